"""The statistics of a simulation."""

from __future__ import annotations

from collections.abc import Iterable
from os import PathLike
from pathlib import Path

import pandas as pd

from market.document import Document
from market.results.face import Face, Fields
from market.results.folder import RESULT_FILE, save_files
from market.results.price_files import SimulationDocument, WithPriceFiles, price_files
from market.views.baselines import reference_rule
from market.views.csv_files import csv_text
from scenarios.case.files import user_path
from scenarios.errors import InputError


class Simulation(Face):
    """Means are over the snapshots that cleared, in $/h. docs/results.md lists every field."""

    kind = "simulation"
    _fields = Fields(
        figures=("case", "model", "method", "snapshots", "skipped"),
        tables=("summary", "buses", "hours", "participants", "plants", "failures"),
        shown=("summary", "buses", "participants", "failures"),
        optional=("impacts",),
    )

    def __init__(self, document: Document, inputs: Iterable[Path] = ()) -> None:
        super().__init__(SimulationDocument(**vars(document)), inputs)

    def __repr__(self) -> str:
        return f"<Simulation {self._figure('case')}: {self.snapshots['total']:,} snapshots>"

    @property
    def snapshots(self) -> dict[str, int]:
        """How many there were: `total`, and of those `batch`, `solver`, `infeasible`, `failed`."""
        return dict(self._figure("snapshots"))

    @property
    def skipped(self) -> dict[str, str]:
        return dict(self._figure("skipped"))

    @property
    def summary(self) -> pd.DataFrame:
        return self.table("summary")

    @property
    def buses(self) -> pd.DataFrame:
        """By rule and bus: mean, deviation and quantiles of the prices, with standard errors."""
        return self.table("buses")

    @property
    def hours(self) -> pd.DataFrame:
        """By rule, hour of the day and bus: the mean prices and voltage."""
        return self.table("hours")

    @property
    def participants(self) -> pd.DataFrame:
        return self.table("participants")

    @property
    def against(self) -> str:
        """The rule that gains are measured against."""
        return reference_rule(self._document)

    @property
    def impacts(self) -> pd.DataFrame:
        """By rule: whose bills rise and fall, and whether the network recovers its costs."""
        return self.table("impacts")

    @property
    def failures(self) -> pd.DataFrame:
        """The first thousand snapshots that did not clear, each with the reason."""
        return self.table("failures")

    @property
    def loss_mw(self) -> float | None:
        """The expected loss at the least-cost dispatch. `summary` has each rule's."""
        return self._under_lmp("loss_mw")

    @property
    def loss_mvar(self) -> float | None:
        return self._under_lmp("loss_mvar")

    def _under_lmp(self, name: str) -> float | None:
        value = self.summary.loc["lmp"].get(name)
        return None if pd.isna(value) else float(value)

    @property
    def bills(self) -> pd.DataFrame:
        """By rule, participant and `month`: energy, and `income`, which is negative if it pays."""
        return self._of_series("bills")

    @property
    def yearly_bills(self) -> pd.DataFrame:
        return self._of_series("yearly_bills")

    @property
    def prices(self) -> pd.DataFrame:
        """By rule and time: the active price, in a column for each bus."""
        if files := self._document.figures.get("price_files"):
            problem = "they were too many to be saved in the JSON"
            raise InputError.at("prices", problem, f"Read {', '.join(files)}, which `--out` writes")
        return self._of_series("prices")

    def _of_series(self, name: str) -> pd.DataFrame:
        if name not in self._document.tables:
            raise InputError.at(name, "this result has none", "Simulate a series to get them")
        return self.table(name)

    def save(self, folder: str | PathLike[str]) -> None:
        """Write result.json and one CSV file per table: all of them, or none."""
        document = self._document
        texts = {
            f"{name}.csv": csv_text(document.tables[name])
            for name in document.tables
            if not (name == "prices" and price_files(document)) and len(document.tables[name])
        }
        files = WithPriceFiles(texts | {RESULT_FILE: self.to_json()}, document)
        save_files(user_path(folder), files, self._inputs)
