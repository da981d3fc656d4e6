"""The rules on three phases: as on a balanced network where that applies, and with sound books."""

import numpy as np
import pandas as pd
import pytest

import market
from tests.opendss import balanced_twins, phases, random_lines, script

RULES = ["lmp", "uniform", "mlc", "mlc-reconciled", "profit-share", "average-loss"]
UNITS = [
    {"id": "gas", "bus": 4, "p_max_mw": 0.9, "cost_usd_mwh": 38, "cost_usd_mw2h": 9}
    | {"cost_usd_h": 2},
    {"id": "sun", "bus": 5, "p_max_mw": 0.3, "cost_points": [(0, 0), (0.1, 1), (0.3, 13)]},
]
DAY = {"load_pu": [0.5, 1.0, 0.8], "price_usd_mwh": [20, 60, 35], "step_h": 2}
STORE = {"bus": 3, "charge_max_mw": 0.3, "discharge_max_mw": 0.3, "energy_max_mwh": 0.5}
TWINS = {
    "plain": {},
    "units": {"generators": UNITS},
    "voltage": {"generators": UNITS, "network": {"vm_min_pu": 0.989}},
    "current": {"generators": UNITS, "branches": [{"id": "l3", "rating_a": 44}]},
    "bids": {
        "generators": [UNITS[0] | {"cost_higher": [4]}],
        "loads": [{"id": "mill", "bus": 3, "p_mw": 1, "bid_usd_mwh": 60, "bid_usd_mw2h": -15}],
    },
    "day": {
        "generators": UNITS,
        "storage": [STORE | {"charge_efficiency": 0.9, "wear_usd_mwh": 1}],
        "loads": [{"id": "cars", "bus": 4, "p_mw": 0.3, "energy_need_mwh": 0.8}],
        "horizon": DAY,
    },
    "ramps and reserves": {
        "generators": [UNITS[0] | {"ramp_up_mw_h": 0.1, "reserve_up_max_mw": 0.6}],
        "reserves": [{"up_mw": 0.45}],
        "horizon": DAY,
    },
}


@pytest.mark.parametrize("name", TWINS)
def test_a_balanced_feeder_gets_the_same_prices_both_ways(tmp_path, name):
    three, one = (market.compare(c, RULES) for c in balanced_twins(tmp_path, **TWINS[name]))
    assert three.skipped == one.skipped
    if kind := {"voltage": "voltage", "current": "flow"}.get(name):
        assert kind in set(one.results["lmp"].limits["kind"])
    for rule, theirs in one.results.items():
        ours = three.results[rule]
        places = ours.buses.reset_index()
        places["bus"] = [int(place.partition(".")[0]) for place in places["bus"]]
        both = places.merge(theirs.buses.reset_index(), on=theirs.buses.index.names)
        for label in ("price_p", "price_q", "vm_pu", "loss", "congestion", "voltage"):
            own, other = both[f"{label}_x"], both[f"{label}_y"]
            np.testing.assert_allclose(own, other, atol=2e-3, err_msg=f"{rule} {label}")
        for table in ("generators", "loads", "storage"):
            frames = [result.table(table).select_dtypes(float) for result in (ours, theirs)]
            pd.testing.assert_frame_equal(*frames, check_like=True, atol=2e-3, rtol=0)
        assert ours.settlement == pytest.approx(theirs.settlement, abs=1e-3)
        assert (ours.objective, ours.loss_mvar) == pytest.approx(
            (theirs.objective, theirs.loss_mvar), abs=1e-4
        )


@pytest.mark.parametrize("seed", range(4))
def test_unbalanced_books(tmp_path, seed):
    units = [
        {"id": "gas", "bus": "n4", "p_max_kw": 300, "cost_usd_mwh": 44, "cost_usd_mw2h": 20},
        {"id": "roof", "bus": "b.1", "p_max_kw": 90, "cost_usd_mwh": 0},
        {"id": "wind", "bus": "a.2.3", "p_max_kw": 70, "cost_usd_mwh": 5},
    ]
    core = "new transformer.t buses=[b lv] kvs=[4.16 0.48] kvas=[300 300] %noloadloss=0.5"
    network = {"case": script(tmp_path, f"{random_lines(seed)}\n{core}")}
    case = market.scenario(network=network, substation={"cost_usd_mwh": 50}, generators=units)
    results = market.compare(case).results
    for rule in ("mlc-reconciled", "profit-share"):
        assert results[rule].settlement["surplus"] == pytest.approx(0, abs=1e-8)
    for result in results.values():
        assert result.buses["loss_share_mw"].sum() == pytest.approx(result.loss_mw)
        loads = result.loads.fillna(0)
        paid = loads["price"] * loads["billed_mw"] + loads["price_q"] * loads["q_mvar"]
        np.testing.assert_allclose(paid, loads["payment"])
    # What is booked at the source is the core's loss, and no more.
    assert results["lmp"].buses["loss_share_mw"].iloc[0] == pytest.approx(0.0015, rel=0.08)
    gas = results["profit-share"].generators.loc["gas"]
    assert gas["price"] == pytest.approx(44 + 2 * 20 * gas["p_mw"], abs=1e-4)


def test_a_simulation_prices_each_snapshot_as_clear_does(tmp_path):
    case = market.load(script(tmp_path, random_lines(1)), price=50)
    case = case.add("generators", id="gas", bus="n4", p_max_kw=200, cost_usd_mwh=30)
    times = pd.date_range("2026-06-01", periods=3, freq="h")
    series = pd.DataFrame({"load_pu": [0.4, 1.1, 0.7]}, index=times)
    simulation = market.simulate(case, series=series, out=tmp_path / "run", workers=1)
    for rule in ("lmp", "profit-share"):
        results = [market.clear(case.scale_loads(factor), rule) for factor in series["load_pu"]]
        mean = sum(result.buses["price_p"] for result in results) / 3
        np.testing.assert_allclose(simulation.buses.loc[rule]["price_p_mean"], mean, atol=1e-4)
        income = simulation.participants.loc[(rule, "gas"), "income"]
        revenues = [result.generators.loc["gas", "revenue"] for result in results]
        assert income == pytest.approx(np.mean(revenues), abs=1e-4)
    assert "phase-prices:lmp" in market.open_result(tmp_path / "run").figures()


def test_a_rule_of_ones_own_prices_each_leg(tmp_path):
    class Dearest:
        name = "dearest"

        def price(self, clearing):
            lmp = clearing.buses["lmp_p"]
            return market.Prices(lmp, load_price=lmp[clearing.loads["bus"]].to_numpy() + 1)

    case = market.load(script(tmp_path, "new load.all bus1=b kv=4.16 kw=90"), price=50)
    result = market.clear(case, Dearest())
    mean = phases(result).loc[["b.1", "b.2", "b.3"], "lmp_p"].mean()
    assert result.loads.loc["all", "price"] == pytest.approx(mean + 1)
