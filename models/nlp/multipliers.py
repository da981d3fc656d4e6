"""Find multipliers that are not unique, and choose among them by a stated rule.

They are not unique where the gradients of the binding constraints are linearly dependent. An
interior-point solver then returns an arbitrary value, possibly a huge one.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import milp
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from models.nlp.problem import Array, Point, Problem

_TOUCHING, _NEAR = 1e-7, 1e-4
# Rows scaled to length 1 count as dependent below this singular value.
_SINGULAR = 1e-10
_NEGLIGIBLE = 1e-7
_MOST_DIRECTIONS = 256


def binding_side(
    values: Array, lower: Array, upper: Array, multipliers: Array, scale: float
) -> Array:
    """+1 at the upper bound, -1 at the lower, 0 at neither, 2 where the bounds are equal.

    A barrier leaves a binding limit a small slack and a free one a small multiplier: the smaller
    of the two decides. `scale` is the size of a typical multiplier.
    """
    at_upper = upper - values < values - lower
    slack = np.where(at_upper, upper - values, values - lower)
    binds = (slack < _TOUCHING) | ((slack < _NEAR) & (slack * scale < np.abs(multipliers)))
    return np.where(lower == upper, 2, np.where(at_upper, 1, -1) * binds)


@dataclass(frozen=True)
class Optimum:
    """A solved problem with its Jacobian, and the side on which each row and variable binds."""

    problem: Problem
    point: Point
    gradient: Array
    jacobian: sparse.csr_array
    row_side: Array
    bound_side: Array


def choose_multipliers(
    optimum: Optimum, wanted: list[Array], tolerance: float
) -> tuple[Point, Array]:
    """The point with its multipliers chosen, and how widely each wanted row's could vary.

    The multipliers of the rows `wanted[0]` are made as large as they can be, which is the cost of
    tightening those rows by one unit. Where that is impossible they are made as small as they can
    be. Each later group is then settled in the freedom that is left. A range narrower than
    `tolerance` keeps the solver's value, which lies at its centre.
    """
    point, bound = optimum.point, np.flatnonzero(optimum.bound_side)
    row_multipliers, bound_multipliers = (
        point.row_multipliers.copy(),
        point.bound_multipliers.copy(),
    )
    spread = np.zeros(len(row_multipliers))
    for rows, directions in _dependencies(optimum):
        on_bounds = -(optimum.jacobian[rows][:, bound].T @ directions)
        moved = np.abs(on_bounds).max(axis=1) > _NEGLIGIBLE
        columns, on_bounds = bound[moved], on_bounds[moved]
        sides = np.concatenate([optimum.row_side[rows], optimum.bound_side[columns]])
        present = np.concatenate([row_multipliers[rows], bound_multipliers[columns]])
        groups = [np.flatnonzero(np.isin(rows, group)) for group in wanted]
        change, widths = _choose(
            np.vstack([directions, on_bounds]), sides, present, groups, tolerance
        )
        row_multipliers[rows] += change[: len(rows)]
        bound_multipliers[columns] += change[len(rows) :]
        spread[rows] = widths[: len(rows)]
    return Point(point.x, row_multipliers, bound_multipliers), spread


def _dependencies(optimum: Optimum) -> list[tuple[Array, Array]]:
    """Unconnected sets of binding rows, each with a basis of its combinations that vanish."""
    entries = optimum.jacobian.tocoo()
    counts = (
        (optimum.row_side[entries.row] != 0)
        & (optimum.bound_side[entries.col] == 0)
        & (entries.data != 0)
    )
    row, column, slope = entries.row[counts], entries.col[counts], entries.data[counts]
    kept = _without_pinned_rows(optimum.row_side != 0, row, column)
    rows, counts = np.flatnonzero(kept), kept[row]
    if not len(rows):
        return []
    row, column = (
        np.searchsorted(rows, row[counts]),
        np.unique(column[counts], return_inverse=True)[1],
    )
    height, width = len(rows), int(column.max(initial=-1)) + 1
    length = np.sqrt(np.bincount(row, slope[counts] ** 2, height))
    length[length == 0] = 1
    slope, diagonal = slope[counts] / length[row], np.arange(width + height)
    # [[εI, Aᵀ], [A, −εI]], which does not square A's condition as AAᵀ would.
    values = np.concatenate([slope, slope, np.where(diagonal < width, _SINGULAR, -_SINGULAR)])
    positions = [
        np.concatenate([*pair, diagonal]) for pair in ((row + width, column), (column, row + width))
    ]
    factors = splu(sparse.csc_array((values, tuple(positions))))
    generator = np.random.default_rng(0)

    def sample(count: int) -> Array:
        """Random vectors, projected onto the combinations that vanish."""
        vectors = generator.standard_normal((height, count))
        for _ in range(2):
            vectors = factors.solve(np.vstack([np.zeros((width, count)), -_SINGULAR * vectors]))[
                width:
            ]
        return vectors

    samples = sample(2)
    support = np.flatnonzero(np.abs(samples).max(axis=1) > _NEGLIGIBLE)
    if not len(support):
        return []
    pattern = sparse.csr_array((np.ones(len(row)), (row, column)), (height, width))[support]
    parts, part_of = connected_components(pattern @ pattern.T, directed=False)
    found = []
    for part in range(parts):
        members = support[part_of == part]
        while True:
            basis, strengths, _ = np.linalg.svd(samples[members], full_matrices=False)
            rank = int((strengths > 1e-4).sum())
            if rank < samples.shape[1] or rank >= _MOST_DIRECTIONS:
                break
            samples = np.hstack([samples, sample(samples.shape[1])])
        if rank:
            directions = basis[:, :rank] / length[members, None]
            found.append((rows[members], directions / np.abs(directions).max(axis=0)))
    return found


def _without_pinned_rows(kept: Array, row: Array, column: Array) -> Array:
    """A row that alone holds some free variable has a unique multiplier, and so drops out."""
    for _ in range(50):
        pinned = row[np.bincount(column)[column] == 1]
        if not len(pinned):
            break
        kept[pinned] = False
        row, column = row[kept[row]], column[kept[row]]
    return kept


def _choose(
    directions: Array, sides: Array, present: Array, groups: list[Array], tolerance: float
) -> tuple[Array, Array]:
    """The change to the multipliers, and the width of each one's range."""
    directions = np.where(np.abs(directions) > _NEGLIGIBLE / 100, directions, 0.0)
    signed = np.abs(sides) == 1
    # A multiplier must keep the sign of its side.
    limits = -sides[signed, None] * directions[signed]
    room = np.maximum(sides[signed] * present[signed], 0)
    step, widths = np.zeros(directions.shape[1]), np.zeros(len(present))
    held = np.zeros((0, len(step)))
    generator = np.random.default_rng(0)

    def furthest(gain: Array, hold: Array) -> Array | None:
        rows = np.vstack([limits, hold, np.zeros_like(gain)])
        lower, upper = (np.concatenate([end, hold @ step, [0]]) for end in (room - np.inf, room))
        result = milp(-gain, constraints=(rows, lower, upper), bounds=(-np.inf, np.inf))
        return result.x if result.status == 0 else None

    for group in (group for group in groups if directions[group].any()):
        own = directions[group]
        # Random weights, so that prices which move in opposite ways cannot hide in a sum.
        probe = generator.uniform(0.5, 1.5, len(group)) @ own
        ends = [furthest(sign * probe, held[:0]) for sign in (1, -1)]
        if ends[0] is None or ends[1] is None:
            widths[group] = np.where(np.abs(own).max(axis=1) > 100 * _NEGLIGIBLE, np.inf, 0)
        else:
            widths[group] = np.abs(own @ (ends[0] - ends[1]))
        if widths[group].max() > tolerance:
            tighter = np.where(sides[group] == -1, -1, 1) @ own
            options = (furthest(sign * tighter, held) for sign in (1, -1))
            chosen = next((option for option in options if option is not None), None)
            step = step if chosen is None else chosen
        _, strengths, fixed = np.linalg.svd(np.vstack([held, own]), full_matrices=False)
        held = fixed[strengths > 100 * _NEGLIGIBLE]
    return directions @ step, widths
