"""The rules side by side on one screen."""

from __future__ import annotations

import numpy as np
import pandas as pd

from market.document import Document
from market.views.additions import addition_note
from market.views.numbers import extremes, number
from market.views.terminal.text import heading, say, short, show_grid, show_skipped, wrapped

_GAINS_SHOWN = 4


def show_comparison(comparison: Document) -> None:
    summary, results = comparison.frame("summary"), comparison.results
    prices = pd.DataFrame({rule: own.frame("buses")["price_p"] for rule, own in results.items()})
    currency = comparison.currency
    unit = currency if prices.index.nlevels > 1 else f"{currency}/h"
    solvers = " and ".join(
        dict.fromkeys(result.figures["solver"]["name"] for result in results.values())
    )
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
    show_grid(
        ["rule", *columns.values()],
        (
            [short(rule) + "*" * bool(row["redispatched"]), *(number(row[c]) for c in columns)]
            for rule, row in summary.iterrows()
        ),
    )
    say(
        "Gains are against LMP." + " * has its own dispatch." * bool(summary["redispatched"].any()),
        "",
    )
    labels = [
        f"{short(key[1])} @{key[0]}" if isinstance(key, tuple) else short(key)
        for key in prices.index
    ]
    shown = extremes(prices["lmp"].to_numpy(), 4)
    show_grid(
        ["price at bus", *map(short, results)],
        ([labels[at], *map(number, prices.iloc[at])] for at in shown),
    )
    if note := addition_note(results):
        say(*wrapped(note))
    others = [rule for rule in results if rule != "lmp"]
    if others:
        tables = [
            comparison.frame("participants").loc[rule].set_index("role", append=True)["gain"]
            for rule in others
        ]
        keys = list(dict.fromkeys(key for table in tables for key in table.index))
        gains = np.array([table.reindex(keys).to_numpy() for table in tables]).T
        largest = np.argsort(-np.nan_to_num(np.abs(gains)).max(axis=1), kind="stable")[
            :_GAINS_SHOWN
        ]
        say("")
        show_grid(
            ["largest gains", *map(short, others)],
            ([short(keys[at][0]), *map(number, gains[at])] for at in largest),
        )
    if "welfare-share" in results:
        gain = results["welfare-share"].figures["details"]["gain_over_outage_blind"]
        say(
            "welfare-share is set against LMP over the same outage states.",
            f"Its schedule gains {number(gain)} of welfare over one that ignores outages.",
        )
    show_skipped(comparison.figures["skipped"])
