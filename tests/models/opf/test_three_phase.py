"""The three-phase OPF against OpenDSS, and against finite differences of its own cost."""

import json

import numpy as np
import pandas as pd
import pytest
from pyomo.environ import Constraint

import market
from models.formulations import three_phase
from models.network import Network
from models.nlp.solve import default_solver
from models.phase_physics import LegResponse
from tests.helpers import said
from tests.opendss import REFERENCE, Native, needs_reference, phases, random_lines, script

FEEDERS = [
    *(f"ieee4_{kind}" for kind in ("yy", "yd", "dy", "grdyd", "oyod")),
    *("ieee13", "ieee34", "ieee37", "ieee123", "ieee8500", "european_lv", "european_lv_566"),
]
LEGS = {"gas": ["n4.1", "n4.2", "n4.3"], "roof": ["b.2"], "wind": ["n3.1.2", "n3.2.3", "n3.3.1"]}
UNITS = [
    {"id": "gas", "bus": "n4", "p_max_kw": 900, "cost_usd_mwh": 52, "cost_usd_mw2h": 31}
    | {"q_min_kvar": -40, "q_max_kvar": 40},
    {"id": "roof", "bus": "b.2", "p_max_kw": 1500, "cost_usd_mwh": 3, "cost_usd_mw2h": 2},
    {"id": "wind", "bus": "n3", "connection": "delta", "p_max_kw": 170, "cost_usd_mwh": 11},
]
BID = {"id": "pump", "bus": "b.3.1", "p_kw": 300, "q_kvar": 60, "bid_usd_mwh": 75}


@needs_reference
@pytest.mark.parametrize("feeder", FEEDERS)
def test_reference_feeders(feeder):
    summary = pd.read_csv(REFERENCE / f"{feeder}_summary.csv").iloc[0]
    table = pd.read_csv(REFERENCE / f"{feeder}.csv", dtype={"node": str}).set_index("node")
    case = market.load(REFERENCE / summary["master"], price=1)
    # A pair has a price where it carries a participant.
    for pair in table.index[table["kind"] == "line_to_line"]:
        case = case.add("loads", bus=pair, p_mw=0) if len(case.buses) < 200 else case
    if feeder.endswith("566"):
        minute = {"load_shapes": "yearly", "start_h": 565 / 60, "step_h": 1 / 60, "steps": 1}
        case = case.configure("horizon", **minute)
    problem = market.formulate(case)
    result, priced = problem.clear(), table.dropna(subset="dPs_dP")
    priced = priced[priced.index.isin(result.buses.index) | (len(case.buses) < 200)]
    ours = result.buses.loc[priced.index]
    np.testing.assert_allclose(ours["vm_pu"], priced["v_pu"], atol=1e-6, rtol=0)
    np.testing.assert_allclose(ours["lmp_p"], priced["dPs_dP"], atol=1e-4, rtol=0)
    np.testing.assert_allclose(ours["lmp_q"], priced["dPs_dQ"], atol=1e-4, rtol=0)
    assert 1e3 * result.generators["p_mw"].iloc[0] == pytest.approx(summary["source_kw"], abs=0.01)
    assert 1e3 * result.loss_mw == pytest.approx(summary["losses_kw"], abs=0.01)

    nodes = problem._market.clearing().solution.tables["nodes"].frame()["voltage"]
    single = table[table["kind"] != "line_to_line"]
    theirs = single["v_pu"] * np.exp(1j * np.radians(single["angle_deg"]))
    np.testing.assert_allclose(nodes[single.index], theirs, atol=1e-6, rtol=0)
    assert not single.index[single["kind"] != "wye"].isin(result.buses.index).any()
    if (controls := REFERENCE / f"{feeder}_controls.json").exists():
        assert {name: result.details[name] for name in ("taps", "capacitor_states")} == json.loads(
            controls.read_text()
        )


def market_on(path):
    """With limits a little below what the market would reach without them."""
    case = market.scenario(
        network={"case": path},
        substation={"cost_usd_mwh": 47, "cost_usd_mw2h": 3},
        generators=UNITS,
        loads=[BID | {"bid_usd_mw2h": -40}],
        branches=[{"id": "l1", "rating_a": 1000}],
    )
    highest_pu = market.clear(case).buses["vm_pu"].max()
    case = market.load(case, set={"all.buses.vm_max_pu": round(highest_pu - 0.005, 3)})
    loading = market.clear(case).branches.loc["l1", "loading"]
    return case.update("branches", "l1", rating_a=round(0.95 * 1000 * loading))


def cost_slope(case, place, label="p_mw", step=1e-4):
    probe = {"id": "probe", "bus": place, "p_mw": 0}
    up, down = (market.clear(case.add("loads", **probe | {label: s})) for s in (step, -step))
    return (up.objective - down.objective) / (2 * step)


@pytest.fixture(scope="module", params=[0, 1, 5])
def cleared(request, tmp_path_factory):
    path = script(tmp_path_factory.mktemp("feeder"), random_lines(request.param))
    result = market.clear(case := market_on(path))
    assert {"flow", "voltage"} <= set(result.limits["kind"])
    return path, case, result


def test_prices_are_the_slopes_of_the_cost(cleared):
    _, case, result = cleared
    for place in ("b.1", "b.2", "n6.3", "b.3.1", "sub.2"):
        assert result.buses.loc[place, "lmp_p"] == pytest.approx(cost_slope(case, place), abs=2e-3)
    assert result.buses.loc["n6.3", "lmp_q"] == pytest.approx(
        cost_slope(case, "n6.3", "q_mvar"), abs=2e-3
    )


def test_opendss_at_our_dispatch_gives_our_voltages_and_currents(cleared):
    path, case, result = cleared
    native, units, bid = Native(path), result.generators, result.loads.loc["pump"]
    for id_, places in LEGS.items():
        given = complex(*units.loc[id_, ["p_mw", "q_mvar"]]) / len(places)
        for number, place in enumerate(places):
            native.draw(f"{id_}{number}", place, -given)
    native.draw("pump", "b.3.1", complex(bid["p_mw"], bid["q_mvar"]))
    theirs = [native.vm_pu(place) for place in phases(result).index]
    np.testing.assert_allclose(phases(result)["vm_pu"], theirs, atol=1e-6, rtol=0)
    assert result.loss_mw == pytest.approx(native.loss_mw, abs=1e-6)
    native.circuit.SetActiveElement("line.l1")
    rating_a = 1e3 * case.branches.loc["l1", "rating_mva"] / 4.16 / np.sqrt(3)
    highest_a = native.circuit.ActiveCktElement.CurrentsMagAng[::2].max()
    assert highest_a == pytest.approx(round(rating_a), abs=1e-3)
    native.circuit.SetActiveBus("b")
    _, positive, negative = native.circuit.ActiveBus.SeqVoltages
    assert result.buses.loc["b.1", "unbalance"] == pytest.approx(negative / positive, abs=1e-6)

    factors = market.clear(case, "mlc").buses
    for place in ("b.1", "b.3.1"):
        for label, unit in (("mlc_p", 1), ("mlc_q", 1j)):
            slope = native.slope(place, unit, "loss_mw", 2e-4)
            assert factors.loc[place, label] == pytest.approx(slope, abs=1e-5)


def test_components_add_up_and_shadow_prices_are_savings(cleared):
    _, case, result = cleared
    parts = result.buses[["energy", "loss", "reactive", "congestion", "voltage", "other"]]
    np.testing.assert_allclose(parts.sum(axis=1), result.buses["lmp_p"], atol=1e-5)
    assert sum(result.details["surplus_by_component"].values()) == pytest.approx(
        result.settlement["surplus"], abs=1e-5
    )
    rating = case.branches.loc["l1", "rating_mva"]
    costs = [
        market.clear(case.update("branches", "l1", rating_mva=rating + step)).objective
        for step in (-1e-4, 1e-4)
    ]
    saving = (costs[0] - costs[1]) / 2e-4
    assert result.branches.loc["l1", "shadow_price"] == pytest.approx(saving, rel=1e-4)
    assert "from the flow limit of branch l1 at node" in result.explain("b.1")


@pytest.mark.parametrize("solver", [default_solver(), "pounce"])
def test_newton_and_the_solvers_agree_where_there_is_nothing_to_decide(tmp_path, solver):
    case = market.load(script(tmp_path, random_lines(2)), price=50)
    quick, stated = market.clear(case), market.clear(case, solver=solver)
    assert (quick.solver["name"], stated.solver["name"]) == ("newton", solver)
    np.testing.assert_allclose(quick.buses["lmp_p"], stated.buses["lmp_p"], atol=1e-6)


@pytest.mark.parametrize("factor", [0.05, 4, 9])
def test_loads_far_from_the_files_own_cross_their_bands_as_in_opendss(tmp_path, factor):
    path = script(tmp_path, random_lines(4).replace("model=4", "model=2"))
    result = market.clear(market.load(path, price=1).scale_loads(factor))
    native = Native(path).run(f"set loadmult={factor}", "solve")
    assert result.objective == pytest.approx(native.source_mw, abs=1e-6)
    assert result.buses.loc["b.1", "lmp_p"] == pytest.approx(native.slope("b.1"), abs=1e-5)


def test_the_blended_law_has_the_slope_that_it_states(tmp_path):
    law = LegResponse(Network.of(market.load(script(tmp_path, random_lines(0))))).bands["q"]
    for vm_pu in np.random.default_rng(0).uniform(0.4, 1.2, (30, len(law.parts))):
        up, down = (law.law(vm_pu + step, blend_pu=0.05)[0] for step in (1e-6, -1e-6))
        np.testing.assert_allclose(law.law(vm_pu, blend_pu=0.05)[1], (up - down) / 2e-6, atol=1e-6)


def test_an_optimum_at_a_bands_edge_is_smoothed_and_says_so(tmp_path):
    """Above its band the load draws more, so the unit's cheap power stops paying right there."""
    path = script(tmp_path, "new load.big bus1=b kv=4.16 kw=2500 pf=0.9 vminpu=0.8 vmaxpu=1.0")
    unit = {"id": "g", "bus": "b", "p_max_mw": 0, "cost_usd_mwh": 0, "q_max_mvar": 3}
    result = market.clear(market.load(path, price=50).add("generators", **unit))
    assert (result.buses.loc[["b.1", "b.2", "b.3"], "vm_pu"] - 1).abs().min() < 2e-4
    assert said(result, "Load big stands at an edge of its voltage band")


def test_an_infeasible_feeder_names_what_must_give(tmp_path):
    case = market.load(path := script(tmp_path), price=50, set={"network.vm_min_pu": 1.0})
    with pytest.raises(market.InfeasibleError) as error:
        market.clear(case)
    shortfall = error.value.shortfalls[0]
    assert shortfall.element == "b.1"
    assert shortfall.amount == pytest.approx(1 - Native(path).vm_pu("b.1"), abs=1e-5)
    shed = market.clear(case.configure(voll_usd_mwh=900))
    assert shed.buses.loc["b.1", "vm_pu"] == pytest.approx(1)
    assert shed.loads.loc["one", "payment"] == pytest.approx(900 * shed.loads.loc["one", "p_mw"])


def test_the_files_ratings_limit_currents_on_request(tmp_path):
    case = market.load(script(tmp_path, "load.one.kw=700 vminpu=0.7"), price=50)
    assert market.clear(case).branches["loading"].isna().all()
    loose = market.clear(market.load(case, set={"network.current_limits": "emergency"}))
    assert 0.75 < loose.branches.loc["l2", "loading"] < 1
    with pytest.raises(market.InfeasibleError, match=r"flow limit of branch l2 .* at node"):
        market.clear(market.load(case, set={"network.current_limits": "normal"}))


def test_a_wrong_equation_is_caught_by_the_physics(tmp_path, monkeypatch):
    case = market.load(script(tmp_path), price=50)
    right = three_phase.net_withdrawal
    monkeypatch.setattr(three_phase, "net_withdrawal", lambda m, i: 1.01 * right(m, i))
    with pytest.raises(market.SolverError, match="misses"):
        market.clear(case)


def test_a_problem_moves_to_new_loads_and_takes_a_users_constraint(cleared):
    _, case, _ = cleared
    problem = market.formulate(case)
    problem.clear()
    problem.update(lighter := case.scale_loads(0.9))
    fresh = market.clear(lighter)
    np.testing.assert_allclose(problem.clear().buses["lmp_p"], fresh.buses["lmp_p"], atol=1e-3)
    problem.model.cap = Constraint(expr=problem.model.pg["wind"] * case.base_mva <= 0.1)
    assert problem.clear().generators.loc["wind", "p_mw"] == pytest.approx(0.1, abs=1e-6)
