"""N-1 limits in the DC model: a branch's flow, plus its share of an outaged one's."""

from __future__ import annotations

import numpy as np

from models.formulations.dc import p_flow
from models.formulations.declare import Expression, Limit, Model, constraint, index_set, parameter
from models.network import Network
from scenarios.case.table import Table, object_array


def add_outage_limits(block: Model, network: Network, cases: Table) -> Limit:
    """Each case has the positions of a `watched` and a `lost` branch, the `share` of the lost
    flow that moves to the watched one, and that one's `rating_mw`."""
    index_set(block, "cases", np.arange(len(cases)))
    for name in ("watched", "lost", "share"):
        parameter(block, name, block.cases, cases[name])
    parameter(block, "rating", block.cases, cases["rating_mw"] / network.base_mva)

    @constraint(block, block.cases)
    def flow_limit(b: Model, c: int) -> Expression:
        m = b.model()
        after_outage = p_flow(m, b.watched[c]) + b.share[c] * p_flow(m, b.lost[c])
        return -b.rating[c], after_outage, b.rating[c]

    lost = network.branches.take(cases["lost"])
    after = object_array(
        f" after losing {'a circuit of ' * (circuits > 1)}{id_}"
        for id_, circuits in zip(lost.ids, lost["lumped_circuits"].tolist(), strict=True)
    )
    return Limit(
        block.flow_limit.name,
        "flow",
        "branches",
        cases["watched"],
        "MW",
        network.base_mva,
        "congestion",
        qualifiers=after,
        after_outage=True,
    )
