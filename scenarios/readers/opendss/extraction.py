"""Solve the circuit that a script has built, and take from the engine all that a Case needs."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from math import isclose, nan, sqrt
from typing import Any

from scenarios.case.circuit.inverter import Inverter
from scenarios.errors import InputError
from scenarios.readers.opendss import allowed
from scenarios.readers.opendss.engine import Engine, EngineError
from scenarios.readers.opendss.records import Element, Load, Records, Shape, Unit
from scenarios.readers.opendss.script import Script

# By the engine's numbers for units of length.
_KM = (nan, 1.609344, 0.3048, 1.0, 1e-3, 3.048e-4, 2.54e-5, 1e-5, 1e-6)
_VARIABLE, _FIXED = 0, 1
_DEFAULT_KV, _DEFAULT_PHASE_KV = 12.47, 7.2
_DIM = 1e-9
MOST_POINTS = 10_000_000


def extract(engine: Engine, script: Script, place: str) -> Records:
    base_kv, circuit = _settle(engine, script, place), engine.circuit
    element, nodes = circuit.ActiveCktElement, [name.lower() for name in circuit.YNodeOrder]
    loads, units = list(_loads(circuit)), list(_units(circuit, script.origins))
    names = {name for own in (loads, units) for row in own for name in row.shapes if name}
    shapes, notes = _shapes(circuit.LoadShapes, names), list(script.notes())
    if shapes is None:
        notes.append(f"The load shapes have over {MOST_POINTS:,} points, and are left out.")
        loads = [load._replace(shapes=("", "")) for load in loads]
        units = [unit._replace(shapes=("", "")) for unit in units]
    circuit.SetActiveElement("vsource.source")
    records = Records(
        nodes=nodes,
        voltages=circuit.YNodeVarray.view(complex),
        is_close=circuit.Solution.Converged,
        base_kv=base_kv,
        source=Element("vsource.source", *_wiring(element)),
        source_currents=element.Currents.view(complex),
        elements=list(_elements(circuit)),
        loads=loads,
        units=units,
        shapes=shapes or {},
        taps=dict(_taps(circuit)),
        capacitor_states=dict(_capacitor_states(circuit)),
        coordinates=script.coordinates,
        origins=script.origins,
        notes=notes,
        files=list(script.tree.files),
    )
    return records._replace(units=[_with_inverter(circuit, unit) for unit in units])


def _settle(engine: Engine, script: Script, place: str) -> dict[str, float]:
    """Gives the buses' base voltages. Those that a script lists and never applies, it applies."""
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
        if engine.solve():
            base_kv = _bases(engine.circuit)
            if script.has_voltage_bases and not all(base_kv.values()):
                engine.run("calcvoltagebases")
                base_kv = {bus: base_kv[bus] or kv for bus, kv in _bases(engine.circuit).items()}
            engine.solve_closely()
            return base_kv
        problem = "OpenDSS's power flow does not converge"
    except EngineError as error:
        problem = f"OpenDSS cannot solve it: {error}"
    raise InputError.at(place, problem, "Make the file solve in OpenDSS first")


def _bases(circuit: Any) -> dict[str, float]:
    found = {}
    for at, name in enumerate(circuit.AllBusNames):
        circuit.SetActiveBusi(at)
        found[name.lower()] = circuit.ActiveBus.kVBase
    return found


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
        windings_kv: tuple[float, ...] = ()
        if name.startswith(("transformer.", "autotrans.")):
            stated = element.Properties("kvs").Val.strip("[], ")
            windings_kv = tuple(map(float, stated.split(",")))
        ratings = element.NormalAmps, element.EmergAmps
        yield Element(name, *_wiring(element), *ratings, lengths_km.get(name, 0.0), windings_kv)
        found = circuit.NextPDElement()


def _loads(circuit: Any) -> Iterator[Load]:
    element, multiplier = circuit.ActiveCktElement, circuit.Solution.LoadMult
    for load in circuit.Loads:
        model, status = int(load.Model), int(load.Status)
        terms = (load.CVRwatts, load.CVRvars) if model == 4 else load.ZIPV if model == 8 else ()
        shapes = ("", "") if status == _FIXED else (load.daily.lower(), load.Yearly.lower())
        kv, power_kva = load.kV, complex(load.kW, load.kvar)
        if kv == _DEFAULT_KV and load.Phases == 3:  # unless it is stated, the engine rounds it
            rounded_kva = 3e3 * abs(complex(*element.Yprim[:2])) * _DEFAULT_PHASE_KV**2
            if any(isclose(rounded_kva, abs(power_kva) * own) for own in (1, multiplier)):
                kv = _DEFAULT_PHASE_KV * sqrt(3)
        yield Load(
            name=f"load.{load.Name.lower()}",
            phases=load.Phases,
            nodes=element.NodeRef.tolist(),
            is_delta=load.IsDelta,
            kv=kv,
            power_kva=power_kva * (multiplier if status == _VARIABLE else 1),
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
        daily, yearly = stated("daily"), stated("yearly")
        follows = kind == "pvsystem" or (kind == "generator" and stated("status") != "fixed")
        shapes = daily, yearly or daily * (kind == "pvsystem")
        yield Unit(
            name,
            element.NumPhases,
            element.NodeRef.tolist(),
            stated("conn") == "delta",
            power_kva,
            keeps_power,
            element.Currents.view(complex),
            shapes if follows else ("", ""),
        )


def _with_inverter(circuit: Any, unit: Unit) -> Unit:
    """This dims the sun, to see whether it holds its power factor or its reactive power."""
    if not (unit.name.startswith("pvsystem.") and any(unit.shapes)):
        return unit
    circuit.SetActiveElement(unit.name)
    properties, system = circuit.ActiveCktElement.Properties, circuit.PVSystems
    peak_kw, sun, kva, most, cut_in, cut_out, gives, takes = (
        float(properties(name).Val)
        for name in (
            *("pmpp", "irradiance", "kva", "%pmpp"),
            *("%cutin", "%cutout", "kvarmax", "kvarmaxabs"),
        )
    )
    by_ratio, by_watts, idles = (
        properties(name).Val.lower().startswith(("y", "t"))
        for name in ("pfpriority", "wattpriority", "varfollowinverter")
    )
    has_curves = bool(properties("effcurve").Val or properties("p-tcurve").Val)
    is_free = unit.power_kva.real > 0 and abs(unit.power_kva) < kva * (1 - 1e-9)
    full_kw = unit.power_kva.real if has_curves and is_free else peak_kw * sun
    for name, value in (("%cutin", 0), ("%cutout", 0), ("irradiance", _DIM)):
        properties(name).Val = str(value)
    system.Name = unit.name.partition(".")[2]
    holds_ratio = abs(system.kvar) <= _DIM * 1e3 * kva
    inverter = Inverter(
        full_kw=full_kw,
        most_kw=peak_kw * most / 100,
        kva=kva,
        cut_in_kw=kva * cut_in / 100,
        cut_out_kw=kva * cut_out / 100,
        kvar=0.0 if holds_ratio else system.kvar,
        kvar_per_kw=system.kvar / system.kW if holds_ratio and system.kW else 0.0,
        kvar_range=(-takes, gives),
        keeps="ratio" if by_ratio else "watts" if by_watts else "vars",
        idles_without_sun=idles,
        has_curves=has_curves,
    )
    return unit._replace(inverter=inverter)


def _shapes(shapes: Any, names: set[str]) -> dict[str, Shape] | None:
    """None if they are too long to keep."""
    found, points = {}, 0
    for shape in shapes:
        if (name := shape.Name.lower()) in names:
            if (points := points + shape.Npts) > MOST_POINTS:
                return None
            found[name] = _shape(shape)
    return found


def _shape(shapes: Any) -> Shape:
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
