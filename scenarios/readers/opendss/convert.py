"""A Case from an OpenDSS script."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import sparse

from scenarios.case.case import Case
from scenarios.case.circuit.circuit import Circuit
from scenarios.case.table import Table
from scenarios.errors import listing
from scenarios.readers.opendss.agreement import require_agreement
from scenarios.readers.opendss.network import Wires
from scenarios.readers.opendss.participants import Participants
from scenarios.readers.opendss.process import read_records
from scenarios.readers.opendss.records import Records


def read_opendss(path: Path) -> Case:
    records = read_records(path)
    wires = Wires(records, path.name)
    participants = Participants(records, wires)
    circuit = _with_shunts(participants.added_to(wires.circuit), participants.dead_legs)
    case = Case(
        name=path.stem,
        base_mva=circuit.base_mva,
        notes=[*records.notes, *wires.notes(), *participants.notes(), *_control_notes(records)],
        files=records.files,
        circuit=circuit,
        buses=wires.buses(),
        branches=circuit.branches.select(("id", "from_bus", "to_bus", "origin")),
        settings={"flow_limit": "current"},
        **participants.tables(),  # type: ignore[arg-type]
    )
    require_agreement(case, circuit, records, wires)
    return case


def _with_shunts(circuit: Circuit, shunts: list[tuple[int, complex]]) -> Circuit:
    if not shunts:
        return circuit
    node, admittance = map(np.array, zip(*shunts, strict=True))
    ends = Table({"node": node}).with_columns(
        branch=-1, is_from=True, is_far=False, per_rating=np.nan
    )
    added = sparse.csr_array(
        (admittance, (np.arange(len(node)), node)), (len(node), len(circuit.nodes))
    )
    nothing = sparse.csr_array((len(node), circuit.through.shape[1]))
    return replace(
        circuit,
        ends=Table.concatenate([circuit.ends, ends]),
        through=sparse.vstack([circuit.through, nothing], format="csr"),
        shunt=sparse.vstack([circuit.shunt, added], format="csr"),
    )


def _control_notes(records: Records) -> Iterator[str]:
    is_switched = any(name.startswith("capcontrol.") for name in records.origins)
    positions = [f"{name} at {tap:g}" for name, tap in records.taps.items()]
    if is_switched:
        off = [name for name, states in records.capacitor_states.items() if not all(states)]
        positions.append(f"capacitor {listing(off)} not fully on" if off else "all capacitors on")
    if positions:
        yield (
            "Prices hold for the taps and capacitors that OpenDSS settles on at the file's own "
            f"loads, before any offer is dispatched: {listing(positions, most=16)}."
        )
