"""Load through the day and the year, and its uncertainty."""

from __future__ import annotations

import numpy as np

from scenarios.case.load_models import CLASS_SHARES
from scenarios.case.sections.simulation import HOURS, Loads
from scenarios.case.table import Array, Table

CLASSES = (*CLASS_SHARES, "other")
_DAYS_IN_MONTH = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])


def by_hour(values: float | tuple[float, ...] | Array) -> Array:
    return np.broadcast_to(np.asarray(values, dtype=float), HOURS)


class LoadModel:
    def __init__(self, settings: Loads, loads: Table) -> None:
        self._settings = settings
        profiles = (getattr(settings, name, None) for name in CLASSES)
        self._profiles = np.array(
            [by_hour(settings.profile if own is None else own) for own in profiles]
        ).T
        seasons = settings.seasons
        self._seasons = np.array(
            [[getattr(s, name) for name in CLASSES] for s in seasons] or [[1.0] * len(CLASSES)]
        )
        self.season_of_month = np.zeros(13, dtype=np.intp)
        for number, season in enumerate(seasons):
            self.season_of_month[list(season.months)] = number
        self.season_share = (
            np.bincount(self.season_of_month[1:], _DAYS_IN_MONTH) / _DAYS_IN_MONTH.sum()
        )
        # Loads at one bus vary together. Sorted, so that the order of the rows changes nothing.
        self._bus = np.unique(loads["bus"].astype(str), return_inverse=True)[1]

    @property
    def draws(self) -> int:
        """How many random numbers a snapshot needs."""
        settings, each = self._settings, int(self._bus.max(initial=-1)) + 2
        return each * (
            bool(settings.p_std_share or settings.q_std_share) + bool(settings.q_std_share)
        )

    def class_factors(self, hour: Array, season: Array) -> Array:
        """Snapshots × classes."""
        factors: Array = self._profiles[hour] * self._seasons[season]
        return factors

    def noise(self, uniform: Array) -> tuple[Array | float, Array | float]:
        """Gaussian factors on P and on Q, cut off at zero."""
        from scipy.special import ndtri

        settings = self._settings
        if not self.draws:
            return 1.0, 1.0

        def factors(draws: Array, std_share: float) -> Array:

            normal = ndtri(draws)
            mixed = (
                settings.correlation**0.5 * normal[:, :1]
                + (1 - settings.correlation) ** 0.5 * normal[:, 1:]
            )
            by_load: Array = np.maximum(1 + std_share * mixed, 0)[:, self._bus]
            return by_load

        halves = np.split(uniform, 1 + bool(settings.q_std_share), axis=1)
        on_p = factors(halves[0], settings.p_std_share)
        if settings.q_std_share is None:
            return on_p, on_p
        return on_p, factors(halves[-1], settings.q_std_share)
