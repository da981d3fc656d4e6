"""What all network models share: participants, active power, angles."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from pyomo.core import ConcreteModel

from models.formulations.costs import add_cost
from models.formulations.declare import (
    Expression,
    Ledger,
    Limit,
    Model,
    constraint,
    index_set,
    members_at,
    parameter,
    variable,
)
from models.network import Network
from scenarios.case.table import Array, Table

_LARGE_PU = 10


def base_model(network: Network, model: Model | None = None) -> Model:
    """A new model with the network's sets, or `model` made ready for a refresh."""
    model = ConcreteModel("market") if model is None else model
    model.network, model.base_mva, model.ledger = network, network.base_mva, Ledger()
    for name in ("buses", "generators", "branches", "dc_lines"):
        index_set(model, name, network.tables[name]["label"])
    index_set(model, "flexible_loads", flexible_loads(network)["label"])
    if network.wiring is None:
        _add_arcs(model)
    return model


def _add_arcs(model: Model) -> None:
    """Branch k has arc k leaving its from bus, and arc k + (number of branches) its to bus."""
    branches, bus = model.network.branches, model.network.buses["label"]
    tails = np.concatenate([branches["from_at"], branches["to_at"]])
    index_set(model, "arcs", np.arange(len(tails)))
    parameter(model, "tail", model.arcs, bus[tails])
    parameter(model, "head", model.arcs, bus[np.roll(tails, len(branches))])
    members_at(model, "arcs_at", model.buses, tails, np.arange(len(tails)))


def connect(model: Model, name: str, rows: Table) -> None:
    """Lists the members of the set `name` at each bus: at each of their legs, if they have any."""
    owner, at = model.network.legs(rows)
    members_at(model, f"{name}_at", model.buses, at, rows["label"][owner])
    if model.network.wiring:
        parameter(model, f"{name}_leg_share", model.component(name), rows["leg_share"])


def at_bus(m: Model, name: str, i: Any, power: Callable[[Any], Expression]) -> Expression:
    """What the members of the set `name` put on bus i, given the `power` of each."""
    members = m.component(f"{name}_at")[i]
    if m.network.wiring:
        return sum(m.component(f"{name}_leg_share")[k] * power(k) for k in members)
    return sum(power(k) for k in members)


def flexible_loads(network: Network) -> Table:
    return network.loads.take(network.loads["flexible"])


def add_power(
    model: Model,
    name: str,
    index: Any,
    table: str,
    rows: Array,
    lower: Array,
    upper: Array,
    kind: str,
) -> None:
    """A variable for active or reactive power, between bounds that are given in MW or MVAr."""
    base_mva = model.base_mva
    # Files write "no limit" as ±9999, and the middle of such a range must not be far from 0.
    middle = np.clip([lower, upper], -_LARGE_PU * base_mva, _LARGE_PU * base_mva).mean(axis=0)
    middle = np.where(np.isfinite(lower) & np.isfinite(upper), middle, 0.0)
    variable(model, name, index, lower / base_mva, upper / base_mva, middle / base_mva)
    unit = "MVAr" if name.startswith("q") else "MW"
    model.ledger.limits.append(Limit(name, kind, table, rows, unit, base_mva))


def add_dispatch(model: Model) -> None:
    add_generation(model)
    add_demand(model)
    add_dc_lines(model)


def add_generation(model: Model) -> None:
    units = model.network.generators
    bounds = np.arange(len(units)), units["p_min_mw"], units["p_max_mw"]
    add_power(model, "pg", model.generators, "generators", *bounds, "output")
    add_cost(model, "pg", units, "cost")
    connect(model, "generators", units)
    model.ledger.withdrawals.append(lambda m, i: -at_bus(m, "generators", i, lambda g: m.pg[g]))


def add_demand(model: Model) -> None:
    network = model.network
    fixed = np.where(network.loads["flexible"], 0.0, network.loads["p_mw"])
    demand = network.spread(network.loads, fixed) / model.base_mva
    parameter(model, "p_load", model.buses, demand, mutable=True)
    model.ledger.withdrawals.append(lambda m, i: m.p_load[i])

    loads, rows = flexible_loads(network), np.flatnonzero(network.loads["flexible"])
    if len(loads):
        least = np.where(loads["sheddable"], 0.0, loads["p_min_mw"])
        add_power(model, "pd", model.flexible_loads, "loads", rows, least, loads["p_mw"], "demand")
        add_cost(model, "pd", with_lost_load_bids(loads), "bid")
        connect(model, "flexible_loads", loads)
        model.ledger.withdrawals.append(
            lambda m, i: at_bus(m, "flexible_loads", i, lambda d: m.pd[d])
        )


def with_lost_load_bids(loads: Table) -> Table:
    """A load that may be shed bids its value of lost load; served in full, it costs nothing."""
    shed, voll = loads["sheddable"], loads["voll_usd_mwh"]
    return loads.with_columns(
        bid_usd_mwh=np.where(shed, voll, loads["bid_usd_mwh"]),
        bid_usd_h=np.where(shed, -voll * loads["p_mw"], loads["bid_usd_h"]),
    )


def add_dc_lines(model: Model) -> None:
    lines = model.network.dc_lines
    if not len(lines):
        return
    bounds = np.arange(len(lines)), lines["p_min_mw"], lines["p_max_mw"]
    add_power(model, "p_dc", model.dc_lines, "dc_lines", *bounds, "transfer")
    add_cost(model, "p_dc", lines, "cost")
    parameter(model, "dc_loss", model.dc_lines, lines["loss_mw"] / model.base_mva)
    parameter(model, "dc_efficiency", model.dc_lines, 1 - lines["loss_share"])
    members_at(model, "dc_lines_from", model.buses, lines["from_at"], lines["label"])
    members_at(model, "dc_lines_to", model.buses, lines["to_at"], lines["label"])

    def net_sent(m: Model, i: Any) -> Expression:
        sent = sum(m.p_dc[k] for k in m.dc_lines_from[i])
        return sent - sum(m.dc_efficiency[k] * m.p_dc[k] - m.dc_loss[k] for k in m.dc_lines_to[i])

    model.ledger.withdrawals.append(net_sent)


def net_withdrawal(m: Model, i: Any) -> Expression:
    """Active power that the participants at bus i take, less what they give."""
    total = 0
    for withdrawal in m.ledger.withdrawals:
        total = total + withdrawal(m, i)
    return total


def add_angles(model: Model) -> None:
    network = model.network
    start = np.radians(network.buses["va_start_deg"])[network.reference_of]
    is_reference = network.reference_of == np.arange(len(start))
    lower, upper = np.where(is_reference, start, -np.inf), np.where(is_reference, start, np.inf)
    variable(model, "va", model.buses, lower, upper, start)


def add_angle_limits(model: Model) -> None:
    branches = model.network.branches
    low, high = np.radians(branches["angle_min_deg"]), np.radians(branches["angle_max_deg"])
    limited = np.flatnonzero(np.isfinite(low) | np.isfinite(high))
    index_set(model, "angle_limited", limited)
    parameter(model, "angle_min", model.angle_limited, low[limited])
    parameter(model, "angle_max", model.angle_limited, high[limited])

    @constraint(model, model.angle_limited)
    def angle_limit(m: Model, k: int) -> Expression:
        return m.angle_min[k], m.va[m.tail[k]] - m.va[m.head[k]], m.angle_max[k]

    scale = 180 / np.pi
    model.ledger.limits.append(
        Limit("angle_limit", "angle", "branches", limited, "°", scale, "congestion", screened=True)
    )


def add_ratings(model: Model, ends: int, unit: str, squared: bool = False) -> None:
    """The arcs that have a `rating`, at one end of each branch or at both."""
    rating = np.tile(model.network.branches["rating_mva"], ends) / model.base_mva
    arcs = np.flatnonzero(np.isfinite(rating))
    index_set(model, "rated_arcs", arcs)
    parameter(model, "rating", model.rated_arcs, rating[arcs], mutable=True)
    rows = arcs % max(len(model.branches), 1)
    limit = Limit("flow_limit", "flow", "branches", rows, unit, model.base_mva, "congestion")
    model.ledger.limits.append(replace(limit, squared=squared, screened=True))
