"""The gap, the time limit, limits that stand for none, and a search in a forked process."""

import multiprocessing

import numpy as np
import pytest

import market
from models.commitment import commitment, hull, search
from models.commitment.traders import Traders
from models.nlp.highs import Highs, Status
from models.nlp.time_limit import TimeLimit, seconds_left, within
from tests.helpers import DATA

SEVEN = DATA / "commitment" / "7-relaxed-is-not-hull.json"
CHEAP = {"id": "cheap", "bus": 1, "p_max_mw": 80, "cost_usd_mwh": 20}
PEAKER = {"id": "peaker", "bus": 1, "p_min_mw": 40, "p_max_mw": 50, "cost_usd_mwh": 30}
PEAKER |= {"startup_usd": 500, "off_before_h": 8}


def one_bus(units, load, **parts):
    parts = {"settings": {"model": "dc", "commit": True}} | parts
    return market.Case(buses=[{"bus": 1}], generators=units, loads=[{"bus": 1} | load], **parts)


def test_high_bids_do_not_widen_the_gap():
    result = market.clear(DATA / "faults" / "gap-of-welfare" / "case.toml")
    assert result.settlement["load_payments"] == pytest.approx(183_108, abs=1)


@pytest.mark.parametrize(
    ("load", "unserved_usd"),
    [
        ({"p_mw": 100, "bid_usd_mwh": 3000}, 0),
        ({"p_mw": 100, "voll_usd_mwh": 3000}, 0),
        ({"p_mw": 110, "bid_points": [(0, 0), (100, 300_000), (110, 300_050)]}, 50),
        ({"p_mw": 110, "bid_points": [(0, 0), (100, 300_000), (110, 299_000)]}, 0),
    ],
)
def test_the_gap_is_a_share_of_supply_and_unserved_bids(load, unserved_usd, monkeypatch):
    """The relaxation supplies 100 MW for 2,400 $, and the best schedule for 2,900 $."""
    monkeypatch.setattr(search, "_FEW_CHOICES", 0)
    result = market.clear(one_bus([CHEAP, PEAKER], load), gap=0.2)
    assert result.settlement["generator_cost"] == pytest.approx(2900)
    assert result.details["gap"] == pytest.approx(500 / (2900 + unserved_usd))


@pytest.mark.parametrize("rule", ["elmp", "convex-hull"])
@pytest.mark.parametrize("p_max_mw", [1e4, 1e8, 999_999_999])
def test_a_maximum_that_stands_for_no_limit(rule, p_max_mw):
    peaker = PEAKER | {"p_max_mw": p_max_mw, "cost_usd_mw2h": 0.01}
    result = market.clear(one_bus([CHEAP, peaker], {"p_mw": 100}), rule)
    assert result.buses["price_p"][1] == pytest.approx(30 + 2 * np.sqrt(500 * 0.01), abs=1e-4)
    assert (result.status, result.objective) == ("optimal", pytest.approx(2916))


def test_an_infeasible_point_of_a_search_is_no_schedule(monkeypatch):
    """HiGHS's `primal_solution_status` is then 1."""
    solve = Highs.solve

    def stopped(highs, *limits):
        status = solve(highs, *limits)
        if not highs._has_integers:
            return status
        info = highs._library.getInfo()
        info.primal_solution_status = 1
        monkeypatch.setattr(highs._library, "getInfo", lambda: info)
        return Status.TIME_LIMIT

    monkeypatch.setattr(Highs, "solve", stopped)
    with pytest.raises(market.SolverError, match="No commitment was found"):
        market.clear(one_bus([CHEAP, PEAKER], {"p_mw": 100}))


@pytest.mark.parametrize("stated", [{}, {"time_limit_s": 600}])
def test_all_stages_share_one_limit_and_leave_time_to_price(stated, monkeypatch):
    """On a clock of our own, by which the search takes all the time that it is given."""
    clock, deadlines = [start := commitment.monotonic()], []
    schedule, hull_prices = search.Search.schedule, hull.hull_prices

    def slow_schedule(self, relaxed):
        deadlines.append(self._goal.deadline - start)
        clock[0] = self._goal.deadline
        return schedule(self, relaxed)

    def watched_hull(*arguments):
        deadlines.append(arguments[-1] - start)
        return hull_prices(*arguments)

    monkeypatch.setattr(commitment, "monotonic", lambda: clock[0])
    monkeypatch.setattr(commitment, "_SPARE_BUILDS", 0)
    monkeypatch.setattr(search.Search, "schedule", slow_schedule)
    monkeypatch.setattr(commitment, "hull_prices", watched_hull)
    assert market.clear(SEVEN, "convex-hull", **stated).details["is_exact"]
    search_s, hull_s = deadlines
    assert search_s <= 480 + 1e-6
    assert hull_s == pytest.approx(search_s + 0.8 * (600 - search_s))


def test_a_unit_that_outlasts_the_time_for_hull_prices_leaves_valid_prices(monkeypatch):
    best = Traders.best

    def slow_best(traders, *problem):
        if seconds_left() < np.inf:  # in the pricing run, and not for the uplift
            with within([TimeLimit("used up", 0)]):
                return best(traders, *problem)
        return best(traders, *problem)

    monkeypatch.setattr(Traders, "best", slow_best)
    result = market.clear(SEVEN, "convex-hull")
    assert (result.status, result.details["is_exact"]) == ("time limit", False)
    assert result.details["hull_value"] == pytest.approx(result.details["relaxed_value"])
    assert not result.buses["price_range_is_known"].any()


def least_cost():
    return market.clear(SEVEN, gap=0, progress=False).objective


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="no fork here")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_worker_commits_after_its_parent_has():
    in_parent = least_cost()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(least_cost).get(120) == pytest.approx(in_parent)
