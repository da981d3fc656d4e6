"""Outputs at which each DG's price meets its marginal cost, though the prices depend on them.

1. Take the paper's steps. They settle an island if they close in fast, within every limit.
2. On any other island, find what the DGs produce at the reference price within the limits.
3. From there, solve for all its outputs together, at the rule's prices, by Newton's method.

Where a price jumps, step 3 holds the cause fixed: which DGs run, and which of the rule's formulas
applies. It revises those whenever the outputs settle, go in circles, or stay where the other
formula applies. If each formula leads to outputs at which the other applies, the trust region
closes on the switch between them.
"""

from __future__ import annotations

from collections import Counter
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
# Of the power scale: the paper's steps end once no DG would move further.
LAST_PAPER_STEP = 5e-8
_MOST_STEPS, _MOST_STEPS_UNREVISED, _MOST_RETREATS = 600, 100, 30
# Progress is judged over this many steps. They close in if they are this part of those before.
_WINDOW, _SHORTER = 16, 0.9
# A search ends when its revisions have led this often to the same running DGs and formula.
_MOST_RETURNS = 8
# Of the price scale: a DG whose price is further from its marginal cost has not settled.
_PRICE_TOLERANCE = 1e-5
_ON_SWITCH = 1e-5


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
        moves = move > LAST_PAPER_STEP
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
    is_paid, is_first = (np.zeros(n, dtype=bool) for n in (len(output), len(feeder.network.buses)))
    while (going := [search for search in searches if not search.is_done]) and steps < _MOST_STEPS:
        require_time()
        steps, islands = steps + 1, [search.island for search in going]
        for island in islands:
            is_paid[dgs.units_of(island.number)] = island.is_paid
        changed = feeder.around(flow, dgs.on_legs(is_paid))
        unchanged = changed(np.zeros((1, len(flow.output)), dtype=complex))[0]
        switch = tariff_at(unchanged, is_first).switch[0]
        for search, buses in ((search, search.island.members.buses) for search in going):
            is_first[buses] = search.takes_first_formula(switch[buses[0]])
        directions = sparse.csr_array(dgs.directions(islands))
        model = LinearModel.of(changed, lambda trial: tariff_at(trial, is_first), directions)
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


def _circles(path: list[Array]) -> bool:
    """Whether the latest outputs neither lead anywhere nor close in."""
    if len(path) <= 2 * _WINDOW:
        return False
    earlier, latest = np.split(np.abs(np.diff(path[-2 * _WINDOW - 1 :], axis=0)).max(axis=1), 2)
    headway = np.abs(path[-1] - path[-_WINDOW - 1]).max()
    return bool(headway < latest.sum() / 4 and latest.max() > _SHORTER * earlier.max())


class _Search:
    """One island's way through steps 2 and 3."""

    def __init__(self, island: Island) -> None:
        self.island, self.is_done = island, False
        self._count, self._steps_past_switch = len(island.is_paid), 0
        self._path = [island.output]  # since the last revision
        self._revisions: Counter[tuple[bytes, bool, bool]] = Counter()
        self._at_rules_prices, self._is_first, self._formula_changes = False, True, 0
        self._switch = np.nan
        # By formula, first or not: the units' prices when it was last taken.
        self._prices: dict[bool, Array] = {}

    @property
    def _follows_switch(self) -> bool:
        return self._formula_changes > 1

    @property
    def _is_on_switch(self) -> bool:
        return self._follows_switch and abs(self._switch) <= _ON_SWITCH

    @property
    def _is_past_switch(self) -> bool:
        """Whether the formula in use is not the one that applies."""
        has_formula = self._at_rules_prices and not np.isnan(self._switch)
        return has_formula and self._is_first != (self._switch > 0)

    def takes_first_formula(self, switch: float) -> bool:
        """For the next step, which starts where the rule's `switch` has this value."""
        self._switch = switch
        if self._follows_switch:
            self._is_first = not switch <= 0
        return self._is_first

    @property
    def _runs(self) -> Array:
        return self.island.output[: self._count] > TRACE

    def advance(self, model: LinearModel) -> None:
        island = self.island
        start, has_settled = island.output, island.step(model)
        self._prices[self._is_first] = island.price[: self._count] + LEAST_MARGIN
        self._path.append(island.output)
        self._steps_past_switch = self._steps_past_switch + 1 if self._is_past_switch else 0
        is_overdue = len(self._path) > _MOST_STEPS_UNREVISED or self._steps_past_switch > _WINDOW
        if not (has_settled or is_overdue or _circles(self._path)):
            return
        self._path, self._steps_past_switch = [island.output], 0
        state = island.is_paid.tobytes(), self._is_first, self._follows_switch
        self._revisions[state] += self._at_rules_prices
        if not self._at_rules_prices:
            self._at_rules_prices, self._is_first = True, not self._switch <= 0
            island.regroup(self._runs)
        elif self._revisions[state] > _MOST_RETURNS or not (
            self._revise_running() or self._revise_formula()
        ):
            self.is_done = True
            if self._is_on_switch:  # the last step may have crossed it
                island.output = start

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

    def _revise_formula(self) -> bool:
        if self._follows_switch:
            # End on the first formula's side, so that rounding does not pick the prices.
            return self._is_on_switch and not self._is_first
        if not self._is_past_switch:
            return False
        self._is_first, self._formula_changes = not self._is_first, self._formula_changes + 1
        self.island.restart()
        return True

    def verdicts(self, price: Array, net_mw: Array) -> tuple[Array, Array]:
        """By unit, at its final price: whether it is held at a jump, and whether unsettled."""
        island, members = self.island, self.island.members
        if not (self.is_done and island.multipliers_hold):
            return np.zeros(self._count, dtype=bool), np.ones(self._count, dtype=bool)
        is_off_price = np.maximum(*self._gains(price / members.scale_usd_mwh)) > _PRICE_TOLERANCE
        # A DG that would be paid its cost if it ran is kept off by a limit, and not by a jump.
        covers_cost = island.price[: self._count] >= island.marginal_costs()[1][: self._count]
        is_limited = island.congestion[: self._count] > _PRICE_TOLERANCE
        is_off_price &= ~(~self._runs & covers_cost & is_limited)
        meets_load = np.abs(net_mw[members.buses]) <= TRACE * members.size_mw
        is_at_jump = ~self._runs | (members.legs @ meets_load > 0)
        if self._is_on_switch:
            by_less, by_more = np.min([self._gains(side) for side in self._prices.values()], axis=0)
            is_at_jump |= np.maximum(by_less, by_more) <= _PRICE_TOLERANCE
        return is_off_price & is_at_jump, is_off_price & ~is_at_jump
