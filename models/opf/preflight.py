"""What can be said of a network before any solve: faults and cut-off loads."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from models.fleet import commitment_faults
from models.network import Network
from scenarios.case.coercion import place_of
from scenarios.case.curves import has_curve
from scenarios.case.validation import faults_where
from scenarios.errors import Fault, InfeasibleError, InputError, Shortfall, suggest

_LEAST_IMPEDANCE_PU = 5e-9


def clearing_faults(network: Network, model: str) -> list[Fault]:
    """A valid case can still lack what a market needs: a power-flow file has no offers."""
    units, branches = network.generators, network.branches
    unpriced = ~has_curve(units, "cost") & (units["copy"] == 0)
    remedy = "Give cost_usd_mwh (0 if it is free) or cost_points; in a MATPOWER file, mpc.gencost"
    faults = [
        *faults_where("generators", units, unpriced, "cost_usd_mwh", "it has no offer", remedy)
    ]
    faults += commitment_faults(network) if network.settings.commit and len(units) else ()
    if network.wiring:
        return _on_three_phases(network, model, faults)
    if model == "dc" or network.settings.commit:
        resistive = (branches["x_pu"] == 0) & (branches["copy"] == 0)
        problem, remedy = "x is 0, which the DC model cannot take", "Give it a reactance, or use AC"
        faults += faults_where("branches", branches, resistive, "x_pu", problem, remedy)
    if model == "ac":
        tiny = (np.hypot(branches["r_pu"], branches["x_pu"]) < _LEAST_IMPEDANCE_PU) & (
            branches["copy"] == 0
        )
        problem = "its impedance is so near 0 that rounding would hide its flow"
        faults += faults_where(
            "branches",
            branches,
            tiny,
            "x_pu",
            problem,
            "Merge its two buses, or give it at least 1e-6 p.u.",
        )
    if network.settings.n_minus_1 and model == "ac":
        faults.append(
            Fault(
                "settings",
                "N-1 security needs the DC model",
                'Set model = "dc" (--model dc)',
                "n_minus_1",
            )
        )
    for id_ in network.settings.contingencies or ():
        if branches.positions([id_])[0] < 0:
            faults.append(
                Fault(
                    "settings",
                    f"there is no branch {id_} in service",
                    suggest(id_, branches.ids),
                    "contingencies",
                )
            )
    return faults


def _on_three_phases(network: Network, model: str, offer_faults: list[Fault]) -> list[Fault]:
    source = network.generators.take(network.is_substation & (network.generators["copy"] == 0))
    place = place_of("generators", source.ids[0], source["origin"][0])
    priced = "Give --price, or cost_usd_mwh under [substation]"
    faults = [replace(f, remedy=priced) if f.place == place else f for f in offer_faults]
    balanced = "needs a balanced network, and this one has three phases"
    if model == "dc":
        faults.append(Fault("settings", f"the DC model {balanced}", "Use the AC model", "model"))
    if network.settings.n_minus_1:
        faults.append(Fault("settings", f"N-1 security {balanced}", "Turn it off", "n_minus_1"))
    return faults


def cut_off_loads(network: Network) -> list[Shortfall]:
    loads = network.dark["loads"]
    firm_mw = np.where(
        loads["chooses"] & ~(loads["energy_need_mwh"] > 0), loads["p_min_mw"], loads["p_mw"]
    )
    firm = ~(loads["sheddable"] | loads["may_lack"]) & (
        (firm_mw != 0) | (~loads["chooses"] & (loads["q_mvar"] != 0))
    )
    return [
        Shortfall(
            "cut off",
            loads["bus"][row],
            float(firm_mw[row]),
            "MW",
            f"bus {loads['bus'][row]} has {firm_mw[row]:g} MW of load ({loads.ids[row]}) and no "
            f"path to a generator in service{network.in_period(loads['copy'][row])}",
        )
        for row in np.flatnonzero(firm)
    ]


def require_clearable(network: Network, model: str) -> None:
    if faults := clearing_faults(network, model):
        raise InputError(*faults)
    if shortfalls := cut_off_loads(network):
        raise InfeasibleError(
            "The market cannot clear: some load is cut off. Close a branch, take the load out of "
            "service, or give it a value of lost load.",
            shortfalls,
        )
    if not len(network.generators):
        raise InputError.at("generators", "none is in service", "Add one, or switch one on")
