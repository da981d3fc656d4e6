"""Which participant each row and column of the commitment's program belongs to."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import sparse

from models.fleet import Fleet
from models.network import Network
from models.nlp.null_space import linked
from scenarios.case.table import Array

TRADERS = ("generators", "loads", "storage", "dc_lines")


def participant_ids(network: Network) -> dict[str, Array]:
    """By table. Participants are numbered through these, one table after another."""
    return {name: network.tables[name].ids[network.tables[name]["copy"] == 0] for name in TRADERS}


def owners(
    fleet: Fleet, matrix: sparse.csr_array, columns: Callable[[str], Array], shared_rows: Array
) -> tuple[Array, Array]:
    """The participant of each row and of each column, or -1. Without `shared_rows`, the program
    falls apart into one piece for each."""
    network = fleet.network
    counts = {name: len(ids) for name, ids in participant_ids(network).items()}
    first = dict(zip(TRADERS, np.cumsum([0, *counts.values()]), strict=False))
    entries = matrix.tocoo()
    is_private = ~np.isin(entries.row, shared_rows)
    of_row, of_column = linked(entries.row[is_private], entries.col[is_private], entries.shape)
    of_piece = np.full(sum(entries.shape), -1)
    for name, table, rows in (
        ("pg", "generators", np.arange(len(network.generators))),
        ("on", "generators", fleet.rows.ravel()),
        ("pd", "loads", np.flatnonzero(network.loads["flexible"])),
        *((way, "storage", np.arange(len(network.storage))) for way in ("charge", "discharge")),
        ("p_dc", "dc_lines", np.arange(len(network.dc_lines))),
    ):
        of_piece[of_column[columns(name)]] = first[table] + rows % max(counts[table], 1)
    return of_piece[of_row], of_piece[of_column]
