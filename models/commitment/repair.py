"""From a DC commitment to the cheapest that we can find for the AC network, by outer approximation.

Each schedule that is tried on the AC network adds cuts to a master problem, which proposes the
next. docs/commitment.md lists the steps.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import replace
from time import monotonic

import numpy as np
from scipy import ndimage

from models.commitment.ac_master import Master
from models.commitment.ac_trial import AcTrials, Trial
from models.commitment.program import CommitmentProgram
from models.commitment.search import Schedule
from models.fleet import Fleet
from models.nlp.activity import report_activity
from models.nlp.backends import BadOptionError
from models.nlp.mixed import Goal, TimeUpError
from models.nlp.solve import SolverChoice
from models.nlp.time_limit import TimeLimit, TimeLimitError, require_time, seconds_left, within
from scenarios.case.curves import Curves
from scenarios.case.table import Array, divided

# With no more choices of on or off than this, the master problem is solved exactly.
_FEW_CHOICES = 150
# The trials allowed to each of the search and the dropping of starts: this, over the number of
# bus-periods and unit-periods, within the two bounds. The search has more until one is feasible.
_TRIALS_TIMES_SIZE, _LEAST_TRIALS, _MOST_TRIALS, _TRIALS_TO_FEASIBILITY = 2000, 1, 60, 8
_LEAST_TRIALS_TO_DROP = 3
# So many trials in a row that save nothing show that the cuts have ceased to guide the search.
_MOST_FRUITLESS_TRIALS = 12
# The price of an imbalance in a trial is the greater of these.
_TIMES_DEAREST_OFFER, _TIMES_HIGHEST_BID = 300.0, 30.0
# The dispatch and its prices are left the time of this many trials.
_TRIALS_FOR_PRICING = 4
# Of the demand's cost at the dearest offer: the scale of the surcharges that break ties.
_TIE = 1e-6


def repaired(
    program: CommitmentProgram, first: Schedule, goal: Goal, choice: SolverChoice
) -> Schedule:
    """The cheapest feasible schedule that was tried, or else the one closest to feasible, whose
    dispatch will say what must give. It keeps the `cost` and `bound` of `first`, the DC schedule.

    Raises TimeUpError or TimeLimitError if time runs out before any is feasible.
    """
    if not np.less(*program.fleet.status_bounds).any():
        return first
    repair, is_cut_short = _Repair(program, first.is_on, goal, choice), first.is_cut_short
    try:
        repair.run()
    except BadOptionError:  # the dispatch names the option
        return first
    except (TimeUpError, TimeLimitError):
        require_time()
        if not repair.has_feasible:
            raise TimeUpError from None
        is_cut_short = True
    if (repair.is_on == first.is_on).all() and is_cut_short == first.is_cut_short:
        return first
    return replace(first, is_on=repair.is_on, is_cut_short=is_cut_short)


class _Repair:
    def __init__(
        self, program: CommitmentProgram, dc_is_on: Array, goal: Goal, choice: SolverChoice
    ) -> None:
        fleet, loads = program.fleet, program.network.loads
        self._dc_is_on = self._last_tried = dc_is_on
        self._best: Trial | None = None
        offer_usd_mwh = _dearest_offer_usd_mwh(fleet)
        penalty_usd_mwh = max(
            _TIMES_DEAREST_OFFER * offer_usd_mwh, _TIMES_HIGHEST_BID * _highest_bid_usd_mwh(fleet)
        )
        self._trials = AcTrials(fleet, choice, penalty_usd_mwh)
        demand_mwh = np.abs(loads["p_mw"]) @ loads["weight"]
        self._surcharge_usd = _TIE * offer_usd_mwh * demand_mwh * _tie_weights(fleet, dc_is_on)
        self._master = Master(program, self._surcharge_usd)
        self._is_small = np.less(*fleet.status_bounds).sum() <= _FEW_CHOICES
        self._goal = replace(goal, gap=0.0 if self._is_small else goal.gap)
        self._gap_offset_usd = program.mixed.gap_offset
        size = len(program.network.buses) + dc_is_on.size
        self._most_trials = int(np.clip(_TRIALS_TIMES_SIZE // size, _LEAST_TRIALS, _MOST_TRIALS))
        self._trials_left, self._extra_trials_left = self._most_trials, _TRIALS_TO_FEASIBILITY
        self._for_pricing_s = 0.0

    @property
    def is_on(self) -> Array:
        return self._best.is_on if self._best else self._dc_is_on

    @property
    def has_feasible(self) -> bool:
        return self._best is not None and self._best.is_feasible

    def run(self) -> None:
        self._try(self._dc_is_on)
        self._follow_master()
        if self._is_small or not self.has_feasible:
            self._master.widen()
            self._follow_master()
        if self.has_feasible:
            self._drop_needless_starts()

    def _in_time(self) -> AbstractContextManager[None]:
        """Once there is a schedule to price, the solvers stop early enough to price it."""
        for_pricing_s = self._for_pricing_s if self.has_feasible else 0
        seconds = min(self._goal.deadline - monotonic(), seconds_left() - for_pricing_s)
        return within([TimeLimit("repair", seconds)])

    def _rank(self, trial: Trial) -> tuple[bool, float]:
        return not trial.is_feasible, trial.cost_usd + self._surcharge_usd[trial.is_on].sum()

    def _cost_to_beat_usd(self) -> float:
        return self._rank(self._best)[1] if self._best and self.has_feasible else np.inf

    def _try(self, is_on: Array) -> None:
        report_activity("trying a commitment on the AC network")
        self._master.exclude(is_on)
        self._last_tried, started = is_on, monotonic()
        with self._in_time():
            require_time()
            trial = self._trials.run(is_on)
        trial_s = monotonic() - started
        self._for_pricing_s = max(self._for_pricing_s, _TRIALS_FOR_PRICING * trial_s)
        if trial:
            self._master.learn(trial)
            self._best = min(self._best or trial, trial, key=self._rank)

    def _follow_master(self) -> None:
        fruitless = 0
        while self._trials_left and fruitless < _MOST_FRUITLESS_TRIALS:
            below_usd = self._cost_to_beat_usd()
            if self.has_feasible:
                below_usd -= self._goal.gap / 2 * abs(below_usd + self._gap_offset_usd)
            near = None if self._is_small else self._last_tried
            with self._in_time():
                is_on = self._master.propose(self._goal.gap, below_usd, near)
            if is_on is None:
                return
            if not self.has_feasible and self._extra_trials_left:
                self._extra_trials_left -= 1
            else:
                self._trials_left -= 1
            best = self._best
            self._try(is_on)
            fruitless = fruitless + 1 if self.has_feasible and self._best is best else 0

    def _drop_needless_starts(self) -> None:
        """Try doing without what the repair switched on, the greatest estimated saving first.
        No trial is needed where the cuts show that nothing would be saved."""
        removals = list(_removals(self.is_on & ~self._dc_is_on))
        estimates_usd = np.array([*map(self._estimate_without_usd, removals)])
        promising = (estimates_usd < self._cost_to_beat_usd()).sum()
        trials_left = max(self._most_trials, _LEAST_TRIALS_TO_DROP)
        for removal in (removals[at] for at in np.argsort(estimates_usd)[:promising]):
            if trials_left and self._estimate_without_usd(removal) < self._cost_to_beat_usd():
                trials_left -= 1
                self._try(self.is_on & ~removal)

    def _estimate_without_usd(self, removal: Array) -> float:
        with self._in_time():
            return self._master.estimate_usd(self.is_on & ~removal)


def _removals(is_added: Array) -> Iterator[Array]:
    """The unit-periods to do without: all that were added to a unit, or one run of them."""
    for unit in np.flatnonzero(is_added.any(axis=0)):
        is_unit = np.arange(is_added.shape[1]) == unit
        runs, count = ndimage.label(is_added[:, unit])
        if count > 1:
            yield np.outer(runs > 0, is_unit)
        for run in range(1, count + 1):
            yield np.outer(runs == run, is_unit)


def _tie_weights(fleet: Fleet, dc_is_on: Array) -> Array:
    """By unit-period, for being on. They favour the DC schedule, and then the units whose ids sort
    first. They are squares, so that two sets of unit-periods seldom have the same sum."""
    periods, rank = len(dc_is_on), np.argsort(np.argsort(fleet.first.ids.astype(str)))
    position = (1 + rank * periods + np.arange(periods)[:, None]) / dc_is_on.size
    return np.asarray(position**2 + np.where(dc_is_on, -2, 1))


def _dearest_offer_usd_mwh(fleet: Fleet) -> float:
    """The highest mean cost at full output, or 1 if all output is free."""
    network, units = fleet.network, fleet.network.generators
    demand_mw = np.abs(network.loads["p_mw"]).sum() / network.copies
    size_mw = np.where(np.isfinite(units["p_max_mw"]), units["p_max_mw"], demand_mw)
    mean_usd_mwh = np.abs(divided(Curves.of(units, "cost").value_usd_h(size_mw), size_mw, 0))
    return float(mean_usd_mwh.max()) or 1.0


def _highest_bid_usd_mwh(fleet: Fleet) -> float:
    """The value of lost load counts as a bid."""
    loads = fleet.network.loads
    bids = Curves.of(loads, "bid").slope_usd_mwh(np.zeros(len(loads)))
    lost = loads["voll_usd_mwh"][loads["sheddable"] | loads["may_lack"]]
    return float(np.append(bids, lost).max(initial=0))
