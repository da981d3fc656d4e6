"""Spare the command's own process needless work as it starts and ends."""

from __future__ import annotations

import atexit
import gc
import importlib
import os
import sys
from types import ModuleType
from typing import Any

# Pyomo imports these as soon as anything imports SciPy, and seldom uses them.
_SELDOM_USED = ("scipy.stats", "scipy.integrate", "scipy.spatial")


class _StandIn(ModuleType):
    """It gives way to the real module when anything is asked of it."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") and name not in ("__path__", "__all__"):
            raise AttributeError(name)
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]
        return getattr(importlib.import_module(self.__name__), name)


class _Functions(_StandIn):
    """For a module whose functions are imported by name, and never called."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        real = super().__getattr__
        return lambda *arguments, **named: real(name)(*arguments, **named)


def hasten() -> None:
    # The matrices are sparse, so more threads only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make many objects that stay, and the collector would walk them again and again.
    gc.set_threshold(500_000)
    atexit.register(gc.freeze)
    for name in _SELDOM_USED:
        sys.modules.setdefault(name, _StandIn(name))
    # cyipopt's imitation of `minimize` would bring in all of scipy.optimize.
    sys.modules.setdefault(name := "cyipopt.scipy_interface", _Functions(name))
