"""A horizon's profiles, as the length of each period and the table columns that vary."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from scenarios.errors import Fault, InputError, suggest
from scenarios.horizon.section import (
    MAX_PERIODS,
    BranchProfiles,
    GeneratorProfiles,
    LoadProfiles,
    ReserveProfiles,
)
from scenarios.readers.series import read_timed_columns
from scenarios.readers.sheets.headers import tidy
from scenarios.schema import ROW_NAMES
from scenarios.sections import Section
from scenarios.table import Array
from scenarios.validation import find_faults

if TYPE_CHECKING:
    from scenarios.case import Case

_PLACE = "[horizon]"
_VARIABLE: dict[str, type[Section]] = {
    "generators": GeneratorProfiles,
    "loads": LoadProfiles,
    "branches": BranchProfiles,
    "reserves": ReserveProfiles,
}
# (table, identifier, quantity); the system-wide ones have neither table nor identifier.
Key = tuple[str, str, str]
_OVERALL: list[Key] = [("", "", "load_pu"), ("", "", "price_usd_mwh")]
Variations = dict[str, dict[str, Array]]


def spans_time(case: Case) -> bool:
    loads = case.tables["loads"]
    has_needs = (loads["in_service"] & ~np.isnan(loads["energy_need_mwh"])).any()
    return bool(case.horizon.is_stated or case.tables["storage"]["in_service"].any() or has_needs)


def require_one_period(case: Case, reason: str) -> None:
    if spans_time(case):
        remedy = f"{reason}: remove it, or use `market clear`"
        found = "storage" if case.tables["storage"]["in_service"].any() else "an energy need"
        found = "a horizon" if case.horizon.is_stated else found
        raise InputError.at(case.name, f"it has {found}", remedy)


def periods_of(case: Case) -> tuple[Array, Variations]:
    """Each period's hours, and `variations[table][column]` with a row per period."""
    if not case.horizon.is_stated:
        return np.ones(1), {}
    profiles, file_step_h = _profiles(case)
    step_h = _step_lengths(case, profiles, file_step_h)
    variations = _columns(case, profiles, len(step_h))
    _validate(case, variations, len(step_h))
    period_h = case.horizon.period_h
    parts = np.round(step_h / (period_h or step_h))
    if period_h and not np.allclose(parts * period_h, step_h, rtol=1e-4):
        raise InputError.at(
            _PLACE,
            f"period_h {period_h:g} does not divide every step",
            "Choose one that does",
            "period_h",
        )
    if parts.sum() > MAX_PERIODS:
        raise InputError.at(
            _PLACE, f"there are more than {MAX_PERIODS:,} periods", "Clear fewer at a time"
        )
    step = np.repeat(np.arange(len(step_h)), parts.astype(int))
    return (step_h / parts)[step], {
        name: {label: values[step] for label, values in own.items()}
        for name, own in variations.items()
    }


def _name(key: Key) -> str:
    return ".".join(filter(None, key))


def _profiles(case: Case) -> tuple[dict[Key, Array], float | None]:
    horizon, faults = case.horizon, []
    stated = {key: getattr(horizon, key[2]) for key in _OVERALL}
    for table in _VARIABLE:
        for id_, own in getattr(horizon, table).items():
            if case.tables[table].positions([id_])[0] < 0:
                faults.append(
                    Fault(
                        _PLACE,
                        f"there is no {ROW_NAMES[table][0]} {id_}",
                        suggest(id_, case.tables[table].ids),
                    )
                )
            stated |= {(table, id_, quantity): values for quantity, values in own}
    profiles = {key: np.array(values) for key, values in stated.items() if values is not None}
    step_h = None
    if horizon.series is not None:
        # A column is named by an identifier and a quantity: "solar available (p.u.)".
        keys = [
            (t, id_, quantity)
            for t, kind in _VARIABLE.items()
            for id_ in case.tables[t].ids
            for quantity in kind.model_fields
        ]
        by_header = {tidy(" ".join(key[1:])): key for key in [*keys, *_OVERALL]}
        series = read_timed_columns(horizon.series, list(by_header), {}, horizon)
        for header, values in series.columns.items():
            if profiles.setdefault(by_header[header], values) is not values:
                faults.append(
                    Fault(_PLACE, f"{_name(by_header[header])} is in {series.name} too", "Keep one")
                )
        step_h = series.times.step_h
    if faults:
        raise InputError(*faults)
    return profiles, step_h


def _step_lengths(case: Case, profiles: dict[Key, Array], file_step_h: float | None) -> Array:
    horizon = case.horizon
    if file_step_h and horizon.step_h not in (None, file_step_h):
        raise InputError.at(
            _PLACE, f"the series has steps of {file_step_h:g} h", "Remove step_h", "step_h"
        )
    counts = {_name(key): len(values) for key, values in profiles.items()}
    counts |= {"steps": horizon.steps} if horizon.steps else {}
    counts |= {"step_h": len(horizon.step_h)} if isinstance(horizon.step_h, tuple) else {}
    first, count = next(iter(counts.items()), ("", 1))
    for name, own in counts.items():
        if own != count:
            raise InputError.at(
                _PLACE,
                f"{name} has {own} steps, and {first} has {count}",
                "Give all the same number",
                name,
            )
    return np.broadcast_to(np.array(file_step_h or horizon.step_h or 1.0), count)


def _columns(case: Case, profiles: dict[Key, Array], steps: int) -> Variations:
    variations: Variations = {}

    def column(table: str, label: str) -> Array:
        own = variations.setdefault(table, {})
        if label not in own:
            own[label] = np.tile(case.tables[table][label], (steps, 1))
        return own[label]

    loads = case.tables["loads"]
    overall_first = sorted(profiles.items(), key=lambda profile: profile[0] not in _OVERALL)
    for (table, id_, quantity), values in overall_first:
        if not table and quantity == "price_usd_mwh":
            column("generators", "cost_usd_mwh")[:, _substation_row(case)] = values
        elif not table:
            # For a load with an energy need, p_mw is the size of its charger, not its demand.
            follows = np.isnan(loads["energy_need_mwh"])
            for label in ("p_mw", "q_mvar", "p_min_mw"):
                column("loads", label)[:, follows] *= values[:, None]
        else:
            (row,) = case.tables[table].positions([id_])
            for label, own in _own_columns(case, (table, id_, quantity), row, profiles).items():
                column(table, label)[:, row] = own
    return variations


def _own_columns(case: Case, key: Key, row: int, profiles: dict[Key, Array]) -> dict[str, Array]:
    """What one row's profile sets. It takes the place of the overall one, which comes first."""
    (name, id_, quantity), values, table = key, profiles[key], case.tables[key[0]]
    absolute = {"available_pu": "p_max_mw", "load_pu": "p_mw"}.get(quantity)
    if (name, id_, absolute) in profiles:
        raise InputError.at(_PLACE, f"{name}.{id_} has both {quantity} and {absolute}", "Keep one")
    if quantity == "available_pu":
        return {"p_max_mw": values * table["p_max_mw"][row]}
    if name != "loads" or quantity not in ("load_pu", "p_mw"):
        return {quantity: values}
    scale = values
    if quantity == "p_mw":  # with no power factor to keep, reactive demand stays as it is
        scale = values / table["p_mw"][row] if table["p_mw"][row] else np.ones(len(values))
    scaled = {
        label: scale * table[label][row]
        for label in ("p_mw", "p_min_mw", "q_mvar")
        if (name, id_, label) not in profiles
    }
    return scaled | ({} if absolute else {quantity: values})


def _substation_row(case: Case) -> int:
    units, buses = case.tables["generators"], case.tables["buses"]
    at_reference = units["in_service"] & buses["is_reference"][buses.positions(units["bus"])]
    for candidates in (units["in_service"] & (units["kind"] == "substation"), at_reference):
        if candidates.sum() == 1:
            return int(candidates.argmax())
    remedy = "Add a [substation], or give a generator its own cost_usd_mwh profile"
    raise InputError.at(_PLACE, "price_usd_mwh needs one substation", remedy, "price_usd_mwh")


def _validate(case: Case, variations: Variations, steps: int) -> None:
    """Each step must be a valid case. Only the tables that vary need a second look."""
    empty = {name: table.take(slice(0)) for name, table in case.tables.items()} | {
        "buses": case.tables["buses"]
    }
    for step in range(steps if variations else 0):
        varied = {
            name: case.tables[name].with_columns(**{k: v[step] for k, v in own.items()})
            for name, own in variations.items()
        }
        if faults := find_faults(empty | varied):
            raise InputError(
                *(
                    replace(fault, place=f"{_PLACE}, step {step + 1}, {fault.place}")
                    for fault in faults
                )
            )
