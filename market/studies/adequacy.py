"""Reliability indices of the generators alone."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict, dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from market.remarks.slips import slips
from market.remarks.unused import NOT_USED
from models.network import Network
from scenarios.case.case import SECTIONS, Case
from scenarios.case.table import Array, Table
from scenarios.case.validation import faults_where
from scenarios.errors import InputError, listing
from scenarios.loading import Source, load
from scenarios.reliability.adequacy import Adequacy, generation_adequacy
from scenarios.reliability.firm_load import copper_plate_firm_mw
from scenarios.reliability.states import unavailability


@dataclass(frozen=True)
class CaseAdequacy(Adequacy):
    warnings: tuple[str, ...] = field(default=(), compare=False)


def adequacy(case: Source, hourly_load_pu: ArrayLike | None = None) -> CaseAdequacy:
    """LOLP, LOLE and EENS with the network ignored, by exact convolution.

    Only firm load counts: fixed loads, and what bidders buy when every generator is available.
    `hourly_load_pu` scales each load's size, hour by hour. Without it the load lasts a year.
    """
    case = load(case)
    network = Network.of(case, keep_dark=True)
    units, chances = network.generators, unavailability(network.generators)
    remedy = "Give forced_outage_rate (0 if it never fails), or failures_per_yr and repair_h"
    unknown = np.isnan(chances) & (units["p_max_mw"] > 0)
    if faults := [
        *faults_where(
            "generators", units, unknown, "forced_outage_rate", "it has no outage data", remedy
        )
    ]:
        raise InputError(*faults)
    try:
        profile = np.asarray([1] if hourly_load_pu is None else hourly_load_pu, dtype=float)
    except (TypeError, ValueError):
        profile = np.zeros(0)
    if profile.ndim != 1 or not profile.size or not np.isfinite(profile).all():
        raise InputError.at("hourly_load_pu", "this is not a list of numbers", "Give one per hour")
    hours = case.reliability.hours_per_year if hourly_load_pu is None else 1.0
    load_mw, bought_mw = copper_plate_firm_mw(units, network.loads, profile)
    indices = generation_adequacy(units["p_max_mw"], np.nan_to_num(chances), load_mw, hours)
    warnings = [*case.notes, *slips(case, network), *_flexible(network.loads, profile, bought_mw)]
    if unused := "; ".join(_unused(case, has_hours=hourly_load_pu is not None)):
        reason = "adequacy sets the generators' capacity against the loads' table alone"
        warnings.append(f"{NOT_USED}{reason}: {unused}.")
    return CaseAdequacy(**asdict(indices), warnings=tuple(warnings))


def _flexible(loads: Table, profile: Array, bought_mw: Array) -> Iterator[str]:
    """Say how much of the loads that choose their demand was counted, where it is not all."""
    bids, peak = loads["bids"], profile.argmax()
    most_mw = profile * loads["p_mw"][bids].sum()
    if (bought_mw < most_mw * (1 - 1e-9)).any():
        yield (
            f"Bids ({listing(loads.ids[bids], most=3)}) count only for what they buy with every "
            f"generator available: {bought_mw[peak]:g} of {most_mw[peak]:g} MW at the peak."
        )
    if (needs := loads["chooses"] & ~bids).any():
        yield (
            f"Loads with an energy need ({listing(loads.ids[needs], most=3)}) can wait, so only "
            "their p_min_mw counts."
        )


def _unused(case: Case, has_hours: bool) -> Iterator[str]:
    for name in ("storage", "dc_lines", "reserves"):
        if case.tables[name]["in_service"].any():
            yield f"the table of {name}"
    for name in SECTIONS:
        stated = getattr(case, name).model_dump(exclude_defaults=True)
        if keys := [key for key in stated if has_hours or key != "hours_per_year"]:
            yield f"{', '.join(keys)} of [{name}]"
