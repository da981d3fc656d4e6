import itertools
import json
import os
import signal
import threading
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import market
from market.pricing.rules import RULES
from market.pricing.rules.lmp import Lmp
from market.studies.simulation import job as jobs
from market.studies.simulation.statistics import Spool
from models.nlp.solve import SolverChoice
from scenarios.timelines import plan_of
from tests.helpers import ROOT, invoke, two_buses

DAY = market.load("feeder69-wind-solar")
FIVE_RULES = {name: rule for name, rule in RULES.items() if name != "welfare-share"}


def stressed(**keys):
    """Wind that is too much for its line, its voltage and the substation, at uncertain load."""
    turbine = {"generator": "wind", "rated_mw": 3, "weibull_k": 1.75, "weibull_c_m_s": 8}
    simulation = {
        "method": "monte-carlo",
        "samples": 50,
        "wind": [turbine],
        "loads": {"p_std_share": 0.35, "correlation": 1, "profile": 0.55},
    }
    return market.scenario(
        **{"network": {"case": "feeder33-wind"}, "simulation": simulation} | keys
    )


STRESSES = {
    "congestion": (stressed(branches=[{"id": "B17", "rating_mva": 1.2}]), "flow"),
    "voltage": (stressed(network={"case": "feeder33-wind", "vm_max_pu": 1.04}), "voltage"),
    "export": (stressed(substation={"export_max_mw": 0}), "output"),
    "curtailment": (stressed(generators=[{"id": "wind", "cost_usd_mwh": 37}]), None),
    "zip loads, reactive costs and a free source": (
        stressed(
            buses=[{"bus": 1, "vm_min_pu": 0.98, "vm_max_pu": 1.02}],
            all={"loads": {"q_exponent": 0.3, "p_exponent": 0.02, "voll_usd_mwh": 900}},
            generators=[
                {"id": "substation", "q_cost_usd_mvar2h": 0.4},
                {"id": "wind", "q_max_mvar": 0.1, "q_min_mvar": -0.1},
            ],
            switches={"close": [[8, 21]]},
            branches=[{"id": "B3", "tap_ratio": 0.995, "b_us": 300}],
        ),
        None,
    ),
}


@pytest.mark.parametrize(("case", "limit"), STRESSES.values(), ids=STRESSES)
def test_batch_prices_equal_ipopts(case, limit):
    plan, rules = plan_of(case), dict(FIVE_RULES)
    both = [jobs.Job(case, plan, rules, SolverChoice(), batched) for batched in (True, False)]
    batch, alone = (job.run(0) for job in both)
    assert {"batch", "solver"} <= set(batch.status)
    assert "batch" not in alone.status
    for rule in rules:
        for field, values in alone.values[rule].items():
            np.testing.assert_allclose(
                batch.values[rule][field], values, atol=1e-5, rtol=0, err_msg=f"{rule} {field}"
            )
    curtailed = batch.available_mw[:, 0] - batch.values["lmp"]["p_mw"][:, 1]
    assert np.nanmax(curtailed) > 0.1
    if limit:
        worst = market.clear(both[0].case_of(plan.take(0, 50), np.nanargmax(curtailed)))
        assert limit in set(worst.limits["kind"])


def test_the_sweeps_for_many_snapshots_equal_the_solver_too():
    case = STRESSES["zip loads, reactive costs and a free source"][0].configure(
        "simulation", samples=80
    )
    case = case.update("branches", ["B34", "B36"], in_service=True).update(
        "branches", "B9", shift_deg=0.3
    )
    batch, alone = (
        jobs.Job(case, plan_of(case), {"lmp": RULES["lmp"]}, SolverChoice(), batched).run(0)
        for batched in (True, False)
    )
    assert (batch.status == "batch").sum() > 20
    np.testing.assert_allclose(
        batch.values["lmp"]["price_p"], alone.values["lmp"]["price_p"], atol=1e-5, rtol=0
    )


def test_levels_weight_the_prices_of_each_level():
    case, simulation = market.load("feeder33-wind"), market.simulate("feeder33-wind")
    levels = simulation.table("wind_levels")
    results = [
        market.clear(case.update("generators", "wind", p_max_mw=mw), "profit-share")
        for mw in levels["mean_mw"]
    ]
    prices = np.array([result.buses.loc[18, "price_p"] for result in results])
    row, mean = simulation.buses.loc[("profit-share", 18)], levels["probability"] @ prices
    assert row["price_p_mean"] == pytest.approx(mean, abs=1e-6)
    assert row["price_p_std"] == pytest.approx(
        np.sqrt(levels["probability"] @ (prices - mean) ** 2), abs=1e-6
    )
    assert row["price_p_q50"] == pytest.approx(
        np.quantile(prices, 0.5, weights=levels["probability"], method="inverted_cdf"), abs=1e-6
    )
    assert np.isnan(row["price_p_mean_se"])
    profit = levels["probability"] @ [result.generators.loc["wind", "profit"] for result in results]
    assert simulation.participants.loc[("profit-share", "wind"), "profit"] == pytest.approx(
        profit, abs=1e-6
    )


def test_monte_carlo_agrees_with_levels_within_its_errors():
    exact, sampled = (
        market.simulate(DAY, ["lmp"], **how).buses.loc[("lmp", 65)]
        for how in ({"method": "levels"}, {"samples": 3000})
    )
    assert (
        abs(sampled["price_p_mean"] - exact["price_p_mean"]) < 3 * sampled["price_p_mean_se"] < 0.1
    )


def test_standard_errors_match_the_scatter_between_seeds():
    spool = Spool(600)
    for block in np.split(np.random.default_rng(0).gamma(3, size=(2000, 600)), 4):
        spool.add(block, np.ones(500))
    found = spool.describe(is_sample=True)
    spool.close()
    for name in ("mean", "std", "q05", "q50", "q95"):
        assert found[f"{name}_se"].mean() == pytest.approx(found[name].std(), rel=0.1)


def test_the_69_bus_orderings():
    runs = [
        market.simulate(f"feeder69-{name}", ["mlc", "mlc-reconciled"], method="levels").buses
        for name in ("no-dg", "wind", "wind-solar")
    ]
    for without, with_more in itertools.pairwise(runs):
        assert (with_more["price_p_mean"] < without["price_p_mean"]).all()
        assert (with_more["vm_pu_mean"] >= without["vm_pu_mean"]).all()
    for run in runs:
        assert (run.loc["mlc-reconciled", "price_p_mean"] <= run.loc["mlc", "price_p_mean"]).all()


def series_of(**columns):
    return pd.DataFrame({"hour": range(len(next(iter(columns.values())))), **columns})


def test_a_series_is_cleared_row_by_row():
    case = market.load("feeder33-wind")
    series = series_of(
        load_pu=[0.5, 1.0, 0.7], price_usd_mwh=[-5, 60, 30], wind_speed_m_s=[12, 0, 7.25]
    )
    simulation = market.simulate(case, ["lmp"], series=series)
    for hour, wind_mw in enumerate([2, 0, 1]):
        own = case.scale_loads(series["load_pu"][hour]).update(
            "generators", "wind", p_max_mw=wind_mw
        )
        own = own.update("generators", "substation", cost_usd_mwh=series["price_usd_mwh"][hour])
        np.testing.assert_allclose(
            simulation.hours.loc[("lmp", hour), "price_p_mean"],
            market.clear(own).buses["lmp_p"],
            atol=1e-6,
        )


def test_infeasible_snapshots_are_counted_and_never_averaged_in():
    simulation = market.simulate("feeder33", series=series_of(load_pu=[1, 1.5, 1, 1]))
    assert simulation.snapshots == {
        "total": 4,
        "batch": 3,
        "solver": 0,
        "infeasible": 1,
        "failed": 0,
    }
    assert "voltage limit of bus 18" in simulation.failures.loc[1, "reason"]
    assert "25.000% of the weight" in simulation.warnings[0]
    np.testing.assert_allclose(
        simulation.buses.loc["lmp", "price_p_mean"],
        market.clear("feeder33").buses["lmp_p"],
        atol=1e-6,
    )
    with pytest.raises(market.InfeasibleError, match="any snapshot"):
        market.simulate("feeder33", series=series_of(load_pu=[1.5]))


def test_a_transmission_case_goes_to_the_solver_and_skips_what_cannot_apply():
    simulation = market.simulate(
        "case5_pjm", ["mlc", "welfare-share"], series=series_of(load_pu=[0.9, 1.0]), model="dc"
    )
    assert simulation.snapshots["solver"] == 2
    assert set(simulation.skipped) == {"mlc", "welfare-share"}


def numbers(simulation):
    return {
        key: value
        for key, value in simulation.to_dict().items()
        if key not in ("seconds", "resumed_chunks")
    }


@pytest.fixture
def small_chunks(monkeypatch):
    monkeypatch.setattr(jobs, "_MOST_PER_CHUNK", 10)
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    case = STRESSES["congestion"][0].configure("simulation", samples=60)
    # It ties with the wind when that is curtailed, which takes the solver.
    case = case.update("generators", "wind", **(offer := {"cost_usd_mwh": 18, "cost_usd_mw2h": 0}))
    return case.add("generators", id="hydro", bus=18, p_max_mw=0.1, **offer)


@dataclass
class Fatal(Lmp):
    """Kills the first process that uses it after `marker` has been made."""

    marker: Path
    name: str = "fatal"

    def price_batch(self, batch):
        try:
            self.marker.unlink()
        except FileNotFoundError:
            return super().price_batch(batch)
        os.kill(os.getpid(), signal.SIGKILL if hasattr(signal, "SIGKILL") else signal.SIGTERM)


def test_one_seed_gives_one_result_on_any_workers_even_if_one_dies(small_chunks, tmp_path):
    distributed = pytest.importorskip("distributed")
    simulate = partial(market.simulate, baseline=False)
    rules = [Fatal(tmp_path / "die"), "mlc-reconciled"]
    expected = numbers(simulate(small_chunks, rules, workers=1))
    assert expected["snapshots"]["solver"] > 0
    assert numbers(simulate(small_chunks, rules, workers=1, seed=2)) != expected
    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "n_workers": 2,
        "threads_per_worker": 1,
    }
    with distributed.LocalCluster(**local) as cluster:
        for number, how in enumerate([{"workers": 2}, {"scheduler": cluster.scheduler_address}]):
            out, stop = tmp_path / f"out{number}", threading.Event()

            def kill_after_the_first_chunk(out=out, stop=stop):
                while not stop.wait(0.005):
                    if (out / "chunks" / "snapshots" / "000000.parquet").exists():
                        return (tmp_path / "die").touch()

            killer = threading.Thread(target=kill_after_the_first_chunk)
            killer.start()
            try:
                assert (
                    numbers(simulate(small_chunks.configure("simulation"), rules, out=out, **how))
                    == expected
                )
            finally:
                stop.set()
                killer.join()
            assert not (tmp_path / "die").exists()


def test_an_interrupted_run_goes_on_unless_the_scenario_changed(
    small_chunks, tmp_path, monkeypatch
):
    expected, run, done = (
        numbers(market.simulate(small_chunks, ["mlc"], workers=1)),
        jobs.Job.run,
        [],
    )

    def interrupted_once(job, number):
        done.append(number)
        if done == [0, 1, 2]:
            raise KeyboardInterrupt
        return run(job, number)

    monkeypatch.setattr(jobs.Job, "run", interrupted_once)
    with pytest.raises(KeyboardInterrupt):
        market.simulate(small_chunks, ["mlc"], workers=1, out=tmp_path)
    assert not (tmp_path / "result.json").exists()
    for other in ({"case": small_chunks.scale_loads(1.01)}, {"case": small_chunks, "seed": 5}):
        with pytest.raises(market.InputError, match="cannot go on"):
            market.simulate(**other, rules=["mlc"], out=tmp_path)
    resumed = market.simulate(small_chunks, ["mlc"], workers=1, out=tmp_path)
    market.simulate(small_chunks, ["mlc"], workers=1, out=tmp_path)
    assert done == [0, 1, 2, 2, 3, 4, 5, *range(6)]  # and once without wind and solar
    assert numbers(resumed) == numbers(market.open_result(tmp_path)) == expected
    saved = pd.read_parquet(tmp_path / "chunks" / "buses").query("rule == 'mlc' and bus == 18")[
        "price_p"
    ]
    row = resumed.buses.loc[("mlc", 18)]
    assert [row["price_p_mean"], row["price_p_q75"]] == pytest.approx(
        [saved.mean(), np.quantile(saved, 0.75, method="inverted_cdf")]
    )


def test_a_changed_series_file_is_a_changed_scenario(tmp_path):
    for load, expectation in ((1.0, None), (0.9, "cannot go on")):
        series_of(load_pu=[load]).to_csv(tmp_path / "s.csv", index=False)
        run = invoke(
            "simulate", "feeder33", "--series", tmp_path / "s.csv", "--out", tmp_path / "out"
        )
        assert run.exit_code == (2 if expectation else 0)
    assert expectation in run.stderr


def test_the_command_and_its_progress_bar(capsys):
    lines = invoke("simulate", "feeder69-wind-solar", "--samples", 200).stdout.splitlines()
    assert "200 snapshots" in lines[0]
    assert len(lines) <= 24
    assert (
        json.loads(invoke("simulate", "feeder33-wind", "--json").stdout)["snapshots"]["total"] == 7
    )
    market.simulate("feeder33-wind", progress=True)
    assert "7/7" in capsys.readouterr().err


CHEAP_AND_DEAR = [
    {"id": "a", "bus": 1, "p_max_mw": 300, "cost_usd_mwh": 10},
    {"id": "b", "bus": 2, "p_max_mw": 200, "cost_usd_mwh": 40},
]


def congested(**tables):
    return two_buses(
        generators=CHEAP_AND_DEAR, line={"rating_mva": 60}, settings={"model": "dc"}, **tables
    )


def test_a_dc_line_is_paid_out_of_the_surplus(tmp_path):
    case = congested(dc_lines=[{"id": "link", "from_bus": 1, "to_bus": 2, "p_max_mw": 20}])
    found = market.simulate(case, ["lmp"], samples=2)
    assert found.summary.loc["lmp", "surplus"] == pytest.approx(60 * 30)
    assert found.participants.loc[("lmp", "link"), "income"] == pytest.approx(20 * 30)


def test_loads_pay_for_reserves():
    case = congested(reserves=[{"up_mw": 20}]).update(
        "generators", "a", reserve_up_max_mw=50, reserve_up_usd_mwh=5
    )
    found = market.simulate(case, ["lmp"], samples=2).summary.loc["lmp"]
    assert found["load_payments"] == pytest.approx(100 * 40 + 20 * 5)
    assert found["surplus"] == pytest.approx(60 * 30)


def test_a_rule_is_compared_with_lmp_on_the_snapshots_it_priced():
    class LightLoadOnly:
        name = "light"

        def price(self, clearing):
            if clearing.loads["p_mw"].sum() > 80:
                raise market.RuleNotApplicableError("too much load")
            return market.Prices(price_p=clearing.buses["lmp_p"])

    series = pd.DataFrame({"hour": [0, 1], "load_pu": [0.5, 1]})
    found = market.simulate(congested(), [LightLoadOnly()], series=series).summary
    assert found["snapshots"].tolist() == [2, 1]
    assert found.loc["light", "surplus_less_lmp"] == pytest.approx(0, abs=1e-6)


def test_a_measured_total_is_spread_over_the_loads_that_are_connected():
    case = market.load("feeder33").update("buses", 33, in_service=False)
    series = pd.DataFrame({"hour": [0, 1], "load_mw": [2, 2]})
    found = market.simulate(case, ["lmp"], series=series).participants
    assert found.loc[found["role"] == "load", "p_mw"].sum() == pytest.approx(2)
