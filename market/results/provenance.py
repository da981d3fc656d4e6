"""What a result records of its inputs, so that the run can be repeated."""

from __future__ import annotations

import platform
from contextlib import suppress
from functools import cache
from importlib import metadata
from shlex import quote
from typing import Any

from market.document import plain
from market.version import VERSION
from scenarios.case.case import SECTIONS, Case
from scenarios.catalogue import find_named

_PACKAGES = (
    "pyomo",
    "cyipopt-wheels",
    "cyipopt",
    "pounce-solver",
    "qdldl",
    "piqp",
    "highspy",
    "numpy",
    "scipy",
)


@cache
def versions() -> dict[str, str]:
    found = {"nodal-market": VERSION, "python": platform.python_version()}
    for name in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found


def inputs_record(case: Case) -> dict[str, Any]:
    """Files go by their names alone: a folder's path is the user's own business."""
    source = "CASE"
    if case.files:
        named = find_named(case.files[0].stem)
        source = quote(
            case.files[0].stem if named and named.resolve() == case.files[0] else case.files[0].name
        )
    sections = {
        name: getattr(case, name).model_dump(mode="json", exclude_defaults=name != "settings")
        for name in SECTIONS
    }
    if not case.tariff.is_left_out:
        sections["tariff"]["recovery"] = case.tariff.recovered_by
    record = {
        "source": " ".join([source, *map(quote, case.flags)]),
        "description": case.description,
        "files": [file.name for file in case.files],
        "fingerprint": case.fingerprint,
        "base_mva": case.base_mva,
        "sections": {name: own for name, own in sections.items() if own},
        "versions": dict(versions()),
    }
    return dict(plain(record))
