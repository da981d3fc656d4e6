"""Solve the circuit that a script has built, and take from the engine all that a Case needs."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from math import inf, nan
from typing import Any

from scenarios.errors import InputError
from scenarios.readers.opendss import allowed
from scenarios.readers.opendss.engine import Engine, EngineError
from scenarios.readers.opendss.records import Element, Load, Records, Shape, Unit
from scenarios.readers.opendss.script import Script

# By the engine's numbers for units of length.
_KM = (nan, 1.609344, 0.3048, 1.0, 1e-3, 3.048e-4, 2.54e-5, 1e-5, 1e-6)
_VARIABLE, _FIXED = 0, 1


def extract(engine: Engine, script: Script, place: str) -> Records:
    _settle(engine, script, place)
    circuit = engine.circuit
    element, nodes = circuit.ActiveCktElement, [name.lower() for name in circuit.YNodeOrder]
    loads, units = list(_loads(circuit)), list(_units(circuit, script.origins))
    shapes = {name for own in (loads, units) for row in own for name in row.shapes if name}
    base_kv = {}
    for at, name in enumerate(circuit.AllBusNames):
        circuit.SetActiveBusi(at)
        base_kv[name.lower()] = circuit.ActiveBus.kVBase
    circuit.SetActiveElement("vsource.source")
    return Records(
        nodes=nodes,
        voltages=circuit.YNodeVarray.view(complex),
        is_close=circuit.Solution.Converged,
        base_kv=base_kv,
        source=Element("vsource.source", *_wiring(element)),
        source_currents=element.Currents.view(complex),
        elements=list(_elements(circuit)),
        loads=loads,
        units=units,
        shapes={name: _shape(circuit.LoadShapes, name) for name in shapes},
        taps=dict(_taps(circuit)),
        capacitor_states=dict(_capacitor_states(circuit)),
        coordinates=script.coordinates,
        origins=script.origins,
        notes=list(script.notes()),
        files=list(script.tree.files),
    )


def _settle(engine: Engine, script: Script, place: str) -> None:
    if not engine.has_circuit:
        remedy = "Give the master file, which has `new circuit.NAME`"
        raise InputError.at(place, "the script defines no circuit", remedy)
    for name in _enabled(engine.circuit, script.origins, {"vsource", *allowed.UNMODELLED_CLASSES}):
        if name != "vsource.source":
            problem = f"{name} carries current, and only one source, loads and units may"
            raise InputError.at(script.origins[name], problem, "Remove it, or set enabled=no")
    if "vsource.source" not in _enabled(engine.circuit, script.origins, {"vsource"}):
        raise InputError.at(place, "its source is disabled", "Enable vsource.source")
    try:
        problem = "" if engine.solve() else "OpenDSS's power flow does not converge"
        if not problem:
            engine.solve_closely()
    except EngineError as error:
        problem = f"OpenDSS cannot solve it: {error}"
    if problem:
        raise InputError.at(place, problem, "Make the file solve in OpenDSS first")


def _enabled(circuit: Any, names: Iterable[str], kinds: Iterable[str]) -> Iterator[str]:
    """Each is the active element in turn."""
    prefixes = tuple(f"{kind}." for kind in kinds)
    for name in names:
        if name.startswith(prefixes):
            circuit.SetActiveElement(name)
            if circuit.ActiveCktElement.Enabled:
                yield name


def _wiring(element: Any) -> tuple[int, int, list[int], bytes]:
    nodes = element.NodeRef.tolist()
    return element.NumPhases, element.NumTerminals, nodes, element.Yprim.tobytes()


def _elements(circuit: Any) -> Iterator[Element]:
    element = circuit.ActiveCktElement
    lengths_km = {
        f"line.{line.Name.lower()}": 0.0 if line.IsSwitch else line.Length * _KM[line.Units]
        for line in circuit.Lines
    }
    found = circuit.FirstPDElement()
    while found:
        name = element.Name.lower()
        winding_kv = 0.0
        if name.startswith(("transformer.", "autotrans.")):
            winding_kv = float(element.Properties("kvs").Val.strip("[ ").split(",")[0])
        ratings = element.NormalAmps, element.EmergAmps
        yield Element(name, *_wiring(element), *ratings, lengths_km.get(name, 0.0), winding_kv)
        found = circuit.NextPDElement()


def _loads(circuit: Any) -> Iterator[Load]:
    element, multiplier = circuit.ActiveCktElement, circuit.Solution.LoadMult
    for load in circuit.Loads:
        model, status = int(load.Model), int(load.Status)
        terms = (load.CVRwatts, load.CVRvars) if model == 4 else load.ZIPV if model == 8 else ()
        shapes = ("", "") if status == _FIXED else (load.daily.lower(), load.Yearly.lower())
        yield Load(
            name=f"load.{load.Name.lower()}",
            phases=load.Phases,
            nodes=element.NodeRef.tolist(),
            is_delta=load.IsDelta,
            kv=load.kV,
            power_kva=complex(load.kW, load.kvar) * (multiplier if status == _VARIABLE else 1),
            model=model,
            voltage_terms=tuple(map(float, terms)),
            band_pu=(float(element.Properties("vlowpu").Val), load.Vminpu, load.Vmaxpu),
            shapes=shapes,
        )


def _units(circuit: Any, names: Iterable[str]) -> Iterator[Unit]:
    element = circuit.ActiveCktElement

    def stated(name: str) -> str:
        return str(element.Properties(name).Val).lower()

    for name in _enabled(circuit, names, allowed.UNIT_CLASSES):
        kind, _, own = name.partition(".")
        power_kva = -complex(element.Powers.view(complex).sum())
        if keeps_power := kind != "storage" and stated("model") == "1":
            unit = circuit.Generators if kind == "generator" else circuit.PVSystems
            unit.Name = own
            power_kva = complex(unit.kW, unit.kvar)
        full_kw, least_kw, most_kw, has_curves = power_kva.real, -inf, inf, False
        if kind == "pvsystem":
            peak_kw, kva = float(stated("pmpp")), float(stated("kva"))
            least_kw = kva * float(stated("%cutin")) / 100
            most_kw = min(kva, peak_kw * float(stated("%pmpp")) / 100)
            has_curves = bool(stated("effcurve") or stated("p-tcurve"))
            if not (has_curves and 0 < full_kw < most_kw * (1 - 1e-9)):
                full_kw = peak_kw * float(stated("irradiance"))
        follows = kind == "pvsystem" or (kind == "generator" and stated("status") != "fixed")
        yield Unit(
            name,
            element.NumPhases,
            element.NodeRef.tolist(),
            stated("conn") == "delta",
            power_kva,
            keeps_power,
            element.Currents.view(complex),
            (stated("daily"), stated("yearly")) if follows else ("", ""),
            full_kw,
            least_kw,
            most_kw,
            has_curves,
        )


def _shape(shapes: Any, name: str) -> Shape:
    shapes.Name = name
    p, q, interval_h = shapes.Pmult, shapes.Qmult, shapes.HrInterval
    hours = () if interval_h else tuple(shapes.TimeArray.tolist())
    has_q = len(q) == len(p) and (len(q) > 1 or q.any())
    return Shape(interval_h, hours, p, q if has_q else None, shapes.UseActual)


def _taps(circuit: Any) -> Iterator[tuple[str, float]]:
    transformers = circuit.Transformers
    for name, winding in [(own.Transformer, own.TapWinding) for own in circuit.RegControls]:
        if name in transformers.AllNames:
            transformers.Name = name
            transformers.Wdg = winding
            yield f"{name.lower()}.{winding}", round(transformers.Tap, 9)


def _capacitor_states(circuit: Any) -> Iterator[tuple[str, list[int]]]:
    for capacitor in circuit.Capacitors:
        yield capacitor.Name.lower(), capacitor.States.tolist()
