"""The prices of a long series, which are saved beside the JSON in files that Excel opens."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from market.document import Document
from market.views.csv_files import csv_text
from scenarios.case.table import Table

# A year of a feeder's prices would be 80 MB of JSON, and take six times that to write or read.
_MOST_PRICES_IN_JSON = 100_000
_EXCEL_ROWS, _MOST_PRICES_IN_FILE, _PRICES_AT_ONCE = 1_048_575, 5_000_000, 100_000


def price_files(document: Document) -> dict[str, slice]:
    """The files of prices that are too many for the JSON, each with its rows."""
    if "prices" not in document.tables:
        return {}
    rules = len(document.tables["summary"])
    buses = len(document.tables["buses"]) // rules
    return price_files_for(rules, document.figures["snapshots"]["total"], buses)


def price_files_for(rules: int, snapshots: int, buses: int) -> dict[str, slice]:
    rows = rules * snapshots
    if rows * buses <= _MOST_PRICES_IN_JSON:
        return {}
    most = min(_EXCEL_ROWS, _MOST_PRICES_IN_FILE // buses)
    most -= most % (rows // rules) if most >= rows // rules else 0  # whole rules, if one fits
    return {
        f"prices_{number}.csv" if number > 1 else "prices.csv": slice(start, start + most)
        for number, start in enumerate(range(0, rows, most), 1)
    }


class SimulationDocument(Document):
    """Its JSON names the files in the place of such prices."""

    def contents(self) -> dict[str, Any]:
        if not (files := price_files(self)):
            return super().contents()
        tables = {name: self.tables[name] for name in self.tables if name != "prices"}
        figures = {**self.figures, "price_files": list(files)}
        return Document(self.kind, figures, tables, self.results, self.annexes).contents()


class WithPriceFiles(Mapping[str, str]):
    """A file of prices is made as it is written, so that only one is in memory."""

    def __init__(self, texts: dict[str, str], document: Document) -> None:
        self._texts, self._document, self._rows = texts, document, price_files(document)

    def __iter__(self) -> Iterator[str]:
        return iter([*self._texts, *self._rows])

    def __len__(self) -> int:
        return len(self._texts) + len(self._rows)

    def __getitem__(self, name: str) -> str:
        if name in self._texts:
            return self._texts[name]
        prices = self._document.tables["prices"].take(self._rows[name])
        header = csv_text(prices.take(slice(0)))
        at_once, parts = max(1, _PRICES_AT_ONCE // len(list(prices.items()))), [header]
        for start in range(0, len(prices), at_once):
            columns = prices.take(slice(start, start + at_once)).items()
            rounded = {n: own if own.dtype == object else np.round(own, 6) for n, own in columns}
            text = csv_text(Table(rounded)).removeprefix("\ufeff")
            parts.append(text.removeprefix(header.removeprefix("\ufeff")))
        return "".join(parts)
