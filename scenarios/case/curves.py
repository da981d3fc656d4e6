"""Money curves: offers, bids and reactive costs, each a polynomial plus a piecewise line."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from scenarios.case.schema import curve_columns
from scenarios.case.table import Array, Table

_NO_LIMIT_MW = 1e9
_SAME_SLOPE = 1e-10  # as a share of the slope


def has_curve(table: Table, stem: str) -> Array:
    """Which rows state a price. A constant term alone does not."""
    _, linear, quadratic, higher, points = curve_columns(stem)
    stated: Array = ~np.isnan(table[linear]) | (table[quadratic] != 0)
    stated |= table[higher].astype(bool) | table[points].astype(bool)
    return stated


@dataclass(frozen=True)
class Curves:
    """One curve per row of a table, in $/h of MW (or MVAr).

    The piecewise part is the upper envelope of its segments for a cost and the lower one for a
    bid, so the first and last segments extend beyond the points.
    """

    coefficients: Array  # rows × powers, constant first
    segment_row: Array  # in rising order
    segment_slope: Array
    segment_intercept: Array
    concave: bool

    @classmethod
    def of(cls, table: Table, stem: str) -> Curves:
        constant, linear, quadratic, higher, points = (table[c] for c in curve_columns(stem))
        with_higher = np.flatnonzero(higher.astype(bool))
        extra = max((len(higher[row]) for row in with_higher), default=0)
        coefficients = np.zeros((len(table), 3 + extra))
        coefficients[:, 0], coefficients[:, 2] = constant, quadratic
        coefficients[:, 1] = np.where(np.isnan(linear), 0.0, linear)
        for row in with_higher:
            coefficients[row, 3 : 3 + len(higher[row])] = higher[row]
        segments = [
            (row, slope := (y1 - y0) / (x1 - x0), y0 - slope * x0)
            for row in points.astype(bool).nonzero()[0]
            for (x0, y0), (x1, y1) in zip(points[row], points[row][1:], strict=False)
        ]
        rows, slopes, intercepts = np.array(segments, dtype=float).reshape(-1, 3).T
        return cls(coefficients, rows.astype(np.intp), slopes, intercepts, stem == "bid")

    def value_usd_h(self, power: Array) -> Array:
        """Each row's money at `power`, whose last axis runs over the rows."""
        total = np.zeros(np.shape(power))
        for coefficient in self.coefficients.T[::-1]:
            total = total * power + coefficient
        if len(self.segment_row):
            rows, first = np.unique(self.segment_row, return_index=True)
            lines = power[..., self.segment_row] * self.segment_slope + self.segment_intercept
            envelope = np.minimum if self.concave else np.maximum
            total[..., rows] += envelope.reduceat(lines, first, axis=-1)
        return total

    def slope_usd_mwh(self, power: Array) -> Array:
        """Each row's marginal money at `power`; at a corner, that of either side."""
        total = np.zeros(np.shape(power))
        for order in range(self.coefficients.shape[1] - 1, 0, -1):
            total = total * power + order * self.coefficients[:, order]
        choose = np.argmin if self.concave else np.argmax
        for row in np.unique(self.segment_row):
            slopes = self.segment_slope[self._segments(row)]
            total[..., row] += slopes[choose(self._lines(row, power), axis=-1)]
        return total

    def curvature_usd_mw2h(self, power: Array) -> Array:
        """The slope's own slope, between corners."""
        total = np.zeros(np.shape(power))
        for order in range(self.coefficients.shape[1] - 1, 1, -1):
            total = total * power + order * (order - 1) * self.coefficients[:, order]
        return total

    def corners(self, row: int) -> Array:
        """In rising order, from −∞ to ∞."""
        segments = self._segments(row)
        slopes = self.segment_slope[segments]
        bends, drops = np.diff(slopes), -np.diff(self.segment_intercept[segments])
        is_corner = np.abs(bends) > _SAME_SLOPE * np.abs(slopes[1:])
        return np.sort([-np.inf, *(drops[is_corner] / bends[is_corner]), np.inf])

    def piece_around(self, power: Array) -> Array:
        """The nearest corner below `power`, and the nearest above; infinite where there is none."""
        ends = np.multiply.outer([-np.inf, np.inf], np.ones(np.shape(power)))
        for row in np.unique(self.segment_row):
            corners = self.corners(row)
            above = np.clip(np.searchsorted(corners, power[..., row]), 1, len(corners) - 1)
            ends[..., row] = corners[[above - 1, above]]
        return ends

    def best_output(self, lowest: Array, highest: Array, price: Array) -> Array:
        """Where marginal cost meets the price. A unit with nothing to gain stays low."""
        low = np.broadcast_to(np.maximum(lowest, -_NO_LIMIT_MW), price.shape)
        high = np.broadcast_to(np.minimum(highest, _NO_LIMIT_MW), price.shape)
        full, idle = self.slope_usd_mwh(high) < price, self.slope_usd_mwh(low) >= price
        low, high = np.where(full, high, low), np.where(idle & ~full, low, high)
        for _ in range(100):
            if (high - low <= 1e-13 * (1 + np.abs(high))).all():
                break
            middle = (low + high) / 2
            pays = self.slope_usd_mwh(middle) < price
            low, high = np.where(pays, middle, low), np.where(pays, high, middle)
        return low

    def _segments(self, row: int) -> slice:
        return slice(*np.searchsorted(self.segment_row, [row, row + 1]))

    def _lines(self, row: int, power: Array) -> Array:
        segments = self._segments(row)
        slopes, intercepts = self.segment_slope[segments], self.segment_intercept[segments]
        lines: Array = power[..., row, None] * slopes + intercepts
        return lines
