"""The one schema: every table of a case, and each column's type, unit, default and range."""

from __future__ import annotations

from dataclasses import dataclass
from math import inf, nan
from typing import Any, Literal

Kind = Literal["id", "bus", "text", "flag", "number", "numbers", "points"]
REQUIRED: Any = object()


@dataclass(frozen=True)
class Column:
    """A default of NaN means "not given". `unlimited` is the one infinity that is allowed."""

    name: str
    kind: Kind
    unit: str
    default: Any
    meaning: str
    least: float = -inf
    most: float = inf
    unlimited: float | None = None


def _number(name: str, unit: str, default: Any, meaning: str, **limits: float) -> Column:
    return Column(name, "number", unit, default, meaning, **limits)


def _share(name: str, default: float, meaning: str) -> Column:
    return _number(name, "", default, meaning, least=0, most=1)


def _ceiling(name: str, unit: str, default: float, meaning: str) -> Column:
    return _number(name, unit, default, meaning, least=0, unlimited=inf)


def _range(stem: str, unit: str, low: Any, high: Any, meaning: str) -> tuple[Column, ...]:
    suffix = unit.lower()
    return (
        _number(f"{stem}_min_{suffix}", unit, low, f"Least {meaning}", unlimited=-inf),
        _number(f"{stem}_max_{suffix}", unit, high, f"Most {meaning}", unlimited=inf),
    )


def curve_columns(stem: str) -> tuple[str, str, str, str, str]:
    """The names of a money curve's constant, linear, quadratic, higher and piecewise parts."""
    power = "mvar" if stem.startswith("q_") else "mw"
    return (
        f"{stem}_usd_h",
        f"{stem}_usd_{power}h",
        f"{stem}_usd_{power}2h",
        f"{stem}_higher",
        f"{stem}_points",
    )


def _curve(stem: str, power: str, linear_default: float, meaning: str) -> tuple[Column, ...]:
    constant, linear, quadratic, higher, points = curve_columns(stem)
    return (
        _number(constant, "$/h", 0.0, f"{meaning}: constant term"),
        _number(linear, f"$/{power}h", linear_default, f"{meaning}: linear term"),
        _number(quadratic, f"$/{power}²h", 0.0, f"{meaning}: quadratic term"),
        Column(higher, "numbers", "", (), f"{meaning}: cubic and higher terms, lowest first"),
        Column(points, "points", f"{power}, $/h", (), f"{meaning}: piecewise-linear points"),
    )


_ID = Column("id", "id", "", REQUIRED, "Name, unique in its table; numbered if left out")
_BUS = Column("bus", "bus", "", REQUIRED, "The bus it is connected to")
_WIRING = (
    Column("nodes", "text", "", "", "Three-phase: its bus's nodes, such as `1.2`; blank for all"),
    Column("connection", "text", "", "", "Three-phase: `wye`, `delta` or `open-delta`"),
)
_ENDS = (
    Column("from_bus", "bus", "", REQUIRED, "The bus at the from end"),
    Column("to_bus", "bus", "", REQUIRED, "The bus at the to end"),
)
_IN_SERVICE = Column("in_service", "flag", "", True, "False leaves the row out of the market")
_ORIGIN = Column("origin", "text", "", "", "Where the row was read from, for messages")
_OUTAGES = (
    _share("forced_outage_rate", nan, "Probability of being out"),
    _number("failures_per_yr", "1/yr", nan, "Failure rate; goes with `repair_h`", least=0),
    _number("repair_h", "h", nan, "Mean time to repair", least=0),
)

_COMMITMENT = (
    Column("must_run", "flag", "", False, "Commitment: it is never switched off"),
    _number("min_up_h", "h", 0.0, "Commitment: least time on after a start", least=0),
    _number("min_down_h", "h", 0.0, "Commitment: least time off after a stop", least=0),
    _number("startup_usd", "$", 0.0, "Commitment: cost of a start"),
    Column("startup_steps", "points", "h, $", (), "Commitment: further cost, by hours off"),
    _number("shutdown_usd", "$", 0.0, "Commitment: cost of a stop"),
    _ceiling("startup_max_mw", "MW", inf, "Commitment: most output in its first period on"),
    _ceiling("shutdown_max_mw", "MW", inf, "Commitment: most output in its last period on"),
    _number("on_before_h", "h", nan, "Commitment: time on before the first period", least=0),
    _number("off_before_h", "h", nan, "Commitment: time off before the first period", least=0),
)

BUSES = (
    Column("bus", "bus", "", REQUIRED, "A whole number or a name"),
    Column("name", "text", "", "", "Label"),
    _IN_SERVICE,
    Column("is_reference", "flag", "", False, "Its island's angle and energy-price reference"),
    _number("base_kv", "kV", nan, "Line-to-line voltage; needed for ohms and amperes", least=0),
    _number("vm_min_pu", "p.u.", 0.9, "Lowest allowed voltage", least=0),
    _ceiling("vm_max_pu", "p.u.", 1.1, "Highest allowed voltage"),
    _number("shunt_mw", "MW", 0.0, "Consumed by the shunt at 1 p.u."),
    _number("shunt_mvar", "MVAr", 0.0, "Injected by the shunt at 1 p.u."),
    _number("vm_start_pu", "p.u.", 1.0, "Voltage in the file, kept for reference"),
    _number("va_start_deg", "°", 0.0, "Angle in the file; a reference bus keeps it"),
    Column("zone", "text", "", "", "Reserve zone"),
    _number("map_x", "", nan, "Position in diagrams, eastwards"),
    _number("map_y", "", nan, "Position in diagrams, northwards"),
    _ORIGIN,
)

GENERATORS = (
    _ID,
    _BUS,
    Column("kind", "text", "", "", "Label, such as `substation`, `wind` or `solar`"),
    _IN_SERVICE,
    *_range("p", "MW", 0.0, REQUIRED, "active output"),
    *_range("q", "MVAr", 0.0, 0.0, "reactive output"),
    *_curve("cost", "MW", nan, "Offer"),
    *_curve("q_cost", "MVAr", 0.0, "Reactive cost"),
    _number("pc1_mw", "MW", nan, "Capability curve: lower output"),
    _number("pc2_mw", "MW", nan, "Capability curve: upper output"),
    *_range("qc1", "MVAr", nan, nan, "reactive output at `pc1_mw`"),
    *_range("qc2", "MVAr", nan, nan, "reactive output at `pc2_mw`"),
    _number("p_start_mw", "MW", nan, "Output in the file, kept for reference"),
    _number("q_start_mvar", "MVAr", nan, "Reactive output in the file"),
    _ceiling("ramp_up_mw_h", "MW/h", inf, "Fastest rise between periods"),
    _ceiling("ramp_down_mw_h", "MW/h", inf, "Fastest fall between periods"),
    _number("p_initial_mw", "MW", nan, "Output before the first period, for the ramp limits"),
    _ceiling("reserve_up_max_mw", "MW", 0.0, "Most upward reserve that it offers"),
    _number("reserve_up_usd_mwh", "$/MWh", 0.0, "Price of that, per MW held for an hour"),
    _ceiling("reserve_down_max_mw", "MW", 0.0, "Most downward reserve that it offers"),
    _number("reserve_down_usd_mwh", "$/MWh", 0.0, "Price of that, per MW held for an hour"),
    *_OUTAGES,
    *_COMMITMENT,
    *_WIRING,
    _ORIGIN,
)

LOADS = (
    _ID,
    _BUS,
    _IN_SERVICE,
    _number("p_mw", "MW", REQUIRED, "Demand at 1 p.u.; with a bid or a need, the most it takes"),
    _number("q_mvar", "MVAr", 0.0, "Reactive demand at `p_mw`; the power factor stays fixed"),
    _number("p_min_mw", "MW", 0.0, "With a bid or a need, the least it takes", least=0),
    _number("energy_need_mwh", "MWh", nan, "Energy to take, whenever is cheapest", least=0),
    *_curve("bid", "MW", nan, "Value of consumption (none: a fixed load)"),
    _number("voll_usd_mwh", "$/MWh", nan, "Value of lost load: shed at this price", least=0),
    _number("interruption_usd_mwh", "$/MWh", 0.0, "Cost of an outage's curtailment", least=0),
    _number("customers", "", 1.0, "How many it stands for, in a charge per customer", least=0),
    _number("p_impedance_share", "", 0.0, "ZIP: share of P that goes with V²"),
    _number("p_current_share", "", 0.0, "ZIP: share of P that goes with V"),
    _number("q_impedance_share", "", 0.0, "ZIP: share of Q that goes with V²"),
    _number("q_current_share", "", 0.0, "ZIP: share of Q that goes with V"),
    _number("p_exponent", "", 0.0, "Exponential model: P goes with V to this power"),
    _number("q_exponent", "", 0.0, "Exponential model: Q goes with V to this power"),
    _share("residential_share", 0.0, "Class mix: residential part"),
    _share("industrial_share", 0.0, "Class mix: industrial part"),
    _share("commercial_share", 0.0, "Class mix: commercial part"),
    *_WIRING,
    _ORIGIN,
)

BRANCHES = (
    _ID,
    *_ENDS,
    _IN_SERVICE,
    _number("r_pu", "p.u.", 0.0, "Series resistance"),
    _number("x_pu", "p.u.", REQUIRED, "Series reactance"),
    _number("b_pu", "p.u.", 0.0, "Total charging susceptance, half at each end"),
    _number("g_pu", "p.u.", 0.0, "Total shunt conductance, half at each end"),
    _number("tap_ratio", "", 1.0, "Off-nominal ratio, on the from side", least=1e-3),
    _number("shift_deg", "°", 0.0, "Phase shift; positive delays the to side"),
    _ceiling("rating_mva", "MVA", inf, "Flow limit, as the `flow_limit` setting reads it"),
    _ceiling("emergency_rating_mva", "MVA", nan, "Flow limit after an outage; else `rating_mva`"),
    _number("lumped_circuits", "", 1.0, "Equal circuits that the row sums; N-1 loses one", least=1),
    _number("angle_min_deg", "°", -inf, "Least from-angle less to-angle", unlimited=-inf),
    _number("angle_max_deg", "°", inf, "Most from-angle less to-angle", unlimited=inf),
    *_OUTAGES,
    _number("annuity_usd_mwh", "$/MWh", nan, "Line cost per MW of rating per hour", least=0),
    _ORIGIN,
)

DC_LINES = (
    _ID,
    *_ENDS,
    _IN_SERVICE,
    *_range("p", "MW", 0.0, REQUIRED, "flow at the from end"),
    _number("loss_mw", "MW", 0.0, "Constant loss"),
    _number("loss_share", "", 0.0, "Loss per MW sent"),
    *_range("q_from", "MVAr", 0.0, 0.0, "injection at the from end"),
    *_range("q_to", "MVAr", 0.0, 0.0, "injection at the to end"),
    *_curve("cost", "MW", 0.0, "Cost of the flow"),
    _ORIGIN,
)

STORAGE = (
    _ID,
    _BUS,
    _IN_SERVICE,
    _number("charge_max_mw", "MW", REQUIRED, "Most power drawn", least=0),
    _number("discharge_max_mw", "MW", REQUIRED, "Most power delivered", least=0),
    _number("energy_min_mwh", "MWh", 0.0, "Least stored energy", least=0),
    _number("energy_max_mwh", "MWh", REQUIRED, "Most stored energy", least=0),
    _number("charge_efficiency", "", 1.0, "Stored per MWh drawn", least=0.01, most=1),
    _number("discharge_efficiency", "", 1.0, "Delivered per MWh taken out", least=0.01, most=1),
    _number("energy_initial_mwh", "MWh", nan, "At the start; else the same as at the end"),
    _number("energy_final_mwh", "MWh", nan, "At the end; else the same as at the start"),
    _number("wear_usd_mwh", "$/MWh", 0.0, "Cost per MWh delivered", least=0),
    *_WIRING,
    _ORIGIN,
)

RESERVES = (
    _ID,
    _IN_SERVICE,
    Column("zone", "text", "", "", "The buses whose generators count; blank for all"),
    _number("up_mw", "MW", 0.0, "Upward reserve required", least=0),
    _number("down_mw", "MW", 0.0, "Downward reserve required", least=0),
    _ORIGIN,
)

TABLES: dict[str, dict[str, Column]] = {
    table: {column.name: column for column in columns}
    for table, columns in {
        "buses": BUSES,
        "generators": GENERATORS,
        "loads": LOADS,
        "branches": BRANCHES,
        "dc_lines": DC_LINES,
        "storage": STORAGE,
        "reserves": RESERVES,
    }.items()
}

COMMITMENT = tuple(column.name for column in _COMMITMENT)
WIRING = tuple(column.name for column in _WIRING)

# What one row is called in messages, and the prefix of the identifiers we number ourselves.
ROW_NAMES = {
    "buses": ("bus", ""),
    "generators": ("generator", "G"),
    "loads": ("load", "L"),
    "branches": ("branch", "B"),
    "dc_lines": ("DC line", "DC"),
    "storage": ("storage", "S"),
    "reserves": ("reserve", "R"),
}
