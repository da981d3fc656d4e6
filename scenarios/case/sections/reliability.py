"""A scenario's `[reliability]` section."""

from __future__ import annotations

from typing import Literal

from pydantic import Field

from scenarios.case.sections.base import Section

MAX_STATES = 50_000
USUAL_SAMPLES = 1000


class Reliability(Section):
    """How outage states are found, and how welfare is shared."""

    states: Literal["auto", "enumerate", "sample"] = "auto"
    order: int | None = Field(default=None, ge=0)  # enumeration: the most components out at once
    samples: int | None = Field(default=None, ge=2, le=10_000_000)
    # The most states to clear, the intact one included.
    distinct_states: int | None = Field(default=None, ge=3, le=MAX_STATES)
    seed: int = Field(default=1, ge=0)
    shares: Literal["paper", "own_gap"] = "paper"
    efficiency: Literal["expected", "paper"] = "expected"
    settlement: Literal["prices", "exact"] = "prices"
    hours_per_year: float = Field(default=8760, gt=0)

    @property
    def is_open_ended(self) -> bool:
        """Whether states are added until the rest cannot matter."""
        return self.states != "sample" and self.order is None
