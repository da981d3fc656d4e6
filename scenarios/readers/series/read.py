"""A file or a DataFrame as a Series."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from scenarios.case.files import WORKBOOK_SUFFIXES, split_location
from scenarios.case.sections.base import SheetOptions
from scenarios.case.table import Table
from scenarios.errors import Fault, InputError
from scenarios.names import read_name, tidy
from scenarios.profiles.series import Series
from scenarios.readers.series.clocks import CLOCK_ALIASES, CLOCKS, is_clock, times_of
from scenarios.readers.series.headers import Headers, Unclear
from scenarios.readers.series.quantities import COMMON, Meaning, in_our_units
from scenarios.readers.series.typical_year import is_tmy3, read_epw, read_tmy3
from scenarios.readers.sheets.grid import Grid, read_grid
from scenarios.readers.sheets.header_rows import HEADER_WITHIN_ROWS
from scenarios.readers.sheets.numbers import to_number
from scenarios.readers.sheets.sheet import Sheet, read_sheet
from scenarios.readers.text import read_text

SERIES_SHEETS = ("series", "weather", "profiles")
_ALIASES = {
    **CLOCK_ALIASES,
    **dict.fromkeys(("wind", "speed"), "windspeed"),
    **dict.fromkeys(("ghi", "sun", "solar"), "irradiance"),
    **dict.fromkeys(("temp", "airtemperature", "tempair"), "temperature"),
    "demand": "load",
}


def read_series(
    source: Path | pd.DataFrame,
    options: SheetOptions,
    tables: Mapping[str, Table] | None = None,
    currency: str = "$",
) -> Series:
    """With a case's `tables`, a column may be one row's, as in "Mill (kW)"."""
    if (
        isinstance(source, Path)
        and split_location(source)[0].suffix.lower() not in WORKBOOK_SUFFIXES
        and (text := read_text(source, options.encoding).content).startswith("LOCATION,")
    ):
        return read_epw(source.name, text)
    grid = _grid_of(source, options)
    if is_tmy3(grid):
        return read_tmy3(grid, options)
    headers = Headers(tables or {}, currency)
    meanings: dict[str, Meaning | Unclear] = {**COMMON}
    for row, position, header, meaning in list(_possible_headers(grid, headers)):
        meanings[tidy(header)] = meaning
        if isinstance(meaning, Meaning) and meaning.is_ratio:
            _read_percentages(grid, row, position, meaning)
    renamed = _new_names(options.columns)
    meanings |= {tidy(new): found for new in renamed if (found := headers.read(new))}
    kinds = dict.fromkeys(meanings, "number") | dict.fromkeys(CLOCKS, "text")
    return _series_of(read_sheet(grid, kinds, _ALIASES, options), meanings, options)


def _grid_of(source: Path | pd.DataFrame, options: SheetOptions) -> Grid:
    if isinstance(source, Path):
        return read_grid(source, SERIES_SHEETS, options.encoding)
    if not isinstance(source, pd.DataFrame):
        problem = f"this {type(source).__name__} is not a series"
        raise InputError.at("series", problem, "Pass a DataFrame or a path")
    is_timed = isinstance(source.index, pd.DatetimeIndex)
    frame = source.rename_axis("time").reset_index() if is_timed else source
    cells = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    return Grid("the series", list(enumerate([list(map(str, frame.columns)), *cells])))


def _possible_headers(
    grid: Grid, headers: Headers
) -> Iterator[tuple[int, int, str, Meaning | Unclear]]:
    """Each cell near the top that has a meaning, alone or with a unit below it; and its place."""

    def has_words(cell: Any) -> bool:
        return isinstance(cell, str) and any(sign.isalpha() or sign == "%" for sign in cell)

    top = [cells for _, cells in grid.rows[:HEADER_WITHIN_ROWS]]
    for row, (cells, below) in enumerate(zip_longest(top, top[1:], fillvalue=list[Any]())):
        has_clock = any(is_clock(cell) for cell in cells if has_words(cell))
        cell = None
        for position, (own, unit) in enumerate(zip_longest(cells, below)):
            # One name may stand over both its kW and its kvar.
            cell = cell if own in ("", None) and has_words(unit) else own
            if cell in ("", None) or not (has_clock or has_words(cell)) or is_clock(cell):
                continue
            joined = headers.read(f"{cell} {unit}") if has_words(unit) else None
            if isinstance(joined, Unclear) and read_name(f"x {unit}").words != ("x",):
                joined = None  # a title above a header, and not a header above its unit
            alone = headers.read(str(cell))
            if joined and (not alone or (isinstance(alone, Unclear) and alone.lacks_unit)):
                yield row, position, f"{cell} {unit}", joined
            elif alone:
                yield row, position, str(cell), alone


def _read_percentages(grid: Grid, header_row: int, position: int, meaning: Meaning) -> None:
    """A cell of 80% means the same under any header."""
    for _, cells in grid.rows[header_row + 1 :]:
        cell = cells[position] if position < len(cells) else None
        if isinstance(cell, str) and cell.endswith("%"):
            percent = to_number(cell.rstrip("% \xa0").replace(",", "."), ".")
            cells[position] = cell if percent is None else percent / (100 * meaning.factor)


def _new_names(stated: Any) -> list[str]:
    """Those that `columns` gives in place of a file's own, for whichever table."""
    if isinstance(stated, str):
        return [stated]
    entries = stated.values() if isinstance(stated, Mapping) else stated or ()
    return [name for entry in entries for name in _new_names(entry)]


def _series_of(
    sheet: Sheet, meanings: Mapping[str, Meaning | Unclear], options: SheetOptions
) -> Series:
    clocks = {name: cells for name, cells in sheet.columns.items() if name in CLOCKS}
    found = {name: meanings[name] for name in sheet.columns if name not in CLOCKS}
    read = {name: own for name, own in found.items() if isinstance(own, Meaning)}
    faults = [own.fault(sheet.name) for own in found.values() if isinstance(own, Unclear)]
    faults += [fault for fault in sheet.faults if fault.field in read or fault.field not in found]
    faults += [
        Fault(
            sheet.places[row],
            f"{name} is {'missing' if (cell := sheet.columns[name][row]) is None else cell}",
            "Give a number: we fill no gaps",
            name,
        )
        for name in read
        for row in np.flatnonzero(~np.isfinite(np.array(sheet.columns[name], dtype=float)))
    ]
    if not clocks or not sheet.places:
        remedy = "Add a `time` or an `hour` column, and rows"
        faults.append(Fault(sheet.name, "it has no times", remedy))
    if faults:
        raise InputError(*faults)
    times, notes = times_of(sheet.name, clocks, sheet.places, options.day_first)
    columns = {name: (own, np.array(sheet.columns[name])) for name, own in read.items()}
    series = in_our_units(sheet.name, times, columns)
    return replace(series, notes=(*sheet.notes, *notes, *series.notes), ignored=sheet.ignored)
