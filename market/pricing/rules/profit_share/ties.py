"""What a DG produces when any output would earn it the same."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from market.pricing.rules.profit_share.merit_order import UNLIMITED
from market.pricing.rules.profit_share.scales import LEAST_MARGIN, power_scale, price_scale
from market.pricing.rules.profit_share.sharing import is_dg
from models.network import Network
from scenarios.case.table import Array

# Of the power scale. A smaller output of the least-cost clearing is its solver's rounding.
_LEAST_CLEARED = 1e-6


def nearest_best_output(
    best_output: Callable[[Array], Array], price: Array, margin: Array, preferred_mw: Array
) -> Array:
    """Of the outputs that are best at a price within `margin`, the nearest to the preferred."""
    output = best_output(price - margin)
    if (preferred_mw > output).any():
        output = np.clip(preferred_mw, output, best_output(price + margin))
    return output


def preferred_mw(
    network: Network,
    best_output: Callable[[Array], Array],
    gamma: Array,
    cleared_mw: Array,
    load_mw: Array,
) -> Array:
    """By generator. It is -inf, as in the paper, where the substation can stand in for the
    indifferent DGs at the reference price. Elsewhere it is the least-cost dispatch. Arrays may
    have a leading axis of snapshots."""
    at = network.generators["at"]
    size_mw = power_scale(network, load_mw)[..., at]
    margin = LEAST_MARGIN * price_scale(network, gamma, load_mw)[..., at]
    cleared_mw = np.where(np.abs(cleared_mw) > _LEAST_CLEARED * size_mw, cleared_mw, 0)
    least, most = (
        np.clip(best_output(gamma[..., at] + shift), -UNLIMITED * size_mw, UNLIMITED * size_mw)
        for shift in (-margin, margin)
    )
    given_up = is_dg(network) * (np.clip(cleared_mw, least, most) - least)
    spare = network.is_substation * (most - cleared_mw)
    short_mw = network.island_total(network.by_bus(at, given_up - spare))[..., at]
    return np.where(short_mw > _LEAST_CLEARED * size_mw, cleared_mw, -np.inf)
