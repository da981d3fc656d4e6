"""Turn what a user or a reader hands over into a table with the schema's columns and types."""

from __future__ import annotations

import unicodedata
from collections.abc import Mapping, Sequence
from math import isfinite, nan
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from scenarios.case.remedies import suggest_name
from scenarios.case.schema import REQUIRED, ROW_NAMES, TABLES, Column
from scenarios.case.table import Array, Table, object_array
from scenarios.case.units import ELECTRICAL, other_spellings, to_schema_unit
from scenarios.errors import Fault, InputError
from scenarios.names import in_its_unit

# A DataFrame, a mapping of columns, or a list of rows.
TableLike: TypeAlias = "Table | pd.DataFrame | Mapping[str, Any] | Sequence[Mapping[str, Any]]"

# Arrays of these types need no look at each cell.
_READY = {("bus", "i"), ("bus", "u"), ("flag", "b")}
_EXPECTED = {
    "id": "a name",
    "bus": "a whole number or a name",
    "text": "text",
    "flag": "true or false",
    "number": "a number",
    "numbers": "a list of numbers",
    "points": "a list of pairs, such as [power, $/h] or [hours off, $]",
}


def place_of(table: str, id_: object, origin: str) -> str:
    """Where a row is, in the user's terms."""
    row = f"{ROW_NAMES[table][0]} {id_}"
    return f"{origin} ({row})" if origin else row


def is_blank(cell: object) -> bool:
    return cell is None or cell is pd.NA or (isinstance(cell, float) and cell != cell)


def coerce(
    name: str, data: TableLike | None, buses: Table | None, base_mva: float
) -> tuple[Table, list[Fault]]:
    """The typed table and its faults. A faulty number is left as NaN, so checks can go on."""
    return _Coercion(name, columns_of(name, data), buses, base_mva).run()


def columns_of(name: str, data: TableLike | None) -> dict[str, Any]:
    if data is None:
        return {}
    if isinstance(data, Table):
        return dict(data.items())
    if isinstance(data, pd.DataFrame):
        if data.columns.has_duplicates:
            twice = data.columns[data.columns.duplicated()][0]
            raise InputError.at(name, f"the column {twice} appears twice", "Keep one of them")
        columns = {str(label): data[label].to_numpy() for label in data.columns}
        return columns | _from_index(name, data)
    if isinstance(data, Mapping):
        sizes = {len(v) if isinstance(v, list | tuple | np.ndarray | pd.Series | range) else -1
                 for v in data.values()}  # fmt: skip
        if len(sizes) > 1 or -1 in sizes:
            raise InputError.at(name, "the columns differ in length", "Give one value per row")
        return dict(data)
    if isinstance(data, list | tuple) and all(isinstance(row, Mapping) for row in data):
        labels = dict.fromkeys(label for row in data for label in row)
        return {label: object_array(row.get(label) for row in data) for label in labels}
    raise InputError.at(
        name, f"a {type(data).__name__} is not a table", "Pass a DataFrame or a list of dicts"
    )


def _from_index(name: str, frame: pd.DataFrame) -> dict[str, Array]:
    """An index with a column's name is that column. One that holds names is the identifiers."""
    known = list(TABLES.get(name, ["id"]))
    key, index = known[0], frame.index
    columns = {
        label: index.get_level_values(level).to_numpy()
        for level, label in enumerate(index.names)
        if label not in frame.columns and (label in known or label in other_spellings(name))
    }
    if key not in frame.columns and index.inferred_type == "string" and "bus" not in columns:
        columns[key] = index.to_numpy()
    return columns


def index_notes(name: str, data: object) -> list[str]:
    """For a DataFrame whose index says more than where its rows once stood, and is not read."""
    if not isinstance(data, pd.DataFrame) or data.empty:
        return []
    kept = columns_of(name, data).values()
    levels = map(data.index.get_level_values, range(data.index.nlevels))
    key = next(iter(TABLES.get(name, ["id"])))
    return [
        f"The index{'' if level.name is None else f' {level.name!r}'} of the DataFrame of {name} "
        f"is left out. If it identifies the rows, make it the column `{key}`."
        for level in levels
        if (level.name is not None or level.inferred_type != "integer")
        and not any(list(map(str, level.to_numpy())) == list(map(str, column)) for column in kept)
    ]


def _number(cell: object) -> float:
    if isinstance(cell, bool | np.bool_) or not isinstance(cell, Real):
        raise TypeError
    return float(cell)


def _finite(cell: object) -> float:
    if not isfinite(value := _number(cell)):
        raise ValueError
    return value


def bus_identifier(cell: object) -> int | str:
    """18, 18.0 and "18" are one bus. "018" is a name."""
    if isinstance(cell, str):
        text = unicodedata.normalize("NFC", cell.strip())  # macOS stores ü as two characters
        if not text:
            raise ValueError
        digits = text.isascii() and text.isdigit() and len(text) < 19
        return int(text) if digits and str(int(text)) == text else text
    if type(cell) is not int and _finite(cell) % 1:
        raise ValueError
    return int(cell)  # type: ignore[call-overload, no-any-return]


def number_rows(table: str, ids: list[Any]) -> list[Any]:
    """Fill in each missing identifier from its row's number: G1, G2, ..."""
    taken = {id_ for id_ in ids if isinstance(id_, str)}
    for row, id_ in enumerate(ids):
        if id_ is None:
            number = row + 1
            while (name := f"{ROW_NAMES[table][1]}{number}") in taken:
                number += 1
            ids[row] = name
            taken.add(name)
    return ids


def _convert(kind: str, cell: Any) -> Any:
    if kind == "number":
        return _number(cell)
    if kind == "flag":
        return {0: False, 1: True}[cell]
    if kind == "numbers":
        return tuple(_finite(value) for value in cell)
    if kind == "points":
        return tuple((_finite(x), _finite(y)) for x, y in cell)
    if kind == "text" and isinstance(cell, str):
        return str(cell)
    if kind == "id" and isinstance(cell, str) and cell.strip():
        return str(cell.strip())
    identifier = bus_identifier(cell)
    return identifier if kind == "bus" else str(identifier)


def _needs_no_conversion(kind: str, types: set[type], cells: list[Any]) -> bool:
    if kind == "id" and types == {str}:
        return all(cells) and cells == list(map(str.strip, cells))
    if types == {tuple}:
        return kind in ("numbers", "points") and not any(cells)
    return (kind, *types) in (("text", str), ("bus", int))


class _Coercion:
    def __init__(
        self, name: str, given: dict[str, Any], buses: Table | None, base_mva: float
    ) -> None:
        self.name, self.given, self.buses, self.base_mva = name, given, buses, base_mva
        self.size = len(next(iter(given.values()), ()))
        self.columns: dict[str, Array] = {}
        # (row or None, field, problem, remedy): rows are named once the identifiers are known.
        self.found: list[tuple[int | None, str, str, str]] = []

    def run(self) -> tuple[Table, list[Fault]]:
        schema, spellings = TABLES[self.name], other_spellings(self.name)
        for label in self.given:
            if label not in schema and label not in spellings:
                remedy = suggest_name(label, [*schema, *spellings])
                self.found.append((None, label, f"'{label}' is not a known column", remedy))
        for column in schema.values():
            labels = [s for s in self.given if spellings.get(s, s) == column.name]
            if column.kind == "number":
                self.columns[column.name] = self._numbers(column, labels)
            else:
                self.columns[column.name] = self._cells(column, column.name)
        table = Table(self.columns)
        faults = [
            Fault(self._place(table, row), problem, remedy, field)
            for row, field, problem, remedy in self.found
        ]
        return table, faults

    def _place(self, table: Table, row: int | None) -> str:
        if row is None:
            return self.name
        return place_of(self.name, table.ids[row], table["origin"][row])

    def _missing(self, column: Column, rows: Array, has_column: bool) -> None:
        if has_column:
            problem = f"{column.name} is missing"
            self.found += [(row, column.name, problem, "Give it a value") for row in rows.tolist()]
        elif self.size:
            self.found.append((None, column.name, f"there is no {column.name} column", "Add it"))

    def _converted(self, kind: str, label: str, stand_in: Any) -> tuple[list[Any], Array]:
        """Each cell in its type, and which were blank."""
        raw = self.given[label]
        cells = raw.tolist() if isinstance(raw, np.ndarray) else list(raw)
        blank, types = np.zeros(self.size, dtype=bool), set(map(type, cells))
        if types <= {type(None)}:
            return [stand_in] * self.size, ~blank
        if _needs_no_conversion(kind, types, cells):
            return cells, blank
        for row, cell in enumerate(cells):
            cells[row] = stand_in
            if is_blank(cell):
                blank[row] = True
                continue
            try:
                cells[row] = _convert(kind, cell)
            except (TypeError, ValueError, KeyError, OverflowError):
                remedy = f"Give {_EXPECTED[kind]}{in_its_unit(label)}"
                self.found.append((row, label, f"{label} is {cell!r}", remedy))
        return cells, blank

    def _cells(self, column: Column, label: str) -> Array:
        stand_in = None if column.default is REQUIRED else column.default
        raw = self.given.get(label)
        if raw is None:
            cells, blank = [stand_in] * self.size, np.ones(self.size, dtype=bool)
        elif isinstance(raw, np.ndarray) and (column.kind, raw.dtype.kind) in _READY:
            return raw.astype(object) if column.kind == "bus" else raw
        else:
            cells, blank = self._converted(column.kind, label, stand_in)
        if column.kind == "id" and None in cells:
            number_rows(self.name, cells)
        elif column.default is REQUIRED and column.kind != "id":
            self._missing(column, np.flatnonzero(blank), raw is not None)
        return np.array(cells, dtype=bool) if column.kind == "flag" else object_array(cells)

    def _numbers(self, column: Column, labels: list[str]) -> Array:
        values, filled = np.full(self.size, nan), np.zeros(self.size, dtype=bool)
        for label in labels:
            raw = self.given[label]
            if isinstance(raw, np.ndarray) and raw.dtype.kind in "fiu":
                numbers, blank = raw.astype(float), np.isnan(raw)
            else:
                cells, blank = self._converted("number", label, nan)
                numbers = np.array(cells, dtype=float)
            if label != column.name:
                numbers = to_schema_unit(label, numbers, self._base_kv(label, blank), self.base_mva)
            for row in np.flatnonzero(filled & ~blank).tolist():
                self.found.append(
                    (row, label, f"{' and '.join(labels)} are both given", "Keep one")
                )
            values = np.where(blank, values, numbers)
            filled |= ~blank
        if column.default is REQUIRED:
            self._missing(column, np.flatnonzero(~filled), bool(labels))
            return values
        return np.where(filled, values, column.default)

    def _base_kv(self, label: str, blank: Array) -> Array:
        if label not in ELECTRICAL or self.buses is None:
            return np.full(self.size, nan)
        at = self.buses.positions(self.columns["to_bus"])
        base_kv = np.append(self.buses["base_kv"], nan)[at]
        for row in np.flatnonzero(~blank & (at >= 0) & ~(base_kv > 0)).tolist():
            problem = f"{label} needs the voltage of bus {self.columns['to_bus'][row]}"
            self.found.append((row, label, problem, "Give that bus a base_kv"))
        return np.where(base_kv > 0, base_kv, nan)


def identifier(cell: object) -> int | str | None:
    try:
        return None if is_blank(cell) else bus_identifier(cell)
    except (TypeError, ValueError):
        return None
