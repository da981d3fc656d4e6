"""The columns of a case's tables that cannot matter to a run."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from market.remarks.unused.run import NO_AC, NO_COMMITMENT, NO_MARKET, NO_OUTAGES, NO_SECURITY, Run
from models.fleet import cannot_switch
from models.formulations.reserves import WAYS, offering_rows
from scenarios.case.circuit.rows import PARTICIPANTS
from scenarios.case.load_models import CLASS_SHARES
from scenarios.case.schema import COMMITMENT, ROW_NAMES, TABLES, WIRING, curve_columns
from scenarios.case.sections.tariff import WITHOUT_A_CHARGE
from scenarios.case.table import Array, Table
from scenarios.errors import listing

# The reason, the table, its columns, and the rows of the network's table for which that holds.
_Idle = tuple[str, str, Sequence[str], "Array | bool"]
_RAMPS = ("ramp_up_mw_h", "ramp_down_mw_h")
_RATES = ("failures_per_yr", "repair_h")
_P_MODEL, _Q_MODEL = (
    tuple(f"{power}_{part}" for part in ("impedance_share", "current_share", "exponent"))
    for power in "pq"
)


def _starting(table: str, *prefixes: str) -> list[str]:
    return [name for name in TABLES[table] if name.startswith(prefixes)]


def unused_columns(run: Run) -> Iterator[tuple[str, str]]:
    """Each reason, with what it holds for. A column goes under the first reason that covers it."""
    named: set[tuple[str, str]] = set()
    groups = _without_a_market, _by_phases, _without_ac, _over_time, _reserves, _demand, _outages
    for group in (*groups, _commitment):
        for reason, name, columns, rows in group(run):
            table = run.network.tables[name]
            if not (len(table) and np.any(rows)):
                continue
            masks = {c: rows & _is_stated(run, name, c) for c in columns if (name, c) not in named}
            if stated := {column: mask for column, mask in masks.items() if mask.any()}:
                named |= {(name, column) for column in stated if rows is True}
                ids = dict.fromkeys(table.ids[np.any(list(stated.values()), axis=0)].tolist())
                who = (
                    f"{ROW_NAMES[name][0]} {listing(ids)}"
                    if len(ids) <= 4
                    else f"{len(ids):,} {name}"
                )
                yield reason, f"{', '.join(stated)} of {who}"


def _is_stated(run: Run, name: str, label: str) -> Array:
    column, table = TABLES[name][label], run.network.tables[name]
    values = table[label]
    if label == "voll_usd_mwh":  # the network's has the setting filled in
        values = run.case.tables[name][label][table["row"]]
    if column.kind in ("numbers", "points"):
        return values.astype(bool)
    stated: Array = (values != column.default) & (values == values)
    return stated


def _in_no_period(table: Table, rows: Array) -> Array:
    never: Array = np.bincount(table["row"], rows)[table["row"]] == 0
    return never


def _without_a_market(run: Run) -> Iterator[_Idle]:
    if run.study == "site":
        yield NO_MARKET, "generators", _starting("generators", "pc", "qc", "p_initial"), True
        yield NO_MARKET, "generators", COMMITMENT, True
        yield NO_MARKET, "loads", [*curve_columns("bid"), "p_min_mw", "voll_usd_mwh"], True
        yield NO_MARKET, "reserves", ("up_mw", "down_mw"), True
        yield NO_MARKET, "generators", _starting("generators", "reserve_"), True
        yield NO_MARKET, "branches", ("emergency_rating_mva", "lumped_circuits"), True


def _by_phases(run: Run) -> Iterator[_Idle]:
    if run.network.wiring:
        yield "the source's angle is its file's", "buses", ["va_start_deg"], True
        return
    for name in PARTICIPANTS:
        yield "the network is balanced", name, WIRING, True


def _without_ac(run: Run) -> Iterator[_Idle]:
    units, loads = run.network.generators, run.network.loads
    if run.is_dc:
        yield NO_AC, "buses", ("vm_min_pu", "vm_max_pu", "shunt_mvar"), True
        yield NO_AC, "generators", _starting("generators", "q_m", "q_cost", "pc", "qc"), True
        classes = () if _may_scale_classes(run) else CLASS_SHARES.values()
        yield NO_AC, "loads", ["q_mvar", *_P_MODEL, *_Q_MODEL, *classes], True
        yield NO_AC, "branches", ("r_pu", "b_pu", "g_pu"), True
        yield NO_AC, "dc_lines", _starting("dc_lines", "q_"), True
        return
    no_range = (units["q_min_mvar"] == 0) & (units["q_max_mvar"] == 0)
    columns = curve_columns("q_cost")[1:]
    yield "q_min_mvar and q_max_mvar are both 0", "generators", columns, no_range
    for power, model in (("p_mw", _P_MODEL), ("q_mvar", _Q_MODEL)):
        yield f"{power} is 0", "loads", model, _in_no_period(loads, loads[power] != 0)


def _may_scale_classes(run: Run) -> bool:
    simulation, loads = run.case.simulation, run.case.simulation.loads
    by_class = loads.seasons or any(getattr(loads, name) is not None for name in CLASS_SHARES)
    is_simulated = run.study != "clear" and (by_class or simulation.method == "series")
    return bool(is_simulated or run.case.horizon.series)


def _over_time(run: Run) -> Iterator[_Idle]:
    units, storage = run.network.generators, run.network.storage
    # To a start or a stop, ramps and the output before matter in any case.
    is_steady = _never_switches(run) | (not (run.commits and run.case.settings.commit))
    if run.network.copies == 1:
        reason = "there is one period at a time, and no p_initial_mw"
        is_free = np.isnan(units["p_initial_mw"]) & (is_steady | np.isnan(units["off_before_h"]))
        yield reason, "generators", _RAMPS, is_free | (run.study == "site")
        ends = storage["energy_initial_mwh"], storage["energy_final_mwh"]
        reason = "storage must end where it began, and there is no [horizon] of several periods"
        limits = ("charge_max_mw", "discharge_max_mw", "energy_max_mwh")
        if run.case.settings.simultaneous_charging == "prevent":
            yield reason, "storage", limits, ~(np.abs(ends[0] - ends[1]) > 0)
    unlimited = np.isinf(units[_RAMPS[0]]) & np.isinf(units[_RAMPS[1]])
    unlimited = _in_no_period(units, ~unlimited) & is_steady
    yield "there is no ramp limit", "generators", ["p_initial_mw"], unlimited


def _never_switches(run: Run) -> Array:
    return np.tile(cannot_switch(run.network), run.network.copies)


def _commitment(run: Run) -> Iterator[_Idle]:
    columns = [name for name in COMMITMENT if name != "must_run"]
    if not run.commits:
        yield NO_COMMITMENT, "generators", COMMITMENT, True
    reason = "the substation is always on, as is a unit with no maximum or a minimum below 0"
    yield reason, "generators", columns, _never_switches(run)


def _reserves(run: Run) -> Iterator[_Idle]:
    units, reserves = run.network.generators, run.network.reserves
    for way in WAYS:
        is_asked = np.isin(np.arange(len(units)), offering_rows(run.network, way))
        most = f"reserve_{way}_max_mw"
        price = f"reserve_{way}_usd_mwh"
        never = _in_no_period(units, is_asked)
        reason = "no row of reserves asks for it there, or the unit has no range"
        yield reason, "generators", (most, price), never & (units[most] > 0)
        yield f"{most} is 0", "generators", [price], units[most] == 0
    is_required = (reserves["up_mw"] > 0) | (reserves["down_mw"] > 0)
    yield "up_mw and down_mw are both 0", "reserves", ["id"], _in_no_period(reserves, is_required)


def _demand(run: Run) -> Iterator[_Idle]:
    is_charged = run.study == "check" or (
        run.study != "site" and set(run.rules) - set(WITHOUT_A_CHARGE)
    )
    if not (is_charged and run.case.tariff.recovered_by == "customer"):
        yield 'nothing is charged by recovery = "customer"', "loads", ["customers"], True
    loads = run.network.loads
    yield "the load has no bid or energy need", "loads", ["p_min_mw"], ~loads["chooses"]
    yield "a constant alone is no bid", "loads", ["bid_usd_h"], ~loads["bids"]
    is_firm = _in_no_period(loads, loads["sheddable"] | loads["may_lack"])
    yield "a load that bids or draws nothing is never shed", "loads", ["voll_usd_mwh"], is_firm


def _outages(run: Run) -> Iterator[_Idle]:
    network, outage_data = run.network, ["forced_outage_rate", *_RATES]
    if set(run.rules) == {"welfare-share"}:
        yield "an outage state loses a branch whole", "branches", ["lumped_circuits"], True
        yield "welfare-share reports no angles", "buses", ["va_start_deg"], True
    if not run.is_secured:
        yield NO_SECURITY, "branches", ["emergency_rating_mva"], True
        reason = "only N-1 security takes circuits one at a time, and it is off"
        yield reason, "branches", ["lumped_circuits"], True
    if not run.prices_by("welfare-share"):
        yield NO_OUTAGES, "generators", outage_data, True
        yield NO_OUTAGES, "branches", [*outage_data, "annuity_usd_mwh"], True
        yield NO_OUTAGES, "loads", ["interruption_usd_mwh"], True
        return
    for name in ("generators", "branches"):
        has_rate = ~np.isnan(network.tables[name]["forced_outage_rate"])
        yield "forced_outage_rate is given too", name, _RATES, has_rate
    reason = "a fixed load's value of lost load is the whole cost of an interruption"
    yield reason, "loads", ["interruption_usd_mwh"], ~network.loads["bids"]
