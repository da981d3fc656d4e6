"""A Case from a PGLib-UC file: thermal and renewable units, hourly demand and spinning reserve.

A `network`, a unit's `bus` and its `cost_usd_mw2h` are additions of ours to that format.
"""

from __future__ import annotations

import json
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from math import inf
from pathlib import Path
from typing import Any

from scenarios.case.case import Case
from scenarios.errors import InputError, listing
from scenarios.readers.text import read_text

Row = dict[str, Any]
_ONE_BUS, _ROUNDING_MW = 1, 1e-6
_COLUMNS = {
    "must_run": "must_run",
    "power_output_minimum": "p_min_mw",
    "power_output_maximum": "p_max_mw",
    "ramp_up_limit": "ramp_up_mw_h",
    "ramp_down_limit": "ramp_down_mw_h",
    "ramp_startup_limit": "startup_max_mw",
    "ramp_shutdown_limit": "shutdown_max_mw",
    "time_up_minimum": "min_up_h",
    "time_down_minimum": "min_down_h",
}
_KEYS = {
    *_COLUMNS,
    *("power_output_t0", "unit_on_t0", "time_up_t0", "time_down_t0", "startup"),
    *("piecewise_production", "name", "bus", "cost_usd_mw2h"),
    *("time_periods", "demand", "reserves", "thermal_generators", "renewable_generators"),
    *("network", "buses", "branches", "from", "to", "x", "rating_mw"),
}


def is_pglib_uc(path: Path) -> bool:
    return bool(re.search(r'(?<!\\)"thermal_generators"\s*:', read_text(path).content))


@contextmanager
def _reading(place: str) -> Iterator[None]:
    remedy = "Write it as in PGLib-UC's own files"
    try:
        yield
    except KeyError as error:
        raise InputError.at(place, f"{error.args[0]} is missing", remedy) from None
    except (TypeError, ValueError, AttributeError, IndexError, RecursionError) as error:
        raise InputError.at(place, f"it is not in PGLib-UC's format ({error})", remedy) from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> Row:
    if repeated := [key for key, count in Counter(key for key, _ in pairs).items() if count > 1]:
        raise ValueError(f"{repeated[0]} is given twice")
    return dict(pairs)


def read_pglib_uc(path: Path) -> Case:
    with _reading(path.name):
        data = json.loads(read_text(path).content, object_pairs_hook=_without_repeats)
        network = data.get("network") or {"buses": [_ONE_BUS], "demand": {_ONE_BUS: data["demand"]}}
        buses, thermal = network["buses"], data["thermal_generators"]
        renewable = data.get("renewable_generators") or {}
        loads = {
            "demand" if len(buses) == 1 else f"L{bus}": (bus, profile)
            for bus, profile in network["demand"].items()
        }
        totals = map(sum, zip(*network["demand"].values(), strict=True))
        if any(abs(a - b) > 1e-6 * abs(b) for a, b in zip(totals, data["demand"], strict=False)):
            problem = "the network's demand does not add up to `demand`"
            raise InputError.at(path.name, problem, "Correct one of them")
        required = data.get("reserves") if any(data.get("reserves") or ()) else None
        branches = [
            {"id": id_, "from_bus": own["from"], "to_bus": own["to"], "x_pu": own["x"]}
            | {"rating_mva": own.get("rating_mw")}
            for id_, own in network.get("branches", {}).items()
        ]
        stated = [
            data,
            network,
            *network.get("branches", {}).values(),
            *thermal.values(),
            *renewable.values(),
        ]
        unknown = sorted({key for own in stated for key in own} - _KEYS)
        horizon = {
            "steps": data["time_periods"],
            "loads": {id_: {"p_mw": profile} for id_, (_, profile) in loads.items()},
            "reserves": {"spinning": {"up_mw": required}} if required else {},
            "generators": {},
        }
        load_rows = [{"id": id_, "bus": bus, "p_mw": max(own)} for id_, (bus, own) in loads.items()]
        reserves = [{"id": "spinning", "up_mw": max(required)}] if required else []
    units = []
    for id_, unit in [*thermal.items(), *renewable.items()]:
        with _reading(place := f"{path.name}, {id_}"):
            row = {"id": id_, "bus": buses[0] if len(buses) == 1 else unit["bus"], "origin": place}
            if unit is thermal.get(id_):
                row |= _thermal(unit)
                holds = required and row["p_max_mw"] > row["p_min_mw"]
                units.append(row | {"reserve_up_max_mw": inf if holds else 0})
                continue
            least, most = (unit[f"power_output_{end}imum"] for end in ("min", "max"))
            horizon["generators"][id_] = {"p_min_mw": least, "p_max_mw": most}
            free = {"kind": "renewable", "must_run": True, "cost_usd_mwh": 0}
            units.append(row | free | {"p_max_mw": max(most)})
    return Case(
        name=path.stem,
        notes=[f"{path.name}: we read no {listing(unknown)}, so that is left out."] * bool(unknown),
        files=[path.resolve()],
        buses=[{"bus": bus, "is_reference": bus == buses[0]} for bus in buses],
        branches=branches,
        generators=units,
        loads=load_rows,
        reserves=reserves,
        horizon=horizon,
        settings={"model": "dc", "commit": True},
    )


def _thermal(unit: Mapping[str, Any]) -> Row:
    row = {ours: unit[theirs] for theirs, ours in _COLUMNS.items()}
    points = [(own["mw"], own["cost"]) for own in unit["piecewise_production"]]
    if len(points) > 1:
        row["cost_points"] = points
    elif row["p_max_mw"] - row["p_min_mw"] > _ROUNDING_MW:
        raise ValueError("piecewise_production needs two points for a range of outputs")
    else:
        row |= {"cost_usd_h": points[0][1], "cost_usd_mwh": 0}
    if (was_on := unit["unit_on_t0"]) not in (0, 1):
        raise ValueError(f"unit_on_t0 is {was_on!r}, and not 0 or 1")
    if (before_h := unit[name := "time_up_t0" if was_on else "time_down_t0"]) is None:
        raise KeyError(name)
    row["on_before_h" if was_on else "off_before_h"] = before_h
    row["p_initial_mw"] = unit["power_output_t0"] if was_on else unit.get("power_output_t0") or None
    steps = [(own["lag"], own["cost"]) for own in unit["startup"]]
    return row | {"startup_steps": steps, "cost_usd_mw2h": unit.get("cost_usd_mw2h")}
