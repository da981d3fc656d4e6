"""`market clear`, `market compare` and `market show`."""

from __future__ import annotations

from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

import market
from market.cli import options
from market.cli.endings import handled
from market.cli.options import chosen, rule_names, solver_options
from market.cli.present import present, reserving

Explain = Annotated[
    str | None, typer.Option(metavar="BUS", help="Give the reasons for one bus's price.")
]
Period = Annotated[
    int | None, typer.Option(metavar="N", help="The period to explain. [default: the dearest]")
]
Secure = Annotated[
    bool | None,
    typer.Option(
        "--n-1/--no-n-1",
        help="DC model: withstand any one line outage. [default: the case's]",
        show_default=False,
    ),
]
Commit = Annotated[
    bool | None,
    typer.Option(
        "--commit/--no-commit",
        help="Choose which units run, with their start-up costs. [default: the case's]",
        show_default=False,
    ),
]
Gap = Annotated[
    float | None,
    typer.Option(
        metavar="SHARE", help="Commitment: how near to proven least cost. [default: 0.01]"
    ),
]
TimeLimit = Annotated[
    float | None,
    typer.Option(
        metavar="SECONDS",
        help="For the whole clearing, over all solver runs. [default: none, but 600 for a "
        "commitment's searches]",
    ),
]


def clear(
    case: options.CaseArgument,
    price: options.Price = None,
    base_kv: options.BaseKv = None,
    currency: options.Currency = None,
    settings: options.Set = None,
    pricing: Annotated[
        str,
        typer.Option(
            metavar="RULE",
            help="lmp, flat, uniform, mlc, mlc-reconciled, profit-share, average-loss or "
            "welfare-share; with --commit, also elmp or convex-hull.",
        ),
    ] = "lmp",
    model: options.Model = None,
    flow_limit: options.Limit = None,
    n_minus_1: Secure = None,
    dg_share: options.DgShare = None,
    commit: Commit = None,
    gap: Gap = None,
    time_limit: TimeLimit = None,
    explain: Explain = None,
    period: Period = None,
    report: options.Report = None,
    as_json: options.AsJson = False,
    out: options.Out = None,
    solver: options.Solver = None,
    solver_option: options.SolverOption = None,
) -> None:
    """Clear a case and price it by one rule."""
    with handled(as_json), ExitStack() as outputs:
        source = options.source(case, price, base_kv, currency, settings)
        will_have = partial(_has_table, source, pricing, commit)
        outputs.enter_context(reserving(out, report, market.Result, will_have))
        result = market.clear(
            source,
            pricing,
            model=chosen(model),
            flow_limit=chosen(flow_limit),
            n_minus_1=n_minus_1,
            dg_share=dg_share,
            commit=commit,
            gap=gap,
            time_limit_s=time_limit,
            solver=solver,
            solver_options=solver_options(solver_option),
        )
        present(result, as_json, out, explain=explain, period=period, report=report)


def _has_table(source: Any, pricing: str, commit: bool | None, table: str) -> bool:
    """Whether the clearing may have rows in this table, as far as can be told before it."""
    case = market.load(source)
    if table in ("dc_lines", "storage", "reserves"):
        return len(case.tables[table]) > 0
    optional = {
        "periods": case.horizon.is_stated,
        "uplift": case.settings.commit if commit is None else commit,
        "states": pricing == "welfare-share",
    }
    return optional.get(table, True)


def compare(
    case: options.CaseArgument,
    price: options.Price = None,
    base_kv: options.BaseKv = None,
    currency: options.Currency = None,
    settings: options.Set = None,
    rules: options.Rules = None,
    against: options.Against = None,
    model: options.Model = None,
    flow_limit: options.Limit = None,
    n_minus_1: Secure = None,
    dg_share: options.DgShare = None,
    commit: Commit = None,
    gap: Gap = None,
    time_limit: TimeLimit = None,
    report: options.Report = None,
    as_json: options.AsJson = False,
    out: options.Out = None,
    solver: options.Solver = None,
    solver_option: options.SolverOption = None,
) -> None:
    """Price a case by several rules, and show who gains and who loses."""
    with handled(as_json), reserving(out, report, market.Comparison):
        comparison = market.compare(
            options.source(case, price, base_kv, currency, settings),
            rule_names(rules),
            against=against,
            model=chosen(model),
            flow_limit=chosen(flow_limit),
            n_minus_1=n_minus_1,
            dg_share=dg_share,
            commit=commit,
            gap=gap,
            time_limit_s=time_limit,
            solver=solver,
            solver_options=solver_options(solver_option),
        )
        present(comparison, as_json, out, report=report)


def show(
    saved: Annotated[Path, typer.Argument(metavar="DIR", help="A folder written by --out.")],
    explain: Explain = None,
    period: Period = None,
    report: options.Report = None,
    as_json: options.AsJson = False,
) -> None:
    """Open a saved result."""
    with handled(as_json):
        from market.runtime.progress import progress_bar

        with progress_bar(f"Reading {saved}"):
            document = market.open_result(saved)
        present(document, as_json, explain=explain, period=period, report=report)
