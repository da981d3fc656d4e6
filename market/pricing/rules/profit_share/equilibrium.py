"""Outputs at which each DG's price meets its marginal cost, though the prices depend on them."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from market.pricing.rules.profit_share.response import Feeder, Flow
from market.pricing.rules.profit_share.sharing import is_dg
from models.network import Network
from scenarios.case.table import Array
from scenarios.errors import listing

SETTLED_MW = 1e-7
_MOST_STEPS, _MOST_TRIALS, _MOST_DOUBLINGS = 30, 2000, 64
_CLOSING_IN = 0.7


def settle(
    network: Network, feeder: Feeder, flow: Flow, price_at: Callable[[Flow], Array]
) -> tuple[Flow, int, list[str]]:
    """The flow, the rounds that it took, and warnings. Each DG follows its price, as in the paper,
    until one turns back and the steps no longer shrink. Then we search by brackets."""
    dg, last_move = is_dg(network), np.zeros(len(network.generators))
    for rounds in range(1, _MOST_STEPS + 1):
        target = feeder.response(price_at(flow))
        move = np.where(dg, (target.output - flow.output).real, 0)
        move[np.abs(move) <= SETTLED_MW] = 0
        if not move.any() and flow.is_allowed:
            return flow, rounds, []
        closes_in = np.abs(move).max() < _CLOSING_IN * np.abs(last_move).max()
        if (move * last_move < 0).any() and not closes_in:
            break
        flow, last_move = target, move
    return _Brackets(network, feeder, flow, price_at).search(rounds)


class _Brackets:
    """A DG's urge is how far it would move at its price, if moving had a small cost. That is 0
    only in equilibrium, and never points past a limit: so it changes sign between the limits."""

    def __init__(
        self, network: Network, feeder: Feeder, flow: Flow, price_at: Callable[[Flow], Array]
    ) -> None:
        self._units, self._dg = network.generators, is_dg(network)
        self._feeder, self._price_at, self._output = feeder, price_at, flow.output.copy()
        self._trials = 0.0

    def _wish(self, output: Array) -> Flow:
        wish = self._feeder.response(self._price_at(self._feeder.flow(output)), near_mw=output.real)
        self._trials += wish.effort
        return wish

    def search(self, rounds: int) -> tuple[Flow, int, list[str]]:
        """One DG after another, each in all periods at once, until none moves."""
        rows, sweeps, is_settled, is_cut_short = self._units["row"], 0, False, False
        while not is_settled and self._trials < _MOST_TRIALS:
            before, sweeps = self._output.real.copy(), sweeps + 1
            for row in np.unique(rows[self._dg]):
                if is_cut_short := self._trials >= _MOST_TRIALS:
                    break
                self._output.imag = (wanted := self._wish(self._output).output).imag
                is_restless = np.abs((wanted - self._output).real) > SETTLED_MW / 10
                if len(own := np.flatnonzero((rows == row) & is_restless)):
                    self._output.real[own] = self._root(own, (wanted - self._output).real[own])
            is_settled = not is_cut_short and np.abs(self._output.real - before).max() <= SETTLED_MW
        flow, wish = self._feeder.flow(self._output), self._wish(self._output)
        restless = self._dg & (np.abs((wish.output - flow.output).real) > 100 * SETTLED_MW)
        names = listing(dict.fromkeys(self._units.ids[restless]))
        warning = (
            f"No output of {names} meets its price, which jumps from above its cost to below. It "
            "is held at that jump."
            if is_settled
            else f"The outputs of {names} did not settle in {sweeps} rounds. Prices are "
            "those of the last outputs, at which a DG would rather produce more or less."
        )
        return flow if flow.is_allowed else wish, rounds + sweeps, [warning] * bool(restless.any())

    def _root(self, own: Array, urge: Array) -> Array:
        """The nearest output of each of `own`, in the direction of its `urge`, that has none."""
        from scipy.optimize.elementwise import find_root

        def urge_at(output_mw: Array, at: Array) -> Array:
            trial = self._output.copy()
            trial.real[at.astype(int)] = output_mw
            found: Array = (self._wish(trial).output - trial).real[at.astype(int)]
            return np.where(np.abs(found) <= SETTLED_MW / 100, 0, found)

        limits = self._units["p_min_mw"][own], self._units["p_max_mw"][own]
        near, step = self._output.real[own], urge
        for _ in range(_MOST_DOUBLINGS):
            far = np.clip(near + step, *limits)
            if not (goes_on := urge_at(far, own) * urge > 0).any():
                break
            near, step = np.where(goes_on, far, near), np.where(goes_on, 2 * step, step)
        ends = np.minimum(near, far), np.maximum(near, far)
        found = find_root(urge_at, ends, args=(own,), tolerances={"xatol": SETTLED_MW / 100})
        # At a jump, the lower side is the one where the price covers the cost.
        root: Array = np.where(found.f_x == 0, found.x, found.bracket[0])
        return np.where(found.success, root, far)
