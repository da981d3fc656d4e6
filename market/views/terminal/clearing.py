"""One clearing on one screen."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from market.document import Document
from market.views.additions import addition_note
from market.views.commitment import is_committed, schedule_note, uplift_note
from market.views.numbers import extremes, number
from market.views.reliability import estimate, side_payment_note
from market.views.terminal.text import BUSES_SHOWN, heading, say, short, show_grid, wrapped
from models.solution import COMPONENTS
from scenarios.case.table import Array, Table

_LIMITS_SHOWN = 3
_NETWORK_LIMITS = ("flow", "angle", "voltage", "ramp", "constraint")


def show_clearing(clearing: Document) -> None:
    currency = clearing.currency
    unit = currency if "periods" in clearing.tables else f"{currency}/h"
    _show_totals(clearing, unit)
    _show_prices(clearing.tables["buses"], clearing.figures["pricing"], currency)
    results = {clearing.figures["pricing"]: clearing}
    if note := addition_note(results) or side_payment_note(results):
        say(*wrapped(note))
    _show_limits(clearing.tables["limits"], currency)
    _show_money(clearing, unit)
    if is_committed(clearing):
        say(*wrapped(f"{uplift_note(clearing, unit)} {schedule_note(clearing)}"))
    if "welfare" in (details := clearing.figures["details"]):
        _show_welfare(details)
    if clearing.figures["redispatched"] and not is_committed(clearing):
        rule = clearing.figures["pricing"]
        say(f"{rule} has its own dispatch, which can differ from the least-cost one.")


def _hours(clearing: Document, rows: Table) -> Array | float:
    periods = clearing.tables.get("periods")
    return periods["duration_h"][rows["period"] - 1] if periods else 1.0


def _when(rows: Table, at: int) -> str:
    return f" @{rows['period'][at]}" if "period" in rows else ""


def _show_totals(clearing: Document, unit: str) -> None:
    figures, loads = clearing.figures, clearing.tables["loads"]
    periods = clearing.tables.get("periods")
    share = _hours(clearing, loads) / (figures["duration_h"] if periods else 1)
    load_mw, shed_mw = ((loads[name] * share).sum() for name in ("p_mw", "shed_mw"))
    totals = [
        f"Objective {number(figures['objective'])} {unit}",
        f"{'mean ' if periods else ''}load {number(load_mw, 3)} MW",
    ]
    if figures["loss_mw"] is not None:
        reactive = figures.get("loss_mvar")
        totals.append(
            f"losses {number(figures['loss_mw'], 4)} MW"
            + ("" if reactive is None else f", {number(reactive, 4)} MVAr")
        )
    if shed_mw > 1e-6:
        totals.append(f"shed {number(shed_mw, 3)} MW")
    seconds = sum(phase or 0 for phase in figures["timings"].values())
    span = f", {len(periods)} periods" if periods else ""
    outcome = (
        f"{figures['status']}, {figures['model'].upper()}, {figures['pricing']}{span} "
        f"({figures['solver']['name']}, {seconds:.2f} s)"
    )
    say(heading(figures["case"], outcome), *wrapped(", ".join(totals)), "")


def _show_prices(buses: Table, rule: str, currency: str) -> None:
    shown = extremes(buses["price_p"], BUSES_SHOWN)
    which = f"Highest and lowest of {len(buses):,} prices" if len(shown) < len(buses) else "Prices"
    say(f"{which}, in {currency}/MWh (price_q in {currency}/MVArh)")
    parts = [name for name in COMPONENTS if name == "energy" or (np.abs(buses[name]) > 5e-4).any()]
    columns = ["vm_pu", "price_p", "price_p_margin", "price_q"]
    columns += [*["lmp_p", "lmp_p_margin"] * (rule != "lmp"), *parts]
    columns = [name for name in columns if name in buses and not np.isnan(buses[name]).all()]
    rows = (
        [short(buses.ids[at]) + _when(buses, at), *(number(buses[c][at], 3) for c in columns)]
        for at in shown
    )
    show_grid(["bus @period" if "period" in buses else "bus", *columns], rows)


def _show_limits(limits: Table, currency: str) -> None:
    limits = limits.take(np.isin(limits["kind"], _NETWORK_LIMITS))
    if not len(limits):
        return
    is_cut = len(limits) > _LIMITS_SHOWN
    which = f"Costliest of {len(limits):,} binding limits" if is_cut else "Binding limits"
    say("", f"{which}, in {currency}/h per unit")
    for at in np.argsort(-limits["shadow_price"], kind="stable")[:_LIMITS_SHOWN]:
        value = f"{limits['value'][at]:.6g} {limits['unit'][at]}".strip()
        limit = f"{short(limits.ids[at], 50)} ({value}){_when(limits, at)}"
        say(f"  {limit}: {number(limits['shadow_price'][at])}")


def _show_money(clearing: Document, unit: str) -> None:
    money = clearing.figures["settlement"]
    others = money["load_payments"] - money["generator_revenue"] - money["surplus"]
    say(
        "",
        f"Loads pay {number(money['load_payments'])} {unit}, generators get "
        f"{number(money['generator_revenue'])}"
        + (f", others {number(others)}" if abs(others) >= 0.005 else "")
        + f", surplus {number(money['surplus'])}",
    )
    if len(storage := clearing.tables["storage"]):
        hours = _hours(clearing, storage)
        taken, given = ((storage[f"{way}_mw"] * hours).sum() for way in ("charge", "discharge"))
        say(
            f"Storage takes {number(taken, 3)} MWh, gives {number(given, 3)}, and gets "
            f"{number(money['storage_revenue'])} {unit}"
        )
    if len(reserves := clearing.tables["reserves"]):
        up, down = (number(np.fmax.reduce(reserves[f"{way}_price"])) for way in ("up", "down"))
        say(f"Highest reserve prices: {up} up, {down} down, in {clearing.currency}/MWh")


def _show_welfare(details: Mapping[str, Any]) -> None:
    profits = details["group_profits"]
    groups = ", ".join(f"{name} {number(profit)}" for name, profit in profits.items())
    lines = (
        f"Welfare {estimate(details, 'welfare')}: {groups}",
        f"Settled by {details['mode']} over {details['states']:,} states; LOLE "
        f"{estimate(details, 'lole_h_per_yr')} h/yr",
    )
    say(*(part for line in lines for part in wrapped(line)))
