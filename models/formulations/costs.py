"""The objective: offers and reactive costs, less the value of bids."""

from __future__ import annotations

import numpy as np
from pyomo.core import Block

from models.formulations.declare import (
    Expression,
    Model,
    constraint,
    index_set,
    objective,
    parameter,
    variable,
)
from scenarios.case.curves import Curves
from scenarios.case.schema import curve_columns
from scenarios.case.table import Array, Table

_USUAL_USD_MWH = 20.0


def add_cost(model: Model, power: str, table: Table, stem: str) -> None:
    """Charge the variable `power` by the curves of `table`. A bid is a negative cost."""
    name, base_mva, labels = f"{power}_cost", model.base_mva, table["label"]
    if not hasattr(model, name):
        model.add_component(name, Block())
    block, curves = model.component(name), Curves.of(table, stem)
    sign = -1 if curves.concave else 1
    powers = np.arange(curves.coefficients.shape[1])
    coefficients = sign * table["weight"][:, None] * curves.coefficients * base_mva**powers
    # A term that is zero now stays in the model if a refresh is likely to give it a value.
    unit, exponent = np.nonzero((coefficients != 0) & (powers > 2))
    priced = np.flatnonzero(coefficients.any(axis=1) | (stem != "q_cost"))
    index_set(block, "priced", labels[priced])
    for order, term in enumerate(("constant", "linear", "quadratic")):
        parameter(block, term, block.priced, coefficients[priced, order], mutable=True)

    index_set(block, "higher_terms", np.arange(len(unit)))
    parameter(block, "unit_of_term", block.higher_terms, labels[unit])
    parameter(block, "exponent", block.higher_terms, exponent)
    parameter(block, "higher", block.higher_terms, coefficients[unit, exponent], mutable=True)

    # A piecewise cost is the least `level` that lies on or above each of its segments.
    stepped = np.unique(curves.segment_row)
    index_set(block, "stepped", labels[stepped])
    index_set(block, "segments", np.arange(len(curves.segment_row)))
    scale = _level_scale(curves)
    start = _start_usd_h(table, stem, sign) / scale / base_mva
    variable(block, "level", block.stepped, -np.inf, np.inf, start[stepped])
    level_cost = (table["weight"] * scale * base_mva)[stepped]
    parameter(block, "level_cost", block.stepped, level_cost, mutable=True)
    parameter(block, "unit_of_segment", block.segments, labels[curves.segment_row])
    slopes = sign * curves.segment_slope / scale[curves.segment_row]
    parameter(block, "slope", block.segments, slopes, mutable=True)
    intercepts = sign * curves.segment_intercept / scale[curves.segment_row] / base_mva
    parameter(block, "intercept", block.segments, intercepts, mutable=True)

    @constraint(block, block.segments)
    def above_segment(b: Model, s: int) -> Expression:
        unit = b.unit_of_segment[s]
        return b.slope[s] * b.model().component(power)[unit] + b.intercept[s] <= b.level[unit]

    def cost(m: Model) -> Expression:
        b, p = m.component(name), m.component(power)
        total = 0
        if len(b.priced):
            total += sum(
                b.constant[u] + b.linear[u] * p[u] + b.quadratic[u] * p[u] ** 2 for u in b.priced
            )
        if len(b.higher_terms):
            total += sum(
                b.higher[t] * p[b.unit_of_term[t]] ** b.exponent[t] for t in b.higher_terms
            )
        if len(b.stepped):
            total += sum(b.level_cost[u] * b.level[u] for u in b.stepped)
        return total

    model.ledger.costs.append(cost)


def _level_scale(curves: Curves) -> Array:
    """By row, the $/MWh that one unit of its `level` stands for.

    A segment's slack is then a power in p.u., like that of any limit, whatever the currency: else
    it would be too large or too small to tell whether the segment binds. A nearly flat curve
    takes the scale of the others, as a level that costs next to nothing would drift off its curve.
    """
    steepest = np.abs(curves.coefficients[:, 1])
    np.maximum.at(steepest, curves.segment_row, np.abs(curves.segment_slope))
    typical = np.median(steepest[steepest > 0]) if steepest.any() else _USUAL_USD_MWH
    scale: Array = np.maximum(steepest, typical) / _USUAL_USD_MWH
    return scale


def _start_usd_h(table: Table, stem: str, sign: int) -> Array:
    """By row, the cost at its highest corner. From below the segments, a barrier method creeps up
    through them, in more iterations the more there are. A curve's ends may be far out of reach."""
    curves = table[curve_columns(stem)[-1]]
    return np.array(
        [max((sign * usd_h for _, usd_h in (points or ())[1:-1]), default=0) for points in curves]
    )


def minimise_cost(model: Model) -> None:
    def total_cost(m: Model) -> Expression:
        total = 0
        for cost in m.ledger.costs:
            total = total + cost(m)
        return total

    objective(model, total_cost)
