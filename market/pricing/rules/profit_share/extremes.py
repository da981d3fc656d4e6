"""Prices that a rule's own arithmetic puts far from every offer. We keep them, and say why."""

from __future__ import annotations

from collections.abc import Iterator
from types import EllipsisType

import numpy as np

from market.pricing.rules.profit_share.scales import LEAST_MARGIN
from market.pricing.rules.profit_share.sharing import Shares
from models.network import Network
from scenarios.case.table import Array

_FAR = 0.5  # of the reference price
_MOST_NAMED = 3


def extreme_prices(
    network: Network,
    gamma: Array,
    shares: Shares,
    causes: tuple[str, str],
    counted: Array | EllipsisType,
) -> Iterator[str]:
    """`causes` are that for a DG, and that for a consumer. The words hold no figure, so that a
    simulation says each once."""
    offers = network.generators["cost_usd_mwh"]
    offers = offers[np.isfinite(offers)]
    rounding = LEAST_MARGIN * np.abs(offers).max(initial=0)
    groups = (
        ("DG", network.generators, shares.generator_price, causes[0]),
        ("consumer", network.loads, shares.load_price, causes[1]),
    )
    for noun, rows, price, cause in groups:
        price, reference = price[counted], gamma[..., rows["at"]][counted]
        is_outside = (price < offers.min(initial=np.inf)) | (price > offers.max(initial=-np.inf))
        for side, gap in (("above", price - reference), ("below", reference - price)):
            is_far = is_outside & (gap > _FAR * np.abs(reference) + rounding)
            worst = np.atleast_2d(np.where(is_far, gap, 0)).max(axis=0, initial=0)
            order = np.argsort(-worst, kind="stable")[: np.count_nonzero(worst)]
            for id_ in list(dict.fromkeys(rows.ids[order]))[:_MOST_NAMED]:
                yield (
                    f"The price of {noun} {id_} is far {side} every offer. That is the rule's own "
                    f"arithmetic: {cause}."
                )
