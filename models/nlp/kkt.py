"""Check an answer against the KKT conditions, with tolerances that no solver option can move."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from models.nlp.magnitudes import Magnitudes
from models.nlp.multipliers import Optimum, binding_side
from models.nlp.problem import Array, Point, Problem
from models.nlp.screening import ScreenedSolver

KKT_TOLERANCE = 1e-6
# A slack times its multiplier may be this many times what we ask of the solver, plus this share of
# a typical price times a typical quantity.
_SOLVER_MARGIN, _COMPLEMENTARITY = 10.0, 1e-8
_RANGES = 1000
_LEAST_SLOPE = 1e-3  # times a typical price
_NO_PRICE = 1e-5  # times the objective's typical slope


@dataclass(frozen=True)
class Examined:
    """`error` is the larger of the relative errors in stationarity and feasibility. `fault` says
    which condition fails, if one does.

    A limit binds in `optimum` if it has no slack, and in `strict` only if it has a multiplier too.
    `money` is a typical price times a typical quantity, in the objective's units.
    """

    optimum: Optimum
    strict: Optimum
    money: float
    x_sizes: Array
    row_sizes: Array
    error: float
    fault: str | None

    @property
    def is_strictly_complementary(self) -> bool:
        return np.array_equal(self.optimum.row_side, self.strict.row_side) and np.array_equal(
            self.optimum.bound_side, self.strict.bound_side
        )

    def with_independent_rows(self) -> Examined:
        return replace(self, optimum=replace(self.optimum, is_regular=True))

    def moved_to(self, other: Optimum) -> Examined:
        """To another optimum that has the same multipliers, and so the same limits that matter."""
        there = {"point": other.point, "gradient": other.gradient, "jacobian": other.jacobian}
        return replace(self, optimum=replace(self.optimum, **there))


def examine(
    solver: ScreenedSolver, problem: Problem, point: Point, priced: Array, magnitudes: Magnitudes
) -> Examined:
    """Errors are relative to the multipliers of the rows `priced`. Rows that were screened out are
    known to be slack, and have no entries in the Jacobian."""
    callbacks, rows, x = solver.callbacks(problem), solver.rows, point.x
    size = len(problem.row_lower)
    values = np.full(size, np.nan)
    values[rows] = callbacks.constraints(x)
    spread = sparse.csr_array((np.ones(len(rows)), (rows, np.arange(len(rows)))), (size, len(rows)))
    jacobian, gradient = spread @ callbacks.jacobian_matrix(x), callbacks.gradient(x)
    pull = gradient + jacobian.T @ point.row_multipliers
    # Solvers take fixed variables out of the problem, so their multipliers are worked out here.
    fixed = problem.x_lower == problem.x_upper
    point = replace(point, bound_multipliers=np.where(fixed, -pull, point.bound_multipliers))

    price = _typical_price(point.row_multipliers[priced], gradient, magnitudes.slope)
    money, slopes = price * magnitudes.quantity, abs(jacobian)
    x_sizes = np.broadcast_to(magnitudes.variables, len(x))
    # A row in very small units is always near its bound.
    row_sizes = np.clip(slopes @ x_sizes, 1e-12 * magnitudes.quantity, magnitudes.rows)
    x_ranges, row_ranges = magnitudes.ranges
    bounds = _Limits(
        x, problem.x_lower, problem.x_upper, point.bound_multipliers, x_sizes, x_ranges
    )
    of_rows = _Limits(
        values, problem.row_lower, problem.row_upper, point.row_multipliers, row_sizes, row_ranges
    )
    terms = price + slopes.T @ np.abs(point.row_multipliers) * 1e-4
    stationarity = float(np.max(np.abs(pull + point.bound_multipliers) / terms))
    allowed = _SOLVER_MARGIN * magnitudes.complementarity(problem) / magnitudes.cost_factor
    with np.errstate(invalid="ignore"):
        # A small limit is also held to a share of its own range. An equation has none.
        least_sizes = np.where(
            row_ranges > 0,
            np.minimum(_RANGES * row_ranges, magnitudes.accuracy),
            magnitudes.accuracy,
        )
        excess = max(bounds.excess(magnitudes.accuracy), of_rows.excess(least_sizes))
        gap = max(limits.complementarity(magnitudes.accuracy) for limits in (bounds, of_rows))
        optimum, strict = (
            Optimum(
                problem,
                point,
                gradient,
                jacobian,
                of_rows.sides(money, of_a_row),
                bounds.sides(money, of_a_variable),
                least_slope=_LEAST_SLOPE * price,
            )
            for of_a_variable, of_a_row in (magnitudes.resolution, (0.0, 0.0))
        )
    error, fault = max(stationarity, excess), None
    if not error <= KKT_TOLERANCE:
        fault = f"misses the optimality conditions by {error:.2g}"
    elif not gap <= allowed + _COMPLEMENTARITY * money:
        fault = f"puts a price on a limit that does not bind (complementarity {gap / money:.2g})"
    return Examined(optimum, strict, money, x_sizes, row_sizes, error, fault)


def _typical_price(multipliers: Array, gradient: Array, slope: float) -> float:
    """A price far above every slope has run off, and one far below them is 0."""
    sizes = np.minimum(np.abs(multipliers), np.abs(gradient).max(initial=0))
    sizes = sizes[sizes > _NO_PRICE * slope]
    return float(np.median(sizes)) if len(sizes) else slope


@dataclass(frozen=True)
class _Limits:
    """Values within their bounds. `sizes` holds a typical value of each."""

    values: Array
    lower: Array
    upper: Array
    multipliers: Array
    sizes: Array
    ranges: Array | float

    def excess(self, least_size: Array | float) -> float:
        excess = np.maximum(self.lower - self.values, self.values - self.upper)
        return float(np.nanmax(excess / np.maximum(least_size, np.abs(self.values)), initial=0))

    def complementarity(self, least_size: float) -> float:
        """The largest multiplier times the slack on the side that its sign names. So a multiplier
        of the wrong sign counts with the distance to the other bound, or with a typical value."""
        slack = np.where(self.multipliers > 0, self.upper - self.values, self.values - self.lower)
        slack -= KKT_TOLERANCE * np.maximum(least_size, np.abs(self.values))
        gaps = np.clip(slack, 0, self.sizes) * np.abs(self.multipliers)
        return float(np.nanmax(gaps[self.lower < self.upper], initial=0))

    def sides(self, money: float, resolution: Array | float) -> Array:
        limits = self.values, self.lower, self.upper, self.multipliers
        sizes = np.where(self.ranges > 0, np.minimum(self.sizes, self.ranges), self.sizes)
        return binding_side(*limits, money / self.sizes, sizes, resolution)
