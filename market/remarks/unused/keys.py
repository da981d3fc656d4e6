"""The keys of a case's sections that cannot matter to a run."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from market.remarks.unused.run import NO_AC, NO_COMMITMENT, NO_MARKET, NO_OUTAGES, NO_SECURITY, Run
from scenarios.case.files import WORKBOOK_SUFFIXES, split_location
from scenarios.case.load_models import CLASS_SHARES
from scenarios.case.sections.base import Section, SheetOptions
from scenarios.case.sections.simulation import Simulation, Solar, Wind
from scenarios.case.sections.tariff import WITHOUT_A_CHARGE
from scenarios.errors import listing
from scenarios.horizon.periods import shares_series

# The reason, and the keys that it holds for.
_Idle = tuple[str, Iterable[str]]
_NOT_LEVELS = 'the method is not "levels"'
_NO_WEATHER = "the horizon has no weather for it, so it runs like any other generator"
_CURRENTS = "a three-phase rating always limits current"
_MEASURED = "a series gives the weather itself"


def unused_keys(run: Run) -> Iterator[tuple[str, str]]:
    case, simulation = run.case, run.case.simulation
    yield from _stated("[settings]", case.settings, _settings(run))
    if case.circuit and case.settings.flow_limit != "current":
        yield _CURRENTS, "flow_limit of [settings]"
    if not run.is_dc:
        exponents = case.settings.class_exponents
        yield from _stated("[settings.class_exponents]", exponents, _absent_classes(run))
    yield from _stated("[reliability]", case.reliability, _reliability(run))
    yield from _stated("[tariff]", case.tariff, _tariff(run))
    yield from _stated("[horizon]", case.horizon, _file_options(case.horizon))
    method: str = simulation.method
    periods = run.network.periods
    measured = periods.plants if periods else ()
    is_shared = shares_series(case)
    is_cleared = run.study == "clear" or (case.horizon.is_stated and not is_shared)
    if is_cleared:
        # A horizon's series can bring the weather for the plants.
        used = {"wind", "solar"} if measured else set()
        if is_shared:
            used |= {key for key, value in simulation if value == case.horizon.series}
            used |= {*SheetOptions.model_fields, *["method"] * (method == "series")}
        keys = [key for key in Simulation.model_fields if key not in used]
        yield from _stated("[simulation]", simulation, [("only simulate and site read it", keys)])
        if not measured:
            return
        method = "series"
    else:
        yield from _stated("[simulation]", simulation, _simulation(simulation, method))
        yield from _stated("[simulation.loads]", simulation.loads, _loads(run))
        for season in simulation.loads.seasons:
            yield from _stated("[simulation.loads.seasons]", season, _absent_classes(run))
    units = run.network.generators.ids.tolist()
    plants: list[tuple[Wind | Solar, Iterable[_Idle]]] = [
        *((wind, _wind(wind, method)) for wind in simulation.wind),
        *((solar, _solar(solar, method)) for solar in simulation.solar),
    ]
    for plant, idle in plants:
        if plant.generator not in units:
            idle = [("it is out of service", type(plant).model_fields)]
        elif is_cleared and plant.generator not in measured:
            idle = [(_NO_WEATHER, type(plant).model_fields)]
        yield from _stated(f"plant {plant.generator}", plant, idle)


def _stated(place: str, section: Section, idle: Iterable[_Idle]) -> Iterator[tuple[str, str]]:
    """Of the keys that depart from their defaults, each under the first reason that covers it."""
    fields = type(section).model_fields
    left = {
        key
        for key in section.model_fields_set
        if getattr(section, key) != fields[key].get_default(call_default_factory=True)
    }
    for reason, keys in idle if left else ():
        if own := [key for key in keys if key in left]:
            left -= set(own)
            yield reason, f"{', '.join(own)} of {place}"


def _settings(run: Run) -> Iterator[_Idle]:
    network, loads = run.network, run.network.loads
    if run.study == "site":
        yield NO_MARKET, ("model", "voll_usd_mwh", "n_minus_1", "contingencies")
        yield NO_MARKET, ("commit", "gap", "time_limit_s", "uplift")
    if not run.commits:
        yield NO_COMMITMENT, ("gap", "uplift")
    if run.is_dc:
        yield NO_AC, ("flow_limit", "class_exponents")
    if not run.is_secured:
        yield NO_SECURITY, ["contingencies"]
    elif run.study != "check" and "welfare-share" not in run.rules:
        ratings = (network.branches[name] for name in ("rating_mva", "emergency_rating_mva"))
        if not any(np.isfinite(own).any() for own in ratings):
            yield "no branch has a rating", ("n_minus_1", "contingencies")
    if np.isinf(network.branches["rating_mva"]).all() and not network.wiring:
        yield "no branch has a rating", ["flow_limit"]
    if not run.prices_by("profit-share"):
        reference = ["reference_price_usd_mwh"] * (not run.prices_by("average-loss"))
        yield "profit-share is not priced", ["dg_share", *reference]
    if not len(network.storage):
        yield "there is no storage", ["simultaneous_charging"]
    has_own = ~np.isnan(run.case.tables["loads"]["voll_usd_mwh"])
    if not any(
        (own["sheddable"] & ~has_own[own["row"]]).any() for own in (loads, network.dark["loads"])
    ):
        yield "no fixed load lacks a value of its own", ["voll_usd_mwh"]


def _absent_classes(run: Run) -> Iterator[_Idle]:
    for name, share in CLASS_SHARES.items():
        if not run.network.loads[share].any():
            yield f"no load is {name}", [name]


def _reliability(run: Run) -> Iterator[_Idle]:
    reliability = run.case.reliability
    if not run.prices_by("welfare-share"):
        yield NO_OUTAGES, type(reliability).model_fields
    elif reliability.states == "sample":
        yield "the outage states are sampled", ["order"]
    elif reliability.order is not None:
        yield "the outage states are enumerated", ("samples", "seed", "distinct_states")
    elif reliability.states == "enumerate":
        yield "the outage states are enumerated", ("samples", "seed")


def _tariff(run: Run) -> Iterator[_Idle]:
    if run.study == "site":
        yield NO_MARKET, type(run.case.tariff).model_fields
    elif not run.prices_by("flat"):
        yield "flat is not priced", ["price_usd_mwh"]
    if run.study != "check" and set(run.rules) <= set(WITHOUT_A_CHARGE):
        breaks_even = "flat" in run.rules and run.case.tariff.price_usd_mwh is None
        keys = ["recovery"] if breaks_even else ["recovery", "revenue_usd_yr"]
        yield f"{listing(run.rules)} takes no network charge", keys


def _file_options(section: SheetOptions) -> Iterator[_Idle]:
    files = [split_location(file)[0].suffix.lower() for file in section.files()]
    if not files:
        yield "it names no file", SheetOptions.model_fields
    elif all(suffix in WORKBOOK_SUFFIXES for suffix in files):
        yield "a workbook states its own encoding", ["encoding"]


def _simulation(simulation: Simulation, method: str) -> Iterator[_Idle]:
    # A series may come from Python, and then needs no file.
    if method != "series" or simulation.files():
        yield from _file_options(simulation)
    if method != "monte-carlo":
        draws_levels = method == "levels" and any(own.level_samples for own in simulation.wind)
        yield 'the method is not "monte-carlo"', ["samples", *["seed"] * (not draws_levels)]


def _loads(run: Run) -> Iterator[_Idle]:
    settings, loads = run.case.simulation.loads, run.network.loads
    if not (settings.p_std_share or settings.q_std_share):
        yield "the loads have no deviation", ["correlation"]
    yield from _absent_classes(run)
    own = sum(
        loads[share] for name, share in CLASS_SHARES.items() if getattr(settings, name) is not None
    )
    if np.all(np.asarray(own) > 1 - 1e-9):
        yield "every load follows its classes' profiles", ["profile"]
    if run.is_dc:
        yield NO_AC, ["q_std_share"]


def _wind(wind: Wind, method: str) -> Iterator[_Idle]:
    if method != "levels":
        yield _NOT_LEVELS, ("levels_m_s", "level_samples", "level_output")
    if method == "series":
        yield _MEASURED, ("weibull_k", "weibull_c_m_s")
    elif wind.weibull_k is not None:
        yield "its Weibull law is for the hub", ("hub_height_m", "measured_height_m", "shear")
    if wind.hub_height_m is None:
        yield "it has no hub_height_m", ("measured_height_m", "shear")
    if wind.power_curve is not None:
        yield "it has a power_curve", ("curve", "cut_in_m_s", "rated_m_s", "cut_out_m_s")


def _solar(solar: Solar, method: str) -> Iterator[_Idle]:
    if method != "levels":
        yield _NOT_LEVELS, ["states"]
    if method == "series":
        yield _MEASURED, [key for key in Solar.model_fields if key.startswith("irradiance")]
