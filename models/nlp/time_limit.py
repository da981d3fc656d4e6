"""The time that a whole clearing may take. Every solver asks here, so no new run resets it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from math import inf
from time import monotonic


class TimeLimitError(Exception):
    """The time that the user allowed is used up, so no further attempt is due."""

    def __str__(self) -> str:
        return (
            f"The clearing reached its time limit, {self.args[0]}, so there are no prices. "
            "Allow more seconds, or remove the limit."
        )


class TimeLimit:
    """It starts to count when it is made. `name` is the setting or option that states it."""

    def __init__(self, name: str, seconds: float, clock: Callable[[], float] = monotonic) -> None:
        self.label, self._clock, self._end_s = f"{name}={seconds:g}", clock, clock() + seconds

    def seconds_left(self) -> float:
        return self._end_s - self._clock()


_in_force: ContextVar[tuple[TimeLimit, ...]] = ContextVar("time limits", default=())


@contextmanager
def within(limits: Iterable[TimeLimit]) -> Iterator[None]:
    """The solvers keep to these limits inside the block, and to those of any outer block."""
    token = _in_force.set((*_in_force.get(), *limits))
    try:
        yield
    finally:
        _in_force.reset(token)


def seconds_left() -> float:
    """Until the nearest limit. Infinite where the user has stated none."""
    return min((limit.seconds_left() for limit in _in_force.get()), default=inf)


def require_time() -> None:
    """Raises TimeLimitError once a limit has passed."""
    for limit in _in_force.get():
        if limit.seconds_left() <= 0:
            raise TimeLimitError(limit.label)
