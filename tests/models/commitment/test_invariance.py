"""No schedule, price, bill or uplift depends on how a market is written."""

import numpy as np
import pytest

import market
from models.commitment import search
from models.commitment.canonical import in_natural_base
from models.commitment.program import CommitmentProgram
from models.fleet import Fleet
from models.network import Network
from models.nlp.mixed import Outer
from tests.round_markets import new_name, renamed, rescaled, round_market, shuffled

RULES = ("lmp", "elmp", "convex-hull", "uniform")


def committed_market(seed):
    """Twins at one bus and at two, limits that are met exactly, and often a wide gap."""
    rng, keys = np.random.default_rng([seed, 1]), round_market(seed, "dc")

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    units, buses = keys["generators"], len(keys["buses"])
    for unit in units[1:]:
        unit |= {"p_min_mw": pick(0, 10, 10, 20), "startup_usd": pick(0, 100, 500)}
        unit |= {"min_up_h": pick(1, 2), "off_before_h": 5} | pick({}, {"ramp_up_mw_h": 10})
        unit |= {"reserve_up_max_mw": pick(0, 10, 100)}
    units += [units[-1] | {"id": "twin"}, units[1] | {"id": "cousin", "bus": buses}]
    units[0] |= {"reserve_up_max_mw": 20, "reserve_up_usd_mwh": 5}
    if seed % 3 == 0:
        keys |= {"buses": keys["buses"][:1], "branches": []}
        for row in units + keys["loads"]:
            row["bus"] = 1
    store = {"id": "store", "bus": 1, "charge_max_mw": 10, "discharge_max_mw": 10}
    keys["storage"] = pick([], [], [store | {"energy_max_mwh": 10}])
    keys["reserves"] = pick([], [{"id": "spin", "up_mw": 10}])
    keys["horizon"] = {"load_pu": [pick(0.5, 1, 1, 1.5) for _ in range(pick(1, 2, 4))]}
    keys["settings"] |= {"commit": True, "gap": pick(0.01, 0.2), "n_minus_1": pick(False, True)}
    return keys


def figures(keys, power=1.0, money=1.0, name=lambda bus: bus):
    """By rule, column and row, in the units and the names of the market as it was first written."""
    problem, old_name = market.formulate(market.Case(**keys)), {name(b): b for b in range(1, 9)}
    cash, values = power * money, {}
    for rule in RULES:
        result = problem.clear(rule)
        for table, units in (
            ("buses", dict.fromkeys(("price_p", "price_low", "price_high"), money)),
            ("reserves", {"up_price": money}),
            ("generators", {"is_on": 1, "revenue": cash}),
            ("loads", {"payment": cash}),
            ("uplift", dict.fromkeys(("make_whole", "lost_opportunity", "charge"), cash)),
        ):
            frame = result.table(table)
            frame = frame.rename(index=old_name, level=-1) if table == "buses" else frame
            for column in units.keys() & set(frame):
                for row, value in frame[column].items():
                    values[rule, column, row] = value / units[column]
    return values


def assert_the_same_however_written(seed):
    keys = committed_market(seed)
    expected = pytest.approx(figures(keys), rel=1e-6, abs=1e-3, nan_ok=True)
    assert figures(renamed(shuffled(keys, seed)), name=new_name) == expected
    for power, money, keeps_base in ((1e3, 1, seed % 2 == 0), (1e-3, 1e3, seed % 2 == 1)):
        changed = rescaled(shuffled(keys, seed + 1), power, money, keeps_base)
        assert figures(changed, power=power, money=money) == expected


@pytest.mark.parametrize("seed", range(4))
def test_prices_bills_and_uplift(seed, monkeypatch):
    if seed >= 2:  # the search of a large market, which stops at its gap
        monkeypatch.setattr(search, "_FEW_CHOICES", 0)
    assert_the_same_however_written(seed)


def seen_by_highs(keys):
    fleet = Fleet.of(in_natural_base(Network.over_horizon(market.Case(**keys))))
    matrix, *vectors = Outer(CommitmentProgram(fleet).mixed)._highs.program()
    return [matrix.toarray().tolist(), *(vector.tolist() for vector in vectors)]


@pytest.mark.parametrize("seed", range(4, 12))
def test_highs_gets_the_very_same_program(seed):
    """So a search takes the same path, however large the market is."""
    keys = committed_market(seed)
    factor = 1e3 if seed % 2 else 1e-3
    changed = rescaled(renamed(shuffled(keys, seed)), factor, factor, keeps_base=seed % 4 < 2)
    assert seen_by_highs(changed) == seen_by_highs(keys)
