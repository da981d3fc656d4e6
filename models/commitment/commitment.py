"""A schedule with its dispatch, and all that the prices and the uplift need to know of it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from time import monotonic, perf_counter
from typing import Any

import numpy as np

from models.commitment.check import schedule_faults
from models.commitment.held import held_network
from models.commitment.hull import Pricing, hull_prices
from models.commitment.program import CommitmentProgram
from models.commitment.repair import lacking
from models.commitment.search import NO_GAP, Schedule, Search, gap_of
from models.commitment.shortfalls import no_commitment
from models.commitment.traders import Traders
from models.fleet import Fleet
from models.network import Network
from models.nlp.activity import report_activity
from models.nlp.mixed import Goal, HighsError, TimeUpError
from models.nlp.solve import SolverChoice
from models.opf.engine import Opf
from models.opf.rounds import Directions, solve_in_rounds
from models.solution import ModelName, Solution
from scenarios.errors import SolverError, listing

_MOST_REPAIRS = 5
# Of the cost: by more than this, a dispatch cannot be cheaper than its bound.
_ROUNDING = 1e-6


@contextmanager
def highs_errors() -> Iterator[None]:
    try:
        yield
    except HighsError as error:
        raise SolverError(f"HiGHS failed ({error}), so there are no prices.") from None


class Commitment:
    """Making one commits the units. `forced` marks the spells that the AC network has on."""

    def __init__(self, network: Network, choice: SolverChoice) -> None:
        model = network.settings.model
        self._model, self._choice, self._settings = model, choice, network.settings
        started = perf_counter()
        self.fleet = Fleet.of(network)
        self.program = CommitmentProgram(self.fleet)
        self._build_s = perf_counter() - started
        self._goal = Goal(self._settings.gap, deadline=monotonic() + self._settings.time_limit_s)
        self.forced = np.zeros(self.fleet.rows.shape, dtype=bool)
        try:
            with highs_errors():
                self._first = self.schedule = self._commit()
                if model == "ac":
                    self._repair()
        except TimeUpError:
            raise SolverError(
                f"No commitment was found in {self._settings.time_limit_s:g} s, so there are no "
                "prices. Allow more with --time-limit."
            ) from None
        finally:
            report_activity("")
        self._search_s = perf_counter() - started - self._build_s

    def _commit(self) -> Schedule:
        search = Search(self.program, self._goal)
        if relaxed := search.relaxed(self._goal.deadline):
            duals, on = (
                relaxed.duals[: len(self.program.mixed.lower)],
                relaxed.x[self.program.status],
            )
            self.relaxed = Pricing(duals, on, relaxed.bound, relaxed.cost)
            if schedule := search.schedule(relaxed):
                return schedule
        raise no_commitment(self.program, monotonic() + self._settings.time_limit_s)

    def _repair(self) -> None:
        """If this does not serve, the AC dispatch will say what must give."""
        kept = self.forced.copy()
        for _ in range(_MOST_REPAIRS):
            report_activity("trying the commitment on the AC network")
            if not (needed := lacking(self.fleet, self.schedule.is_on, self._choice)).any():
                return
            kept |= needed | (self.schedule.is_on & needed.any(axis=1, keepdims=True))
            goal = replace(self._goal, deadline=monotonic() + self._settings.time_limit_s)
            search = Search(self.program, goal, kept)
            if not (
                (relaxed := search.relaxed(goal.deadline)) and (found := search.schedule(relaxed))
            ):
                return
            self.schedule, self.forced = found, self.forced | needed

    @cached_property
    def traders(self) -> Traders:
        return Traders(self.program)

    @cached_property
    def hull(self) -> Pricing:
        deadline = monotonic() + self._settings.time_limit_s
        with highs_errors():
            return hull_prices(self.program, self.traders, self.relaxed, self._first.cost, deadline)

    @cached_property
    def dc_solution(self) -> Solution:
        return self._dispatched("dc")

    @cached_property
    def solution(self) -> Solution:
        return self.dc_solution if self._model == "dc" else self._dispatched("ac")

    def _dispatched(self, model: ModelName) -> Solution:
        schedule, network = self.schedule, held_network(self.fleet, self.schedule.is_on)
        guide = Directions(schedule.fills, schedule.trades, are_best=True)
        solution = solve_in_rounds(Opf(network, model, self._choice), lambda: guide)
        is_on, state = network.generators["is_on"], solution.tables["generators"]
        if faults := list(schedule_faults(self.fleet.network, is_on, state)):
            raise SolverError(
                f"The schedule fails our check, so there are no prices: {listing(faults, 3)}."
            )
        bound, cost = self._first.bound, solution.objective if model == "dc" else schedule.cost
        if cost < bound - _ROUNDING * abs(bound) - 1e-3:
            raise SolverError("The dispatch costs less than its bound, so neither can be trusted.")
        figures = {"gap": gap_of(cost, bound), "bound": min(bound, cost)}
        is_forced = np.isin(np.arange(len(state)), self.fleet.rows[self.forced])
        state = state.with_columns(
            is_on=is_on, is_forced=is_forced, switching_cost=network.generators["switching_usd"]
        )
        timings = dict(solution.timings)
        timings["build"] += self._build_s
        timings["solve"] += self._search_s
        return replace(
            solution,
            tables={**solution.tables, "generators": state},
            details={**solution.details, **figures, **self._forcing()},
            warnings=(*solution.warnings, *self._warnings(figures)),
            timings=timings,
            status=self._status(figures["gap"], model),
            commitment=self,
        )

    def _status(self, gap: float, model: ModelName) -> str:
        if self._first.is_cut_short or self.schedule.is_cut_short:
            return "time limit"
        if model == "ac" or self.forced.any():
            return "feasible"
        return "optimal" if gap <= 10 * NO_GAP else "within gap"

    def _forcing(self) -> dict[str, Any]:
        if self._model == "dc":
            return {}
        ids = self.fleet.first.ids[self.forced.any(axis=0)]
        return {"forced_on": ids.tolist(), "forcing_cost": self.schedule.cost - self._first.cost}

    def _warnings(self, figures: Mapping[str, float]) -> Iterator[str]:
        currency = self.fleet.network.currency
        if self._first.is_cut_short or self.schedule.is_cut_short:
            yield (
                f"The search for a commitment stopped at its time limit. The least cost may be as "
                f"low as {figures['bound']:,.2f} {currency}, {figures['gap']:.2%} less."
            )
        if self.forced.any():
            forcing = self._forcing()
            yield (
                f"The AC network needs {listing(forcing['forced_on'])} on, for "
                f"{self.forced.sum() * self.fleet.hours:g} unit-hours. On the DC network that "
                f"costs {forcing['forcing_cost']:,.2f} {currency} more."
            )
        first = self.fleet.first
        is_unknown = (
            self.fleet.was_on & np.isnan(first["on_before_h"]) & np.isnan(first["p_initial_mw"])
        )
        has_start_cost = (first["startup_usd"] > 0) | first["startup_steps"].astype(bool)
        if len(ids := first.ids[is_unknown & has_start_cost]):
            yield (
                f"{listing(ids)} is taken to be on before the first period, and pays for no start "
                "there. Give on_before_h or off_before_h."
            )
