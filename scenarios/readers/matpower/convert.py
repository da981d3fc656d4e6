"""MATPOWER's matrices as a Case: every sentinel and disguise is undone here."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from scenarios.case.case import Case
from scenarios.case.table import Array, Table, object_array
from scenarios.errors import Fault, InputError, listing
from scenarios.readers.matpower import columns
from scenarios.readers.matpower.costs import Curve, as_columns
from scenarios.readers.matpower.fields import REQUIRED, Fields
from scenarios.readers.matpower.matlab.values import MAX_CELLS, is_cells, is_numbers
from scenarios.readers.matpower.mending import mended
from scenarios.readers.matpower.optional import (
    Choices,
    emergency_columns,
    ramp_columns,
    rating_mva,
    switching_columns,
)
from scenarios.readers.matpower.sources import FindNamed, Sources
from scenarios.readers.matpower.unused import MATRICES, USER_PROBLEM_FIELDS, Unused, stated_fields
from scenarios.readers.matpower.versions import as_version_2

# Results, and columns that are read only on request: they may be anything.
_UNCHECKED_COLUMNS = ("LAM_", "MU_", "RAMP_", "APF", "MBASE", "RATE_B", "RATE_C")


def read_matpower(path: Path, choices: Choices | None, find_named: FindNamed) -> Case:
    """A .m or .mat file. `find_named` finds the bundled and PGLib cases that it may load."""
    sources = Sources(find_named)
    fields = sources.read(path)
    return to_case(
        fields, path.name, name=path.stem, notes=sources.notes, files=sources.files, choices=choices
    )


def from_pypower(ppc: Mapping[str, Any], choices: Choices | None = None) -> Case:
    values: dict[str, Any] = {}
    for name, value in ppc.items():
        if name in MATRICES:
            try:
                values[name] = np.atleast_2d(np.array(value, dtype=float))
            except (TypeError, ValueError):
                values[name] = None
            if values[name] is None or values[name].ndim != 2:
                raise InputError.at(
                    "PYPOWER case", f"{name} is not a matrix of numbers", "Correct it"
                )
        elif name in ("bus_name", "genfuel") and isinstance(value, Iterable):
            values[name] = list(value)
        else:
            values[str(name)] = value
    return to_case(Fields(values), "PYPOWER case", name="pypower", choices=choices)


def to_case(
    fields: Fields,
    source: str,
    *,
    name: str,
    notes: Iterable[str] = (),
    files: Iterable[Path] = (),
    choices: Choices | None = None,
) -> Case:
    fields, version_notes = as_version_2(fields)
    converter = _Converter(fields, source, choices or Choices())
    with np.errstate(all="ignore"):
        parts = converter.parts()
    notes = [*notes, *version_notes, *converter.notes]
    try:
        case = Case(name=name, notes=notes, files=files, **parts)
    except InputError as error:
        raise InputError(*converter.faults, *error.faults) from None
    if converter.faults:
        raise InputError(*converter.faults)
    return case


def _is_bid(gen: Table) -> Array:
    """A dispatchable load only draws power, and has at most one reactive limit."""
    is_bid: Array = (
        (gen["PMIN"] < 0) & (gen["PMAX"] == 0) & ((gen["QMIN"] == 0) | (gen["QMAX"] == 0))
    )
    return is_bid


def _names(prefix: str, numbers: Array) -> Array:
    return object_array([f"{prefix}{number}" for number in _bus_numbers(numbers).tolist()])


def _bus_numbers(values: Array) -> Array:
    """Whole numbers as such; anything else goes on as it is, for the Case to refuse."""
    is_whole = (np.abs(values) < 2**53) & (values == np.round(values))
    return values.astype(np.int64) if is_whole.all() else values


class _Converter:
    def __init__(self, fields: Fields, source: str, choices: Choices) -> None:
        self.fields, self.source, self.choices = fields, source, choices
        self.faults: list[Fault] = []
        self.notes: list[str] = []

    def parts(self) -> dict[str, Any]:
        values = self.fields.values
        for name in REQUIRED:
            if name not in values:
                remedy = "Check that this is a MATPOWER case"
                raise InputError.at(self.source, f"mpc.{name} is never set", remedy)
        base_mva = values["baseMVA"]
        if not is_numbers(base_mva) or base_mva.size != 1:
            raise InputError.at(self.source, "mpc.baseMVA is not one number", "Correct it")
        self.refuse_user_problem()
        bus = self.matrix("bus", columns.BUS, 13)
        gen = self.matrix("gen", columns.GEN, 10)
        generators, bids = self.generators(gen)
        parts = {
            "base_mva": float(base_mva.item()),
            "buses": self.buses(bus),
            "generators": generators,
            "loads": Table.concatenate([self.fixed_loads(bus), bids]),
            "branches": self.branches(self.matrix("branch", columns.BRANCH, 11)),
            "dc_lines": self.dc_lines(self.matrix("dcline", columns.DC_LINE, 17)),
        }
        self.notes += Unused(self.fields, self.choices, _is_bid(gen)).notes()
        return parts

    def numbers(self, name: str) -> Array:
        """A matrix that `raw` has checked."""
        matrix: Array = self.fields.values.get(name, np.zeros(0))
        return matrix if matrix.size else np.zeros((0, 0))

    def refuse_user_problem(self) -> None:
        for name in (n for n in stated_fields(self.fields) if n in USER_PROBLEM_FIELDS):
            problem = f"mpc.{name} adds constraints or costs that we cannot read"
            remedy = "Remove it, and add them to the Pyomo model from `market.formulate`"
            self.faults.append(Fault(self.source, problem, remedy, name))

    def raw(self, name: str, least_width: int) -> tuple[Array, Array]:
        """A matrix, and the place of each of its rows."""
        matrix = self.fields.values.get(name, np.zeros((0, 0)))
        if not is_numbers(matrix):
            problem = f"mpc.{name} is not a matrix of real numbers"
            raise InputError.at(self.source, problem, "Correct it")
        if not matrix.size:
            return np.zeros((0, least_width)), object_array([])
        if name in self.fields.lines:
            places = [f"{self.source}, line {line}" for line in self.fields.lines[name].tolist()]
        else:
            places = [f"{self.source}, {name} row {row + 1}" for row in range(len(matrix))]
        if matrix.shape[1] < least_width:
            problem = f"mpc.{name} has {matrix.shape[1]} columns"
            raise InputError.at(places[0], problem, f"Give it at least {least_width}")
        return matrix.astype(float), object_array(places)

    def matrix(self, name: str, numbers: dict[str, int], least_width: int) -> Table:
        matrix, origin = self.raw(name, least_width)
        named = {"row": np.arange(len(matrix)) + 1, "origin": origin}
        for label, number in numbers.items():
            if not label.startswith(_UNCHECKED_COLUMNS):
                present = number <= matrix.shape[1]
                named[label] = matrix[:, number - 1] if present else np.zeros(len(matrix))
                self.refuse(origin[np.isnan(named[label])], label, "is NaN", "Give a number")
        return Table(named)

    def refuse(self, places: Array, label: str, problem: str, remedy: str) -> None:
        self.faults += [Fault(place, f"{label} {problem}", remedy, label) for place in places]

    def labels(self, name: str, size: int) -> Array:
        cells = self.fields.values.get(name)
        cells = list(cells.flat) if is_cells(cells) else cells
        if isinstance(cells, list) and len(cells) == size:
            texts = [cell if isinstance(cell, str) else "" for cell in cells]
            if sum(map(len, texts)) > MAX_CELLS:  # one long text, repeated
                problem = f"mpc.{name} has more than {MAX_CELLS:,} letters"
                raise InputError.at(self.source, problem, "Shorten the names")
            return object_array(map(str.strip, texts))
        if cells is not None:
            self.notes.append(f"mpc.{name} does not have one entry per row, and is left out.")
        return object_array([""] * size)

    def buses(self, bus: Table) -> dict[str, Any]:
        unknown = ~np.isin(bus["BUS_TYPE"], (1, 2, 3, 4))
        self.refuse(bus["origin"][unknown], "BUS_TYPE", "is not 1, 2, 3 or 4", "Correct it")
        self.refuse(bus["origin"][bus["BUS_I"] < 0], "BUS_I", "is negative", "Renumber the bus")
        return {
            "bus": _bus_numbers(bus["BUS_I"]),
            "name": self.labels("bus_name", len(bus)),
            "in_service": bus["BUS_TYPE"] != 4,
            "is_reference": bus["BUS_TYPE"] == 3,
            "base_kv": np.where(bus["BASE_KV"] > 0, bus["BASE_KV"], np.nan),
            "vm_min_pu": bus["VMIN"],
            "vm_max_pu": bus["VMAX"],
            "shunt_mw": bus["GS"],
            "shunt_mvar": bus["BS"],
            "vm_start_pu": bus["VM"],
            "va_start_deg": bus["VA"],
            "zone": _names("", bus["BUS_AREA"]),
            "origin": bus["origin"],
        }

    def fixed_loads(self, bus: Table) -> Table:
        loaded = bus.take((bus["PD"] != 0) | (bus["QD"] != 0))
        return Table(
            {
                "id": _names("L", loaded["BUS_I"]),
                "bus": _bus_numbers(loaded["BUS_I"]),
                "in_service": np.ones(len(loaded), dtype=bool),
                "p_mw": loaded["PD"],
                "q_mvar": loaded["QD"],
                "origin": loaded["origin"],
                **as_columns([Curve()] * len(loaded), "bid"),
            }
        )

    def curves(self, name: str, running: Array, *limits: tuple[Array, Array]) -> list[list[Curve]]:
        """For each pair of limits, a curve per unit. A unit that is off may have any row."""
        matrix, origin = self.raw(name, 4)
        size, halves = len(running), len(limits)
        curves = [Curve()] * (size * halves)
        if len(matrix) not in [size * half for half in range(halves + 1)]:
            problem = f"mpc.{name} has {len(matrix)} rows for {size} units"
            remedy = "Give one row per unit" + ", or two with reactive costs" * (halves > 1)
            raise InputError.at(origin[0], problem, remedy)
        for row, numbers in enumerate(matrix.tolist()):
            try:
                curves[row] = Curve.from_row(numbers, origin[row])
            except InputError as error:
                self.faults += error.faults if running[row % size] else ()
        lows, highs = np.hstack(limits)
        curves, notes = mended(curves, np.tile(running, halves), lows, highs, f"mpc.{name}")
        self.notes += notes
        return [curves[half * size : (half + 1) * size] for half in range(halves)]

    def generators(self, gen: Table) -> tuple[Table, Table]:
        running = gen["GEN_STATUS"] > 0
        limits = (gen["PMIN"], gen["PMAX"]), (gen["QMIN"], gen["QMAX"])
        p_costs, q_costs = self.curves("gencost", running, *limits)
        draws = (gen["PMIN"] < 0) & (gen["PMAX"] == 0)
        is_bid = _is_bid(gen)
        if (unusual := draws & ~is_bid & running).any():
            self.notes.append(
                f"Generators {listing(_names('G', gen['row'][unusual]))} only draw power but have "
                "two reactive limits. They are ordinary generators here, not dispatchable loads."
            )
        # A unit with one possible Q has no curve, whatever its corner points say.
        corners = {
            f"qc{n}_{end}_mvar": gen[f"QC{n}{end.upper()}"] for n in "12" for end in ("min", "max")
        }
        one_q = np.all([gen["QMIN"] == q for q in (gen["QMAX"], *corners.values())], axis=0)
        has_curve = ((gen["PC1"] != 0) | (gen["PC2"] != 0)) & ~one_q
        corners |= {"pc1_mw": gen["PC1"], "pc2_mw": gen["PC2"]}
        units = Table(
            {
                "id": _names("G", gen["row"]),
                "bus": _bus_numbers(gen["GEN_BUS"]),
                "kind": self.labels("genfuel", len(gen)),
                "in_service": running,
                "p_min_mw": gen["PMIN"],
                "p_max_mw": gen["PMAX"],
                "q_min_mvar": gen["QMIN"],
                "q_max_mvar": gen["QMAX"],
                "p_start_mw": gen["PG"],
                "q_start_mvar": gen["QG"],
                "origin": gen["origin"],
                **{label: np.where(has_curve, value, np.nan) for label, value in corners.items()},
                **ramp_columns(self.numbers("gen"), self.choices),
                **switching_columns(self.numbers("gencost"), len(gen), self.choices),
                **as_columns(p_costs, "cost"),
                **as_columns(q_costs, "q_cost"),
            }
        )
        rows = np.flatnonzero(is_bid)
        costs = [(p_costs[row], q_costs[row]) for row in rows]
        return units.take(~is_bid), self.bids(gen.take(rows), costs)

    def bids(self, gen: Table, costs: list[tuple[Curve, Curve]]) -> Table:
        q_limit = gen["QMIN"] + gen["QMAX"]
        benefits = [
            p_cost.as_benefit(-1.0) + q_cost.as_benefit(-float(ratio))
            for (p_cost, q_cost), ratio in zip(costs, q_limit / gen["PMIN"], strict=True)
        ]
        unpriced = np.array([benefit == Curve() for benefit in benefits], dtype=bool)
        problem = "has no row for this dispatchable load"
        self.refuse(gen["origin"][unpriced & (gen["GEN_STATUS"] > 0)], "gencost", problem, "Add it")
        return Table(
            {
                "id": _names("D", gen["row"]),
                "bus": _bus_numbers(gen["GEN_BUS"]),
                "in_service": gen["GEN_STATUS"] > 0,
                "p_mw": -gen["PMIN"],
                "q_mvar": 0 - q_limit,
                "origin": gen["origin"],
                **as_columns(benefits, "bid"),
            }
        )

    def branches(self, branch: Table) -> dict[str, Any]:
        low, high = branch["ANGMIN"], branch["ANGMAX"]
        both_zero = (low == 0) & (high == 0)
        return {
            **self.connection("B", branch),
            "r_pu": branch["BR_R"],
            "x_pu": branch["BR_X"],
            "b_pu": branch["BR_B"],
            "tap_ratio": np.where(branch["TAP"] == 0, 1.0, branch["TAP"]),
            "shift_deg": branch["SHIFT"],
            "rating_mva": rating_mva(self.numbers("branch"), "RATE_A", unset=np.inf),
            **emergency_columns(self.numbers("branch"), self.choices),
            "angle_min_deg": np.where(both_zero | (low <= -360), -np.inf, low),
            "angle_max_deg": np.where(both_zero | (high >= 360), np.inf, high),
        }

    def dc_lines(self, line: Table) -> dict[str, Any]:
        (costs,) = self.curves("dclinecost", line["BR_STATUS"] != 0, (line["PMIN"], line["PMAX"]))
        return {
            **self.connection("DC", line),
            "p_min_mw": line["PMIN"],
            "p_max_mw": line["PMAX"],
            "loss_mw": line["LOSS0"],
            "loss_share": line["LOSS1"],
            "q_from_min_mvar": line["QMINF"],
            "q_from_max_mvar": line["QMAXF"],
            "q_to_min_mvar": line["QMINT"],
            "q_to_max_mvar": line["QMAXT"],
            **as_columns(costs, "cost"),
        }

    @staticmethod
    def connection(prefix: str, matrix: Table) -> dict[str, Any]:
        return {
            "id": _names(prefix, matrix["row"]),
            "from_bus": _bus_numbers(matrix["F_BUS"]),
            "to_bus": _bus_numbers(matrix["T_BUS"]),
            "in_service": matrix["BR_STATUS"] != 0,
            "origin": matrix["origin"],
        }
