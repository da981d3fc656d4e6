"""Published and made-up cases, whose answers come from trying every schedule."""

import json

import numpy as np
import pandas as pd
import pytest

import market
from tests.helpers import DATA

ANSWERS = sorted((DATA / "commitment").glob("*.answer.json"))
RULES = {"lmp": "restricted", "elmp": "relaxed", "convex-hull": "convex_hull"}


def by_period(values):
    return (
        pd.DataFrame(values).to_numpy() if isinstance(values, dict) else np.array(values)
    ).ravel()


@pytest.mark.parametrize("file", ANSWERS, ids=lambda file: file.name[:20])
def test_schedule_prices_and_uplift(file):
    answer = json.loads(file.read_text())
    results = market.compare(str(file).replace(".answer", ""), gap=0).results
    assert list(results) == list(RULES)
    # Where LMP is a range we give its top, and a case of one period relaxes to its hull.
    answer["restricted"] = answer.get("restricted_at_top_of_range", answer["restricted"])
    answer.setdefault("relaxed", answer["convex_hull"])
    for rule, result in results.items():
        expected, units = answer[RULES[rule]], result.generators
        assert (result.status, result.details["gap"]) == ("optimal", pytest.approx(0, abs=1e-7))
        assert result.objective == pytest.approx(answer["objective"], abs=0.01)
        assert units["p_mw"].tolist() == pytest.approx(by_period(answer["dispatch_mw"]), abs=1e-4)
        assert units["is_on"].to_numpy()[by_period(answer["dispatch_mw"]) > 0].all()
        prices = result.buses["price_p"].tolist()
        assert prices == pytest.approx(by_period(expected["energy_price"]), abs=1e-4)
        for unit, money in expected["units"].items():
            assert result.table("uplift").loc[unit, list(money)].to_dict() == pytest.approx(
                money, abs=0.01
            )
        totals = {
            "load_payments": expected["load_payment"],
            "surplus": expected["congestion_rent"],
            "uplift_charge": expected["make_whole"],
            **{n: expected[n] for n in ("make_whole", "lost_opportunity", "network_shortfall")},
        }
        assert {name: result.settlement[name] for name in totals} == pytest.approx(totals, abs=0.01)
    details = results["convex-hull"].details
    assert details["is_exact"]
    assert details["hull_value"] == pytest.approx(answer["convex_hull"]["value"], abs=0.01)
    assert details["relaxed_value"] == pytest.approx(answer["relaxed"]["value"], abs=0.01)


def test_all_seven_are_here():
    assert len(ANSWERS) == 7
