"""Solve each case in a process of its own: that bounds its time, and shows its peak memory."""

from __future__ import annotations

import multiprocessing
from collections.abc import Mapping, Sequence
from multiprocessing.connection import Connection
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

from market.clearing.problem import clear
from market.document import Document, plain, solver_names
from market.results.benchmark import Benchmark
from market.results.provenance import versions
from market.runtime.lifeline import follow_parent, lifeline, starting_workers
from market.runtime.memory.peak import peak_memory_mb
from market.runtime.progress import progress_bar
from market.studies.bench.selection import Entry
from models.nlp.activity import report_activity
from models.nlp.backends import SOLVERS
from models.nlp.interrupts import cleaning_up_on_sigterm
from models.nlp.solve import SolverChoice
from scenarios.case.table import Table, object_array
from scenarios.errors import STATUS_WORDS, MarketError
from scenarios.loading import load

# The baselines have five digits.
WORST_GAP = 1e-4
_NUMBERS = (
    "buses", "objective", "baseline", "bound", "gap", "violation_pu", "iterations",
    "read_s", "build_s", "solve_s", "price_s", "total_s", "peak_memory_mb",
)  # fmt: skip
_START_UP_S = 120
# Of the time limit. A commitment that stops by itself can still give its bounds.
_SEARCH_SHARE = 0.8


def _solve(
    source: str,
    model: str | None,
    choice: SolverChoice,
    search_s: float,
    answer: Connection,
    line: Any,
) -> None:
    follow_parent(line)
    answer.send("started")
    started = perf_counter()
    try:
        name = choice.name if choice.is_stated else None
        case, read_s = load(source), perf_counter() - started
        result = clear(
            case,
            model=model,
            time_limit_s=search_s if case.settings.commit else None,
            solver=name,
            solver_options=choice.options,
            progress=False,
        )
    except MemoryError:
        answer.send({"status": "crashed", "message": "it ran out of memory"})
        return
    except MarketError as error:
        answer.send({"status": STATUS_WORDS[error.exit_status], "message": str(error)})
        return
    answer.send(
        {
            "status": result.status,
            **{name: result.details[name] for name in ("bound", "gap") if name in result.details},
            "total_s": perf_counter() - started,
            "peak_memory_mb": peak_memory_mb(),
            "buses": result.buses.index.get_level_values("bus").nunique(),
            "objective": result.objective,
            "violation_pu": result.solver["largest_violation_pu"],
            "iterations": result.solver["iterations"],
            "solver": result.solver["name"],
            "strategy": result.solver["strategy"],
            **{f"{phase}_s": seconds for phase, seconds in result.timings.items()},
            "read_s": read_s,
        }
    )


def _in_own_process(
    source: str, model: str | None, choice: SolverChoice, time_limit_s: float
) -> dict[str, Any]:
    context: Any = multiprocessing.get_context(
        "forkserver" if "forkserver" in multiprocessing.get_all_start_methods() else "spawn"
    )
    context.set_forkserver_preload([__name__, SOLVERS[choice.name]])
    ours, theirs = context.Pipe(duplex=False)
    with ours, theirs, lifeline() as line:
        arguments = source, model, choice, _SEARCH_SHARE * time_limit_s, theirs, line
        process = context.Process(target=_solve, args=arguments, daemon=True)
        try:
            with starting_workers():
                process.start()
            theirs.close()
            if ours.poll(_START_UP_S) and ours.recv() and ours.poll(time_limit_s):
                return dict(ours.recv())
            return {"status": "time limit", "message": f"not solved in {time_limit_s:g} s"}
        except EOFError:
            return {"status": "crashed", "message": "its process ended without an answer"}
        finally:
            if process.pid is not None:
                process.kill()
                process.join()


def _judged(entry: Entry, found: Mapping[str, Any], model: str | None) -> dict[str, Any]:
    # PGLib's DC baseline is for another model than ours.
    row = {"buses": entry.buses, "baseline": None if model == "dc" else entry.baseline, **found}
    if row["baseline"] and "objective" in row:
        row["gap"] = row["objective"] / row["baseline"] - 1
        if row["gap"] > WORST_GAP:
            row |= {
                "status": "above baseline",
                "message": f"its cost is {row['gap']:.2%} above the baseline",
            }
    return row


def run_benchmark(
    entries: Sequence[Entry], model: str | None, choice: SolverChoice, time_limit_s: float
) -> Benchmark:
    rows = []
    with cleaning_up_on_sigterm(), progress_bar("Solving cases", len(entries)) as advance:
        for entry in entries:
            report_activity(f"now {entry.source}")
            rows.append(
                _judged(entry, _in_own_process(entry.source, model, choice, time_limit_s), model)
            )
            advance(1)
        report_activity("")
    table = Table({"case": object_array(entry.source for entry in entries)}).with_columns(
        status=object_array(row["status"] for row in rows),
        **{name: np.array([row.get(name) for row in rows], dtype=float) for name in _NUMBERS},
        **{name: object_array(row.get(name) for row in rows) for name in ("strategy", "message")},
    )
    warnings = [
        f"{name}: {message}"
        for name, message in zip(table.ids, table["message"], strict=True)
        if message
    ]
    inputs = {
        "solver": choice.name,
        "solver_options": choice.options,
        "model": model,
        "time_limit_s": time_limit_s,
        "versions": versions(),
    }
    solver = solver_names(row["solver"] for row in rows if "solver" in row)
    figures = {"inputs": inputs, "solver": solver, "warnings": warnings}
    document = Document("benchmark", plain(figures), {"cases": table})
    return Benchmark(document, (Path(entry.source) for entry in entries))
