"""`market.compare`: price one clearing by several rules, and set each against LMP."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from market.clearing.assembly import price_by
from market.clearing.compiled import CompiledMarket
from market.clearing.solvers import SolverOptions, choose_solver
from market.document import Document
from market.pricing.protocol import Clearing, PricingRule
from market.pricing.rules import COMMITMENT_RULES, RULES, choose_rules
from market.pricing.settlement import ROLES
from market.pricing.uplift import TOTALS
from market.remarks.unused import NOT_USED, Run, unused_inputs
from market.results.annexes import document_for
from market.results.comparison import Comparison
from market.runtime.progress import progress_bar
from models.solution import weakest
from scenarios.case.table import Array, Table, sum_by
from scenarios.errors import RuleNotApplicableError
from scenarios.loading import Source

_MONEY = ("load_payments", "generator_revenue", "generator_profit", "substation_bill", "surplus")
_MARGINS = {
    "load_gain_margin": "loads",
    "generator_gain_margin": "generators",
    "surplus_less_lmp_margin": "network",
}


def _participants(result: Document) -> Table:
    """Money over the whole horizon. `income` is negative for those who pay."""
    parts = []
    for name, role in ROLES.items():
        table = result.tables[name]
        first, inverse = _in_order_of_appearance(table.ids)

        def total(values: Array, inverse: Array = inverse, size: int = len(first)) -> Array:
            return sum_by(inverse, values, size)

        mw = table["p_mw"] if "p_mw" in table else table["p_from_mw"]
        income = table["revenue"] if "revenue" in table else -table["payment"]
        # A fixed load has no stated benefit, so what it gains is what it saves.
        net = np.where(np.isnan(table["profit"]), income, table["profit"])
        price = table["price"] if "price" in table else np.full(len(table), np.nan)
        periods = result.tables.get("periods")
        hours = periods["duration_h"][table["period"] - 1] if periods else np.ones(len(table))
        weight = (np.abs(mw) + 1e-12) * hours
        parts.append(
            Table({"id": table.ids[first]}).with_columns(
                role=role,
                bus=table["bus" if "bus" in table else "from_bus"][first],
                p_mw=total(mw * hours) / total(hours),
                price=total(price * weight) / total(weight),
                income=total(income),
                profit=total(table["profit"]),
                net=total(net),
                lmp_net=total(table["lmp_profit"]) if "lmp_profit" in table else np.nan,
                **{
                    label: total(np.nan_to_num(table[label])) if label in table else 0.0
                    for label in ("side_payment", "gain_margin")
                },
            )
        )
    return _with_uplift(Table.concatenate(parts), result.tables.get("uplift"))


def _with_uplift(participants: Table, uplift: Table | None) -> Table:
    """What each receives, less what it is charged, is part of its gain."""
    if uplift is None:
        return participants
    own = np.append(uplift["received"] - uplift["charge"], 0.0)[_rows_in(uplift, participants)]
    return participants.with_columns(uplift=own, net=participants["net"] + own)


def _rows_in(table: Table, participants: Table) -> list[int]:
    """Where each stands in `table`, by its role and name, or -1."""
    row_of = {key: row for row, key in enumerate(zip(table["role"], table.ids, strict=True))}
    return [row_of.get(key, -1) for key in zip(participants["role"], participants.ids, strict=True)]


def _in_order_of_appearance(ids: Array) -> tuple[Array, Array]:
    inverse = pd.factorize(ids)[0]
    return np.unique(inverse, return_index=True)[1], inverse


def _against_lmp(result: Document, lmp: Document) -> tuple[Table, Table, Table]:
    own, base = _participants(result), _participants(lmp)
    rows = _rows_in(base, own)
    # A rule that clears another market brings its own like-for-like LMP settlement.
    baseline = np.where(
        np.isnan(own["lmp_net"]), np.append(base["net"], np.nan)[rows], own["lmp_net"]
    )
    lmp_uplift = np.append(base["uplift"], 0)[rows] if "uplift" in base else 0
    participants = own.select(("id", "role", "bus", "p_mw", "price", "income", "profit"))
    participants = participants.with_columns(
        lmp_profit=np.where(np.isnan(own["profit"]), np.nan, baseline - lmp_uplift),
        gain=own["net"] - baseline,
        rule=result.figures["pricing"],
        gain_margin=own["gain_margin"],
        side_payment=own["side_payment"],
        **({"uplift": own["uplift"]} if "uplift" in own else {}),
    )
    table = result.tables["buses"]
    buses = table.select(name for name in ("bus", "period", "price_p", "price_q") if name in table)
    marginal = lmp.tables["buses"] if "uplift" in own else table
    buses = buses.with_columns(
        price_p_less_lmp=table["price_p"] - marginal["lmp_p"],
        price_q_less_lmp=table["price_q"] - marginal["lmp_q"],
        rule=result.figures["pricing"],
    )
    money, prices = result.figures["settlement"], table["price_p"][~np.isnan(table["price_p"])]
    lowest, highest = (prices.min(), prices.max()) if len(prices) else (np.nan, np.nan)
    gain, role = participants["gain"], participants["role"]
    margins = result.figures["details"].get("group_gain_margins", {})
    summary = Table({"rule": [result.figures["pricing"]]}).with_columns(
        **{name: money[name] for name in _MONEY},
        lowest_price=lowest,
        highest_price=highest,
        price_spread=highest - lowest,
        load_gain=np.nansum(gain[role == "load"]),
        generator_gain=np.nansum(gain[role == "generator"]),
        surplus_less_lmp=money["surplus"]
        - result.figures["details"].get("lmp_surplus", lmp.figures["settlement"]["surplus"]),
        redispatched=result.figures["redispatched"],
        **{name: margins.get(group) or 0.0 for name, group in _MARGINS.items()},
        **{name: np.array([money[name]], dtype=float) for name in TOTALS if name in money},
    )
    return summary, buses, participants


def compare(
    case: Source,
    rules: Iterable[str | PricingRule] | None = None,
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
) -> Comparison:
    """Price one clearing by `rules` (default: all that suit it). LMP is always among them."""
    chosen = None if rules is None else choose_rules(rules)
    changes = {
        "model": model,
        "flow_limit": flow_limit,
        "n_minus_1": n_minus_1,
        "dg_share": dg_share,
        "commit": commit,
        "gap": gap,
        "time_limit_s": time_limit_s,
    }
    with progress_bar("Comparing the rules"):
        market = CompiledMarket(case, changes, choose_solver(solver, solver_options))
        chosen = chosen or (COMMITMENT_RULES if market.case.settings.commit else RULES)
        return Comparison(compared(market.clearing(), chosen), market.case.files)


def compared(clearing: Clearing, rules: Mapping[str, PricingRule]) -> Document:
    results, skipped = {}, {}
    for name, rule in rules.items():
        try:
            results[name] = price_by(rule, clearing)
        except RuleNotApplicableError as error:
            skipped[name] = str(error)
    parts = zip(*(_against_lmp(result, results["lmp"]) for result in results.values()), strict=True)
    names = ("summary", "buses", "participants")
    tables = dict(zip(names, map(Table.concatenate, parts), strict=True))
    figures = {
        "status": weakest(own.figures["status"] for own in results.values()),
        "case": clearing.case.name,
        "model": clearing.model,
        "skipped": skipped,
        "warnings": _warnings(clearing, results),
    }
    return replace(document_for(clearing.case, "comparison", figures, tables), results=results)


def _warnings(clearing: Clearing, results: Mapping[str, Document]) -> list[str]:
    # What one rule leaves unused, another may use.
    by_rule = {
        name: [text for text in result.figures["warnings"] if not text.startswith(NOT_USED)]
        for name, result in results.items()
    }
    shared = by_rule["lmp"]
    own = [f"{name}: {text}" for name in by_rule for text in by_rule[name] if text not in shared]
    return [*shared, *own, *unused_inputs(Run(clearing.case, clearing.network, "clear", results))]
