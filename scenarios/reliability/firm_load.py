"""Firm load, which is what reliability indices count as lost when it is not served."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from scenarios.case.curves import Curves
from scenarios.case.table import Array, Table, divided

_BISECTIONS = 50
_CELLS_AT_ONCE = 200_000


def firm_mw(loads: Table, is_fixed: Array, scheduled_mw: Array) -> Array:
    """By load: all of a fixed one, and of any other what it is scheduled when nothing has failed.
    What a bidder would take at a lower price is not firm."""
    return np.where(is_fixed, loads["p_mw"], scheduled_mw)


def copper_plate_firm_mw(generators: Table, loads: Table, load_pu: Array) -> tuple[Array, Array]:
    """The total firm load at each factor on the loads, and the bidders' part of it.

    A bidder's schedule is what it buys with every generator available and no network. A load with
    only an energy need can wait, so its schedule is its minimum. `loads` is a Network's table.
    """
    bidders, others = loads.take(loads["bids"]), loads.take(~loads["bids"])
    others_mw = firm_mw(others, ~others["chooses"], others["p_min_mw"])
    bought_mw = np.zeros(len(load_pu))
    if len(bidders):
        factors, of_hour = np.unique(np.maximum(load_pu, 0), return_inverse=True)
        blocks = 1 + len(factors) * (len(generators) + len(loads)) // _CELLS_AT_ONCE
        voll = np.where(others["sheddable"], others["voll_usd_mwh"], np.inf)
        bought_mw = np.concatenate(
            [
                _bought_mw(generators, bidders, others_mw, voll, block[:, None])
                for block in np.array_split(factors, min(blocks, len(factors)))
            ]
        )[of_hour]
    return load_pu * others_mw.sum() + bought_mw, bought_mw


def _bought_mw(
    generators: Table, bidders: Table, fixed_mw: Array, voll_usd_mwh: Array, factors: Array
) -> Array:
    """Clear a copper-plate market for each row of `factors`, by bisection on its price.

    Fixed loads compete at their value of lost load. Demand that ties at the price shares pro rata.
    """
    offers, bids = Curves.of(generators, "cost"), Curves.of(bidders, "bid")
    # Buying a MW is producing one at minus the bid, for minus the price.
    negated = replace(
        bids,
        coefficients=-bids.coefficients,
        segment_slope=-bids.segment_slope,
        segment_intercept=-bids.segment_intercept,
        concave=False,
    )
    capacity_mw = np.maximum(generators["p_max_mw"], 0)
    least_mw, most_mw = factors * bidders["p_min_mw"], factors * bidders["p_mw"]

    def traded_mw(price: Array) -> tuple[Array, Array, Array]:
        """What generators offer, what all loads ask for, and what bidders do."""
        offered = offers.best_output(
            np.zeros(len(generators)), capacity_mw, price + np.zeros(len(generators))
        )
        bid = negated.best_output(least_mw, most_mw, np.zeros(len(bidders)) - price).sum(axis=1)
        fixed = (factors * fixed_mw * (voll_usd_mwh > price)).sum(axis=1)
        return offered.sum(axis=1), fixed + bid, bid

    # Outside these prices, every bidder is at a limit.
    low = bids.slope_usd_mwh(most_mw).min(axis=1, keepdims=True) - 1
    high = bids.slope_usd_mwh(least_mw).max(axis=1, keepdims=True) + 1
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        supply, demand, _ = traded_mw(middle)
        is_short = (supply < demand)[:, None]
        low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
    (supply, demand_below, bid_below), (_, demand_above, bid_above) = map(traded_mw, (low, high))
    served = np.clip(divided(supply - demand_above, demand_below - demand_above, 0), 0, 1)
    bought: Array = bid_above + served * (bid_below - bid_above)
    return bought
