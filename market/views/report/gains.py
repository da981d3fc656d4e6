"""Who gains and who loses against LMP, in a comparison or a simulation."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from market.document import Document
from market.views.baselines import OVER_STATES
from market.views.numbers import with_margin
from market.views.report.page import Block, Chart, Figure, Grid, Headings, Text
from market.views.report.rules import of_rule
from market.views.report.style import axis, bars, figure, named_axis, rule_line
from scenarios.case.table import Array, Table

_GAINS_SHOWN = 20


def gain_blocks(document: Document, unit: str) -> list[Block]:
    summary, participants = document.tables["summary"], document.tables["participants"]
    rules = summary.ids.tolist()
    others = [rule for rule in rules if rule != "lmp"]
    if not others:
        return [Text("No other rule was priced, so there is nothing to set against LMP.")]
    groups = {
        "Consumers": "load",
        "Generators": "generator",
        "Storage": "storage",
        "DC lines": "DC line",
    }
    groups = {name: role for name, role in groups.items() if (participants["role"] == role).any()}
    names, traces = [*groups, "Network's surplus"], []
    for rule in others:
        own = of_rule(participants, rule)
        totals = [np.nansum(own["gain"][own["role"] == role]) for role in groups.values()]
        traces.append(
            bars(
                rule,
                np.array([*totals, summary["surplus_less_lmp"][rules.index(rule)]]),
                rule_line(rule, rules)["color"],
                names,
            )
        )
    base = of_rule(participants, "lmp")
    keys = list(zip(base["role"], base.ids, strict=True))
    table = base.select(["id", "role", "bus", "p_mw", "income"])
    columns: Headings = {
        "id": ("Participant", None),
        "role": ("Role", None),
        "bus": ("Bus", None),
        "p_mw": ("Mean MW", 3),
        "income": (f"Income under lmp, {unit}", 2),
    }
    for rule in others:
        own = of_rule(participants, rule)
        row_of = {key: row for row, key in enumerate(zip(own["role"], own.ids, strict=True))}
        rows = [row_of.get(key, -1) for key in keys]
        for name, (words, values) in _gain_columns(own, rule).items():
            table = table.with_columns(**{f"{name}:{rule}": np.append(values, np.nan)[rows]})
            columns[f"{name}:{rule}"] = (f"{words}, {unit}", 2)
    return [
        Chart(
            "group-gains",
            "Gain against LMP, by group",
            figure(traces, named_axis("", names), axis(f"Gain, {unit}"), 300),
            note="A consumer gains what it saves; a generator gains in profit."
            + " Uplift, received or charged, is counted." * ("uplift" in participants)
            + f" Under welfare-share, gains are against {OVER_STATES}."
            * ("welfare-share" in rules),
        ),
        Chart(
            "gains",
            "Largest winners and losers against LMP",
            names_rule=False,
            by_rule={rule: _gains(table, rule, rules, unit) for rule in rules},
        ),
        Grid("gains", "Every participant's gain", table, columns),
    ]


def _gain_columns(participants: Table, rule: str) -> dict[str, tuple[str, Array]]:
    gain = participants["gain"]
    columns = {"gain": (f"Gain under {rule}", gain)}
    if rule == "welfare-share":
        columns = {
            "income": (f"Income under {OVER_STATES}", participants["income"] - gain)
        } | columns
    for name, words in (("gain_margin", "Its 95% margin"), ("side_payment", "Side payment in it")):
        if name in participants and participants[name].any():
            columns[name] = (words, participants[name])
    return columns


def _gains(participants: Table, rule: str, rules: Sequence[str], unit: str) -> Figure:
    """LMP gains nothing against itself, so under it all the other rules are shown."""
    shown = [rule] if rule != "lmp" else [own for own in rules if own != "lmp"]
    gains = np.array([participants[f"gain:{own}"] for own in shown])
    sizes = np.nan_to_num(np.abs(gains)).max(axis=0)
    largest = np.argsort(-sizes, kind="stable")[
        : _GAINS_SHOWN if len(shown) == 1 else _GAINS_SHOWN // 2
    ]
    largest = largest[np.argsort(np.nansum(gains[:, largest], axis=0), kind="stable")]
    names = [
        f"{id_} (bus {bus})"
        for id_, bus in zip(participants.ids[largest], participants["bus"][largest], strict=True)
    ]
    is_level = sizes.max() < 5e-4
    traces = [
        bars(own, row[largest] * (not is_level), rule_line(own, rules)["color"], names, across=True)
        for own, row in zip(shown, gains, strict=True)
    ]
    remark = {
        "text": "Nobody gains or loses against LMP.",
        "xref": "paper",
        "yref": "paper",
        "showarrow": False,
        "bgcolor": "white",
    }
    height = 110 + (18 if len(shown) == 1 else 36) * max(len(largest), 4)
    return figure(
        traces,
        axis(f"Gain against LMP, {unit}"),
        named_axis("", names),
        height,
        annotations=[remark] * bool(is_level),
    )


def winners_and_losers(
    participants: Table, rule: str, unit: str, margins: Mapping[str, float] | None = None
) -> str:
    """`margins` are those of the groups' gains."""
    own, margins = of_rule(participants, rule), margins or {}
    gain = np.nan_to_num(own["gain"])
    if not (np.abs(gain) >= 5e-3).any():
        return f"{rule} gives everyone the same money as LMP."
    loads, units = (gain[own["role"] == role].sum() for role in ("load", "generator"))
    text = (
        f"Under {rule}, consumers are {with_margin(abs(loads), margins.get('loads'))} {unit} "
        f"{'better' if loads >= 0 else 'worse'} off than under "
        f"LMP{' over the same outage states' * (rule == 'welfare-share')}, "
        f"and generators {with_margin(abs(units), margins.get('generators'))} {unit} "
        f"{'better' if units >= 0 else 'worse'} off."
    )
    for at, verb, matters in (
        (gain.argmax(), "gains", gain.max() >= 5e-3),
        (gain.argmin(), "loses", gain.min() <= -5e-3),
    ):
        size = with_margin(abs(gain[at]), own["gain_margin"][at] if "gain_margin" in own else None)
        text += f" {own.ids[at]} {verb} most ({size})." * bool(matters)
    return text
