"""The base of a case's groups of settings, each of which is a section of a scenario file."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    PlainSerializer,
    ValidationError,
    ValidationInfo,
)

from scenarios.case.files import read_bytes, split_location, user_path
from scenarios.case.remedies import suggest_name
from scenarios.errors import Fault, InputError


def _beside_scenario(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder") or Path()
    path = user_path(path)
    if not split_location(folder / path)[0].is_file():
        raise ValueError("There is no such file: check the path")
    return (folder / path).resolve()


def _content_digest(location: Path) -> str:
    file, sheet = split_location(location)
    return hashlib.sha256(read_bytes(file)).hexdigest() + (sheet or "")


# A file that a section names: relative to the scenario file, or else to the working directory.
# In JSON, and so in a case's fingerprint, it stands for its contents.
InputPath = Annotated[
    Path, AfterValidator(_beside_scenario), PlainSerializer(_content_digest, when_used="json")
]


class Section(BaseModel):
    """Immutable, and strict about unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @classmethod
    def parse(
        cls, values: Self | Mapping[str, Any], place: str, folder: Path | None = None
    ) -> Self:
        """Validate `values`, raising an InputError that lists every fault."""
        try:
            return cls.model_validate(values, context={"folder": folder})
        except ValidationError as error:
            faults = [cls._fault(found, place) for found in error.errors()]
            raise InputError(*{fault.field: fault for fault in faults}.values()) from None

    @classmethod
    def left_out(cls) -> Self:
        """What a case has that does not state this section."""
        return cls.parse({}, cls.__name__)

    @property
    def is_left_out(self) -> bool:
        """Only for a section whose mere presence has a meaning."""
        return False

    def files(self) -> list[Path]:
        return [split_location(value)[0] for _, value in self if isinstance(value, Path)]

    def changed(self, place: str, **values: Any) -> Self:
        stated = {name: getattr(self, name) for name in self.model_fields_set}
        return self.parse(stated | values, place)

    @classmethod
    def _fault(cls, error: Mapping[str, Any], place: str) -> Fault:
        # Pydantic adds the name of each type that it tried for a union.
        path = [
            p for p in error["loc"] if isinstance(p, int) or not _is_type_name(p, error["type"])
        ]
        key = ".".join(str(p + 1) if isinstance(p, int) else p for p in path)
        if error["type"] == "extra_forbidden":
            remedy = suggest_name(error["loc"][-1], _keys_at(cls, error["loc"][:-1]))
            return Fault(place, f"'{key}' is not a known key", remedy, key)
        if error["type"] == "missing":
            return Fault(place, f"{key} is missing", "Add it", key)
        remedy = error["msg"].removeprefix("Value error, ").replace("Input should", "It should")
        if isinstance(error["input"], Mapping):
            return Fault(place, f"{key or 'this section'} is not valid", remedy, key or None)
        return Fault(place, f"{key or 'it'} is {error['input']!r:.60}", remedy, key or None)


def _is_type_name(step: str, error_type: str) -> bool:
    return error_type != "extra_forbidden" and (
        "[" in step or step in ("float", "int", "str", "bool", "constrained-float")
    )


def _keys_at(annotation: Any, path: tuple[Any, ...]) -> list[str]:
    """The keys allowed in the nested section at `path`."""
    if not (isinstance(annotation, type) and issubclass(annotation, BaseModel)):
        return [key for inner in get_args(annotation) for key in _keys_at(inner, path)]
    fields = annotation.model_fields
    for depth, step in enumerate(path):
        if step in fields:
            return _keys_at(fields[step].annotation, path[depth + 1 :])
    return list(fields)


class SheetOptions(Section):
    """What a file cannot always say about itself."""

    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    ignore_columns: tuple[str, ...] = ()
    day_first: bool | None = None
    # Our column for a header or a position: in any table, or under a table's or a sheet's name.
    columns: dict[str, str | dict[str, str] | tuple[str, ...]] | None = None

    def column_entries(self) -> dict[str, list[str]]:
        """What `ignore_columns` and `columns` list, as a table names those that it has."""
        mapped = []
        for key, value in (self.columns or {}).items():
            names = value if isinstance(value, dict) else range(1, len(value) + 1)
            mapped += [key] if isinstance(value, str) else [f"{key}.{name}" for name in names]
        return {"ignore_columns": list(self.ignore_columns), "columns": mapped}
