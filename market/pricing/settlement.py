"""Who pays and receives what, at a rule's prices."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from market.pricing.protocol import Outcome, Prices
from models.formulations.reserves import WAYS
from models.network import Network
from models.solution import Solution
from scenarios.case.curves import Curves
from scenarios.case.table import Array, Table, divided, sum_by
from scenarios.errors import InputError, listing

Columns = dict[str, Array]
ROLES = {"generators": "generator", "loads": "load", "dc_lines": "DC line", "storage": "storage"}


def checked_outcome(prices: Prices, network: Network, rule: str) -> Outcome:
    """The rule's answer as arrays. Users write rules too, so nothing is taken on trust."""
    if isinstance(prices, Outcome):
        return prices
    if not isinstance(prices, Prices):
        raise InputError.at(f"rule {rule}", "it did not return market.Prices", "Return Prices(...)")
    tables = {
        "price_p": network.buses,
        "price_q": network.buses,
        "generator_price": network.generators,
        "load_price": network.loads,
    }
    arrays = {
        field: _aligned(getattr(prices, field), rows, f"rule {rule}", field)
        for field, rows in tables.items()
        if field == "price_p" or getattr(prices, field) is not None
    }
    return replace(Outcome(None, warnings=tuple(prices.warnings)), **arrays)  # type: ignore[arg-type]


def _aligned(values: Any, rows: Table, place: str, field: str) -> Array:
    try:
        if isinstance(values, pd.Series) and values.index.tolist() != rows.ids.tolist():
            values = values.reindex(rows.ids)
        array = np.broadcast_to(np.asarray(values, dtype=float), len(rows))
    except (TypeError, ValueError):
        remedy = f"Give one number, or {len(rows)} of them"
        raise InputError.at(place, f"{field} does not fit its table", remedy) from None
    if not np.isfinite(array).all():
        missing = listing(rows.ids[~np.isfinite(array)])
        raise InputError.at(place, f"{field} has no value for {missing}", "Give each a price")
    return array


def _worth(power: Array, price_p: Array, price_q: Array) -> Array:
    """A price that does not exist is not paid."""
    worth: Array = np.where(np.isnan(price_p), 0, price_p * power.real)
    worth += np.where(np.isnan(price_q), 0, price_q * power.imag)
    return worth


def _bus_prices(outcome: Outcome, at: Array) -> tuple[Array, Array]:
    price_p = outcome.price_p[..., at]
    if outcome.price_q is None:
        return price_p, np.full(price_p.shape, np.nan)
    return price_p, outcome.price_q[..., at]


def generator_costs(units: Table, output: Array, is_ac: bool) -> Array:
    cost = Curves.of(units, "cost").value_usd_h(output.real)
    return cost + Curves.of(units, "q_cost").value_usd_h(output.imag) if is_ac else cost


def load_benefits(loads: Table, drawn_mw: Array) -> Array:
    """Only a bid says what consumption is worth."""
    if not loads["bids"].any():
        return np.full(drawn_mw.shape, np.nan)
    return np.where(loads["bids"], Curves.of(loads, "bid").value_usd_h(drawn_mw), np.nan)


def generator_money(network: Network, outcome: Outcome, output: Array, cost: Array) -> Columns:
    """Arrays may have a leading axis of snapshots. Money is per hour times the period's weight."""
    units = network.generators
    price, price_q = _bus_prices(outcome, units["at"])
    price = price if outcome.generator_price is None else outcome.generator_price
    revenue, cost = _worth(output, price, price_q) * units["weight"], cost * units["weight"]
    return {
        "price": price,
        "price_q": price_q,
        "revenue": revenue,
        "cost": cost,
        "profit": revenue - cost,
    }


def load_money(network: Network, outcome: Outcome, drawn: Array) -> Columns:
    loads = network.loads
    bus_price, price_q = _bus_prices(outcome, loads["at"])
    price = bus_price if outcome.load_price is None else outcome.load_price
    billed = drawn if outcome.billed_mw is None else outcome.billed_mw + 1j * drawn.imag
    payment = _worth(billed, price, price_q) * loads["weight"]
    benefit = load_benefits(loads, drawn.real) * loads["weight"]
    per_mwh_drawn = price * divided(billed.real, drawn.real, 1)
    return {
        "billed_mw": billed.real,
        "price": price,
        "price_addition": np.where(drawn.real > 0, per_mwh_drawn - bus_price, 0),
        "price_q": price_q,
        "payment": payment,
        "benefit": benefit,
        "profit": benefit - payment,
    }


def _dc_line_money(solution: Solution, outcome: Outcome) -> Columns:
    """A DC line buys at one end and sells at the other."""
    lines = solution.network.dc_lines
    bought = sum(
        _worth(solution.line_power("dc_lines", end), *_bus_prices(outcome, lines[f"{end}_at"]))
        for end in ("from", "to")
    )
    cost = Curves.of(lines, "cost").value_usd_h(solution.tables["dc_lines"]["p_from_mw"])
    revenue, cost = -bought * lines["weight"], cost * lines["weight"]
    return {"revenue": revenue, "cost": cost, "profit": revenue - cost}


def _storage_money(solution: Solution, outcome: Outcome) -> Columns:
    storage, state = solution.network.storage, solution.tables["storage"]
    price = (
        outcome.price_p[storage["at"]] if outcome.storage_price is None else outcome.storage_price
    )
    revenue = price * state["p_mw"] * storage["weight"]
    cost = storage["wear_usd_mwh"] * state["discharge_mw"] * storage["weight"]
    return {"price": price, "revenue": revenue, "cost": cost, "profit": revenue - cost}


def _add_reserve_money(
    solution: Solution, sellers: Columns, buyers: Columns, charges_loads: bool
) -> None:
    """Under every rule, reserves are paid their own prices: by the loads of their zone, or else by
    the network."""
    network = solution.network
    held = solution.tables["generators"]
    reserves = solution.tables["reserves"]
    units, drawn = network.generators, np.maximum(solution.tables["loads"]["p_mw"], 0)
    revenue, payment = np.zeros(len(units)), np.zeros(len(drawn))
    for at in range(len(reserves)):
        own, payers = network.in_zone(at, units), network.in_zone(at, network.loads)
        earned = (
            sum(
                np.nan_to_num(reserves[f"{way}_price"][at]) * held[f"reserve_{way}_mw"][own]
                for way in WAYS
            )
            * units["weight"][own]
        )
        revenue[own] += earned
        if not drawn[payers].any():
            payers = np.flatnonzero(network.loads["copy"] == network.reserves["copy"][at])
        if charges_loads:
            payment[payers] += divided(earned.sum() * drawn[payers], drawn[payers].sum(), 0)
    cost = (
        sum(units[f"reserve_{way}_usd_mwh"] * held[f"reserve_{way}_mw"] for way in WAYS)
        * units["weight"]
    )
    for columns, changes in (
        (sellers, {"revenue": revenue, "cost": cost, "profit": revenue - cost}),
        (buyers, {"payment": payment, "profit": -payment}),
    ):
        columns |= {name: columns[name] + change for name, change in changes.items()}
    sellers["reserve_revenue"], buyers["reserve_payment"] = revenue, payment


def dispatch_cost(solution: Solution) -> float:
    """The objective of a dispatch that no solver reported: costs less the value of bids."""
    money = settle(solution, Outcome(np.zeros(len(solution.buses)))).columns
    loads = solution.network.loads
    lost = (
        np.nan_to_num(loads["voll_usd_mwh"]) * solution.tables["loads"]["shed_mw"] * loads["weight"]
    )
    costs = sum(columns["cost"].sum() for columns in money.values() if "cost" in columns)
    return float(
        costs + lost.sum() + solution.network.cut_off_cost - np.nansum(money["loads"]["benefit"])
    )


def trade(p_mw: Array, money: Columns) -> Columns:
    income = money["revenue"] if "revenue" in money else -money["payment"]
    return {"p_mw": p_mw, "income": income, "profit": money["profit"]}


@dataclass(frozen=True)
class Settlement:
    network: Network
    columns: dict[str, Columns]

    def trades(self, solution: Solution) -> dict[str, Columns]:
        """By table, each row's `p_mw`, `income` (negative for those who pay) and `profit`."""
        return {
            name: trade(solution.tables[name]["p_from_mw" if name == "dc_lines" else "p_mw"], own)
            for name, own in self.columns.items()
        }

    def by_period(self) -> dict[str, Array]:
        """What loads pay, less what all others receive, is the surplus."""

        def total(table: str, column: str, rows: Array | bool = True) -> Array:
            return sum_by(
                self.network.tables[table]["copy"],
                self.columns[table][column] * rows,
                self.network.copies,
            )

        received = {
            "generator_revenue": total("generators", "revenue"),
            "dc_line_revenue": total("dc_lines", "revenue"),
            "storage_revenue": total("storage", "revenue"),
        }
        paid = total("loads", "payment")
        return {
            "load_payments": paid,
            **received,
            "surplus": paid - sum(received.values()),
            "substation_bill": total("generators", "revenue", self.network.is_substation),
            "generator_cost": total("generators", "cost"),
            "generator_profit": total("generators", "profit"),
        }


def settle(solution: Solution, outcome: Outcome) -> Settlement:
    network, output = solution.network, solution.power("generators")
    cost = generator_costs(network.generators, output, solution.model == "ac")
    columns = {
        "generators": generator_money(network, outcome, output, cost),
        "loads": load_money(network, outcome, solution.power("loads")),
        "dc_lines": _dc_line_money(solution, outcome),
        "storage": _storage_money(solution, outcome),
    }
    if len(network.reserves):
        _add_reserve_money(solution, columns["generators"], columns["loads"], not outcome.is_all_in)
    return Settlement(
        network, {t: c | dict(outcome.columns.get(t, {})) for t, c in columns.items()}
    )
