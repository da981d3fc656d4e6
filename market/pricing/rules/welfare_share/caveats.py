"""What a user must know before trusting the allocation's figures."""

from __future__ import annotations

from collections.abc import Iterator
from math import ceil, log10

import numpy as np

from market.pricing.rules.welfare_share.counterfactuals import Counterfactuals
from market.pricing.rules.welfare_share.division import Division
from market.pricing.rules.welfare_share.outages import TOLERANCE, OverStates
from models.network import Network
from scenarios.case.sections.reliability import Reliability
from scenarios.errors import listing

_MANY_TIMES = 5
_NOISE = 1e-4  # of the welfare


def caveats(
    network: Network,
    cleared: OverStates,
    others: Counterfactuals,
    division: Division,
    settings: Reliability,
) -> Iterator[str]:
    states = cleared.states
    if settings.states != "sample" and not cleared.is_settled(settings.hours_per_year):
        yield _unsettled(network, cleared, settings)
    without_lines = others.expected(states.probability)["without_lines"]
    yield from _of_shares(division, without_lines, settings, network.currency)
    if settings.states == "auto" and settings.is_open_ended and states.draws is None:
        stated = settings.model_dump(include={"samples", "seed"}, exclude_defaults=True)
        if stated:
            yield f"No state had to be drawn, so {listing(stated)} of [reliability] is not used."
    unpriced = states.probability @ np.isnan(cleared.prices.lmp)
    if (partly := (unpriced > 0) & ~np.isnan(cleared.prices.expected)).any():
        yield (
            f"Bus {listing(network.buses.ids[partly])} has no LMP while it is cut off from every "
            f"generator and load, with a probability of up to {unpriced[partly].max():.2g}. Its "
            "expected LMP is over the other states."
        )
    if others.reference_states < len(states):
        yield (
            f"The reference network is an estimate from {others.reference_states:,} of the "
            f"{len(states):,} outage states. It changes no payment under these shares."
        )


def _unsettled(network: Network, cleared: OverStates, settings: Reliability) -> str:
    states, doubt = cleared.states, np.nanmax(cleared.lmp_doubt)
    lole, eens = (cleared.indices[name] for name in ("lole_h_per_yr", "eens_mwh_per_yr"))
    if states.draws:
        return (
            f"{len(states):,} outage states do not settle the figures within {TOLERANCE:.0%}. At "
            f"95% confidence, LOLE is {lole.value[0]:,.2f} ± {lole.doubt:,.2f} h/yr, EENS "
            f"{eens.value[0]:,.1f} ± {eens.doubt:,.1f} MWh/yr, and each expected LMP within "
            f"{doubt:,.2f} {network.currency}/MWh. Under [reliability], raise "
            f"{'`samples`' if settings.samples else '`distinct_states`'} for narrower margins."
        )
    remedy = "remove `states`" if settings.is_open_ended else "raise or remove `order`"
    digits = max(1, ceil(-log10(states.left_out)) - 1)
    return (
        f"The states cover only {states.coverage:.{digits}%} of the probability, and leave out the "
        f"worst outages. For this schedule, LOLE is between {lole.low:,.2f} and {lole.high:,.2f} "
        f"h/yr, and EENS between {eens.low:,.1f} and {eens.high:,.1f} MWh/yr. Shortages in the "
        f"other states could add {doubt:,.2f} {network.currency}/MWh to each expected LMP. Under "
        f"[reliability], {remedy}."
    )


def _of_shares(
    division: Division, without_lines: float, settings: Reliability, currency: str
) -> Iterator[str]:
    if settings.shares == "own_gap" != division.share_rule:
        yield "The network adds no welfare, so own_gap does not apply and the default shares do."
    if division.allocation.mode == "side payments":
        yield (
            "No set of bus prices gives each group its share without a loss for somebody. Buses "
            "have their ideal prices, and side payments make up the difference."
        )
    if division.allocation.mode == "no trade":
        yield "Nobody trades, so there are no prices, and the network loses its whole cost."
    share, cost, welfare = (
        division.profits[2],
        division.expected.line_cost,
        division.expected.welfare,
    )
    if share > max(_MANY_TIMES * cost, _NOISE * abs(welfare)):
        size = f"{share / cost:,.1f} times its cost" if cost else "though it costs nothing"
        yield (
            f"The network's share is {share:,.2f} {currency}/h, {size}. The rule pays it for the "
            f"welfare that it adds, whatever it costs: with no lines, the welfare would fall from "
            f"{welfare:,.2f} to {without_lines:,.2f} {currency}/h."
        )
