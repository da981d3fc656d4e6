"""Scale a problem as Ipopt would by its gradients, and its limits by their size too."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from models.nlp.callbacks import Callbacks
from models.nlp.problem import Array, Problem

_STEEPEST, _LARGEST_BOUND, _LEAST_SCALE = 100.0, 0.01, 1e-8


class Scaling(NamedTuple):
    objective: float
    rows: Array


def scaling_at(x: Array, problem: Problem, callbacks: Callbacks, limits: Array) -> Scaling:
    """Where a problem is not convex, Ipopt damps the steps of all variables alike, slacks among
    them. A slack as large as the square of a rating would then hardly move."""
    steepest = np.full(len(problem.row_lower), _STEEPEST)
    np.fmax.at(steepest, callbacks.jacobianstructure()[0], np.abs(callbacks.jacobian(x)))
    rows = _STEEPEST / steepest
    size = np.abs(np.nan_to_num(problem.row_upper[limits], posinf=0))
    rows[limits] = np.minimum(rows[limits], _LARGEST_BOUND / np.maximum(size, 1))
    objective = _STEEPEST / np.nanmax(np.abs(callbacks.gradient(x)), initial=_STEEPEST)
    return Scaling(max(float(objective), _LEAST_SCALE), np.maximum(rows, _LEAST_SCALE))
