"""Marginal prices and their components.

The components come from the optimality conditions for the voltages and angles that the network,
not a generator, decides. With J the balance Jacobian in those, a part g of the Lagrangian's
gradient causes the price −J⁻ᵀg. docs/pricing.md says which g each component has.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from models.nlp.lu import lu_factors
from models.nlp.multipliers import Optimum
from models.opf.frames import Frame
from models.opf.limits import Placed
from models.solution import COMPONENTS
from scenarios.case.table import Array, Table, object_array

# A bus keeps its largest causes, down to this many $/MWh.
_CAUSES_PER_BUS, _LEAST_CAUSE = 5, 1e-4
_LIMITS_PER_SOLVE = 64


class Decomposition:
    def __init__(self, frame: Frame, optimum: Optimum, placed: list[Placed]) -> None:
        self._frame, self._network = frame, frame.network
        self._optimum = optimum
        self._placed = placed
        self._size = len(frame.network.buses)
        self._balances, self._held, self._free_columns = frame.rows, frame.is_held, frame.states
        self._slopes = optimum.jacobian[:, self._free_columns]

    @cached_property
    def _factors(self) -> Any:
        try:
            return lu_factors(self._slopes[self._balances[~self._held]].T)
        except RuntimeError:  # singular: the totals stand, but the parts do not exist
            return None

    def _caused(self, gradients: Array) -> Array:
        """The multipliers, of all balance rows, that each column of `gradients` causes."""
        caused = np.zeros((len(self._held), gradients.shape[1]))
        if len(gradients):
            caused[~self._held] = (
                np.nan if self._factors is None else -self._factors.solve(gradients)
            )
        return caused

    def columns(self) -> dict[str, Array]:
        """lmp_p, lmp_q, and the components of each."""
        point, size = self._optimum.point, self._size
        duals = point.row_multipliers[self._balances]
        part_of_row = np.full(len(point.row_multipliers), COMPONENTS.index("other"))
        part_of_bound = np.full(len(point.x), COMPONENTS.index("other"))
        for family in self._placed:
            if family.limit.price_part:
                target = part_of_bound if family.is_bound else part_of_row
                target[family.positions] = COMPONENTS.index(family.limit.price_part)
        is_active = np.arange(len(duals)) < len(self._frame.modelled)
        held_part = np.where(is_active, COMPONENTS.index("loss"), COMPONENTS.index("reactive"))
        part_of_row[self._balances] = np.where(self._held, held_part, -1)

        every = np.arange(len(COMPONENTS))
        by_part = point.row_multipliers[:, None] * (part_of_row[:, None] == every)
        bounds = point.bound_multipliers[:, None] * (part_of_bound[:, None] == every)
        gradients = self._slopes.T @ by_part + bounds[self._free_columns]
        # Only an objective of the user's own can depend on voltages or angles.
        gradients[:, COMPONENTS.index("other")] += self._optimum.gradient[self._free_columns]
        parts = self._frame.prices @ (self._caused(gradients) + by_part[self._balances])

        prices = self._frame.prices @ duals
        energy = prices[self._network.reference_of]
        parts[:size, COMPONENTS.index("energy")] = energy
        parts[:size, COMPONENTS.index("loss")] -= energy
        if len(prices) == size:  # the DC model
            prices = np.append(prices, np.full(size, np.nan))
            parts = np.vstack([parts, np.zeros_like(parts)])
        columns = {"lmp_p": prices[:size], "lmp_q": prices[size:]}
        for number, name in enumerate(COMPONENTS):
            columns[name], columns[f"q_{name}"] = parts[:size, number] + 0.0, parts[size:, number]
        return columns

    def load_response(self, vm_columns: Array, slopes_pu: Array, energy: Array) -> Array:
        """The part of `loss` that is no loss: the other loads follow the voltage that one more MW
        moves. `slopes_pu` is the active demand at each voltage's bus, by that voltage."""
        gradient = np.zeros(len(self._optimum.point.x))
        gradient[vm_columns] = slopes_pu
        per_mw = self._frame.prices @ self._caused(gradient[self._free_columns, None])
        network = self._network
        response: Array = (
            per_mw[: self._size, 0] * energy * network.base_mva * network.buses["weight"]
        )
        return response

    def causes(self, limits: Table) -> Table:
        """What each binding limit adds to the active price at each bus: the largest few."""
        point, size = self._optimum.point, self._size
        relevant = np.flatnonzero(limits["component"].astype(bool))
        amounts, which = np.zeros((size, 0)), np.zeros((size, 0), dtype=np.intp)
        for start in range(0, len(relevant), _LIMITS_PER_SOLVE):
            batch = relevant[start : start + _LIMITS_PER_SOLVE]
            position, is_bound = limits["position"][batch], limits["is_bound"][batch]
            gradients = np.zeros((len(self._free_columns), len(batch)))
            rows, columns = position[~is_bound], position[is_bound]
            gradients[:, ~is_bound] = self._slopes[rows].toarray().T * point.row_multipliers[rows]
            gradients[:, is_bound] = (
                self._free_columns[:, None] == columns
            ) * point.bound_multipliers[columns]
            amounts = np.hstack([amounts, (self._frame.prices @ self._caused(gradients))[:size]])
            which = np.hstack([which, np.broadcast_to(batch, (size, len(batch)))])
            largest = np.argsort(-np.abs(amounts), axis=1)[:, :_CAUSES_PER_BUS]
            amounts = np.take_along_axis(amounts, largest, axis=1)
            which = np.take_along_axis(which, largest, axis=1)
        at, rank = np.nonzero(np.abs(amounts) >= _LEAST_CAUSE)
        buses, chosen = self._network.buses, which[at, rank]
        return _cause_rows(
            buses.ids[at],
            limits["limit"][chosen],
            limits["component"][chosen],
            amounts[at, rank],
            buses["copy"][at],
        )


def _cause_rows(bus: Array, limit: Array, component: Array, amount: Array, copy: Array) -> Table:
    return Table(
        {"bus": bus, "limit": limit, "component": component, "amount": amount, "copy": copy}
    )


def no_causes() -> Table:
    nothing = object_array([])
    return _cause_rows(nothing, nothing, nothing, np.zeros(0), np.zeros(0, dtype=np.intp))
