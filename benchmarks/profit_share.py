"""Time `profit-share` on `feeder33` with 30 and 300 generators, behind a voltage limit.

python benchmarks/profit_share.py
"""

import os
from time import process_time

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np

import market

TOTAL_MW, BUSES, VM_MAX_PU = 12, range(4, 34), 1.1


def with_generators(count):
    """They offer from 10 to 30 $/MWh at no output, and 12 $/MWh more at full output."""
    size_mw = TOTAL_MW / count
    units = [
        {"id": f"dg{number}", "bus": BUSES[number % len(BUSES)], "p_max_mw": size_mw}
        | {"cost_usd_mwh": price, "cost_usd_mw2h": 6 / size_mw}
        for number, price in enumerate(np.linspace(10, 30, count))
    ]
    network, substation = {"case": "feeder33"}, {"cost_usd_mwh": 40}
    return market.scenario(network=network, substation=substation, generators=units)


def cpu_seconds(count):
    """The least of three clearings. One whose outputs do not settle raises an error."""
    case, times = with_generators(count), []
    for _ in range(3):
        started = process_time()
        result = market.clear(case, "profit-share")
        times.append(process_time() - started)
    highest_pu = result.buses["vm_pu"].max()
    assert abs(highest_pu - VM_MAX_PU) < 1e-6, f"the limit does not bind: {highest_pu}"
    print(f"{count} generators settle in {result.details['rounds']} rounds: {min(times):.2f} s")
    return min(times)


few, many = cpu_seconds(30), cpu_seconds(300)
print(f"300 take {many / few:.1f} times as long as 30 (target: 20)")
