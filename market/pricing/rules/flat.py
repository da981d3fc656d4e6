"""Today's tariff: every load pays one price for its active energy, and nothing else. All others
settle as under `uniform`."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from datetime import time

import numpy as np

from market.pricing.all_in import network_income
from market.pricing.protocol import Clearing, Outcome
from market.pricing.settlement import settle
from market.pricing.uplift import uplift_table
from models.network import Network
from models.solution import Solution
from scenarios.case.case import Case
from scenarios.case.curves import Curves
from scenarios.case.sections.simulation import HOURS
from scenarios.case.table import Array
from scenarios.errors import RuleNotApplicableError, listing

_TRACE = 1e-5  # of a load's size, and of the price


class Flat:
    name = "flat"

    def price(self, clearing: Clearing) -> Outcome:
        solution, tariff = clearing.solution, clearing.case.tariff
        network = solution.network
        free = Outcome(
            solution.buses["energy"], load_price=np.zeros(len(network.loads)), is_all_in=True
        )
        if tariff.price_usd_mwh is None:
            required = tariff.required_usd(network.duration_h)
            energy_mwh = float(solution.tables["loads"]["p_mw"] @ network.loads["weight"])
            price = break_even_price(required - _left_to_the_network(solution, free), energy_mwh)
            by_period = np.full(network.copies, price)
        else:
            by_period = mean_prices(tariff.price_usd_mwh, *_periods_h(clearing.case, network))
        load_price = by_period[network.loads["copy"]]
        return replace(
            free,
            load_price=load_price,
            warnings=list(_unwilling_bidders(solution, load_price)),
            columns={
                "buses": {"price_p": by_period[network.buses["copy"]]},
                "loads": {"price_addition": np.zeros(len(load_price))},
            },
            details={"flat_price": float(by_period @ network.hours / network.duration_h)},
        )


def break_even_price(needed_usd: float, energy_mwh: float) -> float:
    if not energy_mwh > 0:
        raise RuleNotApplicableError(
            "the loads draw no energy, so no price breaks even. State price_usd_mwh under [tariff]"
        )
    return float(needed_usd / energy_mwh)


def mean_prices(stated: float | tuple[float, ...], start_h: Array, duration_h: Array) -> Array:
    """The tariff's mean over each span of time. `start_h` counts from a midnight."""
    if not isinstance(stated, tuple):
        return np.full(len(start_h), stated)
    integral = np.cumsum([0.0, *stated])

    def until(hours: Array) -> Array:
        days, rest = np.divmod(hours, HOURS)
        total: Array = days * integral[-1] + np.interp(rest, np.arange(HOURS + 1), integral)
        return total

    means: Array = (until(start_h + duration_h) - until(start_h)) / duration_h
    return means


def _periods_h(case: Case, network: Network) -> tuple[Array, Array]:
    """When each period starts, by the clock, and how long it is."""
    hours = network.hours
    if isinstance(case.tariff.price_usd_mwh, tuple) and not case.horizon.is_stated:
        raise RuleNotApplicableError(
            "the tariff has a price for each hour, and this case has no time of day. State one "
            "price under [tariff], or add a [horizon]"
        )
    if network.periods and network.periods.times:
        clocks = (time.fromisoformat(label.split()[-1]) for label in network.periods.times)
        return np.array([at.hour + at.minute / 60 + at.second / 3600 for at in clocks]), hours
    return (case.horizon.start_h or 0) + np.cumsum(hours) - hours, hours


def _left_to_the_network(solution: Solution, outcome: Outcome) -> float:
    settlement = settle(solution, outcome)
    uplift = uplift_table(solution, outcome, settlement) if solution.commitment else None
    return network_income(float(settlement.by_period()["surplus"].sum()), uplift)


def _unwilling_bidders(solution: Solution, load_price: Array) -> Iterator[str]:
    loads, drawn_mw = solution.network.loads, solution.tables["loads"]["p_mw"]
    if not loads["bids"].any():
        return
    last_mw = drawn_mw - _TRACE * loads["p_mw"]
    is_too_dear = Curves.of(loads, "bid").slope_usd_mwh(last_mw) < load_price * (1 - _TRACE)
    if (unwilling := loads["bids"] & is_too_dear & (last_mw > loads["p_min_mw"])).any():
        yield (
            f"By its bid, {listing(dict.fromkeys(loads.ids[unwilling]))} would buy less at the "
            "flat price than it is billed for. Demand does not respond to a tariff here."
        )
