"""The units whose status is to be decided, with their limits in whole periods.

Arrays have a row per period and a column per unit. An `above` is output over the minimum.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property, partial

import numpy as np

from models.network import Network
from scenarios.case.curves import Curves
from scenarios.case.supply import is_marked
from scenarios.case.table import Array, Table, object_array
from scenarios.case.validation import faults_where
from scenarios.errors import Fault
from scenarios.horizon.durations import unrounded_multiple_h

_WHOLE = 1e-9


def is_out(units: Table) -> Array:
    """Where a profile leaves a unit nothing."""
    return np.asarray((units["p_max_mw"] == 0) & (units["rated_mw"] > 0))


def was_off(units: Table) -> Array:
    """Before the first period. A unit of which nothing is said was on, and for long."""
    was_idle = (units["p_initial_mw"] == 0) & ((units["p_min_mw"] > 0) | is_out(units))
    off: Array = ~np.isnan(units["off_before_h"]) | (was_idle & np.isnan(units["on_before_h"]))
    return off


def start_cost_usd(units: Table, row: int, off_h: Array) -> Array:
    """The step with the longest time that has passed counts, or else the first."""
    lags_h, costs = np.array(units["startup_steps"][row] or [(0, 0)]).T
    step = np.maximum(np.searchsorted(lags_h, off_h + _WHOLE, side="right") - 1, 0)
    cost: Array = units["startup_usd"][row] + costs[step]
    return cost


def cannot_switch(network: Network) -> Array:
    """By unit: the substation, and any without a finite range above 0."""
    units = network.generators
    is_odd = is_marked(units) | (units["p_min_mw"] < 0)
    is_odd |= np.isinf(units["p_max_mw"])
    return np.asarray(is_odd.reshape(network.copies, -1).any(axis=0))


def _with_unrounded_times(network: Network) -> Network:
    """A minimum time of 0.6667 h is two periods of 20 minutes, and not a little more."""
    if not len(units := network.generators):
        return network
    unrounded = cache(partial(unrounded_multiple_h, period_h=float(network.hours[0])))
    times = {}
    for name in ("min_up_h", "min_down_h", "on_before_h", "off_before_h"):
        distinct_h, which = np.unique(units[name], return_inverse=True)
        times[name] = np.array([unrounded(hours) for hours in distinct_h.tolist()])[which]
    steps = (tuple((unrounded(lag_h), usd) for lag_h, usd in row) for row in units["startup_steps"])
    units = units.with_columns(**times, startup_steps=object_array(steps))
    return network.with_tables(generators=units)


@dataclass(frozen=True)
class Fleet:
    """`rows` are positions among the network's generators."""

    network: Network
    rows: Array

    @classmethod
    def of(cls, network: Network, commits: bool = True) -> Fleet:
        """A unit that was on, and must run or has nothing to gain by stopping, simply runs,
        unless an outage stops it."""
        network = _with_unrounded_times(network)
        units = network.generators
        rows = np.arange(len(units)).reshape(network.copies, -1)
        idle_usd_h = Curves.of(units, "cost").value_usd_h(np.zeros(len(units)))
        may_gain = ((units["p_min_mw"] > 0) | (idle_usd_h > 0))[rows].any(axis=0)
        first = units.take(rows[0])
        is_open = was_off(first) | (may_gain & ~first["must_run"])
        minds_a_stop = may_gain | first["startup_steps"].astype(bool)
        minds_a_stop |= np.isfinite(first["startup_max_mw"])
        for name in ("startup_usd", "shutdown_usd", "min_down_h"):
            minds_a_stop |= first[name] > 0
        is_open |= minds_a_stop & is_out(units)[rows].any(axis=0)
        return cls(network, rows[:, is_open & ~cannot_switch(network) & commits])

    def __getitem__(self, column: str) -> Array:
        values: Array = self.network.generators[column][self.rows]
        return values

    @cached_property
    def first(self) -> Table:
        return self.network.generators.take(self.rows[0])

    @property
    def hours(self) -> float:
        return float(self.network.hours[0])

    @property
    def rounding_mw(self) -> float:
        """Two powers that are nearer than this are equal."""
        return 1e-11 * self.network.base_mva

    def periods(self, hours: Array) -> Array:
        """Rounded up, and no more than one past the horizon."""
        whole = np.ceil(np.clip(hours / self.hours, 0, len(self.rows) + 1) - _WHOLE)
        counts: Array = whole.astype(np.intp)
        return counts

    @cached_property
    def up(self) -> Array:
        return np.maximum(self.periods(self.first["min_up_h"]), 1)

    @cached_property
    def down(self) -> Array:
        return np.maximum(self.periods(self.first["min_down_h"]), 1)

    @cached_property
    def was_on(self) -> Array:
        return ~was_off(self.first)

    @cached_property
    def off_before_h(self) -> Array:
        return np.nan_to_num(self.first["off_before_h"], nan=np.inf)

    @cached_property
    def above_before(self) -> Array:
        """NaN where it was on at an unknown output."""
        return np.where(self.was_on, self.first["p_initial_mw"] - self.first["p_min_mw"], 0.0)

    @cached_property
    def range_mw(self) -> Array:
        range_mw: Array = self["p_max_mw"] - self["p_min_mw"]
        return range_mw

    @cached_property
    def ramp_mw(self) -> dict[str, Array]:
        """Up and down, into each period. None holds into an outage, or out of one."""
        is_free = self.is_out | np.vstack([self.is_out[:1], self.is_out[:-1]])
        return {
            way: np.where(is_free, np.inf, self[f"ramp_{way}_mw_h"] * self.hours)
            for way in ("up", "down")
        }

    @cached_property
    def at_start(self) -> Array:
        """The most above, with reserve, in a first period on."""
        most = np.minimum(self["startup_max_mw"] - self["p_min_mw"], self.ramp_mw["up"])
        return np.asarray(np.minimum(most, self.range_mw))

    @cached_property
    def at_stop(self) -> Array:
        """Likewise in a last period on, unless an outage ends the run."""
        most = np.minimum(self["shutdown_max_mw"] - self["p_min_mw"], self.range_mw)
        return np.where(np.roll(self.is_out, -1, axis=0), self.range_mw, most)

    @cached_property
    def above_at_stop(self) -> Array:
        """Without the reserve."""
        return np.minimum(self.at_stop, np.roll(self.ramp_mw["down"], -1, axis=0))

    @cached_property
    def is_out(self) -> Array:
        return np.asarray(is_out(self.network.generators)[self.rows])

    @cached_property
    def up_time_left(self) -> Array:
        """By unit: the periods that a start before the horizon still holds it on for."""
        on_before_h = np.nan_to_num(self.first["on_before_h"], nan=np.inf)
        return np.where(self.was_on, self.periods(self.first["min_up_h"] - on_before_h), 0)

    @cached_property
    def is_ramping_down(self) -> Array:
        """By period and unit: whether its output before the horizon is too high to be off yet."""
        fallen_mw = np.cumsum(self.ramp_mw["down"], axis=0)
        may_leave = self.first["shutdown_max_mw"] - self.first["p_min_mw"]
        before_mw = np.vstack([np.zeros_like(fallen_mw[:1]), fallen_mw[:-1]])
        reach_mw = before_mw + np.minimum(may_leave, self.ramp_mw["down"])
        return np.asarray(self.was_on & (self.above_before > reach_mw + self.rounding_mw))

    @cached_property
    def status_bounds(self) -> tuple[Array, Array]:
        first, period = self.first, np.arange(len(self.rows))[:, None]
        stays_on = period < self.up_time_left
        stays_off = ~self.was_on & (period < self.periods(first["min_down_h"] - self.off_before_h))
        stays_on[0] |= self.is_ramping_down[0]
        stays_on &= ~np.logical_or.accumulate(self.is_out)
        trips = self.is_out & ~np.vstack([~self.was_on, self.is_out[:-1]])
        stays_off |= first["must_run"] & (
            period < np.maximum.accumulate(trips * (period + self.down))
        )
        may_run = ~(stays_off | self.is_out)
        return (stays_on | first["must_run"]) & may_run, may_run


def commitment_faults(network: Network) -> Iterator[Fault]:
    """What keeps a market from being committed."""
    if network.wiring:
        yield Fault("settings", "commitment needs a balanced network", "Turn it off", "commit")
    if np.ptp(network.hours) > _WHOLE:
        remedy = "Give one step_h, or a period_h that divides them all"
        yield Fault("[horizon]", "commitment needs periods of one length", remedy, "step_h")
    yield from curve_faults(network)
    yield from _unit_faults(_with_unrounded_times(network).generators)


def curve_faults(network: Network) -> Iterator[Fault]:
    for name, stem in (("generators", "cost"), ("loads", "bid"), ("dc_lines", "cost")):
        rows = network.tables[name]
        bend = rows[f"{stem}_usd_mw2h"] * (-1 if stem == "bid" else 1)
        is_unfit = (bend < 0) | rows[f"{stem}_higher"].astype(bool)
        problem = f"its {stem} is {'convex' if stem == 'bid' else 'concave'} or above quadratic"
        remedy = f"For commitment, give it as {stem}_points"
        yield from _once(name, rows, is_unfit, f"{stem}_usd_mw2h", problem, remedy)


def _unit_faults(units: Table) -> Iterator[Fault]:
    steps = [np.array(own or [(0, 0)]) for own in units["startup_steps"][units["copy"] == 0]]
    falls = [(np.diff(own, axis=0) < [_WHOLE, 0]).any() or (own < 0).any() for own in steps]
    is_held_off = units["off_before_h"] < units["min_down_h"] - _WHOLE
    checks = [
        (
            np.resize(falls, len(units)),
            "startup_steps",
            "its startup_steps are out of order",
            "Give rising hours off, and costs that do not fall",
        ),
        (
            (units["startup_usd"] < 0) | (units["shutdown_usd"] < 0),
            "startup_usd",
            "a start or a stop has a negative cost",
            "Give 0 or more",
        ),
        (
            ~np.isnan(units["on_before_h"]) & ~np.isnan(units["off_before_h"]),
            "off_before_h",
            "it has both on_before_h and off_before_h",
            "Keep one",
        ),
        (
            ~np.isnan(units["off_before_h"]) & (units["p_initial_mw"] > 0),
            "p_initial_mw",
            "it was off before, and yet p_initial_mw is {p_initial_mw:g}",
            "Keep one",
        ),
        (
            units["must_run"] & is_held_off,
            "must_run",
            "it must run, but has been off for less than its min_down_h",
            "Change one of the three",
        ),
        *(
            (
                (units[label] < units["p_min_mw"] - _WHOLE) & ~units["must_run"],
                label,
                f"{label} {{{label}:g}} is below p_min_mw {{p_min_mw:g}}",
                "It is an output, and not a ramp: give at least the minimum",
            )
            for label in ("startup_max_mw", "shutdown_max_mw")
        ),
    ]
    for check in checks:
        yield from _once("generators", units, *check)


def _once(name: str, rows: Table, wrong: Array, *words: str) -> Iterator[Fault]:
    """For the first period in which each row is wrong."""
    at = np.flatnonzero(wrong)
    is_first = np.isin(np.arange(len(rows)), at[np.unique(rows["row"][at], return_index=True)[1]])
    return faults_where(name, rows, is_first, *words)
