"""Prices that take account of start-up costs and minimum outputs: ELMP and the convex hull."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from market.pricing.protocol import Clearing, Outcome
from models.commitment.commitment import Commitment
from models.commitment.opportunity import network_shortfall
from models.commitment.price_ranges import Pricing
from models.commitment.program import CommitmentProgram
from models.nlp.freedom import Ranges
from models.opf.ranges import PriceName, is_unique, range_columns, range_warnings
from scenarios.case.table import Array
from scenarios.errors import RuleNotApplicableError

_ON_DC = (
    "Its prices and its dispatch are those of the DC network, without losses, for the commitment "
    "that the AC network has."
)


def require_no_commitment(clearing: Clearing) -> None:
    if clearing.case.settings.commit:
        raise RuleNotApplicableError("it has its own dispatch, which commits no units")


def _commitment(clearing: Clearing) -> Commitment:
    if not clearing.case.settings.commit:
        raise RuleNotApplicableError("it prices a commitment of units; ask for one with --commit")
    commitment = clearing.solution.commitment
    assert isinstance(commitment, Commitment)
    return commitment


def _ranges(program: CommitmentProgram, pricing: Pricing) -> tuple[Ranges, dict[str, Ranges]]:
    """By bus; and by way and reserve."""
    (low, lows), (high, highs) = map(program.by_product, (pricing.ranges.low, pricing.ranges.high))
    return Ranges(low, high), {way: Ranges(lows[way], highs[way]) for way in lows}


def _range_columns(program: CommitmentProgram, pricing: Pricing) -> dict[str, dict[str, Array]]:
    (energy, reserves), (by_bus, by_way) = program.prices(pricing.duals), _ranges(program, pricing)
    by_name = range_columns(energy, by_bus)
    columns = {"buses": {name.replace("lmp", "price"): by_name[name] for name in by_name}}
    if len(program.network.reserves):
        flags = [is_unique(by_way[way]) | np.isnan(reserves[way]) for way in reserves]
        columns["reserves"] = {"price_is_unique": np.all(flags, axis=0)}
    return columns


def _range_warnings(program: CommitmentProgram, pricing: Pricing, rule: str) -> Iterator[str]:
    (energy, reserves), (by_bus, by_way) = program.prices(pricing.duals), _ranges(program, pricing)
    network, name = program.network, PriceName(f"{rule} price", "at bus", "MW")
    yield from range_warnings(name, network.buses, network, energy, by_bus)
    for way, prices in reserves.items():
        name = PriceName(f"{way}ward {rule} price", "for reserve", "MW")
        yield from range_warnings(name, network.reserves, network, prices, by_way[way])


def _outcome(clearing: Clearing, pricing: Pricing, rule: str) -> Outcome:
    commitment, is_ac = _commitment(clearing), clearing.model == "ac"
    program = commitment.program
    energy, reserves = program.prices(pricing.duals)
    share_on = np.ones(len(commitment.fleet.network.generators))
    share_on[commitment.fleet.rows] = np.round(pricing.on, 9).clip(0, 1)
    warnings = [_ON_DC] if is_ac else []
    if pricing.is_exact:
        warnings += _range_warnings(program, pricing, rule)
    return Outcome(
        energy,
        warnings=warnings,
        reserve_prices=reserves,
        network_shortfall=network_shortfall(commitment, pricing.duals),
        solution=commitment.dc_solution if is_ac else None,
        columns={"generators": {"share_on": share_on}, **_range_columns(program, pricing)},
    )


class Elmp:
    """The marginal prices of the commitment in which a unit may be partly on."""

    name = "elmp"

    def price(self, clearing: Clearing) -> Outcome:
        relaxed = _commitment(clearing).elmp
        outcome = _outcome(clearing, relaxed, self.name)
        return replace(outcome, details={"relaxed_value": relaxed.upper})


class ConvexHull:
    """The prices that leave the least lost opportunity."""

    name = "convex-hull"

    def price(self, clearing: Clearing) -> Outcome:
        commitment = _commitment(clearing)
        hull, outcome = commitment.hull, _outcome(clearing, commitment.hull, self.name)
        details = {
            "is_exact": hull.is_exact,
            "hull_value": hull.lower,
            "hull_upper_bound": hull.upper,
            "hull_iterations": hull.iterations,
            "relaxed_value": commitment.relaxed.upper,
            "duality_gap": max(commitment.dc_solution.objective - hull.lower, 0),
        }
        stopped = (
            f"The search for hull prices stopped at a limit, so these are not exact. The hull's "
            f"value is between {hull.lower:,.2f} and {hull.upper:,.2f} {clearing.case.currency}. "
            "Allow more with --time-limit."
        )
        return replace(
            outcome,
            status=None if hull.is_exact else "time limit",
            details=details,
            warnings=[*outcome.warnings, *[stopped] * (not hull.is_exact)],
        )
