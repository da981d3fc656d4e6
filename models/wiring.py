"""The places of a three-phase network: each has a price, and stands in for a bus.

A place is a phase against ground, a pair of nodes, or the source's terminals as a whole.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from scenarios.case.circuit.circuit import FLOATING, GROUND, PHASE, Circuit, linear_system
from scenarios.case.circuit.legs import MOST_LEGS, leg_ends, legs_of, nominal_pu
from scenarios.case.circuit.rows import PARTICIPANTS
from scenarios.case.curves import has_curve
from scenarios.case.schema import WIRING
from scenarios.case.supply import is_marked
from scenarios.case.table import Array, Table, object_array


@dataclass(frozen=True)
class Wiring:
    """A circuit's copies, side by side. `places` is like a network's buses, and adds:

    `tail` and `head`, its nodes; `nominal_pu`, the voltage between them that counts as 1 p.u.;
    `trio`, the three phases of its bus, or GROUND.

    Loads follow their exact law, unless they are `held` in regions of it, or it is blended.
    """

    circuit: Circuit
    copies: int
    places: Table
    source_factor: float  # on the voltage that the file gives its source
    held: Mapping[str, Array] | None = None
    blend_pu: float = 0.0

    def _side_by_side(self, matrix: sparse.csr_array) -> sparse.csr_array:
        if self.copies == 1:
            return matrix
        return sparse.csr_array(sparse.kron(sparse.eye_array(self.copies), matrix, format="csr"))

    @cached_property
    def admittance(self) -> sparse.csr_array:
        return self._side_by_side(self.circuit.admittance)

    @cached_property
    def impedance(self) -> sparse.csr_array:
        return self._side_by_side(self.circuit.impedance)

    @cached_property
    def nodes(self) -> Table:
        nodes = _tiled(self.circuit.nodes, self.copies, 0)
        return nodes.with_columns(voltage=nodes["voltage"] * self.source_factor)

    @cached_property
    def series(self) -> Table:
        series = _tiled(self.circuit.series, self.copies, len(self.circuit.nodes))
        return series.with_columns(emf=series["emf"] * self.source_factor)

    @cached_property
    def linear_system(self) -> sparse.csc_array:
        if self.copies == 1:
            return self.circuit.linear_system
        return linear_system(self.admittance, self.series, self.impedance)


def _tiled(rows: Table, copies: int, nodes: int) -> Table:
    copy, row = np.divmod(np.arange(len(rows) * copies), len(rows))
    rows = rows.take(row)
    moved = {
        name: np.where(rows[name] == GROUND, GROUND, (rows[name].T + copy * nodes).T)
        for name in ("tail", "head", "trio")
        if name in rows
    }
    return rows.with_columns(**moved, copy=copy, row=row)


def wired(
    circuit: Circuit, tables: Mapping[str, Table], weights: Array
) -> tuple[dict[str, Table], Wiring]:
    """A network's tables, with the places that carry a participant or a limit for its buses.

    Those gain `place`, their position among all places. Participants gain `legs_at`, the
    positions of their legs' places (-1 for none), and `leg_share`, what each leg carries.
    """
    copies, tables = len(weights), dict(tables)
    first = {name: rows.take(slice(len(rows) // copies)) for name, rows in tables.items()}
    legs = {name: _legs(circuit, name, first[name]) for name in PARTICIPANTS}
    carried = np.concatenate([keys for _, keys in legs.values()])
    places, keys = _places(circuit, first["buses"], carried)
    is_modelled = (places["vm_min_pu"] > 0) | np.isfinite(places["vm_max_pu"])
    is_modelled |= np.isin(keys, carried)
    modelled = Table({"key": keys[is_modelled]})
    for name, (owner, own) in legs.items():
        rows, count = first[name], np.bincount(owner, minlength=len(first[name]))
        legs_at = np.full((len(rows), MOST_LEGS), -1)
        legs_at[np.arange(MOST_LEGS) < count[:, None]] = modelled.positions(own)
        names = _names(circuit, rows, places.ids[is_modelled][legs_at[:, 0]], count)
        legs_at, offset = np.tile(legs_at, (copies, 1)), tables[name]["copy"] * len(modelled)
        legs_at = np.where(legs_at < 0, -1, legs_at + offset[:, None])
        tables[name] = tables[name].with_columns(
            bus=np.tile(names, copies),
            at=legs_at[:, 0],
            legs_at=legs_at,
            leg_share=np.tile(1 / count, copies),
        )
    places = _tiled(places, copies, len(circuit.nodes))
    places = places.with_columns(
        weight=weights[places["copy"]],
        island=places["copy"],
        place=np.arange(len(places)),
        label=places.ids if copies == 1 else np.arange(len(places)),
    )
    branches = tables["branches"]
    tables |= {
        "buses": places.take(np.tile(is_modelled, copies)),
        "generators": _without_offers_held(circuit, tables["generators"]),
        "loads": tables["loads"].with_columns(has_band=~tables["loads"]["chooses"]),
        "branches": branches.select(n for n, _ in branches.items() if not n.endswith("_at")),
    }
    return tables, Wiring(circuit, copies, places, _source_factor(circuit, first["buses"]))


def _key(circuit: Circuit, tail: Array, head: Array) -> Array:
    """The source's is -1."""
    key: Array = tail * (len(circuit.nodes) + 1) + head + 1
    return key


def _legs(circuit: Circuit, name: str, rows: Table) -> tuple[Array, Array]:
    """For each leg, its row and its place's key. The substation has one, at the source."""
    is_source = is_marked(rows) if name == "generators" else np.zeros(len(rows), dtype=bool)
    owner, ends = leg_ends(circuit, rows.take(~is_source))
    owner = np.append(np.flatnonzero(~is_source)[owner], np.flatnonzero(is_source))
    keys = np.append(_key(circuit, ends["tail"], ends["head"]), np.full(is_source.sum(), -1))
    order = np.argsort(owner, kind="stable")
    return owner[order], keys[order]


def _standing_keys(circuit: Circuit) -> Array:
    """Each grounded phase, and each pair of floating ones."""
    nodes = circuit.nodes
    counts = Counter(nodes["bus"][nodes["role"] == FLOATING].tolist())
    buses = (bus for bus, count in counts.items() if count > 1)
    pairs = [leg for bus in buses for leg in legs_of(circuit, bus, "", "delta")]
    phases = np.flatnonzero(nodes["role"] == PHASE)
    tail, head = np.array(pairs, dtype=np.intp).reshape(-1, 2).T
    return _key(circuit, np.append(phases, tail), np.append(np.full(len(phases), GROUND), head))


def _is_held(buses: Table) -> Array:
    is_held: Array = buses["is_reference"] & (buses["vm_min_pu"] == buses["vm_max_pu"])
    return is_held


def _source_factor(circuit: Circuit, buses: Table) -> float:
    """To hold the source's bus at a voltage is to set the source to it."""
    held = buses["vm_max_pu"][_is_held(buses)]
    return float(held[0] / np.abs(circuit.series["emf"][0])) if len(held) else 1.0


def _places(circuit: Circuit, buses: Table, carried: Array) -> tuple[Table, Array]:
    """The source's first, and then bus by bus. Also their keys."""
    nodes, source = circuit.nodes, circuit.series.take(circuit.series["is_source"])
    keys = np.setdiff1d(np.append(_standing_keys(circuit), carried), [-1])
    tail, head = np.divmod(keys, len(nodes) + 1)
    site = buses.positions(nodes["bus"])
    order = np.lexsort((head, nodes["number"][tail], head > 0, site[tail]))
    keys, tail = np.append(-1, keys[order]), np.append(source["tail"][0], tail[order])
    ends = Table({"tail": tail, "head": np.append(GROUND, head[order] - 1)})
    names, is_pair = nodes.ids[tail], ends["head"] != GROUND
    names[is_pair] += object_array(f".{n}" for n in nodes["number"][ends["head"][is_pair]])
    names[0] += "".join(f".{number}" for number in nodes["number"][source["tail"][1:]])
    # A source of one or two phases must not share its name with a phase or a pair.
    names[0] += ".0" * (len(source) < MOST_LEGS)
    trios = np.full((len(buses), MOST_LEGS), GROUND)
    phases = np.flatnonzero(np.isin(nodes["role"], (PHASE, FLOATING)) & (nodes["number"] <= 3))
    trios[site[phases], nodes["number"][phases] - 1] = phases

    own, limits = buses.take(site[tail]), {}
    is_free = _is_held(own) | (keys < 0)
    for label, none in (("vm_min_pu", 0.0), ("vm_max_pu", np.inf)):
        general = np.where(np.isin(keys, carried) & (keys >= 0), getattr(circuit, label), none)
        limits[label] = np.where(is_free | (own[label] == none), general, own[label])
    places = own.with_columns(
        bus=names,
        is_reference=keys < 0,
        **limits,
        **dict(ends.items()),
        nominal_pu=nominal_pu(circuit, ends),
        trio=trios[site[tail]],
    )
    return places, keys


def _names(circuit: Circuit, rows: Table, first_place: Array, count: Array) -> Array:
    """A participant of one leg stands at that place. Any other is named by all its nodes."""
    names, number = first_place.copy(), np.append(circuit.nodes["number"], 0)
    for row in np.flatnonzero(count > 1):
        tails, heads = zip(
            *legs_of(circuit, *(rows[n][row] for n in ("bus", *WIRING))), strict=True
        )
        ends = [*dict.fromkeys(sorted(tails) + list(heads))]
        ends = ends[:-1] if count[row] == MOST_LEGS and ends[-1] == GROUND else ends
        names[row] = ".".join(map(str, [rows["bus"][row], *number[ends]]))
    return names


def _without_offers_held(circuit: Circuit, units: Table) -> Table:
    """The file's own units give what the file says, for nothing, until they have an offer."""
    is_held = ~has_curve(units, "cost") & (circuit.units.positions(units.ids) >= 0)
    return units.with_columns(
        has_no_offer=is_held,
        p_min_mw=np.where(is_held, units["p_max_mw"], units["p_min_mw"]),
        cost_usd_mwh=np.where(is_held, 0.0, units["cost_usd_mwh"]),
    )
