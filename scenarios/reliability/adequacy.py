"""Whether the generators alone can meet the load, by exact convolution of their outages."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from scenarios.case.table import Array

_FINEST_STEP_MW = 1e-3  # for a peak of 10 MW or more; a smaller one has a finer step
_MOST_STEPS = 4_000_000


@dataclass(frozen=True)
class Adequacy:
    """`lolp` is the mean over the hours; `lole_h` and `eens_mwh` are totals over them.

    `rounding_mw` is the most by which a unit's size was rounded to fit the table: usually 0.
    """

    lolp: float
    lole_h: float
    eens_mwh: float
    rounding_mw: float


def generation_adequacy(
    sizes_mw: Array, chances: Array, load_mw: Array, hours_each: float, tolerance_mw: float = 0.0
) -> Adequacy:
    """A shortfall within `tolerance_mw`, or within the sizes' rounding, is no loss of load."""
    peak_mw = max(load_mw.max(), 0)
    finest_mw = _FINEST_STEP_MW * min(1, 10 ** np.floor(np.log10(max(peak_mw, 1e-6) / 10)))
    # A unit that can carry the peak alone is as good as any larger one.
    sizes_mw = np.clip(sizes_mw, 0, np.ceil(peak_mw / finest_mw / 1000) * 1000 * finest_mw)
    common = np.gcd.reduce(np.round(sizes_mw / finest_mw).astype(np.int64), initial=0)
    step_mw = max(max(common, 1) * finest_mw, sizes_mw.sum() / _MOST_STEPS)
    steps = np.round(sizes_mw / step_mw).astype(np.int64)
    available = np.ones(1)  # the probability of each number of steps
    for size, out in zip(steps.tolist(), chances.tolist(), strict=True):
        both = np.append(available * out, np.zeros(size))
        both[size:] += available * (1 - out)
        available = both
    capacity_mw = np.arange(len(available)) * step_mw
    rounding_mw = round(float(np.abs(steps * step_mw - sizes_mw).max(initial=0)), 12)
    # Capacity that equals the load meets it. A schedule often equals some state's capacity.
    enough_mw = load_mw - 1e-9 * np.abs(load_mw)
    short = np.searchsorted(capacity_mw, enough_mw)
    surely_short = np.searchsorted(capacity_mw, enough_mw - tolerance_mw - len(steps) * rounding_mw)
    below = np.append(0, np.cumsum(available))
    probability = below[surely_short]
    unserved_mw = below[short] * load_mw - np.append(0, np.cumsum(available * capacity_mw))[short]
    return Adequacy(
        float(probability.mean()),
        float(probability.sum() * hours_each),
        float(unserved_mw.sum() * hours_each),
        rounding_mw,
    )
