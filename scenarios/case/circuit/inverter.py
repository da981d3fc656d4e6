"""What an OpenDSS PV system gives as the sun follows its shape."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray


class Inverter(NamedTuple):
    """In kW, kvar and kVA. Its reactive power is `kvar`, plus `kvar_per_kw` of the active."""

    full_kw: float  # of the panels, where the shape is 1
    most_kw: float
    kva: float
    cut_in_kw: float
    cut_out_kw: float
    kvar: float
    kvar_per_kw: float
    kvar_range: tuple[float, float]
    keeps: str  # when it is full: "watts", "vars", or their "ratio"
    idles_without_sun: bool
    has_curves: bool

    def output_kva(self, shape: NDArray[Any]) -> NDArray[Any]:
        panels_kw = shape * self.full_kw
        # Between its cut-out and its cut-in, it stays as it was.
        is_clear = (panels_kw >= self.cut_in_kw) | (panels_kw < self.cut_out_kw)
        last = np.maximum.accumulate(np.where(is_clear, np.arange(len(shape)), 0))
        is_on = panels_kw[last] >= self.cut_out_kw
        p = np.minimum(panels_kw, self.most_kw) * is_on
        q = np.clip(self.kvar + self.kvar_per_kw * p, *self.kvar_range)
        q = np.clip(q, -self.kva, self.kva) * (is_on | (not self.idles_without_sun))
        if self.keeps == "ratio":
            p, q = np.array([p, q]) * self.kva / np.maximum(np.hypot(p, q), self.kva)
        elif self.keeps == "watts":
            room = np.sqrt(self.kva**2 - (p := np.minimum(p, self.kva)) ** 2)
            q = np.clip(q, -room, room)
        else:
            p = np.minimum(p, np.sqrt(self.kva**2 - q**2))
        power: NDArray[Any] = p + 1j * q
        return power
