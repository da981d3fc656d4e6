"""Many small, strictly convex quadratic programs at once, by Goldfarb and Idnani's dual method.

A solver's library takes one program at a time, and its call alone would cost more than this does.
"""

from __future__ import annotations

import numpy as np

from models.nlp.problem import Array

_MET, _INDEPENDENT, _STEPS_PER_VARIABLE = 1e-11, 1e-13, 8


def solve_each(hessian: Array, gradient: Array, normals: Array, room: Array) -> tuple[Array, Array]:
    """Minimise ½ xᵀ·hessian·x + gradient·x with normals·x ≤ room. The first axis runs over the
    programs. Returns x, which is NaN where none was found, and the constraints' multipliers."""
    # In these coordinates the answer is the feasible point nearest to the unconstrained one.
    back = np.linalg.inv(np.linalg.cholesky(hessian)).mT
    search = _Search(-(gradient[:, None] @ back)[:, 0], normals @ back, room)
    rows = np.arange(len(gradient))
    for _ in range(_STEPS_PER_VARIABLE * (gradient.shape[1] + 1)):
        if not len(rows := search.choose(rows)):
            break
        rows = search.step(rows)
    search.point[rows] = np.nan
    return (back @ search.point[..., None])[..., 0], search.all_multipliers()


class _Search:
    """Each program has a slot per variable for the constraints that it holds; -1 marks a free
    slot. One further constraint is `entering`."""

    def __init__(self, point: Array, normals: Array, room: Array) -> None:
        self.point, self._normals, self._room = point, normals, room
        self._lengths = np.maximum(np.sqrt(np.einsum("pcv,pcv->pc", normals, normals)), 1e-30)
        self._held, self._multipliers = np.full(point.shape, -1), np.zeros(point.shape)
        self._entering, self._entered = np.full(len(point), -1), np.zeros(len(point))

    def choose(self, rows: Array) -> Array:
        """The most violated constraint enters. Returns the programs that are not yet solved."""
        own = rows[self._entering[rows] < 0]
        excess = (self._normals[own] @ self.point[own, :, None])[..., 0] - self._room[own]
        program, slot = np.nonzero(self._held[own] >= 0)
        excess[program, self._held[own[program], slot]] = 0
        distance = np.where(excess > _MET, excess / self._lengths[own], 0)
        self._entering[own] = np.where(distance.any(axis=1), distance.argmax(axis=1), -1)
        self._entered[own] = 0
        unsolved: Array = rows[self._entering[rows] >= 0]
        return unsolved

    def step(self, rows: Array) -> Array:
        """Until the entering constraint is met, or a held one lets go. Returns the programs that
        may still be feasible."""
        held, entering = self._held[rows], self._entering[rows]
        is_free, length = held < 0, self._lengths[rows, entering]
        basis = self._normals[rows[:, None], held] / self._lengths[rows[:, None], held, None]
        basis[is_free] = 0
        normal = self._normals[rows, entering] / length[:, None]
        gram = basis @ basis.mT + (is_free + 1e-15)[..., None] * np.eye(held.shape[1])
        shares = np.linalg.solve(gram, basis @ normal[..., None])[..., 0]
        direction = normal - (shares[:, None] @ basis)[:, 0]
        square = (direction**2).sum(axis=1)
        excess = (normal * self.point[rows]).sum(axis=1) - self._room[rows, entering] / length
        can_move = (square > _INDEPENDENT) & is_free.any(axis=1)
        with np.errstate(divide="ignore", invalid="ignore"):
            to_meet = np.where(can_move, excess / square, np.inf)
            to_let_go = np.where(shares > _INDEPENDENT, self._multipliers[rows] / shares, np.inf)
        size = np.minimum(to_meet, to_let_go.min(axis=1))
        is_met, is_infeasible = to_meet <= size, np.isinf(size)
        size[is_infeasible] = 0
        self.point[rows] -= (size * can_move)[:, None] * direction
        self._multipliers[rows] -= size[:, None] * shares
        self._entered[rows] += size
        slot = np.where(is_met, is_free.argmax(axis=1), to_let_go.argmin(axis=1))
        self._held[rows, slot] = np.where(is_met, entering, -1)
        self._multipliers[rows, slot] = np.where(is_met, self._entered[rows], 0)
        self._entering[rows[is_met]] = -1
        self.point[rows[is_infeasible]] = np.nan
        feasible: Array = rows[~is_infeasible]
        return feasible

    def all_multipliers(self) -> Array:
        found = np.zeros(self._room.shape)
        program, slot = np.nonzero(self._held >= 0)
        own = program, self._held[program, slot]
        found[own] = np.maximum(self._multipliers[program, slot], 0) / self._lengths[own]
        return found
