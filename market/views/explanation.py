"""Why one bus's price is what it is, in words, from a result's own tables."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from market.document import Document
from market.views.commitment import commitment_reasons, is_committed
from market.views.places import buses_of, nodes_of
from scenarios.case.coercion import identifier
from scenarios.case.table import Array, Table
from scenarios.errors import InputError, listing, suggest

_MEANINGS = {
    "loss": "the change in losses when one more MW is carried here",
    "load response": "the other loads follow the voltage that this MW moves",
    "reactive": "the reactive power that one more MW needs",
    "congestion": "flow and angle limits",
    "voltage": "voltage limits",
    "other": "your own constraints",
}
_SHOWN, _CAUSES_SHOWN, _PARTICIPANTS_SHOWN = 5e-5, 3, 4


def in_period(table: Table, period: int | None) -> Table:
    return table.take(table["period"] == period) if "period" in table else table


def explain(clearing: Document, bus: object, period: int | None) -> str:
    tables, figures, currency = clearing.tables, clearing.figures, clearing.currency
    buses = tables["buses"]
    if "unbalance" in buses and bus not in set(buses.ids):
        places = _places_named(bus, np.array(list(dict.fromkeys(buses.ids)), dtype=object))
        if len(places):
            return "\n\n".join(explain(clearing, place, period) for place in places)
    own = buses.take(buses.ids == identifier(bus))
    if not len(own):
        raise InputError.at(
            "explain", f"there is no bus {bus}", suggest(bus, dict.fromkeys(buses.ids))
        )
    if period is not None and not ("period" in own and period in own["period"]):
        raise InputError.at("explain", f"there is no period {period}", f"Give 1 to {len(own)}")
    if "period" in own and period is None:
        dearest = own["price_p" if is_committed(clearing) else "lmp_p"]
        period = int(own["period"][np.nan_to_num(dearest, nan=-np.inf).argmax()])
    row = {label: column[0] for label, column in in_period(own, period).items()}
    where = f"Bus {row['bus']}" + (f", period {period}" if period else "")
    if np.isnan(row["lmp_p"]):
        return f"{where} has no price: no generator can reach it."
    over_states = figures["pricing"] == "welfare-share"
    kind = "expected " * over_states
    kind += "DC network's " * (is_committed(clearing) and figures["redispatched"])
    lines = [f"{where}: the {kind}LMP is {row['lmp_p']:z.4f} {currency}/MWh."]
    if over_states and not np.isnan(row["ideal_price"]):
        lines.append(
            f"{row['ideal_price']:.4f} {currency}/MWh would give those who trade here their "
            "target profits."
        )
    if not np.isnan(row["loss"]):
        lines += _components(row, tables, period)
    lines += _price_setters(row, tables, period, currency)
    if not row["lmp_is_unique"]:
        lines.append(_range(row))
    if figures["pricing"] != "lmp" and not np.isnan(row["price_p"]):
        difference = row["price_p"] - row["lmp_p"]
        lines.append(
            f"{figures['pricing']} charges {row['price_p']:.4f} {currency}/MWh here "
            f"({difference:+.4f})."
        )
    if is_committed(clearing):
        units = in_period(tables["generators"], period)
        lines += commitment_reasons(clearing, units, _island(row, tables, period))
    return "\n".join([*lines, *_all_in_prices(row["bus"], tables, period, currency)])


def _all_in_prices(
    bus: object, tables: Mapping[str, Table], period: int | None, currency: str
) -> Iterator[str]:
    """What those at the bus really pay or receive. Results of earlier releases do not hold it."""
    for name, verb in (("generators", "receives"), ("loads", "pays")):
        rows = in_period(tables[name], period)
        if "all_in_price" not in rows:
            return
        if "unbalance" in tables["buses"]:  # a participant is at a bus, which has several places
            is_here = buses_of(rows["bus"]) == buses_of(np.array([bus], dtype=object))[0]
        else:
            is_here = rows["bus"] == bus
        for at in np.flatnonzero(is_here & ~np.isnan(rows["all_in_price"]))[:_PARTICIPANTS_SHOWN]:
            row = {label: column[at] for label, column in rows.items()}
            parts = {"its active power": row["price"]}
            if name == "loads":
                parts["the losses that it is billed"] = row["price"] * (
                    row["billed_mw"] / row["p_mw"] - 1
                )
                hours = tables["periods"]["duration_h"][period - 1] if period else 1
                parts["the network's charge"] = row["network_charge"] / (row["p_mw"] * hours)
            parts["its reactive power"] = np.nan_to_num(
                row["price_q"] * row["q_mvar"] / row["p_mw"]
            )
            parts["reserves, uplift and side payments"] = row["all_in_price"] - sum(parts.values())
            shown = {words: price for words, price in parts.items() if abs(price) >= _SHOWN}
            yield f"In all, {row['id']} {verb} {row['all_in_price']:z.4f} {currency}/MWh" + (
                ":" if len(shown) > 1 else "."
            )
            if len(shown) > 1:
                yield from (f"{price:+12.4f}  for {words}" for words, price in shown.items())


def _places_named(name: object, places: Array) -> Array:
    """On three phases: all those of a bus, or one however its nodes are ordered."""
    bus, *nodes = str(name).strip().lower().split(".")
    own = places[buses_of(places) == identifier(bus)]
    is_meant = [not nodes or sorted(text.split(".")) == sorted(nodes) for text in nodes_of(own)]
    found: Array = own[np.array(is_meant, dtype=bool)]
    return found


def _range(row: Mapping[str, Any]) -> str:
    if "lmp_low" not in row:  # saved before results had ranges
        return "Limits are met exactly here, so this price is one of several that would do."
    if not row["lmp_range_is_known"]:
        return "This price is valid, but whether others would do as well was not determined."
    low, high = row["lmp_low"], row["lmp_high"]
    more = "no more can be had" if np.isnan(high) else f"one more MW would cost {high:.4f}"
    less = "no less can be taken" if np.isnan(low) else f"one MW less would save {low:.4f}"
    return f"Limits are met exactly, so this price is not unique: {more}, and {less}."


def _components(
    row: Mapping[str, Any], tables: Mapping[str, Table], period: int | None
) -> Iterator[str]:
    causes = in_period(tables["causes"], period)
    causes = causes.take(causes.ids == row["bus"])
    yield f"{row['energy']:12.4f}  energy: the price at the reference, bus {row['reference_bus']}"
    response = row.get("load_response", 0.0)
    row = {**row, "loss": row["loss"] - response, "load response": response}
    for name, meaning in _MEANINGS.items():
        if abs(row[name]) >= _SHOWN:
            yield f"{row[name]:+12.4f}  {name}: {meaning}"
            own = causes.take(causes["component"] == name)
            for limit, amount in list(zip(own["limit"], own["amount"], strict=True))[
                :_CAUSES_SHOWN
            ]:
                yield f"{'':14}{amount:+.4f} from the {limit}"


def _island(row: Mapping[str, Any], tables: Mapping[str, Table], period: int | None) -> set[Any]:
    buses = in_period(tables["buses"], period)
    if "unbalance" in buses:  # one feeder, where a participant may span several places
        return {bus for name in ("generators", "loads", "storage") for bus in tables[name]["bus"]}
    return set(buses.ids[buses["reference_bus"] == row["reference_bus"]])


def _price_setters(
    row: Mapping[str, Any], tables: Mapping[str, Table], period: int | None, currency: str
) -> Iterator[str]:
    island = _island(row, tables, period)
    units = _marginal(tables["generators"], period, island)
    limits = tables["limits"]
    # A ramp limit ties a period to the one before, so the next period's holds this one too.
    near = np.isin(limits["period"], [period, period + 1]) if period else True
    ramps = limits.take((limits["kind"] == "ramp") & near & np.isin(limits["element"], units.ids))
    free = ~np.isin(units.ids, ramps["element"])
    if free.any():
        names = (
            f"{id_} (bus {bus})"
            for id_, bus in zip(units.ids[free], units["bus"][free], strict=True)
        )
        yield f"Units between their output limits: {listing(names, most=4)}."
    role = "also binds" if free.any() else "sets the price"
    for at in range(min(len(ramps), _CAUSES_SHOWN)):
        when = f" into period {ramps['period'][at]}" if period else ""
        yield (
            f"The {ramps.ids[at]}{when} {role}; it is worth "
            f"{ramps['shadow_price'][at]:.4f} {currency}/MWh."
        )
    storage = _marginal(tables["storage"], period, island)
    for at in range(min(len(storage), _CAUSES_SHOWN)):
        doing = "discharging" if storage["p_mw"][at] > 0 else "charging"
        yield (
            f"Storage {storage.ids[at]} is {doing} below its power limit. Stored energy is worth "
            f"{storage['energy_value'][at]:z.4f} "
            f"{currency}/MWh{_energy_limit(limits, storage.ids[at], period)}."
        )
    if len(loads := _marginal(tables["loads"], period, island)):
        yield (
            "Loads between their limits, whose value of energy meets the price: "
            f"{listing(loads.ids, most=4)}."
        )


def _marginal(table: Table, period: int | None, island: set[Any]) -> Table:
    rows = in_period(table, period)
    return (
        rows.take(rows["is_marginal"] & np.array([bus in island for bus in rows["bus"]]))
        if len(rows)
        else rows
    )


def _energy_limit(limits: Table, storage: str, period: int | None) -> str:
    """Stored energy keeps its value from period to period, until an energy limit binds."""
    own = limits.take((limits["kind"] == "energy") & (limits["element"] == storage))
    if not len(own) or period is None:
        return ""
    at = ((own["period"] - period) % (max(limits["period"].max(), period) + 1)).argmin()
    return (
        f", until the {own.ids[at]} ({own['value'][at]:g} MWh) binds in period {own['period'][at]}"
    )
