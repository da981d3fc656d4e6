"""Buses and branches, from pandapower's own bus-branch model of its lines, transformers and
switches."""

from __future__ import annotations

import copy
import json
import warnings
from collections.abc import Iterator
from contextlib import suppress
from math import inf, isnan, nan, sqrt
from typing import Any

import numpy as np

from scenarios.errors import Fault, InputError, listing

Row = dict[str, Any]
# What pandapower's own OPF takes where a bus states no limit.
_WIDEST_PU = {"min_vm_pu": 0.0, "max_vm_pu": 2.0}


def number(element: Any, field: str, default: float = nan) -> float:
    try:
        value = float(element.get(field))
    except (TypeError, ValueError):
        return default
    return default if isnan(value) else value


def is_set(element: Any, field: str, default: bool = False) -> bool:
    return bool(number(element, field, default))


class Grid:
    def __init__(self, net: Any, source: str) -> None:
        from pandapower.converter.pypower import to_ppc
        from pandapower.pd2ppc import _pd2ppc
        from pandapower.pypower import idx_brch, idx_bus

        self._b, self._n, self._source = idx_brch, idx_bus, source
        self.notes: list[str] = []
        self.faults: list[Fault] = []
        self._net = net = copy.deepcopy(net)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                to_ppc(
                    net,
                    calculate_voltage_angles=True,
                    init="flat",
                    mode="pf",
                    check_connectivity=False,
                    voltage_depend_loads=False,
                )
                # That sets the options, but drops rows and columns that the full model has.
                self._ppc, _ = _pd2ppc(net)
        except Exception as error:  # pandapower raises many kinds
            remedy = "Run `pandapower.diagnostic` on it"
            raise InputError.at(
                source, f"pandapower cannot build this network ({error})", remedy
            ) from None
        lookups = net._pd2ppc_lookups
        self._spans = lookups["branch"]
        self._position = {int(bus): int(lookups["bus"][bus]) for bus in sorted(net.bus.index)}
        self._ids: list[int | str] = [f"aux{at}" for at in range(len(self._ppc["bus"]))]
        for bus, at in reversed(self._position.items()):
            self._ids[at] = bus
        self.buses = self._buses()
        self.branches = list(self._branches())

    def used_buses(self) -> list[Row]:
        """A bus that was merged into another leaves an empty row behind."""
        ends = {branch[end] for branch in self.branches for end in ("from_bus", "to_bus")}
        return [bus for bus in self.buses if isinstance(bus["bus"], int) or bus["bus"] in ends]

    def bus(self, index: int) -> Row:
        """The bus that pandapower's bus `index` is, or is merged into."""
        return self.buses[self._position[int(index)]]

    def _buses(self) -> list[Row]:
        n, matrix = self._n, self._ppc["bus"].real
        buses = [
            {
                "bus": id_,
                "in_service": row[n.BUS_TYPE] != n.NONE,
                "base_kv": row[n.BASE_KV],
                "vm_min_pu": _WIDEST_PU["min_vm_pu"],
                "vm_max_pu": _WIDEST_PU["max_vm_pu"],
                "shunt_mw": row[n.GS],
                "shunt_mvar": row[n.BS],
            }
            for at, (id_, row) in enumerate(zip(self._ids, matrix.tolist(), strict=True))
        ]
        merged, unlimited = [], []
        for index, stated in self._net.bus.iterrows():
            bus = buses[self._position[index]]
            bus["vm_min_pu"] = max(bus["vm_min_pu"], number(stated, "min_vm_pu", 0))
            bus["vm_max_pu"] = min(bus["vm_max_pu"], number(stated, "max_vm_pu", inf))
            unlimited += [index] * any(isnan(number(stated, field)) for field in _WIDEST_PU)
            if bus["bus"] != index:
                merged.append(f"{index} into {bus['bus']}")
                continue
            name = stated["name"]
            bus |= {
                "in_service": bool(stated["in_service"]),
                "name": name if isinstance(name, str) else "",
            }
            with suppress(TypeError, ValueError, KeyError):
                bus["map_x"], bus["map_y"] = map(
                    float, json.loads(stated.get("geo"))["coordinates"]
                )
        if merged:
            self.notes.append(f"Closed switches merge bus {listing(merged)}.")
        if unlimited:
            self.notes.append(
                f"Bus {listing(unlimited)} has no voltage limits; as in pandapower, 0 to 2 p.u. "
                "is allowed."
            )
        return buses

    def _branches(self) -> Iterator[Row]:
        b, unrated = self._b, []
        for kind, (start, stop) in self._spans.items():
            elements = self._net[kind]
            elements = elements[self._net._impedance_bb_switches] if kind == "switch" else elements
            sides = ("hv", "mv", "lv") if kind == "trafo3w" else ("",)
            named = [
                (side, index, element) for side in sides for index, element in elements.iterrows()
            ]
            for (side, index, element), row in zip(
                named, self._ppc["branch"][start:stop].real, strict=True
            ):
                name = f"{kind} {index} {side}".strip()
                ends = [self.buses[int(row[end])] for end in (b.F_BUS, b.T_BUS)]
                in_service = bool(row[b.BR_STATUS]) and all(end["in_service"] for end in ends)
                tap = row[b.TAP] or 1.0
                if in_service and (row[b.BR_R_ASYM] or row[b.BR_X_ASYM]):
                    problem = "its impedance differs by direction, which we cannot model"
                    self.faults.append(
                        Fault(f"{self._source}, {name}", problem, "Make it symmetric")
                    )
                if in_service:  # what the to end's shunt has beyond the from end's
                    ends[1]["shunt_mw"] += row[b.BR_G_ASYM] / 2 * self._net.sn_mva
                    ends[1]["shunt_mvar"] += row[b.BR_B_ASYM] / 2 * self._net.sn_mva
                if in_service and ends[0] is ends[1]:  # closed switches join its two ends
                    if tap != 1 or row[b.SHIFT]:
                        self.faults.append(
                            Fault(f"{self._source}, {name}", "switches short it", "Open one")
                        )
                    ends[0]["shunt_mw"] += row[b.BR_G] * self._net.sn_mva
                    ends[0]["shunt_mvar"] += row[b.BR_B] * self._net.sn_mva
                    in_service = False
                rating = _rating_mva(kind, side, element, ends[0]["base_kv"])
                unrated += [name] * (
                    in_service and kind.startswith(("line", "trafo")) and rating == inf
                )
                yield {
                    "id": name,
                    "from_bus": ends[0]["bus"],
                    "to_bus": ends[1]["bus"],
                    "in_service": in_service,
                    **{f"{part}_pu": row[getattr(b, f"BR_{part.upper()}")] for part in "rxbg"},
                    "tap_ratio": tap,
                    "shift_deg": row[b.SHIFT],
                    "rating_mva": rating,
                    "origin": self._source,
                }
        if unrated:
            self.notes.append(
                f"{listing(unrated)} has no max_loading_percent; as in pandapower, it has no limit."
            )


def _rating_mva(kind: str, side: str, element: Any, base_kv: float) -> float:
    full = {
        "line": sqrt(3) * base_kv * number(element, "max_i_ka"),
        "trafo": number(element, "sn_mva"),
        "trafo3w": number(element, f"sn_{side}_mva"),
    }.get(kind, nan)
    rating = (
        full
        * number(element, "df", 1)
        * number(element, "parallel", 1)
        * number(element, "max_loading_percent")
        / 100
    )
    return rating if np.isfinite(rating) and rating > 0 else inf
