"""A horizon's profiles, as the length of each period and the table columns that vary."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from scenarios.case.case import Case
from scenarios.case.schema import ROW_NAMES
from scenarios.case.sections.base import SheetOptions
from scenarios.case.sections.horizon import MAX_PERIODS, ROW_PROFILES, Horizon
from scenarios.case.table import Array
from scenarios.errors import Fault, InputError, suggest
from scenarios.horizon.durations import unrounded_h
from scenarios.horizon.shapes import Shapes
from scenarios.profiles.profiles import (
    CLASS_KEYS,
    LOAD_MW,
    LOAD_PU,
    PRICE,
    Key,
    Profiles,
    Variations,
    name_of,
)
from scenarios.profiles.series import WEATHER, Series, keyed_columns, unmatched_notes
from scenarios.resources.plants import plants_of, weather_notes

_PLACE = "[horizon]"


@dataclass(frozen=True)
class Periods:
    hours: Array
    variations: Variations = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    plants: tuple[str, ...] = ()  # those whose output the series' weather sets
    times: tuple[str, ...] = ()  # when each starts, if the series has dates


def spans_time(case: Case) -> bool:
    loads = case.tables["loads"]
    has_needs = (loads["in_service"] & ~np.isnan(loads["energy_need_mwh"])).any()
    return bool(case.horizon.is_stated or case.tables["storage"]["in_service"].any() or has_needs)


def is_only_a_series(horizon: Horizon) -> bool:
    return horizon.series is not None and not horizon.model_copy(update={"series": None}).is_stated


def shares_series(case: Case) -> bool:
    """Whether the horizon states nothing but the series that a simulation has too."""
    files = case.simulation.series, case.simulation.weather
    return is_only_a_series(case.horizon) and case.horizon.series in files


def require_one_period(case: Case, reason: str) -> None:
    if not spans_time(case.replace(horizon={}) if shares_series(case) else case):
        return
    found, remedy = "a horizon", f"{reason}: remove it, or use `market clear`"
    if is_only_a_series(case.horizon) and not spans_time(case.replace(horizon={})):
        remedy = 'To run through its series, name that in [simulation] too, with method = "series"'
    elif is_only_a_series(case.horizon) or not case.horizon.is_stated:
        found = "storage" if case.tables["storage"]["in_service"].any() else "an energy need"
    raise InputError.at(case.name, f"it has {found}", remedy)


def horizon_as_snapshots(case: Case, has_other_series: bool) -> Case:
    """A horizon of nothing but a series gives way to a simulation that runs through a series.
    `has_other_series` says that the simulation has one that is no file."""
    horizon, simulation = case.horizon, case.simulation
    if not (shares_series(case) or (is_only_a_series(horizon) and simulation.method == "series")):
        return case
    if simulation.weather == horizon.series:
        return case.replace(horizon={})
    if has_other_series or simulation.series not in (None, horizon.series):
        note = f"{_PLACE}: its series is not used, as the simulation runs through another."
        return case.replace(horizon={}, notes=[*case.notes, note])
    of_file = horizon.model_fields_set & SheetOptions.model_fields.keys()
    keys = {key: getattr(horizon, key) for key in of_file - simulation.model_fields_set}
    return case.replace(horizon={}).configure("simulation", series=horizon.series, **keys)


def expand_horizon(case: Case, series: Series | None) -> Periods:
    """`series` is the one that the horizon names."""
    horizon = case.horizon
    if not horizon.is_stated:
        return Periods(np.ones(1))
    profiles = _profiles(case, series)
    shapes = Shapes.of(case, profiles)
    step_h = _step_lengths(case, profiles, series, shapes.span_h if shapes else 0)
    step, hours = _in_periods(step_h, horizon.period_h and unrounded_h(horizon.period_h))
    profiles = shapes.added(step_h) if shapes else profiles
    has_weather = series is not None and not series.columns.keys().isdisjoint(WEATHER)
    plants = [own for own in plants_of(case, series) if own.is_measured] if has_weather else []
    plant_mw = {plant.row: plant.measured_mw() for plant in plants}
    factors = None
    if profiles.values.keys() & {LOAD_PU, LOAD_MW, *CLASS_KEYS}:
        factors = profiles.load_factors(np.ones((len(step_h), len(CLASS_KEYS) + 1)))
    by_step = profiles.variations(
        None if factors is None else (factors, factors), plant_mw, len(step_h)
    )
    profiles.require_valid(by_step)
    variations = {
        name: {label: values[step] for label, values in own.items()}
        for name, own in by_step.items()
    }
    for name, columns in profiles.offers().items():
        for label, values in columns.items():
            variations[name].setdefault(label, np.tile(values, (len(step), 1)))
    _free_the_ramps(case, profiles.is_off(len(step_h))[step], variations)
    notes = [*profiles.notes(plant_mw), *(shapes.notes() if shapes else ())]
    notes += _rounding_notes(horizon)
    if series:
        notes += [*series.notes, *map(str, series.doubts), *weather_notes(series, plants)]
        notes += unmatched_notes(_PLACE, horizon, [series])
    times = replace(series.times, step_h=step_h[0]) if series and series.times.has_dates else None
    labels = times.divided(len(step) // len(step_h)).labels() if times else ()
    return Periods(hours, variations, tuple(notes), tuple(p.id for p in plants), tuple(labels))


def _rounding_notes(horizon: Horizon) -> Iterator[str]:
    """Where the length that counts differs enough from the stated one to show in a bill."""
    for key in ("step_h", "period_h"):
        for hours in dict.fromkeys(np.ravel(getattr(horizon, key) or ()).tolist()):
            if abs((exact_h := unrounded_h(hours)) - hours) > 1e-4 * hours:
                yield f"{_PLACE}: {key} {hours:g} is taken as {60 * exact_h:g} minutes."


def _in_periods(step_h: Array, period_h: float | None) -> tuple[Array, Array]:
    """Each period's step, and its hours."""
    parts = np.round(step_h / (period_h or step_h))
    if period_h and not np.allclose(parts * period_h, step_h, rtol=1e-4):
        problem = f"period_h {period_h:g} does not divide every step"
        raise InputError.at(_PLACE, problem, "Choose one that does", "period_h")
    if parts.sum() > MAX_PERIODS:
        problem = f"there are more than {MAX_PERIODS:,} periods"
        raise InputError.at(_PLACE, problem, "Clear fewer at a time")
    step = np.repeat(np.arange(len(step_h)), parts.astype(int))
    return step, (step_h / parts)[step]


def _free_the_ramps(case: Case, is_off: Array, variations: Variations) -> None:
    """A unit trips at once, and no ramp could bring it from nothing to its minimum output."""
    was_off = np.vstack([np.zeros_like(is_off[:1]), is_off[:-1]])
    for label, freed in (("ramp_down_mw_h", is_off), ("ramp_up_mw_h", was_off)):
        if freed.any():
            stated = case.tables["generators"][label]
            variations["generators"][label] = np.where(freed, np.inf, stated)


def _profiles(case: Case, series: Series | None) -> Profiles:
    horizon, faults = case.horizon, []
    stated: dict[Key, tuple[float, ...] | None] = {
        LOAD_PU: horizon.load_pu,
        PRICE: horizon.price_usd_mwh,
    }
    for table in ROW_PROFILES:
        for id_, own in getattr(horizon, table).items():
            if case.tables[table].positions([id_])[0] < 0:
                problem = f"there is no {ROW_NAMES[table][0]} {id_}"
                faults.append(Fault(_PLACE, problem, suggest(id_, case.tables[table].ids)))
            stated |= {(table, id_, quantity): values for quantity, values in own}
    profiles = {key: np.array(values) for key, values in stated.items() if values is not None}
    if series:
        measured = keyed_columns(series)
        for key in measured:
            if (twin := LOAD_PU if key == LOAD_MW else key) in profiles:
                faults.append(Fault(_PLACE, f"{name_of(twin)} is in {series.name} too", "Keep one"))
        profiles |= measured
    if faults:
        raise InputError(*faults)
    return Profiles(case, _PLACE, profiles)


def _step_lengths(case: Case, profiles: Profiles, series: Series | None, span_h: float) -> Array:
    """Where nothing gives their number, they fill `span_h`."""
    horizon = case.horizon
    # One row has no step of its own.
    file_step_h = (
        series.times.step_h if series and (len(series) > 1 or not horizon.step_h) else None
    )
    stated_h = np.vectorize(unrounded_h, otypes=[float])(horizon.step_h or file_step_h or 1.0)
    if file_step_h and (stated_h.ndim or not np.isclose(stated_h, file_step_h)):
        problem = f"the series has steps of {file_step_h:g} h"
        raise InputError.at(_PLACE, problem, "Remove step_h", "step_h")
    counts = {name_of(key): len(values) for key, values in profiles.values.items()}
    counts |= {series.name: len(series)} if series else {}
    counts |= {"steps": horizon.steps} if horizon.steps else {}
    counts |= {"step_h": len(horizon.step_h)} if isinstance(horizon.step_h, tuple) else {}
    filling = 1 if counts else np.ceil(span_h / stated_h.max() - 1e-9)
    first, count = next(iter(counts.items()), ("", int(np.clip(filling, 1, MAX_PERIODS + 1))))
    for name, own in counts.items():
        if own != count:
            problem = f"{name} has {own} steps, and {first} has {count}"
            raise InputError.at(_PLACE, problem, "Give all the same number", name)
    return np.broadcast_to(file_step_h or stated_h, count)
