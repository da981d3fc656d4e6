"""An immutable table of NumPy columns: cheap to pass around, a DataFrame on request."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import repeat
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

Array = NDArray[Any]


def object_array(values: Iterable[Any]) -> Array:
    """One cell per value, even where the values are tuples of equal length."""
    return np.fromiter(values, dtype=object)


def divided(numerator: Array | float, denominator: Array | float, otherwise: float) -> Array:
    """The quotient, and `otherwise` where the denominator is 0."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(np.equal(denominator, 0), otherwise, np.divide(numerator, denominator))


def sum_by(groups: Array, values: Array, size: int) -> Array:
    """Add up the last axis of `values`, which may be complex, into `size` groups."""
    if values.ndim > 1:
        starts = np.arange(len(groups) + 1)
        members = sparse.csc_array((np.ones(len(groups)), groups, starts), (size, len(groups)))
        total: Array = (members @ values.T).T
        return total
    total = np.zeros(size, dtype=np.result_type(values, float))
    np.add.at(total, groups, values)
    return total


class Table:
    """Named columns of equal length. The first column identifies the rows."""

    def __init__(self, columns: Mapping[str, Any]) -> None:
        self._columns: dict[str, Array] = {}
        for name, values in columns.items():
            column = np.asarray(values)
            if column.dtype.kind == "U":
                column = column.astype(object)
            elif column.flags.writeable:
                column = column.copy()
            column.flags.writeable = False
            self._columns[name] = column

    def __reduce__(self) -> tuple[type[Table], tuple[dict[str, Array]]]:
        return Table, (self._columns,)

    def __getitem__(self, name: str) -> Array:
        return self._columns[name]

    def __contains__(self, name: str) -> bool:
        return name in self._columns

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def key(self) -> str:
        return next(iter(self._columns))

    @property
    def ids(self) -> Array:
        return self._columns[self.key]

    def items(self) -> Iterator[tuple[str, Array]]:
        return iter(self._columns.items())

    def take(self, rows: Array | slice) -> Table:
        table = Table({})
        table._columns = {name: column[rows] for name, column in self.items()}
        for column in table._columns.values():
            column.setflags(write=False)
        return table

    def select(self, names: Iterable[str]) -> Table:
        return Table({name: self[name] for name in names})

    def with_columns(self, **columns: Any) -> Table:
        """A copy with columns added or replaced. A single value fills its column."""
        table = Table(
            {
                name: np.full(len(self), values) if np.ndim(values) == 0 else values
                for name, values in columns.items()
            }
        )
        table._columns = self._columns | table._columns
        return table

    def with_cells(self, rows: Array, **cells: Array | float | tuple[()]) -> Table:
        """A copy with `cells` set in `rows`. An empty tuple is one cell, for all of them."""
        changed = {name: self[name].copy() for name in cells}
        for name, value in cells.items():
            changed[name][rows] = object_array([value]) if isinstance(value, tuple) else value
        return self.with_columns(**changed)

    def positions(self, ids: Iterable[Any]) -> Array:
        """The row of each identifier, or -1."""
        wanted = ids.tolist() if isinstance(ids, np.ndarray) else ids
        return np.fromiter(map(self._row_of.get, wanted, repeat(-1)), np.intp)

    @cached_property
    def _row_of(self) -> dict[Any, int]:
        return dict(zip(self.ids.tolist(), range(len(self)), strict=True))

    def frame(self) -> pd.DataFrame:
        """A fresh DataFrame indexed by the identifiers; changing it changes nothing here."""
        columns = {
            name: column.tolist() if column.dtype == object and len(column) else column
            for name, column in self.items()
        }
        index = pd.Index(columns.pop(self.key), name=self.key)
        return pd.DataFrame(columns, index=index, copy=True)

    @staticmethod
    def concatenate(tables: Sequence[Table]) -> Table:
        names = [name for name, _ in tables[0].items()]
        return Table({name: np.concatenate([table[name] for table in tables]) for name in names})


def stacked(tables: list[Table]) -> Table:
    """One below another. A column that only some have is empty for the rest."""
    kinds = {name: column.dtype.kind for table in tables for name, column in table.items()}

    def filled(table: Table) -> Table:
        missing = {
            name: np.nan if kind == "f" else object_array([None] * len(table))
            for name, kind in kinds.items()
            if name not in table
        }
        return table.with_columns(**missing).select(kinds)

    return Table.concatenate([filled(table) for table in tables])
