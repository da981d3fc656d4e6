"""A feeder conductor by conductor, as plain arrays in per unit.

Voltages are per unit of their bus's line-to-neutral base, and `base_mva` is for one conductor.
Wherever a node is meant, GROUND is the last position, so that a trailing 0 gives its voltage.
"""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from math import inf
from typing import Any

import numpy as np
from scipy import sparse

from scenarios.case.table import Array, Table

GROUND = -1
# What a node is. One that floats has no path to ground, and a dead one none to the source.
PHASE, FLOATING, NEUTRAL, DEAD = range(4)
# Where a file lies, and how it was drawn, are no part of a fingerprint.
_NOT_DIGESTED = ("origin", "length_km")


@dataclass(frozen=True)
class Shape:
    """Values hold up to each of `hours` if `is_stepped`, and else lie on lines through them.
    `is_actual` values are MW and MVAr, and not factors."""

    hours: Array
    p: Array
    q: Array | None
    is_stepped: bool
    is_actual: bool


@dataclass(frozen=True, eq=False)
class Circuit:
    """
    nodes: node, bus, number, role, base_kv (line to line), voltage (as OpenDSS solved it), and
        its nominal voltages to_ground_pu and to_phase_pu
    series: conductors whose current is a variable, the source's first. From `tail` to `head`,
        voltage falls by `emf` + `impedance` @ current. `current` is as OpenDSS solved it.
    ends: each conductor's end at an element: node, branch (or -1), is_from, is_far (of a
        line), and
        `per_rating`, the current that 1 p.u. of its branch's rating allows (NaN: it is not held)
    through, shunt: the current into each end, from the nodes' voltages and then the series
        currents; and apart from that, what charging and capacitors take, from the voltages
    branches: the case's table as it was read, with normal_mva, emergency_mva, length_km, and
        `amps_factor`, by which its rating in amperes is worth more than a three-phase line's
    loads: those of the file, with rated_pu, low_pu, min_pu, max_pu and their shapes' names
    units: its generators, with their power as it was read, their shapes' names, and any inverter
    vm_min_pu, vm_max_pu: limits across every participant
    """

    base_mva: float
    source_bus: int | str
    nodes: Table
    series: Table
    impedance: sparse.csr_array
    ends: Table
    through: sparse.csr_array
    shunt: sparse.csr_array
    branches: Table
    loads: Table
    units: Table
    shapes: Mapping[str, Shape]
    controls: Mapping[str, Any]
    vm_min_pu: float = 0.0
    vm_max_pu: float = inf
    # Participants' legs, by what they state. A simulation asks for them in every snapshot.
    known_legs: dict[Any, Any] = field(default_factory=dict, repr=False)

    @cached_property
    def nodes_of(self) -> dict[Any, dict[int, int]]:
        """By bus and number, each node's position."""
        found: dict[Any, dict[int, int]] = {}
        pairs = zip(self.nodes["bus"].tolist(), self.nodes["number"].tolist(), strict=True)
        for at, (bus, number) in enumerate(pairs):
            found.setdefault(bus, {})[number] = at
        return found

    @cached_property
    def at_nodes(self) -> sparse.csr_array:
        """Nodes by ends: it adds up what leaves each node."""
        count = len(self.ends)
        entries = np.ones(count), (self.ends["node"], np.arange(count))
        return sparse.csr_array(entries, (len(self.nodes), count))

    @cached_property
    def admittance(self) -> sparse.csr_array:
        """Of all but the series conductors."""
        return sparse.csr_array(self.at_nodes @ (self.through[:, : len(self.nodes)] + self.shunt))

    @cached_property
    def linear_system(self) -> sparse.csc_array:
        return linear_system(self.admittance, self.series, self.impedance)

    @cached_property
    def digest(self) -> bytes:
        digest = hashlib.sha256()
        for part in fields(self):
            if part.name != "known_legs":
                _digest(digest, getattr(self, part.name))
        return digest.digest()


def _digest(digest: Any, value: Any) -> None:
    if isinstance(value, Table | Mapping):
        for name, own in sorted(value.items()):
            _digest(digest, (name, None if name in _NOT_DIGESTED else own))
    elif isinstance(value, Shape):
        _digest(digest, vars(value))
    elif isinstance(value, sparse.csr_array):
        _digest(digest, (value.indptr.astype(np.int64), value.indices.astype(np.int64), value.data))
    elif isinstance(value, tuple):
        for own in value:
            _digest(digest, own)
    elif isinstance(value, np.ndarray) and value.dtype != object:
        digest.update(value.tobytes())
    else:
        digest.update(repr(value.tolist() if isinstance(value, np.ndarray) else value).encode())


def across(voltage: Array, rows: Table) -> Array:
    """From each row's `tail` to its `head`."""
    padded = np.append(voltage, 0)
    difference: Array = padded[rows["tail"]] - padded[rows["head"]]
    return difference


def incidence(rows: Table, nodes: int) -> sparse.csr_array:
    """`across`, as a matrix."""
    ends, count = np.concatenate([rows["tail"], rows["head"]]), len(rows)
    signs, at, kept = np.repeat([1.0, -1.0], count), np.tile(np.arange(count), 2), ends != GROUND
    return sparse.csr_array((signs[kept], (at[kept], ends[kept])), (count, nodes))


def linear_system(
    admittance: sparse.sparray, series: Table, impedance: sparse.sparray
) -> sparse.csc_array:
    """From voltages and series currents, to the current that leaves each node and the emfs."""
    ends = incidence(series, admittance.shape[0])
    return sparse.block_array([[admittance, ends.T], [ends, -impedance]], format="csc")
