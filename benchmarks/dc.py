"""DC clearings against MATPOWER's `rundcopf` and PyPSA, and our solvers against each other.

    python -m benchmarks.dc

Each tool starts from a case that is already loaded, builds its model and solves it. One thread.
"""

from benchmarks.against_other_tools import Matpower  # first, as it sets the threads

# isort: split
import logging
import multiprocessing
import warnings
from statistics import median
from time import perf_counter

import highspy
import numpy as np

import market
from benchmarks.pypsa_reference import as_pypsa
from models.network import Network
from models.nlp.quadratic import Quadratic
from models.opf.engine import Opf
from scenarios.catalogue import find_named
from tests.day_cases import storage_and_ramps

CASES, REPEATS = ("case118_ieee", "case2869_pegase", "case9241_pegase"), 3
PYPSA_LIMIT_S = 60
QUIET = {
    "log_to_console": False,
    "solver_options": {"threads": 1},
    "include_objective_constant": False,
}


def timed(run, *arguments, **options):
    started = perf_counter()
    found = run(*arguments, **options)
    return perf_counter() - started, found


def as_pypsa_can_state_it(case):
    lines = case.branches.assign(shift_deg=0.0, angle_min_deg=-np.inf, angle_max_deg=np.inf)
    return case.replace(branches=lines, buses=case.buses.assign(shunt_mw=0.0))


class Pypsa:
    """In a process of its own, so that it can be stopped. A forked one would hang."""

    def __init__(self):
        self._pool = None

    def seconds(self, case, objective):
        """Infinite where it takes too long."""
        if self._pool is None:
            self._pool = multiprocessing.get_context("spawn").Pool(1)
            self._pool.apply(warm_up)
        try:
            return self._pool.apply_async(run_pypsa, (case, objective)).get(PYPSA_LIMIT_S)
        except multiprocessing.TimeoutError:
            self.close()
            return np.inf

    def close(self):
        if self._pool is not None:
            self._pool.terminate()
        self._pool = None


def warm_up():
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    as_pypsa(market.load("case5_pjm")).optimize(**QUIET)


def run_pypsa(case, objective):
    network, outages = as_pypsa(case), case.settings.contingencies
    if case.settings.n_minus_1:
        secured = network.optimize.optimize_security_constrained
        seconds, _ = timed(
            secured,
            branch_outages=list(outages),
            log_to_console=False,
            solver_options=QUIET["solver_options"],
        )
    else:
        seconds, _ = timed(network.optimize, **QUIET)
    assert abs(network.objective / objective - 1) < 1e-6, (network.objective, objective)
    return seconds


def secure_day():
    """24 hours of 118 buses with ramps and two stores, secured against every outage that splits
    nothing. Ratings are raised until that is possible."""
    case = as_pypsa_can_state_it(storage_and_ramps())
    case = case.configure("horizon", load_pu=market.load("rts24-day-ahead").horizon.load_pu)
    lines = case.branches
    case = case.replace(
        branches=lines.assign(rating_mva=1.5 * lines["rating_mva"], emergency_rating_mva=np.nan)
    )
    splitting = market.clear(case, n_minus_1=True).details["splitting_outages"]
    return case.configure(n_minus_1=True, contingencies=lines.index.drop(splitting).tolist())


def row(name, *seconds):
    words = {None: "-", np.inf: f"over {PYPSA_LIMIT_S}"}
    cells = (words.get(own) or f"{own:.3f}" for own in seconds)
    print(f"| {name} | {' | '.join(cells)} |", flush=True)


def against_other_tools():
    print("| Case | Ours | Ours by Ipopt | `rundcopf` | PyPSA |\n|---|---|---|---|---|")
    matpower, pypsa = Matpower(), Pypsa()
    for name in CASES:
        case, rounds = market.load(name).configure(model="dc"), []
        plain = as_pypsa_can_state_it(case)
        plain_objective = market.clear(plain).objective
        for _ in range(REPEATS):
            ours, result = timed(market.clear, case)
            theirs, objective, success = matpower.run(find_named(name), command="rundcopf")
            assert not success or abs(result.objective / objective - 1) < 1e-6
            by_ipopt, _ = timed(market.clear, case, solver="ipopt")
            is_hopeless = rounds and rounds[-1][-1] == np.inf
            by_pypsa = np.inf if is_hopeless else pypsa.seconds(plain, plain_objective)
            rounds.append((ours, by_ipopt, theirs, by_pypsa))
        row(name + " (`rundcopf` fails)" * (not success), *map(median, zip(*rounds, strict=True)))
    matpower.close()
    day, rounds = secure_day(), []
    for _ in range(REPEATS):
        ours, result = timed(market.clear, day)
        by_ipopt, _ = timed(market.clear, day, solver="ipopt")
        rounds.append((ours, by_ipopt, pypsa.seconds(day, result.objective)))
    ours, by_ipopt, theirs = map(median, zip(*rounds, strict=True))
    row("A day of 118 buses, with storage and N-1", ours, by_ipopt, None, theirs)
    pypsa.close()


def by_highs(program, method):
    highs, rows, size = highspy.Highs(), program.matrix, len(program.gradient)
    for name, setting in {"output_flag": False, "solver": method}.items():
        highs.setOptionValue(name, setting)
    highs.addVars(size, program.x_lower, program.x_upper)
    highs.changeColsCost(size, np.arange(size, dtype=np.int32), program.gradient)
    places = rows.indptr[:-1].astype(np.int32), rows.indices.astype(np.int32)
    highs.addRows(rows.shape[0], program.lower, program.upper, rows.nnz, *places, rows.data)
    highs.run()
    return highs.getObjectiveValue()


def solvers_alone():
    """On the linear programs, with the limits that our last round holds."""
    print("| Case | PIQP | HiGHS, simplex | HiGHS, interior point |\n|---|---|---|---|")
    for name in CASES:
        opf = Opf(Network.of(market.load(name)), "dc")
        problem = opf.dispatch().program.problem
        program, rounds = Quadratic.of(problem.with_rows(opf._solver[1].rows)), []
        for _ in range(REPEATS):
            seconds, run = timed(program.run, True)
            others = [timed(by_highs, program, method) for method in ("simplex", "ipm")]
            assert all(abs(program.gradient @ run.point.x / cost - 1) < 1e-7 for _, cost in others)
            rounds.append((seconds, *(own for own, _ in others)))
        row(name, *map(median, zip(*rounds, strict=True)))


def insecure():
    try:
        market.clear("case2000_goc", model="dc", n_minus_1=True)
    except market.InfeasibleError:
        return
    raise AssertionError("case2000_goc was found secure")


def main():
    market.clear("case5_pjm", model="dc")  # imports
    against_other_tools()
    solvers_alone()
    runs = {
        "rts24-day-ahead": lambda: market.clear("rts24-day-ahead"),
        "case2000_goc, N-1": insecure,
    }
    for name, run in runs.items():
        print(f"{name}: {median(timed(run)[0] for _ in range(REPEATS)):.2f} s")


if __name__ == "__main__":
    main()
