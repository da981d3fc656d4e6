"""N-1 limits in the DC model: a branch's flow, plus its share of an outaged one's."""

from __future__ import annotations

import numpy as np
from pyomo.core import Block

from models.formulations.dc import p_flow
from models.formulations.declare import Expression, Limit, Model, constraint, index_set, parameter
from scenarios.table import Table, object_array

_FAMILY = "security.flow_limit"


def set_outage_limits(model: Model, cases: Table | None) -> None:
    """Each case has the positions of a `watched` and a `lost` branch, the `share` of the lost
    flow that moves to the watched one, and that one's `rating_mw`."""
    if hasattr(model, "security"):
        model.del_component("security")
    model.limits = [limit for limit in model.limits if limit.component != _FAMILY]
    if cases is None:
        return
    model.security = block = Block()
    index_set(block, "cases", np.arange(len(cases)))
    for name in ("watched", "lost", "share"):
        parameter(block, name, block.cases, cases[name])
    parameter(block, "rating", block.cases, cases["rating_mw"] / model.base_mva)

    @constraint(block, block.cases)
    def flow_limit(b: Model, c: int) -> Expression:
        m = b.model()
        return (
            -b.rating[c],
            p_flow(m, b.watched[c]) + b.share[c] * p_flow(m, b.lost[c]),
            b.rating[c],
        )

    after = object_array(
        f" after losing {id_}" for id_ in model.network.branches.ids[cases["lost"]]
    )
    model.limits.append(
        Limit(
            _FAMILY,
            "flow",
            "branches",
            cases["watched"],
            "MW",
            model.base_mva,
            "congestion",
            qualifiers=after,
        )
    )
