"""The ranges of relaxed and hull prices, and one set of them by the rule that LMP follows.

The optimal duals of a linear program give the ranges. A pricing run's program lacks the schedules
and tangents that its optimum did not need, and those may set an end of a range. So each end is
probed: the run is solved with a trace more, or less, demand there, which brings them in.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from time import monotonic
from typing import Protocol

import numpy as np

from models.commitment.program import CommitmentProgram
from models.nlp.activity import report_activity
from models.nlp.freedom import Ranges
from models.nlp.highs import HighsError
from models.nlp.mixed import Answer, Outer, TimeUpError
from models.nlp.multipliers import LostAccuracyError, Multipliers, Priced
from models.nlp.time_limit import TimeLimit, TimeLimitError, require_time, within
from scenarios.case.table import Array

_TRACE_PU = 1e-4
# In the program's unit of price: a narrower range is one price.
_NO_WIDTH = 1e-6
# The effort for all probes together, in entries of the program. It is no time limit, so that a
# result is the same on every machine.
_MOST_WORK, _LEAST_PROBES, _MOST_CHOICES = 1_500_000, 8, 20


@dataclass(frozen=True)
class Pricing:
    """The duals of a pricing run, and how far each of the fleet's spells is `on` in it.

    The least cost over mixes of schedules is between `lower` and `upper`. `ranges` are those of
    the prices of the program's `priced_rows`.
    """

    duals: Array
    on: Array
    lower: float
    upper: float
    ranges: Ranges
    is_exact: bool = True
    iterations: int = 0


def undetermined(program: CommitmentProgram) -> Ranges:
    return Ranges(*np.full((2, len(program.priced_rows)), np.nan))


class PricingRun(Protocol):
    @property
    def outer(self) -> Outer: ...

    @property
    def is_complete(self) -> bool:
        """Whether its linear program lacks nothing that could set the end of a range."""

    def solve(self) -> Answer | None:
        """The linear program as it stands."""

    def probe(self) -> Answer | None:
        """Solves it, and adds what it lacks, until its duals are true prices."""

    def refutes(self, duals: Array) -> bool:
        """Whether these duals show that it lacks something, which is then added."""


@dataclass(frozen=True)
class Relaxation:
    """The run of ELMP. Without the right tangents for an idle unit, its ranges are too narrow."""

    outer: Outer

    @property
    def is_complete(self) -> bool:
        return not self.outer.program.curvature[self.outer.program.switch >= 0].any()

    def solve(self) -> Answer | None:
        return self.outer.relaxed()

    def probe(self) -> Answer | None:
        return self.outer.relaxed()

    def refutes(self, duals: Array) -> bool:
        return False


@contextmanager
def until(deadline: float) -> Iterator[None]:
    """Any solve that reaches the deadline ends the block, and the clearing goes on after it."""
    limit = TimeLimit("the time for a pricing run", deadline - monotonic())
    with suppress(TimeUpError, TimeLimitError), within([limit]):
        yield
    report_activity("")
    require_time()  # the clearing's limit may have passed too


def with_ranges(
    program: CommitmentProgram, run: PricingRun, pricing: Pricing, deadline: float
) -> Pricing:
    """If that cannot be done by the deadline, `pricing` stands: its prices are valid."""
    report_activity("finding the ranges of the prices")
    with until(deadline), suppress(HighsError, LostAccuracyError):
        pricing = _RangeSearch(program, run).settled(pricing)
    return pricing


class _RangeSearch:
    """Prices are in the program's unit of price. Of two rows, the first is for the lower ends."""

    def __init__(self, program: CommitmentProgram, run: PricingRun) -> None:
        self._program, self._run = program, run
        self._per_dual = 1 / (program.duals_per_price * program.price_unit)
        # Energy is settled first. Among equals, the program's order holds.
        is_reserve = np.arange(len(program.priced_rows)) >= len(program.network.buses)
        self._order = np.lexsort((program.priced_rows, is_reserve))
        self._products = np.split(self._order, [len(program.network.buses)])
        self._reached = np.full((2, len(self._order)), -np.inf)  # by a probe, outwards
        self._probes_left = max(_MOST_WORK // max(program.mixed.matrix.nnz, 1), _LEAST_PROBES)

    def _priced(self, at: Array) -> Priced:
        program = self._program
        return Priced(program.priced_rows[at], -program.mixed.money * self._per_dual[at])

    def settled(self, pricing: Pricing) -> Pricing:
        for _ in range(_MOST_CHOICES):
            multipliers, ends, is_sure = self._ranges()
            is_loose = ends[1] - ends[0] > _NO_WIDTH
            ranges = Ranges(*np.where(is_sure, ends, np.nan) * self._program.price_unit)
            if not is_loose.any():
                return replace(pricing, ranges=ranges)
            # A narrow range would be left at the corner where the simplex method ended.
            ends[0, is_loose & np.isfinite(ends[1])] = -np.inf
            wanted = [(self._priced(at), Ranges(*ends[:, at])) for at in self._products]
            duals = -multipliers.choose(wanted).row_multipliers * self._program.mixed.money
            if not self._run.refutes(duals):
                return replace(pricing, duals=duals[: len(pricing.duals)], ranges=ranges)
        return pricing

    def _ranges(self) -> tuple[Multipliers, Array, Array]:
        """With the ends of the ranges, and whether both are known to be the true ones."""
        while True:
            if (answer := self._run.solve()) is None:
                raise HighsError("a pricing run has become infeasible")
            multipliers = Multipliers(self._run.outer.optimum(answer))
            ranges = multipliers.ranges(self._priced(self._order))
            ends = np.array([ranges.low, ranges.high])[:, np.argsort(self._order)]
            is_open = (ends[1] - ends[0] > _NO_WIDTH) & (not self._run.is_complete)
            farthest = self._program.endless_dual / 2 * np.abs(self._per_dual)
            outwards = np.minimum(ends * [[-1], [1]], farthest)
            is_open = is_open & (self._reached < outwards - _NO_WIDTH)
            if not is_open.any() or self._probes_left <= 0:
                return multipliers, ends, ~is_open.any(axis=0)
            for end, candidates in enumerate(self._order[flags[self._order]] for flags in is_open):
                # One probe often serves all the buses of its period.
                first = np.unique(self._program.priced_periods[candidates], return_index=True)[1]
                for at in candidates[first][: self._probes_left]:
                    self._probe(end, at)

    def _probe(self, end: int, at: int) -> None:
        program, outer, sign = self._program, self._run.outer, 2 * end - 1
        row = program.priced_rows[at]
        lower, upper = program.mixed.lower[row], program.mixed.upper[row]
        shift = sign * np.sign(self._per_dual[at]) * _TRACE_PU
        outer.set_row_bounds(row, lower + shift, upper + shift)
        try:
            answer = self._run.probe()
        finally:
            outer.set_row_bounds(row, lower, upper)
        self._probes_left -= 1
        if answer:
            prices = sign * answer.duals[program.priced_rows] * self._per_dual
            same = program.priced_periods == program.priced_periods[at]
            self._reached[end, same] = np.maximum(self._reached[end], prices)[same]
        self._reached[end, at] = np.inf
