"""The part of a report that says whose bill rises, why, and whether the network is whole."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from market.document import Document
from market.views.baselines import reference_name, reference_rule
from market.views.impacts import impacts_unit, percent, price_changes, span_note, worst_off
from market.views.numbers import extremes
from market.views.report.page import Block, Chart, Figure, Grid, Headings, Part, Text
from market.views.report.style import axis, bars, figure, named_axis, rule_line
from scenarios.case.table import Array, Table, object_array

_MOST_LOADS = 40


def impacts_part(document: Document) -> Part:
    title = f"Whose bill rises, against {reference_name(document)}?"
    return Part("Impacts", title, list(_blocks(document)))


def _blocks(document: Document) -> Iterator[Block]:
    yield _impacts_grid(document)
    yield Text(span_note(document))
    yield Chart(
        "bill-changes",
        f"Change in each load's all-in price, against {reference_name(document)}",
        _changes(document),
        note="The all-in price is all that a load pays, over the energy that it draws.",
    )
    if len(losers := worst_off(document)):
        per_mwh = f", {document.currency}/MWh"
        columns: Headings = {
            "rule": ("Rule", None),
            "id": ("Load", None),
            "bus": ("Bus", None),
            "change": ("Change", None),
            "before": (f"Under {reference_name(document)}{per_mwh}", 2),
            "after": (f"All-in price{per_mwh}", 2),
            "market": (f"Of that, the rule's prices{per_mwh}", 2),
            "active": (f"Of that, active energy and its losses{per_mwh}", 2),
            "reactive": (f"Reactive power{per_mwh}", 2),
            "network": (f"Network charge{per_mwh}", 2),
            "other": (f"Reserves, uplift and side payments{per_mwh}", 2),
            "mvar_per_mw": ("MVAr drawn per MW", 2),
        }
        yield Grid("worst-off", "Who loses most, and why", losers, _with_content(losers, columns))


def _with_content(table: Table, columns: Headings) -> Headings:
    """Without the columns of numbers that would show only zeros."""
    return {
        name: (heading, digits)
        for name, (heading, digits) in columns.items()
        if name in table and (not digits or (np.abs(table[name]) >= 0.5 / 10**digits).any())
    }


def _impacts_grid(document: Document) -> Grid:
    impacts, unit, currency = document.tables["impacts"], impacts_unit(document), document.currency

    def named(which: str) -> Array:
        pairs = zip(impacts[f"{which}_load"], impacts[f"{which}_share"], strict=True)
        return object_array(
            None if id_ is None else f"{id_},\N{NO-BREAK SPACE}{percent(s)}" for id_, s in pairs
        )

    table = impacts.with_columns(rise=named("largest_rise"), fall=named("largest_fall"))
    columns: Headings = {
        "rule": ("Rule", None),
        "consumers_bill": (f"Consumers' bill, {unit}", 2),
        "bill_change": (f"Change, {unit}", 2),
        "bill_change_margin": (f"Its 95% margin, {unit}", 2),
        "yearly_bill_change": (f"Change in a year, {currency}", 0),
        "bills_rising": ("Bills that rise", 0),
        "bills_falling": ("Bills that fall", 0),
        "rise": ("Largest rise", None),
        "fall": ("Largest fall", None),
        "local_generator_profit": (f"Local generators' profit, {unit}", 2),
        "running_at_a_loss": ("Running at a loss", None),
        "required_revenue": (f"Network needs, {unit}", 2),
        "median_price_deviation": (f"Deviation of the median load's price, {currency}/MWh", 2),
        "largest_price_deviation": (f"Largest deviation, {currency}/MWh", 2),
        "dearest_month": ("Dearest month", None),
    }
    shown = _with_content(table, columns) | {"network_revenue": (f"Network keeps, {unit}", 2)}
    return Grid("impacts", "What each rule means for the bills", table, shown)


def _changes(document: Document) -> Figure:
    rules = document.tables["impacts"].ids.tolist()
    loads = price_changes(document, reference_rule(document)).ids
    shares = {}
    for rule in (rule for rule in rules if rule != reference_rule(document)):
        rows = price_changes(document, rule)
        by_id = dict(zip(rows.ids, rows["share"], strict=True))
        shares[rule] = 100 * np.array([by_id.get(id_, np.nan) for id_ in loads], dtype=float)
    table = np.nan_to_num(np.array(list(shares.values())).reshape(len(shares), len(loads)))
    widest = table[np.ptp(table, axis=1).argmax()] if len(loads) else table[0]
    shown = sorted(extremes(widest, _MOST_LOADS), key=lambda at: -widest[at])
    traces = [
        bars(rule, values[shown], rule_line(rule, rules)["color"], loads[shown])
        for rule, values in shares.items()
    ]
    return figure(traces, named_axis("Load", loads[shown], _MOST_LOADS), axis("Change, %"))
