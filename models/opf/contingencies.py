"""Find the line outages that would overload another line, by outage distribution factors."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from models.network import Network
from models.operating_point import TOLERANCE_PU
from scenarios.errors import InputError
from scenarios.table import Array, Table

_FACTORS_AT_ONCE = 2_000_000
# A branch that carries all of a transfer between its ends has no other path beside it.
_NO_OTHER_PATH = 1e-8


class Contingencies:
    """Every period has the same branches, so the first one's factors serve for all."""

    def __init__(self, network: Network) -> None:
        self._network = network
        lines = network.branches.take(network.branches["copy"] == 0)
        free = np.setdiff1d(np.flatnonzero(network.buses["copy"] == 0), network.references)
        self._size, self._incidence = len(lines), network.incidence[: len(lines)][:, free]
        self._flow_per_angle = sparse.diags_array(1 / (lines["x_pu"] * lines["tap_ratio"])) @ self._incidence
        try:
            self._factors = splu(sparse.csc_array(self._incidence.T @ self._flow_per_angle))
        except RuntimeError:
            raise InputError.at("branches", "their reactances cancel, so outages have no DC flow", "Correct them") from None
        named = network.settings.contingencies
        self._outages = np.arange(len(lines)) if named is None else np.unique(lines.positions(named))
        self._ids, self.splitting = lines.ids, dict[str, None]()

    def _shares(self) -> Iterator[tuple[Array, Array]]:
        """Some outages, and the share of each one's flow that moves to every branch."""
        at_once = max(1, _FACTORS_AT_ONCE // self._size)
        for start in range(0, len(self._outages), at_once):
            lost = self._outages[start : start + at_once]
            transfer = self._flow_per_angle @ self._factors.solve(self._incidence[lost].toarray().T)
            elsewhere = 1 - transfer[lost, np.arange(len(lost))]
            splits = np.abs(elsewhere) < _NO_OTHER_PATH
            self.splitting |= dict.fromkeys(self._ids[lost[splits]])
            lost, shares = lost[~splits], transfer[:, ~splits] / elsewhere[~splits]
            shares[lost, np.arange(len(lost))] = -1
            if len(lost):
                yield lost, shares

    def overloads(self, flow_mw: Array) -> Table:
        """For each branch and period that some outage overloads, the worst such outage."""
        branches = self._network.branches
        emergency = branches["emergency_rating_mva"]
        rating = np.where(np.isnan(emergency), branches["rating_mva"], emergency)
        worst, lost_at, share_of = np.zeros(len(rating)), np.zeros(len(rating), dtype=np.intp), np.zeros(len(rating))
        for lost, shares in self._shares():
            for first in range(0, len(rating), self._size):
                flows = flow_mw[first : first + self._size]
                after = np.abs(flows[:, None] + shares * flows[lost])
                column = after.argmax(axis=1)
                worse = np.flatnonzero(after.max(axis=1) > worst[first : first + self._size])
                worst[first + worse] = after[worse, column[worse]]
                lost_at[first + worse], share_of[first + worse] = first + lost[column[worse]], shares[worse, column[worse]]
        watched = np.flatnonzero(worst > rating + TOLERANCE_PU * self._network.base_mva)
        return Table({"watched": watched, "lost": lost_at[watched], "share": share_of[watched], "rating_mw": rating[watched]})
