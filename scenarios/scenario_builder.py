"""Build a Case from a scenario: a network, and the changes that the scenario makes to it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from math import inf
from os import PathLike
from pathlib import Path
from typing import Any

from scenarios.case import SECTIONS, Case
from scenarios.coercion import is_blank
from scenarios.draft import Draft, identifier
from scenarios.errors import Fault, InputError, suggest
from scenarios.readers.sheets.grid import split_location, workbook_sheets
from scenarios.readers.tables import SHEET_NAMES, move_end_loads, multiply_out_lengths, read_table
from scenarios.scenario_format import NetworkSection, Substation, Switches
from scenarios.schema import TABLES, curve_columns

_KEYS = ("name", "description", "network", "substation", "switches", "all", *TABLES, *SECTIONS)
_NETWORK_TABLES = {
    "buses": "buses",
    "lines": "branches",
    "loads": "loads",
    "generators": "generators",
}
# Feeders carry a few MW, and the solver is most exact with powers near 1 p.u.
_FEEDER_BASE_MVA = 10.0


class ScenarioBuilder:
    """Each step notes its faults and goes on, so that one run reports them all."""

    def __init__(self, source: str, folder: Path, load_base: Callable[[Any], Case]) -> None:
        self._source, self._folder, self._load_base = source, folder, load_base
        self._tables = {name: Draft(name) for name in TABLES}
        self._parts: dict[str, Any] = {}
        self._faults: list[Fault] = []
        self.notes: list[str] = []
        self.files: list[Path] = []

    @contextmanager
    def _noting_faults(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self._faults += error.faults

    def _place(self, section: str) -> str:
        return f"{self._source}, {section}"

    def build(self, values: Mapping[str, Any], default_name: str) -> Case:
        for key in values:
            if key not in _KEYS:
                self._faults.append(
                    Fault(self._source, f"'{key}' is not a known key", suggest(key, _KEYS), key)
                )
        is_whole = False
        with self._noting_faults():
            is_whole = self._read_network(values.get("network", {}))
        for name in SECTIONS:
            with self._noting_faults():
                self._read_section(name, values.get(name, {}))
        if not is_whole:  # all else would be faults that follow from that
            raise InputError(*self._faults)
        with self._noting_faults():
            self._set_everywhere(values.get("all", {}))
        for name in (name for name in TABLES if name in values):
            with self._noting_faults():
                self._merge_rows(name, values[name])
        if "substation" in values:
            with self._noting_faults():
                self._add_substation(
                    Substation.parse(values["substation"], self._place("[substation]"))
                )
        with self._noting_faults():
            self._throw_switches(
                Switches.parse(values.get("switches", {}), self._place("[switches]"))
            )
        self._parts.update({name: draft.columns for name, draft in self._tables.items()})
        with self._noting_faults():
            case = Case(
                name=values.get("name", default_name),
                description=values.get("description", ""),
                notes=self.notes,
                files=self.files,
                **self._parts,
            )
        if self._faults:
            raise InputError(*self._faults)
        return case

    def _read_network(self, stated: Any) -> bool:
        """Whether every table could be read."""
        place = self._place("[network]")
        stated = stated if isinstance(stated, Mapping) else {"case": stated}
        network = NetworkSection.parse(stated, place)
        self._options = network
        tables = {name: getattr(network, key) for key, name in _NETWORK_TABLES.items()}
        if network.workbook is not None:
            book = self._folder / str(network.workbook)
            titles = {title.strip().lower() for title in workbook_sheets(book)}
            found = {
                name: book for name, names in SHEET_NAMES.items() if titles.intersection(names)
            }
            tables = {
                name: found.get(name) if data is None else data for name, data in tables.items()
            }
        if network.case is None and tables["branches"] is None and tables["buses"] is None:
            remedy = 'Give `case = "feeder33"` or a MATPOWER file, or `lines = "lines.csv"`'
            raise InputError.at(place, "no network is named", remedy, "network")
        self._parts["base_mva"] = network.base_mva or _FEEDER_BASE_MVA
        if network.case is not None:
            self._start_from(self._load_base(network.case), network, place)
        is_whole = True
        for name, data in tables.items():
            try:
                self._tables[name] = self._tables[name] if data is None else self._draft(name, data)
            except InputError as error:
                self._faults, is_whole = [*self._faults, *error.faults], False
        if is_whole:
            for draft in self._tables.values():
                draft.name_rows()
            self._complete_buses(network, place)
        return is_whole

    def _start_from(self, base: Case, network: NetworkSection, place: str) -> None:
        if network.base_mva not in (None, base.base_mva):
            problem = f"base_mva is {network.base_mva:g}, but the case's is {base.base_mva:g}"
            raise InputError.at(place, problem, "Remove it", "base_mva")
        self._tables = {name: Draft(name, table) for name, table in base.tables.items()}
        self._parts = {
            "base_mva": base.base_mva,
            **{name: getattr(base, name) for name in SECTIONS},
        }
        self.notes += base.notes
        self.files += base.files

    def _draft(self, name: str, data: Any) -> Draft:
        if not isinstance(data, str | PathLike):
            return Draft(name, data)
        location = self._folder / data
        sheet = read_table(name, location, self._options)
        self.files.append(split_location(location)[0].resolve())
        self._faults += sheet.faults
        self.notes += sheet.notes
        return Draft(name, sheet.columns)

    def _complete_buses(self, network: NetworkSection, place: str) -> None:
        buses, branches = self._tables["buses"], self._tables["branches"]
        self._faults += multiply_out_lengths(branches)
        move_end_loads(branches, self._tables["loads"])
        if not buses.size:
            ends = zip(branches.cells("from_bus"), branches.cells("to_bus"), strict=True)
            named = dict.fromkeys(identifier(bus) for pair in ends for bus in pair)
            ids: list[Any] = [bus for bus in named if bus is not None]
            ids = sorted(ids) if all(isinstance(bus, int) for bus in ids) else ids
            buses = self._tables["buses"] = Draft("buses", {"bus": ids})
        if network.base_kv is not None:
            unrated = [row for row, kv in enumerate(buses.cells("base_kv")) if is_blank(kv)]
            buses.set(unrated, {"base_kv": network.base_kv})
        elif all(map(is_blank, buses.cells("base_kv"))) and {"r_ohm", "x_ohm"} & set(
            branches.columns
        ):
            raise InputError.at(
                place, "the lines are in ohms, so a voltage is needed", "Add base_kv", "base_kv"
            )
        # A bus that is held at one voltage, as a substation is, stays so.
        limits = zip(buses.cells("vm_min_pu"), buses.cells("vm_max_pu"), strict=True)
        free = [row for row, (low, high) in enumerate(limits) if is_blank(low) or low != high]
        buses.set(free, network.model_dump(include={"vm_min_pu", "vm_max_pu"}, exclude_none=True))

    def _read_section(self, name: str, stated: Any) -> None:
        base = self._parts.get(name)
        if isinstance(stated, Mapping):
            kept = {key: getattr(base, key) for key in base.model_fields_set} if base else {}
            stated = kept | dict(stated)
        self._parts[name] = SECTIONS[name].parse(stated, self._place(f"[{name}]"), self._folder)

    def _set_everywhere(self, stated: Any) -> None:
        place = self._place("[all]")
        if not isinstance(stated, Mapping) or not all(
            isinstance(c, Mapping) for c in stated.values()
        ):
            raise InputError.at(place, "this is not a group of tables", "Write, say, [all.loads]")
        for name, cells in stated.items():
            if name not in TABLES:
                raise InputError.at(place, f"'{name}' is not a table", suggest(name, TABLES), name)
            draft = self._tables[name]
            draft.set(range(draft.size), self._known(name, cells, self._place(f"[all.{name}]")))

    def _known(self, table: str, cells: Mapping[str, Any], place: str) -> dict[str, Any]:
        names = self._tables[table].labels
        for label in (label for label in cells if label not in names):
            self._faults.append(
                Fault(place, f"'{label}' is not a known key", suggest(label, names), label)
            )
        return {
            label: cell for label, cell in cells.items() if label in names and not is_blank(cell)
        }

    def _merge_rows(self, name: str, stated: Any) -> None:
        """A row whose identifier exists changes that row; any other is added."""
        if isinstance(stated, Mapping) and not any(
            isinstance(cell, list) for cell in stated.values()
        ):
            raise InputError.at(
                self._place(f"[{name}]"), "this is a list of rows", f"Write [[{name}]] above each"
            )
        draft, rows, seen = self._tables[name], self._draft(name, stated), set()
        columns = {label: rows.cells(label) for label in rows.columns}
        for number in range(rows.size):
            given = {
                label: column[number]
                for label, column in columns.items()
                if column[number] is not None
            }
            place = given.get("origin") or self._place(f"[[{name}]] {number + 1}")
            cells = self._known(name, given, place) | {"origin": place}
            row = draft.find(cells.get(draft.key))
            if row is None or row in seen:  # the Case reports an identifier that is used twice
                draft.append(cells)
            else:
                draft.set([row], cells)
            seen.add(draft.size - 1 if row is None else row)

    def _add_substation(self, stated: Substation) -> None:
        """The generator at its bus becomes the substation; if there is none, one is added."""
        place, buses, units = (
            self._place("[substation]"),
            self._tables["buses"],
            self._tables["generators"],
        )
        marked = [
            row
            for row, flag in enumerate(buses.cells("is_reference"))
            if not is_blank(flag) and flag
        ]
        row = (
            buses.find(stated.bus)
            if stated.bus is not None
            else marked[0]
            if len(marked) == 1
            else None
        )
        if row is None:
            problem = (
                "its bus is not given"
                if stated.bus is None
                else f"bus {stated.bus} is not in the network"
            )
            raise InputError.at(place, problem, "Set `bus` to where the feeder is supplied", "bus")
        bus = identifier(buses.cells("bus")[row])
        there = [at for at, own in enumerate(units.cells("bus")) if identifier(own) == bus]
        kinds = units.cells("kind")
        there = [at for at in there if kinds[at] == "substation"] or [
            at for at in there if not kinds[at] or is_blank(kinds[at])
        ]
        if len(there) > 1:
            remedy = 'Give the substation kind = "substation" under [[generators]]'
            raise InputError.at(place, f"bus {bus} has several generators that could be it", remedy)
        if not there and "substation" in kinds:
            elsewhere = identifier(units.cells("bus")[list(kinds).index("substation")])
            remedy = "Leave out `bus`, or move that unit in the network's table of generators"
            raise InputError.at(
                place, f"the network has its substation at bus {elsewhere}", remedy, "bus"
            )
        if not there:
            limits = {"p_min_mw": -inf, "p_max_mw": inf, "q_min_mvar": -inf, "q_max_mvar": inf}
            units.append({"id": "substation", "bus": bus, **limits})
        cells = stated.model_dump(
            exclude={"bus", "vm_pu", "import_max_mw", "export_max_mw"}, exclude_none=True
        )
        if any(label.startswith("cost") for label in cells):
            cells = dict.fromkeys(curve_columns("cost")) | cells
        if stated.import_max_mw is not None:
            cells["p_max_mw"] = stated.import_max_mw
        if stated.export_max_mw is not None:
            cells["p_min_mw"] = 0 - stated.export_max_mw
        units.set(there or [units.size - 1], cells | {"kind": "substation", "origin": place})
        vm_pu = stated.vm_pu or (None if there else 1.0)
        held = {} if vm_pu is None else {"vm_min_pu": vm_pu, "vm_max_pu": vm_pu}
        buses.set(marked if len(marked) == 1 else [], {"is_reference": False})
        buses.set([row], {"is_reference": True, **held})

    def _throw_switches(self, switches: Switches) -> None:
        place, branches = self._place("[switches]"), self._tables["branches"]
        if not (switches.open or switches.close):
            return
        ends = [
            {identifier(a), identifier(b)}
            for a, b in zip(branches.cells("from_bus"), branches.cells("to_bus"), strict=True)
        ]
        thrown: dict[int | None, bool] = {}
        for closed, switch in [(False, s) for s in switches.open] + [
            (True, s) for s in switches.close
        ]:
            if isinstance(switch, str):
                rows, name = (
                    [row for row in [branches.find(switch)] if row is not None],
                    f"branch {switch}",
                )
            else:
                rows = [
                    row for row, pair in enumerate(ends) if pair == set(map(identifier, switch))
                ]
                name = f"branch between buses {switch[0]} and {switch[1]}"
            if len(rows) != 1:
                problem = f"there is {'more than one' if rows else 'no'} {name}"
                self._faults.append(
                    Fault(place, problem, "Name one branch, by its id or its two buses")
                )
            elif thrown.setdefault(rows[0], closed) != closed:
                self._faults.append(
                    Fault(place, f"the {name} is both opened and closed", "Keep one")
                )
            branches.set(rows, {"in_service": closed})
