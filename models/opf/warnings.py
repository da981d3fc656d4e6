"""What a user should know about a market that did clear."""

from __future__ import annotations

import numpy as np

from models.network import Network
from models.violations import TOLERANCE_PU
from scenarios.case.table import Table
from scenarios.errors import listing


def network_warnings(network: Network) -> list[str]:
    warnings, buses, units = [], network.buses, network.generators
    spare = buses["is_reference"] & (network.reference_of != np.arange(len(buses)))
    if spare.any():
        warnings.append(
            f"Bus {listing(dict.fromkeys(buses.ids[spare]))} is marked as a reference, but its "
            "island has one already. An island has one reference: "
            "a substation's bus, or else the one with most capacity."
        )
    if (away := network.is_substation & ~network.at_reference(units)).any():
        warnings.append(
            f"The substation {listing(dict.fromkeys(units.ids[away]))} is not at its island's "
            "reference bus. The energy component, and all prices that build on it, start from the "
            "reference; profit-share takes any unit away from it for a distributed generator."
        )
    if network.wiring and units["has_no_offer"].any():
        ids = listing(dict.fromkeys(units.ids[units["has_no_offer"]]))
        warnings.append(
            f"Generator {ids} has no offer, so it gives all that its file says, at no cost. With "
            "a cost_usd_mwh it is dispatched."
        )
    if network.stranded:
        warnings.append(f"{listing(network.stranded)} is left out, as its bus is out of service.")
    if len(dark := network.dark["buses"]):
        warnings.append(f"No generator can reach bus {listing(dict.fromkeys(dark.ids))}.")
    return warnings


def shedding_warnings(network: Network, loads: Table) -> list[str]:
    dark, dark_mw = network.dark["loads"].take(network.cut_off_mw > 0), network.cut_off_mw
    shed = loads["shed_mw"] > TOLERANCE_PU * network.base_mva
    if not (shed.any() or len(dark)):
        return []
    copies = np.append(network.loads["copy"][shed], dark["copy"])
    most = np.bincount(copies, np.append(loads["shed_mw"][shed], dark_mw[dark_mw > 0])).max()
    return [
        f"{'Up to ' * (network.copies > 1)}{most:.6g} MW is shed at its value of lost load: "
        f"{listing(dict.fromkeys([*loads.ids[shed], *dark.ids]))}."
    ]


def dc_line_warnings(network: Network, lines: Table) -> list[str]:
    gains = lines["p_from_mw"] + lines["p_to_mw"] < -TOLERANCE_PU * network.base_mva
    if not gains.any():
        return []
    return [
        f"DC line {listing(dict.fromkeys(lines.ids[gains]))} has negative losses, as its loss "
        "model holds for forward flow only. Model each direction as its own line."
    ]
