"""Open a network that pandapower saved, as JSON or as a workbook, without running code from it."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import pandas as pd

from scenarios.case.files import WORKBOOK_SUFFIXES
from scenarios.errors import InputError
from scenarios.readers.pandapower.builder import import_pandapower, quietly
from scenarios.readers.pandapower.objects import OBJECT_TABLES, decoded, read_characteristic
from scenarios.readers.pandapower.tables import network_of_tables
from scenarios.readers.pandapower.versions import update_format
from scenarios.readers.pandapower.workbook import read_sheets
from scenarios.readers.text import read_text

_SAVE_AGAIN = "Save it again"


def open_network(path: Path) -> tuple[Any, list[str]]:
    """The network in the installed pandapower's format, and notes on how it was read."""
    is_workbook = path.suffix.lower() in WORKBOOK_SUFFIXES
    saved = read_sheets(path) if is_workbook else _read_json(path)
    import_pandapower()
    try:
        with quietly():
            net, notes = (network_of_tables if is_workbook else _network_of_json)(saved, path.name)
            return net, [*notes, *update_format(net, path.name)]
    except InputError:
        raise
    except Exception as error:  # pandapower has no error type of its own for this
        problem = f"pandapower cannot read it ({error})"
        raise InputError.at(path.name, problem, _SAVE_AGAIN) from None


def _read_json(path: Path) -> dict[str, Any]:
    """The network's entries, as yet undecoded. Before 1.6.1, pandapower wrote them bare."""
    try:
        saved = json.loads(read_text(path).content)
        if isinstance(saved, dict) and saved.get("_class") == "pandapowerNet":
            entries = saved["_object"]
            return dict(json.loads(entries) if isinstance(entries, str) else entries)
    except json.JSONDecodeError as error:
        place = f"{path.name}, line {error.lineno}"
        raise InputError.at(place, "this is not valid JSON", _SAVE_AGAIN) from None
    except (RecursionError, KeyError, TypeError, ValueError):
        problem = "this is not a whole pandapower network"
        raise InputError.at(path.name, problem, _SAVE_AGAIN) from None
    if isinstance(saved, dict) and "bus" in saved and saved.keys() & {"std_types", "dtypes"}:
        return saved
    remedy = "A saved result opens with `market show`"
    raise InputError.at(path.name, "this is not a pandapower network", remedy)


def _network_of_json(entries: dict[str, Any], source: str) -> tuple[Any, list[str]]:
    if isinstance(entries.get("bus"), dict) and "vn_kv" in entries["bus"]:
        return network_of_tables(_tables_by_columns(entries), source)
    objects = {name: _take_objects(entries[name]) for name in OBJECT_TABLES if entries.get(name)}
    net = import_pandapower().create_empty_network()
    net.update(decoded(entries, source))
    if cells := objects.get("characteristic"):
        net["characteristic"]["object"] = [read_characteristic(cell, source) for cell in cells]
    return net, []


def _take_objects(table: dict[str, Any]) -> list[Any]:
    """Blank the program objects in a saved table, and return those of its column `object`."""
    split = json.loads(table["_object"])
    rows = split["data"]
    split["data"] = [[None if isinstance(c, dict | str) else c for c in row] for row in rows]
    table["_object"] = json.dumps(split)
    return [dict(zip(split["columns"], row, strict=True)).get("object") for row in rows]


def _tables_by_columns(entries: dict[str, Any]) -> dict[str, pd.DataFrame]:
    """Before 1.6, a file has a workbook's tables, each as {column: {index: cell}}."""
    entries = dict(entries)
    for kind, types in entries.pop("std_types", {}).items():
        entries[f"{kind}_std_types"] = pd.DataFrame(types).T.to_dict()
    scalars = {name: entry for name, entry in entries.items() if not isinstance(entry, dict)}
    entries.setdefault("parameters", {"parameter": scalars})
    return {
        name: pd.DataFrame(entry, dtype=object)
        for name, entry in entries.items()
        if isinstance(entry, dict)
    }
