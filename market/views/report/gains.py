"""Who gains and who loses against one rule, in a comparison or a simulation."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from market.document import Document
from market.views.baselines import OVER_STATES, reference_name, reference_rule
from market.views.numbers import with_margin
from market.views.report.page import Block, Chart, Figure, Grid, Headings, Part, Text
from market.views.report.rules import of_rule
from market.views.report.style import axis, bars, figure, named_axis, rule_line
from scenarios.case.table import Array, Table

_GAINS_SHOWN = 20


def gain_blocks(document: Document, unit: str) -> list[Block]:
    summary, participants = document.tables["summary"], document.tables["participants"]
    rules = summary.ids.tolist()
    reference, against = reference_rule(document), reference_name(document)
    others = [rule for rule in rules if rule != reference]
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
    kept = summary["surplus_less_lmp"]
    if "network_charge" in participants:
        kept = kept + [of_rule(participants, rule)["network_charge"].sum() for rule in rules]
    for rule in others:
        own = of_rule(participants, rule)
        totals = [np.nansum(own["gain"][own["role"] == role]) for role in groups.values()]
        traces.append(
            bars(
                rule,
                np.array([*totals, kept[rules.index(rule)] - kept[rules.index(reference)]]),
                rule_line(rule, rules)["color"],
                names,
            )
        )
    base = of_rule(participants, reference)
    keys = list(zip(base["role"], base.ids, strict=True))
    table = base.select(["id", "role", "bus", "p_mw", "income"])
    columns: Headings = {
        "id": ("Participant", None),
        "role": ("Role", None),
        "bus": ("Bus", None),
        "p_mw": ("Mean MW", 3),
        "income": (f"Income under {reference}, {unit}", 2),
    }
    for rule in others:
        own = of_rule(participants, rule)
        row_of = {key: row for row, key in enumerate(zip(own["role"], own.ids, strict=True))}
        rows = [row_of.get(key, -1) for key in keys]
        for name, (words, values) in _gain_columns(own, rule, reference).items():
            table = table.with_columns(**{f"{name}:{rule}": np.append(values, np.nan)[rows]})
            columns[f"{name}:{rule}"] = (f"{words}, {unit}", 2)
    return [
        Chart(
            "group-gains",
            f"Gain against {against}, by group",
            figure(traces, named_axis("", names), axis(f"Gain, {unit}"), 300),
            note="A consumer gains what it saves; a generator gains in profit."
            + " Uplift, received or charged, is counted." * ("uplift" in participants)
            + f" Under welfare-share, gains are against {OVER_STATES}."
            * ("welfare-share" in rules and reference == "lmp"),
        ),
        Chart(
            "gains",
            f"Largest winners and losers against {against}",
            names_rule=False,
            by_rule={rule: _gains(document, table, rule, rules, unit) for rule in rules},
        ),
        Grid("gains", "Every participant's gain", table, columns),
    ]


def _gain_columns(participants: Table, rule: str, reference: str) -> dict[str, tuple[str, Array]]:
    gain = participants["gain"]
    columns = {"gain": (f"Gain under {rule}", gain)}
    if rule == "welfare-share" and reference == "lmp":
        columns = {
            "income": (f"Income under {OVER_STATES}", participants["income"] - gain)
        } | columns
    for name, words in (("gain_margin", "Its 95% margin"), ("side_payment", "Side payment in it")):
        if name in participants and participants[name].any():
            columns[name] = (words, participants[name])
    return columns


def _gains(
    document: Document, participants: Table, rule: str, rules: Sequence[str], unit: str
) -> Figure:
    """A rule gains nothing against itself, so under it all the other rules are shown."""
    reference, against = reference_rule(document), reference_name(document)
    shown = [rule] if rule != reference else [own for own in rules if own != reference]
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
        "text": f"Nobody gains or loses against {against}.",
        "xref": "paper",
        "yref": "paper",
        "showarrow": False,
        "bgcolor": "white",
    }
    height = 110 + (18 if len(shown) == 1 else 36) * max(len(largest), 4)
    return figure(
        traces,
        axis(f"Gain against {against}, {unit}"),
        named_axis("", names),
        height,
        annotations=[remark] * bool(is_level),
    )


def gains_part(document: Document, unit: str) -> Part:
    title = f"Who gains and who loses against {reference_name(document)}?"
    return Part("Gains", title, gain_blocks(document, unit))


def winners_and_losers(document: Document, unit: str) -> Iterator[str]:
    """A sentence for each rule but the one that the others are set against."""
    for rule in document.tables["summary"].ids:
        if rule != reference_rule(document):
            details = document.results[rule].figures["details"] if document.results else {}
            yield _winners_and_losers(document, rule, unit, details.get("group_gain_margins") or {})


def _winners_and_losers(
    document: Document, rule: str, unit: str, margins: Mapping[str, float]
) -> str:
    """`margins` are those of the groups' gains."""
    own, against = of_rule(document.tables["participants"], rule), reference_name(document)
    gain = np.nan_to_num(own["gain"])
    if not (np.abs(gain) >= 5e-3).any():
        return f"{rule} gives everyone the same money as {against}."
    over_states = " over the same outage states" * (rule == "welfare-share" and against == "LMP")
    loads, units = (gain[own["role"] == role].sum() for role in ("load", "generator"))
    text = (
        f"Under {rule}, consumers are {with_margin(abs(loads), margins.get('loads'))} {unit} "
        f"{'better' if loads >= 0 else 'worse'} off than under "
        f"{against}{over_states}, "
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
