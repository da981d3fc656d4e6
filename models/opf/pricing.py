"""From a dispatch to a Solution: the prices of power, reserves and stored energy."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial

import numpy as np

from models.formulations.reserves import WAYS
from models.legs import state_by_legs
from models.network import Network
from models.nlp.freedom import Ranges
from models.nlp.magnitudes import TOUCHING
from models.nlp.multipliers import LostAccuracyError
from models.nlp.problem import Point
from models.opf.components import Decomposition
from models.opf.judge import Dispatch
from models.opf.limits import binding_limits
from models.opf.probing import Resolve
from models.opf.products import EVERYWHERE, Product, ValidPrices, products_of
from models.opf.ranges import ACTIVE, PriceName, is_unique, range_columns, range_warnings
from models.opf.warnings import dc_line_warnings, network_warnings, shedding_warnings
from models.phase_physics import LegResponse
from models.physics import LoadResponse
from models.powerflow.losses import BalancedLosses
from models.powerflow.phase_losses import PhaseLosses
from models.solution import Losses, Solution
from scenarios.case.table import Array, Table
from scenarios.errors import SolverError, listing

# Times the steepest cost: no market has such a price.
_ENDLESS_REACTIVE, _ENDLESS = 1e4, 1e6


def priced(dispatch: Dispatch, resolve: Resolve) -> tuple[Solution, Point]:
    program, network = dispatch.program, dispatch.program.network
    products = products_of(program)
    prices_at = ValidPrices(dispatch, dispatch.optimum, products)
    ranges = prices_at.ranges
    if probes := prices_at.probes(resolve):
        exact = ranges["p_balance"]
        ranges = {name: probes.widened(ranges[name], prices_at.figures(name)) for name in ranges}
        if probes.raised and (ranges["p_balance"].width > exact.width).any():
            prices_at = ValidPrices(dispatch, probes.raised, products)
    try:
        point = prices_at.choose()
    except LostAccuracyError:  # the solver's own are valid, and are checked for size below
        point = prices_at.optimum.point
        ranges = {name: _undetermined(each) for name, each in ranges.items()}
    frame, everywhere = prices_at.frame, ranges[EVERYWHERE]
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
    by_bus["load_response"] = np.zeros(len(by_bus["loss"]))
    if (slopes_pu := _demand_slopes_pu(dispatch)).any():
        vm = program.compiled.columns("vm")
        by_bus["load_response"] = parts.load_response(vm, slopes_pu, by_bus["energy"])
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


def _demand_slopes_pu(dispatch: Dispatch) -> Array:
    """By bus: the active power that its loads draw, differentiated by its voltage."""
    network, tables = dispatch.program.network, dispatch.tables
    vm_pu = tables["buses"]["vm_pu"]
    if network.wiring:
        legs = LegResponse(network)
        at, slopes = legs.at, legs.at_voltage(tables["legs"]["nominal"], vm_pu)[1]
    elif dispatch.program.name == "ac" and (loads := LoadResponse(network)).follows_voltage:
        nominal_mw = tables["loads"]["p_mw"] / loads.drawn(np.ones(len(network.loads)), vm_pu).real
        at, slopes = network.loads["at"], loads.slope(nominal_mw, vm_pu)
    else:
        return np.zeros(0)
    return network.by_bus(at, slopes.real) / network.base_mva


def _undetermined(ranges: Ranges) -> Ranges:
    return Ranges(*np.where(is_unique(ranges), [ranges.low, ranges.high], np.nan))


def _without_a_finite_price(
    products: dict[str, Product], dispatch: Dispatch, point: Point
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
    products: dict[str, Product],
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
