"""One program for a market, however its case is written.

Which of two equal units starts, and where a search stands when it reaches its gap, depend on the
order of the program's rows and columns, and on the last bits of its numbers. So the program is put
in units of the market's own size, rounded, and sorted by what its rows and columns contain.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from models.network import Network
from models.nlp.mixed import Mixed, rounded
from scenarios.case.curves import Curves
from scenarios.case.table import Array, divided

# What subtraction leaves of an exact 0, in p.u.
_NOISE = 1e-12
_MOST_REFINEMENTS = 30


def _power_of_ten(size: float) -> float:
    """Rounded down."""
    return float(10.0 ** np.floor(np.log10(size) + 1e-6))


def peak_demand_mw(network: Network) -> float:
    """The most that loads, shunts and stores can take in one period."""
    tables = (
        (network.loads, "p_mw"),
        (network.buses, "shunt_mw"),
        (network.storage, "charge_max_mw"),
    )
    by_period = [
        np.abs(rows[name]).reshape(network.copies, -1).sum(axis=1) for rows, name in tables
    ]
    return float(np.sum(by_period, axis=0).max())


def _sizes_mw(network: Network) -> Array:
    """By row of the generators: its capacity, as far as the demand could use it."""
    return np.asarray(network.generators["p_max_mw"].clip(0, peak_demand_mw(network)))


def in_natural_base(network: Network) -> Network:
    """With the power of ten that is nearest to the mean size of a unit as its base power."""
    sizes_mw = _sizes_mw(network)
    if not sizes_mw.any():
        return network
    return network.with_base(_power_of_ten(np.sqrt(10) * sizes_mw[sizes_mw > 0].mean()))


def price_unit_usd_mwh(network: Network) -> float:
    """The power of ten below the median offer; or if all offers are free, below the median bid."""
    units, loads, size_mw = network.generators, network.loads, _sizes_mw(network)
    hour_usd = Curves.of(units, "cost").value_usd_h(size_mw) + units["startup_usd"] / 24
    bids = Curves.of(loads, "bid").slope_usd_mwh(np.zeros(len(loads)))
    for prices in (divided(hour_usd, size_mw, 0), np.append(bids, loads["voll_usd_mwh"])):
        if len(sizes := np.abs(prices[np.abs(prices) > 0])):
            return _power_of_ten(float(np.median(sizes)))
    return 1.0


def _hashed(*fields: Array) -> Array:
    """Equal where all the fields are, to single precision."""
    key = np.zeros(len(fields[0]), dtype=np.uint64)
    for field in fields:
        if field.dtype != np.uint64:
            field = (field + 0.0).astype(np.float32).view(np.uint32).astype(np.uint64)
        key = (key ^ field) * np.uint64(0x9E3779B97F4A7C15) + np.uint64(1)
        key ^= key >> np.uint64(29)
    return key


def _summed(keys: Array, into: Array, size: int) -> Array:
    """Integers, so the order of the terms does not matter."""
    sums = np.zeros(size, dtype=np.uint64)
    np.add.at(sums, into, keys)
    return sums


def _colours(program: Mixed, seeds: Array) -> tuple[Array, Array]:
    """For rows and columns, by colour refinement: each round, a colour takes in its neighbours'."""
    entries, money = program.matrix.tocoo(), program.money
    costs = program.cost / money, program.curvature / money
    columns = _hashed(seeds, program.x_lower, program.x_upper, *costs)
    rows, weights, distinct = _hashed(program.lower, program.upper), _hashed(entries.data), 0
    for _ in range(_MOST_REFINEMENTS):
        terms = _hashed(weights, columns[entries.col])
        rows = _hashed(rows, _summed(terms, entries.row, len(rows)))
        terms = _hashed(weights, rows[entries.row])
        columns = _hashed(columns, _summed(terms, entries.col, len(columns)))
        if distinct == (distinct := len(np.unique(columns))):
            break
    return rows, columns


def canonical_order(
    program: Mixed, row_owner: Array, owner: Array, ids: Array, periods: Array
) -> tuple[Array, Array]:
    """The rows and the columns in order: participant by participant, and then the network's.

    Participants are sorted by their data and their place in the network, and equal ones by their
    `ids`. `periods` tells columns of different periods apart.
    """
    is_owned = owner >= 0
    colour = _summed(_colours(program, periods)[1][is_owned], owner[is_owned], len(ids))
    rank = np.argsort(np.lexsort((ids.astype(str), colour)))
    rank[np.bincount(owner[is_owned], minlength=len(ids)) == 0] = -1
    rank = np.append(np.unique(np.append(rank, -1), return_inverse=True)[1][:-1], len(ids) + 1)
    seeds = _hashed(periods, np.where(is_owned, rank[owner], 0))
    rows, columns = (
        np.lexsort((colours * (of < 0), rank[of]))
        for colours, of in zip(_colours(program, seeds), (row_owner, owner), strict=True)
    )
    return rows, columns


def row_order(matrix: sparse.csr_array, upper: Array) -> Array:
    """For further rows, over columns that are in order already."""
    entries = matrix.tocoo()
    keys = _summed(_hashed(entries.col.astype(np.uint64), entries.data), entries.row, len(upper))
    return np.argsort(_hashed(keys, upper), kind="stable")


def without_noise(program: Mixed) -> Mixed:
    """Sums in another order, and changes of unit, move only digits that this rounds away."""

    def clean(values: Array) -> Array:
        return np.where(np.abs(values) < _NOISE, 0.0, rounded(values))

    matrix = program.matrix.copy()
    matrix.data = clean(matrix.data)
    matrix.eliminate_zeros()
    return replace(
        program,
        matrix=matrix,
        lower=clean(program.lower),
        upper=clean(program.upper),
        x_lower=clean(program.x_lower),
        x_upper=clean(program.x_upper),
        span=clean(program.span),
    )


def with_exact_angles(program: Mixed, angles: Array) -> Mixed:
    """Flows depend on differences of angles, so in each row their coefficients must add up to 0.
    The largest takes up what rounding has left."""
    matrix = program.matrix.sorted_indices()
    at = np.flatnonzero(np.isin(matrix.indices, angles))
    row = np.searchsorted(matrix.indptr, at, side="right") - 1
    by_size = np.lexsort((-np.abs(matrix.data[at]), row))
    rows, first = np.unique(row[by_size], return_index=True)
    matrix.data[at[by_size[first]]] -= np.bincount(row, matrix.data[at])[rows]
    return replace(program, matrix=matrix)
