"""Seeded feeders with many distributed generators (DGs), as the keywords of a Case."""

import numpy as np

LIMITS = ("none", "voltage", "flow")


def dg_feeder(seed, size=12, dgs=20, limit="none"):
    """About 2 MW of load at 40 $/MWh. With a `limit`, cheap DGs offer far more than it allows.
    Without one, they cost about 40 $/MWh and run at part load. The last two DGs are twins."""
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    ends = [(int(rng.integers(max(1, bus - 3), bus)), bus) for bus in range(2, size + 1)]
    ends += pick([], [], [(2, size)])
    branches = [
        {"id": f"b{number}", "from_bus": start, "to_bus": end}
        | {label: rng.uniform(0.02, 0.12) / size for label in ("r_pu", "x_pu")}
        | ({"rating_mva": pick(2.5, 3)} if limit == "flow" and number % 3 == 0 else {})
        for number, (start, end) in enumerate(ends)
    ]
    loads = [
        {"id": f"l{bus}", "bus": bus, "p_mw": (p_mw := rng.uniform(0.5, 4) / size)}
        | {"q_mvar": p_mw * rng.uniform(0, 0.6)}
        for bus in range(2, size + 1)
        if bus == size or rng.random() < 0.85
    ]
    total_mw, offers = (2, (37, 41)) if limit == "none" else (9, (10, 38))
    kinds = pick(["curved"], ["curved", "flat"], ["curved", "flat", "stepped"])
    reactive_share, units = pick(0, 0, 0.2), []
    for _ in range(dgs - 1):
        p_max_mw, price = total_mw / dgs * pick(0.5, 1, 1.5), rng.uniform(*offers)
        points = [(0, 0), (p_max_mw / 2, price * p_max_mw / 2), (p_max_mw, (price + 2) * p_max_mw)]
        offer = {
            "flat": {"cost_usd_mwh": price},
            "curved": {"cost_usd_mwh": price, "cost_usd_mw2h": rng.uniform(1, 4) / p_max_mw},
            "stepped": {"cost_points": points},
        }[pick(*kinds)]
        q_mvar = reactive_share * p_max_mw
        units.append(
            {"bus": int(rng.integers(2, size + 1)), "p_max_mw": p_max_mw, **offer}
            | {"q_min_mvar": -q_mvar, "q_max_mvar": q_mvar}
        )
    grid = {"id": "grid", "kind": "substation", "bus": 1, "cost_usd_mwh": 40}
    grid |= {"p_min_mw": -99, "p_max_mw": 99, "q_min_mvar": -99, "q_max_mvar": 99}
    band = {"vm_min_pu": 0.8, "vm_max_pu": 1.02 if limit == "voltage" else 1.3}
    return {
        "base_mva": 1,
        "buses": [
            {"bus": 1, "is_reference": True, "vm_min_pu": 1, "vm_max_pu": 1},
            *({"bus": bus, **band} for bus in range(2, size + 1)),
        ],
        "branches": branches,
        "loads": loads,
        "generators": [grid, *({"id": f"dg{n}"} | u for n, u in enumerate([*units, units[-1]]))],
    }
