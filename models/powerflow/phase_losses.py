"""The losses of a three-phase network, as a Solution offers them to the pricing rules.

A place's share is Re[(U⁰ − U)·conj(I)], where U⁰ is what the source's terminals would put across
it with nothing drawn. As on a balanced network, charging and capacitors count as drawn at their
bus. What is left, such as the loss in transformers' cores, is booked at the source.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU

from models.nlp.lu import lu_factors
from models.operating_point import phase_tables
from models.phase_physics import by_branch, end_currents, injected_mva, source_power, wiring_of
from models.powerflow.newton import NoPowerFlowError
from models.powerflow.phase_flow import PhaseFlow
from models.solution import Solution
from scenarios.case.circuit.circuit import across, incidence, linear_system
from scenarios.case.circuit.rows import PARTICIPANTS
from scenarios.case.table import Array, Table, divided, sum_by

# This much of the shunts stays, as they may be all that ties a floating node to ground.
_TRACE = 1e-7


class PhaseLosses:
    """For one solution and the dispatches that are made from it."""

    _held: _Held | None = None

    def held(self, solution: Solution) -> _Held:
        self._held = self._held or _Held(solution)
        return self._held

    def factors(self, solution: Solution) -> Array | None:
        return self.held(solution).factors

    def shares_mw(self, solution: Solution) -> Array:
        return self.held(solution).shares_mw(solution.tables)

    def reactive_mvar(self, solution: Solution) -> Array:
        voltage, current = _state(solution.tables)
        through = end_currents(wiring_of(solution.network), voltage, current)[0]
        return by_branch(solution.network, voltage, through, True).imag


def _state(tables: Mapping[str, Table]) -> tuple[Array, Array]:
    return tables["nodes"]["voltage"], tables["series"]["current"]


class _Held:
    def __init__(self, solution: Solution) -> None:
        self._tables, self._network = solution.tables, solution.network
        self._wiring, self._start = wiring_of(solution.network), np.append(*_state(solution.tables))

    @cached_property
    def _flow(self) -> PhaseFlow:
        return PhaseFlow(self._network, self._tables["legs"]["nominal"])

    @cached_property
    def factors(self) -> Array | None:
        try:
            return self._flow.loss_factors(self._start, injected_mva(self._network, self._tables))
        except NoPowerFlowError:
            return None

    def state(self, injection_mva: Array) -> tuple[dict[str, Table], Array]:
        network, state = self._network, self._flow.solve(self._start, injection_mva)
        voltage, current = np.split(state, [len(self._wiring.nodes)])
        tables, drawn = (
            phase_tables(network, voltage, current),
            self._flow.drawn(state, injection_mva),
        )
        by_leg = drawn.by_leg_mva
        tables |= {
            "buses": self._tables["buses"].with_columns(**dict(tables["buses"].items())),
            "loads": self._tables["loads"].with_columns(p_mw=by_leg.real, q_mvar=by_leg.imag),
            "legs": self._tables["legs"].with_columns(drawn=by_leg),
        }
        lacking, source = np.zeros(len(network.buses), dtype=complex), network.references
        supplied_mva = source_power(self._wiring, voltage, current) * network.base_mva
        lacking[source] = supplied_mva - injection_mva[source]
        return tables, lacking

    @cached_property
    def _unloaded(self) -> SuperLU:
        """Of one copy, without the source's own impedance."""
        circuit = self._wiring.circuit
        series = circuit.admittance - (1 - _TRACE) * (circuit.at_nodes @ circuit.shunt)
        impedance = sparse.diags_array(1.0 - circuit.series["is_source"]) @ circuit.impedance
        return lu_factors(linear_system(series, circuit.series, impedance))

    @cached_property
    def _takers(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """Places by nodes: where the shunts' shares go. That is to the places that carry a
        participant there, or else to any there; and what no place touches stays at the source."""
        network = self._network
        touches = abs(incidence(network.buses, len(self._wiring.nodes)))
        rows = (network.tables[name]["at"] for name in PARTICIPANTS)
        carries = np.isin(np.arange(len(network.buses)), np.concatenate([*rows]))
        weights = np.where(network.buses["is_reference"], 0, np.where(carries, 1, 1e-12))
        weighted = sparse.diags_array(weights) @ touches
        return weighted, sparse.diags_array(divided(1, weighted.sum(axis=0), 0))

    def shares_mw(self, tables: Mapping[str, Table]) -> Array:
        network, wiring, circuit = self._network, self._wiring, self._wiring.circuit
        (voltage, _), places, size = _state(tables), network.buses, len(circuit.nodes)
        terminals = across(voltage, wiring.series) * wiring.series["is_source"]
        sides = np.vstack(
            [np.zeros((size, network.copies)), terminals.reshape(network.copies, -1).T]
        )
        fall = self._unloaded.solve(sides)[:size].T.ravel() - voltage
        demand = network.by_bus(network.loads["at"], tables["legs"]["drawn"])
        demand = demand - injected_mva(network, tables)
        shares = (across(fall, places) * demand / across(voltage, places)).real
        shunts = (
            circuit.at_nodes @ circuit.shunt @ voltage.reshape(network.copies, -1).T
        ).T.ravel()
        by_node = ((fall + voltage) * shunts.conj()).real * network.base_mva
        shares = shares + self._takers[0] @ (self._takers[1] @ by_node)
        shares[network.references] = 0
        shares[network.references] = sum_by(places["copy"], -demand.real - shares, network.copies)
        found: Array = shares
        return found
