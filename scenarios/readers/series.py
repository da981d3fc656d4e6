"""Measured series of weather, load and price: from CSV, Excel, TMY3, EPW or a DataFrame."""

from __future__ import annotations

import io
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from math import inf
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from scenarios.errors import Fault, InputError
from scenarios.readers.sheets.grid import WORKBOOK_SUFFIXES, Grid, read_grid, split_location
from scenarios.readers.sheets.numbers import to_number
from scenarios.readers.sheets.sheet import SheetOptions, read_sheet
from scenarios.readers.sheets.times import Times, as_text, read_times
from scenarios.readers.text import read_text
from scenarios.table import Array

# Each quantity's plausible range: outside it lies a missing-value code or another unit.
QUANTITIES = {
    "wind_speed_m_s": (0, 90),
    "irradiance_kw_m2": (-0.05, 2),
    "temperature_c": (-90, 70),
    "price_usd_mwh": (-inf, inf),
    "load_mw": (0, inf),
    **dict.fromkeys(("load_pu", "residential_pu", "industrial_pu", "commercial_pu"), (0, 20)),
}
_OTHER_UNITS = {
    "irradiance_w_m2": ("irradiance_kw_m2", 1e-3),
    "load_kw": ("load_mw", 1e-3),
    "price_usd_kwh": ("price_usd_mwh", 1e3),
    "wind_speed_km_h": ("wind_speed_m_s", 1 / 3.6),
}
_ALIASES = {
    **dict.fromkeys(("timestamp", "datetime", "start"), "time"),
    **dict.fromkeys(("wind", "speed"), "windspeed"),
    **dict.fromkeys(("ghi", "sun", "solar"), "irradiance"),
    **dict.fromkeys(("temp", "airtemperature", "tempair"), "temperature"),
    "demand": "load",
}
_CLOCKS = ("date", "time", "hour")


@dataclass(frozen=True)
class Series:
    name: str
    times: Times
    columns: dict[str, Array]
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.times.starts)

    @property
    def hours(self) -> Array:
        return np.array([start.hour for start in self.times.starts])


def read_series(source: Path | pd.DataFrame, options: SheetOptions) -> Series:
    if (
        isinstance(source, Path)
        and split_location(source)[0].suffix.lower() not in WORKBOOK_SUFFIXES
    ):
        text = read_text(source, options.encoding).content
        if text.startswith("LOCATION,") or "\nDate (MM/DD/YYYY),Time (HH:MM)" in text[:500]:
            return _read_typical_year(source.name, text)
    series = read_timed_columns(source, [*QUANTITIES, *_OTHER_UNITS], _ALIASES, options)
    return _in_our_units(series)


def read_timed_columns(
    source: Path | pd.DataFrame, names: list[str], aliases: Mapping[str, str], options: SheetOptions
) -> Series:
    """Any of the numeric columns `names`, against time."""
    if isinstance(source, Path):
        grid = read_grid(source, ("series", "weather", "profiles"), options.encoding)
    elif isinstance(source, pd.DataFrame):
        frame = (
            source.rename_axis("time").reset_index()
            if isinstance(source.index, pd.DatetimeIndex)
            else source
        )
        cells = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
        grid = Grid("the series", list(enumerate([list(map(str, frame.columns)), *cells])))
    else:
        raise InputError.at(
            "series", f"this {type(source).__name__} is not a series", "Pass a DataFrame or a path"
        )
    sheet = read_sheet(
        grid, dict.fromkeys(_CLOCKS, "text") | dict.fromkeys(names, "number"), aliases, options
    )
    clocks = {name: sheet.columns.pop(name) for name in _CLOCKS if name in sheet.columns}
    faults = sheet.faults + [
        Fault(
            place,
            f"{name} is {'missing' if cell is None else cell}",
            "Give a number: we fill no gaps",
            name,
        )
        for name, cells in sheet.columns.items()
        for place, cell in zip(sheet.places, cells, strict=True)
        if cell is None or not np.isfinite(cell)
    ]
    if not clocks or not sheet.places:
        faults.append(
            Fault(sheet.name, "it has no times", "Add a `time` or an `hour` column, and rows")
        )
    if faults:
        raise InputError(*faults)
    columns = {name: np.array(cells) for name, cells in sheet.columns.items()}
    return Series(sheet.name, _times(clocks, sheet.places, options.day_first), columns, sheet.notes)


def _times(clocks: dict[str, list[Any]], places: list[str], day_first: bool | None) -> Times:
    dates = [
        as_text(cell).removesuffix("T00:00:00") for cell in clocks.get("date", [""] * len(places))
    ]
    of_day = clocks.get("time") or clocks.get("hour") or [""] * len(places)
    numbers = [to_number(cell, ".") for cell in of_day]
    if "time" in clocks or None in numbers:
        texts = [f"{day} {as_text(cell)}".strip() for day, cell in zip(dates, of_day, strict=True)]
        return read_times(texts, places, day_first)
    # Hours are counted from 0 or from 1: within each date, or through the whole file.
    first, starts = numbers[0], list[datetime]()
    for row, number in enumerate(numbers):
        is_new_day = row == 0 or dates[row] != dates[row - 1]
        follows = not is_new_day and number == (numbers[row - 1] or 0) + 1
        restarts = number == first and (is_new_day or (not dates[row] and row % 24 == 0))
        if first not in (0, 1) or not (follows or restarts):
            remedy = "Count the hours from 0 or from 1, with none missing; or give a `time` column"
            raise InputError.at(places[row], f"the hour is {number:g}", remedy, "hour")
    if not dates[0]:
        return Times([datetime(1, 1, 2) + timedelta(hours=row) for row in range(len(numbers))], 1.0)
    days = list(dict.fromkeys(dates))
    midnights = read_times(days, [places[dates.index(day)] for day in days], day_first).starts
    for day, midnight in zip(days, midnights, strict=True):
        count = dates.count(day)
        if abs(count - 24) > 1 and day != days[-1]:
            raise InputError.at(
                places[dates.index(day)], f"{day} has {count} hours", "Give 23, 24 or 25"
            )
        # On a day of 23 or 25 hours the clocks change at 2:00.
        hours = {23: [0, 1, *range(3, 24)], 25: [0, 1, 2, *range(2, 24)]}.get(count, range(count))
        starts += [midnight + timedelta(hours=hour) for hour in hours]
    return Times(starts, 1.0)


def _in_our_units(series: Series) -> Series:
    columns, faults = {}, []
    for label, values in series.columns.items():
        name, factor = _OTHER_UNITS.get(label, (label, 1.0))
        least, most = QUANTITIES[name]
        if name in columns:
            faults.append(Fault(series.name, f"{name} is given in two units", "Keep one", label))
        columns[name] = values * factor
        for row in np.flatnonzero((columns[name] < least) | (columns[name] > most))[:3]:
            remedy = (
                f"Check the unit, and fill in missing values: it must be {least / factor:g} to "
                f"{most / factor:g}"
            )
            faults.append(
                Fault(
                    f"{series.name}, data row {row + 1}",
                    f"{label} is {values[row]:g}",
                    remedy,
                    label,
                )
            )
    if "load_mw" in columns and "load_pu" in columns:
        faults.append(Fault(series.name, "the load is given in two units", "Keep one", "load_pu"))
    if faults:
        raise InputError(*faults)
    if "irradiance_kw_m2" in columns:  # sensors read slightly below zero at night
        columns["irradiance_kw_m2"] = np.maximum(columns["irradiance_kw_m2"], 0)
    return Series(series.name, series.times, columns, series.notes)


def _read_typical_year(name: str, text: str) -> Series:
    try:
        from pvlib import iotools
    except ImportError:
        raise InputError.at(
            name, "TMY3 and EPW files need pvlib", "Install nodal-market's extra `weather`"
        ) from None
    try:
        if text.startswith("LOCATION,"):
            data = iotools.read_epw(io.StringIO(text))[0]
            starts = [datetime(2000, t.month, t.day, t.hour) for t in data.index]
        else:  # TMY3 labels each hour by its end
            data = iotools.read_tmy3(io.StringIO(text), map_variables=True)[0]
            stamps = zip(data["Date (MM/DD/YYYY)"], data["Time (HH:MM)"], strict=True)
            starts = [
                datetime(2000, int(day[:2]), int(day[3:5]), int(clock[:2]) - 1)
                for day, clock in stamps
            ]
        fields = {
            "wind_speed_m_s": "wind_speed",
            "irradiance_w_m2": "ghi",
            "temperature_c": "temp_air",
        }
        columns = {
            ours: np.nan_to_num(data[theirs].to_numpy(float), nan=-999)
            for ours, theirs in fields.items()
        }
    except Exception as error:  # pvlib passes on whatever pandas raises
        raise InputError.at(
            name, f"pvlib cannot read this weather file ({error})", "Download it again"
        ) from None
    return _in_our_units(Series(name, Times(starts, 1.0), columns))
