"""Clear the market over all outage states at once, as it is and in its counterfactuals."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from time import perf_counter
from typing import Any

import numpy as np
from pyomo.common.gc_manager import PauseGC

from models.formulations.readout import state_tables
from models.formulations.welfare import welfare_opf
from models.network import Network
from models.nlp.compiler import CompiledModel
from models.nlp.magnitudes import Magnitudes, cost_factor
from models.nlp.problem import Problem
from models.nlp.quadratic import NotSolvedError, Quadratic
from models.violations import TOLERANCE_PU, largest_violation
from models.welfare.state_prices import StatePrices, idle_prices, optimum_of, state_prices
from scenarios.case.case import Case
from scenarios.case.curves import Curves
from scenarios.case.table import Array, Table, divided
from scenarios.errors import SolverError
from scenarios.reliability.states import OutageStates

# Equal offers share pro rata because each is charged a little more at its full size: this share of
# the highest offer or bid, of the two sides the lower.
_TIE_BREAK = 2e-5

_ROUNDING = 2e-9  # of the largest load

Variations = Mapping[str, Mapping[str, Array]]


@dataclass(frozen=True)
class StateDispatch:
    """Arrays have a row per state, and a column per row of the case's table."""

    output_mw: Array
    demand_mw: Array
    flow_mw: Array
    cost: Array
    benefit: Array  # less the cost of interruptions
    line_cost: float
    capacity_mw: Array
    probability: Array
    typical_load_mw: float

    @property
    def welfare_by_state(self) -> Array:
        welfare: Array = self.benefit.sum(axis=1) - self.cost.sum(axis=1) - self.line_cost
        return welfare

    @property
    def welfare(self) -> float:
        return float(self.probability @ self.welfare_by_state)


class FirstStage:
    """`case` has only rows in service, and a bid for every load. The components of `states` are
    its generators, then its branches."""

    def __init__(self, case: Case, states: OutageStates) -> None:
        self._case, self._states = case, states
        self._units, self._loads, self._lines = (
            case.tables[n] for n in ("generators", "loads", "branches")
        )
        self.seconds = {"build": 0.0, "solve": 0.0}
        self.largest_violation_pu = 0.0

    def presence(self) -> StateDispatch:
        return self._clear(self.tie_break(), is_counterfactual=False)

    def prices(self, schedule_mw: Array) -> StatePrices:
        """Those of the market itself: the tie-break would shift them, and narrow their ranges."""
        network = self.network({})
        compiled, problem, x, multipliers = self._solved(network, False, objective_only=False)
        balances = compiled.rows("p_balance")
        optimum = optimum_of(problem, x, multipliers, balances, network.typical_load_pu)
        trades = _reaches(network, network.generators, "p_max_mw")
        idle = idle_prices(self._network_as_stated({}), schedule_mw)
        return state_prices(network, optimum, balances, trades, idle)

    def without_lines(self) -> StateDispatch:
        return self._clear(
            {"branches": {"in_service": np.zeros(len(self._lines), dtype=bool)}},
            np.zeros(len(self._lines)),
        )

    def with_unlimited_generation(self) -> StateDispatch:
        # A unit with no capacity, such as a synchronous condenser, is no source to enlarge.
        return self._clear(
            {"generators": {"p_max_mw": np.where(self._units["p_max_mw"] > 0, np.inf, 0)}}
        )

    def with_reference_network(self) -> StateDispatch:
        return self._clear(
            {"branches": {"rating_mva": np.full(len(self._lines), np.inf)}}, sizes_lines=True
        )

    def outage_blind(self) -> StateDispatch:
        """Schedule as if nothing could fail, then make the best of each state."""
        intact = OutageStates(self._states.failed[:1], np.ones(1), 1.0)
        schedule = FirstStage(self._case, intact).presence().demand_mw[0]
        # With the schedule given, each MW served saves its interruption cost.
        worth = np.nan_to_num(self._loads["bid_usd_mwh"]) + self._loads["interruption_usd_mwh"]
        given = {
            "p_mw": np.where(schedule > _ROUNDING * self._loads["p_mw"].max(), schedule, 0),
            "bid_usd_mwh": worth,
            "interruption_usd_mwh": 0 * worth,
        }
        return self._clear({"loads": given})

    def tie_break(self) -> Variations:
        highest = (
            np.abs(Curves.of(table, stem).slope_usd_mwh(np.zeros(len(table)))).max(initial=0)
            for table, stem in ((self._units, "cost"), (self._loads, "bid"))
        )
        charge_usd_mwh = _TIE_BREAK * min(filter(None, highest), default=1.0)

        def curvature(table: Table, column: str, size: str, sign: int) -> dict[str, Array]:
            faint = divided(sign * charge_usd_mwh, table[size], 0)
            return {column: np.where(table[column] == 0, faint, table[column])}

        return {
            "generators": curvature(self._units, "cost_usd_mw2h", "p_max_mw", 1),
            "loads": curvature(self._loads, "bid_usd_mw2h", "p_mw", -1),
        }

    def network(self, changes: Variations) -> Network:
        return _without_idle_room(self._network_as_stated(changes))

    def _network_as_stated(self, changes: Variations) -> Network:
        varied: dict[str, dict[str, Any]] = {
            name: {} for name in ("generators", "branches", "loads")
        }
        working = np.split(~self._states.failed, [len(self._units)], axis=1)
        varied["generators"]["in_service"], varied["branches"]["in_service"] = working
        for name, columns in changes.items():
            varied[name] |= {
                label: np.broadcast_to(values, (len(self._states), values.shape[-1]))
                for label, values in columns.items()
            }
        return Network.of(self._case, self._states.probability, varied, keep_dark=True)

    def _solved(
        self, network: Network, sizes_lines: bool, objective_only: bool
    ) -> tuple[CompiledModel, Problem, Array, Array]:
        started, annuity = perf_counter(), self._lines["annuity_usd_mwh"]
        with PauseGC():
            compiled = CompiledModel(welfare_opf(network, annuity if sizes_lines else None))
            problem, built = compiled.problem(), perf_counter()
        x, multipliers = _solve(problem, objective_only, network)
        self.seconds["build"] += built - started
        self.seconds["solve"] += perf_counter() - built
        return compiled, problem, x, multipliers

    def _clear(
        self,
        changes: Variations,
        capacity_mw: Array | None = None,
        sizes_lines: bool = False,
        is_counterfactual: bool = True,
    ) -> StateDispatch:
        network, annuity = self.network(changes), self._lines["annuity_usd_mwh"]
        compiled, problem, x, _ = self._solved(network, sizes_lines, is_counterfactual)
        tables = state_tables(network, compiled, problem, x, is_ac=False)
        violation = largest_violation(network, tables, is_ac=False)
        if violation.size_pu > TOLERANCE_PU:
            raise SolverError(
                f"The first stage's answer misses {violation.what} by {violation.size_pu:.2g} p.u."
            )
        self.largest_violation_pu = max(self.largest_violation_pu, violation.size_pu)

        def by_state(name: str, values: Array) -> Array:
            rows = network.tables[name]
            grid = np.zeros((network.copies, len(self._case.tables[name])))
            grid[rows["copy"], rows["row"]] = values
            return grid

        output, demand = (by_state(name, tables[name]["p_mw"]) for name in ("generators", "loads"))
        flow = by_state("branches", tables["branches"]["p_from_mw"])
        if capacity_mw is None:
            capacity_mw = (
                np.abs(flow).max(axis=0, initial=0) if sizes_lines else self._lines["rating_mva"]
            )
        interrupted = self._loads["interruption_usd_mwh"] * (demand[0] - demand)
        return StateDispatch(
            output,
            demand,
            flow,
            money_from_zero(self._units, "cost", output),
            money_from_zero(self._loads, "bid", demand) - interrupted,
            float(annuity[annuity > 0] @ capacity_mw[annuity > 0]),
            capacity_mw,
            self._states.probability,
            network.typical_load_pu * network.base_mva,
        )


def _reaches(network: Network, table: Table, size: str) -> Array:
    """Whether each bus's island holds a row of `table` that can trade."""
    return network.island_total(network.by_bus(table["at"], table[size] > 0)) > 0


def _without_idle_room(network: Network) -> Network:
    """An island with no buyer, or no seller, trades nothing. Saying so helps the solver."""
    units, loads = network.generators, network.loads
    trades = _reaches(network, units, "p_max_mw") & _reaches(network, loads, "p_mw")
    tables = {
        "generators": units.with_columns(
            p_max_mw=np.where(trades[units["at"]], units["p_max_mw"], 0)
        ),
        "loads": loads.with_columns(p_mw=loads["p_mw"] * trades[loads["at"]]),
    }
    return network.with_tables(**tables)


def money_from_zero(table: Table, stem: str, power_mw: Array) -> Array:
    """Money without what the curve states at zero power, which this model leaves out."""
    curves = Curves.of(table, stem)
    money: Array = curves.value_usd_h(power_mw) - curves.value_usd_h(np.zeros(len(table)))
    return money


def _solve(problem: Problem, objective_only: bool, network: Network) -> tuple[Array, Array]:
    program = Quadratic.of(problem)
    # Each state's costs are times its probability, so the steepest tell the size of the money.
    steepest = np.abs(program.gradient).max(initial=0, keepdims=True)
    factor = cost_factor(steepest) / Magnitudes(network.typical_load_pu).accuracy
    program = replace(program, hessian=program.hessian * factor, gradient=program.gradient * factor)
    try:
        x, multipliers = program.solve(objective_only)
        return x, multipliers / factor
    except NotSolvedError as error:
        raise SolverError(
            f"The first stage found no optimum ({error}), so there are no prices."
        ) from None
