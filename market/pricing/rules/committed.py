"""Prices that take account of start-up costs and minimum outputs: ELMP and the convex hull."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from market.pricing.protocol import Clearing, Outcome
from models.commitment.commitment import Commitment
from models.commitment.hull import Pricing
from models.commitment.opportunity import network_shortfall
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


def _outcome(clearing: Clearing, pricing: Pricing) -> Outcome:
    commitment, is_ac = _commitment(clearing), clearing.model == "ac"
    energy, reserves = commitment.program.prices(pricing.duals)
    share_on = np.ones(len(commitment.fleet.network.generators))
    share_on[commitment.fleet.rows] = np.round(pricing.on, 9).clip(0, 1)
    return Outcome(
        energy,
        warnings=[_ON_DC] * is_ac,
        reserve_prices=reserves,
        network_shortfall=network_shortfall(commitment, pricing.duals),
        solution=commitment.dc_solution if is_ac else None,
        columns={"generators": {"share_on": share_on}},
    )


class Elmp:
    """The marginal prices of the commitment in which a unit may be partly on."""

    name = "elmp"

    def price(self, clearing: Clearing) -> Outcome:
        relaxed = _commitment(clearing).relaxed
        return replace(_outcome(clearing, relaxed), details={"relaxed_value": relaxed.upper})


class ConvexHull:
    """The prices that leave the least lost opportunity."""

    name = "convex-hull"

    def price(self, clearing: Clearing) -> Outcome:
        commitment = _commitment(clearing)
        hull, outcome = commitment.hull, _outcome(clearing, commitment.hull)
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
