"""Gather chunks into a simulation's tables."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np

from market.pricing.recovery import all_in_price
from market.remarks.losers import loser_warnings
from market.studies.impacts import Account, impacts_table
from market.studies.simulation.accounts import LoadAccounts
from market.studies.simulation.bills import Bills, shortfall_warnings
from market.studies.simulation.job import LOSSES, PARTICIPANT_FIELDS, TRADERS, Chunk, Job
from market.studies.simulation.levels import ByLevel
from market.studies.simulation.prices import price_table
from market.studies.simulation.scratch import require_scratch_space
from market.studies.simulation.statistics import Means, Spool
from models.nlp.magnitudes import TOUCHING
from scenarios.case.sections.simulation import HOURS
from scenarios.case.table import Array, Table, object_array

_FAILURES_KEPT = 1000
_TOTALS = ("load_payments", "generator_revenue", "generator_profit", "surplus", *LOSSES)


def _net(values: dict[str, Array]) -> Array:
    """A fixed load has no stated benefit, so what it gains is what it saves."""
    return np.where(np.isnan(values["profit"]), values["income"], values["profit"])


class _RuleTally:
    def __init__(self, job: Job, rule: str) -> None:
        buses, everyone = len(job.buses), len(job.participants)
        units, loads = len(job.network.generators), len(job.network.loads)
        self.units, self.loads = slice(units), slice(units, units + loads)
        self.priced, self.is_priced = 0, np.zeros(job.plan.size, dtype=bool)
        self.spools = {name: Spool(buses) for name in ("price_p", "price_q")}
        self.by_hour = {name: Means(HOURS, buses) for name in ("price_p", "price_q", "vm_pu")}
        self.money = {name: Means(1, everyone) for name in ("p_mw", "income", "profit", "gain")}
        self.totals, self.surplus_less_lmp = Means(1, len(_TOTALS)), Means(1, 1)
        self.bills = Bills(rule, job.participants, job.plan.times) if job.plan.times else None
        level = job.plan.wind_level
        self.accounts = LoadAccounts(job, rule, self.loads)
        self.by_level = None if level is None else ByLevel(job, rule, level)

    def add(
        self,
        chunk: Chunk,
        rows: range,
        values: dict[str, Array],
        lmp: dict[str, Array],
        reference: dict[str, Array],
        counted: Array | bool,
    ) -> None:
        values = values | {
            "gain": _net(values) - _net(reference),
            "lmp_surplus": -lmp["income"].sum(axis=1),
        }
        priced = ~np.isnan(values["price_p"][:, 0] + reference["price_p"][:, 0]) & counted
        self.is_priced[rows.start : rows.stop] = priced
        weight, hour = chunk.weight[priced], chunk.hour[priced]
        if not priced.all():
            values = {name: own[priced] for name, own in values.items()}
            reference = {"income": reference["income"][priced]}
        self.priced += len(weight)
        self.accounts.add(values, reference, weight, hour)
        if self.bills:
            self.bills.add(np.array(rows)[priced], values)
        if self.by_level:
            self.by_level.add(chunk, rows, priced, values)
        for name, spool in self.spools.items():
            spool.add(values[name], weight)
        for name, means in self.by_hour.items():
            means.add(values[name], weight, hour)
        for name, means in self.money.items():
            means.add(values[name], weight, 0 * hour)
        income, profit = values["income"], values["profit"]
        parts = (-income[:, self.loads], income[:, self.units], profit[:, self.units], -income)
        totals = np.column_stack([part.sum(axis=1) for part in parts])
        self.totals.add(
            np.column_stack([totals, *(values[name] for name in LOSSES)]), weight, 0 * hour
        )
        # Paired by snapshot, since a rule may refuse some.
        self.surplus_less_lmp.add(totals[:, -1:] - values["lmp_surplus"][:, None], weight, 0 * hour)

    @cached_property
    def surplus(self) -> float:
        return float(self.totals.overall()[0][_TOTALS.index("surplus")])

    @cached_property
    def charges(self) -> Array:
        """By participant: the network's charge for an hour. Read it once all chunks are in."""
        mean_mw = self.money["p_mw"].overall()[0]
        charges = np.zeros(len(mean_mw))
        charges[self.loads] = self.accounts.charges(self.surplus, mean_mw[self.loads])
        return charges


class Tally:
    def __init__(self, job: Job, counted: Mapping[str, Array] | None = None) -> None:
        """`counted` marks, by rule, the only snapshots to take."""
        self._counted = counted
        self._job, self._is_sample = job, job.plan.settings.method == "monte-carlo"
        self._rules = {name: _RuleTally(job, name) for name in job.rules}
        self._available = Means(HOURS, len(job.plan.plants))
        self._failures: list[tuple[Any, ...]] = []
        self.counts, self.uncleared_share = Counter[str](), 0.0
        self.refusals: dict[str, str] = {}
        self.warnings: dict[str, None] = {}
        self.solvers: set[str] = set()
        self._lent: list[Spool] = []
        self._require_space(job.plan.size, rules=1)

    def _require_space(self, snapshots: int, rules: int) -> None:
        """For two prices at each bus."""
        require_scratch_space(16 * len(self._job.buses) * snapshots * rules)

    def close(self) -> None:
        for tally in self._rules.values():
            for spool in tally.spools.values():
                if spool not in self._lent:
                    spool.close()

    def add(self, number: int, chunk: Chunk) -> None:
        self.counts.update(chunk.status.tolist())
        self.refusals = chunk.refusals | self.refusals
        self.warnings = self.warnings | chunk.warnings
        self.solvers.update(chunk.solvers)
        self._available.add(chunk.available_mw, chunk.weight, chunk.hour)
        uncleared = np.flatnonzero(chunk.reason != "")
        self.uncleared_share += float(chunk.weight[uncleared].sum())
        for row in uncleared[: _FAILURES_KEPT - len(self._failures)]:
            snapshot = self._job.rows(number)[row]
            self._failures.append(
                (snapshot, chunk.hour[row], chunk.weight[row], chunk.status[row], chunk.reason[row])
            )
        for name, tally in self._rules.items():
            rows = self._job.rows(number)
            counted = self._counted[name][rows.start : rows.stop] if self._counted else True
            others = chunk.values["lmp"], chunk.values[self._job.against]
            tally.add(chunk, rows, chunk.values[name], *others, counted)
        if number == 0:  # only now is it known which rules beside LMP apply
            rules = sum(tally.priced for tally in self._rules.values()) // len(chunk.hour)
            self._require_space(self._job.plan.size - len(chunk.hour), rules)

    def priced(self, rule: str) -> int:
        return self._rules[rule].priced

    def which_priced(self) -> dict[str, Array]:
        return {name: tally.is_priced for name, tally in self._rules.items()}

    def losers(self) -> Iterator[str]:
        """Those who lose on average."""
        network, unit = self._job.network, f"{self._job.case.currency}/h"
        ends = np.cumsum([len(network.tables[table]) for table in TRADERS])[:-1]
        for rule, tally in self._rules.items():
            means = {f: np.split(tally.money[f].overall()[0], ends) for f in PARTICIPANT_FIELDS}
            trades = {t: {f: means[f][k] for f in means} for k, t in enumerate(TRADERS)}
            if tally.priced:
                yield from (f"{rule}: {text}" for text in loser_warnings(network, trades, unit))

    def _bills(self) -> dict[str, Bills]:
        return {name: own.bills for name, own in self._rules.items() if own.bills and own.priced}

    def short_bills(self) -> Iterator[str]:
        return shortfall_warnings(self._bills())

    def deferred_tables(self) -> dict[str, Callable[[], Table]]:
        """A series' prices stay in their temporary files until they are read."""
        if not (times := self._job.plan.times):
            return {}
        by_rule = {
            name: (self._rules[name].spools["price_p"], bills.is_priced)
            for name, bills in self._bills().items()
        }
        self._lent = [spool for spool, _ in by_rule.values()]
        return {"prices": partial(price_table, times, self._job.buses.ids, by_rule)}

    def failures(self) -> Table:
        kinds = {
            "snapshot": int,
            "hour_of_day": int,
            "weight": float,
            "status": object,
            "reason": object,
        }
        table = Table(
            {
                name: np.array([row[at] for row in self._failures], dtype=kind)
                for at, (name, kind) in enumerate(kinds.items())
            }
        )
        if not (times := self._job.plan.times):
            return table
        return table.with_columns(time=object_array(times.labels())[table.ids])

    def tables(self) -> dict[str, Table]:
        by_rule = [
            self._rule_tables(name, tally) for name, tally in self._rules.items() if tally.priced
        ]
        tables = {name: Table.concatenate([own[name] for own in by_rule]) for name in by_rule[0]}
        accounts = (
            self._account(name, tally) for name, tally in self._rules.items() if tally.priced
        )
        impacts = impacts_table(self._job.case, accounts)
        return tables | {"impacts": impacts, "plants": self._plants(), "failures": self.failures()}

    def _local_units(self, tally: _RuleTally) -> Table:
        """The generators but the substation, with their mean `profit`."""
        network = self._job.network
        output_mw, profit = (tally.money[n].overall()[0][tally.units] for n in ("p_mw", "profit"))
        runs = np.abs(output_mw) > TOUCHING * network.typical_load_pu * network.base_mva
        units = network.generators.select(["id"]).with_columns(profit=profit, runs=runs)
        return units.take(~network.is_substation)

    def _account(self, rule: str, tally: _RuleTally) -> Account:
        """For the hours of a series that were priced, or else for one mean hour."""
        job, loads = self._job, tally.loads
        hours = tally.priced * job.plan.times.step_h if job.plan.times else 1.0
        extra = (tally.charges - self._rules[job.against].charges)[loads]
        (margins, total_margin), units = tally.accounts.margins(), self._local_units(tally)
        return Account(
            rule,
            hours,
            Table({"id": job.participants.ids[loads]}).with_columns(
                bill=hours * (tally.charges - tally.money["income"].overall()[0])[loads],
                change=hours * (tally.accounts.changes() + extra),
                margin=hours * margins,
                deviation=tally.accounts.deviations(),
            ),
            units.with_columns(profit=hours * units["profit"]),
            hours * (tally.surplus + tally.charges.sum()),
            hours * total_margin,
            tally.bills.dearest_month() if tally.bills else None,
        )

    def _with_error(self, name: str, means: Means) -> dict[str, Array]:
        mean, error = means.overall()
        return {name: mean, f"{name}_se": error if self._is_sample else error * np.nan}

    def _hours(self) -> Array:
        return np.arange(HOURS if self._job.plan.is_hourly else 0)

    def _rule_tables(self, rule: str, tally: _RuleTally) -> dict[str, Table]:
        hours = self._hours()
        ids, participants = self._job.buses.ids, self._job.participants
        prices = {
            f"{name}_{statistic}": values
            for name, spool in tally.spools.items()
            for statistic, values in spool.describe(self._is_sample).items()
        }
        by_hour = {
            f"{name}_mean": means.by_group()[hours].ravel() for name, means in tally.by_hour.items()
        }
        money = {
            k: v
            for name, means in tally.money.items()
            for k, v in self._with_error(name, means).items()
        }
        totals = self._with_error("", tally.totals)
        reference = self._rules[self._job.against]
        money["gain"] = gain = money["gain"] - tally.charges + reference.charges
        paid = np.where(
            participants["role"] == "load", tally.charges - money["income"], money["income"]
        )
        price = np.where(
            participants["role"] == "dc_line", np.nan, all_in_price(paid, money["p_mw"])
        )
        money |= {"network_charge": tally.charges, "all_in_price": price}
        if tally.bills:
            by_energy = self._job.case.tariff.recovered_by == "energy"
            tally.bills.charge(tally.charges, reference.charges, by_energy)
        mean_price = prices["price_p_mean"]
        return {
            "summary": Table({"rule": [rule]}).with_columns(
                snapshots=tally.priced,
                **{
                    name + suffix: values[at]
                    for at, name in enumerate(_TOTALS)
                    for suffix, values in totals.items()
                },
                load_gain=gain[tally.loads].sum(),
                generator_gain=gain[tally.units].sum(),
                price_spread=np.ptp(mean_price),
                surplus_less_lmp=tally.surplus_less_lmp.overall()[0][0],
                local_generator_profit=self._local_units(tally)["profit"].sum(),
            ),
            "buses": Table({"bus": ids}).with_columns(
                rule=rule, **prices, vm_pu_mean=tally.by_hour["vm_pu"].overall()[0]
            ),
            "hours": Table({"bus": np.tile(ids, len(hours))}).with_columns(
                rule=rule, hour=np.repeat(hours, len(ids)), **by_hour
            ),
            "participants": Table({"id": participants.ids}).with_columns(
                rule=rule, role=participants["role"], bus=participants["bus"], **money
            ),
            **(tally.bills.tables() if tally.bills else {}),
            **(tally.by_level.tables() if tally.by_level else {}),
        }

    def _plants(self) -> Table:
        """Each plant's mean available output by hour, with the law behind it."""
        plan = self._job.plan
        hours = self._hours() if self._job.plan.is_hourly else np.zeros(1, dtype=int)
        laws = [{} if plan.settings.method == "series" else plant.fitted() for plant in plan.plants]
        nothing = np.full(HOURS, np.nan)
        columns = {
            name: np.concatenate([law.get(name, nothing)[hours] for law in laws])
            for own in laws
            for name in own
        }
        return Table(
            {"id": object_array(plant.id for plant in plan.plants for _ in hours)}
        ).with_columns(
            hour=np.tile(hours, len(laws)),
            available_mw=self._available.by_group()[hours].T.ravel(),
            **columns,
        )
