"""Durations that no decimal number of hours can state, such as 20 minutes."""

from __future__ import annotations

from decimal import Decimal
from math import isclose, isfinite

# Five minutes, a minute and a second, by how many of them make an hour.
_TICKS_PER_HOUR = (12, 60, 3600)
_LEAST_DIGIT_H, _MOST_ERROR = 1e-6, 0.025


def unrounded_h(hours: float) -> float:
    """The duration on a clock that `hours` is a rounding or a truncation of; or else `hours`.

    So 0.33, 0.333333 and 0.1667 are 20, 20 and 10 minutes, while 0.3 and 1.001 stay as they are.
    """
    if not isfinite(hours):
        return hours
    digit_h = max(10.0 ** int(Decimal(f"{hours:.12g}").as_tuple().exponent), _LEAST_DIGIT_H)
    for ticks in _TICKS_PER_HOUR:
        exact_h = round(hours * ticks) / ticks
        # With fewer digits, every number would be the rounding of some tick.
        has_the_digits = digit_h * ticks < 1 / 8
        is_rounding = -0.99 * digit_h < hours - exact_h < max(digit_h / 2, _LEAST_DIGIT_H)
        if has_the_digits and is_rounding and isclose(hours, exact_h, rel_tol=_MOST_ERROR):
            return exact_h
    return hours


def unrounded_multiple_h(hours: float, period_h: float) -> float:
    """Likewise, where `hours` may also be a count of rounded periods: 1.0002 is 6 times 0.1667."""
    count = round(hours / period_h) if isfinite(hours) else 0
    if count > 0 and isclose(unrounded_h(hours / count), period_h):
        return count * period_h
    return unrounded_h(hours)
