"""Convex hull prices, by column generation with the prices held in a box.

The master starts as the relaxation. A unit that is whole there is within its hull already. One
that is not gives way to a weighted mix of its own best schedules, which grow until none is better.
A schedule says only when the unit is on: the master chooses the outputs of each.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from models.commitment.price_ranges import Pricing, until, with_ranges
from models.commitment.program import CommitmentProgram
from models.commitment.traders import Group, Traders
from models.nlp.activity import report_activity
from models.nlp.highs import HighsError
from models.nlp.mixed import Answer, Outer
from scenarios.case.table import Array

_CLOSED, _EXACT = 1e-9, 1e-7
_FIRST_BOX, _NO_SLACK_PU, _MOST_ITERATIONS = 0.05, 1e-9, 2000
_FIRST_TANGENTS = 3
# In the program's unit of money.
_NO_GAIN, _NO_MONEY = 1e-7, 1e-4


@dataclass
class _Mix:
    """A group's schedules in the master, whose weights add up to its number of units."""

    group: Group
    row: int
    weights: list[int] = field(default_factory=list)
    schedules: dict[bytes, Array] = field(default_factory=dict)


class _Master:
    def __init__(self, program: CommitmentProgram, traders: Traders, centre: Array) -> None:
        self._program, self._traders, self.outer = program, traders, Outer(program.mixed)
        self._rows = rows = np.sort(program.priced_rows)
        self._priced = sparse.csc_array(program.mixed.matrix[rows])
        self._mixes: list[_Mix] = []
        self._compact = list(traders.groups)
        self.centre = centre
        self._slacks = self.outer.add_slacks(rows, np.zeros(len(rows)))
        least = program.price_unit * program.network.base_mva / 10
        self.box = _FIRST_BOX * max(np.abs(self.centre[rows]).mean(), least)

    def solve(self, box: float | None = None) -> Answer:
        centre = self.centre[self._rows]
        self.outer.set_cost(self._slacks, np.append(centre, -centre) + (box or self.box))
        if (found := self.outer.relaxed()) is None:
            raise HighsError("the master of the hull prices is infeasible")
        return found

    def allow_slack(self, is_allowed: bool) -> None:
        most = np.full(len(self._slacks), np.inf if is_allowed else 0.0)
        self.outer.set_bounds(self._slacks, np.zeros(len(most)), most)

    def uses_slack(self, answer: Answer) -> bool:
        return bool(answer.x[self._slacks].max() > _NO_SLACK_PU)

    def _best(self, group: Group, duals: Array) -> Answer:
        columns = group.columns[0]
        earned = self._priced[:, columns].T @ duals[self._rows]
        return self._traders.best(group, self._program.mixed.cost[columns] - earned)

    def _add(self, mix: _Mix, x: Array) -> bool:
        """Whether the schedule is new. `x` has the values of one unit's columns."""
        group, program = mix.group, self._program
        on = np.round(x[group.status]) + 0.0
        if (key := on.tobytes()) in mix.schedules:
            return False
        columns = group.columns[0]
        is_held = np.isin(columns, program.switching)
        part = program.mixed.part(group.rows[0], columns).weighted(is_held, np.round(x, 9))
        given = self._priced[:, columns[~is_held]].tocoo()
        at = (
            np.append(given.col, len(part.cost) - 1),
            np.append(self._rows[given.row], mix.row),
        )
        entries = sparse.csr_array((np.append(given.data, 1.0), at))
        mix.weights.append(self.outer.extend(part, entries, _FIRST_TANGENTS)[-1])
        mix.schedules[key] = on
        return True

    def price_out(self, duals: Array) -> tuple[float, bool]:
        """What the units would gain on the master at these duals, and whether any of their best
        schedules was new."""
        gain, is_new = 0.0, False
        for mix in self._mixes:
            best, known = self._best(mix.group, duals), duals[mix.row]
            gain += len(mix.group.units) * max(known - best.bound, 0)
            is_better = best.cost < known - _NO_GAIN * self._program.mixed.money
            is_new |= is_better and self._add(mix, best.x)
        return gain, is_new

    def _mix(self, group: Group) -> _Mix:
        """It has no schedules yet."""
        self._compact = [other for other in self._compact if other is not group]
        columns, size = np.concatenate(group.columns), np.array([1.0 * len(group.units)])
        self.outer.set_bounds(columns, 0 * columns, 0 * columns)
        self.outer.drop_rows(np.concatenate(group.rows))
        (row,) = self.outer.add_rows(sparse.csr_array((1, 1)), size, size)
        self._mixes.append(mix := _Mix(group, row))
        return mix

    def mix_fractional(self, answer: Answer) -> bool:
        """Whether any unit was not whole."""
        status, count = self._program.status, len(self._mixes)
        for group in list(self._compact):
            if not answer.is_whole(status[:, group.units]):
                mix = self._mix(group)
                for shift in (0.0, 1.0, -1.0):  # from either side, so that it can do as it did
                    self._add(mix, self._best(group, answer.duals * (1 + shift * _FIRST_BOX)).x)
        return len(self._mixes) > count

    def mix_the_rest(self, answer: Answer) -> None:
        """A unit's relaxation can do more than its schedules can, and so would narrow the ranges
        of the prices."""
        for group in list(self._compact):
            mix = self._mix(group)
            for columns in group.columns:
                self._add(mix, answer.x[columns])

    def status(self, answer: Answer) -> Array:
        """For the latest answer, before any schedule is added."""
        on: Array = answer.x[self._program.status]
        for mix in self._mixes:
            weights = answer.x[mix.weights]
            mean = weights @ np.array(list(mix.schedules.values())) / len(mix.group.units)
            on[:, mix.group.units] = mean[:, None]
        return on


class _FinishedMaster:
    """The run of the hull prices. Without some schedules, its ranges may be too wide."""

    def __init__(self, program: CommitmentProgram, master: _Master, answer: Answer) -> None:
        master.mix_the_rest(answer)
        self._master, self._endless, self.outer = master, program.endless_dual, master.outer
        self.is_complete = not program.status.size

    def solve(self) -> Answer:
        self._master.allow_slack(False)
        return self._master.solve()

    def probe(self) -> Answer:
        self._master.allow_slack(True)
        while self.refutes((answer := self._master.solve(self._endless)).duals):
            pass
        return answer

    def refutes(self, duals: Array) -> bool:
        return self._master.price_out(duals)[1]


def hull_prices(
    program: CommitmentProgram, traders: Traders, relaxed: Pricing, cost: float, deadline: float
) -> Pricing:
    """`cost` is that of some schedule, and so a first upper bound."""
    best, finished = replace(relaxed, upper=cost), None
    with until(deadline):
        master = _Master(program, traders, best.duals)
        for iteration in range(1, _MOST_ITERATIONS):
            answer = master.solve()
            status = master.status(answer)
            gain, is_new = master.price_out(answer.duals)
            bound = answer.bound - gain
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
            if not is_new or apart <= _CLOSED * abs(best.lower + program.mixed.gap_offset):
                finished = _FinishedMaster(program, master, answer)
                break
    tolerance = _EXACT * abs(best.lower) + _NO_MONEY * program.mixed.money
    is_exact = best.upper - best.lower <= tolerance
    best = replace(best, upper=max(best.upper, best.lower), is_exact=is_exact)
    return with_ranges(program, finished, best, deadline) if finished and is_exact else best
