"""What ties periods together: storage, ramp limits and energy needs.

The network's copies are the periods, and their weights the hours.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from models.formulations.declare import (
    Expression,
    Limit,
    Model,
    constraint,
    index_set,
    members_at,
    parameter,
    variable,
)
from models.formulations.dispatch import add_power, at_bus, connect
from models.formulations.reserves import offering_rows
from models.network import Network
from scenarios.case.table import Array


def add_storage(model: Model) -> None:
    network, base_mva = model.network, model.base_mva
    storage = network.storage
    index_set(model, "storage", storage["label"])
    if not len(storage):
        return
    if "held_mw" in storage:  # its schedule is given
        parameter(
            model,
            "p_storage",
            model.buses,
            network.spread(storage, storage["held_mw"]) / base_mva,
        )
        model.ledger.withdrawals.append(lambda m, i: -m.p_storage[i])
        return
    rows, hours = np.arange(len(storage)), storage["weight"]
    for name in ("charge", "discharge"):
        add_power(
            model, name, model.storage, "storage", rows, 0 * hours, storage[f"{name}_max_mw"], name
        )
    initial, final = storage["energy_initial_mwh"], storage["energy_final_mwh"]
    final = np.where(
        storage["copy"] == network.copies - 1, np.where(np.isnan(final), initial, final), np.nan
    )
    low, high = (
        np.where(np.isnan(final), storage[f"energy_{end}_mwh"], final) / base_mva
        for end in ("min", "max")
    )
    variable(model, "energy", model.storage, low, high, (low + high) / 2)
    model.ledger.limits.append(Limit("energy", "energy", "storage", rows, "MWh", base_mva))
    # With no initial charge given, the first period takes over from the last.
    is_given = (storage["copy"] == 0) & ~np.isnan(initial)
    parameter(model, "storage_before", model.storage, storage["label"][network.earlier(storage)])
    parameter(model, "carries_over", model.storage, 1.0 - is_given)
    parameter(
        model,
        "energy_given",
        model.storage,
        np.where(is_given, initial, 0) / base_mva,
        mutable=True,
    )
    parameter(model, "stored_per_charge", model.storage, hours * storage["charge_efficiency"])
    parameter(model, "used_per_discharge", model.storage, hours / storage["discharge_efficiency"])
    parameter(
        model, "wear", model.storage, hours * storage["wear_usd_mwh"] * base_mva, mutable=True
    )
    connect(model, "storage", storage)

    @constraint(model, model.storage)
    def energy_balance(m: Model, s: Any) -> Expression:
        before = m.carries_over[s] * m.energy[m.storage_before[s]] + m.energy_given[s]
        stored = m.stored_per_charge[s] * m.charge[s] - m.used_per_discharge[s] * m.discharge[s]
        return m.energy[s] - before - stored == 0

    model.ledger.withdrawals.append(
        lambda m, i: at_bus(m, "storage", i, lambda s: m.charge[s] - m.discharge[s])
    )
    model.ledger.costs.append(lambda m: sum(m.wear[s] * m.discharge[s] for s in m.storage))


def ramped_rows(network: Network) -> Array:
    """The generators that have a ramp limit, in the periods that have an output before them."""
    units = network.generators
    is_limited = np.isfinite(units["ramp_up_mw_h"]) | np.isfinite(units["ramp_down_mw_h"])
    return np.flatnonzero(is_limited & ((units["copy"] > 0) | ~np.isnan(units["p_initial_mw"])))


def ramp_hours(network: Network) -> Array:
    """By generator: the time from the middle of the period before, or the first one's length."""
    units = network.generators
    between = (units["weight"] + units["weight"][network.earlier(units)]) / 2
    return np.where(units["copy"] == 0, units["weight"], between)


def add_ramp_limits(model: Model) -> None:
    """Output may change by the ramp rate times the time between the middles of two periods."""
    network, base_mva = model.network, model.base_mva
    rows = ramped_rows(network)
    units, earlier = network.generators.take(rows), network.earlier(network.generators)[rows]
    index_set(model, "ramped", units["label"])
    if not len(rows):
        return
    is_first = units["copy"] == 0
    hours = ramp_hours(network)[rows]
    parameter(model, "unit_before", model.ramped, network.generators["label"][earlier])
    parameter(model, "follows_on", model.ramped, 1.0 - is_first)
    parameter(
        model,
        "p_given",
        model.ramped,
        np.where(is_first, units["p_initial_mw"], 0) / base_mva,
        mutable=True,
    )
    up, down = (units[f"ramp_{way}_mw_h"] * hours / base_mva for way in ("up", "down"))
    # In a commitment, upward reserve must be within the ramp too.
    offering = offering_rows(network, "up") if network.settings.commit else ()
    holds = np.isin(rows, offering) & np.isfinite(up)
    parameter(model, "most_up", model.ramped, np.where(holds, np.inf, up), mutable=True)
    parameter(model, "most_down", model.ramped, down, mutable=True)

    @constraint(model, model.ramped)
    def ramp_limit(m: Model, g: Any) -> Expression:
        return -m.most_down[g], _rise(m, g), m.most_up[g]

    model.ledger.limits.append(Limit("ramp_limit", "ramp", "generators", rows, "MW", base_mva))
    if not holds.any():
        return
    index_set(model, "ramped_holders", units["label"][holds])
    parameter(model, "most_up_with_reserve", model.ramped_holders, up[holds], mutable=True)

    @constraint(model, model.ramped_holders)
    def ramp_with_reserve(m: Model, g: Any) -> Expression:
        return _rise(m, g) + m.reserve_up.held[g] <= m.most_up_with_reserve[g]

    model.ledger.limits.append(
        Limit("ramp_with_reserve", "ramp", "generators", rows[holds], "MW", base_mva)
    )


def _rise(m: Model, g: Any) -> Expression:
    return m.pg[g] - (m.follows_on[g] * m.pg[m.unit_before[g]] + m.p_given[g])


def add_energy_needs(model: Model) -> None:
    loads = model.network.loads
    rows = np.flatnonzero(~np.isnan(loads["energy_need_mwh"]))
    first = rows[loads["copy"][rows] == 0]
    index_set(model, "needs", loads.ids[first])
    if not len(rows):
        return
    parameter(
        model, "need", model.needs, loads["energy_need_mwh"][first] / model.base_mva, mutable=True
    )
    parameter(model, "load_hours", model.flexible_loads, loads["weight"][loads["flexible"]])
    members_at(
        model, "periods_of", model.needs, np.arange(len(rows)) % len(first), loads["label"][rows]
    )

    # Only a load with a value of lost load may lack any of its need.
    may_lack, base_mva = loads["may_lack"][first], model.base_mva
    variable(
        model, "unmet", model.needs, 0.0, may_lack * loads["energy_need_mwh"][first] / base_mva
    )
    lost_value = np.where(may_lack, loads["voll_usd_mwh"][first], 0) * base_mva
    parameter(model, "unmet_cost", model.needs, lost_value, mutable=True)
    model.ledger.costs.append(lambda m: sum(m.unmet_cost[n] * m.unmet[n] for n in m.needs))

    @constraint(model, model.needs)
    def energy_need(m: Model, n: Any) -> Expression:
        return sum(m.load_hours[d] * m.pd[d] for d in m.periods_of[n]) + m.unmet[n] == m.need[n]

    model.ledger.limits.append(
        Limit("energy_need", "energy need", "loads", first, "MWh", model.base_mva)
    )
