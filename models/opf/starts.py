"""Where the solver starts, and which limits it starts with."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from models.nlp.screening import ScreenedSolver
from models.opf.model import Program
from models.powerflow.estimates import Estimates
from scenarios.case.table import Array

# The merit order ignores losses and congestion, so it admits limits from further off. A small
# network admits more still, as one more round would cost it more than those limits do.
_CLOSE_AT_MERIT_ORDER, _FEW_BUSES = 0.6, 1000


class Starts:
    """Each is worked out when it is first needed."""

    def __init__(self, program: Program, solver: ScreenedSolver) -> None:
        self._program, self._solver = program, solver

    @cached_property
    def _estimates(self) -> Estimates:
        return Estimates(self._program.network)

    def _state(self, output: Array | None) -> Array:
        """With voltages that suit the taps, and angles that carry `output`."""
        x, columns = self._program.problem.x_start.copy(), self._program.compiled.columns
        if self._program.network.wiring:  # which starts from a solved power flow
            return x
        x[columns("va")] = self._estimates.angles(output)
        if len(columns("vm")) and output is not None:
            x[columns("vm")] = self._estimates.voltages
        return x

    def admit_likely_limits(self) -> None:
        is_wired = self._program.network.wiring
        merit_order = self._state(None if is_wired else self._estimates.merit_order_output())
        is_small = len(self._program.network.buses) < _FEW_BUSES
        close = _CLOSE_AT_MERIT_ORDER / (2 if is_small else 1)
        self._solver.admit_close(self._program.problem, merit_order, close)

    @cached_property
    def best(self) -> Array:
        self.admit_likely_limits()
        if self._program.network.wiring:
            return self.plain
        problem, output = self._program.problem, self._estimates.shared_output()
        best = self._state(output)
        best[self._program.compiled.columns("pg")] = output
        return np.clip(best, problem.x_lower, problem.x_upper)

    @cached_property
    def plain(self) -> Array:
        """It assumes less."""
        return self._state(None)

    @property
    def level(self) -> Array:
        """The best, but with no flow through any branch."""
        level, va = self.best.copy(), self._program.compiled.columns("va")
        level[va] = self.plain[va]
        return level
