"""What a pricing rule is given, and what it gives back."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from math import nan
from time import perf_counter
from typing import Any, Protocol, runtime_checkable

import pandas as pd

from models.network import Network
from models.nlp.highs import HighsError
from models.nlp.solve import SolverChoice
from models.nlp.time_limit import TimeLimit, TimeLimitError, within
from models.opf.batch.feeder import Flows
from models.solution import ModelName, Solution
from scenarios.case.case import Case
from scenarios.case.table import Array, Table
from scenarios.errors import SolverError


class Clearing:
    """The least-cost dispatch of a case, with its marginal prices. It is solved when first read.

    Public: `case`, `model`, and the DataFrames `buses`, `generators`, `loads` and `branches`.
    On a three-phase network, `generators` and `loads` have a row for each leg.
    """

    def __init__(
        self,
        case: Case,
        model: ModelName,
        solve: Callable[[], Solution],
        choice: SolverChoice,
        customised: bool = False,
        read_s: float | None = None,
    ) -> None:
        self.case, self.model = case, model
        self._solve, self.choice, self.customised = solve, choice, customised
        self.read_s, self.waited_s = read_s, 0.0
        self._time_limits = choice.time_limits()
        if "time_limit_s" in case.settings.model_fields_set:  # its default is for searches alone
            self._time_limits.append(TimeLimit("time_limit_s", case.settings.time_limit_s))

    @contextmanager
    def solving(self) -> Iterator[None]:
        """The dispatch and every rule's solves run in here, and so share the time limits."""
        try:
            with within(self._time_limits):
                yield
        except TimeLimitError as error:
            raise SolverError(str(error)) from None
        except HighsError as error:
            raise SolverError(f"HiGHS failed ({error}), so there are no prices.") from None

    @cached_property
    def solution(self) -> Solution:
        with self.solving():
            started, solution = perf_counter(), self._solve()
        self.waited_s = perf_counter() - started
        return solution

    @cached_property
    def network(self) -> Network:
        """As the case states it, also for a rule that never reads this dispatch."""
        if "solution" not in self.__dict__ or self.case.settings.commit:
            return Network.over_horizon(self.case)
        return self.solution.network.whole or self.solution.network

    def _frame(self, name: str, *given: str) -> pd.DataFrame:
        rows = self.solution.network.tables[name]
        return self.solution.tables[name].with_columns(**{c: rows[c] for c in given}).frame()

    @property
    def buses(self) -> pd.DataFrame:
        """With `reference_price`: the LMP at the reference bus of each bus's island."""
        frame = self._frame("buses").assign(reference_price=self.solution.buses["energy"])
        return frame[[name for name in frame if not name.startswith("q_")]]

    @property
    def generators(self) -> pd.DataFrame:
        return self._frame("generators", "bus")

    @property
    def loads(self) -> pd.DataFrame:
        return self._frame("loads", "bus")

    @property
    def branches(self) -> pd.DataFrame:
        return self._frame("branches", "from_bus", "to_bus")


@dataclass(frozen=True)
class Prices:
    """A rule's answer, in $/MWh and $/MVArh.

    Each is a Series indexed like the Clearing's table, an array in its order, or one number.
    Participants settle at their bus's price unless they are given their own. With no `price_q`,
    reactive power is not paid for.
    """

    price_p: Any
    price_q: Any = None
    generator_price: Any = None
    load_price: Any = None
    warnings: Sequence[str] = ()


@dataclass(frozen=True)
class Outcome(Prices):
    """What our own rules may add to their prices."""

    billed_mw: Array | None = None  # where loads pay for more or less than they draw
    storage_price: Array | None = None
    is_all_in: bool = False  # the loads' price covers reserves and uplift too
    reserve_prices: Mapping[str, Array] = field(default_factory=dict)  # by way, if not marginal
    # Under a commitment: the congestion rent that these prices promise, less what is collected.
    network_shortfall: float = nan
    status: str | None = None  # where a limit stopped the rule
    # Where the rule dispatches differently from the Clearing.
    solution: Solution | None = None
    # Result columns to add or replace, by table; further tables; and single figures.
    columns: Mapping[str, Mapping[str, Array]] = field(default_factory=dict)
    tables: Mapping[str, Table] = field(default_factory=dict)
    details: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class BatchOutcome:
    """A rule's prices for a whole batch of snapshots. Ours offer this as `price_batch`, which
    tests hold equal to `price`. Snapshots that are not `valid` are priced one by one."""

    outcome: Outcome
    flows: Flows
    valid: Array | bool = True


@runtime_checkable
class PricingRule(Protocol):
    """Raise RuleNotApplicableError from `price`, with the reason, where the rule cannot apply."""

    @property
    def name(self) -> str: ...

    def price(self, clearing: Clearing) -> Prices: ...
