"""The bills of a simulation along a series."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from market.document import Document
from market.views.bills import side_by_side, span_of
from market.views.numbers import number
from market.views.report.page import Block, Chart, Figure, Grid, Headings, Text
from market.views.report.rules import of_rule
from market.views.report.style import axis, bars, figure, named_axis, rule_line
from scenarios.case.table import Array, Table


def _paid_by_month(bills: Table, rule: str) -> Array:
    """By all consumers. Each participant has a row for every month."""
    own = of_rule(bills, rule)
    paid: Array = -own["income"][own["role"] == "load"].reshape(-1, len(set(own["month"])))
    return np.asarray(paid.sum(axis=0))


def _short_rules(bills: Table) -> list[str]:
    return list(dict.fromkeys(bills["rule"][bills["hours_priced"] < bills["hours"]]))


def bill_summary(simulation: Document) -> Iterator[str]:
    if "bills" not in simulation.tables:
        return
    bills = simulation.tables["bills"]
    short = _short_rules(bills)
    paid = (
        f"{number(np.nansum(_paid_by_month(bills, rule)), 0)} {simulation.currency} under {rule}"
        + " (which lacks some hours)" * (rule in short)
        for rule in simulation.tables["summary"].ids
    )
    yield f"Over {span_of(simulation)}, consumers pay {'; '.join(paid)}."


def _by_month(simulation: Document) -> Figure:
    bills, rules = simulation.tables["bills"], simulation.tables["summary"].ids.tolist()
    months = list(dict.fromkeys(bills["month"]))
    traces = [
        bars(rule, _paid_by_month(bills, rule), rule_line(rule, rules)["color"], months)
        for rule in rules
    ]
    return figure(traces, named_axis("Month", months, 12), axis(f"Bill, {simulation.currency}"))


def _grid(simulation: Document, name: str, span: str) -> Grid:
    bills = simulation.tables[name]
    columns: Headings = {
        "id": ("Participant", None),
        "role": ("Role", None),
        span: (f"Calendar {span}", None),
        "energy_mwh": ("Energy under lmp, MWh", 3),
    }
    for rule in simulation.tables["summary"].ids:
        columns[f"income:{rule}"] = (f"Income under {rule}, {simulation.currency}", 2)
    digits = 2 * bool((bills["hours_priced"] % 1).any() or (bills["hours"] % 1).any())
    columns["hours"] = ("Hours", digits)
    for rule in _short_rules(bills):
        columns[f"hours_priced:{rule}"] = (f"Of those, priced by {rule}", digits)
    title = f"Each participant's bill by {span}"
    return Grid(name.replace("_", "-"), title, side_by_side(bills), columns)


def bill_blocks(simulation: Document) -> list[Block]:
    note = ""
    if short := _short_rules(simulation.tables["bills"]):
        note = f"Some hours have no price under {', '.join(short)}, and are in no bill."
    bills = simulation.tables["bills"]
    if "network_charge" in bills and np.nan_to_num(bills["network_charge"]).any():
        note += " The network's charge comes on top of these bills."
    return [
        Chart(
            "bills", "What all consumers pay, by month", _by_month(simulation), note=note.strip()
        ),
        Text("Income is negative for those who pay. It includes reactive power and reserves."),
        _grid(simulation, "yearly_bills", "year"),
        _grid(simulation, "bills", "month"),
    ]
