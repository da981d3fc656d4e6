"""Where to draw each bus: feeders as trees, meshed networks by their graph distances."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import (
    breadth_first_order,
    connected_components,
    minimum_spanning_tree,
    shortest_path,
)

from scenarios.case.table import Array

_MOST_BRANCHES_PER_BUS_IN_A_FEEDER = 1.15
_MOST_BUSES_FOR_STRESS, _PIVOTS, _STRESS_STEPS = 400, 60, 200


def positions(size: int, ends: tuple[Array, Array], is_root: Array) -> tuple[Array, bool]:
    """x and y of each bus, with islands one below another; and whether all are trees."""
    # Before SciPy 1.17.1, some graph routines take 32-bit indices only.
    narrow = tuple(end.astype(np.int32) for end in ends)
    graph = sparse.csr_array((np.ones(len(ends[0])), narrow), shape=(size, size))
    graph = ((graph + graph.T) > 0).astype(float)
    count, island = connected_components(graph, directed=False)
    placed, floor, all_trees = np.zeros((size, 2)), 0.0, True
    for number in range(count):
        members = np.flatnonzero(island == number)
        own = graph[members][:, members]
        is_tree = own.nnz / 2 <= _MOST_BRANCHES_PER_BUS_IN_A_FEEDER * len(members) and not (
            own.nnz / 2 >= len(members) and len(members) < 12
        )
        points = _as_tree(own, int(is_root[members].argmax())) if is_tree else _by_distance(own)
        placed[members] = points - [points[:, 0].min(), points[:, 1].max() - floor]
        floor, all_trees = placed[members, 1].min() - 1.5, all_trees and is_tree
    return placed, all_trees


def _as_tree(graph: sparse.csr_array, root: int) -> Array:
    """The trunk runs straight, and each lateral takes the nearest free lane above or below."""
    order, parent = breadth_first_order(_without_ties(graph), root, directed=False)
    depth, reach = np.zeros(len(order), dtype=int), np.zeros(len(order), dtype=int)
    children: list[list[int]] = [[] for _ in order]
    for bus in order[1:]:
        depth[bus] = depth[parent[bus]] + 1
        children[parent[bus]].append(bus)
    for bus in order[:0:-1]:
        reach[parent[bus]] = max(reach[parent[bus]], reach[bus] + 1)
    lane = np.zeros(len(order))
    edge = {1: np.zeros(depth.max() + 2), -1: np.zeros(depth.max() + 2)}
    pending = [(root, 0)]
    while pending:
        bus, side = pending.pop()
        span = slice(max(depth[bus] - 1, 0), depth[bus] + reach[bus] + 1)
        if bus != root:
            side = side or min((1, -1), key=lambda own: edge[own][span].max())
            edge[side][span] = edge[side][span].max() + 1
        height = side * edge[side or 1][span].max() if bus != root else 0
        # Laterals further out are placed first, so that nearer ones pass outside them.
        while True:
            lane[bus] = height
            if not children[bus]:
                break
            bus, *laterals = sorted(children[bus], key=lambda child: -reach[child])
            pending += [(lateral, side) for lateral in laterals]
    return np.column_stack([depth, lane]).astype(float)


def _without_ties(graph: sparse.csr_array) -> sparse.csr_array:
    """Buses are numbered along a feeder, so each hangs from the earlier neighbour nearest in
    number. Any other link is taken for a tie."""
    entries = graph.tocoo()
    later, gap = np.maximum(entries.row, entries.col), np.abs(entries.row - entries.col)
    return minimum_spanning_tree(
        sparse.csr_array((later + gap / graph.shape[0], entries.coords), graph.shape)
    )


def _by_distance(graph: sparse.csr_array) -> Array:
    """Classical scaling from a few far-apart buses; in a small network, then stress
    majorisation."""
    size = graph.shape[0]
    distances = shortest_path(graph, unweighted=True, indices=[0])
    for _ in range(min(size, _PIVOTS) - 1):
        distances = np.vstack(
            [
                distances,
                shortest_path(graph, unweighted=True, indices=[distances.min(axis=0).argmax()]),
            ]
        )
    squares = distances.T**2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    points = np.linalg.svd(centred, full_matrices=False)[0][:, :2]
    points = points * distances.max() / np.ptp(points[:, 0])
    # Buses that hang from the same neighbour would otherwise share one spot.
    points = points + np.random.default_rng(0).normal(0, 0.15, points.shape)
    if size <= _MOST_BUSES_FOR_STRESS:
        wanted = shortest_path(graph, unweighted=True)
        weights = 1 / (wanted**2 + np.diag(np.full(size, np.inf)))
        solver = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights)
        for _ in range(_STRESS_STEPS):
            pull = weights * wanted / (np.linalg.norm(points[:, None] - points, axis=2) + 1e-9)
            points = solver @ (pull.sum(axis=1)[:, None] * points - pull @ points)
    placed: Array = points
    return placed


def walk_along(size: int, ends: tuple[Array, Array]) -> Array:
    """Buses in an order that runs along every branch, there and back; -1 lifts the pen."""
    unwalked: list[set[int]] = [set() for _ in range(size)]
    for here, there in zip(*(end.tolist() for end in ends), strict=True):
        unwalked[here].add(there)
        unwalked[there].add(here)
    walk = []
    for first in range(size):
        way_back = [first] if unwalked[first] else []
        while way_back:
            walk.append(here := way_back[-1])
            if unwalked[here]:
                way_back.append(there := unwalked[here].pop())
                unwalked[there].discard(here)
            else:
                way_back.pop()
        walk += [-1] * (walk[-1:] == [first])
    return np.array(walk, dtype=np.intp)
