"""Put a clearing's Document together from a dispatch, a rule's prices and their settlement."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from time import perf_counter

import numpy as np

from market.document import Document
from market.pricing.all_in import with_all_in_prices
from market.pricing.legs import by_participant
from market.pricing.protocol import Clearing, Outcome, PricingRule
from market.pricing.settlement import Settlement, checked_outcome, settle
from market.pricing.uplift import require_certificate, uplift_table, uplift_totals, uplift_warnings
from market.remarks.losers import loser_warnings
from market.remarks.slips import naming_slips, slips
from market.remarks.unused import Run, unused_inputs
from market.results.annexes import document_for
from models.network import Network
from models.solution import COMPONENTS, Solution
from scenarios.case.table import Array, Table, sum_by
from scenarios.errors import RuleNotApplicableError

# Columns that a result repeats from the case, after the identifier.
_REPEATED = {
    "buses": (),
    "generators": ("bus", "kind"),
    "loads": ("bus",),
    "branches": ("from_bus", "to_bus"),
    "dc_lines": ("from_bus", "to_bus"),
    "storage": ("bus",),
    "reserves": ("zone",),
}
_RANGE_COLUMNS = ("lmp_is_unique", "lmp_low", "lmp_high", "lmp_range_is_known")
_BUS_COLUMNS = ("vm_pu", "va_deg", "lmp_p", "lmp_q", *COMPONENTS, *_RANGE_COLUMNS)
_FURTHER_BUS_COLUMNS = ("unbalance", "load_response")  # not every dispatch has these
_LIMIT_COLUMNS = ("limit", "kind", "element", "value", "unit", "shadow_price", "component")


def price_by(rule: PricingRule, clearing: Clearing) -> Document:
    started, waited_s = perf_counter(), clearing.waited_s
    outcome, solution = _priced(rule, clearing)
    case, network, settlement = clearing.case, solution.network, settle(solution, outcome)
    tables, money = _tables(solution, outcome, settlement), settlement.by_period()
    if network.copies > 1:
        tables["periods"] = _period_table(solution, money)
    totals = {name: float(values.sum()) for name, values in money.items()}
    money_unit = case.currency if case.horizon.is_stated else f"{case.currency}/h"
    if solution.commitment:
        with clearing.solving():
            tables["uplift"] = uplift_table(solution, outcome, settlement)
        losers = uplift_warnings(tables["uplift"], solution, money_unit)
        totals |= uplift_totals(tables["uplift"], outcome)
        require_certificate(solution, outcome, totals)
    else:
        losers = loser_warnings(network, settlement.trades(solution), money_unit)
    tables |= with_all_in_prices(case, rule.name, tables, network.hours, totals["surplus"])
    if not case.tariff.is_left_out:
        totals["network_charge"] = float(tables["loads"]["network_charge"].sum())
        totals["required_revenue"] = case.tariff.required_usd(network.duration_h)
    timings = {phase: solution.timings[phase] for phase in ("build", "solve", "price")}
    # The clearing is solved inside the first rule that reads it. Other time is the rule's.
    spent_s = clearing.waited_s - waited_s if clearing.waited_s else sum(timings.values())
    timings["price"] += max(0.0, perf_counter() - started - spent_s)
    figures = {
        "status": outcome.status or solution.status,
        "case": case.name,
        "model": solution.model,
        "pricing": rule.name,
        "redispatched": outcome.solution is not None,
        "duration_h": network.duration_h,
        "objective": solution.objective,
        "loss_mw": _mean_loss_mw(solution),
        "loss_mvar": _mean_loss_mvar(solution),
        "settlement": totals,
        "details": {**solution.details, **outcome.details},
        "warnings": [
            *case.notes,
            *slips(case, clearing.network),
            *solution.warnings,
            *outcome.warnings,
            *losers,
            *unused_inputs(Run(case, clearing.network, "clear", [rule.name])),
        ],
        "solver": solution.solver,
        "timings": {"read": clearing.read_s, **timings},
    }
    causes = partial(_causes, solution)
    return document_for(case, "clearing", figures, {**tables, **outcome.tables, "causes": causes})


def _priced(rule: PricingRule, clearing: Clearing) -> tuple[Outcome, Solution]:
    """The rule's prices, and the dispatch that they are for."""
    try:
        with naming_slips(clearing.case), clearing.solving():
            prices = rule.price(clearing)
            own_dispatch = prices.solution if isinstance(prices, Outcome) else None
            solution = own_dispatch or clearing.solution
    except RuleNotApplicableError as error:
        reason = str(error).rstrip(".")
        raise RuleNotApplicableError(f"{rule.name} does not apply: {reason}.") from None
    outcome = checked_outcome(prices, solution.network, rule.name)
    if len(reserves := solution.tables["reserves"]) and outcome.reserve_prices:
        own = {
            f"{way}_price": np.where(np.isnan(price), reserves[f"{way}_price"], price)
            for way, price in outcome.reserve_prices.items()
        }
        tables = {**solution.tables, "reserves": reserves.with_columns(**own)}
        solution = replace(solution, tables=tables)
    return outcome, solution


def _tables(solution: Solution, outcome: Outcome, settlement: Settlement) -> dict[str, Table]:
    network, tables = solution.network, {}
    added = {
        **settlement.columns,
        "buses": _bus_columns(solution, outcome),
        "reserves": dict(outcome.columns.get("reserves", {})),
        "branches": {
            "shadow_price": _flow_shadow_prices(solution),
            **outcome.columns.get("branches", {}),
        },
    }
    for name, repeated in _REPEATED.items():
        state = solution.tables[name]
        if name == "buses":
            state = state.select(
                ["bus", *_BUS_COLUMNS, *(n for n in _FURTHER_BUS_COLUMNS if n in state)]
            )
        rows = network.tables[name].select([state.key, *repeated, "copy", "row"])
        table = rows.with_columns(**dict(state.items()) | added.get(name, {}))
        table = by_participant(network, name, table)
        tables[name] = _with_periods(_with_dark_rows(name, table, network), network)
    tables["limits"] = _with_periods(solution.limits.select([*_LIMIT_COLUMNS, "copy"]), network)
    return tables


def _causes(solution: Solution) -> Table:
    return _with_periods(solution.causes(), solution.network)


def _mean_loss_mw(solution: Solution) -> float | None:
    if solution.model == "dc":
        return None
    network = solution.network
    return float(-solution.net_demand().real @ network.buses["weight"] / network.duration_h)


def _mean_loss_mvar(solution: Solution) -> float | None:
    if solution.losses is None:
        return None
    network, loss_mvar = solution.network, solution.losses.reactive_mvar(solution)
    return float(loss_mvar @ network.branches["weight"] / network.duration_h)


def _period_table(solution: Solution, money: dict[str, Array]) -> Table:
    network, hours = solution.network, solution.network.hours
    loss_mw = sum_by(network.buses["copy"], -solution.net_demand().real, network.copies)
    times = network.periods.times if network.periods else ()
    return Table({"period": np.arange(network.copies) + 1}).with_columns(
        **({"time": times} if times else {}),
        start_h=np.cumsum(hours) - hours,
        duration_h=hours,
        load_mw=sum_by(network.loads["copy"], solution.tables["loads"]["p_mw"], network.copies),
        loss_mw=loss_mw if solution.model == "ac" else np.nan,
        **money,
    )


def _bus_columns(solution: Solution, outcome: Outcome) -> dict[str, Array]:
    nothing = np.full(len(solution.buses), np.nan)
    return {
        "price_p": outcome.price_p,
        "price_q": nothing if outcome.price_q is None else outcome.price_q,
        "loss_share_mw": solution.losses.shares_mw(solution) if solution.losses else nothing,
        "reference_bus": solution.buses.ids[solution.network.reference_of],
        **outcome.columns.get("buses", {}),
    }


def _flow_shadow_prices(solution: Solution) -> Array:
    """Zero where a rating does not bind; none where there is no rating."""
    branches, limits = solution.network.branches, solution.limits
    rating, flows = branches["rating_mva"], np.flatnonzero(limits["kind"] == "flow")
    # After an outage the same rating holds, unless the branch has another for emergencies.
    flows = flows[
        ~limits["after_outage"][flows]
        | np.isnan(branches["emergency_rating_mva"][limits["at"][flows]])
    ]
    shadow = np.bincount(limits["at"][flows], limits["shadow_price"][flows], len(rating))
    return np.where(np.isfinite(rating), shadow, np.nan)


def _with_dark_rows(name: str, table: Table, network: Network) -> Table:
    """Buses that no generator reaches are listed without prices, and their loads as unserved."""
    dark = network.dark[name]
    if not len(dark) or name not in ("buses", "loads"):
        return table
    filled: dict[str, Array | float | bool | None] = {
        "lmp_is_unique": False,
        "lmp_range_is_known": False,
        "price_is_unique": False,
        "price_range_is_known": False,
        "reference_bus": None,
    }
    if name == "loads":
        filled = dict.fromkeys(("p_mw", "q_mvar", "billed_mw", "payment", "reserve_payment"), 0.0)
        filled["is_marginal"] = False
        filled["shed_mw"] = network.cut_off_mw
    own = [table.key, *_REPEATED[name], "copy", "row"]
    missing = {label: filled.get(label, np.nan) for label, _ in table.items() if label not in own}
    joined = Table.concatenate([table, dark.select(own).with_columns(**missing)])
    return joined.take(np.lexsort((joined["row"], joined["copy"])))


def _with_periods(table: Table, network: Network) -> Table:
    kept = table.select(label for label, _ in table.items() if label not in ("copy", "row"))
    return kept if network.copies == 1 else kept.with_columns(period=table["copy"] + 1)
