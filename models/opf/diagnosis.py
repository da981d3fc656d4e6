"""Say why a market does not clear, by solving it again with elastic limits.

Two questions are asked: which limits would have to give, and how much power is missing (or left
over) if none does.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import chain, repeat
from math import ceil, floor, log10

import numpy as np

from models.formulations.coupling import ramp_hours
from models.formulations.declare import REQUIREMENTS, Limit
from models.nlp.attempts import Attempt, quadratic_attempt
from models.nlp.elastic import Elastic
from models.nlp.magnitudes import Magnitudes
from models.nlp.problem import Problem
from models.nlp.screening import Effort, ScreenedSolver
from models.nlp.solve import SolverChoice, may_skip_pivoting, run_attempt, suits_piqp
from models.opf.limits import Placed, describe
from models.opf.model import Program
from models.physics import dc_flows_mw
from scenarios.case.table import Array
from scenarios.errors import InfeasibleError, Shortfall, listing

_NOTICEABLE_PU = 1e-6
# Per unit of excess, against 1 for power: a little voltage or angle moves a lot of power.
_WEIGHTS = {"voltage": 100.0, "angle": 100.0}
_RELUCTANCE = 1000.0
_FAR_TOO_MUCH = 1.5
# Below this lie the power flow's other solutions, at which no network runs.
_COLLAPSED_PU = 0.5


@dataclass(frozen=True)
class Diagnosis:
    """No shortfalls and no `feasible` point means that the elastic solves failed too.

    `flows_mw` holds the branches' flows under each remedy.
    """

    shortfalls: list[Shortfall]
    feasible: Array | None = None
    flows_mw: list[Array] = field(default_factory=list)

    def error(self, model: str, is_whole: bool = True) -> InfeasibleError:
        headline = "The market is infeasible: no dispatch meets every limit."
        if model == "ac":
            headline = (
                "The market seems infeasible: no dispatch within the limits was found, from "
                "several starts. The AC problem is not convex, so this is not a proof."
            )
        headline += " Further outages may call for more than is listed." * (not is_whole)
        return InfeasibleError(f"{headline} What must give:", self.shortfalls)


def _outwards(value: float, up: bool) -> float:
    """Five digits, rounded so that a limit set to the result does serve."""
    step = 10.0 ** (floor(log10(abs(value))) - 4) if value else 1e-5
    return (ceil if up else floor)(value / step + (0.01 if up else -0.01)) * step


def _enough(value: float, up: bool = True) -> str:
    """Likewise, but an amount that is round stays so."""
    step = 10.0 ** (floor(log10(abs(value))) - 4) if abs(value) > 1e-9 else 1e-5
    return f"{(ceil if up else floor)(value / step + (-0.002 if up else 0.002)) * step:.6g}"


def _as_remedy(shortfalls: list[Shortfall], is_second: bool) -> list[Shortfall]:
    """All of one remedy's shortfalls must give together."""
    openings = chain(["Or else: " * is_second], repeat("and "))
    return [
        replace(s, message=word + s.message, alternative=1 + is_second)
        for word, s in zip(openings, shortfalls, strict=False)
    ]


class Doctor:
    def __init__(self, program: Program, choice: SolverChoice) -> None:
        self.network = program.network
        self.compiled = program.compiled
        self.problem = program.problem
        self.placed, self.users, self.choice = program.placed, program.users, choice
        self._magnitudes = Magnitudes(program.network.typical_load_pu)
        self._noticeable_pu = _NOTICEABLE_PU * self._magnitudes.accuracy

    def diagnose(self, start: Array) -> Diagnosis:
        if shortfalls := self._plain_surplus():
            return Diagnosis(shortfalls)
        flows_mw, first = [], set[str]()
        for with_balances in (False, True)[self._lacks_capacity() :]:
            x, found = self._relax(start, with_balances)
            if x is not None and not found:
                return Diagnosis([], x)
            if x is not None and {s.message for s in found} != first:
                shortfalls += _as_remedy(found, is_second=bool(first))
                first = {s.message for s in found}
                # Only the DC model has outage limits, which these are for.
                if not len(self.compiled.columns("vm")):
                    flows_mw.append(dc_flows_mw(self.network, x[self.compiled.columns("va")]))
        return Diagnosis(shortfalls, None, flows_mw)

    def _lacks_capacity(self) -> bool:
        """Then no change to the network's limits can help."""
        network = self.network
        firm_mw = np.where(network.loads["flexible"], 0, network.loads["p_mw"]).sum()
        return bool(
            network.generators["p_max_mw"].sum() + network.storage["discharge_max_mw"].sum()
            < firm_mw
        )

    def _plain_surplus(self) -> list[Shortfall]:
        """Far too much must run. An elastic solve would only look for ways to burn it in losses."""
        network, units = self.network, self.network.generators
        most_mw = (
            np.maximum(network.loads["p_mw"], 0).sum()
            + network.storage["charge_max_mw"].sum()
            + np.abs(network.buses["shunt_mw"]).sum()
        )
        least_mw = units["p_min_mw"].sum()
        if network.copies > 1 or not least_mw > _FAR_TOO_MUCH * most_mw > 0:
            return []
        amount, forced = float(least_mw - most_mw), units.ids[units["p_min_mw"] > 0]
        message = (
            f"the minimum output of {listing(forced)} exceeds demand by {amount:.5g} MW, "
            "before losses"
        )
        return [Shortfall("surplus", tuple(forced), amount, "MW", message)]

    def _relaxable(self, with_balances: bool) -> list[Placed]:
        families = []
        for family in (family for family in self.placed if family.limit.elastic):
            limit = family.limit
            if limit.kind == "voltage" and not with_balances:
                # Else the cheapest cure for a whole feeder is always to move its source.
                kept = ~np.isin(limit.elements, self.network.references)
                family = Placed(
                    replace(limit, elements=limit.elements[kept]), True, family.positions[kept]
                )
            families.append(family)
        return sorted(families, key=lambda family: family.is_bound)

    def _relax(self, start: Array, with_balances: bool) -> tuple[Array | None, list[Shortfall]]:
        problem, families = replace(self.problem, x_start=start), self._relaxable(with_balances)
        names = ("p_balance", "q_balance") if with_balances else ()
        rows = [*map(self.compiled.rows, names), self.users[0]]
        factor = _RELUCTANCE if with_balances else 1.0
        weights = [np.ones(len(part)) for part in rows[:-1]] + [np.full(len(rows[-1]), factor)]
        for family in families:
            weight = np.full(len(family.positions), factor * _WEIGHTS.get(family.limit.kind, 1.0))
            if family.limit.squared:
                weight /= 2 * np.sqrt(problem.row_upper[family.positions])
            weights.append(weight)
        columns = [family.positions for family in families if family.is_bound]
        rows += [family.positions for family in families if not family.is_bound]
        empty = np.zeros(0, dtype=np.intp)
        elastic = Elastic.of(
            problem,
            np.concatenate(rows),
            np.concatenate([empty, *columns]),
            np.concatenate(weights),
        )
        vm = self.compiled.columns("vm")
        elastic.problem.x_lower[vm] = np.maximum(
            elastic.problem.x_lower[vm], np.minimum(problem.x_lower[vm], _COLLAPSED_PU)
        )
        screened = np.concatenate([empty, *(f.positions for f in families if f.limit.screened)])
        solver = ScreenedSolver(elastic.problem, screened)
        runs = (
            run_attempt(solver, elastic.problem, attempt, self.choice, Effort(), self._magnitudes)
            for attempt in self._attempts(solver, elastic.problem)
        )
        if (run := next((own for own in runs if own.converged), None)) is None:
            return None, []
        excess = np.split(elastic.excess(run.point.x), np.cumsum([len(w) for w in weights]))
        found = [
            s
            for name, part in zip(names, excess, strict=False)
            for s in self._imbalances(name, part)
        ]
        for at in np.flatnonzero(np.abs(excess[len(names)]) > self._noticeable_pu):
            name, amount = self.users[1][at], abs(float(excess[len(names)][at]))
            found.append(
                Shortfall(
                    "constraint",
                    name,
                    amount,
                    "",
                    f"your constraint {name} must give by {_enough(amount)}",
                )
            )
        for family, part in zip(families, excess[len(names) + 1 :], strict=False):
            found += self._passed_limits(family, part)
        return run.point.x[: len(start)], found

    def _attempts(self, solver: ScreenedSolver, problem: Problem) -> Iterator[Attempt]:
        if not len(self.compiled.columns("vm")) and suits_piqp(solver, problem, self.choice):
            yield quadratic_attempt(problem, scales_cost=False)  # the weights are in scale
        slack = 1e-8 * self._magnitudes.accuracy
        options = {"max_iter": 500, "compl_inf_tol": slack, "acceptable_iter": 15}
        if may_skip_pivoting(self.choice):
            yield Attempt("elastic", problem.x_start, options | {"max_iter": 150}, pivots=False)
        yield Attempt("elastic", problem.x_start, options)

    def _imbalances(self, name: str, excess: Array) -> Iterator[Shortfall]:
        buses, base_mva = self.network.buses, self.network.base_mva
        unit, prefix = ("MW", "") if name == "p_balance" else ("MVAr", "reactive ")
        for sign, kind, verb in ((1, "deficit", "falls short of"), (-1, "surplus", "exceeds")):
            affected = np.flatnonzero(sign * excess > self._noticeable_pu)
            affected = affected[np.argsort(-np.abs(excess[affected]), kind="stable")]
            for island in np.unique(buses["island"][affected]):
                at = affected[buses["island"][affected] == island]
                amount = float(sign * excess[at].sum() * base_mva)
                when = self.network.in_period(buses["copy"][at[0]])
                message = (
                    f"the {prefix}supply that can be delivered {verb} demand by "
                    f"{_enough(amount)} {unit}{when}, at bus "
                    f"{listing(buses.ids[at])}"
                )
                yield Shortfall(f"{prefix}{kind}", tuple(buses.ids[at]), amount, unit, message)

    def _passed_limits(self, family: Placed, excess: Array) -> list[Shortfall]:
        problem, limit = self.problem, family.limit
        lower, upper = family.bounds(problem)
        bound = np.where(excess > 0, upper, lower)
        worst: dict[int, list[Shortfall]] = defaultdict(list)
        for at in np.flatnonzero((excess != 0) & np.isfinite(bound)):
            allowed, needed = family.user_value(np.array([bound[at], bound[at] + excess[at]]))
            if abs(needed - allowed) > self._noticeable_pu * limit.scale:
                worst[int(limit.elements[at])].append(
                    self._shortfall(limit, int(at), float(allowed), float(needed))
                )
        found = [max(ends, key=lambda s: s.amount) for ends in worst.values()]
        return sorted(found, key=lambda s: -s.amount)

    def _shortfall(self, limit: Limit, member: int, allowed: float, needed: float) -> Shortfall:
        network, element, unit = self.network, limit.elements[member], limit.unit
        rows = network.tables[limit.table]
        owner = id_ = rows.ids[element]
        if "from_bus" in rows:
            owner = f"{id_} (bus {rows['from_bus'][element]} to {rows['to_bus'][element]})"
        name = describe(limit, member, owner, 1 if needed > allowed else -1)
        if limit.kind in ("flow", "ramp"):
            allowed, needed = abs(allowed), abs(needed)
        if limit.kind == "ramp":  # as the case states it
            hours, unit = ramp_hours(network)[element], "MW/h"
            allowed, needed = allowed / hours, needed / hours
        amount = abs(needed - allowed)
        when = "" if limit.kind == "energy need" else network.in_period(rows["copy"][element])
        remedy = f"{_outwards(needed, needed > allowed):.6g} {unit} would serve"
        if limit.kind in REQUIREMENTS and needed > allowed:
            remedy = f"at least {_enough(needed)} {unit} is taken"
        elif limit.kind in REQUIREMENTS:
            is_some = needed > self._noticeable_pu * limit.scale
            remedy = f"only {_enough(needed, up=False) if is_some else 0} {unit} can be had"
        elif limit.kind == "energy":
            ends = rows["energy_final_mwh"][element], rows["energy_initial_mwh"][element]
            if rows["copy"][element] == network.copies - 1 and not np.isnan(ends).all():
                name, when = f"energy that storage {id_} must end with", ""
            if needed < -self._noticeable_pu * limit.scale:
                remedy = f"it would have to hold {_enough(amount)} {unit} more by then"
        message = f"the {name} is {allowed:.6g} {unit}{when}; {remedy} ({amount:.3g} {unit} short)"
        return Shortfall(limit.kind, id_, float(amount), unit, message)
