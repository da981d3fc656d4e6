"""Locational marginal prices: each bus pays what one more MW, or MVAr, would cost there."""

from __future__ import annotations

import numpy as np

from market.pricing.protocol import BatchOutcome, Clearing, Outcome
from models.opf.batch.clearing import Batch
from models.solution import COMPONENTS


class Lmp:
    name = "lmp"

    def price(self, clearing: Clearing) -> Outcome:
        solution = clearing.solution
        buses = solution.buses
        taken = solution.net_demand() * solution.network.buses["weight"]
        parts = {
            name: float(np.sum(buses[name] * taken.real + buses[f"q_{name}"] * taken.imag))
            for name in COMPONENTS
        }
        price_q = buses["lmp_q"] if clearing.model == "ac" else None
        return Outcome(
            buses["lmp_p"],
            price_q,
            network_shortfall=0.0 if clearing.model == "dc" else np.nan,
            details={"surplus_by_component": parts},
        )

    def price_batch(self, batch: Batch) -> BatchOutcome:
        return BatchOutcome(Outcome(batch.lmp.real, batch.lmp.imag), batch.flows)
