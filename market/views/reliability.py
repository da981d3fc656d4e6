"""The figures of `welfare-share` in words, each with its caveat."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from market.document import Document
from market.views.numbers import number, with_margin


def estimate(details: Mapping[str, Any], name: str, digits: int = 2) -> str:
    """With its margin if states were drawn, or its bounds if those left out could change it."""
    text = with_margin(details[name], details.get(f"{name}_margin"), digits)
    low, high = (number(end, digits) for end in (details.get("bounds") or {}).get(name, (0, 0)))
    return text + f" (between {low} and {high})" * (low != high)


def side_payment_note(results: Mapping[str, Document]) -> str:
    """To stand beside the bus prices, which do not hold these payments."""
    if "welfare-share" not in results:
        return ""
    result = results["welfare-share"]
    paid = np.concatenate([result.tables[name]["side_payment"] for name in ("generators", "loads")])
    if np.abs(paid).max() < 5e-3:
        return ""
    return (
        f"Under welfare-share, side payments come on top of these: {number(paid[paid > 0].sum())} "
        f"{result.currency}/h to participants, and {number(-paid[paid < 0].sum())} from them."
    )
