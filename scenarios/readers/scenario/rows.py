"""A scenario's own rows, as in `[[loads]]`, and its cells for every row, as in `[all.loads]`."""

from __future__ import annotations

from collections.abc import Mapping
from math import inf
from typing import Any

from scenarios.case.coercion import is_blank
from scenarios.case.remedies import suggest_name
from scenarios.case.schema import ROW_NAMES, TABLES
from scenarios.errors import Fault, InputError, suggest
from scenarios.readers.scenario.edits import Edits
from scenarios.readers.scenario.network import NetworkTables
from scenarios.readers.scenario.overrides import PLACE


class Rows:
    """An unknown key joins `faults`, and the rest of its row still counts."""

    def __init__(
        self, source: str, network: NetworkTables, edits: Edits, faults: list[Fault]
    ) -> None:
        self._source, self._network, self._edits, self._faults = source, network, edits, faults

    def set_everywhere(self, stated: Any) -> None:
        place = f"{self._source}, [all]"
        groups = stated.values() if isinstance(stated, Mapping) else [None]
        if not all(isinstance(cells, Mapping) for cells in groups):
            raise InputError.at(place, "this is not a group of tables", "Write, say, [all.loads]")
        for name, cells in stated.items():
            if name not in TABLES:
                raise InputError.at(place, f"'{name}' is not a table", suggest(name, TABLES), name)
            own = f"{self._source}, [all.{name}]"
            for label in (label for label, cell in cells.items() if is_blank(cell)):
                self._edits.note(own, f"{label} is blank, which changes nothing. Give a value")
            self._edits.set_everywhere(self._network.tables[name], self._known(name, cells, own))

    def merge(self, name: str, stated: Any) -> None:
        """A row whose identifier exists changes that row; any other is added."""
        if isinstance(stated, Mapping) and not any(isinstance(c, list) for c in stated.values()):
            place, remedy = f"{self._source}, [{name}]", f"Write [[{name}]] above each"
            raise InputError.at(place, "this is a list of rows", remedy)
        draft, rows = self._network.tables[name], self._network.draft(name, stated)
        columns, seen = {label: rows.cells(label) for label in rows.columns}, set()
        for at in range(rows.size):
            given = {label: own[at] for label, own in columns.items() if own[at] is not None}
            place = given.get("origin") or f"{self._source}, [[{name}]] {at + 1}"
            cells = self._known(name, given, place) | {"origin": place}
            row = draft.find(cells.get(draft.key))
            if row is None or row in seen:  # the Case reports an identifier that is used twice
                self._edits.add_row(draft, cells)
            else:
                cells |= {draft.key: draft.cell(draft.key, row)} if draft.ignores_case else {}
                self._edits.change_row(draft, row, cells)
            seen.add(draft.size - 1 if row is None else row)

    def set_cell(self, name: str, id_: str, label: str, value: Any) -> None:
        """Unlike a row of the file, this never adds one. An empty value clears the cell."""
        draft, place = self._network.tables[name], f"{PLACE} {name}.{id_}.{label}"
        draft.name_rows()
        if (row := draft.find(id_)) is None:
            problem = f"there is no {ROW_NAMES[name][0]} {id_}"
            raise InputError.at(place, problem, suggest(id_, draft.cells(draft.key)))
        if name == "loads" and label in ("p_mw", "p_kw") and draft.number(row, "q_mvar", "q_kvar"):
            self._edits.note(place, "its reactive power stays, unless you set q_kvar too")
        self._note_no_limits({label: value}, place)
        if self._known(name, {label: True}, place):
            self._edits.change_row(
                draft, row, {label: None if isinstance(value, str) and not value else value}
            )

    def _known(self, table: str, cells: Mapping[str, Any], place: str) -> dict[str, Any]:
        labels = self._network.tables[table].labels
        for label in (label for label in cells if label not in labels):
            remedy = suggest_name(label, labels)
            if label in ("phase", "phases") and self._network.circuit:
                remedy = 'Write the phases after the bus, as in bus = "671.1" or "671.1.2.3"'
            self._faults.append(Fault(place, f"'{label}' is not a known key", remedy, label))
        self._note_no_limits(cells, place)
        return {key: cell for key, cell in cells.items() if key in labels and not is_blank(cell)}

    def _note_no_limits(self, cells: Mapping[str, Any], place: str) -> None:
        circuit = self._network.circuit
        for label, none in (("vm_min_pu", 0), ("vm_max_pu", inf)) if circuit else ():
            if cells.get(label) == none != getattr(circuit, label):
                text = f"{label} = {none} leaves the limit of [network] in force. Give a wide one"
                self._edits.note(place, text)
