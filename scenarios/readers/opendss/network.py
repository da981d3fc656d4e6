"""The buses, the branches and the Circuit of a script's Records."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import inf, nan, sqrt
from typing import Any

import numpy as np
from scipy import sparse

from scenarios.case.circuit.circuit import FLOATING, GROUND, PHASE, Circuit, across
from scenarios.case.coercion import bus_identifier
from scenarios.case.supply import islands
from scenarios.case.table import Array, Table, divided, object_array
from scenarios.errors import InputError, listing
from scenarios.readers.opendss.conductors import conductors_of
from scenarios.readers.opendss.records import Records
from scenarios.readers.opendss.roles import nominal_voltages, reach, roles_of

_USUAL_PU = 0.7, 1.3


def identifiers(names: Sequence[str]) -> list[str]:
    """Without their classes, but where two would then be the same."""
    short = [name.partition(".")[2] for name in names]
    counts = Counter([*short, "substation"])
    return [own if counts[own] == 1 else name for name, own in zip(names, short, strict=True)]


class Wires:
    """`position` has the circuit's node for each of the engine's, counted from 1. Ground is 0
    there, and both it and a node that is left out give GROUND."""

    def __init__(self, records: Records, place: str) -> None:
        self._records, self._place = records, place
        names, _, numbers = zip(*(node.partition(".") for node in records.nodes), strict=True)
        self._names = list(dict.fromkeys(names))
        self._bus = Table({"bus": object_array(self._names)}).positions(names)
        self._ids = object_array(map(bus_identifier, self._names))
        self._base_kv = np.array([records.base_kv[name] for name in self._names])
        self.base_mva = _base_mva(records)
        base_v = 1e3 * np.append(np.where(self._base_kv > 0, self._base_kv, 1)[self._bus], 1)
        found = conductors_of(records.source, records.elements, base_v, 1e6 * self.base_mva)
        is_fed, is_kept = reach(found, self._bus)
        self._require_bases(np.unique(self._bus[is_fed]))
        self.position = np.append(GROUND, np.where(is_kept, np.cumsum(is_kept) - 1, GROUND))
        self.base_v, self._bus = base_v[:-1][is_kept], self._bus[is_kept]
        nodes = Table({"node": object_array(records.nodes)}).with_columns(
            number=np.array(numbers, dtype=int), voltage=records.voltages / base_v[:-1], role=PHASE
        )
        nodes = nodes.take(is_kept).with_columns(
            bus=self._ids[self._bus], base_kv=self._base_kv[self._bus] * sqrt(3)
        )
        ends, series = (self._renumbered(rows) for rows in (found.ends, found.series))
        has_end, has_series = ends["node"] != GROUND, series["tail"] != GROUND
        self._ends, nothing = ends.take(has_end), Table({"id": object_array([])})
        impedance = found.impedance[has_series][:, has_series]
        branches, branch = self._branches(is_fed[is_kept])
        circuit = Circuit(
            base_mva=self.base_mva,
            source_bus=nodes["bus"][series["tail"][0]],
            nodes=nodes,
            series=self._solved(series.take(has_series), impedance, nodes["voltage"]),
            impedance=impedance,
            ends=self._ends.select(["node"]).with_columns(**branch),
            through=found.through[has_end][:, np.append(is_kept, has_series)],
            shunt=found.shunt[has_end][:, is_kept],
            branches=branches,
            loads=nothing,
            units=nothing,
            shapes={},
            controls={"taps": records.taps, "capacitor_states": records.capacitor_states},
        )
        nodes = nodes.with_columns(role=self._roles(circuit, is_fed[is_kept]))
        nodes = nodes.with_columns(**nominal_voltages(nodes, self._bus))
        self.circuit = replace(circuit, nodes=nodes)

    def _renumbered(self, rows: Table) -> Table:
        labels = (label for label in ("node", "tail", "head") if label in rows)
        return rows.with_columns(**{label: self.position[rows[label] + 1] for label in labels})

    def _require_bases(self, buses: Array) -> None:
        if lacking := [self._names[bus] for bus in buses if not self._base_kv[bus] > 0]:
            remedy = "List the line-to-line voltages in the script: `set voltagebases=[KV, KV]`"
            raise InputError.at(self._place, f"bus {listing(lacking)} has no base voltage", remedy)

    def _solved(self, series: Table, impedance: sparse.csr_array, voltage: Array) -> Table:
        """The source's emf follows from its current, whatever way the file states it."""
        is_source, drop = series["is_source"], across(voltage, series)
        count, current = is_source.sum(), np.zeros(len(series), dtype=complex)
        amperes = self._records.source_currents[:count]
        current[:count] = amperes * self.base_v[series["tail"][:count]] / (1e6 * self.base_mva)
        emf = np.where(is_source, drop - impedance @ current, 0)
        current = sparse.linalg.spsolve(sparse.csc_array(impedance), drop - emf)
        return series.with_columns(emf=emf, current=np.atleast_1d(current))

    def _branches(self, is_fed: Array) -> tuple[Table, dict[str, Array]]:
        """One for each closed element between two buses, and one more for a third bus. Also the
        columns that tie the ends to them."""
        ends, elements = self._ends, self._records.elements
        element, bus = ends["element"], self._bus[ends["node"]]
        is_live = ends["is_closed"] & is_fed[ends["node"]]
        is_from, from_bus = ends["terminal"] == 0, np.full(len(elements), -1)
        from_bus[element[is_live & is_from]] = bus[is_live & is_from]
        leads_on = is_live & (from_bus[element] >= 0) & (bus != from_bus[element])
        keys = element * len(self._names) + bus
        first = np.flatnonzero(leads_on)[np.sort(np.unique(keys[leads_on], return_index=True)[1])]
        first = first[np.argsort(element[first], kind="stable")]
        owner, to_bus = element[first], bus[first]
        is_extra = np.append(False, np.diff(owner) == 0)[: len(owner)]
        main = np.full(len(elements), -1)
        main[owner[~is_extra]] = np.flatnonzero(~is_extra)
        own = Table({"key": keys[first]}).positions(keys)
        branch = np.where(own >= 0, own, main[element])

        chosen = [elements[at] for at in owner]
        names = identifiers([row.name for row in elements])
        ids = [
            f"{names[at]}.{self._names[to]}" if extra else names[at]
            for at, to, extra in zip(owner, to_bus, is_extra, strict=True)
        ]
        phases, normal_a, emergency_a, length_km = (
            np.array([getattr(row, name) for row in chosen], dtype=float)
            for name in ("phases", "normal_a", "emergency_a", "length_km")
        )
        # OpenDSS rates a transformer by its first winding. A further branch has its own.
        rated = np.where(is_extra, ends["terminal"][first], 0)
        winding_kv = np.array(
            [
                row.windings_kv[at] if row.windings_kv else 0
                for row, at in zip(chosen, rated, strict=True)
            ]
        )
        from_kv = self._base_kv[from_bus[owner]]
        phase_kv = np.where(winding_kv > 0, winding_kv / np.where(phases > 1, sqrt(3), 1), from_kv)
        mva_per_a = phases * phase_kv / 1e3
        is_line = np.append(winding_kv == 0, False)[branch]
        is_rated = is_line | (ends["terminal"] == np.append(rated, -1)[branch])
        is_phase = ends["is_phase"] | np.append(is_extra & (phases == 1), False)[branch]
        is_held = is_phase & is_live & is_rated
        per_rating = self._base_kv[bus] / 1e3 / np.append(mva_per_a, nan)[branch]
        branches = Table({"id": object_array(ids)}).with_columns(
            from_bus=self._ids[from_bus[owner]],
            to_bus=self._ids[to_bus],
            origin=object_array(self._records.origins.get(row.name, "") for row in chosen),
            normal_mva=np.where((normal_a > 0) & ~is_extra, normal_a * mva_per_a, inf),
            emergency_mva=np.where((emergency_a > 0) & ~is_extra, emergency_a * mva_per_a, inf),
            amps_factor=divided(mva_per_a, 3 * self._base_kv[to_bus] / 1e3, 1.0),
            length_km=length_km,
        )
        self._links, self._is_winding = (from_bus[owner], to_bus), winding_kv > 0
        columns = {"branch": branch, "is_from": is_from, "is_far": is_line & ~is_from}
        return branches, columns | {"per_rating": np.where(is_held, per_rating, nan)}

    def _roles(self, circuit: Circuit, is_fed: Array) -> Array:
        lines = (end[~self._is_winding] for end in self._links)
        zone = islands(len(self._names), *lines)[self._bus]
        is_supply = np.zeros(len(circuit.nodes), dtype=bool)
        is_supply[circuit.series["tail"][circuit.series["is_source"]]] = True
        is_supply[
            self._ends["node"][np.append(self._is_winding, False)[circuit.ends["branch"]]]
        ] = 1
        volts = np.abs(circuit.nodes["voltage"]) * self.base_v
        try:
            return roles_of(circuit, is_fed, zone, is_supply, volts)
        except RuntimeError:
            problem = "part of the network has nothing to tie its voltage to ground"
            remedy = "Ground it, or leave its transformers' ppm at its default"
            raise InputError.at(self._place, problem, remedy) from None

    def buses(self) -> dict[str, Any]:
        kept = np.unique(self._bus)
        points = [self._records.coordinates.get(self._names[at], (nan, nan)) for at in kept]
        map_x, map_y = np.nan_to_num(np.array(points).T, nan=nan, posinf=nan, neginf=nan)
        return {
            "bus": self._ids[kept],
            "is_reference": self._ids[kept] == self.circuit.source_bus,
            "base_kv": self._base_kv[kept] * sqrt(3),
            "vm_min_pu": np.zeros(len(kept)),
            "vm_max_pu": np.full(len(kept), inf),
            "map_x": map_x,
            "map_y": map_y,
        }

    def notes(self) -> Iterator[str]:
        nodes = self.circuit.nodes
        is_live = np.isin(nodes["role"], (PHASE, FLOATING))
        live = set(self._bus[is_live].tolist())
        if dark := [name for at, name in enumerate(self._names) if at not in live]:
            yield f"No phase of the source reaches bus {listing(dark)}, so it has no price."
        vm = np.abs(nodes["voltage"]) / nodes["to_ground_pu"]
        if (odd := (nodes["role"] == PHASE) & ((vm < _USUAL_PU[0]) | (vm > _USUAL_PU[1]))).any():
            yield (
                f"Node {listing(nodes.ids[odd], most=4)} is far from its base voltage, at "
                f"{vm[odd][0]:.2f} p.u. Limits are per unit of that base: check `voltagebases`."
            )


def _base_mva(records: Records) -> float:
    """The solver is most exact with powers near 1 p.u."""
    total_kva = sum(abs(row.power_kva) for own in (records.loads, records.units) for row in own)
    return float(10 ** np.clip(np.round(np.log10((total_kva or 3e3) / 3e3)), -1, 0))
