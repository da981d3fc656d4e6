"""`market sweep`."""

from __future__ import annotations

import re
from collections.abc import Iterator
from decimal import Decimal
from typing import Annotated, Any

import typer

import market
from market.cli import options
from market.cli.clearing import Secure
from market.cli.endings import handled
from market.cli.options import chosen, rule_names, solver_options, split_setting, stated_keys
from market.cli.present import present, reserving
from scenarios.errors import InputError

_NUMBER = r"\s*[-+]?(\d{1,15}(\.\d{0,15})?|\.\d{1,15})([eE][-+]?\d{1,2})?\s*"
_RANGE = re.compile(f"{_NUMBER}(:{_NUMBER})+")
_CLOSERS = {"[": "]", "{": "}", '"': '"', "'": "'"}


def sweep(
    cases: Annotated[
        list[str],
        typer.Argument(metavar="CASE...", help="One or more cases, as `market compare` takes."),
    ],
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=V1,V2",
            help="price, base_kv, load_scale or any key of --set, with its values or a range "
            "START:STOP:STEP. Repeat it for every combination.",
        ),
    ] = None,
    price: options.Price = None,
    base_kv: options.BaseKv = None,
    currency: options.Currency = None,
    settings: options.Set = None,
    rules: options.Rules = None,
    against: options.Against = None,
    model: options.Model = None,
    flow_limit: options.Limit = None,
    n_minus_1: Secure = None,
    dg_share: options.DgShare = None,
    report: options.Report = None,
    as_json: options.AsJson = False,
    out: options.Out = None,
    solver: options.Solver = None,
    solver_option: options.SolverOption = None,
) -> None:
    """Vary any keys, or set cases side by side, by every rule."""
    with handled(as_json), reserving(out, report, market.Sweep):
        result = market.sweep(
            cases,
            varied_keys(vary or []),
            rule_names(rules),
            against=against,
            price=price,
            base_kv=base_kv,
            currency=currency,
            set=stated_keys(settings),
            model=chosen(model),
            flow_limit=chosen(flow_limit),
            n_minus_1=n_minus_1,
            dg_share=dg_share,
            solver=solver,
            solver_options=solver_options(solver_option),
        )
        present(result, as_json, out, report=report)


def varied_keys(stated: list[str]) -> dict[str, list[Any]]:
    keys: dict[str, list[Any]] = {}
    for key, text in (split_setting("--vary", setting) for setting in stated):
        if key in keys:
            raise InputError.at("--vary", f"{key} is given twice", "List its values in one")
        keys[key] = list(_values(f"--vary {key}", text))
    return keys


def _values(place: str, text: str) -> Iterator[Any]:
    """A comma ends a value, unless a bracket or a quotation is still open."""
    from scenarios.readers.scenario.toml import parse_value

    pieces: list[str] = []
    for piece in text.split(","):
        pieces.append(piece)
        if not (item := ",".join(pieces).strip()):
            remedy = 'Remove the spare comma, or write "" to clear a cell'
            raise InputError.at(place, "a value is missing", remedy)
        closer = _CLOSERS.get(item[0])
        if closer and (not item.endswith(closer) or parse_value(item) == item):
            continue
        yield from _range(place, item) if _RANGE.fullmatch(item) else [parse_value(item)]
        pieces = []
    if pieces:
        remedy = "Close each bracket and quotation, and put text within brackets in quotation marks"
        raise InputError.at(place, f"{','.join(pieces):.60} cannot be read", remedy)


def _range(place: str, text: str) -> list[int | float]:
    """In decimals, so that 0:0.3:0.1 ends at 0.3."""
    from market.studies.sweep.variants import require_few

    start, stop, *steps = map(Decimal, text.split(":"))
    if len(steps) != 1 or not steps[0] or (stop - start) * steps[0] < 0:
        remedy = "Write START:STOP:STEP, with a step that leads to the stop, as in 0:2:0.5"
        raise InputError.at(place, f"{text} is not a range", remedy)
    require_few(count := int((stop - start) / steps[0]) + 1)
    values = (start + at * steps[0] for at in range(count))
    return [int(value) if value == int(value) else float(value) for value in values]
