"""What the DGs produce at given prices, within their own limits and the network's."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from market.pricing.rules.profit_share.sharing import LEAST_MARGIN_USD_MWH, is_dg
from market.pricing.rules.profit_share.supply import Supply
from models.network import Network
from models.nlp.solve import SolverChoice
from models.opf.engine import Opf
from models.powerflow.newton import NoPowerFlowError
from models.solution import Solution
from models.violations import TOLERANCE_PU, largest_violation
from scenarios.case.curves import Curves
from scenarios.case.table import Array, Table, object_array

# Small enough to move no active power, large enough to make the reactive output unique.
_REACTIVE_RELUCTANCE_USD_MVAR2H = 0.01
# It shapes the search for an equilibrium, and does not move it.
_STIFFNESS_USD_MW2H = 5.0
_PLACES_PER_TRIAL = 60


@dataclass(frozen=True)
class Flow:
    output: Array  # complex, of every generator
    tables: dict[str, Table]
    violation_pu: float
    effort: float = 1.0  # a large three-phase OPF counts as many trials

    @property
    def is_allowed(self) -> bool:
        return self.violation_pu <= TOLERANCE_PU


class Feeder:
    """The cleared network with all but its DGs held: demand, the supply point's voltage."""

    def __init__(self, cleared: Solution, choice: SolverChoice) -> None:
        self._cleared, self._choice = cleared, choice
        self._network = network = cleared.network
        assert cleared.losses is not None
        self._held, self._is_dg = cleared.losses.held(cleared), is_dg(network)
        self._curves = Curves.of(network.generators, "cost")
        stiffer = np.nan_to_num(network.generators["cost_usd_mw2h"]) + _STIFFNESS_USD_MW2H
        self._stiff_curves = Curves.of(
            network.generators.with_columns(cost_usd_mw2h=stiffer), "cost"
        )
        self._supply = Supply(network)
        self._demand = cleared.nominal_demand
        self._opf: Opf | None = None
        drawn = network.by_bus(network.loads["at"], cleared.power("loads"))
        made = network.by_bus(network.generators["at"], cleared.power("generators"))
        self._others = drawn - made - cleared.net_demand()

    def flow(self, output: Array) -> Flow:
        """The supply point gives what the DGs' `output` leaves to be met."""
        network, cleared, at = self._network, self._cleared, self._network.generators["at"]
        planned = np.where(self._is_dg, output, cleared.power("generators"))
        injection = network.by_bus(at, planned) + self._others
        changed, shortfall = self._held.state(injection)
        output = self._supply.meeting(planned, shortfall)
        units = cleared.tables["generators"].with_columns(p_mw=output.real, q_mvar=output.imag)
        tables = {**cleared.tables, **changed, "generators": units}
        return Flow(output, tables, largest_violation(network, tables, True).size_pu)

    def loss_shares(self, flow: Flow) -> Array:
        return self._held.shares_mw(flow.tables)

    def net_demand_mw(self, flow: Flow) -> Array:
        network = self._network
        drawn = network.by_bus(network.loads["at"], flow.tables["loads"]["p_mw"])
        made = network.by_bus(network.generators["at"], flow.output.real)
        net_mw: Array = drawn - made - self._others.real
        return net_mw

    def response(self, price: Array, near_mw: Array | None = None) -> Flow:
        """With `near_mw`, leaving that output has a cost, so the response has no steps."""
        units, curves, stiffness = self._network.generators, self._curves, 0.0
        if self._network.whole:  # a unit gives the same on each leg, so it sees their mean price
            price = self._network.joined("generators", price * units["leg_share"])[units["owner"]]
        if near_mw is not None:
            curves, stiffness = self._stiff_curves, _STIFFNESS_USD_MW2H
            price = price + 2 * stiffness * near_mw
        bounds = units["p_min_mw"], units["p_max_mw"]
        wanted = curves.best_output(*bounds, price - LEAST_MARGIN_USD_MWH)
        try:
            flow = self.flow(wanted + 1j * self._cleared.power("generators").imag)
        except NoPowerFlowError:
            flow = None
        if flow and flow.is_allowed:
            return flow
        places = len(self._network.buses) if self._network.wiring else 0
        effort = max(1.0, places / _PLACES_PER_TRIAL)
        return replace(self._limited_response(price, stiffness), effort=effort)

    def _limited_response(self, price: Array, stiffness: float) -> Flow:
        """The outputs that earn the DGs most, together, among those that the network allows."""
        network = self._profit_seeking(price, stiffness)
        if self._opf is None:
            self._opf = Opf(network, "ac", self._choice)
        else:
            self._opf.update(network)
        best = self._opf.dispatch().tables["generators"]
        output = self._network.shared("generators", best["p_mw"] + 1j * best["q_mvar"])
        flow = self.flow(output)
        if flow.is_allowed:
            return flow
        # The units at the supply point cannot share reactive power so: take the OPF's division.
        output = flow.output.real + 1j * output.imag
        units = flow.tables["generators"].with_columns(q_mvar=output.imag)
        tables = {**flow.tables, "generators": units}
        violation = largest_violation(self._network, tables, True).size_pu
        return Flow(output, tables, violation)

    def _profit_seeking(self, price: Array, stiffness: float) -> Network:
        by_leg, network = self._network, self._network.whole or self._network
        units, buses, loads, dg = network.generators, network.buses, network.loads, is_dg(network)
        kept = by_leg.joined("generators", self._cleared.power("generators"))
        share = by_leg.generators["leg_share"] if by_leg.whole else np.ones(len(units))
        price = by_leg.joined("generators", price * share)
        stiffer = stiffness * by_leg.joined("generators", share**2)

        def for_dgs(column: str) -> Array:
            return object_array(
                cell if own else () for cell, own in zip(units[column], dg, strict=True)
            )

        nothing = object_array([()] * len(units))
        is_free = dg | network.is_substation
        generators = units.with_columns(
            **{end: np.where(is_free, units[end], kept.real) for end in ("p_min_mw", "p_max_mw")},
            cost_usd_mwh=dg * (np.nan_to_num(units["cost_usd_mwh"]) - price),
            cost_usd_mw2h=dg * (np.nan_to_num(units["cost_usd_mw2h"]) + stiffer),
            cost_higher=for_dgs("cost_higher"),
            cost_points=for_dgs("cost_points"),
            q_cost_usd_mvarh=dg * -2 * _REACTIVE_RELUCTANCE_USD_MVAR2H * kept.imag,
            q_cost_usd_mvar2h=dg * _REACTIVE_RELUCTANCE_USD_MVAR2H,
            q_cost_higher=nothing,
            q_cost_points=nothing,
        )
        if network.wiring is None:  # a three-phase source holds its own voltage
            held, ends = self._cleared.buses["vm_pu"], ("vm_min_pu", "vm_max_pu")
            is_source = network.reference_of == np.arange(len(buses))
            buses = buses.with_columns(**{k: np.where(is_source, held, buses[k]) for k in ends})
        demand = by_leg.joined("loads", self._demand)
        firm = loads.with_columns(
            p_mw=demand.real,
            q_mvar=demand.imag,
            energy_need_mwh=np.nan,
            flexible=False,
            chooses=False,
            bids=False,
            sheddable=False,
            may_lack=False,
        )
        tables = {"generators": generators, "buses": buses, "loads": firm}
        tables["storage"] = network.storage.with_columns(
            held_mw=by_leg.joined("storage", self._cleared.tables["storage"]["p_mw"])
        )
        return network.with_tables(**tables)
