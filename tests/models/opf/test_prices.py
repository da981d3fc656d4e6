"""What an LMP means, and what it must not depend on."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest

import market
from models.opf import search, starts
from tests.helpers import COMPONENTS, MATPOWER, cost_slope, rich_case, two_buses


@pytest.mark.parametrize(
    "options", [{}, {"flow_limit": "active"}, {"flow_limit": "current"}, {"model": "dc"}]
)
def test_lmp_is_the_change_in_cost_when_load_is_nudged(options):
    case = rich_case()
    result = market.clear(case, **options)
    buses = result.buses
    assert {"flow", "angle"} & set(result.limits["kind"])
    for bus in (2, 4, 14):
        assert buses.loc[bus, "lmp_p"] == pytest.approx(cost_slope(case, bus, **options), abs=1e-4)
    if "model" not in options:
        slope = cost_slope(case, 14, "q_mvar", **options)
        assert buses.loc[14, "lmp_q"] == pytest.approx(slope, abs=1e-4)
    np.testing.assert_allclose(buses[COMPONENTS].sum(axis=1), buses["lmp_p"], atol=1e-6, rtol=0)


@pytest.mark.parametrize(
    ("name", "options", "kind", "table", "field"),
    [
        ("case5_pjm", {}, "flow", "branches", "rating_mva"),
        ("case5_pjm", {"flow_limit": "current"}, "flow", "branches", "rating_mva"),
        ("case5_pjm", {"model": "dc"}, "flow", "branches", "rating_mva"),
        ("case5_pjm", {}, "voltage", "buses", "vm_max_pu"),
        ("case5_pjm", {}, "output", "generators", "p_max_mw"),
        ("case5_pjm__sad", {}, "angle", "branches", "angle_max_deg"),
    ],
)
def test_shadow_price_is_the_saving_from_more_room(name, options, kind, table, field):
    case = market.load(name)
    limits = market.clear(case, **options).limits
    limit = limits[(limits["kind"] == kind) & ~limits.index.str.startswith("lower")].iloc[0]
    step = 1e-4 * limit["value"]
    tight, loose = (
        market.clear(
            case.update(table, limit["element"], **{field: limit["value"] + change}), **options
        )
        for change in (-step, step)
    )
    saving = (tight.objective - loose.objective) / (2 * step)
    assert limit["shadow_price"] == pytest.approx(saving, rel=1e-3)


def renumbered_and_shuffled(case, seed):
    rng = np.random.default_rng(seed)
    new_id = dict(
        zip(
            case.buses.index,
            rng.choice(10**6, len(case.buses), replace=False).tolist(),
            strict=True,
        )
    )
    tables = {"buses": case.buses.rename(index=new_id).sample(frac=1, random_state=seed)}
    for name in ("generators", "loads", "branches", "dc_lines"):
        table = getattr(case, name).sample(frac=1, random_state=seed)
        ends = {c: table[c].map(new_id) for c in ("bus", "from_bus", "to_bus") if c in table}
        tables[name] = table.assign(**ends)
    return case.replace(**tables), new_id


@pytest.mark.parametrize("model", ["ac", "dc"])
@pytest.mark.parametrize("make", [rich_case, lambda: market.load("case118_ieee")])
def test_prices_do_not_depend_on_numbering_or_order(make, model):
    case, columns = make(), ["lmp_p", "lmp_q", *COMPONENTS]
    other, new_id = renumbered_and_shuffled(case, seed=3)
    before, after = (market.clear(one, model=model).buses[columns] for one in (case, other))
    np.testing.assert_allclose(after.loc[before.index.map(new_id)], before, atol=1e-5)


@pytest.mark.parametrize("factor", [1e-3, 0.1, 7, 1e4])
def test_prices_do_not_depend_on_base_mva(factor):
    case = rich_case()
    branches = case.branches
    branches[["r_pu", "x_pu"]] *= factor
    branches[["b_pu", "g_pu"]] /= factor
    other = case.replace(base_mva=case.base_mva * factor, branches=branches)
    columns = ["lmp_p", "lmp_q", *COMPONENTS]
    np.testing.assert_allclose(
        market.clear(other).buses[columns], market.clear(case).buses[columns], atol=1e-4
    )


def test_moving_the_reference_changes_the_parts_and_not_the_total():
    case = market.load("case30_ieee")
    moved = case.update("buses", 1, is_reference=False).update("buses", 7, is_reference=True)
    before, after = market.clear(case).buses, market.clear(moved).buses
    np.testing.assert_allclose(after["lmp_p"], before["lmp_p"], atol=1e-5)
    np.testing.assert_allclose(after["energy"], before.loc[7, "lmp_p"], atol=1e-5)
    np.testing.assert_allclose(after[COMPONENTS].sum(axis=1), after["lmp_p"], atol=1e-6)


def test_dc_congestion_is_shadow_price_times_shift_factor():
    """In a triangle of equal lines, two thirds of a transfer take the direct line."""
    lines = [{"from_bus": a, "to_bus": b, "x_pu": 0.1} for a, b in [(1, 2), (2, 3), (1, 3)]]
    lines[2]["rating_mva"] = 80
    case = market.Case(
        buses=[{"bus": 1, "is_reference": True}, {"bus": 2}, {"bus": 3}],
        branches=lines,
        generators=[
            {"bus": bus, "p_max_mw": 500, "cost_usd_mwh": cost} for bus, cost in [(1, 10), (2, 20)]
        ],
        loads=[{"bus": 3, "p_mw": 150}],
    )
    result = market.clear(case, model="dc")
    assert result.branches.loc["B3", "shadow_price"] == pytest.approx(30, abs=1e-6)
    np.testing.assert_allclose(result.buses["congestion"], [0, 10, 20], atol=1e-6)
    assert result.causes.loc[3, "limit"] == "flow limit of branch B3"
    assert result.causes.loc[3, "amount"] == pytest.approx(20, abs=1e-6)


def test_causes_add_up_to_their_components():
    result = market.clear("case5_pjm")
    totals = result.causes.groupby(["bus", "component"])["amount"].sum().unstack().fillna(0)
    for component in ("congestion", "voltage"):
        np.testing.assert_allclose(
            totals[component], result.buses.loc[totals.index, component], atol=1e-4
        )


@pytest.mark.parametrize("model", ["ac", "dc"])
def test_a_users_constraint_is_cleared_and_gets_its_own_component(model):
    def cleared(case):
        problem = market.formulate(case, model=model)
        problem.model.corridor = pyo.Constraint(
            expr=problem.flow_mw("B1") + problem.flow_mw("B2") <= 230
        )
        return problem.clear()

    case = market.load("case14_ieee")
    result = cleared(case)
    buses = result.buses
    assert result.branches.loc[["B1", "B2"], "p_from_mw"].sum() == pytest.approx(230, abs=1e-5)
    assert buses.loc[14, "other"] > 10
    assert result.limits.loc["constraint corridor", "shadow_price"] > 10
    np.testing.assert_allclose(buses[[*COMPONENTS, "other"]].sum(axis=1), buses["lmp_p"], atol=1e-6)
    up, down = (cleared(case.add("loads", bus=14, p_mw=mw)).objective for mw in (0.01, -0.01))
    assert buses.loc[14, "lmp_p"] == pytest.approx((up - down) / 0.02, abs=1e-4)


def test_a_change_to_the_model_after_a_clear_counts():
    problem = market.formulate("case5_pjm")
    model, before = problem.model, problem.clear()
    assert model.pg["G5"].value * model.base_mva == pytest.approx(
        before.generators.loc["G5", "p_mw"]
    )
    model.cap = pyo.Constraint(expr=model.pg["G5"] * model.base_mva <= 400)
    assert problem.clear().generators.loc["G5", "p_mw"] == pytest.approx(400, abs=1e-5)
    with pytest.raises(market.InputError, match="drop your changes"):
        problem.update(problem.case.update("branches", "B1", in_service=False))
    assert problem.clear().generators.loc["G5", "p_mw"] == pytest.approx(400, abs=1e-5)


@pytest.mark.parametrize(
    "change",
    [
        lambda case: case.scale_loads(1.05),
        lambda case: case.update("generators", "peak", cost_usd_mwh=12, p_max_mw=40),
        lambda case: case.update("branches", "B1", rating_mva=120),
        lambda case: case.update("branches", "B7", in_service=False),
        lambda case: case.update("branches", "B3", x_pu=0.3),
        lambda case: case.update("generators", "G3", q_cost_usd_mvarh=2),
        lambda case: case.update("loads", "L2", commercial_share=1),
        lambda case: case.configure(flow_limit="current"),
    ],
)
def test_clearing_again_equals_clearing_afresh(change):
    problem = market.formulate(rich_case())
    before = problem.clear()
    problem.update(change(problem.case))
    again, afresh = problem.clear(), market.clear(problem.case)
    assert again.objective == pytest.approx(afresh.objective, rel=1e-8)
    assert again.objective != pytest.approx(before.objective, rel=1e-6)
    np.testing.assert_allclose(again.buses["lmp_p"], afresh.buses["lmp_p"], atol=1e-4)


def test_screened_limits_give_the_full_problems_answer(monkeypatch):
    screened = market.clear("case118_ieee__api")
    monkeypatch.setattr(starts, "_CLOSE_AT_MERIT_ORDER", -1.0)
    full = market.clear("case118_ieee__api")
    np.testing.assert_allclose(screened.buses["lmp_p"], full.buses["lmp_p"], atol=1e-4)


@pytest.mark.parametrize("field", ["x", "row_multipliers"])
def test_a_wrong_answer_from_the_solver_is_never_priced(monkeypatch, field):
    honest = search.run_attempt

    def slightly_off(*arguments):
        run = honest(*arguments)
        values = getattr(run.point, field).copy()
        values[1] *= 1.001
        return replace(run, point=replace(run.point, **{field: values}))

    monkeypatch.setattr(search, "run_attempt", slightly_off)
    with pytest.raises(market.SolverError, match="its answer misses"):
        market.clear("case5_pjm")


def test_dc_lines_match_matpower():
    """MATPOWER 8.1's runopf on t_case9_dcline, with toggle_dcline on."""
    result = market.clear(MATPOWER / "lib" / "t" / "t_case9_dcline.m")
    assert result.objective == pytest.approx(6518.894291, rel=1e-6)
    lines = result.dc_lines
    assert -lines.loc["DC1", "p_to_mw"] == pytest.approx(0.99 * lines.loc["DC1", "p_from_mw"] - 1)


def test_bids_and_capability_curves_match_matpower():
    """MATPOWER 8.1's runopf on t_case9_opfv2 and t_auction_case."""
    curves = market.clear(MATPOWER / "lib" / "t" / "t_case9_opfv2.m")
    assert curves.objective == pytest.approx(6621.737591, rel=1e-6)
    auction = market.clear(MATPOWER / "lib" / "t" / "t_auction_case.m")
    assert auction.objective == pytest.approx(-245.207875, rel=1e-6)


def test_reverse_flow_on_a_lossy_dc_line_warns():
    line = {"from_bus": 2, "to_bus": 1, "p_min_mw": -20, "p_max_mw": 20, "loss_share": 0.05}
    assert "negative losses" in market.clear(two_buses(dc_lines=[line])).warnings[0]


def test_a_branch_of_almost_no_impedance_costs_no_accuracy():
    buses = market.clear(MATPOWER / "data" / "case141.m", "mlc").buses
    np.testing.assert_allclose(buses["lmp_p"], buses["price_p"], atol=1e-6, rtol=0)
