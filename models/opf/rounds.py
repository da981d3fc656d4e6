"""Solve, add what the answer turns out to need, and solve again: limits for the outages that it
would not survive, and a direction for storage that charges and discharges at once."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from models.opf.contingencies import Contingencies
from models.opf.diagnosis import Diagnosis
from models.opf.engine import Opf
from models.opf.judge import Dispatch
from models.opf.model import Program
from models.solution import Solution
from models.violations import TOLERANCE_PU
from scenarios.case.table import Array, Table
from scenarios.errors import InfeasibleError, SolverError, listing

_MOST_ROUNDS, _MOST_DIAGNOSES = 100, 6


@dataclass(frozen=True)
class Directions:
    """By row of storage, from a search on the DC network: whether it `fills`, and whether it
    `trades` at all. `are_best` says that no other directions cost less there."""

    fills: Array
    trades: Array
    are_best: bool


def solve_in_rounds(opf: Opf, guide: Callable[[], Directions | None] = lambda: None) -> Solution:
    rounds = _Rounds(opf)
    dispatch, remarks = rounds.secure_dispatch(), list[str]()
    prevents = dispatch.program.network.settings.simultaneous_charging == "prevent"
    if prevents and _cycling(dispatch).any():
        dispatch, remarks = rounds.without_cycling(dispatch, guide())
    if (cycling := _cycling(dispatch)).any():
        remarks.append(
            "Storage charges and discharges at once, to waste energy: "
            f"{_where(dispatch, cycling)}. A real unit may not be able to."
        )
    return rounds.finished(opf.price(dispatch), remarks)


def _cycling(dispatch: Dispatch) -> Array:
    storage = dispatch.tables["storage"]
    both_mw = np.minimum(storage["charge_mw"], storage["discharge_mw"])
    both: Array = both_mw > TOLERANCE_PU * dispatch.program.network.base_mva
    return both


def _where(dispatch: Dispatch, rows: Array) -> str:
    storage = dispatch.program.network.storage
    pairs = zip(storage.ids[rows], storage["copy"][rows], strict=True)
    return listing((f"{id_} in period {copy + 1}" for id_, copy in pairs), most=4)


class _Rounds:
    def __init__(self, opf: Opf) -> None:
        self._opf, self._program = opf, opf.program()
        network = self._program.network
        is_secured = network.settings.n_minus_1 and len(network.branches)
        self._contingencies = Contingencies(network) if is_secured else None
        self._cases: list[Table] = []
        self._barred = {
            way: np.zeros(len(network.storage), dtype=bool) for way in ("charge", "discharge")
        }

    def _restricted(self) -> Program:
        program, upper = self._program, self._program.problem.x_upper.copy()
        for way, barred in self._barred.items():
            columns = program.compiled.columns(way)[barred]
            upper[columns] = np.maximum(program.problem.x_lower[columns], 0)
        return replace(program, problem=replace(program.problem, x_upper=upper))

    def _adds_outages(self, flows_mw: list[Array]) -> bool:
        """Whether any of these flows needs a limit that the program lacks so far."""
        if self._contingencies is None:
            return False
        overloads = [cases for cases in map(self._contingencies.needed, flows_mw) if len(cases)]
        if overloads:
            self._cases += overloads
            self._program = self._opf.program(Table.concatenate(self._cases))
        return bool(overloads)

    def secure_dispatch(self) -> Dispatch:
        for _ in range(_MOST_ROUNDS):
            found = self._opf.attempt(self._restricted())
            if isinstance(found, Diagnosis):
                raise self._whole_diagnosis(found)
            if not self._adds_outages([found.tables["branches"]["p_from_mw"]]):
                return found
        raise SolverError(
            f"Outages still overload lines after {_MOST_ROUNDS} rounds, so there are no prices."
        )

    def _whole_diagnosis(self, diagnosis: Diagnosis) -> InfeasibleError:
        """A remedy must also serve for the outages that have not come up yet."""
        for _ in range(_MOST_DIAGNOSES):
            if not self._adds_outages(diagnosis.flows_mw):
                return diagnosis.error(self._program.name)
            if not (again := self._opf.diagnose(self._restricted())).shortfalls:
                break
            diagnosis = again
        return diagnosis.error(self._program.name, is_whole=False)

    def without_cycling(
        self, first: Dispatch, guide: Directions | None
    ) -> tuple[Dispatch, list[str]]:
        """Where the guide was found on this very market it is exact. Elsewhere it is one of two
        tries: the other holds each offender to the way that its stored energy was moving."""
        program = first.program
        is_exact = bool(guide and guide.are_best and program.name == "dc" and program.is_as_stated)
        guides = [guide] if is_exact or guide is None else [guide, None]
        tries = [found for own in guides if (found := self._held_one_way(first, own))]
        if not tries:
            return first, ["No dispatch was found in which storage keeps to one direction."]
        dispatch, held = min(tries, key=lambda own: own[0].objective)
        return dispatch, [
            "Storage would charge and discharge at once, and is held to one direction: "
            f"{_where(dispatch, held)}. That costs "
            f"{max(dispatch.objective - first.objective, 0):,.2f} {program.network.currency}."
            + " The directions are not proven the best."
            * (not is_exact)
        ]

    def _held_one_way(
        self, dispatch: Dispatch, guide: Directions | None
    ) -> tuple[Dispatch, Array] | None:
        storage = dispatch.program.network.storage
        held = np.zeros(len(storage), dtype=bool)
        self._barred = {way: held.copy() for way in self._barred}
        while (cycling := _cycling(dispatch) & ~held).any():
            state = dispatch.tables["storage"]
            fills = (
                state["charge_mw"] * storage["charge_efficiency"]
                > state["discharge_mw"] / storage["discharge_efficiency"]
            )
            fills = np.where(guide.trades, guide.fills, fills) if guide else fills
            self._barred["charge"] |= cycling & ~fills
            self._barred["discharge"] |= cycling & fills
            held |= cycling
            try:
                dispatch = self.secure_dispatch()
            except InfeasibleError:
                return None
        return dispatch, held

    def finished(self, solution: Solution, remarks: list[str]) -> Solution:
        details = {}
        if self._contingencies:
            splitting = list(self._contingencies.splitting)
            details = {"outage_limits": sum(map(len, self._cases)), "splitting_outages": splitting}
            if splitting:
                remarks.append(
                    f"Losing branch {listing(splitting)} would split the network. N-1 security "
                    "does not cover that."
                )
        if wiring := self._program.network.wiring:
            details = dict(wiring.circuit.controls)
        return replace(solution, warnings=(*solution.warnings, *remarks), details=details)
