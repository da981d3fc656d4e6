"""A pandapower network as a Case. All that it states takes effect, or is named."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from scenarios.case.case import Case
from scenarios.errors import Fault, InputError
from scenarios.readers.pandapower.branches import read_branches
from scenarios.readers.pandapower.builder import build_matrices, import_pandapower
from scenarios.readers.pandapower.buses import Buses
from scenarios.readers.pandapower.files import open_network
from scenarios.readers.pandapower.participants import Participants
from scenarios.readers.pandapower.reading import TABLES_READ, Reading
from scenarios.readers.pandapower.taps import with_taps_resolved
from scenarios.readers.pandapower.unused import unused_notes

_ENDS = {
    **dict.fromkeys(("line", "impedance", "dcline"), ("from_bus", "to_bus")),
    **dict.fromkeys(
        ("ext_grid", "gen", "sgen", "load", "motor", "storage", "ward", "shunt"), ("bus",)
    ),
    "trafo": ("hv_bus", "lv_bus"),
    "trafo3w": ("hv_bus", "mv_bus", "lv_bus"),
}


def read_pandapower(path: Path) -> Case:
    net, notes = open_network(path)
    return from_pandapower(net, path.name, path.stem, [path.resolve()], notes)


def from_pandapower(
    net: Any,
    source: str = "pandapower",
    name: str | None = None,
    files: Iterable[Path] = (),
    notes: Iterable[str] = (),
) -> Case:
    import_pandapower()
    reading = Reading(net, source)
    if refused := [*_unmodelled(net, source), *_misnumbered(reading)]:
        raise InputError(*refused)
    reading.net = with_taps_resolved(reading)
    if reading.faults:
        raise InputError(*reading.faults)
    matrices = build_matrices(reading.net, source)
    buses = Buses(reading, matrices)
    branches = list(read_branches(reading, matrices, buses))
    buses.note_islands(branches)
    participants = Participants(reading, buses)
    generators, loads = list(participants.generators()), list(participants.loads())
    dc_lines = list(participants.dc_lines())
    if reading.faults:
        raise InputError(*reading.faults)
    return Case(
        name=name or net.name or "pandapower",
        base_mva=float(net.sn_mva),
        files=files,
        buses=buses.used_by(branches),
        branches=branches,
        generators=generators,
        loads=loads,
        dc_lines=dc_lines,
        settings={"flow_limit": "current"},
        notes=[*notes, *reading.notes, *unused_notes(reading)],
    )


def _unmodelled(net: Any, source: str) -> Iterator[Fault]:
    """Any table with rows in service, known to us or not, unless we model it."""
    remedy = "Take it out of service, or replace it by loads, generators and branches"
    for kind, table in net.items():
        is_element = isinstance(table, pd.DataFrame) and "in_service" in table
        if is_element and kind not in TABLES_READ and not kind.startswith(("res_", "_")):
            for index in table.index[table["in_service"].astype(bool)]:
                yield Fault(f"{source}, {kind} {index}", f"we cannot model a {kind}", remedy)


def _misnumbered(reading: Reading) -> Iterator[Fault]:
    """pandapower's builder would put an element with an unknown bus at some other bus."""
    for element in reading.elements(*_ENDS):
        for end in _ENDS[element.kind]:
            if element.get(end) not in reading.tables["bus"]:
                problem = f"its {end} {element.get(end)} is not in the bus table"
                yield Fault(f"{reading.source}, {element}", problem, "Add the bus, or correct it")
