"""Attempts at one solve, the quickest first."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace

from models.nlp.attempts import (
    Attempt,
    bold_attempt,
    last_attempts,
    level_attempt,
    plain_attempt,
    quadratic_attempt,
    steady_attempt,
    warm_attempt,
)
from models.nlp.backends import DIVERGED, INFEASIBLE, Run
from models.nlp.multipliers import Optimum
from models.nlp.problem import Array, Point
from models.nlp.screening import Effort, ScreenedSolver
from models.nlp.solve import SolverChoice, run_attempt, suits_piqp
from models.nlp.square import is_square, newton
from models.opf.diagnosis import Diagnosis, Doctor
from models.opf.judge import Dispatch, Judge
from models.opf.model import Program
from models.opf.periods import batch_of_periods, point_of, variables_of
from models.opf.starts import Starts
from scenarios.errors import SolverError


class Search:
    def __init__(
        self, program: Program, solver: ScreenedSolver, choice: SolverChoice, effort: Effort
    ) -> None:
        self._program, self._solver, self._choice, self._effort = program, solver, choice, effort
        self._starts, self._judge = Starts(program, solver), Judge(program, solver, choice, effort)
        self._failures: list[str] = []
        self._latest: Run | None = None

    def optimum_with_more(self, start: Point, added: Array) -> Optimum | None:
        return self._judge.optimum_with_more(start, added)

    def run(self, previous: Point | None) -> Dispatch | Diagnosis:
        problem, diagnosis = self._program.problem, None
        if self._program.name == "dc" and self._suits_piqp(previous):
            if found := self._try(quadratic_attempt(problem)):
                return found
            # The problem is convex, so an elastic solve can prove that nothing else will do.
            if (diagnosis := self.diagnose()).shortfalls:
                return diagnosis
        if found := self._as_a_batch() or self._as_a_power_flow(previous):
            return found
        if found := self._first_success(self._attempts(previous)):
            return found
        if (diagnosis := diagnosis or self.diagnose()).shortfalls:
            return diagnosis
        if found := self._first_success(last_attempts(diagnosis.feasible, self._starts.best)):
            return found
        verdict = "The limits can be met, but the" if diagnosis.feasible is not None else "The"
        failures = "".join(f"\n  {failure}" for failure in self._failures)
        raise SolverError(
            f"{verdict} solver found no optimum, so there are no prices.{failures}\n"
            "Run `market check` on the case, or try other solver options."
        )

    def near(self, previous: Point | None) -> Dispatch | None:
        """Only what is quick, for a program that is hardly other than the one last solved."""
        found = self._as_a_power_flow(previous)
        if found is None and previous is not None:
            return self._first_success([warm_attempt(previous), steady_attempt(previous.x)])
        return found

    def _newton(self, start: Array) -> Point | None:
        """Where a three-phase market has nothing to decide."""
        problem, solver = self._program.problem, self._solver
        if not (self._program.network.wiring and is_square(problem)):
            return None
        if (found := newton(problem, solver.callbacks(problem), solver.rows, start)) is None:
            return None
        self._effort.iterations += found[1]
        solver.admit_close(problem, found[0].x)
        return found[0]

    def _as_a_power_flow(self, previous: Point | None) -> Dispatch | None:
        start = self._program.problem.x_start if previous is None else previous.x
        point = None if self._choice.is_stated else self._newton(start)
        found = point and self._judge.of_point(point, "newton", "nothing to decide")
        return found if isinstance(found, Dispatch) else None

    def _as_a_batch(self) -> Dispatch | None:
        program, solver = self._program, self._solver
        is_plain = program.name == "ac" and not (self._choice.is_stated or program.compiled.added)
        if not is_plain or (batch := batch_of_periods(program.network)) is None:
            return None
        x = variables_of(batch, program)
        solver.admit_close(program.problem, x)
        point = point_of(batch, program, x, solver.callbacks(program.problem), solver.rows)
        found = point and self._judge.of_point(point, "batch", "periods as a batch")
        return found if isinstance(found, Dispatch) else None

    def _suits_piqp(self, previous: Point | None) -> bool:
        if previous is None:
            self._starts.admit_likely_limits()
        return suits_piqp(self._solver, self._program.problem, self._choice)

    def _attempts(self, previous: Point | None) -> Iterator[Attempt]:
        if previous is not None:
            yield warm_attempt(previous)
        yield bold_attempt(self._starts.best, has_squared_limits=self._program.name == "ac")
        if self._choice.name == "ipopt" and (bold := self._latest) and bold.status != INFEASIBLE:
            if not bold.converged:
                yield level_attempt(self._starts.level)
            yield steady_attempt(self._starts.best)
        yield plain_attempt(self._starts.plain)

    def diagnose(self) -> Diagnosis:
        return Doctor(self._program, self._choice.without_tolerances()).diagnose(self._starts.best)

    def _first_success(self, attempts: Iterable[Attempt]) -> Dispatch | None:
        return next(filter(None, map(self._try, attempts)), None)

    def _try(self, attempt: Attempt) -> Dispatch | None:
        run, verdict = self._judged(attempt, self._choice)
        if run.converged and isinstance(verdict, str) and (tolerances := self._choice.tolerances):
            stated = ", ".join(f"{name}={value}" for name, value in tolerances.items())
            warning = (
                f"With {stated} the solver stopped too early: {verdict}. The market was solved "
                "again with the usual tolerances. Leave those options out."
            )
            run, verdict = self._judged(attempt, self._choice.without_tolerances())
            if isinstance(verdict, Dispatch):
                program = replace(verdict.program, warnings=(*verdict.program.warnings, warning))
                verdict = replace(verdict, program=program)
        if isinstance(verdict, Dispatch):
            return verdict
        self._failures.append(f"{attempt.name}: {verdict}")
        return None

    def _judged(self, attempt: Attempt, choice: SolverChoice) -> tuple[Run, Dispatch | str]:
        problem, magnitudes = self._program.problem, self._judge.magnitudes
        run = run_attempt(self._solver, problem, attempt, choice, self._effort, magnitudes)
        self._latest = run
        if run.status == DIVERGED:
            return run, "the cost falls without end; look for a unit or a bid with no limit"
        if not run.converged:
            return run, run.message
        polished = replace(run, point=self._newton(run.point.x) or run.point)
        return run, self._judge.of_run(attempt, polished)
