"""Which units run, and what each rule then leaves to be paid outside the prices."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from market.views.commitment import paid_uplift, schedule_note
from market.views.report.clearing.day import HOURS
from market.views.report.clearing.priced import Priced
from market.views.report.page import Block, Chart, Grid, Headings, Text
from market.views.report.style import (
    INK,
    axis,
    bars,
    figure,
    hour_axis,
    label,
    named_axis,
    rule_line,
    steps,
)
from scenarios.case.table import Array, Table, divided, object_array

_MOST_UNITS = 80
_STATES = {"off": "#f3f5f7", "on": "#4477AA", "on for the AC network": "#EE7733"}
_UPLIFTS = {
    "make_whole": "Make-whole",
    "lost_opportunity": "Lost opportunity",
    "network_shortfall": "Network's shortfall",
}


def schedule_blocks(report: Priced) -> Iterator[Block]:
    yield Text(schedule_note(report.first))
    periods = report.first.tables.get("periods")
    hours = periods["duration_h"] if periods else np.array([report.first.figures["duration_h"]])
    edges = np.append(0, np.cumsum(hours))
    yield _schedule(report.first.tables["generators"], edges)
    if report.is_day:
        yield _prices(report, edges)
    yield from _uplift(report)


def _schedule(units: Table, edges: Array) -> Chart:
    state = (1 * units["is_on"] + units["is_forced"]).reshape(len(edges) - 1, -1).T
    changes = np.ptp(state, axis=1) > 0
    shown = np.argsort(~changes, kind="stable")[:_MOST_UNITS]
    shown = shown[np.argsort(-state[shown].sum(axis=1), kind="stable")]
    names, words = units.ids[shown], np.array(list(_STATES))
    trace = {
        "type": "heatmap",
        "x": edges,
        "z": state[shown],
        "text": [
            [f"{label(name)}: {word}" for word in words[own]]
            for name, own in zip(names, state[shown], strict=True)
        ],
        "hovertemplate": "%{text}<extra></extra>",
        "zmin": 0,
        "zmax": 2,
        "colorscale": [[at / 2, colour] for at, colour in enumerate(_STATES.values())],
        "showscale": False,
        "xgap": 1,
        "ygap": 1,
    }
    note = "Blue is on." + " Orange is forced on for the AC network." * bool(state.max() > 1)
    if len(shown) < len(state):
        note += f" These are {len(shown)} of {len(state):,} units, first those that start or stop."
    rows = named_axis("Unit", names, _MOST_UNITS, tickfont={"size": 10, "color": INK})
    height = 110 + max(13 * len(shown), 90)
    chart = figure([trace], hour_axis(HOURS, edges[-1]), rows, height, showlegend=False)
    return Chart("schedule", "Which units run", chart, note=note)


def _prices(report: Priced, edges: Array) -> Chart:
    traces = []
    for rule, result in report.results.items():
        drawn, price = (
            np.nan_to_num(result.tables["loads"][name]).reshape(len(edges) - 1, -1)
            for name in ("p_mw", "price")
        )
        mean = divided((drawn.clip(0) * price).sum(axis=1), drawn.clip(0).sum(axis=1), np.nan)
        traces.append(steps(rule, edges[:-1], edges[-1], mean, rule_line(rule, report.rules)))
    chart = figure(traces, hour_axis(HOURS, edges[-1]), axis(f"Price, {report.per_mwh}"))
    note = "The mean over the buses, weighted by their load, without reserves and uplift."
    return Chart("commitment-prices", "The price of energy under each rule", chart, note=note)


def _uplift(report: Priced) -> Iterator[Block]:
    settlements = [own.figures["settlement"] for own in report.results.values()]
    totals = Table({"rule": object_array(report.rules)}).with_columns(
        **{
            name: np.array([own[name] for own in settlements], dtype=float)
            for name in (*_UPLIFTS, "uplift_charge")
        }
    )
    names = list(_UPLIFTS.values())
    traces = [
        bars(
            rule,
            np.array([totals[n][at] for n in _UPLIFTS]),
            rule_line(rule, report.rules)["color"],
            names,
        )
        for at, rule in enumerate(report.rules)
    ]
    yield Chart(
        "uplift",
        "Uplift by rule",
        figure(traces, named_axis("", names), axis(f"Uplift, {report.unit}"), 300),
        note="Make-whole covers a participant's loss. Lost opportunity is what it would earn more "
        "by following the prices and not the schedule. They are alternatives, and loads pay the "
        f"{paid_uplift(report.first)}, in proportion to their energy.",
    )
    money: Headings = {name: (f"{words}, {report.unit}", 2) for name, words in _UPLIFTS.items()}
    charged = (f"Charged, {report.unit}", 2)
    by_rule: Headings = {"rule": ("Rule", None)}
    yield Grid(
        "uplift-totals", "Total uplift", totals, by_rule | money | {"uplift_charge": charged}
    )
    rows = Table.concatenate(
        [own.tables["uplift"].with_columns(rule=rule) for rule, own in report.results.items()]
    )
    columns = by_rule | {"id": ("Participant", None), "role": ("Role", None), "bus": ("Bus", None)}
    columns |= {"profit": (f"Profit, {report.unit}", 2), **money, "charge": charged}
    order = np.argsort(-rows["make_whole"] - rows["lost_opportunity"], kind="stable")
    yield Grid("uplift", "Uplift by participant", rows.take(order), columns)
