"""All that those who trade may do, on whatever network."""

from __future__ import annotations

from models.formulations.coupling import add_energy_needs, add_ramp_limits, add_storage
from models.formulations.declare import Model
from models.formulations.dispatch import add_dispatch
from models.formulations.reserves import add_reserves


def add_participants(model: Model) -> None:
    add_dispatch(model)
    add_storage(model)
    add_reserves(model)
    add_ramp_limits(model)
    add_energy_needs(model)
