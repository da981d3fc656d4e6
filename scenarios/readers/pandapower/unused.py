"""Name whatever a network states that the reading has not used. The unknown is named by default."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sized
from typing import Any

import pandas as pd

from scenarios.errors import listing
from scenarios.readers.pandapower.reading import TABLES_READ, Element, Reading


def _each(pattern: str, parts: str) -> list[str]:
    return [pattern.format(part) for part in parts.split()]


_TRANSFORMER = ["hv_bus", "lv_bus", "vn_hv_kv", "vn_lv_kv"]
_IRON_LOSSES = ["pfe_kw", "i0_percent"]
# What pandapower's builder turns into branches and shunts for us.
_BUILT = {
    "line": [
        "from_bus", "to_bus", "length_km", *_each("{}_per_km", "r_ohm x_ohm c_nf g_us"),
    ],
    "trafo": [
        *_TRANSFORMER, *_IRON_LOSSES, "vk_percent", "vkr_percent", "shift_degree",
        *_each("leakage_{}_ratio_hv", "resistance reactance"),
    ],
    "trafo3w": [
        *_TRANSFORMER, "mv_bus", "vn_mv_kv", "tap_at_star_point",
        *_each("vk_{}_percent", "hv mv lv"), *_each("vkr_{}_percent", "hv mv lv"),
        *_each("shift_{}_degree", "mv lv"),
    ],
    "impedance": ["from_bus", "to_bus", "sn_mva", *_each("{}_pu", "rft xft rtf xtf gf bf gt bt")],
    "switch": ["bus", "element", "et", "closed"],
    "shunt": ["p_mw", "q_mvar", "vn_kv", "step", "step_dependency_table"],
    "ward": ["pz_mw", "qz_mvar"],
}  # fmt: skip
# The point that a power flow is run at. Where the market chooses these, they are its results.
_OPERATING_POINT = {
    "ext_grid": ["vm_pu"],
    "gen": ["p_mw", "vm_pu"],
    "sgen": ["p_mw", "q_mvar"],
    "load": ["p_mw", "q_mvar"],
}
_LABELS = {"name", "type", "std_type", "zone", "geo", "description", "in_service"}
# What pandapower's `create` functions fill in, by column or by table and column.
_DEFAULTS: dict[object, float] = {
    **dict.fromkeys(("scaling", "max_step", "current_source", "vm_from_pu", "vm_to_pu"), 1),
    **dict.fromkeys(
        ("oltc", "power_station_unit", "tdpf", "z_ohm", "min_e_mwh", "g0_us_per_km"), 0
    ),
    **dict.fromkeys(_each("const_{}_percent", "z_p i_p z_q i_q"), 0),
    "tap_dependent_impedance": 0,
    ("ext_grid", "slack_weight"): 1,
    ("gen", "slack_weight"): 0,
}
_ENTRIES_USED = {*TABLES_READ, "name", "sn_mva", "f_hz"}
_ENTRY_LABELS = {
    "version", "format_version", "converged", "OPF_converged", "std_types", "group", "bus_geodata",
    "line_geodata",
}  # fmt: skip
# Each is used only if an element of these kinds sets this flag.
_LOOKED_UP = {
    "trafo_characteristic_table": (("trafo", "trafo3w"), "tap_dependency_table"),
    "characteristic": (("trafo", "trafo3w"), "tap_dependent_impedance"),
    "shunt_characteristic_table": (("shunt",), "step_dependency_table"),
}


def unused_notes(reading: Reading) -> list[str]:
    """Call it last, when all that will be read has been."""
    found = [*_columns(reading), *_entries(reading)]
    return [f"Stated, but not used in clearing: {'; '.join(found)}."] if found else []


def _columns(reading: Reading) -> Iterator[str]:
    for kind in TABLES_READ:
        known = _LABELS.union(_BUILT.get(kind, ()), _OPERATING_POINT.get(kind, ()))
        idle: dict[str, list[int]] = {}
        for element in (each for each in reading.elements(kind) if each.in_service):
            used = known | element.used | _built_by_choice(element)
            standard = _standard_type(reading.net, element)
            for column, cell in element.cells.items():
                if column not in used and _is_stated(kind, column, cell, standard):
                    idle.setdefault(column, []).append(element.index)
        columns_by_rows: dict[str, list[str]] = {}
        for column, rows in idle.items():
            is_everywhere = len(rows) == len(reading.tables[kind]) > 1
            where = f"every {kind}" if is_everywhere else f"{kind} {listing(rows, most=4)}"
            columns_by_rows.setdefault(where, []).append(column)
        for where, columns in columns_by_rows.items():
            yield f"{', '.join(map(str, columns))} of {where}"


def _built_by_choice(element: Element) -> set[str]:
    """The cells that the builder reads only for some rows."""
    if element.kind == "switch" and element.text("et") == "b":
        return {"z_ohm"}
    if element.kind == "shunt" and element.flag("step_dependency_table"):
        return {"id_characteristic_table"}
    if element.kind == "trafo3w" and str(element.cells.get("loss_side", "hv")) in (
        "hv",
        "mv",
        "lv",
    ):
        return {"loss_side", *_IRON_LOSSES}
    return set()


def _standard_type(net: Any, element: Element) -> Mapping[str, Any]:
    library: Mapping[str, Any] = net["std_types"].get(element.kind, {})
    standard: Mapping[str, Any] = library.get(element.text("std_type"), {})
    return standard


def _is_stated(kind: str, column: str, cell: Any, standard: Mapping[str, Any]) -> bool:
    if not pd.api.types.is_scalar(cell):
        return _has_content(cell)
    default = _DEFAULTS.get((kind, column), _DEFAULTS.get(column))
    return not pd.isna(cell) and cell not in ("", default, standard.get(column))


def _entries(reading: Reading) -> Iterator[str]:
    for key, entry in reading.net.items():
        is_internal = str(key).startswith(("res_", "_"))
        if is_internal or key in _ENTRIES_USED or key in _ENTRY_LABELS or not _has_content(entry):
            continue
        kinds, flag = _LOOKED_UP.get(key, ((), ""))
        if any(each.flag(flag) for each in reading.elements(*kinds)):
            continue
        if key == "user_pf_options":
            yield f"{', '.join(map(str, entry))} of user_pf_options"
        elif not isinstance(entry, pd.DataFrame):
            yield f"net.{key}"
        elif "in_service" not in entry:  # else its rows are all out of service, or were refused
            yield f"the table {key}"


def _has_content(value: Any) -> bool:
    if isinstance(value, Sized) and getattr(value, "shape", None) != ():
        return len(value) > 0
    return value is not None
