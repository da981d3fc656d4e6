"""Which way each store should go in each period, where it would rather go both ways at once."""

from __future__ import annotations

from contextlib import suppress
from time import monotonic

from models.commitment.program import CommitmentProgram
from models.commitment.search import Search
from models.fleet import Fleet, curve_faults
from models.network import Network
from models.nlp.highs import HighsError
from models.nlp.mixed import Goal, TimeUpError
from models.opf.preflight import clearing_faults
from models.opf.rounds import Directions

_MOST_SECONDS = 60.0


def best_directions(network: Network) -> Directions | None:
    """By a mixed-integer search on the DC network. None where that cannot be had."""
    if clearing_faults(network, "dc") or any(curve_faults(network)):
        return None
    goal = Goal(deadline=monotonic() + min(network.settings.time_limit_s, _MOST_SECONDS))
    with suppress(TimeUpError, HighsError):
        if found := Search(CommitmentProgram(Fleet.of(network, commits=False)), goal).solved():
            return Directions(found.fills, found.trades, not found.is_cut_short)
    return None
