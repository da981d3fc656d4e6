"""The end of every report: what it takes to repeat the run."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from shlex import quote
from typing import Any

from market.document import Document
from market.views.baselines import reference_rule
from market.views.report.page import Block, Grid, Headings, Text, facts


def solver_flags(solver: Mapping[str, Any]) -> str:
    """Ipopt needs no flag: it is the default wherever it is installed."""
    return " --solver pounce" * ("pounce" in solver.get("name", "")) + "".join(
        f" --solver-option {quote(f'{name}={value}')}"
        for name, value in solver.get("options", {}).items()
    )


def against_flag(document: Document) -> str:
    """A sweep over cases with and without a tariff has no one rule to name."""
    rule, has_tariff = (
        reference_rule(document),
        "tariff" in document.figures["inputs"].get("sections", ()),
    )
    is_needed = (
        "against" in document.figures and (rule != "lmp" or has_tariff) and " or " not in rule
    )
    return f" --against {quote(rule)}" if is_needed else ""


def versions_in_words(versions: Mapping[str, str]) -> str:
    return ", ".join(f"{name} {version}" for name, version in versions.items())


def closing_blocks(document: Document, command: str, solver: Mapping[str, Any]) -> Iterator[Block]:
    """The inputs, assumptions and versions that it takes to repeat the run."""
    inputs = document.figures["inputs"]
    if inputs["description"]:
        yield Text(" ".join(inputs["description"].split()))
    yield Text(
        "To repeat the run, use the command below on the same case. Equal fingerprints mean "
        "equal inputs."
    )
    yield Text(
        f"market {command.replace('CASE', inputs['source'], 1)}{against_flag(document)}",
        preformatted=True,
    )
    stated = {
        "Case": document.figures["case"],
        "Files": ", ".join(inputs["files"]) or "none: built in Python",
        "Fingerprint (SHA-256)": inputs["fingerprint"],
        "Base power": f"{inputs['base_mva']:g} MVA",
        **{
            f"[{name}]": json.dumps(own, ensure_ascii=False)
            for name, own in inputs["sections"].items()
        },
        **solver,
        "Versions": versions_in_words(inputs["versions"]),
    }
    yield facts("inputs", "Inputs, solver and versions", stated)
    stated_case = document.annexes.get("case")
    for name, table in stated_case.tables.items() if stated_case else ():
        headings: Headings = {label: (label, None) for label, _ in table.items()}
        yield Grid(f"input-{name}", f"Input table: {name}", table, headings, folded=True)
