"""Whose bill rises under each rule, and why, in words and in rows that any view can show."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from market.document import Document
from market.views.baselines import reference_name, reference_rule
from market.views.numbers import number, with_margin
from scenarios.case.table import Array, Table, divided, object_array

_HALF_A_CENT = 0.005


def has_impacts(document: Document) -> bool:
    """Results from earlier releases have none."""
    return "impacts" in document.tables and len(document.tables["impacts"]) > 1


def is_about_bills(document: Document) -> bool:
    """Whether the user asked for a comparison with today's tariff, or with another rule."""
    has_tariff = "tariff" in document.figures["inputs"]["sections"]
    return has_impacts(document) and (has_tariff or reference_rule(document) != "lmp")


def impacts_unit(document: Document) -> str:
    """The money of `impacts` is for the whole study, which may be one hour."""
    if document.kind == "simulation":
        is_hourly = not document.figures.get("duration_h")
    else:
        is_hourly = "periods" not in document.results["lmp"].tables
    return document.currency + "/h" * is_hourly


def span_note(document: Document) -> str:
    if not impacts_unit(document).endswith("/h"):
        return "A year is the study's hours, scaled to 8,760."
    hour = "the mean hour" if document.kind == "simulation" else "this one hour"
    return f"A year here is only {hour} times 8,760."


def percent(share: float) -> str:
    return "-" if np.isnan(share) else f"{share:+.1%}"


def conclusions(document: Document) -> Iterator[str]:
    """A few sentences for each rule, after the one that the others are set against."""
    impacts, unit = document.tables["impacts"], impacts_unit(document)
    count = len(load_rows(document, reference_rule(document)))
    for at in np.argsort(impacts.ids != reference_rule(document), kind="stable"):
        rule, row = impacts.ids[at], {name: column[at] for name, column in impacts.items()}
        if rule == reference_rule(document):
            bill = f"{number(row['consumers_bill'])} {unit}"
            yield f"Under {rule}, consumers pay {bill} in all. {_network_words(row, unit)}"
            continue
        text = f"From {reference_name(document)} to {rule}, "
        if row["bills_rising"] or row["bills_falling"]:
            text += f"{row['bills_rising']} of {count} bills rise and {row['bills_falling']} fall"
        else:
            text += "no bill clearly changes" if row["bills_within_margin"] else "no bill changes"
        if row["bills_within_margin"]:
            text += f"; {row['bills_within_margin']} change by less than their margin"
        text += f". {_total_words(row, unit)}"
        if row["largest_rise_load"] is not None:
            rise = percent(row["largest_rise_share"])
            text += f" The largest rise is {row['largest_rise_load']}'s, {rise}."
        if row["running_at_a_loss"]:
            text += f" {row['running_at_a_loss']} would run at a loss."
        yield f"{text} {_network_words(row, unit)}"


def _total_words(row: dict[str, float], unit: str) -> str:
    change, margin = row["bill_change"], row["bill_change_margin"]
    if abs(change) < _HALF_A_CENT or abs(change) <= margin:
        within = f", within ± {number(margin)} {unit}" if margin >= _HALF_A_CENT else ""
        return f"Together consumers pay the same{within}."
    size = with_margin(abs(change), margin if margin >= _HALF_A_CENT else None)
    return f"Together consumers pay {size} {unit} {'more' if change > 0 else 'less'}."


def _network_words(row: dict[str, float], unit: str) -> str:
    kept, required = row["network_revenue"], row["required_revenue"]
    if abs(gap := kept - required) < _HALF_A_CENT:
        needs = f"collects the {number(required)} {unit} that it needs"
        return f"The network {needs if required else 'breaks even'}."
    if not required:
        return f"The network {'keeps' if gap > 0 else 'loses'} {number(abs(gap))} {unit}."
    side = "more than" if gap > 0 else "short of"
    return f"The network is {number(abs(gap))} {unit} {side} the {number(required)} that it needs."


def load_rows(document: Document, rule: str) -> Table:
    participants = document.tables["participants"]
    return participants.take((participants["rule"] == rule) & (participants["role"] == "load"))


def price_changes(document: Document, rule: str) -> Table:
    """By load: its all-in price `before` and `after`, and the `share` by which that changes."""
    after, before = load_rows(document, rule), load_rows(document, reference_rule(document))
    by_id = dict(zip(before.ids, before["all_in_price"], strict=True))
    former = np.array([by_id.get(id_, np.nan) for id_ in after.ids], dtype=float)
    rise = (after["all_in_price"] - former) * np.sign(after["p_mw"])
    return after.select(["id", "bus", "p_mw", "network_charge"]).with_columns(
        before=former, after=after["all_in_price"], share=divided(rise, np.abs(former), np.nan)
    )


def worst_off(document: Document, most: int = 3) -> Table:
    """For each rule, the loads whose all-in price rises most, and what that price is made of."""
    parts = []
    for rule in document.tables["impacts"].ids:
        rows = price_changes(document, rule)
        rows = rows.with_columns(rule=rule, **_price_parts(document, rule, rows))
        order = np.argsort(-np.nan_to_num(rows["share"]), kind="stable")[:most]
        parts.append(rows.take(order[rows["share"][order] > 5e-5]))
    table = Table.concatenate(parts)
    return table.with_columns(change=object_array(map(percent, table["share"])))


def _price_parts(document: Document, rule: str, rows: Table) -> dict[str, Array]:
    """In money per MWh drawn. A simulation does not keep the parts of a payment apart."""
    clearing = document.results.get(rule)
    hours = clearing.figures["duration_h"] if clearing else 1.0
    charge = divided(rows["network_charge"], rows["p_mw"] * hours, np.nan)
    if clearing is None:
        return {"network": charge, "market": rows["after"] - charge}
    loads, periods = clearing.tables["loads"], clearing.tables.get("periods")
    weight = periods["duration_h"][loads["period"] - 1] if periods else 1.0
    owner = rows.positions(loads.ids)

    def per_mwh(by_row: Array) -> Array:
        total = np.bincount(owner, np.nan_to_num(by_row) * weight, len(rows))
        return divided(total, rows["p_mw"] * hours, np.nan)

    active = per_mwh(loads["price"] * loads["billed_mw"])
    reactive = per_mwh(loads["price_q"] * loads["q_mvar"])
    return {
        "active": active,
        "reactive": reactive,
        "mvar_per_mw": per_mwh(loads["q_mvar"]),
        "network": charge,
        "other": rows["after"] - active - reactive - charge,
    }
