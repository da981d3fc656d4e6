"""Find the line outages that would overload another line, by outage distribution factors."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from models.network import Network
from models.powerflow.sweeps import ManySolves
from models.violations import TOLERANCE_PU
from scenarios.case.table import Array, Table
from scenarios.errors import InputError

_FACTORS_AT_ONCE, _FACTORS_KEPT = 2_000_000, 16_000_000
# A branch that carries all of a transfer between its ends has no other path beside it.
_NO_OTHER_PATH = 1e-8


class Contingencies:
    """Every period has the same branches, so the first one's factors serve for all."""

    def __init__(self, network: Network) -> None:
        self._network = network
        lines = network.branches.take(network.branches["copy"] == 0)
        free = np.setdiff1d(np.flatnonzero(network.buses["copy"] == 0), network.references)
        self._size, self._incidence = len(lines), network.incidence[: len(lines)][:, free]
        self._flow_per_angle = (
            sparse.diags_array(1 / (lines["x_pu"] * lines["tap_ratio"])) @ self._incidence
        )
        try:
            self._angles = ManySolves(self._incidence.T @ self._flow_per_angle)
        except RuntimeError:
            raise InputError.at(
                "branches", "their reactances cancel, so outages have no DC flow", "Correct them"
            ) from None
        named = network.settings.contingencies
        self._outages = (
            np.arange(len(lines)) if named is None else np.unique(lines.positions(named))
        )
        self._circuits = lines["lumped_circuits"]
        self._ids, self.splitting = lines.ids, dict[str, None]()
        self._added: set[tuple[int, int]] = set()
        self._kept: dict[int, tuple[Array, Array]] = {}

    def _blocks(self) -> Iterator[tuple[Array, Array]]:
        """Each round needs them again, so we keep as many as a modest memory holds."""
        at_once = max(1, _FACTORS_AT_ONCE // self._size)
        for start in range(0, len(self._outages), at_once):
            block = self._kept.get(start) or self._shares(self._outages[start : start + at_once])
            if start * self._size < _FACTORS_KEPT:
                self._kept[start] = block
            if len(block[0]):
                yield block

    def _shares(self, lost: Array) -> tuple[Array, Array]:
        """The outages that split nothing, and the share of their flow that each branch takes.

        Where a branch loses one of its circuits, the others' flow is scaled up to all of them, so
        that the whole rating is still the measure.
        """
        transfer = self._flow_per_angle @ self._angles(self._incidence[lost].toarray(order="F")).T
        elsewhere = self._circuits[lost] - transfer[lost, np.arange(len(lost))]
        splits = np.abs(elsewhere) < _NO_OTHER_PATH
        self.splitting |= dict.fromkeys(self._ids[lost[splits]])
        lost, shares = lost[~splits], transfer.compress(~splits, axis=1)
        shares /= elsewhere[~splits]
        whole = np.flatnonzero(self._circuits[lost] == 1)
        shares[lost[whole], whole] = -1
        return lost, shares

    def needed(self, flow_mw: Array) -> Table:
        """The cases to add: for each branch and period, the outage that overloads it most, and
        any other that is as bad. One that only just fits counts too, for it bears on the prices."""
        branches, size = self._network.branches, self._size
        emergency = branches["emergency_rating_mva"]
        tolerance = TOLERANCE_PU * self._network.base_mva
        rating = np.where(np.isnan(emergency), branches["rating_mva"], emergency)
        found = [np.zeros((3, 0))]
        largest_mw = np.abs(flow_mw).reshape(-1, size).max(axis=0)
        for lost, all_shares in self._blocks():
            moved_mw = all_shares * largest_mw[lost]
            most_mw = np.maximum(moved_mw.max(axis=1), -moved_mw.min(axis=1))
            for first in range(0, len(rating), size):
                own = slice(first, first + size)
                (near,) = np.nonzero(np.abs(flow_mw[own]) + most_mw >= rating[own] - 2 * tolerance)
                shares, watched = all_shares[near], first + near
                flows, normal = flow_mw[watched], branches["rating_mva"][watched]
                # An outage that does not touch a branch adds nothing, unless another rating then
                # holds: a lower one, or one that a remedy's flow passes too.
                is_tighter = emergency[watched] < np.maximum(normal, np.abs(flows) - tolerance)
                matters = (np.abs(shares) > _NO_OTHER_PATH) | is_tighter[:, None]
                after = np.abs(flows[:, None] + shares * flow_mw[first + lost]) * matters
                worst = np.maximum(after.max(axis=1), rating[watched])
                row, column = np.nonzero(after >= worst[:, None] - tolerance)
                found.append(np.array([watched[row], first + lost[column], shares[row, column]]))
        watched, lost, share = np.hstack(found)
        pairs = list(zip(watched.astype(int).tolist(), lost.astype(int).tolist(), strict=True))
        is_new = np.array([pair not in self._added for pair in pairs], dtype=bool)
        self._added.update(pairs)
        watched, lost = watched[is_new].astype(np.intp), lost[is_new].astype(np.intp)
        return Table(
            {"watched": watched, "lost": lost, "share": share[is_new], "rating_mw": rating[watched]}
        )
