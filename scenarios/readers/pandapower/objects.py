"""A saved network can name any Python class. Only data is decoded; a characteristic is rebuilt
from its points, and no other object is."""

from __future__ import annotations

import json
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from scenarios.errors import InputError

MAX_NESTING = 32
# Cells of these tables hold program objects. But for the first, only their rows matter.
OBJECT_TABLES = (
    "characteristic",
    "controller",
    "output_writer",
    "protection",
    "q_capability_characteristic",
    "q_capability_curve_characteristic",
    "trafo_characteristic_spline",
    "shunt_characteristic_spline",
)
_NESTING_CLASSES = ("DataFrame", "Series", "GeoDataFrame", "pandapowerNet")
_DATA_CLASSES = {
    *_NESTING_CLASSES, "Index", "array", "tuple", "set", "frozenset", "complex", "bool", "bool_",
    "int8", "int16", "int32", "int64", "uint32", "uint64", "float32", "float64",
}  # fmt: skip
_DATA_MODULES = {
    "pandas", "pandas.core.frame", "pandas.core.series", "pandas.core.indexes.base",
    "geopandas.geodataframe", "numpy", "builtins", "pandapower.auxiliary",
}  # fmt: skip


def decoded(saved: Any, source: str) -> Any:
    """Parsed JSON with its tables and arrays rebuilt. Refuses any other object."""
    from pandapower.io_utils import PPJSONDecoder

    _require_plain_data(saved, source, 0)
    return json.loads(json.dumps(saved), cls=PPJSONDecoder)


def _require_plain_data(value: Any, source: str, depth: int) -> None:
    if depth > MAX_NESTING:
        raise InputError.at(source, f"it is nested more than {MAX_NESTING} deep", "Save it again")
    if isinstance(value, dict) and "_module" in value:
        module, kind = str(value["_module"]), str(value.get("_class"))
        if module not in _DATA_MODULES or kind not in _DATA_CLASSES:
            problem = f"it holds a program object, {module}.{kind}, which we do not run"
            remedy = "Open it with pandapower, and pass the network itself"
            raise InputError.at(source, problem, remedy)
        if kind in _NESTING_CLASSES and isinstance(value["_object"], str):
            _require_plain_data(json.loads(value["_object"]), source, depth + 1)
    for inner in (
        value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    ):
        if isinstance(inner, dict | list):
            _require_plain_data(inner, source, depth + 1)


def read_characteristic(cell: Any, source: str) -> Callable[[float], Any] | None:
    """The function that a saved characteristic stands for. None unless it is a whole one of
    pandapower's three classes, which matters only if a transformer follows it."""
    try:
        saved = json.loads(cell) if isinstance(cell, str) else cell
        if not saved["_module"].startswith("pandapower.control"):
            return None
        state = saved["_object"]
        state = json.loads(state) if isinstance(state, str) else dict(state)
        state = decoded({key: state[key] for key in state if key != "net"}, source)
        if saved["_class"] == "Characteristic":
            return partial(np.interp, xp=list(state["x_vals"]), fp=list(state["y_vals"]))
        if saved["_class"] == "SplineCharacteristic":
            return _spline(state["x_vals"], state["y_vals"], state)
        if saved["_class"] == "LogSplineCharacteristic":  # saved with the points' logarithms
            spline = _spline(state["_x_vals"], state["_y_vals"], state)
            return lambda position: 10 ** spline(np.log10(position))
    except (InputError, AttributeError, KeyError, TypeError, ValueError, NotImplementedError):
        return None
    return None


def _spline(x: Any, y: Any, state: dict[str, Any]) -> Callable[[float], Any]:
    from scipy.interpolate import PchipInterpolator, interp1d

    # Early versions keep `kind` and `fill_value` beside the points.
    options = state.get("kwargs", {k: state[k] for k in ("kind", "fill_value") if k in state})
    defaults = {"kind": "quadratic", "bounds_error": False, "fill_value": "extrapolate"}
    interpolators = {"interp1d": partial(interp1d, **defaults), "Pchip": PchipInterpolator}
    interpolator = interpolators[state.get("interpolator_kind", "interp1d")]
    spline: Callable[[float], Any] = interpolator(x, y, **options)
    return spline
