"""Each leg settles at its own price, and a result lists participants."""

from __future__ import annotations

import numpy as np

from models.network import Network
from scenarios.case.table import Array, Table

# By price, the column that weighs its mean, so that price times power is still the money.
_WEIGHTS = {
    "price": ("billed_mw", "p_mw"),
    "price_addition": ("p_mw",),
    "price_q": ("q_mvar",),
    "energy_value": (),
}


def by_participant(network: Network, name: str, table: Table) -> Table:
    """`table` has a row for each of the network's table `name`."""
    if network.whole is None or "owner" not in (legs := network.tables[name]):
        return table
    whole = table.take(np.unique(legs["owner"], return_index=True)[1])

    def joined(label: str) -> Array:
        if label not in _WEIGHTS:
            return network.joined(name, table[label])
        weight = next((table[own] for own in _WEIGHTS[label] if own in table), legs["leg_share"])
        is_idle = network.joined(name, weight)[legs["owner"]] == 0
        weight = np.where(is_idle, 1.0, weight)
        mean: Array = network.joined(name, table[label] * weight) / network.joined(name, weight)
        return mean

    numbers = {label: joined(label) for label, own in table.items() if own.dtype.kind == "f"}
    return whole.with_columns(**numbers, bus=network.whole.tables[name]["bus"])
