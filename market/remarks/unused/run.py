"""What is being done with a case, as far as that decides which inputs count."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal

from models.network import Network
from scenarios.case.case import Case

NO_AC = "the DC model has no losses, voltages or reactive power"
NO_OUTAGES = "only welfare-share and adequacy take outages"
NO_SECURITY = "N-1 security is off"
NO_COMMITMENT = "every unit is on, unless you give --commit"
NO_MARKET = "siting only dispatches the generators, and clears no market"


@dataclass(frozen=True)
class Run:
    """`check` stands for any run, so it names only what none could use."""

    case: Case
    network: Network
    study: Literal["clear", "simulate", "site", "check"]
    rules: Collection[str] = ()

    def prices_by(self, rule: str) -> bool:
        if rule == "welfare-share" and self.case.circuit:
            return False
        return self.study == "check" or rule in self.rules

    @property
    def is_secured(self) -> bool:
        return self.study == "check" or self.case.settings.n_minus_1

    @property
    def commits(self) -> bool:
        return self.study == "check" or (self.study == "clear" and self.case.settings.commit)

    @property
    def is_dc(self) -> bool:
        if self.study in ("site", "check"):
            return False
        return self.case.settings.model == "dc" or set(self.rules) == {"welfare-share"}
