"""What gains are measured from: one rule, or for `welfare-share` LMP over its outage states."""

from __future__ import annotations

import numpy as np

from market.document import Document
from scenarios.case.table import Table

OVER_STATES = "lmp with outages"
_RULE = "welfare-share"


def reference_rule(document: Document) -> str:
    """Results that were saved without it are against LMP."""
    return str(document.figures.get("against", "lmp"))


def reference_name(document: Document) -> str:
    """As a sentence has it."""
    return "LMP" if (rule := reference_rule(document)) == "lmp" else rule


def is_set_against_outages(comparison: Document) -> bool:
    return _RULE in comparison.results and reference_rule(comparison) == "lmp"


def baseline_rows(comparison: Document) -> Table:
    """Rows like those of `summary`, for what a rule's gains are measured from if not from `lmp`."""
    summary = comparison.tables["summary"]
    own = summary.take((summary.ids == _RULE) & is_set_against_outages(comparison))
    if not len(own):
        return own
    lmp = comparison.results[_RULE].tables["buses"]["lmp_p"]
    lowest, highest = np.fmin.reduce(lmp), np.fmax.reduce(lmp)
    return _as_baseline(own).with_columns(
        load_payments=own["load_payments"] + own["load_gain"],
        generator_revenue=own["generator_revenue"] - own["generator_gain"],
        generator_profit=own["generator_profit"] - own["generator_gain"],
        **{name: np.nan for name in ("substation_bill", "local_generator_profit") if name in own},
        surplus=own["surplus"] - own["surplus_less_lmp"],
        lowest_price=lowest,
        highest_price=highest,
        price_spread=highest - lowest,
    )


def with_baselines(comparison: Document) -> dict[str, Table]:
    """Its `summary`, `buses` and `participants`, with the baseline's rows above its rule's."""
    tables = {name: comparison.tables[name] for name in ("summary", "buses", "participants")}
    if not is_set_against_outages(comparison):
        return tables
    _, buses, traders = (table.take(table["rule"] == _RULE) for table in tables.values())
    states = comparison.results[_RULE].tables["buses"]
    added = {
        "summary": baseline_rows(comparison),
        "buses": _as_baseline(buses).with_columns(price_p=states["lmp_p"], price_q_less_lmp=np.nan),
        "participants": _as_baseline(traders).with_columns(
            price=np.nan,
            income=traders["income"] - traders["gain"],
            profit=traders["lmp_profit"],
            **({"all_in_price": np.nan} if "all_in_price" in traders else {}),
        ),
    }
    for name, table in tables.items():
        at = int(np.argmax(table["rule"] == _RULE))
        above, below = table.take(slice(at)), table.take(slice(at, None))
        tables[name] = Table.concatenate([above, added[name], below])
    return tables


def sweep_summary(sweep: Document) -> Table:
    """Its `summary`, with each variant's baseline above its rule."""
    summary = sweep.tables["summary"]
    has_baseline = (summary["rule"] == _RULE) & np.isin(summary.ids, sweep.tables["baselines"].ids)
    places = np.append(np.flatnonzero(has_baseline), np.arange(len(summary)))
    rows = Table.concatenate([sweep.tables["baselines"], summary])
    return rows.take(np.argsort(places, kind="stable"))


def _as_baseline(rows: Table) -> Table:
    """It gains nothing against itself, and makes no side payments."""
    endings = ("gain", "less_lmp", "margin", "side_payment")
    zeros = {label: 0.0 for label, _ in rows.items() if label.endswith(endings)}
    return rows.with_columns(rule=OVER_STATES, **zeros)
