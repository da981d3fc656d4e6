"""Which rows and variables are a network's own physics, and how prices follow from those rows.

A balance row reads "withdrawals + outflow = 0" in per unit, and the objective is in $/h. So its
multiplier, over the base power, is the cost of one more MW (or MVAr) of demand.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from models.formulations.ac import SERIES_EQUATIONS, SERIES_FLOWS
from models.legs import by_legs
from models.network import Network
from models.nlp.compiler import CompiledModel
from models.nlp.multipliers import Optimum
from scenarios.case.circuit.circuit import across, incidence
from scenarios.case.table import Array


@dataclass(frozen=True)
class Frame:
    """The `rows` that are not `is_held` decide the `states`. Those that are held are a balance
    which a generator makes up: the first of `rows` are the active ones, and then the reactive.

    `prices` takes the multipliers of `rows` to the active prices, and then the reactive ones, at
    the buses of `network`. Its buses at `modelled` have balance rows of their own.
    """

    network: Network
    modelled: Array
    rows: Array
    is_held: Array
    states: Array
    prices: sparse.csr_array


def frame_of(network: Network, compiled: CompiledModel, optimum: Optimum) -> Frame:
    return (_three_phase if network.wiring else _balanced)(network, compiled, optimum)


def _balanced(network: Network, compiled: CompiledModel, optimum: Optimum) -> Frame:
    # P then Q, beside angle then voltage. The DC model has the first half only.
    rows = np.concatenate([compiled.rows("p_balance"), compiled.rows("q_balance")])
    states = np.concatenate([compiled.columns("va"), compiled.columns("vm")])
    held, each = _held_states(network, compiled, optimum)[: len(states)], np.arange(len(rows) + 1)
    per_mw = 1 / (network.base_mva * np.resize(network.buses["weight"], len(rows)))
    short_rows = np.concatenate([compiled.rows(name) for name in SERIES_EQUATIONS])
    short_flows = [compiled.columns(name)[:-1] for name in SERIES_FLOWS]  # the last is fixed
    prices = sparse.csr_array((per_mw, each[:-1], each), (len(rows), len(rows) + len(short_rows)))
    return Frame(
        network,
        np.arange(len(network.buses)),
        np.append(rows, short_rows),
        np.append(held, np.zeros(len(short_rows), dtype=bool)),
        np.concatenate([states[~held], *short_flows]),
        prices,
    )


def _held_states(network: Network, compiled: CompiledModel, optimum: Optimum) -> Array:
    """The references, and the voltage of each bus that has reactive power to spare."""
    size = len(network.buses)
    held = np.zeros(2 * size, dtype=bool)
    held[network.references] = held[size + network.references] = True
    if len(compiled.columns("vm")):
        # A unit on its capability curve is at a reactive limit too.
        on_curve = compiled.rows("capability")[optimum.row_side[compiled.rows("capability")] != 0]
        free = optimum.bound_side == 0
        free[optimum.jacobian[on_curve].indices] = False
        for name, at in (
            ("qg", network.generators["at"]),
            ("q_from", network.dc_lines["from_at"]),
            ("q_to", network.dc_lines["to_at"]),
        ):
            held[size + at[free[compiled.columns(name)]]] = True
    return held


def _three_phase(network: Network, compiled: CompiledModel, optimum: Optimum) -> Frame:
    """One more unit of power across U draws the current conj(1/U). So with μ the multipliers of
    the nodes' currents, a place that has no balance of its own has the price conj(Δμ/U)."""
    shown, modelled, size = by_legs(network), network.buses["place"], len(network.buses)
    names = ("p_balance", "q_balance", "real_current", "imaginary_current", "magnitude")
    rows = np.concatenate([*map(compiled.rows, (*names, "real_drop", "imaginary_drop"))])
    held = np.zeros(len(rows), dtype=bool)
    held[network.references] = held[size + network.references] = True
    e, f = (compiled.columns(name)[:-1] for name in "ef")
    states = np.concatenate([e, f, *map(compiled.columns, ("ir", "ii", "vm"))])

    places, x = shown.buses, optimum.point.x
    inverse = 1 / across(x[e] + 1j * x[f], places)
    inverse[modelled] = 0
    per_mw = sparse.diags_array(1 / (network.base_mva * places["weight"]))
    by_node = per_mw @ sparse.diags_array(inverse) @ incidence(places, len(e))
    own = per_mw @ sparse.csr_array(
        (np.ones(size), (modelled, np.arange(size))), (len(places), size)
    )
    blocks = [[own, None, by_node.real, -by_node.imag], [None, own, -by_node.imag, -by_node.real]]
    prices = sparse.block_array(blocks, format="csr")
    prices.resize((2 * len(places), len(rows)))
    prices.eliminate_zeros()
    return Frame(shown, modelled, rows, held, states, prices)
