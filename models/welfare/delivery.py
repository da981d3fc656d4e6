"""The most that loads could take in an outage state, whatever it cost."""

from __future__ import annotations

import numpy as np

from models.formulations.readout import state_tables
from models.formulations.welfare import welfare_opf
from models.nlp.compiler import CompiledModel
from models.nlp.quadratic import Quadratic
from models.welfare.first_stage import FirstStage
from models.welfare.state_prices import first_mw_worth
from scenarios.case.case import Case
from scenarios.case.table import Array, divided
from scenarios.errors import SolverError
from scenarios.reliability.states import OutageStates

_ROUNDING = 2e-7  # of the largest load
# What can be spared goes first to the load that values it most.
_PREFERENCE = 1e-3


def deliverable_mw(case: Case, failed: Array, least_mw: Array, most_mw: Array) -> Array:
    """Arrays have a row per state, the intact one first. `least_mw` can be delivered in each."""
    units, loads = case.tables["generators"], case.tables["loads"]
    worth = first_mw_worth(loads)
    free = case.replace(
        generators=units.select(("id", "bus", "p_max_mw")).with_columns(cost_usd_mwh=0.0),
        loads=loads.select(("id", "bus", "p_mw")).with_columns(
            bid_usd_mwh=1 + _PREFERENCE * divided(worth, np.abs(worth).max(), 0)
        ),
    )
    limits = {
        "p_min_mw": np.maximum(np.minimum(least_mw, most_mw) - _ROUNDING * most_mw.max(), 0),
        "p_mw": np.maximum(most_mw, 0),
    }
    stage = FirstStage(free, OutageStates(failed, np.ones(len(failed)), 1.0))
    network = stage.network({"loads": limits})
    compiled = CompiledModel(welfare_opf(network))
    problem = compiled.problem()
    # By the simplex method: these limits leave an interior-point method no room.
    if (x := Quadratic.of(problem).linear_optimum()) is None:
        raise SolverError("No delivery in the outage states was found, so there are no prices.")
    taken = state_tables(network, compiled, problem, x, is_ac=False)["loads"]["p_mw"]
    grid = np.zeros(least_mw.shape)
    grid[network.loads["copy"], network.loads["row"]] = taken
    return grid
