"""A schedule with its dispatch, and all that the prices and the uplift need to know of it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cached_property
from time import monotonic, perf_counter
from typing import Any

import numpy as np

from models.commitment.canonical import in_natural_base
from models.commitment.check import schedule_faults
from models.commitment.held import held_network
from models.commitment.hull import hull_prices
from models.commitment.price_ranges import Pricing, Relaxation, undetermined, with_ranges
from models.commitment.program import CommitmentProgram
from models.commitment.repair import repaired
from models.commitment.search import NO_GAP, Schedule, Search
from models.commitment.shortfalls import no_commitment
from models.commitment.traders import Traders
from models.fleet import Fleet, is_out
from models.network import Network
from models.nlp.activity import report_activity
from models.nlp.mixed import Goal, TimeUpError
from models.nlp.solve import SolverChoice
from models.nlp.time_limit import seconds_left
from models.opf.engine import Opf
from models.opf.rounds import Directions, solve_in_rounds
from models.solution import ModelName, Solution
from scenarios.errors import InfeasibleError, RuleNotApplicableError, SolverError, listing

# Of the cost: by more than this, a dispatch cannot be cheaper than its bound.
_ROUNDING = 1e-6
# A stage leaves a share of the time for what follows it. If more, it leaves so many times what it
# took to build the program and, once that is known, to solve its relaxation.
_SPARE_SHARE, _SPARE_BUILDS, _SPARE_RELAXATIONS = 0.2, 8.0, 2.0


@contextmanager
def _ac_errors() -> Iterator[None]:
    try:
        yield
    except InfeasibleError as error:
        tried = (
            "We found no commitment that the AC network can carry, though one may exist: try "
            "must_run on units near the trouble, or taking some out of service. With the closest "
            "that we tried: "
        )
        raise InfeasibleError(tried + error.args[0], error.shortfalls) from None


class Commitment:
    """Making one commits the units. `forced` marks the spells that the AC network has on."""

    def __init__(self, network: Network, choice: SolverChoice) -> None:
        model = network.settings.model
        self._model, self._choice, self._settings = model, choice, network.settings
        started, self._spent_s, self._relaxation_s = perf_counter(), 0.0, 0.0
        with self._on_the_clock():
            self.fleet = Fleet.of(in_natural_base(network))
            self.program = CommitmentProgram(self.fleet)
        self._build_s = perf_counter() - started
        self.forced = np.zeros(self.fleet.rows.shape, dtype=bool)
        try:
            with self._on_the_clock():
                goal = Goal(self._settings.gap, deadline=self._deadline(least_share=0.5))
                # The AC network has as long for its schedule as the DC network has.
                halfway = replace(goal, deadline=(monotonic() + goal.deadline) / 2)
                self._first = self.schedule = self._commit(halfway if model == "ac" else goal)
                if model == "ac":
                    self.schedule = repaired(self.program, self._first, goal, choice)
                    self.forced = self.schedule.is_on & ~self._first.is_on
        except TimeUpError:
            raise SolverError(
                "No commitment was found early enough to be priced within the time limit, so there "
                "are no prices. Allow more with --time-limit."
            ) from None
        finally:
            report_activity("")
        self._search_s = perf_counter() - started - self._build_s

    @contextmanager
    def _on_the_clock(self) -> Iterator[None]:
        """All stages share `time_limit_s`. The time that a caller takes between them is free."""
        started = monotonic()
        try:
            yield
        finally:
            self._spent_s += monotonic() - started

    def _deadline(self, least_share: float = 0.0) -> float:
        """For a stage that begins now, and after which there is a dispatch or uplift to find."""
        left_s = min(seconds_left(), self._settings.time_limit_s - self._spent_s)
        needed_s = _SPARE_BUILDS * self._build_s + _SPARE_RELAXATIONS * self._relaxation_s
        spare_s = max(_SPARE_SHARE * left_s, needed_s)
        return monotonic() + max(left_s - spare_s, least_share * left_s)

    def _commit(self, goal: Goal) -> Schedule:
        program, search, started = self.program, Search(self.program, goal), monotonic()
        if relaxed := search.relaxed():
            self._relaxation_s = monotonic() - started
            duals, on = relaxed.duals[: len(program.mixed.lower)], relaxed.x[program.status]
            self.relaxed = Pricing(duals, on, relaxed.bound, relaxed.cost, undetermined(program))
            self._relaxation = Relaxation(search.outer)
            if schedule := search.schedule(relaxed):
                return schedule
        raise no_commitment(program, goal.deadline)

    @cached_property
    def traders(self) -> Traders:
        return Traders(self.program)

    @cached_property
    def elmp(self) -> Pricing:
        """The `relaxed` prices, with their ranges, and chosen within those."""
        with self._on_the_clock():
            return with_ranges(self.program, self._relaxation, self.relaxed, self._deadline())

    @cached_property
    def hull(self) -> Pricing:
        with self._on_the_clock():
            program, deadline = self.program, self._deadline()
            return hull_prices(program, self.traders, self.relaxed, self._first.cost, deadline)

    @cached_property
    def dc_solution(self) -> Solution:
        try:
            return self._dispatched("dc")
        except InfeasibleError:
            if self.schedule is self._first:
                raise
            raise RuleNotApplicableError(
                "it prices the DC network, which cannot carry the AC network's commitment"
            ) from None

    def _dc_cost(self) -> float | None:
        """What the schedule costs on the DC network, or None if only the AC network carries it."""
        with suppress(RuleNotApplicableError):
            return self.dc_solution.objective
        return None

    @cached_property
    def solution(self) -> Solution:
        if self._model == "dc":
            return self.dc_solution
        with _ac_errors():
            return self._dispatched("ac")

    def _dispatched(self, model: ModelName) -> Solution:
        schedule, network = self.schedule, held_network(self.fleet, self.schedule.is_on)
        guide = Directions(schedule.fills, schedule.trades, are_best=schedule is self._first)
        solution = solve_in_rounds(Opf(network, model, self._choice), lambda: guide)
        is_on, state = network.generators["is_on"], solution.tables["generators"]
        if faults := list(schedule_faults(self.fleet.network, is_on, state)):
            raise SolverError(
                f"The schedule fails our check, so there are no prices: {listing(faults, 3)}."
            )
        dc_cost, mixed = (
            solution.objective if model == "dc" else self._dc_cost(),
            self.program.mixed,
        )
        bound, cost = self._first.bound, self._first.cost if dc_cost is None else dc_cost
        if cost < bound - _ROUNDING * abs(bound) - 1e-3 * mixed.money:
            raise SolverError("The dispatch costs less than its bound, so neither can be trusted.")
        figures: dict[str, Any] = {"gap": mixed.gap(cost, bound), "bound": min(bound, cost)}
        if self._model == "ac":
            ids = self.fleet.first.ids[self.forced.any(axis=0)].tolist()
            extra = 0.0 if schedule is self._first else cost - self._first.cost
            figures |= {"forced_on": ids, "forcing_cost": None if dc_cost is None else extra}
        if model == "ac":
            is_below = solution.objective < bound - _ROUNDING * abs(bound)
            figures["ac_gap"] = None if is_below else mixed.gap(solution.objective, bound)
        is_forced = np.isin(np.arange(len(state)), self.fleet.rows[self.forced])
        state = state.with_columns(
            is_on=is_on & ~is_out(self.fleet.network.generators),
            is_forced=is_forced,
            switching_cost=network.generators["switching_usd"],
        )
        timings = dict(solution.timings)
        timings["build"] += self._build_s
        timings["solve"] += self._search_s
        return replace(
            solution,
            tables={**solution.tables, "generators": state},
            details={**solution.details, **figures},
            warnings=(*solution.warnings, *self._warnings(figures)),
            timings=timings,
            status=self._status(figures["gap"], model),
            commitment=self,
        )

    def _status(self, gap: float, model: ModelName) -> str:
        if self._first.is_cut_short or self.schedule.is_cut_short:
            return "time limit"
        if model == "ac" or self.schedule is not self._first:
            return "feasible"
        return "optimal" if gap <= 10 * NO_GAP else "within gap"

    def _warnings(self, figures: Mapping[str, Any]) -> Iterator[str]:
        currency = self.fleet.network.currency
        if self._first.is_cut_short:
            yield (
                f"The search for a commitment stopped at its time limit. The least cost may be as "
                f"low as {figures['bound']:,.2f} {currency}, {figures['gap']:.2%} less."
            )
        elif self.schedule.is_cut_short:
            yield (
                "The search on the AC network stopped at its time limit, so this is the cheapest "
                "feasible schedule that it had tried. Allow more with --time-limit."
            )
        if self.forced.any():
            extra = figures["forcing_cost"]
            yield (
                f"The AC network has {listing(figures['forced_on'])} forced on, for "
                f"{self.forced.sum() * self.fleet.hours:g} h in all. On the DC network the "
                + (
                    "schedule is then infeasible."
                    if extra is None
                    else f"schedule then costs {abs(extra):,.2f} {currency} "
                    + ("less." if extra <= -0.005 else "more.")
                )
            )
        first = self.fleet.first
        is_unknown = (
            self.fleet.was_on & np.isnan(first["on_before_h"]) & np.isnan(first["p_initial_mw"])
        )
        has_start_cost = (first["startup_usd"] > 0) | first["startup_steps"].astype(bool)
        if len(ids := first.ids[is_unknown & has_start_cost]):
            yield (
                f"Taken to be on before the first period, and so to pay for no start there: "
                f"{listing(ids)}. Give on_before_h or off_before_h."
            )
