"""Check a schedule against the case's own columns, without the model or its tables."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np

from models.fleet import cannot_switch, was_off
from models.network import Network
from models.violations import TOLERANCE_PU
from scenarios.case.table import Array, Table


def schedule_faults(network: Network, is_on: Array, state: Table) -> Iterator[str]:
    """`network` is as the case states it, and `is_on` and `state` are by row of its generators."""
    units, hours = network.generators, float(network.hours[0])
    rows = np.arange(len(units)).reshape(network.copies, -1)[:, ~cannot_switch(network)]
    first = units.take(rows[0])
    stated = {name: own[rows] for name, own in units.items()}
    on, output, began_off = is_on[rows], state["p_mw"][rows], was_off(first)
    up, down = (
        state[name][rows] if name in state else 0 * output
        for name in ("reserve_up_mw", "reserve_down_mw")
    )
    is_out = (stated["p_max_mw"] == 0) & (stated["rated_mw"] > 0)
    on_before = np.vstack([~began_off, on[:-1]])
    before = np.vstack([stated["p_initial_mw"][:1], output[:-1]])
    held_before = np.vstack([0 * up[:1], up[:-1]])
    least_before = np.vstack([stated["p_min_mw"][:1], stated["p_min_mw"][:-1]])
    starts, stops, runs = on & ~on_before, ~on & on_before, on & on_before
    rise, fall = stated["ramp_up_mw_h"] * hours, stated["ramp_down_mw_h"] * hours
    rise = np.where(np.vstack([is_out[:1], is_out[:-1]]), np.inf, rise)
    period_h = np.arange(len(on))[:, None] * hours
    out_at_h = np.maximum.accumulate(np.where(is_out, period_h, -np.inf))
    is_excused = is_out | (period_h < out_at_h + stated["min_down_h"] - 1e-9)
    excesses: dict[str, tuple[Any, Array]] = {
        "gives power while it is off": (~on, np.abs(output) + up + down),
        "is below its minimum output": (on, stated["p_min_mw"] - output + down),
        "is above its maximum output": (on, output + up - stated["p_max_mw"]),
        "rises too fast": (runs, output + up - before - rise),
        "falls too fast": (runs, before - output - fall),
        "starts too high": (
            starts,
            output + up - np.minimum(stated["startup_max_mw"], stated["p_min_mw"] + rise),
        ),
        "stops from too high": (
            stops & ~is_out,
            np.maximum(
                before + held_before - stated["shutdown_max_mw"], before - least_before - fall
            ),
        ),
        "is off though it must run": (~on & ~is_excused & stated["must_run"], np.inf + 0 * output),
    }
    for words, (applies, excess_mw) in excesses.items():
        for period, unit in np.argwhere(applies & (excess_mw > TOLERANCE_PU * network.base_mva)):
            yield f"{first.ids[unit]} {words}{network.in_period(period)}"
    for unit in np.flatnonzero((starts | stops).any(axis=0)):
        name = "off_before_h" if began_off[unit] else "on_before_h"
        lasted_h, period = np.nan_to_num(first[name][unit], nan=np.inf) - hours, -1
        spans = [(own, len([*run])) for own, run in groupby([not began_off[unit], *on[:, unit]])]
        for is_running, length in spans[:-1]:
            period, way = period + length, "up" if is_running else "down"
            is_short = lasted_h + length * hours < first[f"min_{way}_h"][unit] - 1e-9
            if is_short and not is_out[period, unit]:
                yield f"{first.ids[unit]} breaks its min_{way}_h{network.in_period(period)}"
            lasted_h = 0.0
