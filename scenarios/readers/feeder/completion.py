"""Turn a feeder's tables, in engineers' quantities, into those of a case."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from scenarios.case.coercion import identifier, is_blank
from scenarios.case.draft import Draft
from scenarios.errors import UNKNOWN, Fault, Question, listing
from scenarios.names import tidy
from scenarios.readers.feeder import lines as line_table
from scenarios.readers.feeder import transformers as plates
from scenarios.readers.feeder.capacitors import add_capacitors, take_capacitors
from scenarios.readers.feeder.equipment import merge_stated
from scenarios.readers.feeder.line_loads import Line, move_end_loads
from scenarios.readers.feeder.loads import complete_storage, size_generators, split_apparent_power
from scenarios.readers.feeder.voltages import voltage_levels

_SUPPLY_ROLES = {"slack", "source", "swing", "supply", "reference", "ref", "grid"}
_IN_OHMS = ("r_ohm", "x_ohm", "rating_a", "b_us", "g_us")


@dataclass
class Completion:
    """`place` is where the four keys would be stated. `used` gains those that have an effect."""

    place: str
    base_kv: float | None
    base_mva: float
    power_factor: float | None
    frequency_hz: float | None
    faults: list[Fault]
    notes: list[str]
    used: set[str]
    lines: list[Line] = field(default_factory=list)  # the rows of a table that has loads too
    conductor_header: str | None = None  # the line table's column that names each one's type

    def plain(self, table: Draft) -> Draft:
        """What a table can be turned into without the others."""
        if table.name == "loads":
            self._split_power(table)
        elif table.name == "generators":
            self.notes += size_generators(table, self.faults)
        elif table.name == "storage":
            complete_storage(table)
        elif table.name == "branches":
            self._line_columns(table)
            self._line_totals(table)
        return table

    def _split_power(self, table: Draft) -> None:
        notes, uses_default = split_apparent_power(table, self.power_factor, self.faults)
        self.notes += notes
        self.used |= {"power_factor"} if uses_default else set()

    def _line_columns(self, lines: Draft) -> None:
        """Into the columns by which switches and transformers are told from lines."""
        line_table.read_open_flags(lines)
        line_table.rebase(lines, self.base_mva)
        if line_table.apply_frequency(lines, self.frequency_hz, self.faults):
            self.used.add("frequency_hz")

    def _line_totals(self, lines: Draft) -> None:
        self.notes += line_table.idle_length_notes(lines)
        line_table.multiply_out_lengths(lines, self.faults)
        line_table.lump_circuits(lines)
        lines.pop(line_table.BESIDE)

    def complete(
        self,
        tables: Mapping[str, Draft],
        equipment: Mapping[str, Draft],
        stated: Mapping[str, Draft],
        adds_buses: bool,
    ) -> None:
        """`tables` and `equipment` change in place; `stated` is the scenario's equipment. With
        `adds_buses`, a line's end need not be in the table of buses, and a name may differ in its
        letter case from sheet to sheet."""
        lines, buses, loads = tables["branches"], tables["buses"], tables["loads"]
        transformers, capacitors = equipment["transformers"], equipment["capacitors"]
        for table in tables.values():
            table.name_rows()
        self.faults += merge_stated(equipment["conductors"], stated["conductors"])
        self._loads_and_lines(tables, equipment, stated["transformers"])
        for table in (buses, loads):
            take_capacitors(table, "bus", capacitors)
        self.faults += merge_stated(capacitors, stated["capacitors"])
        line_table.add_switches(lines, equipment["switches"], self.faults)
        if adds_buses:
            self._align_names(tables, [transformers, capacitors])
        _add_buses(buses, [transformers, lines] if adds_buses or not buses.size else [transformers])
        for row, role in enumerate(buses.pop("role")):
            if tidy(role).removesuffix("_bus").removesuffix("_node") in _SUPPLY_ROLES:
                buses.set([row], {"is_reference": True})
        self._add_transformers(lines, buses, transformers)
        self.faults += add_capacitors(capacitors, buses)

    def _loads_and_lines(
        self, tables: Mapping[str, Draft], equipment: Mapping[str, Draft], stated: Draft
    ) -> None:
        lines, loads, transformers = tables["branches"], tables["loads"], equipment["transformers"]
        self.conductor_header = line_table.look_up_conductors(lines, equipment["conductors"])
        if equipment["conductors"].size and not self.conductor_header:
            self.notes.append("No line has a type that the table of conductors lists.")
        self._line_columns(lines)
        pairs = {
            line_table.ends_of(t, row) for t in (transformers, stated) for row in range(t.size)
        }
        rows = plates.rows_in_lines(lines, pairs)
        for row, kva in enumerate(lines.pop("kva")):
            if kva is not None:
                lines.set([row], {"rating_kva" if row in rows else "s_kva": kva})
        for table in (lines, tables["buses"]):
            self._split_power(table)
        self.lines = move_end_loads(lines, loads)
        loaded = set(map(identifier, loads.cells("bus")))
        at_buses = move_end_loads(tables["buses"], loads, "bus")
        if twice := [own.to_bus for own in at_buses if own.load_id and own.to_bus in loaded]:
            self.notes.append(
                f"Bus {listing(twice)} has a load both in the table of buses and apart from it. "
                "They are added up: if it is one load, ignore one of them."
            )
        take_capacitors(lines, "to_bus", equipment["capacitors"])
        for row in (row for row in rows if (lines.number(row, "circuits") or 1) != 1):
            problem, remedy = (
                "it stands for several transformers",
                "Add a [[transformers]] row for each",
            )
            self.faults.append(Fault(lines.place(row), problem, remedy, "circuits"))
        plates.take_from_lines(lines, rows, transformers)
        taken = set(map(identifier, lines.cells("id")))
        self.faults += merge_stated(transformers, stated, taken)
        self.faults += line_table.conductor_questions(lines)
        self.notes += line_table.fill_in_switches(lines)
        self._line_totals(lines)

    def _align_names(self, tables: Mapping[str, Draft], equipment: list[Draft]) -> None:
        lines = tables["branches"]
        known = {identifier(cell) for end in ("from_bus", "to_bus") for cell in lines.cells(end)}
        by_gist: dict[str, list[Any]] = {}
        for bus in known:
            by_gist.setdefault(tidy(bus).replace("_", ""), []).append(bus)
        changed = dict[str, None]()
        for table in (*(own for own in tables.values() if own is not lines), *equipment):
            for label in table.columns.keys() & {"bus", "from_bus", "to_bus"}:
                for row, cell in enumerate(table.cells(label)):
                    alike = by_gist.get(tidy(cell).replace("_", ""), [])
                    is_word = isinstance(cell, str) and any(map(str.isalpha, cell))
                    if is_word and identifier(cell) not in known and len(alike) == 1:
                        table.set([row], {label: alike[0]})
                        changed[f"{cell!r} for {alike[0]!r}"] = None
        if changed:
            self.notes.append(f"We take the bus {listing(changed)}.")

    def _add_transformers(self, lines: Draft, buses: Draft, transformers: Draft) -> None:
        line_table.read_open_flags(transformers)
        plates.read_voltage_pairs(transformers)
        questions = list(plates.questions(transformers))
        self.faults += questions
        base_kv = self._set_base_kv(
            lines, buses, Draft("transformers") if questions else transformers, bool(questions)
        )
        for row in range(transformers.size):
            cells = transformers.row(row)
            branch = {key: cells.get(key) for key in ("id", "from_bus", "to_bus", "origin")}
            branch |= {"r_pu": 0.0, "x_pu": 1.0}  # a stand-in, so that other faults can be found
            try:
                branch = branch if questions else plates.as_branch(cells, base_kv, self.base_mva)
            except ValueError as error:
                remedy = "Check its figures and their units"
                self.faults.append(Fault(transformers.place(row), str(error), remedy))
            lines.append(branch)

    def _set_base_kv(
        self, lines: Draft, buses: Draft, transformers: Draft, is_asked: bool
    ) -> dict[Any, float]:
        """With `is_asked`, the answer about a transformer will tell the voltages."""
        ids = [identifier(cell) for cell in buses.cells("bus")]
        stated = {bus: kv for row, bus in enumerate(ids) if (kv := buses.number(row, "base_kv"))}
        for row, kv in enumerate(lines.pop("base_kv")):
            for bus in line_table.ends_of(lines, row) if kv else ():
                if stated.setdefault(bus, kv) != kv:
                    problem = f"it is at {kv:g} kV, and bus {bus} at {stated[bus]:g} kV"
                    remedy = "Put a transformer between the two levels"
                    self.faults.append(Fault(lines.place(row), problem, remedy, "base_kv"))
        levels = voltage_levels(buses, lines, transformers, stated, self.base_kv)
        self.faults += levels.faults
        self.used |= {"base_kv"} if levels.uses_default else set()
        in_ohms = any(not is_blank(cell) for label in _IN_OHMS for cell in lines.cells(label))
        if in_ohms and (is_asked or not levels.base_kv):
            levels.base_kv = dict.fromkeys(ids, 1.0) | levels.base_kv  # stand-ins
            self.faults += [] if is_asked else [self.voltage_question()]
        for row, bus in enumerate(ids):
            if bus in levels.base_kv and is_blank(buses.cell("base_kv", row)):
                buses.set([row], {"base_kv": levels.base_kv[bus]})
        return levels.base_kv

    def voltage_question(self) -> Question:
        problem = "the lines are in ohms, so a voltage is needed"
        remedy, answer = "Add base_kv (--base-kv), line to line", {"base_kv": UNKNOWN}
        return Question(self.place, problem, remedy, "base_kv", ("network",), answer)


def _add_buses(buses: Draft, links: list[Draft]) -> None:
    named = dict.fromkeys(
        identifier(bus)
        for table in links
        for pair in zip(table.cells("from_bus"), table.cells("to_bus"), strict=True)
        for bus in pair
    )
    new: list[Any] = [bus for bus in named if bus is not None and buses.find(bus) is None]
    for bus in sorted(new) if all(isinstance(bus, int) for bus in new) else new:
        buses.append({"bus": bus})
