"""Offers cut into blocks at their corners, and the cheapest way for a group to give a total."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from market.pricing.rules.profit_share.scales import LEAST_MARGIN
from scenarios.case.curves import Curves
from scenarios.case.table import Array, divided

# Times the power scale: it stands in for a limit that is infinite.
UNLIMITED = 1e4
_NO_SEGMENTS = np.zeros(0, dtype=np.intp), np.zeros(0), np.zeros(0)


def polynomials(coefficients: Array) -> Curves:
    return Curves(coefficients, *_NO_SEGMENTS, concave=False)


@dataclass(frozen=True)
class Blocks:
    """On each block, from `low` to `high` of its owner's output, the cost is one polynomial."""

    owner: Array
    low: Array
    high: Array
    costs: Curves
    origin: Array  # by owner: the output within its limits that is nearest to 0

    @classmethod
    def of(cls, offers: Curves, lowest: Array, highest: Array) -> Blocks:
        """The limits must be finite."""
        edges = [np.array(ends) for ends in zip(lowest, highest, strict=True)]
        steps = [np.zeros(1)] * len(edges)
        for row in np.unique(offers.segment_row):
            corners, is_its = offers.corners(row), offers.segment_row == row
            inner = corners[(corners > lowest[row]) & (corners < highest[row])]
            edges[row] = np.concatenate([[lowest[row]], inner, [highest[row]]])
            middle, slopes = (edges[row][1:] + edges[row][:-1]) / 2, offers.segment_slope[is_its]
            lines = middle[:, None] * slopes + offers.segment_intercept[is_its]
            steps[row] = slopes[lines.argmax(axis=1)]
        owner = np.repeat(np.arange(len(edges)), [len(step) for step in steps]).astype(np.intp)
        coefficients = offers.coefficients[owner]
        coefficients[:, 1] += np.concatenate([np.zeros(0), *steps])
        low = np.concatenate([np.zeros(0), *(ends[:-1] for ends in edges)])
        high = np.concatenate([np.zeros(0), *(ends[1:] for ends in edges)])
        return cls(owner, low, high, polynomials(coefficients), np.clip(0, lowest, highest))

    def take(self, owners: Array) -> Blocks:
        """Those of `owners`, which must rise."""
        kept = np.isin(self.owner, owners)
        return Blocks(
            np.searchsorted(owners, self.owner[kept]),
            self.low[kept],
            self.high[kept],
            polynomials(self.costs.coefficients[kept]),
            self.origin[owners],
        )

    def favouring(self, output: Array, price: Array, margin: Array) -> Blocks:
        """A flat block within `margin` of `price` is cut at its owner's `output`. The part below
        gets cheaper by three margins: one that prices are lowered by, one for the faint slope of
        `linearised`, and one to spare. The arguments are by owner."""
        point, margin = self.filled(output), margin[self.owner]
        gaps = [self.costs.slope_usd_mwh(end) - price[self.owner] for end in (self.low, self.high)]
        is_tied = (np.abs(gaps).max(axis=0) <= margin) & (point > self.low)
        is_cut = is_tied & (point < self.high)
        coefficients = self.costs.coefficients.copy()
        coefficients[:, 1] -= 3 * margin * is_tied
        return Blocks(
            np.append(self.owner, self.owner[is_cut]),
            np.append(self.low, point[is_cut]),
            np.append(np.where(is_cut, point, self.high), self.high[is_cut]),
            polynomials(np.vstack([coefficients, self.costs.coefficients[is_cut]])),
            self.origin,
        )

    def filled(self, output: Array) -> Array:
        """By block: the point of it that is nearest to its owner's output."""
        point: Array = np.clip(output[self.owner], self.low, self.high)
        return point

    def output(self, point: Array) -> Array:
        """The inverse of `filled`."""
        used = np.bincount(self.owner, point - self.filled(self.origin), len(self.origin))
        output: Array = self.origin + used
        return output

    def best_output(self, price: Array) -> Array:
        return self.output(self.costs.best_output(self.low, self.high, price[self.owner]))

    def linearised(self, output: Array, price_scale: Array) -> MeritOrder:
        """About `output`. Marginal cost gains a faint slope across each block, so that equal
        offers share in proportion to their ranges."""
        point, margin = self.filled(output), LEAST_MARGIN * price_scale[self.owner]
        faint = margin / np.where(self.high > self.low, self.high - self.low, 1)
        return MeritOrder(
            self.low,
            self.high,
            point,
            self.costs.slope_usd_mwh(point) + faint * (point - self.low),
            np.maximum(self.costs.curvature_usd_mw2h(point), 0) + faint,
        )


@dataclass(frozen=True)
class MeritOrder:
    """Blocks whose marginal cost is `cost` at `point`, and rises by a positive `slope`."""

    low: Array
    high: Array
    point: Array
    cost: Array
    slope: Array

    def within(self, low: Array, high: Array) -> MeritOrder:
        return replace(self, low=low, high=high)

    def cost_at(self, point: Array) -> Array:
        cost: Array = self.cost + self.slope * (point - self.point)
        return cost

    def moved(self, group: Array, change: Array) -> Array:
        """The blocks' points, when each group's total changes so at least cost, or as nearly as
        its limits allow."""
        bottom, top = self.cost_at(self.low), self.cost_at(self.high)
        prices = np.concatenate([[-np.inf], np.unique([bottom, top]), [np.inf]])

        def offered(position: Array) -> tuple[Array, Array]:
            price = prices[position][group]
            point = np.clip(self.point + (price - self.cost) / self.slope, self.low, self.high)
            point = np.where(price >= top, self.high, np.where(price <= bottom, self.low, point))
            return point, np.bincount(group, point - self.point, len(change))

        # Between two neighbours among these prices, every block's point is linear in the price.
        below, above = np.zeros(len(change), dtype=np.intp), np.full(len(change), len(prices) - 1)
        while (above - below > 1).any():
            middle = (below + above) // 2
            is_short = (offered(middle)[1] < change) | (middle == below)
            below, above = np.where(is_short, middle, below), np.where(is_short, above, middle)
        (least, less), (most, more) = offered(below), offered(above)
        taken = np.clip(divided(change - less, more - less, 0), 0, 1)[group]
        return np.where(taken == 1, most, least + taken * (most - least))
