"""`market.sweep`: compare the rules on every variant of one or more cases."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from shlex import join
from typing import Any

from market.clearing.solvers import SolverOptions, choose_solver
from market.document import Document, plain, solver_names
from market.pricing.protocol import PricingRule
from market.pricing.rules import KNOWN_RULES, choose_rules
from market.results.provenance import versions
from market.results.sweep import Sweep
from market.runtime.memory.needs import Need
from market.runtime.progress import progress_bar
from market.studies.compare import compare
from market.studies.sweep.outcomes import Outcome, error_of, outcome_of
from market.studies.sweep.tables import sweep_tables
from market.studies.sweep.variants import (
    PLACE,
    Sources,
    Value,
    flag_of,
    require_free,
    subjects_of,
    values_of,
    variants_of,
)
from market.studies.sweep.warnings import sweep_warnings
from models.solution import weakest
from scenarios.errors import InputError, listing
from scenarios.readers.scenario.overrides import Overrides

_SAVED_ROW_BYTES = 1000  # at the peak of writing JSON
_SEVERAL_CURRENCIES = "currency"  # so that a heading reads "currency/MWh"


def sweep(
    cases: Sources,
    vary: Mapping[str, Iterable[Any]] | None = None,
    rules: Iterable[str | PricingRule] | None = None,
    *,
    against: str | PricingRule | None = None,
    price: float | None = None,
    base_kv: float | None = None,
    currency: str | None = None,
    set: Mapping[str, Any] | None = None,
    model: str | None = None,
    flow_limit: str | None = None,
    n_minus_1: bool | None = None,
    dg_share: float | None = None,
    solver: str | None = None,
    solver_options: SolverOptions | None = None,
    progress: bool | None = None,
) -> Sweep:
    """Compare `rules` (default: all) on each case, with every combination of the values in `vary`.

    `cases` is one case, a list, or a dictionary that names them. `vary` has "price", "base_kv",
    "load_scale" or any key of `load`'s `set`, as in {"generators.wind.p_max_mw": [0, 1, 2]}.
    The other options are those of `load` and `compare`, and hold in every variant.
    A variant that does not clear is listed with its reason. It is an error only if none clears.
    """
    chosen = None if rules is None else choose_rules(rules)
    choice = choose_solver(solver, solver_options)
    fixed = Overrides(price, base_kv, currency, dict(set or {}))
    settings: dict[str, Any] = {
        "model": model,
        "flow_limit": flow_limit,
        "n_minus_1": n_minus_1,
        "dg_share": dg_share,
    }
    if not isinstance(vary, Mapping | None):
        raise InputError.at("vary", "this is no dictionary", 'Write, say, {"price": [40, 60]}')
    values = {key: values_of(key, stated) for key, stated in (vary or {}).items()}
    require_free(values, fixed, settings)
    subjects = subjects_of(cases)
    variants = variants_of(subjects, values)
    # Each variant gets a model of its own. One that started from its neighbour's answer could
    # end at another optimum, and its numbers would depend on the order of the sweep.
    comparing = partial(
        compare,
        rules=chosen and chosen.values(),
        against=against,
        solver=solver,
        solver_options=solver_options,
        **settings,
    )
    outcomes: list[Outcome] = []
    with progress_bar("Clearing the variants", len(variants), progress) as advance:
        for variant in variants:
            outcomes.append(outcome_of(variant, fixed, comparing))
            left = sum(own.subject is variant.subject for own in variants[len(outcomes) :])
            _require_room(outcomes[-1], left)
            advance(1)
    if not (cleared := [own for own in outcomes if own.is_cleared]):
        raise error_of(outcomes)
    files = list(dict.fromkeys(file for own in outcomes for file in own.files))
    currencies = {own.currency for own in cleared}
    fingerprints = " ".join(own.fingerprint or own.status for own in outcomes)
    tried = {rule for own in cleared for rule in (*own.tables["summary"].ids, *own.skipped)}
    references = sorted({each.against for each in cleared})
    figures = {
        "status": weakest(own.status for own in cleared)
        if len(cleared) == len(outcomes)
        else "partial",
        "case": listing((own.name for own in subjects), most=4),
        "keys": list(values),
        "rules": [
            name for name in dict.fromkeys([*(chosen or KNOWN_RULES), *references]) if name in tried
        ],
        "against": " or ".join(references),
        "currency": currencies.pop() if len(currencies) == 1 else _SEVERAL_CURRENCIES,
        "warnings": sweep_warnings(outcomes),
        "solver": {
            "name": solver_names(each.solver for each in cleared),
            "options": choice.options,
        },
        "inputs": {
            "source": join(
                [*(own.word for own in subjects), *_flags(values, settings), *fixed.flags()]
            ),
            "files": [file.name for file in files],
            "fingerprint": hashlib.sha256(fingerprints.encode()).hexdigest(),
            "versions": versions(),
        },
    }
    return Sweep(Document("sweep", plain(figures), sweep_tables(outcomes)), files)


def _require_room(latest: Outcome, variants_left: int) -> None:
    """Better refused after the first variant than lost after the last."""
    rows = variants_left * sum(map(len, latest.tables.values()))
    remedy = "Take fewer values or rules"
    Need("sweep", f"a result of {rows:,} more rows", rows * _SAVED_ROW_BYTES, remedy).require()


def _flags(vary: Mapping[str, Sequence[Value]], settings: Mapping[str, Any]) -> list[str]:
    words = []
    for key, values in vary.items():
        words += [PLACE, f"{key}={','.join(value.text for value in values)}"]
    for name, value in settings.items():
        if value is not None and name == "n_minus_1":
            words.append("--n-1" if value else "--no-n-1")
        elif value is not None:
            words += [flag_of(name), str(value)]
    return words
