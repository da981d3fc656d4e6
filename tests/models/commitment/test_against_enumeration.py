"""Seeded random markets: the schedule, the hull and every uplift, against trying them all."""

import numpy as np
import pytest

import market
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
        paid = result.loads.reindex(columns=["reserve_payment"]).groupby("id").sum().iloc[:, 0]
        own = uplift["profit"] + uplift["lost_opportunity"] + paid.reindex(uplift.index).fillna(0)
        assert own.to_dict() == pytest.approx(best, abs=1e-2)


@pytest.mark.parametrize("seed", range(24))
def test_schedule_hull_and_uplift_equal_enumeration(seed):
    assert_matches_enumeration(seed)
