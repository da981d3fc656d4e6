"""Charge the loads what a rule leaves the network short of, so that rules compare like for like."""

from __future__ import annotations

import numpy as np

from scenarios.case.case import Case
from scenarios.case.sections.tariff import WITHOUT_A_CHARGE
from scenarios.case.table import Array, divided

_NO_ENERGY = 1e-7  # of the most that anyone trades


def recovers(case: Case, rule: str) -> bool:
    return case.tariff.recovered_by != "none" and rule not in WITHOUT_A_CHARGE


def network_charges(
    case: Case, rule: str, residual: float, ids: Array, energy_mwh: Array, peak_mw: Array
) -> Array:
    """For the loads `ids`: their shares of the `residual`, which is the required revenue less what
    the rule leaves the network. `peak_mw` is their demand when all together draw most."""
    if not recovers(case, rule):
        return np.zeros(len(ids))
    loads = case.tables["loads"]
    keys = {
        "energy": energy_mwh,
        "peak": peak_mw,
        "customer": loads["customers"][loads.positions(ids)] * (energy_mwh >= 0),
    }
    weights = np.maximum(keys[case.tariff.recovered_by], 0)
    return residual * divided(weights, weights.sum(), 0)


def spread(total: Array, weights: Array, hours: Array, owner: Array) -> Array:
    """Each owner's `total` over its rows, by their `weights`, or by `hours` if it has none."""
    weights = np.where(np.bincount(owner, weights, len(total))[owner] > 0, weights, hours)
    shares = divided(weights, np.bincount(owner, weights, len(total))[owner], 0)
    by_row: Array = total[owner] * shares
    return by_row


def all_in_price(money: Array, energy_mwh: Array) -> Array:
    """What a solver leaves of an idle unit's output gives no price."""
    trades = np.abs(energy_mwh) > _NO_ENERGY * np.nanmax(np.abs(energy_mwh), initial=0) + 1e-9
    return divided(money, energy_mwh * trades, np.nan)
