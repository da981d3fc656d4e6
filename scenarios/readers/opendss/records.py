"""What the child process hands back: plain values, in volts, amperes, siemens and kW."""

from __future__ import annotations

from pathlib import Path
from typing import Any, NamedTuple

from scenarios.case.circuit.inverter import Inverter


class Element(NamedTuple):
    """`nodes` has each terminal's conductors in turn, counted from 1; 0 is ground."""

    name: str  # with its class
    phases: int
    terminals: int
    nodes: list[int]
    admittance: bytes  # complex, column by column
    normal_a: float = 0.0
    emergency_a: float = 0.0
    length_km: float = 0.0
    windings_kv: tuple[float, ...] = ()


class Load(NamedTuple):
    name: str
    phases: int
    nodes: list[int]
    is_delta: bool
    kv: float
    power_kva: complex  # with the circuit's multiplier
    model: int
    voltage_terms: tuple[float, ...]  # of models 4 and 8
    band_pu: tuple[float, float, float]  # vlow, vmin and vmax
    shapes: tuple[str, str]  # daily and yearly


class Unit(NamedTuple):
    """A generator, a PV system or a store. `currents` flow into it."""

    name: str
    phases: int
    nodes: list[int]
    is_delta: bool
    power_kva: complex  # given
    keeps_power: bool  # by its model, within a band of voltage
    currents: Any
    shapes: tuple[str, str]
    inverter: Inverter | None = None  # of a PV system that has a shape


class Shape(NamedTuple):
    """With no `interval_h`, the points are at `hours`. `is_actual` values are kW and kvar."""

    interval_h: float
    hours: tuple[float, ...]
    p: Any
    q: Any  # None where it follows p
    is_actual: bool


class Records(NamedTuple):
    nodes: list[str]
    voltages: Any
    is_close: bool  # whether those met a tight tolerance
    base_kv: dict[str, float]  # by bus, line to neutral
    source: Element
    source_currents: Any
    elements: list[Element]
    loads: list[Load]
    units: list[Unit]
    shapes: dict[str, Shape]
    taps: dict[str, float]
    capacitor_states: dict[str, list[int]]
    coordinates: dict[str, tuple[float, float]]
    origins: dict[str, str]
    notes: list[str]
    files: list[Path]
