"""Open a pandapower JSON file. The format can name any Python class, so we look first."""

from __future__ import annotations

import json
import warnings
from pathlib import Path
from typing import Any

from scenarios.errors import InputError
from scenarios.readers.text import read_text

MAX_NESTING = 32
_DATA_CLASSES = {
    "pandapowerNet", "DataFrame", "Series", "Index", "GeoDataFrame", "array", "tuple", "set",
    "frozenset", "complex", "bool", "bool_", "int32", "int64", "uint32", "float32", "float64",
}  # fmt: skip
_DATA_MODULES = ("pandapower.auxiliary", "pandas", "geopandas", "numpy", "builtins")
# Cells of these tables hold program objects. We need only know that the rows exist.
_OBJECT_TABLES = (
    "controller",
    "characteristic",
    "output_writer",
    "protection",
    "q_capability_characteristic",
    "trafo_characteristic_spline",
    "shunt_characteristic_spline",
)


def import_pandapower() -> Any:
    try:
        import pandapower
    except ImportError:
        raise InputError.at(
            "pandapower", "it is not installed", "Install nodal-market's extra `pandapower`"
        ) from None
    return pandapower


def open_network(path: Path) -> Any:
    try:
        saved = json.loads(read_text(path).content)
        if not isinstance(saved, dict) or saved.get("_class") != "pandapowerNet":
            remedy = "A saved result opens with `market show`"
            raise InputError.at(path.name, "this is not a pandapower network", remedy)
        if isinstance(saved["_object"], str):
            saved["_object"] = json.loads(saved["_object"])
        for name in _OBJECT_TABLES:
            if table := saved["_object"].get(name):
                split = json.loads(table["_object"])
                split["data"] = [
                    [None if isinstance(cell, dict | str) else cell for cell in row]
                    for row in split["data"]
                ]
                table["_object"] = json.dumps(split)
        _require_plain_data(saved, path.name, 0)
    except json.JSONDecodeError as error:
        raise InputError.at(
            f"{path.name}, line {error.lineno}", "this is not valid JSON", "Save it again"
        ) from None
    except (RecursionError, KeyError, TypeError, AttributeError, ValueError):
        raise InputError.at(
            path.name, "this is not a whole pandapower network", "Save it again"
        ) from None
    pandapower = import_pandapower()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return pandapower.from_json_string(json.dumps(saved), convert=True)
    except Exception as error:  # pandapower has no error type of its own for this
        raise InputError.at(
            path.name, f"pandapower cannot read it ({error})", "Save it again"
        ) from None


def _require_plain_data(value: Any, name: str, depth: int) -> None:
    if depth > MAX_NESTING:
        raise InputError.at(name, f"it is nested more than {MAX_NESTING} deep", "Save it again")
    if isinstance(value, dict) and "_module" in value:
        module, kind = str(value["_module"]), value.get("_class")
        is_data = any(f"{module}.".startswith(f"{known}.") for known in _DATA_MODULES)
        if not is_data or kind not in _DATA_CLASSES:
            problem = f"it holds a program object, {module}.{kind}, which we do not run"
            raise InputError.at(
                name, problem, "Open it with pandapower, and pass the network itself"
            )
        if kind in ("DataFrame", "Series", "GeoDataFrame") and isinstance(value["_object"], str):
            _require_plain_data(json.loads(value["_object"]), name, depth + 1)
    for inner in (
        value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    ):
        if isinstance(inner, dict | list):
            _require_plain_data(inner, name, depth + 1)
