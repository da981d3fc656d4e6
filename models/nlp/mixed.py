"""A program with whole variables and a separable quadratic cost, solved by HiGHS.

HiGHS takes no quadratic cost beside whole variables. So each square is replaced by its tangents,
which never overstate it, and more are added wherever an answer needs them.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from models.nlp.highs import Highs, HighsError, Status
from models.nlp.multipliers import Optimum, binding_side
from models.nlp.problem import Array, Point, Problem

WHOLE = 1e-6
_FIRST_TANGENTS, _MOST_REFINEMENTS = 10, 80
# A tangent far beyond the others would have coefficients that HiGHS cannot work with.
_MOST_STRIDE = 4.0
# In the program's unit of money: what the tangents may understate one square by, what rounding
# hides, and what is no gap.
_NOTICEABLE, _ROUNDING, _NO_GAP = 1e-6, 2e-9, 1e-4
_TIGHT = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-8}
_INFEASIBLE = (Status.INFEASIBLE, Status.UNBOUNDED_OR_INFEASIBLE)


def rounded(values: Array | float, digits: int = 12) -> Array:
    """To so many significant digits."""
    with np.errstate(all="ignore"):
        scale = 10.0 ** (digits - 1 - np.floor(np.log10(np.abs(values)) + 1e-9))
        return np.where(np.isfinite(scale) & (scale > 0), np.round(values * scale) / scale, values)


@dataclass(frozen=True)
class Mixed:
    """Minimise offset + cost·x + ½ curvature·x², with lower ≤ matrix @ x ≤ upper.

    A curved variable lies in its `span`, or else is 0 because its `switch` is: that is another
    variable's position, or -1. Its tangents' slopes are refined to within `slope_tolerance`.

    HiGHS sees costs in units of `money`, so its tolerances and ours are shares of that. A gap is
    a share of the cost plus `gap_offset`.
    """

    matrix: sparse.csr_array
    lower: Array
    upper: Array
    x_lower: Array
    x_upper: Array
    cost: Array
    curvature: Array
    switch: Array
    span: Array
    slope_tolerance: float
    offset: float = 0.0
    money: float = 1.0
    gap_offset: float = 0.0

    def gap(self, cost: float, bound: float) -> float:
        least = _NO_GAP * self.money
        if cost - bound <= least:
            return 0.0
        return (cost - bound) / max(abs(cost + self.gap_offset), least)

    def cost_at_gap(self, bound: float, gap: float) -> float:
        base = bound + self.gap_offset
        return (base / (1 - gap) if base > 0 else base / (1 + gap)) - self.gap_offset

    def part(self, rows: Array, columns: Array) -> Mixed:
        position = np.full(len(self.cost) + 1, -1)
        position[columns] = np.arange(len(columns))
        return Mixed(
            sparse.csr_array(self.matrix[rows][:, columns]),
            self.lower[rows],
            self.upper[rows],
            self.x_lower[columns],
            self.x_upper[columns],
            self.cost[columns],
            self.curvature[columns],
            switch=position[self.switch[columns]],
            span=self.span[columns],
            slope_tolerance=self.slope_tolerance,
            money=self.money,
        )

    def shares(self, x: Array) -> Array:
        """What each variable costs."""
        squares = _squares(self.curvature, x, np.append(x, 1.0)[self.switch])
        return np.asarray(self.cost * x + squares)

    def weighted(self, is_held: Array, x: Array) -> Mixed:
        """The program taken w times, with the `is_held` variables as in x. The last variable is w.

        The rows alone must hold the other variables within their bounds, which begin at 0.
        """
        free = np.flatnonzero(~is_held)
        given, matrix = self.matrix @ (x * is_held), sparse.csr_array(self.matrix[:, free])
        has_any, is_equal = np.diff(matrix.indptr) > 0, self.lower == self.upper
        above = np.flatnonzero(has_any & np.isfinite(self.lower) & ~is_equal)
        below = np.flatnonzero(has_any & np.isfinite(self.upper))
        rows, bound = np.append(above, below), np.append(self.lower[above], self.upper[below])
        is_above = np.arange(len(rows)) < len(above)
        return Mixed(
            sparse.hstack([matrix[rows], sparse.csr_array((given[rows] - bound)[:, None])], "csr"),
            np.where(is_above | is_equal[rows], 0, -np.inf),
            np.where(is_above, np.inf, 0),
            np.zeros(len(free) + 1),
            np.full(len(free) + 1, np.inf),
            np.append(self.cost[free], self.cost @ (x * is_held)),
            np.append((self.curvature * np.round(np.append(x, 1.0))[self.switch])[free], 0),
            switch=np.full(len(free) + 1, len(free)),
            span=np.vstack([self.span[free], [0, 0]]),
            slope_tolerance=self.slope_tolerance,
            money=self.money,
        )


def _squares(curvature: Array, x: Array, switch: Array) -> Array:
    """A switch that is partly on runs that part of the time."""
    is_running = (switch > WHOLE) | (np.abs(x) > WHOLE)
    return np.where(is_running, curvature / 2 * x**2 / np.maximum(switch, WHOLE), 0.0)


@dataclass(frozen=True)
class Answer:
    """`cost` is that of x on the true curves, and no x costs less than `bound`. A dual is
    positive where a lower bound holds the cost up."""

    x: Array
    cost: float
    bound: float
    duals: Array

    def is_whole(self, columns: Array) -> bool:
        return bool((np.abs(self.x[columns] - np.round(self.x[columns])) <= WHOLE).all())


@dataclass(frozen=True)
class Goal:
    """A search ends at this `gap` to its own bound, at a cost of `target`, or at a limit."""

    gap: float = 0.0
    target: float = -np.inf
    deadline: float = np.inf
    most_nodes: int | None = None
    title: str = ""


class TimeUpError(Exception):
    """The deadline came before any answer."""


class Outer:
    """The program as a linear one in HiGHS, which keeps its basis from one solve to the next.

    Its variables are the program's, one for each square, and then any that are added. The
    squares alone are in units of the program's `money`.
    """

    def __init__(self, program: Mixed) -> None:
        self.program, self._highs, self._money = program, Highs(**_TIGHT), program.money
        # By square: the positions of its variable, its switch and itself.
        self._curved, self._switch, self._square = np.zeros((3, 0), dtype=np.intp)
        self._curvature, self._farthest_tangent = np.zeros((2, 0))
        self.extend(program, None, _FIRST_TANGENTS)
        self._highs.set_offset(float(self._scaled(program.offset)))

    def _scaled(self, cost: Array | float) -> Array:
        """Rounded, so that HiGHS gets the very same numbers in any currency."""
        return rounded(cost / self._money)

    def extend(self, part: Mixed, entries: sparse.sparray | None, tangents: int) -> Array:
        """Add its variables, with `entries` as in `add_columns`, and its rows."""
        columns = self.add_columns(part.cost, part.x_lower, part.x_upper, entries)
        curved, known = np.flatnonzero(part.curvature), len(self._curved)
        count = len(curved)
        squares = self._highs.add_columns(np.ones(count), np.zeros(count), np.full(count, np.inf))
        before = sparse.csr_array((len(part.lower), columns[0]))
        self.add_rows(sparse.hstack([before, part.matrix], "csr"), part.lower, part.upper)
        self._curved = np.append(self._curved, columns[curved])
        self._switch = np.append(self._switch, np.append(columns, -1)[part.switch[curved]])
        self._square = np.append(self._square, squares)
        self._curvature = np.append(self._curvature, self._scaled(part.curvature[curved]))
        self._farthest_tangent = np.append(self._farthest_tangent, np.ones(count))
        low, high = part.span[curved].T
        for points in np.linspace(low, high, tangents if count else 0):
            self._add_tangents(known + np.arange(count), points)
        return columns

    def add_columns(
        self, cost: Array, lower: Array, upper: Array, entries: sparse.sparray | None = None
    ) -> Array:
        """Gives their positions. `entries` has a row for each, over the first so many rows."""
        return self._highs.add_columns(self._scaled(cost), lower, upper, entries)

    def add_slacks(self, rows: Array, cost: Array) -> Array:
        """A variable that adds to each of `rows`, and then one that takes from each."""
        count = 2 * len(rows)
        entries = np.repeat([1.0, -1.0], len(rows)), (np.arange(count), np.tile(rows, 2))
        bounds = np.zeros(count), np.full(count, np.inf)
        return self.add_columns(np.tile(cost, 2), *bounds, sparse.csr_array(entries))

    def add_rows(self, matrix: sparse.sparray, lower: Array, upper: Array) -> Array:
        return self._highs.add_rows(matrix, lower, upper)

    def set_cost(self, columns: Array, cost: Array) -> None:
        self._highs.set_cost(columns, self._scaled(cost))

    def set_bounds(self, columns: Array, lower: Array, upper: Array) -> None:
        self._highs.set_bounds(columns, lower, upper)

    def set_row_bounds(self, row: int, lower: float, upper: float) -> None:
        self._highs.set_row_bounds(row, lower, upper)

    def drop_rows(self, rows: Array) -> None:
        for row in rows.tolist():
            self.set_row_bounds(row, -np.inf, np.inf)

    def _add_tangents(self, squares: Array, points: Array) -> None:
        """square ≥ h·p·x − ½·h·p²·switch."""
        rows, switch = np.arange(len(squares)), self._switch[squares]
        self._farthest_tangent[squares] = np.maximum(self._farthest_tangent[squares], abs(points))
        slope = self._curvature[squares] * points
        drop, has = slope * points / 2, switch >= 0
        entries = np.concatenate([np.ones(len(rows)), -slope, drop[has]])
        at = np.concatenate([self._square[squares], self._curved[squares], switch[has]])
        matrix = sparse.csr_array((entries, (np.concatenate([rows, rows, rows[has]]), at)))
        self.add_rows(matrix, np.where(has, 0, -drop), np.full(len(rows), np.inf))

    def _understated(self, x: Array) -> Array:
        scale = np.append(x, 1.0)[self._switch]
        return np.asarray(_squares(self._curvature, x[self._curved], scale) - x[self._square])

    def refine(self, x: Array) -> bool:
        """Whether any square needed a tangent at x."""
        error, scale = self._understated(x), np.maximum(np.append(x, 1.0)[self._switch], WHOLE)
        slope_error = np.sqrt(2 * np.maximum(error, 0) * self._curvature / scale)
        tolerance = self.program.slope_tolerance / self._money
        is_coarse = (error > _NOTICEABLE) | (slope_error > tolerance)
        if len(squares := np.flatnonzero(is_coarse & (error > _ROUNDING))):
            reach = _MOST_STRIDE * self._farthest_tangent
            self._add_tangents(squares, np.clip(x[self._curved] / scale, -reach, reach)[squares])
        return bool(len(squares))

    def relaxed(self, deadline: float = np.inf) -> Answer | None:
        """With no variable held whole. None if the program is infeasible."""
        for _ in range(_MOST_REFINEMENTS):
            if (status := self._highs.solve(deadline)) in _INFEASIBLE:
                return None
            if status is Status.TIME_LIMIT:
                raise TimeUpError
            if status is not Status.OPTIMAL:
                raise HighsError("the cost falls without end")
            (x, duals), bound = self._highs.solution(), self._highs.objective
            cost = bound + self._understated(x).sum()
            answer = Answer(x, cost * self._money, bound * self._money, duals * self._money)
            if not self.refine(x):
                break
        return answer

    def optimum(self, answer: Answer) -> Optimum:
        """The latest relaxed answer, in units of `money`, for the ranges of its multipliers.

        A square that is switched on has one slope, though two of its tangents may meet there. So
        the multipliers of those tangents stay as they are.
        """
        (matrix, cost, row_bounds, bounds), x = self._highs.program(), answer.x
        multipliers = -answer.duals / self._money
        point = Point(x, multipliers, -(cost + matrix.T @ multipliers))
        row_side, bound_side = (
            binding_side(values, lower, upper, np.zeros(len(values)), 1.0)
            for values, (lower, upper) in ((matrix @ x, row_bounds), (x, bounds))
        )
        running = self._square[np.append(x, 1.0)[self._switch] > WHOLE]
        row_side[matrix[:, running].nonzero()[0]], bound_side[running] = 0, 2
        problem = Problem(
            (), (), np.zeros(0), row_bounds[0], row_bounds[1], bounds[0], bounds[1], x
        )
        return Optimum(problem, point, cost, matrix, row_side, bound_side)

    def searched(
        self,
        whole: Array,
        goal: Goal,
        start: Answer | None = None,
        fixed: tuple[Array, Array] | None = None,
    ) -> tuple[Answer | None, float, bool]:
        """The best that has `whole` variables whole, and `fixed` ones at their values; a bound,
        which is infinite if there is no such; and whether the search ended by its gap or target."""
        options = {"mip_rel_gap": goal.gap, "mip_feasibility_tolerance": 1e-7}
        # HiGHS takes its gap of its objective, so that is moved by the gap's offset.
        shift = self.program.gap_offset
        target = float(self._scaled(goal.target + shift))
        options |= {"objective_target": target, "mip_abs_gap": _NOTICEABLE}
        if goal.most_nodes:
            options["mip_max_nodes"] = goal.most_nodes
        highs = self._highs.with_integers(whole, **options)
        highs.set_offset(float(self._scaled(self.program.offset) + self._scaled(shift)))
        if fixed:
            highs.set_bounds(fixed[0], fixed[1], fixed[1])
        if start:
            x = start.x.copy()
            x[self._square] += np.maximum(self._understated(x), 0)
            highs.set_start(x)
        if (status := highs.solve(goal.deadline, goal.title)) in _INFEASIBLE:
            return None, np.inf, True
        if status is Status.UNBOUNDED:
            raise HighsError("the cost falls without end")
        bound = highs.dual_bound * self._money - shift
        if not highs.has_feasible_solution:
            return None, bound, False
        x, no_duals = highs.solution()
        x[whole] = np.round(x[whole])
        cost = (highs.objective + self._understated(x).sum()) * self._money - shift
        return Answer(x, cost, bound, no_duals), bound, status is Status.OPTIMAL

    def held(self, answer: Answer, columns: Array, bounds: tuple[Array, Array]) -> Answer:
        """The best on the true curves, with `columns` as they are. They then get `bounds` again."""
        if not len(self._curved):
            return answer
        self.refine(answer.x)
        self.set_bounds(columns, answer.x[columns], answer.x[columns])
        try:
            better = self.relaxed()
        finally:
            self.set_bounds(columns, *bounds)
        return replace(better, bound=answer.bound) if better else answer

    @property
    def rows(self) -> int:
        return self._highs.row_count
