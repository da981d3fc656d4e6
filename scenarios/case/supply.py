"""Where a network is supplied from: its islands, their reference buses, and its substations.

An island's substation is each generator whose `kind` says so. Where none does, it is whatever
generates at the reference bus.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from scenarios.case.table import Array, Table


def islands(size: int, from_at: Array, to_at: Array) -> Array:
    ends = from_at.astype(np.int32), to_at.astype(np.int32)
    graph = sparse.coo_array((np.ones(len(from_at)), ends), shape=(size, size))
    island: Array = connected_components(graph, directed=False)[1]
    return island


def is_substation_kind(kind: str) -> bool:
    return kind.strip().lower() == "substation"


def is_marked(units: Table) -> Array:
    return np.isin(units["kind"], list(filter(is_substation_kind, set(units["kind"].tolist()))))


def reference_buses(buses: Table, island: Array, units: Table, at: Array, size_mw: Array) -> Array:
    """Of each island: the marked one, or else a substation's, or else that with most capacity."""
    capacity = np.bincount(at, np.maximum(size_mw, 0), len(buses))
    has_substation = np.bincount(at, is_marked(units), len(buses)) > 0
    # The generators' identifiers settle a tie, so that neither the order of the rows nor the names
    # of the buses do. Only among buses without a generator do their own names.
    by_unit = np.full(len(buses), len(units))
    np.minimum.at(by_unit, at, np.unique(units.ids.astype(str), return_inverse=True)[1])
    by_name = np.unique(buses.ids.astype(str), return_inverse=True)[1]
    ranks = by_name, by_unit, -capacity, ~has_substation, ~buses["is_reference"], island
    order = np.lexsort(ranks)
    first: Array = order[np.unique(island[order], return_index=True)[1]]
    return first


def substations(units: Table, at: Array, island: Array, references: Array) -> Array:
    """Which of the generators `units`, at the bus positions `at`, are their island's."""
    marked = is_marked(units)
    found: Array = marked | (np.isin(at, references) & ~np.isin(island[at], island[at[marked]]))
    return found


@dataclass(frozen=True)
class Supply:
    """For the rows of a case's own tables, in service or not."""

    island: Array  # by bus; one that is out of service is alone
    is_substation: Array  # by generator
    at: Array  # each generator's bus

    @classmethod
    def of(cls, tables: Mapping[str, Table]) -> Supply:
        buses, branches, units = tables["buses"], tables["branches"], tables["generators"]
        ends = np.array([buses.positions(branches[end]) for end in ("from_bus", "to_bus")])
        closed = branches["in_service"] & buses["in_service"][ends].all(axis=0)
        island, at = islands(len(buses), *ends[:, closed]), buses.positions(units["bus"])
        live = units["in_service"] & buses["in_service"][at]
        running, is_substation = units.take(live), live.copy()
        references = reference_buses(buses, island, running, at[live], running["p_max_mw"])
        is_substation[live] = substations(running, at[live], island, references)
        return cls(island, is_substation, at)


def priced_substations(tables: Mapping[str, Table]) -> Array:
    """The generators whose price is "the substation's": all that are marked, or else the only
    one that there is. None where that would be a guess."""
    supply = Supply.of(tables)
    if (marked := supply.is_substation & is_marked(tables["generators"])).any():
        return np.flatnonzero(marked)
    at_marked_bus = supply.is_substation & tables["buses"]["is_reference"][supply.at]
    found = np.flatnonzero(at_marked_bus if at_marked_bus.any() else supply.is_substation)
    return found if len(found) == 1 else found[:0]
