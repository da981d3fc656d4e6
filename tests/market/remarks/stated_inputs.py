"""Every column and key, with a value that should matter and whatever else it needs to."""

from dataclasses import dataclass, field

import pandas as pd

ROWS = {
    "buses": 3,
    "generators": "unit",
    "loads": "homes",
    "branches": "B2",
    "dc_lines": "link",
    "storage": "store",
    "reserves": "spare",
}
# Rows that stand in the case only for their own table's columns, or on request.
EXTRA_ROWS = {
    "dc_lines": {"id": "link", "from_bus": 1, "to_bus": 3, "p_max_mw": 30, "cost_usd_mwh": -1},
    "storage": {
        "id": "store",
        "bus": 3,
        "charge_max_mw": 20,
        "discharge_max_mw": 20,
        "energy_max_mwh": 10,
    },
    "reserves": {"id": "spare", "up_mw": 5},
}
# They describe, and never change a number.
LABELS = {
    "buses.name": "Mill",
    "buses.map_x": 1.0,
    "buses.map_y": 1.0,
    "buses.vm_start_pu": 1.02,
    "buses.base_kv": 110.0,  # it converts ohms and amperes as a table is read
    "generators.p_start_mw": 7.0,
    "generators.q_start_mvar": 7.0,
    **{f"{table}.origin": "a ledger" for table in ROWS},
}
# They count on three phases, as tests/scenarios/readers/opendss shows, and are else named.
THREE_PHASE = {
    **{f"{table}.nodes": "1" for table in ("generators", "loads", "storage")},
    **{f"{table}.connection": "delta" for table in ("generators", "loads", "storage")},
    "horizon.load_shapes": "daily",
    "horizon.start_h": 6,
}


def base_keys():
    """Each unit and bid is between its limits, so that any change to them tells."""
    reactive = {"q_min_mvar": -100, "q_max_mvar": 100}
    offers = {"reserve_up_max_mw": 50, "reserve_up_usd_mwh": 4, "reserve_down_max_mw": 50}
    line = {"r_pu": 0.02, "x_pu": 0.1, "annuity_usd_mwh": 0}
    return {
        "buses": [
            {"bus": 1, "is_reference": True, "vm_min_pu": 1, "vm_max_pu": 1},
            {"bus": 2},
            {"bus": 3},
        ],
        "branches": [
            {"id": f"B{k + 1}", "from_bus": a, "to_bus": b, **line}
            for k, (a, b) in enumerate([(1, 2), (1, 3), (2, 3)])
        ],
        "generators": [
            {
                "id": "grid",
                "bus": 1,
                "p_max_mw": 300,
                "cost_usd_mwh": 10,
                "cost_usd_mw2h": 0.01,
                "forced_outage_rate": 0,
                **reactive,
                **offers,
            },
            {
                "id": "unit",
                "bus": 2,
                "p_max_mw": 100,
                "cost_usd_mwh": 5,
                "cost_usd_mw2h": 0.1,
                **reactive,
            },
        ],
        "loads": [
            {"id": "homes", "bus": 3, "p_mw": 100, "q_mvar": 30, "voll_usd_mwh": 1000},
            {"id": "mill", "bus": 3, "p_mw": 50, "bid_usd_mwh": 17, "bid_usd_mw2h": -0.1},
        ],
    }


@dataclass(frozen=True)
class Entry:
    """`given` holds the other entries that it needs, and `rows` the tables of EXTRA_ROWS."""

    value: object
    given: dict = field(default_factory=dict)
    rows: tuple = ()


def _curve(table, stem, unit, given=None):
    sign = -1 if stem == "bid" else 1
    return {
        f"{table}.{stem}_{name}": Entry(value, given or {})
        for name, value in {
            "usd_h": 7,
            f"usd_{unit}h": 8,
            f"usd_{unit}2h": sign * 0.2,
            "higher": [sign * 1e-3],
            "points": [(-100, 0), (10, 11), (100, 11 + sign * 90)],
        }.items()
    }


def _together(table, cells, given=None):
    """Columns that are valid only as a set. Each is moved in turn."""
    whole = {f"{table}.{name}": value for name, (value, _) in cells.items()} | (given or {})
    return {f"{table}.{name}": Entry(other, whole) for name, (_, other) in cells.items()}


def _outages(table):
    rates = {"failures_per_yr": (10, 40), "repair_h": (100, 400)}
    return {f"{table}.forced_outage_rate": Entry(0.2)} | _together(table, rates)


BIDS = {"loads.bid_usd_mwh": 30, "loads.bid_usd_mw2h": -0.1, "loads.voll_usd_mwh": None}
RAMPS = {"generators.ramp_up_mw_h": 1, "generators.ramp_down_mw_h": 1}
RATED = {"branches.rating_mva": 60}
UP = {"generators.reserve_up_max_mw": 2}
DOWN = {"generators.reserve_down_max_mw": 2, "reserves.down_mw": 9}
CURVE = {"pc1_mw": (0, 20), "pc2_mw": (100, 50)}
# The unit wants about 16 MVAr: one curve holds it below that, and the other above.
BELOW = {
    "qc1_min_mvar": (-50, -50),
    "qc2_min_mvar": (-50, -50),
    "qc1_max_mvar": (8, 4),
    "qc2_max_mvar": (0, -9),
}
ABOVE = {
    "qc1_min_mvar": (30, 40),
    "qc2_min_mvar": (50, 70),
    "qc1_max_mvar": (99, 99),
    "qc2_max_mvar": (99, 99),
}
FILLS = {"storage.energy_initial_mwh": 2, "storage.energy_final_mwh": 6}
EMPTIES = {"storage.energy_initial_mwh": 6, "storage.energy_final_mwh": 2}
Q_RANGES = {
    f"dc_lines.q_{end}_{side}_mvar": mvar
    for end in ("from", "to")
    for side, mvar in (("min", -9), ("max", 9))
}

COLUMNS = {
    "buses.bus": Entry(7, {"loads.bus": 2, "at": ("buses", {"bus": 4})}),
    "buses.in_service": Entry(False),
    "buses.is_reference": Entry(True, {"at": ("buses", {"bus": 1, "is_reference": False})}),
    "buses.vm_min_pu": Entry(1.0),
    "buses.vm_max_pu": Entry(0.95),
    "buses.shunt_mw": Entry(5),
    "buses.shunt_mvar": Entry(5),
    "buses.va_start_deg": Entry(30, {"row": 1}),
    "buses.zone": Entry(
        "north",
        {"row": 2, "at": ("buses", {"bus": 1, "zone": "north"}), "reserves.zone": "north", **UP},
        ("reserves",),
    ),
    "generators.id": Entry("renamed"),
    "generators.bus": Entry(3),
    "generators.kind": Entry("wind"),
    "generators.in_service": Entry(False),
    "generators.p_min_mw": Entry(60),
    "generators.p_max_mw": Entry(10),
    "generators.q_min_mvar": Entry(50),
    "generators.q_max_mvar": Entry(0),
    **_curve("generators", "cost", "mw"),
    **_curve("generators", "q_cost", "mvar"),
    **{k: v for k, v in _together("generators", CURVE | BELOW).items() if "min" not in k},
    **{k: v for k, v in _together("generators", CURVE | ABOVE).items() if "min" in k},
    "generators.ramp_up_mw_h": Entry(0.5),
    "generators.ramp_down_mw_h": Entry(0.5),
    "generators.p_initial_mw": Entry(5, RAMPS),
    "generators.reserve_up_max_mw": Entry(2, rows=("reserves",)),
    "generators.reserve_up_usd_mwh": Entry(1, UP, ("reserves",)),
    "generators.reserve_down_max_mw": Entry(2, {"reserves.down_mw": 9}, ("reserves",)),
    "generators.reserve_down_usd_mwh": Entry(1, DOWN, ("reserves",)),
    **_outages("generators"),
    "loads.id": Entry("renamed"),
    "loads.bus": Entry(2),
    "loads.in_service": Entry(False),
    "loads.p_mw": Entry(80),
    "loads.q_mvar": Entry(10),
    "loads.p_min_mw": Entry(45, {"row": "mill"}),
    "loads.energy_need_mwh": Entry(45, {"row": "mill"}),
    **_curve("loads", "bid", "mw", BIDS),
    "loads.voll_usd_mwh": Entry(11),
    "loads.customers": Entry(5, {"tariff.recovery": "customer", "tariff.revenue_usd_yr": 1e6}),
    "loads.interruption_usd_mwh": Entry(90, {"row": "mill", "generators.forced_outage_rate": 0.2}),
    **{
        f"loads.{power}_{part}": Entry(0.5)
        for power in "pq"
        for part in ("impedance_share", "current_share", "exponent")
    },
    **{f"loads.{name}_share": Entry(0.5) for name in ("residential", "industrial", "commercial")},
    "branches.id": Entry("renamed"),
    "branches.from_bus": Entry(2),
    "branches.to_bus": Entry(2),
    "branches.in_service": Entry(False),
    "branches.r_pu": Entry(0.05),
    "branches.x_pu": Entry(0.05),
    "branches.b_pu": Entry(0.1),
    "branches.g_pu": Entry(0.01),
    "branches.tap_ratio": Entry(0.97),
    "branches.shift_deg": Entry(2),
    "branches.rating_mva": Entry(50),
    "branches.emergency_rating_mva": Entry(60),
    "branches.lumped_circuits": Entry(
        2, {"branches.rating_mva": 90, "settings.contingencies": ["B2"]}
    ),
    "branches.angle_min_deg": Entry(-2, {"branches.from_bus": 3, "branches.to_bus": 1}),
    "branches.angle_max_deg": Entry(2),
    **_outages("branches"),
    "branches.annuity_usd_mwh": Entry(1, RATED),
    "dc_lines.id": Entry("renamed"),
    "dc_lines.from_bus": Entry(2),
    "dc_lines.to_bus": Entry(2),
    "dc_lines.in_service": Entry(False),
    "dc_lines.p_min_mw": Entry(10, {"dc_lines.cost_usd_mwh": 9}),
    "dc_lines.p_max_mw": Entry(10),
    "dc_lines.loss_mw": Entry(1),
    "dc_lines.loss_share": Entry(0.05),
    **{
        f"dc_lines.q_{end}_min_mvar": Entry(
            8, Q_RANGES | {f"dc_lines.q_{end}_max_mvar": 99, f"dc_lines.q_{end}_min_mvar": 60}
        )
        for end in ("from", "to")
    },
    **{f"dc_lines.q_{end}_max_mvar": Entry(-8, Q_RANGES) for end in ("from", "to")},
    **_curve("dc_lines", "cost", "mw"),
    "storage.id": Entry("renamed"),
    "storage.bus": Entry(2),
    "storage.in_service": Entry(False),
    "storage.charge_max_mw": Entry(1),
    "storage.discharge_max_mw": Entry(1),
    "storage.energy_min_mwh": Entry(4),
    "storage.energy_max_mwh": Entry(4),
    "storage.charge_efficiency": Entry(0.98, FILLS),
    "storage.discharge_efficiency": Entry(0.98, EMPTIES),
    "storage.energy_initial_mwh": Entry(5),
    "storage.energy_final_mwh": Entry(5),
    "storage.wear_usd_mwh": Entry(0.1, EMPTIES),
    "reserves.id": Entry("renamed"),
    "reserves.in_service": Entry(False),
    "reserves.zone": Entry("north", {"at": ("buses", {"bus": 1, "zone": "north"}), **UP}),
    "reserves.up_mw": Entry(9),
    "reserves.down_mw": Entry(9),
}

HOMES = {
    "loads.residential_share": 0.3,
    "loads.industrial_share": 0.3,
    "loads.commercial_share": 0.3,
}
FAILING = {"generators.forced_outage_rate": 0.2, "branches.forced_outage_rate": 0.1}
SAMPLED = FAILING | {"reliability.states": "sample", "reliability.samples": 20}
SETTINGS = {
    "settings.model": Entry("dc"),
    "settings.flow_limit": Entry("active", RATED),
    "settings.voll_usd_mwh": Entry(11, {"loads.voll_usd_mwh": None}),
    "settings.dg_share": Entry(0.2),
    "settings.reference_price_usd_mwh": Entry(14),
    "settings.n_minus_1": Entry(True, {"branches.rating_mva": 80}),
    "settings.contingencies": Entry(["B2"], {"branches.rating_mva": 80}),
    "settings.simultaneous_charging": Entry(
        "report",
        {
            "storage.charge_efficiency": 0.5,
            "at": ("generators", {"id": "grid", "cost_usd_mwh": -40}),
        },
        ("storage",),
    ),
    **{
        f"settings.class_exponents.{name}": Entry([2, 2], HOMES)
        for name in ("residential", "industrial", "commercial")
    },
    "tariff.price_usd_mwh": Entry(20),
    "tariff.revenue_usd_yr": Entry(1e6),
    "tariff.recovery": Entry("none", {"tariff.revenue_usd_yr": 1e6}),
    "reliability.states": Entry("sample", FAILING),
    "reliability.order": Entry(1, FAILING),
    "reliability.samples": Entry(7, SAMPLED),
    "reliability.distinct_states": Entry(3, SAMPLED),
    "reliability.seed": Entry(5, SAMPLED),
    "reliability.shares": Entry("own_gap", RATED),
    "reliability.efficiency": Entry("paper", FAILING),
    "reliability.settlement": Entry("exact", {"at": ("loads", {"id": "mill", "bus": 2})}),
    "reliability.hours_per_year": Entry(
        100,
        FAILING | {"at": ("generators", {"id": "grid", "forced_outage_rate": 0.1, "p_max_mw": 95})},
    ),
}

DEAR, WAS_OFF = {"generators.cost_usd_h": 500}, {"generators.off_before_h": 1}
# It stays off, and would gain by running at the price that this leaves.
ALL_OR_NOTHING = {"generators.p_min_mw": 100, "generators.cost_usd_mwh": 12}
ALL_OR_NOTHING["generators.cost_usd_mw2h"] = 0
COMMITMENT = {
    "generators.must_run": Entry(True, DEAR),
    "generators.min_up_h": Entry(3, DEAR | {"generators.on_before_h": 1}),
    "generators.on_before_h": Entry(1, DEAR | {"generators.min_up_h": 3}),
    "generators.min_down_h": Entry(3, WAS_OFF),
    "generators.off_before_h": Entry(1, {"generators.min_down_h": 3}),
    "generators.startup_usd": Entry(50, WAS_OFF),
    "generators.startup_steps": Entry([(0, 10), (1, 50)], WAS_OFF),
    "generators.shutdown_usd": Entry(50, DEAR),
    "generators.startup_max_mw": Entry(5, WAS_OFF),
    "generators.shutdown_max_mw": Entry(5, DEAR | {"generators.p_initial_mw": 30}),
    "settings.uplift": Entry("lost-opportunity", ALL_OR_NOTHING),
}
COMMITS = {"settings.commit": Entry(True, DEAR)}
# It tells only in a longer search, as the tests of commitment show, and is else named.
SEARCH = {"settings.gap": 0.1}
# It bounds every clearing, and tells only when it is reached.
TIME_LIMIT = "settings.time_limit_s"

DAY = [0.5 + hour / 48 for hour in range(24)]
WEATHER = pd.DataFrame(
    {
        "time": pd.date_range("2024-05-28", periods=24 * 6, freq="h"),
        "wind_speed_m_s": [3 + (7 * hour % 11) * 1.3 for hour in range(24 * 6)],
        "irradiance_w_m2": [100 + (5 * hour % 7) * 90 for hour in range(24 * 6)],
    }
)
FILES = {
    "weather.csv": WEATHER.to_csv(index=False),
    "windier.csv": WEATHER.assign(wind_speed_m_s=WEATHER["wind_speed_m_s"] * 1.2).to_csv(
        index=False
    ),
    "load.csv": WEATHER[["time"]].assign(load_pu=0.7).to_csv(index=False),
    "steps.csv": "hour,load_pu\n0,0.6\n1,0.9\n2,0.8\n",
    "thousands.csv": "hour;load_kw\n0;120,000\n1;130,000\n2;110,000\n",
    "either_order.csv": "time,load_pu\n01/02/2024 00:00,0.6\n01/02/2024 01:00,1\n",
    "meter.csv": "hour,load_pu,meter\n0,0.6,7\n1,0.9,7\n2,0.8,7\n",
    "ebcdic.csv": "hour,load_pu\n0,0.6\n1,0.9\n2,0.8\n".encode("cp500"),
}


def _file_options(section, given):
    files = {
        "encoding": ("cp500", "ebcdic"),
        "decimal": (".", "thousands"),
        "day_first": (True, "either_order"),
        "ignore_columns": (["meter"], "meter"),
        "columns": ({"meter": "price_usd_mwh"}, "meter"),
    }
    return {
        f"{section}.{key}": Entry(value, {f"{section}.series": f"{name}.csv", **given})
        for key, (value, name) in files.items()
    }


def _profiles(table, values, given=None, rows=()):
    return {
        f"horizon.{table}.{key}": Entry([first, 0.8 * first, 0.9 * first], given or {}, rows)
        for key, first in values.items()
    }


NO_PROFILE = {"horizon.load_pu": None}
HORIZON = {
    "horizon.steps": Entry(2, NO_PROFILE),
    "horizon.step_h": Entry(2),
    "horizon.period_h": Entry(0.5),
    "horizon.series": Entry("steps.csv", NO_PROFILE),
    "horizon.load_pu": Entry([0.4, 0.5, 0.6]),
    "horizon.price_usd_mwh": Entry([12, 14, 9]),
    **_profiles(
        "generators",
        {
            "available_pu": 0.2,
            "p_min_mw": 70,
            "p_max_mw": 20,
            "cost_usd_mwh": 7,
            "cost_usd_mw2h": 0.2,
        },
    ),
    **_profiles(
        "generators", {"reserve_up_usd_mwh": 1, "reserve_down_usd_mwh": 1}, UP | DOWN, ("reserves",)
    ),
    **_profiles("loads", {"load_pu": 0.5, "p_mw": 60, "q_mvar": 5, "bid_usd_mwh": 11}),
    **_profiles("branches", {"rating_mva": 50}),
    **_profiles("reserves", {"up_mw": 9, "down_mw": 9}, rows=("reserves",)),
    **_file_options("horizon", NO_PROFILE),
}

LAW = {"simulation.wind.weibull_k": 2, "simulation.wind.weibull_c_m_s": 8}
WIND = {"simulation.wind.generator": "unit", "simulation.wind.rated_mw": 20}
SUN = {"simulation.solar.generator": "unit", "simulation.solar.rated_mw": 20}
BETA = {"simulation.solar.irradiance_mean_kw_m2": 0.5, "simulation.solar.irradiance_std_kw_m2": 0.2}
NOISY = {"simulation.loads.p_std_share": 0.1, "at": ("loads", {"id": "mill", "bus": 2})}
HALVES = [{"months": [1, 2, 3, 4, 5], "other": 0.5}, {"months": [6, 7, 8, 9, 10, 11, 12]}]
SIMULATION = {
    "simulation.method": Entry("levels", WIND | LAW),
    "simulation.samples": Entry(9, WIND),
    "simulation.seed": Entry(9, WIND),
    "simulation.price_usd_mwh": Entry(13),
    "simulation.weather": Entry("windier.csv", WIND),
    "simulation.series": Entry("load.csv"),
    **_file_options("simulation", {"simulation.weather": None}),
    "simulation.wind.generator": Entry("grid", WIND | {"simulation.wind.rated_mw": 90}),
    **{
        f"simulation.wind.{key}": Entry(value, WIND)
        for key, value in {
            "rated_mw": 10,
            "cut_in_m_s": 5,
            "rated_m_s": 9,
            "cut_out_m_s": 12,
            "curve": "quadratic",
            "power_curve": [(2, 0), (20, 1)],
            "hub_height_m": 80,
        }.items()
    },
    **{
        f"simulation.wind.{key}": Entry(value, WIND | LAW)
        for key, value in {
            "weibull_k": 3,
            "weibull_c_m_s": 6,
            "levels_m_s": [5],
            "level_samples": 100,
            "level_output": "paper",
        }.items()
    },
    "simulation.wind.measured_height_m": Entry(40, WIND | {"simulation.wind.hub_height_m": 80}),
    "simulation.wind.shear": Entry(0.3, WIND | {"simulation.wind.hub_height_m": 80}),
    "simulation.solar.generator": Entry("grid", SUN | {"simulation.solar.rated_mw": 90}),
    "simulation.solar.modules": Entry(50_000, {"simulation.solar.generator": "unit"}),
    **{
        f"simulation.solar.{key}": Entry(value, SUN | BETA)
        for key, value in {
            "rated_mw": 10,
            "irradiance_mean_kw_m2": 0.3,
            "irradiance_std_kw_m2": 0.1,
            "irradiance_max_kw_m2": 0.8,
            "air_temperature_c": 0,
            "states": 2,
            "module.open_circuit_v": 50,
            "module.short_circuit_a": 12,
            "module.voltage_drop_v_per_c": 0.3,
            "module.current_rise_a_per_c": 0.05,
            "module.noct_c": 60,
        }.items()
    },
    **{
        f"simulation.solar.module.{key}": Entry(
            5, {"simulation.solar.generator": "unit", "simulation.solar.modules": 50_000} | BETA
        )
        for key in ("peak_v", "peak_a")
    },
    "simulation.loads.profile": Entry(DAY),
    **{
        f"simulation.loads.{name}": Entry(0.5, HOMES)
        for name in ("residential", "industrial", "commercial")
    },
    "simulation.loads.p_std_share": Entry(0.1),
    "simulation.loads.q_std_share": Entry(0.1),
    "simulation.loads.correlation": Entry(0.9, NOISY),
    "simulation.loads.seasons.months": Entry(HALVES),
    **{
        f"simulation.loads.seasons.{name}": Entry(
            [HALVES[0] | {name: 0.2}, HALVES[1]],
            HOMES | {"simulation.loads.seasons.months": HALVES},
        )
        for name in ("residential", "industrial", "commercial", "other")
    },
}
