"""From a network to a checked, priced Solution."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, partial
from time import perf_counter
from typing import Any

import numpy as np
from pyomo.common.gc_manager import PauseGC
from pyomo.core import Constraint

from models.formulations import ac, dc
from models.formulations.declare import Expression, Model, ShapeChangedError
from models.formulations.security import set_outage_limits
from models.network import Network
from models.nlp.backends import DIVERGED, BadOptionError
from models.nlp.compiler import CompiledModel
from models.nlp.multipliers import Optimum, choose_multipliers
from models.nlp.problem import Point, Problem, UnsupportedModelError
from models.nlp.screening import Effort, ScreenedSolver
from models.nlp.solve import (
    STATIONARITY_TOLERANCE,
    Attempt,
    SolverChoice,
    attempts,
    examine,
    last_attempts,
    run_attempt,
)
from models.operating_point import TOLERANCE_PU, largest_violation
from models.opf.diagnosis import Doctor
from models.opf.extract import state_tables
from models.opf.limits import binding_limits, place_limits, users_rows
from models.opf.marginal import with_marginal_values
from models.opf.preflight import require_clearable
from models.opf.prices import Decomposition
from models.opf.starts import Estimates
from models.opf.warnings import (
    PRICE_RESOLUTION,
    dc_line_warnings,
    network_warnings,
    price_warnings,
    reserve_warnings,
    shedding_warnings,
)
from models.solution import ModelName, Solution
from scenarios.errors import InfeasibleError, InputError, SolverError, suggest
from scenarios.table import Array, Table

Formulation = Callable[[Network, Model | None], Model]
FORMULATIONS: dict[str, Formulation] = {"ac": ac.ac_opf, "dc": dc.dc_opf}
# A price that can vary by less than this share of a typical one stays at its range's centre.
_NARROW_RANGE = 0.005
# The merit order ignores losses and congestion, so it admits limits from further off.
_CLOSE_AT_MERIT_ORDER = 0.6


class Opf:
    """One Pyomo model and its compiled form, which serve any number of solves."""

    def __init__(
        self,
        network: Network,
        name: ModelName,
        choice: SolverChoice | None = None,
        formulation: Formulation | None = None,
    ) -> None:
        require_clearable(network, name)
        self.name, self.choice = name, choice or SolverChoice()
        self._formulation = formulation or FORMULATIONS[name]
        self._build(network)

    def _build(self, network: Network) -> None:
        started = perf_counter()
        # Pyomo makes many small objects, and the collector would walk them again and again.
        with PauseGC():
            self.network, self._model = network, self._formulation(network, None)
        declared = (c.name for c in self._model.component_objects(Constraint))
        self._own = frozenset([*declared, "security.flow_limit"])
        self._shared = False
        self._compiled: CompiledModel | None = None
        self._previous: Point | None = None
        self._build_s = perf_counter() - started

    def share_model(self) -> Model:
        """Whoever holds the model may change it, so from now on each solve compiles it anew."""
        self._shared = True
        return self._model

    def secure(self, cases: Table | None) -> None:
        """Limit the flows after these outages, in place of any earlier ones."""
        if cases is not None or hasattr(self._model, "security"):
            set_outage_limits(self._model, cases)
            self._compiled = None

    @contextmanager
    def storage_directions(self) -> Iterator[Callable[[Array, Array], None]]:
        """Gives a function that bars charging at some positions and discharging at others,
        until the block ends."""
        before: list[tuple[Any, float]] = []

        def bar(charging: Array, discharging: Array) -> None:
            for power, positions in (
                (self._model.charge, charging),
                (self._model.discharge, discharging),
            ):
                for label in self.network.storage["label"][positions].tolist():
                    before.append((power[label], power[label].ub))
                    power[label].setub(0.0)

        try:
            yield bar
        finally:
            for member, upper in reversed(before):
                member.setub(upper)

    def flow_mw(self, branch: str, period: int | None = None) -> Expression:
        branches, periods = self.network.branches, self.network.copies
        if period not in range(1, periods + 1) and (period is not None or periods > 1):
            problem = "it needs a period" if period is None else f"there is no period {period}"
            raise InputError.at("flow_mw", problem, f"Give a period from 1 to {periods}")
        own = np.flatnonzero((branches.ids == branch) & (branches["copy"] == (period or 1) - 1))
        if not len(own):
            problem = f"there is no branch {branch} in service"
            raise InputError.at("flow_mw", problem, suggest(branch, branches.ids))
        arc = int(own[0])
        flow = ac.p_flow if self.name == "ac" else dc.p_flow
        return flow(self.share_model(), arc) * self.network.base_mva

    def update(self, network: Network) -> None:
        require_clearable(network, self.name)
        self.secure(None)
        started = perf_counter()
        try:
            if network.settings.flow_limit != self.network.settings.flow_limit:
                raise ShapeChangedError
            self._formulation(network, self._model)
        except ShapeChangedError:
            if not self._shared:
                return self._build(network)
            self._formulation(self.network, self._model)
            raise InputError.at(
                "update",
                "the new case needs other equations, which would drop your changes to the model",
                "Formulate the new case and make them again",
            ) from None
        self.network, self._build_s = network, perf_counter() - started
        return None

    def _compile(self) -> tuple[CompiledModel, Problem]:
        fresh = self._compiled is None or self._shared
        try:
            compiled = CompiledModel(self._model) if fresh or not self._compiled else self._compiled
            problem = compiled.problem()
        except UnsupportedModelError as error:
            remedy = "Use continuous variables, smooth functions and one objective"
            raise InputError.at("the Pyomo model", str(error), remedy) from None
        if len(compiled.rows("p_balance")) != len(self.network.buses) or (
            self.name == "ac" and len(compiled.rows("q_balance")) != len(self.network.buses)
        ):
            problem_text = "a power balance is deactivated, so there are no prices"
            raise InputError.at("the Pyomo model", problem_text, "Activate it again")
        self._compiled, self._placed = compiled, place_limits(compiled, self._model.limits)
        self._users = users_rows(compiled, self._own)
        if fresh:
            screened = [family.positions for family in self._placed if family.limit.screened]
            self._solver = ScreenedSolver(problem, np.concatenate([np.zeros(0, int), *screened]))
            self._previous = None
        self._solver.set_parameters(problem.parameters)
        return compiled, problem

    def _starts(self, compiled: CompiledModel, problem: Problem) -> tuple[Array, Array]:
        estimates, plain = Estimates(self.network), problem.x_start.copy()
        va, vm, pg = map(compiled.columns, ("va", "vm", "pg"))
        plain[va] = estimates.angles()
        best = plain.copy()
        if len(vm):
            best[vm] = estimates.voltages()
        best[va] = estimates.angles(estimates.merit_order_output())
        self._solver.admit_close(problem, best, _CLOSE_AT_MERIT_ORDER)
        best[pg] = estimates.shared_output()
        best[va] = estimates.angles(best[pg])
        return np.clip(best, problem.x_lower, problem.x_upper), plain

    def solve(self) -> Solution:
        with PauseGC():
            return self._solve()

    def _solve(self) -> Solution:
        started = perf_counter()
        compiled, problem = self._compile()
        build_s, self._build_s = self._build_s + perf_counter() - started, 0.0
        search = _Search(self, compiled, problem)
        starts = cache(partial(self._starts, compiled, problem))
        try:
            found = search.first_success(attempts(self._previous, starts))
            found = found or self._diagnose(search, starts()[0])
        except BadOptionError as error:
            remedy = "Check the option's name and value in Ipopt's manual"
            raise InputError.at("solver options", str(error), remedy) from None
        optimum, tables, report = found
        self._previous, priced_from = optimum.point, perf_counter()
        if self._shared:
            compiled.layout.write_variables(optimum.point.x)
        solution = self._priced(compiled, optimum, tables)
        solve_s = priced_from - search.started
        timings = {"build": build_s, "solve": solve_s, "price": perf_counter() - priced_from}
        report["seconds_inside"] = search.effort.solver_s
        return replace(solution, solver=report, timings=timings)

    def _diagnose(self, search: _Search, start: Array) -> _Found:
        doctor = Doctor(
            self.network, search.compiled, search.problem, self._placed, self._users, self.choice
        )
        diagnosis = doctor.diagnose(start)
        if diagnosis.shortfalls:
            headline = "The market is infeasible: no dispatch meets every limit."
            if self.name == "ac":
                headline = (
                    "The market seems infeasible: no dispatch within the limits was found, from "
                    "several starts. The AC problem is not convex, so this is not a proof."
                )
            raise InfeasibleError(f"{headline} What must give:", diagnosis.shortfalls)
        if found := search.first_success(last_attempts(diagnosis.feasible, start)):
            return found
        verdict = "The limits can be met, but the" if diagnosis.feasible is not None else "The"
        failures = "".join(f"\n  {failure}" for failure in search.failures)
        raise SolverError(
            f"{verdict} solver found no optimum, so there are no prices.{failures}\n"
            "Run `market check` on the case, or try other solver options."
        )

    def _priced(
        self, compiled: CompiledModel, optimum: Optimum, tables: dict[str, Table]
    ) -> Solution:
        network = self.network
        wanted = [compiled.rows(name) for name in self._model.priced]
        typical = np.median(np.abs(optimum.point.row_multipliers[wanted[0]]))
        per_mw = 1 / (network.base_mva * network.buses["weight"])
        # Where a range has no end the solver's values are huge, and say nothing of what is typical.
        narrow = _NARROW_RANGE * float(min(typical, np.abs(optimum.gradient).max()))
        point, spread = choose_multipliers(optimum, wanted, narrow)
        optimum = replace(optimum, point=point)
        parts = Decomposition(network, compiled, optimum, self._placed)
        spreads = [spread[rows] * per_mw for rows in wanted[: 1 + (self.name == "ac")]]
        buses = tables["buses"].with_columns(
            **parts.columns(), lmp_is_unique=spreads[0] <= PRICE_RESOLUTION
        )
        tables = with_marginal_values(network, compiled, optimum, tables, spread)
        limits = binding_limits(network, optimum, self._placed, self._users)
        warnings = [
            *shedding_warnings(network, tables["loads"]),
            *network_warnings(network),
            *price_warnings(buses, spreads),
            *reserve_warnings(tables["reserves"]),
            *dc_line_warnings(network, tables["dc_lines"]),
        ]
        objective = (
            self._solver.callbacks(optimum.problem).objective(point.x) + network.cut_off_cost
        )
        causes = cache(partial(parts.causes, limits))
        return Solution(
            network,
            self.name,
            objective,
            {**tables, "buses": buses},
            limits,
            causes,
            tuple(warnings),
        )


_Found = tuple[Optimum, dict[str, Table], dict[str, Any]]


class _Search:
    """Attempts at one solve. An answer counts only once our own checks have passed it."""

    def __init__(self, opf: Opf, compiled: CompiledModel, problem: Problem) -> None:
        self.opf, self.compiled, self.problem = opf, compiled, problem
        self.started, self.effort = perf_counter(), Effort()
        self.failures: list[str] = []

    def first_success(self, attempts: Iterable[Attempt]) -> _Found | None:
        return next(filter(None, map(self._try, attempts)), None)

    def _try(self, attempt: Attempt) -> _Found | None:
        opf, problem, solver = self.opf, self.problem, self.opf._solver
        run = run_attempt(solver, problem, attempt, opf.choice, self.effort)
        failure = run.message
        if run.status == DIVERGED:
            failure = "the cost falls without end; look for a unit or a bid with no limit"
        if run.converged:
            point = run.point
            optimum, error = examine(solver, problem, point, self.compiled.rows("p_balance"))
            tables = state_tables(opf.network, self.compiled, problem, point.x, opf.name == "ac")
            violation = largest_violation(opf.network, tables, opf.name == "ac")
            if violation.size_pu > TOLERANCE_PU:
                failure = f"its answer misses {violation.what} by {violation.size_pu:.2g} p.u."
            elif not error <= STATIONARITY_TOLERANCE:
                failure = f"its answer misses the optimality conditions by {error:.2g}"
            else:
                report = {
                    "name": opf.choice.name,
                    "options": dict(opf.choice.options),
                    "strategy": attempt.name,
                    "iterations": self.effort.iterations,
                    "largest_violation_pu": violation.size_pu,
                    "optimality_error": error,
                }
                return optimum, tables, report
        self.failures.append(f"{attempt.name}: {failure}")
        return None
