"""`market cases`, `market new` and `market check`."""

from __future__ import annotations

import json
import shlex
import sys
from dataclasses import asdict
from pathlib import Path
from subprocess import list2cmdline
from typing import Annotated

import typer

import market
from market.cli import options
from market.cli.endings import handled, tell
from scenarios.errors import InputError


def cases(as_json: options.AsJson = False) -> None:
    """List the bundled cases."""
    described = market.cases()
    if as_json:
        print(json.dumps({"format": 1, "cases": described}))
        return
    width = max(map(len, described))
    for name, description in described.items():
        print(f"{name:{width}}  {description}")


def new(
    file: Annotated[
        Path,
        typer.Argument(metavar="FILE", callback=options.expanded, help="NAME.xlsx or NAME.toml."),
    ],
) -> None:
    """Write a small feeder to start from. It clears as it is."""
    from market.runtime.files import explained, is_free, whole_file
    from scenarios import starters

    with handled():
        if (suffix := file.suffix.lower()) not in (".xlsx", ".toml"):
            remedy = "End its name in .xlsx for a workbook, or .toml for a scenario"
            raise InputError.at(str(file), "we cannot write this kind of file", remedy)
        with explained(file):
            if not is_free(file):
                raise InputError.at(str(file), "it exists", "Give a new name")
        data = starters.workbook() if suffix == ".xlsx" else starters.SCENARIO.encode()
        with whole_file(file) as draft:
            draft.write_bytes(data)
    word = list2cmdline([file]) if sys.platform == "win32" else shlex.quote(str(file))
    tell(f"Wrote {file}. Next: market compare {word}")


def check(
    case: options.CaseArgument,
    price: options.Price = None,
    base_kv: options.BaseKv = None,
    currency: options.Currency = None,
    settings: options.Set = None,
    as_json: options.AsJson = False,
) -> None:
    """List every fault in a case, and likely slips, without solving it."""
    from market.studies.check import Findings
    from market.views.terminal.text import say

    with handled(as_json):
        try:
            findings = market.check(options.source(case, price, base_kv, currency, settings))
        except InputError as error:
            findings = Findings(error.faults, ())
    if as_json:
        print(
            json.dumps(
                {
                    "format": 1,
                    "status": "bad input" if findings.faults else "valid",
                    **asdict(findings),
                }
            )
        )
    else:
        say(*(f"fault: {fault}" for fault in findings.faults))
        say(*(f"warning: {warning}" for warning in findings.warnings))
        say(f"{len(findings.faults)} fault(s), {len(findings.warnings)} warning(s).")
    if findings.faults:
        raise typer.Exit(2)
