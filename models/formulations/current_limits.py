"""A three-phase branch's rating, which limits the current in each phase conductor."""

from __future__ import annotations

import numpy as np
from pyomo.core import Block
from scipy import sparse

from models.formulations.declare import Expression, Limit, Model, constraint, index_set, parameter
from models.phase_physics import branch_of_ends, wiring_of
from scenarios.case.circuit.circuit import GROUND
from scenarios.case.table import Array, object_array

# With less charging, a line's far end would only state its near end's limit again.
_LEAST_CHARGING_PU = 2e-7


def add_current_limits(model: Model) -> None:
    network, circuit = model.network, wiring_of(model.network).circuit
    ends, nodes, branch = circuit.ends, len(circuit.nodes), branch_of_ends(network)
    rating = np.append(network.branches["rating_mva"], np.inf)[branch] / model.base_mva
    is_own = ~ends["is_far"] | (abs(circuit.shunt).sum(axis=1) > _LEAST_CHARGING_PU)
    copy, end = np.nonzero(np.isfinite(rating * ends["per_rating"]) & is_own)
    index_set(model, "rated_ends", np.arange(len(end)))
    parameter(model, "rating", model.rated_ends, rating[copy, end], mutable=True)
    if not len(end):
        return
    # Scaled so that a current reads as the power that its branch would carry at 1 p.u.
    scale = sparse.diags_array(1 / ends["per_rating"][end])
    through = scale @ circuit.through[end]
    by_voltage = through[:, :nodes] + scale @ circuit.shunt[end]
    terms = [
        *_add_terms(model, "voltage", by_voltage, copy * nodes, GROUND, (model.e, model.f)),
        *_add_terms(
            model, "path", through[:, nodes:], copy * len(circuit.series), 0, (model.ir, model.ii)
        ),
    ]

    @constraint(model, model.rated_ends)
    def flow_limit(m: Model, k: int) -> Expression:
        real = imaginary = 0
        for term, re, im in terms:
            real += term.re[k] * re[term.at[k]] - term.im[k] * im[term.at[k]]
            imaginary += term.re[k] * im[term.at[k]] + term.im[k] * re[term.at[k]]
        return real**2 + imaginary**2 <= m.rating[k] ** 2

    at_node = object_array(f" at node {node}" for node in circuit.nodes.ids[ends["node"][end]])
    stated = "flow_limit", "flow", "branches", branch[copy, end], "MVA", model.base_mva
    model.ledger.limits.append(
        Limit(*stated, "congestion", squared=True, screened=True, qualifiers=at_node)
    )


def _add_terms(
    model: Model,
    name: str,
    matrix: sparse.csr_array,
    offsets: Array,
    spare: int,
    parts: tuple[Model, Model],
) -> list[tuple[Model, Model, Model]]:
    """A block for each row's first entry, its second, and so on: a sum inside a square has to
    be written out. A shorter row is filled up with 0 times the variable `spare`."""
    terms, lengths = [], np.diff(matrix.indptr)
    index_set(model, f"{name}_terms", np.arange(lengths.max()))
    for number in range(lengths.max()):
        if not hasattr(model, own := f"{name}_term_{number}"):
            model.add_component(own, Block())
        block, has_entry = model.component(own), lengths > number
        entry = np.where(has_entry, matrix.indptr[:-1] + number, 0)
        at = np.where(has_entry, matrix.indices[entry] + offsets, spare)
        parameter(block, "at", model.rated_ends, at)
        parameter(block, "re", model.rated_ends, has_entry * matrix.data[entry].real)
        parameter(block, "im", model.rated_ends, has_entry * matrix.data[entry].imag)
        terms.append((block, *parts))
    return terms
