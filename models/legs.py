"""A three-phase market leg by leg, at all its places. To the pricing rules it is then a network
like any other, in which each participant stands at one bus."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from models.network import Network
from models.phase_physics import place_table
from scenarios.case.circuit.rows import PARTICIPANTS
from scenarios.case.schema import curve_columns
from scenarios.case.table import Array, Table, object_array

# A need stays whole, as it does in each period's row.
_AMOUNT = re.compile(r"(?!.*_usd_|energy_need).*_(mw|mvar|mwh|mw_h)")


def by_legs(network: Network) -> Network:
    """Participants gain `owner`, their row in the `whole` network. A balanced one is as it is."""
    if network.wiring is None:
        return network
    places, tables = network.wiring.places, dict(network.tables)
    for name in PARTICIPANTS:
        whole = network.tables[name]
        owner, at = network.legs(whole)
        legs = _parts(whole.select(n for n, _ in whole.items() if n != "legs_at"), whole, owner)
        for stem in ("cost", "q_cost", "bid"):
            legs = _with_parts_of_curve(legs, stem) if f"{stem}_points" in legs else legs
        at = network.buses["place"][at]
        tables[name] = legs.with_columns(owner=owner, at=at, bus=places.ids[at])
    return replace(network, tables=tables | {"buses": places}, whole=network)


def state_by_legs(network: Network, tables: Mapping[str, Table]) -> dict[str, Table]:
    """`network` is by legs, and `tables` are the whole one's."""
    assert network.whole is not None
    found = dict(tables)
    for name in PARTICIPANTS:
        found[name] = _parts(
            tables[name], network.whole.tables[name], network.tables[name]["owner"]
        )
    drawn = tables["legs"]["drawn"]
    found["loads"] = found["loads"].with_columns(p_mw=drawn.real, q_mvar=drawn.imag)
    return found | {"buses": place_table(network, tables["nodes"]["voltage"])}


def _parts(rows: Table, whole: Table, owner: Array) -> Table:
    rows, share = rows.take(owner), whole["leg_share"][owner]
    return rows.with_columns(**{n: own * share for n, own in rows.items() if _AMOUNT.fullmatch(n)})


def _with_parts_of_curve(legs: Table, stem: str) -> Table:
    """A leg that carries a share s of the power p bears s·c(p)."""
    constant, _, quadratic, higher, points = curve_columns(stem)
    share = legs["leg_share"]
    changed = {constant: legs[constant] * share, quadratic: legs[quadratic] / share}
    if (legs[higher].astype(bool) | legs[points].astype(bool)).any():
        changed[higher] = object_array(
            tuple(term / own ** (order + 2) for order, term in enumerate(terms))
            for terms, own in zip(legs[higher], share, strict=True)
        )
        changed[points] = object_array(
            tuple(map(tuple, np.multiply(pairs, own).tolist()))
            for pairs, own in zip(legs[points], share, strict=True)
        )
    return legs.with_columns(**changed)
