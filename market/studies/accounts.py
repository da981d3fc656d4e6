"""Each participant's money over a whole clearing, and what it gains against another rule."""

from __future__ import annotations

import numpy as np
import pandas as pd

from market.document import Document
from market.pricing.all_in import network_income
from market.pricing.recovery import all_in_price
from market.pricing.settlement import ROLES
from market.studies.impacts import Account, price_deviation
from scenarios.case.table import Array, Table, divided, sum_by


def participant_money(result: Document) -> Table:
    """Money over the whole horizon. `income` is negative for those who pay."""
    parts = []
    for name, role in ROLES.items():
        table = result.tables[name]
        first, inverse = _in_order_of_appearance(table.ids)

        def total(values: Array, inverse: Array = inverse, size: int = len(first)) -> Array:
            return sum_by(inverse, values, size)

        mw = table["p_mw"] if "p_mw" in table else table["p_from_mw"]
        income = table["revenue"] if "revenue" in table else -table["payment"]
        # A fixed load has no stated benefit, so what it gains is what it saves.
        net = np.where(np.isnan(table["profit"]), income, table["profit"])
        price = table["price"] if "price" in table else np.full(len(table), np.nan)
        periods = result.tables.get("periods")
        hours = periods["duration_h"][table["period"] - 1] if periods else np.ones(len(table))
        weight = (np.abs(mw) + 1e-12) * hours
        parts.append(
            Table({"id": table.ids[first]}).with_columns(
                role=role,
                bus=table["bus" if "bus" in table else "from_bus"][first],
                p_mw=total(mw * hours) / total(hours),
                price=total(price * weight) / total(weight),
                income=total(income),
                profit=total(table["profit"]),
                net=total(net),
                lmp_net=total(table["lmp_profit"]) if "lmp_profit" in table else np.nan,
                **{
                    label: total(np.nan_to_num(table[label])) if label in table else 0.0
                    for label in ("side_payment", "gain_margin", "network_charge")
                },
                energy_mwh=total(mw * hours),
            )
        )
    table = Table.concatenate(parts)
    extra = -table["network_charge"]
    if uplift := result.tables.get("uplift"):  # what each receives, less what it is charged
        net_uplift = np.append(uplift["received"] - uplift["charge"], 0.0)[rows_in(uplift, table)]
        table, extra = table.with_columns(uplift=net_uplift), extra + net_uplift
    money, is_load = table["income"] + extra, table["role"] == "load"
    price = all_in_price(np.where(is_load, -money, money), table["energy_mwh"])
    return table.with_columns(
        net=table["net"] + extra,
        all_in_income=money,
        all_in_price=np.where(is_load | (table["role"] == "generator"), price, np.nan),
    )


def rows_in(table: Table, participants: Table) -> list[int]:
    """Where each stands in `table`, by its role and name, or -1."""
    row_of = {key: row for row, key in enumerate(zip(table["role"], table.ids, strict=True))}
    return [row_of.get(key, -1) for key in zip(participants["role"], participants.ids, strict=True)]


def _in_order_of_appearance(ids: Array) -> tuple[Array, Array]:
    inverse = pd.factorize(ids)[0]
    return np.unique(inverse, return_index=True)[1], inverse


def with_gains(own: Table, rule: str, reference: Table, against: str) -> Table:
    """With each one's `gain`, and its `income_change` after uplift and the network's charge."""
    rows = rows_in(reference, own)
    net, income = (np.append(reference[name], np.nan)[rows] for name in ("net", "all_in_income"))
    gain, change = own["net"] - net, own["all_in_income"] - income
    if against == "lmp":  # a rule that clears another market brings its own like-for-like LMP
        has_own = ~np.isnan(own["lmp_net"])
        gain = np.where(has_own, own["net"] - own["lmp_net"], gain)
        change = np.where(has_own, gain, change)
    return own.with_columns(rule=rule, gain=gain, income_change=change)


def account_of(result: Document, money: Table, substations: Array) -> Account:
    figures, settlement = result.figures, result.figures["settlement"]
    loads = money.take(money["role"] == "load")
    units = money.take((money["role"] == "generator") & ~np.isin(money.ids, substations))
    runs = ~np.isnan(units["all_in_price"])
    return Account(
        figures["pricing"],
        figures["duration_h"],
        loads.select(["id"]).with_columns(
            bill=-loads["all_in_income"],
            change=-loads["income_change"],
            margin=loads["gain_margin"],
            deviation=_price_deviations(result),
        ),
        units.select(["id"]).with_columns(profit=units["net"], runs=runs),
        network_income(settlement["surplus"], result.tables.get("uplift"))
        + loads["network_charge"].sum(),
        figures["details"].get("group_gain_margins", {}).get("loads") or 0.0,
    )


def _price_deviations(result: Document) -> Array | float:
    """Of each load's all-in price over the periods, before the network's charge."""
    loads, periods = result.tables["loads"], result.tables.get("periods")
    if periods is None:
        return np.nan
    first, owner = _in_order_of_appearance(loads.ids)
    has_price = (loads["p_mw"] > 0) & ~np.isnan(loads["all_in_price"])
    energy_mwh = loads["p_mw"] * periods["duration_h"][loads["period"] - 1] * has_price
    price = divided(loads["payment"], energy_mwh, 0)
    return price_deviation(*(sum_by(owner, energy_mwh * price**k, len(first)) for k in range(3)))
