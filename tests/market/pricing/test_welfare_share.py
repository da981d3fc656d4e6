import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import market
from scenarios.case.sections.reliability import Reliability
from scenarios.reliability.states import outage_states
from tests.helpers import ROOT

EXAMPLE = market.load("two-bus-reliability")
RTS79 = ROOT.parent / "shared" / "reference" / "rts79"
seeds = st.integers(0, 10**6)


def shared(case):
    return market.clear(case, "welfare-share")


def mw(values):
    return pytest.approx(values, abs=0.01)


def money(values):
    return pytest.approx(values, abs=0.1)


def of_all(result, column):
    return [*result.generators[column], *result.loads[column]]


def test_the_worked_example():
    result = shared(EXAMPLE)
    details, states = result.details, result.table("states")
    assert states["probability"].tolist() == pytest.approx([0.72, 0.18, 0.08, 0.02])
    assert states["unserved_mw"].tolist() == mw([0, 32, 42, 92])
    assert of_all(result, "p_mw") == mw([94, 27.04, 40, 81.04])
    assert result.loads["scheduled_mw"].tolist() == mw([40, 92])
    assert [*result.generators["cost"], *result.loads["benefit"]] == money(
        [940, 1081.6, 1200, 5973.92]
    )
    assert [details["welfare"], details["outage_blind_welfare"]] == money([4828.32, 4770])
    assert list(details["counterfactuals"].values()) == money([2340, 5051.6, 6894])
    assert result.branches.loc["line", ["p_from_mw", "reference_capacity_mw"]].tolist() == mw(
        [54, 160]
    )
    assert list(details["group_profits"].values()) == money([1919.53, 1919.53, 989.25])
    assert details["average_price"] == mw(32.56)
    assert [*result.buses["usage"], *result.loads["usage_share"]] == mw([0, 1, 0, 1])
    assert of_all(result, "efficiency") == pytest.approx([3.256, 0.814, 0.921, 2.141], abs=1e-3)
    assert of_all(result, "target_profit") == money([1919.53, 0, 0, 1919.53])
    assert result.buses["ideal_price"].tolist() == mw([30.30, 47.52])
    assert result.buses["price_p"].tolist() == mw([27.128, 51.447])
    assert of_all(result, "profit") == money([1610.0, 309.5, 114.9, 1804.6])
    assert result.settlement["surplus"] == money(989.25 + 324)
    assert (details["mode"], result.warnings) == ("prices", [])


@pytest.mark.parametrize(
    ("case", "profits", "prices", "sides", "mode"),
    [
        (
            EXAMPLE.configure("reliability", shares="own_gap"),
            [1844.34, 1929.63, 1054.35],
            [26.24, 51.76],
            [0, 0],
            "prices",
        ),
        (
            EXAMPLE.configure("reliability", settlement="exact"),
            [1919.53, 1919.53, 989.25],
            [30.30, 47.52],
            [11.8, -203.3],
            "exact",
        ),
        (
            EXAMPLE.update("loads", "L1", bid_usd_mwh=20),
            [1562.49, 1562.49, 953.33],
            [31.79, 50.82],
            [167.9, -292.7],
            "side payments",
        ),
        (
            EXAMPLE.update("branches", "line", annuity_usd_mwh=60),
            [1040.03, 1040.03, -527.73],
            [12.58, 69.48],
            [0, 0],
            "prices",
        ),
        (
            EXAMPLE.update("branches", "line", annuity_usd_mwh=72.872),
            [1170, 1170, -1560],
            [14.73, 66.81],
            [0, 0],
            "prices",
        ),
    ],
)
def test_the_five_variants(case, profits, prices, sides, mode):
    result = shared(case)
    assert list(result.details["group_profits"].values()) == money(profits)
    assert result.buses["price_p"].tolist() == mw(prices)
    assert of_all(result, "side_payment") == money(sides * 2)
    assert result.details["mode"] == mode
    assert any("side payments" in text for text in result.warnings) == (mode == "side payments")


def test_lmp_is_settled_state_by_state():
    """Bus 2's price is 40 intact, and L2's marginal value plus 36 when it is curtailed."""
    comparison = market.compare(EXAMPLE, ["welfare-share"])
    rows = comparison.participants.loc["welfare-share"]
    assert rows.loc["G2", "lmp_profit"] == money(0.08 * 50 * (100 - 0.5 * 50 + 36 - 40))
    assert rows.loc["G1", "lmp_profit"] == money(0)
    assert rows.loc["L1", "lmp_profit"] == money(1200 - 40 * 10)
    assert rows.loc["G1", "gain"] == money(1610.0)
    assert rows["gain"].sum() == pytest.approx(
        -comparison.summary.loc["welfare-share", "surplus_less_lmp"]
    )
    assert comparison.results["welfare-share"].details["gain_over_outage_blind"] == money(58.32)


def test_indices_by_bus_and_for_the_system():
    result = shared(
        EXAMPLE.update(
            "branches", "line", forced_outage_rate=None, failures_per_yr=1, repair_h=8760 / 9
        )
    )
    assert result.buses["lolp"].tolist() == pytest.approx([0, 0.28])
    assert result.details["lole_h_per_yr"] == pytest.approx(0.28 * 8760)
    assert result.buses.loc[2, "eens_mwh_per_yr"] / 8760 == mw(10.96)
    assert result.details["lolp_margin"] is None


def test_sampling_is_seeded_and_its_intervals_cover_the_truth():
    chances, covered = np.array([0.02, 0.1, 0.3, 0.0, 1.0, 0.05]), 0
    for seed in range(200):
        states = outage_states(chances, Reliability(states="sample", samples=400, seed=seed))
        failures = states.failed.sum(axis=1)
        covered += abs(states.probability @ failures - chances.sum()) <= states.margin(failures)
    assert 180 <= covered < 200
    assert states.probability[0] == pytest.approx(0.98 * 0.9 * 0.7 * 0.95)
    assert len(np.unique(states.failed, axis=0)) == len(states.failed)
    again = outage_states(chances, Reliability(states="sample", samples=400, seed=199))
    assert again.probability.tolist() == states.probability.tolist()


def test_sampled_indices_have_margins():
    details = shared(EXAMPLE.configure("reliability", states="sample", samples=3000)).details
    assert abs(details["welfare"] - 4828.32) < details["welfare_margin"] < 30
    assert (details["states"], details["draws"]) == (4, 3000)


def test_enumeration_reports_what_it_covers():
    result = shared(EXAMPLE.configure("reliability", order=1))
    assert result.details["coverage"] == pytest.approx(0.98)
    assert "cover only 98.0%" in result.warnings[0]
    with pytest.raises(market.RuleNotApplicableError, match="lower `order`"):
        shared(
            market.load("rts24-reliability").configure("reliability", states="enumerate", order=4)
        )


def random_network(seed, outages=True):
    rng = np.random.default_rng(seed)
    size = int(rng.integers(1, 6))
    ends = [(int(rng.integers(bus)), bus) for bus in range(1, size)] + [(0, size - 1)] * (size > 2)

    def rate():
        return rng.choice([0, rng.uniform(0, 0.25)]) * outages

    def sometimes(most):
        return rng.choice([0, rng.uniform(0, most)])

    lines = [
        {
            "from_bus": a,
            "to_bus": b,
            "x_pu": rng.uniform(0.02, 0.3),
            "rating_mva": rng.uniform(10, 90),
            "annuity_usd_mwh": sometimes(25),
            "forced_outage_rate": rate(),
        }
        for a, b in ends
    ]
    units = [
        {
            "bus": int(rng.integers(size)),
            "p_max_mw": rng.uniform(20, 150),
            "cost_usd_mwh": sometimes(70),
            "cost_usd_mw2h": sometimes(0.2),
            "forced_outage_rate": rate(),
        }
        for _ in range(rng.integers(1, 5))
    ]
    loads = [
        {
            "bus": int(rng.integers(size)),
            "p_mw": rng.uniform(20, 120),
            "bid_usd_mwh": rng.uniform(20, 150),
            "bid_usd_mw2h": -sometimes(0.6),
            "interruption_usd_mwh": sometimes(300),
        }
        for _ in range(rng.integers(1, 5))
    ]
    options = {
        "shares": rng.choice(["paper", "own_gap"]),
        "settlement": rng.choice(["prices", "prices", "exact"]),
    }
    options = {key: str(value) for key, value in options.items()}
    return market.Case(
        buses={"bus": range(size)},
        branches=lines,
        generators=units,
        loads=loads,
        reliability=options | {"order": 2},
    )


@settings(max_examples=40)
@given(seeds)
@example(104472)  # the lines' gain is solver noise
def test_profits_sum_to_welfare_and_nobody_expects_a_loss(seed):
    result = shared(random_network(seed))
    details, states = result.details, result.table("states")
    welfare, line_cost = states["probability"] @ states["welfare"], details["line_cost"]
    by_group = [
        result.generators["profit"].sum(),
        result.loads["profit"].sum(),
        result.settlement["surplus"] - line_cost,
    ]
    assert by_group == pytest.approx(list(details["group_profits"].values()), abs=1e-4)
    assert sum(by_group) == pytest.approx(welfare, abs=1e-2)
    assert min(of_all(result, "profit")) > -1e-5
    absent, unlimited, reference = details["counterfactuals"].values()
    assert (
        min(
            absent,
            unlimited - welfare,
            reference - max(welfare, absent),
            welfare - absent + line_cost,
        )
        > -1e-2
    )
    assert details["gain_over_outage_blind"] > -1e-2


@given(seeds)
def test_without_outages_stage_one_is_the_dc_welfare_opf(seed):
    case = random_network(seed, outages=False)
    details = shared(case).details
    assert details["welfare"] + details["line_cost"] == pytest.approx(
        -market.clear(case, model="dc").objective, abs=0.05
    )


def test_equal_offers_share_pro_rata():
    case = EXAMPLE.update("generators", "G1", p_max_mw=200).add(
        "generators", bus=1, p_max_mw=50, cost_usd_mwh=10, forced_outage_rate=0
    )
    assert shared(case).generators.loc[["G1", "G3"], "p_mw"].tolist() == mw([94 * 0.8, 94 * 0.2])


def test_piecewise_offers_are_taken():
    case = EXAMPLE.update(
        "generators", "G1", cost_usd_mwh=None, cost_points=[(0, 0), (100, 1000), (250, 9000)]
    )
    assert shared(case).details["welfare"] == money(4828.32)


def test_if_nobody_trades_there_are_no_prices():
    result = shared(EXAMPLE.update("generators", ["G1", "G2"], cost_usd_mwh=500))
    assert result.buses["price_p"].isna().all()
    assert list(result.details["group_profits"].values()) == money([0, 0, -324])
    assert "Nobody trades" in result.warnings[1]
    assert result.buses.loc[1, ["lmp_low", "lmp_high"]].tolist() == pytest.approx([50, 500])


def test_what_a_case_lacks_is_named():
    reason = market.compare("case5_pjm").skipped["welfare-share"]
    for words in (
        "a bid or voll_usd_mwh for each load (L2, L3, L4)",
        "forced_outage_rate",
        "annuity_usd_mwh",
    ):
        assert words in reason


def test_what_the_model_leaves_out_and_fixed_loads_are_warned_of():
    case = EXAMPLE.update("generators", "G2", p_min_mw=5, cost_usd_h=99)
    result = shared(case.update("loads", "L1", bid_usd_mwh=None, bid_usd_mw2h=0, voll_usd_mwh=5000))
    assert "leaves out minimum output (G2); no-load cost (G2)" in result.warnings[0]
    assert "Fixed loads (L1)" in result.warnings[1]
    assert result.generators.loc["G2", "cost"] == money(1081.6)
    assert result.buses["price_p"].max() > 500


def test_rts24_clears_and_saves(tmp_path):
    result = shared(market.load("rts24-reliability").configure("reliability", samples=60))
    assert result.details["gain_over_outage_blind"] >= 0
    result.save(tmp_path)
    assert market.open_result(tmp_path).to_dict() == result.to_dict()


def test_rts_generation_adequacy_at_the_peak():
    found = market.adequacy("rts24-reliability", [1.0])
    assert (found.lolp, found.eens_mwh) == (
        pytest.approx(0.084578, abs=5e-7),
        pytest.approx(14.6937, abs=5e-5),
    )


@pytest.mark.skipif(not RTS79.exists(), reason="the RTS-79 hourly load may not be redistributed")
def test_rts79_has_its_published_indices():
    found = market.adequacy("rts24-reliability", pd.read_csv(RTS79 / "hourly.csv")["load_pu"])
    assert (found.lole_h, found.eens_mwh) == (
        pytest.approx(9.39418, abs=1e-5),
        pytest.approx(1176, abs=0.5),
    )
