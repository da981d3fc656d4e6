"""Sparse Newton power flow. Each island's reference holds its voltage; all else has fixed P, Q."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU

from models.network import Network
from models.nlp.lu import lu_factors
from models.physics import LoadResponse, admittance_matrix
from scenarios.case.table import Array

_MOST_STEPS = 30
_SETTLED_STEP = 1e-8


class NoPowerFlowError(Exception):
    """The equations have no solution near the start, or their Jacobian is singular."""


class PowerFlow:
    """Arguments and results are in MVA: `demand` by load, at 1 p.u.; `injection` by bus."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.admittance = admittance_matrix(network)
        self.loads = LoadResponse(network)
        self.free = np.setdiff1d(np.arange(len(network.buses)), network.references)

    def outflow_mva(self, voltage: Array) -> Array:
        """Power that enters the network at each bus. The last axis runs over the buses."""
        outflow: Array = voltage * np.conj(self.admittance @ voltage.T).T * self.network.base_mva
        return outflow

    def shortfall_mva(self, voltage: Array, demand: Array, injection: Array) -> Array:
        """What each bus lacks: zero in a solution, except at the references, which supply it."""
        drawn = self.network.by_bus(
            self.network.loads["at"], self.loads.drawn(demand, abs(voltage))
        )
        shortfall: Array = self.outflow_mva(voltage) + drawn - injection
        return shortfall

    def _outflow_slopes(self, voltage: Array) -> tuple[sparse.csr_array, sparse.csr_array]:
        """Derivatives of the per-unit outflows by the free angles and by the free magnitudes."""
        diagonal, current = sparse.diags_array, self.admittance @ voltage
        across = diagonal(voltage) @ (self.admittance @ diagonal(voltage)).conj()
        own = diagonal(voltage * current.conj())
        by_angle, by_magnitude = 1j * (own - across), (own + across) @ diagonal(1 / abs(voltage))
        return by_angle.tocsr()[:, self.free], by_magnitude.tocsr()[:, self.free]

    def _linearised(self, voltage: Array, demand: Array) -> tuple[SuperLU, Array]:
        """The factorised Jacobian, and the gradient of the total active loss."""
        network, (by_angle, by_magnitude) = self.network, self._outflow_slopes(voltage)
        loss_gradient = np.concatenate([by_angle.real.sum(axis=0), by_magnitude.real.sum(axis=0)])
        by_angle, by_magnitude = by_angle[self.free], by_magnitude[self.free]
        if self.loads.follows_voltage:
            slope = network.by_bus(network.loads["at"], self.loads.slope(demand, abs(voltage)))
            by_magnitude = by_magnitude + sparse.diags_array(slope[self.free] / network.base_mva)
        blocks = [[by_angle.real, by_magnitude.real], [by_angle.imag, by_magnitude.imag]]
        try:
            return lu_factors(sparse.block_array(blocks, format="csc")), loss_gradient
        except RuntimeError:
            raise NoPowerFlowError from None

    def solve(self, start: Array, demand: Array, injection: Array) -> Array:
        """Complex bus voltages. The references keep theirs from `start`."""
        vm, va, free = np.abs(start), np.angle(start), self.free
        if not len(free):
            return start
        for _ in range(_MOST_STEPS):
            voltage = vm * np.exp(1j * va)
            shortfall = self.shortfall_mva(voltage, demand, injection)[free] / self.network.base_mva
            factors, _ = self._linearised(voltage, demand)
            step = -factors.solve(np.concatenate([shortfall.real, shortfall.imag]))
            va[free] += step[: len(free)]
            vm[free] += step[len(free) :]
            if not (np.isfinite(step).all() and vm.min() > 0):
                break
            # Convergence is quadratic, so the error left is the square of this step.
            if np.abs(step).max() < _SETTLED_STEP:
                solved: Array = vm * np.exp(1j * va)
                return solved
        raise NoPowerFlowError

    def tangent(self, voltage: Array, demand: Array) -> Callable[[Array], Array]:
        """From rows of changes in the injections to rows of voltages, to first order."""
        free = self.free
        factors = self._linearised(voltage, demand)[0] if len(free) else None

        def moved(change_mva: Array) -> Array:
            voltages = np.tile(voltage, (len(change_mva), 1))
            if factors is not None:
                change = change_mva[:, free].T / self.network.base_mva
                angle, size = np.split(factors.solve(np.vstack([change.real, change.imag])), 2)
                voltages[:, free] *= 1 + size.T / np.abs(voltage[free]) + 1j * angle.T
            return voltages

        return moved

    def loss_factors(self, voltage: Array, demand: Array) -> Array:
        """∂L/∂P + j·∂L/∂Q, for more constant-power demand at each bus, met by the reference."""
        factors_by_bus = np.zeros(len(voltage), dtype=complex)
        if len(self.free):
            factors, loss_gradient = self._linearised(voltage, demand)
            by_p, by_q = np.split(-factors.solve(loss_gradient, trans="T"), 2)
            factors_by_bus[self.free] = by_p + 1j * by_q
        return factors_by_bus
