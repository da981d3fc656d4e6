"""What each sheet of a workbook holds, by its name or by its columns."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import combinations, pairwise
from pathlib import Path
from typing import Any

from scenarios.case.draft import Draft
from scenarios.case.files import WORKBOOK_SUFFIXES, split_location
from scenarios.case.sections.base import SheetOptions
from scenarios.errors import UNKNOWN, Fault, InputError, Question, listing, suggest
from scenarios.names import tidy
from scenarios.readers.feeder.blocks import Block, blocks_of
from scenarios.readers.feeder.glossaries import glossary_of, key_of
from scenarios.readers.feeder.settings import Stated
from scenarios.readers.feeder.words import NO_CAPACITORS, TITLES, UNREAD_TITLES
from scenarios.readers.series.clocks import is_clock
from scenarios.readers.sheets.columns import IGNORE, Columns
from scenarios.readers.sheets.grid import Grid, Row, read_grid
from scenarios.readers.sheets.headers import Vocabulary
from scenarios.readers.sheets.numbers import holds_number
from scenarios.readers.sheets.phrases import phrases
from scenarios.readers.sheets.terms import meaning_of
from scenarios.readers.sheets.totals import is_total
from scenarios.readers.sheets.workbook import holds_cells, open_workbook

TABLE_SUFFIXES = (*WORKBOOK_SUFFIXES, ".csv", ".tsv", ".txt", ".dat", ".xls", ".ods")
_POWERS = {"p_mw", "p_kw", "s_kva"}
_IMPEDANCES = {"r_ohm", "x_ohm", "r_pu", "x_pu", "r_ohm_km", "x_ohm_km", "length_km"}
_ENDS = [{"from_bus"}, {"to_bus"}]
# The columns that give a table away: one of each group. The first kind that fits is taken.
_SIGNS: dict[str, list[set[str]]] = {
    "branches": [*_ENDS, _IMPEDANCES],
    "transformers": [*_ENDS, {"z_percent", "x_percent", "from_kv", "voltages_kv"}],
    "switches": [{"from_bus", "id"}, {"in_service", "is_open"}],
    "storage": [{"bus"}, {"energy_max_kwh", "energy_max_mwh"}],
    "generators": [{"bus"}, {"p_max_kw", "p_max_mw", "s_kva"}],
    "loads": [{"bus"}, _POWERS],
    "capacitors": [{"bus"}, {"q_kvar"}],
    "buses": [{"bus"}, {"base_kv", "map_x", "vm_min_pu"}],
    "conductors": [{"id"}, {"r_ohm_km"}],
}
_KINDS = {key_of(kind): kind for kind in (*_SIGNS, "series", "settings", "dc_lines", "reserves")}
_ELECTRICAL = {"active power", "reactive power", "apparent power", "impedance"}
_TIMES = {"time", "date", "hour", "hours", "timestamp", "datetime", "zeit", "stunde", "hora"}


def is_table_file(source: object) -> bool:
    if not isinstance(source, str | Path):
        return False
    return split_location(Path(source))[0].suffix.lower() in TABLE_SUFFIXES


@dataclass
class Survey:
    file: Path
    tables: dict[str, list[Grid]] = field(default_factory=lambda: defaultdict(list))
    settings: Stated = field(default_factory=Stated)
    series: tuple[Path, int] | None = None  # its location and its rows
    has_prices: bool = False  # in the series
    account: list[str] = field(default_factory=list)  # what was read as what
    notes: list[str] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)
    unknown: list[Grid] = field(default_factory=list)  # tables of figures that we cannot place


def survey(
    location: Path, options: SheetOptions, stated: Mapping[str, str], ignored: tuple[str, ...]
) -> Survey:
    """`stated` says what some sheets are, by their names; `ignored` are not looked at."""
    found = Survey(split_location(location)[0])
    wanted = {tidy(title): IGNORE for title in ignored} | {tidy(t): k for t, k in stated.items()}
    left_out: list[str] = []
    titles = _titles(location)
    for title, key in stated.items():
        if key not in (*_KINDS, IGNORE):
            remedy = suggest(key, [*_KINDS, IGNORE])
            found.faults.append(Fault(f"sheet {title}", f"it is called '{key}'", remedy, "sheets"))
    for title in (title for title in (*stated, *ignored) if tidy(title) not in map(tidy, titles)):
        found.notes.append(f"The scenario names a sheet '{title}', which {found.file.name} lacks.")
    sheets: list[tuple[str, Path, Grid, str | None]] = []
    for title, (own, is_hidden) in titles.items():
        kind, words = _KINDS.get(wanted.get(tidy(title), "")), phrases(title)[0].words
        is_stale = len(titles) > 1 and (is_hidden or not words.isdisjoint(UNREAD_TITLES.split()))
        if wanted.get(tidy(title)) == IGNORE:
            continue
        if is_stale and not kind:
            left_out.append(f"{title}{' (hidden)' * is_hidden}")
            continue
        try:
            grid = read_grid(own, (), options.encoding)
        except InputError as error:
            if kind or _kind_of_title(title) or len(titles) == 1:
                raise
            left_out.append(f"{title} ({error.faults[0].problem})")
            continue
        sheets.append((title, own, grid, kind))
    found.settings.buses = _bus_names([grid for _, _, grid, _ in sheets], options)
    left_out += [
        title
        for title, own, grid, kind in sheets
        if not _place_sheet(found, own, grid, kind, options)
    ]
    if not found.tables["branches"] and len(titles) == len(found.unknown) == 1:
        found.tables["branches"].append(found.unknown.pop())  # a table alone is the lines
    elif left_out:
        found.notes.append(
            f"{found.file.name}: sheet {listing(left_out, most=20)} is left out. To read one, say "
            "what it holds under [network.sheets]."
        )
    return found


def _titles(location: Path) -> dict[str, tuple[Path, bool]]:
    """Each sheet that holds something, with its location and whether it is hidden."""
    path, sheet = split_location(location)
    if sheet or path.suffix.lower() not in WORKBOOK_SUFFIXES:
        return {sheet or path.name: (location, False)}
    book = open_workbook(path)
    return {
        title: (path.with_name(f"{path.name}#{title}"), book[title].sheet_state != "visible")
        for title in book.sheetnames
        if holds_cells(book[title])
    }


def _bus_names(grids: list[Grid], options: SheetOptions) -> frozenset[str]:
    """The ends of the lines and transformers, by which other tables' buses can be told."""
    names: set[str] = set()
    for block in (
        b for grid in grids if not _is_series(grid, None) for b in blocks_of(grid, _known)
    ):
        for kind in ("branches", "transformers") if block.grid.rows else ():
            columns = Columns(block.grid, glossary_of(kind), options)
            ends = [columns.found.get(end) for end in ("from_bus", "to_bus")]
            for end in filter(None, ends) if all(ends) else ():
                names.update(map(tidy, columns.cells(end.positions[0])))
    return frozenset(names)


def _place_sheet(
    found: Survey, location: Path, grid: Grid, stated: str | None, options: SheetOptions
) -> bool:
    """Whether any of it is read."""
    named = stated or (_kind_of_title(grid.title) if grid.title != grid.name else None)
    if stated == "series" or (not stated and _is_series(grid, named)):
        if found.series:
            return False
        found.series = location, _steps_in(grid)
        texts = (str(cell) for _, cells in grid.rows[:6] for cell in cells)
        found.has_prices = any(phrases(text)[0].dimensions[:1] == ("money",) for text in texts)
        found.account.append(f"{grid.name}: read as a series of {found.series[1]:,} rows.")
        return True
    blocks = list(blocks_of(grid, _known)) if stated in (None, "settings") else [Block(grid, [])]
    is_read, rows = False, []
    for block in blocks:
        captions = (_kind_of_title(str(cells[-1])) for _, cells in reversed(block.above))
        hint = next(filter(None, captions), named) if len(blocks) > 1 or not named else named
        kind = stated or _kind_of(block.grid, hint, options, found.settings.buses)
        rows += block.above
        if kind not in (None, "settings"):
            below = _settings_below(block.grid)
            own = [row for row in block.grid.rows if row not in below] if below else block.grid.rows
            found.tables[kind].append(replace(block.grid, rows=own))
            rows += below
            is_read = True
        elif Stated().read(own := _as_settings(block.grid))[0]:
            rows += own
        elif not stated and any(holds_number(cells) for _, cells in block.grid.rows):
            found.unknown.append(block.grid)
            if len(blocks) > 1:
                first = block.grid.rows[0][0]
                found.notes.append(f"{grid.name}: the table from row {first} on is left out.")
    understood, left_out = found.settings.read(rows)
    if understood or (left_out and is_read):
        words = [f"We take {', '.join(understood)}."] * bool(understood)
        words += [f"Left out: {listing(left_out)}."] * bool(left_out)
        found.account.append(f"{grid.name}: {' '.join(words)}")
    return is_read or bool(understood)


def _steps_in(grid: Grid) -> int:
    """Without a title or a total."""
    header = next(
        (at for at, (_, cells) in enumerate(grid.rows[:6]) if any(map(is_clock, cells))), 0
    )
    rows = (cells for _, cells in grid.rows[header:] if holds_number(cells))
    return sum(not any(map(is_total, cells[:3])) for cells in rows)


def _settings_below(grid: Grid) -> list[Row]:
    """Those that stand under a table, after an empty row."""
    gaps = [at for at, (a, b) in enumerate(pairwise(grid.rows), 1) if b[0] > a[0] + 1]
    below = grid.rows[gaps[0] :] if gaps else []
    short = [row for row in below if sum(cell not in ("", None) for cell in row[1]) < 4]
    return [row for row in short if Stated().read([row])[0] and not _names_the_supply(row)]


def _names_the_supply(row: Row) -> bool:
    """`Source | B2` could as well be a line."""
    (stated := Stated()).read([row])
    return "substation.bus" in stated.keys and sum(cell not in ("", None) for cell in row[1]) > 2


def _as_settings(grid: Grid) -> list[Any]:
    """They run down the sheet, or else along one row under their labels."""
    if len(grid.rows) == 2 and not holds_number(grid.rows[0][1]):
        (_, labels), (number, values) = grid.rows
        along = [(number, list(pair)) for pair in zip(labels, values, strict=False)]
        if len(Stated().read(along)[0]) > len(Stated().read(grid.rows)[0]):
            return along
    return grid.rows


def _kind_of_title(title: str) -> str | None:
    words = phrases(title)[-1].words
    return next((kind for kind, own in TITLES.items() if not words.isdisjoint(own.split())), None)


def _is_series(grid: Grid, named: str | None) -> bool:
    headers = [cells for _, cells in grid.rows[:6] if len(cells) > 1 and not holds_number(cells)]
    firsts = [tidy(c).split("_") for cells in headers for c in [c for c in cells if c][:2]]
    has_times = any(_TIMES.intersection(words) and len(words) < 4 for words in firsts)
    has_times |= any(is_clock("_".join(words)) for words in firsts if len(words) > 1)
    has_buses = any(tidy(cell) in ("bus", "node") for cells in headers for cell in cells)
    looks_so = named != "settings" and not has_buses and len(grid.rows) > 8
    return has_times and (named == "series" or looks_so)


@cache
def _kinds_knowing(header: str) -> frozenset[str]:
    return frozenset(
        kind
        for kind in _SIGNS
        if _vocabulary(kind).match(header) or meaning_of(header, glossary_of(kind).terms)
    )


@cache
def _vocabulary(kind: str) -> Vocabulary:
    return Vocabulary(glossary_of(kind).kinds, glossary_of(kind).aliases)


def _known(cells: list[Any]) -> int:
    kinds = [_kinds_knowing(cell) for cell in cells if isinstance(cell, str) and cell]
    return max(sum(kind in own for own in kinds) for kind in _SIGNS)


def _kind_of(
    grid: Grid, hint: str | None, options: SheetOptions, buses: frozenset[str]
) -> str | None:
    """The name decides where the columns allow it, or where they tell nothing."""
    columns = {k: Columns(grid, replace(glossary_of(k), buses=buses), options) for k in _SIGNS}
    fitting = [
        k for k, signs in _SIGNS.items() if all(own & columns[k].found.keys() for own in signs)
    ]
    # With a cost or a capacity it is a generator; a mere kW is a load.
    units, loads = (len(columns[kind].found) for kind in ("generators", "loads"))
    if (
        "generators" in fitting
        and "loads" in fitting
        and hint != "generators"
        and units <= loads
        and not _are_plants(columns["generators"])
    ):
        fitting.remove("generators")
    # Anything has a bus and a size. Unless its name or a cost tells what it is, we ask.
    has_cost = any(name.startswith("cost") for name in columns["generators"].found)
    named = {"generators": has_cost or "kind" in columns["generators"].found}
    texts = " ".join(columns["capacitors"].names)
    named["capacitors"] = not phrases(texts)[-1].words.isdisjoint(TITLES["capacitors"].split())
    fitting = [kind for kind in fitting if kind == hint or named.get(kind, True)]
    if not phrases(grid.title)[-1].words.isdisjoint(("summary", "overview", "totals")):
        fitting = [kind for kind in fitting if kind != "loads" or hint == kind]  # they may be sums
    if NO_CAPACITORS & phrases(grid.title)[-1].words:
        return next((kind for kind in fitting if kind != "capacitors"), None)
    if "switches" in fitting and hint != "switches" and len(fitting) > 1:
        fitting.remove("switches")
    # It fits another kind only while a column of its own kind is in question.
    if (
        hint in _SIGNS
        and "bus" in columns[hint].found
        and (hint == "buses" or columns[hint].doubted)
    ):
        return hint
    if hint in fitting and not (hint == "switches" and "branches" in fitting):
        return hint
    if hint == "settings" and not fitting:
        return hint
    has_rows = any(holds_number(cells) for _, cells in grid.rows)
    if fitting or not has_rows or hint not in _SIGNS or Stated().read(grid.rows)[0]:
        return fitting[0] if fitting else None
    return hint


def _are_plants(columns: Columns) -> bool:
    kinds = columns.cells(columns.found["kind"].positions[0]) if "kind" in columns.found else []
    return bool(kinds) and all(_kind_of_title(str(kind)) == "generators" for kind in kinds)


def sheet_questions(found: Survey, lacking: str) -> Iterator[Fault]:
    """For the tables that we could not place, if they look electrical or something is `lacking`."""
    kinds = listing([*_KINDS][:11], most=11)
    for grid in found.unknown:
        texts = (cell for _, cells in grid.rows[:6] for cell in cells if isinstance(cell, str))
        if not lacking and all(_ELECTRICAL.isdisjoint(phrases(t)[0].dimensions) for t in texts):
            continue
        problem = "we cannot tell what this holds" + f", and have found no {lacking}" * bool(
            lacking
        )
        remedy = f"Say which of these it is, or {IGNORE}: {kinds}"
        yield Question(
            grid.name, problem, remedy, "sheets", ("network", "sheets"), {grid.title: UNKNOWN}
        )
        columns = Columns(grid, glossary_of("loads"), SheetOptions())
        names = columns.header.names or [str(at + 1) for at in range(len(columns.names))]
        answer = {name: UNKNOWN for name in names if name and not _kinds_knowing(name)}
        remedy = f"Give our name for each, or {IGNORE}"
        if answer:
            yield Question(
                grid.name,
                "nor do we know its columns",
                remedy,
                None,
                ("columns", grid.title),
                answer,
            )


def overlap_questions(
    grids: list[Grid], drafts: list[Draft], stated: Mapping[str, str]
) -> Iterator[Fault]:
    """Sheets of one kind add up, unless they cover the same buses, as two years' loads do."""
    labels = ("from_bus", "to_bus", "bus")
    places = [set(zip(*(draft.cells(own) for own in labels), strict=True)) for draft in drafts]
    titles = [grid.title for grid in grids]
    is_settled = len(set(titles)) < len(titles) or set(map(tidy, titles)) <= set(map(tidy, stated))
    for first, second in () if is_settled else combinations(places, 2):
        if 2 * len(first & second) > max(len(first), len(second)):
            kind = key_of(drafts[0].name)
            problem = f"sheets {listing(titles)} hold {kind} at the same buses"
            remedy = f'Call each "{kind}" if they add up, or else all but one "{IGNORE}"'
            answer = dict.fromkeys(titles, UNKNOWN)
            place = grids[0].name.partition(",")[0]
            yield Question(place, problem, remedy, "sheets", ("network", "sheets"), answer)
            return
