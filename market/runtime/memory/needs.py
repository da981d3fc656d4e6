"""What a job needs of memory, by figures fitted to measured peaks: see docs/long-runs.md."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from market.runtime.memory.available import Room, rooms
from market.runtime.notices import warn_now
from models.fleet import Fleet
from models.network import Network
from scenarios.case.case import Case
from scenarios.case.curves import has_curve
from scenarios.errors import Fault, InputError
from scenarios.timelines import periods_of

# For each bus, branch and dispatched participant in one period.
_ROW_BYTES = {"ac": (1000, 11_500, 3800), "dc": (1000, 4300, 2700)}
# For each entry of a three-phase admittance matrix, and each participant.
_THREE_PHASE_BYTES = 2500, 44_000
# For each unit whose status is to be decided, in one period: the least, for the model and its
# relaxation, and the most that a branch-and-bound search was seen to add to that.
_COMMITTED_UNIT_BYTES, _SEARCH_BYTES = 35_000, 115_000
# N-1: for each branch in one period, and for each line outage distribution factor (LODF). Beyond
# a bounded store of those factors, they are worked out anew in each round.
_OUTAGE_LIMIT_BYTES, _LODF_BYTES, _MOST_LODF_BYTES = 4000, 16, 170e6
# The solvers reserve far more than they use.
_SOLVER_ADDRESSES_PER_BYTE = 1.7
# A weight for each rule, and the working arrays of one bus's quantiles.
_SNAPSHOT_RULE_BYTES, _SNAPSHOT_BYTES = 8, 40
_SITING_BYTES_PER_LOAD_AND_SNAPSHOT = 18
_WORKER_BYTES = 400e6
# An estimate may be a tenth too high, or a third too low.
_SURELY_TOO_MUCH, _PERHAPS_TOO_MUCH = 1.1, 0.75
# Asking the system would slow small jobs, which fit wherever Python does.
_NEGLIGIBLE_BYTES = 50e6


def size_text(size_bytes: float) -> str:
    return f"{size_bytes / 1e9:,.1f} GB" if size_bytes >= 1e9 else f"{size_bytes / 1e6:.0f} MB"


@dataclass(frozen=True)
class Need:
    place: str
    work: str  # such as "clearing 8,760 periods"
    size_bytes: float
    remedy: str
    addresses_per_byte: float = 1.0
    search_bytes: float = 0.0  # what a search may add, which is cause only for a warning

    def _scale_in(self, room: Room) -> float:
        return self.addresses_per_byte if room.counts_addresses else 1

    def _shortage(self, wanted_bytes: float) -> Fault | None:
        if self.size_bytes < _NEGLIGIBLE_BYTES:
            return None
        short = [room for room in rooms() if wanted_bytes * self._scale_in(room) > room.size_bytes]
        if not short:
            return None
        room = min(short, key=lambda room: room.size_bytes / self._scale_in(room))
        scale = self._scale_in(room)
        size = size_text(scale * self.size_bytes)
        if self.search_bytes:
            size += f" to {size_text(scale * (self.size_bytes + self.search_bytes))}"
        problem = (
            f"{self.work} needs about {size} of "
            f"{'address space' if room.counts_addresses else 'memory'}, and "
            f"{size_text(room.size_bytes)} is available {room.where}"
        )
        return Fault(self.place, problem, f"{self.remedy}, or run it with more memory")

    def fault(self) -> Fault | None:
        return self._shortage(self.size_bytes / _SURELY_TOO_MUCH)

    def warning(self) -> str | None:
        """For a job that is not refused, and yet may not fit."""
        most_bytes = max(self.size_bytes / _PERHAPS_TOO_MUCH, self.size_bytes + self.search_bytes)
        if self.fault() or not (close := self._shortage(most_bytes)):
            return None
        return f"{close.place}: {close.problem}, which may not be enough. {close.remedy}."

    def require(self) -> None:
        """Refuse a job that cannot fit, and warn at once of one that may not."""
        if fault := self.fault():
            raise InputError(fault)
        if warning := self.warning():
            warn_now(warning)


def _period_bytes(case: Case, model: str) -> float:
    count = {name: int(table["in_service"].sum()) for name, table in case.tables.items()}
    loads = case.tables["loads"]
    is_dispatched = (
        has_curve(loads, "bid")
        | ~np.isnan(loads["energy_need_mwh"])
        | ~np.isnan(loads["voll_usd_mwh"])
        | (case.settings.voll_usd_mwh is not None)
    )
    # A store charges, discharges and holds energy.
    participants = count["generators"] + count["dc_lines"] + 3 * count["storage"]
    participants += int((is_dispatched & loads["in_service"]).sum())
    if case.circuit:
        sizes = case.circuit.admittance.nnz, count["loads"] + participants
        return float(np.dot(_THREE_PHASE_BYTES, sizes))
    return float(np.dot(_ROW_BYTES[model], (count["buses"], count["branches"], participants)))


def _period_count(case: Case) -> int:
    """From what the horizon states, where that tells: working out its periods takes a while."""
    horizon = case.horizon
    profile = horizon.load_pu or horizon.price_usd_mwh or ()
    stated = None if horizon.period_h else horizon.steps or len(profile)
    return stated or len(periods_of(case).hours)


def _n_minus_1_bytes(case: Case, periods: int) -> float:
    branches, named = int(case.tables["branches"]["in_service"].sum()), case.settings.contingencies
    factors = branches * (branches if named is None else len(named))
    return periods * branches * _OUTAGE_LIMIT_BYTES + min(factors * _LODF_BYTES, _MOST_LODF_BYTES)


def clearing_need(case: Case) -> Need:
    periods, settings = _period_count(case), case.settings
    size_bytes = periods * _period_bytes(case, settings.model)
    work, remedies = "clearing it", []
    if periods > 1:
        work = f"clearing {periods:,} periods"
        remedies.append("clear fewer periods at a time")
    if settings.model == "ac" and not case.circuit:
        remedies.append("use the DC model (--model dc)")
    if settings.n_minus_1:
        size_bytes += _n_minus_1_bytes(case, periods)
        work += " under N-1"
    units = len(Fleet.of(Network.of(case)).first) if settings.commit and not case.circuit else 0
    if units:
        size_bytes += periods * units * _COMMITTED_UNIT_BYTES
        work += f" with {units:,} unit{'s' if units > 1 else ''} to commit"
        remedies.append("set must_run on units that never stop")
    remedy = ", ".join(remedies) or "reduce the network"
    return Need(
        "[horizon]" if periods > 1 else case.name,
        work,
        size_bytes,
        remedy[0].upper() + remedy[1:],
        _SOLVER_ADDRESSES_PER_BYTE,
        periods * units * _SEARCH_BYTES,
    )


def outage_states_need(case: Case, states: int) -> Need:
    """A state takes what a DC period does."""
    return Need(
        "[reliability]",
        f"clearing {states:,} outage states",
        states * _period_bytes(case, "dc"),
        'Lower `order`, set states = "sample" with fewer `distinct_states`',
    )


def simulation_need(snapshots: int, rules: int) -> Need:
    return Need(
        "[simulation]",
        f"finding the quantiles of {snapshots:,} snapshots",
        snapshots * (_SNAPSHOT_BYTES + rules * _SNAPSHOT_RULE_BYTES),
        "Take fewer samples",
    )


def siting_need(snapshots: int, loads: int) -> Need:
    return Need(
        "[simulation]",
        f"averaging {snapshots:,} snapshots of {loads:,} loads",
        snapshots * loads * _SITING_BYTES_PER_LOAD_AND_SNAPSHOT,
        "Take fewer wind levels, irradiance states or rows of the series",
    )


def workers_that_fit(case: Case, wanted: int) -> int:
    each_bytes = _WORKER_BYTES + _period_bytes(case, case.settings.model)
    # A limit on addresses holds for each process apart.
    fitting = [int(room.size_bytes / each_bytes) for room in rooms() if not room.counts_addresses]
    return max(1, min([wanted, *fitting]))
