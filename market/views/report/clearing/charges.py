"""What each rule charges."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from market.document import Document
from market.views.additions import addition_note
from market.views.baselines import OVER_STATES, with_baselines
from market.views.places import is_three_phase
from market.views.reliability import side_payment_note
from market.views.report.by_bus import prices_by_bus
from market.views.report.clearing.priced import Priced
from market.views.report.diagram import Diagram, on_diagram
from market.views.report.page import Block, Chart, Grid, Headings
from market.views.report.phases import Profile
from market.views.report.rules import describe_rules
from scenarios.case.table import Array, Table


def charge_blocks(report: Priced) -> Iterator[Block]:
    unit, ids = report.unit, report.base.ids
    if report.comparison:
        columns = {
            "rule": ("Rule", None),
            "load_payments": (f"Consumers' bill, {unit}", 2),
            "generator_profit": (f"Generators' profit, {unit}", 2),
            "surplus": (f"Surplus, {unit}", 2),
            "lowest_price": (f"Lowest price, {report.per_mwh}", 2),
            "highest_price": (f"Highest price, {report.per_mwh}", 2),
            "price_spread": (f"Price spread, {report.per_mwh}", 2),
            "redispatched": ("Own dispatch", None),
        }
        summary = with_baselines(report.comparison)["summary"]
        is_charged = any(
            own.figures["settlement"].get("network_charge") for own in report.results.values()
        )
        title = "The rules side by side" + (", before the network's charge" if is_charged else "")
        yield Grid("rules", title, summary.select(columns), columns)
    yield from describe_rules(
        report.rules, report.comparison.figures["skipped"] if report.comparison else {}
    )
    active = report.by_rule("price_p")
    if "welfare-share" in active:
        active[OVER_STATES] = report.buses["welfare-share"]["lmp_p"]
    note = (
        "Under profit-share this is the consumers' price; each distributed generator has "
        "its own." * ("profit-share" in report.rules)
    )
    sides = side_payment_note(report.results)
    if is_three_phase(report.first):
        yield Profile(report.first, ids).prices(active, report.mean, report.per_mwh)
    yield Chart(
        "active-prices",
        f"{report.mean}active price by bus".capitalize(),
        prices_by_bus(ids, active, f"Price, {report.per_mwh}"),
        note=" ".join(filter(None, [note, addition_note(report.results), sides])),
    )
    reactive = report.by_rule("price_q")
    if unpriced := [rule for rule, own in reactive.items() if np.isnan(own).all()]:
        note = f"Reactive power is not priced under {', '.join(unpriced)}."
    if len(unpriced) < len(reactive):
        chart = prices_by_bus(ids, reactive, f"Price, {report.currency}/MVArh")
        yield Chart(
            "reactive-prices",
            f"{report.mean}reactive price by bus".capitalize(),
            chart,
            note=note * bool(unpriced),
        )
    yield _network(report)
    table = report.base.select(["bus"])
    headings = Headings(bus=("Bus", None))
    for column, by_rule, per in (
        ("price_p", active, report.per_mwh),
        ("price_q", reactive, f"{report.currency}/MVArh"),
    ):
        for rule, values in by_rule.items():
            table = table.with_columns(**{f"{column}:{rule}": values})
            headings[f"{column}:{rule}"] = (f"{rule}, {per}", 3)
    yield Grid("prices", f"{report.mean}prices by bus".capitalize(), table, headings)
    yield _generator_prices(report)


def _generator_prices(report: Priced) -> Grid:
    def rows(rule: str, units: Table) -> Table:
        kept = [
            name
            for name in ("id", "period", "bus", "p_mw", "price", "revenue", "cost", "profit")
            if name in units
        ]
        side = dict(units.items()).get("side_payment", np.nan)
        return units.select(kept).with_columns(rule=rule, side_payment=side)

    table = Table.concatenate(
        [rows(rule, result.tables["generators"]) for rule, result in report.results.items()]
    )
    columns: Headings = {
        "rule": ("Rule", None),
        "id": ("Generator", None),
        "period": ("Period", None),
        "bus": ("Bus", None),
    }
    columns |= {"p_mw": ("MW", 3), "price": (f"Price, {report.per_mwh}", 3)}
    if side_payment_note(report.results):
        columns["side_payment"] = (f"Side payment, in the revenue, {report.unit}", 2)
    columns |= {
        name: (f"{name.capitalize()}, {report.unit}", 2) for name in ("revenue", "cost", "profit")
    }
    return Grid("generators", "What each generator is paid", table, columns, folded=len(table) > 24)


def _congested(result: Document) -> Array:
    limits, lines = result.tables["limits"], result.tables["branches"]
    if result.figures["redispatched"]:  # the limits listed are the least-cost dispatch's
        return lines.take(lines["loading"] > 1 - 1e-5).ids
    return limits.take(limits["component"] == "congestion")["element"]


def _network(report: Priced) -> Chart:
    tables, network = report.first.tables, report.first.annexes.get("network")
    title, scale = f"The network, coloured by {report.mean}price", f"Price, {report.per_mwh}"
    prices = report.by_rule("price_p")
    congested = {rule: _congested(own) for rule, own in report.results.items()}
    if network and is_three_phase(report.first):
        figures = on_diagram(network, report.base.ids, prices, scale, congested)
        return Chart("network", title, by_rule=figures, note="Each bus has its phases' mean.")
    branches, units = (
        own.take(own["period"] == 1) if report.is_day else own
        for own in (tables["branches"], tables["generators"])
    )
    buses = report.base.with_columns(is_root=report.base["reference_bus"] == report.base.ids)
    diagram = Diagram(buses, branches, units["bus"], network)
    figures = {rule: diagram.coloured(own, scale, congested[rule]) for rule, own in prices.items()}
    return Chart("network", title, by_rule=figures)
