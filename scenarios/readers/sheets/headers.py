"""Headers as people write them, such as `R (Ω)`, matched to column names. A unit is never
guessed."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection, Mapping
from functools import cache

from scenarios.errors import suggest

_SYMBOLS = (
    (r"\bp\.\s?u\b\.?|per[ _-]unit", " pu "),
    (r"\$", " usd "),
    (r"ω|(?<![a-z])ohms(?![a-z])", " ohm "),
    (r"μ", "u"),
    (r"°\s*c\b|(?<![a-z])deg(ree)?s?[ _]?c(?![a-z])", " c "),
    (r"°|degrees?", " deg "),
    (r"(?<![a-z])amp(ere)?s?(?![a-z])", " a "),
    (r"%", " percent "),
    (r"\^", ""),
    (r"(?<![a-z])per(?![a-z])(?!_yr)", " "),
)
_UNITS = {
    "mw", "kw", "mvar", "kvar", "mva", "kva", "mwh", "kwh", "kv", "ohm", "pu", "us", "a", "deg",
    "usd", "h", "km", "m", "s", "w", "m2", "c", "mw2h", "mvarh", "mvar2h",
}  # fmt: skip
_POWER_FACTOR = ("pf", "power_factor", "cos_phi", "cosphi")


def tidy(header: object) -> str:
    """`R (Ω)` → `r_ohm`; `FromBus` → `frombus`."""
    text = unicodedata.normalize("NFKC", str(header))
    text = text.lower()
    for pattern, word in _SYMBOLS:
        text = re.sub(pattern, word, text)
    return "_".join(re.findall(r"[^\W_]+", text))


@cache
def _stem(name: str) -> tuple[str, str]:
    """A column's name without its underscores and units, and its units."""
    words = name.split("_")
    cut = len(words)
    while cut > 1 and words[cut - 1] in _UNITS:
        cut -= 1
    return "".join(words[:cut]), "".join(words[cut:])


class Vocabulary:
    """`aliases` maps other words for a column, without the unit, to its own."""

    def __init__(self, names: Collection[str], aliases: Mapping[str, str]) -> None:
        self._names, self._aliases = names, aliases
        self._by_letters = {name.replace("_", ""): name for name in names}

    def _readings(self, header: object) -> list[tuple[str, str]]:
        stem, unit = _stem(tidy(header))
        return [(stem, unit), (self._aliases.get(stem, stem), unit)]

    def match(self, header: object) -> str | None:
        found = (self._by_letters.get(stem + unit) for stem, unit in self._readings(header))
        return next(filter(None, found), None)

    def with_other_units(self, header: object) -> list[str]:
        """The columns that this header would match, if its unit were right."""
        word = tidy(header).partition("_")[0]
        stems = {stem for stem, _ in self._readings(header)}
        exact = [name for name in self._names if _stem(name)[0] in stems and _stem(name)[1]]
        loose = self._aliases.get(word, word)
        return exact or [
            n
            for n in self._names
            if _stem(n)[0] == loose and _stem(n)[1] and len(tidy(header)) < len(word) + 7
        ]

    def complaint(self, header: object) -> tuple[str, str]:
        """The problem and the remedy for a header that matches nothing."""
        if options := self.with_other_units(header):
            return (
                f"the column '{header}' has no unit that we know",
                f"We never guess one: call it {' or '.join(options)}, whichever the numbers are in",
            )
        if tidy(header) in _POWER_FACTOR:
            return (
                f"'{header}' is a power factor",
                "Give q_kvar = p_kw × tan(acos(it)) in its place",
            )
        remedy = f"{suggest(tidy(header), self._names)}; or list it in `ignore_columns`, "
        remedy += "in the section that names this file"
        return f"'{header}' is not a known column", remedy
