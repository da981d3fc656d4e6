"""A feeder's periods, cleared as a batch and handed to the Pyomo model as its optimum."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from models.formulations.ac import SERIES_EQUATIONS, SERIES_FLOWS
from models.network import Network
from models.nlp.callbacks import Callbacks
from models.nlp.lu import lu_factors
from models.nlp.multipliers import binding_side
from models.nlp.problem import Array, Point
from models.opf.batch.clearing import Batch, clear_batch, feeder_of
from models.opf.batch.conditions import Conditions
from models.opf.model import Program

# With fewer, Ipopt is as quick.
_FEWEST_PERIODS = 12
_SHARED = 1e-12


def batch_of_periods(network: Network) -> Batch | None:
    """None unless every period has a sure answer. Ramp limits are left for the model to check."""
    if network.periods is None or network.copies < _FEWEST_PERIODS or network.wiring:
        return None
    is_coupled = len(network.storage) or not np.isnan(network.loads["energy_need_mwh"]).all()
    variations = network.periods.variations
    if is_coupled or not Conditions.cover(variations):
        return None
    tables = {name: rows.take(rows["copy"] == 0) for name, rows in network.tables.items()}
    first = replace(network, copies=1, tables=tables, periods=None)
    if (feeder := feeder_of(first)) is None:
        return None
    batch = clear_batch(feeder, Conditions.of(first, variations, network.copies))
    return batch if batch.is_optimal.all() else None


def variables_of(batch: Batch, program: Program) -> Array:
    network, columns, x = program.network, program.compiled.columns, program.problem.x_start.copy()
    voltage, source = batch.flows.voltage, [batch.feeder.flow.source]
    turned = np.angle(voltage / voltage[:, source]).ravel()
    x[columns("va")] = x[columns("va")][network.reference_of] + turned
    x[columns("vm")] = np.abs(voltage).ravel()
    output = batch.flows.output.ravel() / network.base_mva
    x[columns("pg")], x[columns("qg")] = output.real, output.imag
    x[columns("pd")] = program.problem.x_upper[columns("pd")]
    for name in ("pg", "qg", "pd"):  # a piecewise cost's level lies on its highest segment
        if len(rows := program.compiled.rows(f"{name}_cost.above_segment")):
            levels = columns(f"{name}_cost.level")
            segments = Callbacks(program.problem.with_rows(rows))
            x[levels] = 0
            heights = segments.constraints(x) - program.problem.row_upper[rows]
            x[levels] = -np.inf
            of_row = segments.jacobian_matrix(x)[:, levels].indices
            np.maximum.at(x, levels[of_row], heights)
    # Each equation of a short branch gives one flow: first at the from ends, then at the to ends.
    by_end = [columns(name)[:-1].reshape(2, -1)[end] for end in (0, 1) for name in SERIES_FLOWS]
    for flows, name in zip(by_end, SERIES_EQUATIONS, strict=True):
        if len(rows := program.compiled.rows(name)):
            x[flows] -= Callbacks(program.problem.with_rows(rows)).constraints(x)
    return x


def point_of(
    batch: Batch, program: Program, x: Array, callbacks: Callbacks, rows: Array
) -> Point | None:
    """The batch has the balances' multipliers. Those of the limits that bind are fitted to the
    model's own gradients. `callbacks` are those of `rows`."""
    problem, network = program.problem, program.network
    multipliers = np.zeros(len(problem.row_lower))
    prices = batch.lmp.ravel() * network.base_mva * network.buses["weight"]
    multipliers[program.compiled.rows("p_balance")] = prices.real
    multipliers[program.compiled.rows("q_balance")] = prices.imag
    bounds = problem.row_lower[rows], problem.row_upper[rows]
    with np.errstate(invalid="ignore"):
        row_side = binding_side(callbacks.constraints(x), *bounds, np.zeros(len(rows)), 1.0)
        side = binding_side(x, problem.x_lower, problem.x_upper, np.zeros(len(x)), 1.0)
    of_short_branches = np.concatenate([program.compiled.rows(name) for name in SERIES_EQUATIONS])
    limits = np.flatnonzero((np.abs(row_side) == 1) | np.isin(rows, of_short_branches))
    jacobian = callbacks.jacobian_matrix(x)
    left_over = -(callbacks.gradient(x) + jacobian.T @ multipliers[rows])
    if len(limits):
        slopes = jacobian[limits][:, side == 0]
        gram = slopes @ slopes.T
        # A line's two ends may state one limit twice. Then they share its multiplier.
        gram += sparse.diags_array(_SHARED * gram.diagonal())
        try:
            fitted = lu_factors(gram).solve(slopes @ left_over[side == 0])
        except RuntimeError:
            return None
        multipliers[rows[limits]] = fitted
        left_over -= jacobian[limits].T @ fitted
    return Point(x, multipliers, np.where(side != 0, left_over, 0))
