"""The sizes of a problem's numbers, so that no tolerance depends on their units."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from models.nlp.problem import Array, Problem

# A limit with less slack than this share of a typical value is met exactly.
TOUCHING = 1e-7
_ROUNDING, _RELAXATION = 1e-9, 1e-6
# The solvers' tolerances suit an objective whose slopes lie between these, and quantities that are
# at least `_SMALL`.
_GENTLE, _USUAL, _STEEP, _SMALL = 30.0, 1e3, 1e5, 0.01


@dataclass(frozen=True)
class Magnitudes:
    """`quantity` is a typical amount of what is priced, such as a load in p.u. `variables` and
    `rows` hold a typical value of each. A limit counts as met exactly within `resolution` times
    that value, or times its `ranges` if that is less. Both are given for the variables, and then
    for the rows."""

    quantity: float = 1.0
    variables: Array | float = 1.0
    rows: Array | float = 1.0
    resolution: tuple[Array | float, Array | float] = TOUCHING, TOUCHING
    ranges: tuple[Array | float, Array | float] = np.inf, np.inf
    slope: float = 1.0  # a typical one of the objective, which stands in where all prices are 0
    cost_factor: float = 1.0  # for the objective, as the solver sees it
    least_limit: float = np.inf  # the smallest bound of a row that must not be passed by a trace

    @property
    def accuracy(self) -> float:
        """A factor for absolute tolerances, below 1 where the quantities are small."""
        return min(1.0, self.quantity / _SMALL)

    def relaxation(self, usual: float) -> float:
        """How far the solver may move the bounds outwards, to keep room between them."""
        return min(usual * self.accuracy**2, _RELAXATION * self.least_limit)

    def complementarity(self, problem: Problem) -> float:
        """The most that the solver may leave of a slack times its multiplier. It is absolute, so
        that one very dear offer cannot coarsen all the other prices. Rounding grows with the size
        of a problem, so a small one can be held to more."""
        return min(1e-6, 3e-11 * len(problem.x_start))


def typical_slope(gradient: Array) -> float:
    """The median of an objective's slopes that are not zero, or 1 if it has none."""
    sizes = np.abs(gradient)
    sizes = sizes[sizes > _ROUNDING * sizes.max(initial=0)]
    return float(np.median(sizes)) if len(sizes) else 1.0


def cost_factor(gradient: Array) -> float:
    """A power of ten for an objective whose slopes are mostly too gentle, or all too steep."""
    slope = typical_slope(gradient)
    if slope >= _GENTLE:
        slope = float(np.abs(gradient[gradient != 0]).min())
        if slope <= _STEEP:
            return 1.0
    return float(10.0 ** np.round(np.log10(_USUAL / slope)))
