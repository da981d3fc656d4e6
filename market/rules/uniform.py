"""One price in each island, that of its supply point. The network bears the losses."""

from __future__ import annotations

from market.rules.protocol import Clearing, Outcome


class Uniform:
    name = "uniform"

    def price(self, clearing: Clearing) -> Outcome:
        return Outcome(clearing.solution.buses["energy"])
