"""LMP over the outage states: each state's price, and the range of their expectation."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from models.network import Network
from models.nlp.callbacks import Callbacks
from models.nlp.freedom import Ranges
from models.nlp.magnitudes import typical_slope
from models.nlp.multipliers import LostAccuracyError, Multipliers, Optimum, Priced, binding_side
from models.nlp.null_space import null_space
from models.nlp.problem import Point, Problem
from scenarios.case.curves import Curves
from scenarios.case.table import Array, Table, divided
from scenarios.errors import SolverError

_SCHEDULED = 1e-5  # of the largest schedule


@dataclass(frozen=True)
class StatePrices:
    lmp: Array  # states × buses; NaN where the bus's island has no unit and no scheduled load
    expected: Array  # over the states that have a price
    ranges: Ranges


def first_mw_worth(loads: Table) -> Array:
    """What each load loses with the last MW that is taken from it, in $/MWh."""
    worth: Array = Curves.of(loads, "bid").slope_usd_mwh(np.zeros(len(loads)))
    worth += loads["interruption_usd_mwh"]
    return worth


def idle_prices(network: Network, schedule_mw: Array) -> Array:
    """For each bus, should its island trade nothing: the cheapest offer there, or with no unit,
    the most that a load there would give for a MW of its schedule."""
    units, loads, island = network.generators, network.loads, network.buses["island"]
    units = units.take(units["p_max_mw"] > 0)
    loads = loads.take(schedule_mw[loads["row"]] > _SCHEDULED * schedule_mw.max(initial=0))
    offer, worth = np.full((2, len(island)), np.nan)
    slopes = Curves.of(units, "cost").slope_usd_mwh(np.zeros(len(units)))
    np.fmin.at(offer, island[units["at"]], slopes)
    np.fmax.at(worth, island[loads["at"]], first_mw_worth(loads))
    prices: Array = np.where(np.isnan(offer), worth, offer)[island]
    return prices


def state_prices(
    network: Network, optimum: Optimum, balances: Array, trades: Array, idle: Array
) -> StatePrices:
    """The network's copies are the states. For each of its buses, `balances` holds the row,
    `trades` whether its island can trade, and `idle` the price if it cannot."""
    buses, size = network.buses, len(network.buses) // network.copies
    row, prices = buses["row"], np.where(trades, 0.0, idle)
    chance = np.bincount(row, buses["weight"] * ~np.isnan(prices), size)
    weights = divided(buses["weight"], chance[row], 0)
    of_idle = np.bincount(row, weights * np.nan_to_num(prices), size)
    by_state = Priced(balances[trades], 1 / (network.base_mva * buses["weight"][trades]))
    multipliers = Multipliers(_without_settled_rows(optimum, network.copies))
    ranges = multipliers.ranges(
        Priced(by_state.rows, by_state.factor * weights[trades]), row[trades], size
    )
    try:
        chosen = multipliers.choose([(by_state, multipliers.ranges(by_state))])
    except LostAccuracyError as error:
        raise SolverError(str(error)) from None
    prices[trades] = by_state.prices(chosen)
    lmp = np.full((network.copies, size), np.nan)
    lmp[buses["copy"], row] = prices
    expected = np.where(chance > 0, np.bincount(row, weights * np.nan_to_num(prices), size), np.nan)
    return StatePrices(lmp, expected, Ranges(ranges.low + of_idle, ranges.high + of_idle))


def _without_settled_rows(optimum: Optimum, states: int) -> Optimum:
    """The schedule ties all states together, which makes the search for free multipliers cubic
    in their number. One that cannot move even with those ties cut need not enter it."""
    entries, binds = optimum.jacobian.tocoo(), optimum.row_side != 0
    is_tie = np.bincount(entries.col, minlength=entries.shape[1]) >= states
    space = null_space(
        (entries.row, entries.col, entries.data), binds, (optimum.bound_side == 0) & ~is_tie
    )
    may_move = np.diff(space.moves.indptr) > 0 if space else False
    return replace(optimum, row_side=optimum.row_side * may_move)


def optimum_of(
    problem: Problem, x: Array, multipliers: Array, balances: Array, load_pu: float
) -> Optimum:
    """From a quadratic program's answer. `load_pu` is the size of a typical load."""
    callbacks = Callbacks(problem)
    gradient, jacobian = callbacks.gradient(x), callbacks.jacobian_matrix(x)
    point = Point(x, multipliers, -(gradient + jacobian.T @ multipliers))
    rows = callbacks.constraints(x), problem.row_lower, problem.row_upper, multipliers
    bounds = x, problem.x_lower, problem.x_upper, point.bound_multipliers
    scale = typical_slope(multipliers[balances])
    row_side, bound_side = (binding_side(*limits, scale, load_pu) for limits in (rows, bounds))
    return Optimum(
        problem, point, gradient, jacobian, row_side, bound_side, least_slope=scale / 1000
    )
