"""What a simulation's loads pay in all, once the network's charge is known."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from market.pricing.all_in import peak_step
from market.pricing.recovery import network_charges, recovers
from market.studies.impacts import price_deviation
from market.studies.simulation.job import Job
from market.studies.simulation.statistics import Means
from scenarios.case.sections.simulation import HOURS
from scenarios.case.table import Array, divided

_Values = Mapping[str, Array]
_STANDARD_ERRORS_IN_95_PERCENT = 1.96


class LoadAccounts:
    """One rule's, in money per hour. `loads` are their columns among the participants."""

    def __init__(self, job: Job, rule: str, loads: slice) -> None:
        self._job, self._rule, self._loads = job, rule, loads
        count = loads.stop - loads.start
        self._demand_by_hour, self._peak_mw = Means(HOURS, count), np.zeros(count)
        self._changes, self._price_sums = Means(1, count + 1), np.zeros((3, count))

    def add(self, values: _Values, reference: _Values, weight: Array, hour: Array) -> None:
        """`reference` holds the same snapshots under the rule that gains are measured against."""
        if not len(weight):
            return
        drawn_mw, paid = values["p_mw"][:, self._loads], -values["income"][:, self._loads]
        if self._job.case.tariff.recovered_by == "peak":
            self._demand_by_hour.add(drawn_mw, weight, hour)
            steps_mw = np.vstack([self._peak_mw, drawn_mw])
            self._peak_mw = steps_mw[peak_step(np.maximum(steps_mw, 0).sum(axis=1))]
        total = self._borne(self._rule, values) - self._borne(self._job.against, reference)
        changes = paid + reference["income"][:, self._loads]
        self._changes.add(np.column_stack([changes, total]), weight, 0 * hour)
        drawn_mw = np.where(drawn_mw > 1e-9 * drawn_mw.max(initial=0), drawn_mw, 0)
        price = divided(paid, drawn_mw, 0)
        paid = price * drawn_mw
        self._price_sums += [weight @ part for part in (drawn_mw, paid, paid * price)]

    def _borne(self, rule: str, values: _Values) -> Array:
        """By snapshot, up to a constant: what all consumers bear. Where the network's revenue is
        fixed, they get its surplus back."""
        case, paid = self._job.case, -values["income"][:, self._loads].sum(axis=1)
        is_fixed = recovers(case, rule) or (rule == "flat" and case.tariff.price_usd_mwh is None)
        borne: Array = paid + values["income"].sum(axis=1) if is_fixed else paid
        return borne

    def charges(self, surplus: float, mean_mw: Array) -> Array:
        job, peak_mw = self._job, self._peak_mw
        if job.case.tariff.recovered_by == "peak" and not job.plan.times:
            by_hour = np.nan_to_num(self._demand_by_hour.by_group())
            peak_mw = by_hour[peak_step(np.maximum(by_hour, 0).sum(axis=1))]
        residual, ids = job.case.tariff.required_usd(1) - surplus, job.participants.ids[self._loads]
        return network_charges(job.case, self._rule, residual, ids, mean_mw, peak_mw)

    def changes(self) -> Array:
        """Of each load's payment, before any network charge."""
        return self._changes.overall()[0][:-1]

    def margins(self) -> tuple[Array, float]:
        """Of those changes, and of that in all the bills together. They are 0 without sampling."""
        errors = np.nan_to_num(self._changes.overall()[1])
        errors *= _STANDARD_ERRORS_IN_95_PERCENT * (self._job.plan.settings.method == "monte-carlo")
        return errors[:-1], float(errors[-1])

    def deviations(self) -> Array:
        return price_deviation(*self._price_sums)
