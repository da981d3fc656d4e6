"""Numbers as every view shows them."""

from __future__ import annotations

from typing import Any

import numpy as np


def number(value: Any, digits: int = 2) -> str:
    return "-" if value is None or value != value else f"{round(value, digits) + 0.0:,.{digits}f}"


def with_margin(value: Any, margin: Any, digits: int = 2) -> str:
    has_margin = margin is not None and margin > 0
    return number(value, digits) + f" ± {number(margin, digits)}" * bool(has_margin)


def extremes(values: Any, most: int) -> list[int]:
    """All positions if there are few; else those of the highest and the lowest values."""
    if len(values) <= most:
        return list(range(len(values)))
    order = [
        int(at) for at in np.argsort(-np.asarray(values), kind="stable") if values[at] == values[at]
    ]
    return order if len(order) <= most else order[: most // 2] + order[-(most // 2) :]
