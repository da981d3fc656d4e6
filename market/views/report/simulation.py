"""The report on a simulation."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import cycle
from shlex import quote
from typing import Any

import numpy as np

from market.document import Document
from market.views.impacts import conclusions, has_impacts, is_about_bills
from market.views.numbers import number
from market.views.places import counted, is_three_phase
from market.views.report.bills import bill_blocks, bill_summary
from market.views.report.by_bus import bus_axis, bus_order, prices_by_bus
from market.views.report.diagram import on_diagram
from market.views.report.gains import gains_part, winners_and_losers
from market.views.report.impacts import impacts_part
from market.views.report.method import closing_blocks, solver_flags
from market.views.report.page import Block, Chart, Figure, Grid, Headings, Page, Part, Text
from market.views.report.phases import Profile
from market.views.report.rules import describe_rules, of_rule
from market.views.report.style import (
    OTHERS,
    axis,
    figure,
    heat_map,
    hour_axis,
    line,
    rule_line,
    see_through,
    steps,
)
from scenarios.case.table import Array, Table

_CLOCK = "Hour of the day, h"


def _bands(
    buses: Table, column: str, style: dict[str, Any], order: Array, x: dict[str, Any], title: str
) -> Figure:
    ids, traces = buses.ids[order], []
    for low, high, opacity in (("05", "95", 0.15), ("25", "75", 0.3)):
        unseen = {"color": style["color"], "width": 0}
        fill = {"fill": "tonexty", "fillcolor": see_through(style["color"], opacity)}
        traces.append(
            line(
                f"{int(low)}%",
                buses[f"{column}_q{low}"][order],
                unseen,
                ids,
                mode="lines",
                showlegend=False,
            )
        )
        traces.append(
            line(
                f"{int(low)}% to {high}% of snapshots",
                buses[f"{column}_q{high}"][order],
                unseen,
                ids,
                mode="lines",
                **fill,
            )
        )
    traces.append(line("mean", buses[f"{column}_mean"][order], style | {"dash": "solid"}, ids))
    return figure(traces, x, axis(title), hovermode="x")


class _SimulationReport:
    def __init__(self, simulation: Document) -> None:
        self.simulation, self.tables = simulation, simulation.tables
        self.currency = simulation.currency
        self.rules = self.tables["summary"].ids.tolist()
        self.buses = {rule: of_rule(self.tables["buses"], rule) for rule in self.rules}
        self.ids, self.lmp = self.buses["lmp"].ids, self.buses["lmp"]["price_p_mean"]
        self.order, title = bus_order(self.lmp)
        self.bus_axis = bus_axis(self.ids[self.order], title)
        baseline = simulation.annexes.get("baseline")
        self.without = baseline if baseline and baseline.tables else None
        self.no_baseline = (
            f"Without the plants there are no prices. {baseline.figures.get('failure')}"
            if baseline
            else "This simulation was not run again without its plants."
        )

    def summary(self) -> Iterator[str]:
        about_bills = is_about_bills(self.simulation)
        yield from (conclusions if about_bills else bill_summary)(self.simulation)
        lmp, low, high = self.buses["lmp"], self.lmp.argmin(), self.lmp.argmax()
        yield (
            f"The mean LMP runs from {number(self.lmp[low])} {self.currency}/MWh at bus "
            f"{self.ids[low]} to {number(self.lmp[high])} at bus {self.ids[high]}, "
            f"where nine snapshots in ten lie between {number(lmp['price_p_q05'][high])} and "
            f"{number(lmp['price_p_q95'][high])}."
        )
        if share := self.simulation.figures["uncleared_share"]:
            yield f"All means leave out the {share:.2%} of the time that does not clear."
        if self.without:
            summary = self.without.tables["summary"]
            change = summary["load_payments_with"][0] - summary["load_payments"][0]
            yield (
                f"Wind and solar {'raise' if change > 0 else 'lower'} the consumers' mean bill "
                f"under LMP by {number(abs(change))} {self.currency}/h. {self._paired()}"
            ).strip()
        if not about_bills:
            yield from winners_and_losers(self.simulation, f"{self.currency}/h")

    def _paired(self) -> str:
        if not (self.without and (lost := self.without.figures["snapshots_lost"])):
            return ""
        return (
            f"That is over the {self.without.tables['summary']['snapshots'][0]:,} snapshots that "
            f"clear either way; {lost:,} more clear only with the plants."
        )

    def levels(self) -> Iterator[Block]:
        columns: Headings = {
            "rule": ("Rule", None),
            "level": ("Level", None),
            "probability": ("Probability", 4),
            "wind_mw": ("Wind available, MW", 4),
            "loss_mw": ("Loss, MW", 4),
            "loss_mvar": ("Reactive loss, MVAr", 4),
        }
        yield Grid("level-losses", "Losses by wind level", self.tables["level_losses"], columns)
        columns = {
            "rule": ("Rule", None),
            "level": ("Level", None),
            "bus": ("Bus", None),
            "price_p": (f"Price, {self.currency}/MWh", 3),
            "price_q": (f"Reactive price, {self.currency}/MVArh", 3),
        }
        yield Grid("level-prices", "Prices by wind level", self.tables["level_prices"], columns)

    def charges(self) -> Iterator[Block]:
        columns: Headings = {
            "rule": ("Rule", None),
            "snapshots": ("Snapshots priced", 0),
            "load_payments": (f"Consumers' bill, {self.currency}/h", 2),
            "load_payments_se": (f"Its standard error, {self.currency}/h", 2),
            "generator_profit": (f"Generators' profit, {self.currency}/h", 2),
            "surplus": (f"Surplus, {self.currency}/h", 2),
            "price_spread": (f"Spread of mean prices, {self.currency}/MWh", 2),
            "loss_mw": ("Loss, MW", 4),
            "loss_mvar": ("Reactive loss, MVAr", 4),
        }
        yield Grid("rules", "The rules side by side, on average", self.tables["summary"], columns)
        yield from describe_rules(self.rules, self.simulation.figures["skipped"])
        if is_three_phase(self.simulation):
            profile, per_mwh = Profile(self.simulation, self.ids), f"{self.currency}/MWh"
            means = {rule: own["price_p_mean"] for rule, own in self.buses.items()}
            yield profile.prices(means, "mean ", per_mwh)
        for column, name, title in (
            ("price_p", "active", f"Price, {self.currency}/MWh"),
            ("price_q", "reactive", f"Price, {self.currency}/MVArh"),
        ):
            means = {rule: own[f"{column}_mean"] for rule, own in self.buses.items()}
            if np.isfinite(means["lmp"]).any():
                yield Chart(
                    f"{name}-prices",
                    f"Mean {name} price by bus",
                    prices_by_bus(self.ids, means, title),
                )
        if network := self.simulation.annexes.get("network"):
            means = {rule: own["price_p_mean"] for rule, own in self.buses.items()}
            yield Chart(
                "network",
                "The network, coloured by mean price",
                by_rule=on_diagram(network, self.ids, means, f"Price, {self.currency}/MWh"),
            )

    def spread(self) -> Iterator[Block]:
        bands = {
            rule: _bands(
                own,
                "price_p",
                rule_line(rule, self.rules),
                self.order,
                self.bus_axis,
                f"Price, {self.currency}/MWh",
            )
            for rule, own in self.buses.items()
        }
        yield Chart("bands", "Price bands", by_rule=bands)
        if len(hours := self.tables["hours"]):
            maps = {
                rule: heat_map(
                    of_rule(hours, rule)["price_p_mean"].reshape(24, -1),
                    np.arange(25),
                    self.ids,
                    _CLOCK,
                    self.currency,
                )
                for rule in self.rules
            }
            yield Chart("heat-map", "Mean price by bus and hour", by_rule=maps)
        statistics = {
            "mean": "Mean",
            "mean_se": "Its standard error",
            "std": "Deviation",
            "q05": "5%",
            "q50": "Median",
            "q95": "95%",
        }
        columns: Headings = {"rule": ("Rule", None), "bus": ("Bus", None)}
        columns |= {
            f"price_p_{name}": (f"{heading}, {self.currency}/MWh", 3)
            for name, heading in statistics.items()
        }
        yield Grid("prices", "Active prices by bus", self.tables["buses"], columns)
        if len(failures := self.tables["failures"]):
            columns = {
                "snapshot": ("Snapshot", None),
                "time": ("Time", None),
                "hour_of_day": ("Hour", None),
                "status": ("Status", None),
                "reason": ("Reason", None),
            }
            yield Grid(
                "failures",
                "Snapshots that did not clear, and are in no statistic",
                failures,
                columns,
            )

    def plants(self) -> Iterator[Block]:
        if self.without is None:
            yield Text(self.no_baseline)
        else:
            others = {rule: of_rule(self.without.tables["buses"], rule) for rule in self.rules}
            figures = {
                rule: self._with_and_without(
                    rule, others[rule], "price_p_mean", f"Mean price, {self.currency}/MWh"
                )
                for rule in self.rules
            }
            yield Chart(
                "with-and-without",
                "Prices with and without wind and solar",
                by_rule=figures,
                note=f"Both runs use the same snapshots of load. {self._paired()}".strip(),
            )
            if np.isfinite(self.buses["lmp"]["vm_pu_mean"]).any():
                yield Chart(
                    "voltages",
                    "Voltages with and without wind and solar",
                    self._with_and_without(
                        "lmp", others["lmp"], "vm_pu_mean", "Mean voltage, p.u."
                    ),
                )
        if "level_losses" in self.tables:
            yield from self.levels()
        if len(self.tables["hours"]):
            plants = self.tables["plants"]
            traces = [
                steps(
                    id_,
                    np.arange(24),
                    24,
                    plants["available_mw"][plants.ids == id_],
                    {"color": colour, "dash": dash},
                )
                for id_, colour, dash in zip(
                    dict.fromkeys(plants.ids), cycle(OTHERS[::2]), cycle(("solid", "dash", "dot"))
                )
            ]
            yield Chart(
                "plants",
                "Mean available output",
                figure(traces, hour_axis(_CLOCK, 24), axis("Power, MW"), 280),
            )

    def _with_and_without(self, rule: str, other: Table, column: str, title: str) -> Figure:
        ids = self.ids[self.order]
        without, with_plants = (
            np.append(other[label], np.nan)[other.positions(ids)]
            for label in (column, f"{column}_with")
        )
        traces = [
            line("without", without, {"color": "#6e7781", "dash": "dot"}, ids, mode="lines"),
            line(
                "with wind and solar",
                with_plants,
                rule_line(rule, self.rules) | {"dash": "solid"},
                ids,
            ),
        ]
        return figure(traces, self.bus_axis, axis(title), 300, hovermode="x")

    def closing(self) -> Iterator[Block]:
        fields, counts = self.simulation.figures, self.simulation.figures["snapshots"]
        command = (
            f"simulate CASE --rules {quote(','.join(self.rules))} --model {fields['model']} "
            f"--method {fields['method']}"
        )
        command += f" --samples {counts['total']} --seed {fields['seed']}" * (
            fields["seed"] is not None
        )
        command += (
            f" --dg-share {self.simulation.figures['inputs']['sections']['settings']['dg_share']:g}"
        )
        solver = fields.get("solver", {})  # version 0.1.0 saved none
        command += solver_flags(solver)
        name = None if solver.get("name") == "batch" else solver.get("name")
        cleared = {
            "Solved as power flows, with optimality verified": f"{counts['batch']:,} snapshots",
            f"Solved by {name or 'the optimiser'}, and checked to 1e-6 p.u.": (
                f"{counts['solver']:,} snapshots"
            ),
            "Not cleared": f"{counts['infeasible']:,} infeasible, {counts['failed']:,} failed",
        }
        yield from closing_blocks(self.simulation, command, cleared)


def simulation_page(simulation: Document) -> Page:
    report, fields = _SimulationReport(simulation), simulation.figures
    parts = [
        Part("Charges", "What does each rule charge?", list(report.charges())),
        gains_part(simulation, f"{simulation.currency}/h"),
        Part("Spread", "How widely do prices spread?", list(report.spread())),
    ]
    if "bills" in report.tables:
        parts.insert(0, Part("Bills", "What does each participant pay?", bill_blocks(simulation)))
    if has_impacts(simulation):
        parts.insert(0, impacts_part(simulation))
    if len(report.tables["plants"]):
        parts.append(Part("Wind and sun", "What do wind and solar change?", list(report.plants())))
    parts.append(Part("Method", "How this was computed", list(report.closing())))
    subtitle = (
        f"{counted(simulation, len(report.ids))}, "
        f"{simulation.figures['snapshots']['total']:,} snapshots, "
        f"{fields['method']}"
    )
    return Page(
        f"Prices in {fields['case']}",
        subtitle,
        list(report.summary()),
        simulation.figures["warnings"],
        parts,
        report.rules,
    )
