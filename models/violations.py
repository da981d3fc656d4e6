"""Check a state against physics and limits, without the Pyomo model or the solver's account."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import chain

import numpy as np

from models.network import Network
from models.phase_physics import imbalances
from models.physics import ac_flows_mva, shunt_admittance
from scenarios.case.schema import ROW_NAMES
from scenarios.case.table import Array, Table

TOLERANCE_PU = 1e-6


@dataclass(frozen=True)
class Violation:
    size_pu: float
    what: str


def largest_violation(
    network: Network, tables: Mapping[str, Table], is_ac: bool, with_limits: bool = True
) -> Violation:
    worst, limits = Violation(0.0, "nothing"), _excesses(network, tables, is_ac)
    physics = imbalances(network, tables) if network.wiring else _imbalances(network, tables, is_ac)
    for name, what, excess_pu in chain(physics, limits if with_limits else ()):
        excess_pu = np.where(np.isnan(excess_pu), np.inf, excess_pu)
        if len(excess_pu) and excess_pu.max() > worst.size_pu:
            noun = ROW_NAMES[name][0] if name in ROW_NAMES else "node"
            element = tables[name].ids[excess_pu.argmax()]
            worst = Violation(float(excess_pu.max()), f"{what} of {noun} {element}")
    return worst


def is_balanced(
    network: Network, voltage: Array, output_mva: Array, drawn_mva: Array, added_mva: Array | int
) -> Array:
    """For many states of a balanced AC network, a row each: whether at every bus the generators'
    complex power meets that of the loads, the shunt and the branches. `added_mva` is by bus,
    from units that the network lacks."""
    leaving_mva = np.abs(voltage) ** 2 * (shunt_admittance(network).conj() * network.base_mva)
    for end, flow_mva in zip(("from_at", "to_at"), ac_flows_mva(network, voltage), strict=True):
        leaving_mva += network.by_bus(network.branches[end], flow_mva)
    leaving_mva += network.by_bus(network.loads["at"], drawn_mva)
    leaving_mva -= network.by_bus(network.generators["at"], output_mva) + added_mva
    holds: Array = (np.abs(leaving_mva) <= TOLERANCE_PU * network.base_mva).all(axis=-1)
    return holds


def _outside(values: Array, lower: Array | float, upper: Array | float) -> Array:
    excess: Array = np.maximum(lower - values, values - upper)
    return excess


def _mismatch(network: Network, tables: Mapping[str, Table], power: str, unit: str) -> Array:
    """Power that leaves each bus, less what arrives, without the shunt."""
    total = np.zeros(len(network.buses))
    for name, rows in network.tables.items():
        if "from_at" in rows:
            for end in ("from", "to"):
                total += network.by_bus(rows[f"{end}_at"], tables[name][f"{power}_{end}_{unit}"])
        elif name in ("generators", "loads") or (name == "storage" and power == "p"):
            sign = 1 if name == "loads" else -1
            total += sign * network.by_bus(rows["at"], tables[name][f"{power}_{unit}"])
    return total


def _imbalances(
    network: Network, tables: Mapping[str, Table], is_ac: bool
) -> Iterator[tuple[str, str, Array]]:
    buses, vm = network.buses, tables["buses"]["vm_pu"] if is_ac else 1.0
    p_mismatch = _mismatch(network, tables, "p", "mw") + buses["shunt_mw"] * vm**2
    yield "buses", "the active balance", np.abs(p_mismatch) / network.base_mva
    if is_ac:
        q_mismatch = _mismatch(network, tables, "q", "mvar") - buses["shunt_mvar"] * vm**2
        yield "buses", "the reactive balance", np.abs(q_mismatch) / network.base_mva


def _excesses(
    network: Network, tables: Mapping[str, Table], is_ac: bool
) -> Iterator[tuple[str, str, Array]]:
    base, buses, branches = network.base_mva, network.buses, network.branches
    units, lines, loads = network.generators, network.dc_lines, network.loads
    vm = tables["buses"]["vm_pu"]
    p, q = tables["generators"]["p_mw"], tables["generators"]["q_mvar"]
    yield (
        "generators",
        "the output limits",
        _outside(p, units["p_min_mw"], units["p_max_mw"]) / base,
    )
    bid = _outside(tables["loads"]["p_mw"], loads["p_min_mw"], loads["p_mw"])
    yield "loads", "the bid", np.where(loads["chooses"], bid, 0) / base
    sent = tables["dc_lines"]["p_from_mw"]
    yield "dc_lines", "the flow limits", _outside(sent, lines["p_min_mw"], lines["p_max_mw"]) / base
    rated = np.isfinite(branches["rating_mva"])
    overload = (tables["branches"]["loading"] - 1) * branches["rating_mva"] / base
    yield "branches", "the rating", np.where(rated, overload, 0)
    if network.wiring is None:
        across = network.incidence @ tables["buses"]["va_deg"]
        beyond = _outside(across, branches["angle_min_deg"], branches["angle_max_deg"])
        yield "branches", "the angle limits", np.radians(beyond)
    yield from _excesses_over_time(network, tables)
    if not is_ac:
        return
    yield "buses", "the voltage limits", _outside(vm, buses["vm_min_pu"], buses["vm_max_pu"])
    yield (
        "generators",
        "the reactive limits",
        _outside(q, units["q_min_mvar"], units["q_max_mvar"]) / base,
    )
    along = (p - units["pc1_mw"]) / (units["pc2_mw"] - units["pc1_mw"])
    with np.errstate(invalid="ignore"):
        low, high = (
            (1 - along) * units[f"qc1_{end}_mvar"] + along * units[f"qc2_{end}_mvar"]
            for end in ("min", "max")
        )
    beyond = np.fmax(
        np.where(np.isfinite(low), low - q, 0), np.where(np.isfinite(high), q - high, 0)
    )
    yield "generators", "the capability curve", beyond / base
    for end in ("from", "to"):
        injected = -tables["dc_lines"][f"q_{end}_mvar"]
        beyond = _outside(injected, lines[f"q_{end}_min_mvar"], lines[f"q_{end}_max_mvar"])
        yield "dc_lines", "the reactive limits", beyond / base


def _excesses_over_time(
    network: Network, tables: Mapping[str, Table]
) -> Iterator[tuple[str, str, Array]]:
    base = network.base_mva
    units = network.generators
    loads = network.loads
    storage = network.storage
    if np.isfinite(units["ramp_up_mw_h"]).any() or np.isfinite(units["ramp_down_mw_h"]).any():
        output = tables["generators"]["p_mw"]
        hours = units["weight"]
        earlier = network.earlier(units)
        is_first = units["copy"] == 0
        rate = (output - np.where(is_first, units["p_initial_mw"], output[earlier])) / np.where(
            is_first, hours, (hours + hours[earlier]) / 2
        )
        too_fast = _outside(rate, -units["ramp_down_mw_h"], units["ramp_up_mw_h"]) * hours
        yield "generators", "the ramp limits", np.where(np.isnan(rate), 0, too_fast) / base
    if (needs := ~np.isnan(loads["energy_need_mwh"])).any():
        met_mw = tables["loads"]["p_mw"] + tables["loads"]["shed_mw"] * loads["may_lack"]
        taken = np.bincount(loads["row"], met_mw * loads["weight"])[loads["row"]]
        yield (
            "loads",
            "the energy need",
            np.where(needs, np.abs(taken - loads["energy_need_mwh"]), 0) / base,
        )
    if len(storage) and "held_mw" not in storage:
        state, energy = tables["storage"], tables["storage"]["energy_mwh"]
        is_given = (storage["copy"] == 0) & ~np.isnan(storage["energy_initial_mwh"])
        before = np.where(is_given, storage["energy_initial_mwh"], energy[network.earlier(storage)])
        yield "storage", "the energy balance", np.abs(before - state["energy_before_mwh"]) / base
        yield (
            "storage",
            "the energy limits",
            _outside(energy, storage["energy_min_mwh"], storage["energy_max_mwh"]) / base,
        )
    if len(network.reserves):
        held = tables["generators"]
        room = _outside(
            held["p_mw"],
            units["p_min_mw"] + held["reserve_down_mw"],
            units["p_max_mw"] - held["reserve_up_mw"],
        )
        yield "generators", "the room for reserves", room / base
        for way in ("up", "down"):
            yield (
                "reserves",
                "the requirement",
                (network.reserves[f"{way}_mw"] - tables["reserves"][f"{way}_mw"]) / base,
            )
