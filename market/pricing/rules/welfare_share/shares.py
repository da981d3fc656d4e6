"""From welfare to each group's profit, and on to each participant's target."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from models.network import Network
from models.welfare.first_stage import StateDispatch, money_from_zero
from scenarios.case.table import Array, divided

_ACTIVE = 2e-7  # of a typical load: less is no trade
_WELFARE_ACCURACY = 1e-6


@dataclass(frozen=True)
class Expectations:
    """Each participant's expected MW and money. One that hardly trades counts as inactive."""

    sold: Array
    cost: Array
    bought: Array
    benefit: Array
    line_cost: float

    @classmethod
    def of(cls, dispatch: StateDispatch) -> Expectations:
        sold, cost, bought, benefit = (
            dispatch.probability @ values
            for values in (dispatch.output_mw, dispatch.cost, dispatch.demand_mw, dispatch.benefit)
        )
        least_mw = _ACTIVE * dispatch.typical_load_mw
        sells, buys = sold > least_mw, bought > least_mw
        if not (sells.any() and buys.any()):
            sells[:], buys[:] = False, False
        return cls(sold * sells, cost * sells, bought * buys, benefit * buys, dispatch.line_cost)

    @property
    def welfare(self) -> float:
        return float(self.benefit.sum() - self.cost.sum() - self.line_cost)


def group_profits(
    welfare: float,
    rule: str,
    without_lines: float,
    with_unlimited_generation: float,
    with_reference_network: float,
) -> tuple[Array, str]:
    """The profits of generators, loads and the network, and the rule that gave them."""
    gain = welfare - without_lines
    if rule == "own_gap" and gain > _WELFARE_ACCURACY * abs(welfare):
        scores = np.array(
            [
                welfare / with_unlimited_generation,
                1,
                gain / max(with_reference_network - without_lines, gain),
            ]
        )
    elif 2 * welfare > without_lines:
        # The paper's common denominator cancels, and with it both best cases.
        rule, scores = "paper", np.array([welfare, welfare, gain])
    else:
        return np.array([without_lines / 2, without_lines / 2, gain]), "overbuilt"
    return welfare * scores / scores.sum(), rule


def usage_factors(network: Network, dispatch: StateDispatch) -> Array:
    """Each bus's expected net import, over the expected flow on its lines."""
    taken = network.by_bus(network.loads["at"], dispatch.demand_mw)
    taken -= network.by_bus(network.generators["at"], dispatch.output_mw)
    passing = abs(network.incidence).T @ (dispatch.probability @ np.abs(dispatch.flow_mw))
    imported = dispatch.probability @ np.maximum(taken, 0)
    least_mw = _ACTIVE * dispatch.typical_load_mw
    return np.where(imported > least_mw, imported / np.maximum(passing, least_mw), 0.0)


def _in_proportion(weights: Array, otherwise: Array, noise: float = 0.0) -> Array:
    chosen = weights if weights.sum() > noise else otherwise
    return divided(chosen, chosen.sum(), 0)


def at_expected_mw(network: Network, expected: Expectations) -> tuple[Array, Array]:
    """The cost and the benefit of the expected MW, which the paper's eq. 7 and 9 take for the
    expected cost and benefit."""
    return (
        money_from_zero(network.generators, "cost", expected.sold),
        money_from_zero(network.loads, "bid", expected.bought),
    )


@dataclass(frozen=True)
class Targets:
    average_price: float
    usage_share: Array
    generator_efficiency: Array
    load_efficiency: Array
    generator_profit: Array
    load_profit: Array

    @classmethod
    def of(
        cls, network: Network, expected: Expectations, usage: Array, profits: Array, efficiency: str
    ) -> Targets:
        sold, bought, at = expected.sold, expected.bought, network.loads["at"]
        price = float(divided(profits[0] + expected.cost.sum(), sold.sum(), 0))
        own_usage = usage[at] * divided(bought, network.by_bus(at, bought)[at], 0)
        if efficiency == "paper":
            usage_share, (cost, benefit) = own_usage, at_expected_mw(network, expected)
        else:
            usage_share = _in_proportion(own_usage, bought)
            cost, benefit = expected.cost, expected.benefit
        net_benefit = benefit - usage_share * expected.line_cost
        noise = 1e-9 * price * sold.sum()
        return cls(
            price,
            usage_share,
            divided(price * sold, cost, np.nan),
            divided(net_benefit, price * bought, np.nan),
            profits[0] * _in_proportion(np.maximum(price * sold - cost, 0), sold, noise),
            profits[1] * _in_proportion(np.maximum(net_benefit - price * bought, 0), bought, noise),
        )
