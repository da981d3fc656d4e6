"""Each kind of element gives OpenDSS's voltages and marginal losses, or a clear error."""

import pickle
import sys

import numpy as np
import pytest

import market
from tests.helpers import said
from tests.opendss import HEAD, Native, assert_as_opendss, phases, random_lines, script

STEP_DOWN = "new transformer.t buses=[b lv] kvs=[4.16 0.48] kvas=[300 300] xhl=4"
FLOATING = f"{STEP_DOWN} conns=[delta delta]\nnew load.f bus1=lv conn=delta kv=0.48 kw=90\n"


@pytest.mark.parametrize("seed", range(6))
def test_random_feeders(tmp_path, seed):
    assert_as_opendss(script(tmp_path, random_lines(seed)), ["n4.2", "a.2.3", "sub.1"])


@pytest.mark.parametrize(
    ("lines", "probed"),
    [
        (f"{STEP_DOWN} conns=[delta wye] %noloadloss=0.4 %imag=1", "lv.3"),
        ("new reactor.x bus1=b bus2=c r=0.1 x=0.4\nnew load.c bus1=c kv=4.16 kw=80", "c.1"),
        ("new reactor.x bus1=b kv=4.16 kvar=90", "b.2"),
        ("new capacitor.x bus1=b kv=4.16 kvar=300 conn=delta", "b.2"),
        ("new capacitor.x bus1=b bus2=b.4.4.4 kv=4.16 kvar=300", "b.2"),
        ("new line.ring bus1=b bus2=sub linecode=c length=2.1", "b.1"),
        ("new line.tie bus1=b bus2=sub switch=yes\nopen line.tie 1", "b.1"),
        ("new line.tie bus1=b bus2=sub switch=yes\nopen line.tie 2 2", "b.2"),
        ("new line.turned bus1=b.1.2.3 bus2=c.2.3.1 linecode=c length=0.2", "c.2"),
        ("new load.v bus1=b.1.2.3 phases=2 conn=delta kv=4.16 kw=100", "b.2.3"),
        ("new load.w bus1=b.1.3 phases=2 kv=4.16 kw=100", "b.3"),
        ("new load.w bus1=b.3.1 phases=1 kv=4.16 kw=100", "b.3.1"),
        ("new load.w bus1=b.2 phases=1 conn=delta kv=2.4 kw=100", "b.2"),
        ("new load.k bus1=b kv=4.16 kw=100 status=fixed\nset loadmult=0.6", "b.1"),
        ("new load.low bus1=b kv=12.47 kw=100\nnew load.z bus1=a kv=4.16 kw=9 vminpu=0", "b.1"),
        ("new generator.g bus1=b kv=4.16 kw=200 pf=0.9\nset genmult=0.5", "b.1"),
        ("new generator.g bus1=b.1.2 phases=1 conn=delta kv=4.16 kw=90 kvar=-20", "b.1.2"),
        ("new pvsystem.p bus1=b.3 phases=1 kv=2.4 pmpp=80 kva=70 pf=0.95", "b.3"),
        ("new storage.s bus1=b kv=4.16 kwrated=60 kva=60 kwhrated=200 state=discharging", "b.3"),
        ("new load.z bus1=b kv=4.16 kw=90 model=8 zipv=[.333 .333 .333 .5 .2 .2 0]", "b.3"),
        ("new load.unrated bus1=b kw=900 model=2 vlowpu=0.2", "b.3"),
        ("edit vsource.source angle=25 sequence=negative", "b.3"),
    ],
)
def test_elements(tmp_path, lines, probed):
    assert_as_opendss(script(tmp_path, lines), [probed])


def test_a_floating_bus_has_prices_between_phases_only(tmp_path):
    path = script(tmp_path, FLOATING)
    result = assert_as_opendss(path, ["lv.1.2", "lv.3.1"])
    assert [place for place in result.buses.index if "lv" in place] == [
        "lv.1.2",
        "lv.2.3",
        "lv.3.1",
    ]
    case = market.load(path, price=1)
    with pytest.raises(market.InputError, match=r"not grounded.*lv\.1\.2"):
        case.add("loads", bus="lv.1", p_kw=1)
    added = market.clear(case.add("loads", id="new", bus="lv", p_kw=3))
    assert added.loads.loc["new", "price"] == pytest.approx(added.buses["lmp_p"].iloc[-3:].mean())


@pytest.mark.parametrize("star", [4, 0])
def test_a_load_that_returns_through_a_neutral_pays_that_pairs_price(tmp_path, star):
    lines = f"""{STEP_DOWN} conns=[delta wye] buses=[b lv.1.2.3.{star}]
    new reactor.earth bus1=lv.4 phases=1 r=2 x=0
    new line.four bus1=lv.1.2.3.{star} bus2=end.1.2.3.4 phases=4 r1=0.03 x1=0.01 r0=0.03 x0=0.02
    new load.home bus1=end.2.4 phases=1 kv=0.277 kw=25
    new load.shop bus1=end.1.2.3.4 kv=0.48 kw=30"""
    nominal = {f"end.{phase}.4": 1 for phase in "123"}
    result = assert_as_opendss(script(tmp_path, lines), ["end.2.4"], nominal)
    assert result.loads.loc["home", "price"] == result.buses.loc["end.2.4", "lmp_p"]
    assert "end.4" not in result.buses.index


def test_a_split_phase_has_twice_the_voltage_across_it(tmp_path):
    lines = """new transformer.t phases=1 windings=3 buses=[b.2 x.1.0 x.0.2] kvs=[2.4 0.12 0.12]
    ~ kvas=[50 50 50] xhl=2 xht=2 xlt=1.4
    new load.lights bus1=x.1 phases=1 kv=0.12 kw=6
    new load.dryer bus1=x.1.2 phases=1 kv=0.24 kw=11"""
    path = script(tmp_path, lines)
    result = assert_as_opendss(path, ["x.1.2", "x.2"], {"x.1.2": 2})
    rated = market.scenario(network={"case": path}, branches=[{"id": "t", "rating_kva": 50}])
    branch = market.clear(market.load(rated, price=1)).branches.loc["t"]
    carried_kva = 1e3 * np.hypot(branch["p_from_mw"], branch["q_from_mvar"])
    on_rated_kv = result.buses.loc["b.2", "vm_pu"] * 4.16 / np.sqrt(3) / 2.4
    assert branch["loading"] == pytest.approx(carried_kva / 50 / on_rated_kv)


def test_a_high_leg_delta_has_240_volts_between_any_two_phases(tmp_path):
    lines = """new transformer.t phases=1 windings=3 buses=[b.1 x.1.0 x.0.2] kvs=[2.4 0.12 0.12]
    ~ kvas=[50 50 50] xhl=2 xht=2 xlt=1.4
    new transformer.u phases=1 buses=[b.2 x.2.3] kvs=[2.4 0.24] kvas=[25 25] xhl=2
    new load.motor bus1=x conn=delta kv=0.24 kw=20 model=2"""
    nominal = {"x.3": np.sqrt(3), "x.1.2": 2, "x.2.3": 2, "x.3.1": 2}
    result = assert_as_opendss(script(tmp_path, lines), ["x.2.3"], nominal)
    assert result.buses["vm_pu"].between(0.9, 1.1).all()
    assert not result.warnings


def test_a_third_winding_is_a_branch_of_its_own(tmp_path):
    lines = """new transformer.t windings=3 buses=[b y z] kvs=[4.16 0.48 0.208] kvas=[300 200 100]
    new load.y bus1=y kv=0.48 kw=70
    new load.z bus1=z kv=0.208 kw=20 vminpu=0.8"""
    result = assert_as_opendss(script(tmp_path, lines), ["z.1"])
    assert result.branches.loc[["t", "t.z"], "p_to_mw"].tolist() == pytest.approx([-0.07, -0.02])
    case = market.load(tmp_path / "feeder.dss", price=1)
    rated = market.clear(case.update("branches", "t.z", rating_a=np.int64(100))).branches
    amperes = np.hypot(*rated.loc["t.z", ["p_to_mw", "q_to_mvar"]]) * 1e3 / 0.208 / np.sqrt(3)
    lowest_pu = result.buses.loc[["z.1", "z.2", "z.3"], "vm_pu"].min()
    assert 100 * rated.loc["t.z", "loading"] == pytest.approx(amperes / lowest_pu)
    with pytest.raises(market.InfeasibleError, match=r"branch t\.z"):
        market.clear(case.update("branches", "t.z", rating_a=50))
    assert result.branches[["p_from_mw", "p_to_mw"]].sum().sum() == pytest.approx(result.loss_mw)


@pytest.mark.parametrize("cut", ["open line.out 1", "line.out.enabled=no"])
def test_what_the_source_does_not_reach_is_left_out_and_named(tmp_path, cut):
    lines = f"""new line.out bus1=b bus2=c switch=yes
    new line.on bus1=c bus2=d linecode=c length=0.3
    new load.dark bus1=d kv=4.16 kw=50
    {cut}"""
    result = assert_as_opendss(script(tmp_path, lines))
    assert said(result, "reaches dark, which is left out")
    assert said(result, "bus c, d")
    assert not any(place.startswith("d.") for place in result.buses.index)


def test_a_line_with_phases_that_nothing_feeds(tmp_path):
    lines = """new line.tap bus1=b.2 bus2=c.2 phases=1 r1=0.3 x1=0.3 length=0.2
    new line.on bus1=c bus2=d linecode=c length=0.8
    new load.part bus1=d kv=4.16 kw=240"""
    result = market.clear(market.load(path := script(tmp_path, lines), price=1))
    native = Native(path)
    assert [place for place in result.buses.index if place[0] == "d"] == ["d.2"]
    assert result.buses.loc["d.2", "vm_pu"] == pytest.approx(native.vm_pu("d.2"), abs=1e-7)
    assert result.loads.loc["part", "p_mw"] == pytest.approx(0.08)
    assert said(result, "Only some phases of part")


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ("new load.x bus1=b kv=4.16 kw=9 model=6", r"line 10: load\.x has model 6"),
        ("new load.x bus1=b kv=4.16 model=8 zipv=[1 0 0 1 0 0 0.8]", "a cut-off of 0"),
        ("new vsource.other bus1=b basekv=4.16", r"vsource\.other carries current"),
        ("new fault.f bus1=b.1 r=900", r"fault\.f carries current"),
        ("new load.x bus1=b.1.2.3.4 kv=4.16 kw=9", "a conductor that nothing supplies"),
        ("new load.x bus1=b kv=4.16 kw=90\nopen load.x 1 2", "load one, x does not give"),
        ("set year=9 %growth=5", "growth by `set year`"),
        ("new load.x bus1=b kv=4.16 kw=9e5 vminpu=0 vlowpu=0", "does not converge"),
    ],
)
def test_what_is_not_modelled_is_refused(tmp_path, lines, words):
    with pytest.raises(market.InputError, match=words):
        market.load(script(tmp_path, lines))


def test_a_script_needs_a_circuit_and_base_voltages(tmp_path):
    (path := tmp_path / "part.dss").write_text("! only a comment")
    with pytest.raises(market.InputError, match="defines no circuit"):
        market.load(path)
    path.write_text(HEAD)
    with pytest.raises(market.InputError, match=r"has no base voltage.*set voltagebases"):
        market.load(path)
    path.write_text(f"{HEAD}set voltagebases=[4.16]")
    assert market.load(path).buses["base_kv"].tolist() == pytest.approx([4.16] * 3)


def test_a_unit_outside_its_band_keeps_its_power_and_says_so(tmp_path):
    case = market.load(script(tmp_path, "new generator.g bus1=b kv=3.3 kw=70 pf=1"), price=1)
    assert market.clear(case).generators.loc["g", "p_mw"] == pytest.approx(0.07)
    assert "the power of g follows its voltage" in case.notes[0]


def test_a_loaded_case_needs_neither_its_files_nor_the_engine(tmp_path, monkeypatch):
    case = market.load(path := script(tmp_path, random_lines(1)), price=40)
    before = market.clear(case)
    path.unlink()
    monkeypatch.setitem(sys.modules, "dss", None)
    again = pickle.loads(pickle.dumps(case))
    assert again.fingerprint == case.fingerprint
    assert phases(market.clear(again))["lmp_p"].equals(phases(before)["lmp_p"])


def test_the_fingerprint_follows_the_circuit(tmp_path):
    first = market.load(script(tmp_path)).fingerprint
    assert market.load(script(tmp_path, name="renamed.dss")).fingerprint == first
    assert market.load(script(tmp_path, "line.l2.length=0.91")).fingerprint != first
