"""A checked dispatch and its marginal prices. From here on, all is MW, MVAr and $/MWh."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, Protocol

import numpy as np

from models.network import Network
from scenarios.case.table import Array, Table

ModelName = Literal["ac", "dc"]
# `other` holds what a user's own constraints on voltages or angles add.
COMPONENTS = ("energy", "loss", "reactive", "congestion", "voltage", "other")
# Of a clearing that has prices, the best first. Only a commitment has any but the first.
SOLVED = ("optimal", "within gap", "feasible")
STATUSES = (*SOLVED, "time limit")


def weakest(statuses: Iterable[str]) -> str:
    return max(statuses, key=STATUSES.index)


class Readings(NamedTuple):
    """Of the states around a power flow, so that differences give sensitivities. The first axis
    runs over the states, except in `end_branch`."""

    shares_mw: Array  # of the loss, by bus
    share_per_mw: Array  # by bus: the part of its share that is proportional to its net demand
    load_mw: Array  # by load
    shortfall_mva: Array  # by bus; it counts only at the references, which supply it
    vm_pu: Array
    angle_deg: Array  # across each branch; empty on three phases, which have no angle limits
    end_mva: Array  # complex, by branch end or conductor: the rating bounds its magnitude
    end_branch: Array  # the position of each end's branch


class HeldNetwork(Protocol):
    """A solution's network with its demand and its supply point's voltage held."""

    def state(self, injection_mva: Array) -> tuple[dict[str, Table], Array]:
        """The tables that change with another injection at each bus, and what each bus then
        lacks, which is 0 but at the references. Raises NoPowerFlowError."""

    def shares_mw(self, tables: Mapping[str, Table]) -> Array:
        """Of the loss, in such a state."""

    def linearised(
        self, tables: Mapping[str, Table], injection_mva: Array
    ) -> Callable[[Array], Readings]:
        """About such a state: from rows of changes in the injections, to readings that are right
        to first order. Raises NoPowerFlowError."""


class Losses(Protocol):
    """All that the loss-based prices need of a network's physics. Arrays are by bus."""

    def factors(self, solution: Solution) -> Array | None:
        """∂L/∂P + j·∂L/∂Q for more demand, met by the reference. None if they do not exist."""

    def shares_mw(self, solution: Solution) -> Array:
        """They add up to the loss."""

    def reactive_mvar(self, solution: Solution) -> Array:
        """I²X, by branch."""

    def held(self, solution: Solution) -> HeldNetwork: ...


@dataclass(frozen=True)
class Solution:
    """`tables` line up, row for row, with the network's. NaN stands for "does not exist".

    buses: vm_pu, va_deg, lmp_p, lmp_q, each component, and `q_` + each component for lmp_q
    generators, loads: p_mw, q_mvar
    storage: p_mw (delivered, less drawn), charge_mw, discharge_mw, energy_mwh (at the end)
    reserves: up_mw, down_mw (held), up_price, down_price
    branches, dc_lines: p_from_mw, q_from_mvar, p_to_mw, q_to_mvar, all flowing *into* the line

    `limits` lists those that bind. `causes()` says what each adds to each bus's price; it is a
    function because it costs a solve per limit.
    """

    network: Network
    model: ModelName
    objective: float
    tables: Mapping[str, Table]
    limits: Table
    causes: Callable[[], Table]
    warnings: tuple[str, ...] = ()
    # What only some clearings have to tell, such as the outages that would split the network.
    details: Mapping[str, Any] = field(default_factory=dict)
    solver: Mapping[str, Any] = field(default_factory=dict)
    timings: Mapping[str, float] = field(default_factory=dict)
    losses: Losses | None = None  # None where the model has none
    status: str = "optimal"
    commitment: object = None  # a `Commitment`, where units were committed

    @property
    def buses(self) -> Table:
        return self.tables["buses"]

    def power(self, table: str) -> Array:
        """Complex power of the generators or the loads; the DC model's has no imaginary part."""
        rows = self.tables[table]
        power: Array = rows["p_mw"] + (1j * rows["q_mvar"] if self.model == "ac" else 0j)
        return power

    @property
    def voltage(self) -> Array:
        voltage: Array = self.buses["vm_pu"] * np.exp(1j * np.radians(self.buses["va_deg"]))
        return voltage

    @property
    def nominal_demand(self) -> Array:
        """What each load that is served would draw at 1 p.u."""
        loads = self.network.loads
        served = loads["p_mw"] - self.tables["loads"]["shed_mw"]
        served = np.where(loads["chooses"], self.tables["loads"]["p_mw"], served)
        q_mvar = np.where(loads["flexible"], served * loads["q_per_p"], loads["q_mvar"])
        demand: Array = served + 1j * q_mvar
        return demand

    def line_power(self, table: str, end: str) -> Array:
        """Complex power flowing into the branches or DC lines at their "from" or "to" end."""
        rows = self.tables[table]
        power: Array = rows[f"p_{end}_mw"] + 1j * np.nan_to_num(rows[f"q_{end}_mvar"])
        return power

    def net_demand(self) -> Array:
        """Complex power that all participants together take at each bus."""
        network, lines = self.network, self.network.dc_lines
        total = network.by_bus(network.loads["at"], self.power("loads"))
        total -= network.by_bus(network.generators["at"], self.power("generators"))
        total -= network.by_bus(network.storage["at"], self.tables["storage"]["p_mw"])
        for end in ("from", "to"):
            total += network.by_bus(lines[f"{end}_at"], self.line_power("dc_lines", end))
        return total
