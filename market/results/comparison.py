"""Several pricing rules side by side, each against one of them."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import pandas as pd

from market.document import Document
from market.results.clearing import Result
from market.results.face import Face, Fields
from market.views.baselines import baseline_rows, reference_rule


class Comparison(Face):
    """docs/results.md lists every field."""

    kind = "comparison"
    _fields = Fields(
        figures=("case", "model", "skipped"),
        tables=("summary", "buses", "participants"),
        shown=("summary", "baselines", "buses", "participants"),
        optional=("baselines", "impacts"),
    )

    def __init__(self, document: Document, inputs: Iterable[Path] = ()) -> None:
        if "lmp" not in document.results:
            raise KeyError("results")
        # Worked out here, so that a comparison saved without them has them too.
        tables = {**document.tables, "baselines": baseline_rows(document)}
        super().__init__(replace(document, tables=tables), inputs)
        self._results = {name: Result(own, inputs) for name, own in document.results.items()}

    def __repr__(self) -> str:
        return f"<Comparison {self._figure('case')}: {', '.join(self._results)}>"

    @property
    def results(self) -> dict[str, Result]:
        return dict(self._results)

    @property
    def status(self) -> str:
        """The weakest of its results'."""
        return str(self._figure("status"))

    @property
    def skipped(self) -> dict[str, str]:
        """The rules that cannot apply, each with the reason."""
        return dict(self._figure("skipped"))

    @property
    def summary(self) -> pd.DataFrame:
        """One row per rule."""
        return self.table("summary")

    @property
    def baselines(self) -> pd.DataFrame:
        """Like `summary`: the row "lmp with outages", from which welfare-share's gains count."""
        return self.table("baselines")

    @property
    def buses(self) -> pd.DataFrame:
        """By rule and bus: the prices, and their difference from LMP."""
        return self.table("buses")

    @property
    def prices(self) -> pd.DataFrame:
        """Active prices: a row per bus and a column per rule."""
        return pd.DataFrame({name: r.buses["price_p"] for name, r in self._results.items()})

    @property
    def reactive_prices(self) -> pd.DataFrame:
        """Likewise. They are null under a rule that does not price reactive power."""
        return pd.DataFrame({name: r.buses["price_q"] for name, r in self._results.items()})

    @property
    def participants(self) -> pd.DataFrame:
        """By rule and participant: the money, the all-in price, and the gain."""
        return self.table("participants")

    @property
    def against(self) -> str:
        """The rule that gains are measured against."""
        return reference_rule(self._document)

    @property
    def impacts(self) -> pd.DataFrame:
        """By rule: whose bills rise and fall, and whether the network recovers its costs."""
        return self.table("impacts")
