"""A scenario's `[substation]`: the generator that supplies the feeder, and its bus."""

from __future__ import annotations

from numbers import Real
from typing import Any

from scenarios.case.coercion import identifier, is_blank
from scenarios.case.draft import Draft
from scenarios.case.schema import curve_columns
from scenarios.case.supply import is_substation_kind
from scenarios.errors import UNKNOWN, InputError, Question, listing
from scenarios.readers.feeder.root import UNLIMITED, roots
from scenarios.readers.scenario.edits import Edits
from scenarios.readers.scenario.keys import Substation
from scenarios.readers.scenario.network import NetworkTables

_REMEDY = "Set `bus` to where the feeder is supplied"


def add_substation(
    stated: Substation,
    place: str,
    network: NetworkTables,
    edits: Edits,
    has_price: bool,
    keeps_terms: bool,
) -> None:
    """The generator at its bus becomes the substation; if there is none, one is added. A stated
    offer replaces its whole curve, unless it `keeps_terms` that are not stated."""
    buses, units = network.tables["buses"], network.tables["generators"]
    flags = buses.cells("is_reference")
    marked = [row for row, flag in enumerate(flags) if not is_blank(flag) and flag]
    if stated.bus is None and len(marked) != 1:
        stated = stated.model_copy(update={"bus": _supply_point(place, network, edits)})
    row = marked[0] if stated.bus is None else buses.find(stated.bus)
    if row is None:
        raise InputError.at(place, f"bus {stated.bus} is not in the network", _REMEDY, "bus")
    bus, cells = identifier(buses.cell("bus", row)), _generator_cells(stated, keeps_terms)
    there = [at for at, own in enumerate(units.cells("bus")) if identifier(own) == bus]
    # A sheet that we took for one of DGs holds no substation, unless it says so or there is none.
    has_only_dgs = "generators" in network.guessed or bool(network.surveyed and has_price)
    unit = _existing_unit(place, units, bus, there, has_only_dgs)
    is_new = unit is None
    if unit is None:
        if there:
            names = listing(units.cell("id", at) for at in there)
            edits.note(
                place,
                f"a substation is added at bus {bus}, beside generator {names}. If that is the "
                'substation, give it kind = "substation"',
            )
        unit = units.size
        units.append({"id": "substation", "bus": bus, **UNLIMITED})
    else:
        edits.set_substation(units, unit, cells)
    units.set([unit], cells | {"kind": "substation", "origin": place})

    has_own_buses = "buses" in network.own
    low, high = buses.cell("vm_min_pu", row), buses.cell("vm_max_pu", row)
    is_held = network.surveyed and not is_blank(low) and low == high
    if vm_pu := stated.vm_pu or (1.0 if (is_new or network.surveyed) and not is_held else None):
        is_meant = stated.vm_pu is not None and not (low == high and has_own_buses)
        if _is_outside(vm_pu, low, high) and not is_meant:
            edits.note(
                place,
                f"bus {bus} is held at {vm_pu:g} p.u., outside its own limits. Set vm_pu to the "
                "voltage that is meant",
            )
        buses.set([row], {"vm_min_pu": vm_pu, "vm_max_pu": vm_pu})
    if len(marked) == 1 and marked != [row]:
        if has_own_buses:
            other = buses.cell("bus", marked[0])
            edits.note(place, f"bus {bus} is the reference, not the table's {other}. Keep one")
        buses.set(marked, {"is_reference": False})
    buses.set([row], {"is_reference": True})


def _supply_point(place: str, network: NetworkTables, edits: Edits) -> Any:
    units = network.tables["generators"]
    kinds = zip(units.cells("kind"), units.cells("bus"), strict=True)
    if len(marked := {bus for kind, bus in kinds if is_substation_kind(str(kind))}) == 1:
        return marked.pop()
    if len(candidates := roots(network.tables["branches"])) != 1:
        doubt = f"no line leads to {listing(candidates)}" if candidates else "it is a ring"
        problem = f"its bus is not given, and the feeder has no single root: {doubt}"
        answer = {"bus": UNKNOWN}
        raise InputError(Question(place, problem, _REMEDY, "bus", ("substation",), answer))
    edits.note(place, f"the supply point is bus {candidates[0]}, the root of the feeder")
    return candidates[0]


def _existing_unit(
    place: str, units: Draft, bus: Any, there: list[int], has_only_dgs: bool
) -> int | None:
    """Of the generators `there` at its bus: the marked one, or else the one of no stated kind."""
    kinds = ["" if is_blank(kind) else str(kind) for kind in units.cells("kind")]
    marked = [at for at, kind in enumerate(kinds) if is_substation_kind(kind)]
    unnamed = [] if has_only_dgs else [at for at in there if not kinds[at]]
    candidates = [at for at in there if at in marked] or unnamed
    if len(candidates) > 1:
        remedy = 'Give the substation kind = "substation" under [[generators]]'
        raise InputError.at(place, f"bus {bus} has several generators that could be it", remedy)
    if marked and not candidates:
        problem = (
            f"the network has its substation at bus {identifier(units.cell('bus', marked[0]))}"
        )
        remedy = "Leave out `bus`, or move that unit in the network's table of generators"
        raise InputError.at(place, problem, remedy, "bus")
    return candidates[0] if candidates else None


def _generator_cells(stated: Substation, keeps_terms: bool) -> dict[str, Any]:
    not_columns = {"bus", "vm_pu", "import_max_mw", "export_max_mw"}
    cells = stated.model_dump(exclude=not_columns, exclude_none=True)
    if any(label.startswith("cost") for label in cells):
        is_one_term = keeps_terms and "cost_points" not in cells
        cells = dict.fromkeys(["cost_points"] if is_one_term else curve_columns("cost")) | cells
    if stated.import_max_mw is not None:
        cells["p_max_mw"] = stated.import_max_mw
    if stated.export_max_mw is not None:
        cells["p_min_mw"] = 0 - stated.export_max_mw
    return cells


def _is_outside(vm_pu: float, low: Any, high: Any) -> bool:
    is_below = isinstance(low, Real) and vm_pu < float(low)
    return is_below or (isinstance(high, Real) and vm_pu > float(high))
