"""A network's voltage and flow limits, as smooth functions of the voltages of many snapshots."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from models.network import Network
from models.physics import end_currents
from scenarios.case.table import Array


def _times(matrix: sparse.csr_array, vectors: Array) -> Array:
    """The last axis of `vectors` runs over the matrix's columns."""
    product: Array = (matrix @ vectors.reshape(-1, vectors.shape[-1]).T).T
    return product.reshape(*vectors.shape[:-1], -1)


class Products:
    """w = (A·V)·conj(B·V) in p.u., as a power is, or the square of a voltage or a current.

    Voltages are snapshots × buses. `moves` of them are snapshots × controls × buses. A `weight`
    is complex, and stands for the sum of Re(conj(weight)·w).
    """

    def __init__(self, first: sparse.sparray, second: sparse.sparray) -> None:
        self._first, self._second = sparse.csr_array(first), sparse.csr_array(second)

    def _factors(self, voltage: Array) -> tuple[Array, Array]:
        return _times(self._first, voltage), _times(self._second, voltage).conj()

    def take(self, rows: Array) -> Products:
        return Products(self._first[rows], self._second[rows])

    def values(self, voltage: Array) -> Array:
        product: Array = np.multiply(*self._factors(voltage))
        return product

    def slopes(self, voltage: Array, moves: Array) -> Array:
        (first, second), (by_first, by_second) = self._factors(voltage), self._factors(moves)
        slopes: Array = by_first * second[:, None] + first[:, None] * by_second
        return slopes

    def pull(self, voltage: Array, weight: Array) -> Array:
        """The weighted sum changes by Re(pull·dV)."""
        first, second = self._factors(voltage)
        pull: Array = _times(self._first.T, weight.conj() * second)
        pull += _times(self._second.T, weight * first.conj())
        return pull

    def curvature(self, moves: Array, weight: Array) -> Array:
        """Of the weighted sum: snapshots × controls × controls."""
        first, second = self._factors(moves)
        half = ((first * weight.conj()[:, None]) @ second.mT).real
        whole: Array = half + half.mT
        return whole


class NetworkLimits:
    """Each limit holds Re(conj(direction)·w) under its bound. Where the direction is 0, it is that
    of w itself: a limit on apparent power. The source's own voltage is not among them."""

    def __init__(self, network: Network) -> None:
        buses, size = network.buses, len(network.buses)
        own = sparse.eye_array(size, format="csr")
        lowest = np.where(buses["vm_min_pu"] > 0, -(buses["vm_min_pu"] ** 2), np.inf)
        highest = buses["vm_max_pu"] ** 2
        lowest[network.references] = highest[network.references] = np.inf
        groups = [(own, own, -1, lowest), (own, own, 1, highest), *_flow_limits(network)]
        first, second, directions, bounds = zip(*groups, strict=True)
        kept = np.flatnonzero(np.isfinite(bound := np.concatenate(bounds)))
        self._products = Products(sparse.vstack(first), sparse.vstack(second)).take(kept)
        self._direction = np.repeat(directions, list(map(len, bounds)))[kept]
        self._bound = bound[kept]

    def __len__(self) -> int:
        return len(self._bound)

    def _directions(self, values: Array, own: Array | slice = slice(None)) -> Array:
        direction = self._direction[own]
        if direction.all():
            return np.broadcast_to(direction, values.shape)
        return np.where(direction == 0, values / np.maximum(np.abs(values), 1e-30), direction)

    def excess(self, voltage: Array) -> Array:
        values = self._products.values(voltage)
        excess: Array = (self._directions(values).conj() * values).real - self._bound
        return excess

    def slopes(self, voltage: Array, moves: Array) -> Array:
        directions = self._directions(self._products.values(voltage)).conj()
        slopes: Array = (directions[:, None] * self._products.slopes(voltage, moves)).real
        return slopes

    def pull(self, voltage: Array, multipliers: Array) -> Array:
        products = self._products.take(own := np.flatnonzero(multipliers.any(axis=0)))
        directions = self._directions(products.values(voltage), own)
        return products.pull(voltage, multipliers[:, own] * directions)

    def curvature(self, voltage: Array, moves: Array, multipliers: Array) -> Array:
        products = self._products.take(own := np.flatnonzero(multipliers.any(axis=0)))
        values, multipliers = products.values(voltage), multipliers[:, own]
        directions = self._directions(values, own)
        sideways = (directions.conj()[:, None] * products.slopes(voltage, moves)).imag
        bend = (self._direction[own] == 0) * multipliers / np.maximum(np.abs(values), 1e-30)
        around: Array = (sideways * bend[:, None]) @ sideways.mT
        return around + products.curvature(moves, multipliers * directions)


def _flow_limits(network: Network) -> list[tuple[sparse.sparray, sparse.sparray, int, Array]]:
    branches, measure = network.branches, network.settings.flow_limit
    ends = network.incidence.maximum(0), -network.incidence.minimum(0)
    by_from, by_to = end_currents(branches, 1.0, 0.0), end_currents(branches, 0.0, 1.0)
    rating = branches["rating_mva"] / network.base_mva
    # Where both ends must carry the same, a second limit would seem to leave the prices open.
    is_same = (branches["g_pu"] == 0) & {
        "current": (branches["b_pu"] == 0) & (branches["tap_ratio"] == 1),
        "active": branches["r_pu"] == 0,
    }.get(measure, False)
    groups = []
    for end, bound in enumerate((rating, np.where(is_same, np.inf, rating))):
        current = sparse.diags_array(by_from[end]) @ ends[0]
        current += sparse.diags_array(by_to[end]) @ ends[1]
        if measure == "current":
            groups.append((current, current, 1, bound**2))
        else:
            ways = (1, -1) if measure == "active" else (0,)
            groups += [(ends[end], current, way, bound) for way in ways]
    return groups
