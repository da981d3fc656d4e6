"""The commitment model as matrices, with what its rows and columns mean."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from models.commitment import canonical
from models.commitment.owners import owners, participant_ids
from models.fleet import Fleet
from models.formulations.commitment import commitment, without_what_status_decides
from models.formulations.dispatch import flexible_loads, with_lost_load_bids
from models.formulations.reserves import WAYS, required_rows
from models.nlp.callbacks import Callbacks
from models.nlp.mixed import Mixed, Outer, rounded
from models.nlp.quadratic import Quadratic
from models.opf.contingencies import Contingencies
from models.opf.model import OpfModel, Program
from models.physics import dc_flows_mw
from scenarios.case.table import Array, Table

# In the market's unit of price: how near the slope of a tangent must be to that of its curve.
_SLOPE = 3e-5
# The unit of money, in hours of the base power at the unit of price.
_MONEY_H = 1e-3
# Times all the power that is named in the market: it stands in for no limit, and grows if it binds.
_FAR, _FARTHER, _FARTHEST = 10.0, 30.0, 1e6
_DIRECTIONS = ("charges_if_filling", "discharges_if_not")


class CommitmentProgram:
    """Rows and columns are in canonical order: `columns` and `rows` say where a family's are.
    Outage limits join as they are needed, as the last rows. The others stay as they are.

    `owner` and `row_owner` have the participant of each column and row, or -1.
    """

    def __init__(self, fleet: Fleet) -> None:
        self.fleet, self.network = fleet, fleet.network
        self.modelled = without_what_status_decides(fleet)
        self._model = OpfModel(self.modelled, "dc", lambda network, _: commitment(network, fleet))
        is_secured = self.network.settings.n_minus_1 and len(self.network.branches)
        self._contingencies = Contingencies(self.network) if is_secured else None
        self._cases: list[Table] = []
        self._reach, self._gap_offset = 1.0, 0.0
        self.price_unit = canonical.price_unit_usd_mwh(self.network)
        self._row_order, self._column_order = np.zeros((2, 0), dtype=np.intp)
        self._compile()
        if self.network.loads["bids"].any():
            self._gap_offset = self._value_of_all_bids()
            self._set_mixed(self.with_directions)

    def columns(self, name: str) -> Array:
        return np.asarray(self._column_at[self._compiled.columns(name)])

    def rows(self, name: str) -> Array:
        return np.asarray(self._row_at[self._compiled.rows(name)])

    def _compile(self) -> None:
        program = self._model.program(Table.concatenate(self._cases) if self._cases else None)
        self._compiled = compiled = program.compiled
        families = ("p_balance", *(f"reserve_{way}.requirement" for way in WAYS))
        priced = np.concatenate([*map(compiled.rows, families)])
        lines = [own.positions for own in program.placed if own.limit.price_part == "congestion"]
        shared = np.concatenate([priced, *lines])
        mixed = canonical.without_noise(self._with_even_levels(self._as_compiled(program, priced)))
        self._put_in_order(mixed, shared)
        self.priced_rows, self.shared_rows = self._row_at[priced], self._row_at[shared]
        self.status = self.columns("on").reshape(self.fleet.rows.shape)
        self.switching = np.concatenate([*map(self.columns, ("on", "starts", "stops", "matched"))])
        self.direction_rows = np.concatenate([*map(self.rows, _DIRECTIONS)])
        ordered = replace(mixed.part(self._row_order, self._column_order), offset=mixed.offset)
        self._set_mixed(canonical.with_exact_angles(ordered, self.columns("va")))

    def _set_mixed(self, with_directions: Mixed) -> None:
        self.with_directions = replace(with_directions, gap_offset=self._gap_offset)
        upper = with_directions.upper.copy()
        upper[self.direction_rows] = np.inf
        self.mixed = replace(self.with_directions, upper=upper)

    def _as_compiled(self, program: Program, priced: Array) -> Mixed:
        network, columns, callbacks = (
            self.network,
            self._compiled.columns,
            Callbacks(program.problem),
        )
        stated = Quadratic.of(program.problem, callbacks)
        size = len(stated.gradient)
        switch, output = np.full(size, -1), columns("pg")[self.fleet.rows]
        switch[output] = columns("on").reshape(output.shape)
        powers = np.concatenate([*map(columns, ("pg", "pd", "p_dc"))])
        self._endless = powers[np.isinf(stated.x_lower[powers]) | np.isinf(stated.x_upper[powers])]
        named = np.concatenate([powers, columns("charge"), columns("discharge")])
        ends = np.abs([stated.x_lower[named], stated.x_upper[named]])
        named_pu = np.where(np.isfinite(ends), ends, 0).max(axis=0).sum()
        named_pu += np.abs(stated.lower[priced]).sum()
        self.far = float(rounded(_FAR * self._reach * max(named_pu, 1.0), 3))
        x_lower, x_upper = stated.x_lower.copy(), stated.x_upper.copy()
        x_lower[powers], x_upper[powers] = np.clip(
            [x_lower[powers], x_upper[powers]], -self.far, self.far
        )
        # The first tangents lie where the market can be, even if a limit is written as 1e9.
        likely_pu = _FAR * max(canonical.peak_demand_mw(network) / network.base_mva, 1.0)
        span = np.column_stack([x_lower, x_upper])
        span[output, 0] = self.fleet["p_min_mw"] / network.base_mva
        money = float(rounded(_MONEY_H * self.price_unit * network.base_mva))
        cost, slopes = stated.gradient.copy(), columns("segment")
        cost[slopes] = rounded(cost[slopes] / money, 10) * money  # differences have fewer digits
        return Mixed(
            *(sparse.csr_array(stated.matrix), stated.lower, stated.upper, x_lower, x_upper, cost),
            curvature=stated.hessian.diagonal(),
            switch=switch,
            span=span.clip(-likely_pu, likely_pu),
            slope_tolerance=_SLOPE * self.price_unit * network.base_mva * network.hours.min(),
            offset=callbacks.objective(np.zeros(size)) + network.cut_off_cost,
            money=money,
        )

    def _with_even_levels(self, mixed: Mixed) -> Mixed:
        """The level of a piecewise cost has a scale that depends on the currency. This puts it, and
        the rows of its segments, in the market's own unit of price."""
        names = (f"{power}_cost.level" for power in ("pg", "pd", "p_dc"))
        levels = np.concatenate([*map(self._compiled.columns, names)])
        by_column, by_row = np.ones(len(mixed.cost)), np.ones(len(mixed.lower))
        by_column[levels] = mixed.cost[levels] / (self.price_unit * self.network.base_mva)
        rows, level = mixed.matrix[:, levels].nonzero()
        by_row[rows] = by_column[levels[level]]
        matrix = sparse.diags_array(by_row) @ mixed.matrix @ sparse.diags_array(1 / by_column)
        lower, upper, cost = mixed.lower * by_row, mixed.upper * by_row, mixed.cost / by_column
        return replace(mixed, matrix=matrix.tocsr(), lower=lower, upper=upper, cost=cost)

    def _put_in_order(self, mixed: Mixed, shared: Array) -> None:
        columns, known = self._compiled.columns, len(self._row_order)
        if not known:
            apart = np.concatenate([shared, *map(self._compiled.rows, _DIRECTIONS)])
            row_owner, owner = owners(self.fleet, mixed.matrix, columns, apart)
            ids = np.concatenate(list(participant_ids(self.network).values()))
            periods = np.zeros(len(owner))
            periods[columns("va")] = 1 + self.network.buses["copy"]
            order = canonical.canonical_order(mixed, row_owner, owner, ids, periods)
            self._row_order, self._column_order = order
            self.row_owner, self.owner = row_owner[self._row_order], owner[self._column_order]
            self._column_at = np.argsort(self._column_order)
        else:
            added = mixed.matrix[known:][:, self._column_order]
            later = known + canonical.row_order(added, mixed.upper[known:])
            self._row_order = np.append(self._row_order, later)
            self.row_owner = np.append(self.row_owner, np.full(len(later), -1))
        self._row_at = np.argsort(self._row_order)

    def _value_of_all_bids(self) -> float:
        """What the loads would gain if power were free. With it, the objective is the cost of
        supply plus the value of the bids that are left unserved."""
        is_load = np.zeros(self.owner.max() + 2, dtype=bool)
        is_load[self.owner[self.columns("pd")]] = True
        rows, columns = (np.flatnonzero(is_load[of]) for of in (self.row_owner, self.owner))
        if (best := Outer(self.mixed.part(rows, columns)).relaxed()) is None:
            return 0.0  # then the market is infeasible too
        loads = with_lost_load_bids(flexible_loads(self.network))
        return float(loads["bid_usd_h"] @ loads["weight"] - best.cost)

    def most_output_pu(self) -> float:
        """No unit can give more: it is all that the market can take in a period."""
        network, lines = self.network, self.network.dc_lines
        sent_mw = np.maximum(np.abs(lines["p_min_mw"]), np.abs(lines["p_max_mw"]))
        most_mw = np.where(lines["loss_share"] != 0, sent_mw, 0).sum() + lines["loss_mw"].sum()
        most_mw += (
            canonical.peak_demand_mw(network) - network.generators["p_min_mw"].clip(max=0).sum()
        )
        return float(rounded(1.01 * most_mw / network.base_mva, 4))

    def amend(self, x: Array, margin: float = 0.0) -> bool:
        """Whether x needed the program changed: for more reach, or for further outage limits on
        its flows, raised by a share `margin`."""
        if (
            np.abs(x[self._column_at[self._endless]]) > self.far / 2
        ).any() and self._reach < _FARTHEST:
            self._reach *= _FARTHER
            self._compile()
            return True
        if self._contingencies is None:
            return False
        flows_mw = dc_flows_mw(self.network, x[self.columns("va")])
        if len(cases := self._contingencies.needed(flows_mw * (1 + margin))):
            self._cases.append(cases)
            self._compile()
        return bool(len(cases))

    @cached_property
    def endless_dual(self) -> float:
        """A price that reaches this has no end."""
        return float(100 * max(np.abs(self.mixed.cost).max(), self.mixed.money / _MONEY_H))

    @cached_property
    def priced_periods(self) -> Array:
        network = self.network
        required = (network.reserves["copy"][required_rows(network, way)] for way in WAYS)
        return np.concatenate([network.buses["copy"], *required])

    @cached_property
    def duals_per_price(self) -> Array:
        """The dual of each priced row at a price of 1. A balance counts what is withdrawn."""
        network = self.network
        required = (network.reserves["weight"][required_rows(network, way)] for way in WAYS)
        return np.asarray(network.base_mva * np.concatenate([-network.buses["weight"], *required]))

    def by_product(self, values: Array) -> tuple[Array, dict[str, Array]]:
        """Values of the priced rows: by bus; and by way and reserve, NaN where none is required."""
        network = self.network
        energy, rest = np.split(values, [len(network.buses)])
        reserves = {way: np.full(len(network.reserves), np.nan) for way in WAYS}
        for way, by_reserve in reserves.items():
            rows = required_rows(network, way)
            by_reserve[rows], rest = np.split(rest, [len(rows)])
        return energy, reserves

    def prices(self, duals: Array) -> tuple[Array, dict[str, Array]]:
        energy, reserves = self.by_product(duals[self.priced_rows] / self.duals_per_price + 0.0)
        return energy, {way: np.maximum(prices, 0) for way, prices in reserves.items()}

    def duals(self, energy: Array, reserves: dict[str, Array]) -> Array:
        required = (reserves[way][required_rows(self.network, way)] for way in WAYS)
        duals = np.zeros(len(self.mixed.lower))
        duals[self.priced_rows] = np.concatenate([energy, *required]) * self.duals_per_price
        return duals
