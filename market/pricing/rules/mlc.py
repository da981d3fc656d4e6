"""Marginal-loss-coefficient prices (Kumar et al. 2017)."""

from __future__ import annotations

import numpy as np

from market.pricing.protocol import BatchOutcome, Clearing, Outcome
from market.pricing.rules.loss_factors import factor_columns, loss_factors
from models.opf.batch.clearing import Batch
from scenarios.case.table import Array


def mlc_prices(reference_price: Array, factors: Array) -> Outcome:
    return Outcome(
        reference_price * (1 + factors.real),
        reference_price * factors.imag,
        columns=factor_columns(factors),
    )


class Mlc:
    name = "mlc"

    def price(self, clearing: Clearing) -> Outcome:
        factors = loss_factors(clearing)
        return mlc_prices(clearing.solution.buses["energy"], factors)

    def price_batch(self, batch: Batch) -> BatchOutcome:
        outcome = mlc_prices(batch.reference_price, batch.loss_factors)
        return BatchOutcome(outcome, batch.flows, np.isfinite(batch.loss_factors.sum(axis=1)))
