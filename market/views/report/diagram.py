"""The one-line diagram."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from market.document import Document
from market.views.places import bus_means
from market.views.report.layout import positions, walk_along
from market.views.report.page import Figure
from market.views.report.style import FAINT, INK, colour_scale, figure, label, rounded
from scenarios.case.table import Array, Table

_MOST_LABELS, _MOST_STROKES = 130, 500
_MARGIN = {"l": 8, "r": 8, "t": 34, "b": 8}
# To fit the margins to the colour bar, Plotly would draw every marker a second time.
_FIXED_MARGIN = _MARGIN | {"r": 130, "autoexpand": False}
_CONGESTED = "#CC3311"


class Diagram:
    """`buses` has `is_root`; `branches` has the two ends; `sources` lists buses with generators.
    `network` is the annex with the coordinates, where there is one."""

    def __init__(
        self, buses: Table, branches: Table, sources: Array, network: Document | None
    ) -> None:
        self._buses, self._branches = buses, branches
        self._ends = buses.positions(branches["from_bus"]), buses.positions(branches["to_bus"])
        self._sources = np.setdiff1d(buses.positions(sources), [-1])
        stated = np.full((len(buses), 2), np.nan)
        if network is not None:
            own = network.tables["buses"].take(network.tables["buses"].positions(buses.ids))
            stated = self._beside_neighbours(np.column_stack([own["map_x"], own["map_y"]]))
        self._is_map = bool(np.isfinite(stated).all())
        self._points, self._is_tree = (
            (stated, False) if self._is_map else positions(len(buses), self._ends, buses["is_root"])
        )

    def _beside_neighbours(self, points: Array) -> Array:
        """A few buses without coordinates, such as the open end of a line, need not spoil a map."""
        for here, there in (self._ends, self._ends[::-1]):
            missing = np.isnan(points[here]).any(axis=1) & np.isfinite(points[there]).all(axis=1)
            points[here[missing]] = points[there[missing]]
        return points

    def _lines(self, name: str, chosen: Array, style: dict[str, Any]) -> dict[str, Any]:
        start, end = (self._points[at[chosen]] for at in self._ends)
        corner = start
        if self._is_tree:  # a lateral leaves at a right angle; a tie runs straight
            is_reversed = start[:, :1] > end[:, :1]
            start, end = np.where(is_reversed, end, start), np.where(is_reversed, start, end)
            corner = np.where(
                end[:, :1] - start[:, :1] == 1, np.column_stack([start[:, 0], end[:, 1]]), start
            )
        path = np.stack([start, *[corner] * self._is_tree, end, start * np.nan], axis=1).reshape(
            -1, 2
        )
        if not self._is_tree and len(start) > _MOST_STROKES:  # a browser is slow at each stroke
            walk = walk_along(len(self._points), (self._ends[0][chosen], self._ends[1][chosen]))
            path = np.where(walk[:, None] < 0, np.nan, self._points[walk])
            style = style | {"simplify": False}
        x, y = np.round(path, 6 if self._is_map else 2).T
        return {
            "type": "scatter",
            "name": name,
            "x": x,
            "y": y,
            "mode": "lines",
            "line": style,
            "hoverinfo": "skip",
        }

    def coloured(self, values: Array, title: str, congested: Array | None = None) -> Figure:
        """`congested` lists branches by identifier."""
        size, (x, y) = len(self._buses), np.round(self._points, 6).T
        dot = 13 if size <= 40 else 11 if size <= _MOST_LABELS else 5
        is_congested = np.isin(self._branches.ids, [] if congested is None else congested)
        names, known = [label(bus) for bus in self._buses.ids], ~np.isnan(values)
        traces = [
            self._lines("line", ~is_congested, {"color": FAINT, "width": 1.5 if dot > 5 else 0.5}),
            {
                "type": "scatter",
                "name": "generator",
                "x": x[self._sources],
                "y": y[self._sources],
                "mode": "markers",
                "marker": {
                    "symbol": "square-open",
                    "size": dot + (9 if dot > 5 else 2),
                    "color": INK,
                    "line": {"width": 1.5 if dot > 5 else 0.4},
                },
                "hoverinfo": "skip",
            },
            {
                "type": "scatter",
                "name": "bus",
                "x": x[known],
                "y": y[known],
                "mode": "markers",
                "text": np.array(names)[known],
                "marker": {
                    "size": dot,
                    "color": rounded(values[known]),
                    "showscale": True,
                    **colour_scale(values, title),
                },
                "hovertemplate": "Bus %{text}: %{marker.color:,.4f}<extra></extra>",
                "showlegend": False,
            },
        ]
        if not known.all():
            hollow = {"size": dot, "color": "white", "line": {"color": INK, "width": 1}}
            traces.append(
                {
                    "type": "scatter",
                    "name": "no value",
                    "x": x[~known],
                    "y": y[~known],
                    "mode": "markers",
                    "marker": hollow,
                    "hoverinfo": "skip",
                }
            )
        if is_congested.any():
            traces.insert(
                1 if dot > 5 else len(traces),
                self._lines("congested line", is_congested, {"color": _CONGESTED, "width": 4}),
            )
        if size <= _MOST_LABELS:
            unseen = {"size": dot + 5, "color": "rgba(0,0,0,0)"}
            traces.append(
                {
                    "type": "scatter",
                    "x": x,
                    "y": y,
                    "mode": "markers+text",
                    "marker": unseen,
                    "text": names,
                    "textposition": "top right" if self._is_tree else "top center",
                    "textfont": {"size": 10},
                    "hoverinfo": "skip",
                    "showlegend": False,
                    "cliponaxis": False,
                }
            )
        height = (
            int(np.clip(120 + 48 * np.ptp(y), 220, 720))
            if self._is_tree
            else 480
            if dot > 5
            else 720
        )
        return figure(
            traces,
            {"visible": False},
            {"visible": False, **({"scaleanchor": "x"} if self._is_map else {})},
            height,
            margin=_MARGIN if size <= _MOST_LABELS else _FIXED_MARGIN,
        )


def on_diagram(
    network: Document,
    ids: Array,
    columns: Mapping[str, Array],
    title: str,
    congested: Mapping[str, Array] | None = None,
) -> dict[str, Figure]:
    """From the annex alone. A three-phase bus gets the mean of its places."""
    buses, branches = network.tables["buses"], network.tables["branches"]
    buses = buses.with_columns(is_root=buses["is_reference"])
    is_drawn = np.all([buses.positions(branches[end]) >= 0 for end in ("from_bus", "to_bus")], 0)
    diagram = Diagram(buses, branches.take(is_drawn), network.tables["generators"]["bus"], network)

    def by_bus(values: Array) -> Array:
        if network.figures.get("is_three_phase"):
            return bus_means(buses, ids, values)
        return np.append(values, np.nan)[Table({"bus": ids}).positions(buses.ids)]

    return {
        name: diagram.coloured(by_bus(values), title, (congested or {}).get(name))
        for name, values in columns.items()
    }
