"""`market.compare`: price one clearing by several rules, and set each against one of them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from market.clearing.assembly import price_by
from market.clearing.compiled import CompiledMarket
from market.clearing.solvers import SolverOptions, choose_solver
from market.document import Document
from market.pricing.protocol import Clearing, PricingRule
from market.pricing.rules import COMMITMENT_RULES, RULES, choose_rules
from market.pricing.uplift import TOTALS
from market.remarks.unused import NOT_USED, Run, unused_inputs
from market.results.annexes import document_for
from market.results.comparison import Comparison
from market.runtime.progress import progress_bar
from market.studies.accounts import account_of, participant_money, rows_in, with_gains
from market.studies.impacts import impacts_table, with_reference_rule
from models.solution import weakest
from scenarios.case.table import Table
from scenarios.errors import RuleNotApplicableError
from scenarios.loading import Source

_MONEY = ("load_payments", "generator_revenue", "generator_profit", "substation_bill", "surplus")
_PARTICIPANT_COLUMNS = (
    *("id", "role", "bus", "p_mw", "price", "income", "profit", "lmp_profit", "gain", "rule"),
    *("gain_margin", "side_payment", "network_charge", "all_in_price"),
)
_MARGINS = {
    "load_gain_margin": "loads",
    "generator_gain_margin": "generators",
    "surplus_less_lmp_margin": "network",
}


def _rule_tables(
    result: Document, own: Table, lmp: Document, under_lmp: Table
) -> tuple[Table, Table, Table]:
    lmp_profit = np.append(under_lmp["profit"], np.nan)[rows_in(under_lmp, own)]
    lmp_profit = np.where(np.isnan(own["lmp_net"]), lmp_profit, own["lmp_net"])
    participants = own.with_columns(
        lmp_profit=np.where(np.isnan(own["profit"]), np.nan, lmp_profit)
    ).select([*_PARTICIPANT_COLUMNS, *(["uplift"] if "uplift" in own else [])])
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
    against: str | PricingRule | None = None,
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
    """Price one clearing by `rules` (default: all that suit it). LMP is always among them.

    Gains and `impacts` are measured `against` one rule: by default `flat` if the case has a
    [tariff], and otherwise `lmp`. The other options are those of `clear`.
    """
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
        chosen, reference = with_reference_rule(market.case, chosen, against)
        return Comparison(compared(market.clearing(), chosen, reference), market.case.files)


def compared(
    clearing: Clearing, rules: Mapping[str, PricingRule], against: str = "lmp"
) -> Document:
    results, skipped = {}, {}
    for name, rule in rules.items():
        try:
            results[name] = price_by(rule, clearing)
        except RuleNotApplicableError as error:
            if name == against:
                raise
            skipped[name] = str(error)
    money = {name: participant_money(result) for name, result in results.items()}
    money = {name: with_gains(own, name, money[against], against) for name, own in money.items()}
    parts = (_rule_tables(results[n], money[n], results["lmp"], money["lmp"]) for n in results)
    names = ("summary", "buses", "participants")
    tables = dict(zip(names, map(Table.concatenate, zip(*parts, strict=True)), strict=True))
    network = clearing.network
    substations = network.generators.ids[network.is_substation]
    accounts = [account_of(results[name], money[name], substations) for name in results]
    tables["impacts"] = impacts_table(clearing.case, accounts)
    tables["summary"] = tables["summary"].with_columns(
        local_generator_profit=tables["impacts"]["local_generator_profit"]
    )
    figures = {
        "status": weakest(own.figures["status"] for own in results.values()),
        "case": clearing.case.name,
        "model": clearing.model,
        "against": against,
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
