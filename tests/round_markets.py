"""Small markets of round numbers, which meet their limits exactly and tie, and the same markets
written in other ways: with rows shuffled, buses renamed, or power or money in other units."""

import copy
import re

import numpy as np

import market

TABLES = ("buses", "branches", "generators", "loads", "storage", "reserves", "dc_lines")


def round_market(seed, model="ac", short_lines=False):
    """The keywords of a Case."""
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    size = pick(2, 3, 3, 4, 5)
    ends = [(int(rng.integers(1, bus)), bus) for bus in range(2, size + 1)]
    if size > 2 and rng.random() < 0.4:
        ends.append((1, size))
    branches = []
    for number, (start, end) in enumerate(ends):
        x_pu = pick(0.01, 0.02, 0.05, 0.1)
        if short_lines and (number == 0 or rng.random() < 0.5):
            x_pu = pick(1e-7, 1e-6, 3e-6, 1e-5, 3e-5, 1e-4)
        branches.append(
            {"id": f"b{number}", "from_bus": start, "to_bus": end, "x_pu": x_pu}
            | {"r_pu": x_pu * pick(0, 0.1, 0.1, 0.5), "b_pu": pick(0, 0, 0, 0.02)}
            | pick({}, {"rating_mva": pick(20, 40, 50, 50)})
        )
    generators = []
    for number in range(pick(2, 3, 4)):
        p_max_mw, price, q_mvar = pick(20, 40, 50, 100), pick(0, 10, 10, 30, 50), pick(20, 50, 100)
        offer = pick(
            {"cost_usd_mwh": price},
            {"cost_usd_mwh": price},
            {"cost_usd_mwh": price},
            {"cost_usd_mwh": price, "cost_usd_mw2h": 0.1},
            {"cost_points": [(0, 0), (10, 10 * price), (p_max_mw, (price + 20) * p_max_mw - 200)]},
        )
        generators.append(
            {"id": f"g{number}", "bus": 1 if number == 0 else int(rng.integers(1, size + 1))}
            | {"p_max_mw": p_max_mw, "q_min_mvar": -q_mvar, "q_max_mvar": q_mvar, **offer}
        )
    loads = [
        {"id": f"l{bus}", "bus": bus, "p_mw": pick(10, 20, 20, 40, 50), "q_mvar": pick(0, 5, 10)}
        | pick({}, {}, {}, {"bid_usd_mwh": pick(30, 60)})
        for bus in range(2, size + 1)
        if bus == size or rng.random() < 0.7
    ]
    return {
        "base_mva": 100,
        "buses": [{"bus": bus, "is_reference": bus == 1} for bus in range(1, size + 1)],
        "branches": branches,
        "generators": generators,
        "loads": loads,
        "settings": {"model": model, "voll_usd_mwh": 1000},
    }


def shuffled(keys, seed=0):
    rng = np.random.default_rng(seed)
    rows = {name: keys[name] for name in TABLES if name in keys}
    return keys | {
        name: [table[at] for at in np.roll(rng.permutation(len(table)), 1)]
        for name, table in rows.items()
    }


def new_name(bus):
    """It sorts the other way round."""
    return f"bus {99 - bus}"


def renamed(keys):
    keys = copy.deepcopy(keys)
    for name in TABLES:
        for row in keys.get(name, ()):
            row |= {end: new_name(row[end]) for end in ("bus", "from_bus", "to_bus") if end in row}
    return keys


def rescaled(keys, power=1.0, money=1.0, keeps_base=False):
    """With every MW times `power`, and every price per MWh times `money`."""

    def scaled(label, value):
        if label.endswith("_points"):
            return [(mw * power, usd_h * power * money) for mw, usd_h in value]
        if label in ("r_pu", "x_pu", "b_pu", "g_pu"):
            return value * power ** (keeps_base * (-1 if label[0] in "rx" else 1))
        for pattern, factor in (
            ("_usd_mw2h$", money / power),
            ("_usd_(mwh|mvarh)$", money),
            ("_usd(_h|_yr)?$", money * power),
            ("_(mw|mvar|mva|mwh|mw_h)$", power),
        ):
            if re.search(pattern, label):
                return value * factor
        return value

    def scaled_row(row):
        return {label: scaled(label, value) for label, value in row.items()}

    changed = {name: list(map(scaled_row, keys[name])) for name in TABLES if name in keys}
    changed["settings"] = scaled_row(keys.get("settings", {}))
    return keys | changed | {"base_mva": keys.get("base_mva", 100) * (1 if keeps_base else power)}


def over_three_hours(keys, seed):
    """With a store, a ramp limit and a reserve."""
    rng = np.random.default_rng(seed)
    first, *others = keys["generators"]
    store = {"id": "s", "bus": keys["buses"][-1]["bus"], "energy_max_mwh": 20}
    store |= {"charge_max_mw": 10, "discharge_max_mw": 10}
    return keys | {
        "generators": [first | {"ramp_up_mw_h": 10}]
        + [unit | {"reserve_up_max_mw": 10} for unit in others],
        "storage": [store | {"charge_efficiency": float(rng.choice([1, 0.8]))}],
        "reserves": [{"id": "r", "up_mw": 10}],
        "horizon": {"load_pu": [0.5, 1.0, 0.75]},
    }


def with_outages(keys):
    """For `welfare-share`, which needs bids and ratings."""
    bid = {"bid_usd_mwh": 100, "bid_usd_mw2h": -0.5, "interruption_usd_mwh": 50}
    return keys | {
        "generators": [unit | {"forced_outage_rate": 0.1} for unit in keys["generators"]],
        "loads": [load | bid for load in keys["loads"]],
        "branches": [{"rating_mva": 50, "annuity_usd_mwh": 2} | line for line in keys["branches"]],
    }


def three_phase(keys, path):
    """The Case of these keywords on an unbalanced network of 100 kV, with its script at `path`.
    The first unit stands for the substation, and each load is heavier on one phase."""

    def name(bus):
        return str(bus).replace(" ", "_")

    (source,) = (row["bus"] for row in keys["buses"] if row["is_reference"])
    ohm = 100**2 / keys["base_mva"]
    source_ohm = min(row["x_pu"] for row in keys["branches"]) * ohm / 100
    stiff = " ".join(f"{part}={source_ohm}" for part in ("r1", "x1", "r0", "x0"))
    lines = [f"new circuit.t bus1={name(source)} basekv=100 pu=1.02 {stiff}"]
    for row in keys["branches"]:
        r, x = (row["r_pu"] + row["x_pu"] / 10) * ohm, row["x_pu"] * ohm
        ends = f"bus1={name(row['from_bus'])} bus2={name(row['to_bus'])}"
        lines.append(f"new line.{row['id']} {ends} r1={r} x1={x} r0={3 * r} x0={3 * x} c1=0 c0=0")
    for row in keys["loads"]:
        for suffix, nodes, share in (("", " kv=100", 0.8), ("a", ".1 phases=1 kv=57.735", 0.2)):
            size = f"kw={1e3 * share * row['p_mw']} kvar={1e3 * share * row['q_mvar']}"
            lines.append(f"new load.{row['id']}{suffix} bus1={name(row['bus'])}{nodes} {size}")
    path.write_text("\n".join([*lines, "set voltagebases=[100]", "calcv"]))
    units = {unit["id"]: unit | {"bus": name(unit["bus"])} for unit in keys["generators"]}
    offer = {label: value for label, value in units.pop("g0").items() if label.startswith("cost")}
    price = offer.get("cost_usd_mwh") or 0.04 * keys["settings"]["voll_usd_mwh"]
    return market.scenario(
        network={"case": path, "vm_min_pu": 0.8, "vm_max_pu": 1.2},
        substation={"cost_usd_mwh": price},
        generators=list(units.values()),
    )
