"""Starting points. A flat start will not do behind a phase shifter or an off-nominal tap."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU

from models.network import Network
from models.nlp.lu import lu_factors
from scenarios.case.curves import Curves
from scenarios.case.table import Array

# Pulls each voltage towards the middle of its range, as a branch of this admittance would.
_ANCHOR_PU = 1.0
_LOSS_SHARE = 0.02


class Estimates:
    """Rough operating points from linear approximations, in per unit."""

    def __init__(self, network: Network) -> None:
        self._network = network
        branches = network.branches
        self._admittance = 1 / np.hypot(branches["r_pu"], branches["x_pu"])
        self._load = (
            network.by_bus(network.loads["at"], network.loads["p_mw"]) + network.buses["shunt_mw"]
        )

    @cached_property
    def voltages(self) -> Array:
        """Magnitudes that drive little current through the transformers."""
        buses, incidence = self._network.buses, self._network.incidence
        lowest, highest = buses["vm_min_pu"], buses["vm_max_pu"]
        middle = (
            np.maximum(lowest, np.minimum(0.9, highest))
            + np.minimum(highest, np.maximum(1.1, lowest))
        ) / 2
        across = sparse.diags_array(1 / self._network.branches["tap_ratio"]) @ incidence.maximum(0)
        across += incidence.minimum(0)
        anchor = _ANCHOR_PU * np.where(lowest == highest, 1e9, 1.0)
        stiffness = across.T @ sparse.diags_array(self._admittance) @ across
        vm = lu_factors(stiffness + sparse.diags_array(anchor)).solve(anchor * middle)
        clipped: Array = np.clip(vm, lowest, highest)
        return clipped

    @cached_property
    def _laplacian(self) -> tuple[Array, SuperLU]:
        network = self._network
        free = np.setdiff1d(np.arange(len(network.buses)), network.references)
        incidence = network.incidence[:, free]
        return free, lu_factors(incidence.T @ sparse.diags_array(self._admittance) @ incidence)

    def angles(self, output: Array | None = None) -> Array:
        """Angles that carry `output` to the loads; with none, those that undo the phase shifts."""
        network = self._network
        shift = np.radians(network.branches["shift_deg"])
        injected = network.incidence.T @ (self._admittance * shift)
        if output is not None:
            net = network.by_bus(network.generators["at"], output) - self._load / network.base_mva
            island = network.buses["island"]
            injected += net - (np.bincount(island, net) / np.bincount(island))[island]
        va: Array = np.radians(network.buses["va_start_deg"])[network.reference_of]
        if injected.any() and len(network.branches):
            free, factors = self._laplacian
            va[free] += factors.solve(injected[free])
        return va

    def _room(self) -> tuple[Array, Array, Array, Array]:
        """Each unit's island, least output and room above it, and what each island still needs."""
        network, units = self._network, self._network.generators
        island = network.buses["island"][units["at"]]
        demand = np.bincount(network.buses["island"], self._load) * (1 + _LOSS_SHARE)
        reach = 10 * np.abs(demand[island]) + network.base_mva
        # An export limit beyond the island's whole demand stands for no limit.
        is_real = units["p_min_mw"] >= -np.abs(demand[island])
        least = np.minimum(np.where(is_real, units["p_min_mw"], 0), units["p_max_mw"])
        room = np.minimum(units["p_max_mw"] - least, reach)
        return island, least, room, demand - np.bincount(island, least, len(demand))

    def shared_output(self) -> Array:
        """Every unit at the same share of its range."""
        island, least, room, needed = self._room()
        share = needed / np.maximum(np.bincount(island, room, len(needed)), 1e-12)
        output: Array = (least + room * np.clip(share, 0, 1)[island]) / self._network.base_mva
        return output

    def merit_order_output(self) -> Array:
        """The cheapest units first, whatever the network can carry."""
        island, least, room, needed = self._room()
        price = Curves.of(self._network.generators, "cost").slope_usd_mwh(least + room / 2)
        order = np.lexsort((price, island))
        ahead = np.cumsum(room[order]) - room[order]
        ahead -= ahead[np.searchsorted(island[order], island[order])]
        output = least.copy()
        output[order] += np.clip(needed[island[order]] - ahead, 0, room[order])
        return output / self._network.base_mva
