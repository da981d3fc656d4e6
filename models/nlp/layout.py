"""Where each Pyomo variable and parameter sits in the solver's vectors."""

from __future__ import annotations

from typing import Any

import numpy as np
from pyomo.core import Param, Var, value

from models.nlp.problem import Array, UnsupportedModelError


class Layout:
    def __init__(self, model: Any) -> None:
        self.variables: list[Any] = []
        self.columns: dict[str, slice] = {}
        self._positions: dict[int, dict[Any, int]] = {}
        self._parameters: list[float] = []
        self._mutable: list[tuple[Any, int]] = []
        for family in model.component_objects(Var, descend_into=True):
            if family.is_reference():
                continue
            start = len(self.variables)
            members = dict(family.items())
            self.variables += members.values()
            self._positions[id(family)] = dict(zip(members, range(start, 2**62), strict=False))
            self.columns[family.name] = slice(start, len(self.variables))

    def positions(self, family: Any) -> dict[Any, int]:
        """For a Var its columns; for a Param its places in the parameter vector."""
        if id(family) not in self._positions:
            if family.ctype is not Param:
                raise UnsupportedModelError(f"{family.name} is not a variable of this model")
            start, values = len(self._parameters), family.extract_values()
            if len(values) < len(family):  # the rest take the default
                values = {key: value(member) for key, member in family.items()}
            self._parameters += values.values()
            self._positions[id(family)] = dict(zip(values, range(start, 2**62), strict=False))
            if family.mutable:
                self._mutable.append((family, start))
        return self._positions[id(family)]

    def position(self, member: Any) -> int:
        return self.positions(member.parent_component())[member.index()]

    def literal(self, number: float) -> int:
        self._parameters.append(number)
        return len(self._parameters) - 1

    def read_parameters(self) -> Array:
        parameters = np.array(self._parameters, dtype=float)
        for family, start in self._mutable:
            values, keys = family.extract_values(), self._positions[id(family)]
            parameters[start : start + len(keys)] = [values[key] for key in keys]
        return parameters

    def read_variables(self) -> tuple[Array, Array, Array]:
        """Lower bounds, upper bounds and starting values."""
        for variable in {id(v.domain): v for v in self.variables}.values():
            if not variable.is_continuous():
                raise UnsupportedModelError(f"{variable.name} is not a continuous variable")
        rows = [(v.value,) * 3 if v.fixed else (*v.bounds, v.value) for v in self.variables]
        lower, upper, start = np.array(rows, dtype=float).reshape(-1, 3).T
        lower, upper = np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper)
        return lower, upper, np.clip(np.nan_to_num(start), lower, upper)

    def write_variables(self, x: Array) -> None:
        for variable, number in zip(self.variables, x.tolist(), strict=True):
            variable.set_value(number, skip_validation=True)
