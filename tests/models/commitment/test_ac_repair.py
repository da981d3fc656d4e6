"""The AC repair, against enumeration and against the same markets written in other ways."""

from time import monotonic

import numpy as np
import pytest

import market
from benchmarks import ac_commitment
from market.views.commitment import schedule_note
from models.commitment import ac_master, ac_trial, repair
from models.nlp.time_limit import TimeLimit, within
from tests.round_markets import renamed, rescaled, shuffled


def unit(id_, bus, p_min_mw, p_max_mw, q_mvar, cost_usd_mwh, startup_usd, **cells):
    return (
        {"id": id_, "bus": bus, "p_min_mw": p_min_mw, "p_max_mw": p_max_mw, "off_before_h": 5}
        | {"q_min_mvar": -q_mvar, "q_max_mvar": q_mvar}
        | {"cost_usd_mwh": cost_usd_mwh, "startup_usd": startup_usd, **cells}
    )


def two_buses(*units, load=(), line=(), **settings):
    return market.Case(
        buses=[{"bus": bus, "vm_min_pu": 0.95, "vm_max_pu": 1.05} for bus in (1, 2)],
        branches=[{"from_bus": 1, "to_bus": 2, "r_pu": 0.02, "x_pu": 0.2, **dict(line)}],
        generators=list(units),
        loads=[{"id": "town", "bus": 2, "p_mw": 60, "q_mvar": 30, **dict(load)}],
        settings={"model": "ac", "commit": True, **settings},
    )


def running(result):
    return sorted(result.generators.query("is_on").index)


FAR, NEAR = unit("far", 1, 10, 100, 50, 10, 2000), unit("near", 2, 10, 100, 20, 50, 500)
NO_MVAR = unit("no mvar", 2, 0, 60, 0, 30, 500)


def test_a_unit_of_the_dc_schedule_that_is_of_no_use_is_not_started():
    result = market.clear(two_buses(FAR, NEAR, NO_MVAR, voll_usd_mwh=10_000))
    assert (running(result), result.objective) == (["far"], pytest.approx(2609.58, abs=0.005))
    assert result.details["bound"] == pytest.approx(500 + 60 * 30)
    assert result.details["ac_gap"] == pytest.approx(309.583 / 2609.583, abs=1e-6)
    assert "costs 309.58 more, losses included: a gap of 11.86%" in schedule_note(result._document)


@pytest.mark.parametrize(
    "q_cost", [{"q_cost_usd_mvar2h": 1}, {"q_cost_points": [(-50, 1500), (0, 0), (50, 1500)]}]
)
def test_reactive_costs_decide_which_unit_runs(q_cost):
    """30 MVAr cost 900 $, which is more than the other unit's dearer energy."""
    units = (
        unit("cheap", 2, 10, 100, 50, 10, 2000, **q_cost),
        unit("dear", 2, 10, 100, 50, 15, 2000),
    )
    result = market.clear(two_buses(*units))
    assert (running(result), result.objective) == (["dear"], pytest.approx(2000 + 60 * 15))


def test_losses_may_take_up_a_minimum_output_that_the_dc_network_cannot():
    case = two_buses(FAR | {"p_min_mw": 60.5, "startup_usd": 0}, NEAR | {"q_max_mvar": 50})
    comparison = market.compare(case)
    result = comparison.results["lmp"]
    assert (running(result), result.objective) == (["far"], pytest.approx(609.58, abs=0.005))
    assert (result.details["ac_gap"], result.details["forcing_cost"]) == (None, None)
    assert "less, so that is no bound on the AC network" in schedule_note(result._document)
    assert not {"elmp", "convex-hull"} & set(comparison.results)


def test_a_start_that_a_later_one_makes_needless_is_dropped(monkeypatch):
    """The master's only proposal is to run everything."""
    proposals = iter([np.ones((1, 3), dtype=bool)])
    monkeypatch.setattr(ac_master.Master, "propose", lambda *_: next(proposals, None))
    case = two_buses(NO_MVAR, unit("condenser", 2, 0, 1, 40, 90, 100), FAR)
    assert running(market.clear(case)) == ["condenser", "no mvar"]


@pytest.fixture
def trials(monkeypatch):
    tried, run = [], ac_trial.AcTrials.run
    monkeypatch.setattr(
        ac_trial.AcTrials, "run", lambda *given: tried.append(run(*given)) or tried[-1]
    )
    return tried


@pytest.fixture
def clock(trials, monkeypatch):
    """Each trial takes 30 s."""
    monkeypatch.setattr(repair, "monotonic", lambda: monotonic() + 30 * len(trials))
    return repair.monotonic


@pytest.mark.parametrize("is_stated", [True, False])
def test_when_time_runs_short_the_best_feasible_schedule_is_priced(trials, clock, is_stated):
    """Either the searches' time is up, or the clearing's would be before the prices are found."""
    settings = {"time_limit_s": 35} if is_stated else {}
    with within([] if is_stated else [TimeLimit("max_wall_time", 130, clock)]):
        result = market.clear(two_buses(FAR, NEAR, NO_MVAR, voll_usd_mwh=10_000, **settings))
    assert (result.status, running(result), len(trials)) == ("time limit", ["no mvar"], 1)
    assert any("AC network stopped at its time limit" in words for words in result.warnings)


def test_no_time_is_kept_for_pricing_until_a_schedule_is_feasible(clock):
    with within([TimeLimit("max_wall_time", 130, clock)]):
        assert running(market.clear(two_buses(FAR, NEAR, NO_MVAR))) == ["far"]


def test_time_that_ends_before_a_schedule_is_feasible_is_not_called_infeasibility(clock):
    with pytest.raises(market.SolverError, match="time limit"):
        market.clear(two_buses(FAR, NEAR, NO_MVAR, time_limit_s=35))


def test_the_trials_are_bounded_by_size(trials, monkeypatch):
    """No unit has the reactive power, and with no cuts the master would propose every schedule."""
    monkeypatch.setattr(repair, "_TRIALS_TIMES_SIZE", 0)
    monkeypatch.setattr(repair, "_TRIALS_TO_FEASIBILITY", 1)
    monkeypatch.setattr(ac_master.Master, "learn", lambda *_: None)
    with pytest.raises(market.InfeasibleError, match="no commitment that the AC network can carry"):
        market.clear(two_buses(*(NO_MVAR | {"id": id_} for id_ in "abcd")))
    assert len(trials) == 1 + 1 + repair._LEAST_TRIALS


def test_a_search_that_saves_nothing_ends(trials, monkeypatch):
    """With no cuts, every other schedule of these equal units looks cheaper than it is."""
    monkeypatch.setattr(repair, "_MOST_FRUITLESS_TRIALS", 1)
    monkeypatch.setattr(ac_master.Master, "learn", lambda *_: None)
    assert len(running(market.clear(two_buses(*(FAR | {"id": id_} for id_ in "abcde"))))) == 1
    assert len(trials) == 1 + 2  # the DC schedule, and one each before and after widening


@pytest.mark.parametrize("seed", [1, 2, 12])
def test_the_cost_is_that_of_enumeration(seed):
    rows = ac_commitment.sample(seed)
    least_usd = ac_commitment.enumerated_usd(rows)
    assert least_usd < np.inf
    assert ac_commitment.committed_usd(rows) == pytest.approx(least_usd, rel=1e-6)


def tied_market(seed):
    """The far unit cannot hold the voltage, and two equal units could."""
    rng = np.random.default_rng(seed)
    helper = unit("", 3, 5, 40, 40, *rng.uniform([30, 100], [60, 900]).tolist())
    return {
        "buses": [{"bus": bus, "vm_min_pu": 0.97, "vm_max_pu": 1.03} for bus in (1, 2, 3)],
        "branches": [
            {"from_bus": bus, "to_bus": bus + 1, "r_pu": 0.02, "x_pu": rng.uniform(0.1, 0.2)}
            for bus in (1, 2)
        ],
        "generators": [FAR | {"startup_usd": 0}, helper | {"id": "b"}, helper | {"id": "a"}],
        "loads": [{"id": "town", "bus": 3, "p_mw": rng.uniform(50, 70), "q_mvar": 30}],
        "settings": {"model": "ac", "commit": True},
    }


@pytest.mark.parametrize("seed", [0, 1])
def test_the_choice_does_not_depend_on_how_the_market_is_written(seed):
    keys = tied_market(seed)
    for written, money in (
        (keys, 1),
        (keys | {"generators": keys["generators"][::-1]}, 1),
        (renamed(shuffled(keys, seed)), 1),
        (rescaled(keys, power=1000, keeps_base=bool(seed)), 1000),
        (rescaled(keys, money=1000), 1000),
    ):
        result = market.clear(market.Case(**written))
        if written is keys:
            cost_usd = result.objective
        assert (running(result), result.details["forced_on"]) == (["a", "far"], ["a"])
        assert result.objective == pytest.approx(cost_usd * money, rel=1e-6)
