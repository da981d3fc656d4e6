"""What a user should know about a market that did clear."""

from __future__ import annotations

import numpy as np

from models.network import Network
from models.operating_point import TOLERANCE_PU
from scenarios.errors import listing
from scenarios.table import Array, Table

# A price that can vary by more than this, in $/MWh, is reported as not unique.
PRICE_RESOLUTION = 1e-4


def network_warnings(network: Network) -> list[str]:
    warnings, buses = [], network.buses
    spare = buses["is_reference"] & (network.reference_of != np.arange(len(buses)))
    if spare.any():
        warnings.append(
            f"Bus {listing(dict.fromkeys(buses.ids[spare]))} is marked as a reference, but its "
            "island has one already. An island has one reference: the one with most capacity."
        )
    if network.stranded:
        warnings.append(f"{listing(network.stranded)} is left out, as its bus is out of service.")
    if len(dark := network.dark["buses"]):
        warnings.append(f"No generator can reach bus {listing(dict.fromkeys(dark.ids))}.")
    return warnings


def price_warnings(buses: Table, spreads: list[Array]) -> list[str]:
    """`spreads` holds how widely each bus's active, then reactive, price can vary."""
    warnings = []
    for spread, power, unit in zip(spreads, ("active", "reactive"), ("MW", "MVAr"), strict=False):
        if (loose := spread > PRICE_RESOLUTION).any():
            width = f"by {spread.max():.3g} $/{unit}h" if spread.max() < np.inf else "without bound"
            warnings.append(
                f"The {power} price is not unique at bus {listing(dict.fromkeys(buses.ids[loose]))}"
                f": limits are met exactly, and it can vary {width}. Where the range is wide, the "
                f"price shown is the cost of one more {unit}, or of the last if there is no more."
            )
    if np.isnan(buses["loss"]).any():
        warnings.append("The power-flow Jacobian is singular, so the prices have no components.")
    return warnings


def shedding_warnings(network: Network, loads: Table) -> list[str]:
    dark = network.dark["loads"].take(network.dark["loads"]["sheddable"])
    shed = loads["shed_mw"] > TOLERANCE_PU * network.base_mva
    if not (shed.any() or len(dark)):
        return []
    copies = np.append(network.loads["copy"][shed], dark["copy"])
    most = np.bincount(copies, np.append(loads["shed_mw"][shed], dark["p_mw"])).max()
    return [
        f"{'Up to ' * (network.copies > 1)}{most:.6g} MW is shed at its value of lost load: "
        f"{listing(dict.fromkeys([*loads.ids[shed], *dark.ids]))}."
    ]


def reserve_warnings(reserves: Table) -> list[str]:
    if not len(reserves) or reserves["price_is_unique"].all():
        return []
    loose = listing(dict.fromkeys(reserves.ids[~reserves["price_is_unique"]]))
    return [
        f"The price of reserve {loose} is not unique. Shown is the cost of one more MW, or of "
        "the last."
    ]


def dc_line_warnings(network: Network, lines: Table) -> list[str]:
    gains = lines["p_from_mw"] + lines["p_to_mw"] < -TOLERANCE_PU * network.base_mva
    if not gains.any():
        return []
    return [
        f"DC line {listing(dict.fromkeys(lines.ids[gains]))} has negative losses, as its loss "
        "model holds for forward flow only. Model each direction as its own line."
    ]
