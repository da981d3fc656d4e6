"""What each column of a table is: one of ours, something to set aside, or a question."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from scenarios.case.sections.base import SheetOptions
from scenarios.errors import UNKNOWN, Fault, Question, listing
from scenarios.names import tidy
from scenarios.readers.sheets.grid import Grid, cell_at
from scenarios.readers.sheets.header_rows import Header, find_header
from scenarios.readers.sheets.headers import Vocabulary, quantity_of
from scenarios.readers.sheets.numbers import (
    any_number,
    flag_under,
    holds_number,
    is_blank_cell,
    split_unit,
    to_flag,
)
from scenarios.readers.sheets.phrases import phrases
from scenarios.readers.sheets.terms import ASIDE, Meaning, Term, loose_meaning_of, meaning_of

IGNORE, CONDUCTOR = "ignore", "conductor"
_SAY = f'Say under `columns` what it holds, or "{IGNORE}"'
_REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks", "description")
# What usually heads a column that only counts the rows. `#` is tidied to nothing.
COUNTERS = ("", "no", "unnamed_0")
_SERIAL = re.compile(
    r"s_?(no|nr|number)|(sr|sl|ser|serial|item|row|lfd)_?(no|nr|number|n)?|index|nr|idx"
)
# A number without a unit could still scale a load or a line.
_SCALING = re.compile(
    r"factor|loading|multipl|scal|qty|quantity|count\b|units|divers|utili|steps|tap|ratio|banks"
    r"|parallel|\bnos\b"
)
_DESCRIPTIVE = {"area", "temperature", "time", "frequency"}
_SWITCH_WORDS = re.compile(r"(?i)open|closed|\bN[./]?C\b|(?-i:\bN[./]?O\b)")
_DEMAND = {"demand", "demanda", "md", "peak", "max", "maximum", "measured", "hochstlast"}
_CENTS = r"(?i)(\b(p|c|ct|cents?|pence|paise)|¢) ?(/|per\b)"
_SUMMED = re.compile(r"[pqs]_[km](w|var|va)")


@dataclass(frozen=True)
class Glossary:
    """All that a kind of table can hold. `kinds` maps each of our columns to "number", "flag",
    "points", "numbers" or other; `needs` has the groups of which each table must have one."""

    kinds: Mapping[str, str]
    aliases: Mapping[str, str] = field(default_factory=dict)
    terms: Sequence[Term] = ()
    needs: Sequence[Sequence[str]] = ()
    keys: Sequence[str] = ()  # what a scenario calls this kind of table
    altering: frozenset[str] = frozenset()  # words that make a header another quantity
    superseded: frozenset[str] = frozenset()  # words of columns that a stated load makes idle
    buses: frozenset[str] = frozenset()  # the network's, tidied, where they are known


@dataclass
class Column:
    """`factors` turn a cell into our unit, by the unit that stands in that cell, if any."""

    positions: list[int]
    header: str
    meaning: Meaning
    factors: dict[str, float] = field(default_factory=dict)


class Columns:
    def __init__(self, grid: Grid, glossary: Glossary, options: SheetOptions) -> None:
        self._grid, self._glossary = grid, glossary
        self.vocabulary = Vocabulary(glossary.kinds, glossary.aliases)
        self._stated = _stated_for(grid, glossary, options)
        self._waived = {*_REMARKS, *map(tidy, options.ignore_columns)}
        self.header: Header = find_header(grid, self._score)
        width = max((len(cells) for _, cells in self.header.body), default=0)
        self.names = self.header.names or [f"column {at + 1}" for at in range(width)]
        if not grid.delimiter:  # in text, a row that is too long has a stray delimiter
            self.names = self.names + [""] * (width - len(self.names))
        self.found: dict[str, Column] = {}
        self.aside: list[int] = []  # named in a note
        self.counters: list[int] = []  # named only if they do more than count
        self.faults: list[Fault] = []
        self.matched: set[str] = set()  # the entries of `columns` that it has
        self.unit_columns: dict[int, int] = {}  # by a column of numbers, that of their units
        self.doubted: set[tuple[str, ...]] = set()  # the dimensions of the columns in question
        self._unknown: list[int] = []
        self._assign()

    def _score(self, header: str) -> float:
        is_stated = tidy(header) in self._stated and any_number(header) is None  # not a position
        if is_stated or self._meaning(header):
            return 1
        return 0.5 * bool(self.vocabulary.with_other_units(header))

    def _meaning(self, header: str) -> Meaning | None:
        if name := self.vocabulary.match(header):
            return Meaning(name, is_spelt=True)
        is_stray = self.vocabulary.is_stray_bus(header)
        return None if is_stray else meaning_of(header, self._glossary.terms)

    def cells(self, position: int) -> list[Any]:
        cells = [cell_at(row, position) for _, row in self.header.body]
        return [cell for cell in cells if not is_blank_cell(cell)]

    def _stated_at(self, at: int) -> tuple[str, str] | None:
        """The entry of `columns` for this header, or else for its position; and what it says."""
        return self._stated.get(tidy(self.names[at])) or self._stated.get(str(at + 1))

    def _assign(self) -> None:
        candidates = []
        for at, header in enumerate(self.names):
            if stated := self._stated_at(at):
                entry, target = stated
                self.matched.add(entry)
                if target == CONDUCTOR:  # it is looked up among the columns that are set aside
                    self.aside.append(at)
                elif target != IGNORE:
                    candidates.append((0, at, self._column(at, target)))
            elif tidy(header) in self._waived or at in self.unit_columns.values():
                continue
            elif (tidy(header) in COUNTERS and (header or not at)) or self.vocabulary.is_stray_bus(
                header
            ):
                self.counters.append(at)
            elif header or self.cells(at):
                column = self._column(at, header) if self.header.names else None
                candidates.append((1 if column and column.meaning.is_spelt else 2, at, column))
        # Of `Site` and `Node`, the bus is the one that holds the network's names.
        names_buses = [at for _, at, own in candidates if _is_bus(own) and self._holds_buses(at)]
        for rank, at, column in sorted(candidates, key=lambda own: own[:2]):
            if column is None:
                self._unknown.append(at)
            elif rank == 2 and _is_bus(column) and names_buses and at not in names_buses:
                self._take(Column([at], column.header, Meaning("id")), is_stated=False)
            else:
                self._take(column, is_stated=rank == 0)
        self._infer()
        self._settle_unknown()

    def _holds_buses(self, at: int) -> bool:
        names = [tidy(cell) for cell in self.cells(at)]
        return 4 * sum(name in self._glossary.buses for name in names) >= 3 * max(len(names), 1)

    def _infer(self) -> None:
        """An unknown column is what the table lacks, if it alone could be that."""
        glossary, fitting = self._glossary, defaultdict[str, list[Column]](list)
        is_of_points = "bus" in glossary.kinds and "map_x" not in glossary.kinds
        for at in self._unknown if self.header.names else ():
            header, cells = self.names[at], self.cells(at)
            if self._stated_at(at):
                continue
            meaning = loose_meaning_of(header, glossary.terms, glossary.altering, is_of_points)
            if not meaning and "bus" in glossary.kinds and not holds_number(cells):
                meaning = Meaning("bus") if self._holds_buses(at) else None
            end, _, rest = tidy(header).partition("_")
            if end in ("from", "to") and f"{end}_bus" in glossary.kinds and rest:
                meaning = meaning if phrases(header)[0].dimensions else Meaning(f"{end}_bus")
            if meaning and meaning.name != ASIDE and cells:
                column = Column([at], header, meaning, {"": meaning.factor})
                fitting[quantity_of(meaning.name)].append(column)
        known = set(map(quantity_of, self.found))
        for column, *others in (own for name, own in fitting.items() if name not in known):
            if not others:
                self.found[column.meaning.name] = column
                self._unknown.remove(column.positions[0])

    def _column(self, at: int, header: str) -> Column | None:
        """A unit may also stand in each cell, or in the next column."""
        meaning = stated = self._meaning(header)
        has_units_beside = tidy(cell_at(self.names, at + 1) or "") in ("unit", "units", "uom")
        if meaning and self._glossary.kinds.get(meaning.name) != "number":
            if not self._is_quantity(at, header, meaning):
                return Column([at], self.names[at], meaning)
            meaning = stated = None
        if has_units_beside and not meaning:
            units = {str(cell) for cell in self.cells(at + 1)}
        else:
            units = {split_unit(cell)[1] for cell in self.cells(at)}
        words = re.sub(r"[(\[].*", "", header) if meaning else header
        factors = {}
        for unit in sorted(units - {""}):
            own = self._meaning(f"{header} {unit}") or self._meaning(f"{words} ({unit})")
            if own and re.fullmatch(r"[$€£₹]", unit) and re.search(_CENTS, header):
                own = Meaning(own.name, 100 * own.factor)  # £0.12 under p/kWh is 12 pence
            if own and (meaning is None or own.name == meaning.name):
                factors[unit] = own.factor
                meaning = meaning or Meaning(own.name, own.factor)
        if not meaning:
            return None
        if stated:
            factors[""] = meaning.factor
        elif has_units_beside:
            self.unit_columns[at] = at + 1
        return Column([at], self.names[at], meaning, factors)

    def _is_quantity(self, at: int, header: str, meaning: Meaning) -> bool:
        """`Load` heads names, or else powers. 1, 2, 3 and so on are names."""
        words = phrases(header)[0].words
        is_measured = any(term.has_words(words) for term in self._glossary.terms if term.unit)
        if not (meaning.name == "id" and len(words) == 1 and is_measured):
            return False
        numbers = [any_number(split_unit(cell)[0]) for cell in self.cells(at)]
        return None not in numbers and numbers != list(range(1, len(numbers) + 1))

    def _take(self, column: Column, is_stated: bool) -> None:
        if column.meaning.name == "is_open" and _are_states(
            column.header, self.cells(column.positions[0])
        ):
            column.meaning = Meaning("in_service")
        name, (at,) = column.meaning.name, column.positions
        earlier, kind = self.found.get(name), self._glossary.kinds.get(name)
        is_guess = not (is_stated or column.meaning.is_spelt)
        names = list(map(str, self.cells(at)))
        if (
            name == ASIDE
            or name not in self._glossary.kinds
            or (is_guess and kind == "id" and len(set(names)) < len(names))
        ):
            self.aside.append(at)
        elif (
            is_guess
            and kind == "flag"
            and any(flag_under(column.header, cell) is None for cell in names)
        ):
            self._unknown.append(at)
        elif is_guess and kind == "flag" and _says_if_fitted(column.header, names):
            self._ask([at], f"'{column.header}' may tell where one is, or its state", _SAY)
        elif earlier is None:
            self.found[name] = column
        elif is_stated and _SUMMED.fullmatch(name) and column.factors == earlier.factors:
            earlier.positions.append(at)  # such as one column for each phase
        elif kind in ("id", "text") and is_guess:
            self.aside.append(at)
        else:
            problem = f"'{earlier.header}' and '{column.header}' could be the same column, {name}"
            self._ask([*earlier.positions, at], problem, f"Keep one, and {IGNORE} the other", name)

    def _settle_unknown(self) -> None:
        needs = self._glossary.needs
        missing = [own[0] for own in needs if self.found.keys().isdisjoint(own)]
        if not self.header.names and self._unknown:
            first = listing(self.header.body[0][1], most=12) if self.header.body else ""
            problem = f"no row of column names was found above the data ({first})"
            self._ask(sorted(self._unknown), problem, "Say what each column holds")
            return
        for at in sorted(self._unknown):
            header, cells = self.names[at], self.cells(at)
            is_flag = bool(cells) and all(to_flag(cell) is not None for cell in cells)
            has_states = is_flag and any(_SWITCH_WORDS.search(str(cell)) for cell in cells)
            if target := self._stated_at(at):
                remedy = self.vocabulary.complaint(target[1])[1].partition(". If it")[0]
                self._ask([at], f"`columns` calls '{header}' '{target[1]}', which we lack", remedy)
            elif has_states and "in_service" in self._glossary.kinds.keys() - self.found.keys():
                self.found["in_service"] = Column([at], header, Meaning("in_service"))
            elif not header:
                problem = f"column {at + 1} has data but no name"
                if any(any_number(cell) is not None for cell in cells):
                    self._ask([at], problem, "Name it, or call it 'note' to skip it")
                else:
                    self.aside.append(at)
            elif cells and (_could_be(missing, cells) or self._may_matter(header, cells, is_flag)):
                problem, remedy = self.vocabulary.complaint(header)
                if self._glossary.terms and remedy.startswith("Use one of"):
                    remedy = _SAY
                if self._grid.notes and not header.isascii():
                    remedy = "The file is not UTF-8: if this header looks wrong, state `encoding`"
                self._ask([at], problem, remedy, header)
            else:
                self.aside.append(at)
        if missing and not self.faults:
            place, remedy = self.header.place(self._grid), "Check that it is the right table"
            self.faults += [Fault(place, f"there is no {n} column", remedy, n) for n in missing]

    def _may_matter(self, header: str, cells: list[Any], is_flag: bool) -> bool:
        numbers = [any_number(split_unit(cell)[0]) for cell in cells]
        if is_flag and not all(map(to_flag, cells)) and "in_service" not in self.found:
            return "in_service" in self._glossary.kinds or not self._glossary.terms
        is_text = 2 * numbers.count(None) > len(numbers)
        counted = [number for number in numbers if number is not None]
        is_plain = not (phrases(header)[0].dimensions or self.vocabulary.is_near(header))
        counts = counted == list(range(1, len(counted) + 1)) and (
            (is_plain and len(counted) > 2) or tidy(header) in ("s_n", "sn", "n", "item")
        )
        if any(str(cell).lower().startswith("lead") for cell in cells) and "lead" in header.lower():
            return True
        if is_text or counts or _SERIAL.fullmatch(tidy(header)):
            return False
        words, dimensions = phrases(header)[0].words, phrases(header)[0].dimensions
        loads = [own.header for name, own in self.found.items() if quantity_of(name) == "p"]
        has_demand = any(phrases(own)[0].words & _DEMAND for own in loads)
        is_cause = dimensions or words & {"demand", "utilisation", "utilization"}
        if has_demand and is_cause and words & self._glossary.superseded:
            # A factor alone could still be meant for the demand. Beside a capacity, it led to it.
            sizes = [phrases(own)[0] for own in self.names]
            return not any(s.dimensions and s.words & self._glossary.superseded for s in sizes)
        if not self._glossary.terms or self.vocabulary.is_near(header):
            return True
        if dimensions:
            return dimensions != ("money",) and not _DESCRIPTIVE.issuperset(dimensions)
        has_our_words = any(term.has_words(words) for term in self._glossary.terms if term.unit)
        is_factor = all(0 < n <= 1 for n in counted) and any(n < 1 for n in counted)
        return has_our_words or is_factor or bool(_SCALING.search(header.lower()))

    def _ask(
        self, positions: list[int], problem: str, remedy: str, field: str | None = None
    ) -> None:
        is_named = self.header.names and len(set(map(tidy, self.names))) == len(self.names)
        keys = [self.names[at] if is_named and self.names[at] else str(at + 1) for at in positions]
        place, section = self.header.place(self._grid), ("columns", self._grid.title)
        answer = dict.fromkeys(keys, UNKNOWN)
        self.faults.append(Question(place, problem, remedy, field, section, answer))
        self.doubted |= {phrases(self.names[at])[0].dimensions[:1] for at in positions}


def _is_bus(column: Column | None) -> bool:
    return column is not None and column.meaning.name == "bus"


def _are_states(header: str, cells: list[Any]) -> bool:
    """Under `Tie`, "open" and "NO" tell its state. "Yes" and "no" answer whether it is one."""
    texts = list(map(str, cells))
    is_tie = set(texts) == {"NO"} and "open" not in header.lower()
    return is_tie or any(re.search(r"(?i)open|clos|nop|\bN[./]?C\b|\bN[./]O", own) for own in texts)


def _says_if_fitted(header: str, cells: list[str]) -> bool:
    """Under `Switch`, "No" is no switch, and "NO" an open one."""
    return tidy(header) in ("switch", "schalter") and any(
        cell in ("No", "no") or cell.lower() in ("yes", "y", "n") for cell in cells
    )


def _could_be(missing: list[str], cells: list[Any]) -> bool:
    if any(name.endswith(("bus", "id")) for name in missing):
        return len(set(map(str, cells))) > (len(cells) > 2)
    return bool(missing) and holds_number(split_unit(cell)[0] for cell in cells)


def _stated_for(
    grid: Grid, glossary: Glossary, options: SheetOptions
) -> dict[str, tuple[str, str]]:
    """By tidy header or position: the entry of `columns`, and what it calls that column."""
    own = {tidy(name) for name in (grid.title, *glossary.keys)}
    general, particular = dict[str, tuple[str, str]](), dict[str, tuple[str, str]]()
    for key, value in (options.columns or {}).items():
        if isinstance(value, str):
            general[tidy(key)] = key, value
        elif tidy(key) in own:
            pairs = value.items() if isinstance(value, dict) else enumerate(value, 1)
            particular |= {tidy(name): (f"{key}.{name}", target) for name, target in pairs}
    return general | particular
