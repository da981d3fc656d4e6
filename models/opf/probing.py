"""AC prices that are unique in theory, but jump within a trace of demand.

The exact ranges (models/nlp/multipliers.py) need binding constraints that are linearly dependent.
Tiny losses can keep them just independent, and the solver then ends anywhere in the jump.

1. The KKT matrix tells which prices are that sensitive, and which of them move in proportion.
2. For each such group the market is solved again, with a trace more demand and a trace less.
3. The prices that are reported come from a trace more in every group.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from models.nlp.freedom import Ranges
from models.nlp.kkt import Examined
from models.nlp.multipliers import NARROW_RANGE, Optimum
from models.nlp.problem import Array
from models.nlp.sensitivity import Sensitivity
from models.opf.magnitudes import AC_RESOLUTION

# A price may jump if it, or any variable, moves by 1% within the resolution. A step must reach well
# beyond the resolution.
_JUMP, _STEP = 0.01 / AC_RESOLUTION, 3 * AC_RESOLUTION
_PROPORTIONAL, _UNRELATED = 1 - 1e-6, 0.01
# The effort is bounded by counts, so that a result is the same on every machine.
_MOST_GROUPS, _MOST_ROUNDS, _VARIABLES_IN_ALL_ROUNDS = 300, 8, 20_000

# The optimum with the given amounts added to the rows' values, if one is found.
Resolve = Callable[[Array], Optimum | None]


@dataclass(frozen=True)
class Probes:
    """`multipliers` has a column for each solve. A row's is NaN if its range was not determined.
    `price` is the size of a typical multiplier."""

    raised: Optimum | None  # with a trace more demand wherever an active price may jump
    multipliers: Array
    price: float

    def widened(self, ranges: Ranges, figures: sparse.csr_array) -> Ranges:
        """The exact `ranges` of `figures @ multipliers`, with any jump that goes beyond them."""
        values = figures @ self.multipliers
        low, high = (
            np.minimum(values.min(axis=1), ranges.low),
            np.maximum(values.max(axis=1), ranges.high),
        )
        typical = np.maximum(
            abs(figures).max(axis=1).toarray().ravel() * self.price, np.abs(values[:, 0])
        )
        is_kept = np.isinf(ranges.width) | (high - low <= ranges.width + NARROW_RANGE * typical)
        return Ranges(np.where(is_kept, ranges.low, low), np.where(is_kept, ranges.high, high))


@dataclass(frozen=True)
class _Group:
    """Positions among the probed rows. `direction` is the response to the `leader`, of length 1."""

    leader: int
    members: Array
    direction: Array

    def is_related(self, other: _Group) -> bool:
        return bool(abs(self.direction @ other.direction) > _UNRELATED)


def probe(
    examined: Examined,
    sensitivity: Sensitivity,
    rows: Array,
    is_active: Array,
    resolve: Resolve,
    with_variables: bool,
) -> Probes | None:
    """Of the binding `rows`, whose multipliers are prices. None if none of them jumps.
    `with_variables`, a row is also probed if it moves a variable far, and so perhaps to a limit."""
    optimum, sizes = examined.optimum, examined.row_sizes[rows]
    multipliers = optimum.point.row_multipliers
    jump = _JUMP * np.maximum(np.abs(multipliers[rows]) * sizes / examined.money, 1)
    groups, unknown = _groups(sensitivity, rows, is_active, jump, with_variables)
    if not (groups or unknown.any()):
        return None
    solved: dict[tuple[int, ...], Optimum | None] = {}

    def stepped(sign: int, leaders: list[int]) -> Optimum | None:
        if (key := (sign, *leaders)) not in solved:
            added = np.zeros(len(multipliers))
            added[rows[leaders]] = sign * _STEP * sizes[leaders]
            solved[key] = resolve(added)
        return solved[key]

    most_rounds = np.clip(_VARIABLES_IN_ALL_ROUNDS // len(optimum.point.x), 1, _MOST_ROUNDS)
    for number, together in enumerate(_rounds(groups)):
        leaders = [group.leader for group in together]
        if number >= most_rounds or not (stepped(1, leaders) and stepped(-1, leaders)):
            unknown[np.concatenate([group.members for group in together])] = True
    raised = (
        stepped(1, leaders)
        if (leaders := [g.leader for g in groups if is_active[g.leader]])
        else None
    )
    points = [each.point for each in solved.values() if each]
    table = np.column_stack([multipliers, *(point.row_multipliers for point in points)])
    table[rows[unknown]] = np.nan
    return Probes(raised, table, examined.money / float(sizes.max()))


def _groups(
    sensitivity: Sensitivity, rows: Array, is_active: Array, jump: Array, with_variables: bool
) -> tuple[list[_Group], Array]:
    """The groups of rows whose response is above `jump`, and which rows were not reached."""
    samples, groups = sensitivity.sketch(rows, with_variables), []
    sizes = np.linalg.norm(samples, axis=1)
    pending = sizes > jump / 3
    for _ in range(_MOST_GROUPS):
        if not pending.any():
            break
        candidates = pending & is_active if (pending & is_active).any() else pending
        leader = int(np.argmax(sizes / jump * candidates))
        alike = np.abs(samples @ samples[leader]) >= _PROPORTIONAL * sizes * sizes[leader]
        response = sensitivity.response(rows, rows[leader], with_variables)
        if max(abs(response[leader]), np.abs(response[len(rows) :]).max(initial=0)) > jump[leader]:
            direction = (response / np.linalg.norm(response)).astype(np.float32)
            groups.append(_Group(leader, np.flatnonzero(pending & alike), direction))
        pending &= ~alike
    return groups, pending


def _rounds(groups: list[_Group]) -> Iterator[list[_Group]]:
    """Groups that do not move each other, such as those of different periods, share a solve."""
    while groups:
        together, later = list[_Group](), list[_Group]()
        for group in groups:
            (later if any(map(group.is_related, together)) else together).append(group)
        yield together
        groups = later
