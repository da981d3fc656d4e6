"""What a scenario can add to an OpenDSS feeder, and what it cannot."""

import numpy as np
import pandas as pd
import pytest

import market
from tests.helpers import said
from tests.opendss import Native, script

ROOF = "new pvsystem.Roof bus1=b.1 phases=1 kv=2.4 pmpp=80 kva=90 pf=0.95\n"
SHAPES = f"""{ROOF}
new loadshape.day npts=6 interval=4 mult=[0.3 0.5 0.9 0.7 1.2 0.6]
new loadshape.both npts=3 interval=4 mult=[0.4 1 0.8] qmult=[1.1 0.2 0.5]
new loadshape.meter npts=6 interval=4 mult=[20 45 70 10 0 33] useactual=yes
new loadshape.sun npts=6 interval=4 mult=[0 0.1 0.7 1.3 0.4 0]
new load.metered bus1=a.1 phases=1 kv=2.4 kw=1 pf=0.9 daily=meter
new load.steady bus1=a.3 phases=1 kv=2.4 kw=15 daily=day status=fixed
new generator.engine bus1=a kv=4.16 kw=60 pf=0.9 daily=day
load.one.daily=day
load.two.daily=both
pvsystem.roof.daily=sun pf=1
set loadmult=0.8"""


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    return market.load(script(tmp_path_factory.mktemp("feeder"), ROOF), price=50)


@pytest.mark.parametrize(
    ("cells", "name", "places"),
    [
        ({"bus": "B.2"}, "b.2", ["b.2"]),
        ({"bus": "b", "nodes": 2}, "b.2", ["b.2"]),
        ({"bus": "b"}, "b.1.2.3", ["b.1", "b.2", "b.3"]),
        ({"bus": "b.1.3"}, "b.3.1", ["b.3.1"]),
        ({"bus": "b.1.3", "connection": "Wye"}, "b.1.3.0", ["b.1", "b.3"]),
        ({"bus": "b", "connection": "delta"}, "b.1.2.3", ["b.1.2", "b.2.3", "b.3.1"]),
        (
            {"bus": "b", "nodes": [1, 2, 3], "connection": "open-delta"},
            "b.1.2.3",
            ["b.1.2", "b.2.3"],
        ),
    ],
)
def test_a_row_gets_the_mean_price_of_its_legs(case, cells, name, places):
    result = market.clear(case.add("generators", id="new", p_max_kw=60, cost_usd_mwh=9, **cells))
    unit = result.generators.loc["new"]
    assert unit["bus"] == name
    assert unit["price"] == pytest.approx(result.buses.loc[places, "lmp_p"].mean())
    assert (unit["revenue"], unit["cost"]) == pytest.approx((0.06 * unit["price"], 0.06 * 9))


def test_rows_come_from_a_scenario_a_table_and_the_call(tmp_path):
    script(tmp_path, f"{ROOF}new line.n bus1=b bus2=671 linecode=c length=0.1")
    (tmp_path / "units.csv").write_text(
        "id,bus,connection,p_max_kw,cost_usd_mwh\nx,671.1,,5,1\ny,671,delta,6,2\nz,671.2.3,,7,3\n"
    )
    (path := tmp_path / "day.toml").write_text(
        'format = 1\ngenerators = "units.csv"\n[network]\ncase = "feeder.dss"\n'
        "[[loads]]\nid = 'ONE'\nbus = 671.3\n"
    )
    result = market.clear(market.load(path, price=50, set={"generators.ROOF.bus": 671.2}))
    assert result.generators["bus"].tolist()[1:] == ["671.2", "671.1", "671.1.2.3", "671.2.3"]
    assert result.loads["bus"].to_dict() == {"one": "671.3", "two": "a.2.3"}


def test_the_files_own_unit_runs_until_it_has_an_offer(case):
    held = market.clear(case)
    assert held.generators.loc["roof", "p_mw"] == pytest.approx(0.08)
    assert said(held, "roof has no offer")
    dear = market.clear(market.load(case, set={"generators.roof.cost_usd_mwh": 70}))
    assert dear.generators.loc["roof", "p_mw"] == pytest.approx(0, abs=1e-7)
    assert not dear.warnings


def test_vm_pu_sets_the_source(tmp_path):
    ours = market.load(script(tmp_path), price=1, set={"substation.vm_pu": 0.98})
    native = Native(script(tmp_path, "vsource.source.pu=0.98"))
    assert market.clear(ours).buses.loc["b.1", "vm_pu"] == pytest.approx(native.vm_pu("b.1"))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"loads": [{"bus": "b.4", "p_kw": 1}]}, "bus b has 1, 2, 3"),
        ({"loads": [{"bus": "b.1.1", "p_kw": 1}]}, "each once"),
        ({"loads": [{"bus": "b.1", "nodes": "2", "p_kw": 1}]}, "both 1 and 2"),
        ({"loads": [{"bus": "b.1", "connection": "delta", "p_kw": 1}]}, "a delta needs two"),
        ({"loads": [{"bus": "b", "connection": "star", "p_kw": 1}]}, "wye, delta"),
        ({"loads": [{"bus": "b", "phases": 3, "p_kw": 1}]}, "after the bus"),
        ({"loads": [{"bus": "c.1", "p_kw": 1}]}, "bus c is not among the buses"),
        ({"branches": [{"id": "l1", "r_ohm": 1}]}, "r_pu is changed.*in the .dss file"),
        ({"branches": [{"id": "l1", "x_pu": 1}]}, "x_pu is changed"),
        ({"branches": [{"id": "l1", "in_service": False}]}, "in_service is changed"),
        ({"branches": [{"id": "l3", "from_bus": "a", "to_bus": "b"}]}, "it is new"),
        ({"buses": [{"bus": "b", "shunt_mvar": 1}]}, "shunt_mvar is changed"),
        ({"capacitors": [{"bus": "b", "q_kvar": 9}]}, "it has capacitors"),
        ({"buses": [{"bus": "b", "base_kv": 22}]}, "base_kv is changed"),
        ({"loads": [{"id": "one", "bus": "a"}]}, "Write a.1 to keep them, or a.1.2.3"),
        ({"switches": {"open": ["l2"]}}, "Use `open` and `close`"),
        ({"generators": [{"id": "substation", "in_service": False}]}, "one substation"),
        ({"dc_lines": [{"from_bus": "a", "to_bus": "b", "p_max_mw": 1}]}, "can have none"),
        ({"settings": {"model": "dc"}}, "the DC model needs a balanced network"),
        ({"settings": {"n_minus_1": True}}, "N-1 security needs a balanced network"),
        ({"horizon": {"load_shapes": "daily"}}, "no load or unit of the feeder has a daily shape"),
        ({"horizon": {"start_h": 3, "steps": 2}}, "Add load_shapes"),
    ],
)
def test_what_cannot_apply_says_why(case, keys, words):
    with pytest.raises(market.InputError, match=words):
        market.clear(market.scenario(network={"case": case}, **keys))


def test_studies_that_need_a_balanced_network_say_so(case, tmp_path):
    assert "three phases" in market.compare(case).skipped["welfare-share"]
    with pytest.raises(market.InputError, match="siting needs a balanced feeder"):
        market.site(case, size_mw=0.1)
    assert "Give --price" in str(market.check(script(tmp_path)).faults[0])
    assert said(market.clear(case, flow_limit="apparent"), "always limits current")


def test_three_phase_keys_on_a_balanced_case_are_named():
    keys = {"network.current_limits": "normal", "loads.L2.connection": "delta"}
    warnings = " ".join(market.clear(market.load("feeder33", set=keys)).warnings)
    assert "current_limits has no effect" in warnings
    assert "the network is balanced: connection of load L2" in warnings


def test_daily_shapes_give_opendss_daily_run(tmp_path):
    path = script(tmp_path, SHAPES)
    horizon = {"load_shapes": "daily", "step_h": 4}
    result = market.clear(market.load(path, price=1, set={"horizon": horizon}))
    native = Native(path).run("set mode=daily stepsize=4h number=1 controlmode=off")
    assert len(result.table("periods")) == 6
    for period in range(1, 7):
        native.run("solve")
        supplied = result.generators.loc[(period, "substation"), "p_mw"]
        assert supplied == pytest.approx(native.source_mw, abs=1e-7)
        voltage = result.buses.loc[(period, "b.1"), "vm_pu"]
        assert voltage == pytest.approx(native.vm_pu("b.1"), abs=1e-7)
    assert said(result, "load steady follows no daily shape")


@pytest.mark.parametrize(
    "unit",
    [
        "pvsystem.u pmpp=400 kva=400 pf=0.9",
        "pvsystem.u pmpp=480 kva=400 pf=-0.95 wattpriority=yes",
        "pvsystem.u pmpp=400 kva=400 pf=0.9 pfpriority=yes",
        "pvsystem.u pmpp=400 kva=400 kvar=100",
        "pvsystem.u pmpp=400 kva=400 kvar=100 varfollowinverter=yes %pmpp=70",
        "pvsystem.u pmpp=400 kva=400 %cutin=60 %cutout=5 irradiance=0.9",
        "generator.u kw=0 kvar=100 yearly=s",
        "generator.u kw=200 pf=0.9 yearly=s",
    ],
)
def test_units_follow_their_shapes_as_in_opendss(tmp_path, unit):
    shape = "new loadshape.s npts=6 interval=1 mult=[0 0.5 1 0.8 0.3 0.02]"
    path = script(tmp_path, f"{shape}\nnew {unit} bus1=b kv=4.16 daily=s")
    result = market.clear(market.load(path, price=1, set={"horizon.load_shapes": "yearly"}))
    native = Native(path).run("set mode=yearly stepsize=1h number=1 controlmode=off")
    for period in range(1, 7):
        native.run("solve").circuit.SetActiveElement(unit.split()[0])
        theirs = -native.circuit.ActiveCktElement.Powers.view(complex).sum() / 1e3
        ours = complex(*result.generators.loc[(period, "u"), ["p_mw", "q_mvar"]])
        assert ours == pytest.approx(theirs, abs=1e-7), period


def test_amperes_count_by_the_branchs_own_phases(tmp_path):
    lines = """new line.lane bus1=b.2 bus2=c.2 phases=1 r1=0.3 x1=0.3 c1=0 c0=0
    new load.far bus1=c.2 phases=1 kv=2.4 kw=24 pf=1 model=5 vmaxpu=1.2"""
    rated = pd.DataFrame({"id": ["lane"], "rating_a": [40]})
    case = market.scenario(network={"case": script(tmp_path, lines)}, branches=rated)
    loading = market.clear(market.load(case, price=1)).branches.loc["lane", "loading"]
    assert loading == pytest.approx(10 / 40)


def test_new_nodes_say_anew_how_a_row_is_connected(case):
    moved = market.clear(case.update("loads", "one", bus="b.1.2").update("loads", "two", bus="a.2"))
    assert moved.loads["bus"].tolist() == ["b.1.2", "a.2"]
    keys = {"network.vm_min_pu": 0.9, "buses.b.vm_min_pu": 0}
    assert "leaves the limit of [network] in force" in market.load(case, set=keys).notes[0]


def test_a_step_takes_its_shapes_mean_and_a_rows_own_profile_comes_first(tmp_path):
    horizon = {"load_shapes": "daily", "step_h": 6, "start_h": 18, "steps": 2}
    horizon["loads"] = {"two": {"load_pu": [1, 0.5]}}
    case = market.load(script(tmp_path, SHAPES), price=1, set={"horizon": horizon})
    drawn = market.clear(case).loads["p_mw"].unstack()
    means = np.array([2 * 1.2 + 4 * 0.6, 4 * 0.3 + 2 * 0.5]) / 6
    np.testing.assert_allclose(drawn["one"], 0.31 * 0.8 * means)
    np.testing.assert_allclose(drawn["two"], 0.23 * 0.8 * np.array([1, 0.5]))
