"""Outage states of components that fail independently."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from heapq import heappop, heappush
from itertools import combinations
from math import comb

import numpy as np

from scenarios.case.sections.reliability import MAX_STATES, USUAL_SAMPLES, Reliability
from scenarios.case.table import Array, Table
from scenarios.errors import RuleNotApplicableError

_HOURS_PER_YEAR = 8760
_Z_95 = 1.959964
_CELLS_PER_DRAW = 2_000_000
# What no draw met may still be as likely as this many draws: a Poisson count's 97.5% limit is 3.7.
_UNSEEN_DRAWS = 4
# Three milliseconds a year.
_NEGLIGIBLE = 1e-10

# The components that are out, in ascending order.
State = tuple[int, ...]


def unavailability(table: Table) -> Array:
    """The forced outage rate, or else λ/(λ + μ); NaN where neither is given."""
    hours_out = table["failures_per_yr"] * table["repair_h"]
    stated = table["forced_outage_rate"]
    return np.where(np.isnan(stated), hours_out / (hours_out + _HOURS_PER_YEAR), stated)


@dataclass(frozen=True)
class OutageStates:
    """Distinct states, the intact one first. Their probabilities add up to 1."""

    failed: Array  # states × components
    probability: Array
    coverage: float  # the true probability of these states together
    draws: int | None = None  # None where they were all enumerated
    enumerated: int = 1  # with draws: so many states come first, at their true probabilities

    def __len__(self) -> int:
        return len(self.probability)

    @property
    def left_out(self) -> float:
        """The probability that neither a state nor a draw stands for."""
        return 0.0 if self.draws else 1 - self.coverage

    @property
    def _drawn(self) -> float:
        return float(self.probability[self.enumerated :].sum())

    def margin(self, values: Array, unseen: Array | float = 0.0) -> Array:
        """Half the 95% confidence interval of the mean of `values`, whose first axis runs over
        the states. `unseen` is how far off the value may be in a state that no draw met."""
        if self.draws is None:
            return np.full(values.shape[1:], np.nan)
        shares, drawn = self.probability[self.enumerated :] / self._drawn, values[self.enumerated :]
        variance = shares @ (drawn - shares @ drawn) ** 2
        return self.widened(_Z_95 * self._drawn * np.sqrt(variance / (self.draws - 1)), unseen)

    def widened(self, margin: Array, unseen: Array | float) -> Array:
        """The draws' spread alone would give no margin to an event too rare for them to meet."""
        wider: Array = np.hypot(margin, unseen * self._drawn * _UNSEEN_DRAWS / (self.draws or 1))
        return wider

    def redrawn(self, times: int) -> Iterator[Array]:
        """Probabilities that other draws might have given: the bootstrap."""
        head, tail = np.split(self.probability, [self.enumerated])
        generator, draws = np.random.default_rng(0), self.draws or 1
        for counts in generator.multinomial(draws, tail / self._drawn, times):
            yield np.append(head, self._drawn * counts / draws)

    def thinned(self, most: int) -> tuple[Array, OutageStates]:
        """At most so many of these states to stand for all, and their positions. They are taken
        at even steps of the cumulative probability."""
        intact, ladder = self.probability[0], np.cumsum(self.probability[1:])
        steps = (np.arange(most - 1) + 0.5) / (most - 1) * ladder[-1]
        rows, counts = np.unique(1 + np.searchsorted(ladder, steps), return_counts=True)
        rows, probability = np.append(0, rows), np.append(intact, ladder[-1] * counts / (most - 1))
        return rows, OutageStates(self.failed[rows], probability, 1.0)


def outage_states(chances: Array, settings: Reliability, most: int = MAX_STATES) -> OutageStates:
    """`chances` holds each component's probability of being out. `most` is how many states to
    find, where the settings leave that open."""
    uncertain = np.flatnonzero((chances > 0) & (chances < 1))
    if settings.is_open_ended:
        uncertain = uncertain[np.argsort(-chances[uncertain], kind="stable")]
    own = chances[uncertain]
    listed, branches, draws = _plan(own, settings, most)
    counts = _drawn(own, branches, draws, settings, len(listed)) if branches else Counter[State]()
    states = [*listed, *counts]
    failed = np.tile(chances == 1, (len(states), 1))
    for row, state in zip(failed, states, strict=True):
        row[uncertain[list(state)]] = True
    relative = _relative_chances(own, states)
    true = relative * np.prod(1 - own)
    coverage = 1.0 if len(states) == 2 ** len(own) else min(1.0, float(true.sum()))
    if not counts:
        return OutageStates(failed, relative / relative.sum(), coverage)
    drawn = np.array(list(counts.values()))
    tail = _branch_chances(own, branches).sum() * drawn / drawn.sum()
    probability = np.append(true[: len(listed)], tail)
    return OutageStates(failed, probability, coverage, int(drawn.sum()), len(listed))


def _plan(chances: Array, settings: Reliability, most: int) -> tuple[list[State], list[State], int]:
    """The states to enumerate, the branches to draw from, and how often.

    A branch is a state together with all those that add later components to it.
    """
    if settings.states == "sample":
        return [()], [(own,) for own in range(len(chances))], settings.samples or USUAL_SAMPLES
    if settings.order is not None:
        return _up_to_order(len(chances), settings.order), [], 0
    may_draw = settings.states == "auto" and 2 ** len(chances) > most
    listed, branches = _likeliest(chances, most, may_draw)
    return listed, branches * may_draw, settings.samples or most - len(listed)


def _relative_chances(chances: Array, states: Sequence[State]) -> Array:
    """Each state's probability over that of the intact one."""
    odds = chances / (1 - chances)
    return np.array([np.prod(odds[list(state)]) for state in states])


def _branch_chances(chances: Array, branches: Sequence[State]) -> Array:
    last = [state[-1] for state in branches]
    found: Array = _relative_chances(chances, branches) * np.cumprod(1 - chances)[last]
    return found


def _too_many(remedy: str) -> RuleNotApplicableError:
    return RuleNotApplicableError(
        f"there are more than {MAX_STATES:,} outage states; under [reliability], {remedy}"
    )


def _up_to_order(size: int, order: int) -> list[State]:
    orders = range(min(order, size) + 1)
    if sum(comb(size, failures) for failures in orders) > MAX_STATES:
        raise _too_many("lower `order` or remove it")
    return [state for failures in orders for state in combinations(range(size), failures)]


def _likeliest(chances: Array, most: int, may_draw: bool) -> tuple[list[State], list[State]]:
    """States by falling probability, for falling `chances`; and the branches that hold the rest.

    With draws to follow, it stops where one draw would stand for more than the next state does.
    """
    odds, left = (chances / (1 - chances)).tolist(), 1.0
    listed: list[State] = []
    waiting: list[tuple[float, State]] = [(-float(np.prod(1 - chances)), ())]
    while waiting and left > _NEGLIGIBLE:
        room = most - len(listed)
        is_time_to_draw = room <= max(2, most // 4) or -waiting[0][0] * room < left
        if listed and (is_time_to_draw if may_draw else not room):
            return listed, [state for _, state in waiting]
        negated, state = heappop(waiting)
        listed.append(state)
        left += negated
        for later in range(state[-1] + 1 if state else 0, len(odds)):
            heappush(waiting, (negated * odds[later], (*state, later)))
    return listed, []


def _drawn(
    chances: Array, branches: Sequence[State], draws: int, settings: Reliability, listed: int
) -> Counter[State]:
    """First a branch, then its later components freely. No draw is wasted on a listed state."""
    size, counts = len(chances), Counter[State]()
    ladder = np.cumsum(_branch_chances(chances, branches))
    generator = np.random.default_rng(settings.seed)
    while draws:
        uniform = generator.random((min(draws, max(1, _CELLS_PER_DRAW // size)), size + 1))
        draws -= len(uniform)
        chosen = np.searchsorted(ladder, uniform[:, 0] * ladder[-1])
        for at, is_out in zip(chosen, uniform[:, 1:] < chances, strict=True):
            start = branches[at][-1] + 1
            counts[(*branches[at], *(start + np.flatnonzero(is_out[start:])).tolist())] += 1
            if len(counts) + listed == settings.distinct_states:
                return counts
            if len(counts) + listed > MAX_STATES:
                raise _too_many("lower `samples` or set `distinct_states`")
    return counts
