"""The DGs as units that choose an output. On three phases, a unit gives the same on each leg, so
it follows their mean price."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy import sparse

from market.pricing.rules.profit_share.feeder import Feeder
from market.pricing.rules.profit_share.island import Island, Members
from market.pricing.rules.profit_share.merit_order import UNLIMITED, Blocks, polynomials
from market.pricing.rules.profit_share.scales import LEAST_MARGIN, price_scale
from market.pricing.rules.profit_share.sharing import is_dg
from market.pricing.rules.profit_share.ties import nearest_best_output, preferred_mw
from scenarios.case.curves import Curves
from scenarios.case.table import Array

# The marginal cost, per price scale, of leaving the cleared reactive output by one power scale.
# It is too small to hold active power back, and makes the reactive output unique.
_REACTIVE_COST = 1e-5


class Dgs:
    """Arrays are by unit, unless they are said to be by leg: by row of the network's generators."""

    def __init__(self, feeder: Feeder, gamma: Array) -> None:
        network, rows = feeder.network, feeder.network.generators
        self._network, legs = network, np.flatnonzero(is_dg(network))
        owner = rows["owner"][legs] if network.whole else legs
        kept, first, unit = np.unique(owner, return_index=True, return_inverse=True)
        self._units = units = (network.whole or network).generators.take(kept)
        share, at = 1 / np.bincount(unit)[unit], rows["at"][legs[first]]
        self._shares = sparse.csr_array((share, (unit, legs)), (len(kept), len(rows)))
        self._legs = sparse.csr_array(
            (share, (unit, rows["at"][legs])), (len(kept), len(network.buses))
        )
        self.ids, self.island_of = units.ids, network.buses["island"][at]
        self.gamma, self.size_mw = gamma[at], feeder.size_mw[at]
        load_mw = feeder.cleared.tables["loads"]["p_mw"]
        self._scale = price_scale(network, gamma, load_mw)[at]
        self._margin = LEAST_MARGIN * self._scale
        self._blocks = Blocks.of(Curves.of(units, "cost"), *self._limits("p_min_mw", "p_max_mw"))
        cleared = (self._shares > 0) @ feeder.cleared.power("generators")
        self.cleared: Array = np.clip(cleared.real, units["p_min_mw"], units["p_max_mw"]) + 1j * (
            np.clip(cleared.imag, units["q_min_mvar"], units["q_max_mvar"])
        )
        far_mw = UNLIMITED * feeder.size_mw[rows["at"]]
        ends = (np.clip(rows[end], -far_mw, far_mw) for end in ("p_min_mw", "p_max_mw"))
        best_output = partial(Curves.of(rows, "cost").best_output, *ends)
        cleared_mw = feeder.cleared.power("generators").real
        by_leg = preferred_mw(network, best_output, gamma, cleared_mw, load_mw)
        self._preferred_mw = (self._shares > 0) @ by_leg

    def _limits(self, *columns: str) -> list[Array]:
        far = UNLIMITED * self.size_mw
        return [np.clip(self._units[column], -far, far) for column in columns]

    def by_unit(self, price_by_leg: Array) -> Array:
        price: Array = self._shares @ price_by_leg
        return price

    def by_leg(self, output: Array) -> Array:
        by_leg: Array = self._shares.T @ output
        return by_leg

    def on_legs(self, flags: Array) -> Array:
        return self.by_leg(flags) > 0

    def best_output(self, price: Array) -> Array:
        """Complex, within the units' own limits."""
        p_mw = nearest_best_output(
            self._blocks.best_output, price, self._margin, self._preferred_mw
        )
        output: Array = p_mw + 1j * self.cleared.imag
        return output

    def units_of(self, island: int) -> Array:
        return np.flatnonzero(self.island_of == island)

    def island(self, number: int, output: Array) -> Island:
        units = self.units_of(number)
        size_mw, scale = self.size_mw[units[0]], self._scale[units[0]]
        buses = np.flatnonzero(self._network.buses["island"] == number)
        legs = self._legs[units][:, buses].sorted_indices()
        # A capability curve ties a unit's own two outputs, so such a unit moves alone.
        alone = np.where(np.isfinite(self._units["pc1_mw"][units]), units, -1)
        numbers: dict[tuple[int, ...], int] = {}
        terminals = [
            numbers.setdefault((unit, *places), len(numbers))
            for unit, places in zip(alone, np.split(legs.indices, legs.indptr[1:-1]), strict=True)
        ]
        blocks, gamma = self._scaled_blocks(units, size_mw, scale), self.gamma[units[0]] / scale
        members = Members(buses, legs, np.array(terminals), blocks, size_mw, scale, gamma)
        return Island(number, members, np.append(output[units].real, output[units].imag) / size_mw)

    def _scaled_blocks(self, units: Array, size_mw: float, scale_usd_mwh: float) -> Blocks:
        """Of active and then reactive power, per power scale and price scale."""
        active = self._blocks.favouring(self._preferred_mw, self.gamma, self._margin).take(units)
        powers = np.arange(active.costs.coefficients.shape[1])
        reactive = np.zeros((len(units), len(powers)))
        reactive[:, 1] = -_REACTIVE_COST * self.cleared.imag[units] / size_mw
        reactive[:, 2] = _REACTIVE_COST / 2
        costs = active.costs.coefficients * size_mw ** (powers - 1.0) / scale_usd_mwh
        low, high = (end[units] for end in self._limits("q_min_mvar", "q_max_mvar"))
        return Blocks(
            np.append(active.owner, len(units) + np.arange(len(units))),
            np.append(active.low, low) / size_mw,
            np.append(active.high, high) / size_mw,
            polynomials(np.vstack([costs, reactive])),
            np.append(active.origin, np.clip(0, low, high)) / size_mw,
        )

    def with_islands(self, output: Array, islands: Sequence[Island]) -> Array:
        output = output.copy()
        for island in islands:
            p_mw, q_mvar = np.split(island.output * island.members.size_mw, 2)
            output[self.units_of(island.number)] = p_mw + 1j * q_mvar
        return output

    def directions(self, islands: Sequence[Island]) -> sparse.csr_array:
        """Row k moves the k-th group of each island by its power scale. Columns are by leg."""
        rows, columns, sizes = [], [], []
        for island in islands:
            units = self.units_of(island.number)
            is_reactive, unit = np.divmod(island.leaders, len(units))
            rows.append(np.arange(len(unit)))
            columns.append(units[unit])
            sizes.append(np.where(is_reactive, 1j, 1) * island.members.size_mw)
        by_unit = sparse.csr_array(
            (np.concatenate(sizes), (np.concatenate(rows), np.concatenate(columns))),
            (max(map(len, rows)), len(self.ids)),
        )
        return by_unit @ self._shares
