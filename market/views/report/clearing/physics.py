"""Voltages and losses."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from market.views.numbers import number
from market.views.report.by_bus import bus_axis, bus_order
from market.views.report.clearing.priced import Priced, barred
from market.views.report.page import Block, Chart, facts
from market.views.report.phases import Profile
from market.views.report.style import FAINT, OTHERS, axis, bars, figure, line, named_axis, rule_line


def voltage_blocks(report: Priced) -> Iterator[Block]:
    base = report.base
    own_dispatch = [
        rule
        for rule in report.rules
        if rule == report.rules[0] or report.results[rule].figures["redispatched"]
    ]
    voltages = {rule: report.buses[rule]["vm_pu"] for rule in own_dispatch}
    voltages = {
        r: vm
        for r, vm in voltages.items()
        if r == report.rules[0] or np.nanmax(np.abs(vm - base["vm_pu"]), initial=0) > 1e-5
    }
    order, title = bus_order(base["vm_pu"])
    ids = base.ids[order]
    traces = [
        line(rule, vm[order], rule_line(rule, report.rules), ids) for rule, vm in voltages.items()
    ]
    if (network := report.first.annexes.get("network")) and title == "Bus":
        limits = network.tables["buses"].take(network.tables["buses"].positions(ids))
        style = {"color": FAINT, "dash": "dash", "shape": "hvh"}
        traces += [
            line(
                "limits", limits[f"vm_{end}_pu"], style, ids, mode="lines", showlegend=end == "min"
            )
            for end in ("min", "max")
        ]
    yield Chart(
        "voltages",
        f"{report.mean}voltage profile".capitalize(),
        figure(traces, bus_axis(ids, title.replace("LMP", "voltage")), axis("Voltage, p.u."), 300),
    )


def phase_blocks(report: Priced) -> Iterator[Block]:
    """Over a horizon, means would hide the worst, so that is shown."""
    buses, profile = report.first.tables["buses"], Profile(report.first, report.base.ids)
    vm_pu, unbalance = (
        buses[name].reshape(-1, len(report.base)) for name in ("vm_pu", "unbalance")
    )
    widest = int(np.ptp(vm_pu, axis=1).argmax())
    when = f" in period {widest + 1}, when it varies most" * report.is_day
    yield profile.voltages(vm_pu[widest], f"Voltage by phase, along the feeder{when}")
    if not np.isnan(unbalance).all():
        title = "Highest voltage unbalance in any period" if report.is_day else "Voltage unbalance"
        yield profile.unbalance(unbalance.max(axis=0), title)
    details = report.first.figures["details"]
    held = {f"Tap of {name}": f"{tap:g}" for name, tap in details["taps"].items()} | {
        f"Capacitor {name}": ", ".join("on" if is_on else "off" for is_on in states)
        for name, states in details["capacitor_states"].items()
    }
    if held:
        yield facts("controls", "Taps and capacitors, as they are held", held, folded=True)


def loss_blocks(report: Priced) -> Iterator[Block]:
    base = report.base
    shown = np.array(barred(base["loss_share_mw"]))
    scale, unit = (1000, "kW") if (report.first.figures["loss_mw"] or 0) < 5 else (1, "MW")
    shares = {"least-cost dispatch": base["loss_share_mw"]}
    if "profit-share" in report.buses:
        shares["without distributed generators"] = report.buses["profit-share"][
            "loss_share_without_dg_mw"
        ]
    traces = [
        bars(name, own[shown] * scale, colour, base.ids[shown])
        for (name, own), colour in zip(shares.items(), OTHERS, strict=False)
    ]
    title = "Bus" if len(shown) == len(base) else "The buses with the highest and the lowest shares"
    note = (
        f"The shares add up to the {report.mean}loss, "
        f"{number((report.first.figures['loss_mw'] or 0) * scale, 1)} {unit}. "
        "A negative share lowers it."
    )
    yield Chart(
        "losses",
        "Each bus's share of the loss",
        figure(traces, named_axis(title, base.ids[shown]), axis(f"Loss, {unit}"), 300),
        note=note,
    )
