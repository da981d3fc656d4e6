"""Newton's power flow on a three-phase network, given leg by leg. The source makes up the rest."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from models.network import Network
from models.nlp.lu import lu_factors
from models.phase_physics import LegResponse, wiring_of
from models.powerflow.newton import NoPowerFlowError
from scenarios.case.circuit.circuit import incidence
from scenarios.case.table import Array

_MOST_STEPS, _SOLVED, _ROUNDING = 40, 1e-12, 1e-14
# While each step leaves less than this of the mismatch, the last factors serve again.
_FAST = 0.2


class _Drawn(NamedTuple):
    """By place, in per unit; and by leg of a load, in MVA."""

    across: Array
    power: Array
    slope: Array  # of power, by the size of the voltage across
    by_leg_mva: Array


class PhaseFlow:
    """A state is the nodes' voltages, and then the series currents."""

    def __init__(self, network: Network, demand_mva: Array) -> None:
        self._network, self._demand, wiring = network, demand_mva, wiring_of(network)
        self._loads, self._system = LegResponse(network), wiring.linear_system
        self._across = incidence(network.buses, self._system.shape[0])
        self._emf = np.append(np.zeros(len(wiring.nodes)), wiring.series["emf"])
        self._allowed = _SOLVED + _ROUNDING * abs(self._system).sum(axis=1)
        self._factors: Any = None

    def drawn(self, state: Array, injection_mva: Array) -> _Drawn:
        network, across = self._network, self._across @ state
        nominal = network.buses["nominal_pu"]
        by_leg, slope = self._loads.at_voltage(self._demand, np.abs(across) / nominal)
        power, slope = (network.by_bus(self._loads.at, own) for own in (by_leg, slope))
        power = np.where(network.buses["is_reference"], 0, power - injection_mva)
        return _Drawn(across, power / network.base_mva, slope / nominal / network.base_mva, by_leg)

    def _factorise(self, drawn: _Drawn) -> None:
        """A place's current changes by α·dU + β·conj(dU)."""
        across = drawn.across
        alpha = drawn.slope.conj() / (2 * np.abs(across))
        beta = (alpha * across - np.conj(drawn.power / across)) / across.conj()
        a, b = (self._across.T @ sparse.diags_array(own) @ self._across for own in (alpha, beta))
        plus, minus = self._system + a + b, self._system + a - b
        try:
            self._factors = lu_factors(
                sparse.block_array([[plus.real, -minus.imag], [plus.imag, minus.real]])
            )
        except RuntimeError:
            raise NoPowerFlowError from None

    def _solve(self, side: Array, trans: str = "N") -> Array:
        sides = np.concatenate([side.real, side.imag])
        real, imaginary = np.split(self._factors.solve(sides, trans), 2)
        solved: Array = real + 1j * imaginary
        return solved

    def solve(self, state: Array, injection_mva: Array) -> Array:
        last = np.inf
        for _ in range(_MOST_STEPS):
            drawn = self.drawn(state, injection_mva)
            current = self._across.T @ np.conj(drawn.power / drawn.across)
            missing = self._emf - self._system @ state - current
            if not np.isfinite(size := (np.abs(missing) / self._allowed).max()):
                break
            if size <= 1:
                return state
            if self._factors is None or size > _FAST * last:
                self._factorise(drawn)
            state, last = state + self._solve(missing), size
        self._factors = None
        raise NoPowerFlowError

    def tangent(self, state: Array, injection_mva: Array) -> Callable[[Array], tuple[Array, Array]]:
        """From rows of changes in the injections to rows of states, and of what the loads' legs
        draw in MVA, to first order. It serves until the next `solve`."""
        network, drawn, at = self._network, self.drawn(state, injection_mva), self._loads.at
        self._factorise(drawn)
        nominal = network.buses["nominal_pu"]
        vm_pu = np.abs(drawn.across) / nominal
        slope = self._loads.at_voltage(self._demand, vm_pu)[1]

        def moved(change_mva: Array) -> tuple[Array, Array]:
            current = np.conj(change_mva / network.base_mva / drawn.across)
            states = state + self._solve(self._across.T @ current.T).T
            rise_pu = np.abs(self._across @ states.T).T / nominal - vm_pu
            return states, drawn.by_leg_mva + slope * rise_pu[:, at]

        return moved

    def loss_factors(self, state: Array, injection_mva: Array) -> Array:
        """∂L/∂P + j·∂L/∂Q, for more constant power at each place. L is what the source gives,
        less what the places draw."""
        network, wiring, drawn = (
            self._network,
            wiring_of(self._network),
            self.drawn(state, injection_mva),
        )
        self._factorise(drawn)
        # A gradient's parts are by the state's real parts, and by its imaginary ones.
        gradient = -self._across.T @ (drawn.slope.real * drawn.across / np.abs(drawn.across))
        ends, first = incidence(wiring.series, len(state)), len(wiring.nodes)
        gradient -= ends.T @ (state[first:] * wiring.series["is_source"])
        gradient[first:] -= ends @ state * wiring.series["is_source"]
        factors = np.conj(self._across @ -self._solve(gradient, "T") / drawn.across) - 1
        return np.where(network.buses["is_reference"], 0, factors)
