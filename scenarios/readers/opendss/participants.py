"""The loads, generators, PV systems and stores of a script, as rows of a Case."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from math import sqrt
from typing import Any

import numpy as np

from scenarios.case.circuit.circuit import DEAD, GROUND, NEUTRAL, Circuit, Shape
from scenarios.case.circuit.legs import ConnectionFault, leg_ends, legs_of, nominal_pu
from scenarios.case.table import Table, object_array
from scenarios.errors import Fault, InputError, listing
from scenarios.readers.feeder.root import UNLIMITED
from scenarios.readers.opendss import allowed, records
from scenarios.readers.opendss.network import Wires, identifiers

Row = dict[str, Any]
_KINDS = {"generator": "", "pvsystem": "solar", "storage": "storage"}
_SHAPES = ("daily", "yearly")
_OF_LOADS = ("rated_pu", "low_pu", "min_pu", "max_pu", "read_mw", *_SHAPES)
_OF_UNITS = ("read_mw", "read_mvar", "share", "inverter", *_SHAPES)
_PHASES = "Make its `phases` fit the nodes of its `bus1`"
_SAME_POWER = 1e-3


def _voltage_model(load: records.Load) -> Row | None:
    terms = load.voltage_terms
    if load.model in (2, 5):
        part = "impedance" if load.model == 2 else "current"
        return {f"p_{part}_share": 1.0, f"q_{part}_share": 1.0}
    if load.model in (3, 4):
        return dict(zip(("p_exponent", "q_exponent"), terms or (0.0, 2.0), strict=True))
    if load.model == 8 and len(terms) == 7 and not terms[6]:
        shares = {"p": terms[:3], "q": terms[3:6]}
        return {
            f"{power}_{part}_share": own[at] / (sum(own) or 1)
            for power, own in shares.items()
            for at, part in enumerate(("impedance", "current"))
        }
    return {} if load.model == 1 else None


class Participants:
    """`dead_legs` has the node of each leg that no phase reaches, with its admittance."""

    def __init__(self, found: records.Records, wires: Wires) -> None:
        self._records, self._wires, self._circuit = found, wires, wires.circuit
        nodes = wires.circuit.nodes
        self._position, self._numbers = wires.position.tolist(), nodes["number"].tolist()
        self._is_live = [*(nodes["role"] != DEAD).tolist(), False]
        self._faults: list[Fault] = []
        self._remarks = defaultdict[str, list[str]](list)
        self.dead_legs: list[tuple[int, complex]] = []
        ids = identifiers([load.name for load in found.loads])
        self._loads = [
            row for own in zip(ids, found.loads, strict=True) if (row := self._load(*own))
        ]
        ids = identifiers([unit.name for unit in found.units])
        self._units = [
            row for own in zip(ids, found.units, strict=True) if (row := self._unit(*own))
        ]
        if self._faults:
            raise InputError(*self._faults)

    def _connected(self, id_: str, element: records.Load | records.Unit) -> tuple[Row, float]:
        """Its row so far, and the share of its legs that are supplied. No row if none is."""
        origin = self._records.origins.get(element.name, "")
        at = [self._position[node] for node in element.nodes]
        is_ground = [node == 0 for node in element.nodes]
        is_wye = not element.is_delta and (element.phases != 2 or self._returns(at[-1]))
        if not any(self._is_live[node] for node in at):
            self._remarks["No phase of the source reaches {}, which is left out."].append(id_)
            self._add_dead_legs(element, at)
            return {}, 0.0
        kept = [k for k, node in enumerate(at) if self._is_live[node] or is_ground[k]]
        share = 1.0
        if len(kept) < len(at) and is_wye and is_ground[-1]:
            self._remarks["Only some phases of {} are supplied, and only those count."].append(id_)
            self._add_dead_legs(element, at)
            share = (len(kept) - 1) / element.phases
        elif len(kept) < len(at):
            problem = f"{element.name} has a conductor that nothing supplies"
            self._faults.append(
                Fault(origin, problem, "Check its nodes, and ground its star point")
            )
            return {}, 0.0
        numbers = [0 if is_ground[k] else self._numbers[at[k]] for k in kept]
        connection = "wye" if is_wye else "delta"
        if element.phases == 1 and not self._returns(at[-1]):
            connection = "delta"
        elif element.phases == 2 and not is_wye:
            connection = "open-delta"
            numbers = numbers if element.is_delta else [numbers[0], numbers[2], numbers[1]]
        if connection == "wye" and not numbers[-1]:
            numbers.pop()
        bus = self._circuit.nodes["bus"][max(at)]
        row = {"id": id_, "bus": bus, "nodes": ".".join(map(str, numbers)), "origin": origin}
        try:
            legs = legs_of(self._circuit, bus, row["nodes"], connection)
            # Only what the nodes do not tell is kept, so that new nodes can say it anew.
            with suppress(ConnectionFault):
                connection *= legs != legs_of(self._circuit, bus, row["nodes"], "")
        except ConnectionFault as error:
            self._faults.append(Fault(origin, f"{element.name}: {error.args[0]}", _PHASES))
        return row | {"connection": connection} | dict(
            zip(_SHAPES, element.shapes, strict=True)
        ), share

    def _returns(self, node: int) -> bool:
        return node == GROUND or self._circuit.nodes["role"][node] == NEUTRAL

    def _add_dead_legs(self, element: records.Load | records.Unit, at: list[int]) -> None:
        """Such a load ties its conductor to ground, and so carries what is induced in it."""
        if isinstance(element, records.Load) and not element.is_delta and not element.nodes[-1]:
            siemens = 1e3 * element.power_kva.conjugate() / element.phases / _rated_v(element) ** 2
            for node in (node for node in at if node != GROUND and not self._is_live[node]):
                per_unit = self._wires.base_v[node] ** 2 / (1e6 * self._circuit.base_mva)
                self.dead_legs.append((node, siemens * per_unit))

    def _load(self, id_: str, load: records.Load) -> Row:
        row, share = self._connected(id_, load)
        if not row:
            return row
        if (model := _voltage_model(load)) is None:
            problem = f"{load.name} has model {load.model}"
            remedy = "Use model 1 to 5, or 8 with a cut-off of 0"
            self._faults.append(Fault(row["origin"], problem, remedy))
        power_mva, terms = load.power_kva * share / 1e3, load.voltage_terms
        if load.model == 8:  # whose shares need not add up to 1
            power_mva = complex(power_mva.real * sum(terms[:3]), power_mva.imag * sum(terms[3:6]))
        return row | {
            "p_mw": power_mva.real,
            "q_mvar": power_mva.imag,
            **(model or {}),
            "rated_pu": _rated_v(load),  # until its legs' own voltage is known
            **dict(zip(("low_pu", "min_pu", "max_pu"), load.band_pu, strict=True)),
            "read_mw": power_mva.real,
        }

    def _unit(self, id_: str, unit: records.Unit) -> Row:
        row, share = self._connected(id_, unit)
        if not row:
            return row
        kind, power_mva = unit.name.partition(".")[0], unit.power_kva * share / 1e3
        if kind == "storage":
            text = "Storage {} keeps the power that its file gives it. To have the market schedule"
            self._remarks[f"{text} a store, take it out of service and add [[storage]]."].append(
                id_
            )
        elif not self._gives_its_power(unit):
            text = "In OpenDSS the power of {} follows its voltage, by its model or outside its"
            self._remarks[
                f"{text} band. Here it is constant, and equal on its phases, so voltages differ."
            ].append(id_)
        return row | {
            "kind": _KINDS[kind],
            "p_min_mw": min(power_mva.real, 0.0),
            "p_max_mw": power_mva.real,
            "q_min_mvar": power_mva.imag,
            "q_max_mvar": power_mva.imag,
            "read_mw": power_mva.real,
            "read_mvar": power_mva.imag,
            "inverter": unit.inverter,
            "share": share,
        }

    def _gives_its_power(self, unit: records.Unit) -> bool:
        voltages = np.append(0, self._records.voltages)[unit.nodes]
        given_kva = -(voltages @ unit.currents.conj()) / 1e3
        is_same = abs(given_kva - unit.power_kva) <= _SAME_POWER * abs(unit.power_kva) + 1e-6
        return bool(is_same and unit.keeps_power)

    def tables(self) -> dict[str, list[Row]]:
        source = {"id": "substation", "bus": self._circuit.source_bus, "kind": "substation"}
        return {
            "generators": [source | UNLIMITED, *(_without(row, _OF_UNITS) for row in self._units)],
            "loads": [_without(row, _OF_LOADS) for row in self._loads],
        }

    def added_to(self, circuit: Circuit) -> Circuit:
        loads, units = _table(self._loads, _OF_LOADS), _table(self._units, _OF_UNITS)
        owner, legs = leg_ends(circuit, loads)
        first = legs.take(np.unique(owner, return_index=True)[1])
        nominal_v = nominal_pu(circuit, first) * self._wires.base_v[first["tail"]]
        shapes = {name: _shape(own) for name, own in self._records.shapes.items()}
        loads = loads.with_columns(rated_pu=loads["rated_pu"] / nominal_v)
        return replace(circuit, loads=loads, units=units, shapes=shapes)

    def notes(self) -> Iterator[str]:
        for text, ids in self._remarks.items():
            yield text.format(listing(ids))
        names = self._records.origins
        if controls := [name for name in names if name.split(".")[0] in allowed.UNIT_CONTROLS]:
            yield (
                f"{listing(controls)} acts once, on the file's own loads. Its units then keep the "
                "power that it gave them."
            )


def _rated_v(load: records.Load) -> float:
    return 1e3 * load.kv / (sqrt(3) if load.phases in (2, 3) and not load.is_delta else 1)


def _without(row: Row, labels: tuple[str, ...]) -> Row:
    return {label: cell for label, cell in row.items() if label not in labels}


def _table(rows: list[Row], labels: tuple[str, ...]) -> Table:
    texts = ("id", "bus", "nodes", "connection", "inverter", *_SHAPES)
    columns = {label: object_array(row[label] for row in rows) for label in (*texts[:4], *labels)}
    return Table({k: own if k in texts else own.astype(float) for k, own in columns.items()})


def _shape(shape: records.Shape) -> Shape:
    scale, is_stepped = 1e-3 if shape.is_actual else 1.0, shape.interval_h > 0
    hours = shape.interval_h * np.arange(1, len(shape.p) + 1) if is_stepped else shape.hours
    q = None if shape.q is None else shape.q * scale
    return Shape(np.array(hours), shape.p * scale, q, is_stepped, shape.is_actual)
