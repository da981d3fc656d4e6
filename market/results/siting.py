"""The buses, ranked as sites for a new generator."""

from __future__ import annotations

import pandas as pd

from market.results.face import Face, Fields


class Siting(Face):
    """docs/results.md lists every field."""

    kind = "siting"
    _fields = Fields(
        figures=("case", "by", "without_dg"),
        tables=("buses",),
        shown=("buses",),
        optional=("units",),
    )

    def __repr__(self) -> str:
        return (
            f"<Siting {self._figure('case')} by {self._figure('by')}: bus "
            f"{self._document.tables['buses'].ids[0]}>"
        )

    @property
    def buses(self) -> pd.DataFrame:
        """The candidates for the first unit, best first, with any others in their places."""
        return self.table("buses")

    @property
    def units(self) -> pd.DataFrame:
        """Each new unit's best bus and size."""
        return self.table("units")
