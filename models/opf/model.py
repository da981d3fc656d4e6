"""The Pyomo model of an OPF: built, refreshed, lent to a user, and compiled."""

from __future__ import annotations

import importlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from pyomo.common.gc_manager import PauseGC
from pyomo.common.modeling import unique_component_name
from pyomo.core import Block, Constraint, Objective

from models.formulations import ac, dc
from models.formulations.declare import Expression, Limit, Model, ShapeChangedError
from models.formulations.security import add_outage_limits
from models.formulations.three_phase import three_phase_opf
from models.network import Network
from models.nlp.compiler import CompiledModel
from models.nlp.expansion import Expansion
from models.nlp.problem import Point, Problem, UnsupportedModelError
from models.opf.edits import PLACE, Original, dual_suffix, suffix_warnings
from models.opf.limits import Placed, place_limits, users_rows
from models.solution import ModelName
from scenarios.case.table import Array, Table
from scenarios.errors import InputError, listing, suggest

Formulation = Callable[[Network, Model | None], Model]
FORMULATIONS: dict[str, Formulation] = {"ac": ac.ac_opf, "dc": dc.dc_opf}
_START_AGAIN = "Formulate the new case and make them again"


@dataclass(frozen=True)
class Program:
    """A compiled model with its present numbers, and what its rows and columns mean."""

    network: Network
    name: ModelName
    compiled: CompiledModel
    problem: Problem
    placed: list[Placed]
    users: tuple[Array, list[str]]  # the rows that a user added, and their names
    keeps_limits: bool  # false once a user has moved the case's limits in the model
    warnings: tuple[str, ...]
    is_as_stated: bool  # false once a user holds the model


class OpfModel:
    def __init__(self, network: Network, name: ModelName, formulation: Formulation | None) -> None:
        self.name, self._stated_formulation = name, formulation
        self._build(network)

    def _build(self, network: Network) -> None:
        own = three_phase_opf if network.wiring else FORMULATIONS[self.name]
        self._formulation = self._stated_formulation or own
        # Pyomo makes many small objects, and the collector would walk them again and again.
        with PauseGC():
            model = self._formulation(network, None)
        self.network, self._model, self._limits = network, model, model.ledger.limits
        self._own = {component.name: component for component in model.component_objects()}
        self._expansion: Expansion | None = None
        self._original: Original | None = None
        self._compiled: CompiledModel | None = None
        self._resets: list[str] = []

    def share(self) -> Model:
        """Whoever holds the model may change it, so from now on each solve compiles it anew."""
        if self._original is None:
            importlib.import_module("pyomo.environ")  # registers Pyomo's writers and solvers
            with PauseGC():
                self._expansion = self._expansion or Expansion(self._model)
            self._original = Original(self._model, self._own, self._expansion)
        return self._model

    def flow_mw(self, branch: str, period: int | None = None) -> Expression:
        branches, periods = self.network.branches, self.network.copies
        if self.network.wiring:
            problem = "a three-phase branch has no one flow in the model"
            raise InputError.at("flow_mw", problem, "Limit its current with rating_a")
        if period not in range(1, periods + 1) and (period is not None or periods > 1):
            problem = "it needs a period" if period is None else f"there is no period {period}"
            raise InputError.at("flow_mw", problem, f"Give a period from 1 to {periods}")
        (own,) = ((branches.ids == branch) & (branches["copy"] == (period or 1) - 1)).nonzero()
        if not len(own):
            problem = f"there is no branch {branch} in service"
            raise InputError.at("flow_mw", problem, suggest(branch, branches.ids))
        flow = ac.p_flow if self.name == "ac" else dc.p_flow
        return flow(self.share(), int(own[0])) * self.network.base_mva

    def update(self, network: Network) -> None:
        if self._original is not None:
            return self._update_shared(network, self._original)
        try:
            return self._refresh(network)
        except ShapeChangedError:
            return self._build(network)

    def _refresh(self, network: Network) -> None:
        is_same_kind = bool(network.wiring) == bool(self.network.wiring)
        if not is_same_kind or network.settings.flow_limit != self.network.settings.flow_limit:
            raise ShapeChangedError
        self._formulation(network, self._model)
        self.network, self._limits = network, self._model.ledger.limits

    def _update_shared(self, network: Network, original: Original) -> None:
        edits, model = original.edits(), self._model
        lost = [name for name in edits.gone if self._own[name].ctype not in (Constraint, Objective)]
        lost += [
            name for name in ("network", "base_mva", "ledger") if model.component(name) is not None
        ]
        if lost:
            problem = f"it needs the model's own {listing(lost)}, which you replaced or deleted"
            raise InputError.at("update", problem, "Give your components other names")
        own = set(map(id, self._own.values()))
        has_users = any(id(component) not in own for component in model.component_objects())
        if has_users and network.base_mva != self.network.base_mva:
            problem = "the new case has another base power, and your changes are in the old one's"
            raise InputError.at("update", problem, _START_AGAIN)
        deleted = [name for name in edits.gone if model.find_component(name) is None]
        try:
            self._refresh(network)
        except ShapeChangedError:
            self._refresh(self.network)
            problem = (
                "the new case needs other equations, which would drop your changes to the model"
            )
            raise InputError.at("update", problem, _START_AGAIN) from None
        finally:
            for component in map(model.find_component, deleted):  # declared again just now
                if component is not None:
                    component.parent_block().del_component(component)
            self._resets += [member for members in edits.numbers.values() for member in members]
            self._original = None
            self.share()

    @contextmanager
    def _secured(self, cases: Table | None) -> Iterator[tuple[list[Any], list[Limit]]]:
        """Outage limits stand in the model only while it is compiled, and so take no name."""
        if cases is None:
            yield [], []
            return
        self._model.add_component(unique_component_name(self._model, "outages"), block := Block())
        try:
            limit = add_outage_limits(block, self.network, cases)
            yield list(block.component_objects()), [limit]
        finally:
            self._model.del_component(block)

    def program(self, outage_cases: Table | None = None) -> Program:
        network, keeps_limits, warnings = self.network, True, list[str]()
        if self._original is not None:
            edits = self._original.edits()
            edits.require_prices()
            if "rating" in edits.numbers:
                network = self._original.with_ratings(network)
            keeps_limits = not edits.moves_limits
            warnings = [*edits.warnings(), *suffix_warnings(self._model)]
            if self._resets:
                reset = listing(dict.fromkeys(self._resets))
                warnings.append(f"`update` put back the case's own values for {reset}.")
        is_reusable = self._original is None and outage_cases is None
        try:
            with self._secured(outage_cases) as (components, limits):
                compiled = self._compiled if is_reusable else None
                if compiled is None:
                    own = set(map(id, [*self._own.values(), *components]))
                    compiled = CompiledModel(self._model, lambda c: id(c) in own, self._expansion)
                problem = compiled.problem()
                placed, users = place_limits(compiled, self._limits + limits), users_rows(compiled)
        except UnsupportedModelError as error:
            raise InputError.at(PLACE, str(error), error.remedy) from None
        self._compiled = compiled if is_reusable else self._compiled
        stated = keeps_limits, tuple(warnings), self._original is None
        return Program(network, self.name, compiled, problem, placed, users, *stated)

    def load_solution(self, program: Program, point: Point) -> None:
        """Into a model that a user holds, as Pyomo's solvers do."""
        if self._original is None:
            return
        compiled, self._resets = program.compiled, []
        compiled.layout.write_variables(point.x)
        if (duals := dual_suffix(self._model)) is not None:
            duals.clear()
            by_row = (-compiled.sign * point.row_multipliers).tolist()
            for member, dual in zip(compiled.members(), by_row, strict=True):
                if member.model() is self._model:
                    duals[member] = dual
