"""The same snapshots without wind and solar, set against those that both runs cleared."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from market.document import Document
from market.studies.simulation.identity import rule_digest
from market.studies.simulation.job import Job
from market.studies.simulation.passes import Execution, Pass, run_pass
from scenarios.case.table import Array, Table
from scenarios.errors import MarketError

_KEPT = {
    "summary": (("rule", "snapshots"), ("load_payments", "loss_mw")),
    "buses": (("bus", "rule"), ("price_p_mean", "vm_pu_mean")),
}


class Baseline:
    """It gives the annex. A figure's fellow with the plants is, say, `load_payments_with`."""

    def __init__(self, job: Job, first: Pass, folder: Path | None, execution: Execution) -> None:
        self._job, self._folder, self._execution = job, folder, execution
        self._priced, self._tables = first.priced, _kept(first)
        self._digests = self._rule_digests()

    def _rule_digests(self) -> list[str]:
        return [rule_digest(rule) for rule in self._job.rules.values()]

    def __call__(self) -> Document:
        if self._rule_digests() != self._digests:
            return Document("baseline", {"failure": "A rule has changed since the simulation."}, {})
        try:
            return self._compared()
        except MarketError as error:
            return Document("baseline", {"failure": str(error)}, {})
        # From a user's rule: the finished simulation must still be saved.
        except Exception as error:
            return Document("baseline", {"failure": f"{type(error).__name__}: {error}"}, {})

    def _compared(self) -> Document:
        job, folder, execution = self._job, self._folder, self._execution
        plants = [plant.id for plant in job.plan.plants]
        case = job.case.update("generators", plants, in_service=False)
        without = run_pass(
            Job(
                case,
                job.plan,
                job.rules,
                job.choice,
                against=job.against,
                flat_usd_mwh=job.flat_usd_mwh,
            ),
            folder and folder / "chunks" / "baseline",
            execution,
            "Pricing them without wind and solar",
            self._priced,
        )
        tables, with_plants = _kept(without), self._tables
        if not _are_same(without.priced, self._priced):
            title = "Pricing those that clear either way"
            with_plants = _kept(run_pass(job, folder, execution, title, without.priced))
        for name, (keys, labels) in _KEPT.items():
            own, other = tables[name], with_plants[name]
            row_of = {
                key: row for row, key in enumerate(zip(other[keys[0]], other["rule"], strict=True))
            }
            rows = [row_of[key] for key in zip(own[keys[0]], own["rule"], strict=True)]
            tables[name] = own.with_columns(**{f"{k}_with": other[k][rows] for k in labels})
        lost = int(self._priced["lmp"].sum() - without.priced["lmp"].sum())
        return Document("baseline", {"snapshots_lost": lost}, tables)


def _kept(done: Pass) -> dict[str, Table]:
    return {name: done.table(name).select([*keys, *own]) for name, (keys, own) in _KEPT.items()}


def _are_same(first: Mapping[str, Array], second: Mapping[str, Array]) -> bool:
    return all(np.array_equal(first[rule], second[rule]) for rule in first)
