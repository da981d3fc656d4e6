"""The parts of loads that follow voltage. A flexible load's parts scale with its demand."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from pyomo.core import Block

from models.formulations.declare import Expression, Model, index_set, members_at, parameter
from scenarios.case.table import Array


def add_load_parts(model: Model, power: str, load: Array, at: Array, share: Array) -> Model:
    """Part k is the `share[k]` of row `load[k]`, at bus `at[k]`. Gives their block."""
    name, loads = f"{power}_response", model.network.loads
    if not hasattr(model, name):
        model.add_component(name, Block())
    block, flexible = model.component(name), loads["flexible"][load]
    per_p = loads["q_per_p"] if power == "q" else 1.0
    size = np.where(
        loads["flexible"], per_p, loads["q_mvar" if power == "q" else "p_mw"] / model.base_mva
    )
    index_set(block, "parts", np.arange(len(at)))
    parameter(block, "owner", block.parts, loads["label"][load])
    parameter(block, "size", block.parts, size[load] * share, mutable=True)
    if len(at):
        members_at(block, "fixed_at", model.buses, at[~flexible], np.flatnonzero(~flexible))
        members_at(block, "flexible_at", model.buses, at[flexible], np.flatnonzero(flexible))
    return block


def beyond_demand(m: Model, block: Model, i: Any, law: Callable[[int], Expression]) -> Expression:
    """What the loads at bus i draw beyond their demand. `law` gives each part's factor."""
    if not len(block.parts):
        return 0

    def extra(k: int) -> Expression:
        return block.size[k] * (law(k) - 1)

    total = sum(extra(k) for k in block.fixed_at[i])
    if len(m.flexible_loads):
        total += sum(m.pd[block.owner[k]] * extra(k) for k in block.flexible_at[i])
    return total
