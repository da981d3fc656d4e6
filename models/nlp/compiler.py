"""Compile a Pyomo model into a Problem, and read it again when only its numbers have changed."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
from pyomo.core import Constraint, Objective, maximize
from pyomo.core.expr.relational_expr import (
    EqualityExpression,
    InequalityExpression,
    RangedExpression,
)

from models.nlp import bulk
from models.nlp.callbacks import Callbacks
from models.nlp.expansion import Expansion
from models.nlp.layout import Layout
from models.nlp.problem import Array, Problem, UnsupportedModelError
from models.nlp.templates import NotVectorisableError, Scope, is_template
from models.nlp.translate import Terms, has_variables

# Compiled, or else no statement about the optimum.
_UNDERSTOOD = {
    "Block", "BooleanVar", "BuildAction", "BuildCheck", "Constraint", "Expression",
    "ExternalFunction", "Objective", "Param", "Port", "RangeSet", "Set", "SetOf", "Suffix", "Var",
}  # fmt: skip


@dataclass(frozen=True)
class Family:
    """The rows of one Pyomo constraint, and the member behind each, by its index."""

    component: Any
    rows: Array
    members: dict[Any, Any]

    @cached_property
    def active(self) -> Array:
        """Which members of its index set have a row."""
        keys = self.component.index_set()
        if len(keys) == len(self.rows):
            return np.ones(len(self.rows), dtype=bool)
        return np.array([key in self.members for key in keys], dtype=bool)


class CompiledModel:
    """`families` and `columns` know only what `is_own`, so that no name of a user's is taken for
    one of ours. Other constraints are in `added`."""

    def __init__(
        self,
        model: Any,
        is_own: Callable[[Any], bool] = lambda component: True,
        expansion: Expansion | None = None,
    ) -> None:
        _refuse_what_would_be_dropped(model)
        self.layout, self._expansion = Layout(model, is_own), expansion
        self.families: dict[str, Family] = {}
        self.added: list[Family] = []
        self._size = 0
        # The body, the lower bound and the upper bound of every row, then the objective.
        self._terms = [Terms(self.layout) for _ in range(4)]
        for component in model.component_objects(Constraint, active=True, descend_into=True):
            if component.is_reference():
                continue
            members = {key: row for key, row in bulk.members(component).items() if row.active}
            family = Family(component, np.arange(self._size, self._size + len(members)), members)
            if is_own(component):
                self.families[component.name] = family
            else:
                self.added.append(family)
            self._size += len(members)
            self._add(component.name, members, family.rows, _add_relation)
        objectives = list(model.component_data_objects(Objective, active=True))
        if len(objectives) != 1:
            raise UnsupportedModelError(f"it has {len(objectives)} active objectives, not one")
        self.sign = sign = -1 if objectives[0].sense == maximize else 1
        self._add(
            objectives[0].name,
            {objectives[0].index(): objectives[0]},
            np.zeros(1, dtype=np.intp),
            lambda expression, where, terms: terms[3].add(expression, where, (sign,)),
        )
        self._body, lower, upper, self._objective = (terms.finish() for terms in self._terms)
        empty, sized = np.zeros(0), np.zeros(self._size)
        self._is_fresh = True
        self._bounds = [
            Callbacks(Problem((), terms, empty, sized, sized, empty, empty, empty))
            for terms in (lower, upper)
        ]

    def _add(
        self,
        name: str,
        members: dict[Any, Any],
        rows: Array,
        add: Callable[[Any, Scope | int, list[Terms]], None],
    ) -> None:
        items = list(members.values())
        if self._expansion is None and len(set(map(type, items))) == 1:
            templates = [items[0] if is_template(items[0]) else None] * len(items)
        elif self._expansion is None:
            templates = [item if is_template(item) else None for item in items]
        else:
            templates = list(map(self._expansion.template_of, items))
        templated = np.array([template is not None for template in templates], dtype=bool)
        try:
            if templated.any():
                keys = list(compress(members, templated.tolist()))
                trial = [Terms(self.layout) for _ in self._terms]
                try:
                    add(*Scope.of(templates[templated.argmax()], rows[templated], keys), trial)
                except NotVectorisableError:
                    templated[:] = False
                else:
                    for terms, found in zip(self._terms, trial, strict=True):
                        terms.extend(found)
            for at in np.flatnonzero(~templated):
                add(items[at].expr, int(rows[at]), self._terms)
        except UnsupportedModelError as error:
            raise UnsupportedModelError(f"in {name}, {error}", error.remedy) from None

    def problem(self) -> Problem:
        """The model with its present parameters, bounds and starting values."""
        parameters, self._is_fresh = self.layout.read_parameters(refresh=not self._is_fresh), False
        for bounds in self._bounds:
            bounds.set_parameters(parameters)
        lower, upper = (bounds.constraints(np.zeros(0)) for bounds in self._bounds)
        variables = self.layout.read_variables()
        problem = Problem(self._objective, self._body, parameters, lower, upper, *variables)
        self._refuse_what_is_no_number(problem)
        return problem

    def _refuse_what_is_no_number(self, problem: Problem) -> None:
        remedy, is_nan = "Give a number", np.isnan(problem.parameters)
        faulty = ~(problem.row_lower <= problem.row_upper)
        if is_nan.any():
            for term in problem.constraints:
                for slot in term.parameters:
                    faulty[term.rows[is_nan[slot]]] = True
            if any(is_nan[slot].any() for term in problem.objective for slot in term.parameters):
                raise UnsupportedModelError("a number in the objective is NaN", remedy)
        for row in np.flatnonzero(faulty)[:1]:
            name = self.members()[row].name
            if problem.row_lower[row] > problem.row_upper[row]:
                raise UnsupportedModelError(f"the bounds of {name} cross", "Put the lower first")
            raise UnsupportedModelError(f"a number in {name} is NaN", remedy)

    def with_parameters(self, problem: Problem, values: Mapping[str, Array | float]) -> Problem:
        """Other numbers for one solve, with the model left as it is. None may be in a bound."""
        parameters = problem.parameters.copy()
        for name in values.keys() & self.layout.parameters.keys():
            parameters[self.layout.parameters[name]] = values[name]
        return replace(problem, parameters=parameters)

    def members(self) -> list[Any]:
        """The Pyomo constraint behind each row."""
        families = [family for family in (*self.families.values(), *self.added) if family.members]
        families.sort(key=lambda family: int(family.rows[0]))
        return [member for family in families for member in family.members.values()]

    def rows(self, name: str) -> Array:
        """No rows where the model has no such constraint."""
        return self.families[name].rows if name in self.families else np.zeros(0, dtype=np.intp)

    def columns(self, name: str) -> Array:
        span = self.layout.columns.get(name, slice(0, 0))
        return np.arange(span.start, span.stop)


def _refuse_what_would_be_dropped(model: Any) -> None:
    for component in model.component_objects(active=True, descend_into=True):
        if (kind := component.ctype.__name__) not in _UNDERSTOOD:
            raise UnsupportedModelError(
                f"{component.name} is a {kind}, which we cannot compile",
                "State it as smooth constraints on continuous variables, or deactivate it",
            )


def _add_relation(relation: Any, where: Scope | int, terms: list[Terms]) -> None:
    """`a == b` and `a <= b` have the body a − b, unless one side is a plain bound."""
    body, lower, upper = terms[:3]
    if isinstance(relation, RangedExpression):
        low, middle, high = relation.args
        if any(side is not None and has_variables(side) for side in (low, high)):
            raise UnsupportedModelError("a two-sided constraint has variables in its bounds")
    elif isinstance(relation, EqualityExpression | InequalityExpression):
        left, right = relation.args
        is_equality = isinstance(relation, EqualityExpression)
        if left is None or (right is not None and has_variables(right) and not has_variables(left)):
            low, middle, high = left, right, left if is_equality else None
        elif right is None or not has_variables(right):
            low, middle, high = right if is_equality else None, left, right
        else:
            low, middle, high = 0 if is_equality else None, left, 0
            body.add(right, where, (-1,))
    elif isinstance(where, Scope):
        raise NotVectorisableError
    else:  # Constraint.Feasible or Constraint.Infeasible
        low, middle, high = 0 if relation() else 1, 0, None
    body.add(middle, where)
    lower.add(-np.inf if low is None else low, where)
    upper.add(np.inf if high is None else high, where)
