"""Clear the market over more and more outage states, until the rest cannot matter."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from market.pricing.rules.welfare_share.indices import Index, indices, unserved_mw, wanted_mw
from market.runtime.memory.needs import outage_states_need
from market.runtime.progress import progress_bar
from models.network import Network
from models.welfare.first_stage import FirstStage, StateDispatch
from models.welfare.state_prices import StatePrices, first_mw_worth
from scenarios.case.case import Case
from scenarios.case.table import Array
from scenarios.errors import RuleNotApplicableError
from scenarios.reliability.adequacy import Adequacy
from scenarios.reliability.states import OutageStates, outage_states, unavailability

TOLERANCE = 0.01  # of LOLE, EENS and each bus's expected LMP
_LEAST_LOLP, _LEAST_LMP_USD_MWH = 1e-5, 1.0  # below these, the tolerance is of these
_FIRST_STATES, _GROWTH, _MOST_STATES = 256, 4, 4096
# States times buses, branches and participants: about half a minute's work.
_MOST_ROWS = 120_000


@dataclass(frozen=True)
class OverStates:
    """The market as it is, over one set of outage states."""

    states: OutageStates
    stage: FirstStage
    dispatch: StateDispatch
    prices: StatePrices
    wanted_mw: Array
    unserved_mw: Array
    indices: dict[str, Index]
    generation_alone: Adequacy
    scarcity_usd_mwh: float  # the most that any load would give for a MW

    @classmethod
    def of(cls, case: Case, network: Network, is_fixed: Array, states: OutageStates) -> OverStates:
        stage = FirstStage(case, states)
        with progress_bar(f"Clearing {len(states):,} outage states", 2) as advance:
            dispatch = stage.presence()
            advance(1)
            prices = stage.prices(dispatch.demand_mw[0])
            wanted = wanted_mw(network, dispatch, is_fixed)
            unserved = unserved_mw(case, network, states, dispatch, is_fixed)
            advance(1)
        chances, hours = (
            _chances(network)[: len(network.generators)],
            case.reliability.hours_per_year,
        )
        found, alone = indices(network, states, chances, wanted, unserved, hours)
        scarcity = float(first_mw_worth(network.loads).max())
        return cls(states, stage, dispatch, prices, wanted, unserved, found, alone, scarcity)

    @property
    def lmp_margin(self) -> Array:
        lmp, expected = self.prices.lmp, self.prices.expected
        return self.states.margin(np.where(np.isnan(lmp), expected, lmp), self.scarcity_usd_mwh)

    @property
    def lmp_doubt(self) -> Array:
        """Its margin; or how far it would move, were all that is left out priced at scarcity."""
        doubt: Array = np.fmax(self.lmp_margin, self.states.left_out * self.scarcity_usd_mwh)
        return doubt

    def is_settled(self, hours_per_year: float) -> bool:
        """Whether what is left out, or only drawn, cannot matter to the figures."""
        least = {
            "lolp": _LEAST_LOLP,
            "eens_mwh_per_yr": _LEAST_LOLP * self.wanted_mw.sum() * hours_per_year,
        }
        lmp = np.maximum(np.abs(self.prices.expected), _LEAST_LMP_USD_MWH)
        return not (self.lmp_doubt > TOLERANCE * lmp).any() and all(
            self.indices[name].doubt <= TOLERANCE * max(self.indices[name].value[0], floor)
            for name, floor in least.items()
        )


def _chances(network: Network) -> Array:
    tables = network.generators, network.branches
    chances: Array = np.nan_to_num(np.concatenate([unavailability(table) for table in tables]))
    return chances


def clear_over_states(case: Case, network: Network, is_fixed: Array) -> OverStates:
    settings, chances = case.reliability, _chances(network)
    rows = sum(map(len, network.tables.values()))
    limit = settings.distinct_states or min(max(_MOST_ROWS // rows, _FIRST_STATES), _MOST_STATES)
    most = min(_FIRST_STATES, limit)
    states = outage_states(chances, settings, most)
    if too_large := outage_states_need(case, len(states)).fault():
        raise RuleNotApplicableError(str(too_large))
    found = OverStates.of(case, network, is_fixed, states)
    while settings.is_open_ended and most < limit and not found.is_settled(settings.hours_per_year):
        # A small last step would not be worth clearing everything again.
        most = limit if 2 * _GROWTH * most > limit else _GROWTH * most
        states = outage_states(chances, settings, most)
        if len(states) <= len(found.states) or outage_states_need(case, len(states)).fault():
            break
        found = OverStates.of(case, network, is_fixed, states)
    return found
