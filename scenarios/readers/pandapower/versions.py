"""Bring a saved network to the installed pandapower's format, with the meaning that it had in the
version that saved it. pandapower's `convert_format` does most of this, but changes some."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from scenarios.errors import InputError, listing
from scenarios.readers.pandapower.builder import import_pandapower
from scenarios.readers.pandapower.objects import OBJECT_TABLES
from scenarios.readers.pandapower.reading import TABLES_READ

# The flag of an ideal phase shifter before version 3, and the tap changer that it is for.
_SHIFTER_FLAGS = {
    "tp_phase_shifter": "tap",
    "tap_phase_shifter": "tap",
    "tap2_phase_shifter": "tap2",
}
_TERMS = {
    "p": ("cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2"),
    "q": ("cq0_eur", "cq1_eur_per_mvar", "cq2_eur_per_mvar2"),
}
_GENERATORS = ("ext_grid", "gen", "sgen")


def update_format(net: Any, source: str) -> list[str]:
    """Changes `net`, and returns notes on where pandapower itself would read the file otherwise."""
    pandapower = import_pandapower()
    costs = _take_version_1_costs(net, source)
    _fill_blank_flags(net)
    if _version(net) < (2,):
        # A workbook leaves out its empty tables, and the conversion needs these ones in kW.
        for kind in (kind for kind in ("gen", "sgen") if net[kind].empty):
            net[kind] = net[kind].rename(columns={"p_mw": "p_kw", "q_mvar": "q_kvar"})
    for kind in ("trafo", "trafo3w"):
        # Set beside its successor, a column of version 1 had no effect, and clashes with it.
        stale = [c for c in net[kind] if str(c)[:3] == "tp_" and f"tap_{c[3:]}" in net[kind]]
        net[kind] = net[kind].rename(columns={column: f"the older {column}" for column in stale})
    shifters = {
        (kind, tap): net[kind][flag].eq(True)
        for kind in ("trafo", "trafo3w")
        for flag, tap in _SHIFTER_FLAGS.items()
        if flag in net[kind] and f"{tap}_changer_type" not in net[kind]
    }
    # The conversion needs the objects that we did not build, and fails on faulty coordinates.
    set_aside = {name: net.pop(name) for name in OBJECT_TABLES if name in net}
    net["controller"] = set_aside.get("controller", pd.DataFrame()).iloc[:0]
    coordinates = net.pop("bus_geodata", None)
    net.pop("line_geodata", None)
    pandapower.convert_format(net, drop_invalid_geodata=True)
    net.update(set_aside)
    if isinstance(coordinates, pd.DataFrame) and {"x", "y"} <= set(coordinates):
        _place_buses(net.bus, coordinates)
    for (kind, index), terms in costs.items():
        pandapower.create_poly_cost(net, index, kind, **{"cp1_eur_per_mw": 0.0} | terms)
    notes = []
    if retyped := [*_restore_changer_types(net, shifters)]:
        notes.append(
            f"The tap changer of {listing(retyped)} follows its tap_phase_shifter, as in the "
            "pandapower that saved it. pandapower 3 drops that flag, and takes another type."
        )
    if costs:
        notes.append(
            "The costs have the signs that they had in pandapower 1, which saved them. Later "
            "versions can read them with others."
        )
    return notes


def _version(net: Any) -> tuple[int, ...]:
    return tuple(map(int, re.findall(r"\d+", str(net["version"]))[:2]))


def _fill_blank_flags(net: Any) -> None:
    """With pandapower's defaults. Its conversion would cast a blank to either truth value."""
    for kind in TABLES_READ:
        table = net[kind]
        defaults = {"in_service": True, "closed": True, "controllable": kind == "gen"}
        defaults |= dict.fromkeys(
            ("slack", "tap_at_star_point", "tap_dependency_table", "step_dependency_table"), False
        )
        defaults["reactive_capability_curve"] = False
        for column in defaults.keys() & set(table):
            table[column] = (
                table[column].where(table[column].notna(), defaults[column]).astype(bool)
            )


def _place_buses(buses: pd.DataFrame, coordinates: pd.DataFrame) -> None:
    points = coordinates[["x", "y"]].apply(pd.to_numeric, errors="coerce").dropna()
    places = {
        bus: json.dumps({"coordinates": [float(x), float(y)], "type": "Point"})
        for bus, x, y in points.itertuples()
    }
    stated = buses["geo"].to_dict() if "geo" in buses else {}
    buses["geo"] = [stated.get(bus) or places.get(bus) for bus in buses.index]


def _restore_changer_types(net: Any, shifters: dict[tuple[str, str], pd.Series]) -> Iterator[str]:
    """Yields the transformers whose type pandapower, judging by their steps, got wrong."""
    for (kind, tap), is_ideal in shifters.items():
        if (types := net[kind].get(f"{tap}_changer_type")) is not None:
            is_wrong = types.notna() & ((types == "Ideal") != is_ideal)
            for index in types.index[is_wrong]:
                net[kind].loc[index, f"{tap}_changer_type"] = (
                    "Ideal" if is_ideal[index] else "Ratio"
                )
                yield f"{kind} {index}"


def _take_version_1_costs(net: Any, source: str) -> dict[tuple[str, int], dict[str, float]]:
    """Remove version 1's tables of costs, and return today's terms by element.

    Version 1 states a polynomial of the kW injected, highest power first. Version 1.6 reverses its
    sign, and each version gives a reactive cost the other sign than an active one.
    """
    remedy = "Delete it, and give the offer in a scenario or in a later pandapower"
    if len(lines := net.pop("piecewise_linear_cost", ())):
        place = f"{source}, piecewise_linear_cost {listing(lines.index)}"
        raise InputError.at(place, "we do not read pandapower 1's piecewise costs", remedy)
    costs: dict[tuple[str, int], dict[str, float]] = {}
    for cost in net.pop("polynomial_cost", pd.DataFrame()).itertuples():
        place, kind = f"{source}, polynomial_cost {cost.Index}", cost.element_type
        if isinstance(cost.c, str):
            raise InputError.at(place, "its c is not a list of numbers", "Correct it")
        per_kw = np.trim_zeros(np.ravel(cost.c).astype(float), "f")[::-1]
        if len(per_kw) > 3 or not (kind in _GENERATORS or (kind, cost.type) == ("load", "p")):
            problem = "we read pandapower 1's costs only up to quadratic, of generators and loads"
            raise InputError.at(place, problem, remedy)
        sign = -1 if (_version(net) >= (1, 6)) == (cost.type == "p") else 1
        kw_per_mw = -1e3 if kind == "load" else 1e3
        terms = sign * per_kw * kw_per_mw ** np.arange(len(per_kw))
        element = costs.setdefault((kind, int(cost.element)), {})
        element.update(zip(_TERMS[cost.type], terms.tolist(), strict=False))
    return costs
