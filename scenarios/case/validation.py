"""Checks on a case's typed tables. All faults are gathered; none stops the search."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping

import numpy as np

from scenarios.case.coercion import place_of
from scenarios.case.curves import has_curve
from scenarios.case.load_models import CLASS_SHARES, voltage_model_count
from scenarios.case.schema import TABLES
from scenarios.case.table import Array, Table
from scenarios.errors import Fault

# Published offers are rounded, which can make equal slopes seem to fall by about this share.
SLOPE_ROUNDING = 1e-4
_CAPABILITY = ("pc1_mw", "pc2_mw", "qc1_min_mvar", "qc1_max_mvar", "qc2_min_mvar", "qc2_max_mvar")


def faults_where(
    name: str, table: Table, wrong: Array, field: str, problem: str, remedy: str
) -> Iterator[Fault]:
    """One fault per wrong row. `problem` may name the row's cells, as in "{p_mw:g}"."""
    for row in wrong.nonzero()[0]:
        cells = {label: column[row] for label, column in table.items()}
        place = place_of(name, table.ids[row], table["origin"][row])
        yield Fault(place, problem.format_map(cells), remedy, field)


def find_faults(tables: Mapping[str, Table]) -> list[Fault]:
    faults: list[Fault] = []
    if not tables["buses"]["in_service"].any():
        faults.append(Fault("buses", "there is no bus in service", "Add at least one"))
    for name, table in tables.items():
        faults += _identifiers(name, table, tables["buses"])
        faults += _piecewise_curves(name, table)
        faults += row_faults(name, table)
    return [*faults, *_reserves(tables["reserves"], tables["buses"])]


def row_faults(name: str, table: Table) -> Iterator[Fault]:
    """What is wrong with the numbers of each row, taken alone."""
    yield from _ranges(name, table)
    if "repair_h" in table:
        yield from _outage_data(name, table)
    checks = {
        "branches": _branches,
        "generators": _capability_curves,
        "loads": _loads,
        "storage": _storage,
    }
    if name in checks:
        yield from checks[name](table)


def _identifiers(name: str, table: Table, buses: Table) -> Iterator[Fault]:
    counts = Counter(table.ids.tolist())
    if len(counts) < len(table):
        repeated = np.array([id_ is not None and counts[id_] > 1 for id_ in table.ids])
        problem, remedy = f"this {table.key} is used more than once", "Give each row its own"
        yield from faults_where(name, table, repeated, table.key, problem, remedy)
    for field, column in TABLES[name].items():
        if column.kind == "bus" and name != "buses":
            unknown = (buses.positions(table[field]) < 0) & (table[field] != None)  # noqa: E711
            problem = f"{field} {{{field}}} is not among the buses"
            remedy = "Add the bus, or write it exactly as the network does"
            yield from faults_where(name, table, unknown, field, problem, remedy)
    if "from_bus" in table:
        loop = table["in_service"] & (table["from_bus"] == table["to_bus"])
        problem, remedy = "both ends are at bus {to_bus}", "Correct one end or remove the row"
        yield from faults_where(name, table, loop, "to_bus", problem, remedy)


def _ranges(name: str, table: Table) -> Iterator[Fault]:
    if not len(table):
        return
    live = table["in_service"]
    for field, column in TABLES[name].items():
        if column.kind != "number":
            continue
        values = table[field]
        if (
            not (np.isinf(values) | (values < column.least) | (values > column.most)).any()
            and "_min_" not in field
        ):
            continue
        checks = [
            (np.isinf(values) & (values != column.unlimited), "Give a finite number"),
            (np.isfinite(values) & (values < column.least), f"Give at least {column.least:g}"),
            (np.isfinite(values) & (values > column.most), f"Give at most {column.most:g}"),
        ]
        for wrong, remedy in checks:
            problem = f"{field} is {{{field}:g}}"
            yield from faults_where(name, table, live & wrong, field, problem, remedy)
        upper = field.replace("_min_", "_max_")
        if upper != field and upper in table:
            problem = f"{upper} {{{upper}:g}} is below {field} {{{field}:g}}"
            crossed = live & (table[upper] < values)
            yield from faults_where(name, table, crossed, upper, problem, "Correct one of the two")


def _piecewise_curves(name: str, table: Table) -> Iterator[Fault]:
    for field in TABLES[name]:
        if not field.endswith("_points"):
            continue
        for row in np.flatnonzero(table[field].astype(bool) & table["in_service"]):
            place = place_of(name, table.ids[row], table["origin"][row])
            power, money = np.array(table[field][row]).T
            if len(power) < 2 or (np.diff(power) <= 0).any():
                remedy = "Give two or more points in order of rising power"
                yield Fault(place, f"{field} do not form a curve", remedy, field)
                continue
            slopes = np.diff(money) / np.diff(power)
            is_bid = field.startswith("bid")
            change = -np.diff(slopes) if is_bid else np.diff(slopes)
            for at in np.flatnonzero(change < -SLOPE_ROUNDING * np.abs(slopes[1:]) - 1e-9)[:1]:
                verb, noun = ("rise", "A bid") if is_bid else ("fall", "An offer")
                problem = (
                    f"the slopes of {field} {verb} from {slopes[at]:g} to {slopes[at + 1]:g} "
                    f"at {power[at + 1]:g}"
                )
                remedy = f"{noun}'s slopes must never {verb}: give the total per hour at each point"
                yield Fault(place, problem, remedy, field)


def _outage_data(name: str, table: Table) -> Iterator[Fault]:
    half = np.isnan(table["failures_per_yr"]) != np.isnan(table["repair_h"])
    problem = "only one of failures_per_yr and repair_h is given"
    yield from faults_where(name, table, half, "repair_h", problem, "Give both or neither")


def _branches(branches: Table) -> Iterator[Fault]:
    live = branches["in_service"]
    short = live & (branches["r_pu"] == 0) & (branches["x_pu"] == 0)
    problem = "r and x are both 0 between buses {from_bus} and {to_bus}"
    remedy = "Merge the two buses, or give the branch its real impedance"
    yield from faults_where("branches", branches, short, "x_pu", problem, remedy)
    closed = live & ((branches["rating_mva"] == 0) | (branches["emergency_rating_mva"] == 0))
    remedy = "Leave it blank for no limit, or take the branch out of service"
    yield from faults_where("branches", branches, closed, "rating_mva", "the rating is 0", remedy)
    broken, problem = branches["lumped_circuits"] % 1 != 0, "it has {lumped_circuits:g} circuits"
    yield from faults_where(
        "branches", branches, broken, "lumped_circuits", problem, "Give a whole number"
    )


def _capability_curves(generators: Table) -> Iterator[Fault]:
    given = np.sum([np.isfinite(generators[field]) for field in _CAPABILITY], axis=0)
    live = generators["in_service"]
    partial = live & (given > 0) & (given < len(_CAPABILITY))
    problem, remedy = "the capability curve is incomplete", f"Give all of {', '.join(_CAPABILITY)}"
    yield from faults_where("generators", generators, partial, "pc1_mw", problem, remedy)
    backwards = live & (generators["pc1_mw"] >= generators["pc2_mw"])
    problem, remedy = "pc1_mw {pc1_mw:g} is not below pc2_mw {pc2_mw:g}", "Put the lower first"
    yield from faults_where("generators", generators, backwards, "pc1_mw", problem, remedy)


def _loads(loads: Table) -> Iterator[Fault]:
    bids = has_curve(loads, "bid") | ~np.isnan(loads["energy_need_mwh"])
    models = voltage_model_count(loads)
    checks = [
        (
            bids & (loads["p_mw"] < loads["p_min_mw"]),
            "p_mw",
            "it bids for at most {p_mw:g} MW but at least {p_min_mw:g} MW",
            "Raise p_mw or lower p_min_mw",
        ),
        (
            bids & (loads["p_mw"] == 0) & (loads["q_mvar"] != 0),
            "q_mvar",
            "it bids for reactive power alone",
            "Remove the bid, or give p_mw",
        ),
        (
            bids & (models > 0),
            "bid_usd_mwh",
            "it has both a bid or an energy need, and a voltage model",
            "A bid states what is really drawn: remove one, or split the load in two",
        ),
        (
            models > 1,
            "p_exponent",
            "it has more than one voltage model",
            "Keep the ZIP shares, the exponents or the class shares",
        ),
        (
            sum(loads[share] for share in CLASS_SHARES.values()) > 1 + 1e-9,
            "residential_share",
            "the class shares add up to more than 1",
            "Give fractions of the load; what is left draws constant power",
        ),
    ]
    for wrong, field, problem, remedy in checks:
        yield from faults_where("loads", loads, loads["in_service"] & wrong, field, problem, remedy)


def _storage(storage: Table) -> Iterator[Fault]:
    for field in ("energy_initial_mwh", "energy_final_mwh"):
        energy = storage[field]
        outside = (energy < storage["energy_min_mwh"]) | (energy > storage["energy_max_mwh"])
        problem = (
            f"{field} {{{field}:g}} is outside {{energy_min_mwh:g}} to {{energy_max_mwh:g}} MWh"
        )
        yield from faults_where(
            "storage", storage, storage["in_service"] & outside, field, problem, "Correct it"
        )


def _reserves(reserves: Table, buses: Table) -> Iterator[Fault]:
    if len(reserves):
        zones = {"", *buses["zone"]}
        unknown = np.array([zone not in zones for zone in reserves["zone"]])
        problem = "no bus is in zone {zone}"
        remedy = "Set the buses' `zone`, or leave it blank for all"
        yield from faults_where("reserves", reserves, unknown, "zone", problem, remedy)
