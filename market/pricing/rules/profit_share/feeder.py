"""The cleared network with all but its DGs held: its power flows, limits and sensitivities."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from market.pricing.rules.profit_share.scales import TRACE, power_scale, price_scale
from market.pricing.rules.profit_share.sharing import Trial, is_dg, is_running
from market.pricing.rules.profit_share.supply import Supply, capability_mvar
from models.solution import Readings, Solution
from models.violations import TOLERANCE_PU, largest_violation
from scenarios.case.table import Array, Table


@dataclass(frozen=True)
class Flow:
    output: Array  # complex, of every generator
    injection: Array  # complex, by bus, before the supply point makes up the rest
    tables: dict[str, Table]


class Limits(NamedTuple):
    """A rating holds the magnitude of its complex `value` to 1. Any other limit holds its real
    `value` to 0. All are per unit or relative, and `value` has a row for each state."""

    value: Array
    is_rating: Array
    island: Array

    @property
    def excess(self) -> Array:
        return np.where(self.is_rating, np.abs(self.value) - 1, self.value.real)


class Feeder:
    """Demand, storage and the supply point's voltage stay as they were cleared."""

    def __init__(self, cleared: Solution) -> None:
        self.cleared, self.network = cleared, cleared.network
        network, load_mw = cleared.network, cleared.tables["loads"]["p_mw"]
        assert cleared.losses is not None
        self._held, self._is_dg = cleared.losses.held(cleared), is_dg(network)
        self.size_mw = power_scale(network, load_mw)
        scale_usd_mwh = price_scale(network, cleared.buses["energy"], load_mw)
        self._supply = Supply(network, self.size_mw, scale_usd_mwh)
        drawn = network.by_bus(network.loads["at"], cleared.power("loads"))
        made = network.by_bus(network.generators["at"], cleared.power("generators"))
        self._others = drawn - made - cleared.net_demand()

    def flow(self, output: Array) -> Flow:
        """The supply point gives what the DGs' `output` leaves to be met."""
        network, cleared, at = self.network, self.cleared, self.network.generators["at"]
        planned = np.where(self._is_dg, output, cleared.power("generators"))
        injection = network.by_bus(at, planned) + self._others
        changed, shortfall = self._held.state(injection)
        output = self._supply.meeting(planned, shortfall)
        units = cleared.tables["generators"].with_columns(p_mw=output.real, q_mvar=output.imag)
        return Flow(output, injection, {**cleared.tables, **changed, "generators": units})

    def allows(self, flow: Flow) -> bool:
        """By the check that every clearing passes, which shares no code with `Limits`."""
        return largest_violation(self.network, flow.tables, True).size_pu <= TOLERANCE_PU

    def passes_limit(self, flow: Flow) -> Array:
        """By island."""
        no_change = np.zeros((1, len(flow.output)), dtype=complex)
        limits = self.around(flow, self._is_dg)(no_change)[1]
        passed = limits.island[limits.excess[0] > TRACE]
        return np.isin(np.arange(len(self.network.references)), passed)

    def loss_shares(self, flow: Flow) -> Array:
        return self._held.shares_mw(flow.tables)

    def net_demand_mw(self, flow: Flow) -> Array:
        return self._net_mw(flow.tables["loads"]["p_mw"], flow.output.real)

    def _net_mw(self, load_mw: Array, output_mw: Array) -> Array:
        network = self.network
        drawn = network.by_bus(network.loads["at"], load_mw)
        made = network.by_bus(network.generators["at"], output_mw)
        net_mw: Array = drawn - made - self._others.real
        return net_mw

    def around(self, flow: Flow, is_paid: Array) -> Callable[[Array], tuple[Trial, Limits]]:
        """From rows of changes in the DGs' complex outputs to the states that they give, to first
        order. `is_paid` marks the generators whose change counts as a running DG's."""
        network, at = self.network, self.network.generators["at"]
        read = self._held.linearised(flow.tables, flow.injection)
        running = is_running(network, flow.output.real, flow.tables["loads"]["p_mw"])
        dg_mw = network.by_bus(at, np.where(running, flow.output.real, 0))
        supplied = network.by_bus(at, flow.output) + self._others - flow.injection

        def changed(change: Array) -> tuple[Trial, Limits]:
            readings, output = read(network.by_bus(at, change)), flow.output + change
            trial = Trial(
                after=readings.shares_mw,
                share_per_mw=readings.share_per_mw,
                load_mw=readings.load_mw,
                net_mw=self._net_mw(readings.load_mw, output.real),
                dg_mw=dg_mw + network.by_bus(at, change.real * is_paid),
                has_dg=dg_mw > 0,
            )
            beyond_mw = self._supply.excess_mw(flow.output, readings.shortfall_mva - supplied)
            return trial, self._limits(readings, output, beyond_mw)

        return changed

    def _limits(self, readings: Readings, output: Array, supply_excess_mw: Array) -> Limits:
        network = self.network
        buses, branches, island = network.buses, network.branches, network.buses["island"]
        curved = np.flatnonzero(self._is_dg & np.isfinite(network.generators["pc1_mw"]))
        units, output = network.generators.take(curved), output[:, curved]
        low_mvar, high_mvar = capability_mvar(units, output.real)
        supply_at = np.tile(network.references, 4)
        families = [
            (np.where(buses["vm_min_pu"] > 0, buses["vm_min_pu"], np.nan) - readings.vm_pu, island),
            (readings.vm_pu - buses["vm_max_pu"], island),
            (supply_excess_mw / self.size_mw[supply_at], island[supply_at]),
            ((low_mvar - output.imag) / self.size_mw[units["at"]], island[units["at"]]),
            ((output.imag - high_mvar) / self.size_mw[units["at"]], island[units["at"]]),
        ]
        branch_island = branches["copy"] if network.wiring else island[branches["from_at"]]
        if network.wiring is None:
            families += [
                (np.radians(branches["angle_min_deg"] - readings.angle_deg), branch_island),
                (np.radians(readings.angle_deg - branches["angle_max_deg"]), branch_island),
            ]
        is_rated = np.isfinite(branches["rating_mva"][readings.end_branch])
        rated = readings.end_branch[is_rated]
        loading = readings.end_mva[:, is_rated] / branches["rating_mva"][rated]
        values, islands = zip(*families, strict=True)
        value = np.hstack(values)
        exists = np.isfinite(value[0])
        return Limits(
            np.hstack([value[:, exists], loading]),
            np.repeat([False, True], [exists.sum(), len(rated)]),
            np.append(np.concatenate(islands)[exists], branch_island[rated]),
        )
