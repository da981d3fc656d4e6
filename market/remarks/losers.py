"""Who would rather not trade at the prices that it gets."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from models.network import Network
from scenarios.case.curves import Curves
from scenarios.case.table import Array
from scenarios.errors import listing

# Less is rounding: half a cent, and the solver's accuracy on all that the participant turns over.
_LEAST_LOSS_USD, _ACCURACY = 0.005, 1e-6
_TRADES_MW = 1e-6


def loser_warnings(
    network: Network, money: Mapping[str, Mapping[str, Array]], unit: str
) -> Iterator[str]:
    """By table, `money` has each row's `p_mw`, `income` and `profit` (NaN without a bid)."""
    losses = []
    for name, columns in money.items():
        rows, income, profit = network.tables[name], columns["income"], columns["profit"]
        if name == "loads":  # its value of lost load is what a fixed load would pay at most
            worth = rows["voll_usd_mwh"] * columns["p_mw"] * rows["weight"]
            has_worth = rows["sheddable"] | rows["may_lack"]
            profit = np.where(has_worth, np.nan_to_num(profit - income) + worth + income, profit)
        elif name == "generators":  # what it pays at no output, it cannot save by not trading
            profit = (
                profit + Curves.of(rows, "cost").value_usd_h(np.zeros(len(rows))) * rows["weight"]
            )
        elif name == "storage":  # it has to buy what it must end with
            must_fill = rows["energy_final_mwh"] > rows["energy_initial_mwh"]
            profit = np.where(must_fill, np.nan, profit)
        total, turnover, traded = (
            np.bincount(rows["row"], own)
            for own in (profit, np.abs(income), np.abs(columns["p_mw"]))
        )
        loses = (total < -_LEAST_LOSS_USD - _ACCURACY * turnover) & (
            (traded > _TRADES_MW) | (turnover > _LEAST_LOSS_USD)
        )
        id_of = dict(zip(rows["row"].tolist(), rows.ids, strict=True))
        losses += [(total[row], id_of[row]) for row in np.flatnonzero(loses)]
    if losses:
        names = (f"{id_} ({-loss:,.2f} {unit})" for loss, id_ in sorted(losses))
        yield f"These lose money by trading, and would rather not: {listing(names)}."
