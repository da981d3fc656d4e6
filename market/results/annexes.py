"""A study's figures and tables, with what a report needs of the case behind them."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from market.document import Deferred, Document, plain
from market.results.provenance import inputs_record
from scenarios.case.case import Case
from scenarios.case.schema import TABLES
from scenarios.case.table import Table, object_array

_DRAWN = {
    "buses": ("bus", "is_reference", "map_x", "map_y", "vm_min_pu", "vm_max_pu"),
    "branches": ("id", "from_bus", "to_bus"),
    "generators": ("id", "bus"),
}


def document_for(
    case: Case,
    kind: str,
    figures: Mapping[str, Any],
    tables: Mapping[str, Table | Callable[[], Table]],
    **annexes: Callable[[], Document],
) -> Document:
    """All that concerns the case is deferred, since most results are never saved or drawn."""
    of_case = {"network": partial(_network, case), "case": partial(_stated, case)}
    return Document(
        kind,
        Deferred(
            {**plain(figures), "currency": case.currency, "inputs": partial(inputs_record, case)}
        ),
        Deferred(tables),
        annexes=Deferred(of_case | annexes),
    )


def _network(case: Case) -> Document:
    live = {name: case.tables[name].take(case.tables[name]["in_service"]) for name in _DRAWN}
    tables = {name: live[name].select(_DRAWN[name]) for name in live}
    if not (circuit := case.circuit):
        return Document("network", {}, tables)
    length_km = circuit.branches["length_km"][circuit.branches.positions(tables["branches"].ids)]
    tables["branches"] = tables["branches"].with_columns(length_km=length_km)
    limits = {"vm_min_pu": circuit.vm_min_pu or None, "vm_max_pu": circuit.vm_max_pu}
    return Document("network", plain({"is_three_phase": True, **limits}), tables)


def _stated(case: Case) -> Document:
    tables = {name: _departures(name, table) for name, table in case.tables.items() if len(table)}
    return Document("case", {}, tables)


def _departures(name: str, table: Table) -> Table:
    """The columns in which the case departs from the defaults. What JSON cannot hold is text."""
    shown = {}
    for label, column in TABLES[name].items():
        cells, default = table[label].tolist(), column.default
        departs = any(cell != default and (cell == cell or default == default) for cell in cells)
        if departs and label != "origin":
            is_single = column.kind not in ("numbers", "points")
            shown[label] = object_array(
                cell if is_single and cell not in (np.inf, -np.inf) else str(cell) for cell in cells
            )
    return Table(shown)
