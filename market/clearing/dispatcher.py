"""Whatever turns a case into a Solution. The rules and the settlement see only that Solution."""

from __future__ import annotations

from functools import partial
from typing import Protocol

from models.commitment.commitment import Commitment
from models.commitment.directions import best_directions
from models.network import Network
from models.nlp.solve import SolverChoice
from models.opf.engine import Opf
from models.opf.preflight import require_clearable
from models.opf.rounds import solve_in_rounds
from models.solution import Solution
from scenarios.case.case import Case


class Dispatcher(Protocol):
    def update(self, case: Case) -> None: ...

    def solve(self) -> Solution: ...


def dispatcher_for(case: Case, choice: SolverChoice) -> Dispatcher:
    return (CommitmentDispatcher if case.settings.commit else OpfDispatcher)(case, choice)


class OpfDispatcher:
    """The optimal power flow, with every unit on."""

    def __init__(self, case: Case, choice: SolverChoice) -> None:
        self._case, self._choice, self._is_lent = case, choice, False
        self._network = Network.over_horizon(case)
        self._opf = Opf(self._network, case.settings.model, choice)

    def lend(self) -> Opf:
        """To a user. The model is built again if it must then be on another base power."""
        if not self._is_lent:
            network = Network.over_horizon(self._case, for_user=True)
            if network.base_mva != self._network.base_mva:
                self._opf = Opf(network, self._case.settings.model, self._choice)
            self._network, self._is_lent = network, True
        return self._opf

    def update(self, case: Case) -> None:
        self._opf.update(network := Network.over_horizon(case, for_user=self._is_lent))
        self._case, self._network = case, network

    def solve(self) -> Solution:
        return solve_in_rounds(self._opf, partial(best_directions, self._network))


class CommitmentDispatcher:
    """A search can take minutes, so its answer serves until the case changes."""

    def __init__(self, case: Case, choice: SolverChoice) -> None:
        self._choice = choice
        self.update(case)

    def update(self, case: Case) -> None:
        require_clearable(network := Network.over_horizon(case), case.settings.model)
        self._network = network
        self._commitment: Commitment | None = None

    def solve(self) -> Solution:
        if self._commitment is None:
            self._commitment = Commitment(self._network, self._choice)
        return self._commitment.solution
