"""What became of one variant: its comparison, or why it has none."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from pathlib import Path

import numpy as np

from market.document import Document
from market.results.comparison import Comparison
from market.results.face import document_of
from market.studies.sweep.variants import LOAD_SCALE, Variant, path_of
from models.network import Network
from scenarios.case.case import Case
from scenarios.case.table import Table
from scenarios.errors import (
    STATUS_WORDS,
    Fault,
    InfeasibleError,
    InputError,
    MarketError,
    SolverError,
    listing,
)
from scenarios.readers.scenario.overrides import Overrides

_FAILURES_SHOWN, _LINES_OF_REASON = 12, 3


@dataclass(frozen=True)
class Outcome:
    """It keeps no clearing and no exception, either of which would keep a whole model alive."""

    variant: Variant
    files: tuple[Path, ...]
    warnings: Sequence[str]
    exit_status: int = 0
    reason: str | None = None
    faults: Sequence[Fault] = ()
    tables: Mapping[str, Table] = field(default_factory=dict)
    skipped: Mapping[str, str] = field(default_factory=dict)
    objective: float = np.nan
    loss_mw: float = np.nan
    duration_h: float = np.nan
    model: str | None = None
    currency: str | None = None
    fingerprint: str | None = None
    cleared_as: str = "optimal"
    solver: str = ""
    against: str = "lmp"

    @property
    def is_cleared(self) -> bool:
        return not self.exit_status

    @property
    def status(self) -> str:
        return STATUS_WORDS.get(self.exit_status, self.cleared_as)

    @property
    def money_unit(self) -> str | None:
        if not self.is_cleared:
            return None
        hours = f"{self.duration_h:,g}"
        return f"{self.currency}/h" if hours == "1" else f"{self.currency} over {hours} h"


def outcome_of(
    variant: Variant, fixed: Overrides, compare: Callable[[Case], Comparison]
) -> Outcome:
    path = path_of(variant.subject.source)
    files: tuple[Path, ...] = (path.resolve(),) if path and path.is_file() else ()
    try:
        unscaled = variant.unscaled_case(fixed)
        files = unscaled.files
        comparison = document_of(compare(variant.scaled(unscaled)))
    except MarketError as error:
        warnings, error.warnings = error.warnings, ()
        faults = error.faults if isinstance(error, InputError) else ()
        return Outcome(variant, files, warnings, error.exit_status, _reason(error), faults)
    lmp = comparison.results["lmp"].figures
    return Outcome(
        variant,
        files,
        [*comparison.figures["warnings"], *_unscaled_loads(variant, unscaled)],
        tables={**comparison.tables, "buses": _buses(comparison)},
        skipped=comparison.figures["skipped"],
        objective=lmp["objective"],
        loss_mw=np.nan if lmp["loss_mw"] is None else lmp["loss_mw"],
        duration_h=lmp["duration_h"],
        model=lmp["model"],
        currency=comparison.currency,
        fingerprint=comparison.figures["inputs"]["fingerprint"],
        cleared_as=comparison.figures["status"],
        against=comparison.figures["against"],
        solver=lmp["solver"]["name"],
    )


def _reason(error: MarketError) -> str:
    """To fit a cell of a table."""
    lines = [line.strip() for line in str(error).splitlines()]
    more = ["... and more, which clearing this variant alone will list."]
    return " ".join(lines[:_LINES_OF_REASON] + more * (len(lines) > _LINES_OF_REASON))


def _buses(comparison: Document) -> Table:
    buses, lmp = comparison.tables["buses"], comparison.results["lmp"]
    if "period" not in buses:
        return buses.with_columns(period=1, duration_h=float(lmp.figures["duration_h"]))
    return buses.with_columns(duration_h=lmp.tables["periods"]["duration_h"][buses["period"] - 1])


def _unscaled_loads(variant: Variant, case: Case) -> list[str]:
    """A horizon may state a load's power outright, in place of the one that was scaled."""
    if LOAD_SCALE not in variant.values or not case.horizon.is_stated:
        return []
    before, after = (Network.over_horizon(own).loads for own in (case, variant.scaled(case)))
    factor, is_missed = variant.values[LOAD_SCALE].given, np.zeros(len(before), dtype=bool)
    for power in ("p_mw", "q_mvar"):
        is_missed |= ~np.isclose(after[power], factor * before[power])
    if not is_missed.any():
        return []
    missed = listing(dict.fromkeys(before.ids[is_missed]))
    return [f"{LOAD_SCALE} does not reach the power that the horizon states for {missed}."]


def error_of(failed: Sequence[Outcome]) -> MarketError:
    """For a sweep of which nothing cleared. It has the highest of their exit statuses."""
    status = max(own.exit_status for own in failed)
    if status == InputError.exit_status:
        return InputError(*(_shared_faults(failed) or _faults_by_case(failed)))
    lines = [f"  {own.variant.label}: {own.reason}" for own in failed[:_FAILURES_SHOWN]]
    if len(failed) > _FAILURES_SHOWN:
        lines.append(f"  ... and {len(failed) - _FAILURES_SHOWN} more")
    kind = SolverError if status == SolverError.exit_status else InfeasibleError
    error = kind("\n".join(["No variant cleared.", *lines]))
    error.warnings = tuple(failed[0].warnings)
    return error


def _shared_faults(failed: Sequence[Outcome]) -> list[Fault]:
    return [fault for fault in failed[0].faults if all(fault in own.faults for own in failed)]


def _faults_by_case(failed: Sequence[Outcome]) -> Iterator[Fault]:
    for name, group in groupby(failed, lambda own: own.variant.subject.name):
        outcomes = list(group)
        named = [(name, fault) for fault in _shared_faults(outcomes)] or [
            (own.variant.label, fault) for own in outcomes for fault in own.faults
        ]
        yield from (replace(fault, place=f"{label}: {fault.place}") for label, fault in named)
