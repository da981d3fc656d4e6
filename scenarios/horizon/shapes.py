"""An OpenDSS feeder's own load shapes, as profiles: each step takes a shape's mean over it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from scenarios.case.case import Case
from scenarios.case.circuit.circuit import Circuit, Shape
from scenarios.case.table import Array, Table, divided
from scenarios.errors import InputError, listing
from scenarios.profiles.profiles import Key, Profiles

_PLACE = "[horizon]"
_SAMPLES_PER_STEP = 60
_SIZES = {"loads": ("load_pu", "p_mw"), "generators": ("available_pu", "p_max_mw")}


def means(shape: Shape, values: Array, edges_h: Array) -> Array:
    """Between each two of `edges_h`. A shape starts again when it ends."""
    span_h = shape.hours[-1]
    if shape.is_stepped:
        hours = np.append(0, shape.hours)
        so_far = np.append(0, np.cumsum(values * np.diff(hours)))
        rounds, rest_h = np.divmod(edges_h, span_h)
        totals = rounds * so_far[-1] + np.interp(rest_h, hours, so_far)
        exact: Array = np.diff(totals) / np.diff(edges_h)
        return exact
    middles = (np.arange(_SAMPLES_PER_STEP) + 0.5) / _SAMPLES_PER_STEP
    at_h = edges_h[:-1, None] + np.diff(edges_h)[:, None] * middles
    found: Array = np.interp(at_h % (span_h or 1), shape.hours, values).mean(axis=1)
    return found


class Shapes:
    """Those that the horizon asks for, of the rows that have no profile of their own."""

    def __init__(self, profiles: Profiles, circuit: Circuit, kind: str) -> None:
        self._profiles, self._circuit, self._kind = profiles, circuit, kind
        self._followers = {name: self._following(name) for name in _SIZES}
        if not any(circuit.loads[kind]) and not any(circuit.units[kind]):
            other = "yearly" if kind == "daily" else "daily"
            remedy = f'Write load_shapes = "{other}"' if any(circuit.loads[other]) else "Remove it"
            problem = f"no load or unit of the feeder has a {kind} shape"
            raise InputError.at(_PLACE, problem, remedy, "load_shapes")

    @classmethod
    def of(cls, case: Case, profiles: Profiles) -> Shapes | None:
        kind = case.horizon.load_shapes
        if kind is None and case.horizon.start_h is not None:
            problem = "start_h is a time in the load shapes, and there are none"
            raise InputError.at(_PLACE, problem, "Add load_shapes, or remove it", "start_h")
        if kind and case.circuit is None:
            problem = "load_shapes are those of an OpenDSS feeder, and this case is none"
            raise InputError.at(_PLACE, problem, "Give load_pu or a series", "load_shapes")
        return cls(profiles, case.circuit, kind) if kind and case.circuit else None

    def _following(self, name: str) -> Table:
        """The circuit's rows, each with its `row` in the case."""
        stated = self._circuit.loads if name == "loads" else self._circuit.units
        rows = self._profiles.case.tables[name]
        is_free = rows["in_service"] & ~self._profiles.rows_with(name, *_SIZES[name])
        at = rows.positions(stated.ids)
        follows = np.append(is_free, False)[at] & stated[self._kind].astype(bool)
        return stated.with_columns(row=at).take(follows)

    @property
    def span_h(self) -> float:
        names = {name for rows in self._followers.values() for name in rows[self._kind]}
        return max((self._circuit.shapes[name].hours[-1] for name in names), default=0.0)

    def added(self, step_h: Array) -> Profiles:
        edges_h = (self._profiles.case.horizon.start_h or 0) + np.append(0, np.cumsum(step_h))
        found = dict([*self._of_loads(edges_h), *self._of_units(edges_h)])
        return replace(self._profiles, values=found | dict(self._profiles.values))

    def _of_loads(self, edges_h: Array) -> Iterator[tuple[Key, Array]]:
        rows, loads = self._followers["loads"], self._profiles.case.tables["loads"]
        shapes = {name: self._circuit.shapes[name] for name in set(rows[self._kind])}
        on_p = {name: means(own, own.p, edges_h) for name, own in shapes.items()}
        columns = rows.ids, rows[self._kind], rows["row"], rows["read_mw"]
        for id_, name, row, read_mw in zip(*columns, strict=True):
            shape = shapes[name]
            # OpenDSS's load multiplier does not act on a shape in kW. A scenario's change does.
            scale = divided(loads["p_mw"][row], read_mw, 1.0)
            if shape.is_actual:
                yield ("loads", id_, "p_mw"), on_p[name] * scale
            else:
                yield ("loads", id_, "load_pu"), on_p[name]
            if shape.q is not None:
                size = scale if shape.is_actual else loads["q_mvar"][row]
                yield ("loads", id_, "q_mvar"), means(shape, shape.q, edges_h) * size

    def _of_units(self, edges_h: Array) -> Iterator[tuple[Key, Array]]:
        rows, units = self._followers["generators"], self._profiles.case.tables["generators"]
        for at, (id_, row) in enumerate(zip(rows.ids, rows["row"], strict=True)):
            shape, inverter = self._circuit.shapes[rows[self._kind][at]], rows["inverter"][at]
            read_mw, read_mvar = rows["read_mw"][at], rows["read_mvar"][at]
            on_q = shape.p if shape.q is None else shape.q
            if inverter:
                power_mva = inverter.output_kva(shape.p) * rows["share"][at] / 1e3
            elif shape.is_actual:
                own = 1 if shape.q is not None else divided(read_mvar, read_mw, 0)
                power_mva = shape.p + 1j * on_q * own
            else:
                power_mva = shape.p * read_mw + 1j * on_q * read_mvar
            label = "available_pu" if read_mw else "p_max_mw"
            yield ("generators", id_, label), means(shape, power_mva.real, edges_h) / (read_mw or 1)
            # A reactive range that the scenario gives holds as it is.
            if units["q_min_mvar"][row] == units["q_max_mvar"][row] == read_mvar:
                for end in ("q_min_mvar", "q_max_mvar"):
                    yield ("generators", id_, end), means(shape, power_mva.imag, edges_h)

    def notes(self) -> Iterator[str]:
        for noun, rows in (("load", self._circuit.loads), ("generator", self._circuit.units)):
            if len(steady := rows.ids[~rows[self._kind].astype(bool)]):
                yield f"{_PLACE}: {noun} {listing(steady)} follows no {self._kind} shape."
        units = self._followers["generators"]
        pairs = zip(units.ids, units["inverter"], strict=True)
        if curved := [id_ for id_, inverter in pairs if inverter and inverter.has_curves]:
            yield (
                f"{_PLACE}: {listing(curved)} keeps the efficiency and the temperature of its "
                "file's snapshot through its shape."
            )
