"""Each column and key changes the result, or is named in a warning or an error, in every study."""

import json
import re
from functools import cache
from typing import get_args

import numpy as np
import pytest
from pydantic import BaseModel

import market
from scenarios.case.case import SECTIONS
from scenarios.case.schema import TABLES
from tests.market.remarks.stated_inputs import (
    COLUMNS,
    COMMITMENT,
    COMMITS,
    EXTRA_ROWS,
    FILES,
    HORIZON,
    LABELS,
    ROWS,
    SEARCH,
    SETTINGS,
    SIMULATION,
    THREE_PHASE,
    TIME_LIMIT,
    base_keys,
)

DC, DAY = {"settings.model": "dc"}, {"horizon.load_pu": [0.6, 1, 0.8]}
WEATHER = {"simulation.weather": "weather.csv", "simulation.samples": 12}
# What each study adds to the case, and the rule that it prices by.
STUDIES = {
    "ac": ({}, "lmp"),
    "dc": (DC, "lmp"),
    "day": (DAY, "lmp"),
    "secure day": (DC | DAY | {"settings.n_minus_1": True}, "lmp"),
    "commitment": (DC | DAY | {"settings.commit": True}, "lmp"),
    "flat": ({}, "flat"),
    "profit-share": ({}, "profit-share"),
    "welfare-share": ({}, "welfare-share"),
    **{
        method: (WEATHER | {"simulation.method": method}, None)
        for method in ("monte-carlo", "levels", "series")
    },
}
WALKS = [
    (COLUMNS, ["ac", "dc", "day", "secure day", "welfare-share"]),
    (SETTINGS, ["ac", "dc", "secure day", "flat", "profit-share", "welfare-share"]),
    (COMMITMENT, ["dc", "commitment"]),
    (COMMITS, ["dc"]),
    (HORIZON, ["day", "secure day"]),
    (SIMULATION, ["ac", "monte-carlo", "levels", "series"]),
]


def keys_of(annotation, path):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        fields = annotation.model_fields.items()
        return {key for name, own in fields for key in keys_of(own.annotation, f"{path}.{name}")}
    nested = {key for inner in get_args(annotation) for key in keys_of(inner, path)}
    return nested - {path} or {path}


def test_every_column_and_key_is_walked():
    columns = {f"{table}.{name}" for table, own in TABLES.items() for name in own}
    keys = {key for name, section in SECTIONS.items() for key in keys_of(section, name)}
    walked = {name for entries, _ in WALKS for name in entries}
    assert {*LABELS, *THREE_PHASE, *SEARCH, TIME_LIMIT, *walked} == columns | keys


@pytest.fixture(scope="module", autouse=True)
def in_a_folder_of_series(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder := tmp_path_factory.mktemp("series"))
        for name, content in FILES.items():
            (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        yield


def case_of(stated, own_table, extra_rows):
    keys, stated = base_keys(), dict(stated)
    keys |= {
        name: [dict(EXTRA_ROWS[name])] for name in EXTRA_ROWS.keys() & {own_table, *extra_rows}
    }
    rows = ROWS | ({own_table: stated.pop("row")} if "row" in stated else {})

    def row_of(table, id_):
        key = next(iter(TABLES[table]))
        if not (found := [row for row in keys[table] if row[key] == id_]):
            keys[table].append(found := {key: id_})
            return found
        return found[0]

    if "at" in stated:
        table, cells = stated.pop("at")
        row_of(table, next(iter(cells.values()))).update(cells)
    targets = {table: row_of(table, rows[table]) for table in TABLES if table in keys}
    for name, value in stated.items():
        first, *path, last = name.split(".")
        if first in TABLES:
            (keys["buses"][-1] if name == "buses.bus" else targets[first])[last] = value
        elif path[-1:] == ["seasons"]:
            keys.setdefault(first, {}).setdefault("loads", {})["seasons"] = value
        else:
            section = keys.setdefault(first, {})
            for step in path:
                if step in ("wind", "solar"):
                    section = section.setdefault(step, [{}])[0]
                else:
                    section = section.setdefault(step, {})
                section = section.setdefault(ROWS[step], {}) if first == "horizon" else section
            section[last] = value
    return market.Case(**keys)


def outcome(study, stated, table, rows):
    return _outcome(study, json.dumps(STUDIES[study][0] | stated), table, rows)


@cache
def _outcome(study, stated, table, rows):
    """The numbers and names of a result, and its warnings; or no numbers, and its error."""
    rule, table = STUDIES[study][1], table if table in EXTRA_ROWS or '"row"' in stated else ""
    try:
        case = case_of(json.loads(stated), table, rows)
        if rule is None:  # bids and offers at a bound keep the snapshots out of the slow solver
            case = case.update("generators", "unit", cost_usd_mw2h=0, q_min_mvar=0, q_max_mvar=0)
            case = case.update("loads", "mill", bid_usd_mwh=90)
        result = (
            market.clear(case, rule) if rule else market.simulate(case, ["lmp"], baseline=False)
        )
    except (market.InputError, market.RuleNotApplicableError) as error:
        return None, [str(error)]
    saved = result.to_dict()
    cells = [saved.get("objective"), *leaves(saved.get("details", {}))]
    return [*cells, *leaves([saved[name] for name in saved["columns"]])], result.warnings


def leaves(value):
    if isinstance(value, dict | list):
        return [
            x for own in (value.values() if isinstance(value, dict) else value) for x in leaves(own)
        ]
    return [value]


def differ(before, after):
    return len(before) != len(after) or any(
        not np.isclose(a, b, rtol=0, atol=1e-4) if type(a) is type(b) is float else a != b
        for a, b in zip(before, after, strict=True)
    )


def called_idle(warnings):
    idle = (text.partition(": ")[2] for text in warnings if text.startswith("Not used"))
    return set(re.findall(r"\w+", " ".join(idle)))


# Words by which a warning or an error names an entry, where that is not its own name.
SPOKEN = {
    "buses.in_service": "in service",
    "loads.bid_usd_h": "value at no demand",
    "simulation.loads.correlation": "at their means",
    "generators.p_min_mw": "minimum output",
    "generators.cost_usd_h": "no-load cost",
    "generators.cost_points": "no-load cost",
    "generators.cost_higher": "at most quadratic",
    "generators.p_initial_mw": "ramp limits",
    "loads.p_min_mw": "minimum demand",
    "loads.energy_need_mwh": "energy needs",
    "loads.bid_higher": "at most quadratic",
    "buses.shunt_mw": "what shunts consume",
    "settings.n_minus_1": "N-1",
    "simulation.series": 'only by method = "series"',
    **dict.fromkeys(
        ("simulation.loads.p_std_share", "simulation.loads.q_std_share"), "at their means"
    ),
}


@pytest.mark.parametrize(
    ("name", "entry", "studies"),
    [(name, entry, studies) for entries, studies in WALKS for name, entry in entries.items()],
    ids=[name for entries, _ in WALKS for name in entries],
)
def test_it_counts_or_is_named(name, entry, studies):
    table, *path = name.split(".")
    counted, silent = [], []
    for study in studies:
        if STUDIES[study][0].get(name) == entry.value:
            continue
        before, said_before = outcome(study, entry.given, table, entry.rows)
        after, said = outcome(study, entry.given | {name: entry.value}, table, entry.rows)
        if after is not None and (before is None or differ(before, after)):
            counted.append(study)
            assert path[-1] not in called_idle(said) - called_idle(said_before), study
        elif before is not None or after is not None:
            # A plant's module and the loads' seasons are named as a whole.
            whole = {"wind", "solar", "loads", "module", "seasons", "class_exponents"} & {*path}
            words = "|".join([path[-1], *whole, *filter(None, [SPOKEN.get(name)])])
            silent += [study] * (not re.search(rf"\b({words})\b", "\n".join(said)))
    assert counted
    assert not silent


@pytest.mark.parametrize("name", THREE_PHASE)
def test_what_needs_three_phases_is_named_on_a_balanced_network(name):
    table, key = name.split(".")
    assert key in " ".join(outcome("day", {name: THREE_PHASE[name]}, table, ())[1])


@pytest.mark.parametrize("name", SEARCH)
def test_the_limits_of_a_search_are_named_where_there_is_none(name):
    assert name.partition(".")[2] in called_idle(outcome("dc", {name: SEARCH[name]}, "", ())[1])


def test_a_time_limit_counts_without_a_search():
    with pytest.raises(market.SolverError, match="time_limit_s=1e-09"):
        outcome("ac", {TIME_LIMIT: 1e-9}, "", ())


@pytest.mark.parametrize("name", LABELS)
def test_a_label_is_kept_and_changes_no_number(name):
    table, column = name.split(".")
    before, after = (outcome("ac", stated, table, ())[0] for stated in ({}, {name: LABELS[name]}))
    assert not differ(before, after)
    kept = getattr(case_of({name: LABELS[name]}, table, ()), table)
    assert kept.loc[ROWS[table], column] == LABELS[name]


@pytest.mark.parametrize(
    ("stated", "rows", "words"),
    [
        (
            {"generators.reserve_up_max_mw": 5},
            (),
            "no row of reserves asks for it.*generator grid, unit",
        ),
        ({"generators.reserve_up_usd_mwh": 5}, ("reserves",), "reserve_up_max_mw is 0"),
        ({"generators.p_initial_mw": 5}, (), "no ramp limit: p_initial_mw of generator unit"),
        ({"loads.p_min_mw": 5}, (), "no bid or energy need: p_min_mw of load homes"),
        ({"loads.bid_usd_h": 5}, (), "a constant alone is no bid"),
        ({"loads.bid_usd_mwh": 50}, (), "never shed: voll_usd_mwh of load homes"),
        ({"loads.q_mvar": 0, "loads.q_exponent": 2}, (), "q_mvar is 0: q_exponent"),
        (
            {
                "generators.q_min_mvar": 0,
                "generators.q_max_mvar": 0,
                "generators.q_cost_usd_mvarh": 1,
            },
            (),
            "both 0: q_cost_usd_mvarh",
        ),
        ({"reserves.up_mw": 0}, ("reserves",), "both 0.* reserve spare"),
        ({"settings.voll_usd_mwh": 500}, (), "no fixed load lacks a value of its own"),
        ({"settings.flow_limit": "current"}, (), "no branch has a rating: flow_limit"),
        ({"settings.simultaneous_charging": "report"}, (), "there is no storage"),
        ({"settings.class_exponents.industrial": [1, 1]}, (), "no load is industrial"),
        ({"horizon.decimal": ","}, (), "it names no file: decimal"),
        (
            {"buses.in_service": False},
            ("dc_lines", "storage"),
            "homes, mill, B2, B3, link, store is left out",
        ),
    ],
)
def test_what_lacks_its_partner_is_named(stated, rows, words):
    assert re.search(words, "\n".join(outcome("ac", stated, "", rows)[1]))
