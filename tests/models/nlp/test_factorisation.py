"""Our LDLᵀ factorisation, alone and inside Ipopt."""

import ctypes
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import market
from models.network import Network
from models.nlp import ma27
from models.nlp.ldl import Ldl
from models.opf.engine import Opf

inside_ipopt = pytest.mark.skipif(not ma27.may_serve({}), reason="it is switched off, or absent")
MUMPS = {"linear_solver": "mumps"}


@pytest.mark.parametrize("seed", range(10))
def test_answers_and_inertia_equal_dense_algebras(seed):
    rng, primal, duals = np.random.default_rng(seed), 12, 5
    lower = np.tril(rng.normal(size=(17, 17)) * (rng.random((17, 17)) < 0.5))
    lower[primal:, primal:] = 0
    rows, columns = np.nonzero(lower)
    # Each entry comes in two halves, one of them in the other triangle.
    factors = Ldl(17, np.append(rows, columns), np.append(columns, rows), duals)
    for size in (1, 30):
        matrix = size * (lower + np.tril(lower, -1).T)
        negative = factors.factor(np.tile(matrix[rows, columns] / 2, 2))
        assert negative == (np.linalg.eigvalsh(matrix) < 0).sum()
        right = rng.normal(size=17)
        np.testing.assert_allclose(factors.solve(right), np.linalg.solve(matrix, right), atol=1e-5)


def test_a_breakdown_is_reported():
    assert Ldl(2, np.array([0, 1]), np.array([0, 0]), 1).factor(np.array([np.nan, 1])) is None


@inside_ipopt
@pytest.mark.parametrize("name", ["case14_ieee", "case118_ieee__api", "case300_ieee__sad"])
def test_prices_equal_those_by_mumps_and_a_steady_barrier(name):
    ours = market.clear(name)
    theirs = market.clear(name, solver_options=MUMPS | {"mu_strategy": "monotone"})
    assert (ours.solver["factorisation"], theirs.solver["factorisation"]) == ("qdldl", "mumps")
    assert ours.solver["iterations"] < theirs.solver["iterations"]
    prices = ["lmp_p", "lmp_q"]
    np.testing.assert_allclose(ours.buses[prices], theirs.buses[prices], atol=1e-4, rtol=1e-7)


@inside_ipopt
@pytest.mark.parametrize(
    ("obstacle", "strategy"),
    [
        (lambda patch: patch.setenv("NODAL_MARKET_QDLDL", "0"), "estimated start"),
        (lambda patch: patch.setattr(ma27, "_set_functions", lambda: None), "estimated start"),
        (lambda patch: patch.setattr(ma27, "_MOST_WORK_PER_ROW", 1), "estimated start"),
        (lambda patch: patch.setattr(Ldl, "factor", lambda *_: None), "steady barrier"),
    ],
    ids=["switched off", "no entry point", "heavy fill", "breakdown"],
)
def test_mumps_stands_behind_it(obstacle, strategy, monkeypatch):
    obstacle(monkeypatch)
    result = market.clear("case5_pjm")
    assert (result.solver["factorisation"], result.solver["strategy"]) == ("mumps", strategy)
    assert result.objective == pytest.approx(17551.89, abs=0.01)


@inside_ipopt
@pytest.mark.parametrize("method", ["__init__", "factor", "solve"])
@pytest.mark.parametrize("error", [KeyboardInterrupt, ZeroDivisionError])
def test_what_it_raises_is_not_swallowed(method, error, monkeypatch):
    def fail(*_):
        raise error

    with monkeypatch.context() as patch, pytest.raises(error):
        patch.setattr(Ldl, method, fail)
        market.clear("case5_pjm")
    assert market.clear("case5_pjm").solver["factorisation"] == "qdldl"


@inside_ipopt
def test_a_users_own_hsl_is_left_alone(tmp_path):
    """Were our routines still in place, Ipopt would not look for the library."""
    market.clear("case5_pjm")
    options = {"linear_solver": "ma27", "hsllib": tmp_path / "missing.so"}
    with pytest.raises(market.InputError, match="solver options"):
        market.clear("case5_pjm", solver_options=options)


@inside_ipopt
def test_threads_keep_their_own_factors():
    """Pyomo cannot build in several threads, so only the searches run in them."""
    names = ["case5_pjm", "case14_ieee", "case30_ieee", "case57_ieee"]
    opfs = [Opf(Network.of(market.load(name)), "ac") for name in names]
    searches = [opf._search(opf.program()) for opf in opfs]
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda search: search.run(None), searches))
    assert [own.objective for own in together] == [market.clear(own).objective for own in names]
    assert {own.report["factorisation"] for own in together} == {"qdldl"}


@inside_ipopt
def test_a_run_that_is_not_ours_is_told_of_an_error():
    info = (ctypes.c_int * 20)()
    ma27._CALLBACKS[1](*[None] * 14, ctypes.addressof(info))
    assert info[0] == -1
