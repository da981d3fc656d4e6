"""What a rule's prices leave each participant short of under a commitment, and who pays that."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from market.pricing.protocol import Outcome
from market.pricing.settlement import ROLES, Settlement
from models.commitment.opportunity import lost_opportunity
from models.fleet import cannot_switch
from models.network import Network
from models.solution import Solution
from scenarios.case.table import Array, Table, divided
from scenarios.errors import RuleNotApplicableError, SolverError, listing

TOTALS = ("make_whole", "lost_opportunity", "network_shortfall", "uplift_charge")
# Of all the money that changes hands: less is the solvers' rounding, and more cannot be.
_ROUNDING, _WORST_ERROR = 1e-9, 1e-5


def uplift_table(solution: Solution, outcome: Outcome, settlement: Settlement) -> Table:
    """A row per participant, over the whole horizon."""
    network, money = solution.network, settlement.columns

    def total(values: Array) -> Array:
        return np.asarray(values.reshape(network.copies, -1).sum(axis=0))

    own_prices = {name: money[name]["price"] for name in ("generators", "loads", "storage")}
    # A load keeps its power factor, so its reactive charge is part of what a MWh costs it.
    reactive = np.nan_to_num(money["loads"]["price_q"] * network.loads["q_per_p"])
    own_prices["loads"] = own_prices["loads"] + reactive
    lost, parts = lost_opportunity(solution, outcome.price_p, own_prices), []
    for name, role in ROLES.items():
        rows, charged = network.tables[name], money[name].get("reserve_payment", 0)
        profit = total(money[name]["profit"] + charged)
        first, loss = rows.take(rows["copy"] == 0), np.fmax(-profit, 0)
        loss = np.where(_has_no_choice(network, name), np.fmin(loss, lost[name]), loss)
        drawn_mw = solution.tables[name]["p_mw"].clip(0) if name == "loads" else 0
        parts.append(
            Table({"id": first.ids}).with_columns(
                role=role,
                bus=first["bus" if "bus" in first else "from_bus"],
                profit=profit,
                make_whole=loss,
                lost_opportunity=lost[name],
                charge=total(drawn_mw * rows["weight"]),
            )
        )
    table = _without_rounding(Table.concatenate(parts), _turnover(settlement))
    received, drawn_mwh = table[network.settings.uplift.replace("-", "_")], table["charge"]
    if np.isnan(received).any():
        raise RuleNotApplicableError(f"{_without_end(table)}, so lost opportunity cannot be paid.")
    charge = received.sum() * divided(drawn_mwh, drawn_mwh.sum(), 0)
    kept = table.select(name for name, _ in table.items() if name != "charge")
    return kept.with_columns(received=received, charge=charge)


def _has_no_choice(network: Network, name: str) -> Array | bool:
    """Its loss is its own, and no commitment's: the substation's, or a store's that must fill."""
    if name == "storage":
        first = network.storage.take(network.storage["copy"] == 0)
        return np.asarray(first["energy_final_mwh"] > first["energy_initial_mwh"])
    return name == "generators" and cannot_switch(network)


def _without_end(table: Table) -> str:
    ids = table.ids[np.isnan(table["lost_opportunity"])]
    return f"At these prices there is no end to what {listing(ids)} would trade"


def uplift_warnings(table: Table, currency: str) -> Iterator[str]:
    if np.isnan(table["lost_opportunity"]).any():
        yield f"{_without_end(table)}, so lost opportunity has no total."
    if (unpaid := table["received"].sum()) >= 0.005 and not table["charge"].any():
        yield f"No load draws energy, so nobody is charged the uplift of {unpaid:,.2f} {currency}."


def _turnover(settlement: Settlement) -> float:
    units = settlement.columns["generators"]
    return float(np.abs(units["revenue"]).sum() + np.abs(units["cost"]).sum()) + 1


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
    if abs(error) > _WORST_ERROR * max(abs(value), totals["lost_opportunity"]) + 0.01:
        raise SolverError(
            f"The hull prices fail their certificate by {error:,.2f}, and are withheld."
        )
