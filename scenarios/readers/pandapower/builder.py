"""Calls into pandapower's own builder of bus-branch models, which is not in its public API."""

from __future__ import annotations

import copy
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from scenarios.errors import InputError


@dataclass(frozen=True)
class Matrices:
    """Buses and branches in PYPOWER's columns, those out of service included."""

    bus: Any
    branch: Any
    bus_row: dict[int, int]  # by pandapower's index; merged buses share a row
    branch_elements: list[tuple[str, int, str]]  # each row's table, index and winding


def import_pandapower() -> Any:
    try:
        import pandapower
    except ImportError:
        raise InputError.at(
            "pandapower", "it is not installed", "Install nodal-market's extra `pandapower`"
        ) from None
    return pandapower


def build_matrices(net: Any, source: str) -> Matrices:
    net = _scratch_copy(net)
    # A power flow refuses set-points that disagree, though an OPF may be free to leave them.
    net.gen["vm_pu"], net.ext_grid["vm_pu"], net.ext_grid["va_degree"] = 1.0, 1.0, 0.0
    try:
        ppc = _build(net, "pf")
    except Exception as error:  # pandapower raises many kinds
        problem = f"pandapower cannot build this network ({error})"
        raise InputError.at(source, problem, "Run `pandapower.diagnostic` on it") from None
    lookups = net._pd2ppc_lookups
    elements = [
        (kind, index, winding)
        for kind in lookups["branch"]
        for winding in (("hv", "mv", "lv") if kind == "trafo3w" else ("",))
        for index in net[kind].index[net._impedance_bb_switches if kind == "switch" else ...]
    ]
    rows = {int(bus): int(lookups["bus"][bus]) for bus in sorted(net.bus.index)}
    return Matrices(ppc["bus"].real, ppc["branch"].real, rows, elements)


def opf_voltage_limits_pu(net: Any) -> dict[int, tuple[float, float]]:
    """The range that pandapower's OPF gives each bus; nothing if it cannot take the network."""
    from pandapower.auxiliary import _add_auxiliary_elements
    from pandapower.pypower.idx_bus import VMAX, VMIN

    net = _scratch_copy(net)
    net.poly_cost, net.pwl_cost = net.poly_cost.iloc[:0], net.pwl_cost.iloc[:0]
    try:
        with quietly():
            _add_auxiliary_elements(net)
        limits = _build(net, "opf")["bus"][:, [VMIN, VMAX]].real.tolist()
    except Exception:  # then it has no answer for ours to differ from
        return {}
    return {int(bus): tuple(limits[net._pd2ppc_lookups["bus"][bus]]) for bus in net.bus.index}


def _scratch_copy(net: Any) -> Any:
    """The builder writes into the network, but not into its results, which are most of it."""
    shared = ("res_", "_empty_res_", "std_types")
    scratch = copy.copy(net)
    scratch.update(copy.deepcopy({key: net[key] for key in net if not str(key).startswith(shared)}))
    return scratch


def _build(net: Any, mode: str) -> Any:
    """With the options of `runopp`, but keeping the islands that have no slack."""
    from pandapower.auxiliary import _add_ppc_options
    from pandapower.pd2ppc import _pd2ppc

    net["_options"] = {}
    _add_ppc_options(
        net,
        mode=mode,
        calculate_voltage_angles=True,
        trafo_model="t",
        switch_rx_ratio=2,
        check_connectivity=False,
        enforce_p_lims=False,
        enforce_q_lims=False,
        recycle=None,
        delta=0.0,
    )
    with quietly():
        return _pd2ppc(net)[0]


@contextmanager
def quietly() -> Iterator[None]:
    """What pandapower would say here is about our altered copy, not about the user's network."""
    logger = logging.getLogger("pandapower")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    finally:
        logger.setLevel(level)
