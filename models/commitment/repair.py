"""From a DC commitment to one that the AC network can carry.

The units that are off stand in at a high price, which shows how much the AC network lacks at each
bus. The search on the DC network must then supply that, by whichever units there cost least.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from models.commitment.held import held_network, with_cells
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


def repaired(
    program: CommitmentProgram, first: Schedule, new_goal: Callable[[], Goal], choice: SolverChoice
) -> tuple[Schedule, Array]:
    """With the spells that it forces on. If it does not serve, the AC dispatch will say so."""
    fleet, schedule = program.fleet, first
    forced, may_start = np.zeros_like(first.is_on), fleet.status_bounds[1].copy()
    demands = Demands.none(program)
    for _ in range(_MOST_ROUNDS):
        report_activity("trying the commitment on the AC network")
        used = _stand_ins_used(fleet, schedule.is_on, may_start & ~schedule.is_on, choice)
        if not (is_used := used != 0).any():
            break
        is_asked = may_start & ~schedule.is_on & np.isin(fleet["at"], fleet["at"][is_used])
        more = _demands(program, demands, is_asked, used)
        running = schedule.is_on & is_used.any(axis=1, keepdims=True)
        for asked in (replace(more, kept=more.kept | running), more):
            if found := Search(program, new_goal(), asked).solved():
                schedule, demands, forced = found, asked, forced | (is_asked & found.is_on)
                break
        else:
            may_start &= ~is_asked  # units at other buses may do
    forced &= schedule.is_on & ~first.is_on
    # To shed a load, or to serve less of a bid, may cost less than the units do.
    if schedule is not first and fleet.network.loads["flexible"].any():
        before, after = (_ac_cost(fleet, own.is_on, choice) for own in (first, schedule))
        if before <= after:
            return first, np.zeros_like(forced)
    return schedule, forced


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


def _stand_ins_used(fleet: Fleet, is_on: Array, may_start: Array, choice: SolverChoice) -> Array:
    """By spell, in complex power. Raises InfeasibleError if no such units would serve."""
    if not may_start.any():
        return np.zeros(is_on.shape)
    state = Opf(_with_stand_ins(fleet, is_on, may_start), "ac", choice).dispatch().tables
    p_mw, q_mvar = (state["generators"][name][fleet.rows] for name in ("p_mw", "q_mvar"))
    least = _USED_PU * fleet.network.base_mva
    return np.asarray(may_start * (p_mw * (p_mw > least) + 1j * q_mvar * (np.abs(q_mvar) > least)))


def _penalties(fleet: Fleet) -> Array:
    """By unit: far above any offer, below the value of lost load, and more if it is dear to run."""
    network, units, first = fleet.network, fleet.network.generators, fleet.first
    size_mw = np.where(np.isfinite(units["p_max_mw"]), units["p_max_mw"], network.base_mva)
    dearest = np.abs(divided(Curves.of(units, "cost").value_usd_h(size_mw), size_mw, 0)).max()
    lost = np.fmin.reduce(network.loads["voll_usd_mwh"][network.loads["sheddable"]], initial=np.inf)
    run_usd = Curves.of(first, "cost").value_usd_h(first["p_min_mw"]) * fleet.up * fleet.hours
    run_usd += [start_cost_usd(first, unit, np.array(np.inf)) for unit in range(len(first))]
    premium = divided(run_usd.clip(0), 2 * run_usd.max(), 0)
    return np.asarray(min(max(_TIMES_DEAREST * dearest, 1.0), lost / 2) * (1 + premium))


def _with_stand_ins(fleet: Fleet, is_on: Array, may_start: Array) -> Network:
    """The units that are off give from 0 MW up, at a penalty on P and on |Q|."""
    network, penalty = held_network(fleet, is_on), _penalties(fleet)[np.nonzero(may_start)[1]]
    units = with_cells(
        network.generators,
        fleet.rows[may_start],
        p_max_mw=fleet["p_max_mw"][may_start],
        q_min_mvar=fleet["q_min_mvar"][may_start].clip(max=0),
        q_max_mvar=fleet["q_max_mvar"][may_start].clip(0),
        cost_usd_mwh=penalty,
        q_cost_points=object_array(((-1.0, own), (0.0, 0.0), (1.0, own)) for own in penalty),
        **dict.fromkeys(("cost_usd_mw2h", "reserve_up_max_mw", "reserve_down_max_mw"), 0.0),
    )
    return replace(network, tables={**network.tables, "generators": units})
