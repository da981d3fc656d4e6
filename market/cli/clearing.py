"""`market clear`, `market compare` and `market show`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

import market
from market.cli import common
from market.cli.common import chosen, handled, rule_names, solver_options
from market.cli.present import present

Explain = Annotated[str | None, typer.Option(metavar="BUS", help="Give the reasons for one bus's price.")]


def clear(
    case: common.CaseArgument,
    pricing: Annotated[
        str,
        typer.Option(metavar="RULE", help="lmp, uniform, mlc, mlc-reconciled, profit-share or welfare-share."),
    ] = "lmp",
    model: common.Model = None,
    flow_limit: common.Limit = None,
    dg_share: common.DgShare = None,
    explain: Explain = None,
    as_json: common.AsJson = False,
    out: common.Out = None,
    solver: common.Solver = "ipopt",
    solver_option: common.SolverOption = None,
) -> None:
    """Clear a case and price it by one rule."""
    with handled(as_json):
        result = market.clear(
            case,
            pricing,
            model=chosen(model),
            flow_limit=chosen(flow_limit),
            dg_share=dg_share,
            solver=solver,
            solver_options=solver_options(solver_option),
        )
        present(result, as_json, out, explain=explain)


def compare(
    case: common.CaseArgument,
    rules: common.Rules = None,
    model: common.Model = None,
    flow_limit: common.Limit = None,
    dg_share: common.DgShare = None,
    as_json: common.AsJson = False,
    out: common.Out = None,
    solver: common.Solver = "ipopt",
    solver_option: common.SolverOption = None,
) -> None:
    """Price a case by several rules, each against LMP."""
    with handled(as_json):
        comparison = market.compare(
            case,
            rule_names(rules),
            model=chosen(model),
            flow_limit=chosen(flow_limit),
            dg_share=dg_share,
            solver=solver,
            solver_options=solver_options(solver_option),
        )
        present(comparison, as_json, out)


def show(
    saved: Annotated[Path, typer.Argument(metavar="DIR", help="A folder written by --out.")],
    explain: Explain = None,
    as_json: common.AsJson = False,
) -> None:
    """Open a saved result."""
    with handled(as_json):
        present(market.open_result(saved), as_json, explain=explain)
