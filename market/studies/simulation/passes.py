"""One pass through a job's snapshots, into figures and tables."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter
from typing import TYPE_CHECKING, Any

import numpy as np

from market.document import Deferred, solver_names
from market.pricing.rules import choose_rules
from market.pricing.rules.flat import break_even_price
from market.remarks.slips import naming_slips, slips
from market.remarks.unused import Run, unused_inputs
from market.runtime.progress import progress_bar
from market.studies.simulation.job import Job
from market.studies.simulation.tally import Tally
from market.studies.simulation.workers import run_chunks
from models.network import Network
from models.nlp.activity import report_activity
from models.nlp.interrupts import cleaning_up_on_sigterm
from models.opf.warnings import network_warnings
from scenarios.case.table import Array, Table
from scenarios.errors import InfeasibleError, RuleNotApplicableError, Shortfall, SolverError
from scenarios.resources.snapshots import Plan

if TYPE_CHECKING:
    from market.studies.simulation.store import Store


@dataclass(frozen=True)
class Execution:
    """Where the work is done, and whether it shows."""

    workers: int | None
    scheduler: str | None
    progress: bool | None


@dataclass(frozen=True)
class Pass:
    figures: dict[str, Any]
    tables: dict[str, Table | Callable[[], Table]]
    priced: dict[str, Array]  # by rule, a flag for each snapshot

    def table(self, name: str) -> Table:
        return Deferred(self.tables)[name]


def _store_in(folder: Path, job: Job) -> Store:
    from market.studies.simulation.store import Store  # pyarrow is slow to import

    return Store(folder, job)


def run_pass(
    job: Job,
    folder: Path | None,
    execution: Execution,
    title: str,
    counted: Mapping[str, Array] | None = None,
) -> Pass:
    """`counted` marks, by rule, the only snapshots that enter the statistics."""
    started, plan = perf_counter(), job.plan
    store = None if folder is None else _store_in(folder, job)
    if job.has_flat and job.flat_usd_mwh is None:
        job.flat_usd_mwh = _break_even_usd_mwh(job, folder, execution)
    finished = {number for number in range(job.chunks) if store and store.has(number)}
    pending = [number for number in range(job.chunks) if number not in finished]
    fresh = run_chunks(job, pending, execution.workers, execution.scheduler)
    with (
        cleaning_up_on_sigterm(),
        closing(Tally(job, counted)) as tally,
        closing(fresh),
        progress_bar(title, plan.size, execution.progress) as advance,
    ):
        for number in range(job.chunks):
            chunk = store.read(number) if store and number in finished else next(fresh)
            if store and number not in finished:
                store.write(number, chunk)
            tally.add(number, chunk)
            advance(len(chunk.hour))
        with naming_slips(job.case):
            _require_some_prices(tally, job.against)
        report_activity("finding the quantiles")
        tables: dict[str, Table | Callable[[], Table]] = {
            **tally.tables(),
            **tally.deferred_tables(),
        }
        report_activity("")
    if plan.settings.method == "levels" and plan.winds:
        tables["wind_levels"] = _wind_levels(plan)
    refused = {
        name: f"{name} does not apply: {reason}."
        for name, reason in tally.refusals.items()
        if not tally.priced(name)
    }
    figures = {
        "status": "optimal" if not tally.uncleared_share else "partial",
        "case": job.case.name,
        "model": job.case.settings.model,
        "against": job.against,
        "method": plan.settings.method,
        "seed": plan.settings.seed if plan.settings.method == "monte-carlo" else None,
        "snapshots": {
            "total": plan.size,
            **{s: tally.counts[s] for s in ("batch", "solver", "infeasible", "failed")},
        },
        "solver": {
            "name": solver_names(tally.solvers or [_stand_by_solver(job)]),
            "options": dict(job.choice.options),
        },
        "uncleared_share": tally.uncleared_share,
        "duration_h": plan.size * plan.times.step_h if plan.times else None,
        "resumed_chunks": len(finished),
        "skipped": refused,
        "warnings": _warnings(job, tally),
        "seconds": perf_counter() - started,
    }
    return Pass(figures, tables, tally.which_priced())


def _stand_by_solver(job: Job) -> str:
    """For a run in which batches cleared everything. A solver is named if it takes a flag to get it
    again, and `snapshots` then shows that it cleared none."""
    return job.choice.name if job.choice.is_stated or job.choice.name != "ipopt" else "batch"


def _break_even_usd_mwh(job: Job, folder: Path | None, execution: Execution) -> float:
    """The one price of `flat` must be known before any snapshot is billed, so it takes a pass."""
    trial = Job(job.case, job.plan, choose_rules(["uniform"]), job.choice)
    title = "Finding the flat price"
    table = run_pass(trial, folder and folder / "chunks" / "flat", execution, title).table(
        "participants"
    )
    table = table.take(table["rule"] == "uniform")
    is_load = table["role"] == "load"
    needed = job.case.tariff.required_usd(1) + table["income"][~is_load].sum()
    try:
        return break_even_price(needed, table["p_mw"][is_load].sum())
    except RuleNotApplicableError as error:
        raise RuleNotApplicableError(f"flat does not apply: {error}.") from None


def _require_some_prices(tally: Tally, against: str) -> None:
    if tally.priced("lmp"):
        return
    if reason := tally.refusals.get(against):
        raise RuleNotApplicableError(f"{against} does not apply: {reason}.")
    failures = tally.failures().take(slice(5))
    if tally.counts["failed"]:
        raise SolverError(f"No snapshot cleared, so there are no prices. {failures['reason'][0]}")
    reasons = zip(failures.ids.tolist(), failures["reason"], strict=True)
    shortfalls = [
        Shortfall("snapshot", number, 1, "snapshot", f"snapshot {number}: {reason}")
        for number, reason in reasons
    ]
    raise InfeasibleError("No dispatch within the limits was found for any snapshot.", shortfalls)


def _warnings(job: Job, tally: Tally) -> list[str]:
    network, counts = Network.at_peaks(job.case, job.plan), tally.counts
    found = [*job.case.notes, *slips(job.case, network)]
    if tally.uncleared_share:
        first = tally.failures()
        when = f" ({first['time'][0]})" if "time" in first else ""
        found.append(
            f"{counts['infeasible']:,} snapshots are infeasible and {counts['failed']:,} failed: "
            f"{tally.uncleared_share:.3%} of the weight. All statistics are over the rest. In "
            f"snapshot {first.ids[0]}{when}, {first['reason'][0]}."
        )
    for name, reason in tally.refusals.items():
        if name == job.against:
            left_out = counts["batch"] + counts["solver"] - tally.priced(name)
            found.append(
                f"All rules leave out the {left_out:,} snapshots that {name} does not price: "
                f"{reason}."
            )
        elif tally.priced(name):
            found.append(
                f"{name} leaves out {tally.priced('lmp') - tally.priced(name):,} snapshots that "
                f"cleared: {reason}."
            )
    found += tally.short_bills()
    if len(job.network.dc_lines):
        found.append("What the DC lines earn is counted in the surplus.")
    if not job.plan.varies:
        found.append(
            "Nothing varies, so all snapshots are alike. Add a [simulation] section to the "
            "scenario."
        )
    found += [*job.plan.warnings(), *network_warnings(job.network), *tally.warnings]
    run = Run(job.case, network, "simulate", [name for name in job.rules if tally.priced(name)])
    return [*found, *tally.losers(), *unused_inputs(run)]


def _wind_levels(plan: Plan) -> Table:
    parts = []
    for plant in plan.winds:
        for hour in range(24 if plan.is_hourly else 1):
            levels = plant.level_table(hour)
            parts.append(
                Table({"level": np.arange(len(levels))}).with_columns(
                    id=plant.id, hour=hour, **dict(levels.items())
                )
            )
    return Table.concatenate(parts)
