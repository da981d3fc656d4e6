"""OpenDSS's own solution must satisfy our equations. So nothing that a script sets, and we do
not model, can go unnoticed."""

from __future__ import annotations

import numpy as np

from scenarios.case.case import Case
from scenarios.case.circuit.bands import POWERS, BandedParts
from scenarios.case.circuit.circuit import Circuit, across, incidence
from scenarios.case.circuit.legs import leg_ends, nominal_pu
from scenarios.case.table import Array, sum_by
from scenarios.errors import InputError, listing
from scenarios.readers.opendss.network import Wires
from scenarios.readers.opendss.records import Records

# Of the loads' currents at a node; and of all currents that meet there, which rounding is in.
_CLOSE, _ROUGH, _ROUNDING = 1e-5, 0.1, 1e-12
_NEGLIGIBLE_PU = 1e-6


def require_agreement(case: Case, circuit: Circuit, records: Records, wires: Wires) -> None:
    voltage, size = circuit.nodes["voltage"], len(circuit.nodes)
    state = np.append(voltage, circuit.series["current"])
    drawn, sizes = _load_currents(case, circuit)
    for unit in records.units:
        at = wires.position[unit.nodes]
        current = unit.currents[at >= 0] * wires.base_v[at[at >= 0]] / (1e6 * circuit.base_mva)
        np.add.at(drawn, at[at >= 0], current)
        np.add.at(sizes, at[at >= 0], np.abs(current))
    missing = np.abs((circuit.linear_system @ state)[:size] + drawn)
    # A series current comes from the voltages at its ends too.
    stiffness = 1 / np.abs(circuit.impedance.diagonal())
    rounding = (
        abs(circuit.admittance).sum(axis=1) + abs(incidence(circuit.series, size)).T @ stiffness
    )
    allowed = (_CLOSE if records.is_close else _ROUGH) * sizes + _ROUNDING * rounding
    if (wrong := ~(missing <= allowed + _NEGLIGIBLE_PU)).any():
        loads = case.tables["loads"]
        owner, legs = leg_ends(circuit, loads)
        there = dict.fromkeys(loads.ids[owner[wrong[legs["tail"]]]])
        what = (
            f"load {listing(there, 4)}" if there else f"node {listing(circuit.nodes.ids[wrong], 4)}"
        )
        problem = f"our model of {what} does not give the currents that OpenDSS finds"
        remedy = (
            "Look for `phases` that do not fit its nodes, growth by `set year`, a neutral "
            "impedance, or an open terminal"
        )
        raise InputError.at(case.files[0].name, problem, remedy)


def _load_currents(case: Case, circuit: Circuit) -> tuple[Array, Array]:
    """By node: their sum, and the sum of their sizes."""
    owner, legs = leg_ends(circuit, case.tables["loads"])
    loads, voltage = case.tables["loads"].take(owner), across(circuit.nodes["voltage"], legs)
    vm_pu, powers = np.abs(voltage) / nominal_pu(circuit, legs), []
    for power, label in POWERS.items():
        law = BandedParts.of(circuit, loads, True, power, case.settings.class_exponents)
        load = law.parts["load"]
        powers.append(loads[label] * (1 + sum_by(load, law.law(vm_pu[load])[0], len(loads))))
    power_pu = (powers[0] + 1j * powers[1]) / np.bincount(owner)[owner] / circuit.base_mva
    current, ends = np.conj(power_pu / voltage), incidence(legs, len(circuit.nodes)).T
    return ends @ current, abs(ends) @ np.abs(current)
