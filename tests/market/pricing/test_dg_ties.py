"""`profit-share` where offers tie with the reference price, or rounding hides a limit."""

import itertools

import numpy as np
import pytest

import market
from market.pricing.rules.profit_share import equilibrium
from market.pricing.rules.profit_share.island import Island
from tests.helpers import said
from tests.round_markets import rescaled, round_market, shuffled


def feeder(lines, dgs, loads, p_min_mw=-20, **settings):
    """The substation at bus 1 offers 50 $/MWh."""

    def rows(labels, table):
        return [dict(zip(labels.split(), row, strict=False)) for row in table]

    grid = {"id": "grid", "bus": 1, "kind": "substation", "cost_usd_mwh": 50}
    grid |= {"p_min_mw": p_min_mw, "p_max_mw": 20, "q_min_mvar": -20, "q_max_mvar": 20}
    supply_point = {"bus": 1, "is_reference": True, "vm_min_pu": 1, "vm_max_pu": 1}
    return {
        "buses": [supply_point, *({"bus": line[1]} for line in lines)],
        "branches": rows("from_bus to_bus r_pu x_pu rating_mva", lines),
        "generators": [grid, *rows("id bus p_max_mw cost_usd_mwh q_min_mvar q_max_mvar", dgs)],
        "loads": rows("bus p_mw q_mvar", loads),
        "settings": {"model": "ac", **settings},
    }


def fork(offer_usd_mwh, rating_mva=10, **keys):
    lines = [(1, 2, 0.1, 0.2, rating_mva), (2, 3, 0.1, 0.2), (2, 4, 0.3, 0.2)]
    dgs = [("w1", 3, 1, offer_usd_mwh), ("w2", 4, 3, offer_usd_mwh)]
    return market.Case(**feeder(lines, dgs, [(2, 0.5, 0.1), (3, 0.2), (4, 0.3)], **keys))


def test_dgs_that_offer_the_reference_price_settle_where_both_weights_vanish():
    result = market.clear(fork(50, rating_mva=1), "profit-share")
    dgs = result.generators.drop("grid")
    assert (dgs["p_mw"] > 0.1).all()
    assert dgs["price"].tolist() == pytest.approx([50, 50], abs=1e-5)


def test_indifferent_dgs_keep_their_least_cost_outputs():
    case = fork(0, p_min_mw=0)
    result, least_cost = (market.clear(case, rule) for rule in ("profit-share", "lmp"))
    assert result.generators["p_mw"].tolist() == pytest.approx(
        least_cost.generators["p_mw"].tolist(), abs=1e-5
    )


def test_the_substation_does_not_stand_in_at_a_loss_for_dgs_that_offer_a_stated_price():
    result = market.clear(fork(30, p_min_mw=0, reference_price_usd_mwh=30), "profit-share")
    assert result.generators.loc["grid", "p_mw"] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("rewritten", [dict, shuffled])
def test_a_limit_beside_a_short_line_keeps_dgs_off_without_a_jump(rewritten):
    lines = [(1, 2, 0.2, 0.1), (2, 3, 0.1, 0.2, 1), (3, 4, 1e-6, 1e-6), (3, 5, 0.4, 0.2)]
    dgs = [("near", 3, 0.5, 0), ("far", 4, 2, 0), ("reactive", 3, 1, 0, -0.3, 0.3)]
    keys = feeder(lines, dgs, [(2, 0.3, 0.09), (3, 0.2, 0.06), (5, 0.2, 0.06)])
    result = market.clear(market.Case(**rewritten(keys)), "profit-share")
    assert result.branches["loading"].max() == pytest.approx(1, abs=1e-6)
    assert result.generators.loc["near", "p_mw"] == pytest.approx(0, abs=1e-6)
    assert result.details["rounds"] < 20
    assert not said(result, "jumps")


def test_a_lone_dg_passes_the_output_at_which_its_weight_changes_sign():
    power, money = 1e-3, 1e3
    result = market.clear(market.Case(**rescaled(round_market(6), power, money)), "profit-share")
    assert result.generators.loc["g1", "price"] > 20 * money
    assert result.generators.loc["g0", "p_mw"] == pytest.approx(0, abs=1e-5 * power)


def test_a_search_that_goes_in_circles_gives_up(monkeypatch):
    steps = itertools.count()

    def swing(island, model):
        island.output = island.output + 0.01 * (-1) ** next(steps) * np.array([1, 0, 0, 0])
        return False

    monkeypatch.setattr(equilibrium, "_WINDOW", 2)
    monkeypatch.setattr(Island, "step", swing)
    with pytest.raises(market.RuleNotApplicableError, match="did not settle"):
        market.clear(fork(0, rating_mva=1), "profit-share")
    assert next(steps) < 20
