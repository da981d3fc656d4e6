"""Run each bundled case by each command that applies, then use each extra and optional format.

python scripts/run_examples.py

This shows that an installation works at all. Whether its numbers are right is for the tests.
"""

import json
import os
import sys
import tempfile
import traceback
from collections.abc import Callable, Iterator
from contextlib import chdir
from functools import partial
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from typer.main import get_command
from typer.testing import CliRunner

import market
from market.cli import app

Example = tuple[str, Callable[[], object]]


def run(line: str, status: int = 0) -> str:
    """In this process, since the imports take longer than most of the commands."""
    outcome = CliRunner().invoke(app, line.split(), catch_exceptions=False)
    if outcome.exit_code != status:
        raise RuntimeError(f"exit status {outcome.exit_code}, not {status}:\n{outcome.output}")
    return outcome.stdout


def run_and_reopen(line: str) -> None:
    with tempfile.TemporaryDirectory(dir=".") as name:
        folder = Path(Path(name).name)
        has_report = not line.startswith("bench")
        first, second = (f" --report {folder}/{n}.html" * has_report for n in (1, 2))
        run(f"{line} --out {folder}/out{first}")
        saved = json.loads(run(f"show {folder}/out --json{second}"))
        if saved.get("status") == "partial":
            raise RuntimeError(f"some snapshots did not clear: {saved['snapshots']}")
        if len(list(folder.glob("*.html"))) != 2 * has_report:
            raise RuntimeError("a report is missing")


def commands_for(name: str) -> Iterator[str]:
    case = market.load(name)
    yield f"clear {name}"
    yield f"compare {name}"  # by every rule that applies
    if case.settings.model == "ac" and not name.startswith("village"):
        yield f"clear {name} --model dc"
    if name.endswith("reliability"):
        yield f"clear {name} --pricing welfare-share"
    if case.horizon.is_stated:
        return
    yield f"simulate {name} --method monte-carlo --samples {200 if 'feeder' in name else 2}"
    if name.startswith("feeder"):
        yield f"site {name}"


def infeasible() -> None:
    Path("tight.toml").write_text('format = 1\nnetwork = {case = "feeder33", vm_min_pu = 0.92}')
    if not json.loads(run("clear tight.toml --json", status=3))["shortfalls"]:
        raise RuntimeError("no limit is named")


def workbook() -> None:
    import pandas as pd

    line = {"from_bus": 1, "to_bus": 2, "r_ohm": 0.5, "x_ohm": 0.4, "p_kw": 300, "q_kvar": 100}
    pd.DataFrame([line]).to_excel("feeder.xlsx", index=False)
    Path("workbook.toml").write_text(
        'format = 1\nnetwork = {lines = "feeder.xlsx", base_kv = 12.66}\n'
        "substation = {bus = 1, cost_usd_mwh = 40}"
    )
    run("clear workbook.toml")


def weather() -> None:
    import pvlib

    year = Path(pvlib.__file__).parent / "data" / "723170TYA.CSV"
    plants = {"wind": [{"generator": "wind"}], "solar": [{"generator": "solar"}]}
    case = market.load("feeder69-wind-solar").configure("simulation", weather=year, **plants)
    market.simulate(case, ["lmp"], samples=200)


def cluster() -> None:
    from distributed import LocalCluster

    local = {"n_workers": 1, "threads_per_worker": 1, "host": "127.0.0.1"}
    with LocalCluster(**local, dashboard_address="127.0.0.1:0") as started:
        run(f"simulate feeder69-wind --samples 200 --scheduler {started.scheduler_address}")


def examples() -> Iterator[Example]:
    plain = [
        "--help",
        "--version",
        *(f"{command} --help" for command in get_command(app).commands),
        "cases",
        *(f"check {name}" for name in market.cases()),
        "clear case118_ieee --explain 42",
        "clear feeder33-wind --solver pounce",
        "clear rts24-commitment --model ac",
        "clear case57_ieee",  # from the pglib extra
        "simulate feeder69-wind --rules lmp --samples 20000 --workers 2",
    ]
    saving = [
        *(line for name in market.cases() for line in commands_for(name)),
        "simulate feeder33-wind",  # by its own levels of wind
        "site feeder69-wind --by cost --cost 30 --like wind",
        "sweep feeder33-wind --vary price=30,50",
        "bench",
    ]
    yield from ((f"market {line}", partial(run, line)) for line in plain)
    yield from ((f"market {line}", partial(run_and_reopen, line)) for line in saving)
    yield from ((one.__name__, one) for one in (infeasible, workbook, weather, cluster))


def main() -> int:
    passed, failed = 0, 0
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        for name, example in examples():
            print(name, flush=True)
            try:
                example()
                passed += 1
            except Exception:
                traceback.print_exc()
                failed += 1
    print(f"{passed} passed, {failed} failed")
    return int(failed > 0)


if __name__ == "__main__":
    sys.exit(main())
