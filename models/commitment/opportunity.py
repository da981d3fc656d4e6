"""What each participant forgoes by keeping to the schedule, and what the network does."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from models.commitment.commitment import Commitment
from models.commitment.owners import participant_ids
from models.commitment.program import CommitmentProgram
from models.formulations.dispatch import flexible_loads, with_lost_load_bids
from models.formulations.reserves import WAYS, offering_rows
from models.solution import Solution
from scenarios.case.curves import Curves
from scenarios.case.table import Array


def _traded(program: CommitmentProgram, solution: Solution) -> Array:
    """The dispatch in the program's columns, as far as prices or the network see it."""
    network, tables = program.network, solution.tables
    loads, x = network.loads, np.zeros(len(program.mixed.cost))
    needs = ~np.isnan(loads["energy_need_mwh"])
    unmet_mwh = (tables["loads"]["shed_mw"] * loads["weight"])[needs]
    in_mw = {
        "pg": tables["generators"]["p_mw"],
        "pd": solution.nominal_demand.real[loads["flexible"]],
        "unmet": unmet_mwh.reshape(network.copies, -1).sum(axis=0),
        "p_dc": tables["dc_lines"]["p_from_mw"],
        **{way: tables["storage"][f"{way}_mw"] for way in ("charge", "discharge")},
    }
    for name, values in in_mw.items():
        x[program.columns(name)] = values / network.base_mva
    for way in WAYS if len(network.reserves) else ():
        held_mw = tables["generators"][f"reserve_{way}_mw"][offering_rows(program.modelled, way)]
        x[program.columns(f"reserve_{way}.held")] = held_mw / network.base_mva
    x[program.columns("va")] = np.radians(solution.buses["va_deg"])
    return x


def _own_costs(program: CommitmentProgram, solution: Solution, x: Array) -> Array:
    """By column, from the case's curves. Constants that no choice changes are left out."""
    network, held = program.network, solution.network
    shares = program.mixed.cost * x
    constant_usd_h = network.generators["cost_usd_h"].copy()
    constant_usd_h[program.fleet.rows] = 0
    loads = with_lost_load_bids(flexible_loads(network))
    for name, rows, stem, sign, constant in (
        ("pg", held.generators, "cost", 1, constant_usd_h),
        ("pd", loads, "bid", -1, loads["bid_usd_h"]),
        ("p_dc", network.dc_lines, "cost", 1, network.dc_lines["cost_usd_h"]),
    ):
        value = Curves.of(rows, stem).value_usd_h(x[program.columns(name)] * network.base_mva)
        shares[program.columns(name)] = sign * (value - constant) * rows["weight"]
    return np.asarray(shares)


def lost_opportunity(
    solution: Solution, price_p: Array, own_prices: Mapping[str, Array]
) -> dict[str, Array]:
    """By table, for each participant over the whole horizon. `own_prices` are what the rows of
    generators, loads and storage settle at. The units' reactive power is left out."""
    commitment = solution.commitment
    assert isinstance(commitment, Commitment)
    program, traders = commitment.program, commitment.traders
    network, reserves = program.network, solution.tables["reserves"]
    by_way = {way: reserves[f"{way}_price"] if len(reserves) else np.zeros(0) for way in WAYS}
    earned = program.mixed.matrix.T @ program.duals(price_p, by_way)
    for name, table, sign in (
        ("pg", "generators", 1),
        ("pd", "loads", -1),
        ("charge", "storage", -1),
        ("discharge", "storage", 1),
    ):
        rows = network.tables[table]
        price = (own_prices[table] * rows["weight"])[rows["flexible"] if name == "pd" else ...]
        earned[program.columns(name)] = sign * price * network.base_mva
    x = _traded(program, solution)
    income, cost = traders.totals(earned * x), traders.totals(_own_costs(program, solution, x))
    lost = -traders.least(program.mixed.cost - earned) - (income - cost)
    ids = participant_ids(network)
    return dict(zip(ids, np.split(lost, np.cumsum([*map(len, ids.values())])), strict=False))


def network_shortfall(commitment: Commitment, duals: Array) -> float:
    """Each line's and each reserve's price, times the room that the DC dispatch leaves there."""
    program, mixed = commitment.program, commitment.program.mixed
    rows = np.setdiff1d(program.shared_rows, program.rows("p_balance"))
    rows = rows[rows < len(duals)]
    bound = np.where(duals[rows] > 0, mixed.lower[rows], mixed.upper[rows])
    room = mixed.matrix[rows] @ _traded(program, commitment.dc_solution) - bound
    return float(duals[rows] @ np.where(np.isfinite(room), room, 0))
