"""Wind: Weibull speeds, power curves and speed levels."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from scenarios.case.sections.simulation import Wind
from scenarios.case.table import Array, Table, divided


def output_share(turbine: Wind, speed_m_s: Array) -> Array:
    """Of the rated power."""
    if turbine.power_curve is not None:
        speeds, shares = np.array(turbine.power_curve).T
        return np.interp(speed_m_s, speeds, shares, left=0, right=0)
    order = 2 if turbine.curve == "quadratic" else 1
    low, high = turbine.cut_in_m_s**order, turbine.rated_m_s**order
    rising = np.clip((speed_m_s**order - low) / (high - low), 0, 1)
    return np.where(speed_m_s <= turbine.cut_out_m_s, rising, 0.0)


def _corners(turbine: Wind) -> list[float]:
    if turbine.power_curve is not None:
        return [speed for speed, _ in turbine.power_curve]
    return [turbine.cut_in_m_s, turbine.rated_m_s, turbine.cut_out_m_s]


@dataclass(frozen=True)
class Weibull:
    """Each field has one value per hour. Measured wind is often exactly `calm`, which a Weibull
    law never is."""

    k: Array
    c_m_s: Array
    calm: Array

    def speed(self, hour: Array | int, quantile: Array) -> Array:
        above = np.minimum((1 - quantile) / (1 - self.calm[hour]), 1)
        speed: Array = self.c_m_s[hour] * (0 - np.log(above)) ** (1 / self.k[hour])
        return speed

    def below(self, hour: int, speed_m_s: Array) -> Array:
        """The probability of a lower speed."""
        above = (1 - self.calm[hour]) * np.exp(-((speed_m_s / self.c_m_s[hour]) ** self.k[hour]))
        return np.where(speed_m_s > 0, 1 - above, 0.0)


def fit_weibull(speeds_m_s: Array) -> tuple[float, float, float] | None:
    """k, c and the share of calms, by maximum likelihood. None with too few different speeds."""
    from scipy.optimize import brentq

    moving = speeds_m_s[speeds_m_s > 0]
    if len(np.unique(moving)) < 2:
        return None
    scaled = moving / moving.max()
    logs = np.log(scaled)

    def slope(k: float) -> float:
        return float(scaled**k @ logs / np.sum(scaled**k) - 1 / k - logs.mean())

    k = brentq(slope, 1e-3, 1e3) if slope(1e3) > 0 else 1e3
    return k, moving.max() * np.mean(scaled**k) ** (1 / k), 1 - len(moving) / len(speeds_m_s)


def speed_levels(turbine: Wind, law: Weibull, hour: int, seed: int) -> Table:
    """Each range of speeds, with its probability and its mean output as a share of the rating.

    The ranges always reach from calm to any storm, so the probabilities add up to 1.
    """
    from scipy.integrate import quad

    corners = _corners(turbine)
    stated = turbine.levels_m_s or np.union1d(np.arange(np.ceil(corners[0]), corners[-2]), corners)
    edges = np.union1d(stated, [0, np.inf])
    if turbine.level_samples:
        speeds = law.speed(hour, np.random.default_rng(seed).random(turbine.level_samples))
        level = np.searchsorted(edges, speeds, side="right") - 1
        probability = np.bincount(level, minlength=len(edges) - 1) / len(speeds)
        energy = np.bincount(level, output_share(turbine, speeds), len(edges) - 1) / len(speeds)
    else:
        bounds, kinks = law.below(hour, edges), law.below(hour, np.array(corners))
        probability = np.diff(bounds)

        def share(quantile: float) -> float:
            return float(output_share(turbine, law.speed(hour, np.array(min(quantile, 1 - 1e-16)))))

        pieces = [
            np.unique(np.clip([low, *kinks, high], low, high)) for low, high in pairwise(bounds)
        ]
        energy = np.array(
            [
                sum(quad(share, *ends, epsabs=1e-10, full_output=1)[0] for ends in pairwise(piece))
                for piece in pieces
            ]
        )
    mean_share = divided(energy, probability, 0)
    return Table(
        {
            "from_m_s": edges[:-1],
            "to_m_s": edges[1:],
            "probability": probability,
            "share": mean_share,
        }
    )
