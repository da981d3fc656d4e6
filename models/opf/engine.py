"""From a network to a checked, priced Solution."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from time import perf_counter

import numpy as np
from pyomo.common.gc_manager import PauseGC

from models.formulations.declare import Expression, Model
from models.network import Network
from models.nlp.backends import BadOptionError
from models.nlp.compiler import CompiledModel
from models.nlp.multipliers import Optimum
from models.nlp.problem import Point
from models.nlp.screening import Effort, ScreenedSolver
from models.nlp.solve import SolverChoice
from models.nlp.time_limit import TimeLimitError
from models.opf.bands import across_bands
from models.opf.diagnosis import Diagnosis
from models.opf.judge import Dispatch
from models.opf.model import Formulation, OpfModel, Program
from models.opf.preflight import require_clearable
from models.opf.pricing import priced
from models.opf.search import Search
from models.solution import ModelName, Solution
from scenarios.case.table import Array, Table
from scenarios.errors import InputError, SolverError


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
        self._choice = choice or SolverChoice()
        self._start_counting()
        with self._phase("build"):
            self._model = OpfModel(network, name, formulation)
        self._solver: tuple[CompiledModel, ScreenedSolver] | None = None
        self._previous: Point | None = None

    def _start_counting(self) -> None:
        self._seconds, self._effort = dict.fromkeys(("build", "solve", "price"), 0.0), Effort()

    @contextmanager
    def _phase(self, name: str) -> Iterator[None]:
        started = perf_counter()
        try:
            with PauseGC():
                yield
        except BadOptionError as error:
            remedy = "Check the option's name and value in Ipopt's manual"
            raise InputError.at("solver options", str(error), remedy) from None
        except TimeLimitError as error:
            raise SolverError(str(error)) from None
        self._seconds[name] += perf_counter() - started

    def share_model(self) -> Model:
        return self._model.share()

    def flow_mw(self, branch: str, period: int | None = None) -> Expression:
        return self._model.flow_mw(branch, period)

    def update(self, network: Network) -> None:
        require_clearable(network, self._model.name)
        self._start_counting()
        with self._phase("build"):
            self._model.update(network)

    def program(self, outage_cases: Table | None = None) -> Program:
        with self._phase("build"):
            return self._model.program(outage_cases)

    def _search(self, program: Program) -> Search:
        with self._phase("build"):
            if self._solver is None or self._solver[0] is not program.compiled:
                screened = [own.positions for own in program.placed if own.limit.screened]
                rows = np.concatenate([np.zeros(0, dtype=np.intp), *screened])
                self._solver = program.compiled, ScreenedSolver(program.problem, rows)
                self._previous = None
            self._solver[1].set_parameters(program.problem.parameters)
        return Search(program, self._solver[1], self._choice, self._effort)

    def attempt(self, program: Program) -> Dispatch | Diagnosis:
        if program.network.wiring:
            found = across_bands(program, self._attempt, self._attempt_near)
        else:
            found = self._attempt(program)
        self._previous = found.optimum.point if isinstance(found, Dispatch) else None
        return found

    def _attempt(self, program: Program) -> Dispatch | Diagnosis:
        search = self._search(program)
        with self._phase("solve"):
            return search.run(self._previous)

    def _attempt_near(self, program: Program, last: Dispatch | None) -> Dispatch | None:
        search = self._search(program)
        with self._phase("solve"):
            return search.near(last.optimum.point if last else None)

    def diagnose(self, program: Program) -> Diagnosis:
        """For a program that is known to be infeasible."""
        search = self._search(program)
        with self._phase("solve"):
            return search.diagnose()

    def dispatch(self) -> Dispatch:
        if isinstance(found := self.attempt(self.program()), Diagnosis):
            raise found.error(self._model.name)
        return found

    def price(self, dispatch: Dispatch) -> Solution:
        """Its timings and iterations are all those since the last prices."""
        with self._phase("price"):
            solution, point = priced(dispatch, partial(self._optimum_with_more, dispatch))
            self._model.load_solution(dispatch.program, point)
        effort = {"iterations": self._effort.iterations, "seconds_inside": self._effort.solver_s}
        solution = replace(solution, solver=dispatch.report | effort, timings=self._seconds)
        self._start_counting()
        return solution

    def _optimum_with_more(self, dispatch: Dispatch, added: Array) -> Optimum | None:
        return self._search(dispatch.program).optimum_with_more(dispatch.optimum.point, added)

    def solve(self) -> Solution:
        return self.price(self.dispatch())
