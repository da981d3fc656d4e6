"""HiGHS, for linear and mixed-integer programs. No other module calls it.

HiGHS raises nothing: a call that it refuses returns an error code and leaves the model as it was.
So every call goes through `_call`, and every way in which a solve can end is named here.
"""

from __future__ import annotations

import atexit
import os
import sys
import threading
from enum import Enum, auto
from time import monotonic
from typing import Any

import numpy as np
from scipy import sparse

from models.nlp.activity import report_activity
from models.nlp.problem import Array
from models.nlp.time_limit import require_time, seconds_left

# A linear program with fewer rows is solved before anyone would press Ctrl-C.
_WORTH_A_THREAD_ROWS = 5000
_POLL_S, _PATIENCE_S = 0.1, 0.3
_FEASIBLE_SOLUTION = 2  # `primal_solution_status`; 0 is none, and 1 is an infeasible one


class HighsError(Exception):
    """HiGHS refused a call, or stopped without an answer."""


class Status(Enum):
    OPTIMAL = auto()  # for a MIP, within its gap or at its objective target
    INFEASIBLE = auto()
    UNBOUNDED = auto()
    UNBOUNDED_OR_INFEASIBLE = auto()
    TIME_LIMIT = auto()
    NODE_LIMIT = auto()


_STATUSES = {
    "kOptimal": Status.OPTIMAL,
    "kObjectiveTarget": Status.OPTIMAL,
    "kInfeasible": Status.INFEASIBLE,
    "kUnbounded": Status.UNBOUNDED,
    "kUnboundedOrInfeasible": Status.UNBOUNDED_OR_INFEASIBLE,
    "kTimeLimit": Status.TIME_LIMIT,
    "kSolutionLimit": Status.NODE_LIMIT,
}


class Highs:
    """Minimise cost·x, with lower ≤ matrix @ x ≤ upper and x within its bounds.

    The basis is kept from one solve to the next. `options` are HiGHS's.
    """

    def __init__(self, **options: Any) -> None:
        import highspy

        self._library: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        self._thread: _Solving | None = None
        self._has_integers = False
        self.set_options(output_flag=False, **options)

    @property
    def _idle(self) -> Any:
        """The library's object, once a solve that Ctrl-C left behind has let go of it."""
        if self._thread is not None and self._thread.is_alive():
            self._thread.join()
        return self._library

    def _call(self, method: str, *arguments: Any) -> None:
        """A warning passes. It says that entries below 1e-9 were dropped, or that two bounds
        cross, which the solve then reports as infeasible."""
        if getattr(self._idle, method)(*arguments).name == "kError":
            raise HighsError(f"it refused {method}; look for a limit or a cost that is huge")

    def set_options(self, **options: Any) -> None:
        for name, setting in options.items():
            self._call("setOptionValue", name, setting)

    @property
    def row_count(self) -> int:
        return int(self._idle.getNumRow())

    def add_columns(
        self, cost: Array, lower: Array, upper: Array, entries: sparse.sparray | None = None
    ) -> Array:
        """Returns their positions. `entries` has a row for each, over the first rows."""
        first = self._idle.getNumCol()
        entries = sparse.csr_array((len(cost), 1)) if entries is None else entries
        self._call("addCols", len(cost), *_floats(cost, lower, upper), *_compressed(entries))
        return np.arange(first, first + len(cost))

    def add_rows(self, matrix: sparse.sparray, lower: Array, upper: Array) -> Array:
        """Returns their positions."""
        first = self.row_count
        self._call("addRows", len(lower), *_floats(lower, upper), *_compressed(matrix))
        return np.arange(first, first + len(lower))

    def set_cost(self, columns: Array, cost: Array) -> None:
        self._call("changeColsCost", *_counted(columns), *_floats(cost))

    def set_offset(self, offset: float) -> None:
        self._call("changeObjectiveOffset", offset)

    def set_bounds(self, columns: Array, lower: Array, upper: Array) -> None:
        self._call("changeColsBounds", *_counted(columns), *_floats(lower, upper))

    def set_row_bounds(self, row: int, lower: float, upper: float) -> None:
        self._call("changeRowBounds", row, lower, upper)

    def program(self) -> tuple[sparse.csr_array, Array, Array, Array]:
        """As it stands: the matrix, the cost, and the bounds of the rows and of the columns."""
        self._call("ensureColwise")
        lp = self._idle.getLp()
        entries = lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_
        matrix = sparse.csc_array(entries, shape=(lp.num_row_, lp.num_col_)).tocsr()
        rows, columns = [lp.row_lower_, lp.row_upper_], [lp.col_lower_, lp.col_upper_]
        return matrix, np.array(lp.col_cost_), np.array(rows), np.array(columns)

    def with_integers(self, columns: Array, **options: Any) -> Highs:
        """A copy of the program in which `columns` are integer."""
        copy = Highs(**options)
        copy._call("passModel", self._idle.getLp())
        copy._call("changeColsIntegrality", *_counted(columns), np.ones(len(columns), np.uint8))
        copy._has_integers = True
        return copy

    def set_start(self, x: Array) -> None:
        self._call("setSolution", *_counted(np.arange(len(x))), *_floats(x))

    def solve(self, deadline: float = np.inf, title: str = "") -> Status:
        """`deadline` is on the clock of `time.monotonic`. With a `title`, a MIP shows its gap.

        Raises HighsError on any other end, and TimeLimitError if the clearing's time is up.
        """
        name = self._run(deadline, title)
        if not self._has_integers and name not in ("kOptimal", "kTimeLimit", "kUnbounded"):
            self._call("clearSolver")  # the last solve's basis may have gone bad
            name = self._run(deadline, title)
        if name == "kMemoryLimit":
            raise MemoryError("HiGHS ran out of memory")
        if name not in _STATUSES:
            raise HighsError(f"it ended with the status {name[1:]}")
        return _STATUSES[name]

    def _run(self, deadline: float, title: str) -> str:
        require_time()
        library, allowed_s = self._idle, min(deadline - monotonic(), seconds_left())
        # HiGHS's clock runs on from one solve to the next.
        self.set_options(time_limit=library.getRunTime() + max(allowed_s, 1e-3))
        if self._has_integers or self.row_count >= _WORTH_A_THREAD_ROWS:
            self._thread = _Solving(library, self._has_integers)
            code = self._thread.result(title)
        else:
            code = library.run()
        require_time()
        name = str(library.getModelStatus().name)
        return "kSolveError" if code.name == "kError" and name in _STATUSES else name

    @property
    def has_feasible_solution(self) -> bool:
        return bool(self._idle.getInfo().primal_solution_status == _FEASIBLE_SOLUTION)

    @property
    def objective(self) -> float:
        return float(self._idle.getObjectiveValue())

    @property
    def dual_bound(self) -> float:
        """No solution of the MIP costs less."""
        return float(self._idle.getInfo().mip_dual_bound)

    @property
    def pivots(self) -> int:
        """The simplex iterations of the last solve."""
        return max(int(self._idle.getInfo().simplex_iteration_count), 0)

    def solution(self) -> tuple[Array, Array]:
        """x, and the rows' duals: positive where a lower bound holds the cost up. A MIP has no
        duals, so those are then empty."""
        solution = self._idle.getSolution()
        if not (solution.value_valid and (solution.dual_valid or self._has_integers)):
            raise HighsError("it has no solution to give")
        duals = [] if self._has_integers else solution.row_dual
        return np.array(solution.col_value), np.array(duals)


class _Solving(threading.Thread):
    """One solve, beside the main thread, which stays free for signals.

    HiGHS asks whether to stop only now and then, and not at all in presolve or in the sub-MIPs of
    its heuristics. So after Ctrl-C we do not wait for it: the thread ends when it next asks.
    """

    def __init__(self, library: Any, has_integers: bool) -> None:
        super().__init__(name="HiGHS", daemon=True)
        self._library = library
        self._questions = library.cbMipInterrupt if has_integers else library.cbSimplexInterrupt
        self._is_cancelled, self._gap = False, np.inf
        self._ended = threading.Event()
        self._outcome: Any = None

    def _answer(self, event: Any) -> None:
        self._gap = event.data_out.mip_gap
        event.data_in.user_interrupt = self._is_cancelled  # highspy 1.10 has no `interrupt`

    def run(self) -> None:
        try:
            self._questions.subscribe(self._answer)
            self._outcome = self._library.run()
        except BaseException as error:
            self._outcome = error
        finally:
            self._questions.unsubscribe(self._answer)
            self._library.resetGlobalScheduler(False)  # each thread has its own workers
            self._ended.set()

    def result(self, title: str) -> Any:
        try:
            self.start()
            while not self._ended.wait(_POLL_S):
                require_time()
                if title and np.isfinite(self._gap):
                    report_activity(f"{title}, gap {self._gap:.2%}")
        except BaseException:
            self._is_cancelled = True
            self._ended.wait(_PATIENCE_S)
            raise
        if isinstance(self._outcome, BaseException):
            raise self._outcome
        return self._outcome

    def detach(self) -> None:
        """A call back into an interpreter that is shutting down would abort the process."""
        if not self._ended.wait(_PATIENCE_S):
            self._library.disableCallbacks()


@atexit.register
def _detach_solves() -> None:
    for thread in threading.enumerate():
        if isinstance(thread, _Solving):
            thread.detach()


def _stop_workers() -> None:
    """A forked child has none of its parent's threads, and HiGHS would wait for them for ever."""
    if highspy := sys.modules.get("highspy"):
        highspy.Highs.resetGlobalScheduler(True)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_stop_workers)


def _floats(*arrays: Array) -> list[Array]:
    return [np.asarray(array, dtype=float) for array in arrays]


def _counted(positions: Array) -> tuple[int, Array]:
    return len(positions), positions.astype(np.int32)


def _compressed(matrix: sparse.sparray) -> tuple[int, Array, Array, Array]:
    rows = sparse.csr_array(matrix)
    starts, positions = rows.indptr[:-1].astype(np.int32), rows.indices.astype(np.int32)
    return rows.nnz, starts, positions, rows.data
