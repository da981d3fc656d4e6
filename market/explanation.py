"""Why one bus's price is what it is, in words, from a result's own tables."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from scenarios.draft import identifier
from scenarios.errors import InputError, listing, suggest
from scenarios.table import Table

_MEANINGS = {
    "loss": "the change in losses when one more MW is carried here",
    "reactive": "the reactive power that one more MW needs",
    "congestion": "flow and angle limits",
    "voltage": "voltage limits",
    "other": "your own constraints",
}
_SHOWN, _CAUSES_SHOWN = 5e-5, 3


def in_period(table: Table, period: int | None) -> Table:
    return table.take(table["period"] == period) if "period" in table else table


def explain(
    tables: Mapping[str, Table], figures: Mapping[str, Any], bus: object, period: int | None
) -> str:
    buses = tables["buses"]
    own = buses.take(buses.ids == identifier(bus))
    if not len(own):
        raise InputError.at("explain", f"there is no bus {bus}", suggest(bus, dict.fromkeys(buses.ids)))
    if period is not None and not ("period" in own and period in own["period"]):
        raise InputError.at("explain", f"there is no period {period}", f"Give 1 to {len(own)}")
    if "period" in own and period is None:
        period = int(own["period"][np.nan_to_num(own["lmp_p"], nan=-np.inf).argmax()])
    row = {label: column[0] for label, column in in_period(own, period).items()}
    where = f"Bus {row['bus']}" + (f", period {period}" if period else "")
    if np.isnan(row["lmp_p"]):
        return f"{where} has no price: no generator can reach it."
    over_states = figures["pricing"] == "welfare-share"
    lines = [f"{where}: the {'expected ' * over_states}LMP is {row['lmp_p']:.4f} $/MWh."]
    if over_states and not np.isnan(row["ideal_price"]):
        lines.append(f"{row['ideal_price']:.4f} $/MWh would give those who trade here their target profits.")
    if not np.isnan(row["loss"]):
        lines += _components(row, tables, period)
    lines += _price_setters(row, tables, period)
    if not row["lmp_is_unique"]:
        lines.append("Limits are met exactly here, so this price is one of several that would do.")
    if figures["pricing"] != "lmp" and not np.isnan(row["price_p"]):
        difference = row["price_p"] - row["lmp_p"]
        lines.append(f"{figures['pricing']} charges {row['price_p']:.4f} $/MWh here ({difference:+.4f}).")
    return "\n".join(lines)


def _components(row: Mapping[str, Any], tables: Mapping[str, Table], period: int | None) -> Iterator[str]:
    causes = in_period(tables["causes"], period)
    causes = causes.take(causes.ids == row["bus"])
    yield f"{row['energy']:12.4f}  energy: the price at the reference, bus {row['reference_bus']}"
    for name, meaning in _MEANINGS.items():
        if abs(row[name]) >= _SHOWN:
            yield f"{row[name]:+12.4f}  {name}: {meaning}"
            own = causes.take(causes["component"] == name)
            for limit, amount in list(zip(own["limit"], own["amount"], strict=True))[:_CAUSES_SHOWN]:
                yield f"{'':14}{amount:+.4f} from the {limit}"


def _price_setters(row: Mapping[str, Any], tables: Mapping[str, Table], period: int | None) -> Iterator[str]:
    buses, units = (in_period(tables[name], period) for name in ("buses", "generators"))
    island = set(buses.ids[buses["reference_bus"] == row["reference_bus"]])
    marginal = units["is_marginal"] & np.array([bus in island for bus in units["bus"]], dtype=bool)
    if marginal.any():
        names = (f"{id_} (bus {bus})" for id_, bus in zip(units.ids[marginal], units["bus"][marginal], strict=True))
        yield f"Units between their output limits: {listing(names, most=4)}."
