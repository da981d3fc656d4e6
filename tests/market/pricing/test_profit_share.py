import json

import numpy as np
import pytest

import market
from tests.ghaemi import DGS, TABLES, cleared, printed_and_ours
from tests.helpers import MATPOWER, run_market
from tests.market.pricing.test_rules import assert_no_surplus


def test_exact_values():
    result = cleared()
    assert result.details["loss_without_dg_mw"] * 1000 == pytest.approx(210.9876, abs=5e-5)
    assert result.loss_mw * 1000 == pytest.approx(102.7245, abs=5e-5)
    assert result.details["saving"] == pytest.approx(4.330521, abs=1e-6)
    assert result.generators.loc[DGS, "price"].tolist() == pytest.approx(
        [41.537251, 41.514930, 41.278339], abs=1e-6
    )
    assert result.warnings == []


@pytest.mark.parametrize("number", TABLES)
def test_the_papers_tables(number):
    printed, ours = printed_and_ours(number)
    tolerance = (
        np.where((number == 2) & (printed.index == 2), 0.3, 0.08)[:, None] if number == 2 else 0.08
    )
    assert ((ours - printed).abs() <= tolerance).all(axis=None), (ours - printed).round(3)


def with_dgs(*units, base="feeder33", **keys):
    rows = [{"id": f"DG{n}", "cost_usd_mwh": 20, **unit} for n, unit in enumerate(units, 1)]
    result = market.clear(
        market.scenario(network={"case": base}, generators=rows, **keys), "profit-share"
    )
    assert_no_surplus(result)
    premiums = result.generators["price"].drop("substation") - result.details["reference_price"]
    assert premiums @ result.generators["p_mw"].drop("substation") == pytest.approx(
        0.5 * result.details["saving"] * (result.generators["p_mw"].drop("substation").sum() > 0),
        abs=1e-9,
    )
    return result, premiums


def warns(result, words):
    return any(words in text for text in result.warnings)


def test_a_dg_at_a_bus_without_load():
    result, premiums = with_dgs(
        {"bus": 60, "p_max_mw": 0.4}, {"bus": 61, "p_max_mw": 0.4}, base="feeder69"
    )
    buses = result.buses
    before, fall = (
        buses["loss_share_without_dg_mw"],
        buses["loss_share_without_dg_mw"] - buses["loss_share_mw"],
    )
    weights = fall[60] / (before.sum() / len(result.loads)), fall[61] / before[61]
    assert premiums["DG1"] / premiums["DG2"] == pytest.approx(weights[0] / weights[1])
    assert warns(result, "no loss share of its own")
    assert warns(result, "no consumer")


def test_two_dgs_on_a_bus_are_priced_as_one():
    other = {"bus": 30, "p_max_mw": 0.3}
    _, split = with_dgs(other, {"bus": 14, "p_max_mw": 0.1}, {"bus": 14, "p_max_mw": 0.4})
    _, whole = with_dgs(other, {"bus": 14, "p_max_mw": 0.5})
    assert split.tolist() == pytest.approx([whole["DG1"], whole["DG2"], whole["DG2"]])


def test_weights_that_add_up_to_nothing_give_way_to_output():
    result, premiums = with_dgs({"bus": 22, "p_max_mw": 0.8}, {"bus": 30, "p_max_mw": 0.3})
    assert result.details["saving"] > 0
    assert warns(result, "add up to nothing")
    assert premiums["DG1"] == pytest.approx(premiums["DG2"])


def test_dgs_that_raise_the_losses_bear_their_share():
    result, premiums = with_dgs({"bus": 18, "p_max_mw": 2.5}, {"bus": 30, "p_max_mw": 0.1})
    assert warns(result, "raise the losses")
    assert premiums["DG1"] == pytest.approx(premiums["DG2"])
    assert premiums["DG1"] < 0


def test_a_dg_produces_where_its_marginal_cost_meets_its_price():
    result, _ = with_dgs({"bus": 17, "p_max_mw": 2, "cost_usd_mwh": 35, "cost_usd_mw2h": 6})
    unit = result.generators.loc["DG1"]
    assert 35 + 12 * unit["p_mw"] == pytest.approx(unit["price"], abs=1e-5)
    assert result.objective == pytest.approx(result.generators["cost"].sum())


def test_an_iteration_that_cycles_ends_where_price_meets_cost():
    result, _ = with_dgs({"bus": 18, "p_max_mw": 2.6, "cost_usd_mwh": 39.9})
    assert result.generators.loc["DG1", "price"] == pytest.approx(39.9, abs=1e-5)


def test_a_dg_dearer_than_the_reference_price_stays_off():
    result, premiums = with_dgs({"bus": 18, "p_max_mw": 1, "cost_usd_mwh": 41})
    assert (result.generators.loc["DG1", "p_mw"], premiums["DG1"]) == (0, 0)


@pytest.mark.parametrize("reactive", [{}, {"q_min_mvar": -0.2, "q_max_mvar": 0.2}])
def test_dgs_keep_within_the_networks_limits(reactive):
    unit = {"bus": 18, "p_max_mw": 6, **reactive}
    result, _ = with_dgs(unit)
    assert result.buses["vm_pu"].max() == pytest.approx(1.1, abs=1e-6)
    result, _ = with_dgs(
        unit, branches=[{"id": "B17", "rating_a": 40}], settings={"flow_limit": "current"}
    )
    assert result.branches.loc["B17", "loading"] == pytest.approx(1, abs=1e-5)


def test_the_reference_price_can_be_stated():
    result = market.clear(
        market.load("feeder33-dg").configure(reference_price_usd_mwh=30), "profit-share"
    )
    assert result.generators["price"].tolist() == pytest.approx(
        cleared(price=30).generators["price"].tolist()
    )


def test_a_transmission_network_is_refused_with_the_reason():
    with pytest.raises(market.RuleNotApplicableError, match="supply point alone"):
        market.clear("case118_ieee", "profit-share")


def test_a_plain_matpower_feeder_from_the_command_line(tmp_path):
    dgs = """
    mpc.gen(2:3, 1:10) = [14 0 0 0 0 1 100 1 0.5 0; 31 0 0 0.1 -0.1 1 100 1 0.5 0];
    mpc.gencost(2:3, :) = [2 0 0 3 0 12 0; 2 0 0 3 0 15 0];"""
    (tmp_path / "dg.m").write_text((MATPOWER / "data" / "case33bw.m").read_text() + dgs)
    run = run_market(
        "clear", tmp_path / "dg.m", "--pricing", "profit-share", "--dg-share", "0.3", "--json"
    )
    printed = json.loads(run.stdout)
    premium = sum((unit["price"] - 20) * unit["p_mw"] for unit in printed["generators"])
    assert premium == pytest.approx(0.3 * printed["details"]["saving"], abs=1e-6)
    assert premium > 0.1
    assert printed["settlement"]["surplus"] == pytest.approx(0, abs=1e-8)


@pytest.mark.parametrize("kind", ["substation", "thermal"])
@pytest.mark.parametrize(("offer_usd_mwh", "output_mw"), [(200, 0), (0, 1)])
def test_a_second_unit_at_the_supply_point_keeps_to_merit_order(kind, offer_usd_mwh, output_mw):
    case = (
        market.load("feeder33")
        .update("generators", "substation", kind=kind)
        .add("generators", id="extra", bus=1, cost_usd_mwh=offer_usd_mwh, p_max_mw=1)
        .add("generators", id="dg", bus=18, cost_usd_mwh=41, p_max_mw=0.3)
    )
    units = market.clear(case, "profit-share").generators
    assert units.loc["extra", "p_mw"] == pytest.approx(output_mw, abs=1e-6)


def test_a_dg_is_held_where_weights_give_way_to_output():
    """By its weight DG3 is paid more than its cost, and by its output less."""
    result, _ = with_dgs(
        {"bus": 22, "p_min_mw": 0.49, "p_max_mw": 0.49},
        {"bus": 30, "p_max_mw": 0.3},
        {"bus": 21, "p_min_mw": 0.02, "p_max_mw": 0.4, "cost_usd_mwh": 43},
    )
    buses = result.buses.loc[[22, 30, 21]]
    weights = 1 - buses["loss_share_mw"] / buses["loss_share_without_dg_mw"]
    assert weights.sum() / weights.abs().sum() == pytest.approx(0.1, abs=1e-6)
    assert warns(result, "held at that jump")
