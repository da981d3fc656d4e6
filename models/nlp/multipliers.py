"""Find multipliers that are not unique, their ranges, and one set of them by a stated rule.

They are not unique where the gradients of the binding constraints are linearly dependent. An
interior-point solver then returns an arbitrary value, possibly a huge one.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from models.nlp.freedom import Freedom, Ranges
from models.nlp.magnitudes import TOUCHING, typical_slope
from models.nlp.null_space import null_space, product
from models.nlp.problem import Array, Point, Problem

_NEAR = 1e-4
# Times the steepest cost: a multiplier beyond this has run off along a range with no end.
_RUNAWAY = 1e3
# A price that can vary by less than this share of a typical one stays at its range's centre.
NARROW_RANGE = 0.005
_STATIONARY, _ROUNDING = 1e-5, 1e-9


class LostAccuracyError(Exception):
    """The multipliers that were chosen do not meet the optimality conditions."""

    def __str__(self) -> str:
        return (
            "The prices are not unique, and none of them could be found accurately, so there are "
            "no prices. Move a limit that is met exactly by a little."
        )


def binding_side(
    values: Array,
    lower: Array,
    upper: Array,
    multipliers: Array,
    scale: Array | float,
    size: Array | float = 1.0,
    touching: Array | float = TOUCHING,
) -> Array:
    """+1 at the upper bound, -1 at the lower, 0 at neither, 2 where the bounds are equal.

    A barrier leaves a binding limit a small slack and a free one a small multiplier: the smaller
    of the two decides. `scale` is the size of a typical multiplier, and `size` of a typical value.
    A slack below `touching` times that size counts as none.
    """
    at_upper = upper - values < values - lower
    slack = np.where(at_upper, upper - values, values - lower)
    presses = (slack < _NEAR) & (np.maximum(slack / size, _ROUNDING) * scale < np.abs(multipliers))
    binds = presses | (slack < np.where(touching, touching * size, -np.inf))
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
    is_regular: bool = False  # the rows and bounds that bind are known to be independent
    least_slope: float = 1.0  # stands in for the objective's slopes where they are all gentler

    @property
    def steepest(self) -> float:
        return max(self.least_slope, float(np.abs(self.gradient).max(initial=0)))


@dataclass(frozen=True)
class Priced:
    """Rows whose multipliers, each times its `factor`, are prices."""

    rows: Array
    factor: Array

    def prices(self, point: Point) -> Array:
        prices: Array = point.row_multipliers[self.rows] * self.factor
        return prices


class Multipliers:
    """All the multipliers that fit an optimum: those of its rows, then of its bounds."""

    def __init__(self, optimum: Optimum) -> None:
        self._optimum, self._freedom = optimum, None
        self._steepest = optimum.steepest
        jacobian, point = optimum.jacobian, optimum.point
        self._values = point.row_multipliers
        if optimum.is_regular:
            return
        entries = jacobian.tocoo()
        space = null_space(
            (entries.row, entries.col, entries.data), optimum.row_side != 0, optimum.bound_side == 0
        )
        if space is None:
            return
        at_bound = np.flatnonzero(np.abs(optimum.bound_side) == 1)
        moves = sparse.vstack([space.moves, -product(jacobian[:, at_bound].T, space.moves)])
        values = np.append(point.row_multipliers, point.bound_multipliers[at_bound])
        # A multiplier must keep the sign of its side.
        sides = np.append(optimum.row_side, optimum.bound_side[at_bound])
        bounds = np.where(sides == 1, 0, -np.inf), np.where(sides == -1, 0, np.inf)
        scale = max(optimum.least_slope, typical_slope(optimum.gradient))
        self._freedom = freedom = Freedom(values, moves.tocsr(), bounds, space, scale)
        runaway = freedom.can_move & (np.abs(values) > _RUNAWAY * self._steepest)
        self._unsettled = np.isin(freedom.part, freedom.part[runaway])
        if len(rows := np.flatnonzero(self._unsettled)):
            freedom.approach(rows, np.zeros(len(rows)), np.ones(len(rows)), for_good=False)

    def ranges(self, priced: Priced, into: Array | None = None, size: int = 0) -> Ranges:
        """Of the prices, or of their sums if each goes `into` one of `size`."""
        if self._freedom is None and into is None:
            return Ranges(*[priced.prices(self._optimum.point)] * 2)
        into, size = (
            (np.arange(len(priced.rows)), len(priced.rows)) if into is None else (into, size)
        )
        values = self._values if self._freedom is None else self._freedom.values
        figures = sparse.csr_array((priced.factor, (into, priced.rows)), (size, len(values)))
        return self._freedom.ranges(figures) if self._freedom else Ranges(*[figures @ values] * 2)

    def can_move(self, rows: Array) -> Array:
        """For each of `rows`, whether it is among constraints that are linearly dependent."""
        return self._freedom.can_move[rows] if self._freedom else np.zeros(len(rows), dtype=bool)

    def moves_with(self, rows: Array, others: Array) -> Array:
        """For each of `rows`, whether its multiplier is tied to that of any of the `others`."""
        if self._freedom is None:
            return np.zeros(len(rows), dtype=bool)
        return np.isin(self._freedom.part[rows], self._freedom.part[others])

    def keep_small(self, priced: Priced, beside: Array, others: Array) -> bool:
        """Bring `priced` as near 0 as they can be, wherever they move together with the rows
        `beside` but with none of the rows `others`. Returns whether there are any such."""
        if (freedom := self._freedom) is None:
            return False
        parts = np.setdiff1d(freedom.part[beside], freedom.part[others])
        rows = priced.rows[np.isin(freedom.part[priced.rows], parts)]
        for stage in (freedom.approach, freedom.even_out):
            stage(rows, np.zeros(len(rows)), np.ones(len(rows)))
        freedom.hold(rows)
        self._unsettled |= np.isin(freedom.part, freedom.part[rows])
        return bool(len(rows))

    def choose(self, wanted: list[tuple[Priced, Ranges]]) -> Point:
        """One set that fits together. Ask for all ranges first, since this narrows them.

        The first group of prices comes as near as it can to the tops of their ranges: or to the
        bottom where there is no top, or else to zero. Each later group is settled in the freedom
        that is left, and then all other multipliers are made least.
        """
        point, freedom = self._optimum.point, self._freedom
        if freedom is None:
            return point
        first = np.abs(freedom.values[wanted[0][0].rows] * wanted[0][0].factor)
        typical = float(np.median(first)) if len(first) else 0.0
        for priced, ranges in wanted:
            narrow = NARROW_RANGE * np.minimum(typical, self._steepest * np.abs(priced.factor))
            parts = freedom.part[priced.rows]
            moved = np.isin(parts, parts[ranges.width > narrow]) & ~np.isnan(ranges.width)
            low, high = ranges.low[moved], ranges.high[moved]
            rows, factor, ones = priced.rows[moved], priced.factor[moved], np.ones(moved.sum())
            sides = np.where(np.isfinite(high), 1, np.where(np.isfinite(low), -1, 0))
            targets = np.where(sides == 1, high, np.where(sides == -1, low, 0)) / factor
            freedom.approach(rows, targets, ones, sides * np.sign(factor))
            freedom.even_out(rows, targets, ones)
            freedom.hold(priced.rows)
            self._unsettled |= np.isin(freedom.part, parts[moved])
        rest = np.flatnonzero(self._unsettled & freedom.is_open)
        for stage in (freedom.approach, freedom.even_out):
            stage(rest, np.zeros(len(rest)), np.ones(len(rest)))
        return self._checked(freedom.values[: len(point.row_multipliers)])

    def _checked(self, multipliers: Array) -> Point:
        optimum, point = self._optimum, self._optimum.point
        changed = multipliers != point.row_multipliers
        if not changed.any():
            return point
        slopes = abs(optimum.jacobian).T
        reached = slopes @ changed > 0
        balancing = -(optimum.gradient + optimum.jacobian.T @ multipliers)
        # Only a bound that binds can take up what is left, and only in its own direction.
        side = optimum.bound_side
        taken = np.where(side == 2, balancing, side * np.maximum(side * balancing, 0))
        taken = np.where(reached & (side != 0), taken, point.bound_multipliers)
        sizes = self._steepest + slopes @ np.abs(multipliers)
        if not (np.abs(taken - balancing) <= _STATIONARY * sizes)[reached].all():
            raise LostAccuracyError
        return Point(point.x, multipliers, taken)
