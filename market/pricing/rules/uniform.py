"""One price in each island, that of its supply point. The network bears the losses."""

from __future__ import annotations

from market.pricing.protocol import BatchOutcome, Clearing, Outcome
from models.opf.batch.clearing import Batch


class Uniform:
    name = "uniform"

    def price(self, clearing: Clearing) -> Outcome:
        return Outcome(clearing.solution.buses["energy"])

    def price_batch(self, batch: Batch) -> BatchOutcome:
        return BatchOutcome(Outcome(batch.reference_price), batch.flows)
