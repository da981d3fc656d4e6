"""The pricing rules, one module each."""

from __future__ import annotations

from collections.abc import Iterable

from market.pricing.protocol import PricingRule
from market.pricing.rules.average_loss import AverageLoss
from market.pricing.rules.committed import ConvexHull, Elmp
from market.pricing.rules.flat import Flat
from market.pricing.rules.lmp import Lmp
from market.pricing.rules.mlc import Mlc
from market.pricing.rules.mlc_reconciled import MlcReconciled
from market.pricing.rules.profit_share import ProfitShare
from market.pricing.rules.uniform import Uniform
from market.pricing.rules.welfare_share import WelfareShare
from scenarios.errors import InputError, suggest

_BUILT_IN: tuple[PricingRule, ...] = (
    Lmp(),
    Uniform(),
    Mlc(),
    MlcReconciled(),
    ProfitShare(),
    WelfareShare(),
)
# Those that a study takes unless it is told which.
RULES = {rule.name: rule for rule in _BUILT_IN}
COMMITMENT_RULES: dict[str, PricingRule] = {
    "lmp": RULES["lmp"],
    Elmp.name: Elmp(),
    ConvexHull.name: ConvexHull(),
}
_ON_REQUEST: dict[str, PricingRule] = {AverageLoss.name: AverageLoss(), Flat.name: Flat()}
KNOWN_RULES = RULES | COMMITMENT_RULES | _ON_REQUEST


def find_rule(rule: str | PricingRule) -> PricingRule:
    if isinstance(rule, str):
        if rule not in KNOWN_RULES:
            raise InputError.at("pricing", f"there is no rule '{rule}'", suggest(rule, KNOWN_RULES))
        return KNOWN_RULES[rule]
    if isinstance(rule, type) or not isinstance(rule, PricingRule):
        remedy = "Pass a rule's name, or an object with a `name` and a `price(clearing)` method"
        raise InputError.at("pricing", f"{rule!r} is not a pricing rule", remedy)
    return rule


def choose_rules(rules: Iterable[str | PricingRule]) -> dict[str, PricingRule]:
    """By name, with LMP first, since every study shows it."""
    chosen = {"lmp": RULES["lmp"]}
    for rule in map(find_rule, [rules] if isinstance(rules, str | PricingRule) else rules):
        if chosen.setdefault(rule.name, rule) is not rule:
            raise InputError.at("rules", f"two rules are named '{rule.name}'", "Rename one")
    return chosen
