"""The look that all figures share."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

import numpy as np

from market.views.report.page import Figure
from scenarios.case.table import Array

INK, FAINT = "#1c2128", "#aab2bb"
# Okabe and Ito's colours, which colour-blind readers can tell apart. Dashes do that on paper.
_RULES = {
    "lmp": ("#000000", "solid"),
    "lmp with outages": ("#6e7781", "dash"),
    "flat": ("#8C6D31", "longdash"),
    "uniform": ("#E69F00", "dot"),
    "mlc": ("#56B4E9", "dash"),
    "mlc-reconciled": ("#009E73", "dashdot"),
    "profit-share": ("#D55E00", "solid"),
    "average-loss": ("#0072B2", "dot"),
    "welfare-share": ("#CC79A7", "solid"),
    "elmp": ("#0072B2", "dash"),
    "convex-hull": ("#D55E00", "dot"),
}
_OWN_RULES = ("#5D3A9B", "#7F7F7F", "#B8A900")
# Paul Tol's muted scheme, for whatever is not a rule.
OTHERS = ("#332288", "#DDCC77", "#882255", "#44AA99", "#999933", "#88CCEE", "#AA4499", "#117733")
_MOST_TICKS, _MOST_MARKERS = 36, 130


def rule_line(rule: str, rules: Iterable[str]) -> dict[str, Any]:
    own = [name for name in rules if name not in _RULES]
    colour, dash = _RULES.get(rule) or (_OWN_RULES[own.index(rule) % len(_OWN_RULES)], "longdash")
    return {"color": colour, "dash": dash, "width": 2}


def see_through(colour: str, opacity: float) -> str:
    return f"rgba({int(colour[1:3], 16)},{int(colour[3:5], 16)},{int(colour[5:], 16)},{opacity})"


def label(name: object) -> str:
    """Plotly reads tags in any text."""
    return escape(str(name), quote=False)


def rounded(values: Any) -> Array:
    return np.round(np.asarray(values, dtype=float), 6)


def axis(title: str, **options: Any) -> dict[str, Any]:
    look = {"gridcolor": "#e9edf1", "linecolor": FAINT, "zerolinecolor": FAINT, "automargin": True}
    return {
        "title": {"text": title, "standoff": 8},
        "separatethousands": True,
        "exponentformat": "none",
        **look,
        **options,
    }


def named_axis(
    title: str, names: Sequence[Any] | Array, most: int = _MOST_TICKS, **options: Any
) -> dict[str, Any]:
    """Positions 0, 1, 2, ... labelled with names, as many as fit."""
    ticks = list(range(0, len(names), -(-len(names) // most) or 1))
    texts = [label(text if len(text := str(names[at])) <= 30 else text[:29] + "…") for at in ticks]
    return axis(
        title,
        tickvals=ticks,
        ticktext=texts,
        showgrid=False,
        zeroline=False,
        **{"range": [-0.7, len(names) - 0.3], **options},
    )


def figure(
    traces: Iterable[dict[str, Any]],
    x: dict[str, Any],
    y: dict[str, Any],
    height: int = 340,
    **layout: Any,
) -> Figure:
    look = {
        "font": {
            "family": "system-ui, Segoe UI, Helvetica, Arial, sans-serif",
            "size": 12,
            "color": INK,
        },
        "legend": {
            "orientation": "h",
            "x": 0,
            "y": 1.0,
            "yanchor": "bottom",
            "traceorder": "normal",
        },
        "margin": {"l": 64, "r": 16, "t": 34, "b": 44},
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "hoverlabel": {"namelength": -1},
        "showlegend": True,
    }
    return {
        "data": list(traces),
        "layout": {**look, "xaxis": x, "yaxis": y, "height": height, **layout},
    }


def line(
    name: str, values: Array, style: dict[str, Any], names: Sequence[Any] | Array, **options: Any
) -> dict[str, Any]:
    """One value per position of a named axis."""
    return {
        "type": "scatter",
        "name": label(name),
        "y": rounded(values),
        "text": [label(own) for own in names],
        "mode": "lines+markers" if len(names) <= _MOST_MARKERS else "lines",
        "line": style,
        "marker": {"size": 5, "color": style["color"]},
        "hovertemplate": "%{text}: %{y:,.4f}",
        **options,
    }


def bars(
    name: str, values: Array, colour: Any, names: Sequence[Any] | Array, across: bool = False
) -> dict[str, Any]:
    along = "x" if across else "y"
    return {
        "type": "bar",
        "name": label(name),
        "orientation": "h" if across else "v",
        along: rounded(values),
        "hovertext": [label(own) for own in names],
        "marker": {"color": colour},
        "hovertemplate": f"%{{hovertext}}: %{{{along}:,.4f}}",
    }


def steps(
    name: str, start_h: Array, end_h: float, values: Array, style: dict[str, Any]
) -> dict[str, Any]:
    """One level for each period."""
    return {
        "type": "scatter",
        "name": label(name),
        "x": np.append(start_h, end_h),
        "y": rounded(np.append(values, values[-1])),
        "mode": "lines",
        "line": {**style, "shape": "hv"},
    }


def colour_scale(values: Array, title: str) -> dict[str, Any]:
    """Among many values, a few extreme ones must not wash out the rest."""
    known = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
    low, high = np.percentile(known, [1, 99] if len(known) > 2000 else [0, 100])
    pad = 0.0 if high - low > 1e-6 * (1 + abs(high)) else 0.5
    bar = {"title": {"text": title, "side": "right"}, "thickness": 12, "outlinewidth": 0}
    return {"colorscale": "Viridis", "cmin": low - pad, "cmax": high + pad, "colorbar": bar}


def heat_map(values: Array, hours: Array, buses: Array, hour_title: str, currency: str) -> Figure:
    """`values` has a row per hour; `hours` holds the edges."""
    scale = colour_scale(values, f"Price, {currency}/MWh")
    trace = {
        "type": "heatmap",
        "x": hours,
        "z": np.round(values.T, 3),
        "zmin": scale.pop("cmin"),
        "zmax": scale.pop("cmax"),
        "hovertemplate": f"%{{z:,.3f}} {currency}/MWh<extra></extra>",
        **scale,
    }
    return figure(
        [trace],
        hour_axis(hour_title, hours[-1]),
        named_axis("Bus", buses, 24),
        440,
        showlegend=False,
    )


def hour_axis(title: str, end_h: float) -> dict[str, Any]:
    return axis(title, range=[0, end_h], **({"dtick": 2} if 12 <= end_h <= 48 else {}))
