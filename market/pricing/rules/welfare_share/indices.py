"""Reliability indices of generators and network together, from the outage states."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from models.network import Network
from models.welfare.delivery import deliverable_mw
from models.welfare.first_stage import StateDispatch
from scenarios.case.case import Case
from scenarios.case.table import Array, divided
from scenarios.reliability.adequacy import Adequacy, generation_adequacy
from scenarios.reliability.firm_load import firm_mw
from scenarios.reliability.states import OutageStates

_LOST = 2e-5  # of a typical load: less is rounding
_STATES_AT_ONCE = 200


def _least_loss_mw(network: Network) -> float:
    return _LOST * network.typical_load_pu * network.base_mva


def _capacity_mw(network: Network, states: OutageStates) -> Array:
    units = network.generators
    capacity: Array = np.where(states.failed[:, : len(units)], 0, units["p_max_mw"]).sum(axis=1)
    return capacity


def unserved_mw(
    case: Case,
    network: Network,
    states: OutageStates,
    dispatch: StateDispatch,
    is_fixed: Array,
) -> Array:
    """By state and load: whatever a fixed load lacks, and what a bidder could not have of its
    schedule at any price. The rest of what a bidder goes without is its own choice."""
    taken = dispatch.demand_mw
    wanted = wanted_mw(network, dispatch, is_fixed)
    short, least_mw = wanted - taken, _least_loss_mw(network)
    has_spare = _capacity_mw(network, states) > dispatch.output_mw.sum(axis=1) + least_mw
    may_have_chosen = np.flatnonzero(has_spare & (short[:, ~is_fixed] > least_mw).any(axis=1))
    for start in range(0, len(may_have_chosen), _STATES_AT_ONCE):
        rows = np.append(0, may_have_chosen[start : start + _STATES_AT_ONCE])
        most = np.where(is_fixed, taken[rows], wanted)
        short[rows] = wanted - deliverable_mw(case, states.failed[rows], taken[rows], most)
    return np.where(short > least_mw, short, 0.0)


def wanted_mw(network: Network, dispatch: StateDispatch, is_fixed: Array) -> Array:
    return firm_mw(network.loads, is_fixed, dispatch.demand_mw[0])


@dataclass(frozen=True)
class Index:
    """`low` and `high` differ where states are left out, and `margin` exists where they are
    drawn. All but the bounds have the system first, and then each bus."""

    value: Array
    margin: Array
    low: float
    high: float

    def times(self, factor: float) -> Index:
        return Index(
            self.value * factor, self.margin * factor, self.low * factor, self.high * factor
        )

    @property
    def doubt(self) -> float:
        return float(np.fmax(self.margin[0], self.high - self.low))


def indices(
    network: Network,
    states: OutageStates,
    unit_chances: Array,
    wanted: Array,
    unserved: Array,
    hours_per_year: float,
) -> tuple[dict[str, Index], Adequacy]:
    """The indices by name, and those of the generators alone.

    What the generators alone fail to serve is known exactly, by convolution. The states only tell
    what the network adds to that, and how it all falls on the buses.
    """

    def with_total(by_load: Array) -> Array:
        by_bus = network.by_bus(network.loads["at"], by_load)
        return np.concatenate([by_bus.sum(axis=-1, keepdims=True), by_bus], axis=-1)

    sizes_mw, wanted, unserved = (
        network.generators["p_max_mw"],
        *map(with_total, (wanted, unserved)),
    )
    least_mw = _least_loss_mw(network)
    alone = generation_adequacy(sizes_mw, unit_chances, wanted[:1], hours_per_year, least_mw)
    enough_mw = wanted[:1] - least_mw - len(sizes_mw) * alone.rounding_mw

    capacity, lost = _capacity_mw(network, states)[:, None], (unserved > 0) * 1.0
    lacking_mw = np.maximum(wanted[0] - capacity, 0)
    of_units = unserved * np.minimum(divided(lacking_mw, unserved[:, :1], 0), 1)
    has_load = (wanted > least_mw) * 1.0
    lolp = _index(states, alone.lolp, lost, lost * (capacity < enough_mw), has_load, has_load)
    worst_mw = np.minimum(wanted, unserved[:, 0].max() or np.inf)
    mean_mw = _index(states, alone.eens_mwh / hours_per_year, unserved, of_units, wanted, worst_mw)
    found = {
        "lolp": lolp,
        "lole_h_per_yr": lolp.times(hours_per_year),
        "eens_mwh_per_yr": mean_mw.times(hours_per_year),
    }
    return found, alone


def _index(
    states: OutageStates, alone: float, values: Array, of_units: Array, most: Array, unseen: Array
) -> Index:
    """`of_units` is the part of `values` that is for lack of generation, and `alone` its true mean
    for the system. No state's values are above `most`."""
    of_network, seen = values - of_units, states.probability @ of_units
    added = states.probability @ of_network
    shares = seen / seen[0] if seen[0] else divided(most, most[0], 0)
    errors = of_network + divided(alone, seen[0], 0) * (of_units - shares * of_units[:, :1])
    covered = 1 - states.left_out
    low = alone + covered * added[0]
    room = max(states.left_out * most[0] - (alone - covered * seen[0]), 0) * (covered < 1)
    value = np.minimum(alone * shares + added, most)
    if covered < 1:
        value[0] = min(value[0], low + room)
    return Index(value, states.margin(errors, unseen), low, low + room)
