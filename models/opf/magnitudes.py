"""Typical values of an OPF's variables and rows, against which its tolerances are measured."""

from __future__ import annotations

import numpy as np

from models.nlp.magnitudes import TOUCHING, Magnitudes, cost_factor, typical_slope
from models.opf.model import Program
from scenarios.case.table import Array

# Losses and reactive flows keep AC limits of equal size a trace apart, such as a unit's 50 MW and
# the 50 MVA of its line. So a limit on power counts as met within this share of a typical load.
AC_RESOLUTION = 1e-5
_VOLTAGES = ("va", "vm", "e", "f")


def magnitudes_of(program: Program, gradient: Array) -> Magnitudes:
    """`gradient` is the objective's, at any ordinary point."""
    compiled, problem, load_pu = program.compiled, program.problem, program.network.typical_load_pu
    is_power = np.zeros(len(problem.x_start), dtype=bool)  # a user's variable has no known unit
    for name, span in compiled.layout.columns.items():
        is_power[span] = name not in _VOLTAGES
    is_power_row = np.ones(len(problem.row_lower), dtype=bool)
    is_power_row[np.append(compiled.rows("angle_limit"), program.users[0])] = False
    usual_variables, usual_rows = (
        np.where(mask, load_pu, 1.0) for mask in (is_power, is_power_row)
    )
    row_ranges, least_squared_limit = problem.row_upper - problem.row_lower, np.inf
    for family in program.placed:
        if family.limit.squared and not family.is_bound:
            at, rating = family.positions, np.sqrt(np.abs(problem.row_upper[family.positions]))
            rating = np.where(np.isfinite(rating) & (rating > 0), rating, load_pu)
            usual_rows[at], row_ranges[at] = 2 * rating * load_pu, 2 * rating**2
            least_squared_limit = min(least_squared_limit, float(rating.min(initial=np.inf)) ** 2)
    share = AC_RESOLUTION if program.name == "ac" else TOUCHING
    return Magnitudes(
        load_pu,
        usual_variables,
        usual_rows,
        (np.where(is_power, share, TOUCHING), np.where(is_power_row, share, TOUCHING)),
        (
            np.where(is_power, problem.x_upper - problem.x_lower, np.inf),
            np.where(is_power_row, row_ranges, np.inf),
        ),
        typical_slope(gradient),
        cost_factor(gradient),
        least_squared_limit,
    )
