"""The coefficients of the commitment's rows, in MW and money."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from models.fleet import Fleet, start_cost_usd
from scenarios.case.curves import Curves
from scenarios.case.table import Array

Losses = Sequence[tuple[int, "Array | float"]]


def spells_of(fleet: Fleet) -> Array:
    return np.arange(fleet.rows.size).reshape(fleet.rows.shape)


def shifted(fleet: Fleet, periods: Array | int) -> tuple[Array, Array]:
    """For each spell, the same unit's so many periods later; and whether the horizon has it."""
    count, units = fleet.rows.shape
    period = np.arange(count)[:, None] + np.broadcast_to(periods, units)
    return period.clip(0, count - 1) * units + np.arange(units), (period >= 0) & (period < count)


def caps(
    fleet: Fleet, spell: Array, width: Array, at_start: Array, at_stop: Array
) -> tuple[Array, Array, Array]:
    """For x ≤ width·on − α·starts − β·stops next: which of the given each row is for, α and β.

    A unit that may run for one period alone can do both at once, and so needs two rows.
    """
    has_later = shifted(fleet, 1)[1].ravel()[spell]
    is_brief = ((fleet.up == 1) | np.roll(fleet.is_out, -1, axis=0)).ravel()[spell] & has_later
    alpha, beta = width - at_start, (width - at_stop) * has_later
    twice = np.flatnonzero(is_brief & (np.minimum(alpha, beta) > fleet.rounding_mw))
    return (
        np.append(np.arange(len(spell)), twice),
        np.append(alpha, np.maximum(alpha - beta, 0)[twice]),
        np.append(np.where(is_brief, np.maximum(beta - alpha, 0), beta), beta[twice]),
    )


def breakpoints(fleet: Fleet) -> tuple[Array, Array]:
    """Corners by spells: the outputs from the minimum to the maximum, and the costs there."""
    units = fleet.network.generators.take(fleet.rows.ravel())
    outputs = np.tile(units["p_max_mw"], (max(2, *map(len, units["cost_points"])), 1))
    for spell, points in enumerate(units["cost_points"]):
        outputs[1 : max(len(points) - 1, 1), spell] = [power for power, _ in points[1:-1]]
    outputs[0] = units["p_min_mw"]
    outputs = outputs.clip(units["p_min_mw"], units["p_max_mw"])
    curves = Curves.of(units.with_columns(cost_usd_mw2h=0.0), "cost")
    return outputs, curves.value_usd_h(outputs) * fleet.hours


def warm_starts(fleet: Fleet) -> tuple[Array, Array, Array, Array]:
    """Each unit's coldest start; and the pairs of a start and a stop that save on it."""
    spells, period = spells_of(fleet), np.arange(len(fleet.rows))
    coldest, found = np.zeros(spells.shape[1]), []
    for unit in range(spells.shape[1]):
        coldest[unit] = start_cost_usd(fleet.first, unit, np.array(np.inf))
        saving = coldest[unit] - start_cost_usd(fleet.first, unit, period * fleet.hours)
        for off in np.flatnonzero((saving > 0) & (period >= fleet.down[unit])):
            found.append(np.broadcast_arrays(spells[off:, unit], spells[:-off, unit], saving[off]))
        if not fleet.was_on[unit]:
            off_h = fleet.off_before_h[unit] + period * fleet.hours
            saving = coldest[unit] - start_cost_usd(fleet.first, unit, off_h)
            own = (saving > 0) & fleet.status_bounds[1][:, unit]
            found.append(np.broadcast_arrays(spells[own, unit], -1 - unit, saving[own]))
    start, stop, saved = np.hstack([np.zeros((3, 0)), *found])
    return coldest, start.astype(np.intp), stop.astype(np.intp), saved


class CapacityRows:
    """Each says: above (+ reserve) ≤ range·on − Σ loss·starts − Σ loss·stops, for its `spell`.

    A unit whose limits are the same in every period also loses what it cannot have ramped to since
    an earlier start, or ramp down from before a later stop.
    """

    def __init__(self, fleet: Fleet) -> None:
        self._fleet, self._spells = fleet, spells_of(fleet)
        self._rows: list[tuple[Array, bool]] = []
        self._terms: dict[str, list[list[Array]]] = {"start": [], "stop": []}
        limits = fleet.range_mw, fleet["p_min_mw"], *fleet.ramp_mw.values()
        is_steady = np.all([(own == own[0]).all(axis=0) for own in limits], axis=0) & (fleet.up > 1)
        plain = self._spells[:, ~is_steady].ravel()
        sizes = (own.ravel()[plain] for own in (fleet.range_mw, fleet.at_start, fleet.at_stop))
        of, alpha, beta = caps(fleet, plain, *sizes)
        self._add(plain[of], True, [(0, alpha)], [(1, beta)])
        for unit in np.flatnonzero(is_steady).tolist():
            self._add_trajectories(unit)
        self.spell = np.concatenate([spell for spell, _ in self._rows])
        self.with_reserve = np.concatenate([np.full(len(own), flag) for own, flag in self._rows])

    def _add_trajectories(self, unit: int) -> None:
        fleet, spells = self._fleet, self._spells[:, unit]
        width, up = fleet.range_mw[0, unit], fleet.up[unit]

        def losses(first_mw: float, way: str) -> list[float]:
            ramp_mw = min(fleet.ramp_mw[way][0, unit], width)
            lost = width - first_mw - np.arange(up) * ramp_mw
            return [float(own) for own in lost[lost > fleet.rounding_mw]]

        rising = [(-back, lost) for back, lost in enumerate(losses(fleet.at_start[0, unit], "up"))]
        falling = list(enumerate(losses(fleet.above_at_stop[0, unit], "down"), 1))
        self._add(spells, True, rising[: up - 1], [(1, width - fleet.at_stop[0, unit])])
        if len(rising) == up:
            self._add(spells[up - 1 :], True, rising, [])
        if len(falling) > 1:
            self._add(spells[:-2], False, rising[: up - len(falling)], falling)

    def _add(self, spell: Array, with_reserve: bool, starts: Losses, stops: Losses) -> None:
        """Losses are by how many periods later the start or the stop is."""
        rows = sum(len(own) for own, _ in self._rows) + np.arange(len(spell))
        self._rows.append((spell, with_reserve))
        for name, losses in (("start", starts), ("stop", stops)):
            for periods, lost_mw in losses:
                other = spell + periods * self._spells.shape[1]
                lost_mw = np.broadcast_to(lost_mw, len(spell))
                kept = (other >= 0) & (other < self._spells.size) & (lost_mw > 0)
                self._terms[name].append([rows[kept], other[kept], lost_mw[kept]])

    def terms(self) -> dict[str, tuple[Array, Array, Array]]:
        """For starts and for stops: each term's row, its spell and its loss."""
        found = {name: np.hstack([np.zeros((3, 0)), *own]) for name, own in self._terms.items()}
        return {
            name: (row.astype(np.intp), spell.astype(np.intp), lost_mw)
            for name, (row, spell, lost_mw) in found.items()
        }
