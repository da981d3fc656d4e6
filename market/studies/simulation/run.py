"""`market.simulate`."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import nullcontext
from os import PathLike

import pandas as pd

from market.clearing.compiled import configured
from market.clearing.solvers import SolverOptions, choose_solver
from market.document import Costly
from market.pricing.protocol import PricingRule
from market.pricing.rules import RULES, choose_rules
from market.remarks.slips import naming_slips
from market.results.annexes import document_for
from market.results.face import possible_tables
from market.results.folder import reserved
from market.results.price_files import price_files_for
from market.results.simulation import Simulation
from market.runtime.memory.needs import clearing_need, simulation_need
from market.studies.impacts import with_reference_rule
from market.studies.simulation.baseline import Baseline
from market.studies.simulation.job import Job
from market.studies.simulation.passes import Execution, run_pass
from scenarios.case.files import user_path
from scenarios.errors import InputError, RuleNotApplicableError
from scenarios.horizon.periods import horizon_as_snapshots, require_one_period
from scenarios.loading import Source, load
from scenarios.timelines import plan_of

_ONE_MARKET = {
    "welfare-share": (
        "welfare-share does not apply: it shares the welfare of one market over its own "
        "outage states."
    )
}


def simulate(
    case: Source,
    rules: Iterable[str | PricingRule] | None = None,
    *,
    against: str | PricingRule | None = None,
    method: str | None = None,
    samples: int | None = None,
    seed: int | None = None,
    series: pd.DataFrame | str | PathLike[str] | None = None,
    out: str | PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool | None = None,
    baseline: bool = True,
    model: str | None = None,
    dg_share: float | None = None,
    solver: str | None = None,
    solver_options: SolverOptions | None = None,
) -> Simulation:
    """Price many snapshots by `rules` (default: all that can apply). LMP is always among them.

    `method` ("monte-carlo", "levels" or "series"), `samples`, `seed` and `series` override the
    case's `[simulation]` section. With `out`, every snapshot is saved there as it is priced, and
    an interrupted run goes on where it stopped. To report or save the result, the snapshots are
    priced once more without wind and solar, unless `baseline` is False. Along a series, the result
    has each participant's `bills` and the `prices` at each time. Gains and `impacts` are measured
    `against` one rule: by default `flat` if the case has a [tariff], and otherwise `lmp`.
    """
    if workers is not None and (not isinstance(workers, int) or workers < 1):
        raise InputError.at("workers", f"it is {workers!r}", "Give a whole number, at least 1")
    case = configured(load(case), model=model, dg_share=dg_share)
    if case.settings.commit:
        problem = "a simulation's snapshots are independent, and cannot commit units"
        remedy = "Use `market compare`, or turn it off with --set settings.commit=false"
        raise InputError.at("settings", problem, remedy, "commit")
    method = method or (
        "series" if series is not None else "monte-carlo" if samples is not None else None
    )
    file = series if isinstance(series, str | PathLike) else None
    case = configured(case, "simulation", method=method, samples=samples, seed=seed, series=file)
    case = horizon_as_snapshots(case, has_other_series=series is not None and file is None)
    require_one_period(case, "A simulation's snapshots are independent")
    chosen = choose_rules(
        [name for name in RULES if name not in _ONE_MARKET] if rules is None else rules
    )
    chosen, reference = with_reference_rule(case, chosen, against)
    if reference in _ONE_MARKET:
        raise RuleNotApplicableError(_ONE_MARKET[reference])
    skipped = {name: _ONE_MARKET[name] for name in chosen if name in _ONE_MARKET}
    chosen = {name: rule for name, rule in chosen.items() if name not in skipped}
    plan = plan_of(case, None if file else series)
    with naming_slips(case):
        job = Job(case, plan, chosen, choose_solver(solver, solver_options), against=reference)
    simulation_need(plan.size, len(chosen)).require()
    if scheduler is None:
        clearing_need(case).require()
    folder = None if out is None else user_path(out)
    execution = Execution(workers, scheduler, progress)
    with reserved(folder, _table_names(job), case.files) if folder else nullcontext():
        first = run_pass(job, folder, execution, "Pricing snapshots")
        figures, tables = first.figures, first.tables
        figures["skipped"] = skipped | figures["skipped"]
        annexes = {}
        if baseline and plan.plants:
            annexes["baseline"] = Costly(Baseline(job, first, folder, execution))
        simulation = Simulation(
            document_for(case, "simulation", figures, tables, **annexes), case.files
        )
        if folder:
            simulation.save(folder)  # which works out the baseline, while we own the folder
    return simulation


def _table_names(job: Job) -> list[str]:
    """Those that the result may save as CSV files."""
    names = list(possible_tables(Simulation))
    if job.plan.times:
        further = list(price_files_for(len(job.rules), job.plan.size, len(job.buses)))[1:]
        names += ["bills", "yearly_bills", "prices", *(n.removesuffix(".csv") for n in further)]
    if job.plan.settings.method == "levels":
        names += ["wind_levels", "level_losses", "level_prices"]
    return names
