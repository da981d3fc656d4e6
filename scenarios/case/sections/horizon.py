"""A scenario's `[horizon]` section. docs/day-ahead.md explains each key."""

from __future__ import annotations

from typing import Annotated, Literal

from pydantic import Field

from scenarios.case.sections.base import InputPath, Section, SheetOptions

MAX_PERIODS = 10_000
Hours = Annotated[float, Field(gt=0)]
Profile = Annotated[tuple[float, ...], Field(min_length=1)] | None


class GeneratorProfiles(Section):
    available_pu: Profile = None  # of its p_max_mw
    p_min_mw: Profile = None
    p_max_mw: Profile = None
    cost_usd_mwh: Profile = None
    cost_usd_mw2h: Profile = None
    reserve_up_usd_mwh: Profile = None
    reserve_down_usd_mwh: Profile = None


class LoadProfiles(Section):
    load_pu: Profile = None  # of its p_mw and q_mvar
    p_mw: Profile = None
    q_mvar: Profile = None
    bid_usd_mwh: Profile = None


class BranchProfiles(Section):
    rating_mva: Profile = None


class ReserveProfiles(Section):
    up_mw: Profile = None
    down_mw: Profile = None


ROW_PROFILES: dict[str, type[Section]] = {
    "generators": GeneratorProfiles,
    "loads": LoadProfiles,
    "branches": BranchProfiles,
    "reserves": ReserveProfiles,
}


class Horizon(SheetOptions):
    """Each profile has one value per step. A step is one period, unless `period_h` divides it."""

    steps: int | None = Field(default=None, ge=1, le=MAX_PERIODS)
    step_h: Hours | tuple[Hours, ...] | None = None
    period_h: Hours | None = None
    series: InputPath | None = None
    load_shapes: Literal["daily", "yearly"] | None = None  # those of an OpenDSS feeder
    start_h: float | None = Field(default=None, ge=0)  # where in them the first step starts
    load_pu: Profile = None
    price_usd_mwh: Profile = None
    generators: dict[str, GeneratorProfiles] = Field(default_factory=dict)
    loads: dict[str, LoadProfiles] = Field(default_factory=dict)
    branches: dict[str, BranchProfiles] = Field(default_factory=dict)
    reserves: dict[str, ReserveProfiles] = Field(default_factory=dict)

    @property
    def is_stated(self) -> bool:
        return any(value for name, value in self if name not in SheetOptions.model_fields)
