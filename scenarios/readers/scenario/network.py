"""A scenario's `[network]`: the tables that it names, on top of any case that it starts from."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from scenarios.case.case import Case
from scenarios.case.circuit.circuit import Circuit
from scenarios.case.circuit.rows import IN_THE_FILE
from scenarios.case.coercion import is_blank
from scenarios.case.draft import Draft
from scenarios.case.schema import TABLES
from scenarios.errors import Fault, InputError, listing
from scenarios.readers.feeder.completion import Completion
from scenarios.readers.feeder.equipment import MUST_EXIST
from scenarios.readers.feeder.glossaries import (
    EQUIPMENT,
    STATED_EQUIPMENT,
    glossary_of,
    known_columns,
)
from scenarios.readers.feeder.line_loads import has_end_loads
from scenarios.readers.feeder.lines import RESISTANCES
from scenarios.readers.feeder.loads import drop_empty_loads
from scenarios.readers.feeder.root import mark_substation, roots, supply_from_root
from scenarios.readers.feeder.survey import Survey, overlap_questions
from scenarios.readers.matpower.optional import Choices
from scenarios.readers.scenario.keys import NetworkSection
from scenarios.readers.scenario.overrides import PLACE, Overrides
from scenarios.readers.scenario.sources import Sources
from scenarios.readers.scenario.workbooks import (
    LOOSE_SHEET_NAMES,
    NETWORK_KEYS,
    SHEET_NAMES,
)
from scenarios.readers.sheets.grid import read_grid
from scenarios.readers.sheets.sheet import read_by_glossary
from scenarios.readers.sheets.workbook import named_exactly, named_loosely

# The case that a section names, and what a MATPOWER reader made of the section.
LoadBase = Callable[[NetworkSection], tuple[Case, Choices]]
# Feeders carry a few MW, and the solver is most exact with powers near 1 p.u.
_FEEDER_BASE_MVA = 10.0
_HIGHEST_PU = 2.5
# By a key that only acts on others, how those begin.
_MODIFIERS = {
    **dict.fromkeys(("power_factor", "loading"), ("p_", "s_kva")),
    **dict.fromkeys(("length_km", "circuits"), ("r_", "x_")),
    **dict.fromkeys(("initial_share", "least_share", "most_share"), ("energy_max",)),
}
_IDLE_KEYS = {
    "base_kv": "every bus has a base_kv of its own. To change those, use [all.buses]",
    "vm_min_pu": "every bus is held at one voltage. Remove it",
    "vm_max_pu": "every bus is held at one voltage. Remove it",
    "power_factor": "every load in its tables has its own, or its reactive power. Remove it",
    "frequency_hz": "no line has a capacitance or an inductance. Remove it",
    "sheets": "it is for a workbook that `case` names. Remove it",
    "encoding": "it is for tables in CSV files, and none is read. Remove it",
    "decimal": "it is for tables in files, and none is read. Remove it",
    "day_first": "these tables have no dates. Move it to the section that names the series",
    "emergency_rating": "`case` is not a MATPOWER case. Give the branches emergency_rating_mva",
    "ramp_limit": "`case` is not a MATPOWER case. Give ramp_up_mw_h and ramp_down_mw_h",
    "current_limits": "`case` is not an OpenDSS feeder. Give the branches rating_a",
}


class NetworkTables:
    def __init__(
        self, section: NetworkSection, place: str, sources: Sources, surveyed: Survey | None
    ) -> None:
        """`surveyed` is the workbook or table that is the whole case, where there is one."""
        self.section, self._place, self._sources = section, place, sources
        self._faults, self._notes, self._used = sources.faults, sources.notes, sources.used
        self.workbooks, self.surveyed = sources.workbooks, surveyed
        self.tables = {name: Draft(name) for name in TABLES}
        self._equipment = {name: Draft(name) for name in EQUIPMENT}
        self.base: Case | None = None
        self.circuit: Circuit | None = None
        self.own: set[str] = set()  # the tables that are this scenario's, not the base case's
        self.guessed: dict[str, str] = {}  # by table, the sheets that we took by a loose name
        self.states_per_unit = self.lists_resistances = False  # of a table of lines in a file
        self.completion = Completion(
            place,
            section.base_kv,
            section.base_mva or _FEEDER_BASE_MVA,
            section.power_factor,
            section.frequency_hz,
            self._faults,
            self._notes,
            self._used,
        )

    def read(
        self,
        load_base: LoadBase,
        stated: Mapping[str, Any],
        barred: Mapping[str, str],
        overrides: Overrides,
    ) -> bool:
        """Whether every table could be read. No sheet is guessed for the tables that have rows
        `stated` in the scenario, or that are `barred`, each with its reason."""
        section, sources = self.section, self._sources
        named = {name: getattr(section, key) for name, key in NETWORK_KEYS.items()}
        named = {name: data for name, data in named.items() if data is not None}
        book = None if section.workbook is None else sources.located(str(section.workbook))
        if book is not None:
            sources.files.append(book.resolve())
            named = self._named_sheets(book, named) | named
        if section.case is None and not {"branches", "buses"} & set(named):
            remedy = (
                'Give `case = "feeder33"`, a workbook or a MATPOWER file, or `lines = "lines.csv"`'
            )
            if book is not None:
                titles = listing(self.workbooks.titles(book))
                remedy = f'Write lines = "{book.name}#Sheet", with the right one of {titles}'
            raise InputError.at(self._place, "no network is named", remedy, "network")
        if self.surveyed:
            self._take_survey(self.surveyed, barred)
        elif section.case is not None:
            self._start_from(*load_base(section))
        is_read = True
        for name in (name for name in NETWORK_KEYS if name in named):
            try:
                self._replace(name, sources.draft(name, named[name]))
            except InputError as error:
                self._faults += error.faults
                is_read = False
        if is_read and book is not None:
            self._guess_sheets(book, stated, barred)
        if is_read:
            self._complete(stated, overrides)
        return is_read

    def draft(self, name: str, data: Any) -> Draft:
        """A table as the scenario gives it: a file's name, a DataFrame or rows."""
        rows = self._sources.draft(name, data, is_patch=True)
        for row in range(rows.size):
            cells = rows.row(row)
            for label in cells.keys() & _MODIFIERS.keys():
                if not any(own.startswith(_MODIFIERS[label]) for own in cells):
                    self._notes.append(
                        f"{rows.place(row)}: {label} has no effect, as it acts only on figures in "
                        "its own row. State those there too."
                    )
        return self.completion.plain(rows)

    def notes(self) -> Iterator[str]:
        """Once all else in the scenario is read."""
        account = list(self._sources.account(self.completion.conductor_header))
        if account := account + (self.surveyed.account if self.surveyed else []):
            yield _in_one(account)
        yield from self.workbooks.still_true(self.base.notes if self.base else ())
        yield from self._notes
        yield from self.surveyed.notes if self.surveyed else ()
        whole = [self.surveyed.file.resolve()] if self.surveyed else []
        yield from self.workbooks.notes(self.base.files if self.base else whole, bool(whole))
        for key, reason in _IDLE_KEYS.items():
            if getattr(self.section, key) not in (None, {}) and key not in self._used:
                yield f"{self._place}: {key} has no effect, as {reason}."
        yield from self._sources.unmatched(self._place)

    def _take_survey(self, found: Survey, barred: Mapping[str, str]) -> None:
        self._sources.count_file(found.file)
        self._faults += found.faults
        # A workbook states these for the record, whether or not anything needs them.
        recorded = (
            k for k in ("frequency_hz", "power_factor") if f"network.{k}" in found.settings.keys
        )
        self._used.update(["sheets", *recorded])
        self._sources.buses = found.settings.buses
        for name, grids in found.tables.items():
            if grids and name in barred:
                self._notes.append(f"{listing(g.name for g in grids)} is left out: {barred[name]}.")
                continue
            drafts = [self._sources.from_grid(name, grid, is_surveyed=True) for grid in grids]
            self._faults += overlap_questions(grids, drafts, self.section.sheets)
            if name == "loads" and len({grid.title for grid in grids}) < len(grids):
                self._notes.append(
                    f"{found.file.name}: a sheet has several tables of loads, which are added up."
                )
            whole = self._equipment.get(name) or self.tables[name]
            for draft in drafts:
                whole.extend(draft)
            self.own.update([name] * bool(grids))
        self._notes += drop_empty_loads(self.tables["loads"])
        mark_substation(self.tables["generators"])

    def _complete(self, stated: Mapping[str, Any], overrides: Overrides) -> None:
        labels = self.tables["branches"].columns.keys() if "branches" in self.own else set()
        self.states_per_unit = bool(labels & {"r_pu", "x_pu"})
        self.lists_resistances = bool(labels & {*RESISTANCES, "r_own_pu"})
        for name in self.own & {"loads", "generators", "storage"}:
            self.completion.plain(self.tables[name])
        if self.circuit:
            return self._complete_circuit(self.circuit, stated, overrides)
        added = {name: Draft(name) for name in STATED_EQUIPMENT}
        for name in added.keys() & stated.keys():
            added[name] = self._sources.draft(name, stated[name], is_patch=True)
        for name, id_, label, value in overrides.cells(STATED_EQUIPMENT):
            place = f"{PLACE} {name}.{id_}.{label}"
            added[name].append({"id": id_, label: value, "origin": place, MUST_EXIST: True})
        added = {name: known_columns(rows, self._faults) for name, rows in added.items()}
        self.completion.complete(self.tables, self._equipment, added, bool(self.surveyed))
        if self.surveyed and self.surveyed.settings.keys.get("is_connected") is False:
            for bus in roots(self.tables["branches"])[:1]:
                supply_from_root(self.tables["generators"], bus)
        return self._set_voltage_limits()

    def _complete_circuit(
        self, circuit: Circuit, keys: Mapping[str, Any], overrides: Overrides
    ) -> None:
        for table in self.tables.values():
            table.name_rows()
        changed = {cell[0] for cell in overrides.cells(STATED_EQUIPMENT)}
        for name in (name for name in STATED_EQUIPMENT if name in keys or name in changed):
            problem = f"it has {name}, and a three-phase network stays as its file has it"
            self._faults.append(Fault(self._place, problem, IN_THE_FILE, name))
        stated = self.section.model_dump(include={"vm_min_pu", "vm_max_pu"}, exclude_none=True)
        self.circuit = limited = replace(circuit, **stated) if stated else circuit
        is_per_unit = all(0 <= limit <= _HIGHEST_PU for limit in stated.values())
        if not (is_per_unit and limited.vm_min_pu < limited.vm_max_pu):
            problem = f"the voltage limits are {limited.vm_min_pu:g} and {limited.vm_max_pu:g}"
            self._faults.append(Fault(self._place, problem, "Give a range in per unit"))
        if (kind := self.section.current_limits) and "branches" not in self.own:
            self.tables["branches"].columns["rating_mva"] = circuit.branches[f"{kind}_mva"]
        self._used.update([*stated, "current_limits"])

    def _start_from(self, base: Case, choices: Choices) -> None:
        if self.section.base_mva not in (None, base.base_mva):
            problem = f"base_mva is {self.section.base_mva:g}, but the case's is {base.base_mva:g}"
            remedy = "Remove it, and convert any per-unit values that you add to the case's base"
            raise InputError.at(self._place, problem, remedy, "base_mva")
        self.tables = {name: Draft(name, table) for name, table in base.tables.items()}
        self.base, self.completion.base_mva = base, base.base_mva
        self.circuit, self._sources.is_three_phase = base.circuit, bool(base.circuit)
        for draft in self.tables.values():
            draft.ignores_case = bool(base.circuit)
        self._sources.files += base.files
        self._sources.matched |= choices.matched
        self._used.update(("emergency_rating", "ramp_limit") if choices.were_read else ())

    def _replace(self, name: str, draft: Draft) -> None:
        if size := self.tables[name].size:
            self._notes.append(
                f"{self._place}: its table of {name} replaces the case's {size} "
                f"row{'s' * (size > 1)}. To add or change rows instead, name it as "
                f"`{name} = ...` above the first section."
            )
        self.tables[name] = draft
        self.own.add(name)

    def _named_sheets(self, book: Path, stated: Collection[str]) -> dict[str, Path]:
        titles = self.workbooks.titles(book)
        found = {name: named_exactly(titles, names) for name, names in SHEET_NAMES.items()}
        if self.section.case is None and not (found["branches"] or found["buses"]):
            # There is no network without them, so these lines are no mere guess.
            loose = named_loosely(titles, LOOSE_SHEET_NAMES["branches"])
            found["branches"] = loose[0] if len(loose) == 1 and "buses" not in stated else None
        return {name: _sheet_of(book, title) for name, title in found.items() if title}

    def _guess_sheets(
        self, book: Path, elsewhere: Collection[str], barred: Mapping[str, str]
    ) -> None:
        """A guess must not replace or double what the scenario gives, nor stop it from loading."""
        for name, names in LOOSE_SHEET_NAMES.items():
            titles = named_loosely(self.workbooks.titles(book), names)
            is_given = name in self.own or name in elsewhere or self.tables[name].size > 0
            is_given |= name == "loads" and has_end_loads(self.tables["branches"])
            for title in titles:
                if is_given:
                    reason = f"the scenario has its {name} from elsewhere"
                elif len(titles) > 1:
                    reason = f"{listing(titles)} could each be the {name}"
                elif self.workbooks.is_hidden(book, title):
                    reason = "it is hidden"
                else:
                    reason = barred.get(name) or self._try_sheet(name, book, title)
                remedy = self.workbooks.how_to_name(name, book, title)
                self.workbooks.leave_out(book, title, f"{reason}. {remedy}")

    def _try_sheet(self, name: str, book: Path, title: str) -> str:
        """Why it cannot be read, or nothing once it is."""
        try:
            grid = read_grid(_sheet_of(book, title), ())
            faults = read_by_glossary(grid, glossary_of(name), self.section).faults
        except InputError as error:
            faults = list(error.faults)
        if faults:
            return unreadable(name, faults[0])
        self._replace(name, self._sources.draft(name, _sheet_of(book, title)))
        self.guessed[name] = f"{book.name}, sheet {title}"
        return ""

    def _set_voltage_limits(self) -> None:
        buses = self.tables["buses"]
        stated = self.section.model_dump(include={"vm_min_pu", "vm_max_pu"}, exclude_none=True)
        # A bus that is held at one voltage, as a substation is, stays so.
        limits = zip(buses.cells("vm_min_pu"), buses.cells("vm_max_pu"), strict=True)
        free = [row for row, (low, high) in enumerate(limits) if is_blank(low) or low != high]
        for key, limit_pu in stated.items() if "buses" in self.own else ():
            ids, cells = buses.cells("bus"), buses.cells(key)
            if lost := [ids[r] for r in free if not is_blank(cells[r]) and cells[r] != limit_pu]:
                self._notes.append(
                    f"{self._place}: {key} replaces the table's own at buses {listing(lost)}. "
                    "Keep one of them."
                )
        buses.set(free, stated)
        self._used.update(stated if free else ())


def _in_one(lines: list[str]) -> str:
    """One note for all tables, so that it does not crowd out the warnings."""
    file = lines[0].partition(", sheet ")[0]
    if len(lines) == 1:
        return lines[0]
    if all(line.startswith(f"{file}, sheet ") for line in lines):
        lines = [line.removeprefix(f"{file}, sheet ") for line in lines]
        return "\n  ".join([f"Check how we read {file}:", *lines])
    return "\n  ".join(["Check how we read the tables:", *lines])


def unreadable(table: str, fault: Fault) -> str:
    return f"it cannot be read as {table} ({str(fault).removesuffix('.')})"


def _sheet_of(book: Path, title: str) -> Path:
    return book.absolute().with_name(f"{book.name}#{title}")
