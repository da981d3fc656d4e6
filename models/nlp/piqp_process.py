"""Run PIQP, here or in a process of its own.

PIQP holds Python's lock until it is done, and has no callback. So only from another process can a
long solve be followed, or stopped.
"""

from __future__ import annotations

import os
import pickle
import re
import signal
import subprocess
import sys
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from models.nlp.activity import report_activity
from models.nlp.time_limit import require_time

Attempts = Iterable[Mapping[str, Any]]

_ANSWER_FOLLOWS = b"answer follows\n"
_LOGGED_ITERATION = re.compile(rb"\s*(\d+)\s+-?\d\.\d+e")


class Answer(NamedTuple):
    """`status` is "solved", or PIQP's word on why it stopped."""

    status: str
    x: Any
    of_equalities: Any
    of_ranges: Any
    of_bounds: Any
    iterations: int


def solve_here(data: tuple[Any, ...], attempts: Attempts, logs: bool = False) -> Answer:
    """`data` is what PIQP's `setup` takes. Each attempt has other settings."""
    import piqp

    for settings in attempts:
        require_time()
        solver = piqp.SparseSolver()
        kind = settings.get("kkt_solver", "sparse_ldlt_ineq_cond")
        chosen = {**settings, "verbose": logs, "kkt_solver": getattr(piqp.KKTSolver, kind)}
        for name, setting in chosen.items():
            setattr(solver.settings, name, setting)
        solver.setup(*data)
        if (status := solver.solve()) == piqp.PIQP_SOLVED:
            break
    found, word = solver.result, status.name.removeprefix("PIQP_").replace("_", " ").lower()
    multipliers = found.y.copy(), found.z_u - found.z_l, found.z_bu - found.z_bl
    return Answer(word, found.x.copy(), *multipliers, found.info.iter)


def solve_apart(data: tuple[Any, ...], attempts: Attempts) -> Answer:
    """As `solve_here`, which also takes over if no process can do the work."""
    try:
        child = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import _serve; _serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            start_new_session=True,  # what Ctrl-C means is for this process to decide
        )
    except OSError:
        return solve_here(data, attempts)
    assert child.stdin and child.stdout
    try:
        with suppress(BrokenPipeError), child.stdin:
            pickle.dump((data, attempts), child.stdin)
        for line in child.stdout:
            require_time()
            if line == _ANSWER_FOLLOWS:
                if isinstance(answer := pickle.load(child.stdout), Answer):
                    return answer
                raise answer
            if logged := _LOGGED_ITERATION.match(line):
                report_activity(f"PIQP iteration {int(logged[1])}")
        if sys.platform != "win32" and child.wait() == -signal.SIGKILL:
            raise MemoryError("the system killed PIQP's process")
    finally:
        child.kill()
        child.wait()
        child.stdout.close()
        report_activity("")
    return solve_here(data, attempts)


def _serve() -> None:
    if sys.platform != "win32":  # should the parent be killed, the log's next line ends this too
        signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    answer: Answer | MemoryError
    try:
        data, attempts = pickle.load(sys.stdin.buffer)
        answer = solve_here(data, attempts, logs=True)
    except MemoryError as error:
        answer = error
    sys.stdout.buffer.write(b"\n" + _ANSWER_FOLLOWS + pickle.dumps(answer))
    sys.stdout.buffer.flush()
