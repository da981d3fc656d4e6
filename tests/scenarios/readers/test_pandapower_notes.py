"""What the pandapower reader makes of each field, and what it says of those it cannot honour."""

import copy
import re

import numpy as np
import pandas as pd
import pytest

import market

pp = pytest.importorskip("pandapower")
pytestmark = pytest.mark.filterwarnings("ignore")

EMPTY = pp.create_empty_network()
LIMITS = {"min_vm_pu": 0.9, "max_vm_pu": 1.1}
NO_Q = {"min_q_mvar": 0, "max_q_mvar": 0}
FLEXIBLE = {"controllable": True, "min_p_mw": 0, "max_p_mw": 30, **NO_Q}


def add_line(net, start=0, end=1, rating_mva=200, c_nf_per_km=0, **more):
    max_i_ka = rating_mva / 110 / 3**0.5
    return pp.create_line_from_parameters(
        net, start, end, 10, 0.1, 0.4, c_nf_per_km, max_i_ka, max_loading_percent=100, **more
    )


def add_trafo(net, **more):
    low = pp.create_bus(net, 20, **LIMITS)
    return pp.create_transformer_from_parameters(
        net, 1, low, 40, 110, 20, 0.3, 12, 20, 0.1, max_loading_percent=100, **more
    )


def add_unit(net, price, create=pp.create_sgen, bus=1, **changed):
    unit = create(net, bus, 5, **FLEXIBLE | changed)
    pp.create_poly_cost(net, unit, create.__name__.removeprefix("create_"), price)
    return unit


@pytest.fixture
def bare():
    """A grid at 10 $/MWh at bus 0, 100 MW of load at bus 1, and nothing between them."""
    net = copy.deepcopy(EMPTY)
    pp.create_buses(net, 2, 110, **LIMITS)
    pp.create_ext_grid(net, 0, min_p_mw=0, max_p_mw=500)
    pp.create_poly_cost(net, 0, "ext_grid", 10)
    pp.create_load(net, 1, 100)
    return net


@pytest.fixture
def net(bare):
    add_line(bare)
    return bare


def clear_dc(net, **settings):
    return market.clear(market.load(net).configure(model="dc", **settings))


def said(net, pattern):
    return any(re.search(pattern, note) for note in market.load(net).notes)


def test_a_plain_network_gets_no_notes(net):
    add_unit(net, 20, pp.create_gen, vm_pu=1.02, name="Unit", type="sync")
    add_unit(net, 30)
    pp.create_shunt(net, 1, 2)
    pp.create_switch(net, 0, 0, "l", type="CB")
    low = pp.create_bus(net, 20, zone="town", geodata=(1, 2), **LIMITS)
    pp.create_transformer(net, 1, low, "40 MVA 110/20 kV", tap_pos=2, max_loading_percent=100)
    pp.create_line(net, 0, 1, 5, "243-AL1/39-ST1A 110.0", max_loading_percent=100)
    pp.rundcpp(net, numba=False)
    assert market.load(net).notes == ()


def test_an_outage_takes_one_circuit_of_a_double_line(bare):
    add_line(bare, rating_mva=60, parallel=2)
    add_line(bare, rating_mva=60)
    add_unit(bare, 50, max_p_mw=200)
    result = clear_dc(bare, n_minus_1=True)
    assert result.objective == pytest.approx(1000)
    assert list(result.branches.index) == ["line 0", "line 1"]
    assert clear_dc(bare, n_minus_1=True, contingencies=["line 0"]).objective == pytest.approx(1000)


def add_link(net, p_mw, loss_percent=0, loss_mw=0, max_p_mw=150):
    pp.create_ext_grid(net, 1, min_p_mw=0, max_p_mw=500)
    pp.create_poly_cost(net, 1, "ext_grid", 50)
    pp.create_dcline(net, 1, 0, p_mw, loss_percent, loss_mw, 1, 1, max_p_mw=max_p_mw)


def test_a_dc_line_with_negative_power_runs_backwards(bare):
    add_link(bare, -80)
    result = market.clear(bare)
    assert result.objective == pytest.approx(1000)
    assert result.dc_lines.loc["dcline 0", "p_from_mw"] == pytest.approx(-100)


@pytest.mark.parametrize(("max_p_mw", "sent"), [(150, 101 / 0.95), (60, 60), (np.nan, 80)])
def test_a_backward_dc_line_loses_power_on_the_way(bare, max_p_mw, sent):
    add_link(bare, -80, 5, 1, max_p_mw)
    flows = clear_dc(bare).dc_lines.loc["dcline 0", ["p_to_mw", "p_from_mw"]]
    assert flows.tolist() == pytest.approx([sent, 1 - 0.95 * sent])


def test_a_unit_without_a_cost_is_free_with_a_warning(net):
    pp.create_sgen(net, 1, 0, **FLEXIBLE)
    result = clear_dc(net)
    assert result.objective == pytest.approx(700)
    assert any("gives sgen 0 no cost" in text for text in result.warnings)


def test_the_grid_is_never_taken_to_be_free(net):
    net.poly_cost = net.poly_cost.iloc[:0]
    add_unit(net, 20)
    with pytest.raises(market.InputError, match=r"ext_grid 0.*no offer"):
        clear_dc(net)


@pytest.mark.parametrize("cp2", [0.5, -0.5])
def test_a_loads_value_falls_whichever_sign_cp2_has(net, cp2):
    load = pp.create_load(net, 1, 0, **FLEXIBLE)
    pp.create_poly_cost(net, load, "load", -30, cp2_eur_per_mw2=cp2)
    assert clear_dc(net).loads.loc["load 1", "p_mw"] == pytest.approx(20)  # 30 − 2·0.5·P = 10
    assert said(net, "cp2 of load 1")


def test_a_load_follows_voltage_as_in_the_power_flow(net):
    net.load.loc[0, ["const_z_p_percent", "const_i_p_percent"]] = 60, 30
    supplied = market.clear(net).generators.loc["ext_grid 0", "p_mw"]
    assert said(net, "load 0 follows voltage")
    pp.runpp(net, numba=False)
    assert supplied == pytest.approx(net.res_ext_grid.loc[0, "p_mw"], abs=1e-5)


def test_the_tightest_limits_of_merged_buses_hold(net):
    pp.create_switch(net, 1, pp.create_bus(net, 110, min_vm_pu=0.97, max_vm_pu=1.2), "b")
    assert market.load(net).buses.loc[1, ["vm_min_pu", "vm_max_pu"]].tolist() == [0.97, 1.1]
    assert said(net, "At bus 1, every stated voltage limit")


def test_set_points_may_differ_at_a_bus_unless_both_are_held(net):
    unit = add_unit(net, 20, pp.create_gen, bus=0, vm_pu=1.03)
    assert market.load(net).buses.loc[0, "vm_max_pu"] == 1
    net.gen.loc[unit, "controllable"] = False
    with pytest.raises(market.InputError, match="gen 0: it holds bus 0 at another vm_pu"):
        market.load(net)


def put(table, **cells):
    def change(net):
        for column, cell in cells.items():
            net[table].loc[0, column] = cell

    return change


def add_cost(table, **cells):
    def change(net):
        net[table] = pd.concat([net[table], pd.DataFrame([cells])], ignore_index=True)

    return change


def add_tap_tables(*positions):
    def change(net):
        net["trafo_characteristic_table"] = pd.DataFrame(
            {"id_characteristic": 0, "step": [1, 2], "voltage_ratio": 1.01, "angle_deg": 0.0,
             "vk_percent": 12.0, "vkr_percent": 0.3}
        )  # fmt: skip
        table = {"tap_dependency_table": True, "id_characteristic_table": 0, "tap_side": "hv"}
        for position in positions:
            add_trafo(net, tap_pos=position, tap_neutral=0, tap_changer_type="Tabular", **table)

    return change


def add_three_windings(net, **more):
    lower = [pp.create_bus(net, kv, **LIMITS) for kv in (20, 10)]
    pp.create_transformer3w(net, 1, *lower, "63/25/38 MVA 110/20/10 kV", **more)


def add_stranded_trafo(net):
    add_trafo(net)
    net.bus.loc[2, "in_service"] = False


def add_priced_link_after_a_gap(net):
    add_unit(net, 20, pp.create_gen, index=4)
    pp.create_poly_cost(net, pp.create_dcline(net, 0, 1, 5, 0, 0, 1, 1, max_p_mw=9), "dcline", 1)


def add_constant_beside_segments(net):
    pp.create_pwl_cost(net, pp.create_sgen(net, 1, 0, **FLEXIBLE), "sgen", [[0, 30, 5]])
    net.poly_cost["cp0_eur"] = 7.0


GRID = {"element": 0, "et": "ext_grid"}
NAMED = {
    "colour of line 0": put("line", colour="red"),
    "available of load 0": put("load", available=False),
    "loss_side of trafo3w 0": lambda net: (
        add_three_windings(net),
        put("trafo3w", loss_side="star")(net),
    ),
    "Bus 2 loses its vn_kv": lambda net: pp.create_switch(net, 1, pp.create_bus(net, 20), "b"),
    "min_p_mw of load 0": put("load", min_p_mw=0.0),
    "r0_ohm_per_km, temperature_degree_celsius of line 0": put(
        "line", r0_ohm_per_km=0.3, temperature_degree_celsius=80
    ),
    "slack_weight of ext_grid 0": put("ext_grid", slack_weight=0.4),
    "redispatch_up_eur_per_mw of poly_cost 0": put("poly_cost", redispatch_up_eur_per_mw=3.0),
    "scaling of sgen 0": lambda net: add_unit(net, 5, scaling=0),
    "max_p_mw of gen 0": lambda net: pp.create_gen(net, 1, 5, controllable=False, max_p_mw=3),
    "const_z_p_percent of load 1": lambda net: add_unit(
        net, -5, pp.create_load, const_z_p_percent=9
    ),
    "soc_percent, max_e_mwh of storage 0": lambda net: pp.create_storage(
        net, 1, 1, 9, soc_percent=5
    ),
    "z_ohm, in_ka of switch 0": lambda net: pp.create_switch(net, 0, 0, "l", z_ohm=1, in_ka=0.1),
    "vm_from_pu of dcline 0": lambda net: pp.create_dcline(net, 0, 1, 5, 0, 0, 1.02, 1),
    "the table tariffs": lambda net: net.update(tariffs=pd.DataFrame({"eur": [1]})),
    "the table measurement": lambda net: pp.create_measurement(net, "v", "bus", 1, 0.1, 0),
    "the table trafo_characteristic_table": add_tap_tables(),
    r"net\.profiles": lambda net: net.update(profiles={"load": [1, 2]}),
    "trafo_model of user_pf_options": lambda net: pp.set_user_pf_options(net, trafo_model="pi"),
    "tap position of trafo 0 has no effect": lambda net: add_trafo(
        net, tap_pos=2, tap_neutral=0, tap_side="hv", tap_step_percent=1.5
    ),
    "tap of trafo3w 0 at its star point": lambda net: add_three_windings(
        net, tap_pos=2, tap_at_star_point=True
    ),
    "no row for the tap_pos of trafo 0": add_tap_tables(3),
    "trafo 0, trafo 1 share": add_tap_tables(1, 2),
    "star point of trafo3w 0": add_three_windings,
    "trafo 0 is left out": add_stranded_trafo,
    "open end of line 1": lambda net: pp.create_switch(
        net, 0, add_line(net, c_nf_per_km=9), "l", False
    ),
    "z_ohm of switch 0 is split": lambda net: pp.create_switch(net, 0, 1, "b", z_ohm=2),
    "join the ends of line 0": lambda net: pp.create_switch(net, 0, 1, "b"),
    "shunt of trafo 0 differs by end": lambda net: add_trafo(net, leakage_reactance_ratio_hv=0.2),
    "line 0 is lost as a whole": put("line", parallel=1.5),
    "line 0 has no max_loading_percent": put("line", max_loading_percent=0),
    "ext_grid 0 holds a vm_pu outside": put("ext_grid", vm_pu=1.12),
    "va_degree of ext_grid 0, ext_grid 1": lambda net: pp.create_ext_grid(net, 1, va_degree=5),
    "gen 0 is a slack": lambda net: pp.create_gen(net, 1, 5, slack=True, controllable=False),
    "sgen 0 is outside its limits": lambda net: pp.create_sgen(net, 1, 5, max_p_mw=3),
    "load 1 lacks reactive limits": lambda net: add_unit(
        net, -5, pp.create_load, max_q_mvar=np.nan
    ),
    "gives load 1 no cost": lambda net: pp.create_load(net, 1, 5, **FLEXIBLE),
    "cost of load 0 is left out": lambda net: pp.create_poly_cost(net, 0, "load", -40),
    "poly_cost 1 is for no element": add_cost("poly_cost", element=7, et="gen", cp1_eur_per_mw=3),
    "pwl_cost 0 is for no": add_cost("pwl_cost", **GRID, power_type="s", points=[[0, 1, 2]]),
    "ext_grid 0 has several costs": add_cost("poly_cost", **GRID, cp1_eur_per_mw=3),
    "segments of ext_grid 0 do not meet": add_cost(
        "pwl_cost", **GRID, power_type="p", points=[[0, 10, 2], [20, 30, 3]]
    ),
    "poly_cost of ext_grid 0 counts": add_constant_beside_segments,
    "reactive cost segments of ext_grid 0": add_cost(
        "pwl_cost", **GRID, power_type="q", points=[[-9, 0, -1], [0, 9, 2]]
    ),
    "cq0 of ext_grid 0": put("poly_cost", cq0_eur=4.0),
    "cost of dcline 0 to another unit": add_priced_link_after_a_gap,
}


@pytest.mark.parametrize("pattern", NAMED)
def test_what_takes_no_effect_or_another_is_named(net, pattern):
    NAMED[pattern](net)
    assert said(net, pattern)


REFUSED = {
    "load 0: its bus 9 is not in the bus table": put("load", bus=9),
    "motor 0: .* cos_phi 0": lambda net: pp.create_motor(net, 1, 1, 0),
    "dcline 0: it loses all": lambda net: pp.create_dcline(net, 0, 1, -5, 100, 0, 1, 1),
    "pwl_cost 0 are not a list": add_cost("pwl_cost", **GRID, power_type="p", points=[]),
}


@pytest.mark.parametrize("pattern", REFUSED)
def test_a_slip_is_refused_with_its_place(net, pattern):
    REFUSED[pattern](net)
    with pytest.raises(market.InputError, match=pattern):
        market.load(net)


def test_a_file_gets_the_same_notes_and_the_network_is_untouched(net, tmp_path):
    put("line", colour="red", parallel=2)(net)
    pp.create_dcline(net, 0, 1, -5, 1, 0, 1.02, 1, max_p_mw=9)
    before = pp.to_json(net)
    notes = market.load(net).notes
    assert pp.to_json(net) == before
    (tmp_path / "net.json").write_text(before)
    assert market.load(tmp_path / "net.json").notes == notes != ()
