"""What each rule is, in a line."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

from market.views.baselines import OVER_STATES
from market.views.report.page import Block, Grid
from scenarios.case.table import Table, object_array

MEANINGS = {
    "lmp": "each bus pays what one more MW would cost there",
    "flat": "today's tariff: every load pays one price for its energy, and nothing else",
    "uniform": "everyone trades at the supply point's price, and the network bears the losses",
    "mlc": "the supply point's price, raised by each bus's marginal effect on losses",
    "mlc-reconciled": "mlc, scaled down to collect just the cost of the losses",
    "profit-share": (
        "distributed generators and consumers split the saving on losses; it has its own dispatch"
    ),
    "average-loss": (
        "distributed generators get their bus's average loss factor, and the network keeps the "
        "rest of the saving; it has its own dispatch"
    ),
    "elmp": "marginal prices if units could be partly on, so that start-up costs enter them",
    "convex-hull": "the prices that leave the least reason to depart from the schedule",
    "welfare-share": (
        "prices that divide expected welfare by each group's contribution; it has its own dispatch"
    ),
}


def of_rule(table: Table, rule: str) -> Table:
    return table.take(table["rule"] == rule)


def describe_rules(rules: Sequence[str], skipped: Mapping[str, str]) -> Iterator[Block]:
    meanings = {rule: MEANINGS.get(rule, "a rule of your own") for rule in rules}
    if "welfare-share" in rules:
        meanings[OVER_STATES] = (
            "LMP in each of welfare-share's outage states; that rule's gains over LMP count from it"
        )
    meanings |= {
        rule: f"does not apply here: {reason.partition(': ')[2]}"
        for rule, reason in skipped.items()
    }
    table = Table({"rule": object_array(meanings), "meaning": object_array(meanings.values())})
    yield Grid(
        "meanings",
        "What the rules are",
        table,
        {"rule": ("Rule", None), "meaning": ("Meaning", None)},
    )
