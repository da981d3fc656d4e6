"""The rules and the settlement take any Dispatcher's Solution."""

from dataclasses import replace

import numpy as np
import pytest

from market.clearing.assembly import price_by
from market.clearing.compiled import CompiledMarket
from market.clearing.dispatcher import OpfDispatcher
from market.pricing.rules import RULES
from models.nlp.solve import SolverChoice
from tests.helpers import two_buses


def test_another_kind_of_network_brings_its_own_losses():
    class FixedLosses:
        def factors(self, solution):
            return np.array([0, 0.08 + 0.02j])

        def shares_mw(self, solution):
            return np.array([0, 4.0])

        def reactive_mvar(self, solution):
            return np.array([2.0])

    class Other(OpfDispatcher):
        def solve(self):
            return replace(super().solve(), losses=FixedLosses())

    market = CompiledMarket(two_buses(), {}, SolverChoice(), new_dispatcher=Other)
    result = price_by(RULES["mlc"], market.clearing())
    assert result.tables["buses"]["price_p"] == pytest.approx([10, 10.8])
    assert result.tables["buses"]["loss_share_mw"].tolist() == [0, 4]
    assert result.figures["settlement"]["load_payments"] == pytest.approx(1080)
