"""A run's finished chunks as Parquet files, from which an interrupted run goes on."""

from __future__ import annotations

import hashlib
import json
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from market.document import FORMAT
from market.runtime.files import encoded, explained, is_draft, is_free, is_regular, whole_file
from market.studies.simulation.identity import CODE_DIGEST, rule_digest
from market.studies.simulation.job import BUS_FIELDS, LOSSES, PARTICIPANT_FIELDS, Chunk, Job
from market.version import VERSION
from scenarios.errors import InputError

_MANIFEST = "run.json"
_REMARKS = ("refusals", "warnings", "solvers")
_FIELDS = {"buses": BUS_FIELDS, "participants": PARTICIPANT_FIELDS, "losses": LOSSES}
_TABLES = ("snapshots", *_FIELDS)
_SCENARIO = "scenario, samples or seed"
# The paths that we write below `chunks`.
_CHUNK_PATH = re.compile(
    rf"((baseline|flat)/chunks/)?({'|'.join(_TABLES)})/\d{{6,}}\.parquet"
    rf"|(baseline|flat)/{re.escape(_MANIFEST)}"
)


def _identity(job: Job) -> dict[str, Any]:
    """All that the chunks' numbers depend on."""
    measured, digest = job.plan.measured, hashlib.sha256(job.case.fingerprint.encode())
    if measured:
        digest.update(repr(measured.times).encode())
        for key, values in (*measured.columns.items(), *measured.own.items()):
            digest.update(repr(key).encode() + values.tobytes())
    return {
        "format": FORMAT,
        _SCENARIO: digest.hexdigest(),
        "rules": list(job.rules),
        "solver": [job.choice.name, dict(job.choice.options)],
        "version": VERSION,
        "code of nodal-market": CODE_DIGEST,
        **{
            f"code or parameters of the rule {name}": rule_digest(rule)
            for name, rule in job.rules.items()
        },
    }


def _read_manifest(manifest: Path) -> dict[str, Any] | None:
    """The identity of the run that wrote it, or None if none did."""
    with suppress(ValueError, TypeError, RecursionError):
        identity = json.loads(manifest.read_bytes()) if is_regular(manifest) else None
        if isinstance(identity, dict) and {"format", _SCENARIO, "rules"} <= set(identity):
            return identity
    return None


def _files_under(chunks: Path) -> list[Path]:
    """Those that hold something. A killed run's drafts are not among them."""
    paths = chunks.rglob("*") if chunks.is_dir() else [chunks]
    files = (path for path in paths if path.is_symlink() or not path.is_dir())
    return [file for file in files if not (is_free(file) or is_draft(file))]


def _start_or_resume(folder: Path, identity: dict[str, Any]) -> None:
    """See that all chunks in the folder are this run's, and that its manifest says so."""
    manifest, chunks = folder / _MANIFEST, folder / "chunks"
    earlier, files = _read_manifest(manifest), _files_under(chunks)
    if earlier is None and (files or not is_free(manifest)):
        problem = "this exists and is not from a simulation"
        if is_free(manifest):
            problem = f"this exists, and no {_MANIFEST} beside it says that it is a simulation's"
        place = chunks if is_free(manifest) else manifest
        raise InputError.at(str(place), problem, "Move it, or choose another folder")
    changed = [key for key, value in identity.items() if (earlier or {}).get(key) != value]
    if changed and files:
        remedy = "Choose another folder"
        if all(_CHUNK_PATH.fullmatch(file.relative_to(chunks).as_posix()) for file in files):
            remedy += f", or delete {manifest} and {chunks} to start again"
        problem = f"the run there cannot go on, as the {changed[0]} changed"
        raise InputError.at(str(folder), problem, remedy)
    if changed:
        with whole_file(manifest) as draft:
            draft.write_bytes(encoded(json.dumps(identity)))
    for abandoned in filter(is_draft, [p for table in _TABLES for p in chunks.glob(f"{table}/*")]):
        abandoned.unlink()


class Store:
    """Whoever makes one must own the folder."""

    def __init__(self, folder: Path, job: Job) -> None:
        self._folder, self._job = folder, job
        with explained(folder):
            _start_or_resume(folder, _identity(job))

    def _path(self, table: str, number: int) -> Path:
        return self._folder / "chunks" / table / f"{number:06d}.parquet"

    def has(self, number: int) -> bool:
        return self._path("snapshots", number).exists()

    def write(self, number: int, chunk: Chunk) -> None:
        job, snapshot = self._job, np.array(self._job.rows(number))
        rules = list(chunk.values)
        buses = job.buses.ids.tolist()
        labels = {
            "buses": (
                {"bus": buses if all(isinstance(b, int) for b in buses) else list(map(str, buses))},
                BUS_FIELDS,
            ),
            "participants": (
                {label: job.participants[label].tolist() for label in ("id", "role")},
                PARTICIPANT_FIELDS,
            ),
            "losses": ({"part": ["network"]}, LOSSES),
        }
        for table, (names, fields) in labels.items():
            rule, row, member = np.indices(
                (len(rules), len(snapshot), len(next(iter(names.values()))))
            ).reshape(3, -1)
            columns = {"rule": pa.array(rules).take(rule), "snapshot": snapshot[row]}
            columns |= {label: pa.array(values).take(member) for label, values in names.items()}
            for field in fields:
                values = np.concatenate([chunk.values[name][field].ravel() for name in rules])
                columns[field] = pa.array(values, from_pandas=True)  # NaN becomes null
            self._save(table, number, pa.table(columns), list(columns)[: -len(fields)])
        own = {name: getattr(chunk, name) for name in ("hour", "weight", "status", "reason")}
        available = {
            f"available_mw:{p.id}": column
            for p, column in zip(job.plan.plants, chunk.available_mw.T, strict=True)
        }
        remarks = {"remarks": json.dumps({name: getattr(chunk, name) for name in _REMARKS})}
        # Written last, so that it marks the chunk as finished.
        self._save(
            "snapshots",
            number,
            pa.table({"snapshot": snapshot, **own, **available}, metadata=remarks),
            True,
        )

    def _save(self, name: str, number: int, table: pa.Table, dictionary: list[str] | bool) -> None:
        # Arrow gets an open file, as it would take a name such as `run:1` for a URI.
        with whole_file(self._path(name, number)) as draft, draft.open("wb") as file:
            parquet.write_table(table, file, use_dictionary=dictionary)

    def _load(self, name: str, number: int) -> pa.Table:
        data = pa.BufferReader(self._path(name, number).read_bytes())
        return parquet.ParquetFile(data).read()

    def read(self, number: int) -> Chunk:
        job, size = self._job, len(self._job.rows(number))
        try:
            tables = {name: self._load(name, number) for name in _TABLES}
            values = job.empty_values(size)
            for table, fields in _FIELDS.items():
                for field in fields:
                    by_rule = tables[table][field].to_numpy().reshape(len(values), size, -1)
                    for own, stored in zip(values.values(), by_rule, strict=True):
                        own[field][:] = stored
            snapshots = tables["snapshots"]
            hour, weight, status, reason, *available = (
                column.to_numpy() for column in snapshots.columns[1:]
            )
            remarks = json.loads(snapshots.schema.metadata[b"remarks"])
        except (OSError, ValueError, KeyError, TypeError):
            problem = f"chunk {number} is damaged"
            raise InputError.at(
                str(self._folder),
                problem,
                f"Delete {self._path('snapshots', number)} and run again",
            ) from None
        return Chunk(
            hour, weight, status, reason, np.array(available).reshape(-1, size).T, values, **remarks
        )
