"""What a change of rule means for the bills and for the network: a row for each rule."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from market.pricing.protocol import PricingRule
from market.pricing.rules import find_rule
from scenarios.case.case import Case
from scenarios.case.sections.tariff import HOURS_PER_YEAR
from scenarios.case.table import Array, Table, divided, object_array
from scenarios.errors import InputError, listing

_ROUNDING = 1e-6  # of a bill: a smaller change is none


@dataclass(frozen=True)
class Account:
    """One rule's money over a study of so many `hours`.

    `loads` has `id`, `bill`, the `change` in that and its 95% `margin`, and over time the
    `deviation` of the all-in price. `units` has the local generators' `id`, `profit` and
    whether it `runs`.
    """

    rule: str
    hours: float
    loads: Table
    units: Table
    network_revenue: float
    change_margin: float = 0.0
    dearest_month: str | None = None


def with_reference_rule(
    case: Case, rules: Mapping[str, PricingRule], against: str | PricingRule | None
) -> tuple[dict[str, PricingRule], str]:
    """The `rules` with the one that gains are measured against, and its name."""
    if against is None:
        against = "lmp" if case.tariff.is_left_out else "flat"
    reference = rules.get(against) if isinstance(against, str) else None
    reference = reference or find_rule(against)
    if rules.get(reference.name, reference) is not reference:
        raise InputError.at("against", f"two rules are named '{reference.name}'", "Rename one")
    return {**rules, reference.name: reference}, reference.name


def impacts_table(case: Case, accounts: Iterable[Account]) -> Table:
    return Table.concatenate([_row(case, account) for account in accounts])


def _row(case: Case, account: Account) -> Table:
    loads, units, per_year = account.loads, account.units, HOURS_PER_YEAR / account.hours
    bill, change = loads["bill"], np.nan_to_num(loads["change"])
    before = np.abs(bill - change)
    is_change = np.abs(change) > _ROUNDING * (before + before.sum() / max(len(bill), 1) / 1000)
    is_clear = is_change & (np.abs(change) > loads["margin"])
    share = np.where(is_clear, divided(change, before, 0), 0)
    at_loss = units.ids[units["runs"] & (units["profit"] < -_ROUNDING * np.abs(bill).sum())]
    deviation = loads["deviation"][np.isfinite(loads["deviation"])]
    return Table({"rule": [account.rule]}).with_columns(
        consumers_bill=bill.sum(),
        bill_change=change.sum(),
        bill_change_margin=account.change_margin,
        yearly_consumers_bill=bill.sum() * per_year,
        yearly_bill_change=change.sum() * per_year,
        bills_rising=int((is_clear & (change > 0)).sum()),
        bills_falling=int((is_clear & (change < 0)).sum()),
        bills_within_margin=int((is_change & ~is_clear).sum()),
        **_extreme("largest_rise", loads.ids, share, 1),
        **_extreme("largest_fall", loads.ids, share, -1),
        local_generator_profit=units["profit"].sum(),
        running_at_a_loss=object_array([listing(at_loss) if len(at_loss) else None]),
        network_revenue=account.network_revenue,
        required_revenue=case.tariff.required_usd(account.hours),
        median_price_deviation=np.median(deviation) if len(deviation) else np.nan,
        largest_price_deviation=deviation.max() if len(deviation) else np.nan,
        dearest_month=object_array([account.dearest_month]),
    )


def _extreme(name: str, ids: Array, share: Array, sign: int) -> dict[str, Array | float]:
    if not (sign * share > 0).any():
        return {f"{name}_share": np.nan, f"{name}_load": object_array([None])}
    at = int(np.argmax(sign * share >= (sign * share).max() - _ROUNDING))  # the first of equals
    return {f"{name}_share": share[at], f"{name}_load": object_array([ids[at]])}


def price_deviation(energy_mwh: Array, money: Array, squares: Array) -> Array:
    """Weighted by energy. The arguments are sums over the steps in which a load draws power: of
    its energy, of what it pays, and of that times its price."""
    variance = divided(squares, energy_mwh, np.nan) - divided(money, energy_mwh, np.nan) ** 2
    deviation: Array = np.sqrt(np.maximum(variance, 0))
    return deviation
