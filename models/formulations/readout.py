"""The solver's variables as tables in MW."""

from __future__ import annotations

import numpy as np

from models.formulations.reserves import WAYS, offering_rows
from models.network import Network, spread_over_periods
from models.nlp.compiler import CompiledModel
from models.nlp.problem import Problem
from models.operating_point import (
    branch_table,
    flow_table,
    keyed,
    phase_tables,
    power_table,
    storage_table,
)
from models.phase_physics import LegResponse, wiring_of
from models.physics import LoadResponse
from scenarios.case.table import Array, Table, sum_by


def state_tables(
    network: Network, compiled: CompiledModel, problem: Problem, x: Array, is_ac: bool
) -> dict[str, Table]:
    # The solver may pass a bound by a hair, which would show as an output of -1e-9 MW.
    within = np.clip(x, problem.x_lower, problem.x_upper)

    def power(name: str) -> Array:
        in_mw: Array = within[compiled.columns(name)] * network.base_mva
        return in_mw

    def complex_power(p_mw: Array, reactive: str, sign: int = 1) -> Array:
        return p_mw + sign * 1j * power(reactive) if is_ac else p_mw

    loads, lines = network.loads, network.dc_lines
    wanted = loads["p_mw"] + 1j * loads["q_mvar"]
    served = wanted.copy()
    served[loads["flexible"]] = power("pd") * (1 + 1j * loads["q_per_p"][loads["flexible"]])
    grid, drawn = (_three_phase if network.wiring else _balanced)(network, compiled, x, served)
    needs, unmet_mwh = ~np.isnan(loads["energy_need_mwh"]), np.zeros(len(loads))
    unmet_mwh[needs] = np.resize(power("unmet"), needs.sum())
    sent = power("p_dc")
    received = sent - lines["loss_mw"] - lines["loss_share"] * sent
    ends = complex_power(sent, "q_from", -1), complex_power(-received, "q_to", -1)
    units = power_table(network.generators, complex_power(power("pg"), "qg"), is_ac)
    reserves = keyed(network.reserves)
    for way in WAYS if len(reserves) else ():
        held = np.zeros(len(units))
        held[offering_rows(network, way)] = power(f"reserve_{way}.held")
        units = units.with_columns(**{f"reserve_{way}_mw": held})
        in_zones = [
            held[network.in_zone(at, network.generators)].sum() for at in range(len(reserves))
        ]
        reserves = reserves.with_columns(**{f"{way}_mw": np.array(in_zones)})
    return {
        **grid,
        "generators": units,
        "loads": power_table(loads, drawn, is_ac).with_columns(
            shed_mw=np.where(
                loads["sheddable"], (wanted - served).real, spread_over_periods(loads, unmet_mwh)
            )
        ),
        "dc_lines": flow_table(lines, *ends, is_ac),
        "storage": _storage(network.storage, *map(power, ("charge", "discharge", "energy"))),
        "reserves": reserves,
    }


def _balanced(
    network: Network, compiled: CompiledModel, x: Array, served: Array
) -> tuple[dict[str, Table], Array]:
    """The network's own tables, and what each load draws."""
    va, vm = x[compiled.columns("va")], x[compiled.columns("vm")]
    buses = keyed(network.buses, vm_pu=vm if len(vm) else np.nan, va_deg=np.degrees(va))
    tables = {"buses": buses, "branches": branch_table(network, vm if len(vm) else None, va)}
    return tables, LoadResponse(network).drawn(served, vm) if len(vm) else served


def _three_phase(
    network: Network, compiled: CompiledModel, x: Array, served: Array
) -> tuple[dict[str, Table], Array]:
    e, f, ir, ii = (x[compiled.columns(name)] for name in ("e", "f", "ir", "ii"))
    tables = phase_tables(
        network, (e + 1j * f)[:-1], (ir + 1j * ii)[: len(wiring_of(network).series)]
    )
    response = LegResponse(network)
    nominal = (served * network.loads["leg_share"])[response.owner]
    drawn = response.at_voltage(nominal, tables["buses"]["vm_pu"])[0]
    tables["legs"] = Table({"nominal": nominal, "drawn": drawn})
    return tables, sum_by(response.owner, drawn, len(served))


def _storage(storage: Table, charge: Array, discharge: Array, energy: Array) -> Table:
    if "held_mw" in storage:
        held = storage["held_mw"]
        return storage_table(storage, np.maximum(-held, 0), np.maximum(held, 0), held * np.nan)
    return storage_table(storage, charge, discharge, energy)
