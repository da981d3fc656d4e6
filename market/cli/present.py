"""Hand a finished result to the user in the forms that were asked for."""

from __future__ import annotations

import json
import textwrap
from pathlib import Path
from typing import Any

from market.cli.common import tell, warn
from scenarios.errors import InputError


def present(
    document: Any,
    as_json: bool,
    out: Path | None = None,
    explain: str | None = None,
    period: int | None = None,
    report: Path | None = None,
) -> None:
    from market.output import summaries, terminal

    reasons = None
    if explain is not None:
        explained = document.results["lmp"] if document.kind == "comparison" else document
        if explained.kind != "clearing":
            raise InputError.at(
                "--explain", f"this is a {document.kind}", "Use it with `market clear`"
            )
        reasons = explained.explain(explain, period)
    if report is not None:
        document.report(report)
        tell(f"Wrote {report}")
    if out is not None:
        document.save(out)
        tell(f"Saved in {out}")
    warn(document.warnings)
    if as_json:
        print(
            json.dumps(
                document.to_dict() | ({"explanation": reasons} if reasons else {}), allow_nan=False
            )
        )
    elif reasons:
        terminal.say(
            *(textwrap.fill(line, 80, subsequent_indent="  ") for line in reasons.split("\n"))
        )
    else:
        getattr(summaries, f"show_{document.kind}")(document)
