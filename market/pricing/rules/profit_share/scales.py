"""The sizes that tolerances are relative to, so that no result depends on units of measure.

Each function gives, at each bus, its island's value. Arrays may have a leading axis of snapshots.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from models.network import Network
from scenarios.case.curves import Curves
from scenarios.case.table import Array, divided

# Of the price scale. A DG is indifferent to a price this near its cost, so rounding decides no tie.
LEAST_MARGIN = 2.5e-8
# Of the power scale. A smaller output, net demand or move counts as none.
TRACE = 1e-8


def power_scale(network: Network, load_mw: Array) -> Array:
    """The load, in MW."""
    total = network.island_total(network.by_bus(network.loads["at"], np.abs(load_mw)))
    return np.where(total > 0, total, network.base_mva)


def trace_mw(network: Network, load_mw: Array) -> Array:
    return TRACE * power_scale(network, load_mw)


def price_scale(network: Network, gamma: Array, load_mw: Array) -> Array:
    """The reference price or the mean offer, whichever is larger, in $/MWh."""
    units, total = network.generators, network.island_total
    at, offers = units["at"], Curves.of(units, "cost")
    # A unit of several legs counts once.
    count = units["leg_share"] if network.whole else np.ones(len(units))
    blocks = np.bincount(offers.segment_row, minlength=len(units))
    stepped = np.bincount(offers.segment_row, np.abs(offers.segment_slope), len(units))
    smooth = replace(offers, segment_row=offers.segment_row[:0])

    def mean_offer(output_mw: Array) -> Array:
        output_mw = np.clip(output_mw, units["p_min_mw"], units["p_max_mw"])
        offer = np.abs(smooth.slope_usd_mwh(output_mw)) + divided(stepped, blocks, 0)
        return divided(
            total(network.by_bus(at, offer * count)), total(network.by_bus(at, count)), 0
        )

    offer = mean_offer(np.zeros(len(units)))
    if not offer.all():
        offer = np.where(offer > 0, offer, mean_offer(power_scale(network, load_mw)[..., at]))
    scale: Array = np.maximum(np.abs(gamma), np.where(offer > 0, offer, 1.0))
    return scale
