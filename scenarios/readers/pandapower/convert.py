"""A pandapower network as a Case, with the meanings that pandapower's own OPF gives its fields."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from math import inf, isnan, sqrt
from pathlib import Path
from typing import Any

import pandas as pd

from scenarios.case import Case
from scenarios.errors import Fault, InputError, listing
from scenarios.readers.pandapower.files import import_pandapower, open_network
from scenarios.readers.pandapower.grid import Grid, Row, is_set, number
from scenarios.schema import curve_columns

_MODELLED = {
    "bus", "line", "trafo", "trafo3w", "impedance", "switch", "shunt", "ward", "ext_grid", "gen",
    "sgen", "load", "motor", "storage", "dcline",
}  # fmt: skip


def read_pandapower(path: Path) -> Case:
    return from_pandapower(open_network(path), path.name, path.stem, [path.resolve()])


def from_pandapower(
    net: Any, source: str = "pandapower", name: str | None = None, files: Iterable[Path] = ()
) -> Case:
    import_pandapower()
    if refused := list(_unmodelled(net, source)):
        raise InputError(*refused)
    converter = _Participants(net, Grid(net, source), source)
    parts = converter.parts()
    if faults := converter.grid.faults:
        raise InputError(*faults)
    return Case(
        name=name or net.name or "pandapower", base_mva=float(net.sn_mva), files=files, **parts
    )


def _unmodelled(net: Any, source: str) -> Iterator[Fault]:
    """Any table with rows in service, known to us or not, unless we model it."""
    remedy = "Take it out of service, or replace it by loads, generators and branches"
    for kind, table in net.items():
        is_element = isinstance(table, pd.DataFrame) and "in_service" in table
        if is_element and kind not in _MODELLED and not kind.startswith(("res_", "_")):
            for index in table.index[table["in_service"].astype(bool)]:
                yield Fault(f"{source}, {kind} {index}", f"we cannot model a {kind}", remedy)


class _Participants:
    def __init__(self, net: Any, grid: Grid, source: str) -> None:
        self.net, self.grid, self.source = net, grid, source
        self.costs: dict[tuple[str, int], list[Any]] = {}
        for table in ("poly_cost", "pwl_cost"):
            for _, cost in net[table].iterrows():
                self.costs.setdefault((cost["et"], int(cost["element"])), []).append(cost)
        self.held: list[str] = []

    def parts(self) -> dict[str, Any]:
        generators = [
            self.generator(kind, *row)
            for kind in ("ext_grid", "gen", "sgen")
            for row in self.net[kind].iterrows()
        ]
        loads = [
            load
            for kind in ("load", "storage", "motor", "ward")
            for index, element in self.net[kind].iterrows()
            for load in self.loads(kind, index, element)
        ]
        dc_lines = [self.dc_line(*row) for row in self.net.dcline.iterrows()]
        notes = self.grid.notes
        if self.held:
            notes.append(f"{listing(self.held)} has no max_p_mw, and is held at its p_mw.")
        return {
            "buses": self.grid.used_buses(),
            "branches": self.grid.branches,
            "generators": generators,
            "loads": loads,
            "dc_lines": dc_lines,
            "settings": {"flow_limit": "current"},
            "notes": notes,
        }

    def refuse(self, kind: str, index: int, element: Any, problem: str, remedy: str) -> None:
        if element["in_service"]:
            self.grid.faults.append(Fault(f"{self.source}, {kind} {index}", problem, remedy))

    def common(self, kind: str, index: int, element: Any, *ends: str) -> Row:
        buses = {end: self.grid.bus(element[end])["bus"] for end in ends or ("bus",)}
        return {
            "id": f"{kind} {index}",
            "in_service": bool(element["in_service"]),
            "origin": self.source,
            **buses,
        }

    def curves(self, kind: str, index: int, stems: dict[str, str], sign: float = 1.0) -> Row:
        """`stems` names our curve for pandapower's "p" and, where we take one, its "q"."""
        cells: Row = {}
        for cost in self.costs.get((kind, index), ()):
            for power, unit in (("p", "mw"), ("q", "mvar")):
                values: dict[int, Any]
                if "points" in cost:
                    values = (
                        {4: _corners(cost["points"], sign)} if cost["power_type"] == power else {}
                    )
                else:
                    fields = (
                        f"c{power}0_eur",
                        f"c{power}1_eur_per_{unit}",
                        f"c{power}2_eur_per_{unit}2",
                    )
                    values = {
                        order: sign * number(cost, field, 0) for order, field in enumerate(fields)
                    }
                if power in stems:
                    cells |= {
                        curve_columns(stems[power])[part]: value for part, value in values.items()
                    }
                elif any(values.values()):
                    problem = "we cannot model its reactive cost"
                    self.refuse(kind, index, self.net[kind].loc[index], problem, "Remove that cost")
        return cells

    def generator(self, kind: str, index: int, element: Any) -> Row:
        bus, scaling = self.grid.bus(element["bus"]), number(element, "scaling", 1)
        is_slack = kind == "ext_grid" or is_set(element, "slack")
        is_free = is_set(element, "controllable", kind == "gen")
        p_range = (
            number(element, "min_p_mw", -inf if is_slack else 0),
            number(element, "max_p_mw", inf),
        )
        q_range = number(element, "min_q_mvar", -inf), number(element, "max_q_mvar", inf)
        if not is_slack and (not is_free or p_range[1] == inf):
            self.held += [f"{kind} {index}"] * (is_free and bool(element["in_service"]))
            p_range = (element["p_mw"] * scaling,) * 2
        if kind == "sgen" and not (is_free and q_range != (-inf, inf)):
            q_range = (element["q_mvar"] * scaling,) * 2
        if is_set(element, "reactive_capability_curve"):
            self.refuse(
                kind, index, element, "we cannot model its capability curve", "Give plain Q limits"
            )
        if element["in_service"] and kind != "sgen":
            bus["vm_min_pu"] = max(bus["vm_min_pu"], number(element, "min_vm_pu", 0))
            bus["vm_max_pu"] = min(bus["vm_max_pu"], number(element, "max_vm_pu", inf))
            if not is_free:
                bus["vm_min_pu"] = bus["vm_max_pu"] = element["vm_pu"]
            if is_slack:
                bus |= {"is_reference": True, "va_start_deg": number(element, "va_degree", 0)}
        cells = self.curves(kind, index, {"p": "cost", "q": "q_cost"})
        if p_range[0] == p_range[1]:  # it decides nothing, so it needs no offer
            cells.setdefault("cost_usd_mwh", 0.0)
        limits = dict(
            zip(
                ("p_min_mw", "p_max_mw", "q_min_mvar", "q_max_mvar"),
                (*p_range, *q_range),
                strict=True,
            )
        )
        return (
            self.common(kind, index, element)
            | limits
            | cells
            | {"kind": "substation" if kind == "ext_grid" else ""}
        )

    def loads(self, kind: str, index: int, element: Any) -> Iterator[Row]:
        load, scaling = self.common(kind, index, element), number(element, "scaling", 1)
        if kind == "ward":  # its impedance part is in the bus's shunt already
            yield load | {"p_mw": element["ps_mw"], "q_mvar": element["qs_mvar"]}
        elif kind == "motor":
            p_mw = (
                element["pn_mech_mw"]
                * element["loading_percent"]
                / element["efficiency_percent"]
                * scaling
            )
            yield load | {"p_mw": p_mw, "q_mvar": p_mw * sqrt(1 / element["cos_phi"] ** 2 - 1)}
        elif is_set(element, "controllable"):
            yield from self.bid(kind, index, element)
        else:
            shares = {
                f"{power}_{part}_share": number(element, f"const_{letter}_{power}_percent", 0) / 100
                for power in "pq"
                for part, letter in (("impedance", "z"), ("current", "i"))
            }
            yield (
                load
                | shares
                | {"p_mw": element["p_mw"] * scaling, "q_mvar": element["q_mvar"] * scaling}
            )

    def bid(self, kind: str, index: int, element: Any) -> Iterator[Row]:
        least_q, most_q = (
            number(element, f"{end}_q_mvar", element["q_mvar"]) for end in ("min", "max")
        )
        least, most = number(element, "min_p_mw", 0), number(element, "max_p_mw")
        if kind == "storage" or least_q != most_q or least < 0 or isnan(most):
            problem = (
                "we model a controllable load only with 0 ≤ min_p_mw ≤ max_p_mw and one fixed Q"
            )
            self.refuse(kind, index, element, problem, "Fix it, or make it a controllable sgen")
            return
        load = self.common(kind, index, element)
        yield (
            load
            | {"p_mw": most, "p_min_mw": least, "bid_usd_mwh": 0.0}
            | self.curves(kind, index, {"p": "bid"}, -1)
        )
        if most_q:
            yield load | {"id": f"{kind} {index} q", "p_mw": 0.0, "q_mvar": most_q}

    def dc_line(self, index: int, element: Any) -> Row:
        most = number(element, "max_p_mw")
        self.held += [f"dcline {index}"] * isnan(most)
        reactive = {
            f"q_{end}_{side}_mvar": number(element, f"{side}_q_{end}_mvar", sign * inf)
            for end in ("from", "to")
            for side, sign in (("min", -1), ("max", 1))
        }
        return (
            self.common("dcline", index, element, "from_bus", "to_bus")
            | reactive
            | self.curves("dcline", index, {"p": "cost"})
            | {
                "p_min_mw": element["p_mw"] if isnan(most) else 0.0,
                "p_max_mw": element["p_mw"] if isnan(most) else most,
                "loss_mw": element["loss_mw"],
                "loss_share": element["loss_percent"] / 100,
            }
        )


def _corners(segments: Any, sign: float) -> list[tuple[float, float]]:
    """pandapower gives [from, to, slope] for each segment, and the first one's line meets zero."""
    points = [(segments[0][0], sign * segments[0][0] * segments[0][2])]
    for start, end, slope in segments:
        points.append((end, points[-1][1] + sign * (end - start) * slope))
    return points
