"""Seeded random markets: the schedule, the hull and every uplift, against trying them all."""

import numpy as np
import pytest

import market
from models.commitment import search
from tests.models.commitment.enumeration import Market


class Random:
    """Prices with no reason behind them."""

    name = "random"

    def price(self, clearing):
        return market.Prices(np.random.default_rng(1).uniform(0, 80, len(clearing.buses)))


def forgone(result):
    return result.settlement["lost_opportunity"] + result.settlement["network_shortfall"]


def assert_matches_enumeration(seed):
    truth = Market(seed)
    if (least_usd := truth.least_cost()) is None:
        with pytest.raises(market.InfeasibleError):
            market.clear(truth.case())
        return
    results = market.compare(truth.case(), ["elmp", "convex-hull", Random()]).results
    hull, hull_usd = results["convex-hull"], truth.hull_value()
    assert (hull.status, hull.details["is_exact"]) == ("optimal", True)
    assert hull.objective == pytest.approx(least_usd, abs=1e-3)
    assert hull.details["hull_value"] == pytest.approx(hull_usd, abs=1e-3)
    assert hull.details["relaxed_value"] <= hull_usd + 1e-3
    assert forgone(hull) == pytest.approx(least_usd - hull_usd, abs=1e-2)
    assert min(forgone(results["lmp"]), forgone(results["elmp"])) >= forgone(hull) - 1e-2
    for result in results.values():
        energy = result.buses["price_p"].to_numpy().reshape(truth.steps, 3)
        reserves = result.reserves.reindex(columns=["up_price", "down_price"]).fillna(0)
        by_way = reserves.to_numpy().T if len(reserves) else np.zeros((2, truth.steps))
        best, uplift = truth.best_profits(energy, *by_way), result.table("uplift").drop("firm")
        own = uplift["profit"] + uplift["lost_opportunity"]
        assert own.to_dict() == pytest.approx(best, abs=1e-2)


@pytest.mark.parametrize("seed", range(24))
def test_schedule_hull_and_uplift_equal_enumeration(seed):
    assert_matches_enumeration(seed)


def test_the_search_of_a_large_case_brackets_the_least_cost_within_its_gap(monkeypatch):
    monkeypatch.setattr(search, "_FEW_CHOICES", 0)
    statuses = set()
    for truth in map(Market, range(30, 38)):
        least_usd = truth.least_cost()
        for gap in (0, 0.2) if least_usd else ():
            result = market.clear(truth.case(), gap=gap)
            assert result.details["bound"] - 1e-3 <= least_usd <= result.objective + 1e-3
            assert result.details["gap"] <= gap + 1e-6
            statuses.add((gap, result.status))
    assert statuses >= {(0, "optimal"), (0.2, "within gap")}
