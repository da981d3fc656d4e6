"""The variants' outcomes, as one set of tables."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from market.studies.sweep.outcomes import Outcome
from market.studies.sweep.variants import Value, is_number
from scenarios.case.table import Array, Table, object_array, stacked


def sweep_tables(outcomes: Sequence[Outcome]) -> dict[str, Table]:
    variants, keys = _variants(outcomes), outcomes[0].variant.values
    cleared = [own for own in outcomes if own.is_cleared]

    def of_all(name: str, first: Iterable[str], last: Iterable[str]) -> Table:
        """`first` and `last` are the columns of `variants` to repeat."""
        rows = stacked([own.tables[name] for own in cleared])
        labels = [label for label, _ in rows.items()]
        sizes = [len(own.tables.get(name, ())) for own in outcomes]
        repeated = variants.take(np.repeat(np.arange(len(outcomes)), sizes))
        columns = {**dict(repeated.items()), **dict(rows.items())}
        outer = [label for label in ("rule", "period") if label in rows]
        return Table(columns).select(["variant", *outer, *first, *labels, *last])

    buses = of_all("buses", (), ["currency"])
    if (buses["period"] == 1).all():
        buses = buses.select(n for n, _ in buses.items() if n not in ("period", "duration_h"))
    skipped = [(own.variant.label, *why) for own in cleared for why in own.skipped.items()]
    remarks = [(own.variant.label, text) for own in outcomes for text in own.warnings]
    return {
        "variants": variants,
        "summary": of_all("summary", ["case", *keys], ["money_unit"]),
        "baselines": of_all("baselines", ["case", *keys], ["money_unit"]),
        "impacts": of_all("impacts", ["case", *keys], ["money_unit"]),
        "buses": buses,
        "participants": of_all("participants", (), ["money_unit"]),
        "skipped": _texts(("variant", "rule", "reason"), skipped),
        "remarks": _texts(("variant", "warning"), remarks),
    }


def _variants(outcomes: Sequence[Outcome]) -> Table:
    variants = [own.variant for own in outcomes]
    columns = {
        "variant": object_array(own.label for own in variants),
        "case": object_array(own.subject.name for own in variants),
    }
    for key in variants[0].values:
        columns[key] = _key_column([own.values[key] for own in variants])
    numbers = ("objective", "loss_mw", "duration_h")
    for name in ("status", *numbers, "money_unit", "currency", "model", "reason", "fingerprint"):
        cells = [getattr(own, name) for own in outcomes]
        columns.setdefault(name, np.array(cells, float) if name in numbers else object_array(cells))
    return Table(columns)


def _key_column(values: Sequence[Value]) -> Array:
    if all(is_number(value.given) for value in values):
        return np.array([value.given for value in values])
    return object_array(value.name for value in values)


def _texts(labels: Sequence[str], rows: Sequence[tuple[Any, ...]]) -> Table:
    return Table({label: object_array(row[at] for row in rows) for at, label in enumerate(labels)})
