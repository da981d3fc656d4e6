"""The snapshots that a siting is judged over, and the few of them that can guide its search."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement

import numpy as np

from market.runtime.memory.needs import siting_need
from models.network import Network
from models.opf.batch.conditions import Conditions
from scenarios.case.table import Array
from scenarios.errors import InputError, suggest
from scenarios.resources.snapshots import Plan

_FEW, _MAIN_DIRECTIONS = 48, 4


@dataclass(frozen=True)
class Scenes:
    """`shares` has a column for each new unit: its output per MW of its size."""

    conditions: Conditions
    shares: Array
    weight: Array

    def take(self, rows: Array) -> Scenes:
        return Scenes(self.conditions.take(rows), self.shares[rows], self.weight[rows])

    def _varying(self) -> list[Array]:
        own = self.conditions
        parts = (own.demand.real, own.demand.imag, own.lowest_mw, own.highest_mw, own.extra_usd_mwh)
        return [part[:, (part != part[0]).any(axis=0)] for part in (*parts, self.shares)]

    def distinct(self) -> Scenes:
        """Equal snapshots as one, with their weights added."""
        rows = np.hstack([np.zeros((len(self.weight), 1)), *self._varying()])
        _, first, same = np.unique(rows, axis=0, return_index=True, return_inverse=True)
        return replace(self.take(first), weight=np.bincount(same.ravel(), self.weight))

    def guiding_weights(self) -> Array:
        """Mostly 0. Losses are nearly quadratic in the powers, so snapshots that have the same
        means, variances and covariances lead to nearly the same best size."""
        if len(self.weight) <= _FEW:
            return self.weight
        from scipy.optimize import nnls

        *powers, prices, shares = self._varying()
        directions = np.hstack([*map(_main_directions, (np.hstack(powers), prices)), shares])
        scaled = ((directions - directions.mean(axis=0)) / directions.std(axis=0)).T
        pairs = (a * b for a, b in combinations_with_replacement(scaled, 2))
        moments = np.array([np.ones(len(self.weight)), *scaled, *pairs, *scaled**3])
        weights: Array = nnls(moments, moments @ self.weight, maxiter=100 * len(moments))[0]
        return weights


def _main_directions(columns: Array) -> Array:
    centred = columns - columns.mean(axis=0)
    sizes, axes = np.linalg.eigh(centred.T @ centred)
    scores: Array = centred @ axes[:, sizes > 1e-9 * sizes.max(initial=0)][:, -_MAIN_DIRECTIONS:]
    return scores


def scenes_of(plan: Plan, network: Network, likes: Sequence[str | None]) -> Scenes:
    plants = {plant.id: plant for plant in plan.plants}
    for like in likes:
        if like is not None and not (like in plants and plants[like].rated_mw > 0):
            remedy = suggest(like, plants) if plants else "Add one under [simulation]"
            problem = f"there is no wind or solar plant {like} with a size"
            raise InputError.at("like", problem, remedy)
    size = plan.size if plan.varies else 1
    siting_need(size, len(network.loads)).require()
    snapshots = plan.take(0, size)
    if not Conditions.cover(snapshots.variations):
        problem = "siting can follow only the loads' power, and the generators' limits and prices"
        raise InputError.at("[simulation]", problem, "List the other columns in `ignore_columns`")
    shares = [
        np.ones(size)
        if like is None
        else snapshots.available_mw[:, plants[like].row] / plants[like].rated_mw
        for like in likes
    ]
    conditions = Conditions.of(network, snapshots.variations, size)
    weight = snapshots.weight / snapshots.weight.sum()
    return Scenes(conditions, np.column_stack(shares), weight).distinct()
