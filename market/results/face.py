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
from market.results.folder import RESULT_FILE, save_files
from market.runtime.files import (
    encoded,
    explained,
    is_free,
    is_regular,
    link_target,
    refuse_inputs,
    require_writable,
    whole_file,
)
from market.views.authorship import is_our_page, is_our_workbook
from market.views.csv_files import csv_text
from market.views.notebook import notebook_html
from scenarios.case.files import user_path
from scenarios.errors import InputError


@dataclass(frozen=True)
class Fields:
    """A saved result is not whole without its `figures` and `tables`, and may have the tables
    `optional` too. A notebook has `shown`."""

    figures: tuple[str, ...]
    tables: tuple[str, ...]
    shown: tuple[str, ...]
    optional: tuple[str, ...] = ()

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

        file = user_path(path)
        check_report_name(file, self._inputs)
        with whole_file(file) as draft:
            if is_workbook(file):
                write_workbook(self._document, draft)
            else:
                draft.write_bytes(encoded(page_of(self._document).html()))
            check_report_name(file, self._inputs)  # again, as that may have taken minutes

    def figures(self) -> dict[str, Any]:
        """The report's charts as Plotly figures, by name, or by "name:rule"."""
        from market.views.report.pages import page_of

        return page_of(self._document).figures()

    def __str__(self) -> str:
        """The summary that the command prints."""
        from market.views.terminal.summaries import summary_text

        return summary_text(self._document)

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
        save_files(user_path(folder), files, self._inputs)


def is_workbook(report: Path) -> bool:
    return report.suffix.lower() == ".xlsx"


def check_report_name(report: Path, inputs: Iterable[Path] = ()) -> None:
    if not (is_workbook(report) or report.suffix.lower() in (".html", ".htm")):
        problem = "a report is an HTML file or a workbook"
        raise InputError.at(str(report), problem, "End its name with .html or .xlsx")
    with explained(report):
        refuse_inputs([report], inputs)
    require_writable(report)
    is_ours = is_our_workbook if is_workbook(report) else is_our_page
    with explained(report):
        if is_free(file := link_target(report)) or (is_regular(file) and is_ours(file)):
            return
    problem = "this file exists and is not an earlier report, or was changed since"
    raise InputError.at(str(report), problem, "Give the report a name of its own")


def document_of(face: Face) -> Document:
    """For our own views. It is a function so that it is no part of a result's public names."""
    return face._document  # noqa: SLF001


def possible_tables(kind: type[Face]) -> tuple[str, ...]:
    fields = kind._fields
    return (*fields.tables, *fields.optional)
