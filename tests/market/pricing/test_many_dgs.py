"""The equilibrium of many DGs under `profit-share` and `average-loss`."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import market
from market.pricing.rules.profit_share import equilibrium
from market.pricing.rules.profit_share.complementarity import solve_box
from market.pricing.rules.profit_share.curvature import Curvature
from market.pricing.rules.profit_share.island import Island
from models.nlp import time_limit
from tests.dg_equilibrium import check
from tests.dg_feeders import dg_feeder
from tests.helpers import said
from tests.round_markets import renamed, rescaled, shuffled

# The arguments of `dg_feeder`: seed, buses, DGs and the kind of limit.
FEEDERS = [(1, 8, 200, "voltage"), (2, 8, 30, "flow"), (6, 12, 100, "none")]
RULES = ["profit-share", "average-loss"]


@cache
def cleared(feeder, rule):
    return market.clear(market.Case(**dg_feeder(*feeder)), rule)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("feeder", FEEDERS)
def test_no_dg_would_rather_move_on_pandapowers_power_flow(feeder, rule):
    verdict = check(dg_feeder(*feeder), rule, cleared(feeder, rule).generators)
    assert verdict.price_error_usd_mwh < 1e-6
    assert verdict.excess_pu < 1e-8
    assert (verdict.binding_limits > 0) == (feeder[-1] != "none")
    assert verdict.gain_usd_mwh < 1e-3


def test_that_check_rejects_the_least_cost_dispatch():
    feeder = FEEDERS[-1]
    verdict = check(dg_feeder(*feeder), "profit-share", cleared(feeder, "lmp").generators)
    assert verdict.gain_usd_mwh > 0.1


@pytest.mark.parametrize(
    ("feeder", "rule", "power", "money"),
    [
        (FEEDERS[0], "profit-share", 1e-3, 1e3),
        (FEEDERS[0], "average-loss", 1e3, 1),
        (FEEDERS[1], "profit-share", 1e3, 1e-3),
        (FEEDERS[1], "average-loss", 1e-3, 1e-3),
        (FEEDERS[2], "profit-share", 1, 1e3),
        (FEEDERS[2], "average-loss", 1, 1e-3),
    ],
)
def test_no_price_or_bill_depends_on_order_names_or_units(feeder, rule, power, money):
    keys = rescaled(renamed(shuffled(dg_feeder(*feeder))), power, money)
    result, rewritten = cleared(feeder, rule), market.clear(market.Case(**keys), rule)
    for table, bill in (("generators", "revenue"), ("loads", "payment")):
        pd.testing.assert_frame_equal(
            rewritten.table(table)[["price", bill]] / [money, money * power],
            result.table(table)[["price", bill]],
            check_like=True,
            rtol=0,
            atol=1e-5,
        )


@pytest.mark.parametrize("rule", RULES)
def test_equal_flat_offers_share_what_a_limit_allows_by_their_ranges(rule):
    keys = dg_feeder(0, 4, 2, "voltage")
    keys["generators"][1:] = [
        {"id": f"dg{number}", "bus": 4, "p_max_mw": p_max_mw, "cost_usd_mwh": 10}
        for number, p_max_mw in enumerate([2, 2, 4])
    ]
    result = market.clear(market.Case(**keys), rule)
    p_mw = result.generators["p_mw"].drop("grid")
    assert result.buses["vm_pu"].max() == pytest.approx(1.02, abs=1e-8)
    assert (p_mw / p_mw.sum()).tolist() == pytest.approx([0.25, 0.25, 0.5])


def test_a_dg_whose_price_would_fall_below_its_cost_stays_off():
    keys = dg_feeder(0, 4, 2)
    keys["generators"][1:] = [
        {"id": "large", "bus": 4, "p_max_mw": 5, "cost_usd_mwh": 10},
        {"id": "dear", "bus": 4, "p_max_mw": 0.1, "cost_usd_mwh": 39.99},
    ]
    result = market.clear(market.Case(**keys), "profit-share")
    assert result.generators.loc["large", "price"] < 39.99
    assert result.generators.loc["dear", ["p_mw", "price"]].tolist() == pytest.approx([0, 40])
    assert said(result, "No output of dear meets its price")
    assert said(result, "It stays off")


def test_outputs_that_do_not_settle_get_no_prices(monkeypatch):
    monkeypatch.setattr(equilibrium, "_MOST_STEPS", 2)
    with pytest.raises(market.RuleNotApplicableError, match="did not settle"):
        market.clear(market.Case(**dg_feeder(*FEEDERS[1])), "profit-share")


def test_the_search_stops_at_the_clearings_time_limit(monkeypatch):
    steps, step = [], Island.step

    def step_that_uses_up_the_time(island, model):
        steps.append(step(island, model))
        monkeypatch.setattr(time_limit.TimeLimit, "seconds_left", lambda _: 0)
        return steps[-1]

    monkeypatch.setattr(Island, "step", step_that_uses_up_the_time)
    with pytest.raises(market.SolverError, match="time limit"):
        market.clear(market.Case(**dg_feeder(*FEEDERS[1])), "profit-share", time_limit_s=600)
    assert len(steps) == 1


@pytest.mark.parametrize("seed", range(10))
def test_a_monotone_complementarity_problem_meets_its_conditions(seed):
    rng = np.random.default_rng(seed)
    root, skew = rng.normal(size=(2, 6, 6))
    matrix, group = root @ root.T + skew - skew.T, np.arange(20) % 6
    slope, width = rng.uniform(1e-6, 2, (2, 20))
    offset = rng.normal(-3, 5, 20)
    x = solve_box(matrix, group, slope, offset, width)
    force = offset + slope * x + matrix[np.ix_(group, group)] @ x
    np.testing.assert_allclose(x, np.clip(x - force, 0, width), atol=1e-8)


def test_flat_offers_share_a_curved_limit():
    """The substation's reactive limit bounds the sum of x·P², so outputs are inverse to x."""
    keys, x_pu = dg_feeder(0, 4, 2), [0.001, 0.002, 0.004]
    keys["branches"] = [
        {"from_bus": 1, "to_bus": bus, "r_pu": 0.003, "x_pu": x} for bus, x in enumerate(x_pu, 2)
    ]
    keys["loads"] = [{"bus": 1, "p_mw": 2}]
    keys["generators"] = [
        keys["generators"][0] | {"q_max_mvar": 0.007},
        *({"bus": bus, "p_max_mw": 5, "cost_usd_mwh": 10} for bus in (2, 3, 4)),
    ]
    result = market.clear(market.Case(**keys), "profit-share")
    assert result.generators["p_mw"].tolist()[1:] == pytest.approx([2, 1, 0.5], rel=0.02)


def test_the_curvature_of_a_quadratic_limit_is_learnt_from_as_many_steps_as_outputs():
    root, points = np.random.default_rng(0).normal(size=(2, 4, 3))
    hessian, curvature = root.T @ root, Curvature(3)
    for step, point in zip(np.diff(points, axis=0, prepend=0), points, strict=True):
        learnt = curvature.after(step, hessian @ point[:, None], np.zeros((3, 1)), np.array([2.0]))
    np.testing.assert_allclose(learnt, 2 * hessian, atol=1e-9)
