"""One step of sequential quadratic programming in a feeder's few controls, for many snapshots.

The power flow turns the controls into voltages, and its adjoint gives the curvature, so the step
is Newton's once it has found which limits bind. It works in p.u., and the cost is over the base.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from models.nlp.small_programs import solve_each
from models.opf.batch.conditions import BySnapshot, Conditions
from models.opf.batch.feeder import NUDGE_MW, SUPPLY_DIRECTIONS, Candidate, Feeder
from models.opf.batch.limits import Products
from scenarios.case.table import Array

# Times the price: with less curvature than this, a direction may be a tie.
_FLAT, _PART_OF_THE_WAY = 1e-6, 0.4
_LEAST_INDEPENDENCE, _AT_BOUND_PU, _STIFF = 1e-10, 1e-10, 30.0


@dataclass(frozen=True)
class Step(BySnapshot):
    """Where a step ends. `size_pu` is NaN where no step was found."""

    output: Array
    source_pu: Array
    multipliers: Array
    size_pu: Array
    is_whole: Array  # it meets every limit, as linearised
    is_strict: Array  # at its start: no other dispatch nearby is as good, and no other prices fit
    least_curvature: Array  # there, in $/MWh for each p.u., along the limits that bind


class Controls:
    """The active outputs that may vary, then the reactive ones, then the source's voltage."""

    def __init__(self, feeder: Feeder, conditions: Conditions) -> None:
        self._feeder, units = feeder, feeder.network.generators
        has_range = (conditions.lowest_mw < conditions.highest_mw).any(axis=0)
        self._active = np.flatnonzero(feeder.is_other & has_range)
        self._reactive = np.flatnonzero(
            feeder.is_other & (units["q_min_mvar"] < units["q_max_mvar"])
        )
        self._sources = int(np.less(*feeder.source_range_pu))
        self._powers = len(self._active) + len(self._reactive)
        self._scale = np.repeat([feeder.network.base_mva, 1], [self._powers, self._sources])
        size = len(feeder.network.buses)
        self._injected = np.zeros((len(self), size), dtype=complex)
        at = units["at"][np.append(self._active, self._reactive)]
        self._injected[np.arange(self._powers), at] = np.repeat(
            [1, 1j], [len(self._active), len(self._reactive)]
        )
        self._outflows = Products(sparse.eye_array(size), feeder.flow.single.admittance)

    def __len__(self) -> int:
        return self._powers + self._sources

    def _gathered(self, active: Array, reactive: Array, source: Array | float) -> Array:
        """From values by unit to values by control."""
        sources = np.broadcast_to(source, (self._sources, len(active))).T
        reactive = np.broadcast_to(reactive, active.shape)
        return np.hstack([active[:, self._active], reactive[:, self._reactive], sources])

    def step(self, conditions: Conditions, now: Candidate, multipliers: Array) -> Step:
        """`multipliers` are those that priced `now`."""
        feeder, flows, base_mva = self._feeder, now.flows, self._feeder.network.base_mva
        source, rows = feeder.flow.source, len(now.lmp)
        raised = np.arange(len(self)) >= self._powers
        state = flows.voltage, conditions.demand, flows.outflow
        moves = feeder.flow.moves(*state, self._injected, raised)
        # On the verge of collapse there are none, and NaN would stop all rows' linear algebra.
        has_slopes = np.isfinite(moves.sum(axis=(1, 2)))
        moves[~has_slopes] = 0
        supply = self._outflows.take(np.array([source])).slopes(flows.voltage, moves)[..., 0]
        supply -= self._injected[:, source]
        if self._sources:
            supply[:, -1] += feeder.flow.load_slopes(*state[:2])[:, source] / base_mva
        source_pu = np.abs(flows.voltage[:, source])
        values = self._gathered(flows.output.real, flows.output.imag, source_pu)
        low, high, own_slope = self._pieces(conditions, now)
        price = (now.slope_below + now.slope_above)[:, [feeder.substation]] / 2
        gradient = own_slope + (price.conj() * supply).real

        bounds = np.broadcast_to(np.eye(len(self)), (rows, len(self), len(self)))
        of_supply = (SUPPLY_DIRECTIONS.conj()[:, None] * supply[:, None]).real
        of_network = feeder.limits.slopes(flows.voltage, moves).mT
        normals = np.concatenate([-bounds, bounds, of_supply, of_network], axis=1)
        to_bounds = np.hstack([(values - low) / self._scale, (high - values) / self._scale])
        room = np.hstack([to_bounds, -feeder.excess_by_limit(conditions, flows)])
        worth = now.lmp[:, feeder.network.generators["at"]]
        gain = self._gathered(worth.real, worth.imag, 0) - own_slope
        # A control binds where it is at a bound that its price, if it has one, presses it on.
        presses = np.hstack([(gain <= 0) | (low == high), (gain >= 0) & (low < high)])
        binds = np.hstack([(to_bounds <= _AT_BOUND_PU) & presses, multipliers > 0])

        hessian = self._curvature(conditions, now, multipliers, moves, supply)
        size = 1 + np.abs(price[:, 0])
        hessian, pull, is_strict, least_curvature = _made_convex(
            hessian, normals, room, binds, size
        )
        change, found = solve_each(hessian, gradient + pull, normals, room)
        # A limit may be out of reach on the present pieces, or for this linearisation. Then the
        # step may cross corners, and failing that it goes part of the way.
        is_whole = np.isfinite(change.sum(axis=1))
        for share in (1, _PART_OF_THE_WAY):
            if len(stuck := np.flatnonzero(np.isnan(change).any(axis=1))):
                low[stuck], high[stuck] = (end[stuck] for end in self._ranges(conditions))
                room[:, : 2 * len(self)] = np.hstack(
                    [(values - low) / self._scale, (high - values) / self._scale]
                )
                program = hessian, gradient + pull, normals, np.maximum(room, share * room)
                change[stuck], found[stuck] = solve_each(*(part[stuck] for part in program))
        at_low, at_high, found = np.hsplit(found, [len(self), 2 * len(self)])
        values = np.clip(values + change * self._scale, low, high)
        values = np.where(at_low > 0, low, np.where(at_high > 0, high, values))
        active, reactive, sources = np.hsplit(values, [len(self._active), self._powers])
        output = flows.output.copy()
        output.real[:, self._active], output.imag[:, self._reactive] = active, reactive
        source_pu = sources[:, 0] if self._sources else source_pu
        size_pu = np.where(has_slopes, np.abs(change).max(axis=1), np.nan)
        return Step(output, source_pu, found, size_pu, is_whole, is_strict, least_curvature)

    def _ranges(self, conditions: Conditions) -> tuple[Array, Array]:
        units, source = self._feeder.network.generators, self._feeder.source_range_pu
        return (
            self._gathered(conditions.lowest_mw, units["q_min_mvar"], source[0]),
            self._gathered(conditions.highest_mw, units["q_max_mvar"], source[1]),
        )

    def _pieces(self, conditions: Conditions, now: Candidate) -> tuple[Array, Array, Array]:
        """The ends and the slope of the smooth piece of its cost that each control is on. At a
        corner, that is the piece which its price favours."""
        feeder, units = self._feeder, self._feeder.network.generators
        gain, output = now.lmp[:, units["at"]] - now.slope_above, now.flows.output
        stated = (
            (np.real, feeder.offers, conditions.lowest_mw, conditions.highest_mw),
            (np.imag, feeder.reactive_offers, units["q_min_mvar"], units["q_max_mvar"]),
        )
        found = []
        for part, curves, lowest, highest in stated:
            rises = ((part(gain) > 0) & (part(output) < highest)) | (part(output) <= lowest)
            ends = curves.piece_around(part(output) + np.where(rises, NUDGE_MW, -NUDGE_MW))
            slope = part(np.where(rises, now.slope_above, now.slope_below))
            found.append((*np.clip(ends, lowest, highest), slope))
        low, high, slope = map(self._gathered, *found, (*feeder.source_range_pu, 0))
        return low, high, slope

    def _curvature(
        self,
        conditions: Conditions,
        now: Candidate,
        multipliers: Array,
        moves: Array,
        supply: Array,
    ) -> Array:
        """Of the Lagrangian, along the power flow."""
        feeder, flows, base_mva = self._feeder, now.flows, self._feeder.network.base_mva
        total = self._outflows.curvature(moves, now.lmp)
        if (of_network := multipliers[:, len(SUPPLY_DIRECTIONS) :]).any():
            total += feeder.limits.curvature(flows.voltage, moves, of_network)
        active = base_mva * feeder.offers.curvature_usd_mw2h(flows.output.real)
        reactive = base_mva * feeder.reactive_offers.curvature_usd_mw2h(flows.output.imag)
        total += self._gathered(active, reactive, 0)[..., None] * np.eye(len(self))
        for own, slope in ((active, supply.real), (reactive, supply.imag)):
            total += own[:, feeder.substation, None, None] * slope[..., None] * slope[:, None]
        if feeder.flow.single.loads.follows_voltage:
            vm, nudge = np.abs(flows.voltage), 1e-6
            first, beside = (
                (now.lmp.conj() * feeder.flow.load_slopes(own, conditions.demand)).real / base_mva
                for own in (vm, vm + nudge)
            )
            turned = moves * (flows.voltage.conj() / vm)[:, None]
            for slope, bend in ((turned.real, (beside - first) / nudge), (turned.imag, first / vm)):
                total += (slope * bend[:, None]) @ slope.mT
        return total


def _made_convex(
    hessian: Array, normals: Array, room: Array, binds: Array, price: Array
) -> tuple[Array, Array, Array, Array]:
    """A Hessian that is positive definite; what to add to the gradient with it; whether the
    second-order conditions hold strictly, with binding limits that are independent; and the least
    curvature.

    A penalty on leaving the limits that bind changes no step that keeps to them.
    """
    size = hessian.shape[1]
    slots = np.argsort(~binds, axis=1, kind="stable")[:, :size]
    is_used = np.take_along_axis(binds, slots, axis=1)
    basis = np.take_along_axis(normals, slots[..., None], axis=1) * is_used[..., None]
    lengths = np.maximum(np.linalg.norm(basis, axis=2), 1e-9)
    basis /= lengths[..., None]
    gap = np.where(is_used, np.take_along_axis(room, slots, axis=1), 0) / lengths
    independence = np.linalg.eigvalsh(basis @ basis.mT + ~is_used[..., None] * np.eye(size))[:, 0]
    flat = _FLAT * price
    is_convex = np.linalg.eigvalsh(hessian)[:, 0] > flat
    stiffness = np.where(is_convex, 0, _STIFF * np.abs(hessian).max(axis=(1, 2)) + 1e3 * flat)
    stiffness /= np.maximum(independence, 1e-3)
    curvatures, axes = np.linalg.eigh(hessian + stiffness[:, None, None] * basis.mT @ basis)
    is_strict = (
        (curvatures[:, 0] > flat)
        & (independence > _LEAST_INDEPENDENCE)
        & (binds.sum(axis=1) <= size)
    )
    least = np.maximum(flat, 1e-12 * np.abs(curvatures).max(axis=1))
    convex = (axes * np.maximum(np.abs(curvatures), least[:, None])[:, None]) @ axes.mT
    return convex, -stiffness[:, None] * (gap[:, None] @ basis)[:, 0], is_strict, curvatures[:, 0]
