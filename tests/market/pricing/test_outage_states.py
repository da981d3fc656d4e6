"""The figures of `welfare-share` against closed forms, and against every state by plain LP."""

from itertools import product

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog
from scipy.stats import binom

import market
from market.pricing.rules.welfare_share import counterfactuals
from scenarios.case.sections.reliability import Reliability
from scenarios.reliability.states import outage_states
from tests.helpers import ROOT

EXAMPLE = market.load("two-bus-reliability")
EIGHT_UNITS = market.load(ROOT / "tests/data/faults/welfare-truncated-lole/case.toml")
VOLL = 2000


def shared(case, **reliability):
    return market.clear(case.configure("reliability", **reliability), "welfare-share")


def test_eight_units_have_their_binomial_indices():
    result = shared(EIGHT_UNITS)
    assert result.details["lole_h_per_yr"] == pytest.approx(8760 * binom.sf(2, 8, 0.05))
    assert result.details["lole_h_per_yr"] == pytest.approx(50.70, abs=0.005)
    assert result.details["eens_mwh_per_yr"] == pytest.approx(2198, abs=0.5)
    assert result.buses["lmp_p"].tolist() == pytest.approx([58.96] * 2, abs=0.005)
    assert result.warnings == []


def test_a_stated_order_takes_effect_and_gives_bounds():
    result = shared(EIGHT_UNITS, order=2)
    details = result.details
    assert details["states"] == 1 + 8 + 28
    assert details["lole_h_per_yr"] == pytest.approx(details["generation_alone"]["lole_h"])
    assert result.buses.loc[1, "lole_h_per_yr"] == pytest.approx(50.70, abs=0.005)
    low, high = details["bounds"]["eens_mwh_per_yr"]
    assert low - 0.5 < 2198 < high
    added = binom.sf(2, 8, 0.05) * 2200
    assert f"could add {added:.2f} $/MWh" in result.warnings[0]
    assert result.buses.loc[1, "lmp_p"] < 58.96 < result.buses.loc[1, "lmp_p"] + added


def test_a_few_draws_never_fall_below_generation_alone():
    result = shared(EIGHT_UNITS, states="sample", samples=5)
    assert not result.table("states")["unserved_mw"].any()
    assert (result.details["draws"], round(result.details["lole_h_per_yr"], 2)) == (5, 50.70)
    assert abs(result.buses.loc[1, "lmp_p"] - 58.96) < result.buses.loc[1, "lmp_p_margin"]


def random_ring(seed, units):
    rng = np.random.default_rng(seed)
    sizes = rng.uniform(30, 90, units)
    demand = rng.dirichlet([5] * 3) * sizes.sum() * rng.uniform(0.4, 0.7)
    return market.Case(
        buses={"bus": range(3)},
        branches={
            "from_bus": [0, 1, 2],
            "to_bus": [1, 2, 0],
            "x_pu": rng.uniform(0.05, 0.2, 3),
            "rating_mva": rng.uniform(0.7, 1, 3) * demand.max(),
            "annuity_usd_mwh": [1] * 3,
            "forced_outage_rate": rng.uniform(0.001, 0.04, 3),
        },
        generators={
            "bus": np.arange(units) % 3,
            "p_max_mw": sizes,
            "cost_usd_mwh": rng.uniform(10, 80, units),
            "forced_outage_rate": rng.uniform(0.01, 0.12, units),
        },
        loads={"bus": range(3), "p_mw": demand, "voll_usd_mwh": [VOLL] * 3},
    )


def by_full_enumeration(case):
    """LOLE, EENS and the expected LMPs of a ring. A failed line's angle law gets a free slack."""
    units, lines, demand = case.generators, case.branches, case.loads["p_mw"].to_numpy()
    rates = np.append(units["forced_outage_rate"], lines["forced_outage_rate"])
    works = np.array(list(product([True, False], repeat=len(rates))))
    chance, count = np.where(works, 1 - rates, rates).prod(axis=1), len(works)
    one, ends = np.eye(3), np.eye(3) - np.roll(np.eye(3), 1, axis=1)
    at = one[:, units["bus"]]
    # Output, shedding, flows, angles, slacks.
    rows = np.block(
        [
            [at, one, -ends.T, 0 * one, 0 * one],
            [0 * at, 0 * one, np.diag(lines["x_pu"]), -ends, one],
        ]
    )
    upper = np.hstack(
        [
            works[:, :-3] * units["p_max_mw"].to_numpy(),
            np.tile(demand + 1e-5, (count, 1)),
            works[:, -3:] * lines["rating_mva"].to_numpy(),
            np.full((count, 3), np.inf),
            np.where(works[:, -3:], 0, np.inf),
        ]
    )
    lower = np.where(np.arange(upper.shape[1]) < len(units) + 3, 0, -upper)
    found = linprog(
        np.tile([*units["cost_usd_mwh"], *[VOLL] * 3, *[0] * 9], count),
        A_eq=sparse.kron(sparse.eye_array(count), sparse.csr_array(rows)),
        b_eq=np.tile([*demand, 0, 0, 0], count),
        bounds=np.column_stack([lower.ravel(), upper.ravel()]),
    )
    shed = found.x.reshape(count, -1)[:, len(units) :][:, :3].sum(axis=1)
    lmp = found.eqlin.marginals.reshape(count, -1)[:, :3]
    return np.array([8760 * chance @ (shed > 1e-3), 8760 * chance @ shed, *chance @ lmp])


def figures_of(result, ending=""):
    indices = [result.details[name + ending] for name in ("lole_h_per_yr", "eens_mwh_per_yr")]
    return np.array([*indices, *result.buses["lmp_p" + ending]], dtype=float)


@pytest.mark.parametrize(("seed", "units"), [(0, 3), (1, 5), (2, 7), (3, 8)])
def test_default_settings_match_a_full_enumeration(seed, units):
    case = random_ring(seed, units)
    result, truth = shared(case), by_full_enumeration(case)
    assert figures_of(result) == pytest.approx(truth, rel=0.02)
    assert result.details["lole_h_per_yr"] >= result.details["generation_alone"]["lole_h"]
    assert result.buses["eens_mwh_per_yr"].sum() == pytest.approx(truth[1], rel=0.02)


def test_too_few_states_give_margins_or_bounds_that_hold_and_a_warning():
    case = random_ring(4, 6)
    truth, drawn = by_full_enumeration(case), shared(case, distinct_states=30)
    assert (abs(figures_of(drawn) - truth) < figures_of(drawn, "_margin")).all()
    assert "do not settle the figures within 1%" in drawn.warnings[1]
    listed = shared(case, distinct_states=30, states="enumerate")
    assert (listed.details["states"], listed.details["draws"]) == (30, None)
    for name, true in zip(("lole_h_per_yr", "eens_mwh_per_yr"), truth, strict=False):
        low, high = listed.details["bounds"][name]
        assert low <= min(true, listed.details[name]) <= max(true, listed.details[name]) <= high
    assert "LOLE is between" in listed.warnings[1]


def test_the_likeliest_states_and_a_drawn_tail_are_unbiased():
    chances, errors = np.array([0.02, 0.1, 0.7, 0.0, 1.0, 0.05, 0.3, 0.2, 0.01]), []
    for seed in range(200):
        states = outage_states(chances, Reliability(seed=seed, samples=50), most=24)
        failures = states.failed.sum(axis=1)
        errors.append((states.probability @ failures - chances.sum()) / states.margin(failures))
    assert 180 <= (np.abs(errors) < 1).sum() < 200
    assert abs(np.mean(errors)) < 0.1
    assert (states.probability.sum(), states.draws) == (pytest.approx(1), 50)
    assert len(np.unique(states.failed, axis=0)) == len(states)


def test_a_seed_that_draws_nothing_is_named():
    assert any("seed of [reliability]" in text for text in shared(EXAMPLE, seed=5).warnings)


@pytest.mark.parametrize(("backup_mw", "lost_mw"), [(100, 0), (70, 10), (30, 50)])
def test_a_bidder_loses_only_what_it_could_not_buy(backup_mw, lost_mw):
    """It takes 80 MW at 20. With that unit out, it wants 40 MW at the other's 60."""
    units = [
        {"bus": 1, "p_max_mw": 100, "cost_usd_mwh": 20, "forced_outage_rate": 0.1},
        {"bus": 1, "p_max_mw": backup_mw, "cost_usd_mwh": 60, "forced_outage_rate": 0},
    ]
    loads = [{"bus": 1, "p_mw": 100, "bid_usd_mwh": 100, "bid_usd_mw2h": -0.5}]
    result = shared(market.Case(buses={"bus": [1]}, generators=units, loads=loads))
    assert result.table("states")["demand_mw"].tolist() == pytest.approx(
        [80, min(40, backup_mw)], abs=0.01
    )
    assert result.details["lolp"] == pytest.approx(0.1 * (lost_mw > 0))
    assert result.details["eens_mwh_per_yr"] / 876 == pytest.approx(lost_mw, abs=0.01)


def test_a_schedule_that_equals_what_is_left_is_not_short():
    """Beyond G1's size, a MW gains 80 at 0.8, and risks an interruption of 2,000 at 0.2."""
    units = [
        {"bus": 1, "p_max_mw": 61.23449, "cost_usd_mwh": 10, "forced_outage_rate": 0.01},
        {"bus": 1, "p_max_mw": 50, "cost_usd_mwh": 20, "forced_outage_rate": 0.2},
    ]
    loads = [{"bus": 1, "p_mw": 100, "bid_usd_mwh": 100, "interruption_usd_mwh": 2000}]
    details = shared(market.Case(buses={"bus": [1]}, generators=units, loads=loads)).details
    assert [details["lolp"], details["generation_alone"]["lolp"]] == pytest.approx([0.01] * 2)


def test_a_bus_that_is_cut_off_has_a_price_or_is_named():
    """Bus 2 pays G2's 40, or L2's marginal value plus 36: at 60, 50 and 0 MW."""
    line = {"from_bus": 1, "x_pu": 0.1, "annuity_usd_mwh": 0, "forced_outage_rate": 0.25}
    case = EXAMPLE.add("buses", bus=3).add("branches", to_bus=3, **line)
    case = case.add("buses", bus=4).add("branches", to_bus=4, **line)
    result = shared(
        case.add("generators", bus=4, p_max_mw=9, cost_usd_mwh=70, forced_outage_rate=0)
    )
    assert result.buses["lmp_p"].tolist() == pytest.approx(
        [10, 0.72 * 40 + 0.18 * 106 + 0.08 * 111 + 0.02 * 136, 10, 0.75 * 10 + 0.25 * 70], abs=1e-3
    )
    assert result.buses["unpriced_probability"].tolist() == pytest.approx([0, 0, 0.25, 0])
    assert "Bus 3 has no LMP" in result.warnings[0]


def test_the_reference_network_is_estimated_only_where_it_changes_no_payment(monkeypatch):
    case = random_ring(0, 3)
    full = shared(case)
    monkeypatch.setattr(counterfactuals, "_MOST_REFERENCE_STATES", 40)
    thinned, own_gap = shared(case), shared(case, shares="own_gap")
    assert thinned.buses["price_p"].tolist() == full.buses["price_p"].tolist()
    best = [own.details["counterfactuals"]["with_reference_network"] for own in (thinned, full)]
    assert best[0] == pytest.approx(best[1], rel=0.002)
    assert "reference network is an estimate" in thinned.warnings[-1]
    assert own_gap.details["reference_network_states"] == own_gap.details["states"] == 64


def test_a_network_that_gets_many_times_its_cost_is_explained():
    """Its cost falls by 294, so W is 5,122.32; A stays 2,340."""
    result = shared(EXAMPLE.update("branches", "line", annuity_usd_mwh=0.5))
    share = 5122.32 * (5122.32 - 2340) / (3 * 5122.32 - 2340)
    assert result.details["group_profits"]["network"] == pytest.approx(share, abs=0.1)
    assert f"{share / 30:.1f} times its cost" in result.warnings[0]
    assert "from 5,122.32 to 2,340.00" in result.warnings[0]


def test_the_papers_efficiencies_set_the_targets():
    case = EXAMPLE.update("generators", "G2", cost_usd_mwh=12, cost_usd_mw2h=0.1)
    case = case.update("loads", "L1", bid_usd_mwh=90)
    case = case.add("buses", bus=3).add("loads", bus=3, p_mw=10, bid_usd_mwh=95)
    case = case.add("branches", from_bus=1, to_bus=3, x_pu=0.1, annuity_usd_mwh=0)
    ours, paper = (
        shared(case, efficiency=name, settlement="exact") for name in ("expected", "paper")
    )
    price, profits = paper.details["average_price"], paper.details["group_profits"]
    sold, bought = (own["p_mw"].to_numpy() for own in (paper.generators, paper.loads))
    cost = [10, 12] * sold + [0, 0.1] * sold**2
    benefit = [90, 100, 95] * bought - [0.5, 0.25, 0] * bought**2 - np.array([0, 1, 1]) * 324
    for table, efficiency, outlay, group in (
        (paper.generators, price * sold / cost, cost, "generators"),
        (paper.loads, benefit / (price * bought), price * bought, "loads"),
    ):
        weights = (efficiency - 1) * outlay
        assert table["efficiency"].tolist() == pytest.approx(efficiency)
        assert table["profit"].tolist() == pytest.approx(profits[group] * weights / weights.sum())
    assert profits == ours.details["group_profits"]
    assert abs(paper.loads["profit"] - ours.loads["profit"]).max() > 10


def test_lost_load_is_found_where_its_bounds_are_only_a_rounding_apart():
    """The figures are from a linear program for each of the 128 states, written apart."""
    indices = market.clear(ROOT / "tests/data/faults/close-bounds.toml", "welfare-share").details
    assert [indices["lole_h_per_yr"], indices["eens_mwh_per_yr"]] == pytest.approx(
        [98.83, 2774.08], rel=0.02
    )
