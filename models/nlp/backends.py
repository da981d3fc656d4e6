"""One run of an interior-point solver on a Problem."""

from __future__ import annotations

import os
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass
from time import perf_counter
from typing import Any

import numpy as np

from models.nlp import ma27
from models.nlp.activity import report_activity
from models.nlp.callbacks import Callbacks
from models.nlp.interrupts import interrupts_held
from models.nlp.problem import Array, Point, Problem
from models.nlp.scaling import Scaling
from models.nlp.time_limit import TimeLimitError, require_time

# The module behind each solver. Both have cyipopt's interface and Ipopt's option names.
SOLVERS = {"ipopt": "cyipopt", "pounce": "pounce"}
Options = Mapping[str, str | int | float]

# As Ipopt's `linear_solver`, it asks for our own routines.
QDLDL = "qdldl"

_NO_BOUND = 1e20
CONVERGED, _ACCEPTABLE, INFEASIBLE, DIVERGED, STOPPED, FAILED, BAD_OPTION = 0, 1, 2, 4, 5, -1, -12
_OUT_OF_MEMORY = -102
_TIME_LIMITS = {-4: "max_cpu_time", -5: "max_wall_time"}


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
    factorisation: str | None

    @property
    def converged(self) -> bool:
        return self.status in (CONVERGED, _ACCEPTABLE)


class _Watched:
    """The callbacks as the solver sees them: timed, and with a say after each iteration.

    They never raise, as the solvers lose exceptions. Anything in `raised` stops the run.
    """

    def __init__(
        self,
        solver: str,
        problem: Problem,
        callbacks: Callbacks,
        go_on: Callable[[Array, float, float], bool],
        raised: list[BaseException],
    ) -> None:
        self.iterations, self.barrier, self.seconds = 0, np.nan, 0.0
        self._solver, self._go_on, self._raised, self._x = solver, go_on, raised, np.zeros(0)
        started = perf_counter()
        jacobian, hessian = callbacks.jacobianstructure(), callbacks.hessianstructure()
        self.jacobianstructure, self.hessianstructure = lambda: jacobian, lambda: hessian
        self.seconds += perf_counter() - started
        shapes = {
            "objective": (),
            "gradient": problem.x_lower.shape,
            "constraints": problem.row_lower.shape,
            "jacobian": jacobian[0].shape,
            "hessian": hessian[0].shape,
        }
        for name, shape in shapes.items():
            setattr(self, name, self._guarded(getattr(callbacks, name), shape))

    def _guarded(self, callback: Callable[..., Any], shape: tuple[int, ...]) -> Callable[..., Any]:
        def guarded(x: Array, *arguments: Any) -> Any:
            started, self._x = perf_counter(), x
            try:
                if not self._raised:
                    return callback(x, *arguments)
            except BaseException as error:
                self._raised.append(error)
            finally:
                self.seconds += perf_counter() - started
            return np.zeros(shape) if shape else 0.0  # harmless until the iteration ends

        return guarded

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
        try:
            report_activity(f"{self._solver.capitalize()} iteration {iter_count}")
            require_time()
            return not self._raised and self._go_on(self._x, inf_pr, mu)
        except BaseException as error:
            self._raised.append(error)
            return False
        finally:
            self.seconds += perf_counter() - started


def load_solver(name: str) -> Any:
    return __import__(SOLVERS[name])


def run_solver(
    solver: str,
    problem: Problem,
    callbacks: Callbacks,
    options: Options,
    start: Point | Array,
    go_on: Callable[[Array, float, float], bool],
    scaling: Scaling | None = None,
) -> Run:
    """`go_on` sees each iterate, its infeasibility and the barrier parameter."""
    started = perf_counter()
    bounds = (problem.x_lower, problem.x_upper, problem.row_lower, problem.row_upper)
    lb, ub, cl, cu = (np.clip(bound, -_NO_BOUND, _NO_BOUND) for bound in bounds)
    factorisation = str(options.get("linear_solver", "mumps")) if solver == "ipopt" else None
    with interrupts_held() as raised, _output.to_stderr():
        is_ours = factorisation == QDLDL and ma27.is_available()
        routines = ma27.Routines(len(cl), raised) if is_ours else None
        watched = _Watched(solver, problem, callbacks, go_on, raised)
        nlp = load_solver(solver).Problem(
            n=len(lb), m=len(cl), problem_obj=watched, lb=lb, ub=ub, cl=cl, cu=cu
        )
        for name, setting in {**options, **(ma27.OPTIONS if routines else {})}.items():
            _set_option(nlp, name, setting)
        if scaling:
            nlp.set_problem_scaling(scaling.objective, None, scaling.rows)
        with ma27.answered_by(routines) if factorisation in (QDLDL, "ma27") else nullcontext():
            x, info = _solve_from(nlp, start)
    report_activity("")
    if routines and routines.has_declined:
        options = {**options, "linear_solver": "mumps"}
        return run_solver(solver, problem, callbacks, options, start, go_on, scaling)
    if info["status"] == _OUT_OF_MEMORY:
        raise MemoryError(f"{solver} ran out of memory")
    if limit := _TIME_LIMITS.get(info["status"]):
        raise TimeLimitError(f"{limit}={options.get(limit)}")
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
        factorisation,
    )


def _solve_from(nlp: Any, start: Point | Array) -> Any:
    if not isinstance(start, Point):
        return nlp.solve(start)
    z = start.bound_multipliers
    return nlp.solve(
        start.x, lagrange=start.row_multipliers, zl=np.maximum(-z, 0), zu=np.maximum(z, 0)
    )


def _set_option(nlp: Any, name: str, setting: str | int | float) -> None:
    try:
        nlp.add_option(name, setting)
    except (TypeError, ValueError, RuntimeError, OverflowError):
        if not isinstance(setting, int):
            raise BadOptionError(f"the solver refuses {name}={setting}") from None
        _set_option(nlp, name, float(setting))


class _Output:
    """Solvers print from C, past `sys.stdout`; standard output is for results alone.

    Threads share the descriptor, so the first run to start moves it and the last moves it back.
    """

    def __init__(self) -> None:
        self._lock, self._runs = threading.Lock(), 0
        self._saved: int | None = None

    @contextmanager
    def to_stderr(self) -> Iterator[None]:
        try:
            # There may be no standard output, as under pythonw.
            with self._lock, suppress(OSError, AttributeError, ValueError):
                self._runs += 1
                if self._runs == 1:
                    sys.stdout.flush()
                    self._saved = os.dup(1)
                    os.dup2(2, 1)
            yield
        finally:
            with self._lock:
                self._runs -= 1
                if not self._runs and self._saved is not None:
                    os.dup2(self._saved, 1)
                    os.close(self._saved)
                    self._saved = None


_output = _Output()
