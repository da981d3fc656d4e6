"""No solver's word is taken on trust, and none is left unread."""

from dataclasses import replace
from itertools import count

import numpy as np
import pytest
from scipy import sparse

import market
from models.nlp import time_limit
from models.nlp.highs import Highs, HighsError
from models.opf import search
from models.powerflow.batch import BatchFlow
from tests.helpers import said, short_feeder, two_buses

SAMPLED = {"samples": 3, "loads": {"p_std_share": 0.1}}
LOOSE = {"tol": 1.0, "compl_inf_tol": 1.0, "dual_inf_tol": 1.0}


def village(model):
    units = [{"bus": 1, "p_max_kw": 50, "cost_usd_mwh": offer} for offer in (10, 30, 80)]
    loads = [{"bus": 1, "p_kw": 55}]
    return market.Case(buses=[{"bus": 1}], generators=units, loads=loads, settings={"model": model})


@pytest.mark.parametrize("model", ["ac", "dc"])
@pytest.mark.parametrize(
    "options", [LOOSE, {"mu_target": 0.01}, LOOSE | {"constr_viol_tol": 1e-3, "acceptable_iter": 1}]
)
def test_loose_tolerances_give_no_loose_price(model, options):
    result = market.clear(village(model), solver_options=options)
    assert result.buses.loc[1, "lmp_p"] == pytest.approx(30, abs=1e-4)
    assert said(result, "solved again with the usual tolerances")
    assert result.solver["options"] == options


def test_loose_tolerances_do_not_make_a_market_seem_infeasible():
    loose = market.clear("feeder33-wind", solver_options=LOOSE | {"constr_viol_tol": 1e-3})
    assert loose.objective == pytest.approx(market.clear("feeder33-wind").objective, rel=1e-8)


@pytest.mark.parametrize("price", [20.0, 95.0])
def test_a_stationary_point_with_a_price_on_a_slack_limit_is_refused(price, monkeypatch):
    """At 20 the marginal unit's lower bound has a multiplier, though it is slack. At 95 the idle
    unit's has the wrong sign."""
    honest = search.run_attempt

    def at_another_price(solver, problem, *rest):
        run = honest(solver, problem, *rest)
        rows = run.point.row_multipliers * price / 30
        callbacks, x = solver.callbacks(problem), run.point.x
        bounds = -(callbacks.gradient(x) + callbacks.jacobian_matrix(x).T @ rows)
        return replace(
            run, point=replace(run.point, row_multipliers=rows, bound_multipliers=bounds)
        )

    monkeypatch.setattr(search, "run_attempt", at_another_price)
    with pytest.raises(market.SolverError, match="a price on a limit that does not bind"):
        market.clear(village("dc"))


def test_an_island_whose_outputs_are_all_fixed_can_be_infeasible():
    units = [
        {"bus": 1, "p_min_mw": 30, "p_max_mw": 30, "cost_usd_mwh": 10},
        {"bus": 2, "p_max_mw": 100, "cost_usd_mwh": 30},
    ]
    loads = [{"bus": 1, "p_mw": 55}, {"bus": 2, "p_mw": 5}]
    case = two_buses(generators=units, loads=loads, branches=[])
    with pytest.raises(market.InfeasibleError, match="short of demand by 25 MW"):
        market.clear(case, model="dc")


@pytest.mark.parametrize("model", ["ac", "dc"])
def test_a_small_market_that_lacks_a_few_watts_is_infeasible(model):
    with pytest.raises(market.InfeasibleError, match="falls short") as caught:
        market.clear(village(model).update("loads", "L1", p_mw=0.15004))
    assert caught.value.shortfalls[0].amount == pytest.approx(4e-5, rel=0.01)


def test_a_row_that_highs_refuses_is_an_error():
    highs = Highs()
    highs.add_columns(np.ones(1), np.zeros(1), np.ones(1))
    with pytest.raises(HighsError):
        highs.add_rows(sparse.csr_array([[1e16]]), np.zeros(1), np.ones(1))


def test_a_time_limit_is_not_renewed_by_each_run_of_the_solver(monkeypatch):
    """The clock gains a second whenever it is read, which is once an iteration. No single run of
    this case has 20 iterations, but together they have."""
    ticks = count()
    limit = time_limit.TimeLimit("max_wall_time", 20, lambda: float(next(ticks)))
    with pytest.raises(market.SolverError, match="max_wall_time=20"), time_limit.within([limit]):
        market.clear("case162_ieee_dtc")


def test_a_study_names_the_solver_that_ran():
    case = short_feeder(simulation=SAMPLED)
    assert market.simulate(case, ["lmp"]).to_dict()["solver"]["name"] == "batch"
    dc = case.configure(model="dc")
    assert market.simulate(dc, ["lmp"]).to_dict()["solver"]["name"] == "piqp"
    assert market.sweep(dc, {"load_scale": [1, 2]}, ["lmp"]).to_dict()["solver"]["name"] == "piqp"


def test_a_batch_whose_power_flow_is_wrong_is_left_to_the_solver(monkeypatch):
    case = short_feeder(simulation=SAMPLED)
    right, solve = market.simulate(case, ["lmp"]), BatchFlow.solve
    monkeypatch.setattr(BatchFlow, "solve", lambda *a: solve(*a) * [1, 1 - 1e-5, 1 - 1e-5])
    checked = market.simulate(case, ["lmp"], workers=1)
    assert (right.snapshots["solver"], checked.snapshots["batch"]) == (0, 0)
    np.testing.assert_allclose(checked.buses["price_p_mean"], right.buses["price_p_mean"], 1e-7)
