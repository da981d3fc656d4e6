"""Why no commitment is feasible: what is missing or left over, with the balances made elastic."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from models.commitment.program import CommitmentProgram
from models.formulations.reserves import WAYS, required_rows
from models.nlp.mixed import Goal, Outer
from models.violations import TOLERANCE_PU
from scenarios.case.table import Array
from scenarios.errors import InfeasibleError, Shortfall, listing

# A reserve gives way before a load does.
_RESERVE_WEIGHT = 0.1
_HEADLINE = "The market is infeasible: no commitment meets every limit on the DC network."


def no_commitment(program: CommitmentProgram, deadline: float) -> InfeasibleError:
    mixed, rows, buses = program.with_directions, program.priced_rows, len(program.network.buses)
    nothing = np.zeros(len(mixed.cost))
    outer = Outer(
        replace(mixed, cost=nothing, curvature=nothing, offset=0.0, money=1.0, gap_offset=0.0)
    )
    slacks = outer.add_slacks(rows, np.where(np.arange(len(rows)) < buses, 1, _RESERVE_WEIGHT))
    whole = np.append(program.status, program.columns("fills"))
    goal = Goal(0.01, deadline=deadline, most_nodes=500, title="finding what must give")
    found = outer.searched(whole, goal)[0] if len(whole) else outer.relaxed()
    if found is None:
        return InfeasibleError(
            f"{_HEADLINE} Some participant cannot meet its own: check p_initial_mw against ramps "
            "and profiles, must_run, energy needs, and what storage must end with."
        )
    added_mw = np.subtract(*np.split(found.x[slacks], 2)) * program.network.base_mva
    return InfeasibleError(f"{_HEADLINE} What must give:", _shortfalls(program, added_mw))


def _shortfalls(program: CommitmentProgram, added_mw: Array) -> list[Shortfall]:
    network, found = program.network, []
    buses, noticeable = network.buses, TOLERANCE_PU * network.base_mva
    taken_mw, lacking_mw = np.split(added_mw, [len(buses)])
    for sign, kind, words in (
        (-1, "deficit", "the units that can be on fall short of demand"),
        (1, "surplus", "the units that must be on exceed demand"),
    ):
        is_off = sign * taken_mw > noticeable
        for copy in np.unique(buses["copy"][is_off]):
            own = is_off & (buses["copy"] == copy)
            amount, ids = float(sign * taken_mw[own].sum()), tuple(buses.ids[own])
            message = f"{words} by {amount:.6g} MW{network.in_period(copy)}, at bus {listing(ids)}"
            found.append(Shortfall(kind, ids, amount, "MW", message))
    required = [(way, row) for way in WAYS for row in required_rows(network, way)]
    for (way, row), amount in zip(required, lacking_mw.tolist(), strict=True):
        if amount > noticeable:
            id_, when = network.reserves.ids[row], network.in_period(network.reserves["copy"][row])
            message = f"the {way}ward requirement of reserve {id_} is {amount:.6g} MW short{when}"
            found.append(Shortfall(f"{way}ward requirement", id_, amount, "MW", message))
    return found
