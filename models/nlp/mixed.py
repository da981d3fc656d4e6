"""A program with whole variables and a separable quadratic cost, solved by HiGHS.

HiGHS takes no quadratic cost beside whole variables. So each square is replaced by its tangents,
which never overstate it, and more are added wherever an answer needs them.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from time import monotonic
from typing import Any

import numpy as np
from scipy import sparse

from models.nlp.activity import report_activity
from models.nlp.interrupts import interrupts_held
from models.nlp.problem import Array

WHOLE = 1e-6
_FIRST_TANGENTS, _MOST_REFINEMENTS = 10, 80
# In money: what the tangents may understate one square by, and what rounding hides.
_NOTICEABLE, _ROUNDING = 1e-6, 2e-9
_TIGHT = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-8}
_WORTH_WATCHING_ROWS = 5000


class HighsError(Exception):
    """HiGHS's own word on why it stopped."""


@dataclass(frozen=True)
class Mixed:
    """Minimise offset + cost·x + ½ curvature·x², with lower ≤ matrix @ x ≤ upper.

    A curved variable lies in its `span`, or else is 0 because its `switch` is: that is another
    variable's position, or -1. Its tangents' slopes are refined to within `slope_tolerance`.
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
        )

    def shares(self, x: Array) -> Array:
        """What each variable costs. A switch that is partly on runs that part of the time."""
        scale = np.append(x, 1.0)[self.switch]
        squares = np.where(scale > WHOLE, x**2 / np.maximum(scale, WHOLE), 0.0)
        shares: Array = self.cost * x + self.curvature / 2 * squares
        return shares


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


def _highs(**options: Any) -> Any:
    import highspy

    highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
    for name, setting in {"output_flag": False, **options}.items():
        highs.setOptionValue(name, setting)
    return highs


def _run(highs: Any, deadline: float, title: str = "") -> str:
    """Gives its status. HiGHS calls back now and then, which lets Ctrl-C and progress through."""
    highs.setOptionValue("time_limit", highs.getRunTime() + max(deadline - monotonic(), 1e-3))
    if highs.getNumRow() < _WORTH_WATCHING_ROWS and not title:
        highs.run()
        return str(highs.getModelStatus().name)
    with interrupts_held() as raised:

        def watch(event: Any) -> None:
            if title and np.isfinite(event.data_out.mip_gap):
                report_activity(f"{title}, gap {event.data_out.mip_gap:.2%}")
            if raised:
                event.interrupt()

        calls = highs.cbMipInterrupt if title else highs.cbSimplexInterrupt
        calls.subscribe(watch)
        highs.run()
        calls.unsubscribe(watch)
    return str(highs.getModelStatus().name)


class Outer:
    """The program as a linear one in HiGHS, which keeps its basis from one solve to the next.

    Its variables are the program's, one for each square, and then any that are added.
    """

    def __init__(self, program: Mixed) -> None:
        self.program, self._size = program, len(program.cost)
        self._curved = np.flatnonzero(program.curvature)
        self._highs, count = _highs(**_TIGHT), len(self._curved)
        self.add_columns(program.cost, program.x_lower, program.x_upper)
        self.add_columns(np.ones(count), np.zeros(count), np.full(count, np.inf))
        self.add_rows(program.matrix, program.lower, program.upper)
        self._highs.changeObjectiveOffset(program.offset)
        low, high = program.span[self._curved].T
        for points in np.linspace(low, high, _FIRST_TANGENTS if count else 0):
            self._add_tangents(np.arange(count), points)

    def add_columns(
        self, cost: Array, lower: Array, upper: Array, entries: sparse.sparray | None = None
    ) -> Array:
        """Gives their positions. `entries` has a row for each, over the first so many rows."""
        first = self._highs.getNumCol()
        own = sparse.csr_array((len(cost), 1) if entries is None else entries)
        self._highs.addCols(len(cost), cost, lower, upper, *_compressed(own))
        return np.arange(first, first + len(cost))

    def add_rows(self, matrix: sparse.sparray, lower: Array, upper: Array) -> Array:
        first = self._highs.getNumRow()
        self._highs.addRows(len(lower), lower, upper, *_compressed(sparse.csr_array(matrix)))
        return np.arange(first, first + len(lower))

    def set_cost(self, columns: Array, cost: Array) -> None:
        self._highs.changeColsCost(len(columns), columns.astype(np.int32), cost)
        own, whole = columns < self._size, self.program.cost.copy()
        whole[columns[own]] = cost[own]
        self.program = replace(self.program, cost=whole)

    def set_bounds(self, columns: Array, lower: Array, upper: Array) -> None:
        bounds = (np.asarray(own, dtype=float) for own in (lower, upper))
        self._highs.changeColsBounds(len(columns), columns.astype(np.int32), *bounds)

    def drop_rows(self, rows: Array) -> None:
        for row in rows.tolist():
            self._highs.changeRowBounds(row, -np.inf, np.inf)

    def _add_tangents(self, squares: Array, points: Array) -> None:
        """square ≥ h·p·x − ½·h·p²·switch."""
        columns, rows = self._curved[squares], np.arange(len(squares))
        slope, switch = self.program.curvature[columns] * points, self.program.switch[columns]
        drop, has = slope * points / 2, switch >= 0
        entries = np.concatenate([np.ones(len(rows)), -slope, drop[has]])
        at = np.concatenate([self._size + squares, columns, switch[has]])
        shape = len(rows), self._size + len(self._curved)
        matrix = sparse.csr_array((entries, (np.concatenate([rows, rows, rows[has]]), at)), shape)
        self.add_rows(matrix, np.where(has, 0, -drop), np.full(len(rows), np.inf))

    def _understated(self, x: Array) -> Array:
        own, program = x[: self._size], self.program
        squares = (program.shares(own) - program.cost * own)[self._curved]
        understated: Array = squares - x[self._size : self._size + len(self._curved)]
        return understated

    def refine(self, x: Array) -> bool:
        """Whether any square needed a tangent at x."""
        program, error = self.program, self._understated(x)
        scale = np.maximum(np.append(x[: self._size], 1.0)[program.switch[self._curved]], WHOLE)
        slope_error = np.sqrt(2 * np.maximum(error, 0) * program.curvature[self._curved] / scale)
        is_coarse = (error > _NOTICEABLE) | (slope_error > program.slope_tolerance)
        if len(squares := np.flatnonzero(is_coarse & (error > _ROUNDING))):
            self._add_tangents(squares, (x[self._curved] / scale)[squares])
        return bool(len(squares))

    def relaxed(self, deadline: float = np.inf, refines: bool = True) -> Answer | None:
        """With no variable held whole. None if the program is infeasible."""
        for _ in range(_MOST_REFINEMENTS):
            if (status := _run(self._highs, deadline)) not in ("kOptimal", "kTimeLimit"):
                self._highs.clearSolver()  # a basis that has gone bad
                status = _run(self._highs, deadline)
            if status in ("kInfeasible", "kUnboundedOrInfeasible"):
                return None
            if status != "kOptimal":
                raise TimeUpError if status == "kTimeLimit" else HighsError(status[1:])
            found, bound = self._highs.getSolution(), float(self._highs.getObjectiveValue())
            x = np.array(found.col_value)
            answer = Answer(x, bound + self._understated(x).sum(), bound, np.array(found.row_dual))
            if not (refines and self.refine(x)):
                break
        return answer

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
        options |= {"objective_target": goal.target, "mip_abs_gap": _NOTICEABLE}
        highs = _highs(**options, **({"mip_max_nodes": goal.most_nodes} if goal.most_nodes else {}))
        highs.passModel(self._highs.getLp())
        highs.changeColsIntegrality(
            len(whole), whole.astype(np.int32), np.ones(len(whole), np.uint8)
        )
        if fixed:
            highs.changeColsBounds(len(fixed[0]), fixed[0].astype(np.int32), fixed[1], fixed[1])
        if start:
            x = start.x.copy()
            x[self._size : self._size + len(self._curved)] += np.maximum(self._understated(x), 0)
            highs.setSolution(len(x), np.arange(len(x), dtype=np.int32), x)
        status = _run(highs, goal.deadline, goal.title)
        if status in ("kInfeasible", "kUnboundedOrInfeasible"):
            return None, np.inf, True
        if status not in ("kOptimal", "kObjectiveTarget", "kTimeLimit", "kSolutionLimit"):
            raise HighsError(status[1:])
        info, is_done = highs.getInfo(), status in ("kOptimal", "kObjectiveTarget")
        if (
            not np.isfinite(cost := info.objective_function_value)
            or not info.primal_solution_status
        ):
            return None, info.mip_dual_bound, False
        x = np.array(highs.getSolution().col_value)
        x[whole] = np.round(x[whole])
        answer = Answer(x, cost + self._understated(x).sum(), info.mip_dual_bound, np.zeros(0))
        return answer, info.mip_dual_bound, is_done

    def held(self, answer: Answer, columns: Array, bounds: tuple[Array, Array]) -> Answer:
        """The best on the true curves, with `columns` as they are. They then get `bounds` again."""
        if not len(self._curved):
            return answer
        self.refine(answer.x)
        self.set_bounds(columns, answer.x[columns], answer.x[columns])
        better = self.relaxed()
        self.set_bounds(columns, *bounds)
        return replace(better, bound=answer.bound) if better else answer

    @property
    def rows(self) -> int:
        return int(self._highs.getNumRow())


def _compressed(matrix: sparse.csr_array) -> tuple[int, Array, Array, Array]:
    starts, positions = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
    return matrix.nnz, starts, positions, matrix.data
