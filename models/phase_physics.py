"""A three-phase network in complex arithmetic, apart from the Pyomo model so as to check it.

Its state is each node's `voltage` and each series conductor's `current`, in per unit.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from models.network import Network
from models.wiring import Wiring
from scenarios.case.circuit.bands import POWERS, BandedParts
from scenarios.case.circuit.circuit import GROUND, across, incidence
from scenarios.case.table import Array, Table, divided, sum_by

_TURN = np.exp(2j * np.pi / 3 * np.arange(3))


def wiring_of(network: Network) -> Wiring:
    assert network.wiring is not None
    return network.wiring


class LegResponse:
    """Complex power that each leg of a load draws at its place's voltage, and its slope."""

    def __init__(self, network: Network) -> None:
        self._wiring, classes = wiring_of(network), network.settings.class_exponents
        self.owner, self.at = network.legs(network.loads)
        legs = network.loads.take(self.owner)
        self.bands = {
            power: BandedParts.of(self._wiring.circuit, legs, legs["has_band"], power, classes)
            for power in POWERS
        }

    def regions(self, vm_pu: Array) -> dict[str, Array]:
        bands = self.bands.items()
        return {power: own.regions(vm_pu[self.at[own.parts["load"]]]) for power, own in bands}

    def at_voltage(self, nominal: Array, vm_pu: Array) -> tuple[Array, Array]:
        """`nominal` is by leg, and `vm_pu` by place."""
        held, found = self._wiring.held or {}, []
        for (power, own), size in zip(
            self.bands.items(), (nominal.real, nominal.imag), strict=True
        ):
            leg = own.parts["load"]
            law = own.law(vm_pu[self.at[leg]], held.get(power), self._wiring.blend_pu)
            found.append(size * sum_by(leg, np.array(law), len(size)))
        extra, slope = found[0] + 1j * found[1]
        return nominal + extra, slope


def place_table(network: Network, voltage: Array) -> Table:
    """`unbalance` is its bus's negative-sequence voltage over the positive-sequence one."""
    places, series = network.buses, wiring_of(network).series
    own = across(voltage, places)
    vm_pu, source = np.abs(own) / places["nominal_pu"], series.take(series["is_source"])
    squares = np.abs(across(voltage, source)).reshape(network.copies, -1) ** 2
    vm_pu[network.references] = np.sqrt(squares.mean(axis=1))
    sequences = np.abs(voltage[places["trio"]] @ np.array([_TURN, _TURN.conj()]).T)
    unbalance = divided(sequences.min(axis=1), sequences.max(axis=1), np.nan)
    return places.select(["bus"]).with_columns(
        vm_pu=vm_pu,
        va_deg=np.angle(own, deg=True),
        unbalance=np.where((places["trio"] != GROUND).all(axis=1), unbalance, np.nan),
    )


def end_currents(wiring: Wiring, voltage: Array, current: Array) -> tuple[Array, Array]:
    """Copies by ends: what passes through each element, and what its shunts take."""
    voltages, currents = (own.reshape(wiring.copies, -1).T for own in (voltage, current))
    return (wiring.circuit.through @ np.vstack([voltages, currents])).T, (
        wiring.circuit.shunt @ voltages
    ).T


def branch_of_ends(network: Network) -> Array:
    """Copies by ends: the position of each one's branch, or the number of branches."""
    circuit, count = wiring_of(network).circuit, len(network.branches) // network.copies
    own = network.branches.take(slice(count)).positions(circuit.branches.ids)
    at = np.append(own, -1)[circuit.ends["branch"]]
    return np.where(at < 0, len(network.branches), at + count * np.arange(network.copies)[:, None])


def by_branch(network: Network, voltage: Array, into_ends: Array, counted: Array | bool) -> Array:
    """The power that enters each branch by the `counted` ends, in MVA."""
    at_ends = voltage.reshape(network.copies, -1)[:, wiring_of(network).circuit.ends["node"]]
    power_mva = at_ends * into_ends.conj() * counted * network.base_mva
    return sum_by(branch_of_ends(network).ravel(), power_mva.ravel(), len(network.branches) + 1)[
        :-1
    ]


def branch_flows(network: Network, voltage: Array, current: Array) -> tuple[Array, Array, Array]:
    """The power into each branch at its two ends, and what its rating is held against."""
    ends = wiring_of(network).circuit.ends
    into = np.add(*end_currents(wiring_of(network), voltage, current))
    used_mva = np.zeros(len(network.branches) + 1)
    np.fmax.at(used_mva, branch_of_ends(network), np.abs(into) / ends["per_rating"])
    at_from, at_to = (by_branch(network, voltage, into, ends["is_from"] == end) for end in (1, 0))
    return at_from, at_to, used_mva[:-1] * network.base_mva


def source_power(wiring: Wiring, voltage: Array, current: Array) -> Array:
    """By copy: what the source delivers at its terminals."""
    series = wiring.series
    power = -across(voltage, series) * current.conj() * series["is_source"]
    return sum_by(series["copy"], power, wiring.copies)


def injected_mva(network: Network, tables: Mapping[str, Table]) -> Array:
    """By place: what generators and storage give."""
    units = tables["generators"]
    made = network.spread(network.generators, units["p_mw"] + 1j * units["q_mvar"])
    return np.asarray(made + network.spread(network.storage, tables["storage"]["p_mw"]))


def imbalances(network: Network, tables: Mapping[str, Table]) -> Iterator[tuple[str, str, Array]]:
    wiring, base_mva = wiring_of(network), network.base_mva
    voltage, current = tables["nodes"]["voltage"], tables["series"]["current"]
    demand = network.by_bus(network.legs(network.loads)[1], tables["legs"]["drawn"])
    demand -= injected_mva(network, tables)
    lacking = np.zeros(len(demand))
    supplied = source_power(wiring, voltage, current)
    lacking[network.references] = np.abs(supplied + demand[network.references] / base_mva)
    yield "buses", "the power balance", lacking
    demand[network.references] = 0
    drawn = np.conj(demand / base_mva / across(voltage, network.buses))
    leaving, emf = np.split(wiring.linear_system @ np.append(voltage, current), [len(voltage)])
    leaving = leaving + incidence(network.buses, len(voltage)).T @ drawn
    misses = np.abs(leaving)
    np.maximum.at(misses, wiring.series["tail"], np.abs(emf - wiring.series["emf"]))
    yield "nodes", "Kirchhoff's laws", misses
