"""The report on a sweep, part by part."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from shlex import quote

import numpy as np

from market.document import Document
from market.views.baselines import OVER_STATES, reference_name, reference_rule, sweep_summary
from market.views.numbers import number
from market.views.report.method import against_flag, solver_flags
from market.views.report.page import Block, Chart, Grid, Headings, Page, Part, Text, facts
from market.views.report.rules import describe_rules
from market.views.report.sweep.panels import Panels
from market.views.report.sweep.prices import mean_prices, price_charts
from market.views.sweep_axes import axes_of, is_cleared, names_of
from scenarios.case.table import Table, object_array

_MOST_ROWS, _MOST_UNITS = 50_000, 6
_MONEY = {
    "load_payments": "Consumers' bill",
    "generator_profit": "Generators' profit",
    "surplus": "Network's surplus",
    "load_gain": "Consumers' gain",
    "generator_gain": "Generators' gain",
}
_PRICES = {"lowest_price": "Lowest price", "highest_price": "Highest price"}


def sweep_page(sweep: Document) -> Page:
    figures, variants = sweep.figures, sweep.tables["variants"]
    rules = [rule for rule in figures["rules"] if rule in sweep.tables["summary"]["rule"]]
    cleared = variants.take(is_cleared(variants))
    currency_of = dict(zip(cleared["money_unit"], cleared["currency"], strict=True))
    panels = {unit: Panels(sweep, unit) for unit in [*currency_of][:_MOST_UNITS]}
    units = _Units(list(currency_of), list(currency_of.values()))
    parts = [
        Part("Money", "Who pays, and who earns?", [*_money_blocks(sweep, rules, panels, units)]),
        Part("Prices", "What are the prices?", [*_price_blocks(sweep, rules, panels, units)]),
        Part("Variants", "What was cleared", [*_variant_blocks(sweep, rules, units)]),
        Part("Method", "How this was computed", [*_method_blocks(sweep)]),
    ]
    return Page(
        f"Sweep of {figures['case']}",
        f"{len(cleared):,} of {len(variants):,} variants cleared, by {', '.join(axes_of(sweep))}",
        [line for unit in panels for line in _findings(sweep, unit, currency_of[unit])],
        figures["warnings"],
        parts,
        rules,
    )


class _Units:
    """A unit stands in the headings if all variants share it, and otherwise in a column."""

    def __init__(self, money: Sequence[str], currencies: Sequence[str]) -> None:
        self.currency_of = dict(zip(money, currencies, strict=True))
        self.is_mixed, has_currencies = len(money) > 1, len(set(currencies)) > 1
        self.money = "" if self.is_mixed else f", {money[0]}"
        self.per = " per " if has_currencies else f", {currencies[0]}/"
        self.money_column: Headings = {"money_unit": ("Money in", None)} if self.is_mixed else {}
        self.price_column: Headings = {"currency": ("Currency", None)} if has_currencies else {}


def _findings(sweep: Document, unit: str, currency: str) -> Iterator[str]:
    summary = sweep.tables["summary"]
    own = summary.take(summary["money_unit"] == unit)
    lmp = own.take(own["rule"] == "lmp")
    for subject, lows, highs, per in (
        ("consumers pay", lmp["load_payments"], lmp["load_payments"], unit),
        ("prices are", lmp["lowest_price"], lmp["highest_price"], f"{currency}/MWh"),
    ):
        if np.isnan(lows).all():
            continue
        low, high = np.nanargmin(lows), np.nanargmax(highs)
        first, last = f"{number(lows[low])} {per}", f"{number(highs[high])} {per}"
        if first == last:
            span = first + f" ({lmp.ids[low]})" * (len(own) < len(summary))
        elif low == high:
            span = f"from {first} to {last} ({lmp.ids[low]})"
        else:
            span = f"from {first} ({lmp.ids[low]}) to {last} ({lmp.ids[high]})"
        yield f"Under LMP, {subject} {span}."


def _grid(
    sweep: Document, name: str, title: str, table: Table, columns: Headings, folded: bool = False
) -> Grid:
    """The keys stand in the heading, which leaves room for the numbers."""
    variants, axes = sweep.tables["variants"], axes_of(sweep)
    if len(table) > _MOST_ROWS:
        title += f": the first {_MOST_ROWS:,} of {len(table):,} rows (--out saves all)"
    rows = table.take(slice(_MOST_ROWS))
    names = object_array(names_of(variants, axes))[variants.positions(rows.ids)]
    headings: Headings = {"variant": (", ".join(axes), None), **columns}
    return Grid(name, title, rows.with_columns(variant=names), headings, folded)


def _variant_blocks(sweep: Document, rules: Sequence[str], units: _Units) -> Iterator[Block]:
    variants, skipped = sweep.tables["variants"], sweep.tables["skipped"]
    columns: Headings = {
        "status": ("Status", None),
        "model": ("Model", None),
        "objective": (f"Objective{units.money}", 2),
        **units.money_column,
        "loss_mw": ("Mean loss, MW", 4),
    }
    yield _grid(sweep, "variants", "The variants, at their least-cost dispatch", variants, columns)
    if len(failed := variants.take(~is_cleared(variants))):
        why: Headings = {"status": ("Status", None), "reason": ("Reason", None)}
        yield _grid(
            sweep, "failures", "Variants that did not clear, and have no prices", failed, why
        )
    never = {
        rule: skipped["reason"][skipped["rule"] == rule][0]
        for rule in sweep.figures["rules"]
        if rule not in rules
    }
    yield from describe_rules(rules, never)
    if len(skipped):
        why = {"rule": ("Rule", None), "reason": ("Reason", None)}
        is_told = set(skipped["rule"]) <= never.keys()
        yield _grid(sweep, "skipped", "Rules that do not apply, by variant", skipped, why, is_told)


def _chart_of(name: str, title: str, count: int, unit: str, units: _Units) -> tuple[str, str]:
    """Money of different units never shares a chart."""
    suffix = f"-{count + 1}" * bool(count)
    return name.replace(
        "_", "-"
    ) + suffix, title + f" (variants with money in {unit})" * units.is_mixed


def _money_blocks(
    sweep: Document, rules: Sequence[str], panels: dict[str, Panels], units: _Units
) -> Iterator[Block]:
    summary, against = sweep_summary(sweep), f" against {reference_name(sweep)}"
    if len(sweep.tables["baselines"]):
        yield Text(
            "welfare-share gives expected values over outage states. Its gains are against LMP "
            f"over the same states: the rows '{OVER_STATES}'."
        )
    for column, title in _MONEY.items():
        shown = [
            rule for rule in rules if rule != reference_rule(sweep) or not column.endswith("gain")
        ]
        for count, (unit, own) in enumerate(panels.items()):
            chart = own.figure([column], unit, shown)
            if chart["data"]:
                named = _chart_of(
                    column, title + against * column.endswith("gain"), count, unit, units
                )
                yield Chart(*named, chart, note=own.note.strip())
    if len(units.currency_of) > len(panels):
        yield Text("Variants with money in yet other units are in the tables alone.")
    columns: Headings = {"rule": ("Rule", None), **units.money_column}
    columns |= {name: (title + units.money, 2) for name, title in _MONEY.items()}
    margins = {f"{name}_margin": name for name in _MONEY if name.endswith("gain")}
    is_drawn = any(summary[name].any() for name in margins)
    if is_drawn:
        columns |= {own: (f"± of {columns[name][0]}", 2) for own, name in margins.items()}
    yield _grid(
        sweep, "summary", f"Every variant by every rule, with gains{against}", summary, columns
    )
    columns = {
        "rule": ("Rule", None),
        "id": ("Participant", None),
        "role": ("Role", None),
        "bus": ("Bus", None),
        "p_mw": ("Mean MW", 3),
        **units.money_column,
        "income": (f"Income{units.money}", 2),
        "profit": (f"Profit{units.money}", 2),
        "gain": (f"Gain{against}{units.money}", 2),
    }
    if is_drawn:
        columns["gain_margin"] = (f"± of the gain{units.money}", 2)
    yield _grid(
        sweep, "participants", "Every participant's money", sweep.tables["participants"], columns
    )


def _price_blocks(
    sweep: Document, rules: Sequence[str], panels: dict[str, Panels], units: _Units
) -> Iterator[Block]:
    for count, (unit, own) in enumerate(panels.items()):
        chart = own.figure(list(_PRICES), f"{units.currency_of[unit]}/MWh", rules)
        note = "Each rule has two lines: its" if own.has_lines else "Each bar spans a rule's"
        note += " lowest and highest price, at any bus and in any period."
        named = _chart_of("price_range", "Range of active prices", count, unit, units)
        yield Chart(*named, chart, note=note + own.note)
    if "profit-share" in rules:
        yield Text(
            "Under profit-share these are the consumers' prices; each distributed generator has "
            "its own."
        )
    prices = mean_prices(sweep)
    yield from price_charts(sweep, prices, rules)
    columns: Headings = {"rule": ("Rule", None), **units.price_column}
    columns |= {name: (f"{title}{units.per}MWh", 2) for name, title in _PRICES.items()}
    yield _grid(sweep, "ranges", "Lowest and highest prices", sweep.tables["summary"], columns)
    columns = {
        "rule": ("Rule", None),
        "bus": ("Bus", None),
        **units.price_column,
        "price_p": (f"Active price{units.per}MWh", 3),
        "price_p_less_lmp": (f"Above LMP{units.per}MWh", 3),
        "price_q": (f"Reactive price{units.per}MVArh", 3),
    }
    title = "Mean prices by bus" if "period" in sweep.tables["buses"] else "Prices by bus"
    yield _grid(sweep, "prices", title, prices, columns)


def _method_blocks(sweep: Document) -> Iterator[Block]:
    inputs, solver, rules = (sweep.figures[name] for name in ("inputs", "solver", "rules"))
    yield Text(
        "Each variant is cleared on its own, just as a comparison would clear it. To repeat the "
        "run, use the command below on the same cases. Equal fingerprints mean equal inputs."
    )
    command = f"market sweep {inputs['source']} --rules {quote(','.join(rules))}"
    command += against_flag(sweep)
    yield Text(command + solver_flags(solver), preformatted=True)
    stated = {
        "Files": ", ".join(inputs["files"]) or "none: built in Python",
        "Fingerprint (SHA-256)": inputs["fingerprint"],
        "Solver": solver["name"],
        "Versions": ", ".join(f"{name} {version}" for name, version in inputs["versions"].items()),
    }
    yield facts("inputs", "Inputs, solver and versions", stated)
    if len(remarks := sweep.tables["remarks"]):
        columns: Headings = {"warning": ("Warning", None)}
        yield _grid(sweep, "remarks", "Every variant's warnings", remarks, columns, folded=True)
