"""`market bench`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from market.cli import options
from market.cli.endings import handled
from market.cli.options import chosen, solver_options
from market.cli.present import present, reserving
from scenarios.errors import InputError


def bench(
    cases: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[CASE]...", help="PGLib names or paths. [default: the bundled PGLib cases]"
        ),
    ] = None,
    min_buses: Annotated[
        int | None, typer.Option(metavar="N", help="PGLib cases of at least this size.")
    ] = None,
    max_buses: Annotated[
        int | None, typer.Option(metavar="N", help="PGLib cases of at most this size.")
    ] = None,
    sets: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="NAME",
            help="typical, api, sad or all; or, to commit units, rts_gmlc, ca or ferc. Repeatable.",
        ),
    ] = None,
    time_limit: Annotated[
        float, typer.Option(metavar="SECONDS", min=0.001, max=1e6, help="For each case.")
    ] = 600,
    model: options.Model = None,
    report: Annotated[
        Path | None,
        typer.Option(metavar="FILE", callback=options.expanded, help="Write a workbook (.xlsx)."),
    ] = None,
    as_json: options.AsJson = False,
    out: options.Out = None,
    solver: options.Solver = None,
    solver_option: options.SolverOption = None,
) -> None:
    """Solve benchmark cases, and check them against the published objectives."""
    with handled(as_json):
        from market.clearing.solvers import choose_solver
        from market.results.benchmark import Benchmark
        from market.results.face import check_report_name, is_workbook
        from market.studies.bench.run import run_benchmark
        from market.studies.bench.selection import choose

        if report is not None:
            if not is_workbook(report):
                problem = "a benchmark's report is a workbook"
                raise InputError.at(str(report), problem, "End its name with .xlsx")
            check_report_name(report)
        entries = choose(cases or [], sets or [], min_buses, max_buses)
        choice = choose_solver(solver, solver_options(solver_option))
        with reserving(out, report, Benchmark):
            benchmark = run_benchmark(entries, chosen(model), choice, time_limit)
            present(benchmark, as_json, out, report=report)
    raise typer.Exit(benchmark.exit_status)
