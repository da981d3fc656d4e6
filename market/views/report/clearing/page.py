"""The summary, and the order of the parts."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from market.document import Document
from market.views.commitment import is_committed, uplift_note
from market.views.impacts import conclusions, has_impacts, is_about_bills
from market.views.numbers import number
from market.views.places import counted, is_three_phase
from market.views.report.clearing.charges import charge_blocks
from market.views.report.clearing.closing import method_blocks
from market.views.report.clearing.day import day_blocks
from market.views.report.clearing.physics import loss_blocks, phase_blocks, voltage_blocks
from market.views.report.clearing.priced import Priced
from market.views.report.clearing.reasons import reason_blocks
from market.views.report.clearing.schedule import schedule_blocks
from market.views.report.clearing.welfare import welfare_blocks
from market.views.report.gains import gains_part, winners_and_losers
from market.views.report.impacts import impacts_part
from market.views.report.page import Page, Part
from models.solution import COMPONENTS


def clearing_page(document: Document) -> Page:
    report = Priced(document)
    figures, results = report.first.figures, report.results
    parts = [Part("Charges", "What does each rule charge?", list(charge_blocks(report)))]
    if is_committed(report.first):
        title = "Which units run, and what do the prices leave unpaid?"
        parts.append(Part("Commitment", title, list(schedule_blocks(report))))
    if report.comparison:
        parts.append(gains_part(report.comparison, report.unit))
    if has_impacts(document):
        parts.insert(0, impacts_part(document))
    reasons = list(reason_blocks(report))
    parts.append(Part("Reasons", "Why is the price at this bus what it is?", reasons))
    span = "one hour"
    if report.is_day:
        span = f"{len(report.first.tables['periods'])} periods over {figures['duration_h']:g} h"
        parts.append(Part("The day", "Through the day", list(day_blocks(results))))
    if figures["model"] == "ac":
        voltages = phase_blocks if is_three_phase(document) else voltage_blocks
        physics = [*voltages(report), *loss_blocks(report)]
        parts.append(Part("Network", "Voltages and losses", physics))
    if "welfare-share" in results:
        welfare = list(welfare_blocks(results["welfare-share"]))
        parts.append(Part("Welfare", "Welfare and reliability", welfare))
    parts.append(Part("Method", "How this was computed", list(method_blocks(report))))
    return Page(
        f"Prices in {figures['case']}",
        f"{counted(document, len(report.base))}, {figures['model'].upper()} network, {span}",
        [*(conclusions(document) if is_about_bills(document) else ()), *_summary(report)],
        document.figures["warnings"],
        parts,
        report.rules,
    )


def _summary(report: Priced) -> Iterator[str]:
    lmp, ids, money = report.base["lmp_p"], report.base.ids, report.first.figures["settlement"]
    if np.isfinite(lmp).any():
        low, high = np.nanargmin(lmp), np.nanargmax(lmp)
        text = f"The {report.mean}LMP is {number(lmp[low])} {report.per_mwh} at every bus."
        if lmp[high] - lmp[low] >= 0.005:
            text = (
                f"The {report.mean}LMP runs from {number(lmp[low])} {report.per_mwh} "
                f"at bus {ids[low]} to {number(lmp[high])} at bus {ids[high]}."
            )
            gaps = {
                name: abs(report.base[name][high] - report.base[name][low]) for name in COMPONENTS
            }
            if np.isfinite(list(gaps.values())).all():
                text += (
                    f" The largest part of that gap is the {max(gaps, key=gaps.__getitem__)} "
                    "component."
                )
        yield text
    if report.comparison and is_about_bills(report.comparison):
        return  # its conclusions have the money, with uplift and the network's charge
    yield (
        f"Under {report.first.figures['pricing']}, consumers pay {number(money['load_payments'])} "
        f"{report.unit}, generators make "
        f"{number(money['generator_profit'])} {report.unit} of profit, and the network is left "
        f"with {number(money['surplus'])} {report.unit}."
    )
    if is_committed(report.first):
        yield uplift_note(report.first, report.unit)
    if report.comparison:
        yield from winners_and_losers(report.comparison, report.unit)
