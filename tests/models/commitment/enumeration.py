"""Random small markets, and their answers by trying every schedule. No code of ours is used."""

from dataclasses import dataclass
from itertools import groupby, product

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import linprog

import market

LINES = ((1, 2), (1, 3), (2, 3))


@dataclass
class Block:
    """One way for a participant to run: matrix @ x ≤ most, x ≥ 0, and what x gives by period."""

    bus: int
    matrix: np.ndarray
    most: np.ndarray
    cost: np.ndarray
    fixed_usd: float
    gives: np.ndarray  # power, upward and downward reserve, each by period


def random_unit(rng, name, hours):
    least, width = rng.choice([0, 10, 20, 30]), rng.choice([0, 20, 40, 60], p=[0.1, 0.3, 0.3, 0.3])
    most, slope = max(least + width, 10), rng.integers(10, 45)
    costs = rng.choice([0, 100, 300]) + slope * np.array([0, most / 2, most]) + [0, 0, 6 * most]
    unit = {
        "id": name,
        "bus": int(rng.integers(1, 4)),
        "p_min_mw": least,
        "p_max_mw": most,
        "cost_points": list(zip([0, most / 2, most], costs, strict=True)),
        "min_up_h": hours * rng.choice([0, 1, 1.5, 3]),
        "min_down_h": hours * rng.choice([0, 1, 2, 5]),
        "startup_usd": rng.choice([0, 200, 500]),
        "startup_steps": [(hours, 0), (2 * hours, rng.choice([0, 150])), (4 * hours, 200)],
        "shutdown_usd": rng.choice([0, 0, 80]),
        "startup_max_mw": least + rng.choice([0, 10, 100]),
        "shutdown_max_mw": least + rng.choice([0, 15, 100]),
        "must_run": False,
    }
    for way in ("up", "down"):
        unit[f"ramp_{way}_mw_h"] = rng.choice([10, 25, 200]) / hours
        unit[f"reserve_{way}_max_mw"] = rng.choice([0, 8, 100])
        unit[f"reserve_{way}_usd_mwh"] = rng.choice([0, 2])
    if rng.random() < 0.5:
        return unit | {"off_before_h": hours * rng.choice([1, 2, 9])}
    state = {"on_before_h": hours * rng.choice([1, 9]), "must_run": rng.random() < 0.15}
    return unit | state | {"p_initial_mw": least + rng.choice([0, 0.5, 1]) * (most - least)}


class Market:
    """Three buses in a ring, three units and a dear one that always runs, and perhaps more."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        self.steps, self.hours = int(rng.choice([1, 3, 4])), rng.choice([1, 1, 0.5, 2])
        names = "AB" if self.steps == 4 else "ABC"
        self.units = [random_unit(rng, name, self.hours) for name in names]
        self.backstop = {"id": "dear", "bus": 3, "p_max_mw": 300, "cost_usd_mwh": 90}
        self.backstop |= {f"reserve_{way}_max_mw": 300 for way in ("up", "down")}
        self.backstop |= {f"reserve_{way}_usd_mwh": 15 for way in ("up", "down")}
        self.demand = rng.choice([40, 60, 75, 100, 130], self.steps)
        self.required = rng.choice([0, 0, 10], 2)
        self.rating, self.is_secured = rng.choice([30, 50, 500]), rng.random() < 0.3
        self.bid = rng.choice([0, 35])
        self.stored_mwh = rng.choice([0, 20]) * (self.steps > 1)

    def case(self):
        loads = [{"id": "firm", "bus": 3, "p_mw": 1}]
        loads += [{"id": "bid", "bus": 2, "p_mw": 20, "bid_usd_mwh": self.bid}] * bool(self.bid)
        store = {"id": "store", "bus": 2, "charge_max_mw": 10, "discharge_max_mw": 10}
        store |= {"energy_max_mwh": self.stored_mwh, "energy_initial_mwh": self.stored_mwh / 2}
        store |= {"charge_efficiency": 1, "discharge_efficiency": 1, "wear_usd_mwh": 1}
        up, down = self.required
        return market.Case(
            buses=[{"bus": bus, "is_reference": bus == 1} for bus in (1, 2, 3)],
            branches=[
                {"from_bus": a, "to_bus": b, "x_pu": 0.1, "rating_mva": self.rating}
                for a, b in LINES
            ],
            generators=[*self.units, self.backstop],
            loads=loads,
            storage=[store] * bool(self.stored_mwh),
            reserves=[{"up_mw": up, "down_mw": down}] * bool(up or down),
            horizon={"step_h": self.hours, "loads": {"firm": {"p_mw": self.demand.tolist()}}},
            settings={"model": "dc", "commit": True, "gap": 0, "n_minus_1": self.is_secured},
        )

    def switching_usd(self, unit, on):
        """None for a schedule that the unit may not keep."""
        was_on, total = "on_before_h" in unit, 0
        runs = [[own, len([*run]) * self.hours] for own, run in groupby([was_on, *on])]
        runs[0][1] += unit["on_before_h" if was_on else "off_before_h"] - self.hours
        for is_on, lasted_h in runs[:-1]:
            if lasted_h < unit["min_up_h" if is_on else "min_down_h"]:
                return None
            steps = [usd for lag_h, usd in unit["startup_steps"] if lag_h <= lasted_h]
            total += unit["shutdown_usd"] if is_on else unit["startup_usd"] + steps[-1]
        return None if unit["must_run"] and not all(on) else total

    def unit_block(self, unit, on, switching_usd):
        low, high, up, down = np.split(np.eye(4 * self.steps), 4)
        (_, idle), (half, middle), (most, full) = unit["cost_points"]
        power, least, rows = low + high, unit["p_min_mw"], []
        rise, fall = (unit[f"ramp_{way}_mw_h"] * self.hours for way in ("up", "down"))
        for t, (was_on, is_on) in enumerate(zip(["on_before_h" in unit, *on], on, strict=False)):
            given = 0 if t else unit.get("p_initial_mw", 0)
            before, held = (own[t - 1] * bool(t) for own in (power, up))
            rows += [(low[t], half), (high[t], half), (power[t] + up[t], most * is_on)]
            rows += [(down[t] - power[t], -least * is_on)]
            rows += [(up[t], unit["reserve_up_max_mw"]), (down[t], unit["reserve_down_max_mw"])]
            if was_on and is_on:
                rows += [(power[t] + up[t] - before, rise + given)]
                rows += [(before - power[t], fall - given)]
            elif is_on:
                rows += [(power[t] + up[t], min(unit["startup_max_mw"], least + rise))]
            elif was_on:
                rows += [(before + held, unit["shutdown_max_mw"] - given)]
                rows += [(before, least + fall - given)]
        prices = [(middle - idle) / half, (full - middle) / half]
        prices += [unit[f"reserve_{way}_usd_mwh"] for way in ("up", "down")]
        matrix, limits = map(np.array, zip(*rows, strict=True))
        fixed_usd = switching_usd + idle * self.hours * sum(on)
        cost = np.repeat(prices, self.steps) * self.hours
        return Block(unit["bus"], matrix, limits, cost, fixed_usd, np.array([power, up, down]))

    def choices(self):
        """By participant, each of its ways to run."""
        found, eye, hours = {}, np.eye(self.steps), self.hours
        for unit in self.units:
            schedules = product([False, True], repeat=self.steps)
            costs = ((on, self.switching_usd(unit, on)) for on in schedules)
            blocks = (self.unit_block(unit, on, usd) for on, usd in costs if usd is not None)
            found[unit["id"]] = [own for own in blocks if least(own, own.cost) is not None]
        gives = np.array(np.split(np.eye(3 * self.steps), 3))
        matrix = np.vstack([gives[0] + gives[1], gives[2] - gives[0]])
        most, cost = np.repeat([300, 0], self.steps), np.repeat([90, 15, 15], self.steps) * hours
        found["dear"] = [Block(3, matrix, most, cost, 0, gives)]
        ones = np.ones(self.steps)
        if self.bid:
            gives = np.array([-eye, 0 * eye, 0 * eye])
            found["bid"] = [Block(2, eye, 20 * ones, -self.bid * hours * ones, 0, gives)]
        if self.stored_mwh:
            power = np.hstack([-eye, eye])
            drained = np.cumsum(power, axis=0) * hours
            matrix = np.vstack([np.eye(2 * self.steps), drained, -drained])
            room = np.append(np.full(self.steps - 1, self.stored_mwh / 2), 0)
            most, cost = (
                np.concatenate([10 * ones, 10 * ones, room, room]),
                [0 * ones, ones * hours],
            )
            gives = np.array([power, 0 * power, 0 * power])
            found["store"] = [Block(2, matrix, most, np.concatenate(cost), 0, gives)]
        return found

    def shift_factors(self):
        """Flows by injections, whole and with each line out. Bus 3 takes all that is left."""
        incidence = np.array([[(bus == a) - (bus == b) for bus in (1, 2)] for a, b in LINES])
        networks = [incidence, *(np.delete(incidence, n, 0) for n in range(3 * self.is_secured))]
        factors = np.vstack([own @ np.linalg.inv(own.T @ own) for own in networks])
        return np.pad(factors, ((0, 0), (0, 1)))

    def least_mix(self, choices):
        """The least cost with a weighted mix of each participant's blocks, or None."""
        blocks = [block for own in choices for block in own]
        gives = [np.pad(own.gives, ((0, 0), (0, 0), (0, 1))) for own in blocks]
        total, factors = np.concatenate(gives, axis=2), self.shift_factors()
        flows = np.hstack(
            [np.kron(factors[:, [b.bus - 1]], g[0]) for b, g in zip(blocks, gives, strict=True)]
        )
        limits = block_diag(*(np.column_stack([own.matrix, -own.most]) for own in blocks))
        weights = block_diag(
            *(np.concatenate([np.append(0 * b.cost, 1) for b in own]) for own in choices)
        )
        found = linprog(
            np.concatenate([np.append(own.cost, own.fixed_usd) for own in blocks]),
            np.vstack([limits, flows, -flows, -total[1], -total[2]]),
            np.concatenate(
                [
                    np.zeros(len(limits)),
                    np.full(2 * len(flows), self.rating),
                    -np.repeat(self.required, self.steps),
                ]
            ),
            np.vstack([total[0], weights]),
            np.append(self.demand, np.ones(len(choices))),
        )
        return found.fun if found.success else None

    def least_cost(self):
        joint = product(*self.choices().values())
        costs = (self.least_mix([[block] for block in own]) for own in joint)
        return min((cost for cost in costs if cost is not None), default=None)

    def hull_value(self):
        return self.least_mix(self.choices().values())

    def best_profits(self, energy, up, down):
        """`energy` is periods by buses."""

        def profit(block):
            prices = np.array([energy[:, block.bus - 1], up, down]) * self.hours
            earned = np.tensordot(prices, block.gives)
            return -least(block, block.cost - earned) - block.fixed_usd

        return {name: max(map(profit, own)) for name, own in self.choices().items()}


def least(block, cost):
    found = linprog(cost, block.matrix, block.most)
    return found.fun if found.success else None
