"""The AC optimal power flow, in polar form. Flows are expressions, not variables, which keeps
the matrix that the solver factors small. Only very short branches have variables for theirs."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np
from pyomo.core import Block, cos, sin

from models.formulations.costs import add_cost, minimise_cost
from models.formulations.declare import (
    Expression,
    Limit,
    Model,
    constraint,
    index_set,
    parameter,
    variable,
)
from models.formulations.dispatch import (
    add_angle_limits,
    add_angles,
    add_power,
    add_ratings,
    at_bus,
    base_model,
    flexible_loads,
    net_withdrawal,
)
from models.formulations.load_parts import add_load_parts, beyond_demand
from models.formulations.participants import add_participants
from models.network import Network
from scenarios.case.load_models import VoltageResponse
from scenarios.case.table import Array

# A branch is short if its impedance |z| is below the first, or |z|² times its rating is below the
# second, in p.u. Rounding in the optimality conditions grows as the inverse of each.
_SHORT_PU, _SHORT_FOR_RATING_PU = 1e-5, 3e-8
# The index of a series flow that is fixed at 0, for the arcs that are not short.
_NO_ARC = -1
SERIES_FLOWS = ("series_flows.p", "series_flows.q")
SERIES_EQUATIONS = tuple(f"{flow}_{kind}" for kind in ("from", "loss") for flow in SERIES_FLOWS)


def ac_opf(network: Network, model: Model | None = None) -> Model:
    model = base_model(network, model)
    add_participants(model)
    add_ac_network(model)
    minimise_cost(model)
    return model


def add_ac_network(model: Model) -> None:
    add_voltages(model)
    add_reactive_dispatch(model)
    add_capability_curves(model)
    add_admittances(model)
    add_power_balance(model)
    add_flow_limits(model)
    add_angle_limits(model)


def p_flow(m: Model, k: int) -> Expression:
    """Active power leaving arc k's tail."""
    flow, series = _p_by_admittance(m, m, k), m.component("series_flows")
    return flow if series is None else flow + series.p[series.arc[k]]


def q_flow(m: Model, k: int) -> Expression:
    """Reactive power leaving arc k's tail."""
    flow, series = _q_by_admittance(m, m, k), m.component("series_flows")
    return flow if series is None else flow + series.q[series.arc[k]]


def _p_by_admittance(m: Model, y: Model, k: int) -> Expression:
    i, j = m.tail[k], m.head[k]
    angle = m.va[i] - m.va[j]
    mutual = y.g_mutual[k] * cos(angle) + y.b_mutual[k] * sin(angle)
    return y.g_self[k] * m.vm[i] ** 2 + m.vm[i] * m.vm[j] * mutual


def _q_by_admittance(m: Model, y: Model, k: int) -> Expression:
    i, j = m.tail[k], m.head[k]
    angle = m.va[i] - m.va[j]
    mutual = y.g_mutual[k] * sin(angle) - y.b_mutual[k] * cos(angle)
    return -y.b_self[k] * m.vm[i] ** 2 + m.vm[i] * m.vm[j] * mutual


def add_voltages(model: Model) -> None:
    buses = model.network.buses
    add_angles(model)
    variable(model, "vm", model.buses, buses["vm_min_pu"], buses["vm_max_pu"], 1.0)
    model.ledger.limits.append(
        Limit("vm", "voltage", "buses", np.arange(len(buses)), "p.u.", 1, "voltage")
    )


def add_reactive_dispatch(model: Model) -> None:
    network, base_mva = model.network, model.base_mva
    units, lines, loads = network.generators, network.dc_lines, flexible_loads(network)
    bounds = np.arange(len(units)), units["q_min_mvar"], units["q_max_mvar"]
    add_power(model, "qg", model.generators, "generators", *bounds, "reactive output")
    add_cost(model, "qg", units, "q_cost")
    for end in ("from", "to"):
        bounds = np.arange(len(lines)), lines[f"q_{end}_min_mvar"], lines[f"q_{end}_max_mvar"]
        add_power(model, f"q_{end}", model.dc_lines, "dc_lines", *bounds, f"reactive {end}")
    fixed = np.where(network.loads["flexible"], 0.0, network.loads["q_mvar"])
    demand = network.spread(network.loads, fixed) / base_mva
    parameter(model, "q_load", model.buses, demand, mutable=True)
    parameter(model, "q_per_p", model.flexible_loads, loads["q_per_p"], mutable=True)


def net_reactive_withdrawal(m: Model, i: Any) -> Expression:
    total = m.q_load[i] - at_bus(m, "generators", i, lambda g: m.qg[g])
    if len(m.flexible_loads):
        total += at_bus(m, "flexible_loads", i, lambda d: m.q_per_p[d] * m.pd[d])
    if len(m.dc_lines):
        total -= sum(m.q_from[k] for k in m.dc_lines_from[i])
        total -= sum(m.q_to[k] for k in m.dc_lines_to[i])
    return total


def add_capability_curves(model: Model) -> None:
    """Each edge of the P–Q box that is cut: side · (Q − slope · P) ≤ side · offset."""
    units = model.network.generators
    rows = np.tile(np.flatnonzero(np.isfinite(units["pc1_mw"])), 2)
    side = np.repeat([1.0, -1.0], len(rows) // 2)
    q1, q2 = (
        np.where(side > 0, units[f"qc{n}_max_mvar"][rows], units[f"qc{n}_min_mvar"][rows])
        for n in (1, 2)
    )
    cut = np.isfinite(q1) & np.isfinite(q2)
    rows, side, q1, q2 = rows[cut], side[cut], q1[cut], q2[cut]
    slope = (q2 - q1) / (units["pc2_mw"] - units["pc1_mw"])[rows]
    offset = (q1 - slope * units["pc1_mw"][rows]) / model.base_mva
    index_set(model, "edges", np.arange(len(rows)))
    for name, values in {
        "unit": units["label"][rows],
        "side": side,
        "slope": slope,
        "offset": offset,
    }.items():
        parameter(model, f"edge_{name}", model.edges, values)

    @constraint(model, model.edges)
    def capability(m: Model, e: int) -> Expression:
        g, side = m.edge_unit[e], m.edge_side[e]
        return side * (m.qg[g] - m.edge_slope[e] * m.pg[g]) <= side * m.edge_offset[e]

    model.ledger.limits.append(
        Limit("capability", "capability", "generators", rows, "MVAr", model.base_mva)
    )


def add_admittances(model: Model) -> None:
    """The π model of each branch, behind an ideal transformer at its from end."""
    buses, branches = model.network.buses, model.network.branches
    series = 1 / (branches["r_pu"] + 1j * branches["x_pu"])
    series[add_short_branches(model)] = 0
    shunt = (branches["g_pu"] + 1j * branches["b_pu"]) / 2
    _declare_admittances(model, model.arcs, series, shunt)
    parameter(model, "g_shunt", model.buses, buses["shunt_mw"] / model.base_mva)
    parameter(model, "b_shunt", model.buses, buses["shunt_mvar"] / model.base_mva)


def _declare_admittances(block: Model, arcs: Any, series: Array, shunt: Array | float) -> None:
    """For `arcs`, from the admittances of all branches."""
    branches = block.model().network.branches
    ratio = branches["tap_ratio"] * np.exp(1j * np.radians(branches["shift_deg"]))
    admittances = {
        "self": np.concatenate([(series + shunt) / branches["tap_ratio"] ** 2, series + shunt]),
        "mutual": np.concatenate([-series / ratio.conj(), -series / ratio]),
    }
    chosen = np.array(arcs.ordered_data(), dtype=np.intp)
    for name, admittance in admittances.items():
        parameter(block, f"g_{name}", arcs, admittance.real[chosen])
        parameter(block, f"b_{name}", arcs, admittance.imag[chosen])


def add_short_branches(model: Model) -> Array:
    """Variables for the power that enters each end of a short branch's series impedance. They
    keep its huge admittance out of the balances and the flow limits. Returns those branches."""
    branches, block = model.network.branches, model.component("series_flows")
    impedance = branches["r_pu"] + 1j * branches["x_pu"]
    if not hasattr(model, "g_self"):  # both forms are exact, so a refresh keeps the first choice
        size, rating = np.abs(impedance), branches["rating_mva"] / model.base_mva
        if (is_short := (size < _SHORT_PU) | (size**2 * rating < _SHORT_FOR_RATING_PU)).any():
            model.series_flows = block = Block()
            index_set(block, "branches", np.flatnonzero(is_short))
    if block is None:
        return np.zeros(0, dtype=np.intp)
    rows = np.array(block.branches.ordered_data(), dtype=np.intp)
    arcs, every_arc = np.append(rows, rows + len(branches)), np.arange(len(model.arcs))
    index_set(block, "arcs", np.append(arcs, _NO_ARC))
    parameter(block, "arc", model.arcs, np.where(np.isin(every_arc, arcs), every_arc, _NO_ARC))
    parameter(block, "to_arc", block.branches, rows + len(branches))
    reach = np.append(np.full(len(arcs), np.inf), 0)
    for power in "pq":
        variable(block, power, block.arcs, -reach, reach)
    _declare_admittances(block, block.branches, 1 / impedance, 0.0)
    at_from_bus = (impedance * branches["tap_ratio"] ** 2)[rows]
    parameter(block, "r", block.branches, at_from_bus.real)
    parameter(block, "x", block.branches, at_from_bus.imag)

    def current_squared(b: Model, k: int) -> Expression:
        m = b.model()
        return (b.p[k] ** 2 + b.q[k] ** 2) / m.vm[m.tail[k]] ** 2

    @constraint(block, block.branches)
    def p_from(b: Model, k: int) -> Expression:
        return b.p[k] - _p_by_admittance(b.model(), b, k) == 0

    @constraint(block, block.branches)
    def q_from(b: Model, k: int) -> Expression:
        return b.q[k] - _q_by_admittance(b.model(), b, k) == 0

    @constraint(block, block.branches)
    def p_loss(b: Model, k: int) -> Expression:
        return b.p[k] + b.p[b.to_arc[k]] - b.r[k] * current_squared(b, k) == 0

    @constraint(block, block.branches)
    def q_loss(b: Model, k: int) -> Expression:
        return b.q[k] + b.q[b.to_arc[k]] - b.x[k] * current_squared(b, k) == 0

    return rows


def add_voltage_response(model: Model, power: Literal["p", "q"]) -> None:
    loads, classes = model.network.loads, model.network.settings.class_exponents
    parts = VoltageResponse.of(loads, power, classes)
    block = add_load_parts(model, power, parts.load, loads["at"][parts.load], parts.share)
    parameter(block, "exponent", block.parts, parts.exponent)


def voltage_response(m: Model, block: Model, i: Any) -> Expression:
    return beyond_demand(m, block, i, lambda k: m.vm[i] ** block.exponent[k])


def add_power_balance(model: Model) -> None:
    add_voltage_response(model, "p")
    add_voltage_response(model, "q")

    @constraint(model, model.buses)
    def p_balance(m: Model, i: Any) -> Expression:
        taken = net_withdrawal(m, i) + voltage_response(m, m.p_response, i)
        return taken + m.g_shunt[i] * m.vm[i] ** 2 + sum(p_flow(m, k) for k in m.arcs_at[i]) == 0

    @constraint(model, model.buses)
    def q_balance(m: Model, i: Any) -> Expression:
        taken = net_reactive_withdrawal(m, i) + voltage_response(m, m.q_response, i)
        return taken - m.b_shunt[i] * m.vm[i] ** 2 + sum(q_flow(m, k) for k in m.arcs_at[i]) == 0


def add_flow_limits(model: Model) -> None:
    measure = model.network.settings.flow_limit
    add_ratings(
        model, ends=2, unit="MW" if measure == "active" else "MVA", squared=measure != "active"
    )

    @constraint(model, model.rated_arcs)
    def flow_limit(m: Model, k: int) -> Expression:
        if measure == "active":
            return -m.rating[k], p_flow(m, k), m.rating[k]
        apparent_squared = p_flow(m, k) ** 2 + q_flow(m, k) ** 2
        if measure == "current":
            return apparent_squared / m.vm[m.tail[k]] ** 2 <= m.rating[k] ** 2
        return apparent_squared <= m.rating[k] ** 2
