"""No price or bill depends on the order of rows, the names of buses, or the units."""

import numpy as np
import pytest

import market
from tests import round_markets
from tests.helpers import slow
from tests.round_markets import over_three_hours, rescaled, round_market, with_outages

KINDS = {
    "dc": lambda seed: round_market(seed, "dc"),
    "ac": round_market,
    "short lines": lambda seed: round_market(seed, short_lines=True),
    "dc day": lambda seed: over_three_hours(round_market(seed, "dc"), seed),
    "ac day": lambda seed: over_three_hours(round_market(seed), seed),
    "outages": lambda seed: with_outages(round_market(seed, "dc")),
    "three phases": lambda seed: rescaled(round_market(seed), power=0.01),
}
# Factors of power and of money, and whether the base power stays as it is.
UNITS = [(1e3, 1, False), (1e-3, 1, True), (1, 1e3, False), (1e-3, 1e3, False), (1e3, 1e-3, True)]


def money_of(keys, kind, folder, power=1, money=1):
    """The price ranges, prices and bills under every rule that applies, in the first units."""
    if kind == "three phases":
        case = round_markets.three_phase(keys, folder / "feeder.dss")
    else:
        case = market.Case(**keys)
    comparison = market.compare(case)
    names = {round_markets.new_name(bus): bus for bus in range(1, 6)}

    def first_name(bus):
        head, dot, nodes = str(bus).partition(".")
        return f"{names.get(head.replace('_', ' '), head)}{dot}{nodes}"

    def by_bus(frame):
        return frame.rename(index=first_name, level="bus").sort_index()

    lmp = by_bus(comparison.results["lmp"].buses)
    return (
        lmp[["lmp_low", "lmp_high"]] / money,
        by_bus(comparison.buses)["price_p"] / money,
        comparison.participants["income"].sort_index() / (power * money),
    )


def assert_invariant(kind, seed, folder, units):
    keys = KINDS[kind](seed)
    ranges, prices, bills = money_of(keys, kind, folder)
    is_unique = (ranges["lmp_high"] - ranges["lmp_low"] < 1e-3).all()
    for number, (power, money, keeps_base) in enumerate(units):
        other = rescaled(keys, power, money, keeps_base)
        other = round_markets.renamed(round_markets.shuffled(other, seed + number))
        again = money_of(other, kind, folder, power, money)
        assert again[1].index.equals(prices.index), "other rules apply"
        np.testing.assert_allclose(again[0], ranges, rtol=1e-4, atol=1e-3)
        if is_unique or keys["settings"]["model"] == "dc":
            np.testing.assert_allclose(again[1], prices, rtol=1e-4, atol=1e-3)
            np.testing.assert_allclose(
                again[2], bills, rtol=1e-4, atol=1e-4 * bills.abs().max() + 1e-3
            )


@pytest.mark.parametrize("seed", [1, *slow(0, 2, 3)])
@pytest.mark.parametrize("kind", KINDS)
def test_the_same_market_written_another_way(kind, seed, tmp_path):
    assert_invariant(kind, seed, tmp_path, np.roll(np.array(UNITS, object), 2 * seed, 0)[:2])


@pytest.mark.parametrize("names", [(1, 2), (2, 1), ("b", "a")])
def test_names_do_not_choose_the_reference_among_buses_of_equal_capacity(names):
    units = [
        {"id": id_, "bus": bus, "p_max_mw": 100, "cost_usd_mwh": offer}
        for id_, bus, offer in zip(("east", "west"), names, (10, 50), strict=True)
    ]
    case = market.Case(
        buses=[{"bus": bus} for bus in names],
        branches=[{"from_bus": names[0], "to_bus": names[1], "x_pu": 0.1, "rating_mva": 50}],
        generators=units,
        loads=[{"bus": names[1], "p_mw": 100}],
    )
    assert market.clear(case, "uniform", model="dc").settlement["load_payments"] == pytest.approx(
        1000
    )
