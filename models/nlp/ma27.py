"""Give Ipopt our LDLᵀ factorisation, through the four routines that it calls for HSL's MA27.

Ipopt 3.14 lets a program supply those, by a setting that holds for the whole process.
"""

from __future__ import annotations

import ctypes
import os
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np

from models.nlp.ldl import Ldl
from models.nlp.problem import Array

# Ipopt::Ma27TSolverInterface::SetFunctions, as GCC and Clang name it.
_SET_FUNCTIONS = (
    "_ZN5Ipopt20Ma27TSolverInterface12SetFunctionsEPFvPiS1_PKiS3_S1_S1_S1_S1_S1_S1_S1_PdS1_S4_E"
    "PFvS1_S1_S3_S3_S4_S1_S1_S1_S1_S1_S1_S1_S1_S4_S1_EPFvS1_S4_S1_S1_S1_S4_S1_S4_S1_S1_S1_S4_E"
    "PFvS1_S4_E"
)
OPTIONS = {"linear_solver": "ma27", "linear_system_scaling": "none"}
# Places in MA27's INFO, and two of its flags.
_INFO_SIZE, _FLAG, _REALS_NEEDED, _INTEGERS_NEEDED, _NEGATIVE_PIVOTS = 20, 0, 4, 5, 14
_SINGULAR, _FATAL = -5, -1
# With more fill than this, MUMPS's dense fronts are the faster.
_MOST_WORK_PER_ROW = 6000
_ABOUT_FACTORISING = (
    "linear_solver",
    "linear_system_scaling",
    "hsllib",
    "option_file_name",
    "mumps_",
    "ma27_",
)


def _integers(address: int, size: int = 1) -> Array:
    return np.frombuffer(memoryview((ctypes.c_int * size).from_address(address)), np.intc)


def _reals(address: int, size: int) -> Array:
    return np.frombuffer(memoryview((ctypes.c_double * size).from_address(address)))


def _integer(address: int) -> int:
    return ctypes.c_int.from_address(address).value


class Routines:
    """MA27's routines for one run of Ipopt. Every argument is an address.

    ctypes would swallow an exception, so it goes to `raised`, and Ipopt is told of a fatal error.
    """

    def __init__(self, duals: int, raised: list[BaseException]) -> None:
        self._duals, self.raised, self.has_declined = duals, raised, False
        self._factors: list[Ldl] = []  # the restoration phase analyses a matrix of its own

    def analyse(self, *arguments: int) -> None:
        n, nz, irn, icn, _, _, ikeep, _, nsteps, _, _, _, info, _ = arguments
        report = _integers(info, _INFO_SIZE)
        rows, columns = (_integers(at, _integer(nz)).astype(np.intp) - 1 for at in (irn, icn))
        _integers(ikeep)[0], _integers(nsteps)[0] = len(self._factors), 1
        self._factors.append(Ldl(_integer(n), rows, columns, self._duals))
        self.has_declined |= self._factors[-1].work_per_row > _MOST_WORK_PER_ROW
        report[[_REALS_NEEDED, _INTEGERS_NEEDED]] = 1
        report[_FLAG] = _FATAL if self.has_declined else 0

    def factor(self, *arguments: int) -> None:
        _, nz, _, _, a, _, iw, _, ikeep, _, maxfrt, _, _, _, info = arguments
        report, which = _integers(info, _INFO_SIZE), _integer(ikeep)
        _integers(iw)[0], _integers(maxfrt)[0] = which, 1
        negative = self._factors[which].factor(_reals(a, _integer(nz)))
        report[_NEGATIVE_PIVOTS] = negative or 0
        report[_FLAG] = _SINGULAR if negative is None else 0

    def solve(self, *arguments: int) -> None:
        n, _, _, iw, _, _, _, rhs, *_ = arguments
        right = _reals(rhs, _integer(n))
        right[:] = self._factors[_integer(iw)].solve(right)


_current = threading.local()


def _callback(
    method: Callable[..., None] | None, arguments: int, info_at: int | None = None
) -> Any:
    def call(*addresses: int) -> None:
        if info_at is not None:  # the routine has failed, until it says otherwise
            report = _integers(addresses[info_at], _INFO_SIZE)
            report[:], report[_FLAG] = 0, _FATAL
        routines = getattr(_current, "routines", None)
        if method is None or routines is None:
            return
        try:
            with np.errstate(all="ignore"):
                method(routines, *addresses)
        except BaseException as error:
            routines.raised.append(error)

    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * arguments)(call)


_CALLBACKS = (
    _callback(Routines.analyse, 14, info_at=12),
    _callback(Routines.factor, 15, info_at=14),
    _callback(Routines.solve, 12),
    _callback(None, 2),  # default controls, of which ours has none
)


@cache
def _set_functions() -> Any:
    try:
        wrapper = import_module(import_module("cyipopt").Problem.__module__)
        function = getattr(ctypes.CDLL(wrapper.__file__), _SET_FUNCTIONS)
    except (ImportError, OSError, AttributeError):
        return None
    function.argtypes, function.restype = [ctypes.c_void_p] * 4, None
    return function


def is_available() -> bool:
    return _set_functions() is not None


def may_serve(options: Mapping[str, object]) -> bool:
    """Whether Ipopt can take our routines, and the user has not asked for another factorisation."""
    if os.environ.get("NODAL_MARKET_QDLDL") == "0":
        return False
    is_chosen = any(name.startswith(_ABOUT_FACTORISING) for name in options)
    return not is_chosen and is_available()


class _Turns:
    """Threads share the setting, so runs with our routines and runs with HSL's take turns."""

    def __init__(self) -> None:
        self._changed, self._runs, self._are_ours = threading.Condition(), 0, False

    @contextmanager
    def taken(self, is_ours: bool) -> Iterator[None]:
        with self._changed:
            self._changed.wait_for(lambda: not self._runs or self._are_ours == is_ours)
            self._runs, self._are_ours = self._runs + 1, is_ours
            if is_ours:
                _set_functions()(*_CALLBACKS)
        try:
            yield
        finally:
            with self._changed:
                self._runs -= 1
                if is_ours and not self._runs:
                    _set_functions()(None, None, None, None)
                self._changed.notify_all()


_turns = _Turns()


@contextmanager
def answered_by(routines: Routines | None) -> Iterator[None]:
    """Around a run of Ipopt that calls MA27. With None, that is the user's own."""
    with _turns.taken(routines is not None):
        _current.routines = routines
        try:
            yield
        finally:
            _current.routines = None
