"""Tap settings that pandapower's builder passes over, or misreads, without a word: restate them so
that it reads them rightly, or else name them."""

from __future__ import annotations

import copy
from collections import defaultdict
from collections.abc import Iterator
from math import isfinite, isnan, nan
from typing import Any

from scenarios.readers.pandapower.builder import quietly
from scenarios.readers.pandapower.reading import Element, Reading

_IDLE = (
    "The tap position of {} has no effect, as in pandapower: its tap changer lacks a type, a side, "
    "a neutral position or a step."
)
_NO_ROW = (
    "trafo_characteristic_table has no row for the tap_pos of {}. As in pandapower, that gives a "
    "ratio of 1, a shift of 1° and a vk of 1%: add the row."
)
_SHARED = (
    "{} share an id_characteristic_table at different tap_pos. pandapower's builder can give all "
    "of them one position: give each its own table."
)
_IMPEDANCE_ONLY = (
    "The tap position of {} sets only its impedance, as in pandapower: its tap changer lacks a "
    "type, a side, a neutral position or a step."
)
_STAR_POINT = (
    "The tap of {} at its star point takes effect. pandapower loses or misreads such a tap if it "
    "is ideal, or if its tap_step_degree is blank."
)
_CHANGERS = {"trafo": ("tap", "tap2"), "trafo3w": ("tap",)}
_SIDES = {"trafo": ("hv", "lv"), "trafo3w": ("hv", "mv", "lv")}
_SHORT_CIRCUIT_VOLTAGES = {
    "trafo": ["vk_percent", "vkr_percent"],
    "trafo3w": [f"{part}_{side}_percent" for side in _SIDES["trafo3w"] for part in ("vk", "vkr")],
}

Change = tuple[str, Any]  # a column, and the transformer's new value in it


def with_taps_resolved(reading: Reading) -> Any:
    """A copy of the network for the builder. Notes and faults go to `reading`."""
    net = copy.copy(reading.net)
    for kind in _CHANGERS:
        net[kind] = table = net[kind].copy()
        changes: dict[str, dict[int, Any]] = defaultdict(dict)
        for trafo in reading.elements(kind):
            impedances = dict(_impedances_at_tap(reading, trafo))
            for column, value in (
                *impedances.items(),
                *_changers(reading, trafo, bool(impedances)),
            ):
                changes[column][trafo.index] = value
        for column, values in changes.items():
            cells = table[column].to_dict() if column in table else {}
            table[column] = [values.get(index, cells.get(index, nan)) for index in table.index]
        if "tap_dependent_impedance" in table:
            table["tap_dependent_impedance"] = False
    _note_tables(reading)
    return net


def _changers(reading: Reading, trafo: Element, sets_impedance: bool) -> Iterator[Change]:
    has_table = trafo.flag("tap_dependency_table")
    at_star_point = trafo.kind == "trafo3w" and trafo.flag("tap_at_star_point")
    for tap in _CHANGERS[trafo.kind]:
        position, neutral = trafo.number(f"{tap}_pos"), trafo.number(f"{tap}_neutral")
        kind, side = _changer_type(trafo, tap), trafo.text(f"{tap}_side")
        percent, degrees = (trafo.number(f"{tap}_step_{u}", 0) for u in ("percent", "degree"))
        step = {"Ratio": percent, "Symmetrical": percent, "Ideal": percent or degrees}.get(kind)
        is_tabular = has_table and tap == "tap"
        works = side in _SIDES[trafo.kind] and (is_tabular or bool(step and not isnan(neutral)))
        is_moved = not isnan(position) and position != (0 if isnan(neutral) else neutral)
        if is_moved and not works:
            reading.note(_IMPEDANCE_ONLY if sets_impedance else _IDLE, trafo)
        if is_tabular or f"{tap}_pos" not in trafo.cells:
            continue
        # A blank in an ideal changer would blank the transformer's whole phase shift.
        yield f"{tap}_changer_type", kind if is_moved and works else None
        if at_star_point and is_moved and works:
            if kind == "Ideal" or isnan(trafo.number("tap_step_degree")):
                reading.note(_STAR_POINT, trafo)
            # An ideal shift is the same at either end of its winding.
            at_star_point = kind != "Ideal"
            yield "tap_step_degree", degrees
    if trafo.kind == "trafo3w":
        yield "tap_at_star_point", at_star_point


def _changer_type(trafo: Element, tap: str) -> str:
    """A network from before pandapower 3 that was never converted has a flag in its place."""
    if f"{tap}_changer_type" in trafo.cells or f"{tap}_phase_shifter" not in trafo.cells:
        return trafo.text(f"{tap}_changer_type")
    return "Ideal" if trafo.flag(f"{tap}_phase_shifter") else "Ratio"


def _impedances_at_tap(reading: Reading, trafo: Element) -> Iterator[Change]:
    """The short-circuit voltages that follow a characteristic, as before pandapower 3. It passes
    over them where the table has their successor, `tap_dependency_table`, and so do we."""
    if "tap_dependency_table" in trafo.cells or not trafo.flag("tap_dependent_impedance"):
        return
    voltages = _SHORT_CIRCUIT_VOLTAGES[trafo.kind]
    indices = {column: trafo.number(f"{column}_characteristic") for column in voltages}
    indices = {column: index for column, index in indices.items() if not isnan(index)}
    remedy = f"set tap_dependent_impedance to False, to use its own {voltages[0]}"
    if not indices or isnan(position := trafo.number("tap_pos")):
        lacking = "tap_pos" if indices else f"{voltages[0]}_characteristic"
        problem = f"its impedance depends on its tap, but it has no {lacking}"
        reading.refuse(trafo, problem, f"Give it one, or {remedy}")
        return
    for column, index in indices.items():
        try:
            with quietly():
                percent = float(reading.net["characteristic"]["object"][int(index)](position))
        except Exception:  # in a network from Python, this is the user's own object
            percent = nan
        if isfinite(percent):
            yield column, percent
        else:
            problem = (
                f"its {column} follows characteristic {index:g}, which is missing, is not of "
                f"pandapower's own classes, or has no value at tap_pos {position:g}"
            )
            reading.refuse(trafo, problem, f"Correct the characteristic, or {remedy}")


def _note_tables(reading: Reading) -> None:
    sharing: dict[tuple[str, float], list[Element]] = defaultdict(list)
    for trafo in reading.elements(*_CHANGERS):
        if trafo.flag("tap_dependency_table"):
            sharing[trafo.kind, trafo.number("id_characteristic_table")].append(trafo)
    for (_, table_id), trafos in sharing.items():
        if (table := reading.net.get("trafo_characteristic_table")) is None:
            problem = "its tap_dependency_table is set, but there is no trafo_characteristic_table"
            reading.refuse(trafos[0], problem, "Add the table, or set the flag to False")
            continue
        steps = set(table["step"][table["id_characteristic"] == table_id])
        positions = {trafo.number("tap_pos") for trafo in trafos}
        for trafo in trafos:
            if len(positions) > 1:
                reading.note(_SHARED, trafo)
            elif trafo.number("tap_pos") not in steps:
                reading.note(_NO_ROW, trafo)
