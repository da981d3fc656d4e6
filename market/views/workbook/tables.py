"""Which sheets a result has: its tables, and the rules set side by side."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from market.document import Document
from market.views.baselines import OVER_STATES, reference_name, reference_rule, with_baselines
from market.views.impacts import impacts_unit
from market.views.workbook.headings import Heading, Money, heading_of, in_words
from market.views.workbook.sheet import Sheet, sheet_of
from scenarios.case.table import Table, stacked

_ABOUT = {
    "summary": "The money under each rule",
    "baselines": "The money under LMP with outages, from which welfare-share's gains are measured",
    "impacts": "Whose bills rise and fall under each rule, and what the network keeps",
    "totals": "The objective, the loss, the settlement and the rule's own figures",
    "buses": "A row per bus",
    "participants": "Everyone's power and money. Income is negative for those who pay",
    "generators": "Each generator's output, price and money",
    "loads": "What each load takes and pays",
    "branches": "The flows into each line and transformer, at both ends",
    "dc_lines": "Each DC line's flows and money",
    "storage": "Charging, discharging, stored energy and money",
    "reserves": "The reserves that are held, and their prices",
    "limits": "The limits that bind in the least-cost dispatch, and what more room would save",
    "causes": "Which limit moves which LMP",
    "periods": "The load, loss and settlement of each period",
    "uplift": "What the prices leave each participant short of, and who is charged for it",
    "states": "The outage states",
    "hours": "Mean prices and voltages by hour of the day",
    "plants": "Mean available output of wind and solar, and the laws behind it",
    "wind_levels": "The levels of wind speed",
    "level_losses": "The wind's output and the losses at each level of the wind",
    "level_prices": "The prices at each level of the wind",
    "failures": "Snapshots that did not clear, and are in no statistic",
    "bills": "Everyone's energy and income by month. Income is negative for those who pay",
    "yearly_bills": "Everyone's energy and income by year",
    "prices": "The price at every bus and time",
    "cases": "How each case fared. Objectives are in each case's own money",
    "variants": "Each variant's values, and whether it cleared",
    "skipped": "The rules that cannot apply, and why",
    "remarks": "Each variant's warnings",
    ("clearing", "buses"): "Voltages, prices, and the components of each LMP",
    ("comparison", "buses"): "Each rule's prices, and how far they are from LMP",
    ("simulation", "summary"): "The mean money under each rule",
    ("simulation", "buses"): "The mean, deviation and quantiles of each price",
    ("simulation", "participants"): "Everyone's mean power and money",
    ("siting", "units"): "Each new unit's best bus and size",
    ("siting", "buses"): "The candidate sites, best first",
}
# A table with a row per rule gives a sheet with a column per rule: its name, and what it shows.
_SIDE_BY_SIDE = (
    ("buses", "Prices by bus", ("price_p",)),
    ("buses", "Reactive prices by bus", ("price_q",)),
    ("buses", "Mean prices by bus", ("price_p_mean",)),
    ("buses", "Mean reactive prices by bus", ("price_q_mean",)),
    ("participants", "Money by participant", ("income", "gain", "profit")),
    ("yearly_bills", "Yearly bills by rule", ("income",)),
    ("bills", "Monthly bills by rule", ("income",)),
)
_KEYS = ("variant", "period", "id", "role", "bus", "year", "month")


def sheets_of(document: Document) -> Iterator[Sheet]:
    """Tables without rows have no sheet."""
    tables = {name: table for name, table in tables_of(document).items() if len(table)}
    if "summary" in tables:
        yield table_sheet(document, "summary", tables.pop("summary"))
    for name in ("impacts", "baselines"):
        if name in tables:
            yield table_sheet(document, name, tables.pop(name))
    by_rule = with_baselines(document) if document.kind == "comparison" else tables
    for source, name, shown in _SIDE_BY_SIDE:
        if source in tables and "rule" in tables[source]:
            money = _money(document, source, tables[source])
            yield from _side_by_side(document, name, by_rule[source], shown, money)
    yield from (table_sheet(document, name, table) for name, table in tables.items())
    if document.kind == "comparison":
        yield from _clearing_sheets(document.results)


def tables_of(document: Document) -> dict[str, Table]:
    """A clearing's main figures are a table here too."""
    if document.kind != "clearing":
        return dict(document.tables)
    figures = document.figures
    found = {name: figures[name] for name in ("objective", "duration_h", "loss_mw")}
    found |= {"loss_mvar": figures.get("loss_mvar"), **figures["settlement"]}
    found |= {name: own for name, own in figures["details"].items() if type(own) in (int, float)}
    numbers = {name: np.array([own], dtype=float) for name, own in found.items()}
    return {"totals": Table({"rule": [figures["pricing"]], **numbers}), **document.tables}


def table_sheet(document: Document, name: str, table: Table, only: Sequence[str] = ()) -> Sheet:
    headings, labels = {}, list(only or (label for label, _ in table.items()))
    if name == "prices" and "rule" in table:
        buses = labels[labels.index("rule") + 1 :]
        headings = {bus: replace(heading_of("price_p"), words=f"Bus {bus}") for bus in buses}
    elif document.kind == "benchmark":  # it does not know its cases' currencies
        words = {"objective": "Objective", "baseline": "Published objective", "bound": "Bound"}
        headings = {label: Heading(own, "", "#,##0.00") for label, own in words.items()}
    for label in {"gain", "load_gain", "generator_gain"}.intersection(labels) - headings.keys():
        gain = heading_of(label)
        headings[label] = replace(gain, words=f"{gain.words} against {reference_name(document)}")
    about = _ABOUT.get((document.kind, name)) or _ABOUT.get(name, "")
    title = "Money by rule" if name == "summary" else in_words(name)
    return sheet_of(title, about, table.select(labels), _money(document, name, table), headings)


def mixed_units(table: Table) -> list[str]:
    """The columns that give each row's unit of money, where no heading could."""
    return [name for name in ("money_unit", "currency") if len(_stated(table, name)) > 1]


def _stated(table: Table, column: str) -> set[str]:
    return set(filter(None, table[column])) if column in table else set()


def _money(document: Document, name: str, table: Table) -> Money:
    """Money that is not known to be a rate is a sum, over the time that its case spans."""
    if units := _stated(table, "money_unit"):
        return Money(document.currency, units.pop() if len(units) == 1 else "")
    if name == "impacts":
        return Money(document.currency, impacts_unit(document))
    if document.kind == "comparison":
        document = document.results["lmp"]
    is_hourly = document.kind == "simulation" and not name.endswith("bills")
    if document.kind == "clearing":
        is_hourly = "periods" not in document.tables and document.figures["duration_h"] == 1
    return Money(document.currency, document.currency + "/h" * is_hourly)


def _side_by_side(
    document: Document, name: str, table: Table, shown: tuple[str, ...], money: Money
) -> Iterator[Sheet]:
    keys = [key for key in _KEYS if key in table] + mixed_units(table)
    shown = tuple(label for label in shown if label in table and np.isfinite(table[label]).any())
    if shown and "hours_priced" in table and (table["hours_priced"] < table["hours"]).any():
        shown += ("hours_priced",)  # a bill that lacks hours must not pass for a lower one
    rules = list(dict.fromkeys(table["rule"]))
    row_of: dict[tuple[object, ...], int] = {}
    cells = zip(*(table[key].tolist() for key in keys), strict=True)
    rows = np.array([row_of.setdefault(own, len(row_of)) for own in cells])
    # Rows that the keys do not tell apart would overwrite each other.
    if not (keys and shown) or len(set(zip(rows, table["rule"], strict=True))) < len(table):
        return
    columns = dict(table.select(keys).take(np.unique(rows, return_index=True)[1]).items())
    headings = {}
    for label, rule in ((label, rule) for label in shown for rule in rules):
        if label != "gain" or rule not in (reference_rule(document), OVER_STATES):
            own, heading = table["rule"] == rule, heading_of(label)
            values = columns[f"{label}:{rule}"] = np.full(len(row_of), np.nan)
            values[rows[own]] = table[label][own]
            words = rule if label.startswith("price") else f"{in_words(label)} under {rule}"
            headings[f"{label}:{rule}"] = replace(heading, words=words)
    about = _about_side_by_side(shown, rules, reference_name(document))
    yield sheet_of(name, about, Table(columns), money, headings)


def _about_side_by_side(shown: tuple[str, ...], rules: list[str], against: str) -> str:
    about = "A column per rule"
    if "income" in shown:
        return f"{about}. Income is negative for those who pay" + (
            f", and gains are against {against}" * ("gain" in shown)
        )
    if "welfare-share" in rules and shown[0] == "price_p":
        about += ". Side payments, if any, come on top: see Participants"
    if "profit-share" in rules and shown[0].startswith("price_p"):
        return f"{about}. Under profit-share each distributed generator has a price of its own"
    return about


def _clearing_sheets(results: Mapping[str, Document]) -> Iterator[Sheet]:
    """The tables of a comparison's clearings, one rule below another."""
    by_rule = {rule: tables_of(result) for rule, result in results.items()}
    for name in dict.fromkeys(name for tables in by_rule.values() for name in tables):
        parts = [
            tables[name].with_columns(rule=rule)
            for rule, tables in by_rule.items()
            if name in tables and len(tables[name])
        ]
        if parts:
            sheet = table_sheet(results["lmp"], name, stacked(parts))
            yield replace(sheet, name="Buses in detail") if name == "buses" else sheet
