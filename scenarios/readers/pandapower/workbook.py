"""The workbooks of pandapower's `to_excel`: how to tell one, and its sheets as tables."""

from __future__ import annotations

import zipfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import pandas as pd

from scenarios.case.files import WORKBOOK_SUFFIXES
from scenarios.errors import InputError
from scenarios.readers.pandapower.reading import TABLES_READ
from scenarios.readers.sheets.workbook import open_workbook

_MOST_INDEX_BYTES = 2**22
# `to_excel` writes a label that starts with "=" as a formula.
_LABELS = ("name", "description", "zone")


def is_pandapower_workbook(path: Path) -> bool:
    """Whether it has the sheet `bus`, and pandapower's bookkeeping or its layout of `ext_grid`."""
    if path.suffix.lower() not in WORKBOOK_SUFFIXES:
        return False
    try:
        titles = {sheet.get("name") for sheet in _workbook_index(path).iterfind(".//{*}sheet")}
        if "bus" not in titles or not titles & {"dtypes", "ext_grid", "line_std_types"}:
            return False
        with closing(open_workbook(path)) as book:
            header = next(book["bus"].values)
    except Exception:  # the reader of tables says what is wrong with a file
        return False
    is_whole = "dtypes" in titles or {"parameters", "line_std_types"} <= titles
    return "vn_kv" in header[1:] and (is_whole or ("ext_grid" in titles and header[0] is None))


def _workbook_index(path: Path) -> ElementTree.Element:
    """The list of sheets and the options, which is far quicker to read than the workbook."""
    with zipfile.ZipFile(path) as archive, archive.open("xl/workbook.xml") as index:
        return ElementTree.fromstring(index.read(_MOST_INDEX_BYTES))


def read_sheets(path: Path) -> dict[str, pd.DataFrame]:
    """Each sheet but the results, with its first column as the index and its cells as they are."""
    books = [open_workbook(path, with_formulas) for with_formulas in (False, True)]
    options = _workbook_index(path).find("{*}calcPr")
    is_uncalculated = options is not None and options.get("fullCalcOnLoad") in ("1", "true")
    tables = {}
    for sheet in (sheet for sheet in books[0].worksheets if not sheet.title.startswith("res_")):
        place = f"{path.name}, sheet {sheet.title}"
        try:
            rows = list(_rows(sheet, books[1][sheet.title], is_uncalculated, place))
        except InputError:
            raise
        except Exception:  # openpyxl lets all kinds through from a damaged file
            raise InputError.at(place, "this sheet is damaged", "Save the workbook again") from None
        if rows:
            tables[sheet.title] = _table(rows)
    return tables


def _rows(sheet: Any, formulas: Any, is_uncalculated: bool, place: str) -> Iterator[list[Any]]:
    """The rows that are not blank. A formula counts only if a spreadsheet has calculated it."""
    sheet.reset_dimensions()  # some programs state the size wrongly
    formulas.reset_dimensions()
    matters = sheet.title in TABLES_READ or sheet.title.endswith(("_table", "parameters"))
    header: dict[int, Any] = {}
    for cells, sources in zip(sheet.iter_rows(), formulas.iter_rows(), strict=True):
        for column, (cell, source) in enumerate(zip(cells, sources, strict=True)):
            if matters and source.data_type == "f" and header.get(column) not in _LABELS:
                is_missing = cell.value is None and cell.data_type == "n"
                # XlsxWriter stores 0 for each result.
                if is_missing or (is_uncalculated and cell.value == 0):
                    problem = "its formula has no stored result"
                    remedy = (
                        "Recalculate the workbook in a spreadsheet and save it, or paste values"
                    )
                    raise InputError.at(f"{place}, cell {source.coordinate}", problem, remedy)
        row = [None if cell.value == "" else cell.value for cell in cells]
        if any(cell is not None for cell in row):
            header = header or dict(enumerate(row))
            yield row


def _table(rows: list[list[Any]]) -> pd.DataFrame:
    from openpyxl.utils import get_column_letter

    cells = pd.DataFrame(rows, dtype=object)
    header, body = cells.iloc[0, 1:], cells.iloc[1:, 1:]
    body = body.loc[:, header.notna() | body.notna().any()]
    labels = [
        f"column {get_column_letter(column + 1)}" if pd.isna(header[column]) else header[column]
        for column in body.columns
    ]
    return body.set_axis(labels, axis=1).set_axis(cells.iloc[1:, 0].tolist())
