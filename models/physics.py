"""Kirchhoff's laws in complex arithmetic, written apart from the Pyomo model so as to check it."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from models.network import Network
from scenarios.load_models import VoltageResponse
from scenarios.table import Array


def end_currents(network: Network) -> tuple[sparse.csr_array, sparse.csr_array]:
    """Matrices that take bus voltages to the currents entering each branch at its two ends."""
    branches, shape = network.branches, (len(network.branches), len(network.buses))
    rows = np.arange(len(branches))
    ratio = branches["tap_ratio"] * np.exp(1j * np.radians(branches["shift_deg"]))
    behind_tap = sparse.csr_array((1 / ratio, (rows, branches["from_at"])), shape)
    at_to_bus = sparse.csr_array((np.ones(len(rows)), (rows, branches["to_at"])), shape)
    through = _scaled(1 / (branches["r_pu"] + 1j * branches["x_pu"]), behind_tap - at_to_bus)
    half_shunt = (branches["g_pu"] + 1j * branches["b_pu"]) / 2
    entering_from = _scaled(1 / ratio.conj(), through + _scaled(half_shunt, behind_tap))
    return entering_from, _scaled(half_shunt, at_to_bus) - through


def _scaled(factors: Array, matrix: sparse.csr_array) -> sparse.csr_array:
    scaled = matrix.data * np.repeat(factors, np.diff(matrix.indptr))
    return sparse.csr_array((scaled, matrix.indices, matrix.indptr), matrix.shape)


def shunt_admittance(network: Network) -> Array:
    admittance: Array = (network.buses["shunt_mw"] + 1j * network.buses["shunt_mvar"]) / network.base_mva
    return admittance


def admittance_matrix(network: Network) -> sparse.csr_array:
    entering_from, entering_to = end_currents(network)
    ends = network.incidence.T
    at_buses = ends.maximum(0) @ entering_from - ends.minimum(0) @ entering_to
    return sparse.csr_array(at_buses + sparse.diags_array(shunt_admittance(network)))


def ac_flows_mva(network: Network, voltage: Array) -> tuple[Array, Array]:
    """Complex power entering each branch at its from end and at its to end."""
    branches = network.branches
    at_from, at_to = (
        voltage[branches[end]] * np.conj(currents @ voltage) * network.base_mva
        for end, currents in zip(("from_at", "to_at"), end_currents(network), strict=True)
    )
    return at_from, at_to


def dc_flows_mw(network: Network, va_rad: Array) -> Array:
    branches = network.branches
    across = network.incidence @ va_rad - np.radians(branches["shift_deg"])
    flows: Array = across / (branches["x_pu"] * branches["tap_ratio"]) * network.base_mva
    return flows


class LoadResponse:
    """Complex power that each load draws at a voltage, and its derivative by that voltage."""

    def __init__(self, network: Network) -> None:
        classes = network.settings.class_exponents
        self._p = VoltageResponse.of(network.loads, "p", classes)
        self._q = VoltageResponse.of(network.loads, "q", classes)
        self._at = network.loads["at"]
        self.follows_voltage = bool(len(self._p.load) or len(self._q.load))

    def drawn(self, nominal: Array, vm_pu: Array) -> Array:
        if not self.follows_voltage:
            return nominal
        vm = vm_pu[..., self._at]
        drawn: Array = nominal.real * self._p.factor(vm) + 1j * nominal.imag * self._q.factor(vm)
        return drawn

    def slope(self, nominal: Array, vm_pu: Array) -> Array:
        vm = vm_pu[..., self._at]
        slope: Array = nominal.real * self._p.slope(vm) + 1j * nominal.imag * self._q.slope(vm)
        return slope
