"""Price one chunk of snapshots. A chunk's numbers depend on nothing but the job and its number."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from market.clearing.compiled import CompiledMarket
from market.pricing.protocol import Clearing, Outcome, PricingRule
from market.pricing.rules.flat import Flat, mean_prices
from market.pricing.rules.uniform import Uniform
from market.pricing.settlement import (
    Columns,
    checked_outcome,
    generator_costs,
    generator_money,
    load_money,
    settle,
    trade,
)
from models.legs import by_legs
from models.network import Network
from models.nlp.solve import SolverChoice
from models.opf.batch.clearing import clear_batch, feeder_of
from models.opf.batch.conditions import Conditions
from models.opf.batch.feeder import Feeder
from models.opf.preflight import require_clearable
from models.physics import reactive_loss_mvar
from scenarios.case.case import Case
from scenarios.case.table import Array, Table
from scenarios.errors import InfeasibleError, RuleNotApplicableError, SolverError
from scenarios.resources.snapshots import Plan, Snapshots

BUS_FIELDS = ("price_p", "price_q", "vm_pu")
PARTICIPANT_FIELDS = ("p_mw", "income", "profit")
LOSSES = ("loss_mw", "loss_mvar")
TRADERS = ("generators", "loads", "dc_lines")
_MOST_PER_CHUNK, _BUS_VALUES_PER_CHUNK = 500, 500_000


@dataclass
class Chunk:
    """`values[rule][field]` has a row per snapshot, and is NaN where that was not priced.

    `status` is "batch" or "solver" where a snapshot cleared; else "infeasible" or "failed".
    """

    hour: Array
    weight: Array
    status: Array
    reason: Array
    available_mw: Array
    values: dict[str, dict[str, Array]]
    refusals: dict[str, str] = field(default_factory=dict)
    warnings: dict[str, None] = field(default_factory=dict)
    solvers: dict[str, None] = field(default_factory=dict)  # those that cleared single snapshots


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


class Job:
    def __init__(
        self,
        case: Case,
        plan: Plan,
        rules: Mapping[str, PricingRule],
        choice: SolverChoice,
        batched: bool = True,
        against: str = "lmp",
        flat_usd_mwh: float | tuple[float, ...] | None = None,
    ) -> None:
        """If `flat` is to break even, `flat_usd_mwh` must be set before a chunk runs."""
        self.against, self.has_flat = against, isinstance(rules.get("flat"), Flat)
        self.flat_usd_mwh = case.tariff.price_usd_mwh if flat_usd_mwh is None else flat_usd_mwh
        # Snapshot by snapshot, `flat` settles as `uniform` does. The loads' price comes afterwards.
        self._pricers: dict[str, PricingRule] = {
            name: Uniform() if isinstance(rule, Flat) else rule for name, rule in rules.items()
        }
        self.case, self.plan, self.rules, self.choice = case, plan, dict(rules), choice
        self._market = plan.with_offers(case)
        self.network = network = Network.of(self._market)
        require_clearable(network, case.settings.model)
        self.buses = by_legs(network).buses
        self.participants = Table.concatenate(
            [
                Table({"id": rows.ids}).with_columns(role=role, bus=rows[bus])
                for role, rows, bus in (
                    ("generator", network.generators, "bus"),
                    ("load", network.loads, "bus"),
                    ("dc_line", network.dc_lines, "from_bus"),
                )
            ]
        )
        self.chunk_size = int(
            np.clip(_BUS_VALUES_PER_CHUNK // max(len(self.buses), 1), 10, _MOST_PER_CHUNK)
        )
        self.chunks = -(-plan.size // self.chunk_size)
        batched = batched and all(hasattr(rule, "price_batch") for rule in self._pricers.values())
        self._batches = feeder_of(network) if batched else None

    def rows(self, number: int) -> range:
        return range(number * self.chunk_size, min((number + 1) * self.chunk_size, self.plan.size))

    def empty_values(self, size: int) -> dict[str, dict[str, Array]]:
        widths = dict.fromkeys(BUS_FIELDS, len(self.buses))
        widths |= dict.fromkeys(PARTICIPANT_FIELDS, len(self.participants))
        widths |= dict.fromkeys(LOSSES, 1)
        return {
            rule: {
                name: np.full((size, width), np.nan, order="F") for name, width in widths.items()
            }
            for rule in self.rules
        }

    def run(self, number: int) -> Chunk:
        rows = self.rows(number)
        snapshots = self.plan.take(rows.start, rows.stop)
        chunk = Chunk(
            snapshots.hour,
            snapshots.weight,
            np.full(len(rows), "solver", dtype=object),
            np.full(len(rows), "", dtype=object),
            snapshots.available_mw[:, [plant.row for plant in self.plan.plants]],
            self.empty_values(len(rows)),
        )
        # One thread: the chunks are the parallelism, and sums must come out in the same order.
        with _thread_pools().limit(limits=1):
            if self._batches and Conditions.cover(snapshots.variations):
                self._price_together(self._batches, snapshots, chunk)
            compiled = None
            for row in np.flatnonzero(chunk.status == "solver").tolist():
                compiled = self._price_alone(compiled, self.case_of(snapshots, row), row, chunk)
        if self.has_flat:
            self._charge_flat(chunk)
        return chunk

    def _charge_flat(self, chunk: Chunk) -> None:
        stated, values = self.flat_usd_mwh, chunk.values["flat"]
        assert stated is not None
        step_h = np.full(len(chunk.hour), max(self.plan.times.step_h if self.plan.times else 1, 1))
        price, is_load = (
            mean_prices(stated, chunk.hour, step_h)[:, None],
            self.participants["role"] == "load",
        )
        income = -price * values["p_mw"][:, is_load]
        values["profit"][:, is_load] += income - values["income"][:, is_load]
        values["income"][:, is_load] = income
        values["price_p"][:] = np.where(np.isnan(values["price_p"]), np.nan, price)

    def _price_together(self, feeder: Feeder, snapshots: Snapshots, chunk: Chunk) -> None:
        batch = clear_batch(
            feeder, Conditions.of(self.network, snapshots.variations, len(snapshots.weight))
        )
        if not batch.is_optimal.any():
            return
        with np.errstate(all="ignore"):
            priced = {name: rule.price_batch(batch) for name, rule in self._pricers.items()}  # type: ignore[attr-defined]
            done = batch.is_optimal.copy()
            for own in priced.values():
                done &= own.valid
                if own.flows is not batch.flows:  # the rule has dispatched anew
                    done &= feeder.is_balanced(batch.conditions, own.flows)
            for name, own in priced.items():
                output = own.flows.output
                cost = (
                    generator_costs(self.network.generators, output, True)
                    + batch.conditions.extra_usd_mwh * output.real
                )
                units = generator_money(self.network, own.outcome, output, cost)
                loads = load_money(self.network, own.outcome, own.flows.drawn)
                money = [trade(output.real, units), trade(own.flows.drawn.real, loads)]
                found = _values(own.outcome, np.abs(own.flows.voltage), money)
                reactive_mvar = reactive_loss_mvar(self.network, own.flows.voltage)
                found |= _losses(own.flows.outflow, reactive_mvar)
                for label, values in found.items():
                    np.copyto(chunk.values[name][label], values, where=done[:, None])
                chunk.warnings |= dict.fromkeys(f"{name}: {text}" for text in own.outcome.warnings)
        chunk.status[done] = "batch"

    def case_of(self, snapshots: Snapshots, row: int) -> Case:
        tables = {
            name: self._market.tables[name].with_columns(
                **{label: values[row] for label, values in own.items()}
            )
            for name, own in snapshots.variations.items()
        }
        if self.case.circuit:
            return self._market.replace(**tables)
        # Marked, so that the reference does not move with the weather.
        buses = self.case.tables["buses"]
        references = self.network.buses["row"][self.network.references]
        is_reference = np.isin(np.arange(len(buses)), references)
        return self._market.replace(buses=buses.with_columns(is_reference=is_reference), **tables)

    def _price_alone(
        self, compiled: CompiledMarket | None, case: Case, row: int, chunk: Chunk
    ) -> CompiledMarket | None:
        """Returns the compiled market, which the chunk's next snapshot starts from."""
        try:
            if compiled is None:
                compiled = CompiledMarket(case, {}, self.choice)
            else:
                compiled.update(case)
            clearing = compiled.clearing()
            solution = clearing.solution
            found = {name: self._by_rule(name, clearing, chunk) for name in self.rules}
        except InfeasibleError as error:
            chunk.status[row], chunk.reason[row] = "infeasible", error.shortfalls[0].message
        except SolverError as error:
            chunk.status[row], chunk.reason[row] = "failed", str(error).partition("\n")[0]
        else:
            chunk.solvers[solution.solver["name"]] = None
            for name, own in found.items():
                for label, values in own.items():
                    chunk.values[name][label][row] = values
            if not solution.buses["lmp_is_unique"].all():
                chunk.warnings[
                    "In some snapshots limits are met exactly, and prices are not unique."
                ] = None
            if solution.tables["loads"]["shed_mw"].sum() > 1e-6 or solution.network.cut_off_cost:
                chunk.warnings["In some snapshots load is shed at its value of lost load."] = None
        return compiled

    def _by_rule(self, name: str, clearing: Clearing, chunk: Chunk) -> dict[str, Array]:
        network = clearing.solution.network
        try:
            with clearing.solving():
                outcome = checked_outcome(self._pricers[name].price(clearing), network, name)
        # A rule's own dispatch may fail, and the other rules still have their prices.
        except (RuleNotApplicableError, SolverError) as error:
            chunk.refusals.setdefault(name, str(error).partition("\n")[0].rstrip("."))
            return {}
        chunk.warnings |= dict.fromkeys(f"{name}: {text}" for text in outcome.warnings)
        solution = outcome.solution or clearing.solution
        trades = settle(solution, outcome).trades(solution)
        money = [
            {label: network.joined(table, own) for label, own in trades[table].items()}
            for table in TRADERS
        ]
        found = _values(outcome, solution.buses["vm_pu"], money)
        if solution.losses:
            found |= _losses(-solution.net_demand(), solution.losses.reactive_mvar(solution))
        return found


def _losses(outflow: Array, reactive_mvar: Array) -> dict[str, Array]:
    parts = outflow.real, reactive_mvar
    return {name: own.sum(axis=-1, keepdims=True) for name, own in zip(LOSSES, parts, strict=True)}


def _values(outcome: Outcome, vm_pu: Array, trades: list[Columns]) -> dict[str, Array]:
    """`trades` are in the order of the participants."""
    return {
        "price_p": outcome.price_p,
        "price_q": np.full(vm_pu.shape, np.nan) if outcome.price_q is None else outcome.price_q,
        "vm_pu": vm_pu,
        **{
            name: np.concatenate([own[name] for own in trades], axis=-1)
            for name in PARTICIPANT_FIELDS
        },
    }
