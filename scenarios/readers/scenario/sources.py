"""A table from wherever a scenario has it, with an account of what was read and what was used."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from scenarios.case.circuit.rows import PARTICIPANTS
from scenarios.case.coercion import index_notes
from scenarios.case.draft import Draft
from scenarios.case.files import WORKBOOK_SUFFIXES, split_location, user_path
from scenarios.case.schema import WIRING
from scenarios.errors import Fault, InputError, listing
from scenarios.names import tidy
from scenarios.readers.feeder.glossaries import glossary_of, key_of
from scenarios.readers.feeder.lines import BESIDE
from scenarios.readers.scenario.keys import NetworkSection
from scenarios.readers.scenario.workbooks import Workbooks, sheet_names
from scenarios.readers.sheets.grid import Grid, read_grid
from scenarios.readers.sheets.sheet import Sheet, read_by_glossary


class Sources:
    """What is wrong with a table joins `faults`, so that one run reports it all."""

    def __init__(self, section: NetworkSection, folder: Path, faults: list[Fault]) -> None:
        self._section, self._folder, self.faults = section, folder, faults
        self.workbooks = Workbooks(section.ignore_sheets, has_base=section.case is not None)
        self.files: list[Path] = []
        self.notes: list[str] = []
        self._read: list[tuple[Sheet, str]] = []  # each with the opening of its account
        self.doubted: dict[str, set[tuple[str, ...]]] = defaultdict(set)  # by table
        self.buses: frozenset[str] = frozenset()  # tidied, where a survey has found them
        self.used: set[str] = set()  # the keys of `[network]` that had an effect
        self.matched: set[str] = set()  # the entries of `ignore_columns` and `columns` that had
        self.currencies: set[str] = set()
        self.is_three_phase = False
        self.is_whole = True  # false once a column is in question

    def located(self, data: Any) -> Any:
        return self._folder / user_path(data) if isinstance(data, str | PathLike) else data

    def draft(self, name: str, data: Any, is_patch: bool = False) -> Draft:
        """`data` is a file's name, a DataFrame or rows. A patch may change rows that exist, and
        so needs no particular column."""
        if isinstance(location := self.located(data), Path):
            grid = read_grid(location, sheet_names(name), self._section.encoding)
            self.workbooks.count_as_read(location, sheet_names(name))
            self.count_file(location)
            return self.from_grid(name, grid, is_patch=is_patch)
        draft = Draft(name, data)
        self.notes += index_notes(name, data)
        for entry in self._section.ignore_columns if isinstance(data, pd.DataFrame) else ():
            for label in [label for label in draft.columns if tidy(label) == tidy(entry)]:
                del draft.columns[label]
                self.matched.add(entry)
        return draft

    def count_file(self, location: Path) -> None:
        file = split_location(location)[0]
        self.files.append(file.resolve())
        self.used.add("decimal")
        if file.suffix.lower() not in WORKBOOK_SUFFIXES:
            self.used.add("encoding")

    def from_grid(
        self, name: str, grid: Grid, is_surveyed: bool = False, is_patch: bool = False
    ) -> Draft:
        glossary = replace(glossary_of(name), needs=()) if is_patch else glossary_of(name)
        if self.is_three_phase and name in PARTICIPANTS:
            glossary = replace(glossary, kinds={**glossary.kinds, **dict.fromkeys(WIRING, "text")})
        sheet = read_by_glossary(grid, replace(glossary, buses=self.buses), self._section)
        if not sheet.places and name in ("buses", "branches") and sheet.is_whole:
            problem = "it has a header but no rows"
            raise InputError.at(sheet.name, problem, "Check that it is complete")
        rows = f"{len(sheet.places):,} row{'s' * (len(sheet.places) != 1)}"
        opening = f"read as {key_of(name).replace('_', ' ')} ({rows})." * is_surveyed
        self.faults += sheet.faults
        self.notes += sheet.notes
        self._read.append((sheet, opening))
        self.doubted[name] |= sheet.doubted
        self.matched |= sheet.ignored
        self.currencies |= sheet.currencies
        self.is_whole &= sheet.is_whole
        columns = sheet.columns | {"origin": list(sheet.places)}
        if name == "branches":
            by_row = range(len(sheet.places))
            columns[BESIDE] = [{h: own[row] for h, own in sheet.aside.items()} for row in by_row]
        return Draft(name, columns)

    def account(self, conductor_header: str | None) -> Iterator[str]:
        """What was read as what, a line for each table."""
        for sheet, opening in self._read:
            if conductor_header in sheet.aside:
                understood = (*sheet.understood, f"{conductor_header!r} as conductor")
                sheet = replace(sheet, understood=understood)
            yield from sheet.account(opening, used=[conductor_header or ""])

    def unmatched(self, place: str) -> Iterator[str]:
        for key, entries in self._section.column_entries().items():
            if idle := [repr(entry) for entry in entries if entry not in self.matched]:
                yield (
                    f"{place}: {key} lists {listing(idle)}, which no table has. Correct the "
                    "spelling, or remove it."
                )
