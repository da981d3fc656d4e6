"""A tie that moves AC flows is split pro rata, and alike by every way of clearing."""

import numpy as np
import pytest

import market
from tests.helpers import DATA, by_period, two_buses

POCKET = DATA / "faults" / "ac-tie-moves-bills" / "case.toml"


@pytest.mark.parametrize("rule", ["uniform", "mlc"])
def test_free_units_behind_a_full_line_are_paid_alike_by_every_study(rule, tmp_path):
    case = market.load(POCKET)
    once = market.clear(case, rule).generators
    # Their ranges are 0 to 2 MW and 0.2 to 3 MW. The second has a line more to lose power in.
    assert once.loc["g1", "p_mw"] / 2 == pytest.approx(
        (once.loc["g2", "p_mw"] - 0.2) / 2.8, rel=0.02
    )
    day, year = by_period(case, {"load_pu": [1.0, 0.7, 1.0]}, tmp_path, rule)
    for period in (1, 3):
        split = day.generators.xs(period, level="period")
        np.testing.assert_allclose(split["revenue"], once["revenue"], atol=0.01)
    mean_mw = day.generators["p_mw"].groupby("id").mean()
    np.testing.assert_allclose(
        year.participants.loc[rule, "p_mw"][mean_mw.index], mean_mw, atol=1e-4
    )


@pytest.mark.parametrize("offer", [0, 30])
def test_equal_offers_across_a_lossless_line_share_by_size(offer):
    units = [
        {"bus": 1, "p_max_mw": 60, "cost_usd_mwh": offer},
        {"bus": 2, "p_max_mw": 120, "cost_usd_mwh": offer},
        {"bus": 2, "p_max_mw": 50, "cost_usd_mwh": offer - 4, "cost_usd_mw2h": 0.2},
    ]
    problem = market.formulate(case := two_buses(load_mw=10, generators=units))
    problem.clear()
    problem.update(case.scale_loads(10))  # from another answer, at which both stood idle
    for result in (problem.clear(), market.clear(case.scale_loads(10))):
        np.testing.assert_allclose(result.generators["p_mw"], [30, 60, 10], atol=0.01)
        np.testing.assert_allclose(result.buses["lmp_p"], offer, atol=1e-5)


def test_a_unit_without_limits_weighs_the_same_in_a_horizon_as_alone():
    units = [{"bus": 1, "p_max_mw": mw, "cost_usd_mwh": 10} for mw in (np.inf, 100)]
    case = two_buses(generators=units, settings={"model": "dc"})
    day = market.clear(case.configure("horizon", load_pu=[1, 0.25])).generators["p_mw"]
    np.testing.assert_allclose(day, [50, 50, 5, 20], atol=1e-4)
