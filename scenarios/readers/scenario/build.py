"""Build a Case from a scenario: a network, and the changes that the scenario makes to it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from scenarios.case.case import SECTIONS, Case
from scenarios.case.curves import has_curve
from scenarios.case.files import user_path
from scenarios.case.remedies import suggest_name
from scenarios.case.schema import TABLES
from scenarios.errors import Fault, InputError
from scenarios.readers.feeder.glossaries import STATED_EQUIPMENT
from scenarios.readers.feeder.line_loads import end_load_notes
from scenarios.readers.feeder.survey import Survey, is_table_file, survey
from scenarios.readers.pandapower.workbook import is_pandapower_workbook
from scenarios.readers.scenario.answers import with_scenario
from scenarios.readers.scenario.edits import Edits
from scenarios.readers.scenario.keys import NetworkSection, Substation, Switches
from scenarios.readers.scenario.network import LoadBase, NetworkTables, unreadable
from scenarios.readers.scenario.overrides import Overrides
from scenarios.readers.scenario.rows import Rows
from scenarios.readers.scenario.sources import Sources
from scenarios.readers.scenario.substation import add_substation
from scenarios.readers.scenario.switches import throw_switches
from scenarios.readers.scenario.whole import (
    impedance_faults,
    loop_notes,
    money_notes,
    offer_questions,
    still_open,
    table_questions,
    with_defaults,
)
from scenarios.readers.series import SERIES_SHEETS

_KEYS = (
    *STATED_EQUIPMENT,
    "name",
    "description",
    "currency",
    "network",
    "substation",
    "switches",
    "all",
    *TABLES,
    *SECTIONS,
)


@dataclass(frozen=True)
class Origin:
    """Where a scenario's keys come from."""

    source: str
    default_name: str
    folder: Path
    notes: tuple[str, ...] = ()
    files: tuple[Path, ...] = ()
    overrides: Overrides = field(default_factory=Overrides)
    states_offer: bool = True  # whether the scenario itself gives the substation a cost


def build_scenario(values: Mapping[str, Any], origin: Origin, load_base: LoadBase) -> Case:
    own = values.get("substation")
    states_offer = isinstance(own, Mapping) and any(str(key).startswith("cost") for key in own)
    origin = replace(origin, states_offer=states_offer)
    values, price = origin.overrides.applied_to(values), origin.overrides.price
    try:
        return _with_sound_guesses(values, origin, load_base)
    except InputError as error:
        if price is not None and isinstance(substation := values.get("substation", {}), Mapping):
            values["substation"] = {**substation, "cost_usd_mwh": price}
        raise InputError(*with_scenario(error.faults, values, origin.source)) from None


def _with_sound_guesses(values: Mapping[str, Any], origin: Origin, load_base: LoadBase) -> Case:
    """A sheet that we took by a loose name is left out, with a note, if it spoils the case."""
    first = _Builder(origin, load_base, barred={})
    try:
        return first.build(values)
    except InputError:
        if not first.guessed:
            raise
    barred = dict.fromkeys(first.guessed, "it is on trial")
    _Builder(origin, load_base, barred).build(values)  # raises the faults that are no sheet's
    for table in first.guessed:
        del barred[table]
        try:
            _Builder(origin, load_base, barred).build(values)
        except InputError as error:
            barred[table] = unreadable(table, error.faults[0])
    return _Builder(origin, load_base, barred).build(values)


class _Builder:
    """Each step notes its faults and goes on, so that one run reports them all."""

    def __init__(self, origin: Origin, load_base: LoadBase, barred: Mapping[str, str]) -> None:
        self._origin, self._load_base, self._barred = origin, load_base, barred
        self._parts: dict[str, Any] = {}
        self._faults: list[Fault] = []
        self._surveyed: Survey | None = None
        self.guessed: Mapping[str, str] = {}

    @contextmanager
    def _noting_faults(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self._faults += error.faults

    def _place(self, section: str) -> str:
        is_scenario = not is_table_file(self._origin.source)
        return f"{self._origin.source}, {section}" if is_scenario else self._origin.source

    def build(self, values: Mapping[str, Any]) -> Case:
        for key in (key for key in values if key not in _KEYS):
            problem = f"'{key}' is not a known key"
            self._faults.append(Fault(self._origin.source, problem, suggest_name(key, _KEYS), key))
        is_read = False
        with self._noting_faults():
            values = self._with_workbook(values)
            is_read = self._read_network(values)
        for name in SECTIONS:
            with self._noting_faults():
                self._read_section(name, values.get(name))
        if not is_read:  # all else would be faults that follow from that
            raise InputError(*self._faults)
        network, is_whole = self._network, self._sources.is_whole
        if found := network.surveyed:
            self._faults += table_questions(network, found, is_whole)
            is_whole &= network.tables["branches"].size > 0
        sure = len(self._faults)
        self._make_changes(values)
        if not is_whole:
            del self._faults[sure:]
        elif "branches" in network.own:
            self._faults += impedance_faults(network.tables["branches"], network.lists_resistances)
        if found:
            self._faults += offer_questions(network, found, self._has_price(values))
        self._count_series_sheets()
        if is_whole:
            with self._noting_faults():
                case = self._case(values)
        if self._faults:
            raise InputError(*dict.fromkeys(still_open(self._faults, self._sources.doubted)))
        return case

    def _has_price(self, values: Mapping[str, Any]) -> bool:
        stated = values.get("substation")
        is_stated = isinstance(stated, Mapping) and any(key.startswith("cost") for key in stated)
        return is_stated or self._origin.overrides.price is not None

    def _with_workbook(self, values: Mapping[str, Any]) -> Mapping[str, Any]:
        """Where `case` names a workbook or a table, that brings keys of its own."""
        section = NetworkSection.parse(values.get("network", {}), self._place("[network]"))
        if section.case is None and self._names_pandapower_workbook(section):
            network = {**values["network"], "case": section.workbook, "workbook": None}
            return {**values, "network": network}
        if not is_table_file(section.case):
            return values
        location = self._origin.folder / user_path(section.case)
        if not (section.sheets or section.columns) and is_pandapower_workbook(location):
            return values
        self._surveyed = survey(location, section, section.sheets, section.ignore_sheets)
        return with_defaults(values, self._surveyed, self._origin.overrides.price is not None)

    def _names_pandapower_workbook(self, section: NetworkSection) -> bool:
        """As `workbook`, and with no word on how to read its sheets as tables."""
        if section.workbook is None or section.lines is not None or section.columns:
            return False
        location = self._origin.folder / user_path(str(section.workbook))
        return not section.ignore_columns and is_pandapower_workbook(location)

    def _make_changes(self, values: Mapping[str, Any]) -> None:
        network, edits = self._network, self._edits
        rows = Rows(self._origin.source, network, edits, self._faults)
        with self._noting_faults():
            rows.set_everywhere(values.get("all", {}))
        for name in (name for name in TABLES if name in values):
            with self._noting_faults():
                rows.merge(name, values[name])
        has_price = self._has_price(values)
        if "substation" in values or (has_price and not network.tables["generators"].size):
            with self._noting_faults():
                place = self._place("[substation]")
                stated = Substation.parse(values.get("substation", {}), place)
                add_substation(
                    stated, place, network, edits, has_price, not self._origin.states_offer
                )
        for cell in self._origin.overrides.cells(TABLES):
            with self._noting_faults():
                rows.set_cell(*cell)
        with self._noting_faults():
            place = self._place("[switches]")
            switches = Switches.parse(values.get("switches", {}), place)
            if network.circuit and (switches.open or switches.close):
                problem = "a three-phase network stays as its file has it"
                raise InputError.at(place, problem, "Use `open` and `close` in the .dss file")
            self._faults += throw_switches(switches, place, network.tables["branches"], edits)

    def _case(self, values: Mapping[str, Any]) -> Case:
        network = self._network
        sources, found = self._sources, network.surveyed
        currencies = sources.currencies | (found.settings.currencies if found else set())
        inherited = network.base.currency if network.base else "$"
        currency = next(iter(currencies)) if len(currencies) == 1 else inherited
        case = Case(
            name=values.get("name", self._origin.default_name),
            description=values.get("description", ""),
            currency=values.get("currency", currency),
            flags=self._origin.overrides.flags(),
            base_mva=network.completion.base_mva,
            notes=[*self._origin.notes, *network.notes(), *self._edits.notes()],
            files=[*self._origin.files, *sources.files],
            circuit=network.circuit,
            **self._parts,
            **{name: draft.columns for name, draft in network.tables.items()},
        )
        _require_usable_guesses(case, self.guessed)
        case = case if self._faults else self._origin.overrides.priced(case)
        lines = network.completion.lines
        slips = list(end_load_notes(lines, case.tables)) if lines else []
        slips += money_notes(currencies, case.tables["generators"]) if currencies or found else ()
        slips += loop_notes(case.tables["branches"]) if found else ()
        return case.replace(notes=[*case.notes, *slips]) if slips else case

    def _read_network(self, values: Mapping[str, Any]) -> bool:
        """Whether every table could be read."""
        place = self._place("[network]")
        section = NetworkSection.parse(values.get("network", {}), place)
        self._sources = Sources(section, self._origin.folder, self._faults)
        network = self._network = NetworkTables(section, place, self._sources, self._surveyed)
        barred = dict(self._barred)
        if not values.get("horizon"):  # it would lie idle, and bar simulation and siting
            barred["storage"] = "the scenario has no [horizon] to store energy over"
        try:
            is_read = network.read(self._load_base, values, barred, self._origin.overrides)
        finally:
            self.guessed = network.guessed
        if network.base is not None:
            self._parts = {name: getattr(network.base, name) for name in SECTIONS}
        self._edits = Edits(self._origin.source, network.own)
        return is_read

    def _count_series_sheets(self) -> None:
        for section in self._parts.values():
            for location in (value for _, value in section if isinstance(value, Path)):
                with suppress(InputError):  # reading the series will say what is wrong with it
                    self._network.workbooks.count_as_read(location, SERIES_SHEETS)

    def _read_section(self, name: str, stated: Any) -> None:
        base = self._parts.get(name)
        if stated is None and not self._origin.overrides.in_section(name, {}):
            self._parts[name] = base or SECTIONS[name].left_out()
            return
        stated = {} if stated is None else stated
        if isinstance(stated, Mapping):
            kept = {key: getattr(base, key) for key in base.model_fields_set} if base else {}
            stated = self._origin.overrides.in_section(name, kept | dict(stated))
        self._parts[name] = SECTIONS[name].parse(
            stated, self._place(f"[{name}]"), self._origin.folder
        )


def _require_usable_guesses(case: Case, guessed: Mapping[str, str]) -> None:
    """A Case may lack offers, but clearing would then refuse it for a sheet of our choosing."""
    units, reserves = case.tables["generators"], case.tables["reserves"]
    if "generators" in guessed:
        for origin in units["origin"][~has_curve(units, "cost") & units["in_service"]]:
            if origin.startswith(guessed["generators"]):
                remedy = "Give each one a cost_usd_mwh"
                raise InputError.at(origin, "the generator has no offer", remedy)
    for way in ("up", "down") if "reserves" in guessed else ():
        if reserves[f"{way}_mw"].max(initial=0) > units[f"reserve_{way}_max_mw"].sum():
            problem, remedy = "too little reserve is offered", f"Give reserve_{way}_max_mw"
            raise InputError.at(guessed["reserves"], problem, remedy)
