"""Each participant alone: what it would do best at given prices, over all its own schedules."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from models.commitment.owners import participant_ids
from models.commitment.program import CommitmentProgram
from models.nlp.activity import report_activity
from models.nlp.highs import HighsError
from models.nlp.mixed import Answer, Goal, Outer
from models.nlp.null_space import groups_of
from scenarios.case.table import Array

_MOST_ROUNDS = 20
# A participant without limits has no use for a price that is this near its cost, in the market's
# unit of price.
_NO_MARGIN = 1e-5


@dataclass
class Group:
    """Equal units at one bus. `columns` and `rows` have each one's own, in the same order."""

    units: list[int]  # of the fleet
    columns: list[Array]
    rows: list[Array]
    status: Array  # the positions of `on` within its columns
    outer: Outer | None = None


class Traders:
    """Participants are numbered as in the program's `owner`."""

    def __init__(self, program: CommitmentProgram) -> None:
        self._program, self._mixed, self._far = program, program.mixed, program.far
        self.owner, self._row_owner = program.owner, program.row_owner
        self._size = sum(map(len, participant_ids(program.network).values()))

    def totals(self, by_column: Array) -> Array:
        """By participant."""
        is_owned = self.owner >= 0
        return np.bincount(self.owner[is_owned], by_column[is_owned], self._size)

    @cached_property
    def groups(self) -> list[Group]:
        program, mixed, found = self._program, self._mixed, dict[bytes, Group]()
        columns_of = {self.owner[own[0]]: own for own in groups_of(self.owner)}
        rows_of = {self._row_owner[own[0]]: own for own in groups_of(self._row_owner)}
        shared = mixed.matrix[np.sort(program.priced_rows)].tocsc()
        for unit in np.argsort(program.status[0]).tolist():
            owner = program.fleet.rows[0, unit]
            rows, columns = rows_of[owner], columns_of[owner]
            part, priced = mixed.part(rows, columns), shared[:, columns]
            arrays = (
                *(own for m in (part.matrix, priced) for own in (m.indptr, m.indices, m.data)),
                *(part.lower, part.upper, part.x_lower, part.x_upper, part.cost, part.curvature),
            )
            key = hashlib.sha256(b"".join(own.tobytes() for own in arrays)).digest()
            status = np.searchsorted(columns, program.status[:, unit])
            group = found.setdefault(key, Group([], [], [], status))
            group.units.append(unit)
            group.columns.append(columns)
            group.rows.append(rows)
        return list(found.values())

    def best(self, group: Group, cost: Array) -> Answer:
        """The least of the `cost` of its columns: a linear program, unless that is fractional."""
        if group.outer is None:
            group.outer = Outer(self._mixed.part(group.rows[0], group.columns[0]))
        outer, whole = group.outer, group.status
        outer.set_cost(np.arange(len(cost)), cost)
        if (found := outer.relaxed()) and not found.is_whole(whole):
            bounds = outer.program.x_lower[whole], outer.program.x_upper[whole]
            for _ in range(_MOST_ROUNDS):
                rows, (found, _, _) = outer.rows, outer.searched(whole, Goal())
                found = found and outer.held(found, whole, bounds)
                if (
                    not found
                    or outer.rows == rows
                    or not outer.program.gap(found.cost, found.bound)
                ):
                    break
        if found is None:
            raise HighsError("a unit has no schedule of its own")
        return replace(found, x=found.x[: len(cost)])

    def least(self, cost: Array) -> Array:
        """By participant: the least that its columns can `cost`, with their squares. It is
        NaN for one without limits that would trade without end."""
        program, least = self._program, np.zeros(self._size)
        for number, group in enumerate(self.groups):
            report_activity(f"each unit's best schedule, {number:,}/{len(self.groups):,}")
            known: dict[bytes, float] = {}
            for unit, columns in zip(group.units, group.columns, strict=True):
                if (key := cost[columns].tobytes()) not in known:
                    known[key] = self.best(group, cost[columns]).cost
                least[program.fleet.rows[0, unit]] = known[key]
        report_activity("")
        others = [-1, *program.fleet.rows[0]]
        columns = np.flatnonzero(~np.isin(self.owner, others))
        if not len(columns):
            return least
        part = self._mixed.part(np.flatnonzero(~np.isin(self._row_owner, others)), columns)
        rounding = (
            _NO_MARGIN * program.price_unit * program.network.base_mva * program.network.hours.max()
        )
        is_endless = np.maximum(-part.x_lower, part.x_upper) == self._far
        is_level = is_endless & (np.abs(cost[columns]) < rounding)
        part = replace(part, cost=np.where(is_level, 0, cost[columns]))
        if (found := Outer(part).relaxed()) is None:
            raise HighsError("a participant has no schedule of its own")
        x = found.x[: len(columns)]
        has_no_end = is_endless & ~is_level & (np.abs(x) > 0.99 * self._far)
        shares = np.where(has_no_end, np.nan, part.shares(x))
        return least + np.bincount(self.owner[columns], shares, self._size)
