"""`market simulate` and `market site`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

import market
from market.cli import options
from market.cli.endings import handled
from market.cli.options import chosen, rule_names, solver_options
from market.cli.present import present, reserving
from scenarios.errors import InputError


def simulate(
    case: options.CaseArgument,
    price: options.Price = None,
    base_kv: options.BaseKv = None,
    currency: options.Currency = None,
    settings: options.Set = None,
    rules: options.Rules = None,
    against: options.Against = None,
    method: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="monte-carlo, levels or series. [default: the case's]"),
    ] = None,
    samples: Annotated[int | None, typer.Option(metavar="N", help="Monte Carlo snapshots.")] = None,
    seed: Annotated[int | None, typer.Option(metavar="S", help="Monte Carlo seed.")] = None,
    series: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Run through this series of weather, load or price."),
    ] = None,
    workers: Annotated[
        int | None,
        typer.Option(metavar="N", help="Local processes. [default: all cores, if the run is long]"),
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    baseline: Annotated[
        bool, typer.Option(help="For a report or a saved result, run again without wind and solar.")
    ] = True,
    model: options.Model = None,
    dg_share: options.DgShare = None,
    report: options.Report = None,
    as_json: options.AsJson = False,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            callback=options.expanded,
            help="Save every snapshot there; a stopped run goes on from it.",
        ),
    ] = None,
    solver: options.Solver = None,
    solver_option: options.SolverOption = None,
) -> None:
    """Price many snapshots of wind, sun and load."""
    resuming = f"What is finished is saved in {out}. Run the same command again to go on."
    with handled(as_json, resuming if out else ""), reserving(out, report, None):
        simulation = market.simulate(
            options.source(case, price, base_kv, currency, settings),
            rule_names(rules),
            against=against,
            method=method,
            samples=samples,
            seed=seed,
            series=series,
            out=out,
            workers=workers,
            scheduler=scheduler,
            baseline=baseline,
            model=chosen(model),
            dg_share=dg_share,
            solver=solver,
            solver_options=solver_options(solver_option),
        )
        present(simulation, as_json, report=report)


def site(
    case: options.CaseArgument,
    price: options.Price = None,
    base_kv: options.BaseKv = None,
    currency: options.Currency = None,
    settings: options.Set = None,
    by: Annotated[str, typer.Option(metavar="NAME", help="vsi, imo, loss or cost.")] = "vsi",
    size: Annotated[
        float | None,
        typer.Option(metavar="MW", help="[default: a quarter of the load for vsi, else the best]"),
    ] = None,
    max_size: Annotated[
        float | None, typer.Option(metavar="MW", help="[default: what best meets the peak load]")
    ] = None,
    weights: Annotated[
        str, typer.Option(metavar="P,Q,V", help="imo: of active loss, reactive loss and voltage.")
    ] = "1,1,1",
    cost: Annotated[
        float | None, typer.Option(metavar="$/MWh", help="The new unit's cost.")
    ] = None,
    power_factor: Annotated[
        float, typer.Option(metavar="PF", help="Below 1, it supplies reactive power.")
    ] = 1.0,
    like: Annotated[
        list[str] | None,
        typer.Option(metavar="PLANT", help="Follow this plant's output. Repeat for more units."),
    ] = None,
    report: options.Report = None,
    as_json: options.AsJson = False,
    out: options.Out = None,
) -> None:
    """Rank the buses as sites for a new generator."""
    with handled(as_json), reserving(out, report, market.Siting):
        try:
            shares = [float(weight) for weight in weights.split(",")]
        except ValueError:
            raise InputError.at(
                "--weights", f"'{weights}' is not numbers", "Write, say, 2,1,1"
            ) from None
        siting = market.site(
            options.source(case, price, base_kv, currency, settings),
            by,
            size_mw=size,
            max_size_mw=max_size,
            weights=shares,
            cost_usd_mwh=cost,
            power_factor=power_factor,
            like=like,
        )
        present(siting, as_json, out, report=report)
