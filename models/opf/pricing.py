"""From a dispatch to a Solution: the prices of power, reserves and stored energy."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
from scipy import sparse

from models.formulations.reserves import WAYS, required_rows
from models.legs import state_by_legs
from models.network import Network
from models.nlp.freedom import Ranges
from models.nlp.magnitudes import TOUCHING
from models.nlp.multipliers import NARROW_RANGE, LostAccuracyError, Multipliers, Optimum, Priced
from models.nlp.problem import Point
from models.opf.components import Decomposition
from models.opf.frames import Frame, frame_of
from models.opf.judge import Dispatch
from models.opf.limits import binding_limits
from models.opf.model import Program
from models.opf.probing import Probes, Resolve, probe
from models.opf.ranges import ACTIVE, PriceName, is_unique, range_columns, range_warnings
from models.opf.warnings import dc_line_warnings, network_warnings, shedding_warnings
from models.powerflow.losses import BalancedLosses
from models.powerflow.phase_losses import PhaseLosses
from models.solution import Losses, Solution
from scenarios.case.table import Array, Table
from scenarios.errors import SolverError, listing

_EVERYWHERE = "active price at every bus"
# Times the steepest cost: no market has such a price.
_ENDLESS_REACTIVE, _ENDLESS = 1e4, 1e6


@dataclass(frozen=True)
class _Product:
    """A family of constraints whose multipliers are prices, at positions `at` of a table."""

    priced: Priced
    table: Table
    at: Array

    def by_row(self, values: Array, otherwise: float = np.nan) -> Array:
        spread = np.full(len(self.table), otherwise, dtype=values.dtype)
        spread[self.at] = values
        return spread


def _products(program: Program) -> dict[str, _Product]:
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
        products[name] = _Product(Priced(program.compiled.rows(name), factor[at]), table, at)
    return products


def priced(dispatch: Dispatch, resolve: Resolve) -> tuple[Solution, Point]:
    program, network = dispatch.program, dispatch.program.network
    products = _products(program)
    prices_at = _Prices(dispatch, dispatch.optimum, products)
    ranges = prices_at.ranges
    if probes := prices_at.probes(resolve):
        exact = ranges["p_balance"]
        ranges = {name: probes.widened(ranges[name], prices_at.figures(name)) for name in ranges}
        if probes.raised and (ranges["p_balance"].width > exact.width).any():
            prices_at = _Prices(dispatch, probes.raised, products)
    try:
        point = prices_at.choose()
    except LostAccuracyError:  # the solver's own are valid, and are checked for size below
        point = prices_at.optimum.point
        ranges = {name: _undetermined(each) for name, each in ranges.items()}
    frame, everywhere = prices_at.frame, ranges[_EVERYWHERE]
    endless = _without_a_finite_price(products, dispatch, point)
    optimum = replace(prices_at.optimum, point=point)
    prices = {name: own.priced.prices(point) for name, own in products.items()}
    if endless.any():
        prices["q_balance"] = np.where(endless, np.nan, prices["q_balance"])
        reactive = ranges["q_balance"]
        ranges["q_balance"] = Ranges(*np.where(endless, np.nan, [reactive.low, reactive.high]))
    parts = Decomposition(frame, optimum, program.placed)
    by_bus, tables = parts.columns(), _with_margins(dispatch)
    by_bus["lmp_q"][frame.modelled[endless]] = np.nan
    if len(network.storage):
        value = products["energy_balance"].by_row(0 - prices["energy_balance"])
        tables["storage"] = tables["storage"].with_columns(energy_value=value)
    if len(network.reserves):
        columns, unique = {}, np.ones(len(network.reserves), dtype=bool)
        for way in WAYS:
            name = f"reserve_{way}.requirement"
            columns[f"{way}_price"] = products[name].by_row(np.maximum(prices[name], 0))
            unique &= products[name].by_row(is_unique(ranges[name]), True)
        tables["reserves"] = tables["reserves"].with_columns(**columns, price_is_unique=unique)
    limits = binding_limits(network, optimum, program.placed, program.users)
    singular = "The power-flow Jacobian is singular, so the prices have no components."
    warnings = (
        *shedding_warnings(network, tables["loads"]),
        *network_warnings(network),
        *_range_warnings(network, products, prices, ranges),
        *_endless_warnings(network.buses.ids[endless]),
        *[singular] * bool(np.isnan(by_bus["loss"]).any()),
        *dc_line_warnings(network, tables["dc_lines"]),
        *program.warnings,
    )
    objective = dispatch.objective + network.cut_off_cost
    causes = cache(partial(parts.causes, limits))
    losses: Losses | None = BalancedLosses() if program.name == "ac" else None
    if network.wiring:
        tables, losses = state_by_legs(frame.network, tables), PhaseLosses()
    by_bus |= range_columns(by_bus["lmp_p"], everywhere)
    tables["buses"] = tables["buses"].with_columns(**by_bus)
    solution = Solution(
        frame.network, program.name, objective, tables, limits, causes, warnings, losses=losses
    )
    return solution, replace(point, x=dispatch.x)


class _Prices:
    """All the prices that fit one optimum, and their `ranges` by product."""

    def __init__(self, dispatch: Dispatch, optimum: Optimum, products: dict[str, _Product]) -> None:
        self.optimum, self._products, self._dispatch = optimum, products, dispatch
        self.frame = frame_of(dispatch.program.network, dispatch.program.compiled, optimum)
        self._multipliers = Multipliers(optimum)
        self.ranges = self._ranges_of_products()
        active = self.ranges["p_balance"]
        self.ranges[_EVERYWHERE] = _ranges_everywhere(self.frame, self._multipliers, active)

    def _ranges_of_products(self) -> dict[str, Ranges]:
        ranges = {name: self._multipliers.ranges(p.priced) for name, p in self._products.items()}
        low, high = ranges["p_balance"].low, ranges["p_balance"].high
        low = np.where(self._dispatch.can_waste & (high > 0), np.maximum(low, 0), low)
        return ranges | {"p_balance": Ranges(low, high)}

    def figures(self, name: str) -> sparse.csr_array:
        """The matrix that takes the rows' multipliers to the prices that have `ranges[name]`."""
        width = len(self.optimum.point.row_multipliers)
        if name == _EVERYWHERE:
            terms = self.frame.prices[: len(self.frame.network.buses)].tocoo()
            entries = terms.data, (terms.row, self.frame.rows[terms.col])
            return sparse.csr_array(entries, (terms.shape[0], width))
        rows, factor = self._products[name].priced.rows, self._products[name].priced.factor
        return sparse.csr_array((factor, (np.arange(len(rows)), rows)), (len(rows), width))

    def probes(self, resolve: Resolve) -> Probes | None:
        """Of the prices at which money is settled. An exact range is trusted if it is wide and no
        AC flow limit shapes it: rounding in such a limit's slopes can cut a range short."""
        dispatch, chosen = self._dispatch, []
        if dispatch.sensitivity is None:
            return None
        flow_limits = dispatch.program.compiled.rows("flow_limit")
        narrow = NARROW_RANGE * dispatch.examined.money / dispatch.program.network.typical_load_pu
        for name in (name for name in self._products if name != "energy_balance"):
            priced, width = self._products[name].priced, self.ranges[name].width
            is_doubtful = np.isfinite(width) & self._multipliers.moves_with(
                priced.rows, flow_limits
            )
            chosen.append(priced.rows[is_doubtful | (width <= narrow * np.abs(priced.factor))])
        rows = np.concatenate(chosen)
        rows = rows[self.optimum.row_side[rows] != 0]
        is_active = np.isin(rows, self._products["p_balance"].priced.rows)
        return probe(dispatch.examined, dispatch.sensitivity, rows, is_active, resolve)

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


def _undetermined(ranges: Ranges) -> Ranges:
    return Ranges(*np.where(is_unique(ranges), [ranges.low, ranges.high], np.nan))


def _without_a_finite_price(
    products: dict[str, _Product], dispatch: Dispatch, point: Point
) -> Array:
    """The buses whose reactive price has run off. Any other price that has is a failure."""
    steepest = dispatch.optimum.steepest
    sizes = {
        n: np.abs(point.row_multipliers[p.priced.rows]) / steepest for n, p in products.items()
    }
    if any((own > _ENDLESS).any() for name, own in sizes.items() if name != "q_balance"):
        raise SolverError(str(LostAccuracyError()))
    return products["q_balance"].by_row(sizes["q_balance"] > _ENDLESS_REACTIVE, False)


def _endless_warnings(buses: Array) -> Iterator[str]:
    if len(buses):
        yield (
            f"Reactive power has no finite price at bus {listing(dict.fromkeys(buses))}, and is "
            "not settled there. Look for a voltage that is held where no unit gives reactive power."
        )


def _range_warnings(
    network: Network,
    products: dict[str, _Product],
    prices: dict[str, Array],
    ranges: dict[str, Ranges],
) -> Iterator[str]:
    """No money is settled at the value of stored energy, so that needs no warning."""
    names = {"p_balance": ACTIVE, "q_balance": PriceName("reactive price", "at bus", "MVAr")}
    for way in WAYS:
        names[f"reserve_{way}.requirement"] = PriceName(f"{way}ward price", "for reserve", "MW")
    for family, name in names.items():
        if not is_unique(ranges[family]).all():
            rows = products[family].table.take(products[family].at)
            yield from range_warnings(name, rows, network, prices[family], ranges[family])


def _with_margins(dispatch: Dispatch) -> dict[str, Table]:
    """Who is between its limits."""
    program, x, tables = dispatch.program, dispatch.x, dict(dispatch.tables)
    room = np.minimum(x - program.problem.x_lower, program.problem.x_upper - x)
    inside = (dispatch.optimum.bound_side == 0) & (room > TOUCHING * dispatch.examined.x_sizes)

    def is_free(name: str) -> Array:
        free: Array = inside[program.compiled.columns(name)]
        return free

    choosing = np.zeros(len(program.network.loads), dtype=bool)
    choosing[program.network.loads["flexible"]] = is_free("pd")
    tables["loads"] = tables["loads"].with_columns(is_marginal=choosing)
    tables["generators"] = tables["generators"].with_columns(is_marginal=is_free("pg"))
    if len(program.network.storage):
        trades = is_free("charge") | is_free("discharge")
        tables["storage"] = tables["storage"].with_columns(is_marginal=trades)
    return tables
