"""Which units at the supply point make up for what the DGs do."""

from __future__ import annotations

import numpy as np

from market.pricing.rules.profit_share.merit_order import UNLIMITED, Blocks, MeritOrder
from market.pricing.rules.profit_share.scales import TRACE
from models.network import Network
from scenarios.case.curves import Curves
from scenarios.case.table import Array, Table

_MOST_STEPS = 50


def capability_mvar(units: Table, p_mw: Array) -> tuple[Array, Array]:
    """The least and the most reactive power by each unit's capability curve; NaN without one."""
    along = (p_mw - units["pc1_mw"]) / (units["pc2_mw"] - units["pc1_mw"])
    with np.errstate(invalid="ignore"):
        low, high = (
            (1 - along) * units[f"qc1_{end}_mvar"] + along * units[f"qc2_{end}_mvar"]
            for end in ("min", "max")
        )
    return np.where(np.isfinite(low), low, np.nan), np.where(np.isfinite(high), high, np.nan)


class Supply:
    """The substation swings, and its neighbours hold. Several units of it go by merit order.

    `rows` are the positions of the units at the supply points. The scales are by bus.
    """

    def __init__(self, network: Network, size_mw: Array, scale_usd_mwh: Array) -> None:
        self.rows = np.flatnonzero(network.at_reference(network.generators))
        self._units = units = network.generators.take(self.rows)
        self._references, self._island = network.references, network.buses["island"][units["at"]]
        self._swings = network.is_substation[self.rows]
        self._share = self._swings / self._total(self._swings * 1.0)[self._island]
        self._size_mw, self._scale = size_mw[units["at"]], scale_usd_mwh[units["at"]]
        far_mw = UNLIMITED * self._size_mw
        ends = (np.clip(units[end], -far_mw, far_mw) for end in ("p_min_mw", "p_max_mw"))
        self._blocks = Blocks.of(Curves.of(units, "cost"), *ends).take(np.flatnonzero(self._swings))

    def _total(self, values: Array) -> Array:
        """By island. Unlike a product with a matrix, it keeps an infinite limit in its island."""
        total = np.zeros((len(self._references), *values.shape[:-1]), dtype=values.dtype)
        np.add.at(total, self._island, values.T)
        return total.T

    def _reactive_range(self, p_mw: Array) -> tuple[Array, Array]:
        low, high = capability_mvar(self._units, p_mw)
        return np.fmax(low, self._units["q_min_mvar"]), np.fmin(high, self._units["q_max_mvar"])

    def meeting(self, planned: Array, shortfall: Array) -> Array:
        """Every unit's complex output, once each bus's `shortfall` is met. What the units' limits
        leave unmet stays with the substation, to show as a violation."""
        output = planned.copy()
        here: Array = planned[self.rows] + self._share * shortfall[self._units["at"]]
        if len(self.rows) > len(self._references):
            p_mw = self._with_rest(self._by_merit(here.real), here.real)
            here = p_mw + 1j * self._with_rest(self._within_range(p_mw, here.imag), here.imag)
        output[self.rows] = here
        return output

    def _with_rest(self, given: Array, needed: Array) -> Array:
        output: Array = given + self._share * self._total(needed - given)[self._island]
        return output

    def _by_merit(self, needed_mw: Array) -> Array:
        """One step is exact, unless an offer is of a degree above two."""
        blocks, swings, output = self._blocks, self._swings, needed_mw.copy()
        group = self._island[swings][blocks.owner]
        for _ in range(_MOST_STEPS):
            last = output.copy()
            output[swings] = blocks.output(blocks.filled(output[swings]))
            order = blocks.linearised(output[swings], self._scale[swings])
            output[swings] = blocks.output(order.moved(group, self._total(needed_mw - output)))
            if (np.abs(output - last) <= TRACE * self._size_mw).all():
                break
        return output

    def _within_range(self, p_mw: Array, needed_mvar: Array) -> Array:
        """What one unit cannot give goes in equal parts to the substation's other units, and then
        to their neighbours."""
        far = UNLIMITED * self._size_mw
        low, high = (np.clip(end, -far, far) for end in self._reactive_range(p_mw))
        q_mvar = np.clip(needed_mvar, low, high)
        for helps in (self._swings, ~self._swings):
            order = MeritOrder(low, high, q_mvar, np.zeros(len(far)), 1 / self._size_mw)
            order = order.within(np.where(helps, low, q_mvar), np.where(helps, high, q_mvar))
            q_mvar = order.moved(self._island, self._total(needed_mvar - q_mvar))
        return q_mvar

    def excess_mw(self, output: Array, more_mva: Array) -> Array:
        """How far each supply point is beyond its units' limits, when it gives the rows of
        `more_mva`, by bus, on top of `output`. Four limits, each for all islands."""
        here = output[self.rows] + self._share * more_mva[:, self._units["at"]]
        low, high = self._reactive_range(here.real)
        excesses = (
            np.where(self._swings, self._units["p_min_mw"] - here.real, 0),
            np.where(self._swings, here.real - self._units["p_max_mw"], 0),
            low - here.imag,
            here.imag - high,
        )
        return np.hstack([self._total(excess) for excess in excesses])
