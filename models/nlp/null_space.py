"""The combinations of a sparse matrix's rows that vanish."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from models.nlp.lu import lu_factors
from models.nlp.problem import Array

# Rows scaled to length 1 count as dependent below this singular value.
_SINGULAR = 1e-10
_NEGLIGIBLE_SHARE, _ROUNDING = 1e-7, 1e-9
# Each count of random vectors finds all the directions of a set of rows that has two fewer.
_SAMPLE_COUNTS = (4, 12, 36)


@dataclass(frozen=True)
class NullSpace:
    """All `moves @ t` for which `ties @ t` is zero. Each column of `probes` is such a t, drawn at
    random, so two functions of t that agree on the probes are the same."""

    moves: sparse.csr_array
    ties: sparse.csr_array
    probes: Array


def product(left: sparse.sparray, right: sparse.sparray) -> sparse.csr_array:
    """Without the entries that only rounding keeps from zero."""
    found = sparse.csr_array(left @ right)
    return sparse.csr_array(found.multiply(abs(found) > _ROUNDING * (abs(left) @ abs(right))))


def linked(row: Array, column: Array, shape: tuple[int, int]) -> tuple[Array, Array]:
    """Labels for the rows and the columns, equal where a chain of entries joins them."""
    ends = row.astype(np.int32), (column + shape[0]).astype(np.int32)
    graph = sparse.coo_array((np.ones(len(row)), ends), (sum(shape),) * 2)
    labels = connected_components(graph, directed=False)[1]
    return labels[: shape[0]], labels[shape[0] :]


def groups_of(labels: Array) -> list[Array]:
    """The positions that share each label."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1) if len(labels) else []


def null_space(
    entries: tuple[Array, Array, Array], usable: Array, counted: Array
) -> NullSpace | None:
    """Combinations of the `usable` rows that are zero in the `counted` columns, if there are any.

    `entries` holds the matrix's rows, columns and values.
    """
    row, column, value = (part[usable[entries[0]] & counted[entries[1]]] for part in entries)
    length = np.sqrt(np.bincount(row, value**2, len(usable)))
    matters = np.abs(value) > _SINGULAR / 10 * length[row]
    kept = _without_pinned_rows(usable.copy(), row[matters], column[matters])
    rows, matters = np.flatnonzero(kept), matters & kept[row]
    if not len(rows):
        return None
    length = np.where(length > 0, length, 1.0)[rows]
    row, column = np.searchsorted(rows, row[matters]), np.unique(column[matters], False, True)[1]
    value, shape = value[matters], (len(rows), int(column.max(initial=-1)) + 1)
    draw = _sampler(row, column, value / length[row], shape)
    samples = draw(_SAMPLE_COUNTS[0])
    moving = np.abs(samples).max(axis=1) > _NEGLIGIBLE_SHARE
    if not moving.any():
        return None
    members = np.flatnonzero(moving)
    labels = linked(row[moving[row]], column[moving[row]], shape)[0]
    bases, unspanned = _bases([members[own] for own in groups_of(labels[members])], samples, draw)
    # A basis of many directions would be dense, so there the rows move freely, under ties.
    blocks = [(own, basis / length[own, None]) for own, basis in bases]
    moves = _side_by_side([(rows[own], basis) for own, basis in blocks], len(usable))
    free = sparse.csr_array(
        (np.ones(len(unspanned)), (rows[unspanned], np.arange(len(unspanned)))),
        (len(usable), len(unspanned)),
    )
    conditions = sparse.csr_array((value, (row, column)), shape)[unspanned].T.tocsr()
    conditions = conditions[np.diff(conditions.indptr) > 0]
    untied = sparse.csr_array((conditions.shape[0], moves.shape[1]))
    probes = np.random.default_rng(1).standard_normal((moves.shape[1], samples.shape[1]))
    return NullSpace(
        sparse.hstack([moves, free], format="csr"),
        sparse.hstack([untied, conditions], format="csr"),
        np.vstack([probes, samples[unspanned] / length[unspanned, None]]),
    )


def _without_pinned_rows(kept: Array, row: Array, column: Array) -> Array:
    """A row that alone has an entry in some column is in no combination that vanishes."""
    for _ in range(50):
        pinned = row[np.bincount(column)[column] == 1]
        if not len(pinned):
            break
        kept[pinned] = False
        row, column = row[kept[row]], column[kept[row]]
    return kept


def _sampler(
    row: Array, column: Array, value: Array, shape: tuple[int, int]
) -> Callable[[int], Array]:
    """Gives random vectors, projected onto the combinations that vanish."""
    height, width = shape
    diagonal = np.arange(width + height)
    # [[εI, Aᵀ], [A, −εI]], which does not square A's condition as AAᵀ would.
    values = np.concatenate([value, value, np.where(diagonal < width, _SINGULAR, -_SINGULAR)])
    positions = tuple(
        np.concatenate([*pair, diagonal]) for pair in ((row + width, column), (column, row + width))
    )
    factors, generator = lu_factors(sparse.csc_array((values, positions))), np.random.default_rng(0)

    def draw(count: int) -> Array:
        vectors = generator.standard_normal((height, count))
        for _ in range(2):
            sides = np.vstack([np.zeros((width, count)), -_SINGULAR * vectors])
            vectors = factors.solve(sides)[width:]
        return vectors

    return draw


def _bases(
    sets: list[Array], samples: Array, draw: Callable[[int], Array]
) -> tuple[list[tuple[Array, Array]], Array]:
    """Each set of rows that has few directions, with a basis of them; and the other sets' rows."""
    bases = []
    for count in _SAMPLE_COUNTS:
        if sets and count > samples.shape[1]:
            samples = np.hstack([samples, draw(count - samples.shape[1])])
        pending, sets = sets, []
        for members in pending:
            basis, strengths, _ = np.linalg.svd(samples[members], full_matrices=False)
            if (rank := int((strengths > 1e-4).sum())) > count - 2:
                sets.append(members)
            elif rank:
                bases.append((members, basis[:, :rank]))
    return bases, np.concatenate([np.zeros(0, dtype=np.intp), *sets])


def _side_by_side(blocks: list[tuple[Array, Array]], height: int) -> sparse.csr_array:
    """Each block's columns, at its rows, scaled so that their largest entry is 1."""
    columns = [(rows, own / np.abs(own).max()) for rows, block in blocks for own in block.T]
    starts = np.cumsum([0, *(len(rows) for rows, _ in columns)])
    rows = np.concatenate([np.zeros(0, dtype=np.intp), *(rows for rows, _ in columns)])
    values = np.concatenate([np.zeros(0), *(values for _, values in columns)])
    return sparse.csc_array((values, rows, starts), (height, len(columns))).tocsr()
