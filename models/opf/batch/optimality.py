"""The optimality conditions of a feeder's OPF, checked from its flows and prices."""

from __future__ import annotations

import numpy as np

from models.opf.batch.conditions import Conditions
from models.opf.batch.feeder import NUDGE_MW, SUPPLY_DIRECTIONS, Candidate, Feeder
from models.opf.magnitudes import AC_RESOLUTION
from scenarios.case.curves import Curves
from scenarios.case.table import Array

# Snapshots closer than this to a limit, or to a tie in $/MWh, may have prices that are not unique.
_CLEARANCE_PU, _CLEAR_MARGIN = 1e-6, 1e-6
_ON_LIMIT_PU, _LEVEL_USD_MWH = 1e-8, 1e-6
_MOST_LOSS = 0.5  # of a MW at the margin


def is_stationary(
    feeder: Feeder, conditions: Conditions, found: Candidate, multipliers: Array | None = None
) -> Array:
    """Without `multipliers`, no limit binds and each control must be pressed on a bound. That is
    a strict optimum by itself; one with a control between its bounds needs curvature too."""
    may_be_level = multipliers is not None
    kink = np.abs(found.slope_above - found.slope_below)[:, feeder.substation]
    holds: Array = (
        np.isfinite(found.lmp).all(axis=1)
        & (kink < _CLEAR_MARGIN)
        & _limits_hold(feeder, conditions, found, multipliers)
        & _units_are_content(feeder, conditions, found, may_be_level)
        & _loads_are_content(feeder, conditions, found)
        & _source_is_content(feeder, conditions, found, multipliers)
    )
    return holds


def is_the_only_optimum(feeder: Feeder, conditions: Conditions, found: Candidate) -> Array:
    """At a negative price losses earn money, so a control may do better still at its other bound.
    That is ruled out only for a unit whose offer is too far off for losses to matter."""
    units, price = feeder.network.generators, found.lmp[:, [feeder.flow.source]].real
    gain = (found.lmp[:, units["at"]] - found.slope_above).real
    is_close = (conditions.lowest_mw < conditions.highest_mw) & (np.abs(gain) < _MOST_LOSS * -price)
    may_differ = (is_close | (units["q_min_mvar"] < units["q_max_mvar"]))[:, feeder.is_other]
    has_choice = may_differ.any(axis=1) | np.less(*feeder.source_range_pu)
    is_only: Array = (price[:, 0] > -_CLEAR_MARGIN) | ~has_choice
    return is_only


def _clearance_pu(feeder: Feeder) -> float:
    """A single clearing takes a limit that is nearer than this to be met exactly."""
    return max(_CLEARANCE_PU, AC_RESOLUTION * feeder.network.typical_load_pu)


def _limits_hold(
    feeder: Feeder, conditions: Conditions, found: Candidate, multipliers: Array | None
) -> Array:
    tightest = feeder.excess_pu(conditions, found.flows)
    if multipliers is None:
        return tightest < -_clearance_pu(feeder)
    excess = feeder.excess_by_limit(conditions, found.flows)
    binds = (multipliers > _CLEAR_MARGIN) & (np.abs(excess) <= _ON_LIMIT_PU)
    is_slack = (multipliers == 0) & (excess < -_clearance_pu(feeder))
    holds: Array = (
        (binds | is_slack).all(axis=1)
        & (tightest <= 10 * _ON_LIMIT_PU)
        & (feeder.flow.angle_excess_rad(found.flows.voltage) < -_CLEARANCE_PU)
    )
    return holds


def _is_content(
    to_fall: Array, to_rise: Array, room_below: Array, room_above: Array, clearance_pu: float | None
) -> Array:
    """What a move in either direction would cost, and how far it could go, in p.u. With a
    clearance, a control that is so far from its bounds may cost nothing to move."""
    content: Array = ((room_below <= 0) | (to_fall > _CLEAR_MARGIN)) & (
        (room_above <= 0) | (to_rise > _CLEAR_MARGIN)
    )
    if clearance_pu:
        is_level = np.maximum(np.abs(to_fall), np.abs(to_rise)) <= _LEVEL_USD_MWH
        content |= is_level & (np.minimum(room_below, room_above) > clearance_pu)
    return content


def _units_are_content(
    feeder: Feeder, conditions: Conditions, found: Candidate, may_be_level: bool
) -> Array:
    units, per_mw = feeder.network.generators, 1 / feeder.network.base_mva
    clearance_pu = _clearance_pu(feeder) if may_be_level else None
    price, output = found.lmp[:, units["at"]], found.flows.output
    content = np.ones(output.shape, dtype=bool)
    for part, low, high in (
        (np.real, conditions.lowest_mw, conditions.highest_mw),
        (np.imag, units["q_min_mvar"], units["q_max_mvar"]),
    ):
        costs = part(price - found.slope_below), part(found.slope_above - price)
        rooms = (part(output) - low) * per_mw, (high - part(output)) * per_mw
        content &= _is_content(*costs, *rooms, clearance_pu)
    return np.asarray(content[:, feeder.is_other].all(axis=1))


def _loads_are_content(feeder: Feeder, conditions: Conditions, found: Candidate) -> Array | bool:
    """Each load that bids, or may be shed, is worth serving in full."""
    loads = feeder.network.loads
    # Not `flexible`: a load that the table has at 0 may draw power in a snapshot.
    is_firm = ~loads["chooses"] & np.isnan(loads["voll_usd_mwh"])
    if is_firm.all():
        return True
    demand_mw = conditions.demand.real
    worth = np.where(
        loads["bids"],
        Curves.of(loads, "bid").slope_usd_mwh(demand_mw - NUDGE_MW),
        loads["voll_usd_mwh"],
    )
    cost = (found.lmp[:, loads["at"]] * found.flows.drawn.conj()).real / demand_mw
    everyone: Array = (is_firm | (demand_mw <= 0) | (worth > cost + _CLEAR_MARGIN)).all(axis=1)
    return everyone


def _source_is_content(
    feeder: Feeder, conditions: Conditions, found: Candidate, multipliers: Array | None
) -> Array | bool:
    """At every other bus the Lagrangian is level, so its slope by the source's voltage is that of
    scaling all voltages together. Outflows grow with the square of that."""
    low, high = feeder.source_range_pu
    if low == high:
        return True
    voltage, base_mva = found.flows.voltage, feeder.network.base_mva
    vm = np.abs(voltage)
    growth = 2 * found.flows.outflow + feeder.flow.load_slopes(voltage, conditions.demand) * vm
    slope = (found.lmp.conj() * growth).real.sum(axis=1) / base_mva
    if multipliers is not None and (own := multipliers[:, len(SUPPLY_DIRECTIONS) :]).any():
        slope += (feeder.limits.pull(voltage, own) * voltage).real.sum(axis=1)
    rooms = np.round([vm[:, feeder.flow.source] - low, high - vm[:, feeder.flow.source]], 14)
    clearance_pu = None if multipliers is None else _CLEARANCE_PU
    return _is_content(-slope, slope, rooms[0], rooms[1], clearance_pu)
