"""Notes on the fields and columns of a MATPOWER case that state something we do not use."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from scenarios.case.table import Array
from scenarios.errors import listing
from scenarios.readers.matpower.columns import BRANCH, GEN
from scenarios.readers.matpower.fields import Fields
from scenarios.readers.matpower.optional import (
    EMERGENCY_RATINGS,
    RAMPS_PER_HOUR,
    SWITCHING_COSTS,
    Choices,
    column,
    rating_mva,
)

MATRICES = ("baseMVA", "bus", "gen", "branch", "gencost", "dcline", "dclinecost")
USER_PROBLEM_FIELDS = ("A", "N", "user_constraints", "user_costs")
# MATPOWER itself ignores these unless the user switches them on.
_EXTENSIONS = ("reserves", "if", "softlims")
# `areas` is a relic that no part of MATPOWER's OPF reads.
_LABELS = ("version", "genfuel", "gentype", "areas", "name", "description", "source_type")
_RESULTS = (
    "success", "f", "et", "iterations", "x", "order", "om", "mu", "var", "lin", "nle", "nli",
    "nln", "qdc", "cost", "raw", "g", "dg",
)  # fmt: skip
# The inputs' last column, then the widths that a solver's results give the matrix.
_WIDTHS = {"bus": (13, 15, 17), "gen": (21, 25), "branch": (13, 17, 21), "dcline": (17, 23)}
_WAIVER = "To accept that, use a scenario's `ignore_columns`."
_CURVE_CORNERS = ("QC1MIN", "QC1MAX", "QC2MIN", "QC2MAX")


def stated_fields(fields: Fields) -> list[str]:
    return sorted(name for name, value in fields.values.items() if not _is_empty(value))


def _is_empty(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return not value.size
    if isinstance(value, dict):
        return all(not isinstance(field, dict) and _is_empty(field) for field in value.values())
    return value is None or (isinstance(value, str | list | tuple) and not value)


def _are(names: list[str]) -> str:
    return f"{listing(names)} {'are' if len(names) > 1 else 'is'}"


class Unused:
    """For a case whose matrices are sound. `is_bid` marks the dispatchable loads in `gen`."""

    def __init__(self, fields: Fields, choices: Choices, is_bid: Array) -> None:
        self._fields, self._choices, self._is_bid = fields, choices, is_bid
        self._gen, self._branch = self._matrix("gen"), self._matrix("branch")
        self._running = column(self._gen, GEN["GEN_STATUS"]) > 0

    def notes(self) -> list[str]:
        self._choices.were_read = True
        return [
            *self._other_fields(),
            *self._ratings(),
            *self._ramps(),
            *self._generator_columns(),
            *self._costs("gencost", self._running),
            *self._costs("dclinecost", column(self._matrix("dcline"), 3) != 0),
            *self._extra_columns(),
        ]

    def _matrix(self, name: str) -> Array:
        matrix: Array = self._fields.values.get(name, np.zeros((0, 0)))
        return matrix.astype(float, copy=False) if matrix.size else np.zeros((0, 0))

    def _heeded(self, names: Iterable[str]) -> list[str]:
        """Those that the scenario's `ignore_columns` does not list."""
        entries = {entry.lower().removeprefix("mpc."): entry for entry in self._choices.ignored}
        heeded = []
        for name in names:
            if entry := entries.get(name.lower().removeprefix("mpc.")):
                self._choices.matched.add(entry)
            else:
                heeded.append(name)
        return heeded

    def _other_fields(self) -> Iterator[str]:
        stated = stated_fields(self._fields)
        known = {*MATRICES, *USER_PROBLEM_FIELDS, *_EXTENSIONS, *_LABELS}
        known.update(_RESULTS if {"success", "f"}.intersection(stated) else ())
        for name in self._heeded(f"mpc.{name}" for name in stated if name in _EXTENSIONS):
            yield f"{name} is left out, as it is in MATPOWER by default."
        unknown = (n for n in stated if n not in known and not n.endswith(("_name", "_names")))
        if names := self._heeded(f"mpc.{name}" for name in unknown):
            yield (
                f"{_are(names)} left out: we read no such field. Add what matters as a scenario's "
                "rows, such as [[branches]] or [[storage]]."
            )
        if names := self._heeded(self._fields.unread):
            yield (
                f"{_are(names)} set in the file, but neither used nor returned. Check the "
                "spelling, and the function's first line."
            )
        if names := self._heeded(self._fields.beside):
            yield f"{_are(names)} saved beside the case, and left out. Save the case alone."

    def _ratings(self) -> Iterator[str]:
        if chosen := self._choices.emergency_rating:
            if not column(self._branch, BRANCH[chosen]).any():
                yield f"emergency_rating has no effect: no branch has a {chosen}."
            return
        normal = rating_mva(self._branch, "RATE_A", unset=np.inf)
        if names := self._heeded(
            label
            for label in EMERGENCY_RATINGS
            if (np.abs(rating_mva(self._branch, label, unset=np.nan) - normal) > 0).any()
        ):
            yield (
                f"{_are(names)} left out. RATE_A holds after an outage too, unless a branch is "
                "given an emergency_rating_mva. For N-1 security, "
                f'set emergency_rating = "{names[0]}" in the [network] that names this case.'
            )

    def _is_set(self, label: str) -> Array:
        values = column(self._gen, GEN[label])
        is_set: Array = (values != 0) & np.isfinite(values)
        return is_set

    def _ramps(self) -> Iterator[str]:
        if chosen := self._choices.ramp_limit:
            if not self._is_set(chosen).any():
                yield f"ramp_limit has no effect: no generator has a {chosen}."
            if (rows := np.flatnonzero(self._is_set(chosen) & self._is_bid)).size:
                loads = listing(f"D{row + 1}" for row in rows)
                yield f"{chosen} is left out for {loads}: loads have no ramp limits."
        elif names := self._heeded(n for n in RAMPS_PER_HOUR if self._is_set(n).any()):
            yield (
                f"{_are(names)} left out. Output may change freely between periods, unless a "
                "unit is given ramp limits. For a "
                f'horizon, set ramp_limit = "{names[0]}" in the [network] that names this case.'
            )

    def _generator_columns(self) -> Iterator[str]:
        if names := self._heeded(n for n in ("RAMP_Q", "APF") if self._is_set(n).any()):
            yield f"{_are(names)} left out, as in MATPOWER's OPF. {_WAIVER}"
        has_corners = np.any([self._is_set(label) for label in _CURVE_CORNERS], axis=0)
        has_outputs = self._is_set("PC1") | self._is_set("PC2")
        lost = self._running & np.where(self._is_bid, has_outputs, has_corners & ~has_outputs)
        if lost.any() and self._heeded(["PC1"]):
            yield (
                f"The capability curve is left out in rows {listing(np.flatnonzero(lost) + 1)} of "
                "mpc.gen. It needs PC1 and PC2, and a unit that is no dispatchable load."
            )

    def _costs(self, name: str, running: Array) -> Iterator[str]:
        matrix = self._matrix(name)
        if not matrix.size:
            return
        running = np.resize(running, len(matrix))  # reactive costs follow, unit by unit
        is_unread = running.copy()
        if name == "gencost":
            is_unread[: len(self._gen)] &= self._is_bid
        stated = {label: column(matrix, number) != 0 for label, number in SWITCHING_COSTS.items()}
        heeded = self._heeded(label for label, own in stated.items() if own[running].any())
        if names := [label for label in heeded if stated[label][is_unread].any()]:
            yield (
                f"{_are(names)} left out of mpc.{name} where a row is not a generator's active "
                f"cost: nothing else is started or stopped. {_WAIVER}"
            )
        count = matrix[:, 3] * np.where(matrix[:, 0] == 1, 2, 1)
        numbers = np.nan_to_num(matrix[:, 4:])
        is_beyond = np.arange(numbers.shape[1]) >= count[:, None]
        rows = np.flatnonzero(running & (is_beyond & (numbers != 0)).any(axis=1))
        if rows.size and self._heeded(["NCOST"]):
            yield (
                f"mpc.{name} has more numbers than NCOST says in rows {listing(rows + 1)}. They "
                "are left out: raise NCOST, or set them to 0."
            )

    def _extra_columns(self) -> Iterator[str]:
        for name, widths in _WIDTHS.items():
            matrix = self._matrix(name)
            width = matrix.shape[1]
            # Results come in whole blocks. Columns that fill none are the author's own.
            last = max((known for known in widths if known <= width), default=width)
            extra = [n for n in range(last + 1, width + 1) if column(matrix, n).any()]
            if extra and self._heeded([name]):
                yield (
                    f"mpc.{name}(:, [{listing(extra)}]) is left out: MATPOWER has no such input. "
                    "State what matters in a scenario's rows."
                )
