"""The snapshots of a simulation: by Monte Carlo, by levels and states, or along a series."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from scenarios.case import Case
from scenarios.errors import InputError, listing
from scenarios.readers.series import Series, read_series
from scenarios.resources.loads import CLASSES, LoadModel, by_hour
from scenarios.resources.plants import SolarPlant, WindPlant
from scenarios.resources.section import HOURS
from scenarios.table import Array

# A state rarer than this joins its neighbour.
_RAREST = 1e-9


@dataclass(frozen=True)
class Snapshots:
    """One row per snapshot; columns follow the case's tables."""

    hour: Array
    weight: Array
    p_factor: Array
    q_factor: Array
    available_mw: Array
    price_usd_mwh: Array | None  # in place of the substation's linear cost


@dataclass(frozen=True)
class _Listed:
    """Snapshots that are all known beforehand."""

    hour: Array
    season: Array
    weight: Array
    plant_mw: Array


class Plan:
    """Gives any range of snapshots, the same whoever asks and in whatever order."""

    def __init__(self, case: Case, series: Path | pd.DataFrame | None = None) -> None:
        self.settings = settings = case.simulation
        self._units, self._load_table = case.tables["generators"], case.tables["loads"]
        self._buses = case.tables["buses"]
        sources = [settings.weather, settings.series if series is None else series]
        self.measured = _merged(
            [read_series(source, settings) for source in sources if source is not None],
            settings.method,
        )
        self.winds = [
            WindPlant(own, self._units, self.measured, settings.seed) for own in settings.wind
        ]
        self.solars = [SolarPlant(own, self._units, self.measured) for own in settings.solar]
        self.plants: list[WindPlant | SolarPlant] = [*self.winds, *self.solars]
        ids = [plant.id for plant in self.plants]
        if twice := [id_ for id_ in dict.fromkeys(ids) if ids.count(id_) > 1]:
            raise InputError.at(
                "[simulation]", f"generator {listing(twice)} is listed twice", "Keep one"
            )
        self._loads = LoadModel(settings.loads, self._load_table)
        self._listed = {"levels": self._by_levels, "series": self._along_series}.get(
            settings.method, lambda: None
        )()
        self.size = settings.samples if self._listed is None else len(self._listed.hour)
        self.take(0, 1)  # so that a fault shows now, and not in a worker

    @cached_property
    def is_hourly(self) -> bool:
        settings = self.settings
        sections = [settings.loads, *settings.wind, *settings.solar]
        stated = [
            v for s in sections for k, v in s if k not in ("levels_m_s", "power_curve", "seasons")
        ]
        return self.measured is not None or any(
            isinstance(v, tuple) for v in [*stated, settings.price_usd_mwh]
        )

    def warnings(self) -> list[str]:
        settings, found = self.settings, list(self.measured.notes if self.measured else ())
        if settings.method != "monte-carlo" and self._loads.draws:
            found.append(
                'Loads are at their means: only method = "monte-carlo" draws their uncertainty.'
            )
        for plant in self.solars if settings.method != "series" else ():
            if plant.law.narrowed.any():
                hours = listing(np.flatnonzero(plant.law.narrowed))
                found.append(
                    f"{plant.id}: no Beta law is as wide as the irradiance of hour {hours}; the "
                    "widest is used."
                )
        unused = (
            {name for name in self.measured.columns if name.endswith(("_pu", "_mw", "_mwh"))}
            if self.measured
            else set()
        )
        if unused and settings.method != "series":
            found.append(
                f'The measured {listing(sorted(unused))} is used only by method = "series".'
            )
        if not (self.plants or self.is_hourly or self._loads.draws or settings.loads.seasons):
            found.append(
                "Nothing varies, so all snapshots are alike. Add a [simulation] section to the "
                "scenario."
            )
        return found

    def take(self, start: int, stop: int) -> Snapshots:
        if self._listed is None:
            return self._sampled(start, stop)
        listed, rows = self._listed, slice(start, stop)
        hour, measured = listed.hour[rows], self._measured_loads(rows)
        factors = self._loads.mean_factors(hour, listed.season[rows], measured)
        snapshots = self._snapshots(
            hour, listed.weight[rows], (factors, factors), listed.plant_mw[rows].T
        )
        if (
            self.settings.method == "series"
            and self.measured
            and "price_usd_mwh" in self.measured.columns
        ):
            return replace(snapshots, price_usd_mwh=self.measured.columns["price_usd_mwh"][rows])
        return snapshots

    def _snapshots(
        self,
        hour: Array,
        weight: Array,
        factors: tuple[Array, Array],
        plant_mw: Sequence[Array] | Array,
    ) -> Snapshots:
        available = np.tile(self._units["p_max_mw"], (len(hour), 1))
        for plant, output in zip(self.plants, plant_mw, strict=True):
            available[:, plant.row] = output
        price = self.settings.price_usd_mwh
        return Snapshots(
            hour, weight, *factors, available, None if price is None else by_hour(price)[hour]
        )

    def _sampled(self, start: int, stop: int) -> Snapshots:
        """Snapshot n has its own stretch of one random stream: hour, season, wind, sun, loads."""
        draws = 4 + self._loads.draws
        stream = np.random.PCG64(self.settings.seed).advance(start * draws)
        uniform = np.maximum(np.random.Generator(stream).random((stop - start, draws)), 1e-17)
        hour = (uniform[:, 0] * (HOURS if self.is_hourly else 1)).astype(np.intp)
        season = np.searchsorted(np.cumsum(self._loads.season_share)[:-1], uniform[:, 1])
        mean, (on_p, on_q) = (
            self._loads.mean_factors(hour, season),
            self._loads.noise(uniform[:, 4:]),
        )
        outputs = [
            plant.sampled_mw(hour, uniform[:, 2 if plant in self.winds else 3])
            for plant in self.plants
        ]
        return self._snapshots(
            hour, np.full(len(hour), 1 / self.size), (mean * on_p, mean * on_q), outputs
        )

    def _by_levels(self) -> _Listed:
        parts, hours = [], HOURS if self.is_hourly else 1
        for hour in range(hours):
            (wind, wind_mw), (sun, sun_mw) = (
                _joint([p.levels(hour) for p in group]) for group in (self.winds, self.solars)
            )
            shares = self._loads.season_share
            season, w, s = np.indices((len(shares), len(wind), len(sun))).reshape(3, -1)
            weight = shares[season] * wind[w] * sun[s] / hours
            parts.append(
                (np.full(len(w), hour), season, weight, np.hstack([wind_mw[w], sun_mw[s]]))
            )
        return _Listed(*map(np.concatenate, zip(*parts, strict=True)))

    def _along_series(self) -> _Listed:
        if self.measured is None:
            raise InputError.at(
                "[simulation]",
                "there is no series to run through",
                "Name a `weather` or a `series` file",
            )
        times, size = self.measured.times, len(self.measured)
        if self.settings.loads.seasons and not times.has_dates:
            raise InputError.at(
                self.measured.name, "it has no dates, and the loads have seasons", "Add dates"
            )
        season = self._loads.season_of_month[[start.month for start in times.starts]]
        outputs = np.array([plant.measured_mw() for plant in self.plants]).reshape(-1, size).T
        return _Listed(self.measured.hours, season, np.full(size, 1 / size), outputs)

    def _measured_loads(self, rows: slice) -> dict[str, Array]:
        if self.settings.method != "series" or self.measured is None:
            return {}
        columns, loads = self.measured.columns, self._load_table
        overall = columns.get("load_pu")
        if "load_mw" in columns:
            is_live = self._buses["in_service"][self._buses.positions(loads["bus"])]
            if not (total_mw := loads["p_mw"][loads["in_service"] & is_live].sum()) > 0:
                raise InputError.at(
                    self.measured.name, "the case has no load to scale to load_mw", "Add loads"
                )
            overall = columns["load_mw"] / total_mw
        by_class = {name: columns.get(f"{name}_pu", overall) for name in CLASSES}
        return {name: values[rows] for name, values in by_class.items() if values is not None}


def _joint(levels: list[tuple[Array, Array]]) -> tuple[Array, Array]:
    """Plants of one kind see one weather, so their levels line up by cumulative probability."""
    tops = [np.cumsum(probability) for probability, _ in levels]
    edges = np.unique(np.concatenate([[0.0], *tops]))
    inner = edges[1:][(np.diff(edges) > _RAREST) & (edges[1:] < 1 - _RAREST)]
    edges = np.concatenate([[0.0], inner, [1.0]])
    middles = (edges[:-1] + edges[1:]) / 2
    outputs = [
        mw[np.searchsorted(top, middles).clip(max=len(mw) - 1)]
        for top, (_, mw) in zip(tops, levels, strict=True)
    ]
    return np.diff(edges), np.array(outputs).reshape(len(levels), len(middles)).T


def _merged(files: list[Series], method: str) -> Series | None:
    if len(files) < 2:
        return files[0] if files else None
    weather, other = files
    if method != "series":
        return replace(
            weather, notes=(*weather.notes, f'{other.name} is used only by method = "series".')
        )
    if twice := set(weather.columns) & set(other.columns):
        raise InputError.at(
            other.name, f"{listing(sorted(twice))} is in {weather.name} too", "Keep one"
        )
    # A typical year has no year of its own, and may keep standard time all summer.
    starts = [
        (
            f.times.starts[0].hour,
            f.times.starts[0].strftime("%m-%d") * all(g.times.has_dates for g in files),
        )
        for f in files
    ]
    if (
        len(weather) != len(other)
        or weather.times.step_h != other.times.step_h
        or starts[0] != starts[1]
    ):
        problem = (
            f"its {len(other):,} rows do not cover the same times as the {len(weather):,} of "
            f"{weather.name}"
        )
        raise InputError.at(other.name, problem, "Give both the same start, step and length")
    times = other.times if other.times.has_dates else weather.times
    return Series(other.name, times, weather.columns | other.columns, weather.notes + other.notes)
