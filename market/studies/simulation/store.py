"""A run's finished chunks as Parquet files, from which an interrupted run goes on."""

from __future__ import annotations

import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from market.document import FORMAT
from market.runtime.files import remove_drafts, whole_file, write_file
from market.studies.simulation.identity import CODE_DIGEST, rule_digest
from market.studies.simulation.job import BUS_FIELDS, LOSSES, PARTICIPANT_FIELDS, Chunk, Job
from market.version import VERSION
from scenarios.errors import InputError

_MANIFEST = "run.json"
_FIELDS = {"buses": BUS_FIELDS, "participants": PARTICIPANT_FIELDS, "losses": LOSSES}


def _identity(job: Job) -> dict[str, Any]:
    """All that the chunks' numbers depend on."""
    measured, digest = job.plan.measured, hashlib.sha256(job.case.fingerprint.encode())
    if measured:
        digest.update(repr(measured.times).encode())
        for key, values in (*measured.columns.items(), *measured.own.items()):
            digest.update(repr(key).encode() + values.tobytes())
    return {
        "format": FORMAT,
        "scenario, samples or seed": digest.hexdigest(),
        "rules": list(job.rules),
        "solver": [job.choice.name, dict(job.choice.options)],
        "version": VERSION,
        "code of nodal-market": CODE_DIGEST,
        **{
            f"code or parameters of the rule {name}": rule_digest(rule)
            for name, rule in job.rules.items()
        },
    }


class Store:
    def __init__(self, folder: Path, job: Job) -> None:
        self._folder, self._job, identity = folder, job, _identity(job)
        manifest = folder / _MANIFEST
        remedy = "Choose another folder, or delete this one to start again"
        if manifest.exists() or (folder / "chunks").exists():
            try:
                earlier = json.loads(manifest.read_bytes())
                if "format" not in earlier:
                    raise KeyError("format")
                changed = [key for key, value in identity.items() if earlier.get(key) != value]
            except (OSError, ValueError, KeyError, TypeError, AttributeError):
                raise InputError.at(
                    str(folder), "it holds files that are not from a simulation", remedy
                ) from None
            if changed:
                raise InputError.at(
                    str(folder), f"the run there cannot go on, as the {changed[0]} changed", remedy
                )
            for table in folder.glob("chunks/*/"):
                remove_drafts(table)
        else:
            write_file(manifest, json.dumps(identity), job.case.files)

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
        remarks = {"remarks": json.dumps({"refusals": chunk.refusals, "warnings": chunk.warnings})}
        # Written last, so that it marks the chunk as finished.
        self._save(
            "snapshots",
            number,
            pa.table({"snapshot": snapshot, **own, **available}, metadata=remarks),
            True,
        )

    def _save(self, name: str, number: int, table: pa.Table, dictionary: list[str] | bool) -> None:
        with whole_file(self._path(name, number)) as draft:
            parquet.write_table(table, draft, use_dictionary=dictionary)

    def read(self, number: int) -> Chunk:
        job, size = self._job, len(self._job.rows(number))
        try:
            tables = {
                name: parquet.ParquetFile(self._path(name, number)).read()
                for name in ("snapshots", *_FIELDS)
            }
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
