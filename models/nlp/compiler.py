"""Compile a Pyomo model into a Problem, and read it again when only its numbers have changed."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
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
from models.nlp.layout import Layout
from models.nlp.problem import Array, Problem, UnsupportedModelError
from models.nlp.templates import NotVectorisableError, Scope, is_template
from models.nlp.translate import Terms, has_variables


@dataclass(frozen=True)
class Family:
    """The rows of one Pyomo constraint, the index of each, and which members have a row."""

    rows: Array
    keys: list[Any]
    active: Array


class CompiledModel:
    def __init__(self, model: Any) -> None:
        self.layout = Layout(model)
        self.families: dict[str, Family] = {}
        self._size = 0
        # The body, the lower bound and the upper bound of every row, then the objective.
        self._terms = [Terms(self.layout) for _ in range(4)]
        for component in model.component_objects(Constraint, active=True, descend_into=True):
            members = bulk.members(component)
            active = np.array([row.active for row in members.values()], dtype=bool)
            members = members if active.all() else dict(compress(members.items(), active))
            rows = np.arange(self._size, self._size + len(members))
            self.families[component.name] = Family(rows, list(members), active)
            self._size += len(members)
            self._add(component.name, members, rows, _add_relation)
        objectives = list(model.component_data_objects(Objective, active=True))
        if len(objectives) != 1:
            raise UnsupportedModelError(f"it has {len(objectives)} active objectives, not one")
        sign = -1 if objectives[0].sense == maximize else 1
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
        by_kind = {type(item): item for item in items}
        if len(by_kind) == 1:
            templated = np.full(len(items), is_template(items[0]))
        else:
            templated = np.array([is_template(item) for item in items], dtype=bool)
        try:
            if templated.any():
                keys = list(compress(members, templated.tolist()))
                trial = [Terms(self.layout) for _ in self._terms]
                try:
                    add(*Scope.of(items[templated.argmax()], rows[templated], keys), trial)
                except NotVectorisableError:
                    templated[:] = False
                else:
                    for terms, found in zip(self._terms, trial, strict=True):
                        terms.extend(found)
            for at in np.flatnonzero(~templated):
                add(items[at].expr, int(rows[at]), self._terms)
        except UnsupportedModelError as error:
            raise UnsupportedModelError(f"in {name}, {error}") from None

    def problem(self) -> Problem:
        """The model with its present parameters, bounds and starting values."""
        parameters, self._is_fresh = self.layout.read_parameters(refresh=not self._is_fresh), False
        for bounds in self._bounds:
            bounds.set_parameters(parameters)
        lower, upper = (bounds.constraints(np.zeros(0)) for bounds in self._bounds)
        variables = self.layout.read_variables()
        return Problem(self._objective, self._body, parameters, lower, upper, *variables)

    def rows(self, name: str) -> Array:
        """No rows where the model has no such constraint."""
        return self.families[name].rows if name in self.families else np.zeros(0, dtype=np.intp)

    def columns(self, name: str) -> Array:
        span = self.layout.columns.get(name, slice(0, 0))
        return np.arange(span.start, span.stop)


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
        if left is None or (
            right is not None
            and not is_equality
            and not has_variables(left)
            and has_variables(right)
        ):
            low, middle, high = left, right, None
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
