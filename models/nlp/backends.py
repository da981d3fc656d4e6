"""One run of an interior-point solver on a Problem."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from time import perf_counter
from typing import Any

import numpy as np

from models.nlp.callbacks import Callbacks
from models.nlp.problem import Array, Point, Problem

# The module behind each solver. Both have cyipopt's interface and Ipopt's option names.
SOLVERS = {"ipopt": "cyipopt", "pounce": "pounce"}
Options = Mapping[str, str | int | float]

_NO_BOUND = 1e20
_CONVERGED, _ACCEPTABLE, DIVERGED, STOPPED, BAD_OPTION = 0, 1, 4, 5, -12


class BadOptionError(Exception):
    """The solver refused one of the user's options."""


@dataclass(frozen=True)
class Run:
    point: Point
    status: int
    message: str
    iterations: int
    barrier: float
    solver_s: float

    @property
    def converged(self) -> bool:
        return self.status in (_CONVERGED, _ACCEPTABLE)


class _Watched:
    """The callbacks as the solver sees them: timed, and with a say after each iteration."""

    def __init__(self, callbacks: Callbacks, go_on: Callable[[Array, float, float], bool]) -> None:
        self.iterations, self.barrier, self.seconds = 0, np.nan, 0.0
        self._go_on, self._x = go_on, np.zeros(0)
        for name in ("objective", "gradient", "constraints", "jacobian", "hessian"):
            setattr(self, name, self._timed(getattr(callbacks, name)))
        self.jacobianstructure = self._timed(callbacks.jacobianstructure)
        self.hessianstructure = self._timed(callbacks.hessianstructure)

    def _timed(self, callback: Callable[..., Any]) -> Callable[..., Any]:
        def timed(*arguments: Any) -> Any:
            started = perf_counter()
            if arguments:
                self._x = arguments[0]
            result = callback(*arguments)
            self.seconds += perf_counter() - started
            return result

        return timed

    def intermediate(
        self,
        alg_mod: int,
        iter_count: int,
        obj_value: float,
        inf_pr: float,
        inf_du: float,
        mu: float,
        d_norm: float,
        regularization_size: float,
        alpha_du: float,
        alpha_pr: float,
        ls_trials: int,
    ) -> bool:
        started = perf_counter()
        self.iterations, self.barrier = iter_count, mu
        go_on = self._go_on(self._x, inf_pr, mu)
        self.seconds += perf_counter() - started
        return go_on


def load_solver(name: str) -> Any:
    return __import__(SOLVERS[name])


def run_solver(
    solver: str,
    problem: Problem,
    callbacks: Callbacks,
    options: Options,
    start: Point | Array,
    go_on: Callable[[Array, float, float], bool],
) -> Run:
    """`go_on` sees each iterate, its infeasibility and the barrier parameter."""
    watched, started = _Watched(callbacks, go_on), perf_counter()
    bounds = (problem.x_lower, problem.x_upper, problem.row_lower, problem.row_upper)
    lb, ub, cl, cu = (np.clip(bound, -_NO_BOUND, _NO_BOUND) for bound in bounds)
    with _output_to_stderr():
        nlp = load_solver(solver).Problem(
            n=len(lb), m=len(cl), problem_obj=watched, lb=lb, ub=ub, cl=cl, cu=cu
        )
        for name, setting in options.items():
            _set_option(nlp, name, setting)
        if isinstance(start, Point):
            z = start.bound_multipliers
            x, info = nlp.solve(
                start.x, lagrange=start.row_multipliers, zl=np.maximum(-z, 0), zu=np.maximum(z, 0)
            )
        else:
            x, info = nlp.solve(start)
    if info["status"] == BAD_OPTION:
        raise BadOptionError("the solver cannot run with these options")
    message = info["status_msg"]
    return Run(
        Point(np.array(x), np.array(info["mult_g"]), info["mult_x_U"] - info["mult_x_L"]),
        info["status"],
        message.decode() if isinstance(message, bytes) else message,
        watched.iterations,
        watched.barrier,
        perf_counter() - started - watched.seconds,
    )


def _set_option(nlp: Any, name: str, setting: str | int | float) -> None:
    try:
        nlp.add_option(name, setting)
    except (TypeError, ValueError, RuntimeError, OverflowError):
        if not isinstance(setting, int):
            raise BadOptionError(f"the solver refuses {name}={setting}") from None
        _set_option(nlp, name, float(setting))


@contextmanager
def _output_to_stderr() -> Iterator[None]:
    """Solvers print from C, past `sys.stdout`; standard output is for results alone."""
    try:
        sys.stdout.flush()
        saved = os.dup(1)
    except (OSError, AttributeError, ValueError):  # no standard output, as under pythonw
        yield
        return
    try:
        os.dup2(2, 1)
        yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)
