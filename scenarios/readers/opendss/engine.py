"""The OpenDSS engine, with all switched off that it lets us. Only the child process loads it."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from scenarios.readers.opendss import allowed
from scenarios.readers.opendss.syntax import Vocabulary

_MOST_ITERATIONS, _CLOSE = 200, 1e-9


class EngineError(Exception):
    """With the engine's message, on one line."""


class Engine:
    def __init__(self, scratch: Path) -> None:
        from dss import DSS, DSSException

        self._dss: Any = DSS
        self._error = DSSException
        DSS.AllowEditor = DSS.AllowDOScmd = DSS.AllowChangeDir = DSS.AllowForms = False
        DSS.DataPath = str(scratch)
        self.circuit: Any = DSS.ActiveCircuit
        lists = DSS.Executive
        self.commands = Vocabulary(map(lists.Command, range(1, lists.NumCommands + 1)))
        self.options = Vocabulary(map(lists.Option, range(1, lists.NumOptions + 1)))
        self.properties: dict[str, Vocabulary] = {}
        self.run("new circuit.names")
        for kind in allowed.DATA_CLASSES | allowed.ELEMENT_CLASSES:
            try:
                self.run(f"new {kind}.names")
            except EngineError:  # a control has nothing to control, but exists all the same
                DSS.SetActiveClass(kind)
                DSS.ActiveClass.Name = "names"
            self.properties[kind] = Vocabulary(self.circuit.ActiveDSSElement.AllPropertyNames)

    def reset(self) -> None:
        """`clear` alone would leave these two options as the last script set them."""
        self.run("clear")
        self.run("set defaultbasefrequency=60")
        self.run("new circuit.defaults")
        self.run("set earthmodel=deri")
        self.run("clear")

    def run(self, line: str) -> None:
        try:
            self._dss.Text.Command = line
        except self._error as error:
            raise EngineError(" ".join(error.args[1].split()).rstrip(".")) from None

    @property
    def has_circuit(self) -> bool:
        return bool(self._dss.NumCircuits)

    def solve(self) -> bool:
        """Whether it converged. The engine's own limits are too low for a large feeder."""
        if not self.has_circuit:
            return False
        solution = self.circuit.Solution
        solution.MaxIterations = max(solution.MaxIterations, _MOST_ITERATIONS)
        solution.MaxControlIterations = max(solution.MaxControlIterations, _MOST_ITERATIONS)
        self.run("solve")
        return bool(solution.Converged)

    def solve_closely(self) -> bool:
        """With taps and capacitors held where they are."""
        self.run(f"set controlmode=off tolerance={_CLOSE}")
        return self.solve()
