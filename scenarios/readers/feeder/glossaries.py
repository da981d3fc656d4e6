"""Each kind of table: its columns, our own spellings of them, and those that it must have."""

from __future__ import annotations

from functools import cache
from numbers import Real

from scenarios.case.coercion import is_blank
from scenarios.case.draft import Draft
from scenarios.case.remedies import suggest_name
from scenarios.case.schema import TABLES, WIRING
from scenarios.case.units import other_spellings
from scenarios.errors import Fault
from scenarios.readers.feeder.equipment import MUST_EXIST
from scenarios.readers.feeder.words import ALTERING, OF_GENERATION, SIZES, TERMS
from scenarios.readers.sheets.columns import Glossary
from scenarios.readers.sheets.terms import ASIDE

# A feeder's line table often carries the load at each line's far end.
LOAD_AT_END = ("p_mw", "p_kw", "q_mvar", "q_kvar")
# Tables that a scenario or a workbook can have, and that become parts of the case's own.
STATED_EQUIPMENT = ("transformers", "capacitors", "conductors")
EQUIPMENT = (*STATED_EQUIPMENT, "switches")
_ALIASES = {
    "frombus": ("from", "fromnode", "fbus", "sendingbus", "sendingend", "sendingnode"),
    "tobus": ("to", "tonode", "tbus", "receivingbus", "receivingend", "receivingnode"),
    "bus": ("node", "busno", "busid", "busnumber", "nodeid"),
    "inservice": ("status", "closed"),
    "r": ("resistance",),
    "x": ("reactance",),
    "p": ("load", "pload", "pl", "pd", "activepower", "realpower"),
    "q": ("qload", "ql", "qd", "reactivepower"),
    "pmax": ("capacity",),
    "startup": ("startupcost", "startcost"),
    "shutdown": ("shutdowncost",),
    "minup": ("minuptime", "minimumuptime"),
    "mindown": ("mindowntime", "minimumdowntime"),
    "vmmin": ("vmin",),
    "vmmax": ("vmax",),
    "rating": ("ampacity", "limit"),
    "id": ("name", "line", "branch", "generator", "lineno", "branchno"),
}
ALIASES = {alias: name for name, aliases in _ALIASES.items() for alias in aliases}
_NOT_NUMBERS = {
    "id": "id",
    **dict.fromkeys(("bus", "from_bus", "to_bus"), "bus"),
    **dict.fromkeys(("in_service", "is_open"), "flag"),
    **dict.fromkeys(("voltages_kv", "role"), "text"),
}
_ENDS = (("from_bus",), ("to_bus",))
_NEEDS = {
    "branches": _ENDS,
    "transformers": _ENDS,
    "switches": (("from_bus", "id"),),
    "conductors": (("id",),),
    "capacitors": (("bus",), ("q_kvar",)),
    "loads": (("bus",), ("p_mw", "p_kw", "s_kva", "q_mvar", "q_kvar")),
    **dict.fromkeys(("generators", "storage", "buses"), (("bus", "id"),)),
}
_MORE = {
    "branches": (*LOAD_AT_END, "loading"),
    "buses": LOAD_AT_END,
    "transformers": ("tap_percent",),
}


def key_of(table: str) -> str:
    """What a scenario calls it."""
    return "lines" if table == "branches" else table


@cache
def glossary_of(table: str) -> Glossary:
    terms = TERMS.get(table, ())
    names = [*(term.name for term in terms if term.name != ASIDE), *_MORE.get(table, ())]
    kinds = {name: _NOT_NUMBERS.get(name, "number") for name in names}
    if table in TABLES:
        # In a balanced feeder's tables, `Nodes` and `Connection` are headers for the bus.
        columns = (c for c in TABLES[table].values() if c.name not in ("origin", *WIRING))
        own = {column.name: str(column.kind) for column in columns}
        kinds = (
            own
            | dict.fromkeys(other_spellings(table), "number")
            | {name: kind for name, kind in kinds.items() if name not in own}
        )
    sizes = SIZES if table in ("loads", "branches", "buses") else frozenset()
    # A line has a rating, but it is not that of the transformer that stands beside it.
    altering = ALTERING | (sizes - {"rating", "rated"} if table == "branches" else sizes)
    altering |= OF_GENERATION if sizes else set()
    needs, keys = _NEEDS.get(table, ()), (table, key_of(table))
    return Glossary(kinds, ALIASES, terms, needs, keys, altering, superseded=sizes)


def known_columns(rows: Draft, faults: list[Fault]) -> Draft:
    """For the rows of equipment in a scenario, which no Case checks."""
    kinds = glossary_of(rows.name).kinds
    if rows.name == "transformers":
        for row, mva in enumerate(rows.pop("rating_mva")):
            if mva is not None:
                rows.set([row], {"rating_kva": 1e3 * mva if isinstance(mva, Real) else mva})
    for label in [label for label in rows.columns if label not in ("origin", MUST_EXIST)]:
        if label not in kinds:
            remedy = suggest_name(label, kinds)
            place = rows.place(max(range(rows.size), key=lambda row: label in rows.row(row)))
            faults.append(Fault(place, f"'{label}' is not a known key", remedy, label))
            rows.pop(label)
        elif kinds[label] == "number":
            for row, cell in enumerate(rows.cells(label)):
                if not is_blank(cell) and rows.number(row, label) is None:
                    faults.append(
                        Fault(rows.place(row), f"{label} is {cell!r}", "Give a number", label)
                    )
                    rows.set([row], {label: 1.0})
    return rows
