"""The remedy for an unknown key or header. A new name never changes what the numbers mean."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from difflib import SequenceMatcher
from math import isclose, isnan, nan

from scenarios.errors import listing
from scenarios.names import Name, read_name

# Names that differ in one of these are different quantities, however alike they look.
_TELLING = re.compile(r"min|max|dis|^off|\d+")
_TYPO_LIKENESS = 0.8


def suggest_name(label: object, names: Iterable[str]) -> str:
    """How to state `label` by one of `names`, or else the list of them."""
    known, stated = list(names), read_name(str(label))
    alike = [name for name in known if _is_spelling(stated.words, read_name(name).words)]
    alike = alike or [name for name in known if _is_typo(stated.words, read_name(name).words)]
    alike = alike or [name for name in known if _lacks_end(stated.words, read_name(name).words)]
    return unit_advice(stated, alike) if alike else f"Use one of: {listing(known, most=60)}"


def _is_spelling(words: tuple[str, ...], ours: tuple[str, ...]) -> bool:
    return "".join(words) == "".join(ours) or sorted(words) == sorted(ours)


def _is_typo(words: tuple[str, ...], ours: tuple[str, ...]) -> bool:
    text, our_text = "".join(words), "".join(ours)
    return (
        abs(len(text) - len(our_text)) <= 1
        and text[:1] == our_text[:1]
        and _TELLING.findall(text) == _TELLING.findall(our_text)
        # A short word is a symbol, such as q, or a unit that we do not know.
        and all(word in ours for word in words if len(word) <= 2)
        and (len(ours[-1]) > 1 or text.endswith(ours[-1]))
        and SequenceMatcher(None, text, our_text).ratio() >= _TYPO_LIKENESS
    )


def _lacks_end(words: tuple[str, ...], ours: tuple[str, ...]) -> bool:
    """`export_mw` does not say which end of a range it is."""
    return words == tuple(word for word in ours if word not in ("min", "max"))


def unit_advice(stated: Name, names: Sequence[str]) -> str:
    """`names` are ours for the stated quantity, in whatever units."""
    if same := [name for name in names if read_name(name).units == stated.units]:
        return f"Write {' or '.join(map(repr, same))} if that is what you meant"
    if not stated.units:
        symbols = " or ".join(dict.fromkeys(read_name(name).symbol for name in names))
        return (
            f"We never guess a unit: use {' or '.join(names)} only for numbers in {symbols}, "
            "and convert any others first"
        )
    for name in sorted(names, key=lambda name: read_name(name).size):
        if conversion := _conversion(stated, name):
            twins = [other for other in names if read_name(other).units == read_name(name).units]
            return conversion.format(" or ".join(twins))
    ours = read_name(names[0])
    advice = f"{names[0]} takes {ours.symbol or 'no unit'}, and {stated.symbol} is another quantity"
    if (stated.dimensions, ours.dimensions) == (("apparent power",), ("active power",)):
        return f"{advice}: multiply by the power factor for the active power, and give that"
    return f"{advice}: do not rename it, but work out the right numbers"


def _conversion(stated: Name, name: str) -> str | None:
    """What to do with the numbers, with {} for their new name; None if no factor can do it."""
    ours = read_name(name)
    is_money = ours.dimensions[:1] == ("money",)
    if is_money and stated.dimensions == ours.dimensions[1:]:  # as in `cost_per_kwh`
        stated = replace(stated, units=(ours.units[0], *stated.units))
    if stated.dimensions != (ours.dimensions or ("ratio",)):
        return None
    factor = stated.size / ours.size
    target = ours.symbol.replace("$/", "money per ") or "a share of 1"
    currency = ". Our 'usd' stands for any one currency: give all money in the same" * is_money
    if ours.symbol == "p.u." and ours.words[0] in "rxbg":
        # Per cent is usually of a transformer's own rating.
        factor, target = nan, "p.u. of the case's base_mva"
    if isnan(factor):
        return f"Convert the numbers to {target}, and only then call it {{}}{currency}"
    if isclose(factor, 1):
        return f"Keep the numbers, and call it {{}}{currency}"
    step = f"Multiply by {factor:,.10g}" if factor > 1 else f"Divide by {1 / factor:,.10g}"
    return f"{step} to get {target}, and only then call it {{}}{currency}"
