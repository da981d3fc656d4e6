"""Who is made whole under a commitment, and who is charged for it."""

import pytest

import market
from tests.helpers import FREE_Q, said, two_buses

COMMIT = {"model": "dc", "commit": True}
GRID = {"id": "grid", "bus": 1, "p_max_mw": 200, "cost_usd_mwh": 50}
TOWN = {"id": "town", "bus": 1, "p_mw": 90}
DEAR = {"id": "x", "bus": 1, "p_min_mw": 10, "p_max_mw": 20, "cost_usd_mwh": 80}
STORE = {"id": "x", "bus": 1, "charge_max_mw": 5, "discharge_max_mw": 5, "energy_max_mwh": 5}
LINK = {"id": "x", "from_bus": 1, "to_bus": 2, "p_max_mw": 20}
STARTER = {"id": "starter", "bus": 2, "p_max_mw": 200, "cost_usd_mwh": 20}
STARTER |= {"startup_usd": 1500, "off_before_h": 5}


def cleared(generators=(), loads=(), **parts):
    case = market.Case(
        buses=[{"bus": 1}, {"bus": 2}],
        generators=[GRID, *generators],
        loads=[TOWN, *loads],
        **{"settings": COMMIT} | parts,
    )
    return market.clear(case)


@pytest.mark.parametrize(
    ("parts", "loss_usd", "paid_usd"),
    [
        (
            {"loads": [{"id": "x", "bus": 1, "p_mw": 50, "p_min_mw": 40, "bid_usd_mwh": 10}]},
            1600,
            0,
        ),
        (
            {"loads": [{"id": "x", "bus": 1, "p_mw": 9, "energy_need_mwh": 5, "bid_usd_mwh": 10}]},
            200,
            0,
        ),
        ({"generators": [DEAR | {"must_run": True}]}, 300, 0),
        ({"generators": [DEAR | {"must_run": True, "off_before_h": 1, "startup_usd": 9}]}, 309, 0),
        ({"generators": [DEAR | {"p_initial_mw": 20, "ramp_down_mw_h": 5}]}, 450, 0),
        ({"generators": [DEAR | {"shutdown_usd": 70}]}, 70, 0),
        ({"generators": [DEAR | {"on_before_h": 1, "min_up_h": 2}]}, 300, 300),
        ({"generators": [DEAR | {"on_before_h": 1, "min_up_h": 2, "must_run": True}]}, 300, 0),
        (
            {
                "storage": [
                    STORE | {"energy_initial_mwh": 5, "energy_final_mwh": 0, "wear_usd_mwh": 60}
                ]
            },
            50,
            0,
        ),
        (
            {
                "dc_lines": [LINK | {"p_min_mw": 10}],
                "generators": [{"bus": 2, "p_max_mw": 50, "cost_usd_mwh": 20}],
                "loads": [{"bus": 2, "p_mw": 30}],
            },
            300,
            0,
        ),
    ],
)
def test_only_a_loss_that_the_market_causes_is_made_whole(parts, loss_usd, paid_usd):
    row = cleared(**parts).table("uplift").loc["x"]
    assert (-row["profit"], row["make_whole"]) == pytest.approx((loss_usd, paid_usd), abs=1e-4)


def test_a_unit_that_must_run_is_made_whole_for_the_part_of_its_loss_that_the_market_adds():
    """At a price of 50, 10 MW lose 300 $ anyway. The market takes 5 MW more."""

    class Flat:
        name = "flat"

        def price(self, clearing):
            return market.Prices(50)

    units = [GRID | {"p_max_mw": 75}, DEAR | {"must_run": True}]
    row = market.clear(two_buses(90, generators=units, settings=COMMIT), Flat()).table("uplift")
    assert row.loc["x", ["profit", "make_whole"]].tolist() == pytest.approx([-450, 150])


def test_reactive_power_that_a_rule_does_not_pay_for_is_made_whole():
    unit = GRID | FREE_Q | {"q_cost_usd_mvarh": 2, "must_run": True}
    case = two_buses(generators=[unit], loads=[{"bus": 1, "p_mw": 50, "q_mvar": 30}])
    result = market.clear(case, "uniform", commit=True)
    assert result.settlement["make_whole"] == pytest.approx(60, abs=1e-3)


@pytest.mark.parametrize(
    ("links", "charges_usd"),
    [
        ([], [0, 1500]),
        ([LINK | {"p_max_mw": 0}], [0, 1500]),
        ([LINK | {"p_max_mw": 5}], [1350, 150]),
    ],
)
@pytest.mark.parametrize("steps", [1, 3])
def test_uplift_is_charged_within_its_island(links, charges_usd, steps):
    loads, horizon = [{"id": "farm", "bus": 2, "p_mw": 10}], {"steps": steps}
    result = cleared([STARTER], loads, dc_lines=links, horizon=horizon)
    charges = result.table("uplift").loc[["town", "farm"], "charge"]
    assert charges.tolist() == pytest.approx(charges_usd)


def test_an_island_without_load_passes_its_uplift_to_those_that_it_serves():
    exports = cleared([STARTER], dc_lines=[LINK | {"p_min_mw": -80, "p_max_mw": 0}])
    holds = cleared([STARTER | {"reserve_up_max_mw": 50}], reserves=[{"up_mw": 10}])
    for result in (exports, holds):
        assert result.table("uplift").loc["town", "charge"] == pytest.approx(1500)


def test_uplift_that_no_load_can_pay_is_named():
    held_on = DEAR | {"bus": 2, "p_min_mw": 0, "cost_usd_h": 77, "on_before_h": 1, "min_up_h": 2}
    result = cleared([held_on])
    assert result.settlement["uplift_charge"] == 0
    assert said(result, "in the island of x, so nobody is charged the uplift of 77.00")


def test_a_bid_that_the_charge_turns_into_a_loser_is_named():
    loads = [{"bus": 2, "p_mw": 10}, {"id": "mill", "bus": 2, "p_mw": 20, "bid_usd_mwh": 25}]
    assert said(cleared([STARTER], loads), "pay more than they bid: mill (900.00")


@pytest.mark.parametrize(
    ("model", "cells", "make_whole"),
    [
        ("dc", {"on_before_h": 1, "min_up_h": 2}, 0),
        ("ac", {"q_cost_usd_h": 300}, 0),
        # It could stop after one hour at 10 MW, and is held on for two more, at a loss of 40 $/MWh.
        ("dc", {"on_before_h": 1, "min_up_h": 4, "p_initial_mw": 30, "ramp_down_mw_h": 15}, 800),
    ],
)
def test_a_slow_ramp_earns_nothing_from_a_minimum_time_or_a_reactive_cost(model, cells, make_whole):
    unit = {"bus": 1, "q_min_mvar": -50, "q_max_mvar": 50}
    slow = {"id": "slow", "p_min_mw": 10, "p_max_mw": 100, "cost_usd_mwh": 50}
    slow |= {"p_initial_mw": 100, "ramp_down_mw_h": 10}
    case = market.Case(
        buses=[{"bus": 1}],
        generators=[
            unit | {"id": "cheap", "p_max_mw": 200, "cost_usd_mwh": 10},
            unit | slow | cells,
        ],
        loads=[{"bus": 1, "p_mw": 100}],
        horizon={"load_pu": [1] * 4},
    )
    uplift = market.clear(case, model=model, commit=True).table("uplift")
    assert uplift.loc["slow", "make_whole"] == pytest.approx(make_whole, abs=1e-3)
