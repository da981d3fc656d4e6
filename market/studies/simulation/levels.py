"""Losses and prices at each level of the wind, as Kumar et al. tabulate them."""

from __future__ import annotations

import numpy as np

from market.studies.simulation.job import LOSSES, Chunk, Job
from market.studies.simulation.statistics import Means
from scenarios.case.table import Array, Table


class ByLevel:
    """Means over the hours, seasons and sun of each level. The levels are the first turbine's."""

    def __init__(self, job: Job, rule: str, level: Array) -> None:
        self._rule, self._level, self._buses = rule, level, job.buses.ids
        self._turbines = [at for at, own in enumerate(job.plan.plants) if own in job.plan.winds]
        count = int(level.max()) + 1
        self._probability, self._totals = np.zeros(count), Means(count, 1 + len(LOSSES))
        self._prices = {name: Means(count, len(self._buses)) for name in ("price_p", "price_q")}

    def add(self, chunk: Chunk, rows: range, priced: Array, values: dict[str, Array]) -> None:
        """`values` are those of the `priced` rows alone."""
        level, weight = self._level[rows.start : rows.stop][priced], chunk.weight[priced]
        wind_mw = chunk.available_mw[priced][:, self._turbines].sum(axis=1)
        self._probability += np.bincount(level, weight, len(self._probability))
        self._totals.add(np.column_stack([wind_mw, *(values[n] for n in LOSSES)]), weight, level)
        for name, means in self._prices.items():
            means.add(values[name], weight, level)

    def tables(self) -> dict[str, Table]:
        levels, buses = np.arange(len(self._probability)), self._buses
        totals = dict(zip(("wind_mw", *LOSSES), self._totals.by_group().T, strict=True))
        prices = {name: means.by_group().ravel() for name, means in self._prices.items()}
        return {
            "level_losses": Table({"level": levels}).with_columns(
                rule=self._rule, probability=self._probability, **totals
            ),
            "level_prices": Table({"bus": np.tile(buses, len(levels))}).with_columns(
                rule=self._rule, level=np.repeat(levels, len(buses)), **prices
            ),
        }
