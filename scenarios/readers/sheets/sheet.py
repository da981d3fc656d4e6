"""A grid as named, typed columns: find the header, then read each cell by its column's kind."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from scenarios.case.sections.base import SheetOptions
from scenarios.errors import Fault, InputError, listing
from scenarios.names import tidy
from scenarios.readers.sheets.cells import typed
from scenarios.readers.sheets.columns import Column, Columns, Glossary
from scenarios.readers.sheets.grid import Grid, Row, cell_at
from scenarios.readers.sheets.merges import fill_merged
from scenarios.readers.sheets.numbers import decimal_mark, split_unit
from scenarios.readers.sheets.oversights import (
    hidden_notes,
    skipped_column_notes,
    skipped_row_notes,
)
from scenarios.readers.sheets.phrases import phrases
from scenarios.readers.sheets.spaced import SPACES
from scenarios.readers.sheets.totals import without_totals

_TIMES = ("date", "time", "hour", "end")


@dataclass(frozen=True)
class Sheet:
    """A blank cell is None. A faulty one is listed in `faults` and holds a stand-in."""

    name: str
    columns: dict[str, list[Any]]
    places: list[str]
    faults: list[Fault]
    notes: tuple[str, ...]
    ignored: frozenset[str] = frozenset()  # the entries of `ignore_columns` and `columns` it has
    is_whole: bool = True  # false while a column is in question
    understood: tuple[str, ...] = ()  # the headers that are not in our own spelling, in words
    left_out: tuple[str, ...] = ()
    aside: Mapping[str, list[Any]] = field(default_factory=dict)  # by header
    currencies: frozenset[str] = frozenset()
    doubted: frozenset[tuple[str, ...]] = frozenset()  # the dimensions of the columns in question

    def account(self, opening: str = "", used: Collection[str] = ()) -> list[str]:
        """What was read as what, and what was left out, where there is anything to tell. `used`
        are the headers that were set aside, and that served after all."""
        left_out = [own for own in self.left_out if own not in map(repr, used)]
        parts = [opening] * bool(opening)
        parts += [f"We take {', '.join(self.understood)}."] * bool(self.understood)
        parts += [f"Left out: {listing(left_out, most=12)}."] * bool(left_out)
        return [f"{self.name}: {' '.join(parts)}"] * bool(parts)


def read_sheet(
    grid: Grid, kinds: Mapping[str, str], aliases: Mapping[str, str], options: SheetOptions
) -> Sheet:
    """For a table whose columns go by our own spellings alone."""
    sheet = read_by_glossary(grid, Glossary(kinds, aliases, keys=["series"]), options)
    if not sheet.is_whole:
        raise InputError(*sheet.faults)
    return replace(sheet, notes=(*sheet.notes, *sheet.account()))


def read_by_glossary(grid: Grid, glossary: Glossary, options: SheetOptions) -> Sheet:
    """It goes on past a column that is in question, so that all is asked at once."""
    columns, kinds = Columns(grid, glossary, options), glossary.kinds
    header, found, faults = columns.header, columns.found, list(columns.faults)
    positions = {name: column.positions[0] for name, column in found.items()}
    body, merge_notes = fill_merged(grid, header.body, positions, kinds)
    keys = [at for name, at in positions.items() if kinds[name] == "bus" or name in _TIMES]
    body, rows_left_out, total_notes = without_totals(grid.name, body, columns.names, keys)
    if uneven := _uneven_rows(grid, body, len(columns.names), max(positions.values(), default=-1)):
        raise InputError(*faults, *uneven)
    raw = {
        name: [[_with_unit(cells, at, columns) for _, cells in body] for at in column.positions]
        for name, column in found.items()
    }
    numeric = (
        (number, split_unit(cell)[0])
        for name, own in raw.items()
        if kinds[name] == "number"
        for cells in own
        for (number, _), cell in zip(body, cells, strict=True)
    )
    decimal = options.decimal or decimal_mark(grid.name, numeric, grid.delimiter)
    places, values = [f"{grid.name}, row {number}" for number, _ in body], {}
    for name, own in raw.items():
        read = [
            [
                typed(c, found[name], kinds[name], decimal, p, faults)
                for c, p in zip(cells, places, strict=True)
            ]
            for cells in own
        ]
        values[name] = (
            read[0]
            if len(read) == 1
            else [sum(filter(None, row)) for row in zip(*read, strict=True)]
        )
    notes = [
        *grid.notes,
        *_contradictions(grid, columns),
        *skipped_row_notes(grid, header.row),
        *skipped_column_notes(grid, body, {at: columns.names[at] for at in columns.counters}),
        *merge_notes,
        *hidden_notes(grid, body, positions),
        *total_notes,
    ]
    present = set(map(tidy, columns.names))
    aside = {columns.names[at] or f"column {at + 1}": at for at in sorted(columns.aside)}
    in_order = sorted(found.values(), key=lambda column: column.positions)
    return Sheet(
        grid.name,
        values,
        places,
        faults,
        tuple(notes),
        frozenset(columns.matched | {e for e in options.ignore_columns if tidy(e) in present}),
        is_whole=not columns.faults,
        understood=tuple(_in_words(column) for column in in_order if not column.meaning.is_spelt),
        left_out=(*map(repr, aside), *rows_left_out),
        aside={name: [cell_at(cells, at) for _, cells in body] for name, at in aside.items()},
        currencies=frozenset(_currencies(found, raw)),
        doubted=frozenset(columns.doubted),
    )


def _with_unit(cells: list[Any], at: int, columns: Columns) -> Any:
    cell = cell_at(cells, at)
    if at not in columns.unit_columns or cell in ("", None):
        return cell
    return f"{cell} {cell_at(cells, columns.unit_columns[at]) or ''}".strip()


def _in_words(column: Column) -> str:
    factors, step = set(column.factors.values()), ""
    if len(factors) > 1:
        step = " (by each cell's unit)"
    elif factors - {1}:
        (factor,) = factors
        step = f" (× {factor:,.6g})" if factor > 1 else f" (÷ {1 / factor:,.6g})"
    return f"'{column.header}' as {column.meaning.name}{step}"


def _currencies(found: Mapping[str, Column], raw: Mapping[str, list[list[Any]]]) -> Iterator[str]:
    for name, column in found.items():
        # In our own names, usd stands for any currency.
        texts = [column.header] * (tidy(column.header) != name)
        for text in {*texts, *(split_unit(c)[1] for c in raw[name][0])} if "usd" in name else ():
            yield from filter(None, [phrases(text)[0].currency])


def _contradictions(grid: Grid, columns: Columns) -> Iterator[str]:
    for at, unit in columns.header.units.items():
        if columns.vocabulary.contradicts(name := columns.names[at], unit):
            yield (
                f"{grid.name}, row {columns.header.row + 1}: '{unit}' is not the unit of the "
                f"header '{name}' above it. The numbers are read as the header says: correct one "
                "of them."
            )


def _uneven_rows(grid: Grid, body: list[Row], width: int, last_read: int) -> list[Fault]:
    """A spreadsheet writes every delimiter, so a row without them has lost a cell somewhere."""
    faults = []
    for number, cells in body:
        place = f"{grid.name}, row {number}"
        stated = len(cells) if grid.delimiter == SPACES else grid.widths.get(number, width)
        if len(cells) > width:
            problem = f"it has {len(cells)} cells, and the header has {width}"
            remedy = "Look for a decimal comma that is not in quotation marks, or a missing header"
            faults.append(Fault(place, problem, remedy))
        elif stated <= last_read:
            problem = f"it has only {stated} cells, and the header has {last_read + 1}"
            remedy = "Write every delimiter, or check that the file is complete"
            if grid.delimiter == SPACES:
                remedy = "Write a - for each cell that is blank"
            faults.append(Fault(place, problem, remedy))
    return faults
