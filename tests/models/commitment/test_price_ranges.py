"""Ranges of relaxed and hull prices, against closed forms and slopes of the enumerated hull."""

import numpy as np
import pytest

import market
from models.commitment import price_ranges
from tests.helpers import said
from tests.models.commitment.enumeration import Market

RULES = ["elmp", "convex-hull"]
CHEAP = {"id": "cheap", "bus": 1, "p_max_mw": 100, "cost_usd_mwh": 10}
DEAR = {"id": "dear", "bus": 1, "p_max_mw": 100, "cost_usd_mwh": 50}
IDLE = {"p_min_mw": 5, "startup_usd": 400, "off_before_h": 8}
COLUMNS = ["price_low", "price_p", "price_high"]


def cleared(rule, units, load_mw=100, **parts):
    loads = [{"bus": 1, "p_mw": load_mw}]
    case = market.Case(buses=[{"bus": 1}], generators=units, loads=loads, **parts)
    return market.clear(case, rule, model="dc", commit=True)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize(
    ("units", "expected"),
    [
        ([DEAR, CHEAP], [10, 50, 50]),
        ([CHEAP, DEAR], [10, 50, 50]),
        ([CHEAP, DEAR | IDLE], [10, 54, 54]),
        # The least of 400/p + 10 + p/4 is at 40 MW, between two of the first tangents.
        ([CHEAP, DEAR | IDLE | {"cost_usd_mwh": 10, "cost_usd_mw2h": 0.25}], [10, 30, 30]),
        ([CHEAP | IDLE], [14, 14, np.nan]),
        ([CHEAP, DEAR | {"cost_usd_mwh": 10.01}], [10, 10.01, 10.01]),
    ],
)
def test_the_price_is_the_top_of_its_range(rule, units, expected):
    result = cleared(rule, units)
    row = result.buses.loc[1]
    assert row[COLUMNS].tolist() == pytest.approx(expected, abs=1e-4, nan_ok=True)
    assert (row["price_is_unique"], row["price_range_is_known"]) == (False, True)
    assert said(result, f"The {rule} price is not unique at bus 1")


@pytest.mark.parametrize("rule", RULES)
def test_tangents_that_meet_make_no_range(rule):
    result = cleared(rule, [CHEAP | IDLE | {"cost_usd_mw2h": 0.3}, DEAR], 61.7)
    assert result.buses.loc[1, "price_p"] == pytest.approx(10 + 0.6 * 61.7, abs=1e-3)
    assert result.buses.loc[1, "price_is_unique"]


@pytest.mark.parametrize("rule", RULES)
def test_a_reserve_has_the_range_of_the_rule_and_not_that_of_lmp(rule):
    offers = [
        CHEAP | {"reserve_up_max_mw": 10, "reserve_up_usd_mwh": 1},
        DEAR | IDLE | {"p_min_mw": 0, "reserve_up_max_mw": 100},
    ]
    reserves = cleared(rule, offers, 50, reserves=[{"up_mw": 10}]).reserves
    assert reserves[["up_price", "price_is_unique"]].iloc[0].tolist() == [pytest.approx(4), False]


def hull_slopes(truth, period, step_mw=1e-3):
    choices, demand, values = list(truth.choices().values()), truth.demand, []
    for change_mw in (-step_mw, 0, step_mw):
        truth.demand = demand + change_mw * (np.arange(truth.steps) == period)
        values.append(truth.least_mix(choices))
    truth.demand = demand
    return np.diff(np.array(values, dtype=float)) / step_mw / truth.hours


@pytest.mark.parametrize("seed", [6, 9, 11, 21])
def test_the_ends_are_the_slopes_of_the_enumerated_hull(seed):
    truth = Market(seed)
    buses = market.clear(truth.case(), "convex-hull").buses.query("bus == 3")
    for period, (low, _, high) in enumerate(buses[COLUMNS].to_numpy()):
        assert [low, high] == pytest.approx(hull_slopes(truth, period), abs=1e-3, nan_ok=True)
    assert not buses["price_is_unique"].all()


def test_a_range_that_was_not_probed_is_not_stated(monkeypatch):
    monkeypatch.setattr(price_ranges, "_MOST_WORK", 0)
    monkeypatch.setattr(price_ranges, "_LEAST_PROBES", 0)
    result = cleared("convex-hull", [CHEAP, DEAR | IDLE])
    assert 10 - 1e-6 <= result.buses.loc[1, "price_p"] <= 54 + 1e-6
    assert not result.buses.loc[1, ["price_is_unique", "price_range_is_known"]].any()
    assert said(result, "was not determined")
