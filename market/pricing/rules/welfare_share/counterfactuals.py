"""The welfare as it would be: with no lines, with the best plant, or blind to outages."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from market.pricing.rules.welfare_share.outages import OverStates
from market.runtime.progress import progress_bar
from models.welfare.first_stage import FirstStage
from scenarios.case.case import Case
from scenarios.case.table import Array

_MOST_REFERENCE_STATES = 300


@dataclass(frozen=True)
class Counterfactuals:
    """Each welfare is by state."""

    welfare: dict[str, Array]  # by the names that `group_profits` takes
    outage_blind: Array
    reference_capacity_mw: Array
    reference_states: int

    @classmethod
    def of(cls, case: Case, cleared: OverStates) -> Counterfactuals:
        stage, states, runs = cleared.stage, cleared.states, []
        # Each line's capacity ties all states together, which is slow, and only own_gap pays by it.
        is_thinned = len(states) > _MOST_REFERENCE_STATES and case.reliability.shares != "own_gap"
        rows, few = states.thinned(_MOST_REFERENCE_STATES) if is_thinned else (None, states)
        steps = (
            stage.without_lines,
            stage.with_unlimited_generation,
            (FirstStage(case, few) if is_thinned else stage).with_reference_network,
            stage.outage_blind,
        )
        with progress_bar(f"Counterfactuals over {len(states):,} outage states", 4) as advance:
            for step in steps:
                runs.append(step())
                advance(1)
        absent, unlimited, reference, blind = runs
        best = reference.welfare_by_state
        if is_thinned:
            # Its gain over the network as it is varies far less between states than its welfare.
            present = cleared.dispatch.welfare_by_state
            gain = few.probability @ (best - present[rows])
            best = present + np.max([gain, 0, absent.welfare - cleared.dispatch.welfare])
        welfare = {
            "without_lines": absent.welfare_by_state,
            "with_unlimited_generation": unlimited.welfare_by_state,
            "with_reference_network": best,
        }
        return cls(welfare, blind.welfare_by_state, reference.capacity_mw, len(few))

    def expected(self, probability: Array) -> dict[str, float]:
        return {name: float(probability @ own) for name, own in self.welfare.items()}
