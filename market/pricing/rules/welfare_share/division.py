"""Stage 2 from end to end, beside LMP over the same states, and the margins of both."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from market.pricing.rules.welfare_share.counterfactuals import Counterfactuals
from market.pricing.rules.welfare_share.outages import OverStates
from market.pricing.rules.welfare_share.prices import Allocation, allocate
from market.pricing.rules.welfare_share.shares import (
    Expectations,
    Targets,
    group_profits,
    usage_factors,
)
from models.network import Network
from scenarios.case.sections.reliability import Reliability
from scenarios.case.table import Array

_REDRAWS, _STUDENT_95 = 30, 2.045


@dataclass(frozen=True)
class Division:
    expected: Expectations
    profits: Array  # of generators, loads and the network
    share_rule: str
    usage: Array
    targets: Targets
    allocation: Allocation
    generator_lmp_profit: Array
    load_lmp_profit: Array

    @classmethod
    def of(
        cls,
        network: Network,
        cleared: OverStates,
        others: Counterfactuals,
        settings: Reliability,
        probability: Array,
    ) -> Division:
        dispatch = replace(cleared.dispatch, probability=probability)
        expected, usage = Expectations.of(dispatch), usage_factors(network, dispatch)
        profits, rule = group_profits(
            expected.welfare, settings.shares, **others.expected(probability)
        )
        targets = Targets.of(network, expected, usage, profits, settings.efficiency)
        allocation = allocate(network, expected, targets, settings.settlement == "exact")
        lmp = np.nan_to_num(cleared.prices.lmp)
        earned = lmp[:, network.generators["at"]] * dispatch.output_mw - dispatch.cost
        kept = dispatch.benefit - lmp[:, network.loads["at"]] * dispatch.demand_mw
        under_lmp = probability @ earned, probability @ kept
        return cls(expected, profits, rule, usage, targets, allocation, *under_lmp)

    @property
    def lmp_profits(self) -> Array:
        own = self.generator_lmp_profit.sum(), self.load_lmp_profit.sum()
        return np.array([*own, self.expected.welfare - sum(own)])

    def uncertain(self) -> dict[str, Array]:
        """The figures that get a margin."""
        return {
            "price": self.allocation.price,
            "group_profits": self.profits,
            "group_gains": self.profits - self.lmp_profits,
            "generator_gains": self.allocation.generator_profit - self.generator_lmp_profit,
            "load_gains": self.allocation.load_profit - self.load_lmp_profit,
        }


def margins(
    network: Network,
    cleared: OverStates,
    others: Counterfactuals,
    settings: Reliability,
    division: Division,
) -> dict[str, Array]:
    """Half a 95% confidence interval of each uncertain figure, or NaN with no draws.

    None of them is a plain mean, so stage 2 is run again on redrawn states. Stage 1 stays.
    """
    states, figures = cleared.states, division.uncertain()
    if states.draws is None:
        return {name: np.full(len(own), np.nan) for name, own in figures.items()}
    redrawn = [
        Division.of(network, cleared, others, settings, probability).uncertain()
        for probability in states.redrawn(_REDRAWS)
    ]
    # A shortage that no draw met would move this much power's price to scarcity, under LMP.
    sold, bought = division.expected.sold, division.expected.bought
    exposed_mw = {
        "group_gains": np.array([sold.sum(), bought.sum(), 0]),
        "generator_gains": sold,
        "load_gains": bought,
    }
    found = {}
    for name, own in figures.items():
        errors = np.nan_to_num([again[name] - own for again in redrawn])
        spread = np.where(np.isnan(own), np.nan, _STUDENT_95 * np.sqrt((errors**2).mean(axis=0)))
        found[name] = states.widened(spread, exposed_mw.get(name, 0) * cleared.scarcity_usd_mwh)
    return found
