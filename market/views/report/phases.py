"""Figures by phase, against the distance from the source."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from market.document import Document
from market.views.places import buses_of, nodes_of
from market.views.report.page import Chart, Figure
from market.views.report.style import FAINT, INK, OTHERS, axis, figure, label, rounded
from scenarios.case.table import Array, Table, object_array

_PHASES = {"1": "#0072B2", "2": "#D55E00", "3": "#009E73"}
_MOST_MARKERS = 400
# A transformer has no length, and yet must not look like a missing branch.
_NO_LENGTH_KM = 1e-9


class Profile:
    """`places` are the rows of a three-phase result."""

    def __init__(self, document: Document, places: Array) -> None:
        self._network = document.annexes["network"]
        buses, branches = self._network.tables["buses"], self._network.tables["branches"]
        length_km = branches["length_km"]
        # A few lines without a unit, such as jumpers, need not spoil the scale.
        has_lengths = np.isnan(length_km).sum() <= 0.1 * len(branches) and np.nansum(length_km) > 0
        self._x = "Distance from the source, km" if has_lengths else "Branches from the source"
        steps = np.nan_to_num(length_km) + _NO_LENGTH_KM if has_lengths else np.ones(len(branches))
        ends = np.array([buses.positions(branches[end]) for end in ("from_bus", "to_bus")])
        # Each phase may have a line of its own between the same two buses.
        ends, first = np.unique(np.sort(ends, axis=0).astype(np.int32), True, axis=1)
        graph = sparse.csr_array((steps[first], tuple(ends)), (len(buses), len(buses)))
        distance, parent = dijkstra(graph, False, int(buses["is_reference"].argmax()), True)
        self._places, self._nodes = places, nodes_of(places)
        self._at = buses.positions(buses_of(places))
        self._distance = np.where(np.isfinite(distance), distance, np.nan)[self._at]
        self._parent = np.maximum(parent, -1)[self._at]

    def _trace(self, name: str, rows: Array, values: Array, colour: str) -> dict[str, Any]:
        """Each of `rows` is joined to the one at the bus before it."""
        at = Table({"bus": self._at[rows]}).positions(self._parent[rows])
        path = np.column_stack([np.where(at < 0, rows, rows[at]), rows, np.full(len(rows), -1)])
        return {
            "type": "scatter",
            "name": name,
            "x": rounded(np.append(self._distance, np.nan)[path.ravel()]),
            "y": rounded(np.append(values, np.nan)[path.ravel()]),
            "text": np.append(object_array(map(label, self._places)), "")[path.ravel()],
            "mode": "lines+markers",
            "line": {"color": colour, "width": 1.5, "dash": "dot" if " to " in name else "solid"},
            "marker": {"size": 5 if len(self._places) <= _MOST_MARKERS else 2, "color": colour},
            "hovertemplate": "%{text}: %{y:,.4f}<extra></extra>",
        }

    def by_phase(self, values: Array, title: str, *more: dict[str, Any]) -> Figure:
        """The first place is the source as a whole, which is no phase."""
        kinds = sorted(set(self._nodes[1:]), key=lambda own: (len(own), own))
        traces = [
            self._trace(
                f"phase {kind.replace('.', ' to ')}",
                np.flatnonzero(self._nodes == kind),
                values,
                _PHASES.get(kind) or OTHERS[number % len(OTHERS)],
            )
            for number, kind in enumerate(kinds)
        ]
        return figure([*traces, *more], axis(self._x), axis(title))

    def prices(self, by_rule: Mapping[str, Array], mean: str, per_mwh: str) -> Chart:
        figures = {rule: self.by_phase(own, f"Price, {per_mwh}") for rule, own in by_rule.items()}
        title = f"{mean}price by phase, along the feeder".capitalize()
        note = "A pair of phases has a price of its own, which is not the mean of the two."
        has_pairs = any("." in kind for kind in self._nodes[1:])
        return Chart("phase-prices", title, by_rule=figures, note=note * has_pairs)

    def voltages(self, vm_pu: Array, title: str) -> Chart:
        span = [0, np.nanmax(self._distance)]
        limits = [self._network.figures[f"vm_{end}_pu"] for end in ("min", "max")]
        style = {"type": "scatter", "mode": "lines", "line": {"color": FAINT, "dash": "dash"}}
        drawn = (
            {**style, "name": name, "x": span, "y": [limit] * 2}
            for name, limit in zip(("lower limit", "upper limit"), limits, strict=True)
            if limit
        )
        return Chart("voltages", title, self.by_phase(vm_pu, "Voltage, p.u.", *drawn))

    def unbalance(self, share: Array, title: str) -> Chart:
        rows = np.flatnonzero(~np.isnan(share))
        rows = rows[np.unique(self._at[rows], return_index=True)[1]]
        trace = self._trace("unbalance", rows, 100 * share, INK)
        trace["text"] = [text.partition(".")[0] for text in trace["text"]]
        chart = figure([trace], axis(self._x), axis("Unbalance, %"), 300, showlegend=False)
        note = "Negative-sequence voltage over positive-sequence voltage, at buses of three phases."
        return Chart("unbalance", title, chart, note=note)
