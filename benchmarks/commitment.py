"""PGLib-UC cases to a proven gap of 1%, against Egret with HiGHS; and their hull prices.

python -m benchmarks.commitment
"""

import gc
import logging
from statistics import geometric_mean
from time import perf_counter

from egret.models.unit_commitment import solve_unit_commitment
from egret.parsers.pglib_uc_parser import create_ModelData

import market
from scenarios.catalogue import find_named

GAP = 0.01
# From a separate program: column generation over each unit's whole schedules.
HULL_USD = {"2020-07-06": 3_722_477.3, "2020-01-27": 1_226_663.1, "2020-04-03": 2_036_223.0}


def by_egret(path):
    """It does not pass its own `mipgap` on to HiGHS."""
    started = perf_counter()
    solved = solve_unit_commitment(
        create_ModelData(str(path)),
        "highs",
        solver_tee=False,
        solver_options={"mip_rel_gap": GAP},
    )
    return perf_counter() - started, solved.data["system"]["total_cost"]


def measure(day):
    gc.collect()  # of the last case's models
    path, started = find_named(f"rts_gmlc/{day}"), perf_counter()
    problem = market.formulate(path, gap=GAP, progress=False)
    result, ours_s = problem.clear(), perf_counter() - started
    hull, hull_s = problem.clear("convex-hull").details, perf_counter() - started - ours_s
    theirs_s, theirs_usd = by_egret(path)
    error = hull["hull_value"] / HULL_USD[day] - 1
    print(
        f"{day}: {ours_s:.1f} s for {result.objective:,.0f} $ (gap {result.details['gap']:.2%}), "
        f"against {theirs_s:.1f} s for {theirs_usd:,.0f} $; hull {hull['hull_value']:,.1f} $ "
        f"({error:.0e} off) in {hull['hull_iterations']} iterations and {hull_s:.1f} s"
    )
    assert result.details["gap"] <= GAP
    assert hull["is_exact"]
    assert abs(error) < 1e-6
    return theirs_s / ours_s


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    print(f"Geometric mean: {geometric_mean(map(measure, HULL_USD)):.1f} times as fast")
