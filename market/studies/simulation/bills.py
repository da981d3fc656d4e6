"""What each participant trades and pays along a series, by month and by year."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from market.pricing.recovery import all_in_price, spread
from scenarios.case.table import Array, Table, divided
from scenarios.errors import listing
from scenarios.profiles.series import Times

# Each figure per hour, and what it adds up to.
_SUMS = {"p_mw": "energy_mwh", "income": "income", "profit": "profit", "gain": "gain"}


class Bills:
    """One rule's. A step counts wholly for the month in which it starts."""

    def __init__(self, rule: str, participants: Table, times: Times) -> None:
        self._rule, self._participants, self._step_h = rule, participants, times.step_h
        self._has_dates = times.has_dates
        self._months, self._month_of = np.unique(times.months(), return_inverse=True)
        self._sums = {name: np.zeros((len(self._months), len(participants))) for name in _SUMS}
        self._charges = self._reference_charges = np.zeros(self._sums["income"].shape)
        self.is_priced = np.zeros(len(times.starts), dtype=bool)

    def add(self, snapshots: Array, values: Mapping[str, Array]) -> None:
        """`values` have a row for each of the `snapshots`, which are those that were priced."""
        self.is_priced[snapshots] = True
        month_of = self._month_of[snapshots]
        for month in np.unique(month_of):
            for name, sums in self._sums.items():
                sums[month] += self._step_h * values[name][month_of == month].sum(axis=0)

    def charge(self, per_hour: Array, reference_per_hour: Array, by_energy: bool) -> None:
        """Spread each participant's network charge over the months, by energy or else by hours.
        Its gain counts the difference from the reference rule's charge."""
        hours = self._hours(self.is_priced)
        month, owner = np.indices(self._charges.shape).reshape(2, -1)
        energy_mwh = np.maximum(self._sums["p_mw"], 0).ravel() * by_energy
        self._charges, self._reference_charges = (
            spread(rate * hours.sum(), energy_mwh, hours[month], owner).reshape(self._charges.shape)
            for rate in (per_hour, reference_per_hour)
        )

    def dearest_month(self) -> str | None:
        """That in which all consumers together pay most for a MWh."""
        is_load = self._participants["role"] == "load"
        paid = (self._charges - self._sums["income"])[:, is_load].sum(axis=1)
        price = all_in_price(paid, self._sums["p_mw"][:, is_load].sum(axis=1))
        has_one = self._has_dates and not np.isnan(price).all()
        return str(self._months[np.nanargmax(price)]) if has_one else None

    def _hours(self, counted: Array | None = None) -> Array:
        return self._step_h * np.bincount(self._month_of, counted)

    def tables(self) -> dict[str, Table]:
        years = np.array([month.partition("-")[0] for month in self._months])
        return {"bills": self._by("month", self._months), "yearly_bills": self._by("year", years)}

    def _by(self, column: str, of_month: Array) -> Table:
        spans, firsts = np.unique(of_month, return_index=True)
        hours, priced = (np.add.reduceat(self._hours(n), firsts) for n in (None, self.is_priced))
        who, span = np.indices((len(self._participants), len(spans))).reshape(2, -1)
        by_month = {label: self._sums[name] for name, label in _SUMS.items()}
        by_month["gain"] = by_month["gain"] - self._charges + self._reference_charges
        by_month["network_charge"] = self._charges
        # Where no hour has a price there is no bill, which is not the same as one of 0.
        sums = {
            label: np.where(priced[span] > 0, np.add.reduceat(values, firsts)[span, who], np.nan)
            for label, values in by_month.items()
        }
        charge = sums.pop("network_charge")
        rows = self._participants.take(who)
        paid = np.where(rows["role"] == "load", -sums["income"], sums["income"])
        # What a solver leaves of an idle unit's output gives no price.
        has_price = (np.abs(sums["energy_mwh"]) > 1e-6 * hours[span]) & (rows["role"] != "dc_line")
        return Table({"id": rows.ids}).with_columns(
            rule=self._rule,
            role=rows["role"],
            bus=rows["bus"],
            **{column: spans[span]},
            **sums,
            mean_price=divided(paid, sums["energy_mwh"] * has_price, np.nan),
            hours=hours[span],
            hours_priced=priced[span],
            network_charge=charge,
            all_in_price=divided(paid + charge, sums["energy_mwh"] * has_price, np.nan),
        )

    def shortfall(self) -> str:
        """The hours that these bills lack, in words; nothing if they are whole."""
        lacking = self._hours(~self.is_priced)
        if not lacking.any():
            return ""
        months = f", in {listing(self._months[lacking > 0])}" * self._has_dates
        return f"{lacking.sum():,.8g} of {self._hours().sum():,.8g} hours{months}"


def shortfall_warnings(bills: Mapping[str, Bills]) -> Iterator[str]:
    shortfalls = {rule: own.shortfall() for rule, own in bills.items()}
    for text in filter(None, dict.fromkeys(shortfalls.values())):
        rules = listing(rule for rule, own in shortfalls.items() if own == text)
        yield (
            f"The bills under {rules} lack {text}. Those hours have no price: see `hours_priced`, "
            "and the empty rows of `prices`."
        )
