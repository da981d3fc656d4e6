"""The keys of a scenario file. docs/scenarios.md explains them."""

from __future__ import annotations

from math import inf
from typing import Annotated, Any, Literal

from pydantic import Field

from scenarios.case.sections.base import Section, SheetOptions

Limit = Annotated[float, Field(allow_inf_nan=True, ge=-inf)]
BusId = int | str


class NetworkSection(SheetOptions):
    """Another case to start from, or tables: each a file's name or, from Python, a DataFrame."""

    case: Any = None
    workbook: Any = None
    lines: Any = None
    buses: Any = None
    loads: Any = None
    generators: Any = None
    base_kv: float | None = Field(default=None, gt=0)
    base_mva: float | None = Field(default=None, gt=0)
    vm_min_pu: float | None = None
    vm_max_pu: float | None = None
    power_factor: float | None = Field(default=None, ge=0.1, le=1)  # for loads that give no Q
    frequency_hz: float | None = Field(default=None, gt=0)
    sheets: dict[str, str] = Field(default_factory=dict)  # what each holds, where `case` is a book
    ignore_sheets: tuple[str, ...] = ()
    # The columns of a MATPOWER `case` that give emergency_rating_mva, and the ramp limits.
    emergency_rating: Literal["RATE_B", "RATE_C"] | None = None
    ramp_limit: Literal["RAMP_30", "RAMP_10", "RAMP_AGC"] | None = None
    # The ratings of an OpenDSS `case` that limit its currents.
    current_limits: Literal["normal", "emergency"] | None = None


class Substation(Section):
    bus: BusId | None = None
    vm_pu: float | None = Field(default=None, gt=0)
    cost_usd_h: float | None = None
    cost_usd_mwh: float | None = None
    cost_usd_mw2h: float | None = None
    import_max_mw: Limit | None = None
    export_max_mw: Limit | None = None
    q_min_mvar: Limit | None = None
    q_max_mvar: Limit | None = None


class Switches(Section):
    """Branches, each by its identifier or by its two buses."""

    open: tuple[str | tuple[BusId, BusId], ...] = ()
    close: tuple[str | tuple[BusId, BusId], ...] = ()
