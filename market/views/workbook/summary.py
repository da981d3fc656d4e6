"""What the first sheet says. Its sentences are those of the HTML report."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import pandas as pd

from market.document import Document
from market.views.baselines import with_baselines
from market.views.report.benchmark import benchmark_page
from market.views.report.page import Block, Grid, Page, Text
from market.views.report.pages import page_of
from market.views.workbook.headings import in_words
from market.views.workbook.sheet import Sheet
from market.views.workbook.tables import mixed_units, table_sheet, tables_of
from scenarios.errors import InputError

_ROWS_SHOWN = 20
KEY_COLUMNS = 9
# In order of interest. The first table shows as many as it has and as fit.
_KEY_NAMES = (
    *("load_payments", "generator_profit", "surplus", "make_whole", "lost_opportunity"),
    *("load_gain", "load_gain_margin", "generator_gain", "generator_gain_margin"),
    *("lowest_price", "highest_price", "price_spread", "generator_revenue"),
    *("rank", "size_mw", "vsi", "imo", "objective", "loss_mw", "cost_usd_h", "within_limits"),
    *("baseline", "gap", "violation_pu", "total_s", "peak_memory_mb"),
)


@dataclass(frozen=True)
class Line:
    text: str
    style: Literal["title", "quiet", "section", "text", "warning", "code"] = "text"


@dataclass(frozen=True)
class Fact:
    label: str
    text: str
    is_sheet: bool = False  # the label names a sheet, and leads to it


Entry = Line | Fact | Sheet


def summary_of(document: Document, sheets: Sequence[Sheet]) -> Iterator[Entry]:
    page = _page(document)
    yield Line(page.title, "title")
    yield Line(page.subtitle, "quiet")
    yield from map(Line, page.summary)
    yield from _key_figures(document)
    if page.warnings:
        yield Line("Take note", "section")
        yield from (Line(text, "warning") for text in page.warnings)
    for block in page.blocks():
        if isinstance(block, Grid) and block.name == "meanings":
            yield Line(block.title, "section")
            yield from _entries(block)
    yield Line("The sheets", "section")
    for sheet in sheets:
        size = f"{len(sheet):,} row{'s' * (len(sheet) != 1)}."
        yield Fact(sheet.name, f"{sheet.about}. {size}" if sheet.about else size, is_sheet=True)
    if files := document.figures.get("price_files"):
        yield Line(f"The prices by time are not here: they were saved in {', '.join(files)}.")
    for method in (part for part in page.parts if part.label == "Method"):
        yield Line(method.title, "section")
        yield from (entry for block in method.blocks for entry in _entries(block))


def _page(document: Document) -> Page:
    if document.kind == "benchmark":
        return benchmark_page(document)
    try:
        return page_of(document)
    except InputError:  # a kind without a page still has its tables
        case = document.figures.get("case", "")
        return Page(in_words(document.kind), case, [], document.figures["warnings"], [])


def _key_figures(document: Document) -> Iterator[Entry]:
    tables = with_baselines(document) if document.kind == "comparison" else tables_of(document)
    name = "summary" if "summary" in tables else next(iter(tables))
    table = tables[name]
    filled = {label for label, column in table.items() if pd.notna(column).any()}
    filled -= {label for label in filled if label.endswith("_margin") and not table[label].any()}
    wanted = dict.fromkeys([table.key, "rule", "status", *mixed_units(table), *_KEY_NAMES])
    if len(shown := [label for label in wanted if label in filled][:KEY_COLUMNS]) > 1:
        sheet = table_sheet(document, name, table, shown).rows(slice(_ROWS_SHOWN))
        is_mean = document.kind == "simulation"
        yield Line("Key figures" + ", on average" * is_mean, "section")
        yield sheet
        if len(table) > _ROWS_SHOWN:
            yield Line(f"The sheet {sheet.name} has all {len(table):,} rows.", "quiet")


def _entries(block: Block) -> Iterator[Entry]:
    if isinstance(block, Text):
        yield Line(block.text, "code" if block.preformatted else "text")
    elif isinstance(block, Grid) and len(block.columns) == 2 and not block.folded:
        labels, texts = (block.table[name] for name in block.columns)
        yield from (Fact(str(a), str(b)) for a, b in zip(labels, texts, strict=True))
