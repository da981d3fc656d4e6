"""The ways to attempt a solve: where each starts, and how warily it steps."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from models.nlp.backends import Options
from models.nlp.problem import Array, Point, Problem
from models.nlp.screening import warm_options

_TUNED: Options = {"max_iter": 200, "min_refinement_steps": 0, "obj_scaling_factor": 0.1}
_STURDY: Options = {"max_iter": 600, "bound_relax_factor": 1e-8}


@dataclass(frozen=True)
class Attempt:
    """`pivots`, `is_bold` and `scales_limits` bear on Ipopt alone."""

    name: str
    start: Point | Array
    options: Options
    screen: bool = True
    pivots: bool = True
    is_bold: bool = False
    scales_limits: bool = False
    is_quadratic: bool = False  # for PIQP, which takes no start, and none of Ipopt's options


def quadratic_attempt(problem: Problem, scales_cost: bool = True) -> Attempt:
    return Attempt(
        "quadratic program", problem.x_start, {"scales_cost": scales_cost}, is_quadratic=True
    )


def warm_attempt(previous: Point) -> Attempt:
    options = {**_TUNED, **warm_options(1e-6, 1e-6), "max_iter": 30}
    return Attempt("warm start", previous, options, pivots=False)


def bold_attempt(best: Array, has_squared_limits: bool) -> Attempt:
    return Attempt(
        "estimated start",
        best,
        _TUNED,
        pivots=False,
        is_bold=True,
        scales_limits=has_squared_limits,
    )


def level_attempt(level: Array) -> Attempt:
    """For a market whose dispatch the limits decide, from a start that passes none of them."""
    # Rounding may keep the barrier's own problems from being solved any closer.
    options = {**_TUNED, "barrier_tol_factor": 100.0}
    return Attempt("level start", level, options, screen=False, pivots=False, scales_limits=True)


def steady_attempt(best: Array) -> Attempt:
    return Attempt("steady barrier", best, _TUNED)


def attempts_near(optimum: Point) -> Iterator[Attempt]:
    """For a problem that differs by a trace from the one that has this optimum. Other limits may
    bind there, so the barrier starts high enough to let go of these."""
    options = {**_TUNED, **warm_options(1e-4, 1e-4), "max_iter": 60}
    yield Attempt("warm start", optimum, options, pivots=False)
    yield steady_attempt(optimum.x)


def plain_attempt(plain: Array) -> Attempt:
    return Attempt("plain start", plain, {**_STURDY, "max_iter": 300})


def last_attempts(feasible: Array | None, best: Array) -> Iterator[Attempt]:
    """For a problem that has failed so far without seeming infeasible."""
    if feasible is not None:
        yield Attempt("feasible start", feasible, _STURDY, screen=False)
    cautious = {**_STURDY, "mu_strategy": "adaptive", "bound_push": 0.1, "bound_frac": 0.1}
    yield Attempt("adaptive barrier", best, cautious, screen=False)
    yield Attempt("no scaling", best, {**_STURDY, "nlp_scaling_method": "none"}, screen=False)
