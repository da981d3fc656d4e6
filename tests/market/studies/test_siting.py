import json

import numpy as np
import pytest

import market
from models.nlp.solve import default_solver
from tests.helpers import chain_feeder, invoke, random_feeder, said


def few(name):
    return market.load(name).configure("simulation", samples=150)


def test_the_voltage_sensitivity_index():
    assert market.site("feeder33").buses["vsi"].head(2).to_dict() == pytest.approx(
        {17: 0.037534, 18: 0.037558}, abs=5e-7
    )
    assert market.site("feeder69").buses["vsi"].head(1).to_dict() == pytest.approx(
        {65: 0.025664}, abs=5e-7
    )


@pytest.mark.parametrize(("by", "offer"), [("loss", 40.0), ("cost", 41.5)])
def test_the_best_size_is_what_the_opf_would_dispatch(by, offer):
    """A unit that offers at the substation's own price can save nothing but losses."""
    case = market.load("feeder33").update("generators", "substation", cost_usd_mw2h=0)
    sites = market.site(case, by, cost_usd_mwh=offer).buses
    for bus in (sites.index[0], 18, 25):
        result = market.clear(
            case.add("generators", id="new", bus=bus, p_max_mw=3.715, cost_usd_mwh=offer)
        )
        assert sites.loc[bus, "size_mw"] == pytest.approx(
            result.generators.loc["new", "p_mw"], abs=1e-4
        )
        assert sites.loc[bus, ["loss_mw", "cost_usd_h"]].tolist() == pytest.approx(
            [result.loss_mw, result.objective], abs=1e-5
        )
    assert sites["loss_mw" if by == "loss" else "cost_usd_h"].is_monotonic_increasing


def test_a_size_stays_within_the_networks_limits():
    best = market.site("feeder33", "cost", cost_usd_mwh=5, max_size_mw=6).buses.loc[18]
    assert best["highest_vm_pu"] == pytest.approx(1.1, abs=1e-5)
    assert best["within_limits"]


def test_the_multi_objective_index_is_a_weighted_mean_over_the_hours():
    case = market.load("feeder33").configure(
        "simulation", method="levels", loads={"profile": [0.5] * 18 + [1.0] * 6}
    )

    def figures(own):
        result = market.clear(own)
        reactive = (result.branches["q_from_mvar"] + result.branches["q_to_mvar"]).sum()
        return np.array(
            [result.loss_mw, reactive, np.sqrt(np.mean((1 - result.buses["vm_pu"]) ** 2))]
        )

    unit = {
        "bus": 30,
        "p_min_mw": 0.8,
        "p_max_mw": 0.8,
        "q_min_mvar": 0.6,
        "q_max_mvar": 0.6,
        "cost_usd_mwh": 0,
    }
    ratios = [
        figures(case.scale_loads(f).add("generators", **unit)) / figures(case.scale_loads(f))
        for f in (0.5, 1)
    ]
    found = market.site(case, "imo", size_mw=0.8, power_factor=0.8, weights=(5, 2, 3)).buses.loc[
        30, "imo"
    ]
    assert found == pytest.approx((0.75 * ratios[0] + 0.25 * ratios[1]) @ [0.5, 0.2, 0.3], abs=1e-7)


def test_a_unit_that_follows_the_sun_must_be_larger():
    flat, sunny = (
        market.site(few("feeder69-wind-solar"), "loss", like=like).buses.iloc[0]
        for like in (None, "solar")
    )
    assert sunny["size_mw"] > 1.5 * flat["size_mw"]
    assert sunny["loss_mw"] > flat["loss_mw"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("--by", "cost"), "--cost"),
        (("--by", "los"), "Write 'loss'"),
        (("--weights", "1,2"), "three"),
        (("--like", "sun"), "no wind or solar plant"),
    ],
)
def test_bad_options(arguments, words):
    run = invoke("site", "feeder33", *arguments)
    assert run.exit_code == 2
    assert words in run.stderr


def test_the_command_saves_and_shows(tmp_path):
    first = invoke("site", "feeder33", "--by", "loss", "--out", tmp_path).stdout
    assert first.splitlines()[3].split()[:2] == ["6", "2.575"]
    assert invoke("show", tmp_path).stdout == first


def test_wind_is_taken_level_by_level():
    """The figures are those of an independent power flow over the levels."""
    case = market.load("feeder69-wind").configure("simulation", method="levels")
    siting = market.site(case, "loss", like="wind")
    assert siting.to_dict()["without_dg"]["loss_mw"] == pytest.approx(0.0771, abs=5e-5)
    assert siting.buses.loc[61, "loss_mw"] == pytest.approx(0.0644, abs=5e-5)
    assert siting.buses.loc[61, "size_mw"] == pytest.approx(1.364, abs=0.005)


def test_limits_hold_at_full_output():
    case = few("feeder69-wind")
    best = market.site(case, "cost", cost_usd_mwh=20, like="wind").buses
    assert best["within_limits"].all()
    assert best.loc[61, "highest_vm_pu"] == pytest.approx(1.1, abs=1e-5)
    assert not market.site(case, "loss", size_mw=3.8, like="wind").buses.loc[61, "within_limits"]


@pytest.mark.parametrize("likes", [["wind"], ["solar"], ["wind", "solar"]])
def test_the_claimed_loss_is_that_of_a_simulation(likes):
    plants = [{"id": n, "bus": 2, "p_max_mw": 0.1, "cost_usd_mwh": 0} for n in ("wind", "solar")]
    weather = {
        "wind": {"weibull_k": 2, "weibull_c_m_s": 8},
        "solar": {"irradiance_mean_kw_m2": 0.4, "irradiance_std_kw_m2": 0.2},
    }
    laws = {kind: [{"generator": kind, **law}] for kind, law in weather.items()}

    def feeder():
        section = {"samples": 200, "loads": {"p_std_share": 0.1}, **laws}
        network = {"case": random_feeder(3, size=8)}
        return market.scenario(network=network, generators=plants, simulation=section)

    siting = market.site(feeder(), "loss", like=likes)
    for number, unit in siting.units.iterrows():
        assert unit["size_mw"] > 0.1
        own = {"id": f"new{number}", "bus": unit["bus"], "p_max_mw": unit["size_mw"]}
        plants.append(own | {"cost_usd_mwh": 0})
        laws[unit["like"]].append({"generator": own["id"], **weather[unit["like"]]})
    simulation = market.simulate(feeder(), ["lmp"], baseline=False)
    assert siting.buses["loss_mw"].iloc[0] == pytest.approx(simulation.loss_mw, rel=1e-6)


def test_a_size_with_no_power_flow_has_no_rank():
    siting = market.site("feeder33", "loss", size_mw=40)
    assert 18 in siting.to_dict()["no_power_flow"]
    assert 18 not in siting.buses.index
    assert siting.buses["loss_mw"].notna().all()


@pytest.mark.parametrize(
    "unit",
    [
        {"p_max_mw": 0.6, "cost_usd_mwh": 41},
        {"p_max_mw": 0, "q_max_mvar": 0.6, "cost_usd_mwh": 0},
        {"p_max_mw": 1, "cost_usd_mwh": 70},
    ],
    ids=["dispatched for losses", "reactive", "dispatched for voltage"],
)
def test_other_units_run_as_the_market_would_run_them(unit):
    simulation = {"method": "levels", "loads": {"profile": [0.6] * 12 + [1.0] * 12}}
    case = chain_feeder({"id": "old", "bus": 5, **unit}, vm_min_pu=0.935, simulation=simulation)
    sites = market.site(case, "loss", size_mw=0.1)
    assert sites.buses["within_limits"].all()
    assert json.loads(sites.to_json())["without_dg"]["loss_mw"] == pytest.approx(
        market.simulate(case, ["lmp"]).loss_mw
    )
    added = case.add("generators", id="new", bus=3, p_max_mw=0.1, cost_usd_mwh=0)
    losses = [
        market.clear(added.scale_loads(factor), solver=default_solver()).loss_mw
        for factor in (0.6, 1)
    ]
    assert sites.buses.loc[3, "loss_mw"] == pytest.approx(np.mean(losses), rel=1e-5)


def test_the_search_reaches_past_the_tables_load_and_says_where_it_stops():
    case = chain_feeder(vm_min_pu=0.7, simulation={"method": "levels", "loads": {"profile": 2}})
    best = market.site(case, "loss")
    assert best.units.iloc[0][["bus", "size_mw"]].tolist() == pytest.approx([4, 2.457], abs=1e-3)
    assert not said(best, "largest size")
    assert said(market.site(case, "cost", cost_usd_mwh=1), "ended at its largest size, 3.2 MW")


def test_siting_uses_the_samples_that_are_stated():
    assert not said(market.site(few("feeder69-wind-solar"), size_mw=0.1), "Not used")
