"""The curvature of the binding limits, which decides how flat offers share what a limit allows."""

from __future__ import annotations

import numpy as np

from scenarios.case.table import Array

# A shorter step changes the slopes by little more than their rounding.
_LEAST_STEP = 1e-7
# Of the angle between a step and the error of the estimate along it. Below, an update is unstable.
_LEAST_COSINE = 0.02


class Curvature:
    """The Hessian of the limits times their multipliers, in the outputs of `size` groups.

    The turning of rated flows is known exactly. The rest, which comes from the power flow's own
    curvature, is learnt from step to step by symmetric rank-one (SR1) updates.
    """

    def __init__(self, size: int) -> None:
        self._learnt = np.zeros((size, size))
        self._last_slopes: Array | None = None

    def after(self, step: Array, slopes: Array, turns: Array, multipliers: Array) -> Array:
        """Its convex part. `slopes` and `turns` are groups by limits, at the end of `step`."""
        binds, length = multipliers > 0, np.linalg.norm(step)
        turning: Array = (turns[:, binds] * multipliers[binds]) @ turns[:, binds].T
        if self._last_slopes is not None and length > _LEAST_STEP:
            error = (slopes - self._last_slopes) @ multipliers - (turning + self._learnt) @ step
            if abs(error @ step) > _LEAST_COSINE * length * np.linalg.norm(error):
                self._learnt += np.outer(error, error) / (error @ step)
        self._last_slopes = slopes
        if not (binds.any() and self._learnt.any()):
            return turning
        values, vectors = np.linalg.eigh(turning + self._learnt)
        convex: Array = (vectors * np.maximum(values, 0)) @ vectors.T
        return convex
