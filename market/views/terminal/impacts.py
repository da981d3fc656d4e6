"""Whose bill rises, on the screen."""

from __future__ import annotations

from market.document import Document
from market.views.baselines import reference_name
from market.views.impacts import impacts_unit, percent
from market.views.numbers import number
from market.views.terminal.text import say, short, show_grid


def show_impacts(document: Document) -> None:
    impacts = document.frame("impacts")
    say("", f"Bills against {reference_name(document)}, in {impacts_unit(document)}")
    rows = (
        [
            short(rule),
            number(row["consumers_bill"]),
            number(row["bill_change"]),
            f"{row['bills_rising']}/{row['bills_falling']}",
            f"{short(row['largest_rise_load'], 10)} {percent(row['largest_rise_share'])}"
            if row["bills_rising"]
            else "-",
            number(row["network_revenue"]),
        ]
        for rule, row in impacts.iterrows()
    )
    show_grid(["rule", "all pay", "change", "rise/fall", "largest rise", "network"], rows)
    if required := impacts["required_revenue"].max():
        say(f"The network needs {number(required)}.")
