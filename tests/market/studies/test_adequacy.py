"""Adequacy counts firm load: against figures by hand, and against a DC clearing's schedule."""

from itertools import product

import numpy as np
import pytest

import market
from tests.round_markets import rescaled, round_market

UNIT = {"bus": 1, "p_max_mw": 60, "cost_usd_mwh": 30, "forced_outage_rate": 0.1}


def town_and(**boiler):
    return {
        "buses": [{"bus": 1}],
        "generators": [{"id": "a", **UNIT}, {"id": "b", **UNIT}],
        "loads": [
            {"id": "town", "bus": 1, "p_mw": 50, "voll_usd_mwh": 1000},
            {"id": "boiler", "bus": 1, "p_mw": 40} | boiler,
        ],
        "settings": {"model": "dc"},
    }


@pytest.mark.parametrize(
    ("boiler", "firm_mw"),
    [
        ({"bid_usd_mwh": 10}, 50),
        ({"bid_usd_mwh": 10, "p_min_mw": 15}, 65),
        ({"bid_usd_mwh": 80}, 90),
        ({"bid_usd_mwh": 80, "p_mw": 100}, 120),  # it gets what is left
        ({"bid_points": [(0, 0), (10, 800), (40, 1100)]}, 60),  # one unit just meets this
        ({"bid_usd_mwh": 50, "bid_usd_mw2h": -0.5}, 70),
        ({"energy_need_mwh": 20, "p_min_mw": 5}, 55),
        ({}, 90),
    ],
)
@pytest.mark.parametrize("power", [1, 1e-3, 1e3])
def test_firm_load_by_hand(boiler, firm_mw, power):
    indices = market.adequacy(market.Case(**rescaled(town_and(**boiler), power=power)))
    lolp = 0.01 + 0.18 * (firm_mw > 60)
    unserved_mw = 0.01 * firm_mw + 0.18 * max(firm_mw - 60, 0)
    assert indices.lole_h == pytest.approx(8760 * lolp)
    assert indices.eens_mwh == pytest.approx(8760 * unserved_mw * power)
    assert any("boiler" in warning for warning in indices.warnings) == (firm_mw != 90)


def test_a_bid_that_never_buys_counts_as_under_welfare_share():
    case = market.Case(**town_and(bid_usd_mwh=10))
    alone = market.clear(case, "welfare-share").details["generation_alone"]
    assert market.adequacy(case).lole_h == pytest.approx(87.6) == alone["lole_h"]


def test_each_hour_has_its_schedule():
    keys = town_and(bid_usd_mwh=40)
    keys["generators"][1]["cost_usd_mwh"] = 70
    # The boiler takes 20 MW, then the 10 MW that the cheap unit has left, then nothing.
    indices = market.adequacy(market.Case(**keys), [0.5, 1, 2])
    assert indices.eens_mwh == pytest.approx(0.01 * (45 + 60 + 100) + 0.18 * 40)


@pytest.mark.parametrize("seed", range(8))
def test_against_a_clearing_and_every_outage(seed):
    keys = round_market(seed, "dc")
    keys["branches"] = [row | {"rating_mva": None} for row in keys["branches"]]
    keys["generators"] = [row | {"forced_outage_rate": 0.2} for row in keys["generators"]]
    keys["loads"].append(
        {"id": "bid", "bus": 1, "p_mw": 90, "bid_usd_mwh": 47, "bid_usd_mw2h": -0.2}
    )
    for row in keys["loads"]:
        if row.get("bid_usd_mwh") == 30:  # a tie with an offer would leave the schedule open
            row["bid_usd_mwh"] = 31
    case = market.Case(**keys)
    served_mw = market.clear(case).loads["p_mw"]
    firm_mw = sum(served_mw[r["id"]] if "bid_usd_mwh" in r else r["p_mw"] for r in keys["loads"])
    sizes_mw = case.generators["p_max_mw"].to_numpy()
    unserved_mw = sum(
        np.where(is_up, 0.8, 0.2).prod() * max(firm_mw - sizes_mw @ is_up, 0)
        for is_up in product((False, True), repeat=len(sizes_mw))
    )
    assert market.adequacy(case, [1]).eens_mwh == pytest.approx(unserved_mw, abs=1e-5)
