"""Variants of one or more cases side by side, each by every rule."""

from __future__ import annotations

import pandas as pd

from market.results.face import Face, Fields
from market.views.sweep_axes import is_cleared

_INDEX = {
    "variants": ("variant",),
    "summary": ("variant", "rule"),
    "baselines": ("variant", "rule"),
    "impacts": ("variant", "rule"),
    "buses": ("variant", "rule", "period", "bus"),
    "participants": ("variant", "rule", "id"),
    "skipped": ("variant", "rule"),
    "remarks": ("variant",),
}


class Sweep(Face):
    """docs/sweep.md lists every field."""

    kind = "sweep"
    _fields = Fields(
        figures=("status", "case", "keys", "rules", "solver"),
        tables=tuple(name for name in _INDEX if name != "impacts"),
        shown=("variants", "summary"),
        optional=("impacts",),
    )

    def __repr__(self) -> str:
        variants = self._document.tables["variants"]
        cleared = f"{is_cleared(variants).sum()} of {len(variants)} variants cleared"
        return f"<Sweep {self._figure('case')}: {cleared}>"

    def table(self, name: str) -> pd.DataFrame:
        frame = super().table(name).reset_index()
        return frame.set_index([label for label in _INDEX[name] if label in frame])

    @property
    def status(self) -> str:
        """The weakest of its variants', or "partial" if some did not clear."""
        return str(self._figure("status"))

    @property
    def variants(self) -> pd.DataFrame:
        """One row per variant: its case and values, its status, and why it did not clear."""
        return self.table("variants")

    @property
    def summary(self) -> pd.DataFrame:
        """One row per variant and rule."""
        return self.table("summary")

    @property
    def baselines(self) -> pd.DataFrame:
        """Like `summary`: the rows "lmp with outages", from which welfare-share's gains count."""
        return self.table("baselines")

    @property
    def buses(self) -> pd.DataFrame:
        """By variant, rule and bus: the prices, and their difference from LMP."""
        return self.table("buses")

    @property
    def participants(self) -> pd.DataFrame:
        """By variant, rule and participant: the money, the all-in price, and the gain."""
        return self.table("participants")

    @property
    def impacts(self) -> pd.DataFrame:
        """By variant and rule: whose bills rise and fall, and what the network keeps."""
        return self.table("impacts")

    @property
    def skipped(self) -> pd.DataFrame:
        """By variant, the rules that cannot apply, each with the reason."""
        return self.table("skipped")
