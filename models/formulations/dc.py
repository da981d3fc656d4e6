"""The DC optimal power flow: lossless, with every voltage at 1 p.u."""

from __future__ import annotations

from typing import Any

import numpy as np

from models.formulations.costs import minimise_cost
from models.formulations.declare import Expression, Model, constraint, parameter
from models.formulations.dispatch import (
    add_angle_limits,
    add_angles,
    add_ratings,
    base_model,
    net_withdrawal,
)
from models.formulations.participants import add_participants
from models.network import Network


def dc_opf(network: Network, model: Model | None = None) -> Model:
    model = base_model(network, model)
    add_participants(model)
    add_dc_network(model)
    minimise_cost(model)
    return model


def add_dc_network(model: Model) -> None:
    add_angles(model)
    add_power_balance(model)
    add_flow_limits(model)
    add_angle_limits(model)


def p_flow(m: Model, k: int) -> Expression:
    """Active power leaving arc k's tail."""
    return m.susceptance[k] * (m.va[m.tail[k]] - m.va[m.head[k]] - m.shift[k])


def add_power_balance(model: Model) -> None:
    buses, branches = model.network.buses, model.network.branches
    shift = np.radians(branches["shift_deg"])
    susceptance = 1 / (branches["x_pu"] * branches["tap_ratio"])
    parameter(model, "susceptance", model.arcs, np.tile(susceptance, 2))
    parameter(model, "shift", model.arcs, np.concatenate([shift, -shift]))
    parameter(model, "g_shunt", model.buses, buses["shunt_mw"] / model.base_mva)

    @constraint(model, model.buses)
    def p_balance(m: Model, i: Any) -> Expression:
        return net_withdrawal(m, i) + m.g_shunt[i] + sum(p_flow(m, k) for k in m.arcs_at[i]) == 0


def add_flow_limits(model: Model) -> None:
    add_ratings(model, ends=1, unit="MW")

    @constraint(model, model.rated_arcs)
    def flow_limit(m: Model, k: int) -> Expression:
        return -m.rating[k], p_flow(m, k), m.rating[k]
