"""What has a price at an optimum, how far each price can range, and the choice among them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from models.formulations.reserves import WAYS, required_rows
from models.nlp.freedom import Ranges
from models.nlp.multipliers import NARROW_RANGE, Multipliers, Optimum, Priced
from models.nlp.problem import Point
from models.opf.frames import Frame, frame_of
from models.opf.judge import Dispatch
from models.opf.model import Program
from models.opf.probing import Probes, Resolve, probe
from scenarios.case.table import Array, Table

_SMALL_NETWORK_BUSES = 50
EVERYWHERE = "active price at every bus"


@dataclass(frozen=True)
class Product:
    """A family of constraints whose multipliers are prices, at positions `at` of a table."""

    priced: Priced
    table: Table
    at: Array

    def by_row(self, values: Array, otherwise: float = np.nan) -> Array:
        spread = np.full(len(self.table), otherwise, dtype=values.dtype)
        spread[self.at] = values
        return spread


def products_of(program: Program) -> dict[str, Product]:
    """In the order in which prices that are not unique are settled."""
    network, per_mw = program.network, 1 / program.network.base_mva
    buses, reserves, storage = network.buses, network.reserves, network.storage
    balance = buses, np.arange(len(buses)), per_mw / buses["weight"]
    stated = {"p_balance": balance, "q_balance": balance}
    for way in WAYS:  # a requirement is a lower bound, so its multiplier is negative
        required = required_rows(network, way)
        stated[f"reserve_{way}.requirement"] = reserves, required, -per_mw / reserves["weight"]
    # Negated, so that the top of its range is what one more stored MWh is worth.
    stated["energy_balance"] = storage, np.arange(len(storage)), np.full(len(storage), -per_mw)
    products = {}
    for name, (table, at, factor) in stated.items():
        family = program.compiled.families.get(name)
        at = at[family.active] if family else at[:0]
        products[name] = Product(Priced(program.compiled.rows(name), factor[at]), table, at)
    return products


class ValidPrices:
    """All the prices that fit one optimum, and their `ranges` by product."""

    def __init__(self, dispatch: Dispatch, optimum: Optimum, products: dict[str, Product]) -> None:
        self.optimum, self._products, self._dispatch = optimum, products, dispatch
        self.frame = frame_of(dispatch.program.network, dispatch.program.compiled, optimum)
        self._multipliers = Multipliers(optimum)
        self.ranges = self._ranges_of_products()
        active = self.ranges["p_balance"]
        self.ranges[EVERYWHERE] = _ranges_everywhere(self.frame, self._multipliers, active)

    def _ranges_of_products(self) -> dict[str, Ranges]:
        ranges = {name: self._multipliers.ranges(p.priced) for name, p in self._products.items()}
        low, high = ranges["p_balance"].low, ranges["p_balance"].high
        low = np.where(self._dispatch.can_waste & (high > 0), np.maximum(low, 0), low)
        return ranges | {"p_balance": Ranges(low, high)}

    def figures(self, name: str) -> sparse.csr_array:
        """The matrix that takes the rows' multipliers to the prices that have `ranges[name]`."""
        width = len(self.optimum.point.row_multipliers)
        if name == EVERYWHERE:
            terms = self.frame.prices[: len(self.frame.network.buses)].tocoo()
            entries = terms.data, (terms.row, self.frame.rows[terms.col])
            return sparse.csr_array(entries, (terms.shape[0], width))
        rows, factor = self._products[name].priced.rows, self._products[name].priced.factor
        return sparse.csr_array((factor, (np.arange(len(rows)), rows)), (len(rows), width))

    def probes(self, resolve: Resolve) -> Probes | None:
        """Of the prices at which money is settled, and that have no exact range.

        On a small network an exact range is also probed if it is narrow, or if an AC flow limit
        shapes it: rounding in such a limit's slopes can cut a range short.
        """
        dispatch, multipliers, chosen = self._dispatch, self._multipliers, []
        if dispatch.sensitivity is None:
            return None
        network, flow_limits = (
            dispatch.program.network,
            dispatch.program.compiled.rows("flow_limit"),
        )
        is_small = len(network.buses) <= _SMALL_NETWORK_BUSES * network.copies
        narrow = NARROW_RANGE * dispatch.examined.money / network.typical_load_pu
        for name in (name for name in self._products if name != "energy_balance"):
            priced, width = self._products[name].priced, self.ranges[name].width
            is_doubtful = ~multipliers.can_move(priced.rows)
            if is_small:
                is_doubtful = np.isfinite(width) & multipliers.moves_with(priced.rows, flow_limits)
                is_doubtful |= width <= narrow * np.abs(priced.factor)
            chosen.append(priced.rows[is_doubtful])
        rows = np.concatenate(chosen)
        rows = rows[self.optimum.row_side[rows] != 0]
        is_active = np.isin(rows, self._products["p_balance"].priced.rows)
        return probe(dispatch.examined, dispatch.sensitivity, rows, is_active, resolve, is_small)

    def choose(self) -> Point:
        """Where no more power can be had, as with every unit off, a load's value could go into its
        reactive price as well as its active one. It goes into the active one."""
        active, ranges = self._products["p_balance"].priced, self.ranges
        has_no_top, reactive = np.isposinf(ranges["p_balance"].high), self._products["q_balance"]
        with_top = active.rows[~has_no_top]
        if self._multipliers.keep_small(reactive.priced, active.rows[has_no_top], with_top):
            ranges = self._ranges_of_products()
        wanted = [(product.priced, ranges[name]) for name, product in self._products.items()]
        return self._multipliers.choose(wanted)


def _ranges_everywhere(frame: Frame, multipliers: Multipliers, modelled: Ranges) -> Ranges:
    """Of the active price, also at the places that have no balance of their own."""
    size = len(frame.network.buses)
    if len(frame.modelled) == size:
        return modelled
    terms = frame.prices[:size].tocoo()
    own = ~np.isin(terms.row, frame.modelled)
    sums = Priced(frame.rows[terms.col[own]], terms.data[own])
    found = multipliers.ranges(sums, terms.row[own], size)
    ends = np.array([found.low, found.high])
    ends[:, frame.modelled] = modelled.low, modelled.high
    return Ranges(*ends)
