"""The counterfactuals, shares, side payments and reliability indices of `welfare-share`."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from market.document import Document
from market.views.numbers import number
from market.views.reliability import estimate
from market.views.report.page import Block, Chart, Grid, Headings, Text, facts
from market.views.report.style import OTHERS, axis, bars, figure, named_axis, rule_line
from scenarios.case.table import Table

_MODES = {
    "prices": "Bus prices alone deliver the shares, with no side payments.",
    "side payments": (
        "No bus prices alone can deliver the shares, so side payments make up the difference."
    ),
    "exact": "Side payments bring every participant exactly to its target.",
    "no trade": "Nobody trades, so there are no prices.",
}


def welfare_blocks(result: Document) -> Iterator[Block]:
    details, tables, unit = result.figures["details"], result.tables, f"{result.currency}/h"
    found = (
        f"enumerated, which cover {details['coverage']:.2%} of the probability"
        if details["draws"] is None
        else f"from {details['draws']:,} draws; ± is a 95% confidence interval"
    )
    yield Text(
        f"Expected welfare is {estimate(details, 'welfare')} {unit} over {details['states']:,} "
        f"outage states ({found}). "
        f"That is {estimate(details, 'gain_over_outage_blind')} {unit} more than a schedule "
        f"that ignores outages. {_MODES[details['mode']]}"
    )
    yield Text(
        "These prices are an allocation after the fact. They move money and create no welfare, "
        "and a participant could gain "
        "by changing its bid. The LMP that they are set against here comes from the same "
        "outage states."
    )
    other = details["counterfactuals"]
    is_estimate = details.get("reference_network_states", np.inf) < details["states"]
    worlds = {
        "With the reference network" + " (estimate)" * is_estimate: other["with_reference_network"],
        "With unlimited generation": other["with_unlimited_generation"],
        "As cleared": details["welfare"],
        "Scheduled blind to outages": details["outage_blind_welfare"],
        "With no lines": other["without_lines"],
    }
    trace = bars(
        "welfare", np.array(list(worlds.values())), OTHERS[0], list(worlds), across=True
    ) | {"texttemplate": "%{x:,.0f}"}
    chart = figure(
        [trace],
        axis(f"Expected welfare, {unit}"),
        named_axis("", list(worlds)),
        240,
        showlegend=False,
    )
    yield Chart("counterfactuals", "Welfare as it is, and as it would be", chart)
    groups = [name.capitalize() for name in details["group_profits"]]
    traces = [
        bars(rule, np.array(list(details[field].values())), rule_line(rule, ())["color"], groups)
        for rule, field in (("lmp", "lmp_group_profits"), ("welfare-share", "group_profits"))
    ]
    yield Chart(
        "shares",
        "Each group's share of the welfare",
        figure(traces, named_axis("", groups), axis(f"Expected profit, {unit}"), 280),
    )
    columns: Headings = {
        "id": ("Participant", None),
        "bus": ("Bus", None),
        "p_mw": ("Expected MW", 2),
        "efficiency": ("Efficiency", 3),
        "target_profit": (f"Target, {unit}", 2),
        "side_payment": (f"Side payment, {unit}", 2),
        "profit": (f"Profit, {unit}", 2),
        "lmp_profit": (f"Profit under LMP, {unit}", 2),
    }
    yield Grid(
        "welfare",
        "Profits and side payments",
        Table.concatenate([tables[name].select(columns) for name in ("generators", "loads")]),
        columns,
    )

    alone = details["generation_alone"]
    indices = {
        "Loss-of-load probability (LOLP)": estimate(details, "lolp", 4),
        "Loss-of-load expectation (LOLE)": estimate(details, "lole_h_per_yr", 1) + " h/yr",
        "Expected energy not supplied (EENS)": estimate(details, "eens_mwh_per_yr", 0) + " MWh/yr",
        "Generators alone, exactly": (
            f"LOLP {number(alone['lolp'], 4)}, LOLE {number(alone['lole_h'], 1)} h/yr, EENS "
            f"{number(alone['eens_mwh'], 0)} MWh/yr"
        ),
    }
    yield facts(
        "indices",
        "Reliability, if this load lasted all year"
        + " (± is a 95% confidence interval)" * (details["draws"] is not None),
        indices,
    )
    columns = {
        "bus": ("Bus", None),
        "lmp_p": (f"Expected LMP, {result.currency}/MWh", 2),
        "lmp_p_margin": ("Expected LMP ±", 2),
        "lolp": ("LOLP", 4),
        "lolp_margin": ("LOLP ±", 4),
        "lole_h_per_yr": ("LOLE, h/yr", 1),
        "eens_mwh_per_yr": ("EENS, MWh/yr", 0),
        "eens_mwh_per_yr_margin": ("EENS ±, MWh/yr", 0),
    }
    buses = tables["buses"]
    yield Grid(
        "bus-indices",
        "Reliability by bus",
        buses.take(np.isin(buses.ids, tables["loads"]["bus"])),
        columns,
    )
