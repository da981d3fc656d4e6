"""A solver's answer counts only once our own checks have passed it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from models.formulations.readout import state_tables
from models.nlp.attempts import Attempt, attempts_near
from models.nlp.backends import Run
from models.nlp.kkt import Examined, examine
from models.nlp.multipliers import Optimum
from models.nlp.problem import Point, Problem
from models.nlp.screening import Effort, ScreenedSolver
from models.nlp.sensitivity import Sensitivity
from models.nlp.solve import SolverChoice, run_attempt
from models.nlp.ties import open_variables
from models.opf.magnitudes import magnitudes_of
from models.opf.model import Program
from models.opf.ties import least_that_serves, moves_power_freely, shared_across_the_network
from models.violations import TOLERANCE_PU, Violation, largest_violation
from scenarios.case.table import Array, Table

_SAME_COST = 1e-8
# Less than counts as leaving a bound, and far more than the barrier's own slack.
_NUDGE_PU = 5e-8
_RELUCTANT = 1e-7  # times a typical price


@dataclass(frozen=True)
class Dispatch:
    """`x` is as good as the `optimum`, whose multipliers hold for it, and has its ties settled."""

    program: Program
    examined: Examined
    x: Array
    objective: float
    tables: dict[str, Table]
    report: dict[str, Any]
    can_waste: Array  # by bus: whether power that is not taken can go in losses, for nothing
    sensitivity: Sensitivity | None = None  # of an AC optimum that an interior-point method found

    @property
    def optimum(self) -> Optimum:
        return self.examined.optimum


class Judge:
    """It gives a Dispatch, or else says why not."""

    def __init__(
        self, program: Program, solver: ScreenedSolver, choice: SolverChoice, effort: Effort
    ) -> None:
        self._program, self._solver, self._choice, self._effort = program, solver, choice, effort
        self._balances = program.compiled.rows("p_balance")
        self.magnitudes = magnitudes_of(program, solver.cost_gradient(program.problem.x_start))

    def _examined(self, point: Point) -> Examined:
        problem = self._program.problem
        return examine(self._solver, problem, point, self._balances, self.magnitudes)

    def of_point(self, point: Point, name: str, strategy: str) -> Dispatch | str:
        """One that a method of our own has found, and that leaves no tie."""
        examined = self._examined(point)
        sides = np.append(examined.optimum.row_side, examined.optimum.bound_side)
        if name == "newton" and not (np.abs(sides) == 1).any():
            examined = examined.with_independent_rows()
        about = {"name": name, "strategy": strategy, "factorisation": None}
        no_waste = np.zeros(len(self._program.network.buses), dtype=bool)
        return self._accepted(examined, point.x, no_waste, about)

    def of_run(self, attempt: Attempt, run: Run) -> Dispatch | str:
        examined = self._examined(run.point)
        reluctance = self._least_reluctance(examined.optimum)
        is_idle = reluctance > _RELUCTANT * examined.money / self.magnitudes.quantity
        # Only a steady barrier ends where `_without_a_price_setter` can tell.
        if attempt.is_bold and self._choice.name == "ipopt" and is_idle.any():
            return "it leaves every unit at its minimum"
        can_waste = self._without_a_price_setter(examined.optimum, reluctance)
        if can_waste.any() and (nudged := self._nudged(attempt, can_waste)):
            examined = nudged
        x, sensitivity = examined.optimum.point.x, None
        if not examined.fault:
            if self._program.name == "ac":
                sensitivity = self._sensitivity(examined, examined.optimum)
            if sensitivity and sensitivity.has_independent_rows:
                examined = examined.with_independent_rows()
            examined, x = self._with_ties_settled(examined, sensitivity)
        about = {
            "name": "piqp" if attempt.is_quadratic else self._choice.name,
            "strategy": attempt.name,
            "factorisation": run.factorisation,
        }
        verdict = self._accepted(examined, x, can_waste, about)
        return verdict if isinstance(verdict, str) else replace(verdict, sensitivity=sensitivity)

    def _accepted(
        self, examined: Examined, x: Array, can_waste: Array, about: dict[str, Any]
    ) -> Dispatch | str:
        tables, violation = self._checked(x)
        if violation.size_pu > TOLERANCE_PU and x is not examined.optimum.point.x:
            tables, violation = self._checked(x := examined.optimum.point.x)
        if violation.size_pu > TOLERANCE_PU:
            return f"its answer misses {violation.what} by {violation.size_pu:.2g} p.u."
        if examined.fault:
            return f"its answer {examined.fault}"
        report = about | {
            "options": dict(self._choice.options),
            "largest_violation_pu": violation.size_pu,
            "optimality_error": examined.error,
        }
        return Dispatch(self._program, examined, x, self._cost(x), tables, report, can_waste)

    def _cost(self, x: Array) -> float:
        """A very dear unit a trace below its bound would seem to save real money."""
        problem = self._program.problem
        within = np.clip(x, problem.x_lower, problem.x_upper)
        return self._solver.callbacks(problem).objective(within)

    def _checked(self, x: Array) -> tuple[dict[str, Table], Violation]:
        program, is_ac = self._program, self._program.name == "ac"
        tables = state_tables(program.network, program.compiled, program.problem, x, is_ac)
        return tables, largest_violation(program.network, tables, is_ac, program.keeps_limits)

    def _least_reluctance(self, optimum: Optimum) -> Array:
        """By AC island: how far the price is below what its cheapest unit would charge for more."""
        network, problem = self._program.network, optimum.problem
        cheapest = np.full(len(network.references), np.nan)
        if self._program.name == "ac":
            columns = self._program.compiled.columns("pg")
            movable = problem.x_lower[columns] < problem.x_upper[columns]
            reluctance = -optimum.point.bound_multipliers[columns[movable]]
            island = network.buses["island"][network.generators["at"][movable]]
            np.fmin.at(cheapest, island, reluctance)
        return cheapest

    def _without_a_price_setter(self, optimum: Optimum, reluctance: Array) -> Array:
        """The buses of islands where power seems free, though every unit would charge for it."""
        network = self._program.network
        prices = optimum.point.row_multipliers[self._balances[network.references]]
        is_free: Array = np.abs(prices) < 0.01 * reluctance
        return is_free[network.buses["island"]]

    def _run(self, solver: ScreenedSolver, problem: Problem, attempt: Attempt) -> Run:
        """What we solve in order to judge an answer is held to our own tolerances."""
        choice = self._choice.without_tolerances()
        return run_attempt(solver, problem, attempt, choice, self._effort, self.magnitudes)

    def _with_more(self, added: Array) -> Problem:
        """With amounts added to the rows' values: more demand, for a balance."""
        problem = self._program.problem
        lower, upper = problem.row_lower - added, problem.row_upper - added
        return replace(problem, row_lower=lower, row_upper=upper)

    def _nudged(self, attempt: Attempt, buses: Array) -> Examined | None:
        """A barrier keeps each unit a trace above its minimum. If nothing takes that trace, the
        solver wastes it in losses, and finds a price of 0. So let a trace of load take it."""
        program, references = self._program, self._program.network.references
        problem, nudge_pu = program.problem, _NUDGE_PU * self.magnitudes.accuracy
        added = np.zeros(len(problem.row_lower))
        added[self._balances[references[buses[references]]]] = nudge_pu
        run = self._run(self._solver, self._with_more(added), attempt)
        x, units = run.point.x.copy(), program.compiled.columns("pg")
        traces = units[x[units] < problem.x_lower[units] + 2 * nudge_pu]
        x[traces] = problem.x_lower[traces]
        examined = self._examined(replace(run.point, x=x))
        return examined if run.converged and not examined.fault else None

    def _optima_near(
        self, solver: ScreenedSolver, problem: Problem, start: Point
    ) -> Iterator[Examined]:
        for attempt in attempts_near(start):
            if (run := self._run(solver, problem, attempt)).converged:
                examined = examine(solver, problem, run.point, self._balances, self.magnitudes)
                if not examined.fault:
                    yield examined

    def optimum_with_more(self, start: Point, added: Array) -> Optimum | None:
        """Of the market with a trace `added` to the values of its rows."""
        examined = next(self._optima_near(self._solver, self._with_more(added), start), None)
        return examined.optimum if examined else None

    def _sensitivity(self, examined: Examined, optimum: Optimum) -> Sensitivity:
        point, callbacks = optimum.point, self._solver.callbacks(optimum.problem)
        hessian = callbacks.hessian_matrix(point.x, point.row_multipliers[self._solver.rows])
        return Sensitivity(optimum, hessian, examined.money, (examined.x_sizes, examined.row_sizes))

    def _with_ties_settled(
        self, examined: Examined, sensitivity: Sensitivity | None
    ) -> tuple[Examined, Array]:
        """A limit that has no multiplier does not keep a tie from moving off it."""
        program, strict, x = self._program, examined.strict, examined.optimum.point.x
        if sensitivity:
            if not examined.is_strictly_complementary:
                sensitivity = self._sensitivity(examined, strict)
            if not sensitivity.has_level_direction:
                return examined, x
            if moves_power_freely(program, examined, sensitivity.moves):
                shared = shared_across_the_network(program, examined, sensitivity.moves, self._near)
                if shared is not None and self._is_as_good(shared, examined):
                    x = shared
                    strict = replace(strict, point=replace(strict.point, x=x))
                    # The prices' components are then those of the flows that are reported.
                    if not (there := self._examined(strict.point)).fault:
                        examined = examined.moved_to(there.optimum)
        callbacks, load_pu = self._solver.callbacks(program.problem), self.magnitudes.quantity
        if freedom := open_variables(strict, callbacks, self._solver.rows, load_pu):
            shared = least_that_serves(program, freedom)
            x = shared if self._is_as_good(shared, examined) else x
        return examined, x

    def _near(self, problem: Problem, start: Point) -> Point | None:
        """For the same constraints under another objective."""
        examined = next(self._optima_near(self._solver.for_another(problem), problem, start), None)
        return examined.optimum.point if examined else None

    def _is_as_good(self, x: Array, examined: Examined) -> bool:
        optimum, problem, rows = examined.optimum, self._program.problem, self._solver.rows
        values = self._solver.callbacks(problem).constraints(x)
        excess = np.maximum(problem.row_lower[rows] - values, values - problem.row_upper[rows])
        turnover = examined.money + np.abs(optimum.gradient) @ np.abs(optimum.point.x)
        barrier = len(x) * self.magnitudes.complementarity(problem) / self.magnitudes.cost_factor
        rise = self._cost(x) - self._cost(optimum.point.x)
        return bool(excess.max() <= TOLERANCE_PU and rise <= _SAME_COST * turnover + barrier)
