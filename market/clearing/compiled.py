"""A case with its model, which is built once and kept for any number of clearings."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from time import perf_counter
from typing import Any

from market.clearing.dispatcher import Dispatcher, dispatcher_for
from market.pricing.protocol import Clearing
from market.runtime.memory.needs import clearing_need
from market.runtime.progress import progress_bar
from models.nlp.interrupts import interrupts_held, interrupts_kept
from models.nlp.solve import SolverChoice
from models.solution import Solution
from scenarios.case.case import Case
from scenarios.errors import InputError, MarketError
from scenarios.loading import Source, load


def configured(case: Case, section: str = "settings", /, **overrides: Any) -> Case:
    """The case with those settings changed that are not None."""
    stated = {key: value for key, value in overrides.items() if value is not None}
    return case.configure(section, **stated) if stated else case


class CompiledMarket:
    """`changes` override the settings of each case that it is given."""

    def __init__(
        self,
        source: Source,
        changes: Mapping[str, Any],
        choice: SolverChoice,
        progress: bool | None = None,
        new_dispatcher: Callable[[Case, SolverChoice], Dispatcher] = dispatcher_for,
    ) -> None:
        self._changes, self._choice, self.progress = changes, choice, progress
        self._new_dispatcher = new_dispatcher
        self._dispatcher: Dispatcher | None = None
        self._is_lent = False
        self.case, self._read_s = self._read(source)
        with progress_bar("Reading the horizon", shown=progress):
            self._need = clearing_need(self.case)
        self._need.require()

    def _read(self, source: Source) -> tuple[Case, float | None]:
        if isinstance(source, Case):
            return configured(source, **self._changes), None
        with progress_bar("Reading the case", shown=self.progress):
            started, case = perf_counter(), load(source)
            read_s = perf_counter() - started
        return configured(case, **self._changes), read_s

    @contextmanager
    def _working(self, title: str) -> Iterator[None]:
        """Work that is cut short may leave the model half changed, so it is built anew next time,
        unless it holds the user's changes."""
        try:
            with progress_bar(title, shown=self.progress):
                yield
        except MarketError:
            raise
        except BaseException:
            if not self._is_lent:
                self._dispatcher = None
            raise

    def _built(self) -> Dispatcher:
        if self._dispatcher is None:
            with self._working("Building the model"), interrupts_kept():
                self._dispatcher = self._new_dispatcher(self.case, self._choice)
        return self._dispatcher

    def lend(self) -> Dispatcher:
        """To a user, who may change its model."""
        self._is_lent = True
        return self._built()

    def update(self, source: Source) -> None:
        new, read_s = self._read(source)
        remedy = "Formulate the new case instead"
        if new.settings.model != self.case.settings.model:
            raise InputError.at("update", "the new case asks for the other network model", remedy)
        if new.settings.commit != self.case.settings.commit:
            raise InputError.at("update", "only one of the two cases commits units", remedy)
        has_new_horizon = new.horizon.is_stated and new.horizon is not self.case.horizon
        need = clearing_need(new) if has_new_horizon else self._need
        # What the present model holds is not available, and yet would serve the new one.
        if need.size_bytes > 2 * self._need.size_bytes:
            need.require()
        guarded = interrupts_held if self._is_lent else interrupts_kept
        with self._working("Updating the model"), guarded():
            if self._dispatcher is not None:
                self._dispatcher.update(new)
            self.case, self._read_s, self._need = new, read_s, need

    def _solve(self) -> Solution:
        dispatcher = self._built()
        with self._working("Solving"), interrupts_kept():
            return dispatcher.solve()

    def clearing(self) -> Clearing:
        model = self.case.settings.model
        return Clearing(self.case, model, self._solve, self._choice, self._is_lent, self._read_s)
