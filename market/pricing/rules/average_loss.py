"""The comparator of Ghaemi and Zare's Table 6: each DG is paid its bus's average loss factor."""

from __future__ import annotations

import numpy as np

from market.pricing.rules.profit_share.rule import ProfitShare
from market.pricing.rules.profit_share.scales import trace_mw
from market.pricing.rules.profit_share.sharing import Flows, Shares, Tariff, Trial, is_running
from models.network import Network
from scenarios.case.table import Array, divided


class AverageLoss(ProfitShare):
    """It is dispatched as `profit-share` is, and differs only in who gets what."""

    name = "average-loss"
    causes = (
        "its bus's loss share is divided by a net demand that is nearly 0",
        "its bus's loss share, much of it from reactive power or a shunt, falls on a small load",
    )

    def stated(self, network: Network) -> dict[str, float]:
        return {}

    def tariff(
        self, network: Network, gamma: Array, before: Array, trial: Trial, is_first: Array
    ) -> Tariff:
        # Only what reactive power and shunts add to the share makes the price infinite.
        rest_mw = trial.after - trial.share_per_mw * trial.net_mw
        no_switch = np.full(rest_mw.shape, np.nan)
        return Tariff(gamma * (1 + trial.share_per_mw), gamma * rest_mw, trial.net_mw, no_switch)

    def shares(self, network: Network, gamma: Array, before: Array, flows: Flows) -> Shares:
        total, unit_at, load_at = (
            network.island_total,
            network.generators["at"],
            network.loads["at"],
        )
        has_flow = (np.abs(flows.net_mw) > trace_mw(network, flows.load_mw)) & (
            network.reference_of != np.arange(len(network.buses))
        )
        price = gamma * (1 + np.where(has_flow, divided(flows.after, flows.net_mw, 0), 0))
        # Consumers pay for the losses that they would cause without the DGs.
        consumed = network.by_bus(load_at, np.maximum(flows.load_mw, 0))
        unclaimed = total(np.where(consumed > 0, 0, before))
        factor = divided(before, consumed, 0) + divided(unclaimed, total(consumed), 0)
        running = is_running(network, flows.output_mw, flows.load_mw)
        return Shares(
            bus_price=price,
            generator_price=np.where(running, price[..., unit_at], gamma[..., unit_at]),
            load_price=gamma[..., load_at] * (1 + (flows.load_mw > 0) * factor[..., load_at]),
            billed_mw=flows.load_mw,
            saving_usd_h=gamma * total(before - flows.after),
            has_consumers=total(consumed) > 0,
            open_cases={},
        )
