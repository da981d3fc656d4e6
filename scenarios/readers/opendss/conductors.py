"""The elements' admittance matrices, as currents into the ends of their conductors."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from scenarios.case.circuit.circuit import GROUND
from scenarios.case.table import Array, Table
from scenarios.readers.opendss.records import Element

# Beyond this, rounding in a voltage would spoil a current, and with it the multipliers.
_LARGEST_ADMITTANCE_PU = 1e4
# The engine leaves an open conductor a far smaller admittance than this.
_OPEN_SIEMENS = 1e-9
_Entries = tuple[Array, Array, Array]


@dataclass(frozen=True)
class Conductors:
    """Nodes are the engine's. `ends` has node, element, terminal, is_phase and is_closed.

    `joins` are the pairs of nodes that a conductor or a transformer joins, and `grounded`
    the nodes that a line or a reactor ties to ground.
    """

    ends: Table
    through: sparse.csr_array
    shunt: sparse.csr_array
    series: Table
    impedance: sparse.csr_array
    joins: tuple[Array, Array]
    grounded: Array


def conductors_of(
    source: Element, elements: Sequence[Element], base_v: Array, base_va: float
) -> Conductors:
    """`base_v` is by node, with one more for ground."""
    builder = _Builder(base_v, base_va)
    builder.add_source(source)
    alike = defaultdict(list)
    for at, element in enumerate(elements):
        kind = element.name.partition(".")[0]
        alike[kind, element.terminals, len(element.nodes)].append(at)
    for (kind, *_), rows in alike.items():
        builder.add_alike(kind, np.array(rows), [elements[at] for at in rows])
    return builder.finished()


class _Builder:
    def __init__(self, base_v: Array, base_va: float) -> None:
        self._base_v, self._base_va, self._size = base_v, base_va, len(base_v) - 1
        self._ends: list[Table] = []
        self._through: list[_Entries] = []
        self._shunt: list[_Entries] = []
        self._series: list[Array] = []
        self._impedances: list[Array] = []
        self._joins: list[Array] = []

    def _per_unit(self, elements: Sequence[Element]) -> tuple[Array, Array, Array]:
        """Each one's nodes, its matrix in siemens, and that in per unit."""
        nodes = np.array([element.nodes for element in elements]) - 1
        flat = np.frombuffer(b"".join(element.admittance for element in elements), complex)
        siemens = flat.reshape(*nodes.shape, -1).transpose(0, 2, 1)
        base_v = self._base_v[nodes]
        return nodes, siemens, siemens * base_v[:, :, None] * base_v[:, None, :] / self._base_va

    def add_source(self, source: Element) -> None:
        nodes, _, matrix = self._per_unit([source])
        count = len(source.nodes) // 2
        self._series.append(nodes.reshape(2, count))
        self._impedances.append(np.linalg.inv(matrix[0, :count, :count]))

    def add_alike(self, kind: str, rows: Array, elements: Sequence[Element]) -> None:
        nodes, siemens, matrix = self._per_unit(elements)
        count = nodes.shape[1] // elements[0].terminals
        first = sum(map(len, self._ends))
        ends = first + np.arange(nodes.size).reshape(nodes.shape)
        terminal, conductor = np.divmod(np.arange(nodes.shape[1]), count)
        is_closed = np.abs(np.diagonal(siemens, 0, 1, 2)) > _OPEN_SIEMENS
        shunt = np.zeros_like(matrix)
        if kind in ("transformer", "autotrans"):
            is_live = is_closed & (nodes != GROUND)
            hub = np.take_along_axis(nodes, is_live.argmax(axis=1)[:, None], axis=1)
            self._joins.append(np.array([np.broadcast_to(hub, nodes.shape), nodes])[:, is_live])
        elif elements[0].terminals == 1:  # in delta
            shunt = matrix
        else:
            is_joined = np.abs(np.diagonal(siemens, count, 1, 2)) > _OPEN_SIEMENS
            is_closed = np.tile(is_joined, 2)
            pairs = np.array([nodes[:, :count], nodes[:, count:]])[:, is_joined]
            self._joins.append(pairs if kind != "capacitor" else pairs[:, pairs.min(0) != GROUND])
            shunt = self._shunt_part(kind, nodes, matrix)
        through = matrix - shunt
        if kind in ("line", "reactor") and elements[0].terminals == 2:
            is_level = np.ptp(self._base_v[nodes], axis=1) == 0  # so none is at ground
            is_stiff = np.abs(through).max(axis=(1, 2)) > _LARGEST_ADMITTANCE_PU
            for at in np.flatnonzero(is_stiff & is_level & is_closed.any(axis=1)):
                self._add_series(nodes[at], ends[at], through[at], is_closed[at])
                through[at] = 0
        for entries, values in ((self._through, through), (self._shunt, shunt)):
            kept = (values != 0) & (nodes != GROUND)[:, None, :]
            own, row, column = np.nonzero(kept)
            entries.append((ends[own, row], nodes[own, column], values[kept]))
        phases = np.array([element.phases for element in elements])
        columns = {
            "node": nodes,
            "element": rows[:, None],
            "terminal": terminal,
            "is_phase": conductor < phases[:, None],
            "is_closed": is_closed,
        }
        self._ends.append(
            Table(
                {name: np.broadcast_to(own, nodes.shape).ravel() for name, own in columns.items()}
            )
        )

    def _shunt_part(self, kind: str, nodes: Array, matrix: Array) -> Array:
        """A line's charging, and the whole of a capacitor or a reactor that stands at one bus."""
        count, shunt = nodes.shape[1] // 2, np.zeros_like(matrix)
        if kind == "line":
            ratio = self._base_v[nodes[:, :count]] / self._base_v[nodes[:, count:]]
            near, far = slice(count), slice(count, None)
            shunt[:, near, near] = matrix[:, near, near] + matrix[:, near, far] * ratio[:, None]
            shunt[:, far, far] = matrix[:, far, far] + matrix[:, far, near] / ratio[:, None]
        elif kind == "capacitor" or count > 1:  # a reactor of one phase may ground a neutral
            stands = (nodes[:, count:] == GROUND).all(axis=1)
            shunt[stands] = matrix[stands]
        return shunt

    def _add_series(self, nodes: Array, ends: Array, matrix: Array, is_closed: Array) -> None:
        closed = np.flatnonzero(is_closed[: len(nodes) // 2])
        columns = self._size + sum(own.shape[1] for own in self._series) + np.arange(len(closed))
        signs = np.repeat([1.0, -1.0], len(closed))
        self._through.append((ends[is_closed], np.tile(columns, 2), signs))
        self._series.append(nodes[is_closed].reshape(2, -1))
        self._impedances.append(np.linalg.inv(matrix[np.ix_(closed, closed)]))

    def finished(self) -> Conductors:
        none = np.zeros(0, dtype=np.intp)
        labels = ("node", "element", "terminal")
        empty = Table(dict.fromkeys(labels, none)).with_columns(is_phase=False, is_closed=False)
        ends, (tail, head) = Table.concatenate([empty, *self._ends]), np.hstack(self._series)

        def matrix(entries: list[_Entries], width: int) -> sparse.csr_array:
            row, column, value = map(np.concatenate, zip((none,) * 3, *entries, strict=True))
            return sparse.csr_array((value + 0j, (row, column)), (len(ends), width))

        joins = np.hstack([np.zeros((2, 0), dtype=np.intp), *self._joins])
        is_source = np.arange(len(tail)) < len(self._impedances[0])
        return Conductors(
            ends,
            matrix(self._through, self._size + len(tail)),
            matrix(self._shunt, self._size),
            Table({"tail": tail, "head": head, "is_source": is_source}),
            sparse.csr_array(sparse.block_diag(self._impedances)),
            tuple(joins[:, (joins != GROUND).all(axis=0)]),
            np.setdiff1d(joins[:, (joins == GROUND).any(axis=0)], [GROUND]),
        )
