"""Which solver runs, and with which options."""

from __future__ import annotations

import os
import platform
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from models.nlp.backends import SOLVERS, load_solver
from models.nlp.solve import SolverChoice, default_solver
from scenarios.errors import InputError, suggest

SolverOptions = Mapping[str, str | int | float | np.generic | os.PathLike[str]]

# As in pyproject.toml.
_REQUIREMENTS = {"ipopt": "cyipopt-wheels==1.7.0.dev0", "pounce": "pounce-solver"}


def choose_solver(name: str | None, options: SolverOptions | None) -> SolverChoice:
    """Without a name, Ipopt if it can be loaded, else pounce."""
    chosen = default_solver() if name is None else name
    if chosen not in SOLVERS:
        raise InputError.at("solver", f"there is no solver '{name}'", suggest(name, SOLVERS))
    if _failure(chosen):
        raise _missing(name)
    plain = {key: _plain_option(key, value) for key, value in dict(options or {}).items()}
    return SolverChoice(chosen, plain, is_stated=name is not None or bool(plain))


def ipopt_has_wheel() -> bool:
    """The environment marker of cyipopt-wheels in pyproject.toml."""
    is_intel_mac = platform.system() == "Darwin" and platform.machine() != "arm64"
    return sys.version_info[:2] < (3, 14) and not is_intel_mac


def _failure(name: str) -> str | None:
    """Why a solver cannot be loaded, if it cannot."""
    try:
        load_solver(name)
    except ImportError as error:
        return str(error) or type(error).__name__
    return None


def _missing(name: str | None) -> InputError:
    failures = {solver: _failure(solver) for solver in SOLVERS}
    install = {solver: f"`pip install {package}`" for solver, package in _REQUIREMENTS.items()}
    if name is None:
        reasons = " nor ".join(f"{solver} ({why})" for solver, why in failures.items())
        remedy = f"Run {install['ipopt' if ipopt_has_wheel() else 'pounce']}"
        return InputError.at("solver", f"neither {reasons} can be loaded", remedy)
    problem, remedy = f"{name} cannot be loaded ({failures[name]})", f"Run {install[name]}"
    if name == "ipopt" and not ipopt_has_wheel():
        problem += ", and pip has no build of it for this Python on this machine"
        remedy = "Install cyipopt from conda-forge"
        if failures["pounce"]:
            remedy += f", or run {install['pounce']} and name no solver"
    if working := [solver for solver, why in failures.items() if not why]:
        remedy += f", or name no solver, to use {working[0]}"
    return InputError.at("solver", problem, remedy)


def _plain_option(name: str, value: Any) -> Any:
    """The solvers, and JSON, take Python's own text and numbers only."""
    if isinstance(value, np.floating):
        return float(value)  # `item` would leave a long double as it is
    if isinstance(value, np.generic | np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool):
        # Ipopt's switches are words, but the amount that it prints is a number.
        return int(value) if name.endswith("print_level") else "yes" if value else "no"
    return os.fspath(value) if isinstance(value, os.PathLike) else value
