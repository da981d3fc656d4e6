"""From a DC commitment to one that the AC network can carry."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from models.commitment.held import held_network, with_cells
from models.fleet import Fleet
from models.network import Network
from models.nlp.solve import SolverChoice
from models.opf.engine import Opf
from scenarios.case.curves import Curves
from scenarios.case.table import Array, divided, object_array

_TIMES_DEAREST = 20.0
_USED_PU = 1e-5


def lacking(fleet: Fleet, is_on: Array, choice: SolverChoice) -> Array:
    """The spells to force on: at each bus and period where the AC network needs a unit that is
    off, the one that it needs most. Raises InfeasibleError if no such units would serve."""
    may_start = ~is_on & fleet.status_bounds[1]
    forced = np.zeros_like(is_on)
    if not may_start.any():
        return forced
    state = Opf(_with_dear_stand_ins(fleet, is_on, may_start), "ac", choice).dispatch().tables
    used_mva = np.hypot(state["generators"]["p_mw"], state["generators"]["q_mvar"])[fleet.rows]
    (used,) = np.nonzero((may_start & (used_mva > _USED_PU * fleet.network.base_mva)).ravel())
    # By their use over the horizon: else equal units would take turns, each for its minimum time.
    mean_mva = (used_mva * may_start).sum(axis=0) / np.maximum(may_start.sum(axis=0), 1)
    rank = np.round(divided(mean_mva, mean_mva.max(), 0), 2)
    used = used[np.argsort(-rank[used % len(rank)], kind="stable")]
    forced.flat[used[np.unique(fleet["at"].ravel()[used], return_index=True)[1]]] = True
    return forced


def _with_dear_stand_ins(fleet: Fleet, is_on: Array, may_start: Array) -> Network:
    """The units that are off give from 0 MW up, at a price on P and |Q| far above any offer."""
    network, stated = held_network(fleet, is_on), fleet.network.generators
    size_mw = np.where(np.isfinite(stated["p_max_mw"]), stated["p_max_mw"], network.base_mva)
    dearest = np.abs(divided(Curves.of(stated, "cost").value_usd_h(size_mw), size_mw, 0)).max()
    # To shed a load must stay the last resort.
    lost = np.fmin.reduce(network.loads["voll_usd_mwh"][network.loads["sheddable"]], initial=np.inf)
    penalty = max(min(_TIMES_DEAREST * dearest, lost / 2), 1.5 * dearest, 1.0)
    ranges = {name: fleet[name][may_start] for name in ("p_max_mw", "q_min_mvar", "q_max_mvar")}
    ranges |= {
        "q_min_mvar": ranges["q_min_mvar"].clip(max=0),
        "q_max_mvar": ranges["q_max_mvar"].clip(0),
    }
    either_way = object_array([((-1.0, penalty), (0.0, 0.0), (1.0, penalty))])
    units = with_cells(
        network.generators,
        fleet.rows[may_start],
        **ranges,
        cost_usd_mwh=penalty,
        q_cost_points=either_way,
        **dict.fromkeys(("cost_usd_mw2h", "reserve_up_max_mw", "reserve_down_max_mw"), 0.0),
    )
    return replace(network, tables={**network.tables, "generators": units})
