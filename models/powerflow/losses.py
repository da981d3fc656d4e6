"""The losses of a balanced AC network, as a Solution offers them to the pricing rules."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from models.operating_point import branch_table
from models.physics import ac_flows_mva, reactive_loss_mvar
from models.powerflow.loss_shares import LossShares
from models.powerflow.newton import NoPowerFlowError, PowerFlow
from models.solution import Readings, Solution
from scenarios.case.table import Array, Table


class BalancedLosses:
    def factors(self, solution: Solution) -> Array | None:
        flow = PowerFlow(solution.network)
        try:
            return flow.loss_factors(solution.voltage, solution.nominal_demand)
        except NoPowerFlowError:
            return None

    def shares_mw(self, solution: Solution) -> Array:
        return LossShares(solution.network)(solution.voltage)

    def reactive_mvar(self, solution: Solution) -> Array:
        return reactive_loss_mvar(solution.network, solution.voltage)

    def held(self, solution: Solution) -> _Held:
        return _Held(solution)


class _Held:
    def __init__(self, solution: Solution) -> None:
        self._solution, self._demand = solution, solution.nominal_demand
        self._flow, self._shares = PowerFlow(solution.network), LossShares(solution.network)

    def state(self, injection_mva: Array) -> tuple[dict[str, Table], Array]:
        cleared, flow = self._solution, self._flow
        voltage = flow.solve(cleared.voltage, self._demand, injection_mva)
        vm = np.abs(voltage)
        va = np.radians(cleared.buses["va_deg"]) + np.angle(voltage / cleared.voltage)
        drawn = flow.loads.drawn(self._demand, vm)
        tables = {
            "buses": cleared.buses.with_columns(vm_pu=vm, va_deg=np.degrees(va)),
            "loads": cleared.tables["loads"].with_columns(p_mw=drawn.real, q_mvar=drawn.imag),
            "branches": branch_table(cleared.network, vm, va),
        }
        return tables, flow.shortfall_mva(voltage, self._demand, injection_mva)

    def shares_mw(self, tables: Mapping[str, Table]) -> Array:
        return self._shares(replace(self._solution, tables=tables).voltage)

    def linearised(
        self, tables: Mapping[str, Table], injection_mva: Array
    ) -> Callable[[Array], Readings]:
        network, flow, demand = self._solution.network, self._flow, self._demand
        centre = replace(self._solution, tables=tables).voltage
        moved, branches = flow.tangent(centre, demand), network.branches
        end_bus = np.append(branches["from_at"], branches["to_at"])

        def readings(change_mva: Array) -> Readings:
            voltage = moved(change_mva)
            vm_pu, end_mva = np.abs(voltage), np.hstack(ac_flows_mva(network, voltage))
            if network.settings.flow_limit == "current":
                end_mva = end_mva / vm_pu[:, end_bus]
            elif network.settings.flow_limit == "active":
                end_mva = end_mva.real
            va_deg = tables["buses"]["va_deg"] + np.angle(voltage / centre, deg=True)
            load_mw = flow.loads.drawn(demand, vm_pu).real
            return Readings(
                shares_mw=self._shares(voltage),
                share_per_mw=self._shares.per_mw(voltage),
                load_mw=np.broadcast_to(load_mw, (len(voltage), len(demand))),
                shortfall_mva=flow.shortfall_mva(voltage, demand, injection_mva + change_mva),
                vm_pu=vm_pu,
                angle_deg=(network.incidence @ va_deg.T).T,
                end_mva=end_mva,
                end_branch=np.tile(np.arange(len(branches)), 2),
            )

        return readings
