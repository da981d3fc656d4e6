"""A sweep's variants: each case, with each combination of the varied keys' values."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence, Sized
from dataclasses import dataclass, replace
from itertools import islice, product
from math import isfinite, prod
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from scenarios.case.case import Case
from scenarios.case.files import split_location, user_path
from scenarios.case.schema import TABLES
from scenarios.case.sections.settings import Settings
from scenarios.case.supply import priced_substations
from scenarios.case.units import other_spellings
from scenarios.catalogue import find_named
from scenarios.errors import Fault, InputError
from scenarios.loading import Source, load
from scenarios.readers.scenario.overrides import Overrides
from scenarios.readers.scenario.toml import toml_value

Sources: TypeAlias = Source | Iterable[Source]
PLACE, LOAD_SCALE = "--vary", "load_scale"
MOST_VARIANTS = 1000
_LONGEST_VALUE = 40
_SHORT_FOR = {"price": "substation.cost_usd_mwh", "base_kv": "network.base_kv"}


@dataclass(frozen=True)
class Subject:
    """A case as it was given. `word` names it on the command line."""

    name: str
    word: str
    source: Source


@dataclass(frozen=True)
class Value:
    """`text` is how `--vary` takes it. `name` tells it from the key's other values."""

    given: Any
    text: str
    name: str


@dataclass(frozen=True)
class Variant:
    label: str
    subject: Subject
    values: Mapping[str, Value]

    def unscaled_case(self, fixed: Overrides) -> Case:
        keys = {key: value.given for key, value in self.values.items() if key != LOAD_SCALE}
        price, base_kv = keys.pop("price", fixed.price), keys.pop("base_kv", fixed.base_kv)
        try:
            case = load(
                self.subject.source,
                price=price,
                base_kv=base_kv,
                currency=fixed.currency,
                set={**fixed.keys, **keys},
            )
        except InputError as error:
            raise InputError(*map(self._as_varied, error.faults)) from None
        # Only the case can tell which generator's cost a price replaces.
        supply = () if price is None else priced_substations(case.tables)
        for key in (
            f"generators.{case.tables['generators'].ids[at]}.cost_usd_mwh" for at in supply
        ):
            if key in keys or ("price" in self.values and key in fixed.keys):
                raise InputError.at(PLACE, f"the price replaces {key}", "Keep one")
        return case

    def scaled(self, case: Case) -> Case:
        if LOAD_SCALE not in self.values:
            return case
        factor = self.values[LOAD_SCALE]
        if not (is_number(factor.given) and factor.given >= 0):
            remedy = "Give a factor of 0 or more, such as 1.2"
            raise InputError.at(f"{PLACE} {LOAD_SCALE}", f"it is {factor.name}", remedy)
        return case.scale_loads(factor.given)

    def _as_varied(self, fault: Fault) -> Fault:
        """The reader knows neither `--vary` nor its short keys."""
        key = fault.place.removeprefix("--set ").removeprefix("--")
        if key in self.values:
            return replace(fault, place=f"{PLACE} {key}")
        key = fault.field or ""
        if key not in self.values or "." in key or "known key" not in fault.problem:
            return fault
        remedy = (
            f"Write settings.{key}"
            if key in Settings.model_fields
            else f"Use price, base_kv, {LOAD_SCALE} or a scenario's key, such as settings.dg_share"
        )
        return replace(fault, place=PLACE, remedy=remedy)


def is_number(value: Any) -> bool:
    """And one that a table of numbers can hold."""
    return (isinstance(value, float) and isfinite(value)) or (
        type(value) is int and abs(value) < 2**53
    )


def subjects_of(cases: Sources) -> list[Subject]:
    given: Any = cases
    is_network = type(given).__name__ == "pandapowerNet"
    if isinstance(given, Mapping) and not is_network and "baseMVA" not in given:
        names, sources = list(map(str, given)), list(given.values())
    else:
        is_one = isinstance(given, str | Mapping) or not isinstance(given, Iterable)
        names, sources = [], [given] if is_one else list(given)
    if not sources:
        raise InputError.at("sweep", "there is no case", "Give one or more")
    paths = [path for path in map(path_of, sources) if path]
    subjects: dict[str, Subject] = {}
    for at, source in enumerate(sources):
        if path := path_of(source):
            if not (os.path.isfile(split_location(path)[0]) or find_named(str(path))):  # noqa: PTH113
                load(source)  # a mistyped name is no variant: this raises, with the remedy
            word = _shortest_name(path, paths)
            is_alone = all(own == path or own.stem != path.stem for own in paths)
            name = path.stem if is_alone else word
        else:
            word, name = "CASE", str(getattr(source, "name", "") or "case")
        name = names[at] if names else name
        while name in subjects:
            name += f" ({at + 1})"
        subjects[name] = Subject(name, word, source)
    return list(subjects.values())


def path_of(source: Source) -> Path | None:
    return user_path(source) if isinstance(source, str | os.PathLike) else None


def _shortest_name(path: Path, paths: Sequence[Path]) -> str:
    """A folder's path is the user's own business, but for what tells two files apart."""
    depth = 1
    while any(own != path and own.parts[-depth:] == path.parts[-depth:] for own in paths):
        depth += 1
    return Path(*path.parts[-depth:]).as_posix()


def values_of(key: str, stated: Any) -> list[Value]:
    place = f"{PLACE} {key}"
    is_list = isinstance(stated, Iterable) and not isinstance(stated, str | Mapping)
    if not (isinstance(key, str) and is_list):
        raise InputError.at(place, "this is no key with a list of values", "Give, say, [40, 60]")
    if isinstance(stated, Sized):
        require_few(len(stated))
    values: dict[Any, Value] = {}
    for at, given in enumerate(islice(stated, MOST_VARIANTS + 1)):
        given = given.tolist() if isinstance(given, np.generic | np.ndarray) else given
        given = os.fspath(given) if isinstance(given, os.PathLike) else given
        if given is None:
            raise InputError.at(place, "a value is None", 'Give a value, or "" to clear a cell')
        is_plain = isinstance(given, str | int | float | list | tuple | dict)
        text = toml_value(given) if is_plain else f"{type(given).__name__}-{at + 1}"
        name = given if isinstance(given, str) and given else text
        if is_number(given) and float(short := f"{given:.12g}") == given:
            name = short
        if (same := given if is_number(given) else text) in values:
            raise InputError.at(place, f"{name:.{_LONGEST_VALUE}} is given twice", "Keep one")
        if len(name) > _LONGEST_VALUE or any(own.name == name for own in values.values()):
            name = f"value {at + 1}"
        values[same] = Value(given, text, name)
    if not values:
        raise InputError.at(place, "it has no values", "Give one or more")
    return list(values.values())


def require_few(count: int) -> None:
    if count > MOST_VARIANTS:
        problem = f"there are {count:,} variants, and a sweep takes up to {MOST_VARIANTS:,}"
        raise InputError.at(PLACE, problem, "Take fewer values, or split the sweep")


def require_free(keys: Iterable[str], fixed: Overrides, settings: Mapping[str, Any]) -> None:
    """No varied key may be given a second time, under any of its names."""
    options = {"price": fixed.price, "base_kv": fixed.base_kv, "currency": fixed.currency}
    options |= {f"settings.{name}": value for name, value in settings.items()}
    taken = {_quantity(key): flag_of(key) for key, value in options.items() if value is not None}
    taken |= {_quantity(key): f"--set {key}" for key in fixed.keys}
    for key in keys:
        if other := taken.get(_quantity(key)):
            raise InputError.at(f"{PLACE} {key}", f"{other} sets it too", "Keep one")
        taken[_quantity(key)] = f"{PLACE} {key}"


def flag_of(key: str) -> str:
    return "--" + key.removeprefix("settings.").replace("n_minus_1", "n-1").replace("_", "-")


def _quantity(key: str) -> str:
    row, _, column = key.rpartition(".")
    table = row.removeprefix("all.").partition(".")[0]
    if table in TABLES:
        return f"{row}.{other_spellings(table).get(column, column)}"
    return _SHORT_FOR.get(key, key)


def variants_of(subjects: Sequence[Subject], vary: Mapping[str, Sequence[Value]]) -> list[Variant]:
    """The last key changes fastest."""
    require_few(len(subjects) * prod(map(len, vary.values())))
    variants = []
    for subject in subjects:
        for combination in product(*vary.values()):
            values = dict(zip(vary, combination, strict=True))
            words = [subject.name] if len(subjects) > 1 or not vary else []
            words += [f"{key}={value.name}" for key, value in values.items()]
            variants.append(Variant(", ".join(words), subject, values))
    return variants
