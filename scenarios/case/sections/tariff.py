"""A scenario's `[tariff]` section: today's price, and what the network must collect."""

from __future__ import annotations

from typing import Literal, Self

from pydantic import Field, PrivateAttr

from scenarios.case.sections.base import Section
from scenarios.case.sections.simulation import Hourly

HOURS_PER_YEAR = 8760
# The rules that settle the network's share themselves.
WITHOUT_A_CHARGE = ("flat", "welfare-share")
Recovery = Literal["energy", "peak", "customer", "none"]


class Tariff(Section):
    """Even an empty section counts: it makes `flat` the rule that others are set against."""

    price_usd_mwh: Hourly | None = None  # left out, it breaks even
    revenue_usd_yr: float = Field(default=0.0, ge=0)
    recovery: Recovery | None = None
    _is_stated: bool = PrivateAttr(default=True)

    @classmethod
    def left_out(cls) -> Self:
        tariff = cls()
        tariff._is_stated = False
        return tariff

    @property
    def is_left_out(self) -> bool:
        return not self._is_stated

    @property
    def recovered_by(self) -> Recovery:
        return self.recovery or ("energy" if "revenue_usd_yr" in self.model_fields_set else "none")

    def required_usd(self, hours: float) -> float:
        """What the network must collect in a study of so many hours."""
        return self.revenue_usd_yr * hours / HOURS_PER_YEAR
