"""Prices that are not unique, and quantities that are not."""

import json

import numpy as np
import pytest

import market
from models.nlp import freedom
from tests.day_lp import DayLp, round_day
from tests.helpers import COMPONENTS, DATA, FREE_Q, cost_slope, slow, two_buses

FAULTS = DATA / "faults"
both_models = pytest.mark.parametrize("model", ["ac", "dc"])


def ends(buses):
    return buses["lmp_low"].fillna(-np.inf).to_numpy(), buses["lmp_high"].fillna(np.inf).to_numpy()


def assert_matches_the_lp(keys, result):
    program, buses = DayLp(keys), result.buses
    left, right = program.slopes()
    np.testing.assert_allclose(ends(buses), (left, right), atol=1e-3, rtol=0)
    assert buses["lmp_is_unique"].tolist() == (right - left < 1e-3).tolist()
    assert program.cost_at_prices(buses["lmp_p"].to_numpy()) == pytest.approx(
        result.objective, abs=1e-2
    )
    assert buses["lmp_p"].abs().max() < 3000


@pytest.mark.parametrize("first_seed", [0, *slow(1000, 2000, 3000)])
def test_ranges_are_the_slopes_of_an_independent_lp_on_200_round_days(first_seed):
    days = (round_day(seed) for seed in range(first_seed, first_seed + 1000))
    feasible, loose = (keys for keys in days if np.isfinite(DayLp(keys).cost())), 0
    for _ in range(50):
        result = market.clear(market.Case(**(keys := next(feasible))))
        assert_matches_the_lp(keys, result)
        loose += not result.buses["lmp_is_unique"].all()
    assert 15 < loose < 45


def long_chain(cycles):
    """Every ramp is met exactly, which ties all periods into one set of many directions."""
    keys = round_day(0) | {"branches": [], "storage": [], "reserves": [], "buses": [{"bus": 1}]}
    ramps = {"ramp_up_mw_h": 20, "ramp_down_mw_h": 20}
    units = [{"p_max_mw": 200, "cost_usd_mwh": 30, **ramps}, {"p_max_mw": 100, "cost_usd_mwh": 90}]
    return keys | {
        "generators": [{"bus": 1, **unit} for unit in units],
        "loads": [{"bus": 1, "p_mw": 100}],
        "horizon": {"load_pu": [0.6, 0.8, 1, 0.8] * cycles, "step_h": [1] * 4 * cycles},
    }


def test_a_long_chain_of_ramps_has_its_ranges_too():
    assert_matches_the_lp(keys := long_chain(11), market.clear(market.Case(**keys)))


def test_what_the_effort_does_not_reach_is_said_to_be_undetermined(monkeypatch):
    keys = long_chain(11)
    whole = market.clear(market.Case(**keys)).buses
    monkeypatch.setattr(freedom, "MOST_WORK", 400_000)
    result = market.clear(market.Case(**keys))
    buses, known = result.buses, result.buses["lmp_range_is_known"]
    assert 0 < known.sum() < len(known)
    np.testing.assert_allclose(ends(buses[known]), ends(whole[known]), atol=1e-6)
    assert not buses.loc[~known, ["lmp_is_unique", "lmp_low", "lmp_high"]].fillna(0).any(axis=None)
    assert f"Those {(~known).sum()} prices are valid" in result.warnings[1]
    assert "was not determined" in result.explain(1, period=44)
    assert DayLp(keys).cost_at_prices(buses["lmp_p"].to_numpy()) == pytest.approx(result.objective)


def test_every_period_of_a_tight_ramp_has_a_range():
    buses = market.clear(FAULTS / "unique-flag-wrong" / "case.toml").buses.xs(1, level="bus")
    np.testing.assert_allclose(ends(buses), ([-90, -30, 30, -30], [30, 90, 90, 30]), atol=1e-5)
    assert not buses["lmp_is_unique"].any()


def test_a_price_inside_its_range_is_not_called_the_cost_of_one_more_mw():
    result = market.clear(FAULTS / "ramp-price" / "case.toml")
    np.testing.assert_allclose(ends(result.buses), ([-20, 40, -20], [10, 40, 10]), atol=1e-5)
    assert result.buses["lmp_p"].tolist() == pytest.approx([-5, 40, -5], abs=1e-5)
    assert "from -20 to 10 $/MWh" in result.warnings[0]
    assert "inside the range, not the cost of one more MW" in result.warnings[0]
    assert "one more MW would cost 10.0000, and one MW less would save -20" in result.explain(1, 1)


@pytest.mark.parametrize("solver", ["ipopt", "pounce"])
def test_an_island_with_only_a_battery_shows_the_last_mw(solver):
    pytest.importorskip({"ipopt": "cyipopt"}.get(solver, solver))
    case = market.Case(**json.loads((FAULTS / "stranded-storage" / "case.json").read_bytes()))
    result = market.clear(case, solver=solver)
    island = result.buses.xs(4, level="bus")
    np.testing.assert_allclose(island[["lmp_p", "lmp_low"]], -2 * 0.81 / 0.19, atol=1e-5)
    assert island["lmp_high"].isna().all()
    assert island["lmp_range_is_known"].all()
    assert "what one MW less would save" in " ".join(result.warnings)
    assert result.limits["shadow_price"].max() < 1e3
    assert result.storage["energy_value"].abs().max() < 1e3


@pytest.mark.parametrize("rule", ["lmp", "uniform", "welfare-share"])
def test_the_range_is_the_same_under_every_rule(rule):
    result = market.clear(FAULTS / "welfare-lmp-not-unique" / "case.toml", rule)
    columns = ["lmp_p", "lmp_low", "lmp_high", "lmp_is_unique"]
    assert result.buses.loc[1, columns].tolist() == pytest.approx([300, 20, 300, False], abs=1e-5)
    assert "from 20 to 300 $/MWh" in result.warnings[0]


def test_the_range_of_an_expected_price_weighs_each_outage_state():
    """Intact, 20 to 40. With the cheap unit out, 40 to the bid and the cost of an interruption;
    with the dear one out, 20 to that. With both out, that alone."""
    units = [
        {"bus": 1, "p_max_mw": 100, "cost_usd_mwh": 20, "forced_outage_rate": 0.1},
        {"bus": 1, "p_max_mw": 100, "cost_usd_mwh": 40, "forced_outage_rate": 0.2},
    ]
    loads = [{"bus": 2, "p_mw": 100, "bid_usd_mwh": 300, "interruption_usd_mwh": 50}]
    case = two_buses(generators=units, loads=loads, line={"annuity_usd_mwh": 0})
    found = market.clear(case, "welfare-share").buses.loc[2]
    chances = np.array([0.72, 0.08, 0.18, 0.02])
    assert [found["lmp_low"], found["lmp_high"], found["lmp_p"]] == pytest.approx(
        [chances @ [20, 40, 20, 350], *[chances @ [40, 350, 350, 350]] * 2], abs=1e-4
    )


def test_ranges_on_a_lossy_network_are_its_one_sided_slopes():
    case = market.load("feeder33").add("generators", id="dg", bus=18, p_max_mw=2, cost_usd_mwh=90)
    case = case.update(
        "generators", "substation", p_max_mw=market.clear(case).generators["p_mw"].max()
    )
    result = market.clear(case)
    for bus in (1, 18, 33):
        less, more = (
            market.clear(case.add("loads", bus=bus, p_mw=mw)).objective for mw in (-1e-4, 1e-4)
        )
        slopes = np.diff([less, result.objective, more]) / 1e-4
        found = result.buses.loc[bus, ["lmp_low", "lmp_high", "lmp_p"]]
        assert found.tolist() == pytest.approx([*slopes, slopes[1]], abs=0.02)
    buses = result.buses
    np.testing.assert_allclose(buses[COMPONENTS].sum(axis=1), buses["lmp_p"], atol=1e-6)


def test_a_unique_price_is_its_own_range():
    buses = market.clear("case14_ieee").buses
    assert buses["lmp_low"].equals(buses["lmp_p"])
    assert buses["lmp_high"].equals(buses["lmp_p"])
    assert buses.loc[9, "lmp_high"] == pytest.approx(cost_slope(market.load("case14_ieee"), 9))


@pytest.mark.parametrize("seed", range(8))
def test_the_choice_does_not_depend_on_the_order_of_the_rows(seed):
    keys = next(k for k in map(round_day, range(50 * seed, 999)) if np.isfinite(DayLp(k).cost()))
    backwards = keys | {name: keys[name][::-1] for name in ("buses", "generators", "loads")}
    one, other = (market.clear(market.Case(**own)) for own in (keys, backwards))
    for table, column in (("buses", "lmp_p"), ("generators", "p_mw"), ("storage", "energy_mwh")):
        first, second = (result.table(table)[column].sort_index() for result in (one, other))
        np.testing.assert_allclose(first, second, atol=1e-3)


def test_free_reserve_is_awarded_as_far_as_it_is_needed():
    case = market.load(FAULTS / "free-reserve" / "case.toml")
    assert market.clear(case).reserves["up_mw"].tolist() == pytest.approx([20], abs=1e-6)
    case = case.add("generators", bus=1, p_max_mw=50, cost_usd_mwh=99, reserve_up_max_mw=25)
    assert market.clear(case).generators["reserve_up_mw"].tolist() == pytest.approx([16, 4])


@both_models
def test_storage_that_gains_nothing_stays_idle(model):
    store = {"bus": 1, "charge_max_mw": 30, "discharge_max_mw": 10, "energy_max_mwh": 50}
    case = two_buses(storage=[store], horizon={"load_pu": [0.5, 1, 0.7]})
    storage = market.clear(case, model=model).storage
    np.testing.assert_allclose(storage[["charge_mw", "discharge_mw", "energy_mwh"]], 0, atol=1e-6)
    assert not storage["is_marginal"].any()


@both_models
def test_equal_offers_share_pro_rata_and_equal_values_of_lost_load_too(model):
    units = [
        {"bus": 1, "p_min_mw": low, "p_max_mw": 100 + low * 21, "cost_usd_mwh": 10}
        for low in (0, 10)
    ]
    result = market.clear(two_buses(110, generators=units), model=model)
    assert result.generators["p_mw"].tolist() == pytest.approx([25, 85], abs=1e-5)
    short = two_buses(300, settings={"voll_usd_mwh": 900}).add("loads", bus=2, p_mw=100)
    assert market.clear(short, model=model).loads["shed_mw"].tolist() == pytest.approx([150, 50])


def test_reactive_power_does_not_circle_between_two_units_at_a_bus():
    ranges = [{"q_min_mvar": -300, "q_max_mvar": 0}, {"q_min_mvar": 0, "q_max_mvar": 200}]
    units = [{"bus": 1, "p_max_mw": 80, "cost_usd_mwh": 10, **own} for own in ranges]
    result = market.clear(two_buses(generators=units).update("loads", "L1", q_mvar=20))
    needed = result.branches.loc["B1", "q_from_mvar"]
    assert result.generators["q_mvar"].tolist() == pytest.approx([0, needed], abs=1e-6)


def test_a_free_dc_line_carries_only_what_the_network_cannot():
    link = {"from_bus": 1, "to_bus": 2, "p_min_mw": -10, "p_max_mw": 90}
    case = two_buses(line={"rating_mva": 70}, dc_lines=[link])
    assert market.clear(case, model="dc").dc_lines["p_from_mw"].tolist() == pytest.approx([30])


def test_a_tie_is_settled_within_the_limits_that_were_screened_out():
    units = [
        {"bus": bus, "p_max_mw": mw, "cost_usd_mwh": 10, **FREE_Q}
        for bus, mw in ((2, 100), (1, 900))
    ]
    result = market.clear(two_buses(generators=units, line={"rating_mva": 85}), model="dc")
    assert result.generators["p_mw"].tolist() == pytest.approx([15, 85], abs=1e-5)
