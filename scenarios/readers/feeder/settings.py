"""Rows of a label and a value, such as `Nominal voltage | 11 | kV`, as a scenario's keys."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import partial
from math import isclose
from typing import Any

from scenarios.case.sections.settings import Settings as CaseSettings
from scenarios.names import tidy
from scenarios.readers.feeder.words import OTHER_PRICES, SETTINGS, SUPPLY_PRICES
from scenarios.readers.sheets.grid import Row
from scenarios.readers.sheets.numbers import (
    any_number,
    holds_number,
    split_unit,
    to_flag,
    to_number,
)
from scenarios.readers.sheets.phrases import phrases
from scenarios.readers.sheets.terms import Meaning, meaning_of

_NAMES = ("substation.bus", "currency", "name", "is_connected")
_OUR_KEY = re.compile(r"(settings|substation|network)\.\w+|description")
_PRICE, _SOURCE_VOLTAGE = "substation.cost_usd_mwh", "substation.vm_pu"
_OF_VOLTAGE = re.compile(r"(?i)volt|spannung|tens[aãi]")
_OF_LIMITS = re.compile(r"(?i)\b(min|max|low|upper|high|limit|drop|rise|toler|regulation|band)")


@dataclass
class Stated:
    """`keys` are dotted. `values` has every value of each, as two rows may differ. `buses` are the
    network's, tidied."""

    buses: frozenset[str] = frozenset()
    values: dict[str, list[Any]] = field(default_factory=dict)
    currencies: set[str] = field(default_factory=set)
    unclear: dict[str, str] = field(default_factory=dict)  # by key, a label that may mean it

    @property
    def keys(self) -> dict[str, Any]:
        return {key: own[0] for key, own in self.values.items()}

    def read(self, rows: Iterable[Row]) -> tuple[list[str], list[str]]:
        """In words, what was understood, and the rows with figures that were not."""
        understood, left_out = [], []
        for number, cells in rows:
            for filled in _statements([cell for cell in cells if cell not in ("", None)]):
                if found := self._setting(filled):
                    key, value = found
                    if value not in self.values.setdefault(key, []):
                        self.values[key].append(value)
                    shown = f"{value:g}" if isinstance(value, float) else value
                    understood.append(f"{key.rpartition('.')[2]} = {shown}")
                elif len(filled) > 1 and holds_number(split_unit(cell)[0] for cell in filled):
                    left_out.append(f"row {number} ({filled[0]!r})")
        return understood, left_out

    def _setting(self, cells: list[Any]) -> tuple[str, Any] | None:
        if len(cells) < 2 or not isinstance(cells[0], str):
            return None
        label, *rest = cells
        if _OUR_KEY.fullmatch(label) or label in CaseSettings.model_fields:
            number = any_number(rest[0]) if isinstance(rest[0], str) else None
            key = label if _OUR_KEY.fullmatch(label) else f"settings.{label}"
            return key, rest[0] if number is None or key.endswith("bus") else number
        if (meaning := meaning_of(label, SETTINGS)) and meaning.name in _NAMES:
            is_bus = not self.buses or tidy(rest[0]) in self.buses
            if meaning.name == "is_connected" and to_flag(rest[0]) is not None:
                return meaning.name, to_flag(rest[0])
            if meaning.name == "substation.bus" and not is_bus:
                return None  # the name of the substation, and of no bus
            return meaning.name, rest[0]
        rest = list(map(_line_voltage, rest))
        at = next((k for k, c in enumerate(rest) if any_number(split_unit(c)[0]) is not None), None)
        if at is None:
            return None
        text, unit = split_unit(rest[at])
        if isinstance(text, str) and len({to_number(text, mark) for mark in ".,"} - {None}) > 1:
            return None  # 5,500 could be either, so we ask
        if "Wh" in f"{label} {rest}" and holds_number(rest[at + 1 : at + 2]):
            return None  # such as a price for the day and one for the night
        number, beside = any_number(text) or 0, [*rest[at + 1 : at + 2], *rest[:at][-1:]]
        readings = [*(f"{label} {unit} ({own})" for own in beside), f"{label} ({unit})"]
        for find in (partial(meaning_of, terms=SETTINGS), partial(_loosely, number)):
            for words in readings:
                if (meaning := find(words)) and meaning.name not in _NAMES:
                    if meaning.name.endswith("_pu") and not 0.5 <= number * meaning.factor <= 1.5:
                        continue  # it is in kV
                    self.currencies.update(filter(None, [phrases(words)[0].currency]))
                    return meaning.name, float(f"{number * meaning.factor:.15g}")
        if _OF_VOLTAGE.search(label) and not _OF_LIMITS.search(label):
            self.unclear.setdefault(_SOURCE_VOLTAGE, label)
        return None


def _statements(cells: list[Any]) -> list[list[Any]]:
    """A row's labels and values, as in `Base kV = 11, Base MVA = 100`."""
    if len(cells) > 2 and not isinstance(cells[0], str):  # a serial number
        return [cells[1:]]
    if len(cells) != 1 or not isinstance(cells[0], str):
        return [cells]
    parts = re.split(r"[,;] +(?=[^\W\d])", cells[0])
    return [[own.strip() for own in re.split("[:=]", part, maxsplit=1)] for part in parts]


def _line_voltage(cell: Any) -> Any:
    """`12.47/7.2 kV` is from line to line, and then to neutral."""
    pair = re.fullmatch(r"([\d.]+)Y? ?/ ?([\d.]+) ?(k?V)?", str(cell))
    high, low = (any_number(pair[at]) or 0 for at in (1, 2)) if pair else (0, 0)
    return (
        f"{high} {pair[3] or ''}".strip()
        if pair and isclose(high, 3**0.5 * low, rel_tol=0.02)
        else cell
    )


def _loosely(number: float, label: str) -> Meaning | None:
    """The supply's price, or its voltage near 1 p.u., under a label with other words too."""
    phrase, is_voltage = (
        phrases(label)[0],
        _OF_VOLTAGE.search(label) and not _OF_LIMITS.search(label),
    )
    is_supplys = phrase.words & SUPPLY_PRICES and not phrase.words & OTHER_PRICES
    if phrase.dimensions == ("money", "energy") and is_supplys:
        return Meaning(_PRICE, phrase.size / phrases("x ($/MWh)")[0].size)
    if is_voltage and re.search(r"120[ -]?V(olt)? base", label) and 108 <= number <= 132:
        return Meaning(_SOURCE_VOLTAGE, 1 / 120)
    if is_voltage and phrase.dimensions == phrases("x (pu)")[0].dimensions and 0.9 <= number <= 1.1:
        return Meaning(_SOURCE_VOLTAGE)
    return None
