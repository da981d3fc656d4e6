"""The Case: everything that is traded and the network it is traded on. Valid and immutable."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Iterable, Mapping
from functools import cached_property
from math import isfinite
from numbers import Real
from pathlib import Path
from types import MappingProxyType
from typing import Any

import pandas as pd

from scenarios.case.circuit.circuit import Circuit
from scenarios.case.circuit.rows import circuit_faults, coerce_on
from scenarios.case.coercion import TableLike, coerce, index_notes
from scenarios.case.draft import Draft
from scenarios.case.schema import COMMITMENT, ROW_NAMES, TABLES, WIRING
from scenarios.case.sections.base import Section
from scenarios.case.sections.horizon import Horizon
from scenarios.case.sections.reliability import Reliability
from scenarios.case.sections.settings import Settings
from scenarios.case.sections.simulation import Simulation
from scenarios.case.sections.tariff import Tariff
from scenarios.case.table import Table
from scenarios.case.validation import find_faults
from scenarios.errors import Fault, InputError, suggest

# Each is an attribute of a Case and a section of a scenario file.
SECTIONS: dict[str, type[Section]] = {
    "settings": Settings,
    "reliability": Reliability,
    "simulation": Simulation,
    "horizon": Horizon,
    "tariff": Tariff,
}
_CURRENCY = re.compile(r"[^\s\d<>&\"'/\\=+@\x00-\x1f\x7f-\x9f-]{1,8}")
# Columns and keys that release 0.1.0 lacks. Unless used, they leave its fingerprints as they were.
_LATER = {"lumped_circuits", "columns", "efficiency", *WIRING, "load_shapes", "start_h"}
_LATER |= {"commit", "gap", "time_limit_s", "uplift", "customers"}
# Defaults that have changed since. Its fingerprints hold the former ones.
_FORMER_DEFAULTS = {"reliability": {"states": "enumerate", "order": 2, "samples": 1000}}


class Case:
    """A market to clear. Construction validates it; every change returns a new Case.

    Tables (`buses`, `generators`, `loads`, `branches`, ...) may be DataFrames, mappings of
    columns or lists of rows. Sections (`settings`, ...) are mappings. See docs/case.md.
    """

    name: str
    description: str
    currency: str  # a label for its money, and never a conversion
    base_mva: float
    notes: tuple[str, ...]  # what a reader had to interpret; results repeat them as warnings
    files: tuple[Path, ...]  # the files it was read from, which output must never replace
    flags: tuple[str, ...]  # the command-line options that changed it as it was read
    settings: Settings
    reliability: Reliability
    simulation: Simulation
    horizon: Horizon
    tariff: Tariff
    circuit: Circuit | None = None  # internal: a three-phase network, which its reader gives
    _tables: dict[str, Table]

    def __init__(
        self,
        *,
        name: str = "case",
        description: str = "",
        currency: str = "$",
        base_mva: float = 100.0,
        notes: Iterable[str] = (),
        files: Iterable[Path] = (),
        **parts: Any,
    ) -> None:
        stated = {
            "name": name,
            "description": description,
            "currency": currency,
            "flags": (),
            "base_mva": base_mva,
            "notes": notes,
            "files": files,
        }
        self._fill({}, dict.fromkeys([*TABLES, *SECTIONS]) | stated | parts)

    def _fill(self, kept: Mapping[str, Any], changes: Mapping[str, Any]) -> None:
        state = {**kept, "_tables": dict(kept.get("_tables", {}))}
        state.pop("fingerprint", None)
        plain: dict[str, Any] = dict.fromkeys(("name", "description", "currency"), str)
        plain |= dict.fromkeys(("notes", "files", "flags"), tuple)
        known = [*TABLES, *SECTIONS, *plain, "base_mva"]
        faults = [
            Fault("case", f"'{part}' is not a part of a case", suggest(part, known), part)
            for part in changes
            if part not in known and part != "circuit"
        ]
        state |= {part: kind(changes[part]) for part, kind in plain.items() if part in changes}
        if not _CURRENCY.fullmatch(state["currency"]):
            remedy = "Give a code or a sign of up to 8 characters, such as INR or €"
            faults.append(Fault("case", f"currency is {state['currency']!r}", remedy, "currency"))
        base_mva = changes.get("base_mva", kept.get("base_mva"))
        if not (isinstance(base_mva, Real) and isfinite(base_mva) and float(base_mva) > 0):
            faults.append(Fault("case", f"base_mva is {base_mva!r}", "Give a positive number"))
            base_mva = 100.0
        state["base_mva"] = float(base_mva)
        tables = state["_tables"]
        circuit = state["circuit"] = changes.get("circuit", kept.get("circuit"))
        for name in (name for name in TABLES if name in changes):
            data, buses = changes[name], tables.get("buses")
            tables[name], found = (
                coerce_on(circuit, name, data, buses)
                if circuit
                else coerce(name, data, buses, float(base_mva))
            )
            faults += found
            state["notes"] = (*state["notes"], *index_notes(name, changes[name]))
        for name in (name for name in SECTIONS if name in changes):
            try:
                kind, stated = SECTIONS[name], changes[name]
                state[name] = kind.left_out() if stated is None else kind.parse(stated or {}, name)
            except InputError as error:
                faults += error.faults
        if circuit and not changes.keys().isdisjoint(TABLES):
            faults += circuit_faults(circuit, tables)
        if faults := faults + find_faults(tables):
            raise InputError(*faults)
        named = (file for name in SECTIONS for file in state[name].files())
        self.__dict__.update(state, files=tuple(dict.fromkeys([*state["files"], *named])))

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"A Case is immutable: use case.replace({name}=...) for a new one.")

    def __repr__(self) -> str:
        sizes = ", ".join(f"{len(t)} {name}" for name, t in self._tables.items() if len(t))
        return f"<Case {self.name}: {sizes}>"

    @property
    def tables(self) -> Mapping[str, Table]:
        """The columns themselves, without a copy. Internal: users take the DataFrames."""
        return MappingProxyType(self._tables)

    @property
    def buses(self) -> pd.DataFrame:
        return self._tables["buses"].frame()

    @property
    def generators(self) -> pd.DataFrame:
        return self._tables["generators"].frame()

    @property
    def loads(self) -> pd.DataFrame:
        return self._tables["loads"].frame()

    @property
    def branches(self) -> pd.DataFrame:
        return self._tables["branches"].frame()

    @property
    def dc_lines(self) -> pd.DataFrame:
        return self._tables["dc_lines"].frame()

    @property
    def storage(self) -> pd.DataFrame:
        return self._tables["storage"].frame()

    @property
    def reserves(self) -> pd.DataFrame:
        return self._tables["reserves"].frame()

    @cached_property
    def fingerprint(self) -> str:
        """A SHA-256 of the tables and settings, whatever file they came from."""
        digest = hashlib.sha256(repr(self.base_mva).encode())
        for name, table in self._tables.items():
            for label, column in table.items():
                is_unused = label in _LATER and (column == TABLES[name][label].default).all()
                is_unused |= label in COMMITMENT and not self.settings.commit
                if label != "origin" and not is_unused:
                    is_text = column.dtype == object
                    digest.update(repr(column.tolist()).encode() if is_text else column.tobytes())
        digest.update(self.circuit.digest if self.circuit else b"")
        for name in SECTIONS:
            if (section := getattr(self, name)).is_left_out:
                continue
            stated, former = section.model_fields_set, _FORMER_DEFAULTS.get(name, {})
            section = section.model_copy(update={k: former[k] for k in former.keys() - stated})
            digest.update(section.model_dump_json(exclude=_LATER - stated).encode())
            # Stating a former default now differs from leaving it out.
            restated = [k for k in former if k in stated and getattr(section, k) == former[k]]
            digest.update("".join(restated).encode())
        digest.update(b"" if self.tariff.is_left_out else self.tariff.recovered_by.encode())
        return digest.hexdigest()

    def replace(self, **parts: TableLike | Section | str | float | Iterable[Any] | None) -> Case:
        """A new case with whole tables or sections replaced."""
        case = object.__new__(Case)
        case._fill(self.__dict__, parts)
        return case

    def configure(self, section: str = "settings", /, **values: Any) -> Case:
        """A new case with some keys of one section changed."""
        if section not in SECTIONS:
            raise InputError.at("case", f"'{section}' is not a section", suggest(section, SECTIONS))
        return self.replace(**{section: getattr(self, section).changed(section, **values)})

    def add(self, table: str, /, **cells: Any) -> Case:
        """A new case with one more row in `table`."""
        draft = Draft(table, self._table(table))
        draft.append(cells)
        return self.replace(**{table: draft.columns})

    def update(self, table: str, ids: Any, /, **cells: Any) -> Case:
        """A new case with `cells` set in the rows `ids`: one identifier, or a list of them."""
        draft = Draft(table, self._table(table))
        rows = []
        for id_ in [ids] if isinstance(ids, str) or not isinstance(ids, Iterable) else ids:
            if (row := draft.find(id_)) is None:
                problem = f"there is no {ROW_NAMES[table][0]} {id_}"
                raise InputError.at(table, problem, suggest(id_, draft.cells(draft.key)))
            rows.append(row)
        draft.set(rows, cells)
        return self.replace(**{table: draft.columns})

    def scale_loads(self, factor: float) -> Case:
        """A new case with every load's power multiplied by `factor`."""
        if not (isinstance(factor, Real) and isfinite(factor)):
            raise InputError.at("scale_loads", f"the factor is {factor!r}", "Give a finite number")
        loads = self._tables["loads"]
        scaled = {label: loads[label] * factor for label in ("p_mw", "q_mvar", "p_min_mw")}
        return self.replace(loads=loads.with_columns(**scaled))

    def _table(self, name: str) -> Table:
        if name not in self._tables:
            raise InputError.at("case", f"'{name}' is not a table", suggest(name, TABLES))
        return self._tables[name]
