"""Newton's steps towards the equilibrium of one island's DGs in one period.

Units that stand on the same terminals see one price, so they move as a *group*, in merit order.
Their reactive power is a group too. A step solves the conditions of equilibrium for all groups and
all limits together, linearised, within a trust region. In here, power is per power scale and prices
are per price scale.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from market.pricing.rules.profit_share.complementarity import solve_box
from market.pricing.rules.profit_share.curvature import Curvature
from market.pricing.rules.profit_share.linear_model import LinearModel
from market.pricing.rules.profit_share.merit_order import Blocks, MeritOrder
from market.pricing.rules.profit_share.scales import LEAST_MARGIN, TRACE
from models.nlp.time_limit import require_time
from scenarios.case.table import Array, divided

SETTLED = TRACE / 10
_AT_REFERENCE_PRICE, _PAID, _REACTIVE = range(3)
_WIDEST_RADIUS = 0.25
# A price is cut off here near its pole. A limit's multiplier can outbid that, but is bounded too,
# so that a step exists even where the linearised limits cannot be met.
_HIGHEST_PRICE, _HIGHEST_MULTIPLIER = 1e3, 1e5
_LEAST_DAMPING, _MOST_DAMPING = 1e-9, 1e9
_LIMITS_AT_ONCE, _MET, _NO_EFFECT, _NO_POOL = 10, 1e-11, 1e-8, 1e-12
# After a shorter step, the linearised limits are more exact than a new power flow, whose rounding
# is large beside a short line. Chasing that rounding would never end.
_LINEAR_STEP = 1e-5
# Only a jump in price, larger than this, narrows the trust region below the least smooth radius.
# In a narrower one, rounding would decide the limits' multipliers.
_LEAST_JUMP, _LEAST_SMOOTH_RADIUS = 1e-6, 1e-7


@dataclass(frozen=True)
class Members:
    """An island's DGs. An *output* is a unit's active power or, after all those, its reactive."""

    buses: Array
    legs: sparse.csr_array  # units by these buses: the part of its power that a unit gives there
    terminals: Array  # by unit: a number that those share which can move as one
    blocks: Blocks  # of the outputs
    size_mw: float
    scale_usd_mwh: float
    gamma: float


class Island:
    def __init__(self, number: int, members: Members, output: Array) -> None:
        self.number, self.members, self.output = number, members, output
        self._multipliers: Array | None = None
        self._predicted_excess: Array | None = None
        self._side = np.ones(len(members.buses))  # of its pole, that each bus's divisor is on
        # By output, in the last step: its price, and what the limits took off that.
        self.price, self.congestion = np.zeros((2, len(output)))
        self.regroup(None)

    def regroup(self, is_paid: Array | None) -> None:
        """Units that are paid the rule's price stay at or above 0, and the others at or below.
        With None, all are free and get the reference price."""
        members, blocks, count = self.members, self.members.blocks, len(self.members.terminals)
        self.is_paid = np.zeros(count, dtype=bool) if is_paid is None else is_paid
        kind = np.append(np.where(self.is_paid, _PAID, _AT_REFERENCE_PRICE), [_REACTIVE] * count)
        self._low, self._high = blocks.low, blocks.high
        if is_paid is not None:
            origin = blocks.filled(blocks.origin)
            self._low = np.where(kind[blocks.owner] == _PAID, origin, blocks.low)
            self._high = np.where(kind[blocks.owner] == _AT_REFERENCE_PRICE, origin, blocks.high)
        self._can_move = np.bincount(blocks.owner, blocks.high - blocks.low) > 0
        keys = np.where(self._can_move, 3 * np.tile(members.terminals, 2) + kind, np.inf)
        keys, first, group = np.unique(keys, return_index=True, return_inverse=True)
        # Outputs that are fixed make a last group, which takes no part.
        self.leaders, self._group = first[np.isfinite(keys)], group
        self._is_paid_group = kind[self.leaders] == _PAID
        self._base = np.where(kind[self.leaders] == _REACTIVE, 0, members.gamma - LEAST_MARGIN)
        legs = members.legs[self.leaders % count].tocoo()
        kept = self._is_paid_group[legs.row]
        self._legs = sparse.coo_array(
            (legs.data[kept], (legs.row[kept], legs.col[kept])), legs.shape
        )
        self.restart()

    def restart(self) -> None:
        self._radius = np.full(len(self.leaders), _WIDEST_RADIUS)
        self._last_step = np.zeros(len(self.leaders))
        self._is_at_jump = np.zeros(len(self.leaders), dtype=bool)
        self._curvature = Curvature(len(self.leaders))
        self._damping = _LEAST_DAMPING

    @property
    def multipliers_hold(self) -> bool:
        """A limit with a multiplier binds to first order, so within the square of the last step."""
        return bool(np.abs(self._last_step).max(initial=0) ** 2 <= TRACE)

    def _merit_order(self) -> MeritOrder:
        order = self.members.blocks.linearised(self.output, np.ones(len(self.output)))
        return order.within(self._low, self._high)

    def marginal_costs(self) -> tuple[Array, Array]:
        """By output: of a little less, and of a little more. Infinite at its limits."""
        blocks = self.members.blocks
        order = self._merit_order().within(blocks.low, blocks.high)
        return _marginal_costs(order, blocks.owner, len(self.output))

    def step(self, model: LinearModel) -> bool:
        """Move the outputs. Returns whether they have settled."""
        count, blocks = len(self.leaders), self.members.blocks
        if not count:
            return True
        order, group = self._merit_order(), self._group[blocks.owner]
        price, matrix, down, up = self._prices(model, order, group)
        jumped = np.abs(price - self.price[self.leaders]) > _LEAST_JUMP
        self.price = np.append(price, 0)[self._group]
        down, up = np.minimum(down, self._radius), np.minimum(up, self._radius)
        region = order.within(*(order.moved(group, np.append(end, 0)) for end in (-down, up)))
        step = self._solve(model, region, group, price, matrix)
        self.output = blocks.output(region.moved(group, np.append(step, 0)))
        self._adapt_radius(step, jumped)
        is_smooth = ~(self._is_at_jump | jumped)
        return bool((np.abs(step) <= np.where(is_smooth, 2 * _LEAST_SMOOTH_RADIUS, SETTLED)).all())

    def retreat(self, output: Array) -> None:
        """Go half of the way back to `output`, where a step has left the power flow's reach."""
        self._predicted_excess = None
        self.output, self._last_step = (self.output + output) / 2, self._last_step / 2
        self._radius = np.minimum(self._radius, max(np.abs(self._last_step).max(initial=0), TRACE))

    def _adapt_radius(self, step: Array, jumped: Array) -> None:
        """A group that turns back without closing in is bisected, which also finds a jump."""
        turn, size = step * self._last_step, np.abs(step)
        swings = (turn < 0) & (size > np.abs(self._last_step) / 2) & (size > SETTLED / 10)
        presses_on = (turn >= 0) & (size > 0.99 * self._radius)
        wider = np.minimum(1.5 * self._radius, _WIDEST_RADIUS)
        self._is_at_jump = np.where(swings, jumped, self._is_at_jump)
        narrower = np.maximum(size / 2, np.where(jumped, 0, _LEAST_SMOOTH_RADIUS))
        self._radius = np.where(swings, narrower, np.where(presses_on, wider, self._radius))
        self._last_step = step

    def _prices(
        self, model: LinearModel, order: MeritOrder, group: Array
    ) -> tuple[Array, Array, Array, Array]:
        """By group: its price; how that falls with each group's output; and how far it may go
        down and up before a pole of its price."""
        members, legs, count = self.members, self._legs, len(self.leaders)
        down, up = np.full((2, count), np.inf)
        if not legs.nnz:
            return self._base, np.zeros((count, count)), down, up
        scales = members.scale_usd_mwh, members.scale_usd_mwh * members.size_mw, members.size_mw
        base, pool, divisor = (
            part[members.buses] / scale for part, scale in zip(model.tariff, scales, strict=False)
        )
        base_slopes, pool_slopes, divisor_slopes = (
            part[:count, members.buses] / scale
            for part, scale in zip(model.tariff_slopes, scales, strict=False)
        )
        has_pole, is_at_pole = np.abs(pool) > _NO_POOL, np.abs(divisor) <= TRACE
        self._side = np.where(is_at_pole, self._side, np.sign(divisor))
        distance = np.maximum(np.abs(divisor), TRACE)
        premium = np.clip(has_pole * pool * self._side / distance, -_HIGHEST_PRICE, _HIGHEST_PRICE)
        price = np.where(self._is_paid_group, legs @ (base + premium) - LEAST_MARGIN, self._base)

        # For each leg of each group: the way to its pole, and the marginal cost that way.
        row, bus = legs.row, legs.col
        own_slope = divisor_slopes[row, bus]
        less, more = (cost[row] for cost in _marginal_costs(order, group, count + 1))
        way = -self._side[bus] * np.sign(own_slope)
        beyond = (price - self.congestion[self.leaders])[row] - 2 * legs.data * premium[bus]
        crosses = is_at_pole[bus] & np.where(way > 0, beyond > more, beyond < less)
        flip = np.where(np.bincount(bus, crosses, len(pool)) > 0, -1, 1)
        price = price + legs @ (premium * (flip - 1))
        self._side, premium, way = self._side * flip, premium * flip, way * flip[bus]

        movers = np.bincount(bus, np.isfinite(np.where(way > 0, more, less)), len(pool))
        room = np.maximum(self._side * divisor, 0)[bus] / np.maximum(movers[bus], 1)
        repels = (premium[bus] * way < 0) & ~is_at_pole[bus]
        room = divided(np.where(repels, 0.8, 1) * room, np.abs(own_slope), np.inf)
        for end, is_ahead in ((down, way < 0), (up, way > 0)):
            np.minimum.at(end, row, np.where(is_ahead & has_pole[bus], room, np.inf))
        is_smooth = has_pole & ~is_at_pole & (np.abs(premium) < _HIGHEST_PRICE)
        per_divisor = is_smooth * self._side / distance
        slopes = base_slopes + (pool_slopes - premium * divisor_slopes) * per_divisor
        return price, -(legs @ slopes.T), down, up

    def _solve(
        self, model: LinearModel, region: MeritOrder, group: Array, price: Array, matrix: Array
    ) -> Array:
        """Each group's step. A limit joins the problem once a step would pass it."""
        count, rows = len(price), np.flatnonzero(model.limit_island == self.number)
        slopes = model.excess_slopes[:count, rows].T
        norm = np.abs(slopes).max(axis=1)
        norm = np.where(norm > _NO_EFFECT, norm, np.inf)
        unscaled_excess = self._predicted_excess
        if unscaled_excess is None:
            unscaled_excess = model.excess[rows]
        slopes, excess = slopes / norm[:, None], unscaled_excess / norm
        last = np.zeros(len(rows)) if self._multipliers is None else self._multipliers
        included = last > 0
        unscaled = model.excess_slopes[:count, rows], model.turn_slopes[:count, rows]
        matrix = matrix + self._curvature.after(self._last_step, *unscaled, last / norm)

        # A price that rises faster than cost would lead Newton's method to an unstable point.
        is_free = region.high > region.low
        give = np.bincount(group[is_free], 1 / region.slope[is_free], count)
        np.fill_diagonal(matrix, np.maximum(matrix.diagonal(), -divided(0.95, give, 0)))
        while True:
            require_time()
            damped = matrix + self._damping * np.eye(count)
            solved = _complementary(
                region, group, price, damped, excess[included], slopes[included]
            )
            if solved is None:
                if self._damping >= _MOST_DAMPING:
                    return np.zeros(count)
                self._damping = max(10 * self._damping, 1e-3)
                continue
            step, multipliers = solved
            passed = np.where(included, 0, excess + slopes @ step)
            if passed.max(initial=0) <= _MET:
                break
            included |= passed >= max(np.sort(passed)[-_LIMITS_AT_ONCE:][0], _MET)
        self._damping = max(self._damping / 10, _LEAST_DAMPING)
        self._multipliers = np.zeros(len(rows))
        self._multipliers[included] = multipliers
        self.congestion = np.append(self._multipliers @ slopes, 0)[self._group]
        is_short = np.abs(step).max() <= _LINEAR_STEP
        self._predicted_excess = unscaled_excess + step @ unscaled[0] if is_short else None
        return step


def _marginal_costs(order: MeritOrder, group: Array, count: int) -> tuple[Array, Array]:
    less, more = np.full(count, -np.inf), np.full(count, np.inf)
    np.maximum.at(less, group, np.where(order.point - order.low > 3 * TRACE, order.cost, -np.inf))
    np.minimum.at(more, group, np.where(order.high - order.point > 3 * TRACE, order.cost, np.inf))
    return less, more


def _complementary(
    region: MeritOrder, group: Array, price: Array, matrix: Array, excess: Array, slopes: Array
) -> tuple[Array, Array] | None:
    """The groups' steps and the limits' multipliers that meet the linearised conditions."""
    count, limits = len(price), len(excess)
    is_free = region.high - region.low > SETTLED / 1e4
    lowest = np.bincount(group, region.low - region.point, count + 1)[:count]
    moving, position = np.unique(group[is_free], return_inverse=True)
    coupled = np.block(
        [
            [matrix[np.ix_(moving, moving)], slopes[:, moving].T],
            [-slopes[:, moving], np.zeros((limits, limits))],
        ]
    )
    loss = region.cost_at(region.low)[is_free] + (matrix @ lowest - price)[group[is_free]]
    x = solve_box(
        coupled,
        np.append(position, len(moving) + np.arange(limits)),
        # The slope of a multiplier shares it between limits that coincide.
        np.append(region.slope[is_free], np.full(limits, 1e-13)),
        np.append(loss, -excess - slopes @ lowest),
        np.append((region.high - region.low)[is_free], np.full(limits, _HIGHEST_MULTIPLIER)),
    )
    if x is None:
        return None
    return lowest + np.bincount(group[is_free], x[: len(position)], count), x[len(position) :]
