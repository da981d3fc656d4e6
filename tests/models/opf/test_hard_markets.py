"""Markets that cannot clear, and those that other tools get wrong in silence."""

import re
from itertools import takewhile

import numpy as np
import pytest

import market
from tests.helpers import DATA, FREE_Q, chain_feeder, two_buses

both_models = pytest.mark.parametrize("model", ["ac", "dc"])


def failure(case, **options):
    with pytest.raises(market.InfeasibleError) as caught:
        market.clear(case, **options)
    assert caught.value.exit_status == 3
    return caught.value


def of_kind(error, kind):
    return [shortfall for shortfall in error.shortfalls if shortfall.kind == kind]


def serving_value(shortfall):
    return float(re.search(r"; (\S+) \S+ would serve", shortfall.message)[1])


@pytest.mark.parametrize(
    "options", [{}, {"model": "dc"}, {"flow_limit": "active"}, {"flow_limit": "current"}]
)
def test_an_overloaded_line_is_named_with_the_rating_that_would_serve(options):
    case = two_buses(100, {"id": "tie", "rating_mva": 50, "r_pu": 0.01})
    error = failure(case, **options)
    (line,) = of_kind(error, "flow")
    assert line.element == "tie"
    assert "bus 1 to 2" in line.message
    assert not of_kind(error, "voltage")
    rating = serving_value(line)
    assert (
        market.clear(case.update("branches", "tie", rating_mva=rating), **options).status
        == "optimal"
    )
    failure(case.update("branches", "tie", rating_mva=rating * 0.999), **options)
    assert ("not a proof" in str(error)) == ("model" not in options)


def test_an_overload_in_a_meshed_network_is_named():
    case = market.load("case30_ieee").update("branches", "B34", rating_mva=2)
    error = failure(case)
    assert [line.element for line in of_kind(error, "flow")] == ["B34"]
    assert 26 in of_kind(error, "deficit")[0].element


def test_an_angle_limit_is_named():
    (angle,) = of_kind(failure(two_buses(100, {"angle_max_deg": 1}), model="dc"), "angle")
    assert angle.amount == pytest.approx(np.degrees(0.05) - 1, abs=1e-5)


def test_a_feeder_that_cannot_reach_its_voltage_names_the_buses_and_the_shortfall():
    voltages = market.clear("feeder33").buses["vm_pu"]
    case = market.scenario(network={"case": "feeder33", "vm_min_pu": 0.92})
    found = {s.element: s.amount for s in of_kind(failure(case), "voltage")}
    assert found == pytest.approx((0.92 - voltages[voltages < 0.92]).to_dict(), abs=1e-6)


def test_a_voltage_that_must_rise_too_far_is_named():
    case = market.load("feeder33-wind").update("generators", "wind", p_min_mw=3.5, p_max_mw=3.5)
    worst = of_kind(failure(case), "voltage")[0]
    assert worst.element == 18
    assert "upper voltage limit" in worst.message


@both_models
def test_more_load_than_capacity_gives_the_deficit(model):
    error = failure(two_buses(260), model=model)
    assert [(s.kind, round(s.amount, 4), s.unit) for s in error.shortfalls] == [
        ("deficit", 60, "MW")
    ]
    assert "60 MW" in str(error)


@both_models
@pytest.mark.parametrize("least_mw", [120, 190])
def test_too_much_must_run_gives_the_surplus(model, least_mw):
    units = [{"bus": 1, "p_min_mw": least_mw, "p_max_mw": 200, "cost_usd_mwh": 10}]
    (surplus,) = of_kind(failure(two_buses(100, generators=units), model=model), "surplus")
    assert surplus.amount == pytest.approx(least_mw - 100, abs=1e-4)


def test_a_lack_of_reactive_power_is_named():
    case = two_buses().update("generators", "G1", q_max_mvar=10).update("loads", "L1", q_mvar=40)
    assert of_kind(failure(case), "reactive deficit")[0].amount > 30


@both_models
def test_a_load_behind_an_open_line_is_named(model):
    error = failure(
        market.load("feeder33").update("branches", "B17", in_service=False), model=model
    )
    assert [(s.element, s.amount) for s in error.shortfalls] == [(18, pytest.approx(0.09))]
    assert "bus 18 has 0.09 MW" in str(error)


def test_an_empty_bus_behind_an_open_line_has_no_price():
    case = market.load("feeder33").update("branches", "B17", in_service=False)
    result = market.clear(case.update("loads", "L18", in_service=False))
    assert result.to_dict()["buses"][17]["lmp_p"] is None
    assert "bus 18" in result.warnings[0]


@both_models
def test_with_a_value_of_lost_load_it_is_shed_at_that_price(model):
    result = market.clear(two_buses(260).configure(voll_usd_mwh=3000), model=model)
    assert result.loads.loc["L1", ["p_mw", "shed_mw"]].tolist() == pytest.approx(
        [200, 60], abs=1e-5
    )
    assert result.buses["lmp_p"].tolist() == pytest.approx([3000, 3000], abs=1e-4)
    assert result.objective == pytest.approx(200 * 10 + 60 * 3000)
    assert "60 MW" in result.warnings[0]


def test_the_cheapest_load_is_shed_first_and_a_cut_off_load_whole():
    case = (
        two_buses(150).configure(voll_usd_mwh=3000).add("loads", bus=2, p_mw=90, voll_usd_mwh=500)
    )
    case = case.add("buses", bus=3).add("loads", bus=3, p_mw=7)
    result = market.clear(case)
    assert result.loads["shed_mw"].tolist() == pytest.approx([0, 40, 7], abs=1e-5)
    assert result.buses.loc[2, "lmp_p"] == pytest.approx(500, abs=1e-4)
    assert result.objective == pytest.approx(200 * 10 + 40 * 500 + 7 * 3000)


def test_a_solver_that_gives_up_is_not_called_infeasible():
    with pytest.raises(market.SolverError, match="no prices") as caught:
        market.clear("case30_ieee", solver_options={"max_iter": 2})
    assert caught.value.exit_status == 4
    assert "plain start" in str(caught.value)


def test_a_market_without_a_floor_to_its_cost_says_so():
    units = [
        {"bus": 1, "p_min_mw": -np.inf, "p_max_mw": np.inf, "cost_usd_mwh": c} for c in (10, 20)
    ]
    with pytest.raises(market.SolverError, match="without end"):
        market.clear(two_buses(generators=units), model="dc")


@both_models
def test_each_island_has_its_own_price_with_or_without_a_reference(model):
    case = two_buses().add("buses", bus=3).add("buses", bus=4).add("loads", bus=4, p_mw=20)
    case = case.add("branches", from_bus=3, to_bus=4, x_pu=0.1)
    case = case.add("generators", bus=3, p_max_mw=50, cost_usd_mwh=30, **FREE_Q)
    buses = market.clear(case, model=model).buses
    for column in ("lmp_p", "energy"):
        assert buses[column].tolist() == pytest.approx([10, 10, 30, 30], abs=1e-6)


@both_models
def test_a_unit_that_is_off_is_the_same_as_none(model):
    case = market.load("case24_ieee_rts")
    case = case.update("generators", "G1", cost_usd_mwh=0.0)
    off = market.clear(case.update("generators", "G1", in_service=False), model=model)
    gone = market.clear(case.replace(generators=case.generators.drop("G1")), model=model)
    assert off.to_dict()["buses"] == gone.to_dict()["buses"]
    assert off.to_dict()["generators"] == gone.to_dict()["generators"]


@both_models
@pytest.mark.parametrize("shift_deg", [150, -150, 30, 330])
def test_a_radial_phase_shift_changes_no_price(model, shift_deg):
    case = market.load("feeder33-wind")
    shifted = market.clear(case.update("branches", ["B1", "B25"], shift_deg=shift_deg), model=model)
    plain = market.clear(case, model=model)
    columns = ["lmp_p", "lmp_q", "loss", "loss_share_mw"]
    np.testing.assert_allclose(shifted.buses[columns], plain.buses[columns], atol=1e-6)


def test_a_branch_without_impedance_is_refused_by_name():
    with pytest.raises(market.InputError, match="branch tie: r and x are both 0"):
        two_buses(line={"id": "tie", "x_pu": 0})
    with pytest.raises(market.InputError, match="branch tie: its impedance is so near 0"):
        market.clear(two_buses(line={"id": "tie", "x_pu": 1e-10}))
    with pytest.raises(market.InputError, match="branch tie: x is 0"):
        market.clear(two_buses(line={"id": "tie", "x_pu": 0, "r_pu": 0.01}), model="dc")


@both_models
@pytest.mark.parametrize(
    ("load_mw", "price", "cost"), [(75, 30, 1250), (25, 10, 250), (50, 30, 500)]
)
def test_piecewise_points_are_total_cost(model, load_mw, price, cost):
    units = [{"bus": 1, "p_max_mw": 100, "cost_points": [(0, 0), (50, 500), (100, 2000)]}]
    result = market.clear(two_buses(load_mw, generators=units), model=model)
    assert result.buses["lmp_p"].tolist() == pytest.approx([price, price], abs=1e-5)
    assert result.objective == pytest.approx(cost, abs=1e-4)
    assert result.generators["cost"].sum() == pytest.approx(cost, abs=1e-4)
    assert ("not unique" in " ".join(result.warnings)) == (load_mw == 50)


@both_models
@pytest.mark.parametrize(
    ("first_offer", "load_mw", "price", "is_unique"),
    [
        (-15, 60, -15, True),
        (10, 0, 10, False),
        (10, 100, 30, False),
        (10, 150, 30, False),
        (10, 99.9, 10, True),
    ],
    ids=["negative offer", "zero load", "at a unit's limit", "at all capacity", "just below"],
)
def test_prices_at_the_edges(model, first_offer, load_mw, price, is_unique):
    units = [
        {"bus": 1, "p_max_mw": 100, "cost_usd_mwh": first_offer},
        {"bus": 1, "p_max_mw": 50, "cost_usd_mwh": 30},
    ]
    result = market.clear(two_buses(load_mw, generators=units), model=model)
    assert result.buses["lmp_p"].tolist() == pytest.approx([price, price], abs=1e-4)
    assert result.buses["lmp_is_unique"].tolist() == [is_unique] * 2
    assert any("active price is not unique" in text for text in result.warnings) != is_unique


@both_models
def test_a_single_bus_clears(model):
    case = market.Case(
        buses=[{"bus": "hub"}],
        generators=[{"bus": "hub", "p_max_mw": 9, "cost_usd_mwh": 5, "cost_usd_mw2h": 1}],
        loads=[{"bus": "hub", "p_mw": 9, "bid_usd_mwh": 13}],
    )
    result = market.clear(case, model=model)
    assert result.buses.loc["hub", "lmp_p"] == pytest.approx(13, abs=1e-5)
    assert result.loads.loc["L1", "p_mw"] == pytest.approx(4, abs=1e-5)


def test_a_unit_without_an_offer_is_refused():
    with pytest.raises(market.InputError, match="generator G1: it has no offer"):
        market.clear(two_buses(generators=[{"bus": 1, "p_max_mw": 200}]))


def test_each_remedy_serves_alone_and_needs_all_its_parts():
    case = market.load(DATA / "faults" / "or-else-remedies" / "case.m")
    voltage, active, reactive = failure(case).shortfalls
    assert (active.message[:9], reactive.message[:4]) == ("Or else: ", "and ")
    market.clear(case.update("buses", 2, vm_min_pu=serving_value(voltage)))
    less_mw, less_mvar = (float(re.search(r"by (\S+)", s.message)[1]) for s in (active, reactive))
    market.clear(case.update("loads", "L2", p_mw=40 - less_mw, q_mvar=16 - less_mvar))
    failure(case.update("loads", "L2", p_mw=40 - less_mw))


@pytest.mark.parametrize("factor", [1.0, 1.2])
def test_a_remedy_serves_for_every_outage_and_not_only_the_first_found(factor):
    case = market.load("case30_ieee").configure(model="dc", n_minus_1=True).scale_loads(factor)
    first_remedy = takewhile(lambda s: "Or else" not in s.message, failure(case).shortfalls)
    for line in first_remedy:
        rating = max(serving_value(line), case.branches.loc[line.element, "rating_mva"])
        case = case.update("branches", line.element, rating_mva=rating)
    assert market.clear(case).status == "optimal"


@pytest.mark.parametrize(("vm_min_pu", "load_factor"), [(0.93, 1.1), (0.95, 1)])
def test_a_voltage_remedy_is_that_of_the_ordinary_power_flow(vm_min_pu, load_factor):
    lowest_pu = market.clear(chain_feeder().scale_loads(load_factor)).buses.loc[5, "vm_pu"]
    with pytest.raises(market.InfeasibleError) as caught:
        market.clear(chain_feeder(vm_min_pu=vm_min_pu).scale_loads(load_factor))
    assert caught.value.shortfalls[0].amount == pytest.approx(vm_min_pu - lowest_pu, abs=1e-6)


def test_a_range_that_stands_for_no_limit_starts_near_zero():
    wide = {"p_min_mw": -9999, "p_max_mw": 9999, "q_min_mvar": -9999, "q_max_mvar": 9999}
    model = market.formulate(two_buses(generators=[{"bus": 1, "cost_usd_mwh": 10, **wide}])).model
    assert [model.pg["G1"].value, model.qg["G1"].value] == [0, 0]
