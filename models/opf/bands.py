"""A load's law has a kink at each edge of its band, and a dispatch drives loads onto them.

So a market is solved with the kinks blended, and then with each load held in the region where it
ended. That is exact if none leaves its region.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from models.formulations.three_phase import BLEND_PU, band_parameters
from models.nlp.square import is_square
from models.opf.diagnosis import Diagnosis
from models.opf.judge import Dispatch
from models.opf.model import Program
from models.phase_physics import LegResponse, wiring_of
from scenarios.case.table import Array
from scenarios.errors import listing

Near = Callable[[Program, Dispatch | None], Dispatch | None]
_MOST_HOLDS = 3
_NARROWER_PU = (3e-4, 1e-4, 3e-5, 1e-5)
# Of a leg's power.
_EXACT, _NOTICEABLE = 1e-9, 1e-7


def across_bands(
    program: Program, attempt: Callable[[Program], Dispatch | Diagnosis], near: Near
) -> Dispatch | Diagnosis:
    """`near` solves quickly from another dispatch, or not at all."""
    law = LegResponse(_under(program, None, 0.0).network)
    if is_square(program.problem) and (found := _held(program, law, None, near)):
        return found
    blended = attempt(_under(program, None, BLEND_PU))
    if isinstance(blended, Diagnosis):
        return blended
    if (_errors(law, blended) <= _EXACT).all():
        return _exact(blended)
    if found := _held(program, law, blended, near):
        return found
    for width_pu in _NARROWER_PU:  # the optimum is at an edge
        if (narrower := near(_under(program, None, width_pu), blended)) is None:
            break
        blended = narrower
    return _with_warning(law, blended)


def _under(program: Program, held: dict[str, Array] | None, blend_pu: float) -> Program:
    wiring = replace(wiring_of(program.network), held=held, blend_pu=blend_pu)
    program = replace(program, network=replace(program.network, wiring=wiring))
    if not (held or blend_pu):
        return program
    values = band_parameters(held, blend_pu)
    return replace(program, problem=program.compiled.with_parameters(program.problem, values))


def _exact(dispatch: Dispatch) -> Dispatch:
    return replace(dispatch, program=_under(dispatch.program, None, 0.0))


def _errors(law: LegResponse, dispatch: Dispatch) -> Array:
    legs = dispatch.tables["legs"]
    exact = law.at_voltage(legs["nominal"], dispatch.tables["buses"]["vm_pu"])[0]
    errors: Array = np.abs(legs["drawn"] - exact) / np.maximum(np.abs(exact), 1e-12)
    return errors


def _held(program: Program, law: LegResponse, last: Dispatch | None, near: Near) -> Dispatch | None:
    start_pu = program.problem.x_start[program.compiled.columns("vm")]
    for _ in range(_MOST_HOLDS):
        regions = law.regions(last.tables["buses"]["vm_pu"] if last else start_pu)
        if (last := near(_under(program, regions, 0.0), last)) is None:
            return None
        if (_errors(law, last) <= _EXACT).all():
            return _exact(last)
    return None


def _with_warning(law: LegResponse, dispatch: Dispatch) -> Dispatch:
    program, errors = dispatch.program, _errors(law, dispatch)
    if not (is_near := errors > _NOTICEABLE).any():
        return dispatch
    ids = dict.fromkeys(program.network.loads.ids[law.owner[is_near]])
    warning = (
        f"Load {listing(ids, most=4)} stands at an edge of its voltage band, where OpenDSS's law "
        f"for it has a kink. Prices are for a law that is smoothed over "
        f"{wiring_of(program.network).blend_pu:g} p.u., which moves its power by up to "
        f"{errors.max():.1e} of it."
    )
    return replace(dispatch, program=replace(program, warnings=(*program.warnings, warning)))
