"""Prices and limits around a power flow, with their sensitivities to the DGs' outputs."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from market.pricing.rules.profit_share.feeder import Limits
from market.pricing.rules.profit_share.sharing import Tariff, Trial
from scenarios.case.table import Array, divided

# Of the power scale. The differences are central, and of readings that are nearly quadratic.
_DIFFERENCE = 1e-4
_CELLS_AT_ONCE = 200_000


@dataclass(frozen=True)
class LinearModel:
    """Each slope has a row per direction, and is per power scale moved in that direction."""

    tariff: Tariff
    tariff_slopes: Tariff
    excess: Array  # of each limit
    excess_slopes: Array
    turn_slopes: Array  # of a rated flow, at right angles to itself: they give its curvature
    limit_island: Array

    @classmethod
    def of(
        cls,
        changed: Callable[[Array], tuple[Trial, Limits]],
        tariff_at: Callable[[Trial], Tariff],
        directions_mva: sparse.csr_array,
    ) -> LinearModel:
        """`directions_mva` has a row of changes in the generators' outputs for each direction."""
        count, units = directions_mva.shape
        trial, limits = changed(np.zeros((1, units), dtype=complex))
        tariff = Tariff(*(part[0] for part in tariff_at(trial)))
        value = limits.value[0]
        bearing = np.where(limits.is_rating, divided(value.conj(), np.abs(value), 1), 1)
        tariff_slopes = np.zeros((len(tariff), count, len(tariff.switch)))
        limit_slopes = np.zeros((count, len(value)), dtype=complex)
        at_once = max(1, _CELLS_AT_ONCE // (units + len(value) + len(tariff.switch)))
        for first in range(0, count, at_once):
            rows = slice(first, first + at_once)
            change = _DIFFERENCE * directions_mva[rows].toarray()
            trial, moved = changed(np.vstack([change, -change]))
            up, down = np.split(np.array(tariff_at(trial)), 2, axis=1)
            tariff_slopes[:, rows] = (up - down) / (2 * _DIFFERENCE)
            up, down = np.split(moved.value, 2)
            limit_slopes[rows] = bearing * (up - down) / (2 * _DIFFERENCE)
        return cls(
            tariff,
            Tariff(*tariff_slopes),
            limits.excess[0],
            limit_slopes.real,
            limit_slopes.imag,
            limits.island,
        )
