"""Loss-coefficient prices, scaled so that they collect the cost of the losses and no more."""

from __future__ import annotations

from dataclasses import replace
from types import EllipsisType

import numpy as np

from market.pricing.protocol import BatchOutcome, Clearing, Outcome
from market.pricing.rules.loss_factors import factor_columns, loss_factors
from models.network import Network
from models.opf.batch.clearing import Batch
from scenarios.case.table import Array, divided
from scenarios.errors import RuleNotApplicableError

# Losses that grow with the square of the flow give exactly one half.
_USUAL_FACTOR, _LARGEST_FACTOR = 0.5, 5.0
_NO_LOSS = 1e-9  # of the power traded


def reconciled_prices(
    network: Network,
    reference_price: Array,
    factors: Array,
    net_demand: Array,
    load_mw: Array,
    counted: Array | EllipsisType = ...,
) -> Outcome:
    """The last axis of each array runs over the buses, or for `load_mw` the loads. Warnings are
    for the `counted` snapshots."""
    total, at = network.island_total, network.loads["at"]
    loss = -total(net_demand.real)
    marginal_loss = total((factors * net_demand.conj()).real)
    noise = _NO_LOSS * total(np.abs(net_demand))
    lossless = (np.abs(loss) <= noise) & (np.abs(marginal_loss) <= noise)
    with np.errstate(all="ignore"):
        scale = loss / marginal_loss
    scalable = ~lossless & (scale > 0) & (scale <= _LARGEST_FACTOR)
    scale = np.where(scalable, scale, _USUAL_FACTOR)
    # What scaling cannot collect is charged to all consumption alike.
    consumed = total(network.by_bus(at, np.maximum(load_mw, 0)))
    uncollected = np.where(
        scalable | lossless | np.isnan(marginal_loss), 0.0, loss - scale * marginal_loss
    )
    uplift = divided(reference_price * uncollected, consumed, np.nan)
    price_p = reference_price * (1 + scale * factors.real)
    warnings = []
    if lossless[counted].any():
        warnings.append(
            "Where there are no losses there is nothing to reconcile: prices are uniform."
        )
    if (scale[counted] > 1 + 1e-9).any():
        warnings.append(
            "The reconciliation factor is above 1, so loads pay more for losses than under LMP. "
            "Part of the loss does not grow with the load, as in a shunt or a transformer's core, "
            "and the rule still recovers all of it."
        )
    if uncollected[counted].any():
        warnings.append(
            "Shunts or reverse flow put the reconciliation factor outside 0 to "
            f"{_LARGEST_FACTOR:g}. It is set to {_USUAL_FACTOR}, and the rest of the cost "
            "of losses is added to the loads' price, equally per MWh."
        )
    return Outcome(
        price_p,
        reference_price * scale * factors.imag,
        load_price=price_p[..., at] + np.where(load_mw > 0, uplift[..., at], 0),
        warnings=warnings,
        columns={
            "buses": factor_columns(factors)["buses"]
            | {"reconciliation_factor": np.where(lossless, np.nan, scale)}
        },
        details={"unreconciled": (uncollected != 0) & (consumed <= 0)},
    )


class MlcReconciled:
    name = "mlc-reconciled"

    def price(self, clearing: Clearing) -> Outcome:
        factors, solution = loss_factors(clearing), clearing.solution
        outcome = reconciled_prices(
            solution.network,
            solution.buses["energy"],
            factors,
            solution.net_demand(),
            solution.tables["loads"]["p_mw"],
        )
        if outcome.details["unreconciled"].any():
            raise RuleNotApplicableError(
                "an island has losses that no flow causes, and no load to pay them"
            )
        scale = outcome.columns["buses"]["reconciliation_factor"][solution.network.references]
        return replace(
            outcome, details={"reconciliation_factor": scale[0]} if len(scale) == 1 else {}
        )

    def price_batch(self, batch: Batch) -> BatchOutcome:
        flows = batch.flows
        outcome = reconciled_prices(
            batch.feeder.network,
            batch.reference_price,
            batch.loss_factors,
            -flows.outflow,
            flows.drawn.real,
            batch.is_optimal,
        )
        valid = np.isfinite(outcome.price_p) & ~outcome.details["unreconciled"]
        return BatchOutcome(outcome, flows, valid.all(axis=1))
