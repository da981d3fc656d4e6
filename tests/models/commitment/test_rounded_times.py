"""Steps and minimum times that are written with a few decimals."""

import pytest

import market
from scenarios.horizon.durations import unrounded_h
from tests.helpers import said, two_buses

BASE = {"id": "base", "bus": 1, "p_max_mw": 100, "cost_usd_mwh": 10}
PEAKER = {"id": "peaker", "bus": 1, "p_min_mw": 30, "p_max_mw": 60, "cost_usd_mwh": 100}
STEPS = [(0.333333, 3), (0.33, 3), (0.1667, 6), (0.167, 6), (0.083, 12), (0.0833, 12)]


def cleared(step_h, load_pu, **peaker):
    horizon = {"step_h": step_h, "load_pu": load_pu}
    case = two_buses(generators=[BASE, PEAKER | peaker], horizon=horizon)
    return market.clear(case, model="dc", commit=True)


def periods_on(result):
    return result.generators.xs("peaker", level="id")["is_on"].sum()


@pytest.mark.parametrize(("step_h", "per_hour"), STEPS)
def test_an_hour_has_its_true_number_of_periods(step_h, per_hour):
    load_pu = [1.2] + [0.8] * (per_hour + 1)
    for min_up_h in (1, per_hour * step_h):
        result = cleared(step_h, load_pu, min_up_h=min_up_h, off_before_h=5)
        assert periods_on(result) == per_hour
        assert result.objective == pytest.approx(30 * 90 + 1000 * sum(load_pu) / per_hour)
    assert periods_on(cleared(step_h, load_pu[1:], min_up_h=1, on_before_h=step_h)) == per_hour - 1


def test_a_start_after_a_rounded_lag_costs_that_step():
    steps = [(0.3333, 10), (0.6667, 200), (1, 3000)]
    result = cleared(
        0.3333, [0.8, 1.2], startup_steps=steps, off_before_h=0.3333, min_down_h=0.6667
    )
    assert result.generators["switching_cost"].sum() == pytest.approx(200)


def test_a_ramp_reaches_as_far_as_in_the_true_step():
    result = cleared(0.083, [1.35], ramp_up_mw_h=60, off_before_h=5)
    assert result.generators["p_mw"].tolist() == pytest.approx([100, 35])
    assert said(result, "step_h 0.083 is taken as 5 minutes")


def test_rounded_steps_are_equal_and_can_be_divided():
    assert cleared([0.333333, 0.333334, 0.3333], [1, 1, 1]).objective == pytest.approx(1000)
    result = market.clear(two_buses(horizon={"steps": 1, "period_h": 0.083}), model="dc")
    assert len(result.table("periods")) == 12


@pytest.mark.parametrize("hours", [0, 0.08, 0.16, 0.24, 0.3, 0.34, 0.001, 1.001, 0.999, 2.5, 100])
def test_a_time_that_is_no_rounding_stays(hours):
    assert unrounded_h(hours) == hours
