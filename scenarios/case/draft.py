"""A table being edited, before it is validated as part of a Case."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from scenarios.case.coercion import (
    TableLike,
    columns_of,
    identifier,
    is_blank,
    number_rows,
    place_of,
)
from scenarios.case.schema import TABLES
from scenarios.case.table import object_array
from scenarios.case.units import other_spellings
from scenarios.errors import InputError


class Draft:
    def __init__(self, name: str, data: TableLike | None = None) -> None:
        self.name, self.key = name, next(iter(TABLES.get(name, ["id"])))
        self.columns = columns_of(name, data)
        self.size = len(next(iter(self.columns.values()), ()))
        self._row_of: dict[Any, int] | None = None
        self.ignores_case = False  # OpenDSS does, and its names are kept in lower case

    @property
    def labels(self) -> list[str]:
        """The columns that it may have."""
        return [*TABLES[self.name], *other_spellings(self.name)]

    def name_rows(self) -> None:
        """Give unnamed rows the identifiers that the Case would, so that they can be found."""
        if self.key == "id" and self.size:
            ids = [None if is_blank(cell) else cell for cell in self.cells("id")]
            self.columns["id"], self._row_of = number_rows(self.name, ids), None

    def cells(self, label: str) -> list[Any]:
        return list(self.columns.get(label, [None] * self.size))

    def cell(self, label: str, row: int) -> Any:
        column = self.columns.get(label)
        if isinstance(column, list | np.ndarray):
            return column[row]
        return None if column is None else self.cells(label)[row]

    def pop(self, label: str) -> list[Any]:
        """A column's cells, with None for the blank ones. It is then gone."""
        cells = [None if is_blank(cell) else cell for cell in self.cells(label)]
        self.columns.pop(label, None)
        return cells

    def row(self, row: int) -> dict[str, Any]:
        cells = {label: self.cell(label, row) for label in self.columns}
        return {label: cell for label, cell in cells.items() if not is_blank(cell)}

    def number(self, row: int, *labels: str) -> float | None:
        """The first of these cells that holds one."""
        cells = (self.cell(label, row) for label in labels)
        return next((float(c) for c in cells if isinstance(c, Real) and not is_blank(c)), None)

    def place(self, row: int) -> str:
        """A row from a DataFrame has no origin."""
        origin, table = self.cell("origin", row), self.name.replace("branches", "lines")
        return origin if isinstance(origin, str) and origin else f"{table}, row {row + 1}"

    def remove(self, rows: Collection[int]) -> None:
        kept = [row for row in range(self.size) if row not in rows]
        self.columns = {name: [self.cell(name, row) for row in kept] for name in self.columns}
        self.size, self._row_of = len(kept), None

    def find(self, id_: object) -> int | None:
        if self._row_of is None:
            self._row_of = {identifier(cell): row for row, cell in enumerate(self.cells(self.key))}
            self._row_of.pop(None, None)
        row = self._row_of.get(identifier(id_))
        if row is None and self.ignores_case and isinstance(id_, str):
            return self._row_of.get(identifier(id_.lower()))
        return row

    def set(self, rows: Iterable[int], cells: Mapping[str, Any]) -> None:
        """A cell in one unit replaces the same quantity in any other."""
        spellings, rows = other_spellings(self.name), list(rows)
        if self.key in cells and rows != [self.find(cells[self.key])]:
            self._row_of = None  # a row gets a new name
        targets = {spellings.get(label, label) for label in cells}
        replaced = {label: None for label in self.columns if spellings.get(label, label) in targets}
        if "nodes" in self.columns and "bus" in cells and "nodes" not in cells:
            self._require_nodes(rows, str(cells["bus"]))
            replaced["nodes"] = None
        for label, cell in (replaced | dict(cells)).items():
            column = self._editable(label)
            for row in rows:
                column[row] = cell

    def _require_nodes(self, rows: list[int], bus: str) -> None:
        """A bus alone means all its phases, but may be meant to keep those that a row has."""
        for row in rows if "." not in bus else ():
            if not is_blank(nodes := self.cell("nodes", row)) and nodes not in ("", "1.2.3"):
                problem = f"it stands on nodes {nodes}, and bus {bus} names none"
                remedy = f"Write {bus}.{nodes} to keep them, or {bus}.1.2.3 for all phases"
                raise InputError.at(place_of(self.name, self.cell("id", row), ""), problem, remedy)

    def append(self, cells: Mapping[str, Any]) -> None:
        for label in [*self.columns, *(label for label in cells if label not in self.columns)]:
            self._editable(label).append(cells.get(label))
        self.size += 1
        if self._row_of is not None and (id_ := identifier(cells.get(self.key))) is not None:
            self._row_of[id_] = self.size - 1

    def extend(self, other: Draft) -> None:
        for label in dict.fromkeys([*self.columns, *other.columns]):
            self._editable(label).extend(other.cells(label))
        self.size, self._row_of = self.size + other.size, None

    def _editable(self, label: str) -> list[Any]:
        if not isinstance(self.columns.get(label), _Own):
            self.columns[label] = _Own(object_array(self.cells(label)).tolist())
        return self.columns[label]  # type: ignore[no-any-return]


class _Own(list[Any]):
    """A column that the draft has copied, and so may change."""
