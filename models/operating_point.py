"""Tables of a network's state."""

from __future__ import annotations

import numpy as np

from models.network import Network
from models.phase_physics import branch_flows, place_table, wiring_of
from models.physics import ac_flows_mva, branch_use_mva, dc_flows_mw
from scenarios.case.table import Array, Table


def keyed(rows: Table, **columns: Array | float) -> Table:
    """Results for the rows of a network table."""
    return rows.select([rows.key]).with_columns(**columns)


def power_table(rows: Table, power: Array, is_ac: bool) -> Table:
    return keyed(rows, p_mw=power.real, q_mvar=power.imag if is_ac else np.nan)


def flow_table(rows: Table, at_from: Array, at_to: Array, is_ac: bool) -> Table:
    q_from, q_to = (at_from.imag, at_to.imag) if is_ac else (np.nan, np.nan)
    return keyed(
        rows, p_from_mw=at_from.real, q_from_mvar=q_from, p_to_mw=at_to.real, q_to_mvar=q_to
    )


def storage_table(rows: Table, charge: Array, discharge: Array, energy: Array) -> Table:
    filling_mw = charge * rows["charge_efficiency"] - discharge / rows["discharge_efficiency"]
    stored = filling_mw * rows["weight"]
    return keyed(
        rows,
        p_mw=discharge - charge,
        charge_mw=charge,
        discharge_mw=discharge,
        energy_before_mwh=energy - stored,
        energy_mwh=energy,
    )


def branch_table(network: Network, vm_pu: Array | None, va_rad: Array) -> Table:
    """Flows, and `loading`: the share of its rating that each branch uses. No `vm_pu` means DC."""
    branches = network.branches
    if vm_pu is None:
        at_from = dc_flows_mw(network, va_rad)
        at_to = -at_from
    else:
        at_from, at_to = ac_flows_mva(network, vm_pu * np.exp(1j * va_rad))
    loading = _loading(branches, branch_use_mva(network, vm_pu, at_from, at_to))
    return flow_table(branches, at_from, at_to, vm_pu is not None).with_columns(loading=loading)


def phase_tables(network: Network, voltage: Array, current: Array) -> dict[str, Table]:
    """Of a three-phase network, with `nodes` and `series`, which hold its whole state."""
    at_from, at_to, used_mva = branch_flows(network, voltage, current)
    flows, wiring = flow_table(network.branches, at_from, at_to, True), wiring_of(network)
    return {
        "buses": place_table(network, voltage),
        "branches": flows.with_columns(loading=_loading(network.branches, used_mva)),
        "nodes": keyed(wiring.nodes, voltage=voltage),
        "series": keyed(wiring.series, current=current),
    }


def _loading(branches: Table, used_mva: Array) -> Array:
    rating = branches["rating_mva"]
    return np.where(np.isfinite(rating), used_mva / rating, np.nan)
