"""An expression graph over arrays, in which equal subexpressions are one node."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import reduce
from math import log
from typing import Any

import numpy as np

from models.nlp.problem import Array, Formula, Term

# A node changes with the parameters alone, with the variables too, or with the multipliers too.
PARAMETER, VARIABLE, MULTIPLIER = 0, 1, 2

OPERATIONS: dict[str, Callable[..., Any]] = {
    "add": np.add, "sub": np.subtract, "mul": np.multiply, "div": np.divide, "pow": np.power,
    "neg": np.negative, "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan,
    "asinh": np.arcsinh, "acosh": np.arccosh, "atanh": np.arctanh,
    **{name: getattr(np, name) for name in
       ("sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "log", "log10", "sqrt")},
}  # fmt: skip

_ONE, _U = ("const", 1.0), ("x", 0)
_ROOT = ("sqrt", ("sub", _ONE, ("mul", _U, _U)))
_DERIVATIVES: dict[str, Formula] = {
    "sin": ("cos", _U),
    "cos": ("neg", ("sin", _U)),
    "tan": ("pow", ("cos", _U), ("const", -2.0)),
    "asin": ("div", _ONE, _ROOT),
    "acos": ("neg", ("div", _ONE, _ROOT)),
    "atan": ("div", _ONE, ("add", _ONE, ("mul", _U, _U))),
    "sinh": ("cosh", _U),
    "cosh": ("sinh", _U),
    "tanh": ("sub", _ONE, ("mul", ("tanh", _U), ("tanh", _U))),  # cosh would overflow
    "asinh": ("div", _ONE, ("sqrt", ("add", ("mul", _U, _U), _ONE))),
    "acosh": ("div", _ONE, ("sqrt", ("sub", ("mul", _U, _U), _ONE))),
    "atanh": ("div", _ONE, ("sub", _ONE, ("mul", _U, _U))),
    "exp": ("exp", _U),
    "log": ("div", _ONE, _U),
    "log10": ("div", ("const", 1 / log(10)), _U),
    "sqrt": ("div", ("const", 0.5), ("sqrt", _U)),
}


class Graph:
    """Nodes are numbered so that each comes after its operands."""

    def __init__(self) -> None:
        self.nodes: list[tuple[Any, ...]] = []
        self.levels: list[int] = []
        self.variables: list[frozenset[int]] = []  # the variable leaves under each node
        self.indices: dict[int, Array] = {}  # where each leaf reads its vector
        self._numbers: dict[tuple[Any, ...], int] = {}
        self._derivatives: dict[tuple[int, int], int] = {}
        self.zero, self.one = self.constant(0.0), self.constant(1.0)

    def _node(self, key: tuple[Any, ...], level: int, variables: frozenset[int]) -> int:
        number = self._numbers.setdefault(key, len(self.nodes))
        if number == len(self.nodes):
            self.nodes.append(key)
            self.levels.append(level)
            self.variables.append(variables)
        return number

    def constant(self, value: float) -> int:
        return self._node(("const", float(value)), PARAMETER, frozenset())

    def literal(self, values: Array) -> int:
        return self._node(("literal", values.astype(float).tobytes()), PARAMETER, frozenset())

    def leaf(self, level: int, indices: Array) -> int:
        indices = np.asarray(indices, dtype=np.intp)
        itself = frozenset([len(self.nodes)] if level == VARIABLE else [])
        number = self._node(("leaf", level, indices.tobytes()), level, itself)
        self.indices[number] = indices
        return number

    def add_term(self, term: Term) -> int:
        variables = [self.leaf(VARIABLE, slot) for slot in term.variables]
        parameters = [self.leaf(PARAMETER, slot) for slot in term.parameters]
        return self._build(term.formula, {"x": variables, "p": parameters})

    def _build(self, formula: Formula, slots: dict[str, list[int]]) -> int:
        kind, *operands = formula
        if kind == "const":
            return self.constant(operands[0])
        if kind in slots:
            node: int = slots[kind][operands[0]]
            return node
        return self.apply(kind, *(self._build(operand, slots) for operand in operands))

    def total(self, nodes: Iterable[int]) -> int:
        return reduce(lambda a, b: self.apply("add", a, b), nodes, self.zero)

    def apply(self, operation: str, a: int, b: int | None = None) -> int:
        if b is None:
            if self.nodes[a][0] == "const":
                return self.constant(OPERATIONS[operation](self.nodes[a][1]))
            if operation == "neg" == self.nodes[a][0]:
                return int(self.nodes[a][1])
            return self._node((operation, a), self.levels[a], self.variables[a])
        simpler = self._simplified(operation, a, b)
        if simpler is not None:
            return simpler
        if operation in ("add", "mul") and a > b:
            a, b = b, a
        level = max(self.levels[a], self.levels[b])
        return self._node((operation, a, b), level, self.variables[a] | self.variables[b])

    def _simplified(self, operation: str, a: int, b: int) -> int | None:
        left, right = self.nodes[a], self.nodes[b]
        if left[0] == right[0] == "const":
            return self.constant(OPERATIONS[operation](left[1], right[1]))
        if operation in ("add", "sub"):
            if b == self.zero:
                return a
            if a == self.zero:
                return b if operation == "add" else self.apply("neg", b)
            if right[0] == "neg":
                return self.apply("sub" if operation == "add" else "add", a, right[1])
        elif operation == "mul":
            # Signs move outwards, so that terms which differ only in sign share their work.
            for one, node, other in ((a, left, b), (b, right, a)):
                if one in (self.zero, self.one):
                    return other if one == self.one else self.zero
                if node == ("const", -1.0):
                    return self.apply("neg", other)
                if node[0] == "neg":
                    return self.apply("neg", self.apply("mul", node[1], other))
        elif operation == "div":
            return a if a == self.zero or b == self.one else None
        elif right[0] == "const" and right[1] in (0, 1, 2):
            return self.apply("mul", a, a) if right[1] == 2 else (a if right[1] else self.one)
        return None

    def derivative(self, node: int, leaf: int) -> int:
        if leaf not in self.variables[node]:
            return self.zero
        if node == leaf:
            return self.one
        if (node, leaf) not in self._derivatives:
            self._derivatives[node, leaf] = self._differentiate(node, leaf)
        return self._derivatives[node, leaf]

    def _differentiate(self, node: int, leaf: int) -> int:
        operation, a, *rest = self.nodes[node]
        apply, da = self.apply, self.derivative(a, leaf)
        if operation == "neg":
            return apply("neg", da)
        if not rest:
            return apply("mul", self._build(_DERIVATIVES[operation], {"x": [a]}), da)
        b = rest[0]
        db = self.derivative(b, leaf)
        if operation in ("add", "sub"):
            return apply(operation, da, db)
        if operation == "mul":
            return apply("add", apply("mul", da, b), apply("mul", a, db))
        if operation == "div":
            return apply("div", apply("sub", da, apply("mul", node, db)), b)
        by_base = apply("mul", apply("mul", b, apply("pow", a, apply("sub", b, self.one))), da)
        if db == self.zero:
            return by_base
        return apply("add", by_base, apply("mul", apply("mul", node, apply("log", a)), db))


class Evaluator:
    """Computes nodes on demand, and keeps each value until the vector behind it changes."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._vectors: list[Any] = [None, None, None]
        self._values: list[Any] = []
        self._sorted = 0
        self._stale: list[list[int]] = [[], [], []]  # by level, the nodes that change with it

    def set(self, level: int, vector: Array) -> None:
        self._vectors[level] = vector
        levels = self._graph.levels
        if len(self._values) != self._sorted:
            self._sorted = len(self._values)
            self._stale = [
                [node for node in range(self._sorted) if levels[node] >= own] for own in range(3)
            ]
        values = self._values
        for node in self._stale[level]:
            values[node] = None

    def plan(self, outputs: Iterable[int]) -> list[tuple[int, Callable[..., Any], Any, Any]]:
        """The steps that compute `outputs`, each (node, function, operand, operand or None)."""
        nodes, needed, pending = self._graph.nodes, set(), list(outputs)
        while pending:
            if (node := pending.pop()) not in needed:
                needed.add(node)
                if nodes[node][0] in OPERATIONS:
                    pending += nodes[node][1:]
        return [self._step(node) for node in sorted(needed)]

    def _step(self, node: int) -> tuple[int, Callable[..., Any], Any, Any]:
        kind, a, *rest = self._graph.nodes[node]
        if kind == "const":
            return node, lambda: a, None, None
        if kind == "literal":
            return node, lambda: np.frombuffer(a), None, None
        if kind == "leaf":
            indices, vectors = self._graph.indices[node], self._vectors
            return node, lambda: vectors[a].take(indices), None, None
        return node, OPERATIONS[kind], a, rest[0] if rest else None

    def run(self, plan: list[tuple[int, Callable[..., Any], Any, Any]]) -> list[Any]:
        values = self._values
        values += [None] * (len(self._graph.nodes) - len(values))
        # The solver backs away from a NaN by itself.
        with np.errstate(all="ignore"):
            for node, function, a, b in plan:
                if values[node] is None:
                    if b is not None:
                        values[node] = function(values[a], values[b])
                    else:
                        values[node] = function() if a is None else function(values[a])
        return values
