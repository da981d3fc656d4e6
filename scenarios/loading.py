"""One way in for every kind of input."""

from __future__ import annotations

import os
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

from scenarios.case.case import Case
from scenarios.case.files import split_location, user_path
from scenarios.catalogue import bundled_files, find_named
from scenarios.errors import InputError, suggest
from scenarios.readers.feeder.survey import is_table_file
from scenarios.readers.matpower.convert import from_pypower, read_matpower
from scenarios.readers.matpower.optional import Choices
from scenarios.readers.opendss.convert import read_opendss
from scenarios.readers.pandapower.convert import from_pandapower, read_pandapower
from scenarios.readers.pandapower.workbook import is_pandapower_workbook
from scenarios.readers.pglib_uc import is_pglib_uc, read_pglib_uc
from scenarios.readers.scenario.build import Origin, build_scenario
from scenarios.readers.scenario.keys import NetworkSection
from scenarios.readers.scenario.network import LoadBase
from scenarios.readers.scenario.overrides import Overrides
from scenarios.readers.scenario.toml import read_toml

Source: TypeAlias = Case | str | PathLike[str] | Mapping[str, Any]
_DEEPEST_CHAIN = 16


def load(
    source: Source,
    *,
    price: float | None = None,
    base_kv: float | None = None,
    currency: str | None = None,
    set: Mapping[str, Any] | None = None,
) -> Case:
    """A Case from a bundled or PGLib name, a workbook, a table of lines, a scenario (.toml), a
    MATPOWER, OpenDSS, PGLib-UC or pandapower file, a pandapower network, or a PYPOWER dictionary.

    `price` is the substation's, per MWh. `base_kv` is for buses that have none. `currency` only
    labels the money. `set` has any scenario keys, as in {"generators.wind.p_max_mw": 2}.
    """
    if not (overrides := Overrides(price, base_kv, currency, dict(set or {}))):
        return _load(source, Path(), ())
    if isinstance(source, str | PathLike):
        source = _locate(os.fspath(source), Path())
        if source.suffix.lower() == ".toml":
            return _read_scenario(source, (), overrides)
        if is_table_file(source) and not is_pandapower_workbook(source):
            return _read_tables(source, overrides)
    name = source.stem if isinstance(source, Path) else getattr(source, "name", "") or "case"
    keys = {"network": {"case": source}}
    case = build_scenario(
        keys, Origin(name, name, Path(), overrides=overrides), _base_loader(Path(), ())
    )
    if isinstance(source, Case):
        flags = (*source.flags, *case.flags)
        return case.replace(description=case.description or source.description, flags=flags)
    return case


def scenario(**keys: Any) -> Case:
    """A Case from the keys of a scenario file, with DataFrames wherever a file could stand."""
    return build_scenario(keys, Origin("scenario", "scenario", Path()), _base_loader(Path(), ()))


def _base_loader(folder: Path, chain: tuple[Path, ...]) -> LoadBase:
    """A scenario may be built more than once, but its base case is read only once."""
    loaded: list[tuple[Case, Choices]] = []

    def load_base(network: NetworkSection) -> tuple[Case, Choices]:
        if not loaded:
            choices = Choices(network.emergency_rating, network.ramp_limit, network.ignore_columns)
            loaded.append((_load(network.case, folder, chain, choices), choices))
        return loaded[0]

    return load_base


def _load(
    source: Any, folder: Path, chain: tuple[Path, ...], choices: Choices | None = None
) -> Case:
    """`chain` holds the scenario files that led here."""
    if isinstance(source, Case):
        return source
    if type(source).__name__ == "pandapowerNet":
        return from_pandapower(source)
    if isinstance(source, Mapping) and "baseMVA" in source:
        return from_pypower(source, choices)
    if not isinstance(source, str | PathLike):
        remedy = "Pass a name or a path; for tables, use `market.scenario` or `market.Case`"
        raise InputError.at("load", f"this {type(source).__name__} is not a case", remedy)
    path = _locate(os.fspath(source), folder)
    suffix = path.suffix.lower()
    if suffix in (".m", ".mat"):
        return read_matpower(path, choices, find_named)
    if suffix == ".toml":
        return _read_scenario(path, chain, Overrides())
    if suffix == ".dss":
        return read_opendss(path)
    if is_pandapower_workbook(path):
        return read_pandapower(path)
    if is_table_file(path):
        return _read_tables(path, Overrides())
    if suffix == ".json":
        return read_pglib_uc(path) if is_pglib_uc(path) else read_pandapower(path)
    remedy = (
        "Give a workbook, a table of lines, or a scenario, MATPOWER, OpenDSS or pandapower file"
    )
    raise InputError.at(path.name, "this kind of file is not a case", remedy)


def _locate(name: str, folder: Path) -> Path:
    path = folder / user_path(name)
    # os.path, since Path.is_file raises on a name that is too long.
    if os.path.isfile(split_location(path)[0]):  # noqa: PTH113
        return path
    if named := find_named(name):
        return named
    if Path(name).suffix or os.sep in name or "/" in name:
        problem = "this is a folder" if os.path.isdir(path) else "there is no such file"  # noqa: PTH112
        raise InputError.at(str(path), problem, "Give the path of a case file")
    remedy = suggest(name, bundled_files())
    if name.startswith(("pglib", "case")):
        remedy = "For a PGLib case, check the name and install the extra `pglib`; else give a path"
    raise InputError.at(name or "case", "there is no case or file of this name", remedy)


def _read_scenario(path: Path, chain: tuple[Path, ...], overrides: Overrides) -> Case:
    if path.resolve() in chain or len(chain) >= _DEEPEST_CHAIN:
        problem = f"scenarios name each other in a circle, or more than {_DEEPEST_CHAIN} deep"
        raise InputError.at(path.name, problem, "Let the last one name a network")
    values, notes = read_toml(path)
    origin = Origin(path.name, path.stem, path.parent, tuple(notes), (path.resolve(),), overrides)
    return build_scenario(values, origin, _base_loader(path.parent, (*chain, path.resolve())))


def _read_tables(path: Path, overrides: Overrides) -> Case:
    file = split_location(path)[0]
    origin = Origin(file.name, file.stem, file.parent, overrides=overrides)
    return build_scenario({"network": {"case": path.name}}, origin, _base_loader(file.parent, ()))
