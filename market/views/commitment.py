"""A commitment in words, for the terminal, the report and `--explain`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from market.document import Document
from market.views.numbers import number
from scenarios.case.table import Table
from scenarios.errors import listing

_CENT, _PART = 0.005, 1e-6


def is_committed(clearing: Document) -> bool:
    return "uplift" in clearing.tables


def schedule_note(clearing: Document) -> str:
    figures, units = clearing.figures, clearing.tables["generators"]
    on = units["is_on"].reshape(-1, len(set(units.ids))).sum(axis=1)
    running = f"{on.min()}" + f" to {on.max()}" * bool(on.max() > on.min())
    details, where = figures["details"], " on the DC network" * (figures["model"] == "ac")
    return (
        f"{running} of {len(set(units.ids))} units run; starts and stops cost "
        f"{number(units['switching_cost'].sum())} {clearing.currency}. No schedule{where} costs "
        f"less than {number(details['bound'])}{_gap_words(clearing)}"
    )


def _gap_words(clearing: Document) -> str:
    details = clearing.figures["details"]
    if "ac_gap" not in details:
        return f", a gap of {details['gap']:.2%}."
    above = clearing.figures["objective"] - details["bound"]
    dispatch = f". The AC dispatch costs {number(abs(above))}"
    if details["ac_gap"] is None:
        return f"{dispatch} less, so that is no bound on the AC network."
    return (
        f"{dispatch} more, losses included: a gap of {details['ac_gap']:.2%}. That is a guide and "
        "no proof, as the AC network can be cheaper than the DC one."
    )


def uplift_note(clearing: Document, unit: str) -> str:
    money, kind = clearing.figures["settlement"], paid_uplift(clearing)
    return (
        f"Make-whole comes to {number(money['make_whole'])} {unit}, and lost opportunity to "
        f"{number(money['lost_opportunity'])}. Loads pay the {kind} on top of their bills."
    )


def paid_uplift(clearing: Document) -> str:
    stated: str = clearing.figures["inputs"]["sections"]["settings"]["uplift"]
    return stated.replace("lost-", "lost ")


def commitment_reasons(clearing: Document, units: Table, island: set[Any]) -> Iterator[str]:
    """`units` are the generators in the period that is explained."""
    units = units.take(np.array([bus in island for bus in units["bus"]], dtype=bool))
    uplift = clearing.tables["uplift"]
    owed = uplift.ids[(uplift["role"] == "generator") & (uplift["make_whole"] > _CENT)]
    if (loses := units["is_on"] & np.isin(units.ids, owed) & (units["profit"] < -_CENT)).any():
        yield (
            f"Committed, and running at a loss that {clearing.figures['pricing']} does not make "
            f"up: {listing(units.ids[loses], most=4)}."
        )
    if units["is_forced"].any():
        forced = listing(units.ids[units["is_forced"]], most=4)
        yield f"Forced on for the AC network: {forced}."
    share = units["share_on"] if "share_on" in units else np.zeros(len(units))
    if len(partly := np.flatnonzero((share > _PART) & (share < 1 - _PART))):
        names = (f"{units.ids[at]} ({share[at]:.0%})" for at in partly)
        yield (
            f"Partly on in its pricing run, so that the cost of being on enters the price: "
            f"{listing(names, most=4)}."
        )
    elif "share_on" not in units and not units["is_on"].all():
        idle = listing(units.ids[~units["is_on"]], most=4)
        yield f"The commitment is held, so these are off at any price: {idle}."
