"""Prices and remedies in other currencies, sizes and steps, and at a network's edge."""

import numpy as np
import pytest
from pyomo.environ import Constraint

import market
from tests.helpers import two_buses

RANGE = ["lmp_low", "lmp_p", "lmp_high"]
DC = {"model": "dc"}


def one_bus(generators, load_mw, **parts):
    units = [{"bus": 1, "p_max_mw": 100} | unit for unit in generators]
    loads = [{"bus": 1, "p_mw": load_mw}]
    return market.Case(buses=[{"bus": 1}], generators=units, loads=loads, settings=DC, **parts)


@pytest.mark.parametrize("rate", [0.01, 1, 100, 1000, 20_000])
@pytest.mark.parametrize("model", ["ac", "dc"])
def test_a_kink_is_found_in_any_currency(rate, model):
    points = [(0, 0), (50, 500 * rate), (100, 1500 * rate)]
    case = one_bus([{"cost_points": points}, {"cost_usd_mwh": 50 * rate}], 50)
    result = market.clear(case.configure(voll_usd_mwh=1000 * rate), model=model)
    np.testing.assert_allclose(
        result.buses.loc[1, RANGE].tolist(), np.array([10, 20, 20]) * rate, 1e-5
    )


@pytest.mark.parametrize("load_mw", [0, 30])
def test_with_every_unit_at_its_minimum_an_ac_price_is_that_of_one_more_mw(load_mw):
    unit = {"p_max_mw": 60, "q_min_mvar": -50, "q_max_mvar": 50}
    units = [
        unit | {"bus": 1, "cost_usd_mwh": 20, "p_min_mw": load_mw},
        unit | {"bus": 2, "cost_usd_mwh": 30},
    ]
    case = two_buses(line={"r_pu": 0.01}, generators=units, loads=[{"bus": 1, "p_mw": load_mw}])
    buses = market.clear(case).buses
    np.testing.assert_allclose(buses[RANGE], [[0, 20, 20]] * 2, atol=1e-3)
    # With a true surplus, power is free.
    surplus = market.clear(case.update("generators", "G1", p_min_mw=load_mw + 0.05)).buses
    np.testing.assert_allclose(surplus["lmp_p"], 0, atol=1e-3)


def test_a_constraint_in_tiny_units_binds_only_at_its_bound():
    units = [{"bus": bus, "p_max_mw": 200, "cost_usd_mwh": 10 * bus**2} for bus in (1, 2)]
    problem = market.formulate(two_buses(generators=units), model="dc")
    problem.model.cap = Constraint(expr=1e-6 * problem.flow_mw("B1") <= 1e-6 * 100.05)
    assert problem.clear().buses["lmp_p"].tolist() == pytest.approx([10, 10], abs=1e-3)


def test_a_users_constraint_is_not_carried_to_another_base_power():
    problem = market.formulate(case := two_buses(), model="dc")
    problem.model.cap = Constraint(expr=problem.flow_mw("B1") <= 120)
    with pytest.raises(market.InputError, match="another base power"):
        problem.update(case.replace(base_mva=10))


def test_a_small_market_keeps_its_base_power_for_a_users_constraints():
    units = [{"bus": bus, "p_max_mw": 0.2, "cost_usd_mwh": 10 * bus} for bus in (1, 2)]
    problem = market.formulate(two_buses(0.1, generators=units), model="dc")
    problem.clear()
    problem.model.cap = Constraint(expr=problem.model.pg["G1"] <= 0.0004)
    assert problem.model.base_mva == 100
    assert problem.clear().generators["p_mw"].tolist() == pytest.approx([0.04, 0.06])


def test_a_small_lossless_store_is_not_said_to_waste_energy():
    ramps = {"ramp_up_mw_h": 0.1, "ramp_down_mw_h": 0.1, "p_initial_mw": 0.1}
    units = [
        {"bus": 1, "p_max_mw": 0.4, "cost_usd_mwh": 30, **ramps},
        {"bus": 2, "p_max_mw": 0.1, "cost_points": [(0, 0), (0.05, 0.5), (0.1, 1.5)]},
    ]
    store = {"bus": 1, "charge_max_mw": 0.1, "discharge_max_mw": 0.1, "energy_max_mwh": 0.2}
    horizon = {"step_h": [0.25, 2, 0.5], "load_pu": [0, 1, 0.5]}
    case = two_buses(0.2, {"x_pu": 0.2, "rating_mva": 0.2}, units, storage=[store], horizon=horizon)
    assert "at once" not in " ".join(market.clear(case, model="dc").warnings)


def first_remedy(case):
    with pytest.raises(market.InfeasibleError) as raised:
        market.clear(case)
    return [own.message for own in raised.value.shortfalls if own.alternative == 1]


def test_a_ramp_remedy_is_in_the_unit_of_its_column():
    horizon = {"step_h": 0.25, "load_pu": [1, 2]}
    case = one_bus([{"cost_usd_mwh": 10, "ramp_up_mw_h": 10}], 10, horizon=horizon)
    assert "is 10 MW/h in period 2; 40.001 MW/h would serve" in first_remedy(case)[0]
    market.clear(case.update("generators", "G1", ramp_up_mw_h=40.001))


def test_a_remedy_covers_the_emergency_rating_too():
    line = {"id": "l", "rating_mva": 10, "emergency_rating_mva": 15}
    case = two_buses(20, line, settings=DC | {"n_minus_1": True}).add("buses", bus=3)
    said = first_remedy(case.add("branches", from_bus=1, to_bus=3, x_pu=0.1, lumped_circuits=2))
    assert said[0].startswith("the flow limit of branch l (bus 1 to 2) is 10 MW; 20.001 MW")
    assert "is 15 MW; 20.001 MW" in said[1]


@pytest.mark.parametrize(
    ("load_pu", "initial_mwh", "words"),
    [([1, 1.5], 10, "must end with is 10 MWh"), ([1.5, 0.5], 0, "have to hold 5 MWh more")],
)
def test_a_remedy_for_storage_can_be_entered(load_pu, initial_mwh, words):
    store = {"bus": 1, "charge_max_mw": 30, "discharge_max_mw": 30, "energy_max_mwh": 50}
    parts = {
        "storage": [store | {"energy_initial_mwh": initial_mwh}],
        "horizon": {"load_pu": load_pu},
    }
    assert words in first_remedy(one_bus([{"cost_usd_mwh": 10, "p_max_mw": 10}], 10, **parts))[0]


def test_reactive_power_that_cannot_be_had_at_any_price_gets_none():
    held = [{"bus": bus, "vm_min_pu": 1, "vm_max_pu": 1} for bus in (1, 2)]
    case = two_buses(buses=held, loads=[{"bus": 2, "p_mw": 20, "bid_usd_mwh": 30}])
    result = market.clear(case)
    assert np.isnan(result.buses.loc[2, "lmp_q"])
    assert "Reactive power has no finite price at bus 2" in " ".join(result.warnings)


def test_a_very_dear_offer_that_is_not_taken_costs_nothing():
    units = [{"cost_usd_mwh": 10, "p_max_mw": 5000}, {"cost_usd_mwh": 1e6, "p_max_mw": 5000}]
    loose = {"bound_relax_factor": 1e-8}  # as the later attempts have it
    result = market.clear(one_bus(units, 1000), solver_options=loose)
    assert result.objective == pytest.approx(10_000, abs=0.01)
