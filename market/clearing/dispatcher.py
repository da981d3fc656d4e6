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
        self._network = Network.over_horizon(case)
        self.opf = Opf(self._network, case.settings.model, choice)

    def update(self, case: Case) -> None:
        self.opf.update(network := Network.over_horizon(case))
        self._network = network

    def solve(self) -> Solution:
        return solve_in_rounds(self.opf, partial(best_directions, self._network))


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
