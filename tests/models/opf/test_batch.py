"""Batches with something to dispatch, against Ipopt on the Pyomo model."""

import numpy as np
import pytest
from scipy.optimize import minimize

import market
from models.network import Network
from models.nlp.small_programs import solve_each
from models.nlp.solve import default_solver
from models.opf.batch import clearing
from models.opf.batch.clearing import clear_batch, feeder_of
from models.opf.batch.conditions import Conditions
from tests.helpers import COMPONENTS, chain_feeder, random_feeder, said


def busy_feeder(seed):
    """Units with every kind of offer, and limits that cut into the dispatch that it has without."""
    rng = np.random.default_rng(seed)
    case = random_feeder(seed, meshed=seed % 2, shunts=seed % 3 == 0, taps=seed % 5 == 0)
    case = case.update("buses", case.buses.index[1:].tolist(), vm_min_pu=0.5, vm_max_pu=1.5)
    size, price = case.loads["p_mw"].sum(), market.clear(case).buses["lmp_p"].iloc[0]
    for number, bus in enumerate(rng.choice(case.buses.index[1:], rng.integers(1, 5), False)):
        most, offer = size * rng.uniform(0.2, 0.9), price * rng.uniform(0.85, 1.1)
        points = [(0, 0), (most / 2, 0.45 * offer * most), (most, offer * most)]
        cost = [
            {"cost_usd_mwh": offer},
            {"cost_usd_mwh": offer, "cost_usd_mw2h": 0.1 * price / most},
            {"cost_points": points},
        ][rng.integers(3)]
        reactive = [{}, {"q_min_mvar": -most / 3, "q_max_mvar": most / 3}][rng.integers(2)]
        reactive["q_cost_usd_mvar2h"] = rng.choice([0, 0.5])
        case = case.add("generators", id=f"u{number}", bus=bus, p_max_mw=most, **cost, **reactive)
    if rng.random() < 0.3:
        case = case.update("loads", case.loads.index.tolist(), p_exponent=0.9, q_exponent=2.0)
    if rng.random() < 0.4:
        case = case.update("buses", case.buses.index[0], vm_min_pu=0.97, vm_max_pu=1.03)
    case = case.configure("settings", flow_limit=str(rng.choice(["apparent", "active", "current"])))
    free, others = market.clear(case), case.buses.index[1:].tolist()
    vm, flows = free.buses["vm_pu"], free.branches
    kind, busiest = seed % 4, flows["p_from_mw"].abs().idxmax()
    if kind == 0:
        return case.update("buses", others, vm_min_pu=vm.min() + 2e-4)
    if kind == 1:
        return case.update("buses", others, vm_max_pu=vm[others].max() - 2e-4)
    if kind == 2:
        used = np.hypot(*flows.loc[busiest, ["p_from_mw", "q_from_mvar"]])
        return case.update("branches", busiest, rating_mva=0.9 * used)
    source = case.generators.index[0]
    return case.update("generators", source, p_max_mw=free.generators["p_mw"].iloc[0] - size / 50)


def batch_of(case, factors):
    network, loads = Network.of(case), case.loads
    varied = {name: np.outer(factors, loads[name]) for name in ("p_mw", "q_mvar")}
    return clear_batch(feeder_of(network), Conditions.of(network, {"loads": varied}, len(factors)))


def compared(seed, factors):
    """How many snapshots the batch was sure of, and how many of those have a limit that binds."""
    case = busy_feeder(seed)
    batch, problem, binding = (
        batch_of(case, factors),
        market.formulate(case, solver=default_solver()),
        0,
    )
    for row in np.flatnonzero(batch.is_optimal):
        problem.update(case.scale_loads(factors[row]))
        result = problem.clear()
        lmp = result.buses["lmp_p"] + 1j * result.buses["lmp_q"]
        np.testing.assert_allclose(batch.lmp[row], lmp, atol=1e-4, rtol=0)
        output = result.generators["p_mw"] + 1j * result.generators["q_mvar"]
        np.testing.assert_allclose(batch.flows.output[row], output, atol=1e-4, rtol=0)
        assert result.buses["lmp_is_unique"].all()
        binding += batch.feeder.excess_pu(batch.conditions, batch.flows)[row] > -1e-7
    return batch.is_optimal.sum(), binding


@pytest.mark.parametrize("kind", range(4), ids=["low voltage", "high voltage", "flow", "import"])
def test_prices_and_outputs_equal_ipopts_on_random_feeders(kind):
    counts = [compared(seed, [0.7, 0.98, 1.02]) for seed in range(kind, 20, 4)]
    sure, binding = np.sum(counts, axis=0)
    assert sure >= 6
    assert binding >= 3


UNIT = {"bus": 5, "p_max_mw": 1, "cost_usd_mwh": 41}


@pytest.mark.parametrize(
    "case",
    [
        chain_feeder({"id": "a", **UNIT}, {"id": "b", **UNIT}),
        chain_feeder({"id": "a", **UNIT, "bus": 1, "q_min_mvar": -1, "q_max_mvar": 1}),
        chain_feeder({"id": "a", **UNIT, "p_max_mw": 0.1}, vm_min_pu=0.99),
        chain_feeder({"id": "a", **UNIT, "cost_usd_mwh": -41, "cost_usd_mw2h": 5}).update(
            "generators", "sub", cost_usd_mwh=-35
        ),
    ],
    ids=["equal offers", "open reactive power", "infeasible", "negative price"],
)
def test_what_is_not_sure_is_left_to_the_solver(case):
    assert not batch_of(case, [1.0]).is_optimal.any()


def test_a_price_that_two_limits_leave_open_is_left_to_the_solver():
    case = chain_feeder({"id": "a", **UNIT, "cost_usd_mwh": 60, "p_max_mw": 0.5})
    full = market.clear(case.update("generators", "a", p_min_mw=0.5))
    case = case.update("buses", [2, 3, 4, 5], vm_min_pu=full.buses["vm_pu"].min())
    assert batch_of(case, [0.9, 1.0]).is_optimal.tolist() == [True, False]


def test_small_programs_equal_a_general_solvers():
    rng = np.random.default_rng(0)
    root, gradient = rng.normal(size=(40, 4, 4)), 3 * rng.normal(size=(40, 4))
    hessian = root @ root.mT + 0.1 * np.eye(4)
    normals, room = rng.normal(size=(40, 9, 4)), rng.uniform(0, 1, (40, 9))
    normals[0, 0], room[0, 0] = -normals[0, 1], -2
    x, multipliers = solve_each(hessian, gradient, normals, room)
    assert np.isnan(x[0]).all()
    for h, g, a, b, own, duals in list(
        zip(hessian, gradient, normals, room, x, multipliers, strict=True)
    )[1:]:
        found = minimize(
            lambda x, h, g: x @ h @ x / 2 + g @ x,
            np.zeros(4),
            (h, g),
            constraints={"type": "ineq", "fun": lambda x, a, b: b - a @ x, "args": (a, b)},
            tol=1e-13,
        )
        np.testing.assert_allclose(own, found.x, atol=1e-5)
        np.testing.assert_allclose(h @ own + g + duals @ a, 0, atol=1e-9)


@pytest.mark.parametrize("seed", [0, 2, 3, 4, 7, 10])
def test_a_horizon_that_nothing_couples_is_cleared_as_a_batch(seed):
    case = busy_feeder(seed).configure("horizon", load_pu=np.linspace(0.7, 1.0, 12), step_h=0.5)
    case = case.update("loads", case.loads.index[0], voll_usd_mwh=5000)
    batch, alone = market.clear(case), market.clear(case, solver=default_solver())
    assert (batch.solver["name"], alone.solver["name"]) == ("batch", default_solver())
    prices = ["lmp_p", "lmp_q", "vm_pu", "va_deg", *COMPONENTS]
    np.testing.assert_allclose(batch.buses[prices], alone.buses[prices], atol=1e-4, rtol=0)
    assert batch.objective == pytest.approx(alone.objective, rel=1e-6)
    assert batch.generators["is_marginal"].equals(alone.generators["is_marginal"])
    assert batch.limits.index.equals(alone.limits.index)


def test_a_ramp_that_binds_takes_the_horizon_to_the_solver():
    unit = {"id": "a", **UNIT, "cost_usd_mw2h": 1, "ramp_up_mw_h": 5}
    case = chain_feeder(unit, horizon={"load_pu": [0.5] * 6 + [1.0] * 6})
    assert market.clear(case).solver["name"] == "batch"
    slow = market.clear(case.update("generators", "a", ramp_up_mw_h=0.1))
    assert slow.solver["name"] == default_solver()
    assert "ramp" in set(slow.limits["kind"])


GAS = {"id": "gas", "bus": 3, "p_max_mw": 4}
CORNERS = {
    "import and export tariffs": chain_feeder(GAS | {"cost_usd_mwh": 35}).update(
        "generators", "sub", cost_usd_mwh=None, cost_points=[(-10, -200), (0, 0), (10, 500)]
    ),
    "blocks": chain_feeder(GAS | {"cost_usd_mwh": 30, "cost_usd_mw2h": 12}).update(
        "generators", "sub", cost_usd_mwh=None, cost_points=[(0, 0), (1, 20), (10, 470)]
    ),
    "no export": chain_feeder(GAS | {"cost_points": [(0, 0), (2, 40), (4, 100)]}).update(
        "generators", "sub", p_min_mw=0
    ),
}


@pytest.mark.parametrize("case", CORNERS.values(), ids=CORNERS)
def test_corners_of_costs_are_crossed_and_stopped_at(case):
    factors = [0.3, 0.7, 1.0, 1.5]
    batch = batch_of(case, factors)
    assert batch.is_optimal.all()
    for lmp, factor in zip(batch.lmp.real, factors, strict=True):
        np.testing.assert_allclose(
            lmp, market.clear(case.scale_loads(factor)).buses["lmp_p"], atol=1e-5
        )
    site = market.site(case, "cost", size_mw=0.3, cost_usd_mwh=0).buses.loc[5]
    added = market.clear(case.add("generators", id="new", bus=5, p_max_mw=0.3, cost_usd_mwh=0))
    assert site["within_limits"]
    assert [site["cost_usd_h"], site["loss_mw"]] == pytest.approx(
        [added.objective, added.loss_mw], abs=1e-6
    )


def test_at_a_negative_price_only_a_dispatch_with_no_real_choice_is_sure():
    idle = chain_feeder({"id": "a", **UNIT}).update("generators", "sub", cost_usd_mwh=-10)
    assert batch_of(idle, [1.0]).is_optimal.all()
    reactive = idle.update("generators", "a", q_min_mvar=-1, q_max_mvar=1)
    assert not batch_of(reactive, [1.0, 0.2]).is_optimal.any()


def test_siting_says_where_it_could_not_dispatch_the_others(monkeypatch):
    case = chain_feeder({"id": "a", **UNIT, "cost_usd_mw2h": 2})
    assert not said(market.site(case), "was not found")
    monkeypatch.setattr(clearing, "_MOST_CONTROLS", 0)
    assert said(market.site(case), "best dispatch was not found for bus 2")


def test_snapshots_near_and_beyond_collapse_spoil_no_others():
    case = chain_feeder({"id": "a", **UNIT, "cost_usd_mw2h": 200}, vm_min_pu=0.1)
    batch = batch_of(case, np.linspace(1, 8, 400))
    assert batch.is_optimal[:100].all()
    assert not batch.is_optimal[-1]
