"""Small seeded commitments on the AC network, against enumeration of their on-off patterns.

python -m benchmarks.ac_commitment [first seed] [number of cases]

The enumeration shares no code with the commitment: it applies minimum times and the costs of
starts and stops itself, and dispatches each period by plain AC optimal power flow.
Costs are those of supply plus the value of unserved demand, so that the value of bids cannot hide
an excess.
"""

import sys
from dataclasses import dataclass
from functools import cache
from itertools import count, groupby, product
from time import process_time

import numpy as np

import market
from models.network import Network
from models.nlp.attempts import plain_attempt, steady_attempt
from models.nlp.backends import INFEASIBLE
from models.nlp.screening import Effort, ScreenedSolver
from models.nlp.solve import SolverChoice, run_attempt
from models.opf.model import OpfModel
from models.opf.starts import Starts

MOST_EXCESS = 0.05
_SWITCHING = ("startup_usd", "shutdown_usd", "min_up_h", "min_down_h")
_BEFORE = ("on_before_h", "off_before_h")


@dataclass(frozen=True)
class Sample:
    """Rows of a case with hourly periods. `load_pu` scales every load."""

    buses: list
    branches: list
    generators: list
    loads: list
    load_pu: list

    def case(self):
        return market.Case(
            buses=self.buses,
            branches=self.branches,
            generators=self.generators,
            loads=self.loads,
            horizon={"load_pu": self.load_pu},
            settings={"model": "ac", "commit": True},
        )

    def bid_value_usd(self, load_pu):
        return sum(load.get("bid_usd_mwh", 0) * load["p_mw"] for load in self.loads) * load_pu


def sample(seed):
    rng = np.random.default_rng(seed)
    size, periods = int(rng.integers(2, 6)), int(rng.choice([1, 1, 2, 3, 4]))
    band_pu = rng.choice([0.03, 0.05, 0.05, 0.1])
    buses = [
        {"bus": bus, "vm_min_pu": 1 - band_pu, "vm_max_pu": 1 + band_pu} for bus in range(size)
    ]
    loads = _loads(rng, size)
    peak_mw = sum(load["p_mw"] for load in loads)
    ends = [(int(rng.integers(bus)), bus) for bus in range(1, size)]
    if size > 2:
        ends += [rng.choice(size, 2, replace=False).tolist() for _ in range(rng.integers(3))]
    branches = [_branch(rng, *pair, peak_mw) for pair in ends]
    unit_count = int(rng.integers(3, 7 if periods == 1 else 5))
    has_q_costs = rng.random() < 0.4
    units = [_unit(rng, f"g{n}", size, peak_mw, has_q_costs) for n in range(unit_count)]
    load_pu = rng.permutation([1.0, *rng.uniform(0.3, 1, periods - 1)]).tolist()
    return Sample(buses, branches, units, loads, load_pu)


def _loads(rng, size):
    voll_usd_mwh, has_bids = rng.choice([0, 0, 300, 1000, 10_000]), rng.random() < 0.35
    loads = []
    for number in range(rng.integers(1, 4)):
        p_mw = rng.uniform(15, 70)
        load = {"id": f"d{number}", "bus": int(rng.integers(size)), "p_mw": p_mw}
        load["q_mvar"] = p_mw * rng.uniform(-0.1, 0.6)
        if has_bids and rng.random() < 0.6:
            load["bid_usd_mwh"] = rng.uniform(30, 250)
        elif voll_usd_mwh:
            load["voll_usd_mwh"] = float(voll_usd_mwh)
        loads.append(load)
    return loads


def _branch(rng, from_bus, to_bus, peak_mw):
    x_pu = rng.uniform(0.03, 0.25)
    branch = {"from_bus": from_bus, "to_bus": to_bus, "x_pu": x_pu}
    branch["r_pu"] = x_pu * rng.uniform(0.05, 0.6)
    if rng.random() < 0.4:
        branch["b_pu"] = rng.uniform(0, 0.15)
    if rng.random() < 0.4:
        branch["rating_mva"] = peak_mw * rng.uniform(0.25, 0.9)
    return branch


def _unit(rng, id_, size, peak_mw, has_q_costs):
    p_max_mw = peak_mw * rng.uniform(0.3, 1.3)
    q_max_mvar = p_max_mw * rng.choice([0, 0.2, 0.5, 0.8], p=[0.15, 0.25, 0.4, 0.2])
    unit = {
        "id": id_,
        "bus": int(rng.integers(size)),
        "p_min_mw": p_max_mw * rng.uniform(0.05, 0.5) * (rng.random() < 0.8),
        "p_max_mw": p_max_mw,
        "q_min_mvar": -q_max_mvar * rng.uniform(0.2, 1),
        "q_max_mvar": q_max_mvar,
        "cost_usd_h": rng.uniform(10, 300),
        "cost_usd_mwh": rng.uniform(10, 70),
        "cost_usd_mw2h": rng.uniform(0, 0.2) * (rng.random() < 0.3),
        "startup_usd": rng.uniform(0, 2000) * (rng.random() < 0.8),
        "shutdown_usd": rng.uniform(0, 200) * (rng.random() < 0.2),
        "min_up_h": int(rng.choice([1, 1, 2, 3])),
        "min_down_h": int(rng.choice([1, 1, 2, 3])),
        _BEFORE[int(rng.random() < 0.7)]: int(rng.choice([1, 5, 5, 5])),
    }
    if has_q_costs and rng.random() < 0.5:
        unit["q_cost_usd_mvar2h"] = rng.uniform(0, 1.5)
    elif has_q_costs:
        slope = rng.uniform(0, 40)
        unit["q_cost_points"] = [(-100, 50 * slope), (0, 0), (100, 100 * slope)]
    return unit


def switching_usd(unit, pattern):
    """What a unit's starts and stops cost. Infinite if the pattern breaks a minimum time."""
    was_on = "on_before_h" in unit
    history = [was_on] * unit[_BEFORE[not was_on]] + list(pattern)
    runs = [(is_on, len(list(run))) for is_on, run in groupby(history)]
    if any(hours < unit["min_up_h" if is_on else "min_down_h"] for is_on, hours in runs[:-1]):
        return np.inf
    return sum(unit["startup_usd" if is_on else "shutdown_usd"] for is_on, _ in runs[1:])


def dispatch_usd(rows, load_pu, status):
    """One period's cost with these units on. Infinite if Ipopt finds no feasible point."""
    units = [
        {name: cell for name, cell in unit.items() if name not in _SWITCHING + _BEFORE}
        if is_on
        else {"id": unit["id"], "bus": unit["bus"], "p_max_mw": 0, "cost_usd_mwh": 0}
        for unit, is_on in zip(rows.generators, status, strict=True)
    ]
    case = market.Case(buses=rows.buses, branches=rows.branches, generators=units, loads=rows.loads)
    # `market.clear` would spend most of the benchmark's time on saying why a pattern is infeasible.
    program = OpfModel(Network.over_horizon(case.scale_loads(load_pu)), "ac", None).program()
    solver = ScreenedSolver(problem := program.problem, np.zeros(0, dtype=int))
    starts = Starts(program, solver)
    for attempt in (steady_attempt(starts.best), plain_attempt(starts.plain)):
        run = run_attempt(solver, problem, attempt, SolverChoice(), Effort())
        if run.converged:
            return solver.callbacks(problem).objective(run.point.x) + rows.bid_value_usd(load_pu)
        if run.status == INFEASIBLE:
            break
    return np.inf


def merit_order_usd(rows, load_pu, status):
    """A lower bound on `dispatch_usd`: no network, no reactive or quadratic costs, and free
    disposal. It holds because no cost and no resistance in a sample is negative."""
    units = [unit for unit, is_on in zip(rows.generators, status, strict=True) if is_on]
    cost_usd = sum(unit["cost_usd_h"] + unit["cost_usd_mwh"] * unit["p_min_mw"] for unit in units)
    offers = [(unit["cost_usd_mwh"], unit["p_max_mw"] - unit["p_min_mw"]) for unit in units]
    offers += [
        (load.get("bid_usd_mwh", load.get("voll_usd_mwh", np.inf)), load["p_mw"] * load_pu)
        for load in rows.loads
    ]
    unmet_mw = sum(load["p_mw"] for load in rows.loads) * load_pu
    unmet_mw -= sum(unit["p_min_mw"] for unit in units)
    for price, size_mw in sorted(offers):
        if unmet_mw > 1e-9:
            cost_usd += price * min(size_mw, unmet_mw)
            unmet_mw -= size_mw
    return cost_usd


def enumerated_usd(rows):
    """The least cost of any pattern, or infinity. A pattern is dispatched unless its merit-order
    bound proves that it costs more than one that has been."""
    bound = cache(lambda load_pu, status: merit_order_usd(rows, load_pu, status))
    dispatched = cache(lambda load_pu, status: dispatch_usd(rows, load_pu, status))
    patterns = list(product((False, True), repeat=len(rows.load_pu)))
    allowed = [
        [(usd, pattern) for pattern in patterns if (usd := switching_usd(unit, pattern)) < np.inf]
        for unit in rows.generators
    ]
    schedules = []
    for choice in product(*allowed):
        costs_usd, by_unit = zip(*choice, strict=True)
        periods = list(zip(rows.load_pu, zip(*by_unit, strict=True), strict=True))
        schedules.append((sum(costs_usd) + sum(bound(*period) for period in periods), periods))
    least_usd = np.inf
    for cost_usd, periods in sorted(schedules):
        for period in sorted(periods, reverse=True):
            if cost_usd < least_usd:
                cost_usd += dispatched(*period) - bound(*period)
        least_usd = min(least_usd, cost_usd)
    return least_usd


def committed_usd(rows):
    """The cost of our commitment, or infinity if we find none."""
    try:
        result = market.clear(rows.case(), progress=False)
    except (market.InfeasibleError, market.SolverError):
        return np.inf
    return result.objective + rows.bid_value_usd(sum(rows.load_pu))


def main(first_seed=0, cases=200):
    """Seeds with no feasible pattern are counted apart, and must give no result."""
    excesses, infeasible, cpu_s = [], 0, 0.0
    for seed in count(first_seed):
        least_usd = enumerated_usd(rows := sample(seed))
        started = process_time()
        cost_usd = committed_usd(rows)
        cpu_s += process_time() - started
        if cost_usd == least_usd == np.inf:
            infeasible += 1
            continue
        excesses.append(cost_usd / least_usd - 1)
        print(f"seed {seed}: {cost_usd:,.2f} against {least_usd:,.2f} $, {excesses[-1]:+.2%}")
        if len(excesses) == cases:
            break
    misses = sum(not -1e-4 < excess <= MOST_EXCESS for excess in excesses)
    print(
        f"{cases} cases, and {infeasible} more that are infeasible. "
        f"{sum(abs(excess) < 1e-4 for excess in excesses)} are within 0.01% of enumeration, and "
        f"the worst is {max(excesses):.2%} above it. {misses} are below it, or over "
        f"{MOST_EXCESS:.0%} above. A clearing takes {cpu_s / (cases + infeasible):.2f} s of CPU."
    )
    return misses


if __name__ == "__main__":
    sys.exit(bool(main(*map(int, sys.argv[1:]))))
