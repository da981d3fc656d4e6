"""The snapshots of a simulation: by Monte Carlo, by levels and states, or along a series."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from scenarios.case.case import Case
from scenarios.case.sections.simulation import HOURS
from scenarios.case.table import Array
from scenarios.errors import InputError, listing
from scenarios.profiles.profiles import (
    CLASS_KEYS,
    LOAD_MW,
    LOAD_PU,
    PRICE,
    Profiles,
    Variations,
    class_shares,
    name_of,
)
from scenarios.profiles.series import TYPICAL_YEAR, Series, Times, keyed_columns, unmatched_notes
from scenarios.resources.loads import CLASSES, LoadModel, by_hour
from scenarios.resources.merging import merged
from scenarios.resources.plants import SolarPlant, WindPlant, plants_of, weather_notes

# A state rarer than this joins its neighbour.
_RAREST = 1e-9
_PLACE, _CHECKED_AT_ONCE = "[simulation]", 2000


@dataclass(frozen=True)
class Snapshots:
    """One row per snapshot; columns follow the case's tables."""

    hour: Array
    weight: Array
    p_factor: Array
    q_factor: Array
    variations: Variations
    available_mw: Array


@dataclass(frozen=True)
class _Listed:
    """Snapshots that are all known beforehand."""

    hour: Array
    season: Array
    weight: Array
    plant_mw: Array
    wind_level: Array | None = None


class Plan:
    """Gives any range of snapshots, the same whoever asks and in whatever order."""

    def __init__(self, case: Case, files: list[Series]) -> None:
        """`files` are the weather and the series, where there are any, in that order."""
        self.settings = settings = case.simulation
        self._files, self._tariff_usd_mwh = files, case.tariff.price_usd_mwh
        if doubts := [fault for file in self._files for fault in file.doubts]:
            raise InputError(*doubts)
        self.measured = merged(self._files, settings.method)
        self._along = self.measured if settings.method == "series" else None
        self.plants = plants_of(case, self.measured)
        self.winds = [plant for plant in self.plants if isinstance(plant, WindPlant)]
        self.solars = [plant for plant in self.plants if isinstance(plant, SolarPlant)]
        self._loads = LoadModel(settings.loads, case.tables["loads"])
        self._profiles = Profiles(case, _PLACE, keyed_columns(self._along) if self._along else {})
        self._listed = {"levels": self._by_levels, "series": self._along_series}.get(
            settings.method, lambda: None
        )()
        self.size = settings.samples if self._listed is None else len(self._listed.hour)
        self.take(0, 1)  # so that a fault shows now, and not in a worker
        for start in range(0, self.size if self._profiles.values else 0, _CHECKED_AT_ONCE):
            self._profiles.require_valid(
                self.take(start, start + _CHECKED_AT_ONCE).variations, start
            )

    def _profiles_at(self, hour: Array, rows: slice) -> Profiles:
        profiles, price = self._profiles.take(rows), self.settings.price_usd_mwh
        if price is None or PRICE in profiles.values:
            return profiles
        return replace(profiles, values={**profiles.values, PRICE: by_hour(price)[hour]})

    def with_offers(self, case: Case) -> Case:
        """With the curves that the prices of the snapshots go into."""
        changed = self._profiles_at(np.zeros(1, dtype=int), slice(1)).offers()
        tables = {name: case.tables[name].with_columns(**own) for name, own in changed.items()}
        return case.replace(**tables) if tables else case

    @property
    def times(self) -> Times | None:
        """Those of the snapshots, if they are a series' rows."""
        return self._along.times if self._along else None

    @property
    def wind_level(self) -> Array | None:
        """Each snapshot's level of the first turbine, where they go by levels."""
        return self._listed.wind_level if self._listed and self.winds else None

    def peaks(self) -> Variations:
        return self._profiles.peaks()

    @property
    def states_loads_in_mw(self) -> bool:
        has_own = self._profiles.rows_with("loads", "p_mw").any()
        return bool(has_own or LOAD_MW in self._profiles.values)

    @cached_property
    def is_hourly(self) -> bool:
        settings = self.settings
        sections = [settings.loads, *settings.wind, *settings.solar]
        stated = [
            v for s in sections for k, v in s if k not in ("levels_m_s", "power_curve", "seasons")
        ]
        return self.measured is not None or any(
            isinstance(v, tuple) for v in [*stated, settings.price_usd_mwh, self._tariff_usd_mwh]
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
        return [*found, *self._measurement_notes()]

    @property
    def varies(self) -> bool:
        loads = self.settings.loads
        return bool(self.plants or self.is_hourly or self._loads.draws or loads.seasons)

    def _measurement_notes(self) -> Iterator[str]:
        settings, along = self.settings, self._along
        hours = along.hours if along else np.zeros(1, dtype=int)
        profiles = self._profiles_at(hours, slice(None))
        yield from profiles.notes([plant.row for plant in self.plants])
        yield from unmatched_notes(_PLACE, settings, self._files)
        if self.measured is None:
            return
        yield from weather_notes(self.measured, self.plants, along is not None)
        measured = keyed_columns(self.measured)
        if along is None:
            if measured:
                names = listing(sorted(map(name_of, measured)))
                yield f'The measured {names} is used only by method = "series".'
            return
        if along.times.is_typical:
            yield f"{along.name} is a typical year, whose dates are given as {TYPICAL_YEAR}'s."
        loads, overall = settings.loads, bool(measured.keys() & {LOAD_PU, LOAD_MW})
        if not loads.model_fields_set and len(steady := profiles.unmetered_loads()):
            yield (
                f"{along.name} has no column for the power of {listing(steady)}, which stays as in "
                "the case at every step."
            )
        # By class: whether the section's own factors still scale any load.
        has_load = class_shares(profiles.case.tables["loads"]).any(axis=1)
        is_measured = np.array([overall or key in measured for key in CLASS_KEYS] + [overall])
        is_taken = has_load & (is_measured | ~profiles.followed_classes)
        has_own = np.array([getattr(loads, name, None) is not None for name in CLASSES])
        takes_profile = has_load & ~has_own
        replaced = {
            "price_usd_mwh": PRICE in measured and settings.price_usd_mwh is not None,
            "loads.profile": loads.profile != 1
            and takes_profile.any()
            and is_taken[takes_profile].all(),
        }
        for at, name in enumerate(CLASSES):
            has_season = any(getattr(season, name) != 1 for season in loads.seasons)
            replaced[f"loads.{name}"] = has_own[at] and is_taken[at]
            replaced[f"loads.seasons.{name}"] = has_season and is_taken[at]
        if names := listing(name for name, is_replaced in replaced.items() if is_replaced):
            yield f"{_PLACE}: {names} is not used, as {along.name} takes its place."
        hourly = [
            settings.price_usd_mwh,
            *(getattr(loads, name) for name in ("profile", *CLASSES[:-1])),
        ]
        if along.times.step_h > 1 and any(isinstance(own, tuple) for own in hourly) and not names:
            yield (
                f"{_PLACE}: {along.name} has steps of {along.times.step_h:g} h, so hourly values "
                "count only at the hour at which each step starts."
            )

    def take(self, start: int, stop: int) -> Snapshots:
        if self._listed is None:
            return self._sampled(start, stop)
        listed, rows = self._listed, slice(start, stop)
        own = listed.hour[rows], listed.season[rows], listed.weight[rows], listed.plant_mw[rows].T
        return self._snapshots(rows, *own)

    def _snapshots(
        self,
        rows: slice,
        hour: Array,
        season: Array,
        weight: Array,
        plant_mw: Sequence[Array] | Array,
        noise: tuple[Array | float, Array | float] | None = None,
    ) -> Snapshots:
        profiles = self._profiles_at(hour, rows)
        mean = profiles.load_factors(self._loads.class_factors(hour, season))
        factors = (mean, mean) if noise is None else (mean * noise[0], mean * noise[1])
        by_row = {plant.row: output for plant, output in zip(self.plants, plant_mw, strict=True)}
        variations = profiles.variations(factors, by_row, len(hour))
        rated_mw = profiles.case.tables["generators"]["p_max_mw"]
        available = variations.get("generators", {}).get("p_max_mw", rated_mw)
        available = np.broadcast_to(available, (len(hour), len(rated_mw)))
        return Snapshots(hour, weight, factors[0], factors[1], variations, available)

    def _sampled(self, start: int, stop: int) -> Snapshots:
        """Snapshot n has its own stretch of one random stream: hour, season, wind, sun, loads."""
        draws = 4 + self._loads.draws
        stream = np.random.PCG64(self.settings.seed).advance(start * draws)
        uniform = np.maximum(np.random.Generator(stream).random((stop - start, draws)), 1e-17)
        hour = (uniform[:, 0] * (HOURS if self.is_hourly else 1)).astype(np.intp)
        season = np.searchsorted(np.cumsum(self._loads.season_share)[:-1], uniform[:, 1])
        outputs = [
            plant.sampled_mw(hour, uniform[:, 2 if plant in self.winds else 3])
            for plant in self.plants
        ]
        weight, noise = np.full(len(hour), 1 / self.size), self._loads.noise(uniform[:, 4:])
        return self._snapshots(slice(start, stop), hour, season, weight, outputs, noise)

    def _by_levels(self) -> _Listed:
        parts, hours = [], HOURS if self.is_hourly else 1
        for hour in range(hours):
            (wind, wind_mw, level), (sun, sun_mw, _) = (
                _joint([p.levels(hour) for p in group]) for group in (self.winds, self.solars)
            )
            shares = self._loads.season_share
            season, w, s = np.indices((len(shares), len(wind), len(sun))).reshape(3, -1)
            weight = shares[season] * wind[w] * sun[s] / hours
            parts.append(
                (
                    np.full(len(w), hour),
                    season,
                    weight,
                    np.hstack([wind_mw[w], sun_mw[s]]),
                    level[w],
                )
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
        has_own = self._profiles.rows_with("generators", "available_pu", "p_max_mw")
        by_plant = [np.zeros(size) if has_own[p.row] else p.measured_mw() for p in self.plants]
        outputs = np.array(by_plant).reshape(-1, size).T
        return _Listed(self.measured.hours, season, np.full(size, 1 / size), outputs)


def _joint(levels: list[tuple[Array, Array]]) -> tuple[Array, Array, Array]:
    """Plants of one kind see one weather, so their levels line up by cumulative probability.
    Gives each joint level's probability, outputs, and level of the first plant."""
    tops = [np.cumsum(probability) for probability, _ in levels]
    edges = np.unique(np.concatenate([[0.0], *tops]))
    inner = edges[1:][(np.diff(edges) > _RAREST) & (edges[1:] < 1 - _RAREST)]
    edges = np.concatenate([[0.0], inner, [1.0]])
    middles = (edges[:-1] + edges[1:]) / 2
    own = [np.searchsorted(top, middles).clip(max=len(top) - 1) for top in tops]
    outputs = [mw[at] for at, (_, mw) in zip(own, levels, strict=True)]
    first = own[0] if own else np.zeros(len(middles), dtype=int)
    return np.diff(edges), np.array(outputs).reshape(len(levels), len(middles)).T, first
