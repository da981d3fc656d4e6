"""Each variant's prices by bus."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from market.document import Document
from market.views.report.by_bus import bus_axis, bus_order
from market.views.report.page import Block, Chart, Figure, Text
from market.views.report.style import OTHERS, axis, colour_scale, figure, label, line, named_axis
from market.views.sweep_axes import axes_of, is_cleared, names_of, spread_out
from scenarios.case.table import Array, Table, object_array
from scenarios.errors import listing

_MOST_CHARTS, _MOST_CELLS = 6, 100_000


def mean_prices(sweep: Document) -> Table:
    """By variant, rule and bus. Over a horizon, each period counts by its length."""
    buses = sweep.tables["buses"]
    if "period" not in buses:
        return buses
    keys = object_array(zip(buses.ids, buses["rule"], buses["bus"], strict=True))
    group, hours = pd.factorize(keys)[0], buses["duration_h"]
    means = {
        name: np.bincount(group, buses[name] * hours) / np.bincount(group, hours)
        for name in ("price_p", "price_q", "price_p_less_lmp")
    }
    first = buses.take(np.unique(group, return_index=True)[1])
    return first.select(["variant", "rule", "bus", "currency"]).with_columns(**means)


def price_charts(sweep: Document, prices: Table, rules: Sequence[str]) -> Iterator[Block]:
    """Only variants with the same buses and the same currency share a chart."""
    variants, axes = sweep.tables["variants"], axes_of(sweep)
    rows = pd.DataFrame({"v": prices.ids, "r": prices["rule"]}).groupby(["v", "r"]).indices
    alike = defaultdict(list)
    for at in np.flatnonzero(is_cleared(variants)):
        buses = prices["bus"][rows[variants.ids[at], "lmp"]]
        alike[tuple(buses), variants["currency"][at]].append(at)
    for count, ((ids, currency), members) in enumerate([*alike.items()][:_MOST_CHARTS]):
        drawn = spread_out(len(members), max(_MOST_CELLS // len(ids), len(OTHERS)))
        own, by_rule = variants.take(np.array(members)[drawn]), {}
        for rule in rules:
            by_rule[rule] = {
                name: _at_buses(prices.take(rows[variant, rule]), ids)
                for variant, name in zip(own.ids, names_of(own, axes), strict=True)
                if (variant, rule) in rows
            }
        note = f"Variants by {', '.join(axes)}."
        note += " Over a horizon, the mean over time." * bool((own["duration_h"] != 1).any())
        note += f" These are {len(own)} of {len(members)}." * (len(own) < len(members))
        where = f" in {listing(dict.fromkeys(own['case']), most=3)}" * (len(alike) > 1)
        draw = _lines if len(own) <= len(OTHERS) else _heat_map
        yield Chart(
            "prices" + f"-{count + 1}" * bool(count),
            f"Active price by bus{where}",
            by_rule={
                rule: draw(object_array(ids), by_rule["lmp"], values, f"Price, {currency}/MWh")
                if values
                else _nothing(rule)
                for rule, values in by_rule.items()
            },
            note=note,
        )
    if len(alike) > _MOST_CHARTS:
        yield Text(f"{len(alike) - _MOST_CHARTS} more networks are in the table alone.")


def _at_buses(prices: Table, ids: Sequence[object]) -> Array:
    return np.append(prices["price_p"], np.nan)[prices.select(["bus"]).positions(ids)]


def _lines(ids: Array, lmp: Mapping[str, Array], prices: Mapping[str, Array], title: str) -> Figure:
    """A large network gets a duration curve for each variant."""
    colours, traces = dict(zip(lmp, OTHERS, strict=False)), []
    for name, values in prices.items():
        order, buses = bus_order(values)
        traces.append(line(name, values[order], {"color": colours[name], "width": 2}, ids[order]))
    x = bus_axis(ids, buses if buses == "Bus" else "Buses, each variant's in order of rising price")
    return figure(traces, x, axis(label(title)), hovermode="x")


def _heat_map(
    ids: Array, lmp: Mapping[str, Array], prices: Mapping[str, Array], title: str
) -> Figure:
    order, buses = bus_order(np.mean(list(lmp.values()), axis=0))
    values = np.array([own[order] for own in prices.values()])
    scale = colour_scale(values.ravel(), label(title))
    trace = {
        "type": "heatmap",
        "z": np.round(values, 4),
        "zmin": scale.pop("cmin"),
        "zmax": scale.pop("cmax"),
        "hovertemplate": "%{z:,.4f}<extra></extra>",
        **scale,
    }
    y = named_axis("Variant", list(prices), 24, range=[len(prices) - 0.5, -0.5])
    height = 120 + 18 * min(max(len(prices), 8), 24)
    return figure([trace], bus_axis(ids, buses), y, height, showlegend=False)


def _nothing(rule: str) -> Figure:
    text = f"{label(rule)} does not apply to these variants."
    remark = {"text": text, "xref": "paper", "yref": "paper", "showarrow": False}
    return figure([], {"visible": False}, {"visible": False}, 120, annotations=[remark])
