"""Outputs at which each DG's price meets its marginal cost, though the prices depend on them.

1. Take the paper's steps. They settle an island if they close in fast, within every limit.
2. On any other island, find what the DGs produce at the reference price within the limits.
3. From there, solve for all its outputs together, at the rule's prices, by Newton's method.

Where a price jumps, step 3 holds the cause fixed: which DGs run, and which of the rule's formulas
applies. It revises those whenever the outputs have settled.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import sparse

from market.pricing.rules.profit_share.dgs import Dgs
from market.pricing.rules.profit_share.feeder import Feeder, Flow
from market.pricing.rules.profit_share.island import Island
from market.pricing.rules.profit_share.linear_model import LinearModel
from market.pricing.rules.profit_share.scales import LEAST_MARGIN, TRACE
from market.pricing.rules.profit_share.sharing import Tariff, Trial
from models.nlp.time_limit import require_time
from models.powerflow.newton import NoPowerFlowError
from scenarios.case.table import Array
from scenarios.errors import RuleNotApplicableError, listing

MOST_PAPER_STEPS, CLOSING_IN = 25, 0.5
_MOST_STEPS, _MOST_STEPS_UNREVISED, _MOST_RETREATS = 600, 100, 30
# Of the price scale: a DG whose price is further from its marginal cost has not settled.
_PRICE_TOLERANCE = 1e-5
# The search ends between 1 and 3 times this short of a switch, so that rounding picks no side.
_SHORT_OF_SWITCH = 1e-8


def settle(
    feeder: Feeder,
    gamma: Array,
    price_at: Callable[[Flow], Array],
    tariff_at: Callable[[Trial, Array], Tariff],
) -> tuple[Flow, int, list[str]]:
    """The flow, the rounds that it took, and warnings. Raises NoPowerFlowError, and
    RuleNotApplicableError if the outputs do not settle."""
    dgs = Dgs(feeder, gamma)
    output, unsettled_islands, flow, rounds = _paper_steps(feeder, dgs, price_at)
    if flow is not None and not len(unsettled_islands):
        return flow, rounds, []
    searches = [_Search(dgs.island(number, output)) for number in unsettled_islands]
    flow, steps = _newton(feeder, dgs, output, searches, tariff_at)
    price, net_mw = dgs.by_unit(price_at(flow)), feeder.net_demand_mw(flow)
    at_jump, is_unsettled = np.zeros((2, len(price)), dtype=bool)
    for search in searches:
        units = dgs.units_of(search.island.number)
        at_jump[units], is_unsettled[units] = search.verdicts(price[units], net_mw)
    if is_unsettled.any():
        raise RuleNotApplicableError(
            f"the outputs of {listing(dict.fromkeys(dgs.ids[is_unsettled]))} did not settle where "
            "price meets marginal cost. State their outputs, with p_min_mw equal to p_max_mw, or "
            "choose another rule"
        )
    is_off = np.abs(dgs.by_unit(flow.output.real)) <= TRACE * dgs.size_mw
    warnings = [
        f"No output of {listing(dict.fromkeys(dgs.ids[units]))} meets its price, which jumps from "
        f"above its cost to below{ending}."
        for units, ending in (
            (at_jump & is_off, " as soon as it runs. It stays off"),
            (at_jump & ~is_off, ". It is held at that jump"),
        )
        if units.any()
    ]
    return flow, rounds + steps, warnings


def _paper_steps(
    feeder: Feeder, dgs: Dgs, price_at: Callable[[Flow], Array]
) -> tuple[Array, Array, Flow | None, int]:
    """The outputs; the islands that did not settle, whose outputs are those to start from; the
    last flow; and the rounds."""
    count, island = len(feeder.network.references), dgs.island_of
    output = start = dgs.best_output(dgs.gamma)
    has_failed, last_move = np.zeros(count, dtype=bool), np.full(count, np.inf)
    moves, flow, rounds = np.ones(count, dtype=bool), None, 0
    while (moves & ~has_failed).any() and rounds < MOST_PAPER_STEPS:
        require_time()
        rounds += 1
        try:
            flow = feeder.flow(dgs.by_leg(output))
        except NoPowerFlowError:
            start = dgs.cleared if rounds == 1 else start
            break
        passes_limit = feeder.passes_limit(flow)
        if rounds == 1:
            start = np.where(passes_limit[island], dgs.cleared, start)
        wanted, move = dgs.best_output(dgs.by_unit(price_at(flow))), np.zeros(count)
        np.maximum.at(move, island, np.abs(wanted - output) / dgs.size_mw)
        moves = move > TRACE
        has_failed |= passes_limit | (moves & (move >= CLOSING_IN * last_move))
        output, last_move = np.where((moves & ~has_failed)[island], wanted, output), move
    has_failed |= moves
    return (
        np.where(has_failed[island], start, output),
        np.unique(island[has_failed[island]]),
        flow,
        rounds,
    )


def _newton(
    feeder: Feeder,
    dgs: Dgs,
    output: Array,
    searches: list[_Search],
    tariff_at: Callable[[Trial, Array], Tariff],
) -> tuple[Flow, int]:
    """Islands do not affect each other, so they share each power flow and each direction."""
    flow, steps = feeder.flow(dgs.by_leg(output)), 0
    is_paid, blend = np.zeros(len(output), dtype=bool), np.zeros(len(feeder.network.buses))
    while (going := [search for search in searches if not search.is_done]) and steps < _MOST_STEPS:
        require_time()
        steps, islands = steps + 1, [search.island for search in going]
        for search, island in zip(going, islands, strict=True):
            is_paid[dgs.units_of(island.number)] = island.is_paid
            blend[island.members.buses] = search.blend
        model = LinearModel.of(
            feeder.around(flow, dgs.on_legs(is_paid)),
            lambda trial: tariff_at(trial, blend),
            sparse.csr_array(dgs.directions(islands)),
        )
        last = [island.output for island in islands]
        for search in going:
            search.advance(model)
        for retreats_left in reversed(range(_MOST_RETREATS)):
            output = dgs.with_islands(output, islands)
            try:
                flow = feeder.flow(dgs.by_leg(output))
                break
            except NoPowerFlowError:
                if not retreats_left:
                    raise
                for island, earlier in zip(islands, last, strict=True):
                    island.retreat(earlier)
    return flow, steps


class _Search:
    """One island's way through steps 2 and 3."""

    def __init__(self, island: Island) -> None:
        self.island, self.is_done = island, False
        self.blend = 1.0  # the part that the rule's first formula has in the prices
        self._count, self._steps = len(island.is_paid), 0
        self._at_rules_prices, self._restarts = False, 0
        # By the sign of the switch: the last blend that gave it, and its value.
        self._bracket: dict[bool, tuple[float, float]] = {}
        self._last_sign: bool | None = None

    @property
    def _runs(self) -> Array:
        return self.island.output[: self._count] > TRACE

    def advance(self, model: LinearModel) -> None:
        island, self._steps = self.island, self._steps + 1
        if not island.step(model) and self._steps < _MOST_STEPS_UNREVISED:
            return
        self._steps, switch = 0, model.tariff.switch[island.members.buses[0]]
        if not self._at_rules_prices:
            self._at_rules_prices, self.blend = True, float(not switch <= 0)
            island.regroup(self._runs)
        elif not (self._revise_running() or self._revise_blend(switch)):
            self.is_done = True

    def _gains(self, price: Array | float) -> tuple[Array, Array]:
        """By unit: what it would gain per MW less, and per MW more, after the limits' part."""
        less, more = (cost[: self._count] for cost in self.island.marginal_costs())
        net_price = price - LEAST_MARGIN - self.island.congestion[: self._count]
        return less - net_price, net_price - more

    def _revise_running(self) -> bool:
        """A DG that does not run is offered the reference price, and may start, or draw power."""
        island = self.island
        by_less, by_more = self._gains(island.members.gamma)
        is_at_zero = np.abs(island.output[: self._count]) <= TRACE
        changes = is_at_zero & (np.where(island.is_paid, by_less, by_more) > LEAST_MARGIN)
        if changes.any():
            island.regroup(island.is_paid ^ changes)
        return bool(changes.any())

    def _revise_blend(self, switch: float) -> bool:
        """If each formula leads to outputs at which the other applies, the outputs rest on the
        switch. The Illinois method finds the blend of the two prices that holds them there."""
        miss = switch + 2 * _SHORT_OF_SWITCH
        is_consistent = self.blend == float(switch > 0)
        if np.isnan(switch) or is_consistent or abs(miss) <= _SHORT_OF_SWITCH:
            return False
        sign = bool(miss > 0)
        self._bracket[sign] = self.blend, miss
        if len(self._bracket) == 1:
            self.blend = 1 - self.blend
        else:
            other, other_miss = self._bracket[not sign]
            if abs(other - self.blend) <= TRACE:
                return False
            if sign == self._last_sign:
                self._bracket[not sign] = other, (other_miss := other_miss / 2)
            self.blend += (other - self.blend) * miss / (miss - other_miss)
        self._last_sign = sign
        self.island.restart()
        return True

    def verdicts(self, price: Array, net_mw: Array) -> tuple[Array, Array]:
        """By unit, at its final price: whether it is held at a jump, and whether unsettled."""
        island, members = self.island, self.island.members
        if not (self.is_done and island.multipliers_hold):
            return np.zeros(self._count, dtype=bool), np.ones(self._count, dtype=bool)
        is_off_price = np.maximum(*self._gains(price / members.scale_usd_mwh)) > _PRICE_TOLERANCE
        meets_load = np.abs(net_mw[members.buses]) <= TRACE * members.size_mw
        is_at_jump = ~self._runs | (members.legs @ meets_load > 0)
        if 0 < self.blend < 1:
            blended_price = island.price[: self._count] + LEAST_MARGIN
            is_at_jump |= np.maximum(*self._gains(blended_price)) <= _PRICE_TOLERANCE
        return is_off_price & is_at_jump, is_off_price & ~is_at_jump
