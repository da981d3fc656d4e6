"""A network with its commitment held. It then clears and is priced like any other."""

from __future__ import annotations

import numpy as np

from models.fleet import Fleet, start_cost_usd
from models.network import Network
from scenarios.case.schema import TABLES, curve_columns
from scenarios.case.table import Array

_WHEN_OFF = (
    *("q_min_mvar", "q_max_mvar", "pc1_mw"),
    *curve_columns("cost")[::4],
    *curve_columns("q_cost")[::4],
)


def switching_usd(fleet: Fleet, is_on: Array) -> Array:
    """The cost of each start, in its first period on, and of each stop, in its first period off."""
    was_on = np.vstack([fleet.was_on, is_on[:-1]])
    cost = fleet["shutdown_usd"] * (was_on & ~is_on)
    for period, unit in zip(*np.nonzero(is_on & ~was_on), strict=True):
        ran = np.flatnonzero(np.append(fleet.was_on[unit], is_on[:period, unit]))
        before_h = -ran[-1] * fleet.hours if len(ran) else fleet.off_before_h[unit]
        cost[period, unit] = start_cost_usd(fleet.first, unit, period * fleet.hours + before_h)
    found: Array = cost
    return found


def held_network(fleet: Fleet, is_on: Array) -> Network:
    """Its generators gain `is_on`, and `switching_usd`, which their constant cost includes."""
    network, least = fleet.network, fleet["p_min_mw"]
    was_on, stays_on = np.vstack([fleet.was_on, is_on[:-1]]), np.vstack([is_on[1:], is_on[-1:]])
    above = np.where(was_on, fleet.range_mw, fleet.at_start)
    above = np.minimum(above, np.where(stays_on, np.inf, fleet.at_stop))
    # A unit stops from no more than one ramp above its minimum.
    to_zero = np.vstack([least[:1], least[:-1]]) / fleet.hours * ~is_on
    units = network.generators.with_columns(is_on=True, switching_usd=0.0).with_cells(
        fleet.rows,
        is_on=is_on,
        switching_usd=switching_usd(fleet, is_on),
        p_min_mw=least * is_on,
        p_max_mw=np.where(above < fleet.range_mw, least + above.clip(0), fleet["p_max_mw"]) * is_on,
        ramp_up_mw_h=np.where(was_on & is_on, fleet["ramp_up_mw_h"], np.inf),
        ramp_down_mw_h=np.where(was_on & ~fleet.is_out, fleet["ramp_down_mw_h"] + to_zero, np.inf),
    )
    idle = {name: TABLES["generators"][name].default for name in _WHEN_OFF}
    units = units.with_cells(fleet.rows[~is_on], **idle, cost_usd_mwh=0.0)
    units = units.with_columns(
        cost_usd_h=units["cost_usd_h"] + units["switching_usd"] / fleet.hours
    )
    return network.with_tables(generators=units)
