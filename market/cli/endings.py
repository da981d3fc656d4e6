"""How a command ends: warnings, errors and exit statuses."""

from __future__ import annotations

import json
import sys
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict

import typer

from market.runtime.notices import notices_to
from market.runtime.text import printable
from models.nlp.interrupts import Terminated, cleaning_up_on_sigterm, interrupts_kept
from scenarios.errors import STATUS_WORDS, InputError, MarketError

_WARNINGS_SHOWN = 8
_INTERRUPTED, _TERMINATED = 130, 143  # 128 and the signal's number


def tell(text: str) -> None:
    """To standard error, which is for everything but results."""
    with suppress(OSError):  # there is nowhere left to complain
        print(printable(text), file=sys.stderr)


def warn(warnings: Iterable[str]) -> None:
    texts = list(warnings)
    for text in texts[:_WARNINGS_SHOWN]:
        tell(f"warning: {text}")
    if len(texts) > _WARNINGS_SHOWN:
        tell(f"warning: {len(texts) - _WARNINGS_SHOWN} more are in the JSON output.")


@contextmanager
def _enough_memory() -> Iterator[None]:
    try:
        yield
    except MemoryError as error:
        traceback.clear_frames(error.__traceback__)  # frees what the work held
        remedy = "Take fewer periods, outage states or workers, or run it with more memory"
        raise InputError.at("memory", "it ran out before the work was done", remedy) from None


@contextmanager
def handled(as_json: bool = False, on_stopping: str = "") -> Iterator[None]:
    """Our own errors end the command with their message and exit status, not a traceback. So do
    Ctrl-C and SIGTERM, after which the user is told `on_stopping`."""
    try:
        with (
            cleaning_up_on_sigterm(),
            interrupts_kept(),
            _enough_memory(),
            notices_to(lambda text: warn([text])),
        ):
            yield
    except (KeyboardInterrupt, Terminated) as stop:
        is_terminated = isinstance(stop, Terminated)
        tell(f"{'Terminated' if is_terminated else 'Interrupted'}. {on_stopping}".strip())
        raise typer.Exit(_TERMINATED if is_terminated else _INTERRUPTED) from None
    except MarketError as error:
        tell(f"error: {error}")
        if as_json:
            lists = {
                name: [*map(asdict, getattr(error, name, ()))] for name in ("faults", "shortfalls")
            }
            status = STATUS_WORDS[error.exit_status]
            print(json.dumps({"format": 1, "status": status, "message": str(error), **lists}))
        raise typer.Exit(error.exit_status) from None
