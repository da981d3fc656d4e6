"""The binding limits of an optimum, in the user's identifiers and units."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from models.formulations.declare import REQUIREMENTS, Limit
from models.network import Network
from models.nlp.compiler import CompiledModel
from models.nlp.multipliers import Optimum
from models.nlp.problem import Problem
from scenarios.case.schema import ROW_NAMES
from scenarios.case.table import Array, Table, object_array

# A limit that is merely touched costs nothing, and is not listed. In $/h per unit of the limit.
_LEAST_SHADOW_PRICE = 1e-6
_ONE_SIDED = ("flow", "capability", "headroom", "footroom")


@dataclass(frozen=True)
class Placed:
    """A family of limits and its place in the solver's rows, or in its columns."""

    limit: Limit
    is_bound: bool
    positions: Array

    def bounds(self, problem: Problem) -> tuple[Array, Array]:
        if self.is_bound:
            return problem.x_lower[self.positions], problem.x_upper[self.positions]
        return problem.row_lower[self.positions], problem.row_upper[self.positions]

    def user_value(self, internal: Array) -> Array:
        value: Array = (
            np.sqrt(np.abs(internal)) if self.limit.squared else internal
        ) * self.limit.scale
        return value


def place_limits(compiled: CompiledModel, limits: list[Limit]) -> list[Placed]:
    placed = []
    for limit in limits:
        if limit.component in compiled.layout.columns:
            placed.append(Placed(limit, True, compiled.columns(limit.component)))
        elif family := compiled.families.get(limit.component):
            # A user may have deactivated some of its members.
            own = replace(limit, elements=limit.elements[family.active])
            placed.append(Placed(own, False, family.rows))
    return placed


def users_rows(compiled: CompiledModel) -> tuple[Array, list[str]]:
    """The rows of the constraints that a user added, and their names."""
    rows = [row for family in compiled.added for row in family.rows.tolist()]
    names = [
        family.component.name if key is None else f"{family.component.name}[{key}]"
        for family in compiled.added
        for key in family.members
    ]
    return np.array(rows, dtype=np.intp), names


def describe(limit: Limit, member: int, element: object, side: int) -> str:
    owner = f"{ROW_NAMES[limit.table][0]} {element}"
    if limit.kind in REQUIREMENTS:
        return f"{limit.kind} of {owner}"
    if limit.kind == "ramp":
        return f"ramp-{'up' if side > 0 else 'down'} limit of {owner}"
    end = "" if limit.kind in _ONE_SIDED else "upper " if side > 0 else "lower "
    qualifier = "" if limit.qualifiers is None else limit.qualifiers[member]
    return f"{end}{limit.kind} limit of {owner}{qualifier}"


def binding_limits(
    network: Network, optimum: Optimum, placed: list[Placed], users: tuple[Array, list[str]]
) -> Table:
    """One row per limit. `shadow_price` is what one more unit of room would save, in $/h."""
    problem, point, parts = optimum.problem, optimum.point, []
    for family in placed:
        limit, at = family.limit, family.positions
        multiplier = (point.bound_multipliers if family.is_bound else point.row_multipliers)[at]
        binds = (optimum.bound_side if family.is_bound else optimum.row_side)[at] != 0
        if not binds.any():
            continue
        lower, upper = family.bounds(problem)
        bound = np.where(multiplier > 0, upper, lower)
        rows = network.tables[limit.table]
        hours = 1 if limit.unit == "MWh" else rows["weight"][limit.elements]
        with np.errstate(invalid="ignore"):
            per_unit = (2 * np.sqrt(np.abs(bound)) if limit.squared else 1) / limit.scale
            shadow_price = np.abs(multiplier) * per_unit / hours
        listed = np.flatnonzero(binds & np.isfinite(bound) & (shadow_price > _LEAST_SHADOW_PRICE))
        elements, sides = limit.elements[listed], np.sign(multiplier[listed]).astype(int)
        ids = rows.ids[elements]
        names = [
            describe(limit, *own) for own in zip(listed.tolist(), ids, sides.tolist(), strict=True)
        ]
        value = family.user_value(bound[listed])
        parts.append(
            _rows(
                names,
                limit.kind,
                ids,
                np.abs(value) if limit.kind in ("flow", "ramp") else value,
                limit.unit,
                shadow_price[listed],
            ).with_columns(
                after_outage=limit.after_outage,
                component=np.full(len(ids), limit.price_part, dtype=object),
                copy=rows["copy"][elements],
                at=elements,
                is_bound=family.is_bound,
                position=at[listed],
            )
        )
    return Table.concatenate([*parts, _users_limits(optimum, *users)])


def _users_limits(optimum: Optimum, rows_added: Array, names: list[str]) -> Table:
    problem, point = optimum.problem, optimum.point
    multiplier = point.row_multipliers[rows_added]
    listed = np.flatnonzero(
        (optimum.row_side[rows_added] != 0) & (np.abs(multiplier) > _LEAST_SHADOW_PRICE)
    )
    bound = np.where(multiplier > 0, problem.row_upper[rows_added], problem.row_lower[rows_added])
    ids = object_array(names[k] for k in listed)
    labels, shadow_price = [f"constraint {name}" for name in ids], np.abs(multiplier[listed])
    return _rows(labels, "constraint", ids, bound[listed], "", shadow_price).with_columns(
        after_outage=False,
        component=np.full(len(ids), "other", dtype=object),
        copy=0,
        at=-1,
        is_bound=False,
        position=rows_added[listed],
    )


def _rows(
    names: list[str], kind: str, ids: Array, value: Array, unit: str, shadow_price: Array
) -> Table:
    return Table({"limit": object_array(names)}).with_columns(
        kind=kind, element=ids, value=value, unit=unit, shadow_price=shadow_price
    )


def no_limits() -> Table:
    empty = np.zeros(0, dtype=np.intp)
    return _rows([], "", object_array([]), empty * 1.0, "", empty * 1.0).with_columns(
        after_outage=False,
        component=object_array([]),
        copy=empty,
        at=empty,
        is_bound=False,
        position=empty,
    )
