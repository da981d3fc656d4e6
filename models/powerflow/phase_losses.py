"""The losses of a three-phase network, as a Solution offers them to the pricing rules.

A place's share is Re[(U⁰ − U)·conj(I)], where U⁰ is what the source's terminals would put across
it with nothing drawn. As on a balanced network, charging and capacitors count as drawn at their
bus. What is left, such as the loss in transformers' cores, is booked at the source.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU

from models.nlp.lu import lu_factors
from models.operating_point import phase_tables
from models.phase_physics import (
    branch_of_ends,
    by_branch,
    end_currents,
    injected_mva,
    source_power,
    wiring_of,
)
from models.powerflow.newton import NoPowerFlowError
from models.powerflow.phase_flow import PhaseFlow
from models.solution import Readings, Solution
from scenarios.case.circuit.circuit import incidence, linear_system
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

    @cached_property
    def _across(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """From the nodes' voltages to those across the places, and across the source."""
        series, nodes = self._wiring.series, len(self._wiring.nodes)
        source = sparse.diags_array(1.0 * series["is_source"]) @ incidence(series, nodes)
        return incidence(self._network.buses, nodes), source

    def _by_copy(self, values: Array, apply: Callable[[Array], Array]) -> Array:
        """Apply an operator of one circuit to each copy, in each row of `values`."""
        columns = values.reshape(len(values) * self._network.copies, -1).T
        return apply(columns).T.reshape(len(values), -1)

    def _shares(self, voltage: Array, demand_mva: Array) -> tuple[Array, Array]:
        """For rows of voltages and net demands: the shares, and the shares per MW of demand."""
        network, circuit, (places, source) = self._network, self._wiring.circuit, self._across
        size = len(circuit.nodes)

        def unloaded(terminals: Array) -> Array:
            sides = np.vstack([np.zeros((size, terminals.shape[1])), terminals])
            voltages: Array = self._unloaded.solve(sides)[:size]
            return voltages

        fall = self._by_copy((source @ voltage.T).T, unloaded) - voltage
        per_mva = ((places @ fall.T) / (places @ voltage.T)).T
        shunts = self._by_copy(voltage, lambda nodes: circuit.at_nodes @ (circuit.shunt @ nodes))
        by_node = ((fall + voltage) * shunts.conj()).real * network.base_mva
        shares = (per_mva * demand_mva).real + (self._takers[0] @ (self._takers[1] @ by_node.T)).T
        shares[:, network.references] = 0
        shares[:, network.references] = sum_by(
            network.buses["copy"], -demand_mva.real - shares, network.copies
        )
        return shares, per_mva.real

    def shares_mw(self, tables: Mapping[str, Table]) -> Array:
        network = self._network
        demand = network.by_bus(network.loads["at"], tables["legs"]["drawn"])
        demand = demand - injected_mva(network, tables)
        shares: Array = self._shares(_state(tables)[0][None], demand[None])[0][0]
        return shares

    def linearised(
        self, tables: Mapping[str, Table], injection_mva: Array
    ) -> Callable[[Array], Readings]:
        network, wiring, circuit = self._network, self._wiring, self._wiring.circuit
        moved = self._flow.tangent(np.append(*_state(tables)), injection_mva)
        (places, source), size = self._across, len(circuit.nodes)
        end_branch = branch_of_ends(network).ravel()
        per_rating = np.tile(circuit.ends["per_rating"], network.copies)
        is_rated = (end_branch < len(network.branches)) & np.isfinite(per_rating)
        by_voltage, by_current = (
            circuit.through[:, :size] + circuit.shunt,
            circuit.through[:, size:],
        )

        def readings(change_mva: Array) -> Readings:
            states, drawn = moved(change_mva)
            voltage, current = np.split(states, [len(wiring.nodes)], axis=1)
            supplied = -(source @ voltage.T).T * current.conj() * network.base_mva
            shortfall = np.zeros(change_mva.shape, dtype=complex)
            shortfall[:, network.references] = (
                sum_by(wiring.series["copy"], supplied, network.copies)
                - injection_mva[network.references]
            )
            made = injection_mva + change_mva + shortfall
            shares, per_mw = self._shares(
                voltage, network.by_bus(network.loads["at"], drawn) - made
            )
            into = self._by_copy(voltage, by_voltage.dot) + self._by_copy(current, by_current.dot)
            return Readings(
                shares_mw=shares,
                share_per_mw=per_mw,
                load_mw=drawn.real,
                shortfall_mva=shortfall,
                vm_pu=np.abs(places @ voltage.T).T / network.buses["nominal_pu"],
                angle_deg=np.zeros((len(states), 0)),
                end_mva=into[:, is_rated] / per_rating[is_rated] * network.base_mva,
                end_branch=end_branch[is_rated],
            )

        return readings
