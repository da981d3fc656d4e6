"""The `market` command. Heavy imports wait inside the commands, so `--help` answers at once."""

from __future__ import annotations

import io
import sys

import typer

from market.cli import bench, cases, clearing, studies, sweep
from market.cli.endings import tell
from market.cli.start_up import hasten
from market.cli.stdout import ExplainedOutput
from market.version import VERSION
from scenarios.errors import InputError

app = typer.Typer(
    help="Clear an electricity market and price every node.\n\n"
    "Exit status: 0 cleared, 2 bad input, 3 infeasible, 4 solver failure, 130 interrupted, "
    "141 output pipe closed, 143 terminated.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    clearing.clear,
    clearing.compare,
    sweep.sweep,
    studies.simulate,
    studies.site,
    clearing.show,
    bench.bench,
    cases.new,
    cases.check,
    cases.cases,
):
    app.command()(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"nodal-market {VERSION}")
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(
        False, "--version", callback=_print_version, is_eager=True, help="Print the version."
    ),
) -> None:
    pass


def main() -> None:
    hasten()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    if sys.stdout is None:
        app(prog_name="market")
    sys.stdout = ExplainedOutput(sys.stdout)
    try:
        try:
            app(prog_name="market")
        finally:
            sys.stdout.flush()
    except InputError as error:
        tell(f"error: {error}")
        sys.exit(error.exit_status)
