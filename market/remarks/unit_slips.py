"""Numbers that are valid, but look like slips of a unit."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from models.network import Network
from models.powerflow.estimates import Estimates
from scenarios.case.case import Case
from scenarios.case.supply import is_marked
from scenarios.case.table import Array
from scenarios.case.validation import faults_where
from scenarios.errors import Fault

_MOST_LOSS_SHARE, _MOST_PEAK_FACTOR = 0.3, 10
_MOST_MW_PER_KV, _HIGHEST_FEEDER_KV = 10.0, 50.0


def likely_slips(network: Network) -> list[Fault]:
    buses, units, branches = network.buses, network.generators, network.branches
    offers = units["cost_usd_mwh"]
    all_small = ~(offers >= 1).any() & ~units["cost_usd_mw2h"].any()
    cents = (offers > 0) & (offers < 1) & (all_small | is_marked(units))
    taps, per_unit = branches["tap_ratio"], "Give it in per unit, not in kV or per cent"
    in_template = network.currency.replace("{", "{{").replace("}", "}}")
    checks = [
        *_too_heavy(network),
        (
            "generators",
            cents,
            "cost_usd_mwh",
            f"which is less than 1 {in_template}/MWh",
            f"If these are {network.currency}/kWh, multiply by 1000",
        ),
        (
            "buses",
            np.isfinite(buses["vm_max_pu"]) & (buses["vm_max_pu"] > 2.5),
            "vm_max_pu",
            "far above 1",
            per_unit,
        ),
        ("branches", (taps > 2.5) | (taps < 0.4), "tap_ratio", "far from 1", per_unit),
        (
            "buses",
            buses["base_kv"] > 1500,
            "base_kv",
            "above any real line",
            "If these are volts, divide by 1000",
        ),
    ]
    slips = []
    for name, suspect, field, problem, remedy in checks:
        # One warning for a whole column: a slip of a unit is seldom in one row alone.
        problem = f"{field} is {{{field}:g}}, {problem}"
        for first in faults_where(
            name, network.tables[name], suspect & (np.cumsum(suspect) == 1), field, problem, remedy
        ):
            others = f" (and {suspect.sum() - 1} more like it)" * bool(suspect.sum() > 1)
            slips.append(replace(first, problem=first.problem + others))
    return [*slips, *_too_lossy(network)]


def _too_heavy(network: Network) -> Iterator[tuple[str, Array, str, str, str]]:
    # Transmission cases put large equivalents at low-voltage buses, and write 1 kV for "unknown".
    base_kv = np.where(network.buses["base_kv"] == 1, np.nan, network.buses["base_kv"])
    if (base_kv > _HIGHEST_FEEDER_KV).any():
        return
    for name, stem in (("loads", "p"), ("generators", "p_max")):
        rows = network.tables[name]
        power, at = np.abs(rows[f"{stem}_mw"]), rows["at"]
        heavy = (
            np.isfinite(power)
            & (power > _MOST_MW_PER_KV * base_kv[at])
            & ~network.at_reference(rows)
        )
        remedy = f"If these are kW, name the column {stem}_kw or divide by 1000"
        yield name, heavy, f"{stem}_mw", "too much for its bus's voltage", remedy


def _too_lossy(network: Network) -> Iterator[Fault]:
    branches, load_pu = network.branches, np.abs(network.loads["p_mw"]).sum() / network.base_mva
    if network.wiring or not (len(branches) and len(network.generators) and load_pu):
        return
    estimates = Estimates(network)
    output = np.abs(estimates.shared_output()) + 1e-9
    across = network.incidence @ estimates.angles(output * load_pu / output.sum()) - np.radians(
        branches["shift_deg"]
    )
    flow_pu = across / np.hypot(branches["r_pu"], branches["x_pu"])
    share = float(branches["r_pu"] @ flow_pu**2) / load_pu
    if share > _MOST_LOSS_SHARE or np.median(np.abs(across)) > 0.5:
        yield Fault(
            "branches",
            f"their impedances can hardly carry {load_pu * network.base_mva:.4g} MW of load",
            "If they are in ohms, name them r_ohm and x_ohm; if the loads are in kW, name "
            "them p_kw; if they are so named, check base_kv",
            "x_pu",
        )


def profile_slips(case: Case, network: Network) -> Iterator[Fault]:
    stated = case.tables["loads"]["p_mw"]
    loads = network.periods.variations.get("loads", {}) if network.periods else {}
    if "p_mw" in loads and loads["p_mw"].sum(axis=1).max() > _MOST_PEAK_FACTOR * stated.sum() > 0:
        problem = f"its peak load is over {_MOST_PEAK_FACTOR} times that of the loads' table"
        yield Fault("[horizon]", problem, "If load_pu is in per cent, divide by 100", "load_pu")
