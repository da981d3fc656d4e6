"""The child process: it answers each master file's path with its Records, or with an error."""

from __future__ import annotations

import faulthandler
import os
import pickle
import sys
from contextlib import suppress
from pathlib import Path

from scenarios.errors import InputError
from scenarios.readers.opendss.engine import Engine
from scenarios.readers.opendss.extraction import extract
from scenarios.readers.opendss.records import Records
from scenarios.readers.opendss.script import Script

MOST_MEMORY_BYTES = 4 * 2**30


def serve() -> None:
    """It starts in a folder of its own, and ends when its parent does."""
    answers, nowhere = os.fdopen(os.dup(1), "wb"), os.open(os.devnull, os.O_WRONLY)
    os.dup2(nowhere, 1)  # the engine prints
    scratch = Path.cwd()
    engine = Engine(scratch)
    _limit_memory()
    with suppress(EOFError):
        while True:
            master, seconds = pickle.load(sys.stdin.buffer)
            # This timer needs no Python to run, and outlives the parent.
            faulthandler.dump_traceback_later(seconds, exit=True, file=nowhere)
            answer = _read(engine, master, scratch)
            faulthandler.cancel_dump_traceback_later()
            pickle.dump(answer, answers)
            answers.flush()


def _limit_memory() -> None:
    if sys.platform != "win32":
        import resource

        with suppress(ValueError, OSError):  # there is a lower limit already
            resource.setrlimit(resource.RLIMIT_AS, (MOST_MEMORY_BYTES, MOST_MEMORY_BYTES))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


def _read(engine: Engine, master: Path, scratch: Path) -> Records | InputError:
    try:
        engine.reset()
        return extract(engine, Script(engine, master, scratch), master.name)
    except InputError as error:
        return error
    except Exception as error:  # the engine's, whose class the parent must not need
        problem = f"it could not be read ({' '.join(str(error).split()) or type(error).__name__})"
        return InputError.at(master.name, problem, "Check that it solves in OpenDSS")
    finally:
        for copy in scratch.glob("*.dat"):
            copy.unlink()
