"""From a DC commitment to one that the AC network can carry.

The units that are off stand in at a high price, which shows how much the AC network lacks at each
bus. The search on the DC network must then supply that, by whichever units there cost least.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from models.commitment.held import held_network
from models.commitment.program import CommitmentProgram
from models.commitment.search import Demands, Schedule, Search
from models.fleet import Fleet, start_cost_usd
from models.network import Network
from models.nlp.activity import report_activity
from models.nlp.mixed import Goal
from models.nlp.solve import SolverChoice
from models.opf.engine import Opf
from scenarios.case.curves import Curves
from scenarios.case.table import Array, divided, object_array
from scenarios.errors import InfeasibleError

_MOST_ROUNDS, _TIMES_DEAREST, _USED_PU = 5, 20.0, 1e-5


@dataclass(frozen=True)
class _Repair:
    schedule: Schedule
    forced: Array
    demands: Demands


def repaired(
    program: CommitmentProgram, first: Schedule, new_goal: Callable[[], Goal], choice: SolverChoice
) -> tuple[Schedule, Array]:
    """With the spells that it forces on. If it does not serve, the AC dispatch will say so."""
    fleet, best = program.fleet, _Repair(first, np.zeros_like(first.is_on), Demands.none(program))
    for penalty in _penalties(fleet):
        found = _repair(program, best, penalty, new_goal, choice)
        # To shed a load, or to serve less of a bid, may cost less than the units do.
        if found is not best and fleet.network.loads["flexible"].any():
            before, after = (_ac_cost(fleet, own.schedule.is_on, choice) for own in (best, found))
            found = best if before < after else found
        best = found
    return best.schedule, best.forced & best.schedule.is_on & ~first.is_on


def _repair(
    program: CommitmentProgram,
    last: _Repair,
    penalty: Array,
    new_goal: Callable[[], Goal],
    choice: SolverChoice,
) -> _Repair:
    fleet, may_start = program.fleet, program.fleet.status_bounds[1].copy()
    for _ in range(_MOST_ROUNDS):
        report_activity("trying the commitment on the AC network")
        is_on = last.schedule.is_on
        try:
            used = _stand_ins_used(fleet, is_on, may_start & ~is_on, penalty, choice)
        except InfeasibleError:
            if len(last.demands.least):  # an earlier schedule may yet stand
                break
            raise
        if not (is_used := used != 0).any():
            break
        is_asked = may_start & ~is_on & np.isin(fleet["at"], fleet["at"][is_used])
        more = _demands(program, last.demands, is_asked, used)
        running = is_on & is_used.any(axis=1, keepdims=True)
        for asked in (replace(more, kept=more.kept | running), more):
            if found := Search(program, new_goal(), asked).solved():
                last = _Repair(found, last.forced | (is_asked & found.is_on), asked)
                break
        else:
            may_start &= ~is_asked  # units at other buses may do
    return last


def _ac_cost(fleet: Fleet, is_on: Array, choice: SolverChoice) -> float:
    try:
        return Opf(held_network(fleet, is_on), "ac", choice).dispatch().objective
    except InfeasibleError:
        return np.inf


def _demands(program: CommitmentProgram, earlier: Demands, is_asked: Array, used: Array) -> Demands:
    """At each bus and period, the units asked give the power that was used, and can give the Q."""
    fleet, base_mva = program.fleet, program.network.base_mva
    place = np.unique(fleet["at"][is_asked], return_inverse=True)[1]
    on, output = program.status[is_asked], program.columns("pg")[fleet.rows[is_asked]]
    p_mw, q_mvar = (np.bincount(place, own[is_asked]) for own in (used.real, used.imag))
    range_mvar = np.where(
        q_mvar[place] > 0, fleet["q_max_mvar"][is_asked], -fleet["q_min_mvar"][is_asked]
    )
    share = divided(range_mvar.clip(0, np.abs(q_mvar[place])), np.abs(q_mvar[place]), 1)
    ones, shape = np.ones(len(place)), (len(p_mw), len(program.mixed.cost))
    rows = [sparse.csr_array((a, (place, at)), shape) for a, at in ((ones, output), (share, on))]
    # The AC solver may pass a limit by its tolerance.
    least = np.append((p_mw / base_mva).clip(0), np.ones(len(p_mw))) * (1 - 1e-5)
    return Demands(
        earlier.kept, sparse.vstack([earlier.matrix, *rows], "csr"), np.append(earlier.least, least)
    )


def _stand_ins_used(
    fleet: Fleet, is_on: Array, may_start: Array, penalty: Array, choice: SolverChoice
) -> Array:
    """By spell, in complex power. Raises InfeasibleError if no such units would serve."""
    if not may_start.any():
        return np.zeros(is_on.shape)
    state = Opf(_with_stand_ins(fleet, is_on, may_start, penalty), "ac", choice).dispatch().tables
    p_mw, q_mvar = (state["generators"][name][fleet.rows] for name in ("p_mw", "q_mvar"))
    least = _USED_PU * fleet.network.base_mva
    return np.asarray(may_start * (p_mw * (p_mw > least) + 1j * q_mvar * (np.abs(q_mvar) > least)))


def _penalties(fleet: Fleet) -> Iterator[Array]:
    """By unit, and more for one that is dear to run. The first is far above any offer, but below
    the value of lost load. A second is below the highest bid, so that bids can start units too."""
    network, units, first = fleet.network, fleet.network.generators, fleet.first
    if not len(first):
        return
    size_mw = np.where(np.isfinite(units["p_max_mw"]), units["p_max_mw"], network.base_mva)
    mean_usd_mwh = np.abs(divided(Curves.of(units, "cost").value_usd_h(size_mw), size_mw, 0))
    run_usd = Curves.of(first, "cost").value_usd_h(first["p_min_mw"]) * fleet.up * fleet.hours
    run_usd += [start_cost_usd(first, unit, np.array(np.inf)) for unit in range(len(first))]
    premium, loads = 1 + divided(run_usd.clip(0), 2 * run_usd.max(), 0), network.loads
    lost = np.fmin.reduce(loads["voll_usd_mwh"][loads["sheddable"]], initial=np.inf)
    high = min(max(_TIMES_DEAREST * mean_usd_mwh.max(), 1.0), lost / 2)
    yield high * premium
    bids = Curves.of(loads.take(loads["bids"]), "bid")
    if 0 < (bid := bids.slope_usd_mwh(np.zeros(loads["bids"].sum())).max(initial=0)) < 2 * high:
        yield np.maximum(bid / 2 * premium, mean_usd_mwh[fleet.rows].max(axis=0))


def _with_stand_ins(fleet: Fleet, is_on: Array, may_start: Array, by_unit: Array) -> Network:
    """The units that are off give from 0 MW up, at a penalty on P and on |Q|."""
    network, penalty = held_network(fleet, is_on), by_unit[np.nonzero(may_start)[1]]
    units = network.generators.with_cells(
        fleet.rows[may_start],
        p_max_mw=fleet["p_max_mw"][may_start],
        q_min_mvar=fleet["q_min_mvar"][may_start].clip(max=0),
        q_max_mvar=fleet["q_max_mvar"][may_start].clip(0),
        cost_usd_mwh=penalty,
        q_cost_points=object_array(((-1.0, own), (0.0, 0.0), (1.0, own)) for own in penalty),
        **dict.fromkeys(("cost_usd_mw2h", "reserve_up_max_mw", "reserve_down_max_mw"), 0.0),
    )
    return network.with_tables(generators=units)
