"""Reading and pricing an OpenDSS feeder, against the engine's own time to compile and solve it.

python -m benchmarks.three_phase FOLDER    # which holds EPRI's IEEE 123 and 8500-node feeders
"""

import subprocess
import sys
from pathlib import Path
from statistics import median
from time import perf_counter

from dss import DSS

import market
from tests.opendss import REFERENCE

MASTERS, REPEATS = ("IEEE123Master.dss", "Master-unbal.dss"), {False: 41, True: 9}
# The child that runs the engine lives on while its parent solves, so their peaks add up.
PEAK = """
import resource, sys, market
from scenarios.readers.opendss import process
market.clear(market.load(sys.argv[1], price=50), progress=False)
process._idle[0].end()
print(sum(resource.getrusage(who).ru_maxrss for who in (0, -1)))
"""


def seconds(work, path):
    started = perf_counter()
    work(path)
    return perf_counter() - started


def by_opendss(path):
    DSS.AllowChangeDir = False
    for line in (f'compile "{path}"', "set maxiterations=200 maxcontroliter=200", "solve"):
        DSS.Text.Command = line
    assert DSS.ActiveCircuit.Solution.Converged


def by_market(path):
    assert market.clear(market.load(path, price=50), progress=False).buses["lmp_p"].notna().all()


def measure(path):
    is_large = path.name == MASTERS[1]
    # The first round starts the child process, and imports the modules.
    rounds = [
        [seconds(work, path) for work in (by_market, by_opendss)]
        for _ in range(REPEATS[is_large] + 1)
    ]
    ours, theirs = map(median, zip(*rounds[1:], strict=True))
    peak = int(subprocess.check_output([sys.executable, "-c", PEAK, path]))
    peak_mb = peak / (2**20 if sys.platform == "darwin" else 2**10)
    print(
        f"{path.name}: {ours:.3f} s against {theirs:.4f} s, {ours / theirs:.1f} times; "
        f"{peak_mb:.0f} MB"
    )


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else REFERENCE
    for name in MASTERS:
        if found := next(folder.rglob(name), None):
            measure(found.resolve())
        else:
            print(f"{name} is not in {folder}. EPRI distributes it with OpenDSS.")
