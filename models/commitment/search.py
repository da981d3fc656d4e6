"""Find a schedule and a bound: by the relaxation, by small searches near it, then by a full one."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from models.commitment.program import CommitmentProgram
from models.nlp.activity import report_activity
from models.nlp.mixed import WHOLE, Answer, Goal, Outer, TimeUpError
from models.violations import TOLERANCE_PU
from scenarios.case.table import Array

# A gap below this is rounding.
NO_GAP = 1e-7
# With so few choices, the best schedule is found about as fast as a good one.
_FEW_CHOICES = 150
_SMALL_NODES, _MOST_ROUNDS, _BRIEF_PERIODS, _NEAR_RATING = 500, 10, 3, 0.03
# A unit with this many times the capacity that the market can use could run on a status that
# rounds to 0.
_OVERSIZED = 100.0


@dataclass(frozen=True)
class Schedule:
    is_on: Array  # periods by the fleet's units
    fills: Array  # by row of storage: whether it takes more than it gives
    trades: Array  # and whether it does either
    cost: float
    bound: float
    is_cut_short: bool


class Search:
    """An answer of None says that nothing is feasible."""

    def __init__(self, program: CommitmentProgram, goal: Goal) -> None:
        self._program, self._goal, self._status = program, goal, program.status.ravel()
        lower, upper = program.fleet.status_bounds
        self._bounds = 1.0 * lower.ravel(), 1.0 * upper.ravel()
        self._has_directions = False
        self._start()

    def _start(self) -> None:
        program = self._program
        self.outer = Outer(program.with_directions if self._has_directions else program.mixed)
        self.outer.set_bounds(self._status, *self._bounds)

    def solved(self) -> Schedule | None:
        return self.schedule(relaxed) if (relaxed := self.relaxed()) else None

    def relaxed(self) -> Answer | None:
        report_activity("relaxing the commitment")
        while (found := self.outer.relaxed(self._goal.deadline)) and self._program.amend(
            found.x, _NEAR_RATING
        ):
            self._start()
        return found

    def schedule(self, relaxed: Answer) -> Schedule | None:
        """Raises TimeUpError if time runs out before there is any."""
        program, bound = self._program, relaxed.bound
        while True:
            self._cap_oversized_units()
            best, bound, is_done = self._best(relaxed, bound)
            if best is None:
                return None
            charge, discharge = (best.x[program.columns(name)] for name in ("charge", "discharge"))
            storage = program.network.storage
            wastes = np.minimum(charge, discharge) > TOLERANCE_PU
            wastes &= storage["charge_efficiency"] * storage["discharge_efficiency"] < 1
            prevents = program.network.settings.simultaneous_charging == "prevent"
            needs_directions = prevents and bool(wastes.any()) and not self._has_directions
            if not (program.amend(best.x, _NEAR_RATING) or needs_directions):
                break
            self._has_directions |= needs_directions
            self._start()
        trades = np.abs(charge - discharge) > TOLERANCE_PU
        is_on = best.x[program.status] > 0.5
        return Schedule(is_on, charge > discharge, trades, best.cost, bound, not is_done)

    def _cap_oversized_units(self) -> None:
        """On a copy, as these rows would change the prices of the relaxation."""
        program, most_pu = self._program, self._program.most_output_pu()
        output = program.columns("pg")[program.fleet.rows.ravel()]
        output = np.sort(output[program.mixed.x_upper[output] > _OVERSIZED * most_pu])
        if count := len(output):
            at = np.tile(np.arange(count), 2), np.append(output, program.mixed.switch[output])
            matrix = sparse.csr_array((np.repeat([1.0, -most_pu], count), at))
            self._start()
            self.outer.add_rows(matrix, np.full(count, -np.inf), np.zeros(count))

    def _best(self, relaxed: Answer, bound: float) -> tuple[Answer | None, float, bool]:
        outer, goal, best = self.outer, self._goal, None
        directions = self._program.columns("fills")[: None if self._has_directions else 0]
        whole = np.append(self._status, directions)
        lower = np.append(self._bounds[0], np.zeros(len(directions)))
        upper = np.append(self._bounds[1], np.ones(len(directions)))
        if not len(whole):
            best = outer.relaxed(goal.deadline)
            return best, bound if best is None else best.bound, True

        def search(own: Goal, fixed: Array | None = None) -> tuple[float, bool]:
            nonlocal best
            held = None if fixed is None else (self._status[fixed], np.round(status.ravel()[fixed]))
            found, proven, is_done = outer.searched(whole, own, best, held)
            found = found and outer.held(found, whole, (lower, upper))
            best = found if found and (best is None or found.cost < best.cost) else best
            return proven, is_done

        def is_good() -> bool:
            return best is not None and self._program.mixed.gap(best.cost, bound) <= max(
                goal.gap, NO_GAP
            )

        status = relaxed.x[self._program.status]
        if (lower < upper).sum() <= _FEW_CHOICES:
            for _ in range(_MOST_ROUNDS):
                rows = outer.rows
                bound = max(bound, search(replace(goal, gap=0, most_nodes=_SMALL_NODES))[0])
                if (
                    best is None
                    or outer.rows == rows
                    or self._program.mixed.gap(best.cost, bound) <= NO_GAP
                ):
                    break
        elif self._status.size:
            small = replace(goal, gap=max(goal.gap / 5, 1e-4), most_nodes=_SMALL_NODES)
            for is_free in self._neighbourhoods(status):
                if not is_good():
                    title = "searching near the relaxation"
                    search(
                        replace(small, target=self._target(bound), title=title), ~is_free.ravel()
                    )
        is_done = True
        while not is_good() and bound < np.inf:
            rows = outer.rows
            proven, is_done = search(replace(goal, target=self._target(bound), title="searching"))
            bound = max(bound, proven)
            if not is_done or outer.rows == rows:  # else new tangents may raise the bound
                break
        if best is None and bound < np.inf:
            raise TimeUpError
        return best, min(bound, best.cost) if best else bound, is_done or is_good()

    def _target(self, bound: float) -> float:
        """A cost that is within the gap, with a little room for what tangents understate."""
        return self._program.mixed.cost_at_gap(bound, 0.98 * self._goal.gap)

    def _neighbourhoods(self, status: Array) -> Iterator[Array]:
        """The spells that are left open, first few and then more."""
        fleet = self._program.fleet
        is_part, is_brief = np.abs(status - np.round(status)) > WHOLE, fleet.up <= _BRIEF_PERIODS
        changes = np.abs(np.diff(status, axis=0, prepend=1.0 * fleet.was_on[None])) > WHOLE
        is_free = is_part | changes | np.vstack([changes[1:], np.zeros_like(changes[:1])])
        is_free |= is_brief & (status[:, is_brief] > WHOLE).any(axis=1, keepdims=True)
        yield is_free
        yield is_free | is_part.any(axis=0) | (is_brief & is_part.any(axis=1, keepdims=True))
