"""Run both stages, and set the result beside LMP over the same outage states."""

from __future__ import annotations

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from market.pricing.protocol import Clearing, Outcome
from market.pricing.rules.committed import require_no_commitment
from market.pricing.rules.welfare_share.caveats import caveats
from market.pricing.rules.welfare_share.counterfactuals import Counterfactuals
from market.pricing.rules.welfare_share.division import Division, margins
from market.pricing.rules.welfare_share.inputs import welfare_case
from market.pricing.rules.welfare_share.outages import OverStates, clear_over_states
from market.pricing.rules.welfare_share.prices import verify
from market.pricing.rules.welfare_share.shares import Expectations, Targets
from models.network import Network
from models.nlp.interrupts import interrupts_kept
from models.operating_point import flow_table, keyed, power_table, storage_table
from models.opf.components import no_causes
from models.opf.limits import no_limits
from models.opf.ranges import ACTIVE, range_columns, range_warnings
from models.solution import COMPONENTS, Solution
from scenarios.case.table import Array, Table, object_array
from scenarios.errors import RuleNotApplicableError

_GROUPS = ("generators", "loads", "network")


class WelfareShare:
    name = "welfare-share"

    def price(self, clearing: Clearing) -> Outcome:
        require_no_commitment(clearing)
        if clearing.customised:
            raise RuleNotApplicableError(
                "it clears anew, which would drop your changes to the model"
            )
        if clearing.case.circuit:
            raise RuleNotApplicableError(
                "it clears outage states on a balanced DC network, and this one has three phases"
            )
        case, is_fixed, warnings = welfare_case(clearing.case)
        network, settings = Network.of(case, keep_dark=True), case.reliability
        with interrupts_kept():
            cleared = clear_over_states(case, network, is_fixed)
            others = Counterfactuals.of(case, cleared)
            division = Division.of(network, cleared, others, settings, cleared.states.probability)
            verify(division.allocation, division.expected, division.profits)
            margin = margins(network, cleared, others, settings, division)
        return Outcome(
            division.allocation.price,
            warnings=[*warnings, *caveats(network, cleared, others, division, settings)],
            solution=_expected_solution(network, cleared, division.expected),
            columns={
                **_participant_columns(network, cleared, division, margin),
                "buses": _bus_columns(cleared, division, margin),
                "branches": {
                    "shadow_price": np.full(len(network.branches), np.nan),
                    "reference_capacity_mw": others.reference_capacity_mw,
                },
            },
            tables={"states": _state_table(network, cleared)},
            details=_money_details(cleared, others, division, margin) | _state_details(cleared),
        )


def _money_details(
    cleared: OverStates, others: Counterfactuals, division: Division, margin: dict[str, Array]
) -> dict[str, Any]:
    def by_group(values: Array) -> dict[str, float]:
        return dict(zip(_GROUPS, values, strict=True))

    states, expected, welfare = cleared.states, division.expected, cleared.dispatch.welfare_by_state
    return {
        "welfare": expected.welfare,
        "welfare_margin": states.margin(welfare).item(),
        "line_cost": expected.line_cost,
        "counterfactuals": others.expected(states.probability),
        "reference_network_states": others.reference_states,
        "outage_blind_welfare": states.probability @ others.outage_blind,
        "gain_over_outage_blind": states.probability @ (welfare - others.outage_blind),
        "gain_over_outage_blind_margin": states.margin(welfare - others.outage_blind).item(),
        "share_rule": division.share_rule,
        "group_profits": by_group(division.profits),
        "group_profit_margins": by_group(margin["group_profits"]),
        "lmp_group_profits": by_group(division.lmp_profits),
        "group_gain_margins": by_group(margin["group_gains"]),
        "lmp_surplus": division.lmp_profits[2] + expected.line_cost,
        "average_price": division.targets.average_price,
        "mode": division.allocation.mode,
    }


def _state_details(cleared: OverStates) -> dict[str, Any]:
    states = cleared.states
    details: dict[str, Any] = {
        "states": len(states),
        "draws": states.draws,
        "coverage": states.coverage,
    }
    for name, index in cleared.indices.items():
        details |= {name: index.value[0], f"{name}_margin": index.margin[0]}
    bounds = {name: [index.low, index.high] for name, index in cleared.indices.items()}
    return details | {
        "bounds": bounds if states.left_out else None,
        "generation_alone": asdict(cleared.generation_alone),
    }


def _bus_columns(
    cleared: OverStates, division: Division, margin: dict[str, Array]
) -> dict[str, Array]:
    columns = {"ideal_price": division.allocation.ideal_price, "usage": division.usage}
    for name, index in cleared.indices.items():
        columns |= {name: index.value[1:], f"{name}_margin": index.margin[1:]}
    return columns | {
        "price_p_margin": margin["price"],
        "lmp_p_margin": cleared.lmp_margin,
        "unpriced_probability": cleared.states.probability @ np.isnan(cleared.prices.lmp),
    }


def _participant_columns(
    network: Network, cleared: OverStates, division: Division, margin: dict[str, Array]
) -> dict[str, dict[str, Array]]:
    expected, targets, allocation = division.expected, division.targets, division.allocation
    printed = Targets.of(network, expected, division.usage, division.profits, "paper")
    mean = cleared.states.probability
    return {
        "generators": {
            "side_payment": allocation.generator_side_payment,
            "revenue": allocation.generator_profit + expected.cost,
            "cost": expected.cost,
            "profit": allocation.generator_profit,
            "target_profit": targets.generator_profit,
            "efficiency": targets.generator_efficiency,
            "printed_efficiency": printed.generator_efficiency,
            "lmp_profit": division.generator_lmp_profit,
            "gain_margin": margin["generator_gains"],
        },
        "loads": {
            "shed_mw": mean @ cleared.unserved_mw,
            "scheduled_mw": cleared.dispatch.demand_mw[0],
            "side_payment": allocation.load_side_payment,
            "payment": expected.benefit - allocation.load_profit,
            "benefit": expected.benefit,
            "profit": allocation.load_profit,
            "target_profit": targets.load_profit,
            "usage_share": targets.usage_share,
            "efficiency": targets.load_efficiency,
            "printed_efficiency": printed.load_efficiency,
            "lmp_profit": division.load_lmp_profit,
            "gain_margin": margin["load_gains"],
        },
    }


def _expected_solution(network: Network, cleared: OverStates, expected: Expectations) -> Solution:
    stage, dispatch, prices = cleared.stage, cleared.dispatch, cleared.prices
    mean, nothing = dispatch.probability, np.zeros(0)
    flow, rating = mean @ dispatch.flow_mw, network.branches["rating_mva"]
    lmp, name = prices.expected, replace(ACTIVE, price="expected LMP")
    absent = dict.fromkeys(("vm_pu", "va_deg", "lmp_q", *COMPONENTS), np.nan)
    loading = np.where(np.isfinite(rating), mean @ np.abs(dispatch.flow_mw) / rating, np.nan)
    tables = {
        "buses": keyed(network.buses, lmp_p=lmp, **range_columns(lmp, prices.ranges), **absent),
        "generators": power_table(network.generators, expected.sold, False).with_columns(
            is_marginal=False
        ),
        "loads": power_table(network.loads, expected.bought, False).with_columns(is_marginal=False),
        "branches": flow_table(network.branches, flow, -flow, False).with_columns(loading=loading),
        "dc_lines": flow_table(network.dc_lines, nothing, nothing, False),
        "storage": storage_table(network.storage, nothing, nothing, nothing),
        "reserves": keyed(network.reserves),
    }
    solver = {"name": "piqp", "largest_violation_pu": stage.largest_violation_pu}
    return Solution(
        network,
        "dc",
        -expected.welfare,
        tables,
        no_limits(),
        no_causes,
        tuple(range_warnings(name, network.buses, network, lmp, prices.ranges)),
        solver=solver,
        timings={**stage.seconds, "price": 0.0},
    )


def _state_table(network: Network, cleared: OverStates) -> Table:
    states, dispatch = cleared.states, cleared.dispatch
    names = np.concatenate([network.generators.ids, network.branches.ids])
    return Table(
        {
            "state": np.arange(len(states)),
            "out": object_array("; ".join(names[failed]) for failed in states.failed),
            "probability": states.probability,
            "demand_mw": dispatch.demand_mw.sum(axis=1),
            "unserved_mw": cleared.unserved_mw.sum(axis=1),
            "welfare": dispatch.welfare_by_state,
        }
    )
