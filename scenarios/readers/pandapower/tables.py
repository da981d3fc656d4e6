"""A network from the untyped tables of a workbook, or of JSON from before pandapower 1.6.

pandapower's `from_excel` builds whatever objects a cell names, takes a blank flag for true, and
leaves a piecewise cost as text. So we put the network together ourselves.
"""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import pandas as pd

from scenarios.errors import Fault, InputError, listing
from scenarios.readers.pandapower.builder import import_pandapower
from scenarios.readers.pandapower.objects import OBJECT_TABLES, read_characteristic
from scenarios.readers.pandapower.reading import TABLES_READ

_TRUTHS = {"true": True, "false": False, "1": True, "0": False, "1.0": True, "0.0": False}
_NUMBER_TYPES = ("float", "int", "uint")
# Tables of numbers that the clearing depends on. The cells of others are taken as they are.
_TYPED = (*TABLES_READ, "trafo_characteristic_table", "shunt_characteristic_table")
_NESTED_LISTS = {"pwl_cost": "points", "polynomial_cost": "c"}


def network_of_tables(tables: Mapping[str, pd.DataFrame], source: str) -> tuple[Any, list[str]]:
    """The network in the format of the version that saved it, and notes on what it lacks."""
    net = import_pandapower().create_empty_network()
    dtypes = _dtypes(net, tables.get("dtypes"))
    faults: list[Fault] = []
    for name, table in tables.items():
        if name in ("dtypes", "parameters", "line_geodata") or name.startswith(("res_", "_")):
            continue
        if name.endswith("_std_types"):
            rows = {label: row.dropna().to_dict() for label, row in table.iterrows()}
            net["std_types"][name.removesuffix("_std_types")] = rows
        elif name == "user_pf_options":
            net[name] = next(iter(table.to_dict("records")), {})
        elif name in net and not isinstance(net[name], pd.DataFrame):
            net[f"sheet {name}"] = table
        else:
            table = _with_cells_parsed(name, table, source)
            if name in _TYPED and (misplaced := [*_layout_faults(table, f"{source}, {name}")]):
                faults += misplaced
            else:
                net[name] = _typed(table, name, dtypes, source, faults)
    if faults:
        raise InputError(*faults)
    parameters = _parameters(tables.get("parameters"))
    assumed = [f"{key} = {net[key]:g}" for key in ("f_hz", "sn_mva") if key not in parameters]
    net.update({"version": _version_by_columns(tables)} | parameters)
    if "version" in parameters or not assumed:
        return net, []
    return net, [f"{source} has no parameters; as in pandapower, we take {listing(assumed)}."]


def _parameters(table: pd.DataFrame | None) -> dict[str, Any]:
    """They stand in one column up to pandapower 2.0, and in one row since."""
    if table is None or table.empty:
        return {}
    cells = table.iloc[:, 0] if "f_hz" in table.index else table.iloc[0]
    return dict(cells.dropna())


def _version_by_columns(tables: Mapping[str, pd.DataFrame]) -> str:
    """For a file that states none: a version whose conversion suits its columns."""
    columns = {column for name in TABLES_READ for column in tables.get(name, ())}
    if columns & {"p_kw", "sn_kva"}:
        return "1.6.0"
    return "3.0.0" if "tap_changer_type" in columns else "2.14.0"


def _dtypes(empty_net: Any, stated: pd.DataFrame | None) -> dict[tuple[str, str], str]:
    """By table and column. pandapower often states `object` for numbers and flags with blanks."""
    dtypes = {
        (name, column): str(dtype)
        for name in _TYPED
        for column, dtype in getattr(empty_net.get(name), "dtypes", {}).items()
    }
    rows = [] if stated is None else stated.to_dict("records")
    for row in (row for row in rows if dtypes.get((row["element"], row["column"])) is None):
        dtypes[row["element"], row["column"]] = str(row["dtype"]).lower()
    return dtypes


def _layout_faults(table: pd.DataFrame, place: str) -> Iterator[Fault]:
    index = pd.to_numeric(pd.Series(table.index), errors="coerce")
    if (is_bad := (index % 1 != 0) | index.duplicated()).any():
        labels = listing("a blank" if pd.isna(at) else at for at in table.index[is_bad])
        problem = f"its first column is the index, and {labels} is repeated or is no integer"
        yield Fault(place, problem, "Give each row an integer of its own")
    if table.columns.has_duplicates:
        repeated = listing(table.columns[table.columns.duplicated()])
        yield Fault(place, f"it has the column {repeated} twice", "Keep one")


def _typed(
    table: pd.DataFrame,
    name: str,
    dtypes: Mapping[tuple[str, str], str],
    source: str,
    faults: list[Fault],
) -> pd.DataFrame:
    """With numbers and flags as such. Adds a fault for each column that holds something else."""
    with suppress(TypeError, ValueError):
        table = table.set_axis(pd.to_numeric(table.index).astype("int64"))
    if name not in _TYPED:
        return table.infer_objects()
    columns = {}
    for column, cells in table.items():
        dtype = dtypes.get((name, column), "object").lower()
        if dtype.startswith("bool") or column == "controllable":
            values = cells.map(lambda cell: _TRUTHS.get(str(cell).strip().lower()))
            needed = "TRUE or FALSE"
        elif dtype.startswith(_NUMBER_TYPES) or column.startswith(("min_", "max_")):
            values, needed = pd.to_numeric(cells, errors="coerce"), "a number"
            if "int" not in dtype:
                values = values.astype(float)
        else:
            columns[column] = cells.where(cells.notna(), None).infer_objects()
            continue
        if (is_bad := values.isna() & cells.notna()).any():
            place = f"{source}, {name} {listing(table.index[is_bad], most=4)}"
            problem = f"{column} is {cells[is_bad].iloc[0]!r}"
            faults.append(Fault(place, problem, f"Write {needed}"))
        columns[column] = values
    return pd.DataFrame(columns, index=table.index)


def _with_cells_parsed(name: str, table: pd.DataFrame, source: str) -> pd.DataFrame:
    """`to_excel` writes lists, objects and coordinates as text."""
    if name in OBJECT_TABLES and "object" in table:
        is_read = name == "characteristic"
        objects = [read_characteristic(c, source) if is_read else None for c in table["object"]]
        return table.assign(object=objects)
    if (column := _NESTED_LISTS.get(name, "")) in table:
        return table.assign(**{column: table[column].map(_nested_list)})
    if "geo" in table:
        return table.assign(geo=table["geo"].map(_geojson) if name == "bus" else None)
    return table


def _nested_list(cell: Any) -> Any:
    """Rows of numbers from the way that Python or NumPy prints them; else the cell itself."""
    if not isinstance(cell, str):
        return cell
    text = re.sub(r"\b(?:np|numpy)\.\w+\(([^()]*)\)", r"\1", cell).replace("array", "")
    text = text.replace("(", "[").replace(")", "]")
    row = r"\[([^\[\]]*)\]"
    # Excel cuts a long text short, which leaves a bracket open.
    if text.count("[") != text.count("]") or re.sub(row, "", text).strip("[], \n"):
        return cell
    try:
        return [list(map(float, each.replace(",", " ").split())) for each in re.findall(row, text)]
    except ValueError:
        return cell


def _geojson(cell: Any) -> str | None:
    """A point's GeoJSON, which `to_excel` encodes once more. Coordinates only place it on a map."""
    try:
        point = json.loads(cell)
        point = json.loads(point) if isinstance(point, str) else point
        x, y = map(float, point["coordinates"])
    except (KeyError, TypeError, ValueError):
        return None
    return None if pd.isna(x + y) else json.dumps({"coordinates": [x, y], "type": "Point"})
