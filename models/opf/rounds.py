"""Solve, add what the answer turns out to need, and solve again: limits for the outages that it
would not survive, and a direction for storage that charges and discharges at once."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from models.operating_point import TOLERANCE_PU
from models.opf.contingencies import Contingencies
from models.opf.engine import Opf
from models.solution import Solution
from scenarios.errors import InfeasibleError, SolverError, listing
from scenarios.table import Array, Table

_MOST_ROUNDS = 100


def solve_in_rounds(opf: Opf) -> Solution:
    rounds = _Rounds(opf)
    solution = rounds.secure_solution()
    cycling, remarks = _cycling(solution), list[str]()
    if cycling.any() and opf.network.settings.simultaneous_charging == "prevent":
        solution, remarks = rounds.without_cycling(solution)
    if (cycling := _cycling(solution)).any():
        remarks.append(
            "Storage charges and discharges at once, to waste energy: "
            f"{_where(solution, cycling)}. "
            "A real unit may not be able to."
        )
    return rounds.finished(solution, remarks)


def _cycling(solution: Solution) -> Array:
    storage = solution.tables["storage"]
    both: Array = (
        np.minimum(storage["charge_mw"], storage["discharge_mw"])
        > TOLERANCE_PU * solution.network.base_mva
    )
    return both


def _where(solution: Solution, rows: Array) -> str:
    storage = solution.network.storage
    return listing(
        (
            f"{id_} in period {copy + 1}"
            for id_, copy in zip(storage.ids[rows], storage["copy"][rows], strict=True)
        ),
        most=4,
    )


class _Rounds:
    def __init__(self, opf: Opf) -> None:
        self._opf, network = opf, opf.network
        is_secured = network.settings.n_minus_1 and len(network.branches)
        self._contingencies = Contingencies(network) if is_secured else None
        self._cases: list[Table] = []
        self._timings, self._iterations, self._inside_s = (
            dict.fromkeys(("build", "solve", "price"), 0.0),
            0,
            0.0,
        )
        opf.secure(None)

    def secure_solution(self) -> Solution:
        for _ in range(_MOST_ROUNDS):
            solution = self._opf.solve()
            self._timings = {
                phase: spent + solution.timings[phase] for phase, spent in self._timings.items()
            }
            self._iterations += solution.solver["iterations"]
            self._inside_s += solution.solver["seconds_inside"]
            if not self._contingencies:
                return solution
            overloads = self._contingencies.needed(solution.tables["branches"]["p_from_mw"])
            if not len(overloads):
                return solution
            self._cases.append(overloads)
            self._opf.secure(Table.concatenate(self._cases))
        raise SolverError(
            f"Outages still overload lines after {_MOST_ROUNDS} rounds, so there are no prices."
        )

    def without_cycling(self, first: Solution) -> tuple[Solution, list[str]]:
        """Hold each offender to the way that its stored energy was moving. That is a good
        schedule, but only a mixed-integer search could prove it the best."""
        solution, storage = first, first.network.storage
        held = np.zeros(len(storage), dtype=bool)
        with self._opf.storage_directions() as bar:
            while (cycling := _cycling(solution)).any():
                state = solution.tables["storage"]
                fills = (
                    state["charge_mw"] * storage["charge_efficiency"]
                    > state["discharge_mw"] / storage["discharge_efficiency"]
                )
                bar(np.flatnonzero(cycling & ~fills), np.flatnonzero(cycling & fills))
                held |= cycling
                try:
                    solution = self.secure_solution()
                except InfeasibleError:
                    return first, ["No dispatch was found in which storage keeps to one direction."]
        return solution, [
            "Storage would charge and discharge at once, and is held to one direction: "
            f"{_where(solution, held)}. "
            f"That costs {max(solution.objective - first.objective, 0):,.2f} $."
        ]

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
        solver = {
            **solution.solver,
            "iterations": self._iterations,
            "seconds_inside": self._inside_s,
        }
        return replace(
            solution,
            warnings=(*solution.warnings, *remarks),
            details=details,
            solver=solver,
            timings=self._timings,
        )
