"""The rows of a three-phase case: OpenDSS's way to name their nodes, and what they may state."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from numbers import Real
from typing import Any

import numpy as np

from scenarios.case.circuit.circuit import Circuit
from scenarios.case.circuit.legs import ConnectionFault, Leg, has_no_return, legs_of
from scenarios.case.coercion import TableLike, coerce, columns_of, is_blank, place_of
from scenarios.case.schema import REQUIRED, TABLES
from scenarios.case.supply import is_marked
from scenarios.case.table import Table
from scenarios.case.validation import faults_where
from scenarios.errors import Fault, suggest

PARTICIPANTS = ("generators", "loads", "storage")
IN_THE_FILE = "Make that change in the .dss file"
# The circuit stands for these, so they would have no effect.
_OF_THE_CIRCUIT = {
    "buses": ("in_service", "shunt_mw", "shunt_mvar"),
    "branches": (
        *("in_service", "r_pu", "x_pu", "b_pu", "g_pu", "tap_ratio", "shift_deg"),
        *("angle_min_deg", "angle_max_deg"),
    ),
}


def coerce_on(
    circuit: Circuit, name: str, data: TableLike | None, buses: Table | None
) -> tuple[Table, list[Fault]]:
    """As `coerce`. A branch of several conductors has no one reactance, so it needs none."""
    table, faults = coerce(name, _in_schema(name, data, circuit), buses, circuit.base_mva)
    return table, [fault for fault in faults if fault.field != "x_pu"]


def _in_schema(name: str, data: TableLike | None, circuit: Circuit) -> TableLike | None:
    """A bus such as `671.1.2` gives `bus` and `nodes`, and amperes give a rating."""
    if isinstance(data, Table):
        return data
    columns = columns_of(name, data)
    if name in PARTICIPANTS and "bus" in columns:
        nodes = map(_text, columns.get("nodes", [None] * len(columns["bus"])))
        split = [_bus_and_nodes(*cells) for cells in zip(columns["bus"], nodes, strict=True)]
        columns |= {"bus": [bus for bus, _ in split], "nodes": [own for _, own in split]}
        if "connection" in columns:
            columns["connection"] = [_text(cell).lower() for cell in columns["connection"]]
    if name == "branches" and {"rating_a", "id"} <= columns.keys():
        # The conversion that follows takes every branch for one of three phases, at its to bus.
        at = circuit.branches.positions(list(columns["id"]))
        factors = np.append(circuit.branches["amps_factor"], 1.0)[at]
        columns["rating_a"] = [
            cell * factor if isinstance(cell, Real) and not isinstance(cell, bool) else cell
            for cell, factor in zip(np.array(columns["rating_a"], object), factors, strict=True)
        ]
    return columns


def _text(cell: Any) -> str:
    if isinstance(cell, list | tuple):
        return ".".join(map(str, cell))
    is_whole = isinstance(cell, float) and cell.is_integer()
    return "" if is_blank(cell) else str(int(cell) if is_whole else cell).strip()


def _bus_and_nodes(cell: Any, stated: str) -> tuple[Any, str]:
    if not isinstance(cell, str | float) or is_blank(cell):
        return cell, stated
    bus, _, nodes = _text(cell).lower().partition(".")
    # Two that differ name no nodes, which the check of the legs then says.
    differ = nodes and stated and nodes != stated
    return bus, f"both {nodes} and {stated}" if differ else nodes or stated


def circuit_faults(circuit: Circuit, tables: Mapping[str, Table]) -> Iterator[Fault]:
    yield from _network_as_read(circuit, tables)
    for name in PARTICIPANTS:
        yield from _connections(circuit, name, tables[name])
    units = tables["generators"]
    is_source = is_marked(units) & units["in_service"]
    is_whole = (units["nodes"] == "") & (units["connection"] == "")
    if is_source.sum() != 1 or not (is_whole & (units["bus"] == circuit.source_bus))[is_source][0]:
        problem = f"a three-phase feeder has one substation, on all of bus {circuit.source_bus}"
        remedy = "Keep the file's own, and change its offer under [substation]"
        yield Fault("generators", problem, remedy, "kind")


def _network_as_read(circuit: Circuit, tables: Mapping[str, Table]) -> Iterator[Fault]:
    buses, read = tables["buses"], circuit.branches
    fixed, at = "and a three-phase network stays as its file has it", read.positions
    base_kv = dict(
        zip(circuit.nodes["bus"].tolist(), circuit.nodes["base_kv"].tolist(), strict=True)
    )
    wanted: dict[str, dict[str, Any]] = {
        "buses": {
            "is_reference": buses.ids == circuit.source_bus,
            "base_kv": [base_kv.get(bus, 0) for bus in buses.ids.tolist()],
        },
        "branches": {
            end: np.append(read[end], "")[at(tables["branches"].ids)]
            for end in ("from_bus", "to_bus")
        },
    }
    for name, known in (("buses", circuit.nodes_of), ("branches", dict.fromkeys(read.ids))):
        rows = tables[name]
        is_new = np.array([id_ not in known for id_ in rows.ids.tolist()], dtype=bool)
        for id_, origin in zip(rows.ids[is_new], rows["origin"][is_new], strict=True):
            remedy = f"{suggest(id_, known)}, or add it to the .dss file"
            yield Fault(place_of(name, id_, origin), f"it is new, {fixed}", remedy, rows.key)
        if len(rows) - is_new.sum() < len(known):
            yield Fault(name, f"some are missing, {fixed}", IN_THE_FILE)
        defaults = {label: TABLES[name][label].default for label in _OF_THE_CIRCUIT[name]}
        for label, own in (defaults | wanted[name]).items():
            is_changed = ~np.isnan(rows[label]) if own is REQUIRED else rows[label] != own
            problem = f"{label} is changed, {fixed}"
            yield from faults_where(name, rows, is_changed & ~is_new, label, problem, IN_THE_FILE)
    if len(tables["dc_lines"]):
        yield Fault("dc_lines", "a three-phase feeder can have none", "Remove them")


def _connections(circuit: Circuit, name: str, rows: Table) -> Iterator[Fault]:
    of_file = {"generators": circuit.units, "loads": circuit.loads}.get(name)
    for row in np.flatnonzero(rows["in_service"]).tolist():
        id_, bus = rows.ids[row], rows["bus"][row]
        if bus not in circuit.nodes_of:  # which is a fault in any case
            continue
        try:
            legs = legs_of(circuit, bus, rows["nodes"][row], rows["connection"][row])
            # OpenDSS has served the file's own, so they are each other's way back.
            if has_no_return(circuit, legs) and not _stands_as_read(circuit, of_file, id_, legs):
                problem = f"bus {bus} is not grounded, so no current can return through ground"
                raise ConnectionFault(problem, f"Connect it between phases, as in {bus}.1.2")
        except ConnectionFault as error:
            problem, remedy = error.args
            yield Fault(place_of(name, id_, rows["origin"][row]), problem, remedy, "nodes")


def _stands_as_read(circuit: Circuit, rows: Table | None, id_: str, legs: tuple[Leg, ...]) -> bool:
    if rows is None or (at := rows.positions([id_])[0]) < 0:
        return False
    return legs == legs_of(circuit, rows["bus"][at], rows["nodes"][at], rows["connection"][at])
