"""Values that an optimum leaves open: how far each can go, and a choice among them by rule.

They form a polyhedron, so both questions are linear programs. It falls apart into many small ones.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from models.nlp.linear import LinearProgram
from models.nlp.null_space import NullSpace, groups_of, linked, product
from models.nlp.problem import Array
from models.nlp.quadratic import NotSolvedError, Quadratic

# The effort for all ranges together, in matrix entries visited: a few seconds. It is no time
# limit, so that a result is the same on every machine.
MOST_WORK = 300_000_000
_WORK_PER_SOLVE, _WORK_PER_PART = 10_000, 100_000
_SAME, _HOLDS, _NEAR = 1e-9, 1e-8, 3e-4


@dataclass(frozen=True)
class Ranges:
    """An end is infinite where there is none. Both are NaN where they were not determined."""

    low: Array
    high: Array

    @property
    def width(self) -> Array:
        width: Array = self.high - self.low
        return width


class Freedom:
    """`values + moves @ t` within `lower` and `upper`, for the t of a null space.

    `scale` is the size of a typical value. The present values always count as allowed.
    """

    def __init__(
        self,
        values: Array,
        moves: sparse.csr_array,
        bounds: tuple[Array, Array],
        space: NullSpace,
        scale: float = 1.0,
    ) -> None:
        self.values, self.scale, self._work_left = values.copy(), scale, MOST_WORK
        self._lower, self._upper = np.minimum(bounds[0], values), np.maximum(bounds[1], values)
        self._moves, self._ties, self._probes = moves, space.ties, space.probes
        entries = sparse.vstack([moves, space.ties]).tocoo()
        parts, self._part_of_column = linked(entries.row, entries.col, entries.shape)
        self.part, self._part_of_tie = parts[: len(values)], parts[len(values) :]
        self.can_move: Array = np.diff(moves.indptr) > 0

    @property
    def is_open(self) -> Array:
        is_open: Array = self.can_move & (self._lower < self._upper)
        return is_open

    def _is_bounded(self) -> Array:
        bounded: Array = self.can_move & (np.isfinite(self._lower) | np.isfinite(self._upper))
        return bounded

    def _room(self, rows: Array) -> tuple[Array, Array]:
        low, high = ((end[rows] - self.values[rows]) for end in (self._lower, self._upper))
        return low / self.scale, high / self.scale

    def _conditions(self, rows: Array, ties: Array) -> tuple[sparse.csr_array, Array, Array]:
        """On t: the bounds of the values `rows`, then the `ties`."""
        lower, upper = (np.append(end, np.zeros(len(ties))) for end in self._room(rows))
        return sparse.vstack([self._moves[rows], self._ties[ties]], format="csr"), lower, upper

    def ranges(self, figures: sparse.csr_array) -> Ranges:
        """Of each row of `figures @ values`."""
        slopes, sizes = product(figures, self._moves).tocsc(), np.bincount(self._part_of_column)
        is_alone = sizes[self._part_of_column] == 1
        reach = self._reach_alone(slopes, np.flatnonzero(is_alone))
        touched = self._part_of_column[~is_alone & (np.diff(slopes.indptr) > 0)]
        if len(touched):
            reach += self._reach_together(slopes, np.unique(touched))
        reach[:, np.isnan(reach).any(axis=0)] = np.nan
        return Ranges(*(figures @ self.values + self.scale * reach))

    def _reach_alone(self, slopes: sparse.csc_array, columns: Array) -> Array:
        """Down and up, along the directions that share no bound with another."""
        bounded = np.flatnonzero(self._is_bounded())
        limits = self._moves[bounded][:, columns].tocoo()
        steps = np.sort(np.array(self._room(bounded[limits.row])) / limits.data, axis=0)
        least, most = np.full(len(columns), -np.inf), np.full(len(columns), np.inf)
        np.maximum.at(least, limits.col, steps[0])
        np.minimum.at(most, limits.col, steps[1])
        own = slopes[:, columns].tocoo()
        ends = np.sort(np.array([least[own.col], most[own.col]]) * own.data, axis=0)
        return np.array([np.bincount(own.row, end, slopes.shape[0]) for end in ends], dtype=float)

    def _reach_together(self, slopes: sparse.csc_array, parts: Array) -> Array:
        """The small parts go first, so that the effort settles as much as it can."""
        reach, bounded = np.zeros((2, slopes.shape[0])), np.flatnonzero(self._is_bounded())
        matrix, lower, upper = self._conditions(bounded, np.arange(self._ties.shape[0]))
        labels = np.append(self.part[bounded], self._part_of_tie)
        rows_of = {labels[own[0]]: own for own in groups_of(labels)}
        wanted = np.flatnonzero(np.isin(self._part_of_column, parts))
        for own in sorted(groups_of(self._part_of_column[wanted]), key=len):
            columns, part = wanted[own], self._part_of_column[wanted[own[0]]]
            entries, rows = slopes[:, columns].tocoo(), rows_of.get(part, own[:0])
            figures, at = np.unique(entries.row, return_inverse=True)
            self._work_left -= _WORK_PER_PART
            if self._work_left < 0:
                reach[:, figures] = np.nan
                continue
            own_slopes = sparse.csr_array(
                (entries.data, (at, entries.col)), (len(figures), len(own))
            )
            conditions = matrix[rows][:, columns], lower[rows], upper[rows]
            reach[:, figures] += self._extremes(own_slopes, self._probes[columns], *conditions)
        return reach

    def _extremes(
        self,
        slopes: sparse.csr_array,
        probes: Array,
        matrix: sparse.csr_array,
        lower: Array,
        upper: Array,
    ) -> Array:
        """Two linear programs for each figure, or for all that move in proportion."""
        marks = slopes @ probes
        size = np.linalg.norm(marks, axis=1) * np.where(marks[:, 0] < 0, -1, 1)
        size[size == 0] = 1
        keys = np.round(marks / size[:, None], 7) + 0.0
        _, first, kind = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        program, ends = LinearProgram(matrix, lower, upper), np.full((2, len(first)), np.nan)
        program.keep_basis()
        for number in np.argsort(first):
            if self._work_left < 0:
                break
            span, cost = slice(*slopes.indptr[first[number] :][:2]), np.zeros(slopes.shape[1])
            largest = np.abs(slopes.data[span]).max()
            cost[slopes.indices[span]] = slopes.data[span] / largest
            for end, sign in enumerate((1, -1)):
                ends[end, number] = sign * largest * min(program.least(sign * cost), 0.0)
                entries = matrix.nnz + 10 * sum(matrix.shape)
                self._work_left -= _WORK_PER_SOLVE + entries * (2 + program.pivots // 10)
        found: Array = np.sort(ends[:, kind.ravel()] * size / size[first][kind.ravel()], axis=0)
        return found

    def hold(self, rows: Array) -> None:
        self._lower[rows] = self._upper[rows] = self.values[rows]

    def _around(self, rows: Array) -> tuple[Array, Array, tuple[sparse.csr_array, Array, Array]]:
        """The directions and the bounded values of the parts that hold `rows`, and conditions."""
        parts = np.unique(self.part[rows])
        columns = np.flatnonzero(np.isin(self._part_of_column, parts))
        bounded = np.flatnonzero(self._is_bounded() & np.isin(self.part, parts))
        ties = np.flatnonzero(np.isin(self._part_of_tie, parts))
        matrix, lower, upper = self._conditions(bounded, ties)
        return columns, bounded, (matrix[:, columns], lower, upper)

    def _step(self, columns: Array, step: Array) -> None:
        moved = self.values + self.scale * (self._moves[:, columns] @ step)
        self.values = np.clip(moved, self._lower, self._upper)

    def approach(
        self,
        rows: Array,
        targets: Array,
        weights: Array,
        sides: Array | None = None,
        for_good: bool = True,
    ) -> None:
        """Make the weighted sum of the distances from `targets` least, and `for_good` keep it so.

        `sides` is +1 for a value that can never be above its target, and −1 never below.
        """
        known = (targets >= self._upper[rows]) * 1 - (targets <= self._lower[rows])
        sides = known if sides is None else np.where(sides, sides, known)
        rows, targets, weights, sides = (
            a[self.is_open[rows]] for a in (rows, targets, weights, sides)
        )
        if not len(rows):
            return
        columns, bounded, (matrix, lower, upper) = self._around(rows)
        slopes, either = self._moves[rows][:, columns], np.flatnonzero(sides == 0)
        # A value that may lie on either side has an excess and a shortfall, each at its weight.
        gap = (targets - self.values[rows])[either] / self.scale
        one = sparse.eye_array(len(either))
        whole = sparse.block_array([[matrix, None, None], [slopes[either], -one, one]])
        floor = np.append(np.full(len(columns), -np.inf), np.zeros(2 * len(either)))
        program = LinearProgram(whole, np.append(lower, gap), np.append(upper, gap), floor)
        cost = np.concatenate([-(sides * weights) @ slopes, weights[either], weights[either]])
        if not np.isfinite(program.least(cost)):
            return
        x, duals = program.solution()
        self._step(columns, x[: len(columns)])
        if for_good:  # by complementary slackness, all that follows is as good as this
            self.hold(bounded[np.abs(duals[: len(bounded)]) > _HOLDS])
            pull, own = duals[len(lower) :] / weights[either], rows[either]
            at_least = own[pull < 1 - _HOLDS], targets[either][pull < 1 - _HOLDS]
            at_most = own[pull > _HOLDS - 1], targets[either][pull > _HOLDS - 1]
            np.maximum.at(
                self._lower, at_least[0], np.minimum(at_least[1], self.values[at_least[0]])
            )
            np.minimum.at(self._upper, at_most[0], np.maximum(at_most[1], self.values[at_most[0]]))

    def even_out(self, rows: Array, targets: Array, weights: Array) -> None:
        """Make the weighted sum of the squared distances least. Unlike a corner of a linear
        program, that is one point, whatever the order of the rows."""
        gap = (self.values[rows] - targets) / self.scale
        is_open = self.is_open[rows]
        is_open &= np.isin(self.part[rows], self.part[rows[is_open & (np.abs(gap) > _SAME)]])
        if not is_open.any():
            return
        columns, _, (matrix, lower, upper) = self._around(rows[is_open])
        slopes, weights = self._moves[rows[is_open]][:, columns], weights[is_open]
        # A trace of curvature everywhere, or the solver would drift along what has no end.
        curvature = slopes.T @ sparse.diags_array(weights) @ slopes
        curvature += _SAME * sparse.eye_array(len(columns))
        free = np.full(len(columns), np.inf)
        gradient = (weights * gap[is_open]) @ slopes
        upper_half = sparse.triu(curvature, format="csc")
        with suppress(NotSolvedError):  # the values are allowed as they are
            program = Quadratic(upper_half, gradient, matrix, lower, upper, -free, free)
            self._step(columns, _polished(program, program.solve()[0]))


def _polished(program: Quadratic, x: Array) -> Array:
    """An interior-point method stops well short of a bound that the optimum merely touches."""
    values = program.matrix @ x
    slack = np.minimum(values - program.lower, program.upper - values)
    if not ((slack > _HOLDS) & (slack < _NEAR)).any():
        return x
    nearest = np.where(values - program.lower == slack, program.lower, program.upper)
    lower, upper = (np.where(slack < _NEAR, nearest, end) for end in (program.lower, program.upper))
    with suppress(NotSolvedError):
        held = replace(program, lower=lower, upper=upper).solve()[0]
        curvature = program.hessian + sparse.triu(program.hessian, 1).T
        if (program.gradient + curvature @ (held + x) / 2) @ (held - x) <= _SAME:
            return held
    return x
