"""Price snapshots of the 69-bus feeder, against power-grid-model's power flows alone. One thread.

python benchmarks/snapshots.py
"""

import json
import os
import subprocess
import sys
import tempfile
from statistics import median
from time import perf_counter

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np

import market
from market.pricing.rules import RULES
from market.runtime.memory.peak import peak_memory_mb
from market.studies.simulation.job import Job
from models.nlp.solve import SolverChoice
from scenarios.timelines import plan_of

CASE = market.load("feeder69-wind-solar")
UNIT = {"q_min_mvar": -0.3, "q_max_mvar": 0.3}
DISPATCHED = (
    CASE.add("generators", id="a", bus=61, p_max_mw=1.5, cost_usd_mwh=42, cost_usd_mw2h=4, **UNIT)
    .add("generators", id="b", bus=21, p_max_mw=0.8, cost_usd_mwh=38, cost_usd_mw2h=6, **UNIT)
    .update("buses", list(range(2, 70)), vm_min_pu=0.96)
)
SNAPSHOTS, REPEATS = 10_000, 7


def power_grid_model_runs():
    """The same snapshots by each of its exact methods: functions that return the voltages."""
    import power_grid_model as pgm

    def rows(kind, component, size, **columns):
        array = pgm.initialize_array(kind, component, size)
        for name, values in columns.items():
            array[name] = values
        return array

    snapshots = plan_of(CASE.configure("simulation", samples=SNAPSHOTS)).take(0, SNAPSHOTS)
    lines, loads, plants = CASE.branches, CASE.loads, CASE.generators.iloc[1:]
    ohms = 12.66**2 / CASE.base_mva
    at = np.concatenate([loads["bus"], plants["bus"]])
    ids = 1000 + np.arange(len(at))
    model = pgm.PowerGridModel(
        {
            "node": rows("input", "node", 69, id=CASE.buses.index, u_rated=12660),
            "line": rows(
                "input",
                "line",
                len(lines),
                id=100 + np.arange(len(lines)),
                from_node=lines["from_bus"],
                to_node=lines["to_bus"],
                from_status=1,
                to_status=1,
                r1=lines["r_pu"] * ohms,
                x1=lines["x_pu"] * ohms,
                c1=0,
                tan1=0,
            ),
            "sym_load": rows(
                "input",
                "sym_load",
                len(at),
                id=ids,
                node=at,
                status=1,
                type=0,
                p_specified=0,
                q_specified=0,
            ),
            "source": rows("input", "source", 1, id=999, node=1, status=1, u_ref=1, sk=1e20),
        }
    )
    plant_mw = snapshots.available_mw[:, 1:]
    update = {
        "p_specified": 1e6 * np.hstack([snapshots.p_factor * loads["p_mw"].to_numpy(), -plant_mw]),
        "q_specified": 1e6
        * np.hstack([snapshots.q_factor * loads["q_mvar"].to_numpy(), 0 * plant_mw]),
    }
    update = {name: np.ascontiguousarray(values) for name, values in update.items()}

    def run(method):
        options = {
            "threading": -1,
            "error_tolerance": 1e-8,
            "output_component_types": {"node": ["u_pu"]},
        }
        return lambda: model.calculate_power_flow(
            update_data={"sym_load": update}, calculation_method=method, **options
        )["node"]["u_pu"]

    return {method: run(method) for method in ("newton_raphson", "iterative_current")}


def ours(rules, samples=SNAPSHOTS, out=None, case=CASE):
    simulation = market.simulate(case, rules, samples=samples, workers=1, out=out)
    assert simulation.snapshots["batch"] >= 0.999 * samples, simulation.snapshots
    return simulation


def timed(run):
    started = perf_counter()
    run()
    return perf_counter() - started


def scaling(samples):
    """In a process of its own, so that the peak memory is this run's."""
    ours(None, 10)
    with tempfile.TemporaryDirectory() as folder:
        seconds = timed(lambda: ours(None, samples, folder))
    print(json.dumps([seconds, peak_memory_mb()]))


def main():
    runs = power_grid_model_runs()
    mean_vm = ours(["lmp"]).buses.loc["lmp", "vm_pu_mean"]
    for run in runs.values():
        np.testing.assert_allclose(run().mean(axis=0), mean_vm, atol=1e-7)
    theirs = list(runs)
    runs |= {"ours, lmp": lambda: ours(["lmp"]), "ours, five rules": lambda: ours(None)}
    runs["ours, dispatched"] = lambda: ours(["lmp"], case=DISPATCHED)
    rounds = [{name: timed(run) for name, run in runs.items()} for _ in range(REPEATS)]
    seconds = {name: median(one[name] for one in rounds) for name in runs}
    fastest = min(seconds[name] for name in theirs)
    for name, own in seconds.items():
        print(f"{name:18} {own:6.3f} s  {own / fastest:5.2f} times the fastest")
    job = Job(DISPATCHED, plan_of(DISPATCHED), {"lmp": RULES["lmp"]}, SolverChoice())
    binds = job.run(0).values["lmp"]["vm_pu"].min(axis=1) < 0.96 + 1e-7
    print(
        f"With two units to dispatch, and a voltage limit that binds in {binds.mean():.0%}: "
        f"{seconds['ours, dispatched'] / seconds['ours, lmp']:.1f} times a mere power flow"
    )
    few, many = (
        json.loads(subprocess.check_output([sys.executable, __file__, str(samples)]))
        for samples in (SNAPSHOTS, 10 * SNAPSHOTS)
    )
    print(
        f"five rules, saved as Parquet, 10,000 then 100,000: {few[0]:.1f} s, {many[0]:.1f} s; "
        f"{few[1]:.0f} MB, {many[1]:.0f} MB"
    )


if __name__ == "__main__":
    scaling(int(sys.argv[1])) if sys.argv[1:] else main()
