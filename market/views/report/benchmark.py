"""The report on a benchmark."""

from __future__ import annotations

from shlex import join

import numpy as np

from market.document import Document
from market.views.report.method import solver_flags, versions_in_words
from market.views.report.page import Block, Page, Part, Text, facts
from models.solution import SOLVED


def benchmark_page(benchmark: Document) -> Page:
    cases, inputs = benchmark.tables["cases"], benchmark.figures["inputs"]
    command = f"market bench {join(cases.ids)} --time-limit {inputs['time_limit_s']:g}"
    command += f" --model {inputs['model']}" * bool(inputs["model"])
    command += solver_flags({"name": inputs["solver"], "options": inputs["solver_options"]})
    method: list[Block] = [
        Text("Each case is solved in a process of its own. To repeat the run:"),
        Text(command, preformatted=True),
        facts("inputs", "Versions", {"Versions": versions_in_words(inputs["versions"])}),
    ]
    return Page(
        "Benchmark",
        f"Solver: {benchmark.figures.get('solver') or inputs['solver']}",
        [
            f"{np.isin(cases['status'], SOLVED).sum():,} of {len(cases):,} cases were solved.",
            "The gap is relative to PGLib's published objective, or to a commitment's bound.",
        ],
        benchmark.figures["warnings"],
        [Part("Method", "How this was computed", method)],
    )
