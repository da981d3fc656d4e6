"""Clear a feeder's snapshots together, and say which of the answers are sure.

Most snapshots are a power flow, with every unit but the substation at a bound: so we guess the
bounds first. Newton's method takes the others on from there. An answer counts only if it meets
every optimality condition, and leaves no price or output open. The rest are left to Ipopt.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from models.network import Network
from models.opf.batch.conditions import Conditions
from models.opf.batch.feeder import SUPPLY_DIRECTIONS, Candidate, Feeder, Flows, substation_of
from models.opf.batch.newton import Controls
from models.opf.batch.optimality import is_stationary
from scenarios.case.table import Array

_MOST_STEPS, _MOST_CONTROLS, _MOVES_AT_ONCE = 15, 60, 200_000
# Convergence is quadratic, so what is left after a step is about its square.
_LAST_STEP_PU, _NO_STEP_PU = 1e-5, 1e-9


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
    if substation is None or network.settings.model != "ac":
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
        found = feeder.priced(conditions, feeder.power_flows(conditions, output))
        is_optimal = is_stationary(feeder, conditions, found)
        batch = Batch(feeder, conditions, found, is_optimal, is_optimal.copy())
        if len(rows := np.flatnonzero(~is_optimal)):
            controls = Controls(feeder, conditions)
            if 0 < len(controls) <= _MOST_CONTROLS:
                moves = len(rows) * len(controls) * len(feeder.network.buses)
                for own in np.array_split(rows, min(len(rows), 1 + moves // _MOVES_AT_ONCE)):
                    _dispatch(batch, controls, own)
    return batch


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
        is_near = has_flow & has_same_limits & (step.size_pu <= _LAST_STEP_PU)
        if is_near.any():
            # Where power has a negative price, losses earn money, and there are several optima.
            is_sure = step.is_strict & (found.lmp[:, feeder.flow.source].real > -_NO_STEP_PU)
            is_sure &= is_stationary(feeder, conditions, found, step.multipliers)
            batch.is_optimal[rows] = is_near & is_sure
        batch.is_settled[rows] = is_near
        goes_on = has_flow & ~batch.is_optimal[rows] & ~(is_near & (step.size_pu <= _NO_STEP_PU))
        rows, multipliers = rows[goes_on], step.multipliers[goes_on]
