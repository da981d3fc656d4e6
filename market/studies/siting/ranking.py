"""`market.site`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from math import isfinite, sqrt
from numbers import Real

import numpy as np

from market.remarks.slips import slips
from market.remarks.unused import NOT_USED, Run, unused_inputs
from market.results.annexes import document_for
from market.results.siting import Siting
from market.runtime.progress import progress_bar
from market.studies.siting.search import Search
from market.studies.siting.study import Study, supplied_at_reference
from models.network import Network
from models.opf.warnings import network_warnings
from models.violations import TOLERANCE_PU
from scenarios.case.table import Array, Table, object_array
from scenarios.errors import InputError, listing, suggest
from scenarios.loading import Source, load

CRITERIA = ("vsi", "imo", "loss", "cost")
_PROBE_SHARE, _AT_THE_TOP = 0.25, 0.9999
_UNSHOWN = ("excess_pu", "worst", "is_unsure")


def _checked(name: str, value: object, least: float, most: float = np.inf) -> float:
    if not (isinstance(value, Real) and isfinite(value) and least <= float(value) <= most):
        raise InputError.at(name, f"it is {value!r}", f"Give a number from {least:g} to {most:g}")
    return float(value)


@progress_bar("Ranking the buses")
def site(
    case: Source,
    by: str = "vsi",
    *,
    size_mw: float | None = None,
    max_size_mw: float | None = None,
    weights: Sequence[float] = (1, 1, 1),
    cost_usd_mwh: float | None = None,
    power_factor: float = 1.0,
    like: str | Sequence[str] | None = None,
) -> Siting:
    """Rank the buses as sites for one new unit, by "vsi", "imo", "loss" or "cost".

    Without `size_mw`, "vsi" tries a quarter of the load and the others find each bus's best size.
    `weights` are the IMO's, for active loss, reactive loss and voltage deviation. `like` names a
    wind or solar plant whose output the unit follows; otherwise it runs flat out. Several names
    site a unit for each, together. Figures are means over the snapshots that `simulate` takes.
    """
    if by not in CRITERIA:
        raise InputError.at("by", f"there is no criterion '{by}'", suggest(by, CRITERIA))
    if by == "cost" and cost_usd_mwh is None:
        raise InputError.at(
            "by cost",
            "the new unit's cost is not given",
            "Give cost_usd_mwh (--cost), with its capital cost",
        )
    shares = np.array([_checked("weights", weight, 0) for weight in weights])
    if len(shares) != 3 or not shares.any():
        raise InputError.at(
            "weights", "they do not fit", "Give three: active loss, reactive loss and voltage"
        )
    case, cosine = supplied_at_reference(load(case)), _checked("power_factor", power_factor, 0.1, 1)
    likes: list[str | None] = [like] if like is None or isinstance(like, str) else [*like] or [None]
    study = Study(
        case,
        likes,
        sqrt(1 - cosine**2) / cosine,
        shares / shares.sum(),
        _checked("cost_usd_mwh", cost_usd_mwh or 0, -1e6),
    )
    network = study.network
    at, load_mw = np.setdiff1d(np.arange(len(network.buses)), network.references), study.load_mw
    figure = {"loss": "loss_mw", "cost": "cost_usd_h"}.get(by, by)
    is_sized = size_mw is None and by != "vsi"
    if not is_sized:
        size_mw = _checked("size_mw", _PROBE_SHARE * load_mw if size_mw is None else size_mw, 0)
    most_mw = _checked(
        "max_size_mw", study.ample_size_mw if max_size_mw is None else max_size_mw, 0
    )
    base, search = (
        study.figures(0, at[:1], np.zeros(1)),
        Search(study, at, figure, size_mw, most_mw),
    )
    has_settled = len(likes) == 1 or search.place_together()
    sizes, found = search.every_bus()
    has_flow, order = np.isfinite(found["loss_mw"]), search.order(found)
    if not has_flow.any():
        problem = "the feeder has no power flow with this unit at any bus"
        raise InputError.at("size_mw", problem, "Give a smaller size, in MW")
    order, within = order[has_flow[order]], found["excess_pu"] <= TOLERANCE_PU
    if cost_usd_mwh is None:
        found["cost_usd_h"] = found["cost_usd_h"] * np.nan
    shown = {name: values for name, values in found.items() if name not in _UNSHOWN}
    table = Table({"bus": network.buses.ids[at]}).with_columns(
        rank=0, size_mw=sizes, **shown, within_limits=within
    )
    placed = [(at[order[0]], sizes[order[0]]), *(study.placed[k] for k in range(1, len(likes)))]
    units = Table({"unit": np.arange(len(likes)) + 1}).with_columns(
        like=object_array(likes),
        bus=network.buses.ids[[bus for bus, _ in placed]],
        size_mw=np.array([own_mw for _, own_mw in placed]),
    )
    unranked = table.ids[~has_flow]
    warnings = list(_caveats(study, unranked, (~within & has_flow).sum(), has_settled))
    if len(unsure := table.ids[found["is_unsure"] | base["is_unsure"]]):
        warnings.append(
            f"The other generators' best dispatch was not found for bus {listing(unsure)}, so "
            "the figures there may be off. Add the unit and run `simulate` to be sure."
        )
    if max_size_mw is not None and not is_sized:
        warnings.append(f"{NOT_USED}no best size is searched for: max_size_mw.")
    if is_sized and max_size_mw is None and (units["size_mw"] > _AT_THE_TOP * most_mw).any():
        warnings.append(
            f"The search ended at its largest size, {most_mw:.4g} MW, so a larger unit may do "
            "better. Give max_size_mw (--max-size)."
        )
    network = Network.at_peaks(case, study.plan)
    warnings += [*study.plan.warnings(), *network_warnings(network)]
    warnings += unused_inputs(Run(case, network, "site"))
    figures = {
        "status": "ranked",
        "case": case.name,
        "by": by,
        "sized": is_sized,
        "options": {
            "weights": shares / shares.sum(),
            "cost_usd_mwh": cost_usd_mwh,
            "power_factor": cosine,
            "like": likes[0] if len(likes) == 1 else likes,
            "max_size_mw": max_size_mw,
        },
        "without_dg": {name: values[0] for name, values in base.items() if name not in _UNSHOWN},
        "method": study.plan.settings.method,
        "snapshots": study.plan.size if study.plan.varies else 1,
        "no_power_flow": unranked,
        "warnings": [*case.notes, *slips(case, network), *warnings],
    }
    tables = {
        "buses": table.take(order).with_columns(rank=np.arange(len(order)) + 1),
        "units": units,
    }
    return Siting(document_for(case, "siting", figures, tables), case.files)


def _caveats(study: Study, unranked: Array, beyond: int, has_settled: bool) -> Iterator[str]:
    if beyond:
        yield f"At {beyond} buses the feeder passes a limit with this unit."
    if len(unranked):
        yield f"With this size at bus {listing(unranked)} there is no power flow, and so no rank."
    if study.share_left_out:
        yield (
            f"The feeder has no power flow for {study.share_left_out:.2%} of the time, even "
            "without a new unit. All figures are over the rest."
        )
    if not has_settled:
        yield "The units were still moving when the search stopped, so better places may exist."
    source = study.network.buses.take(study.network.references)
    if source["vm_min_pu"][0] < source["vm_max_pu"][0]:
        yield (
            f"Siting holds the substation at {study.source_pu:g} p.u. A clearing may choose "
            "another voltage, and so have other losses."
        )
