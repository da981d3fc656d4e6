"""The saving on losses is measured against the feeder without its DGs, and then shared."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from types import EllipsisType

import numpy as np

from market.pricing.protocol import BatchOutcome, Clearing, Outcome
from market.pricing.rules.committed import require_no_commitment
from market.pricing.rules.loss_factors import require_losses
from market.pricing.rules.profit_share.equilibrium import (
    CLOSING_IN,
    LAST_PAPER_STEP,
    MOST_PAPER_STEPS,
    settle,
)
from market.pricing.rules.profit_share.extremes import extreme_prices
from market.pricing.rules.profit_share.feeder import Feeder, Flow
from market.pricing.rules.profit_share.scales import LEAST_MARGIN, power_scale, price_scale
from market.pricing.rules.profit_share.sharing import (
    Flows,
    Shares,
    Tariff,
    Trial,
    is_dg,
    saving_tariff,
    share_saving,
)
from market.pricing.rules.profit_share.ties import nearest_best_output, preferred_mw
from market.pricing.settlement import dispatch_cost
from models.formulations.coupling import ramped_rows
from models.network import Network
from models.nlp.time_limit import require_time
from models.opf.batch.clearing import Batch
from models.powerflow.loss_shares import LossShares
from models.powerflow.newton import NoPowerFlowError
from scenarios.case.table import Array
from scenarios.errors import RuleNotApplicableError


class ProfitShare:
    name = "profit-share"
    causes = (
        "its weight is the change in its bus's loss share over that share without DGs, which is "
        "nearly 0, and its part of the saving is spread over a small output",
        "its bus's rebate grows with what the DGs save there, and is spread over a small load",
    )

    def stated(self, network: Network) -> dict[str, float]:
        return {"dg_share": network.settings.dg_share}

    def shares(self, network: Network, gamma: Array, before: Array, flows: Flows) -> Shares:
        return share_saving(network, gamma, before, flows.after, flows.output_mw, flows.load_mw)

    def tariff(
        self, network: Network, gamma: Array, before: Array, trial: Trial, is_first: Array
    ) -> Tariff:
        """The DGs' prices of `shares`, in the parts that Newton's method needs."""
        return saving_tariff(network, gamma, before, trial, is_first)

    def price(self, clearing: Clearing) -> Outcome:
        require_no_commitment(clearing)
        _require_a_feeder(clearing)
        cleared = clearing.solution
        network, feeder = cleared.network, Feeder(cleared)
        stated = network.settings.reference_price_usd_mwh
        gamma = cleared.buses["energy"] if stated is None else np.full(len(network.buses), stated)
        try:
            without_dgs = feeder.flow(np.zeros(len(network.generators)))
        except NoPowerFlowError:
            raise RuleNotApplicableError(
                "it measures the saving against the network without its DGs, and the supply point "
                "alone cannot carry the load"
            ) from None
        before = feeder.loss_shares(without_dgs)

        def shares_at(flow: Flow) -> Shares:
            after, load_mw = feeder.loss_shares(flow), flow.tables["loads"]["p_mw"]
            flows = Flows(after, flow.output.real, load_mw, feeder.net_demand_mw(flow))
            return self.shares(network, gamma, before, flows)

        if not shares_at(without_dgs).has_consumers.all():
            raise RuleNotApplicableError("an island has no consumer to share the saving with")
        try:
            flow, rounds, warnings = settle(
                feeder,
                gamma,
                lambda trial: shares_at(trial).generator_price,
                partial(self.tariff, network, gamma, before),
            )
        except NoPowerFlowError:
            flow = None
        if flow is None or not feeder.allows(flow):
            raise RuleNotApplicableError("no output of the DGs was found that the network allows")
        shares = shares_at(flow)
        solution = replace(cleared, tables=flow.tables)
        weight, references = network.buses["weight"], network.references
        outcome = self._outcome(network, gamma, shares)
        return replace(
            outcome,
            warnings=[*warnings, *outcome.warnings],
            storage_price=gamma[network.storage["at"]],
            solution=replace(solution, objective=dispatch_cost(solution)),
            columns={"buses": {"loss_share_without_dg_mw": before}},
            details={
                **self.stated(network),
                "reference_price": gamma[references[0]] if len(references) == 1 else None,
                "saving": float(shares.saving_usd_h[references] @ weight[references]),
                "loss_without_dg_mw": float(before @ weight / network.duration_h),
                "rounds": rounds,
            },
        )

    def price_batch(self, batch: Batch) -> BatchOutcome:
        """Covers the snapshots in which the paper's steps close in fast, within every limit."""
        feeder, conditions, network = batch.feeder, batch.conditions, batch.feeder.network
        stated, dg = network.settings.reference_price_usd_mwh, is_dg(network)
        gamma = batch.reference_price if stated is None else np.full(batch.lmp.shape, stated)
        load_mw = batch.flows.drawn.real
        margin = LEAST_MARGIN * price_scale(network, gamma, load_mw)[:, network.generators["at"]]
        settled_mw = LAST_PAPER_STEP * power_scale(network, load_mw)[:, 0]

        def best_output(price: Array) -> Array:
            net_price = np.nan_to_num(price - conditions.extra_usd_mwh)
            return feeder.offers.best_output(conditions.lowest_mw, conditions.highest_mw, net_price)

        preferred = preferred_mw(network, best_output, gamma, batch.flows.output.real, load_mw)

        def response(price: Array) -> Array:
            return np.where(dg, nearest_best_output(best_output, price, margin, preferred), 0)

        cleared, loss_shares = batch.flows, LossShares(network)
        source_pu = np.abs(cleared.voltage[:, feeder.flow.source])
        before = loss_shares(feeder.power_flows(conditions, 0 * cleared.output, source_pu).voltage)
        flows, wanted = cleared, response(gamma[:, network.generators["at"]])
        valid, last_move = batch.is_optimal & ((~dg).sum() == 1), np.inf
        for _ in range(MOST_PAPER_STEPS):
            require_time()
            if (wanted != flows.output.real)[:, dg].any():
                flows = feeder.power_flows(conditions, wanted + 1j * cleared.output.imag, source_pu)
            own = Flows(
                loss_shares(flows.voltage), flows.output.real, flows.drawn.real, -flows.outflow.real
            )
            shares = self.shares(network, gamma, before, own)
            better = response(shares.generator_price)
            move = np.abs(better - wanted).max(axis=1)
            moves = move > settled_mw
            valid &= (feeder.excess_pu(conditions, flows) <= 0) & (
                ~moves | (move < CLOSING_IN * last_move)
            )
            if not (valid & moves).any():
                break
            wanted, last_move = np.where((valid & moves)[:, None], better, wanted), move
        valid &= ~moves & np.isfinite(before).all(axis=1) & shares.has_consumers.all(axis=1)
        outcome = self._outcome(network, gamma, shares, valid)
        return BatchOutcome(outcome, flows, valid)

    def _outcome(
        self, network: Network, gamma: Array, shares: Shares, counted: Array | EllipsisType = ...
    ) -> Outcome:
        open_cases = [text for text, applies in shares.open_cases.items() if applies[counted].any()]
        return Outcome(
            shares.bus_price,
            generator_price=shares.generator_price,
            load_price=shares.load_price,
            billed_mw=shares.billed_mw,
            warnings=[*extreme_prices(network, gamma, shares, self.causes, counted), *open_cases],
        )


def _require_a_feeder(clearing: Clearing) -> None:
    require_losses(clearing)
    if clearing.customised:
        raise RuleNotApplicableError(
            "it dispatches anew, which would drop your changes to the model"
        )
    network = clearing.solution.network
    if len(network.dc_lines):
        raise RuleNotApplicableError("it has no rule for the losses and rents of DC lines")
    if len(network.reserves) or len(ramped_rows(network)):
        raise RuleNotApplicableError(
            "it dispatches each period anew, and has no rule for ramp limits or reserves"
        )
    supplied = network.generators["at"][network.is_substation]
    if len(unsupplied := np.setdiff1d(network.references, supplied)):
        bus = network.buses.ids[unsupplied[0]]
        raise RuleNotApplicableError(
            f"it needs a substation at the reference bus, and bus {bus} has none"
        )
