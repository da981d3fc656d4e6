"""The commitment model as matrices, with what its rows and columns mean."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from models.fleet import Fleet
from models.formulations.commitment import commitment, without_what_status_decides
from models.formulations.reserves import WAYS, required_rows
from models.nlp.callbacks import Callbacks
from models.nlp.mixed import Mixed
from models.nlp.quadratic import Quadratic
from models.opf.contingencies import Contingencies
from models.opf.model import OpfModel
from models.physics import dc_flows_mw
from scenarios.case.table import Array, Table

_SLOPE_USD_MWH = 3e-4
# Times all the power that is named in the market: it stands in for no limit, and grows if it binds.
_FAR, _FARTHER, _FARTHEST = 10.0, 30.0, 1e6
_DIRECTIONS = ("charges_if_filling", "discharges_if_not")


class CommitmentProgram:
    """Outage limits join as they are needed, as the last rows. The columns stay as they are."""

    def __init__(self, fleet: Fleet) -> None:
        self.fleet, self.network = fleet, fleet.network
        self.modelled = without_what_status_decides(fleet)
        self._model = OpfModel(self.modelled, "dc", lambda network, _: commitment(network, fleet))
        is_secured = self.network.settings.n_minus_1 and len(self.network.branches)
        self._contingencies = Contingencies(self.network) if is_secured else None
        self._cases: list[Table] = []
        self._reach = 1.0
        self._compile()

    def _compile(self) -> None:
        program = self._model.program(Table.concatenate(self._cases) if self._cases else None)
        problem, compiled = program.problem, program.compiled
        self.columns, self.rows = compiled.columns, compiled.rows
        self.status = self.columns("on").reshape(self.fleet.rows.shape)
        self.switching = np.concatenate([*map(self.columns, ("on", "starts", "stops", "matched"))])
        self.direction_rows = np.concatenate([*map(self.rows, _DIRECTIONS)])
        self.priced_rows = np.concatenate(
            [self.rows("p_balance"), *(self.rows(f"reserve_{way}.requirement") for way in WAYS)]
        )
        lines = [own.positions for own in program.placed if own.limit.price_part == "congestion"]
        self.shared_rows = np.concatenate([self.priced_rows, *lines])
        callbacks = Callbacks(problem)
        own = Quadratic.of(problem, callbacks)
        matrix, size = sparse.csr_array(own.matrix), len(own.gradient)
        matrix.eliminate_zeros()
        switch, output = np.full(size, -1), self.columns("pg")[self.fleet.rows]
        switch[output] = self.status
        powers = np.concatenate([self.columns(name) for name in ("pg", "pd", "p_dc")])
        self._endless = powers[np.isinf(own.x_lower[powers]) | np.isinf(own.x_upper[powers])]
        named = np.concatenate([powers, self.columns("charge"), self.columns("discharge")])
        ends = np.abs([own.x_lower[named], own.x_upper[named]])
        named_pu = np.where(np.isfinite(ends), ends, 0).max(axis=0).sum()
        named_pu += np.abs(own.lower[self.priced_rows]).sum()
        self.far = _FAR * self._reach * max(named_pu, 1.0)
        x_lower, x_upper = own.x_lower.copy(), own.x_upper.copy()
        x_lower[powers], x_upper[powers] = np.clip(
            [x_lower[powers], x_upper[powers]], -self.far, self.far
        )
        span = np.clip(np.column_stack([x_lower, x_upper]), -self.far / _FAR, self.far / _FAR)
        span[output, 0] = self.fleet["p_min_mw"] / self.network.base_mva
        self.with_directions = Mixed(
            *(matrix, own.lower, own.upper, x_lower, x_upper, own.gradient),
            curvature=own.hessian.diagonal(),
            switch=switch,
            span=span,
            slope_tolerance=_SLOPE_USD_MWH * self.network.base_mva * self.network.hours.min(),
            offset=callbacks.objective(np.zeros(size)) + self.network.cut_off_cost,
        )
        upper = own.upper.copy()
        upper[self.direction_rows] = np.inf
        self.mixed = replace(self.with_directions, upper=upper)

    def amend(self, x: Array, margin: float = 0.0) -> bool:
        """Whether x needed the program changed: for more reach, or for further outage limits on
        its flows, raised by a share `margin`."""
        if (np.abs(x[self._endless]) > self.far / 2).any() and self._reach < _FARTHEST:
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

    def _per_price(self) -> Array:
        """The dual of each priced row at a price of 1. A balance counts what is withdrawn."""
        network = self.network
        required = (network.reserves["weight"][required_rows(network, way)] for way in WAYS)
        return np.asarray(network.base_mva * np.concatenate([-network.buses["weight"], *required]))

    def prices(self, duals: Array) -> tuple[Array, dict[str, Array]]:
        """By bus; and by way and reserve, NaN where none is required."""
        prices, network = duals[self.priced_rows] / self._per_price() + 0.0, self.network
        energy, rest = np.split(prices, [len(network.buses)])
        reserves = {way: np.full(len(network.reserves), np.nan) for way in WAYS}
        for way, own in reserves.items():
            rows = required_rows(network, way)
            own[rows], rest = np.maximum(rest[: len(rows)], 0), rest[len(rows) :]
        return energy, reserves

    def duals(self, energy: Array, reserves: dict[str, Array]) -> Array:
        required = (reserves[way][required_rows(self.network, way)] for way in WAYS)
        duals = np.zeros(len(self.mixed.lower))
        duals[self.priced_rows] = np.concatenate([energy, *required]) * self._per_price()
        return duals
