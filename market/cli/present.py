"""Hand a finished result to the user in the forms that were asked for."""

from __future__ import annotations

import json
import textwrap
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from market.cli.endings import tell, warn
from scenarios.errors import InputError

if TYPE_CHECKING:
    from market.results.face import Face


@contextmanager
def reserving(
    out: Path | None,
    report: Path | None,
    kind: type[Face] | None,
    will_have: Callable[[str], bool] = lambda table: True,
) -> Iterator[None]:
    """Own `out` from before the work until all is written, and refuse now if a result of this
    `kind` could not be saved there. With no `kind`, the study checks its own tables."""
    from market.results.face import check_report_name, possible_tables
    from market.results.folder import reserved

    if out is None:
        yield
        return
    with reserved(out, possible_tables(kind) if kind else (), will_have=will_have):
        if report is not None:
            check_report_name(report)  # the folder may have taken its name
        yield


def present(
    result: Face,
    as_json: bool,
    out: Path | None = None,
    explain: str | None = None,
    period: int | None = None,
    report: Path | None = None,
) -> None:
    from market.results.face import document_of
    from market.runtime.progress import progress_bar
    from market.views import explanation
    from market.views.terminal.summaries import show_summary
    from market.views.terminal.text import say

    document, reasons = document_of(result), None
    if explain is not None:
        explained = document.results.get("lmp", document)
        if explained.kind != "clearing":
            remedy = "Use it with `market clear`"
            raise InputError.at("--explain", f"this is a {document.kind}", remedy)
        with progress_bar("Explaining the price"):
            reasons = explanation.explain(explained, explain, period)
    if report is not None:
        with progress_bar("Writing the report"):
            result.report(report)
        tell(f"Wrote {report}")
    if out is not None:
        with progress_bar("Saving the result"):
            result.save(out)
        tell(f"Saved in {out}")
    warn(result.warnings)
    if as_json:
        with progress_bar("Writing the JSON"):
            fields = document.to_dict() | ({"explanation": reasons} if reasons else {})
            text = json.dumps(fields, allow_nan=False)
        print(text)
    elif reasons:
        say(*(textwrap.fill(line, 80, subsequent_indent="  ") for line in reasons.split("\n")))
    else:
        show_summary(document)
