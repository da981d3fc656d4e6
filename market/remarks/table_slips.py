"""Slips that people make in tables: a row given twice, a misspelt bus, no load at all."""

from __future__ import annotations

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator
from difflib import get_close_matches

import numpy as np

from models.network import Network
from scenarios.case.case import Case
from scenarios.case.coercion import place_of
from scenarios.case.supply import Supply, is_marked
from scenarios.case.table import Array, Table
from scenarios.errors import listing

# Two statements of one thing differ by rounding, as when one is in kW and the other in MW.
_SAME_LOAD, _SAME_LINE = 0.005, 0.02
_MOST_NAMES_COMPARED = 200
# Other tools' files state circuits side by side on purpose. These origins are a person's tables.
_TYPED_BY_HAND = re.compile(r"^$|, row \d+$|\[\[")


def table_slips(case: Case, network: Network) -> Iterator[str]:
    """`network` is the case's, over its horizon if it has one."""
    first = (
        {name: table.take(table["copy"] == 0) for name, table in network.tables.items()}
        if network.copies > 1
        else network.tables
    )
    yield from _loads_given_twice(first["loads"], case)
    if not case.circuit:  # where each phase may have a line of its own
        yield from _lines_given_twice(first["branches"], first["buses"])
        yield from _names_and_parts(case)
    for name, stem in (("generators", "cost"), ("loads", "bid")):
        rows, linear, points = case.tables[name], f"{stem}_usd_mwh", f"{stem}_points"
        both = rows["in_service"] & (np.nan_to_num(rows[linear]) != 0) & rows[points].astype(bool)
        if both.any() and not any(f"{points} of" in note for note in case.notes):
            yield (
                f"{listing(rows.ids[both])} has both {linear} and {points}. They are added up: if "
                "one should replace the other, remove that."
            )
    if not (network.loads["p_mw"].any() or network.dark["loads"]["p_mw"].any()):
        yield (
            "The case has no load in service, so the prices are those of a first MW. Check that "
            "the loads' table is named and was read."
        )


def _pairs(name: str, table: Table, first: Array, second: Array) -> str:
    places = [
        [place_of(name, table.ids[k], table["origin"][k]) for k in at] for at in (first, second)
    ]
    return listing((f"{a} and {b}" for a, b in zip(*places, strict=True)), most=4)


def _neighbours(keys: tuple[Array, ...], size: Array) -> tuple[Array, Array]:
    """Rows with equal keys, each with the next in size."""
    order = np.lexsort((size, *keys))
    same = np.all([np.diff(key[order]) == 0 for key in keys], axis=0)
    first, second = np.sort([order[:-1][same], order[1:][same]], axis=0)
    return first, second


def _by_hand(table: Table, first: Array, second: Array) -> Array:
    origins = zip(table["origin"][first], table["origin"][second], strict=True)
    return np.array([any(map(_TYPED_BY_HAND.search, pair)) for pair in origins], dtype=bool)


def _loads_given_twice(loads: Table, case: Case) -> Iterator[str]:
    p_mw, q_mvar = (case.tables["loads"][name][loads["row"]] for name in ("p_mw", "q_mvar"))
    size = np.where(p_mw != 0, p_mw, q_mvar)
    first, second = _neighbours((loads["at"], (p_mw != 0) * 1), size)
    twice = np.isclose(size[first], size[second], rtol=_SAME_LOAD, atol=0)
    twice &= (size[first] != 0) & _by_hand(loads, first, second)
    # The reader of a line table has named its own.
    named = " ".join(note for note in case.notes if "are added up" in note)
    twice &= np.array([f"bus {bus} (" not in named for bus in loads["bus"][first]], dtype=bool)
    if twice.any():
        yield (
            f"These loads are at one bus and of one size: "
            f"{_pairs('loads', loads, first[twice], second[twice])}. Both count: if it is one "
            "load given twice, remove one."
        )


def _lines_given_twice(branches: Table, buses: Table) -> Iterator[str]:
    low, high = np.sort([branches["from_at"], branches["to_at"]], axis=0)
    size = np.hypot(branches["r_pu"], branches["x_pu"])
    first, second = _neighbours((low, high), size)
    if not len(first):
        return
    is_feeder = len(branches) - len(first) == len(buses) - len(np.unique(buses["island"]))
    is_alike = np.isclose(size[first], size[second], rtol=_SAME_LINE, atol=0)
    is_alike |= branches["from_at"][first] != branches["from_at"][second]  # seen from each end
    has_own_row = branches["origin"][first] != branches["origin"][second]
    twice = np.where(
        _by_hand(branches, first, second), is_alike | is_feeder, is_feeder & has_own_row
    )
    if twice.any():
        yield (
            f"These branches join the same two buses: "
            f"{_pairs('branches', branches, first[twice], second[twice])}. They count as circuits "
            "side by side: if it is one line given twice, remove one."
        )


def _gist(bus: object) -> str:
    """Without case, accents, spaces, marks and leading zeros. A mark between digits tells."""
    text = unicodedata.normalize("NFKD", str(bus)).casefold()
    words = re.findall(r"[^\W\d_]+|\d+", "".join(c for c in text if not unicodedata.combining(c)))
    return "".join(f" {int(word)} " if word.isdecimal() else word for word in words)


def _names_and_parts(case: Case) -> Iterator[str]:
    buses = case.tables["buses"]
    if str in set(map(type, buses.ids)):
        by_gist = defaultdict(list)
        for bus in buses.ids.tolist():
            by_gist[_gist(bus)].append(repr(bus))
        if alike := [" and ".join(names) for names in by_gist.values() if len(names) > 1]:
            yield (
                f"These are different buses, though their names are nearly the same: "
                f"{listing(alike)}. If they are one bus, spell it one way."
            )
    yield from _parts_without_supply(case)


def _parts_without_supply(case: Case) -> Iterator[str]:
    buses, units, supply = case.tables["buses"], case.tables["generators"], Supply.of(case.tables)
    is_supply = buses["is_reference"] & buses["in_service"]
    is_supply[supply.at[supply.is_substation & is_marked(units)]] = True
    links = case.tables["dc_lines"]
    for end in ("from_bus", "to_bus"):
        is_supply[buses.positions(links[end][links["in_service"]])] |= is_supply.any()
    is_used = np.zeros(len(buses), dtype=bool)
    for name in ("generators", "loads", "storage"):
        rows = case.tables[name]
        is_used[buses.positions(rows["bus"][rows["in_service"]])] = True
    parts = np.unique(supply.island[is_used & buses["in_service"]])
    supplied = (
        supply.island[is_supply] if is_supply.any() else [np.bincount(supply.island).argmax()]
    )
    for part in np.setdiff1d(parts, supplied)[:4]:
        own = buses.ids[supply.island == part]
        yield (
            f"No line in service joins bus {listing(own)} to "
            f"{'a supply point' if is_supply.any() else 'the rest of the network'}, so that part "
            f"is a market of its own. {_likely_cause(own, buses.ids[supply.island != part])}"
        )


def _likely_cause(own: Array, others: Array) -> str:
    names = {str(bus).casefold(): bus for bus in others[:5000]}
    pairs = [
        f"{bus!r} the same bus as {names[near]!r}"
        for bus in own[:_MOST_NAMES_COMPARED]
        if isinstance(bus, str)
        for near in get_close_matches(bus.casefold(), names, n=1, cutoff=0.8)
        # Names in a series, such as N11 and N12, are alike on purpose.
        if re.sub(r"\d+", "", near) != re.sub(r"\d+", "", bus.casefold())
        or _gist(near) == _gist(bus)
    ]
    if pairs:
        return f"Is {listing(pairs, most=3)}? Then spell it one way."
    return (
        "Look for a missing or open line, or a wrong bus. If it is meant, mark its reference bus."
    )
