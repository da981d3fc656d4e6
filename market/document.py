"""Named figures and tables, with their column types: all that a view, or a saved result, has."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from math import isfinite
from typing import Any, Generic, TypeVar

import numpy as np
import pandas as pd

from scenarios.case.table import Table, object_array

FORMAT = 1
Entry = TypeVar("Entry")


class Costly(partial[Any]):
    """An entry of a Deferred that is not worked out for pickling."""


class Deferred(Mapping[str, Entry], Generic[Entry]):
    """An entry that is given as a function is worked out when it is first read, or pickled."""

    def __init__(self, entries: Mapping[str, Entry | Callable[[], Entry]]) -> None:
        self._entries = dict(entries)

    def __getitem__(self, name: str) -> Entry:
        if callable(entry := self._entries[name]):
            entry = self._entries[name] = entry()
        return entry

    def __contains__(self, name: object) -> bool:
        return name in self._entries

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def __reduce__(self) -> tuple[type, tuple[dict[str, Any]]]:
        entries = self._entries.items()
        return Deferred, ({k: e if isinstance(e, Costly) else self[k] for k, e in entries},)


def plain(value: Any) -> Any:
    """As JSON can hold it. A number that does not exist becomes None."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if type(value) in (str, int, bool) or value is None:
        return value
    if isinstance(value, float):
        return float(value) + 0.0 if isfinite(value) else None
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return plain(value.item()) if isinstance(value, np.generic) else value


def rows_of(table: Table) -> list[dict[str, Any]]:
    columns = {label: plain(column.tolist()) for label, column in table.items()}
    return [dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True)]


def column_types(table: Table) -> dict[str, str]:
    names = {"f": "number", "i": "integer", "b": "flag"}
    return {label: names.get(column.dtype.kind, "text") for label, column in table.items()}


def table_from_rows(rows: list[dict[str, Any]], types: Mapping[str, str]) -> Table:
    kinds = {"number": float, "integer": np.int64, "flag": bool}
    return Table(
        {
            label: np.array([row[label] for row in rows], dtype=kinds[kind])
            if kind in kinds
            else object_array(row[label] for row in rows)
            for label, kind in types.items()
        }
    )


@dataclass(frozen=True)
class Document:
    """`figures` are plain, as JSON holds them. `results` are a comparison's clearings, by rule.

    `annexes` hold what only a report needs, and are missing from results of version 0.1.0:
    `network` (what is in service, to draw), `case` (the input tables) and a simulation's
    `baseline` (the same snapshots without wind and solar).
    """

    kind: str
    figures: Mapping[str, Any]
    tables: Mapping[str, Table]
    results: Mapping[str, Document] = field(default_factory=dict)
    annexes: Mapping[str, Document] = field(default_factory=dict)

    @property
    def currency(self) -> str:
        return str(self.figures.get("currency", "$"))

    def frame(self, name: str) -> pd.DataFrame:
        """Indexed by the identifier, after the rule, period or hour where the table has those."""
        table = self.tables[name]
        frame = table.frame()
        outer = [label for label in ("rule", "period", "hour", "level") if label in frame.columns]
        if not outer:
            return frame
        return frame.set_index(outer, append=True).reorder_levels([*outer, table.key])

    def to_dict(self) -> dict[str, Any]:
        return {"format": FORMAT, "kind": self.kind, **self.contents()}

    def contents(self) -> dict[str, Any]:
        # The results share these annexes, so they are saved once.
        nested = {
            "results": {n: replace(own, annexes={}).to_dict() for n, own in self.results.items()},
            "annexes": {name: own.contents() for name, own in self.annexes.items()},
        }
        return {
            **plain(self.figures),
            **{name: rows_of(table) for name, table in self.tables.items()},
            "columns": {name: column_types(table) for name, table in self.tables.items()},
            **{name: own for name, own in nested.items() if own},
        }

    @classmethod
    def from_dict(cls, saved: Mapping[str, Any], kind: str) -> Document:
        tables = {
            name: table_from_rows(saved[name], types) for name, types in saved["columns"].items()
        }
        annexes = {name: cls.from_dict(own, name) for name, own in saved.get("annexes", {}).items()}
        results = {
            name: replace(cls.from_dict(own, own["kind"]), annexes=annexes)
            for name, own in saved.get("results", {}).items()
        }
        framing = ("format", "kind", "columns", "results", "annexes", *tables)
        figures = {name: value for name, value in saved.items() if name not in framing}
        return cls(kind, plain(figures), tables, results, annexes)


def solver_names(names: Iterable[str]) -> str:
    """For a study whose clearings may have gone to different solvers."""
    return " and ".join(sorted(set(names)))
