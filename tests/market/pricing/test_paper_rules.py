"""The DGs' equilibrium, prices that are extreme by a rule's own arithmetic, and average-loss."""

import numpy as np
import pytest
from scipy.optimize import brentq

import market
from tests.ghaemi import DGS, cleared
from tests.helpers import DATA, chain_feeder, invoke, random_feeder, reference, said, short_feeder

FAULTS = DATA / "faults"


def price_if_held(case, unit, output_mw):
    held = case.update("generators", unit, p_min_mw=output_mw, p_max_mw=output_mw)
    return market.clear(held, "profit-share").generators.loc[unit, "price"]


def test_a_unit_with_a_flat_cost_runs_where_its_price_meets_it():
    case = market.load(FAULTS / "profit-share-no-convergence" / "case.toml")
    result = market.clear(case, "profit-share")
    root = brentq(lambda mw: price_if_held(case, "x", mw) - 43, 0.05, 0.5, xtol=1e-7)
    assert root == pytest.approx(0.07947, abs=1e-5)
    assert result.generators.loc["x", ["p_mw", "price"]].tolist() == pytest.approx(
        [root, 43], abs=1e-5
    )
    assert not said(result, "settle")


@pytest.mark.parametrize("seed", range(4))
def test_no_unit_would_rather_move(seed):
    rng, case = np.random.default_rng(seed), random_feeder(seed, dgs=3)
    for unit in DGS:
        cost = {"cost_usd_mwh": rng.uniform(40.1, 40.5), "cost_usd_mw2h": rng.choice([0, 0.5])}
        case = case.update("generators", unit, p_min_mw=0.01, **cost)
    result = market.clear(case, "profit-share")
    units, offers = result.generators.loc[DGS], case.generators.loc[DGS]
    margin = units["price"] - offers["cost_usd_mwh"] - 2 * offers["cost_usd_mw2h"] * units["p_mw"]
    wants_more = (margin > 1e-3) & (units["p_mw"] < offers["p_max_mw"] - 1e-6)
    assert not ((margin < -1e-3) & (units["p_mw"] > 0.01 + 1e-6)).any()
    assert wants_more.any() == said(result, "jumps from above")
    assert not said(result, "did not settle")


def test_each_period_has_its_own_equilibrium():
    case = market.load(FAULTS / "profit-share-no-convergence" / "case.toml")
    day = market.clear(case.configure("horizon", price_usd_mwh=[40, 41, 30]), "profit-share")
    for period, price in enumerate([40, 41, 30], 1):
        alone = market.clear(market.load(case, price=price), "profit-share")
        np.testing.assert_allclose(
            day.generators.loc[period, "p_mw"], alone.generators["p_mw"], atol=1e-5
        )


def test_extreme_prices_are_kept_and_explained():
    folder = FAULTS / "profit-share-small-load"
    result = market.clear(folder / "consumer.toml", "profit-share")
    assert result.loads.loc["L20", "price"] == pytest.approx(-157, abs=0.5)
    assert said(result, "consumer L20 is far below every offer")
    result = market.clear(folder / "two-dgs.toml", "profit-share")
    premium = (result.generators["price"] - result.details["reference_price"]) * result.generators[
        "p_mw"
    ]
    assert premium["small"] / premium[["small", "big"]].sum() == pytest.approx(0.98, abs=0.01)
    assert said(result, "DG small is far above every offer")
    assert not said(market.clear("feeder33-dg", "profit-share"), "every offer")


def test_a_reconciliation_factor_above_one_is_explained():
    result = market.clear(short_feeder(buses=[{"bus": 3, "shunt_kw": 10}]), "mlc-reconciled")
    assert result.details["reconciliation_factor"] > 1
    assert said(result, "above 1")


def test_an_addition_to_the_bus_price_is_shown(tmp_path):
    result = market.clear(short_feeder(buses=[{"bus": 3, "shunt_kw": 100}]), "mlc-reconciled")
    town = result.loads.loc["town"]
    assert town["price_addition"] == pytest.approx(town["price"] - result.buses.loc[2, "price_p"])
    assert town["price_addition"] == pytest.approx(50 * 0.1, rel=0.03)
    result.save(tmp_path)
    assert f"loads pay {town['price_addition']:.2f} $/MWh on top" in invoke("show", tmp_path).stdout


@pytest.mark.parametrize("row", reference("ghaemi2017/table6_methods.csv").to_dict("records"))
def test_average_loss_matches_table_6(row):
    result = cleared(price=row["ref_usd_mwh"], rule="average-loss")
    printed = [row[f"marginal_dg{number}_usd_mwh"] for number in (1, 2, 3)]
    assert result.generators.loc[DGS, "price"].tolist() == pytest.approx(printed, abs=0.02)
    assert result.settlement["surplus"] == pytest.approx(row["marginal_ms_usd"], abs=0.02)


@pytest.mark.parametrize("seed", range(3))
def test_average_loss_without_dgs_collects_just_the_losses(seed):
    result = market.clear(random_feeder(seed, shunts=True, taps=True), "average-loss")
    assert result.settlement["surplus"] == pytest.approx(0, abs=1e-7)


def test_a_dg_that_is_drawn_on_to_meet_its_buss_load_gets_the_reference_price():
    case = chain_feeder(
        {"id": "far", "bus": 5, "p_max_mw": 2, "cost_usd_mwh": 35, "cost_usd_mw2h": 5},
        {"id": "near", "bus": 3, "p_max_mw": 2, "cost_usd_mwh": 38, "cost_usd_mw2h": 3},
    )
    result = market.clear(case, "average-loss")
    assert result.generators.loc["near", ["p_mw", "price"]].tolist() == pytest.approx([0.4, 40])
    assert said(result, "No output of near meets its price")


@pytest.mark.parametrize("rule", ["profit-share", "average-loss"])
def test_the_addition_is_all_that_a_load_pays_beyond_its_buss_price(rule):
    result = market.clear("feeder33-dg", rule, dg_share=1)
    loads = result.loads
    bus_price = result.buses["price_p"][loads["bus"]].to_numpy()
    np.testing.assert_allclose(
        loads["payment"], (bus_price + loads["price_addition"]) * loads["p_mw"]
    )
