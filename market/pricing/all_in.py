"""What each load really pays for a MWh in one clearing, and each generator really receives."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from market.pricing.recovery import all_in_price, network_charges, spread
from market.pricing.settlement import ROLES
from scenarios.case.case import Case
from scenarios.case.table import Array, Table, sum_by


def network_income(surplus: float, uplift: Table | None) -> float:
    """What a rule leaves the network, which bears any uplift that no load is charged."""
    return surplus + (float((uplift["charge"] - uplift["received"]).sum()) if uplift else 0.0)


def with_all_in_prices(
    case: Case, rule: str, tables: Mapping[str, Table], hours: Array, surplus: float
) -> dict[str, Table]:
    """A clearing's `generators` and `loads`, with `all_in_price`; the loads with `network_charge`
    too. Money that is due once for a horizon is spread over its periods."""
    uplift, changed = tables.get("uplift"), dict[str, Table]()
    for name in ("generators", "loads"):
        table = tables[name]
        period = table["period"] - 1 if "period" in table else np.zeros(len(table), dtype=np.intp)
        owner, ids = pd.factorize(table.ids)
        energy_mwh, row_hours = table["p_mw"] * hours[period], hours[period]
        received = spread(_net_uplift(uplift, name, ids), np.abs(energy_mwh), row_hours, owner)
        if name == "generators":
            price = all_in_price(table["revenue"] + received, energy_mwh)
            changed[name] = table.with_columns(all_in_price=price)
            continue
        demand_mw = sum_by(period, np.maximum(table["p_mw"], 0), len(hours))
        peak_mw = sum_by(owner, table["p_mw"] * (period == peak_step(demand_mw)), len(ids))
        residual = case.tariff.required_usd(hours.sum()) - network_income(surplus, uplift)
        total_mwh = sum_by(owner, energy_mwh, len(ids))
        charges = network_charges(case, rule, residual, ids, total_mwh, peak_mw)
        by_energy = np.maximum(energy_mwh, 0) * (case.tariff.recovered_by == "energy")
        charge = spread(charges, by_energy, row_hours, owner)
        price = all_in_price(table["payment"] + charge - received, energy_mwh)
        changed[name] = table.with_columns(network_charge=charge, all_in_price=price)
    return changed


def peak_step(demand_mw: Array) -> int:
    """The first of those with the highest demand. A solver's rounding does not part them."""
    return int(np.argmax(demand_mw >= np.nanmax(demand_mw) * (1 - 1e-7)))


def _net_uplift(uplift: Table | None, name: str, ids: Array) -> Array:
    if uplift is None:
        return np.zeros(len(ids))
    rows = uplift.take(uplift["role"] == ROLES[name])
    by_id = dict(zip(rows.ids, rows["received"] - rows["charge"], strict=True))
    return np.array([by_id.get(id_, 0.0) for id_ in ids])
