"""The folder of a saved result: which of its files are ours, and saving another in their place."""

from __future__ import annotations

import csv
import json
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from market.document import table_from_rows
from market.runtime.files import (
    encoded,
    explained,
    is_free,
    is_regular,
    refuse_inputs,
    write_folder,
)
from market.runtime.folder_lock import owning
from market.views.csv_files import csv_text
from scenarios.errors import Fault, InputError

RESULT_FILE = "result.json"
_PRICE_FILE = re.compile(r"prices(_\d+)?\.csv")
_NOT_OURS = (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError, csv.Error)


@contextmanager
def reserved(
    folder: Path,
    tables: Iterable[str],
    inputs: Iterable[Path] = (),
    will_have: Callable[[str], bool] = lambda table: True,
) -> Iterator[None]:
    """Own the folder during a run, and refuse now what would be refused when its result is saved.

    `tables` are those that the result may have. `will_have` is asked of one only if another's file
    has its name, so it may be slow.
    """
    with owning(folder):
        with explained(folder):
            names = [RESULT_FILE, *(f"{table}.csv" for table in tables)]
            refuse_inputs((folder / name for name in names), inputs)
            taken = _EarlierResult(folder).in_the_way(names)
        _refuse(folder, [name for name in taken if will_have(Path(name).stem)])
        yield


def save_files(folder: Path, files: Mapping[str, str], inputs: Iterable[Path]) -> None:
    """Put `files` in the place of an earlier result's. Any others are left alone."""
    with owning(folder):
        with explained(folder):
            earlier, inputs = _EarlierResult(folder), list(inputs)
            refuse_inputs((folder / name for name in files), inputs)
            _refuse(folder, earlier.in_the_way(files))
            outdated = [
                name for name in earlier.names() if name not in files and earlier.wrote(name)
            ]
            # A result that was opened again names its price files, and cannot write them anew.
            if any(map(_PRICE_FILE.fullmatch, outdated)) and earlier.equals(files[RESULT_FILE]):
                outdated = []
            refuse_inputs((folder / name for name in outdated), inputs)
        del earlier  # it may be as large as the new result
        write_folder(folder, files, outdated)


def _refuse(folder: Path, names: list[str]) -> None:
    problem = "this file exists and is not from an earlier result, or was changed since"
    if names:
        remedy = "Move it, or choose another folder"
        raise InputError(*(Fault(str(folder / name), problem, remedy) for name in names))


class _EarlierResult:
    """A file is ours only if it holds what the folder's result.json says that it should."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._saved: dict[str, Any] = {}
        with suppress(*_NOT_OURS):
            if is_regular(file := folder / RESULT_FILE):
                saved = json.loads(file.read_bytes())
                has_marks = "nodal-market" in saved["inputs"]["versions"] and "kind" in saved
                if has_marks and isinstance(saved["columns"], dict):
                    self._saved = saved

    def equals(self, result_json: str) -> bool:
        return bool(self._saved == json.loads(result_json))

    def names(self) -> list[str]:
        tables = filter(str.isidentifier, self._saved.get("columns", ()))
        return [*(f"{table}.csv" for table in tables), *self._price_files()]

    def _price_files(self) -> list[str]:
        with suppress(TypeError):
            return list(filter(_PRICE_FILE.fullmatch, self._saved.get("price_files", ())))
        return []

    def in_the_way(self, names: Iterable[str]) -> list[str]:
        return [name for name in names if not (is_free(self._folder / name) or self.wrote(name))]

    def wrote(self, name: str) -> bool:
        file, saved = self._folder / name, self._saved
        if not (saved and is_regular(file)):
            return False
        if name == RESULT_FILE:
            return True
        with suppress(*_NOT_OURS):
            if name in self._price_files():
                return self._has_our_prices_header(file)
            text = csv_text(table_from_rows(saved[file.stem], saved["columns"][file.stem]))
            # Line endings do not count, since Git may change them.
            return file.read_bytes().splitlines() == encoded(text).splitlines()
        return False

    def _has_our_prices_header(self, file: Path) -> bool:
        """The JSON does not hold these prices, so only the columns can be compared."""
        with file.open(encoding="utf-8-sig", newline="") as lines:
            header = next(csv.reader(lines), [])
        buses = len(self._saved["buses"]) // len(self._saved["summary"])
        return header[:2] == ["time", "rule"] and len(header) == 2 + buses
