"""Sun: Beta-distributed irradiance, and a PV module's output."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from scenarios.case.sections.simulation import Module
from scenarios.case.table import Array, divided

# At the largest variance that its mean allows, a Beta law is only "none" and "full".
_WIDEST = 0.99


def nameplate_w(module: Module) -> float:
    return module.peak_v * module.peak_a


def module_power_w(module: Module, irradiance_kw_m2: Array, air_c: Array) -> Array:
    above_25 = air_c + irradiance_kw_m2 * (module.noct_c - 20) / 0.8 - 25
    fill_factor = nameplate_w(module) / (module.open_circuit_v * module.short_circuit_a)
    voltage = module.open_circuit_v - module.voltage_drop_v_per_c * above_25
    current = irradiance_kw_m2 * (module.short_circuit_a + module.current_rise_a_per_c * above_25)
    power: Array = np.maximum(fill_factor * voltage * current, 0)
    return power


@dataclass(frozen=True)
class Irradiance:
    """A Beta law on 0 to `top` for each hour, in kW/m². An hour that does not vary, such as a
    night, has NaN for its shape."""

    mean: Array
    top: Array
    alpha: Array
    beta: Array
    narrowed: Array  # the hours whose deviation no Beta law can have

    @classmethod
    def of(cls, mean: Array, std: Array, top: Array) -> Irradiance:
        share, variance = mean / top, (std / top) ** 2
        limit = share * (1 - share)
        varies = (variance > 1e-14) & (limit > 0)
        concentration = limit / np.where(varies, np.minimum(variance, _WIDEST * limit), np.nan) - 1
        return cls(
            mean,
            top,
            share * concentration,
            (1 - share) * concentration,
            varies & (variance > _WIDEST * limit),
        )

    def at(self, hour: Array, quantile: Array) -> Array:
        from scipy.special import betaincinv

        values, varies = self.mean[hour], ~np.isnan(self.alpha[hour])
        own = hour[varies]
        values[varies] = self.top[own] * betaincinv(
            self.alpha[own], self.beta[own], quantile[varies]
        )
        return values

    def states(self, hour: int, count: int) -> tuple[Array, Array]:
        """The probability of each of `count` equal ranges, and the mean irradiance within it."""
        from scipy.special import betainc

        alpha, beta, edges = self.alpha[hour], self.beta[hour], np.linspace(0, 1, count + 1)
        if np.isnan(alpha):
            return np.ones(1), self.mean[[hour]]
        probability = np.diff(betainc(alpha, beta, edges))
        weighted = self.mean[hour] * np.diff(betainc(alpha + 1, beta, edges))
        within = divided(weighted, probability, 0)
        return probability, np.clip(within, edges[:-1] * self.top[hour], edges[1:] * self.top[hour])
