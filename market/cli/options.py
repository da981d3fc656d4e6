"""The arguments and options that several commands share."""

from __future__ import annotations

from contextlib import suppress
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

import market
from market.cli.endings import handled
from scenarios.errors import InputError


class ModelName(StrEnum):
    ac = "ac"
    dc = "dc"


class FlowLimit(StrEnum):
    apparent = "apparent"
    active = "active"
    current = "current"


CaseArgument = Annotated[
    str,
    typer.Argument(
        metavar="CASE",
        help="A name from `market cases`; a workbook or a table of lines; or a .toml, .m, .mat, "
        "OpenDSS .dss, pandapower .json or .xlsx, or PGLib-UC .json file.",
    ),
]
Price = Annotated[float | None, typer.Option(metavar="P", help="The substation's price, per MWh.")]
BaseKv = Annotated[
    float | None, typer.Option(metavar="KV", help="The feeder's voltage, where the file has none.")
]
Currency = Annotated[
    str | None, typer.Option(metavar="CODE", help="What to call the money. Nothing is converted.")
]
Set = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Any scenario key, such as generators.wind.p_max_mw=2. Repeatable.",
    ),
]
Model = Annotated[
    ModelName | None, typer.Option(help="Network model. [default: the case's, else ac]")
]
Limit = Annotated[
    FlowLimit | None, typer.Option(help="What branch ratings limit. [default: apparent]")
]
DgShare = Annotated[
    float | None,
    typer.Option(metavar="W", help="profit-share: the DGs' share of the saving. [default: 0.5]"),
]
Against = Annotated[
    str | None,
    typer.Option(
        metavar="RULE",
        help="Measure gains against this rule. [default: flat with a [tariff], or else lmp]",
    ),
]
Rules = Annotated[
    str | None,
    typer.Option(metavar="A,B", help="Pricing rules. [default: those that suit the case]"),
]
AsJson = Annotated[
    bool, typer.Option("--json", is_eager=True, help="Print the whole result as JSON.")
]


def expanded(path: Path | None) -> Path | None:
    if path is None:
        return None
    from scenarios.case.files import user_path

    return user_path(path)


Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", callback=expanded, help="Save the result there as CSV and JSON."),
]


def _usable_report(context: typer.Context, report: Path | None) -> Path | None:
    """Refused now, and not when a long run is over."""
    if (report := expanded(report)) is not None:
        with handled(context.params.get("as_json", False)):
            from market.results.face import check_report_name

            check_report_name(report)
    return report


Report = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE",
        callback=_usable_report,
        help="Write a report: a page (.html) or a workbook (.xlsx).",
    ),
]
Solver = Annotated[
    str | None,
    typer.Option(
        metavar="NAME", help="ipopt or pounce. [default: ipopt if installed; for DC, piqp]"
    ),
]
SolverOption = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME=VALUE", help="An Ipopt option, such as linear_solver=ma27. Repeatable."
    ),
]


def split_setting(flag: str, setting: str) -> tuple[str, str]:
    key, equals, value = setting.partition("=")
    if not (key.strip() and equals):
        raise InputError.at(flag, f"'{setting}' has no value", "Write KEY=VALUE")
    return key.strip(), value


def stated_keys(settings: list[str] | None) -> dict[str, Any]:
    from scenarios.readers.scenario.toml import parse_value

    keys: dict[str, Any] = {}
    for key, value in (split_setting("--set", setting) for setting in settings or ()):
        if key in keys:
            raise InputError.at("--set", f"{key} is given twice", "Keep one")
        keys[key] = parse_value(value)
    return keys


def source(
    case: str,
    price: float | None,
    base_kv: float | None,
    currency: str | None,
    settings: list[str] | None,
) -> Any:
    """The case as the options change it. With none it stays a name, which the study reads."""
    if (price, base_kv, currency) == (None, None, None) and not settings:
        return case
    return market.load(
        case, price=price, base_kv=base_kv, currency=currency, set=stated_keys(settings)
    )


def chosen(option: StrEnum | None) -> str | None:
    return option.value if option else None


def rule_names(rules: str | None) -> list[str] | None:
    return None if rules is None else [name.strip() for name in rules.split(",") if name.strip()]


def solver_options(stated: list[str] | None) -> dict[str, str | int | float]:
    options: dict[str, str | int | float] = {}
    for option in stated or ():
        name, equals, value = (part.strip() for part in option.partition("="))
        if not (name and equals):
            raise InputError.at("--solver-option", f"'{option}' has no value", "Write NAME=VALUE")
        options[name] = value
        for kind in (float, int):
            with suppress(ValueError):
                options[name] = kind(value)
    return options
