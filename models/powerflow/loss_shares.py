"""Each bus's share of the active loss, by its current (Ghaemi and Zare 2017, eq. 2–7).

The paper's share is Re[(V_ref − V_k) I_k*]. Three additions of ours keep the sum equal to the
loss on any network: shunts and line charging count as current drawn at their bus, along with
their own consumption; V_ref is carried through the transformers on the way; and the loss of
current that circulates between unequal taps, which no bus draws, is booked at the reference.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from models.network import Network
from models.nlp.lu import lu_factors
from models.physics import admittance_matrix, shunt_admittance
from scenarios.case.table import Array


class LossShares:
    def __init__(self, network: Network) -> None:
        self._network, branches = network, network.branches
        bare = {
            "buses": network.buses.with_columns(shunt_mw=0.0, shunt_mvar=0.0),
            "branches": branches.with_columns(b_pu=0.0, g_pu=0.0),
        }
        self._series = admittance_matrix(network.with_tables(**bare))
        half = branches["g_pu"] / 2
        self._conductance = (
            shunt_admittance(network).real
            + network.by_bus(branches["from_at"], half / branches["tap_ratio"] ** 2)
            + network.by_bus(branches["to_at"], half)
        )
        # Current at the reference per unit of current drawn at each bus.
        self._transfer = np.ones(len(network.buses), dtype=complex)
        self._circulating = np.zeros(len(network.buses))
        if (branches["tap_ratio"] != 1).any() or branches["shift_deg"].any():
            self._follow_transformers()

    def _follow_transformers(self) -> None:
        references = self._network.references
        free = np.setdiff1d(np.arange(len(self._transfer)), references)
        inner = sparse.csc_array(self._series[free][:, free].T)
        self._transfer[free] = -lu_factors(inner).solve(
            self._series[references][:, free].sum(axis=0)
        )
        self._circulating[references] = (self._series.T @ self._transfer)[references].real

    def _source(self, voltage: Array) -> Array:
        source: Array = voltage[..., self._network.reference_of] * self._transfer.conj()
        return source

    def per_mw(self, voltage: Array) -> Array:
        """Each bus's share per MW of net demand there, at these voltages."""
        per_mw: Array = (self._source(voltage) / voltage).real - 1
        return per_mw

    def __call__(self, voltage: Array) -> Array:
        """In MW. The last axis of `voltage` runs over the buses."""
        drawn = -(self._series @ voltage.T).T
        shares = ((self._source(voltage) - voltage) * drawn.conj()).real
        shares += (self._conductance + self._circulating) * np.abs(voltage) ** 2
        shares_mw: Array = shares * self._network.base_mva
        return shares_mw
