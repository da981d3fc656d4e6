"""The three-phase optimal power flow, in rectangular voltages e + jf and currents ir + j·ii.

Nodes balance current, since a balance of power would also hold at a false 0 V. A `path` is a
current that is a variable: that of a source's or a switch's conductor, or all that the
participants at a place draw. The model's buses are the places, where power is balanced.
"""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np
from pyomo.core import Param, tanh
from scipy import sparse

from models.formulations.ac import (
    add_capability_curves,
    add_reactive_dispatch,
    net_reactive_withdrawal,
)
from models.formulations.costs import minimise_cost
from models.formulations.current_limits import add_current_limits
from models.formulations.declare import (
    Expression,
    Limit,
    Model,
    constraint,
    index_set,
    members_at,
    parameter,
    variable,
)
from models.formulations.dispatch import base_model, net_withdrawal
from models.formulations.load_parts import add_load_parts, beyond_demand
from models.formulations.participants import add_participants
from models.network import Network
from models.phase_physics import LegResponse, place_table, wiring_of
from scenarios.case.circuit.bands import EDGES
from scenarios.case.circuit.circuit import GROUND, across
from scenarios.case.table import Array, Table

BLEND_PU = 1e-3
# At 0 V any current would meet a place's balance of power.
_SHORTED_PU = 0.02
# Times a half, it makes tanh exactly 1.
_FIRM = 80.0


def three_phase_opf(network: Network, model: Model | None = None) -> Model:
    model = base_model(network, model)
    add_participants(model)
    add_three_phase_network(model)
    minimise_cost(model)
    return model


def add_three_phase_network(model: Model) -> None:
    add_reactive_dispatch(model)
    add_capability_curves(model)
    add_voltages_and_currents(model)
    add_current_balance(model)
    add_series_drops(model)
    add_place_voltages(model)
    add_load_bands(model)
    add_power_balance(model)
    add_current_limits(model)


def _paths(network: Network) -> Table:
    """With the `place` whose power each carries, or -1, and a `current` to start from."""
    wiring, places, loads = wiring_of(network), network.buses, network.loads
    series, others = wiring.series, np.flatnonzero(~places["is_reference"])
    demand = network.spread(loads, loads["p_mw"] + 1j * loads["q_mvar"]) / network.base_mva
    drawn = np.conj(demand / across(wiring.nodes["voltage"], places))
    return Table(
        {
            "tail": np.append(series["tail"], places["tail"][others]),
            "head": np.append(series["head"], places["head"][others]),
            "place": np.append(
                np.where(series["is_source"], network.references[series["copy"]], -1), others
            ),
            "current": np.append(series["current"], drawn[others]),
        }
    )


def add_voltages_and_currents(model: Model) -> None:
    """Both start as OpenDSS solved them. Ground is a node too, at 0 V, but has no balance."""
    voltage, paths = wiring_of(model.network).nodes["voltage"], _paths(model.network)
    index_set(model, "nodes", np.arange(len(voltage)))
    index_set(model, "nodes_and_ground", np.append(np.arange(len(voltage)), GROUND))
    bound, voltage = np.append(np.full(len(voltage), np.inf), 0), np.append(voltage, 0)
    variable(model, "e", model.nodes_and_ground, -bound, bound, voltage.real)
    variable(model, "f", model.nodes_and_ground, -bound, bound, voltage.imag)
    index_set(model, "paths", np.arange(len(paths)))
    variable(model, "ir", model.paths, -np.inf, np.inf, paths["current"].real)
    variable(model, "ii", model.paths, -np.inf, np.inf, paths["current"].imag)
    for name, index, owners in (
        ("leaving", model.nodes, paths["tail"]),
        ("entering", model.nodes, paths["head"]),
        ("paths_at", model.buses, paths["place"]),
    ):
        members_at(model, name, index, owners[owners >= 0], np.flatnonzero(owners >= 0))
    parameter(model, "tail", model.paths, paths["tail"])
    parameter(model, "head", model.paths, paths["head"])


def fall(m: Model, part: Any, k: int) -> Expression:
    """The real or the imaginary `part` of the voltage across path k."""
    return part[m.tail[k]] - part[m.head[k]]


def _add_matrix(model: Model, name: str, index: Any, matrix: sparse.csr_array) -> None:
    entries = matrix.tocoo()
    index_set(model, f"{name}_entries", np.arange(entries.nnz))
    members_at(model, f"{name}_row", index, entries.row, np.arange(entries.nnz))
    for part, values in (
        ("column", entries.col),
        ("re", entries.data.real),
        ("im", entries.data.imag),
    ):
        parameter(model, f"{name}_{part}", model.component(f"{name}_entries"), values)


def add_current_balance(model: Model) -> None:
    """Y·V, and the currents of the paths that leave a node, add up to nothing."""
    _add_matrix(model, "y", model.nodes, wiring_of(model.network).admittance)

    def along_paths(m: Model, part: Any, n: int) -> Expression:
        return sum(part[k] for k in m.leaving[n]) - sum(part[k] for k in m.entering[n])

    @constraint(model, model.nodes)
    def real_current(m: Model, n: int) -> Expression:
        e, f, at = m.e, m.f, m.y_column
        through = sum(m.y_re[j] * e[at[j]] - m.y_im[j] * f[at[j]] for j in m.y_row[n])
        return through + along_paths(m, m.ir, n) == 0

    @constraint(model, model.nodes)
    def imaginary_current(m: Model, n: int) -> Expression:
        e, f, at = m.e, m.f, m.y_column
        through = sum(m.y_re[j] * f[at[j]] + m.y_im[j] * e[at[j]] for j in m.y_row[n])
        return through + along_paths(m, m.ii, n) == 0


def add_series_drops(model: Model) -> None:
    """Along a series conductor the voltage falls by Z·I, and by the emf if it is the source's."""
    wiring = wiring_of(model.network)
    index_set(model, "series", np.arange(len(wiring.series)))
    _add_matrix(model, "z", model.series, wiring.impedance)
    parameter(model, "emf_re", model.series, wiring.series["emf"].real, mutable=True)
    parameter(model, "emf_im", model.series, wiring.series["emf"].imag, mutable=True)

    @constraint(model, model.series)
    def real_drop(m: Model, k: int) -> Expression:
        ir, ii, at = m.ir, m.ii, m.z_column
        drop = sum(m.z_re[j] * ir[at[j]] - m.z_im[j] * ii[at[j]] for j in m.z_row[k])
        return fall(m, m.e, k) - drop == m.emf_re[k]

    @constraint(model, model.series)
    def imaginary_drop(m: Model, k: int) -> Expression:
        ir, ii, at = m.ir, m.ii, m.z_column
        drop = sum(m.z_re[j] * ii[at[j]] + m.z_im[j] * ir[at[j]] for j in m.z_row[k])
        return fall(m, m.f, k) - drop == m.emf_im[k]


def add_place_voltages(model: Model) -> None:
    """Per unit of each place's nominal voltage; at the source, the root mean square of three."""
    network, wiring = model.network, wiring_of(model.network)
    places, start = network.buses, place_table(network, wiring.nodes["voltage"])["vm_pu"]
    variable(
        model,
        "vm",
        model.buses,
        np.maximum(places["vm_min_pu"], _SHORTED_PU),
        places["vm_max_pu"],
        start,
    )
    paths = np.where(places["is_reference"], wiring.circuit.series["is_source"].sum(), 1)
    parameter(model, "nominal_squares", model.buses, paths * places["nominal_pu"] ** 2)
    model.ledger.limits.append(
        Limit("vm", "voltage", "buses", np.arange(len(places)), "p.u.", 1, "voltage")
    )

    @constraint(model, model.buses)
    def magnitude(m: Model, i: Any) -> Expression:
        squares = sum(fall(m, m.e, k) ** 2 + fall(m, m.f, k) ** 2 for k in m.paths_at[i])
        return squares - m.nominal_squares[i] * m.vm[i] ** 2 == 0


def add_load_bands(model: Model) -> None:
    network, response = model.network, LegResponse(model.network)
    for name, start in band_parameters(None, BLEND_PU).items():
        if not hasattr(model, name):
            model.add_component(name, Param(initialize=start, mutable=True))
    for power, bands in response.bands.items():
        leg, load = bands.parts["load"], response.owner[bands.parts["load"]]
        share = bands.parts["share"] * network.loads["leg_share"][load]
        block = add_load_parts(model, power, load, response.at[leg], share)
        for name in ("exponent", "rated_pu", *EDGES, "rise", "above"):
            parameter(block, name, block.parts, bands.parts[name])
        parameter(block, "region", block.parts, 0)


def band_parameters(held: dict[str, Array] | None, blend_pu: float) -> dict[str, Array | float]:
    """Those that hold each part in a region of its law, or else blend the regions."""
    regions = {f"{power}_response.region": own for power, own in (held or {}).items()}
    return {"sharpness": 0.0 if held else 1 / blend_pu, "firmness": _FIRM * bool(held), **regions}


def banded(m: Model, block: Model, i: Any) -> Expression:
    """The law of scenarios/case/circuit/bands.py, with a smooth step at each edge."""

    def law(k: int) -> Expression:
        u, low = m.vm[i] / block.rated_pu[k], block.low_pu[k]
        falling = u * (low + (u - low) * block.rise[k])
        laws = u**2, falling, u ** block.exponent[k], block.above[k] * u**2
        total = laws[0]
        for number, (edge, (below, above)) in enumerate(zip(EDGES, pairwise(laws), strict=True)):
            beyond = m.sharpness * (u - block.component(edge)[k])
            beyond += m.firmness * (block.region[k] - (number + 0.5))
            total += (1 + tanh(beyond)) / 2 * (above - below)
        return total

    return beyond_demand(m, block, i, law)


def add_power_balance(model: Model) -> None:
    """What the participants at a place take is U·conj(I)."""

    @constraint(model, model.buses)
    def p_balance(m: Model, i: Any) -> Expression:
        drawn = sum(fall(m, m.e, k) * m.ir[k] + fall(m, m.f, k) * m.ii[k] for k in m.paths_at[i])
        return net_withdrawal(m, i) + banded(m, m.p_response, i) - drawn == 0

    @constraint(model, model.buses)
    def q_balance(m: Model, i: Any) -> Expression:
        drawn = sum(fall(m, m.f, k) * m.ir[k] - fall(m, m.e, k) * m.ii[k] for k in m.paths_at[i])
        return net_reactive_withdrawal(m, i) + banded(m, m.q_response, i) - drawn == 0
