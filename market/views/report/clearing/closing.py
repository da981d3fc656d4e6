"""How the clearing was computed."""

from __future__ import annotations

from collections.abc import Iterator
from shlex import quote

from market.document import Document
from market.views.numbers import number
from market.views.places import is_three_phase
from market.views.report.clearing.priced import Priced
from market.views.report.method import closing_blocks, solver_flags
from market.views.report.page import Block, Text
from scenarios.case.schema import COMMITMENT


def method_blocks(report: Priced) -> Iterator[Block]:
    document, solver = report.comparison or report.first, report.first.figures["solver"]
    settings = document.figures["inputs"]["sections"]["settings"]
    command = (
        f"compare CASE --rules {quote(','.join(report.rules))}"
        if report.comparison
        else f"clear CASE --pricing {quote(report.first.figures['pricing'])}"
    )
    command += (
        f" --model {settings['model']} --flow-limit {settings['flow_limit']} --dg-share "
        f"{settings['dg_share']:g}" + " --n-1" * settings["n_minus_1"]
    )
    if settings.get("commit"):
        command += f" --commit --gap {settings['gap']:g} --time-limit {settings['time_limit_s']:g}"
    elif _could_commit(document):
        command += " --no-commit"
    command += solver_flags(solver)
    checks = {
        "Solver": f"{solver['name']}: {report.first.figures['status']}"
        + (f", after {solver['iterations']} iterations" if "iterations" in solver else ""),
        "Objective": f"{number(report.first.figures['objective'], 4)} {report.unit}",
        "Largest violation of physics or limits": (
            f"{solver['largest_violation_pu']:.1e} p.u., checked apart from the solver"
        ),
    }
    if "optimality_error" in solver:
        checks["Largest error in the optimality conditions"] = f"{solver['optimality_error']:.1e}"
    if report.first.figures["model"] == "ac":
        kind = "three-phase" if is_three_phase(document) else "balanced"
        yield Text(
            f"The market is cleared by AC optimal power flow on a {kind} network. That "
            "problem is not convex, so the optimum is a local one."
        )
    else:
        yield Text(
            "The market is cleared on the DC approximation: no losses, no reactive power, "
            "and every voltage at 1 p.u."
        )
    if settings.get("commit"):
        yield Text(
            "Which units run is decided first, by a mixed-integer search on the DC network with "
            "HiGHS. Code apart from that model checks the schedule."
        )
    yield from closing_blocks(document, command, checks)


def _could_commit(document: Document) -> bool:
    case = document.annexes.get("case")
    return bool(case and any(name in case.tables["generators"] for name in COMMITMENT))
