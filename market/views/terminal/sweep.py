"""A sweep on one screen."""

from __future__ import annotations

import textwrap
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from market.document import Document
from market.views.baselines import OVER_STATES, sweep_summary
from market.views.numbers import number
from market.views.sweep_axes import axes_of, is_cleared, names_of, spread_out
from market.views.terminal.text import heading, say, short, show_grid
from scenarios.errors import listing

_WIDTH, _HEIGHT = 80, 23
_FAILURES_SHOWN, _SKIPS_SHOWN, _NARROWEST_LABEL = 3, 2, 10


def show_sweep(sweep: Document) -> None:
    variants, summary = sweep.tables["variants"], sweep_summary(sweep)
    cleared = variants.take(is_cleared(variants))
    units = list(dict.fromkeys(cleared["money_unit"]))
    rest = f"{len(cleared):,} of {len(variants):,} cleared; "
    rest += f"money in {units[0]}, " * (len(units) == 1) + f"prices in {sweep.currency}/MWh"
    axes = axes_of(sweep)
    top = [heading(sweep.figures["case"], rest), short(f"Variants by {', '.join(axes)}", _WIDTH)]
    labels = dict(zip(variants.ids, names_of(variants, axes), strict=True))
    bottom = [*_failures(sweep, labels), *_skips(sweep, len(cleared))]
    if has_outages := OVER_STATES in summary["rule"]:
        bottom.insert(0, f"welfare-share is an expected value. Set it against {OVER_STATES}.")
    room = (_HEIGHT - len(top) - len(bottom) - 4) // 2  # headers, a gap and a remark
    shown = cleared.take(spread_out(len(cleared), room))
    if len(shown) < len(cleared):
        bottom.insert(
            0, f"These are {len(shown)} of {len(cleared):,}. --report and --out have all."
        )
    row_of = {own: at for at, own in enumerate(zip(summary.ids, summary["rule"], strict=True))}

    def column(name: str, rule: str) -> list[str]:
        values = np.append(summary[name], np.nan)
        return [number(values[row_of.get((own, rule), -1)]) for own in shown.ids]

    names = [labels[own] for own in shown.ids]
    unit = {"money in": shown["money_unit"].tolist()} if len(units) > 1 else {}
    dispatch = {
        "objective": list(map(number, shown["objective"])),
        "loss, MW": [number(own, 4) for own in shown["loss_mw"]],
        "lowest LMP": column("lowest_price", "lmp"),
        "highest LMP": column("highest_price", "lmp"),
    }
    rules = [rule for rule in sweep.figures["rules"] if rule in summary["rule"]]
    if has_outages:
        rules.insert(rules.index("welfare-share"), OVER_STATES)
    say(*top)
    _show_columns("variant", names, unit | dispatch)
    say("")
    _show_columns("loads pay", names, unit | {own: column("load_payments", own) for own in rules})
    say(*bottom)


def _show_columns(title: str, names: Sequence[str], columns: dict[str, list[str]]) -> None:
    """Names give way in the middle, since they mostly differ at their ends. Then headers do."""
    for longest in (14, 11, 8):
        headers = [short(header, longest) for header in columns]
        cells = zip(headers, columns.values(), strict=True)
        room = _WIDTH - sum(1 + max(map(len, [header, *own])) for header, own in cells)
        if room >= min(max(map(len, [title, *names])), 2 * _NARROWEST_LABEL):
            break
    room = max(room, _NARROWEST_LABEL)
    head, tail = (room - 2) // 3, room - 2 - (room - 2) // 3
    fitted = [own if len(own) <= room else f"{own[:head]}..{own[-tail:]}" for own in names]
    rows = zip((short(own, room) for own in fitted), *columns.values(), strict=True)
    show_grid([title, *headers], rows)


def _failures(sweep: Document, labels: dict[str, str]) -> list[str]:
    """For each way to fail: the variants, and the first one's reason."""
    variants, lines = sweep.tables["variants"], []
    statuses = list(dict.fromkeys(variants["status"][~is_cleared(variants)]))
    for status in statuses:
        failed = variants.take(variants["status"] == status)
        names = listing((f"({short(labels[own], 30)})" for own in failed.ids), _FAILURES_SHOWN)
        # Every infeasible variant's reason starts with the same words.
        reason = "".join(failed["reason"][0].rpartition("What must give")[1:])
        text = f"{status.capitalize()}: {names}.{' In the first:' * (len(failed) > 1)} {reason}"
        lines += _wrapped(text.replace("first: What", "first, what"), 3 if len(statuses) < 3 else 2)
    return lines


def _skips(sweep: Document, cleared: int) -> list[str]:
    skipped, rules_by_reason = sweep.tables["skipped"], defaultdict(list)
    for rule in dict.fromkeys(skipped["rule"]):
        reasons = skipped["reason"][skipped["rule"] == rule]
        where = f" in {len(reasons):,} of {cleared:,}" * (len(reasons) < cleared)
        rules_by_reason[f"{where}: {reasons[0].partition(': ')[2]}"].append(rule)
    texts = [f"Not {', '.join(rules)}{reason}" for reason, rules in rules_by_reason.items()]
    return [line for text in texts for line in _wrapped(text, 1 + (len(texts) <= _SKIPS_SHOWN))]


def _wrapped(text: str, most_lines: int) -> list[str]:
    return textwrap.wrap(
        text, _WIDTH, subsequent_indent="  ", max_lines=most_lines, placeholder=".."
    )
