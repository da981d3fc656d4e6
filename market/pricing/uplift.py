"""What a rule's prices leave each participant short of under a commitment, and who pays that."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from market.pricing.protocol import Outcome
from market.pricing.settlement import ROLES, Columns, Settlement
from models.commitment.commitment import Commitment
from models.commitment.opportunity import lost_opportunity
from models.formulations.reserves import WAYS, required_rows
from models.network import Network
from models.solution import Solution
from models.violations import TOLERANCE_PU
from scenarios.case.curves import Curves
from scenarios.case.supply import islands
from scenarios.case.table import Array, Table, divided
from scenarios.errors import RuleNotApplicableError, SolverError, listing

TOTALS = ("make_whole", "lost_opportunity", "network_shortfall", "uplift_charge")
# Of all the money that changes hands: less is the solvers' rounding, and more cannot be.
_ROUNDING, _WORST_ERROR = 1e-9, 1e-5
_CENT = 0.005  # less than this is shown as 0.00


def uplift_table(solution: Solution, outcome: Outcome, settlement: Settlement) -> Table:
    """A row per participant, over the whole horizon."""
    network, money = solution.network, settlement.columns
    own_prices = {name: money[name]["price"] for name in ("generators", "loads", "storage")}
    # A load keeps its power factor, so its reactive charge is part of what a MWh costs it.
    reactive = np.nan_to_num(money["loads"]["price_q"] * network.loads["q_per_p"])
    own_prices["loads"] = own_prices["loads"] + reactive
    lost, parts = lost_opportunity(solution, outcome.price_p, own_prices), []
    for name, role in ROLES.items():
        rows, charged = network.tables[name], money[name].get("reserve_payment", 0)
        profit = _over_horizon(network, money[name]["profit"] + charged)
        first, most_usd = rows.take(rows["copy"] == 0), lost[name]
        if name == "generators":
            most_usd = most_usd + _further_losses_covered(solution, money[name])
        parts.append(
            Table({"id": first.ids}).with_columns(
                role=role,
                bus=first["bus" if "bus" in first else "from_bus"],
                profit=profit,
                # What it would lose on its own best schedule too is not the market's doing.
                make_whole=np.fmin(np.fmax(-profit, 0), most_usd),
                lost_opportunity=lost[name],
            )
        )
    table = _without_rounding(Table.concatenate(parts), _turnover(solution, settlement))
    received = table[network.settings.uplift.replace("-", "_")]
    if np.isnan(received).any():
        raise RuleNotApplicableError(f"{_without_end(table)}, so lost opportunity cannot be paid.")
    charge = np.zeros(len(table))
    if outcome.is_all_in:
        return table.with_columns(received=received * (table["role"] != "load"), charge=charge)
    for recipients, payers_mwh in _islands(solution):
        shares = divided(payers_mwh, payers_mwh.sum(), 0)
        charge[table["role"] == "load"] += received[recipients].sum() * shares
    return table.with_columns(received=received, charge=charge)


def _over_horizon(network: Network, by_row: Array) -> Array:
    return np.asarray(by_row.reshape(network.copies, -1).sum(axis=0))


def _further_losses_covered(solution: Solution, money: Columns) -> Array:
    """By generator: what make-whole may cover beyond the lost opportunity in active power.

    That is what a unit loses in the periods in which the minimum time of an earlier start holds it
    on. On the AC network it is also what it loses on reactive power that it need not have given.
    """
    assert isinstance(solution.commitment, Commitment)
    fleet, network = solution.commitment.fleet, solution.network
    units, covered_usd = network.generators, np.zeros(len(network.generators))
    if solution.model == "ac":
        cost = Curves.of(units, "q_cost")
        least_mvar = np.clip(0, units["q_min_mvar"], units["q_max_mvar"])
        profit, least_profit = (
            np.nan_to_num(money["price_q"]) * q_mvar - cost.value_usd_h(q_mvar)
            for q_mvar in (solution.tables["generators"]["q_mvar"], least_mvar)
        )
        may_be_off = fleet.rows[~(fleet.status_bounds[0] | fleet.is_ramping_down)]
        least_profit[may_be_off] = least_profit[may_be_off].clip(0)
        covered_usd = (least_profit - profit).clip(0) * units["weight"]
    is_held_on = np.arange(network.copies)[:, None] < fleet.up_time_left
    is_held_on &= fleet.status_bounds[0] & ~fleet.first["must_run"] & ~fleet.is_ramping_down
    loss_usd = np.zeros(len(units))
    loss_usd[fleet.rows[is_held_on]] = -money["profit"][fleet.rows[is_held_on]]
    return np.asarray(
        _over_horizon(network, covered_usd) + _over_horizon(network, loss_usd).clip(0)
    )


def _islands(solution: Solution) -> Iterator[tuple[Array, Array]]:
    """For each island: which rows of the uplift table are in it, and by load the MWh that pay.

    A DC line that can carry power makes one island of two, as their units then serve each other's
    loads. Where no load draws energy, those pay whose reserves the island's units may hold.
    """
    network, links = solution.network, solution.network.dc_lines
    links = links.take((links["p_min_mw"] != 0) | (links["p_max_mw"] != 0))
    bus_count = len(network.buses) // network.copies
    ends = (np.append(network.branches[end], links[end]) for end in ("from_at", "to_at"))
    island_of_bus = islands(bus_count, *(at % bus_count for at in ends))
    island_of = {
        name: island_of_bus[rows["at" if "at" in rows else "from_at"][rows["copy"] == 0]]
        for name in ROLES
        for rows in [network.tables[name]]
    }
    loads, island_of_row = network.loads, np.concatenate(list(island_of.values()))
    drawn_mwh = _over_horizon(network, solution.tables["loads"]["p_mw"].clip(0) * loads["weight"])
    drawn_mwh[drawn_mwh < TOLERANCE_PU * network.base_mva * network.hours.min()] = 0
    for island in np.unique(island_of_row):
        pays = island_of["loads"] == island
        if not drawn_mwh[pays].any():
            pays = _reserve_payers(solution, island_of["generators"] == island)
        yield island_of_row == island, np.where(pays, drawn_mwh, 0.0)


def _reserve_payers(solution: Solution, is_seller: Array) -> Array:
    """By load: whether it is charged for a reserve to which one of these generators is offered."""
    assert isinstance(solution.commitment, Commitment)
    network, drawn_mw = solution.commitment.fleet.network, solution.tables["loads"]["p_mw"]
    units, pays = network.generators, np.zeros(len(network.loads))
    for way in WAYS:
        offers = np.tile(is_seller, network.copies) & (units[f"reserve_{way}_max_mw"] > 0)
        for requirement in required_rows(network, way):
            if offers[network.in_zone(requirement, units)].any():
                in_zone = network.in_zone(requirement, network.loads)
                pays[in_zone if (drawn_mw[in_zone] > 0).any() else ...] = 1
    return _over_horizon(network, pays) > 0


def _without_end(table: Table) -> str:
    ids = table.ids[np.isnan(table["lost_opportunity"])]
    return f"At these prices there is no end to what {listing(ids)} would trade"


def uplift_warnings(table: Table, solution: Solution, currency: str) -> Iterator[str]:
    if np.isnan(table["lost_opportunity"]).any():
        yield f"{_without_end(table)}, so lost opportunity has no total."
    for recipients, payers_mwh in _islands(solution):
        received = np.where(recipients, table["received"], 0)
        if received.sum() >= _CENT and not payers_mwh.any():
            yield (
                f"No load draws energy in the island of {listing(table.ids[received > 0])}, so "
                f"nobody is charged the uplift of {received.sum():,.2f} {currency}."
            )
    before_charge = table["profit"] + table["received"]
    net = before_charge - table["charge"]
    if len(losers := np.flatnonzero((before_charge > -_CENT) & (net <= -_CENT))):
        names = (f"{table.ids[at]} ({-net[at]:,.2f} {currency})" for at in losers)
        yield f"With the charge for uplift, these loads pay more than they bid: {listing(names)}."


def _money_unit(solution: Solution) -> float:
    """A thousandth of what a typical unit earns in an hour, to a power of ten."""
    assert isinstance(solution.commitment, Commitment)
    return solution.commitment.program.mixed.money


def _turnover(solution: Solution, settlement: Settlement) -> float:
    units = settlement.columns["generators"]
    return float(np.abs(units["revenue"]).sum() + np.abs(units["cost"]).sum()) + _money_unit(
        solution
    )


def _without_rounding(table: Table, turnover: float) -> Table:
    if (is_wrong := table["lost_opportunity"] < -_WORST_ERROR * turnover).any():
        raise SolverError(
            f"{listing(table.ids[is_wrong])} earns more than its best schedule would, so the "
            "settlement cannot be trusted."
        )
    names = ("make_whole", "lost_opportunity")
    return table.with_columns(
        **{name: np.where(table[name] <= _ROUNDING * turnover, 0.0, table[name]) for name in names}
    )


def uplift_totals(table: Table, outcome: Outcome) -> dict[str, float]:
    sums = (table[name].sum() for name in ("make_whole", "lost_opportunity"))
    return dict(zip(TOTALS, (*sums, outcome.network_shortfall, table["charge"].sum()), strict=True))


def require_certificate(solution: Solution, outcome: Outcome, totals: dict[str, float]) -> None:
    """At hull prices, all that is forgone must equal the cost less the value of the hull."""
    if (value := outcome.details.get("hull_value")) is None or not outcome.details["is_exact"]:
        return
    error = totals["lost_opportunity"] + totals["network_shortfall"] - (solution.objective - value)
    size = max(abs(value), totals["lost_opportunity"]) + 1000 * _money_unit(solution)
    if abs(error) > _WORST_ERROR * size:
        raise SolverError(
            f"The hull prices fail their certificate by {error:,.2f}, and are withheld."
        )
