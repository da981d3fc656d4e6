"""OpenDSS's law for loads: they follow their model within a band of voltage, and outside it
turn into impedances."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from scenarios.case.circuit.circuit import Circuit
from scenarios.case.load_models import VoltageResponse
from scenarios.case.sections.settings import ClassExponents
from scenarios.case.table import Array, Table, divided

POWERS: dict[Literal["p", "q"], str] = {"p": "p_mw", "q": "q_mvar"}
EDGES = ("low_pu", "min_pu", "max_pu")
# No voltage comes near these edges.
_NO_BAND = {"rated_pu": 1.0, "low_pu": -1.0, "min_pu": -1.0, "max_pu": 1e3}


@dataclass(frozen=True)
class BandedParts:
    """The parts of loads that follow voltage. At u per unit of its load's rated voltage, a part
    draws its `share` times the law of its region:

    0: u²    1: u·(low + (u − low)·`rise`)    2: u^`exponent`    3: u²·`above`
    """

    parts: Table

    @classmethod
    def of(
        cls,
        circuit: Circuit,
        loads: Table,
        has_band: Array | bool,
        power: Literal["p", "q"],
        classes: ClassExponents,
    ) -> BandedParts:
        """`load` is a position in `loads`. Only the file's own can have a band."""
        at = np.where(has_band, circuit.loads.positions(loads.ids), -1)
        bands = {name: np.append(circuit.loads[name], own)[at] for name, own in _NO_BAND.items()}
        response = VoltageResponse.of(loads, power, classes)
        steady = np.flatnonzero((at >= 0) & (response.constant_share != 0))
        load = np.append(response.load, steady)
        exponent = np.append(response.exponent, np.zeros(len(steady)))
        # Any other model leaves the band from its nominal power, and so jumps at the edges.
        is_zip = (loads[f"{power}_impedance_share"] != 0) | (loads[f"{power}_current_share"] != 0)
        at_edge = exponent * is_zip[load]
        own = {name: values[load] for name, values in bands.items()}
        low, least = own["low_pu"], np.maximum(own["min_pu"], own["low_pu"])
        with np.errstate(all="ignore"):
            rise = divided(least ** (at_edge - 1) - low, least - low, 1.0)
        parts = Table({"load": load}).with_columns(
            share=np.append(response.share, response.constant_share[steady]),
            exponent=exponent,
            **own | {"min_pu": least},
            rise=rise,
            above=own["max_pu"] ** (at_edge - 2),
        )
        return cls(parts)

    def regions(self, vm_pu: Array) -> Array:
        """`vm_pu` is by part, here and below."""
        u = vm_pu / self.parts["rated_pu"]
        found: Array = np.sum([u > self.parts[edge] for edge in EDGES], axis=0)
        return found

    def law(
        self, vm_pu: Array, held: Array | None = None, blend_pu: float = 0.0
    ) -> tuple[Array, Array]:
        """What each part draws beyond its share, and the slope of that by voltage.

        It may be `held` in a region, or pass from one to the next over about `blend_pu`.
        """
        parts = self.parts
        u, n, low = vm_pu / parts["rated_pu"], parts["exponent"], parts["low_pu"]
        rise, above = parts["rise"], parts["above"]
        laws = np.array([u**2, u * (low + (u - low) * rise), u**n, above * u**2])
        slopes = np.array([2 * u, low + (2 * u - low) * rise, n * u ** (n - 1), 2 * above * u])
        regions = self.regions(vm_pu) if held is None else held
        passed, passing = regions > np.arange(len(EDGES))[:, None], np.zeros(1)
        if blend_pu:
            turn = np.tanh((u - np.array([parts[edge] for edge in EDGES])) / blend_pu)
            passed, passing = (1 + turn) / 2, (1 - turn**2) / (2 * blend_pu)
        steps = np.diff(laws, axis=0)
        value = laws[0] + (passed * steps).sum(axis=0)
        slope = slopes[0] + (passed * np.diff(slopes, axis=0) + passing * steps).sum(axis=0)
        return parts["share"] * (value - 1), parts["share"] * slope / parts["rated_pu"]
