"""The rows of a three-phase result are places, such as `671.1` and `671.1.2` at bus 671."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from market.document import Document
from scenarios.case.coercion import bus_identifier
from scenarios.case.table import Array, Table, divided, object_array


def is_three_phase(document: Document) -> bool:
    network = document.annexes.get("network")
    return bool(network and network.figures.get("is_three_phase"))


def counted(document: Document, rows: int) -> str:
    return f"{rows:,} prices by bus and phase" if is_three_phase(document) else f"{rows:,} buses"


def buses_of(places: Iterable[str]) -> Array:
    return object_array(bus_identifier(place.partition(".")[0]) for place in places)


def nodes_of(places: Iterable[str]) -> Array:
    return object_array(place.partition(".")[2] for place in places)


def bus_means(buses: Table, places: Array, values: Array) -> Array:
    """For each of `buses`, the mean over its places."""
    at, is_known = buses.positions(buses_of(places)), ~np.isnan(values)
    total, count = (np.bincount(at, own, len(buses)) for own in (np.nan_to_num(values), is_known))
    return divided(total, count, np.nan)
