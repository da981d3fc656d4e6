"""What differs between a feeder's snapshots."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from models.network import Network
from scenarios.case.table import Array
from scenarios.profiles.profiles import Variations

_VARIABLE = {
    "loads": {"p_mw", "q_mvar", "p_min_mw"},
    "generators": {"p_min_mw", "p_max_mw", "cost_usd_mwh"},
}


@dataclass(frozen=True)
class BySnapshot:
    """Arrays with a row per snapshot, and groups of them."""

    def take(self, rows: Array) -> Self:
        parts = {field.name: getattr(self, field.name) for field in fields(self)}
        return replace(
            self,
            **{
                name: part.take(rows) if isinstance(part, BySnapshot) else part[rows]
                for name, part in parts.items()
                if part is not None
            },
        )

    def overwrite(self, rows: Array, better: Self) -> None:
        for field in fields(self):
            part, new = getattr(self, field.name), getattr(better, field.name)
            if isinstance(part, BySnapshot):
                part.overwrite(rows, new)
            else:
                part[rows] = new


@dataclass(frozen=True)
class Conditions(BySnapshot):
    """Columns follow the network's tables."""

    demand: Array  # complex, at 1 p.u.
    lowest_mw: Array
    highest_mw: Array
    extra_usd_mwh: Array  # on top of each unit's offer
    injection: Array | None = None  # complex, by bus: from units that the network lacks

    @staticmethod
    def cover(variations: Variations) -> bool:
        return all(set(own) <= _VARIABLE.get(name, set()) for name, own in variations.items())

    @classmethod
    def of(cls, network: Network, variations: Variations, snapshots: int) -> Self:
        def column(table: str, label: str) -> Array:
            rows = network.tables[table]
            if label in variations.get(table, ()):
                return variations[table][label][:, rows["row"]]
            return np.tile(rows[label], (snapshots, 1))

        demand = np.asfortranarray(column("loads", "p_mw"), dtype=complex)
        demand.imag = column("loads", "q_mvar")
        lowest, highest, offer = (
            column("generators", label) for label in ("p_min_mw", "p_max_mw", "cost_usd_mwh")
        )
        extra = np.nan_to_num(offer) - np.nan_to_num(network.generators["cost_usd_mwh"])
        return cls(demand, lowest, highest, extra)
