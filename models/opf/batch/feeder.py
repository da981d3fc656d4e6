"""A feeder's power flow and prices, for given outputs and given multipliers of its limits."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from models.network import Network
from models.opf.batch.conditions import BySnapshot, Conditions
from models.opf.batch.limits import NetworkLimits
from models.powerflow.batch import BatchFlow
from models.violations import is_balanced
from scenarios.case.curves import Curves
from scenarios.case.table import Array

# The substation's four limits, as directions of its complex power.
SUPPLY_DIRECTIONS = np.array([-1, 1, -1j, 1j])
NUDGE_MW = 1e-9


@dataclass(frozen=True)
class Flows(BySnapshot):
    """Complex arrays. The substation's output is what the others leave."""

    voltage: Array
    outflow: Array
    output: Array
    drawn: Array


@dataclass(frozen=True)
class Candidate(BySnapshot):
    """A dispatch and its prices, which are active + j·reactive."""

    flows: Flows
    lmp: Array
    supply_per_mw: Array  # what one more MW at each bus takes at the source
    # Each unit's marginal cost. The two differ at a corner of a piecewise cost.
    slope_below: Array
    slope_above: Array


def substation_of(network: Network) -> int | None:
    """The substation of a network that is one island, if it is one unit at the reference bus."""
    there = np.flatnonzero(network.is_substation & network.at_reference(network.generators))
    return int(there[0]) if len(there) == len(network.references) == 1 else None


class Feeder:
    """Its source is held at `source_pu`, if that is given. Its limits are the substation's, then
    the network's, and their multipliers are in $/MWh."""

    def __init__(self, network: Network, substation: int, source_pu: float | None = None) -> None:
        self.network, self.substation, self.flow = network, substation, BatchFlow(network)
        low, high = (network.buses[end][self.flow.source] for end in ("vm_min_pu", "vm_max_pu"))
        self.source_range_pu = source_pu or low, source_pu or high
        self.offers, self.reactive_offers = (
            Curves.of(network.generators, stem) for stem in ("cost", "q_cost")
        )
        self.is_other = np.arange(len(network.generators)) != substation

    @cached_property
    def limits(self) -> NetworkLimits:
        return NetworkLimits(self.network)

    def power_flows(
        self,
        conditions: Conditions,
        output: Array,
        source_pu: Array | None = None,
        start: Array | None = None,
    ) -> Flows:
        """Without `source_pu`, the source is at its highest voltage."""
        network, single, output = self.network, self.flow.single, output * self.is_other
        demand, injection = conditions.demand, network.by_bus(network.generators["at"], output)
        if conditions.injection is not None:
            injection = injection + conditions.injection
        held_pu = self.source_range_pu[1] if source_pu is None else source_pu
        voltage = self.flow.solve(demand, injection, held_pu, start)
        outflow, drawn = single.outflow_mva(voltage), single.loads.drawn(demand, np.abs(voltage))
        source = self.flow.source
        at_source = drawn[:, network.loads["at"] == source].sum(axis=1)
        output[:, self.substation] = outflow[:, source] + at_source - injection[:, source]
        return Flows(voltage, outflow, output, drawn)

    def is_balanced(self, conditions: Conditions, flows: Flows) -> Array:
        """By the same check as any other answer, which shares no code with the power flow."""
        added = 0 if conditions.injection is None else conditions.injection
        return is_balanced(self.network, flows.voltage, flows.output, flows.drawn, added)

    def supply_excess_pu(self, conditions: Conditions, flows: Flows) -> Array:
        units, own = self.network.generators, self.substation
        supply = flows.output[:, own]
        beyond = [
            conditions.lowest_mw[:, own] - supply.real,
            supply.real - conditions.highest_mw[:, own],
            units["q_min_mvar"][own] - supply.imag,
            supply.imag - units["q_max_mvar"][own],
        ]
        excess: Array = np.column_stack(beyond) / self.network.base_mva
        return excess

    def excess_by_limit(self, conditions: Conditions, flows: Flows) -> Array:
        supply = self.supply_excess_pu(conditions, flows)
        return np.hstack([supply, self.limits.excess(flows.voltage)])

    def excess_pu(self, conditions: Conditions, flows: Flows) -> Array:
        """By how much the network's or the substation's tightest limit is passed."""
        supply = self.supply_excess_pu(conditions, flows).max(axis=1)
        excess: Array = np.maximum(self.flow.excess_pu(flows.voltage), supply)
        return excess

    def marginal_costs(self, conditions: Conditions, output: Array) -> Array:
        active = self.offers.slope_usd_mwh(output.real) + conditions.extra_usd_mwh
        costs: Array = active + 1j * self.reactive_offers.slope_usd_mwh(output.imag)
        return costs

    def rough_price(self, conditions: Conditions) -> Array:
        """The substation's marginal cost if it served all the load, once for each unit."""
        load_mw = np.repeat(
            conditions.demand.real.sum(axis=1, keepdims=True), len(self.is_other), axis=1
        )
        price = self.offers.slope_usd_mwh(load_mw) + conditions.extra_usd_mwh
        return np.broadcast_to(price[:, [self.substation]], price.shape)

    def priced(
        self, conditions: Conditions, flows: Flows, multipliers: Array | None = None
    ) -> Candidate:
        # Beyond a limit, the substation's cost goes on as it is just inside it.
        own, output = self.substation, flows.output.copy()
        ends = (
            conditions.lowest_mw[:, own] + 2 * NUDGE_MW,
            conditions.highest_mw[:, own] - 2 * NUDGE_MW,
        )
        output.real[:, own] = np.clip(output.real[:, own], *ends)
        below, above = (
            self.marginal_costs(conditions, output + side * (1 + 1j))
            for side in (-NUDGE_MW, NUDGE_MW)
        )
        price = (below + above)[:, [self.substation]] / 2
        state, pull = (flows.voltage, conditions.demand, flows.outflow), np.zeros((1, 1))
        if multipliers is not None:
            of_supply, of_network = np.hsplit(multipliers, [len(SUPPLY_DIRECTIONS)])
            price = price + of_supply @ SUPPLY_DIRECTIONS[:, None]
            if of_network.any():
                pull = self.limits.pull(flows.voltage, of_network)
        per_mw = self.flow.marginal(*state)
        lmp = price.real * per_mw
        if np.nan_to_num(price.imag).any() or pull.any():
            # The adjoint settles to a fixed accuracy, which suits values of about 1.
            size = 1 + np.abs(price) + 1e-3 * np.abs(pull).max(axis=1, keepdims=True)
            lmp += size * self.flow.marginal(*state, 1j * price.imag / size, pull / size)
        return Candidate(flows, lmp, per_mw, below, above)
