"""Columns that MATPOWER's OPF does not use, and that we read where a scenario asks for them."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from scenarios.case.table import Array
from scenarios.readers.matpower.columns import BRANCH, GEN

UNLIMITED_RATING_MVA = 1e10
EMERGENCY_RATINGS = ("RATE_B", "RATE_C")
# They are MW in 30 minutes, in 10 minutes and in one.
RAMPS_PER_HOUR = {"RAMP_30": 2.0, "RAMP_10": 6.0, "RAMP_AGC": 60.0}
SWITCHING_COSTS = {"STARTUP": 2, "SHUTDOWN": 3}


@dataclass
class Choices:
    """A scenario's `[network]` keys for a MATPOWER case, and what the reader made of them."""

    emergency_rating: str | None = None
    ramp_limit: str | None = None
    ignored: tuple[str, ...] = ()
    were_read: bool = False
    matched: set[str] = field(default_factory=set)  # the entries of `ignored` that spared a note


def column(matrix: Array, number: int) -> Array:
    """0 stands for "not set", as it does in the file; so does NaN, or a matrix that ends sooner."""
    if number > matrix.shape[1]:
        return np.zeros(len(matrix))
    values = matrix[:, number - 1]
    return np.where(np.isnan(values), 0.0, values)


def rating_mva(branch: Array, label: str, unset: float) -> Array:
    rating = column(branch, BRANCH[label])
    return np.where(rating == 0, unset, np.where(rating >= UNLIMITED_RATING_MVA, np.inf, rating))


def emergency_columns(branch: Array, choices: Choices) -> dict[str, Array]:
    if choices.emergency_rating is None:
        return {}
    return {"emergency_rating_mva": rating_mva(branch, choices.emergency_rating, unset=np.nan)}


def ramp_columns(gen: Array, choices: Choices) -> dict[str, Array]:
    if choices.ramp_limit is None:
        return {}
    ramp_mw_h = column(gen, GEN[choices.ramp_limit]) * RAMPS_PER_HOUR[choices.ramp_limit]
    limit_mw_h = np.where(ramp_mw_h == 0, np.inf, ramp_mw_h)
    return {"ramp_up_mw_h": limit_mw_h, "ramp_down_mw_h": limit_mw_h}


def switching_columns(gencost: Array, units: int, choices: Choices) -> dict[str, Array]:
    ignored = {entry.upper() for entry in choices.ignored}
    return {
        f"{label.lower()}_usd": column(gencost[:units], number)
        for label, number in SWITCHING_COSTS.items()
        if len(gencost) and label not in ignored
    }
