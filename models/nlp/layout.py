"""Where each Pyomo variable and parameter sits in the solver's vectors."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.core import Param, Var

from models.nlp import bulk
from models.nlp.problem import Array, UnsupportedModelError


@dataclass(frozen=True)
class Span:
    """Member `key` of a family is at `start + order[key]`. Families on one set share an order."""

    start: int
    order: dict[Any, int]


class Layout:
    """`columns` has the variables for which `is_own` holds, by name."""

    def __init__(self, model: Any, is_own: Callable[[Any], bool]) -> None:
        self.variables: list[Any] = []
        self.columns: dict[str, slice] = {}
        self.parameters: dict[str, slice] = {}  # those that a term reads
        self._is_own = is_own
        self._spans: dict[int, Span] = {}
        self._orders: dict[int, dict[Any, int]] = {}
        self._parameters: list[float] = []
        self._mutable: list[Any] = []
        for family in model.component_objects(Var, descend_into=True):
            if not family.is_reference():
                start, members = len(self.variables), bulk.members(family)
                self._place(family, start, members)
                self.variables += members.values()
                if is_own(family):
                    self.columns[family.name] = slice(start, len(self.variables))

    def _place(self, family: Any, start: int, members: dict[Any, Any]) -> None:
        order = self._orders.get(id(family.index_set()))
        if order is None or list(order) != list(members):
            order = self._orders[id(family.index_set())] = dict(
                zip(members, range(len(members)), strict=True)
            )
        self._spans[id(family)] = Span(start, order)

    def span(self, family: Any) -> Span:
        """For a Var its columns; for a Param its places in the parameter vector."""
        if id(family) not in self._spans:
            if family.ctype is not Param:
                raise UnsupportedModelError(f"{family.name} is not a variable of this model")
            values = bulk.parameter_values(family)
            self._place(family, len(self._parameters), values)
            if self._is_own(family):
                start = len(self._parameters)
                self.parameters[family.name] = slice(start, start + len(values))
            self._parameters += values.values()
            self._mutable += [family] * family.mutable
        return self._spans[id(family)]

    def position(self, member: Any) -> int:
        span = self.span(member.parent_component())
        return span.start + span.order[member.index()]

    def literal(self, number: float) -> int:
        self._parameters.append(number)
        return len(self._parameters) - 1

    def read_parameters(self, refresh: bool) -> Array:
        for family in self._mutable if refresh else ():
            span, values = self.span(family), bulk.parameter_values(family)
            fresh = [values[key] for key in span.order]
            self._parameters[span.start : span.start + len(fresh)] = fresh
        try:
            return np.array(self._parameters, dtype=float)
        except (TypeError, ValueError):
            raise UnsupportedModelError("a parameter has no number for its value") from None

    def read_variables(self) -> tuple[Array, Array, Array]:
        """Lower bounds, upper bounds and starting values."""
        lower, upper, start = (
            np.array(bulk.read_variables(self.variables), dtype=float).reshape(-1, 3).T
        )
        for at in np.flatnonzero(~(lower <= upper) | (lower == np.inf) | (upper == -np.inf))[:1]:
            variable = self.variables[at]
            if variable.fixed:
                raise UnsupportedModelError(f"{variable.name} is fixed at no number", "Give one")
            problem = f"the bounds of {variable.name} are {lower[at]:g} and {upper[at]:g}"
            raise UnsupportedModelError(problem, "Give numbers, the lower one first, or None")
        return lower, upper, np.clip(np.nan_to_num(start), lower, upper)

    def write_variables(self, x: Array) -> None:
        for variable, number in zip(self.variables, x.tolist(), strict=True):
            if not variable.fixed:
                variable.set_value(number, skip_validation=True)
