"""Dispatch a schedule on the AC network, and learn from its multipliers what others may cost.

The balances are elastic, so a schedule that the network cannot carry has multipliers too. They
guide the search for a commitment, and are never prices.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from models.commitment.held import held_network
from models.fleet import Fleet
from models.formulations.readout import state_tables
from models.nlp.attempts import plain_attempt, steady_attempt
from models.nlp.elastic import Elastic
from models.nlp.problem import Point, Problem
from models.nlp.screening import Effort, ScreenedSolver
from models.nlp.solve import SolverChoice, may_skip_pivoting, run_attempt
from models.opf.engine import Opf
from models.opf.model import Program
from models.opf.starts import Starts
from models.violations import TOLERANCE_PU
from scenarios.case.table import Array, divided

# The variables by which participants enter the balances, in the order of a cut's columns.
ACTIVE_POWERS = ("pg", "pd", "charge", "discharge", "p_dc")
REACTIVE_POWERS = ("qg", "q_from", "q_to")
# A multiplier below this share of the largest in its island is rounding.
_NEGLIGIBLE = 1e-7
_NO_IMBALANCE_PU = TOLERANCE_PU / 10


@dataclass(frozen=True)
class Cuts:
    """matrix @ powers ≤ upper, in p.u., with a row for each island in each period.

    A row is the sum of the island's linearised balances, weighted by their multipliers. It is a
    tangent to the set of injections that the network can carry, so it excludes none of them where
    that set is convex. It is `doubtful` where more loss in some branch would lower the cost: the
    set is not convex on that side.
    """

    matrix: sparse.csr_array
    upper: Array
    period: Array
    is_doubtful: Array


@dataclass(frozen=True)
class Trial:
    """`cost_usd` includes the penalty on any imbalance."""

    is_on: Array
    cost_usd: float
    is_feasible: bool
    cuts: Cuts
    q_mvar: Array  # by generator
    loss_mw: Array  # by bus: half of each of its branches' losses


class AcTrials:
    """`penalty_usd_mwh` is the price of an imbalance, of active or of reactive power."""

    def __init__(self, fleet: Fleet, choice: SolverChoice, penalty_usd_mwh: float) -> None:
        self._fleet, self._choice = fleet, choice
        self._penalty_usd_pu = penalty_usd_mwh * fleet.network.base_mva * fleet.hours
        self._opf: Opf | None = None

    def run(self, is_on: Array) -> Trial | None:
        """None if the solver does not converge."""
        network = held_network(self._fleet, is_on)
        if self._opf:
            self._opf.update(network)
        else:
            self._opf = Opf(network, "ac", self._choice)
        program = self._opf.program()
        balances = np.concatenate([*map(program.compiled.rows, ("p_balance", "q_balance"))])
        weights = np.full(len(balances), self._penalty_usd_pu)
        elastic = Elastic.of(program.problem, balances, balances[:0], weights)
        objective = (*program.problem.objective, *elastic.problem.objective)
        problem = replace(elastic.problem, objective=objective)
        screened = [family.positions for family in program.placed if family.limit.screened]
        solver = ScreenedSolver(problem, np.concatenate([balances[:0], *screened]))
        while point := self._solved(program, problem, solver):
            if not len(barred := _against_cycling(program, problem, point.x)):
                break
            problem.x_upper[barred] = 0
        else:
            return None
        x, callbacks = np.clip(point.x, problem.x_lower, problem.x_upper), solver.callbacks(problem)
        imbalance = elastic.excess(x)
        is_feasible = bool(np.abs(imbalance).max() <= _NO_IMBALANCE_PU)
        if is_feasible:
            x[len(program.problem.x_start) :] = 0
        jacobian = sparse.csr_array(callbacks.jacobian_matrix(x))
        jacobian = jacobian[np.searchsorted(solver.rows, balances)]
        cuts = _cuts(program, jacobian, point.row_multipliers[balances], x, imbalance)
        tables = state_tables(network, program.compiled, problem, x, is_ac=True)
        half_mw = (tables["branches"]["p_from_mw"] + tables["branches"]["p_to_mw"]) / 2
        loss_mw = abs(network.incidence).T @ half_mw
        cost = callbacks.objective(x) + network.cut_off_cost
        return Trial(is_on, cost, is_feasible, cuts, tables["generators"]["q_mvar"], loss_mw)

    def _solved(self, program: Program, problem: Problem, solver: ScreenedSolver) -> Point | None:
        starts = Starts(replace(program, problem=problem), solver)
        steady = steady_attempt(starts.best)
        attempts = [steady, plain_attempt(starts.plain)]
        if may_skip_pivoting(self._choice):
            attempts.insert(0, replace(steady, pivots=False))
        runs = (run_attempt(solver, problem, each, self._choice, Effort()) for each in attempts)
        return next((run.point for run in runs if run.converged), None)


def _against_cycling(program: Program, problem: Problem, x: Array) -> Array:
    """The variables to hold at 0 so that each store that charges and discharges at once keeps
    to the way that its energy moves, as it must in the final dispatch."""
    storage = program.network.storage
    charge, discharge = map(program.compiled.columns, ("charge", "discharge"))
    round_trip = storage["charge_efficiency"] * storage["discharge_efficiency"]
    wastes = (np.minimum(x[charge], x[discharge]) > TOLERANCE_PU) & (round_trip < 1)
    wastes &= program.network.settings.simultaneous_charging == "prevent"
    return np.where(x[charge] * round_trip > x[discharge], discharge, charge)[wastes]


def _cuts(
    program: Program, jacobian: sparse.csr_array, multipliers: Array, x: Array, imbalance: Array
) -> Cuts:
    """`jacobian`, `multipliers` and `imbalance` are of the active balances, then the reactive."""
    network, branches = program.network, program.network.branches
    island, largest = np.tile(network.buses["island"], 2), np.zeros(len(network.references))
    np.maximum.at(largest, island, np.abs(multipliers))
    weights = divided(multipliers, largest[island], 0)
    weights[np.abs(weights) < _NEGLIGIBLE] = 0
    by_island = sparse.csr_array((weights, (island, np.arange(len(island)))))
    powers = np.concatenate([*map(program.compiled.columns, ACTIVE_POWERS + REACTIVE_POWERS)])
    matrix = by_island @ jacobian[:, powers]
    upper = matrix @ x[powers] - by_island @ imbalance + _NO_IMBALANCE_PU

    active, reactive = weights.reshape(2, -1) @ abs(network.incidence).T
    loss_value = active * branches["r_pu"] + reactive * branches["x_pu"]
    gains = loss_value < -_NEGLIGIBLE * np.hypot(branches["r_pu"], branches["x_pu"])
    is_doubtful = np.isin(np.arange(len(largest)), island[branches["from_at"][gains]])
    period = np.zeros(len(largest), dtype=np.intp)
    period[network.buses["island"]] = network.buses["copy"]
    return Cuts(matrix, upper, period, is_doubtful)
