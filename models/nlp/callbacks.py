"""A Problem's values and exact derivatives, in the form that cyipopt calls for."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

import numpy as np
from scipy import sparse

from models.nlp.graph import MULTIPLIER, PARAMETER, VARIABLE, Evaluator, Graph
from models.nlp.problem import Array, Problem, Term


class _Scatter:
    """Adds the entries of several nodes into fixed positions of one output vector."""

    def __init__(self, evaluator: Evaluator, nodes: list[int], targets: list[Array], size: int):
        self._evaluator, self._size = evaluator, size
        self._plan = evaluator.plan(nodes)
        self._positions = _joined(targets)
        self._buffer = np.empty(len(self._positions))
        pieces = np.split(self._buffer, np.cumsum([len(target) for target in targets], dtype=int))
        self._pieces = list(zip(nodes, pieces, strict=False))

    def __call__(self) -> Array:
        values = self._evaluator.run(self._plan)
        for node, piece in self._pieces:
            piece[:] = values[node]
        total = np.bincount(self._positions, self._buffer, minlength=self._size)
        return total.astype(float, copy=False)


def _joined(arrays: list[Array]) -> Array:
    return np.concatenate(arrays) if arrays else np.zeros(0, dtype=np.intp)


class Callbacks:
    """Derivatives are worked out when first asked for; parameters can change at any time."""

    def __init__(self, problem: Problem) -> None:
        self._columns, self._rows = len(problem.x_start), len(problem.row_lower)
        self._graph = Graph()
        self._evaluator = Evaluator(self._graph)
        self._objective_terms = self._by_rows(problem.objective)
        self._constraint_terms = self._by_rows(problem.constraints)
        self._cost_factor = 1.0
        self.set_parameters(problem.parameters)

    @contextmanager
    def cost_times(self, factor: float) -> Iterator[None]:
        """Inside, the objective and its derivatives are multiplied by `factor`."""
        self._cost_factor = factor
        try:
            yield
        finally:
            self._cost_factor = 1.0

    def _by_rows(self, terms: tuple[Term, ...]) -> list[tuple[Array, int]]:
        """Terms that run over the same rows are summed first, which leaves less to scatter."""
        groups: dict[bytes, tuple[Array, list[int]]] = {}
        for term in terms:
            nodes = groups.setdefault(term.rows.tobytes(), (term.rows, []))[1]
            nodes.append(self._graph.add_term(term))
        return [(rows, node) for rows, nodes in groups.values() for node in self._sums(nodes)]

    def _sums(self, nodes: list[int]) -> list[int]:
        # In batches, since derivatives recurse through a sum's whole depth.
        return [self._graph.total(nodes[at : at + 32]) for at in range(0, len(nodes), 32)]

    def set_parameters(self, parameters: Array) -> None:
        self._evaluator.set(PARAMETER, parameters)
        self._x: Array | None = None

    def _move_to(self, x: Array) -> None:
        if self._x is None or not np.array_equal(x, self._x):
            self._x = np.array(x)
            self._evaluator.set(VARIABLE, self._x)

    def _values_of(self, terms: list[tuple[Array, int]], size: int) -> _Scatter:
        return _Scatter(self._evaluator, [n for _, n in terms], [rows for rows, _ in terms], size)

    def _sparse(self, nodes: list[int], keys: list[Array]) -> tuple[_Scatter, tuple[Array, Array]]:
        """A matrix from entries at `keys`, which are row · columns + column."""
        unique, positions = np.unique(_joined(keys), return_inverse=True)
        targets = np.split(positions, np.cumsum([len(key) for key in keys], dtype=int))[:-1]
        return _Scatter(self._evaluator, nodes, targets, len(unique)), np.divmod(
            unique, self._columns
        )

    def _slopes(self, terms: list[tuple[Array, int]]) -> list[tuple[Array, int, int]]:
        graph = self._graph
        return [
            (rows, leaf, graph.derivative(node, leaf))
            for rows, node in terms
            for leaf in sorted(graph.variables[node])
        ]

    @cached_property
    def _objective(self) -> _Scatter:
        return self._values_of(self._objective_terms, 1)

    @cached_property
    def _constraints(self) -> _Scatter:
        return self._values_of(self._constraint_terms, self._rows)

    @cached_property
    def _gradient(self) -> _Scatter:
        slopes = self._slopes(self._objective_terms)
        columns = [(self._graph.indices[leaf], slope) for _, leaf, slope in slopes]
        return self._values_of(columns, self._columns)

    @cached_property
    def _jacobian(self) -> tuple[_Scatter, tuple[Array, Array]]:
        slopes = self._slopes(self._constraint_terms)
        keys = [rows * self._columns + self._graph.indices[leaf] for rows, leaf, _ in slopes]
        return self._sparse([slope for _, _, slope in slopes], keys)

    @cached_property
    def _hessian(self) -> tuple[_Scatter, tuple[Array, Array]]:
        graph = self._graph
        # The objective's factor is the last multiplier.
        terms = [(rows + self._rows, node) for rows, node in self._objective_terms]
        by_pair: dict[tuple[int, int], list[int]] = defaultdict(list)
        for rows, first, slope in self._slopes(terms + self._constraint_terms):
            for second in sorted(leaf for leaf in graph.variables[slope] if leaf <= first):
                curvature = graph.derivative(slope, second)
                by_pair[first, second].append(
                    graph.apply("mul", graph.leaf(MULTIPLIER, rows), curvature)
                )
        nodes, keys = [], []
        for (first, second), parts in by_pair.items():
            a, b = graph.indices[first], graph.indices[second]
            # Two slots that hold one variable put both their mixed derivatives on the diagonal.
            if first != second and (a == b).any():
                factor = graph.literal(np.where(a == b, 2.0, 1.0))
                parts = [graph.apply("mul", factor, part) for part in parts]
            for node in self._sums(parts):
                nodes.append(node)
                keys.append(np.maximum(a, b) * self._columns + np.minimum(a, b))
        return self._sparse(nodes, keys)

    @cached_property
    def is_separable_quadratic(self) -> bool:
        """Whether the constraints are linear, and the objective a sum of parabolas."""
        graph = self._graph
        if any(graph.variables[slope] for _, _, slope in self._slopes(self._constraint_terms)):
            return False
        return all(
            graph.variables[slope] <= {leaf} and not graph.variables[graph.derivative(slope, leaf)]
            for _, leaf, slope in self._slopes(self._objective_terms)
        )

    def objective(self, x: Array) -> float:
        self._move_to(x)
        return float(self._objective()[0]) * self._cost_factor

    def gradient(self, x: Array) -> Array:
        self._move_to(x)
        return self._gradient() * self._cost_factor

    def constraints(self, x: Array) -> Array:
        self._move_to(x)
        return self._constraints()

    def jacobianstructure(self) -> tuple[Array, Array]:
        return self._jacobian[1]

    def jacobian(self, x: Array) -> Array:
        self._move_to(x)
        return self._jacobian[0]()

    def hessianstructure(self) -> tuple[Array, Array]:
        """The lower triangle."""
        return self._hessian[1]

    def hessian(self, x: Array, multipliers: Array, objective_factor: float) -> Array:
        self._move_to(x)
        self._evaluator.set(
            MULTIPLIER, np.append(multipliers, objective_factor * self._cost_factor)
        )
        return self._hessian[0]()

    def jacobian_matrix(self, x: Array) -> sparse.csr_array:
        rows, columns = self.jacobianstructure()
        starts = np.searchsorted(rows, np.arange(self._rows + 1))
        return sparse.csr_array((self.jacobian(x), columns, starts), (self._rows, self._columns))

    def hessian_matrix(self, x: Array, multipliers: Array) -> sparse.coo_array:
        """The lower triangle of the Lagrangian's."""
        entries = self.hessian(x, multipliers, 1.0), self.hessianstructure()
        return sparse.coo_array(entries, (self._columns, self._columns))
