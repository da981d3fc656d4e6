"""MATLAB's formats 4 to 7, read by SciPy."""

from __future__ import annotations

import io
import warnings
from typing import Any

import numpy as np
from scipy import sparse

from scenarios.readers.matpower.matlab.values import EMPTY, OPAQUE, Refusal, cells_of
from scenarios.readers.matpower.saved.allowance import Allowance, damaged
from scenarios.readers.matpower.saved.layout import Layout


def read_binary(data: bytes, allowance: Allowance) -> dict[str, Any]:
    from scipy.io import loadmat

    try:
        layout = Layout(data, allowance)
        # A variable without a name is MATLAB's own store of objects.
        names = [name for name in layout.names if name]
        with warnings.catch_warnings(action="ignore"):
            # `mat_dtype` keeps logical matrices logical, but drops imaginary parts.
            loaded = loadmat(io.BytesIO(layout.readable), mat_dtype=not layout.has_complex)
            return {name: _plain(loaded.get(name), allowance) for name in names}
    except Refusal:
        raise
    except Exception as error:  # SciPy has a dozen kinds for a damaged file
        raise damaged() from error


def _plain(value: Any, allowance: Allowance) -> Any:
    if sparse.issparse(value):
        if 0 in value.shape:
            return EMPTY
        if not allowance.may_densify(*value.shape):
            return OPAQUE
        if value.format == "csc":
            # `toarray` goes wherever the indices point. SciPy's check misses an empty matrix.
            value.check_format()
            if (value.indptr[1:] < value.indptr[:-1]).any():
                raise damaged()
        value = value.toarray()
    if type(value) is not np.ndarray or value.ndim > 2:
        return OPAQUE
    if value.dtype.kind == "U":  # one string for each row
        rows = value.ravel().tolist() if value.size < 2**20 else [OPAQUE]
        return cells_of(rows) if len(rows) > 1 else next(iter(rows), "")
    if not value.size:
        return EMPTY
    if value.dtype.names:
        if value.size > 1:
            return OPAQUE
        return {name: _plain(value[name].item(), allowance) for name in value.dtype.names}
    if value.dtype == object:
        if value.flat[0] is None:  # a struct without fields
            return {}
        return cells_of([_plain(cell, allowance) for cell in value.flat]).reshape(value.shape)
    if value.dtype.kind == "c" and value.imag.any():
        return OPAQUE
    return value if value.dtype == bool else value.real.astype(float, copy=False)
