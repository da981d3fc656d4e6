"""A cleared market under one pricing rule."""

from __future__ import annotations

from typing import Any

import pandas as pd

from market.results.face import Face, Fields
from market.views.explanation import explain


class Result(Face):
    """The dispatch, prices and money. docs/results.md lists every field."""

    kind = "clearing"
    _fields = Fields(
        figures=(
            "case",
            "status",
            "model",
            "pricing",
            "redispatched",
            "duration_h",
            "objective",
            "loss_mw",
            "settlement",
            "details",
            "solver",
            "timings",
        ),
        tables=(
            "buses",
            "generators",
            "loads",
            "branches",
            "dc_lines",
            "storage",
            "reserves",
            "limits",
            "causes",
        ),
        shown=("buses", "generators", "loads", "limits"),
        optional=("periods", "uplift", "states"),
    )

    def __repr__(self) -> str:
        return f"<Result {self._figure('case')}: {self.pricing}, objective {self.objective:,.2f}>"

    def explain(self, bus: int | str, period: int | None = None) -> str:
        """Why the price at `bus` is what it is, in a few lines."""
        return explain(self._document, bus, period)

    @property
    def status(self) -> str:
        return str(self._figure("status"))

    @property
    def model(self) -> str:
        return str(self._figure("model"))

    @property
    def pricing(self) -> str:
        return str(self._figure("pricing"))

    @property
    def objective(self) -> float:
        """Cost less the value of bids: $/h, or $ over a horizon."""
        return float(self._figure("objective"))

    @property
    def loss_mw(self) -> float | None:
        loss_mw: float | None = self._figure("loss_mw")
        return loss_mw

    @property
    def loss_mvar(self) -> float | None:
        """I²X of all branches. None in the DC model, and in results of version 0.1.0."""
        loss_mvar: float | None = self._document.figures.get("loss_mvar")
        return loss_mvar

    @property
    def settlement(self) -> dict[str, float]:
        return dict(self._figure("settlement"))

    @property
    def details(self) -> dict[str, Any]:
        """The rule's own figures."""
        return dict(self._figure("details"))

    @property
    def solver(self) -> dict[str, Any]:
        return dict(self._figure("solver"))

    @property
    def timings(self) -> dict[str, float]:
        return dict(self._figure("timings"))

    @property
    def buses(self) -> pd.DataFrame:
        return self.table("buses")

    @property
    def generators(self) -> pd.DataFrame:
        return self.table("generators")

    @property
    def loads(self) -> pd.DataFrame:
        return self.table("loads")

    @property
    def branches(self) -> pd.DataFrame:
        return self.table("branches")

    @property
    def dc_lines(self) -> pd.DataFrame:
        return self.table("dc_lines")

    @property
    def storage(self) -> pd.DataFrame:
        return self.table("storage")

    @property
    def reserves(self) -> pd.DataFrame:
        return self.table("reserves")

    @property
    def limits(self) -> pd.DataFrame:
        """The limits that bind, with their shadow prices."""
        return self.table("limits")

    @property
    def causes(self) -> pd.DataFrame:
        """For each bus, the limits that move its LMP most, and by how much."""
        return self.table("causes")
