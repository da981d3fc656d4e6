"""Declare Pyomo components from arrays.

Declaring a component a second time refreshes its numbers instead. So running a formulation again
on its own model, with another network of the same shape, prepares a solve with no new compile.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from pyomo.core import Any as Anything
from pyomo.core import Constraint, Objective, Param, Set, Var

from models.nlp import bulk
from models.nlp.templates import Members, templating
from scenarios.case.table import Array

Model: TypeAlias = Any  # Pyomo has no type annotations
Expression: TypeAlias = Any


# Limits that state how much is needed, rather than how much is allowed.
REQUIREMENTS = ("energy need", "upward requirement", "downward requirement")


class ShapeChangedError(Exception):
    """The new network needs other equations, not just other numbers."""


@dataclass(frozen=True)
class Limit:
    """What the bounds of one Pyomo variable or constraint family mean to a user.

    Member k limits row `elements[k]` of the network's `table`. Its value, or the root of it if
    `squared`, times `scale` is in `unit`. `price_part` is the LMP component that it adds to.
    """

    component: str
    kind: str
    table: str
    elements: Array
    unit: str
    scale: float
    price_part: str | None = None
    squared: bool = False
    screened: bool = False  # few of these bind, so they are left out until they come close
    qualifiers: Array | None = None  # words that tell apart several limits on one element
    after_outage: bool = False

    @property
    def elastic(self) -> bool:
        """Whether to name it when a market cannot clear. A unit's own range is taken as given."""
        return self.price_part is not None or self.kind in ("ramp", "energy", *REQUIREMENTS)


@dataclass
class Ledger:
    """What the families add to, under one name, which leaves the plain ones to users."""

    costs: list[Callable[[Model], Expression]] = field(default_factory=list)  # in $/h
    # Active power that participants take at a bus.
    withdrawals: list[Callable[[Model, Any], Expression]] = field(default_factory=list)
    limits: list[Limit] = field(default_factory=list)


def _listed(values: Any, size: int) -> list[Any]:
    return values if isinstance(values, list) else np.broadcast_to(values, size).tolist()


def index_set(model: Model, name: str, labels: Array) -> None:
    if not hasattr(model, name):
        model.add_component(name, Set(initialize=labels.tolist(), dimen=1))
    elif list(model.component(name)) != labels.tolist():
        raise ShapeChangedError(name)


def parameter(model: Model, name: str, index: Any, values: Any, mutable: bool = False) -> None:
    data = dict(zip(index.ordered_data(), _listed(values, len(index)), strict=True))
    if not hasattr(model, name):
        model.add_component(name, Param(index, within=Anything, mutable=mutable))
    elif not mutable and bulk.members(model.component(name)) != data:
        raise ShapeChangedError(name)
    bulk.write_parameter(model.component(name), data)


def members_at(model: Model, name: str, index: Any, owners: Array, labels: Array) -> None:
    """For each member of `index`, the `labels` whose entry in `owners` is its position."""
    ordered = labels[np.argsort(owners, kind="stable")].tolist()
    ends = [0, *np.cumsum(np.bincount(owners, minlength=len(index))).tolist()]
    parameter(model, name, index, [Members(ordered[start:end]) for start, end in pairwise(ends)])


def variable(model: Model, name: str, index: Any, lower: Any, upper: Any, start: Any = 0.0) -> None:
    if not hasattr(model, name):
        model.add_component(name, Var(index))
    columns = (
        np.asarray(values, dtype=float) for values in (lower, upper, np.clip(start, lower, upper))
    )
    bulk.write_variables(
        model.component(name), *(_listed(values, len(index)) for values in columns)
    )


def constraint(model: Model, *index: Any) -> Callable[[Callable[..., Expression]], None]:
    """Decorates a rule, which becomes a constraint family of the same name."""

    def declare(rule: Callable[..., Expression]) -> None:
        if all(map(len, index)) and not hasattr(model, rule.__name__):
            with templating():
                model.add_component(rule.__name__, Constraint(*index, rule=rule))

    return declare


def objective(model: Model, rule: Callable[[Model], Expression]) -> None:
    if not hasattr(model, rule.__name__):
        with templating():
            model.add_component(rule.__name__, Objective(rule=rule))
