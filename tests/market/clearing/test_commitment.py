"""Commitment as a user meets it: options, files, the AC network, limits, errors and views."""

import json
from dataclasses import replace

import numpy as np
import openpyxl
import pytest

import market
from models.commitment import commitment, price_ranges, search
from tests.helpers import DATA, cost_slope, invoke, said, two_buses

SEVEN = DATA / "commitment" / "7-relaxed-is-not-hull.json"
CHEAP = {"id": "cheap", "bus": 1, "p_max_mw": 80, "cost_usd_mwh": 20}
PEAKER = {"id": "peaker", "bus": 2, "p_min_mw": 40, "p_max_mw": 50, "cost_usd_mwh": 30}
PEAKER |= {"startup_usd": 500, "off_before_h": 8}


def two_units(load_mw=100.0, cheap=None, peaker=None, settings=None, **parts):
    units = [CHEAP | (cheap or {}), PEAKER | (peaker or {})]
    settings = {"model": "dc", "commit": True, **(settings or {})}
    return two_buses(load_mw, generators=units, settings=settings, **parts)


def test_each_rule_leaves_its_own_uplift_and_gains_count_it():
    comparison = market.compare(two_units())
    assert comparison.prices.loc[2].tolist() == pytest.approx([20, 40, 40])
    summary = comparison.summary
    assert summary["make_whole"].tolist() == pytest.approx([900, 100, 100])
    assert summary["lost_opportunity"].tolist() == pytest.approx([900, 500, 500])
    assert summary["load_gain"].tolist() == pytest.approx([0, -1200, -1200])
    gains = comparison.participants.loc["elmp", "gain"].to_dict()
    assert gains == pytest.approx({"cheap": 1200, "peaker": 0, "L1": -1200}, abs=1e-5)
    assert not comparison.warnings[1:]


def test_loads_share_the_chosen_uplift_by_their_energy():
    loads = [{"bus": 1, "p_mw": 30}, {"bus": 2, "p_mw": 90}, {"bus": 2, "p_mw": -20}]
    case = two_units(settings={"uplift": "lost-opportunity"}, loads=loads)
    uplift = market.clear(case, "convex-hull").table("uplift")
    assert uplift["received"].tolist() == pytest.approx([400, 100, 0, 0, 0])
    assert uplift["charge"].tolist() == pytest.approx([0, 0, 125, 375, 0])


def test_without_commit_every_unit_is_on_and_the_start_cost_is_named():
    result = market.clear(two_units(60), commit=False)
    assert result.objective == pytest.approx(20 * 20 + 40 * 30)
    assert "is_on" not in result.generators
    assert said(result, "unless you give --commit: startup_usd, off_before_h")
    with pytest.raises(market.RuleNotApplicableError, match="--commit"):
        market.clear(two_units(), "elmp", commit=False)
    assert "elmp" not in market.compare(two_units(), commit=False).skipped


def test_rules_with_their_own_dispatch_and_studies_of_snapshots_refuse():
    skipped = market.compare(two_units(), ["profit-share", "welfare-share"], model="ac").skipped
    assert ["commits no units" in reason for reason in skipped.values()] == [True, True]
    with pytest.raises(market.InputError, match="cannot commit"):
        market.simulate(two_units())
    with pytest.raises(market.InputError, match="commit=False"):
        _ = market.formulate(two_units()).model


def test_a_problem_commits_anew_after_an_update():
    problem = market.formulate(two_units())
    assert problem.clear().generators["is_on"].tolist() == [True, True]
    problem.update(two_units(70))
    assert problem.clear().generators["is_on"].tolist() == [True, False]
    with pytest.raises(market.InputError, match="only one of the two"):
        problem.update(two_units(settings={"commit": False}))


def test_matpowers_start_up_and_shut_down_costs_count(tmp_path):
    (file := tmp_path / "two.m").write_text(
        "function mpc = two\nmpc.version = '2'; mpc.baseMVA = 100;\n"
        "mpc.bus = [1 3 50 0 0 0 1 1 0 1 1 1.1 0.9]; mpc.branch = zeros(0, 13);\n"
        "mpc.gen = [1 0 0 0 0 1 100 1 60 10; 1 0 0 0 0 1 100 1 60 10];\n"
        "mpc.gencost = [2 300 0 2 10 0; 2 0 70 2 40 0];\n"
    )
    keys = {"generators.G1.off_before_h": 5}
    result = market.clear(market.load(file, set=keys), model="dc", commit=True)
    assert result.generators["switching_cost"].tolist() == [300, 70]
    assert result.objective == pytest.approx(870)
    assert said(market.clear(file, model="dc"), "--commit: startup_usd, shutdown_usd")
    ignoring = market.scenario(network={"case": str(file), "ignore_columns": ["SHUTDOWN"]})
    result = market.clear(ignoring, model="dc", commit=True)
    assert result.objective == pytest.approx(500)
    assert said(result, "pay for no start there: G1")


def test_quadratic_offers_give_the_closed_forms_hull_price():
    """The unit's least mean cost, 400/p + 10 + p/4, is 30 at 40 MW."""
    unit = {"p_min_mw": 5, "p_max_mw": 90, "cost_usd_mwh": 10, "cost_usd_mw2h": 0.25}
    case = two_units(100, peaker=unit | {"startup_usd": 400})
    for rule in ("elmp", "convex-hull"):
        result = market.clear(case, rule)
        assert result.buses["price_p"].tolist() == pytest.approx([30, 30], abs=2e-3)
        assert result.settlement["lost_opportunity"] == pytest.approx(100, abs=0.01)


def weak_line(**peaker):
    """The far bus sags below its limit unless the unit there is on."""
    buses = [{"bus": 1, "is_reference": True, "vm_max_pu": 1}, {"bus": 2, "vm_min_pu": 0.97}]
    loads = [{"bus": 2, "p_mw": 60, "q_mvar": 30}]
    line, day = {"r_pu": 0.02, "x_pu": 0.1}, {"load_pu": [0.3, 1, 0.3]}
    return two_units(peaker=peaker, buses=buses, loads=loads, line=line, horizon=day)


def test_the_ac_network_forces_on_the_unit_that_it_needs():
    case = weak_line()
    assert not market.clear(case).generators.xs("peaker", level="id")["is_on"].any()
    results = (comparison := market.compare(case, model="ac")).results
    ac, on_dc = results["lmp"], results["convex-hull"]
    assert ac.generators.xs("peaker", level="id")["is_forced"].tolist() == [False, True, False]
    assert (ac.status, ac.details["forced_on"]) == ("feasible", ["peaker"])
    assert ac.details["forcing_cost"] == pytest.approx(500 + 40 * 10)
    assert "Forced on for the AC network: peaker" in ac.explain(2, 2)
    peak = case.configure("horizon", load_pu=[1]).update("generators", "peaker", must_run=True)
    slope = cost_slope(peak, 2, model="ac", commit=False)
    assert ac.buses.loc[(2, 2), "lmp_p"] == pytest.approx(slope, abs=1e-4)
    assert (on_dc.model, on_dc.settlement["lost_opportunity"]) == ("dc", pytest.approx(900))
    less_lmp = comparison.buses.loc[("elmp", 2, 2), "price_p_less_lmp"]
    assert less_lmp == pytest.approx(20 - slope, abs=1e-4)
    assert "the DC network's LMP is 20.0" in on_dc.explain(2, 2)
    assert said(on_dc, "those of the DC network")


@pytest.mark.parametrize(("start_usd", "forced"), [(100, ["peaker"]), (90_000, [])])
def test_a_bid_that_the_ac_network_holds_back_starts_a_unit_if_that_pays(start_usd, forced):
    loads = [{"bus": 2, "p_mw": 70, "q_mvar": 56, "bid_usd_mwh": 200}]
    peaker = {"p_min_mw": 5, "startup_usd": start_usd}
    result = market.clear(two_units(peaker=peaker, loads=loads, line={"x_pu": 0.4}), model="ac")
    assert result.details["forced_on"] == forced
    assert result.loads.loc["L1", "is_marginal"] == (not forced)
    assert result.table("uplift").loc["L1", "lost_opportunity"] == pytest.approx(0, abs=1e-3)


def test_an_ac_network_that_no_unit_can_save_gives_no_prices():
    with pytest.raises(market.InfeasibleError, match="period 2"):
        market.clear(weak_line(min_down_h=20), model="ac")


def idle(id_, least, most, **cells):
    unit = {"id": id_, "bus": 2, "p_min_mw": least, "p_max_mw": most, "cost_usd_mwh": 30}
    return unit | {"off_before_h": 8} | cells


DEAR_START = {"startup_usd": 50_000}
SMALL = idle("small", 1, 5)


@pytest.mark.parametrize(
    ("units", "parts", "forced"),
    [
        ([idle("big", 150, 300), SMALL], {}, ["small"]),
        ([idle("big", 150, 300), SMALL | {"bus": 1, "cost_usd_mwh": 9e3}], {}, ["small"]),
        ([idle("big", 50, 90, **DEAR_START), SMALL], {}, ["small"]),
        ([idle("big", 50, 90, **DEAR_START), SMALL | {"bus": 1}], {}, ["small"]),
        ([idle("slow", 0.2, 50, ramp_up_mw_h=0.5)], {"horizon": {"load_pu": [0.5, 1]}}, ["slow"]),
        (
            [idle(f"U{n}", 0.1, 0.13, cost_usd_h=n) for n in range(9)],
            {},
            [f"U{n}" for n in range(7)],
        ),
        ([SMALL | DEAR_START], {"settings": {"voll_usd_mwh": 1000}}, []),
        (
            [SMALL, {"bus": 1, "p_max_mw": 0.1, "cost_usd_mwh": 900}],
            {"settings": {"voll_usd_mwh": 1000}},
            ["small"],
        ),
    ],
)
def test_losses_are_made_up_by_the_units_that_cost_least(units, parts, forced):
    """The line loses about 1.8 MW, of which the first unit can give 1."""
    units = [{"bus": 1, "p_max_mw": 101, "cost_usd_mwh": 20}, *units]
    case = two_buses(line={"r_pu": 0.022}, generators=units, **parts)
    assert market.clear(case, model="ac", commit=True).details["forced_on"] == forced


def test_a_unit_that_is_always_on_is_neither_checked_nor_made_whole():
    grid = {"p_max_mw": np.inf, "cost_usd_h": 50, "off_before_h": 1, "min_down_h": 5}
    result = market.clear(two_units(cheap=grid))
    assert (result.objective, result.settlement["make_whole"]) == pytest.approx((2050, 0))
    assert said(result, "minimum below 0: min_down_h, off_before_h")


BATTERY = {"bus": 2, "charge_max_mw": 2, "discharge_max_mw": 2, "energy_max_mwh": 2}
GRID = {"p_min_mw": -np.inf, "p_max_mw": np.inf, "cost_usd_mwh": 50}


def test_a_grid_without_limits_gives_and_takes_what_the_market_needs():
    fills = BATTERY | {"energy_initial_mwh": 0, "energy_final_mwh": 2, "charge_efficiency": 1}
    result = market.clear(two_units(0.03, GRID, {"cost_usd_mwh": 99}, storage=[fills]), "elmp")
    assert (result.objective, result.buses["price_p"][2]) == pytest.approx((2.03 * 50, 50))
    endless = {"p_min_mw": 0, "p_max_mw": np.inf, "cost_usd_mwh": 10, "cost_usd_mw2h": 0.001}
    result = market.clear(two_units(10, GRID, endless, line={"x_pu": 1e-3}), "convex-hull")
    assert result.objective == pytest.approx(10 * 50 - 40**2 / 0.004)
    assert result.buses["price_p"].tolist() == pytest.approx([50, 50], abs=1e-3)


def test_what_would_be_traded_without_end_has_no_lost_opportunity():
    class Flat:
        name = "flat"

        def price(self, clearing):
            return market.Prices(60)

    result = market.clear(two_units(cheap=GRID), Flat())
    assert result.settlement["lost_opportunity"] is None
    assert said(result, "no end to what cheap would trade")
    with pytest.raises(market.RuleNotApplicableError, match="cannot be paid"):
        market.clear(two_units(cheap=GRID, settings={"uplift": "lost-opportunity"}), Flat())


@pytest.mark.parametrize(
    ("unit", "profiles", "extra_usd"),
    [
        ({"must_run": True, "startup_usd": 300}, {}, 300),
        ({"must_run": True, "startup_max_mw": 20}, {}, 30 * 90),
        ({"must_run": True, "min_down_h": 2}, {}, 50 * 90),
        ({"p_min_mw": 0, "min_down_h": 2}, {}, 50 * 90),
        ({"p_min_mw": 0, "must_run": True, "cost_usd_h": 7}, {}, 14),
        ({"shutdown_max_mw": 20}, {}, 0),
        ({"ramp_down_mw_h": 10, "ramp_up_mw_h": 10}, {"p_min_mw": [20, 0, 20]}, 0),
        ({"p_initial_mw": 0, "shutdown_usd": 70, "min_down_h": 3}, {"available_pu": [0, 1, 1]}, 0),
    ],
)
def test_an_outage_is_a_stop_without_limits(unit, profiles, extra_usd):
    """50 MW for three hours, from a unit at 10 that is out for one, or from another at 100."""
    own = {"p_min_mw": 20, "p_initial_mw": 50, "cost_usd_mwh": 10, **unit}
    other = {"p_min_mw": 0, "cost_usd_mwh": 100, "off_before_h": None}
    day = {"generators": {"cheap": {"available_pu": [1, 0, 1], **profiles}}}
    result = market.clear(two_units(50, own, other, horizon=day), "convex-hull")
    assert result.objective == pytest.approx(6000 + extra_usd)
    assert not result.generators.xs("cheap", level="id")["is_on"].all()


def test_a_bid_is_not_made_whole_for_its_share_of_the_reserves(capfd):
    loads = [{"bus": 2, "p_mw": 100, "bid_usd_mwh": 25}]
    offer = {"reserve_up_max_mw": 50, "reserve_up_usd_mwh": 3, "ramp_up_mw_h": 90}
    parts = {"loads": loads, "reserves": [{"up_mw": 10}], "horizon": {"steps": 2}}
    result = market.clear(two_units(cheap=offer, **parts))
    assert result.loads["profit"].sum() == pytest.approx(-2 * 10 * 8)
    assert (result.settlement["make_whole"], capfd.readouterr().err) == (0, "")


def test_headers_of_a_table_of_units_are_read_as_people_write_them(tmp_path):
    (tmp_path / "units.csv").write_text(
        "id,Start-up cost ($),Shutdown cost ($),Min up time (h),Min down (h)\nG2,500,7,3,2\n"
    )
    case = market.scenario(network={"case": "case5_pjm"}, generators=str(tmp_path / "units.csv"))
    columns = ["startup_usd", "shutdown_usd", "min_up_h", "min_down_h"]
    assert case.generators.loc["G2", columns].tolist() == [500, 7, 3, 2]


@pytest.mark.slow
def test_the_bundled_day_clears_on_both_networks():
    dc, ac = (market.clear("rts24-commitment", model=model) for model in ("dc", "ac"))
    assert dc.details["gap"] <= 0.01
    assert dc.details["bound"] <= dc.objective < ac.objective
    assert 7 in set(ac.generators.query("is_forced")["bus"])
    assert (ac.generators.query("~is_on")[["p_mw", "q_mvar", "cost"]].abs() < 1e-6).all(axis=None)


def test_an_infeasible_commitment_says_what_must_give():
    with pytest.raises(market.InfeasibleError, match="short of demand by 10 MW in period 2"):
        market.clear(two_units(horizon={"load_pu": [1, 1.4]}))
    with pytest.raises(market.InfeasibleError, match="exceed demand by 10 MW"):
        market.clear(two_units(30, peaker={"must_run": True}))


@pytest.mark.parametrize(
    ("peaker", "words"),
    [
        ({"must_run": True, "min_down_h": 9}, "it must run, but has been off"),
        ({"on_before_h": 1}, "both on_before_h and off_before_h"),
        ({"p_initial_mw": 45}, "it was off before"),
        ({"startup_max_mw": 10}, "an output, and not a ramp"),
        ({"startup_steps": [(1, 90), (4, 50)]}, "costs that do not fall"),
        ({"startup_usd": -1}, "negative cost"),
        ({"cost_higher": [0.01]}, "above quadratic"),
    ],
)
def test_contradictions_are_named(peaker, words):
    with pytest.raises(market.InputError, match=f"peaker.*{words}"):
        market.clear(two_units(peaker=peaker))


def test_a_schedule_that_breaks_a_rule_gets_no_prices(monkeypatch):
    found = search.Search.schedule
    flickers = np.array([[True], [False], [True]])
    monkeypatch.setattr(
        search.Search, "schedule", lambda *given: replace(found(*given), is_on=flickers)
    )
    case = two_units(peaker={"min_up_h": 2}, horizon={"load_pu": [1, 0.7, 1]})
    with pytest.raises(market.SolverError, match="peaker breaks its min_up_h in period 2"):
        market.clear(case)


def test_what_a_limit_stops_is_never_called_optimal_or_exact(monkeypatch):
    with pytest.raises(market.SolverError, match=r"time limit, time_limit_s=0\.001"):
        market.clear("rts24-commitment", time_limit_s=0.001)
    monkeypatch.setattr(price_ranges, "monotonic", lambda: np.inf)
    result = market.clear(SEVEN, "convex-hull")
    assert (result.status, result.details["is_exact"]) == ("time limit", False)
    assert result.details["hull_value"] < 11639.33 < result.details["hull_upper_bound"]
    assert said(result, "not exact")
    found = search.Search.schedule
    monkeypatch.setattr(
        commitment.Search,
        "schedule",
        lambda *given: replace(found(*given), bound=12000, is_cut_short=True),
    )
    result = market.clear(SEVEN)
    assert (result.status, result.details["bound"]) == ("time limit", 12000)
    assert said(result, "as low as 12,000.00 $")
    assert market.sweep(SEVEN, rules=["lmp"]).status == "time limit"


@pytest.mark.parametrize(("model", "commit"), [("dc", False), ("dc", True), ("ac", False)])
def test_storage_at_a_negative_price_takes_its_best_directions(model, commit):
    """It takes 10 MWh twice and returns 81% of them, all at -20."""
    case = DATA / "faults" / "negative-price-storage" / "case.toml"
    result = market.clear(case, model=model, commit=commit)
    assert result.storage["profit"].sum() == pytest.approx(76, abs=1e-3)
    assert result.storage[["charge_mw", "discharge_mw"]].min(axis=1).max() < 1e-6


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda data: data.pop("time_periods"), "time_periods is missing"),
        (lambda data: data["thermal_generators"]["slow"].pop("startup"), "slow: startup is"),
        (
            lambda data: data["thermal_generators"]["slow"].update(startup=3),
            "slow: it is not in PGLib",
        ),
        (lambda data: data["thermal_generators"]["slow"].update(unit_on_t0="0"), "not 0 or 1"),
        (lambda data: data["thermal_generators"]["slow"].update(power_output_t0=5), "was off"),
        (lambda data: data["thermal_generators"]["slow"]["piecewise_production"].pop(), "two p"),
        (lambda data: data["thermal_generators"].clear(), "cut off"),
        (lambda data: data["demand"].pop(), "demand.p_mw has 3"),
    ],
)
def test_a_broken_pglib_uc_file_is_named(tmp_path, change, words):
    change(data := json.loads(SEVEN.read_text()))
    (file := tmp_path / "uc.json").write_text(json.dumps(data))
    with pytest.raises(market.MarketError, match=words):
        market.clear(file)


def test_a_pglib_uc_curve_may_begin_below_the_minimum(tmp_path):
    data = json.loads(SEVEN.read_text())
    data["thermal_generators"]["slow"]["piecewise_production"].insert(0, {"mw": 0, "cost": 900})
    (file := tmp_path / "uc.json").write_text(json.dumps(data))
    assert market.clear(file).objective == pytest.approx(12140)


def test_the_command_line_shows_saves_and_explains_a_commitment(tmp_path):
    shown = invoke("compare", SEVEN, "--gap", "0", "--time-limit", "60", "--out", tmp_path / "out")
    assert "make-whole" in shown.stdout
    assert "500.67" in shown.stdout
    saved = market.open_result(tmp_path / "out")
    assert saved.results["lmp"].table("uplift").loc["slow", "make_whole"] == pytest.approx(340)
    assert "loss that lmp does not make up: slow" in saved.results["lmp"].explain(1, 4)
    assert "enters the price: slow (" in saved.results["convex-hull"].explain(1, 4)
    figures = saved.figures()
    assert np.array(figures["schedule"].data[0].z).tolist() == [[1, 1, 1, 1], [0, 0, 0, 1]]
    assert figures["commitment-prices"].data[2].y[2] == pytest.approx(20.4)
    assert figures["uplift"].data[0].y == pytest.approx([340, 1140, 0])
    saved.report(tmp_path / "report.xlsx")
    assert "Uplift" in openpyxl.load_workbook(tmp_path / "report.xlsx").sheetnames
    assert "Make-whole comes to 340.00 $" in invoke("clear", SEVEN).stdout
    assert "Make-whole" not in invoke("clear", SEVEN, "--no-commit").stdout


@pytest.mark.slow
def test_bench_gives_a_commitments_bound():
    (row,) = json.loads(invoke("bench", SEVEN, "--json").stdout)["cases"]
    assert (row["status"], row["bound"]) == ("optimal", pytest.approx(12140))


def test_a_sweep_may_turn_commitment_on_and_off(tmp_path):
    sweep = market.sweep(two_units(), {"settings.commit": [False, True]})
    assert sweep.variants["objective"].tolist() == pytest.approx([2400, 2900])
    assert sweep.summary["make_whole"].dropna().tolist() == pytest.approx([900, 100, 100])
    sweep.report(tmp_path / "sweep.html")
    assert "convex-hull" in (tmp_path / "sweep.html").read_text(encoding="utf-8")
