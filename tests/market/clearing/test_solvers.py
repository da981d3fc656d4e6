"""Which solver runs, with which options, and where that is said."""

import json
import sys
from importlib import metadata
from pathlib import Path
from types import ModuleType

import numpy as np
import pytest
from pyomo.core import Constraint

import market
from market.clearing import solvers
from market.clearing.solvers import choose_solver
from market.results.face import document_of
from market.results.simulation import Simulation
from market.views.terminal.clearing import show_clearing
from market.views.terminal.studies import show_simulation
from models.nlp.backends import SOLVERS
from models.nlp.solve import SolverChoice, default_solver
from tests.helpers import DATA, invoke, two_buses


def only(monkeypatch, *present):
    for name, module in SOLVERS.items():
        monkeypatch.setitem(sys.modules, module, ModuleType(module) if name in present else None)


@pytest.fixture
def without_ipopt(monkeypatch):
    pytest.importorskip("pounce")
    monkeypatch.setitem(sys.modules, "cyipopt", None)


@pytest.mark.parametrize(
    ("present", "expected"),
    [(("ipopt", "pounce"), "ipopt"), (("ipopt",), "ipopt"), (("pounce",), "pounce")],
)
def test_the_default_is_ipopt_and_else_pounce(present, expected, monkeypatch):
    only(monkeypatch, *present)
    assert choose_solver(None, None).name == SolverChoice().name == expected


@pytest.mark.parametrize(
    ("name", "present", "has_wheel", "words"),
    [
        (None, (), True, r"neither ipopt \(.+\) nor pounce \(.+`pip install cyipopt-wheels=="),
        (None, (), False, "neither ipopt .+`pip install pounce-solver`"),
        ("ipopt", ("pounce",), True, "`pip install cyipopt-wheels==.+no solver, to use pounce"),
        ("ipopt", ("pounce",), False, "conda-forge, or name no solver, to use pounce"),
        ("ipopt", (), False, "conda-forge, or run `pip install pounce-solver`"),
        ("pounce", ("ipopt",), True, "`pip install pounce-solver`, or name no solver, to use ip"),
    ],
)
def test_a_missing_solver_has_a_remedy_for_the_platform(
    name, present, has_wheel, words, monkeypatch
):
    only(monkeypatch, *present)
    monkeypatch.setattr(solvers, "ipopt_has_wheel", lambda: has_wheel)
    with pytest.raises(market.InputError, match=words) as caught:
        market.clear("case5_pjm", solver=name)
    assert has_wheel or "install cyipopt-wheels" not in str(caught.value)


@pytest.mark.usefixtures("without_ipopt")
@pytest.mark.parametrize("command", ["clear", "compare", "simulate"])
def test_the_summary_the_report_and_the_record_name_pounce(command, tmp_path):
    report = tmp_path / "report.html"
    run = invoke(command, "feeder33-wind", "--report", report, "--out", tmp_path / "out")
    assert "pounce" in run.stdout
    assert "--solver pounce" in report.read_text(encoding="utf-8")
    versions = market.open_result(tmp_path / "out").to_dict()["inputs"]["versions"]
    assert versions["pounce-solver"] == metadata.version("pounce-solver")


def test_a_simulation_names_its_solver_unless_it_was_saved_without_one(capsys, tmp_path):
    old = json.loads((DATA / "format1" / "simulation.json").read_bytes())
    show_simulation(document_of(Simulation.from_dict(old)))
    assert " by the solver, " in capsys.readouterr().out
    new = Simulation.from_dict(old | {"solver": {"name": "pounce", "options": {"tol": 1e-9}}})
    show_simulation(document_of(new))
    assert " by pounce, " in capsys.readouterr().out
    new.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Solved by pounce" in page
    assert "--solver pounce --solver-option tol=1e-09" in page


def test_a_benchmark_names_its_solver():
    assert "solved by ipopt." in invoke("show", DATA / "format1" / "benchmark.json").stdout


def test_a_long_name_gives_way_to_the_solvers(capsys):
    show_clearing(document_of(market.clear(two_buses(name="long " * 30))))
    heading = capsys.readouterr().out.splitlines()[0]
    assert f"({default_solver()}, " in heading
    assert len(heading) == 80


@pytest.mark.parametrize("solver", SOLVERS)
def test_numpy_values_bools_and_paths_are_options(solver, tmp_path):
    pytest.importorskip(SOLVERS[solver])
    options = {
        "max_iter": (np.int64(90), 90),
        "tol": (np.float64(1e-9), 1e-9),
        "mu_init": (np.float32(0.5), 0.5),
        "bound_push": (np.longdouble(0.25), 0.25),
        "acceptable_iter": (np.array(3), 3),
        "mu_strategy": (np.str_("monotone"), "monotone"),
        "honor_original_bounds": (True, "yes"),
        "expect_infeasible_problem": (np.False_, "no"),
        "print_level": (False, 0),
        "output_file": (Path(tmp_path, "log.txt"), str(tmp_path / "log.txt")),
    }
    given, expected = ({name: pair[at] for name, pair in options.items()} for at in (0, 1))
    result = market.clear(two_buses(), solver=solver, solver_options=given)
    saved = json.loads(result.to_json())["solver"]["options"]
    assert saved == expected
    assert [*map(type, saved.values())] == [*map(type, expected.values())]


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_whole_number_serves_for_a_real_one(solver):
    pytest.importorskip(SOLVERS[solver])
    options = {"max_wall_time": 600, "mu_init": np.int64(1), "max_iter": 90}
    result = market.clear(two_buses(), solver=solver, solver_options=options)
    assert result.objective == pytest.approx(1000)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("name", "value"),
    [("no_such", 1), ("max_iter", -1), ("max_iter", 1.5), ("tol", "fine"), ("mu_strategy", 3)],
)
def test_a_bad_option_is_named(solver, name, value):
    pytest.importorskip(SOLVERS[solver])
    with pytest.raises(market.InputError, match=f"refuses {name}={value}"):
        market.clear(two_buses(), solver=solver, solver_options={name: value})


def test_a_numpy_option_takes_effect():
    with pytest.raises(market.SolverError):
        market.clear("case14_ieee", solver_options={"max_iter": np.int32(1)})


def test_a_saved_simulation_with_numpy_options_resumes(tmp_path):
    market.simulate(
        "feeder33-wind", ["lmp"], out=tmp_path, solver_options={"max_iter": np.int64(90)}
    )
    again = market.simulate("feeder33-wind", ["lmp"], out=tmp_path, solver_options={"max_iter": 90})
    assert again.to_dict()["resumed_chunks"] == 1


@pytest.mark.parametrize("name", ["case118_ieee", "case24_ieee_rts__api", "rts24-day-ahead"])
def test_a_dc_market_goes_to_piqp_unless_a_solver_or_an_option_is_named(name):
    result, named = (
        market.clear(name, model="dc"),
        market.clear(name, model="dc", solver=default_solver()),
    )
    assert (result.solver["name"], named.solver["name"]) == ("piqp", default_solver())
    for table, columns in {
        "buses": ["lmp_p", "lmp_low", "lmp_high"],
        "generators": ["p_mw"],
    }.items():
        found, expected = (getattr(own, table)[columns] for own in (result, named))
        np.testing.assert_allclose(found, expected, atol=1e-3, rtol=0)
    optioned = market.clear("case5_pjm", model="dc", solver_options={"max_iter": 99})
    assert optioned.solver["name"] == default_solver()


def test_a_dc_market_that_is_no_convex_quadratic_program_does_not():
    units = [
        {"bus": 1, "p_max_mw": 200, "cost_usd_mwh": 10},
        {"bus": 2, "p_max_mw": 200, "cost_usd_mwh": 40},
    ]
    problem = market.formulate(two_buses(generators=units), model="dc")
    problem.model.round_cap = Constraint(expr=problem.flow_mw("B1") ** 2 <= 60**2)
    result = problem.clear()
    assert result.solver["name"] == default_solver()
    assert result.generators["p_mw"].tolist() == pytest.approx([60, 40], abs=1e-5)
