"""All-in prices, the rule `flat`, the network's charge, and whose bill rises."""

import json

import numpy as np
import pandas as pd
import pytest

import market
from tests.helpers import invoke, random_feeder, said, short_feeder, slow, two_buses
from tests.opendss import balanced_twins
from tests.round_markets import over_three_hours, round_market, with_outages

FEEDER = market.load("feeder33-dg")
RULES = ["lmp", "uniform", "mlc", "mlc-reconciled"]
REVENUE = {"revenue_usd_yr": 87_600}  # 10 $/h


@pytest.mark.parametrize(
    ("rule", "recovery", "rising", "share", "price"),
    [
        ("lmp", "none", 26, 0.2807, 52.643),
        ("lmp", "energy", 20, 0.2511, 51.430),
        ("mlc-reconciled", "none", 20, 0.1198, 46.030),
        ("profit-share", "energy", 21, 0.0933, 44.941),
    ],
)
def test_the_example_that_was_worked_out_in_pandas(rule, recovery, rising, share, price):
    comparison = market.compare(FEEDER.configure("tariff", recovery=recovery), [rule])
    assert comparison.results["flat"].details["flat_price"] == pytest.approx(41.1061, abs=5e-5)
    row = comparison.impacts.loc[rule]
    assert (row["bills_rising"], row["largest_rise_load"]) == (rising, "L30")
    assert row["largest_rise_share"] == pytest.approx(share, abs=5e-5)
    assert comparison.participants.loc[(rule, "L30"), "all_in_price"] == pytest.approx(
        price, abs=5e-4
    )


def test_an_explanation_ends_at_what_the_load_pays():
    assert "L14 pays 38.8670 $/MWh" in market.clear(FEEDER, "profit-share").explain(14)


def kinds_of_market(folder):
    day = over_three_hours(round_market(1), 1)
    committed = over_three_hours(round_market(5, "dc"), 5)
    committed["generators"][1] |= {"p_min_mw": 10, "cost_usd_h": 200}
    committed["settings"]["commit"] = True
    return {
        "feeder": lambda: (random_feeder(3, dgs=2), None),
        "day": lambda: (market.Case(**day), RULES),
        "commitment": lambda: (market.Case(**committed), None),
        "outages": lambda: (market.Case(**with_outages(round_market(2, "dc"))), ["welfare-share"]),
        "three phases": lambda: (balanced_twins(folder)[0], RULES),
    }


@pytest.mark.parametrize("recovery", ["energy", *slow("peak", "customer")])
@pytest.mark.parametrize("kind", ["feeder", "day", "commitment", "outages", "three phases"])
def test_all_in_prices_add_up_and_the_network_collects_what_it_needs(kind, recovery, tmp_path):
    case, rules = kinds_of_market(tmp_path)[kind]()
    comparison = market.compare(case.configure("tariff", recovery=recovery, **REVENUE), rules)
    for rule, result in comparison.results.items():
        hours, people = result.to_dict()["duration_h"], comparison.participants.loc[rule]
        money = (people["all_in_price"] * people["p_mw"] * hours).groupby(people["role"]).sum()
        uplift = people.get("uplift", 0 * people["income"]).groupby(people["role"]).sum()
        totals, impacts = result.settlement, comparison.impacts.loc[rule]
        paid = totals["load_payments"] + totals["network_charge"] - uplift["load"]
        assert [money["load"], impacts["consumers_bill"]] == pytest.approx([paid] * 2, abs=1e-3)
        by_period = (result.loads["all_in_price"] * result.loads["p_mw"]).sum()
        assert by_period == pytest.approx(paid, abs=1e-3)
        received = totals["generator_revenue"] + uplift["generator"]
        assert money["generator"] == pytest.approx(received, abs=1e-3)
        kept = paid - received - totals["storage_revenue"] - uplift.get("storage", 0)
        assert impacts["network_revenue"] == pytest.approx(kept, abs=1e-3)
        if rule != "welfare-share":
            assert kept == pytest.approx(10 * hours, abs=1e-3)


def town_and_farm(**tariff):
    """Lossless, at 10 $/MWh. In the second hour the farm draws most, and so do both together."""
    loads = [
        {"id": "town", "bus": 2, "p_mw": 3, "customers": 9},
        {"id": "farm", "bus": 2, "p_mw": 1},
        {"id": "roof", "bus": 2, "p_mw": -1},
    ]
    horizon = {"loads": {"town": {"p_mw": [3, 2]}, "farm": {"p_mw": [1, 6]}}}
    return two_buses(loads=loads, horizon=horizon, settings={"model": "dc"}, tariff=tariff)


@pytest.mark.parametrize(
    ("recovery", "charges"),
    [("energy", [20 * 5 / 12, 20 * 7 / 12]), ("peak", [5, 15]), ("customer", [18, 2])],
)
def test_each_way_of_recovery(recovery, charges):
    loads = market.compare(town_and_farm(recovery=recovery, **REVENUE), ["lmp"]).participants
    shares = loads.loc["lmp", "network_charge"][["town", "farm", "roof"]]
    assert shares.tolist() == pytest.approx([*charges, 0], abs=1e-5)


def test_a_stated_price_shows_its_shortfall_and_may_follow_the_clock():
    prices = [8, 12, *[0] * 22]
    impacts = market.compare(town_and_farm(price_usd_mwh=prices, **REVENUE), ["lmp"]).impacts
    columns = ["consumers_bill", "network_revenue", "required_revenue"]
    assert impacts.loc["flat", columns].tolist() == pytest.approx([3 * 8 + 7 * 12, 8, 20], abs=1e-4)
    with pytest.raises(market.RuleNotApplicableError, match="no time of day"):
        market.compare(two_buses(tariff={"price_usd_mwh": prices}))


def test_a_bidder_that_would_not_buy_at_the_flat_price_is_named():
    mill = {"id": "mill", "bus": 2, "p_mw": 5, "bid_usd_mwh": 15}
    result = market.clear(two_buses(loads=[mill], tariff={"price_usd_mwh": 20}), "flat")
    assert said(result, "mill would buy less")


def test_the_rule_to_measure_against(tmp_path):
    case = short_feeder()
    assert market.compare(case, ["uniform"]).against == "lmp"
    assert short_feeder(tariff={}).fingerprint != case.fingerprint
    assert market.compare(short_feeder(tariff={}), ["uniform"]).against == "flat"
    against_lmp, against_uniform = (market.compare(case, ["uniform"], against=n) for n in RULES[:2])
    gain = against_lmp.summary.loc["uniform", "load_gain"]
    assert against_uniform.summary["load_gain"].tolist() == pytest.approx([-gain, 0])
    printed = json.loads(invoke("compare", "feeder33", "--against", "flat", "--json").stdout)
    assert (printed["against"], list(printed["results"])[-1]) == ("flat", "flat")
    sweep = market.sweep(case, {"tariff.price_usd_mwh": [40, 60]}, ["lmp"])
    assert sweep.impacts["bills_rising"].tolist() == [1, 0, 0, 0]
    for number, result in enumerate((against_uniform, sweep)):
        result.report(page := tmp_path / f"{number}.html")
        result.report(tmp_path / f"{number}.xlsx")
        assert "against LMP" not in page.read_text(encoding="utf-8")


def test_the_substation_is_no_local_generator():
    grid = {"bus": 1, "kind": "substation", "p_max_mw": 10, "cost_usd_mwh": 40, "cost_usd_h": 9}
    case = two_buses(3, generators=[grid, {"bus": 2, "p_max_mw": 1, "cost_usd_mwh": 32}])
    comparison = market.compare(case, ["lmp"], model="dc")
    profits = comparison.summary.loc["lmp", ["generator_profit", "local_generator_profit"]]
    assert profits.tolist() == pytest.approx([-1, 8], abs=1e-5)
    assert pd.isna(comparison.impacts.loc["lmp", "running_at_a_loss"])


def two_months(hours=72):
    rng, times = np.random.default_rng(0), pd.date_range("2026-01-30", periods=hours, freq="h")
    price = rng.uniform(20, 60, hours) + 30 * (times.month == 2)
    return pd.DataFrame(
        {"time": times, "load_pu": rng.uniform(0.4, 1, hours), "price_usd_mwh": price}
    )


@pytest.mark.parametrize("recovery", ["energy", "peak", "customer", "none"])
def test_the_impacts_of_a_series_are_sums_of_its_bills(recovery, tmp_path):
    case = random_feeder(1, dgs=1).configure("tariff", recovery=recovery, **REVENUE)
    year = market.simulate(case, RULES, series=two_months(), out=tmp_path / "run")
    bills = year.bills.reset_index().query("role == 'load'")
    bills["paid"] = bills["network_charge"] - bills["income"]
    np.testing.assert_allclose(bills["all_in_price"] * bills["energy_mwh"], bills["paid"])
    paid = bills.pivot_table("paid", "id", "rule", "sum")[year.impacts.index]
    change = paid.sub(paid["flat"], axis=0)
    np.testing.assert_allclose(year.impacts["consumers_bill"], paid.sum())
    np.testing.assert_allclose(year.impacts["bill_change"], change.sum(), atol=1e-6)
    np.testing.assert_allclose(
        bills.groupby("rule")["gain"].sum()[paid.columns], -change.sum(), atol=1e-6
    )
    worst = (change["lmp"] / paid["flat"]).max()
    assert year.impacts.loc["lmp", "bills_rising"] == (change["lmp"] > 0).sum()
    assert year.impacts.loc["lmp", "largest_rise_share"] == pytest.approx(
        worst if worst > 0 else np.nan, nan_ok=True
    )
    assert year.impacts.loc["lmp", "dearest_month"] == "2026-02"
    whole = year.impacts["network_revenue"][["flat"] if recovery == "none" else paid.columns]
    np.testing.assert_allclose(whole, 720)
    again = market.simulate(case, RULES, series=two_months(), out=tmp_path / "run")
    pd.testing.assert_frame_equal(again.impacts, market.open_result(tmp_path / "run").impacts)


@pytest.mark.parametrize("price", [{}, {"price_usd_mwh": list(range(30, 54))}])
def test_a_horizon_and_a_simulation_of_one_series_have_the_same_impacts(price, tmp_path):
    two_months(54).iloc[40:].to_csv(path := tmp_path / "series.csv", index=False)
    case = random_feeder(2).configure("tariff", recovery="peak", **REVENUE, **price)
    day = market.compare(case.configure("horizon", series=path), RULES).impacts
    year = market.simulate(case, RULES, series=path)
    columns = day.columns.drop("dearest_month")
    pd.testing.assert_frame_equal(day[columns], year.impacts[columns], atol=1e-4)
    year.report(page := tmp_path / "year.html")
    assert "From flat to lmp" in page.read_text(encoding="utf-8")


def test_a_sampled_change_has_a_margin_that_matches_its_scatter():
    case = short_feeder(simulation={"samples": 50, "loads": {"p_std_share": 0.3}})
    runs = [
        market.simulate(case, ["uniform"], seed=seed).impacts.loc["uniform"] for seed in range(30)
    ]
    runs = pd.DataFrame(runs)
    assert runs["bill_change_margin"].mean() == pytest.approx(
        1.96 * runs["bill_change"].std(), rel=0.3
    )


def test_a_unit_that_loses_less_by_running_would_not_rather_stop():
    grid = {"bus": 1, "p_min_mw": -10, "p_max_mw": 10, "cost_usd_mwh": -10}
    wind = {"bus": 1, "p_max_mw": 4, "cost_usd_h": 120, "cost_usd_mwh": -30}
    result = market.clear(two_buses(3, generators=[grid, wind]), model="dc")
    assert result.generators["profit"].iloc[1] == pytest.approx(-40)
    assert not said(result, "would rather not")


@pytest.mark.parametrize("key", ["substation.cost_usd_mwh", "price"])
def test_varying_one_term_of_a_cost_keeps_the_others(key):
    grid = {"bus": 1, "kind": "substation", "p_max_mw": 10, "cost_usd_mwh": 40, "cost_usd_mw2h": 3}
    sweep = market.sweep(two_buses(2, generators=[grid]), {key: [40, 50]}, ["lmp"], model="dc")
    assert sweep.buses["price_p"].xs(2, level="bus").tolist() == pytest.approx([52, 62], abs=1e-4)


def test_the_loads_response_is_told_apart_from_the_losses(tmp_path):
    phased, balanced = balanced_twins(tmp_path)
    result, step_mw = market.clear(balanced), 1e-3
    up, down = (market.clear(balanced.add("loads", bus=5, p_mw=s * step_mw)) for s in (1, -1))
    row = result.buses.loc[5]
    losses = row["energy"] * (up.loss_mw - down.loss_mw) / (2 * step_mw)
    assert row["load_response"] < -0.1
    assert row["loss"] - row["load_response"] == pytest.approx(losses, abs=1e-4)
    assert f"{losses:+.3f}"[:-1] in result.explain(5).partition("  loss: ")[0].splitlines()[-1]
    by_phase = market.clear(phased).buses.loc[["5.1", "5.2", "5.3"], "load_response"]
    assert by_phase.mean() == pytest.approx(row["load_response"], abs=2e-3)


def test_printing_a_result_gives_its_summary(capsys):
    comparison = market.compare(short_feeder(tariff={}), ["uniform"])
    assert "Bills against flat" in str(comparison) and not capsys.readouterr().out
    assert comparison.reactive_prices.notna().all().tolist() == [True, False, False]
