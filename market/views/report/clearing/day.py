"""Prices, dispatch and stored energy through the day."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import cycle

import numpy as np

from market.document import Document
from market.views.report.page import Block, Chart, Grid, Headings
from market.views.report.style import (
    INK,
    OTHERS,
    axis,
    figure,
    heat_map,
    hour_axis,
    label,
    rounded,
    rule_line,
    steps,
)
from scenarios.case.table import Array, Table, divided

HOURS, _UNITS_SHOWN = "Time from the start, h", 6
# Paul Tol's light scheme, on which the line of the load stays visible.
_LIGHT = ("#77AADD", "#EEDD88", "#EE8866", "#44BB99", "#FFAABB", "#99DDFF", "#DDDDDD", "#AAAA00")
_DASHES = ("solid", "dash", "dot", "dashdot")


def day_blocks(results: Mapping[str, Document]) -> Iterator[Block]:
    first = next(iter(results.values()))
    tables, currency = first.tables, first.currency
    periods = tables["periods"]
    start_h, end_h = periods["start_h"], float(periods["duration_h"].sum())
    clock = hour_axis(HOURS, end_h)

    def by_period(table: Table, column: str) -> Array:
        return table[column].reshape(len(periods), -1)

    def names(table: Table) -> Array:
        return table.ids[: len(table) // len(periods)]

    traces = []
    for rule, result in results.items():
        own = result.tables["periods"]
        paid = divided(
            own["load_payments"], np.maximum(own["load_mw"], 0) * own["duration_h"], np.nan
        )
        traces.append(steps(rule, start_h, end_h, paid, rule_line(rule, results)))
    yield Chart(
        "day-prices",
        "What consumers pay on average",
        figure(traces, clock, axis(f"Whole bill per MWh, {currency}/MWh")),
    )
    edges, buses = np.append(start_h, end_h), names(tables["buses"])
    maps = {
        rule: heat_map(by_period(result.tables["buses"], "price_p"), edges, buses, HOURS, currency)
        for rule, result in results.items()
    }
    yield Chart("day-heat-map", "Price by bus and period", by_rule=maps)

    output, storage = by_period(tables["generators"], "p_mw"), tables["storage"]
    largest = np.argsort(-np.abs(output).sum(axis=0), kind="stable")
    supply = {f"{names(tables['generators'])[at]}": output[:, at] for at in largest[:_UNITS_SHOWN]}
    if len(largest) > _UNITS_SHOWN:
        supply[f"{len(largest) - _UNITS_SHOWN} other generators"] = output[
            :, largest[_UNITS_SHOWN:]
        ].sum(axis=1)
    if len(storage):
        supply["storage (below zero: charging)"] = by_period(storage, "p_mw").sum(axis=1)
    placing = {"type": "bar", "x": start_h, "width": periods["duration_h"], "offset": 0}
    traces = [
        placing | {"name": label(name), "y": rounded(mw), "marker": {"color": colour}}
        for (name, mw), colour in zip(supply.items(), cycle(_LIGHT))
    ]
    traces.append(steps("load", start_h, end_h, periods["load_mw"], {"color": INK}))
    yield Chart(
        "dispatch", "Dispatch", figure(traces, clock, axis("Power, MW"), barmode="relative")
    )

    if len(storage):
        energy = by_period(storage, "energy_mwh")
        traces = [
            {
                "type": "scatter",
                "name": label(name),
                "x": edges,
                "y": rounded(np.append(before, own)),
                "mode": "lines+markers",
                "line": {"color": colour, "dash": dash},
            }
            for name, before, own, colour, dash in zip(
                names(storage),
                by_period(storage, "energy_before_mwh")[0],
                energy.T,
                cycle(OTHERS),
                cycle(_DASHES),
            )
        ]
        yield Chart(
            "state-of-charge",
            "State of charge",
            figure(traces, clock, axis("Stored energy, MWh", rangemode="tozero"), 280),
        )
    if len(reserves := tables["reserves"]):
        prices = {
            f"{name}, {way}": own
            for way in ("up", "down")
            for name, own in zip(
                names(reserves), by_period(reserves, f"{way}_price").T, strict=True
            )
        }
        prices = {name: own for name, own in prices.items() if np.isfinite(own).any()}
        traces = [
            steps(name, start_h, end_h, own, {"color": colour, "dash": dash})
            for (name, own), colour, dash in zip(prices.items(), cycle(OTHERS), cycle(_DASHES))
        ]
        yield Chart(
            "reserve-prices",
            "Reserve prices",
            figure(traces, clock, axis(f"Price, {currency}/MWh held"), 280),
        )
    columns: Headings = {
        "rule": ("Rule", None),
        "period": ("Period", None),
        "start_h": ("Starts, h", 2),
        "load_mw": ("Load, MW", 3),
        "loss_mw": ("Loss, MW", 4),
        "load_payments": (f"Consumers' bill, {currency}", 2),
        "generator_revenue": (f"To generators, {currency}", 2),
        "storage_revenue": (f"To storage, {currency}", 2),
        "surplus": (f"Surplus, {currency}", 2),
    }
    table = Table.concatenate(
        [result.tables["periods"].with_columns(rule=rule) for rule, result in results.items()]
    )
    yield Grid("periods", "Settlement by period", table, columns)
