"""Clear a case: once with `clear`, or again and again with `formulate`."""

from __future__ import annotations

from typing import Any

from market.clearing.assembly import price_by
from market.clearing.compiled import CompiledMarket
from market.clearing.dispatcher import OpfDispatcher
from market.clearing.solvers import SolverOptions, choose_solver
from market.pricing.protocol import PricingRule
from market.pricing.rules import find_rule
from market.results.clearing import Result
from market.runtime.progress import progress_bar
from models.opf.engine import Opf
from scenarios.case.case import Case
from scenarios.errors import InputError
from scenarios.loading import Source


class Problem:
    """A case and its optimisation model, kept compiled. Made by `market.formulate`."""

    def __init__(self, market: CompiledMarket) -> None:
        self._market = market

    def _lent_opf(self) -> Opf:
        if self.case.settings.commit:
            remedy = "State the limit in the case, or formulate it with commit=False"
            raise InputError.at("model", "a commitment's model cannot be changed", remedy)
        dispatcher = self._market.lend()
        assert isinstance(dispatcher, OpfDispatcher)
        return dispatcher.lend()

    @property
    def case(self) -> Case:
        return self._market.case

    @property
    def model(self) -> Any:
        """The Pyomo model, in per unit. Changes to it count from the next `clear` on."""
        return self._lent_opf().share_model()

    def flow_mw(self, branch: str, period: int | None = None) -> Any:
        """The Pyomo expression for the active power entering a branch at its from end."""
        return self._lent_opf().flow_mw(branch, period)

    def update(self, case: Source) -> None:
        """Move to another case. If only loads, limits or offers differ, nothing is rebuilt."""
        self._market.update(case)

    def clear(self, pricing: str | PricingRule = "lmp") -> Result:
        rule = find_rule(pricing)
        with progress_bar(f"Pricing by {rule.name}", shown=self._market.progress):
            return Result(price_by(rule, self._market.clearing()), self.case.files)


def formulate(
    case: Source,
    *,
    model: str | None = None,
    flow_limit: str | None = None,
    n_minus_1: bool | None = None,
    commit: bool | None = None,
    gap: float | None = None,
    time_limit_s: float | None = None,
    solver: str | None = None,
    solver_options: SolverOptions | None = None,
    progress: bool | None = None,
) -> Problem:
    """A Problem to add constraints to, or to clear repeatedly without rebuilding."""
    changes: dict[str, Any] = {"model": model, "flow_limit": flow_limit, "n_minus_1": n_minus_1}
    changes |= {"commit": commit, "gap": gap, "time_limit_s": time_limit_s}
    return Problem(CompiledMarket(case, changes, choose_solver(solver, solver_options), progress))


def clear(
    case: Source,
    pricing: str | PricingRule = "lmp",
    *,
    model: str | None = None,
    flow_limit: str | None = None,
    n_minus_1: bool | None = None,
    dg_share: float | None = None,
    commit: bool | None = None,
    gap: float | None = None,
    time_limit_s: float | None = None,
    solver: str | None = None,
    solver_options: SolverOptions | None = None,
    progress: bool | None = None,
) -> Result:
    """Clear a Case, or anything that `load` takes, and price it by one rule.

    `model` ("ac" or "dc"), `flow_limit`, `n_minus_1` and `dg_share` override the case's settings.
    So do `commit`, which chooses the units that run, and its `gap` and `time_limit_s`.
    `progress=False` keeps long work from saying so on standard error.
    Raises InputError, InfeasibleError, SolverError or RuleNotApplicableError.
    """
    rule = find_rule(pricing)
    changes = {
        "model": model,
        "flow_limit": flow_limit,
        "n_minus_1": n_minus_1,
        "dg_share": dg_share,
        "commit": commit,
        "gap": gap,
        "time_limit_s": time_limit_s,
    }
    choice = choose_solver(solver, solver_options)
    return Problem(CompiledMarket(case, changes, choice, progress)).clear(rule)
