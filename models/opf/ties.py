"""Where the optimum leaves a quantity open, take the least that serves, and share it pro rata."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from models.formulations.reserves import WAYS, offering_rows
from models.nlp.freedom import Freedom
from models.nlp.kkt import Examined
from models.nlp.problem import Point, Problem, Term
from models.opf.model import Program
from scenarios.case.table import Array

# In typical loads per typical force: a direction that gives way this far is level.
_LEVEL = 1e6
# Shares of a typical price: the pull towards the tie-break, and then the hold on its answer.
_PULL, _HOLD = 1e-4, 1e-6
_REACTIVE_WEIGHT = 0.01  # so that reactive losses hardly bend the shares of active power
_MOST_VARIABLES_FOR_REACTIVE = 5000
_UNMOVED = 1e-7  # of a typical load
_SQUARED_DISTANCE = (
    "mul",
    ("p", 0),
    ("pow", ("add", ("x", 0), ("neg", ("p", 1))), ("const", 2.0)),
)


@dataclass(frozen=True)
class _Shares:
    """By variable. `hours` is 0 for those that take no part in a tie-break."""

    hours: Array
    size: Array  # its range
    rest: Array  # where it is when it trades least, or sheds nothing
    inward: Array  # the sign of the way from `rest` into its range; 0 if that runs both ways
    services: Array  # the variables that are wanted as near 0 as they can be


def _shares(program: Program) -> _Shares:
    network, columns, problem = program.network, program.compiled.columns, program.problem
    units, loads = network.generators["weight"], network.loads.take(network.loads["flexible"])
    services: dict[str, Array] = {
        **{f"reserve_{way}.held": units[offering_rows(network, way)] for way in WAYS},
        **dict.fromkeys(("charge", "discharge"), network.storage["weight"]),
        **dict.fromkeys(("p_dc", "q_from", "q_to"), network.dc_lines["weight"]),
        "qg": units,
        "unmet": network.hours.max(),
    }
    traded = {"pg": units, "pd": loads["weight"], "energy": network.storage["weight"]}
    lower, upper, hours = problem.x_lower, problem.x_upper, np.zeros(len(problem.x_start))
    for name, weights in (services | traded).items():
        if len(at := columns(name)):
            hours[at] = weights / network.hours.max()
    idle = np.concatenate([columns(name) for name in services])

    # A unit without limits counts as one that could serve all the load of its period.
    load_pu = network.typical_load_pu
    demand = np.bincount(network.loads["copy"], np.abs(network.loads["p_mw"]), network.copies)
    all_load = np.maximum(demand / network.base_mva, load_pu * (demand == 0))
    unlimited = np.full(len(hours), all_load.mean())
    unlimited[columns("pg")] = all_load[network.generators["copy"]]
    size = np.where(
        np.isfinite(upper - lower), np.maximum(upper - lower, 1e-9 * load_pu), unlimited
    )
    rest, inward = np.where(np.isfinite(lower), lower, 0.0), np.isfinite(lower) * 1.0
    shed = columns("pd")[loads["sheddable"]]
    rest[shed], inward[shed], rest[idle], inward[idle] = upper[shed], -1, 0, 0
    return _Shares(hours, size, rest, inward, idle)


def least_that_serves(program: Program, freedom: Freedom) -> Array:
    """For a tie among variables that enter linearly. Reserves, storage's trade, DC lines' flows and
    reactive power come as near 0 as they can. Then those who tie share what is needed in
    proportion to their ranges."""
    shares = _shares(program)
    idle, shared = shares.services, np.flatnonzero(shares.hours)
    freedom.approach(idle, np.zeros(len(idle)), shares.hours[idle])
    # Aiming beyond the bound changes no share, and makes the solver end exactly on it.
    targets = shares.rest - shares.inward * shares.size
    weights = shares.hours / shares.size * freedom.scale
    freedom.even_out(shared, targets[shared], weights[shared])
    return freedom.values[: len(shares.hours)]


def moves_power_freely(program: Program, examined: Examined, moves: Array) -> bool:
    """Whether power can move between buses at no cost. `moves` are those of a Sensitivity.

    Reactive power alone moves no LMP and no bill under it, only the loss rules' prices by a trace.
    So that counts only where another solve is quick.
    """
    rows = program.compiled.rows("p_balance")
    if len(moves) <= _MOST_VARIABLES_FOR_REACTIVE:
        rows = np.append(rows, program.compiled.rows("q_balance"))
    injected = examined.optimum.jacobian[rows] @ (moves * (_shares(program).hours > 0)[:, None])
    return bool(np.abs(injected).max() > _LEVEL * program.network.typical_load_pu)


def shared_across_the_network(
    program: Program,
    examined: Examined,
    moves: Array,
    solve: Callable[[Problem, Point], Point | None],
) -> Array | None:
    """For a tie that moves AC flows, as between free units at two buses.

    The market is solved with a faint extra cost, which is least where the tied units share pro
    rata. If that moves anyone else, one more solve finds the true optimum nearest to its answer.
    """
    shares, load_pu = _shares(program), program.network.typical_load_pu
    start, price = examined.optimum.point, examined.money / load_pu
    reach = np.abs(moves).max(axis=1) / examined.x_sizes
    is_level = reach > _LEVEL / 100
    tied = np.flatnonzero(is_level & (shares.hours > 0))
    weights = _PULL * price * shares.hours / shares.size / 2
    weights[program.compiled.columns("qg")] *= _REACTIVE_WEIGHT
    point = solve(_pulled(program.problem, tied, shares.rest, weights), start)
    if point is None:
        return None
    others = (shares.hours > 0) & ~is_level
    if (np.abs(point.x - start.x)[others] > _UNMOVED * load_pu).any():
        weights = _HOLD * examined.money / examined.x_sizes**2 / 2
        point = solve(_pulled(program.problem, np.flatnonzero(is_level), point.x, weights), point)
    return point.x if point else None


def _pulled(problem: Problem, columns: Array, targets: Array, weights: Array) -> Problem:
    """With the cost weight · (x − target)² for each of `columns`."""
    slots = len(problem.parameters) + np.arange(2 * len(columns)).reshape(2, -1)
    term = Term(_SQUARED_DISTANCE, np.zeros(len(columns), dtype=np.intp), (columns,), tuple(slots))
    parameters = np.concatenate([problem.parameters, weights[columns], targets[columns]])
    return replace(problem, objective=(*problem.objective, term), parameters=parameters)
