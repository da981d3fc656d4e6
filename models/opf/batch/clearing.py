"""Clear a feeder's snapshots together, and say which of the answers are sure.

Most snapshots are a power flow, with every unit but the substation at a bound: so we guess the
bounds first. Newton's method takes the others on from there. An answer counts only if it meets
every optimality condition, and leaves no price or output open. The rest are left to Ipopt.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from models.network import Network
from models.opf.batch.conditions import Conditions
from models.opf.batch.feeder import SUPPLY_DIRECTIONS, Candidate, Feeder, Flows, substation_of
from models.opf.batch.newton import Controls
from models.opf.batch.optimality import is_stationary, is_the_only_optimum
from scenarios.case.table import Array

_MOST_STEPS, _MOST_CONTROLS, _MOVES_AT_ONCE = 15, 60, 200_000
# Convergence is quadratic, so what is left after a step is about its square.
_LAST_STEP_PU, _NO_STEP_PU = 1e-5, 1e-9
_AT_CORNER_MW, _TIE_USD_MWH = 1e-6, 1e-6


@dataclass(frozen=True)
class Batch:
    feeder: Feeder
    conditions: Conditions
    found: Candidate
    is_optimal: Array
    is_settled: Array  # no step improves it, though it may have a tie or open prices

    @property
    def flows(self) -> Flows:
        return self.found.flows

    @property
    def lmp(self) -> Array:
        return self.found.lmp

    @property
    def reference_price(self) -> Array:
        return np.broadcast_to(self.lmp.real[:, [self.feeder.flow.source]], self.lmp.shape)

    @cached_property
    def loss_factors(self) -> Array:
        flow, flows = self.feeder.flow, self.flows
        if not flow.single.loads.follows_voltage:
            return self.found.supply_per_mw - 1
        return flow.marginal(flows.voltage, self.conditions.demand, flows.outflow, of_loss=True) - 1


def feeder_of(network: Network) -> Feeder | None:
    """None for a network that batches do not cover."""
    substation, units = substation_of(network), network.generators
    if substation is None or network.settings.model != "ac" or network.wiring:
        return None
    has_more_tables = len(network.dc_lines) or len(network.reserves) or len(network.dark["loads"])
    has_more_limits = not np.isnan([units["pc1_mw"], units["p_initial_mw"]]).all()
    has_top = np.isfinite(network.buses["vm_max_pu"][network.references[0]])
    is_covered = has_top and not has_more_tables and not has_more_limits
    return Feeder(network, substation) if is_covered else None


def clear_batch(feeder: Feeder, conditions: Conditions, start: Array | None = None) -> Batch:
    """`start` has outputs to try in place of the guess."""
    with np.errstate(all="ignore"):
        output = _at_bounds(feeder, conditions) if start is None else start
        corners = feeder.offers.corners(feeder.substation)
        batch = _cleared(feeder, conditions, output, may_step=len(corners) == 2)
        for piece in pairwise(corners) if len(corners) > 2 else ():
            _try_piece(batch, output, *piece)
        is_balanced = feeder.is_balanced(conditions, batch.flows)
    batch.is_optimal[:] &= is_balanced
    batch.is_settled[:] &= is_balanced
    return batch


def _cleared(feeder: Feeder, conditions: Conditions, output: Array, may_step: bool) -> Batch:
    found = feeder.priced(conditions, feeder.power_flows(conditions, output))
    is_settled = is_stationary(feeder, conditions, found)
    batch = Batch(feeder, conditions, found, is_settled.copy(), is_settled)
    if may_step and len(rows := np.flatnonzero(~is_settled)):
        controls = Controls(feeder, conditions)
        if 0 < len(controls) <= _MOST_CONTROLS:
            moves = len(rows) * len(controls) * len(feeder.network.buses)
            for own in np.array_split(rows, min(len(rows), 1 + moves // _MOVES_AT_ONCE)):
                _dispatch(batch, controls, own)
    batch.is_optimal[:] &= is_the_only_optimum(feeder, conditions, found)
    return batch


def _try_piece(batch: Batch, output: Array, low_mw: float, high_mw: float) -> None:
    """Newton's steps would jump to and fro across a corner of the substation's cost. So it is held
    to one piece, and the answer counts if the price there would draw it on to no other."""
    feeder, own = batch.feeder, batch.feeder.substation
    lowest, highest = batch.conditions.lowest_mw[:, own], batch.conditions.highest_mw[:, own]
    rows = np.flatnonzero(~batch.is_settled & (lowest < high_mw) & (highest > low_mw))
    if not len(rows):
        return
    conditions = batch.conditions.take(rows)
    conditions.lowest_mw[:, own] = np.maximum(lowest[rows], low_mw)
    conditions.highest_mw[:, own] = np.minimum(highest[rows], high_mw)
    held = _cleared(feeder, conditions, output[rows], may_step=True)
    price, supply = held.lmp[:, feeder.flow.source].real, held.flows.output
    below, above = (
        feeder.marginal_costs(conditions, supply + side)[:, own].real
        for side in (-_AT_CORNER_MW, _AT_CORNER_MW)
    )
    is_at = [np.abs(supply[:, own].real - end) < _AT_CORNER_MW for end in (low_mw, high_mw)]
    would_fall = is_at[0] & (lowest[rows] < low_mw) & (price < below + _TIE_USD_MWH)
    would_rise = is_at[1] & (highest[rows] > high_mw) & (price > above - _TIE_USD_MWH)
    batch.found.overwrite(rows[held.is_settled], held.found.take(held.is_settled))
    batch.is_settled[rows] = held.is_settled & ~would_fall & ~would_rise
    batch.is_optimal[rows] = held.is_optimal & batch.is_settled[rows]


def _at_bounds(feeder: Feeder, conditions: Conditions) -> Array:
    """Each unit at the bound that its price favours. A feeder mostly lacks reactive power, so
    that has a small price."""
    low, high = _bounds(feeder, conditions)
    middle = np.nan_to_num((low + high) / 2, posinf=0, neginf=0)
    gain = feeder.rough_price(conditions) + 0.01j - feeder.marginal_costs(conditions, middle)
    output = np.where(gain.real > 0, high, low)
    output.imag = np.where(gain.imag > 0, high.imag, low.imag)
    return output


def _bounds(feeder: Feeder, conditions: Conditions) -> tuple[Array, Array]:
    units = feeder.network.generators
    low, high = conditions.lowest_mw.astype(complex), conditions.highest_mw.astype(complex)
    low.imag, high.imag = units["q_min_mvar"], units["q_max_mvar"]
    return np.where(feeder.is_other, low, 0), np.where(feeder.is_other, high, 0)


def _dispatch(batch: Batch, controls: Controls, rows: Array) -> None:
    feeder = batch.feeder
    if len(lost := rows[~np.isfinite(batch.lmp[rows]).all(axis=1)]):
        low, high = _bounds(feeder, conditions := batch.conditions.take(lost))
        idle = np.clip(0, low.real, high.real) + 1j * np.clip(0, low.imag, high.imag)
        batch.found.overwrite(lost, feeder.priced(conditions, feeder.power_flows(conditions, idle)))
    rows = rows[np.isfinite(batch.lmp[rows]).all(axis=1)]
    multipliers = np.zeros((len(rows), len(SUPPLY_DIRECTIONS) + len(feeder.limits)))
    for _ in range(_MOST_STEPS):
        if not len(rows):
            return
        conditions, now = batch.conditions.take(rows), batch.found.take(rows)
        step = controls.step(conditions, now, multipliers)
        flows = feeder.power_flows(conditions, step.output, step.source_pu, now.flows.voltage)
        found = feeder.priced(conditions, flows, step.multipliers)
        has_flow = np.isfinite(found.lmp).all(axis=1) & np.isfinite(step.size_pu)
        batch.found.overwrite(rows[has_flow], found.take(has_flow))
        # Curvature was judged with the limits that bound before the step.
        has_same_limits = ((step.multipliers > 0) == (multipliers > 0)).all(axis=1)
        is_near = has_flow & step.is_whole & has_same_limits & (step.size_pu <= _LAST_STEP_PU)
        if is_near.any():
            is_sure = step.is_strict & is_stationary(feeder, conditions, found, step.multipliers)
            # Losses curve in proportion to the prices. Where those fall to 0, a tie opens.
            is_sure &= step.least_curvature > np.abs(found.lmp - now.lmp).max(axis=1)
            batch.is_optimal[rows] = is_near & is_sure
        batch.is_settled[rows] = is_near
        goes_on = has_flow & ~batch.is_optimal[rows] & ~(is_near & (step.size_pu <= _NO_STEP_PU))
        rows, multipliers = rows[goes_on], step.multipliers[goes_on]
