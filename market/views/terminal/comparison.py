"""The rules side by side on one screen."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from market.document import Document, solver_names
from market.views.additions import addition_note
from market.views.baselines import (
    OVER_STATES,
    is_set_against_outages,
    reference_name,
    with_baselines,
)
from market.views.commitment import is_committed, paid_uplift, schedule_note
from market.views.impacts import is_about_bills
from market.views.numbers import extremes, number, with_margin
from market.views.reliability import estimate, side_payment_note
from market.views.terminal.impacts import show_impacts
from market.views.terminal.text import heading, say, short, show_grid, show_skipped, wrapped

_GAINS_SHOWN = 4


def show_comparison(comparison: Document) -> None:
    results = comparison.results
    summary = replace(comparison, tables=with_baselines(comparison)).frame("summary")
    by_rule = {rule: own.frame("buses")["price_p"] for rule, own in results.items()}
    over_states = results.get("welfare-share")
    if over_states and is_set_against_outages(comparison):
        by_rule[OVER_STATES] = over_states.frame("buses")["lmp_p"]
    prices = pd.DataFrame(by_rule)[summary.index]
    currency = comparison.currency
    unit = currency if prices.index.nlevels > 1 else f"{currency}/h"
    solvers = solver_names(result.figures["solver"]["name"] for result in results.values())
    say(
        heading(
            comparison.figures["case"],
            f"{comparison.figures['model'].upper()} by {solvers}; "
            f"money in {unit}, prices in {currency}/MWh",
        )
    )
    columns = {
        "load_payments": "loads pay",
        "load_gain": "loads' gain",
        "generator_profit": "gen. profit",
        "generator_gain": "gen. gain",
        "surplus": "surplus",
    }
    if commits := is_committed(results["lmp"]):
        uplifts = {"make_whole": "make-whole", "lost_opportunity": "lost opp."}
        columns = {name: columns[name] for name in ("load_payments", "load_gain", "surplus")}
        columns |= uplifts
    rows = []
    for rule, row in summary.iterrows():
        rows.append(
            [_name(rule) + "*" * bool(row["redispatched"]), *map(number, row[list(columns)])]
        )
        if any(margins := [row.get(f"{name}_margin") for name in columns]):
            rows.append(["  95% margin", *(f"± {number(own)}" if own else "" for own in margins)])
    show_grid(["rule", *columns.values()], rows)
    against = f"; those of welfare-share, against {OVER_STATES}" * is_set_against_outages(
        comparison
    )
    if commits:
        against += f", and count the {paid_uplift(results['lmp'])}, which loads pay on top"
    own_dispatch = " * has its own dispatch." * bool(summary["redispatched"].any())
    if any(own.figures["settlement"].get("network_charge") for own in results.values()):
        against += ", and count the network's charge, which comes on top"
    say(*wrapped(f"Gains are against {reference_name(comparison)}{against}.{own_dispatch}"), "")
    labels = [
        f"{short(key[1])} @{key[0]}" if isinstance(key, tuple) else short(key)
        for key in prices.index
    ]
    shown = extremes(prices["lmp"].to_numpy(), 4)
    show_grid(
        ["price at bus", *map(_name, prices)],
        ([labels[at], *map(number, prices.iloc[at])] for at in shown),
    )
    if note := f"{addition_note(results)} {side_payment_note(results)}".strip():
        say(*wrapped(note))
    if is_about_bills(comparison):
        show_impacts(comparison)
    elif others := [rule for rule in results if rule != "lmp"]:
        _show_gains(comparison, others)
    if over_states:
        gain = estimate(over_states.figures["details"], "gain_over_outage_blind")
        say(f"Scheduling with outages in view adds {gain} {unit} of welfare.")
    if commits:
        status = comparison.figures["status"].capitalize()
        say(*wrapped(f"{status}: {schedule_note(results['lmp'])}"))
    show_skipped(comparison.figures["skipped"])


def _name(rule: object) -> str:
    return OVER_STATES if rule == OVER_STATES else short(rule)


def _show_gains(comparison: Document, rules: list[str]) -> None:
    participants = comparison.frame("participants")
    tables = [participants.loc[rule].set_index("role", append=True) for rule in rules]
    keys = list(dict.fromkeys(key for table in tables for key in table.index))
    gains, margins = np.array(
        [table.reindex(index=keys, columns=["gain", "gain_margin"]).to_numpy() for table in tables]
    ).T
    largest = np.argsort(-np.nan_to_num(np.abs(gains)).max(axis=1), kind="stable")[:_GAINS_SHOWN]
    say("")
    show_grid(
        ["largest gains", *map(short, rules)],
        ([short(keys[at][0]), *map(with_margin, gains[at], margins[at])] for at in largest),
    )
