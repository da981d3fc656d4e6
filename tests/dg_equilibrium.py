"""The conditions of the DGs' equilibrium, checked on pandapower's power flow.

The prices come from the formulas in docs/pricing.md, with none of the product's code.
"""

from typing import NamedTuple

import numpy as np
import pandapower as pp
import pandas as pd
from scipy.optimize import linprog

NUDGE_MW, AT_LIMIT = 1e-6, 1e-7
GAMMA, OMEGA = 40, 0.5


class Verdict(NamedTuple):
    price_error_usd_mwh: float
    excess_pu: float  # the largest over any limit
    binding_limits: int
    # The most that a DG would gain by moving, at the shadow prices that make this least.
    gain_usd_mwh: float


def power_flows(keys, demand_mva):
    """For each row of net demands by bus: the voltages, and the MVA at the branches' two ends.
    Each row is an island of one network, at 1 kV and 1 MVA, so that ohms are per unit."""
    branches, (copies, size) = pd.DataFrame(keys["branches"]), demand_mva.shape
    first = size * np.arange(copies)
    net = pp.create_empty_network(sn_mva=1)
    buses = pp.create_buses(net, copies * size, vn_kv=1)
    pp.create_ext_grid(net, 0)
    net.ext_grid = net.ext_grid.loc[[0] * copies].reset_index(drop=True).assign(bus=first)
    ends = [np.add.outer(first, branches[end].values - 1).ravel() for end in ("from_bus", "to_bus")]
    r_ohm, x_ohm = (np.tile(branches[label], copies) for label in ("r_pu", "x_pu"))
    pp.create_lines_from_parameters(net, *ends, 1, r_ohm, x_ohm, c_nf_per_km=0, max_i_ka=99)
    pp.create_loads(net, buses, demand_mva.real.ravel(), demand_mva.imag.ravel())
    pp.runpp(net, tolerance_mva=1e-11, init="flat", max_iteration=30, numba=False)
    voltage = net.res_bus["vm_pu"] * np.exp(1j * np.radians(net.res_bus["va_degree"]))
    flows = net.res_line
    end_mva = [np.hypot(flows[f"p_{end}_mw"], flows[f"q_{end}_mvar"]) for end in ("from", "to")]
    by_copy = [values.to_numpy().reshape(copies, -1) for values in (voltage, *end_mva)]
    return by_copy[0], np.hstack(by_copy[1:])


def running_prices(rule, load_mw, dg_mw, before, after):
    """By bus, of a DG that runs."""
    if rule == "average-loss":
        net_mw = load_mw - dg_mw
        return GAMMA * (1 + after / np.where(abs(net_mw) > AT_LIMIT, net_mw, np.inf))
    saved_mw, has_dg = before.sum() - after.sum(), dg_mw > AT_LIMIT
    has_share = (load_mw > 0) & (before > 0)
    weight = has_dg * (before - after) / np.where(has_share, before, before[load_mw > 0].mean())
    if saved_mw < 0 or weight.sum() <= 0.1 * abs(weight).sum():
        weight = dg_mw
    pool = OMEGA * GAMMA * saved_mw
    return GAMMA + pool * weight / (weight.sum() or 1) / np.where(has_dg, dg_mw, np.inf)


def marginal_cost(unit, p_mw):
    if "cost_points" not in unit:
        return unit["cost_usd_mwh"] + 2 * unit.get("cost_usd_mw2h", 0) * p_mw
    mw, usd_h = np.transpose(unit["cost_points"])
    return (np.diff(usd_h) / np.diff(mw))[np.searchsorted(mw[1:-1], p_mw)]


def check(keys, rule, generators):
    """For the keywords of a `dg_feeder`, and a result's `generators`."""
    units, size = keys["generators"][1:], len(keys["buses"])
    rows = generators.loc[[unit["id"] for unit in units]]
    at, load, made = np.array([unit["bus"] - 1 for unit in units]), *np.zeros((2, size), complex)
    for row in keys["loads"]:
        load[row["bus"] - 1] += row["p_mw"] + 1j * row["q_mvar"]
    np.add.at(made, at, rows["p_mw"] + 1j * rows["q_mvar"])
    nudges = [made + way * NUDGE_MW * np.eye(size) for way in (1, -1, 1j)]
    outputs = np.vstack([0 * made, made, *nudges])
    voltage, end_mva = power_flows(keys, load - outputs)
    shares = ((1 - voltage) * (load - outputs) / voltage).real
    prices = [
        running_prices(rule, load.real, output.real, shares[0], after)
        for output, after in zip(outputs, shares, strict=True)
    ]
    price = np.where(rows["p_mw"] > AT_LIMIT / 10, prices[1][at], GAMMA)

    buses, vm_pu = pd.DataFrame(keys["buses"]), abs(voltage)
    rating = np.tile([branch.get("rating_mva", 99) for branch in keys["branches"]], 2)
    above, below = vm_pu - buses["vm_max_pu"].values, buses["vm_min_pu"].values - vm_pu
    excess = np.hstack([above[:, 1:], below[:, 1:], end_mva / rating - 1])
    binding = excess[:, excess[1] > -AT_LIMIT]
    up, down, reactive = np.split(binding[2:], 3)
    by_p, by_q = (up - down) / (2 * NUDGE_MW), (reactive - binding[1]) / NUDGE_MW

    # Each move that a DG could make: its gain per MW, and what it adds to the binding limits.
    moves = []
    for unit, (p_mw, q_mvar), bus, paid in zip(
        units, rows[["p_mw", "q_mvar"]].values, at, price, strict=True
    ):
        if p_mw < unit["p_max_mw"] - AT_LIMIT:
            cost = marginal_cost(unit, p_mw + AT_LIMIT)
            moves.append((min(paid, prices[2 + bus][bus]) - cost, by_p[bus]))
        if p_mw > AT_LIMIT:
            cost = marginal_cost(unit, p_mw - AT_LIMIT)
            moves.append((cost - max(paid, prices[2 + size + bus][bus]), -by_p[bus]))
        if q_mvar < unit["q_max_mvar"] - AT_LIMIT:
            moves.append((0, by_q[bus]))
        if q_mvar > unit["q_min_mvar"] + AT_LIMIT:
            moves.append((0, -by_q[bus]))
    gains, uses = zip(*moves, (0, 0 * by_p[0]), strict=True)
    constraints = -np.column_stack([uses, np.ones(len(gains))])
    least = linprog([0] * binding.shape[1] + [1], constraints, -np.array(gains))
    assert least.success
    return Verdict(abs(price - rows["price"]).max(), excess[1].max(), binding.shape[1], least.fun)
