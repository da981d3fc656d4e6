"""Prices at limits that are met to within a trace, on short lines and in small markets. The right
ranges follow from the merit order, as the losses are far too small to matter."""

import numpy as np
import pytest

import market
from models.opf import judge, products
from tests.helpers import COMPONENTS, by_period, cost_slope, said, two_buses

RANGE = ["lmp_low", "lmp_p", "lmp_high"]
Q = {"q_min_mvar": -100, "q_max_mvar": 100}


def cheap_and_dear(line, cheap_mw, load_mw, size=1.0, **parts):
    """10 $/MWh at bus 1, and 50 $/MWh at bus 2 beside the load. `size` scales all power."""
    units = [
        {"bus": 1, "p_max_mw": cheap_mw * size, "cost_usd_mwh": 10},
        {"bus": 2, "p_max_mw": 100 * size, "cost_usd_mwh": 50},
    ]
    reactive = {name: mvar * size for name, mvar in Q.items()}
    factors = {"rating_mva": size, "r_pu": 1 / size, "x_pu": 1 / size}
    return two_buses(
        line={name: value * factors[name] for name, value in line.items()},
        generators=[unit | reactive for unit in units],
        loads=[{"bus": 2, "p_mw": load_mw * size, "q_mvar": 10 * size}],
        **parts,
    )


def ranges(case, **options):
    return market.clear(case, **options).buses[RANGE].to_numpy()


@pytest.mark.parametrize("size", [1, 0.002])
@pytest.mark.parametrize("x_pu", [1e-7, 1e-6, 1e-5, 3e-5])
def test_demand_that_meets_a_limit_across_a_short_line_has_a_range(x_pu, size):
    case = cheap_and_dear({"r_pu": x_pu / 10, "x_pu": x_pu}, 20, 20, size)
    np.testing.assert_allclose(ranges(case), [[10, 50, 50]] * 2, atol=2e-3)


@pytest.mark.parametrize("size", [1, 0.002, 1000])
@pytest.mark.parametrize("x_pu", [1e-6, 1e-3, 0.01])
def test_a_rating_in_mva_that_equals_a_limit_in_mw_gives_a_range(x_pu, size):
    case = cheap_and_dear({"x_pu": x_pu, "rating_mva": 50}, 50, 80, size)
    np.testing.assert_allclose(ranges(case), [[10, 50, 50], [50, 50, 50]], atol=2e-3)


@pytest.mark.parametrize("model", ["ac", "dc"])
@pytest.mark.parametrize("size", [1e-6, 1e-3, 1, 1e3])
def test_a_little_room_is_room_in_a_market_of_any_size(model, size):
    case = cheap_and_dear({"x_pu": 0.01}, 40, 39.99, size)
    np.testing.assert_allclose(ranges(case, model=model), 10, atol=1e-4)


@pytest.mark.parametrize("flow_limit", ["apparent", "current", "active"])
@pytest.mark.parametrize("x_pu", [1e-8, 3e-6, 1e-4])
def test_a_short_line_at_its_rating_parts_the_prices(x_pu, flow_limit):
    case = cheap_and_dear({"r_pu": x_pu / 2, "x_pu": x_pu, "rating_mva": 35}, 100, 60)
    result = market.clear(case.update("buses", 1, vm_max_pu=1.0), flow_limit=flow_limit)
    np.testing.assert_allclose(result.buses[RANGE], [[10] * 3, [50] * 3], atol=1e-3)
    assert result.objective == pytest.approx(1600, abs=0.05)
    assert result.buses.loc[2, "congestion"] == pytest.approx(40, abs=0.01)
    np.testing.assert_allclose(result.buses[COMPONENTS].sum(axis=1), [10, 50], atol=1e-3)


def test_both_forms_of_a_branch_give_one_answer(monkeypatch, tmp_path):
    case = market.load("case14_ieee").update("branches", "B8", shift_deg=2.0, g_pu=0.01)
    case = case.update("branches", "B1", rating_mva=150)
    by_admittance, feeder = market.clear(case), market.load("feeder33")
    monkeypatch.setattr("models.formulations.ac._SHORT_PU", 0.21)
    problem = market.formulate(case)
    by_variables = problem.clear()
    assert len(problem.model.series_flows.branches) > 10
    columns = ["vm_pu", "lmp_p", "lmp_q", *COMPONENTS]
    np.testing.assert_allclose(by_variables.buses[columns], by_admittance.buses[columns], atol=1e-5)
    day, _ = by_period(feeder, {"load_pu": np.linspace(0.5, 1, 12)}, tmp_path)
    assert day.solver["name"] == "batch"


def test_a_feeder_with_no_load_and_a_tiny_impedance_clears(tmp_path):
    rows = ["0,1,0.3,0.1", "1,2,4,0.1", "0,3,0,0", "3,4,0,0", "4,5,2e-06,2e-06"]
    rows += ["1,6,2,1", "6,7,5,0.2"]
    (path := tmp_path / "f.csv").write_text(
        "\n".join(["From,To,r_pu,x_pu,P (kW),Q (kvar)", *(f"{row},0,0" for row in rows)])
    )
    case = market.load(path, price=50, base_kv=0.4, set={"network.base_mva": 10})
    np.testing.assert_allclose(market.clear(case).buses["lmp_p"], 50, atol=1e-6)


@pytest.fixture
def no_exact_ranges(monkeypatch):
    """As where losses keep the binding constraints just independent."""
    monkeypatch.setattr("models.nlp.multipliers.null_space", lambda *_: None)


def test_a_jump_that_no_dependence_explains_is_found_by_solving_again(monkeypatch, no_exact_ranges):
    case = cheap_and_dear({"r_pu": 2e-5, "x_pu": 2e-5}, 20, 20)
    solves, real = [], judge.Judge.optimum_with_more
    monkeypatch.setattr(judge.Judge, "optimum_with_more", lambda *a: solves.append(1) or real(*a))
    result = market.clear(case)
    assert len(solves) == 2 and said(result, "active price is not unique")
    np.testing.assert_allclose(result.buses[RANGE], [[10, 50, 50]] * 2, atol=2e-3)
    assert cost_slope(case, 2) == pytest.approx(30, abs=0.5)  # the mean of the two ends

    monkeypatch.setattr(judge.Judge, "optimum_with_more", lambda *_: None)
    result = market.clear(case)
    assert not result.buses[["lmp_is_unique", "lmp_range_is_known"]].to_numpy().any()
    assert said(result, "was not determined")


def test_the_jumps_of_all_periods_share_their_solves(monkeypatch, no_exact_ranges):
    day = {"load_pu": [1, 0.5, 1, 1.5, 1]}
    case = cheap_and_dear({"r_pu": 2e-5, "x_pu": 2e-5}, 20, 20, horizon=day)
    probes, real = [], products.probe
    monkeypatch.setattr(products, "probe", lambda *a: probes.append(real(*a)) or probes[-1])
    at_bus_1 = ranges(case)[::2]
    assert probes[0].multipliers.shape[1] == 3
    jump = [10, 50, 50]
    np.testing.assert_allclose(at_bus_1, [jump, [10] * 3, jump, [50] * 3, jump], atol=2e-3)


@pytest.mark.parametrize("q_mvar", [1, 0, -2])
@pytest.mark.parametrize("commit", [True, False])
def test_with_no_unit_running_the_price_is_the_value_of_lost_load(q_mvar, commit):
    unit = {"bus": 1, "cost_usd_mwh": 10, "p_min_mw": 20, "p_max_mw": 50, "off_before_h": 5} | Q
    if not commit:
        unit = {"bus": 1, "cost_usd_mwh": 10, "p_max_mw": 0, "q_min_mvar": 0, "q_max_mvar": 0}
    case = two_buses(
        line={"r_pu": 0.01, "x_pu": 0.1},
        generators=[unit],
        loads=[{"bus": 2, "p_mw": 5, "q_mvar": q_mvar}],
        settings={"commit": commit, "voll_usd_mwh": 1000},
    )
    buses = market.clear(case).buses
    np.testing.assert_allclose(buses[["lmp_p", "lmp_q"]], [[1000, 0]] * 2, atol=1e-3)


def beside_a_city(city_mw, village_mw, units, model, line):
    """A village at bus 3, with its `units` as (size in villages, offer), behind `line` or alone."""
    local = [
        {"id": f"local{at}", "bus": 3, "p_max_mw": size * village_mw, "cost_usd_mwh": offer}
        | {"q_min_mvar": -village_mw, "q_max_mvar": village_mw}
        for at, (size, offer) in enumerate(units)
    ]
    plant = {"bus": 1, "p_max_mw": 2 * city_mw, "cost_usd_mwh": 20}
    return market.Case(
        buses=[{"bus": bus, "is_reference": bus == 1} for bus in (1, 2, 3)],
        branches=[{"from_bus": 1, "to_bus": 2, "x_pu": 0.001}]
        + ([{"from_bus": 2, "to_bus": 3, "x_pu": 0.1, **line}] if line else []),
        generators=[plant | {"q_min_mvar": -city_mw, "q_max_mvar": city_mw}, *local],
        loads=[{"bus": 2, "p_mw": city_mw}, {"bus": 3, "p_mw": village_mw}],
        settings={"model": model},
    )


@pytest.mark.parametrize("model", ["ac", "dc"])
@pytest.mark.parametrize(("city_mw", "village_mw"), [(100, 0.001), (10_000, 0.01)])
def test_a_village_is_priced_and_shared_as_if_no_city_were_near(city_mw, village_mw, model):
    half = {"rating_mva": village_mw / 2}
    behind = market.clear(beside_a_city(city_mw, village_mw, [(2, 300)], model, half))
    assert behind.buses.loc[3, RANGE].tolist() == pytest.approx([300] * 3, abs=0.01)
    assert behind.branches["loading"].iloc[1] == pytest.approx(1, abs=1e-3)
    alone = market.clear(beside_a_city(city_mw, village_mw, [(2, 70), (2, 300)], model, None))
    assert alone.buses.loc[3, RANGE].tolist() == pytest.approx([70] * 3, abs=0.01)
    tied = market.clear(beside_a_city(city_mw, village_mw, [(1, 0), (3, 0)], model, half))
    shares = tied.generators["p_mw"].iloc[1:] / village_mw
    assert shares.tolist() == pytest.approx([0.375, 1.125], abs=1e-3)
