"""Open a saved result again."""

from __future__ import annotations

import json
from os import PathLike
from typing import Any

from market.document import FORMAT
from market.results.benchmark import Benchmark
from market.results.clearing import Result
from market.results.comparison import Comparison
from market.results.face import Face
from market.results.folder import RESULT_FILE
from market.results.simulation import Simulation
from market.results.siting import Siting
from market.results.sweep import Sweep
from scenarios.case.files import user_path
from scenarios.errors import InputError

_KINDS: dict[str, type[Face]] = {
    kind.kind: kind for kind in (Result, Comparison, Simulation, Siting, Sweep, Benchmark)
}


def open_result(path: str | PathLike[str]) -> Any:
    """What `save` or `--out` wrote to a folder, or what `--json` printed to a file."""
    file = user_path(path)
    remedy = "Name a folder written by `--out`, or its result.json"
    try:
        file = file / RESULT_FILE if file.is_dir() else file
        saved = json.loads(file.read_bytes())
        if saved["format"] > FORMAT:
            problem = f"this result has format {saved['format']}, and we read up to {FORMAT}"
            raise InputError.at(str(file), problem, "Upgrade nodal-market")
        return _KINDS[saved["kind"]].from_dict(saved)
    except OSError as error:
        raise InputError.at(str(file), str(error.strerror).lower(), remedy) from None
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise InputError.at(str(file), "this is not a whole saved result", remedy) from None
