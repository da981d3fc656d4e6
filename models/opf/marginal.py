"""Who is at the margin, and the prices of reserves and of stored energy."""

from __future__ import annotations

import numpy as np

from models.formulations.reserves import WAYS, required_rows
from models.network import Network
from models.nlp.compiler import CompiledModel
from models.nlp.multipliers import Optimum
from models.opf.warnings import PRICE_RESOLUTION
from scenarios.table import Array, Table


def with_marginal_values(
    network: Network,
    compiled: CompiledModel,
    optimum: Optimum,
    tables: dict[str, Table],
    spread: Array,
) -> dict[str, Table]:
    """`spread` holds how widely each row's multiplier can vary."""
    multipliers, tables = optimum.point.row_multipliers, dict(tables)

    def is_free(name: str) -> Array:
        free: Array = optimum.bound_side[compiled.columns(name)] == 0
        return free

    choosing = np.zeros(len(network.loads), dtype=bool)
    choosing[network.loads["flexible"]] = is_free("pd")
    tables["loads"] = tables["loads"].with_columns(is_marginal=choosing)
    tables["generators"] = tables["generators"].with_columns(is_marginal=is_free("pg"))
    if len(rows := compiled.rows("energy_balance")):
        tables["storage"] = tables["storage"].with_columns(
            energy_value=multipliers[rows] / network.base_mva,
            is_marginal=is_free("charge") | is_free("discharge"),
        )
    if len(reserves := network.reserves):
        is_unique = np.ones(len(reserves), dtype=bool)
        for way in WAYS:
            rows, at, price = (
                compiled.rows(f"reserve_{way}.requirement"),
                required_rows(network, way),
                np.full(len(reserves), np.nan),
            )
            per_mw = 1 / (network.base_mva * reserves["weight"][at])
            # A requirement is a lower bound, so its multiplier is negative.
            price[at] = np.maximum(-multipliers[rows], 0) * per_mw
            is_unique[at] &= spread[rows] * per_mw <= PRICE_RESOLUTION
            tables["reserves"] = tables["reserves"].with_columns(**{f"{way}_price": price})
        tables["reserves"] = tables["reserves"].with_columns(price_is_unique=is_unique)
    return tables
