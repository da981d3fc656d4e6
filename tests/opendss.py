"""Small OpenDSS feeders of our own, and the engine itself as their judge."""

from pathlib import Path

import numpy as np
import pytest

import market

REFERENCE = Path(__file__).parents[2] / "shared" / "reference" / "opendss"
needs_reference = pytest.mark.skipif(not REFERENCE.is_dir(), reason="EPRI's feeders are absent")

HEAD = """clear
new circuit.t bus1=sub basekv=4.16 pu=1.02 mvasc3=400 mvasc1=350
new linecode.c nphases=3 units=km normamps=300 emergamps=400
~ rmatrix=[0.29 | 0.10 0.28 | 0.09 0.10 0.30] xmatrix=[0.66 | 0.31 0.67 | 0.25 0.28 0.65]
~ cmatrix=[9 | -2 9 | -1 -2 9]
new line.l1 bus1=sub bus2=a linecode=c length=0.7
new line.l2 bus1=a bus2=b linecode=c length=0.9
new load.one bus1=b.1 phases=1 kv=2.4 kw=310 kvar=120
new load.two bus1=a.2.3 phases=1 conn=delta kv=4.16 kw=230 kvar=70
"""
TAIL = "set voltagebases=[4.16 0.48 0.208]\ncalcvoltagebases\n"


def script(folder, lines="", name="feeder.dss", head=HEAD, after=""):
    (path := folder / name).write_text(f"{head}{lines}\n{TAIL}{after}", encoding="utf-8")
    return path


def random_lines(seed, buses=7):
    """A tree with laterals, a switch, a capacitor, and loads of every model, wye and delta."""
    draw, lines, trunk = np.random.default_rng(seed), [], ["a", "b"]
    models = [
        "model=1",
        "model=2",
        "model=3",
        "model=5",
        "model=4 cvrwatts=0.8 cvrvars=2.5 vminpu=0.7 vmaxpu=1.3",
        "model=8 zipv=[0.2 0.3 0.5 0.6 -0.1 0.5 0]",
        "model=1 vminpu=0.995",
        "model=5 vmaxpu=0.97 vminpu=0.8",
    ]
    for k in range(buses):
        parent, phase, length = draw.choice(trunk), draw.integers(1, 4), draw.uniform(0.1, 0.5)
        size = f"kw={draw.uniform(20, 130):.3f} pf={draw.uniform(0.85, 0.99):.3f}"
        size += f" {models[(k + seed) % len(models)]}"
        if k % 3 == 2:
            ends = f"bus1={parent}.{phase} bus2=n{k}.{phase} phases=1"
            lines.append(f"new line.s{k} {ends} r1=0.8 x1=0.8 r0=0.8 x0=0.8 length={length}")
            lines.append(f"new load.d{k} bus1=n{k}.{phase} phases=1 kv=2.4 {size}")
            continue
        kind = "switch=yes r1=1e-4 r0=1e-4 x1=0 x0=0" if k == 1 else f"linecode=c length={length}"
        lines.append(f"new line.s{k} bus1={parent} bus2=n{k} {kind}")
        lines.append(f"new load.d{k} bus1=n{k} kv=4.16 conn={draw.choice(['wye', 'delta'])} {size}")
        trunk.append(f"n{k}")
    return "\n".join([*lines, "new capacitor.bank bus1=n0 kv=4.16 kvar=150"])


class Native:
    """The file as OpenDSS itself runs it, with its controls then held."""

    def __init__(self, path):
        from dss import DSS

        DSS.AllowChangeDir = False
        self.dss, self.circuit = DSS, DSS.ActiveCircuit
        self.run("clear", "set defaultbasefrequency=60", f'redirect "{path}"')
        self.run("set maxiterations=500 maxcontroliter=200", "solve")
        self.run("set controlmode=off tolerance=1e-12", "solve")

    def run(self, *lines):
        for line in lines:
            self.dss.Text.Command = line
        return self

    def draw(self, name, place, power_mva):
        """Constant power at a place such as `b.1` or `b.1.2`."""
        size = f"kw={1e3 * power_mva.real!r} kvar={1e3 * power_mva.imag!r}"
        kv = abs(self.voltage(place)) / 1e3
        verb = "edit" if name in self.circuit.Loads.AllNames else "new"
        band = "vminpu=0.2 vlowpu=0.1 vmaxpu=3 status=fixed"
        return self.run(f"{verb} load.{name} bus1={place} phases=1 kv={kv} {size} {band}", "solve")

    def voltage(self, place):
        bus, *numbers = place.split(".")
        self.circuit.SetActiveBus(bus)
        own = self.circuit.ActiveBus
        at = dict(zip(map(str, own.Nodes), own.Voltages.view(complex).tolist(), strict=True))
        return at[numbers[0]] - sum(at[number] for number in numbers[1:])

    def vm_pu(self, place, nominal=None):
        volts = abs(self.voltage(place))
        nominal = nominal or (np.sqrt(3) if place.count(".") == 2 else 1)
        return volts / (1e3 * self.circuit.ActiveBus.kVBase * nominal)

    @property
    def source_mw(self):
        return -self.circuit.TotalPower[0] / 1e3

    @property
    def loss_mw(self):
        return self.circuit.Losses[0] / 1e6

    def slope(self, place, unit=1, of="source_mw", step_mw=1e-3):
        """By central differences, for more active (1) or reactive (1j) power."""
        ends = [getattr(self.draw("probe", place, s * step_mw * unit + 0j), of) for s in (1, -1)]
        self.run("edit load.probe kw=0 kvar=0", "solve")
        return (ends[0] - ends[1]) / (2 * step_mw)


def phases(result):
    """Its buses, without the source as a whole."""
    return result.buses.iloc[1:]


def assert_as_opendss(path, probed=(), nominal=None):
    """Voltages, losses and, at the `probed` places, prices. Gives the result."""
    result, native = market.clear(market.load(path, price=1)), Native(path)
    nominal = nominal or {}
    theirs = [native.vm_pu(place, nominal.get(place)) for place in phases(result).index]
    np.testing.assert_allclose(phases(result)["vm_pu"], theirs, atol=1e-7, rtol=0)
    assert result.objective == pytest.approx(native.source_mw, abs=1e-7)
    for place in probed:
        own = result.buses.loc[place]
        assert own["lmp_p"] == pytest.approx(native.slope(place), abs=1e-5)
        assert own["lmp_q"] == pytest.approx(native.slope(place, 1j), abs=1e-5)
    return result


def balanced_twins(folder, **keys):
    """One balanced feeder as a script and as tables, each with the scenario's `keys`."""
    lines = [(1, 2, 0.9, 1.3), (2, 3, 1.4, 1.1), (3, 4, 1.7, 0.8), (2, 5, 1.1, 0.7)]
    loads = [(2, 430, 170), (3, 610, 290), (4, 770, 230), (5, 350, 190)]
    text = "new circuit.t bus1=1 basekv=11 pu=1.02 r1=1e-9 x1=1e-9 r0=1e-9 x0=1e-9\n"
    for a, b, r, x in lines:
        text += f"new line.l{b} bus1={a} bus2={b} r1={r} x1={x} r0={3 * r} x0={3 * x} c1=90 c0=40\n"
    for bus, kw, kvar in loads:
        model = 2 if bus == 5 else 1
        text += f"new load.d{bus} bus1={bus} kv=11 kw={kw} kvar={kvar} model={model}"
        text += " vminpu=0.7 vmaxpu=1.3\n"
    text += "new capacitor.c bus1=3 kv=11 kvar=200\nset voltagebases=[11]\ncalcv\n"
    (path := folder / "balanced.dss").write_text(text)
    limits = {"vm_min_pu": 0.8, "vm_max_pu": 1.2} | keys.pop("network", {})
    substation = {"cost_usd_mwh": 41, "cost_usd_mw2h": 1.5} | keys.pop("substation", {})
    branches = [
        {"id": f"l{b}", "from_bus": a, "to_bus": b, "r_ohm": r, "x_ohm": x}
        | {"b_us": 2 * np.pi * 60 * 90e-3}
        for a, b, r, x in lines
    ]
    rows = [
        {"id": f"d{bus}", "bus": bus, "p_kw": kw, "q_kvar": kvar}
        | dict.fromkeys(("p_impedance_share", "q_impedance_share"), float(bus == 5))
        for bus, kw, kvar in loads
    ]
    buses = [{"bus": bus, "shunt_mvar": 0.2 * (bus == 3)} for bus in range(1, 6)]
    tables = {"lines": branches, "loads": rows, "buses": buses, "base_kv": 11}
    return (
        market.scenario(network={"case": path, **limits}, substation=substation, **keys),
        market.scenario(
            network=tables | limits,
            substation=substation | {"bus": 1, "vm_pu": 1.02},
            settings={"flow_limit": "current"},
            **keys,
        ),
    )
