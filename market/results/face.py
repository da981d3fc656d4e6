"""What every kind of result can do: give its tables, write a report, and be saved."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, ClassVar, Self

import pandas as pd

from market.document import Document, plain
from market.runtime.files import (
    explained,
    refuse_inputs,
    refuse_others_workbook,
    require_writable,
    whole_file,
    write_file,
    write_folder,
)
from market.views.csv_files import csv_text
from market.views.notebook import notebook_html
from scenarios.errors import InputError

RESULT_FILE = "result.json"


@dataclass(frozen=True)
class Fields:
    """A saved result is not whole without its `figures` and `tables`. A notebook has `shown`."""

    figures: tuple[str, ...]
    tables: tuple[str, ...]
    shown: tuple[str, ...]

    def require(self, document: Document) -> None:
        missing = {"inputs", "warnings", *self.figures} - set(document.figures)
        if missing := missing | (set(self.tables) - set(document.tables)):
            raise KeyError(missing)


class Face:
    """Immutable: each table is handed out as a fresh DataFrame."""

    kind: ClassVar[str]
    _fields: ClassVar[Fields]

    def __init__(self, document: Document, inputs: Iterable[Path] = ()) -> None:
        """`inputs` are the files that no output may replace."""
        self._fields.require(document)
        self._document, self._inputs = document, tuple(inputs)

    @classmethod
    def from_dict(cls, saved: Mapping[str, Any]) -> Self:
        return cls(Document.from_dict(saved, cls.kind))

    def _figure(self, name: str) -> Any:
        return plain(self._document.figures[name])

    @property
    def warnings(self) -> list[str]:
        return list(self._figure("warnings"))

    def table(self, name: str) -> pd.DataFrame:
        """Any table by its name in the JSON, such as one that only some rules add."""
        if name not in (tables := self._document.tables):
            raise KeyError(f"There is no table '{name}' here, only {', '.join(tables)}.")
        return self._document.frame(name)

    def report(self, path: str | PathLike[str]) -> None:
        """Write one HTML page that works offline (.html), or a workbook (.xlsx)."""
        from market.views.report.pages import page_of
        from market.views.workbook.book import write_workbook

        file = Path(path)
        check_report_name(file, self._inputs)
        if is_workbook(file):
            with whole_file(file, self._inputs) as draft:
                write_workbook(self._document, draft)
        else:
            write_file(file, page_of(self._document).html(), self._inputs)

    def figures(self) -> dict[str, Any]:
        """The report's charts as Plotly figures, by name, or by "name:rule"."""
        from market.views.report.pages import page_of

        return page_of(self._document).figures()

    def _repr_html_(self) -> str:
        return notebook_html(self._document, repr(self)[1:-1], self._fields.shown)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return self._document.to_dict()

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), allow_nan=False)

    def save(self, folder: str | PathLike[str]) -> None:
        """Write result.json and one CSV file per table: all of them, or none."""
        tables = self._document.tables
        files = {f"{name}.csv": csv_text(table) for name, table in tables.items() if len(table)}
        files[RESULT_FILE] = self.to_json()
        write_folder(Path(folder), files, self._inputs, saved_files)


def is_workbook(report: Path) -> bool:
    return report.suffix.lower() == ".xlsx"


def check_report_name(report: Path, inputs: Iterable[Path] = ()) -> None:
    if not (is_workbook(report) or report.suffix.lower() in (".html", ".htm")):
        problem = "a report is an HTML file or a workbook"
        raise InputError.at(str(report), problem, "End its name with .html or .xlsx")
    with explained(report):
        refuse_inputs([report], inputs)
    require_writable(report)
    if is_workbook(report):
        refuse_others_workbook(report)


def document_of(face: Face) -> Document:
    """For our own views. It is a function so that it is no part of a result's public names."""
    return face._document  # noqa: SLF001


def saved_files(folder: Path) -> Iterable[str]:
    """The files that an earlier result left in `folder`, which a new one may replace."""
    try:
        saved = json.loads((folder / RESULT_FILE).read_text(encoding="utf-8"))
        return [
            RESULT_FILE,
            *(f"{name}.csv" for name in saved["columns"] if saved[name] and name.isidentifier()),
        ]
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return []
