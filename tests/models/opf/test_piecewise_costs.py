"""Offers of many blocks, and of very small or very large numbers."""

import numpy as np
import pytest

import market
from tests.helpers import named_case
from tests.round_markets import rescaled


def in_blocks(case, blocks):
    units = case.generators.copy()
    outputs = np.linspace(0, units["p_max_mw"], blocks + 1).T
    units["cost_points"] = [
        list(zip(mw, unit.cost_usd_mwh * mw + unit.cost_usd_mw2h * mw**2, strict=True))
        for mw, unit in zip(outputs, units.itertuples(), strict=True)
    ]
    return case.replace(generators=units.assign(cost_usd_mwh=np.nan, cost_usd_mw2h=0.0))


def test_many_blocks_give_the_quadratics_prices_in_few_more_iterations():
    case = named_case("case9")
    few, many = (market.clear(in_blocks(case, blocks)) for blocks in (20, 1000))
    # A block of 0.3 MW is a step of at most 0.07 $/MWh.
    np.testing.assert_allclose(many.buses["lmp_p"], market.clear(case).buses["lmp_p"], atol=0.07)
    assert many.solver["iterations"] < 2 * few.solver["iterations"]


@pytest.mark.parametrize("model", ["ac", "dc"])
@pytest.mark.parametrize(
    ("power", "money"), [(1e-3, 1), (1e3, 1), (1, 1e-3), (1, 1e3), (1e3, 1e-3), (1e-3, 1e6)]
)
@pytest.mark.parametrize(
    ("load_mw", "low", "high"), [(29.99, 10, 10), (30, 10, 12), (30.01, 12, 12)]
)
def test_prices_at_and_near_a_corner_hold_at_any_scale(model, power, money, load_mw, low, high):
    reactive = {"bus": 1, "q_min_mvar": -50, "q_max_mvar": 50}
    keys = {
        "buses": [{"bus": 1}],
        "generators": [
            reactive | {"p_max_mw": 50, "cost_points": [(0, 0), (20, 200), (50, 560)]},
            reactive | {"p_max_mw": 10, "cost_points": [(0, 7), (5, 7), (10, 7 + 1e-12)]},
            reactive | {"p_max_mw": 50, "cost_usd_mwh": 40},
        ],
        "loads": [{"bus": 1, "p_mw": load_mw}],
        "settings": {"model": model},
    }
    bus = market.clear(market.Case(**rescaled(keys, power, money))).buses.iloc[0]
    ends = [bus[f"lmp_{end}"] / money for end in ("low", "high")]
    assert ends == pytest.approx([low, high], abs=1e-4)
