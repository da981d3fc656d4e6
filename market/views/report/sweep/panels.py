"""A column of a sweep's summary against one varied key, in a panel for each value of the others."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from market.document import Document
from market.views.report.page import Figure
from market.views.report.style import axis, figure, label, rounded, rule_line
from market.views.sweep_axes import axes_of, is_cleared, names_of, spread_out
from scenarios.case.table import Array, Table

_MOST_PANELS, _MOST_ACROSS, _MOST_TICKS, _MOST_MARKERS = 12, 3, 12, 30
_PLOT_PX, _GAP_PX, _TOP_PX, _BOTTOM_PX = 220, 100, 64, 60
_LETTERS_ACROSS, _LETTERS_A_GROUP = 120, 40
_NOISE = 1e-3
_FAILED = "#cf222e"


class Panels:
    """Of the variants whose money is in `unit`. Those that did not clear leave a marked gap."""

    def __init__(self, sweep: Document, unit: str) -> None:
        variants, self._summary = sweep.tables["variants"], sweep.tables["summary"]
        self._all_rules, self._unit = sweep.figures["rules"], unit
        axes = axes_of(sweep)
        sizes = {name: len(set(variants[name].tolist())) for name in axes}
        axes = [name for name in axes if sizes[name] > 1] or axes[:1]
        self.key = max(axes, key=lambda name: (_is_quantity(variants, name), sizes[name]))
        self.has_lines = _is_quantity(variants, self.key) and sizes[self.key] > 1
        is_own = variants["money_unit"] == unit
        is_failed = ~is_cleared(variants)
        variants = variants.take(is_own | is_failed)
        if self.has_lines:
            variants = variants.take(np.argsort(variants[self.key], kind="stable"))
        titles = np.array(names_of(variants, [n for n in axes if n != self.key], with_keys=True))
        drawn = list(dict.fromkeys(titles[variants["money_unit"] == unit].tolist()))
        in_order = names_of(sweep.tables["variants"], [n for n in axes if n != self.key], True)
        drawn.sort(key=in_order.index)
        kept = [drawn[at] for at in spread_out(len(drawn), _MOST_PANELS)]
        self._panels = {title: variants.take(titles == title) for title in kept}
        pairs = zip(self._summary.ids, self._summary["rule"], strict=True)
        self._row_of = {pair: row for row, pair in enumerate(pairs)}
        has_gaps = any((~is_cleared(own)).any() for own in self._panels.values())
        self.note = " ✕ marks a variant that did not clear." * has_gaps
        if len(kept) < len(drawn):
            self.note += f" These are {len(kept)} of {len(drawn)} panels; the tables have all."

    def figure(self, columns: Sequence[str], title: str, rules: Sequence[str]) -> Figure:
        """Two `columns` are the ends of a range. All panels share their scale."""
        across = 2 if len(self._panels) == 4 else min(len(self._panels), _MOST_ACROSS)
        down = -(-len(self._panels) // across)
        plot_px = down * (_PLOT_PX + _GAP_PX) - _GAP_PX
        traces: list[dict[str, Any]] = []
        layout: dict[str, Any] = {"annotations": []}
        for at, (name, variants) in enumerate(self._panels.items()):
            row, column = divmod(at, across)
            x, y = (f"{letter}{at + 1 if at else ''}" for letter in "xy")
            top = 1 - row * (_PLOT_PX + _GAP_PX) / plot_px
            left = column * 1.03 / across
            layout[f"xaxis{x[1:]}"] = self._x_axis(variants, _LETTERS_ACROSS // across) | {
                "domain": [left, min(1, left + 1.03 / across - 0.03)],
                "anchor": y,
            }
            layout[f"yaxis{y[1:]}"] = axis(
                "" if column else label(title),
                domain=[max(0, top - _PLOT_PX / plot_px), top],
                anchor=x,
                showticklabels=not column,
                **({"matches": "y"} if at else {}),
            )
            for rule in rules:
                for trace in self._traces(variants, rule, columns):
                    is_first = all(own["legendgroup"] != rule for own in traces)
                    traces.append(trace | {"xaxis": x, "yaxis": y, "showlegend": is_first})
            layout["annotations"] += self._marks(name, variants, x, y, _LETTERS_ACROSS // across)
        layout["yaxis"] |= self._level_range(traces)
        is_titled = any(self._panels)
        chart = figure(traces, layout.pop("xaxis"), layout.pop("yaxis"), **layout)
        chart["layout"] |= {
            "height": plot_px + _BOTTOM_PX + _TOP_PX,
            "margin": {"l": 64, "r": 16, "t": _TOP_PX if is_titled else 34, "b": _BOTTOM_PX},
            "bargap": 0.3,
            "bargroupgap": 0.1,
        }
        chart["layout"]["legend"]["y"] = 1 + 34 * is_titled / plot_px
        return chart

    def _level_range(self, traces: Sequence[dict[str, Any]]) -> dict[str, Any]:
        """A scale that fits the data would blow the solver's rounding up into a trend."""
        values = np.concatenate([[] if self.has_lines else [0], *(own["y"] for own in traces)])
        values = values[np.isfinite(values)]
        if not len(values) or np.ptp(values) > _NOISE or "base" in [*traces, {}][0]:
            return {}
        return {"range": [values[0] - 1, values[0] + 1]}

    def _places(self, variants: Table) -> Array:
        return variants[self.key] if self.has_lines else np.arange(len(variants))

    def _x_axis(self, variants: Table, letters: int) -> dict[str, Any]:
        title = "" if self.key == "case" else label(self.key)
        if self.has_lines:
            low, high = variants[self.key][[0, -1]]
            pad = 0.04 * (high - low) or 1
            return axis(title, zeroline=False, range=[low - pad, high + pad])
        names = names_of(variants, [self.key])
        spare = max(0, letters / _LETTERS_A_GROUP - len(names)) / 2  # keeps few bars slim
        ticks = spread_out(len(names), max(_MOST_TICKS, letters // max(map(len, names), default=1)))
        return axis(
            title,
            tickvals=ticks,
            ticktext=[_folded(names[at], max(letters // len(ticks), 10)) for at in ticks],
            range=[-0.6 - spare, len(names) - 0.4 + spare],
            showgrid=False,
            zeroline=False,
        )

    def _traces(
        self, variants: Table, rule: str, columns: Sequence[str]
    ) -> Iterator[dict[str, Any]]:
        rows = np.array([self._row_of.get((own, rule), -1) for own in variants.ids])
        ends = [np.where(rows < 0, np.nan, self._summary[name][rows]) for name in columns]
        if np.isnan(ends[0]).all():
            return
        style = rule_line(rule, self._all_rules)
        shared = {
            "name": label(rule),
            "legendgroup": rule,
            "x": self._places(variants),
            "hovertext": [label(own) for own in variants.ids],
            "hovertemplate": "%{hovertext}: %{y:,.4f}",
        }
        if self.has_lines:
            # LMP's markers are larger, to show round those of a rule that coincides with it.
            size = (7 if len(variants) <= _MOST_MARKERS else 3) + 3 * (rule == "lmp")
            marker = {"size": size, "color": style["color"]}
            look = {"type": "scatter", "mode": "lines+markers", "line": style}
            symbols = ["circle"] if len(ends) == 1 else ["triangle-down", "triangle-up"]
            for symbol, values in zip(symbols, ends, strict=True):
                yield shared | look | {"y": rounded(values), "marker": marker | {"symbol": symbol}}
            return
        # The outline keeps a bar of no height in sight.
        outline = {"color": style["color"], "width": 1.5}
        bar = {"type": "bar", "marker": {"color": style["color"], "line": outline}}
        if len(ends) == 1:
            yield shared | bar | {"y": rounded(ends[0])}
            return
        low, high = ends
        texts = [
            f"{label(name)}: {a:,.4f} to {b:,.4f}"
            for name, a, b in zip(variants.ids, low, high, strict=True)
        ]
        span = {"base": rounded(low), "y": rounded(high - low), "hovertext": texts}
        yield shared | bar | span | {"hovertemplate": "%{hovertext}"}

    def _marks(
        self, title: str, variants: Table, x: str, y: str, letters: int
    ) -> list[dict[str, Any]]:
        shared = {"yref": f"{y} domain", "yanchor": "bottom", "showarrow": False}
        heading = {"text": _folded(title, letters), "xref": f"{x} domain", "x": 0.5, "y": 1}
        crosses = [
            shared | {"text": "✕", "xref": x, "x": place, "y": 0, "font": {"color": _FAILED}}
            for place in self._places(variants)[~is_cleared(variants)]
        ]
        return [shared | heading] * bool(title) + crosses


def _is_quantity(variants: Table, name: str) -> bool:
    """A bus's number is a name: nothing lies between bus 6 and bus 18."""
    return variants[name].dtype.kind in "fi" and not name.endswith("bus")


def _folded(text: str, letters: int) -> str:
    return "<br>".join(map(label, textwrap.wrap(text, letters, max_lines=3, placeholder="…")))
