"""Write the workbook row by row, so that a year of prices needs little memory."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory
from traceback import clear_frames
from typing import Any

from market.document import Document
from market.views.authorship import AUTHOR
from market.views.workbook.cells import Looks, write_cell
from market.views.workbook.sheet import SUMMARY, Sheet, within_limits
from market.views.workbook.sizes import LINE_PT, TALLEST_PT, height_of, width_of
from market.views.workbook.summary import KEY_COLUMNS, Entry, Fact, Line, summary_of
from market.views.workbook.tables import sheets_of

_CELLS_AT_ONCE = 100_000
# In characters.
_LABEL_WIDTH, _FIGURE_WIDTH, _WIDEST_FROZEN, _WIDEST_ON_ONE_PAGE = 28, 15, 70, 240
_LINES: dict[str, dict[str, Any]] = {
    "title": {"bold": True, "font_size": 16, "font_color": "#24405E"},
    "quiet": {"font_color": "#57606A"},
    "section": {"bold": True, "font_size": 13, "font_color": "#24405E", "valign": "bottom"},
    "text": {},
    "warning": {"bg_color": "#FFF4CE"},
    "code": {"font_name": "Courier New", "font_size": 10, "bg_color": "#F0F2F4"},
}
# How much wider than plain text each of these runs.
_STRETCH = {"title": 1.6, "code": 1.2}


def write_workbook(document: Document, path: Path) -> None:
    from xlsxwriter import Workbook
    from xlsxwriter.exceptions import FileCreateError

    sheets = within_limits(sheets_of(document))
    summary = list(summary_of(document, sheets))
    # An archive that XlsxWriter gives up stays open, and on a full disk would complain at exit.
    archive = BytesIO()
    # The rows wait beside the workbook, so that a full disk is the one that the error names.
    with TemporaryDirectory(prefix=path.name, dir=path.parent, ignore_cleanup_errors=True) as rows:
        book = Workbook(archive, {"constant_memory": True, "tmpdir": rows, "use_zip64": True})
        try:
            book.set_properties({"author": AUTHOR})
            looks = Looks(book)
            _write_summary(_new_page(book, SUMMARY), looks, summary)
            for sheet in sheets:
                _write_sheet(_new_page(book, sheet.name), looks, sheet)
            book.close()
        except BaseException as error:
            cause = error.args[0] if isinstance(error, FileCreateError) else error
            clear_frames(cause.__traceback__)  # closes that archive
            raise cause from None
        finally:
            for page in book.worksheets():  # XlsxWriter closes them only if all goes well
                with suppress(OSError):
                    page.row_data_fh.close()
    path.write_bytes(archive.getbuffer())


def _new_page(book: Any, name: str) -> Any:
    page = book.add_worksheet(name)
    page.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
    page.set_landscape()
    page.set_footer("&L&A&R&P")  # the sheet's name, and the page
    return page


def _write_sheet(page: Any, looks: Looks, sheet: Sheet) -> None:
    widths = [width_of(column) for column in sheet.columns]
    for at, width in enumerate(widths):
        page.set_column(at, at, width)
    page.freeze_panes(1, sheet.labels if sum(widths[: sheet.labels]) <= _WIDEST_FROZEN else 0)
    page.autofilter(0, 0, len(sheet), len(widths) - 1)
    page.repeat_rows(0)
    if sum(widths) <= _WIDEST_ON_ONE_PAGE:
        page.fit_to_pages(1, 0)
    else:
        page.set_print_scale(60)
        page.repeat_columns(0, sheet.labels - 1)
    # The filters' buttons get a line of their own.
    page.set_row(0, _heading_height(sheet, widths) + LINE_PT)
    _write_table(page, looks, sheet, 0)


def _heading_height(sheet: Sheet, widths: Iterable[int]) -> int:
    titles = (column.title for column in sheet.columns)
    return min(max(map(height_of, titles, widths)), 6 * LINE_PT)


def _write_table(page: Any, looks: Looks, sheet: Sheet, top: int) -> None:
    for at, column in enumerate(sheet.columns):
        write_cell(page, top, at, column.title, None, looks.heading(column))
    own_looks = [looks.cells(column) for column in sheet.columns]
    step = _CELLS_AT_ONCE // len(sheet.columns) + 1
    for start in range(0, len(sheet), step):
        block = (column.values[start : start + step].tolist() for column in sheet.columns)
        for row, values in enumerate(zip(*block, strict=True), top + 1 + start):
            for at, value in enumerate(values):
                write_cell(page, row, at, value, *own_looks[at])


def _write_summary(page: Any, looks: Looks, entries: Iterable[Entry]) -> None:
    widths = [_LABEL_WIDTH, *[_FIGURE_WIDTH] * (KEY_COLUMNS - 1)]
    entries = list(entries)
    for table in (entry for entry in entries if isinstance(entry, Sheet)):
        widths[: len(table.columns)] = map(max, widths, map(width_of, table.columns))
    for at, width in enumerate(widths):
        page.set_column(at, at, width)
    page.hide_gridlines(2)
    page.fit_to_pages(1, 0)

    def across(row: int, first: int, text: str, **style: Any) -> None:
        look = looks.text(**{"text_wrap": True, "valign": "top", **style})
        page.merge_range(row, first, row, len(widths) - 1, "", look)
        write_cell(page, row, first, text, None, look)

    row = 0
    for entry in entries:
        if isinstance(entry, Line):
            stretch = _STRETCH.get(entry.style, 1)
            height = height_of(entry.text, sum(widths) / stretch) * stretch
            page.set_row(row, min(TALLEST_PT, height + (18 if entry.style == "section" else 3)))
            across(row, 0, entry.text, **_LINES[entry.style])
        elif isinstance(entry, Fact):
            heights = height_of(entry.label, widths[0]), height_of(entry.text, sum(widths[1:]))
            page.set_row(row, max(heights))
            link = {"font_color": "#0B5CAD", "underline": 1} if entry.is_sheet else {}
            look = looks.text(text_wrap=True, valign="top", **link)
            if entry.is_sheet:
                page.write_url(row, 0, f"internal:'{entry.label}'!A1", look)
            write_cell(page, row, 0, entry.label, None, look)
            across(row, 1, entry.text)
        else:
            page.set_row(row, _heading_height(entry, widths))
            _write_table(page, looks, entry, row)
            row += len(entry)
        row += 1
