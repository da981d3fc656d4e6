"""Settings for clearing and for the pricing rules: a scenario's `[settings]` section."""

from __future__ import annotations

from typing import Literal

from pydantic import Field

from scenarios.case.sections.base import Section

FlowLimit = Literal["apparent", "active", "current"]


class ClassExponents(Section):
    """Voltage exponents for (P, Q). Customary values, not checked against a source."""

    residential: tuple[float, float] = (0.92, 4.04)
    industrial: tuple[float, float] = (0.18, 6.0)
    commercial: tuple[float, float] = (1.51, 3.4)


class Settings(Section):
    model: Literal["ac", "dc"] = "ac"
    flow_limit: FlowLimit = "apparent"
    # For every fixed load that has no value of lost load of its own.
    voll_usd_mwh: float | None = Field(default=None, gt=0)
    # profit-share: the distributed generators' share of the saving, and the reference price.
    dg_share: float = Field(default=0.5, ge=0, le=1)
    reference_price_usd_mwh: float | None = None
    # DC model: no rating may be passed after the outage of any one of these branches (default:
    # all).
    n_minus_1: bool = False
    contingencies: tuple[str, ...] | None = None
    # What to do where storage would charge and discharge at once.
    simultaneous_charging: Literal["prevent", "report"] = "prevent"
    # Unit commitment: it stops at this share above its bound.
    commit: bool = False
    gap: float = Field(default=0.01, ge=0, lt=1)
    # Where it is stated it bounds the whole clearing. The default bounds a commitment's searches.
    time_limit_s: float = Field(default=600.0, gt=0)
    uplift: Literal["make-whole", "lost-opportunity"] = "make-whole"  # the one that is paid
    class_exponents: ClassExponents = ClassExponents()
