"""Which cases to run, and the objective that PGLib publishes for each."""

from __future__ import annotations

import re
from dataclasses import dataclass

from scenarios.case.files import user_path
from scenarios.catalogue import COMMITMENT_SETS, commitment_cases, find_named, pglib_folder
from scenarios.errors import InputError, suggest

SETS = {"typical": "", "api": "api", "sad": "sad"}
# PGLib-OPF v23.07's baselines for the bundled cases: name, buses, AC objective.
_BUNDLED = (
    ("pglib_opf_case5_pjm", 5, 1.7552e4),
    ("pglib_opf_case14_ieee", 14, 2.1781e3),
    ("pglib_opf_case24_ieee_rts", 24, 6.3352e4),
    ("pglib_opf_case30_ieee", 30, 8.2085e3),
    ("pglib_opf_case118_ieee", 118, 9.7214e4),
)
_BASELINE_ROW = re.compile(r"^\| (pglib_\w+) \| (\d+) \| \d+ \| \S+ \| (\S+) ", re.MULTILINE)


@dataclass(frozen=True)
class Entry:
    source: str
    buses: int | None = None
    baseline: float | None = None


def published() -> dict[str, Entry]:
    rows = list(_BUNDLED)
    if folder := pglib_folder():
        text = (folder / "BASELINE.md").read_text(encoding="utf-8")
        rows = [
            (name, int(buses), float(cost)) for name, buses, cost in _BASELINE_ROW.findall(text)
        ]
    return {row[0]: Entry(*row) for row in rows}


def choose(
    names: list[str], sets: list[str], min_buses: int | None, max_buses: int | None
) -> list[Entry]:
    """Those named, then those of the sets and sizes; with neither, the bundled ones."""
    known = published()
    chosen = [_named(name, known) for name in names]
    has_size = min_buses is not None or max_buses is not None
    if not (sets or has_size):
        return chosen or [known[name] for name, _, _ in _BUNDLED]
    if pglib_folder() is None:
        raise InputError.at(
            "bench",
            "choosing by size or set needs all of PGLib",
            "Install nodal-market's extra `pglib`",
        )
    for name in sets:
        if name not in (offered := (*SETS, "all", *COMMITMENT_SETS)):
            raise InputError.at("--set", f"there is no set '{name}'", suggest(name, offered))
    chosen += [Entry(name) for name in commitment_cases() if name.partition("/")[0] in sets]
    if not ((sets := [name for name in sets if name not in COMMITMENT_SETS]) or has_size):
        return chosen
    suffixes = SETS.values() if "all" in sets else [SETS[name] for name in sets or ["typical"]]
    fitting = [
        entry
        for name, entry in known.items()
        if name.partition("__")[2] in suffixes
        and (min_buses or 0) <= (entry.buses or 0) <= (10**9 if max_buses is None else max_buses)
    ]
    if not fitting:
        raise InputError.at("bench", "no PGLib case has such a size", "Widen the range")
    return chosen + sorted(fitting, key=lambda entry: entry.buses or 0)


def _named(name: str, known: dict[str, Entry]) -> Entry:
    """A file has a baseline only if it is PGLib's own, unchanged."""
    path = user_path(name)
    ours = find_named(path.stem if path.suffix else name)
    if (
        ours is None
        or ours.stem not in known
        or (path.suffix and not (path.is_file() and path.read_bytes() == ours.read_bytes()))
    ):
        return Entry(name)
    return Entry(name, known[ours.stem].buses, known[ours.stem].baseline)
