"""Time `welfare-share` on `rts24-reliability` with 100 and 1,000 distinct outage states.

python benchmarks/reliability.py
"""

import os
from time import perf_counter

os.environ["OPENBLAS_NUM_THREADS"] = "1"
os.environ.setdefault("TTY_COMPATIBLE", "1")  # so that the progress bar shows in a log too

import market
from market.runtime.memory.peak import peak_memory_mb


def seconds(states):
    case = market.load("rts24-reliability").configure(
        "reliability", samples=10**6, distinct_states=states
    )
    started = perf_counter()
    result = market.clear(case, "welfare-share")
    assert result.details["states"] == states
    return perf_counter() - started


seconds(10)  # imports
few, many = seconds(100), seconds(1000)
print(f"100 states {few:.2f} s, 1,000 states {many:.2f} s: {many / few:.1f} times (target: 15)")
print(f"peak memory {peak_memory_mb():.0f} MB (target: 2,000)")
