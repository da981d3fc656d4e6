"""Convex hull prices, by column generation with the prices held in a box.

The master starts as the relaxation. A unit that is whole there is within its hull already. One
that is not gives way to a weighted mix of its own best schedules, which grow until none is better.
A schedule says only when the unit is on: the master chooses the outputs of each.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, field, replace
from time import monotonic

import numpy as np
from scipy import sparse

from models.commitment.program import CommitmentProgram
from models.commitment.traders import Group, Traders
from models.nlp.activity import report_activity
from models.nlp.highs import HighsError
from models.nlp.mixed import Answer, Outer, TimeUpError
from scenarios.case.table import Array

_CLOSED, _EXACT = 1e-9, 1e-7
_FIRST_BOX, _NO_SLACK_PU, _MOST_ITERATIONS = 0.05, 1e-9, 2000
_NO_MONEY, _FIRST_TANGENTS = 1e-6, 3


@dataclass(frozen=True)
class Pricing:
    """The duals of a pricing run, and how far each of the fleet's spells is `on` in it.

    The least cost over mixes of schedules is between `lower` and `upper`.
    """

    duals: Array
    on: Array
    lower: float
    upper: float
    iterations: int = 0

    @property
    def is_exact(self) -> bool:
        return self.upper - self.lower <= _EXACT * abs(self.lower) + 100 * _NO_MONEY


@dataclass
class _Mix:
    """A group's schedules in the master, whose weights add up to its number of units."""

    group: Group
    row: int
    weights: list[int] = field(default_factory=list)
    schedules: dict[bytes, Array] = field(default_factory=dict)


class _Master:
    def __init__(self, program: CommitmentProgram, traders: Traders, centre: Array) -> None:
        self._program, self._traders, self._outer = program, traders, Outer(program.mixed)
        self._priced = sparse.csc_array(program.mixed.matrix[program.priced_rows])
        self._mixes: list[_Mix] = []
        self._compact = list(traders.groups)
        self.centre, rows = centre, program.priced_rows
        self._slacks = self._outer.add_slacks(rows, np.zeros(len(rows)))
        self.box = _FIRST_BOX * max(np.abs(self.centre[rows]).mean(), program.network.base_mva)

    def solve(self, deadline: float) -> Answer:
        centre = self.centre[self._program.priced_rows]
        self._outer.set_cost(self._slacks, np.append(centre, -centre) + self.box)
        if (found := self._outer.relaxed(deadline)) is None:
            raise HighsError("the master of the hull prices is infeasible")
        return found

    def uses_slack(self, answer: Answer) -> bool:
        return bool(answer.x[self._slacks].max() > _NO_SLACK_PU)

    def _best(self, group: Group, duals: Array) -> Answer:
        columns = group.columns[0]
        earned = self._priced[:, columns].T @ duals[self._program.priced_rows]
        return self._traders.best(group, self._program.mixed.cost[columns] - earned)

    def _add(self, mix: _Mix, best: Answer) -> bool:
        """Whether the schedule is new."""
        group, program = mix.group, self._program
        on = np.round(best.x[group.status]) + 0.0
        if (key := on.tobytes()) in mix.schedules:
            return False
        columns = group.columns[0]
        is_held = np.isin(columns, program.switching)
        part = program.mixed.part(group.rows[0], columns).weighted(is_held, np.round(best.x, 9))
        given = self._priced[:, columns[~is_held]].tocoo()
        at = (
            np.append(given.col, len(part.cost) - 1),
            np.append(program.priced_rows[given.row], mix.row),
        )
        entries = sparse.csr_array((np.append(given.data, 1.0), at))
        mix.weights.append(self._outer.extend(part, entries, _FIRST_TANGENTS)[-1])
        mix.schedules[key] = on
        return True

    def price_out(self, answer: Answer) -> tuple[float, bool]:
        """A lower bound at the answer's prices, and whether any schedule was new."""
        bound, is_new = answer.bound, False
        for mix in self._mixes:
            best, known = self._best(mix.group, answer.duals), answer.duals[mix.row]
            bound += len(mix.group.units) * min(best.bound - known, 0)
            is_new |= best.cost < known - _NO_MONEY / 10 and self._add(mix, best)
        return bound, is_new

    def mix_fractional(self, answer: Answer) -> bool:
        """Whether any unit was not whole."""
        status, count = self._program.status, len(self._mixes)
        for group in list(self._compact):
            if not answer.is_whole(status[:, group.units]):
                self._compact = [other for other in self._compact if other is not group]
                columns, size = np.concatenate(group.columns), np.array([1.0 * len(group.units)])
                self._outer.set_bounds(columns, 0 * columns, 0 * columns)
                self._outer.drop_rows(np.concatenate(group.rows))
                (row,) = self._outer.add_rows(sparse.csr_array((1, 1)), size, size)
                self._mixes.append(mix := _Mix(group, row))
                for shift in (0.0, 1.0, -1.0):  # from either side, so that it can do as it did
                    duals = answer.duals * (1 + shift * _FIRST_BOX)
                    self._add(mix, self._best(group, duals))
        return len(self._mixes) > count

    def status(self, answer: Answer) -> Array:
        """For the latest answer, before any schedule is added."""
        on: Array = answer.x[self._program.status]
        for mix in self._mixes:
            weights = answer.x[mix.weights]
            mean = weights @ np.array(list(mix.schedules.values())) / len(mix.group.units)
            on[:, mix.group.units] = mean[:, None]
        return on


def hull_prices(
    program: CommitmentProgram, traders: Traders, relaxed: Pricing, cost: float, deadline: float
) -> Pricing:
    """`cost` is that of some schedule, and so a first upper bound."""
    best = Pricing(relaxed.duals, relaxed.on, relaxed.lower, cost)
    with suppress(TimeUpError):
        master = _Master(program, traders, best.duals)
        for iteration in range(1, _MOST_ITERATIONS):
            if monotonic() > deadline:
                break
            answer = master.solve(deadline)
            status = master.status(answer)
            bound, is_new = master.price_out(answer)
            is_new |= (was_partial := master.mix_fractional(answer))
            uses_slack, gained = master.uses_slack(answer), bound - best.lower
            if uses_slack and (not is_new or gained >= (answer.bound - best.lower) / 2):
                master.box *= 2
            duals = answer.duals[: len(program.mixed.lower)]
            if gained > 0:
                best, master.centre = replace(best, duals=duals, lower=bound, on=status), duals
            best = replace(best, iterations=iteration)
            if uses_slack or was_partial:
                continue
            if program.amend(answer.x):
                master = _Master(program, traders, best.duals)
                continue
            best = replace(best, upper=min(best.upper, answer.cost), on=status)
            apart = best.upper - best.lower
            report_activity(f"hull prices, iteration {iteration}, {apart:,.2f} from exact")
            if not is_new or apart <= _CLOSED * abs(best.lower):
                break
    report_activity("")
    return replace(best, upper=max(best.upper, best.lower))
