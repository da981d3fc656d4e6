"""Summaries that fit one screen, however large the case."""

from __future__ import annotations

import re
import textwrap
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from rich.console import Console
from rich.table import Table as Grid

from models.solution import COMPONENTS

if TYPE_CHECKING:
    from market.comparison import Comparison
    from market.result import Result

_BUSES_SHOWN, _LIMITS_SHOWN, _GAINS_SHOWN = 8, 3, 4
_LONGEST_NAME = 14


def printable(text: object) -> str:
    """A name must not be able to steer the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", str(text))


def number(value: Any, digits: int = 2) -> str:
    return "-" if value is None or value != value else f"{round(value, digits) + 0.0:,.{digits}f}"


def short(name: object, most: int = _LONGEST_NAME) -> str:
    text = printable(name).replace("\n", " ")
    return text if len(text) <= most else text[: most - 2] + ".."


def say(*lines: str) -> None:
    for line in lines:
        print(printable(line))


def show_grid(headers: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1) -> None:
    grid = Grid(box=None, pad_edge=False, padding=(0, 0, 0, 1), header_style="bold")
    for at, header in enumerate(headers):
        grid.add_column(header, justify="left" if at < text_columns else "right", no_wrap=True)
    for row in rows:
        grid.add_row(*row)
    # Wide enough that no number is ever cut short.
    Console(markup=False, highlight=False, emoji=False, width=400).print(grid)


def extremes(values: Any, most: int) -> list[int]:
    """All positions if there are few; else those of the highest and the lowest values."""
    if len(values) <= most:
        return list(range(len(values)))
    order = [int(at) for at in np.argsort(-np.asarray(values), kind="stable") if values[at] == values[at]]
    return order if len(order) <= most else order[: most // 2] + order[-(most // 2) :]


def show_result(result: Result) -> None:
    figures, tables, money = result._figures, result._tables, result.settlement
    buses, limits = tables["buses"], tables["limits"]
    periods = int(buses["period"].max()) if "period" in buses else 1
    unit, mean = ("$", "mean ") if periods > 1 else ("$/h", "")
    seconds = sum(phase or 0 for phase in result.timings.values())
    load_mw, shed_mw = (tables["loads"][name].sum() / periods for name in ("p_mw", "shed_mw"))
    totals = [f"Objective {number(result.objective)} {unit}", f"{mean}load {number(load_mw, 3)} MW"]
    totals += [f"losses {number(result.loss_mw, 4)} MW"] * (result.loss_mw is not None)
    totals += [f"shed {number(shed_mw, 3)} MW"] * bool(shed_mw > 1e-6)
    over = f", {periods} periods" * (periods > 1)
    say(f"{short(figures['case'], 32)}: optimal, {result.model.upper()}, {result.pricing}{over} ({seconds:.2f} s)", ", ".join(totals), "")
    shown = extremes(buses["price_p"], _BUSES_SHOWN)
    which = f"Highest and lowest of {len(buses):,} prices" if len(shown) < len(buses) else "Prices"
    say(f"{which}, in $/MWh (price_q in $/MVArh)")
    parts = [name for name in COMPONENTS if name == "energy" or (np.abs(buses[name]) > 5e-4).any()]
    columns = ["price_p", "price_q", *["lmp_p"] * (result.pricing != "lmp"), *parts]
    columns = [name for name in ["vm_pu", *columns] if not np.isnan(buses[name]).all()]
    names = [short(bus) + (f" @{buses['period'][at]}" if periods > 1 else "") for at, bus in zip(shown, buses.ids[shown], strict=True)]
    show_grid(
        ["bus @period" if periods > 1 else "bus", *columns],
        ([name, *(number(buses[c][at], 3) for c in columns)] for name, at in zip(names, shown, strict=True)),
    )
    network = limits.take(~np.isin(limits["kind"], ("output", "reactive output", "demand")))
    if len(network):
        say("", f"Costliest of {len(network):,} binding limits, in $/h per unit" if len(network) > _LIMITS_SHOWN else "Binding limits, in $/h per unit")
        for at in np.argsort(-network["shadow_price"], kind="stable")[:_LIMITS_SHOWN]:
            limit = f"{short(network.ids[at], 44)} ({network['value'][at]:.6g} {network['unit'][at]})".replace(" )", ")")
            say(f"  {limit}: {number(network['shadow_price'][at])}")
    others = money["load_payments"] - money["generator_revenue"] - money["surplus"]
    say(
        "",
        f"Loads pay {number(money['load_payments'])} {unit}, generators get {number(money['generator_revenue'])}"
        + (f", others {number(others)}" if abs(others) >= 0.005 else "")
        + f", surplus {number(money['surplus'])}",
    )
    if "welfare" in (details := result.details):
        groups = ", ".join(f"{name} {number(profit)}" for name, profit in details["group_profits"].items())
        say(f"Welfare {number(details['welfare'])}: {groups}")
        say(f"Settled by {details['mode']} over {details['states']:,} states; LOLE {number(details['lole_h_per_yr'])} h/yr")
    if figures["redispatched"]:
        say(f"{result.pricing} has its own dispatch, which can differ from the least-cost one.")


def show_comparison(comparison: Comparison) -> None:
    summary, results = comparison.summary, comparison.results
    prices = comparison.prices
    unit = "$" if prices.index.nlevels > 1 else "$/h"
    say(f"{short(comparison._figures['case'], 40)}: {comparison._figures['model'].upper()}; money in {unit}, prices in $/MWh")
    columns = {
        "load_payments": "loads pay",
        "load_gain": "loads' gain",
        "generator_profit": "gen. profit",
        "generator_gain": "gen. gain",
        "surplus": "surplus",
    }
    show_grid(
        ["rule", *columns.values()],
        ([short(rule) + "*" * bool(row["redispatched"]), *(number(row[c]) for c in columns)] for rule, row in summary.iterrows()),
    )
    say("Gains are against LMP." + " * has its own dispatch." * bool(summary["redispatched"].any()), "")
    labels = [f"{short(key[1])} @{key[0]}" if isinstance(key, tuple) else short(key) for key in prices.index]
    shown = extremes(prices["lmp"].to_numpy(), 4)
    show_grid(["price at bus", *map(short, results)], ([labels[at], *map(number, prices.iloc[at])] for at in shown))
    others = [rule for rule in results if rule != "lmp"]
    if others:
        tables = [comparison.participants.loc[rule].set_index("role", append=True)["gain"] for rule in others]
        keys = list(dict.fromkeys(key for table in tables for key in table.index))
        gains = np.array([table.reindex(keys).to_numpy() for table in tables]).T
        largest = np.argsort(-np.nan_to_num(np.abs(gains)).max(axis=1), kind="stable")[:_GAINS_SHOWN]
        say("")
        show_grid(["largest gains", *map(short, others)], ([short(keys[at][0]), *map(number, gains[at])] for at in largest))
    if "welfare-share" in results:
        gain = results["welfare-share"].details["gain_over_outage_blind"]
        say("welfare-share is set against LMP over the same outage states.", f"Its schedule gains {number(gain)} of welfare over one that ignores outages.")
    by_reason = defaultdict(list)
    for rule, message in comparison.skipped.items():
        by_reason[message.partition(": ")[2]].append(rule)
    say(*(textwrap.fill(f"Not {', '.join(rules)}: {reason}", 80) for reason, rules in by_reason.items()))
