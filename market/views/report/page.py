"""What a report is made of, and how that becomes one HTML file."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from market.document import plain
from market.views.authorship import sealed
from scenarios.case.table import Table, object_array

Figure = dict[str, Any]
# For each column of a table: its heading, and its decimals (None: as it is).
Headings = dict[str, tuple[str, int | None]]
_ASSETS = Path(__file__).parent / "assets"


@dataclass(frozen=True)
class Text:
    text: str
    preformatted: bool = False


@dataclass(frozen=True)
class Chart:
    """One figure, or under `by_rule` one for each choice of the rule selector."""

    name: str
    title: str
    figure: Figure | None = None
    by_rule: Mapping[str, Figure] = field(default_factory=dict)
    note: str = ""
    names_rule: bool = True  # in its title


@dataclass(frozen=True)
class Grid:
    name: str
    title: str
    table: Table
    columns: Mapping[str, tuple[str, int | None]]
    folded: bool = False


Block = Text | Chart | Grid


@dataclass(frozen=True)
class Part:
    """`label` is its short name in the menu."""

    label: str
    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Page:
    title: str
    subtitle: str
    summary: Sequence[str]
    warnings: Sequence[str]
    parts: Sequence[Part]
    rules: Sequence[str] = ()

    def blocks(self) -> list[Block]:
        return [block for part in self.parts for block in part.blocks]

    def figures(self) -> dict[str, Any]:
        from plotly.graph_objects import Figure as PlotlyFigure

        found = {}
        for chart in (block for block in self.blocks() if isinstance(block, Chart)):
            for rule, figure in (chart.by_rule or {"": chart.figure or {}}).items():
                name = f"{chart.name}:{rule}" if rule else chart.name
                found[name] = PlotlyFigure(plain(figure)).update_layout(
                    template="none", title=chart.title, margin_t=80
                )
        return found

    def html(self) -> str:
        from jinja2 import Environment, FileSystemLoader, StrictUndefined
        from plotly.offline import get_plotlyjs

        environment = Environment(
            loader=FileSystemLoader(_ASSETS), autoescape=True, undefined=StrictUndefined
        )
        environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
        data = {
            "charts": {
                b.name: {"figure": b.figure, "byRule": b.by_rule}
                for b in self.blocks()
                if isinstance(b, Chart)
            },
            "tables": {b.name: _columns(b) for b in self.blocks() if isinstance(b, Grid)},
        }
        assets = {
            name: (_ASSETS / f"report.{name}").read_text(encoding="utf-8") for name in ("css", "js")
        }
        template = environment.get_template("report.html")
        return sealed(template.render(page=self, data=plain(data), plotly=get_plotlyjs(), **assets))


def _columns(grid: Grid) -> list[dict[str, Any]]:
    return [
        {"name": name, "heading": heading, "digits": digits, "values": grid.table[name].tolist()}
        for name, (heading, digits) in grid.columns.items()
        if name in grid.table and any(cell is not None for cell in plain(grid.table[name].tolist()))
    ]


def facts(name: str, title: str, values: Mapping[str, Any], folded: bool = False) -> Grid:
    table = Table({"item": object_array(values), "value": object_array(map(str, values.values()))})
    return Grid(name, title, table, {"item": ("Item", None), "value": ("Value", None)}, folded)
