"""Which nodes the source reaches, and which of them are phases, neutrals or afloat."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from scenarios.case.circuit.circuit import DEAD, FLOATING, GROUND, NEUTRAL, PHASE, Circuit
from scenarios.case.supply import islands
from scenarios.case.table import Array, Table
from scenarios.readers.opendss.conductors import Conductors

# On 1 MVA. At their transformers, grounded nodes stay below 10, and floating ones above 100.
_FLOATING_PU = 50.0
_NEUTRAL_SHARE, _OPPOSITE = 0.25, np.cos(np.radians(150))
_PROBES_AT_ONCE = 64


def reach(conductors: Conductors, bus: Array) -> tuple[Array, Array]:
    """By node: whether the source feeds it, or it is a grounded neutral at a `bus` that is fed;
    and whether it is at least coupled to such a node."""
    size, source = len(bus), conductors.series["tail"][conductors.series["is_source"]]
    island = islands(size, *conductors.joins)
    fed = np.isin(island, island[source])
    fed |= np.isin(island, island[conductors.grounded]) & np.isin(bus, bus[fed])
    entries = sparse.vstack([conductors.through[:, :size], conductors.shunt]).tocoo()
    near = np.tile(conductors.ends["node"], 2)[entries.row]
    coupled = np.array([near, entries.col])[:, near != GROUND]
    island = islands(size, *np.hstack([conductors.joins, coupled]))
    return fed, np.isin(island, island[fed])


def roles_of(circuit: Circuit, is_fed: Array, zone: Array, is_supply: Array, volts: Array) -> Array:
    """Lines join the nodes of one `zone`, which is supplied at those that are `is_supply`."""
    highest = np.zeros(zone.max() + 1)
    np.maximum.at(highest, zone, volts)
    is_low, has_number = volts < _NEUTRAL_SHARE * highest[zone], circuit.nodes["number"] <= 3
    candidates = np.flatnonzero(is_supply & is_fed & ~is_low & has_number)
    probed = candidates[np.unique(zone[candidates], return_index=True)[1]]
    floats = np.isin(zone, zone[probed[_are_floating(circuit, probed)]])
    roles = np.where(floats, np.where(has_number, FLOATING, NEUTRAL), PHASE)
    return np.where(is_fed, np.where(is_low & ~floats, NEUTRAL, roles), DEAD)


def _are_floating(circuit: Circuit, nodes: Array) -> Array:
    """By the impedance from each to ground. Random currents at all of them clear most at once."""
    factors, limit = splu(circuit.linear_system, relax=1, panel_size=1), _FLOATING_PU
    limit *= circuit.base_mva

    def voltages(at: Array, currents: Array) -> Array:
        injected = np.zeros((factors.shape[0], currents.shape[1]), dtype=complex)
        injected[at] = currents
        found: Array = np.abs(factors.solve(injected)[at])
        return found

    turns = np.exp(2j * np.pi * np.random.default_rng(0).random((len(nodes), 4)))
    suspects = np.flatnonzero(voltages(nodes, turns).max(axis=1) > 0.8 * limit)
    floats = np.zeros(len(nodes), dtype=bool)
    for start in range(0, len(suspects), _PROBES_AT_ONCE):
        own = suspects[start : start + _PROBES_AT_ONCE]
        floats[own] = voltages(nodes[own], np.eye(len(own))).diagonal() > limit
    return floats


def nominal_voltages(nodes: Table, bus: Array) -> dict[str, Array]:
    """Phases are √3 apart. A split phase's are 2 apart, as is its high leg, √3 above ground."""
    by_number = np.zeros((bus.max() + 1, 3), dtype=complex)
    own = np.flatnonzero((nodes["role"] == PHASE) & (nodes["number"] <= 3))
    by_number[bus[own], nodes["number"][own] - 1] = nodes["voltage"][own]
    products = nodes["voltage"][:, None] * by_number[bus].conj()
    is_half = (products.real < _OPPOSITE * np.abs(products)).any(axis=1) & (nodes["role"] == PHASE)
    is_split = np.isin(bus, bus[is_half])
    return {
        "to_ground_pu": np.where(is_split & ~is_half, np.sqrt(3), 1.0),
        "to_phase_pu": np.where(is_split, 2.0, np.sqrt(3)),
    }
