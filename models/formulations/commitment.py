"""Unit commitment on the DC network. docs/commitment.md lists the rows, as relaxed prices
depend on them.

A `spell` is one unit in one period. It is `on`, `starts` or `stops`, and its output is its minimum
plus its `segment`s. All are continuous here: whoever solves the model says which must be whole.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from models.fleet import Fleet
from models.formulations.commitment_terms import (
    CapacityRows,
    breakpoints,
    caps,
    shifted,
    spells_of,
    warm_starts,
)
from models.formulations.costs import minimise_cost
from models.formulations.dc import add_dc_network
from models.formulations.declare import (
    Expression,
    Model,
    constraint,
    index_set,
    members_at,
    parameter,
    variable,
)
from models.formulations.dispatch import base_model
from models.formulations.participants import add_participants
from models.formulations.reserves import WAYS, offering_rows
from models.network import Network
from scenarios.case.table import Array


def commitment(network: Network, fleet: Fleet) -> Model:
    """`network` is the fleet's, `without_what_status_decides`."""
    model = base_model(network)
    add_participants(model)
    add_storage_directions(model)
    if fleet.rows.size:
        add_status(model, fleet)
        add_minimum_times(model, fleet)
        add_segments(model, fleet)
        add_held_reserves(model, fleet)
        add_capacity(model, fleet)
        add_ramps(model, fleet)
        add_start_costs(model, fleet)
    add_dc_network(model)
    minimise_cost(model)
    return model


def without_what_status_decides(fleet: Fleet) -> Network:
    """The fleet keeps its quadratic costs. The families below state all the rest."""
    units = fleet.network.generators.with_cells(
        fleet.rows,
        **dict.fromkeys(("p_min_mw", "cost_usd_h", "cost_usd_mwh"), 0.0),
        **dict.fromkeys(("ramp_up_mw_h", "ramp_down_mw_h"), np.inf),
        cost_points=(),
    )
    return fleet.network.with_tables(generators=units)


def add_storage_directions(model: Model) -> None:
    """Where `fills` is whole, a store keeps to one direction in a period."""
    storage = model.network.storage
    variable(model, "fills", model.storage, 0.0, 1.0)
    for way in ("charge", "discharge"):
        parameter(model, f"most_{way}", model.storage, storage[f"{way}_max_mw"] / model.base_mva)

    @constraint(model, model.storage)
    def charges_if_filling(m: Model, s: Any) -> Expression:
        return m.charge[s] - m.most_charge[s] * m.fills[s] <= 0

    @constraint(model, model.storage)
    def discharges_if_not(m: Model, s: Any) -> Expression:
        return m.discharge[s] + m.most_discharge[s] * m.fills[s] <= m.most_discharge[s]


def _per_spell(model: Model, **values: Array) -> None:
    for name, own in values.items():
        parameter(model, name, model.spells, own.ravel())


def add_status(model: Model, fleet: Fleet) -> None:
    index_set(model, "spells", spells_of(fleet).ravel())
    lower, upper = fleet.status_bounds
    variable(model, "on", model.spells, lower.ravel(), upper.ravel())
    variable(model, "starts", model.spells, 0.0, 1.0)
    variable(model, "stops", model.spells, 0.0, 1.0)
    (earlier, has_earlier), (later, _) = shifted(fleet, -1), shifted(fleet, 1)
    _per_spell(
        model,
        unit=fleet["label"],
        least=fleet["p_min_mw"] / model.base_mva,
        earlier=earlier,
        has_earlier=1.0 * has_earlier,
        later=later,
        was_on=1.0 * (fleet.was_on & ~has_earlier),
    )

    @constraint(model, model.spells)
    def status_change(m: Model, n: int) -> Expression:
        return m.on[n] - on_before(m, n) - m.starts[n] + m.stops[n] == 0


def on_before(m: Model, n: Any) -> Expression:
    return m.has_earlier[n] * m.on[m.earlier[n]] + m.was_on[n]


def above(m: Model, n: Any) -> Expression:
    """Output over the minimum."""
    return m.pg[m.unit[n]] - m.least[n] * m.on[n]


def add_minimum_times(model: Model, fleet: Fleet) -> None:
    """An outage ends a run, however short it has been."""
    outages = np.cumsum(fleet.is_out, axis=0)
    for name, length in (("up", fleet.up), ("down", fleet.down)):
        pairs = []
        for back in range(length.max()):
            spell, exists = shifted(fleet, -back)
            counts = (
                exists & (back < length) & ((outages == outages.ravel()[spell]) | (name == "down"))
            )
            pairs.append([spells_of(fleet)[counts], spell[counts]])
        members_at(model, f"{name}_window", model.spells, *np.hstack(pairs))

    @constraint(model, model.spells)
    def minimum_up(m: Model, n: int) -> Expression:
        return sum(m.starts[k] for k in m.up_window[n]) - m.on[n] <= 0

    @constraint(model, model.spells)
    def minimum_down(m: Model, n: int) -> Expression:
        return sum(m.stops[k] for k in m.down_window[n]) + m.on[n] <= 1


def add_segments(model: Model, fleet: Fleet) -> None:
    outputs, costs = breakpoints(fleet)
    widths, base_mva = np.diff(outputs, axis=0), model.base_mva
    number, spell = np.nonzero(widths > fleet.rounding_mw)
    width, begins = widths[number, spell], (outputs - outputs[0])[number, spell]
    index_set(model, "segments", np.arange(len(spell)))
    variable(model, "segment", model.segments, 0.0, width / base_mva)
    members_at(model, "segments_of", model.spells, spell, np.arange(len(spell)))
    slope = np.diff(costs, axis=0)[number, spell] / width * base_mva
    parameter(model, "segment_cost", model.segments, slope)
    _per_spell(model, cost_on=costs[0], cost_of_stop=fleet["shutdown_usd"])

    @constraint(model, model.spells)
    def output(m: Model, n: int) -> Expression:
        return above(m, n) - sum(m.segment[k] for k in m.segments_of[n]) == 0

    ends = (
        np.clip(own.ravel()[spell] - begins, 0, width)
        for own in (fleet.at_start, fleet.above_at_stop)
    )
    segment, alpha, beta = caps(fleet, spell, width, *ends)
    index_set(model, "segment_caps", np.arange(len(segment)))
    stated = {"segment": segment, "spell": spell[segment], "width": width[segment] / base_mva}
    for name, values in (stated | {"start": alpha / base_mva, "stop": beta / base_mva}).items():
        parameter(model, f"cap_{name}", model.segment_caps, values)

    @constraint(model, model.segment_caps)
    def segment_limit(m: Model, c: int) -> Expression:
        n = m.cap_spell[c]
        lost = m.cap_start[c] * m.starts[n] + m.cap_stop[c] * m.stops[m.later[n]]
        return m.segment[m.cap_segment[c]] - m.cap_width[c] * m.on[n] + lost <= 0

    def cost(m: Model) -> Expression:
        total = sum(m.cost_on[n] * m.on[n] + m.cost_of_stop[n] * m.stops[n] for n in m.spells)
        if len(m.segments):
            total += sum(m.segment_cost[k] * m.segment[k] for k in m.segments)
        return total

    model.ledger.costs.append(cost)


def reserve(m: Model, way: str, n: Any) -> Expression:
    """What spell n holds."""
    if not len(m.component(f"holders_{way}")):
        return 0
    return sum(m.component(f"reserve_{way}").held[g] for g in m.component(f"holds_{way}")[n])


def add_held_reserves(model: Model, fleet: Fleet) -> None:
    """A unit that is off holds none, and one that is on can come down to its minimum."""
    for way in WAYS:
        offers = np.flatnonzero(np.isin(fleet.rows, offering_rows(model.network, way)))
        index_set(model, f"holders_{way}", offers)
        members_at(model, f"holds_{way}", model.spells, offers, fleet["label"].ravel()[offers])
        most_mw = fleet[f"reserve_{way}_max_mw"].ravel()
        capped = offers[(most_mw < fleet.range_mw.ravel() - fleet.rounding_mw)[offers]]
        index_set(model, f"capped_{way}", capped)
        index = model.component(f"capped_{way}")
        parameter(model, f"most_held_{way}", index, most_mw[capped] / model.base_mva)

    @constraint(model, model.capped_up)
    def up_offer(m: Model, n: int) -> Expression:
        return reserve(m, "up", n) - m.most_held_up[n] * m.on[n] <= 0

    @constraint(model, model.capped_down)
    def down_offer(m: Model, n: int) -> Expression:
        return reserve(m, "down", n) - m.most_held_down[n] * m.on[n] <= 0

    @constraint(model, model.holders_down)
    def footroom(m: Model, n: int) -> Expression:
        return reserve(m, "down", n) - above(m, n) <= 0


def add_capacity(model: Model, fleet: Fleet) -> None:
    """Output is held back in the periods after a start, and in those before a stop."""
    rows = CapacityRows(fleet)
    index_set(model, "capacities", np.arange(len(rows.spell)))
    parameter(model, "capacity_spell", model.capacities, rows.spell)
    parameter(model, "with_reserve", model.capacities, 1.0 * rows.with_reserve)
    _per_spell(model, width=fleet.range_mw / model.base_mva)
    for name, (row, spell, lost_mw) in rows.terms().items():
        index_set(model, f"{name}_terms", np.arange(len(row)))
        members_at(model, f"{name}_in", model.capacities, row, np.arange(len(row)))
        parameter(model, f"{name}_spell", model.component(f"{name}_terms"), spell)
        parameter(model, f"{name}_loss", model.component(f"{name}_terms"), lost_mw / model.base_mva)

    @constraint(model, model.capacities)
    def capacity(m: Model, c: int) -> Expression:
        n = m.capacity_spell[c]
        used = above(m, n) + m.with_reserve[c] * reserve(m, "up", n)
        if len(m.start_terms):
            used += sum(m.start_loss[k] * m.starts[m.start_spell[k]] for k in m.start_in[c])
        if len(m.stop_terms):
            used += sum(m.stop_loss[k] * m.stops[m.stop_spell[k]] for k in m.stop_in[c])
        return used - m.width[n] * m.on[n] <= 0


def add_ramps(model: Model, fleet: Fleet) -> None:
    """They limit output itself, so a minimum that changes takes up some of them."""
    base_mva, is_first = model.base_mva, ~shifted(fleet, -1)[1]
    rise = np.diff(fleet["p_min_mw"], axis=0, prepend=fleet["p_min_mw"][:1])
    up, down = fleet.ramp_mw["up"] - rise, fleet.ramp_mw["down"] + rise
    given = np.where(is_first, fleet.above_before, 0.0)
    before = np.where(is_first, given, np.roll(fleet.range_mw, 1, axis=0))
    last = np.where(is_first, given, np.roll(fleet.above_at_stop, 1, axis=0))
    # With no output before it, the first period has no limit but that of a start.
    index_set(model, "rising", spells_of(fleet)[up + given < fleet.range_mw - fleet.rounding_mw])
    may_bind = down < before - fleet.rounding_mw
    index_set(model, "falling", spells_of(fleet)[may_bind & (fleet.was_on | ~is_first)])
    for index, values in (
        (model.rising, {"rise": up + given, "rise_at_start": fleet.at_start - up}),
        (model.falling, {"fall": down, "fall_at_stop": last - down, "above_given": given}),
    ):
        for name, own in values.items():
            parameter(model, name, index, own.ravel()[list(index)] / base_mva)

    @constraint(model, model.rising)
    def ramp_up(m: Model, n: int) -> Expression:
        change = above(m, n) + reserve(m, "up", n) - m.has_earlier[n] * above(m, m.earlier[n])
        return change - m.rise[n] * m.on[n] - m.rise_at_start[n] * m.starts[n] <= 0

    @constraint(model, model.falling)
    def ramp_down(m: Model, n: int) -> Expression:
        change = m.has_earlier[n] * above(m, m.earlier[n]) + m.above_given[n] - above(m, n)
        return change - m.fall[n] * on_before(m, n) - m.fall_at_stop[n] * m.stops[n] <= 0


def add_start_costs(model: Model, fleet: Fleet) -> None:
    """A start costs as much as the coldest. One that is matched with a stop earns the rest back."""
    coldest, start, stop, saving = warm_starts(fleet)
    _per_spell(model, cost_of_start=np.broadcast_to(coldest, fleet.rows.shape))
    model.ledger.costs.append(lambda m: sum(m.cost_of_start[n] * m.starts[n] for n in m.spells))
    if not len(start):
        return
    index_set(model, "matches", np.arange(len(start)))
    variable(model, "matched", model.matches, 0.0, 1.0)
    parameter(model, "saving", model.matches, saving)
    for name, ends in (("start", start), ("stop", stop)):
        own, at = np.unique(ends, return_inverse=True)
        index_set(model, f"matched_{name}s", own)
        members_at(model, f"of_{name}", model.component(f"matched_{name}s"), at, np.arange(len(at)))
    # The stop before the horizon is -1 less its unit's number.
    stops = np.unique(stop)
    parameter(model, "stop_within", model.matched_stops, np.maximum(stops, 0))
    parameter(model, "is_within", model.matched_stops, 1.0 * (stops >= 0))

    @constraint(model, model.matched_starts)
    def one_stop_per_start(m: Model, n: int) -> Expression:
        return sum(m.matched[k] for k in m.of_start[n]) - m.starts[n] <= 0

    @constraint(model, model.matched_stops)
    def one_start_per_stop(m: Model, n: int) -> Expression:
        stopped = m.is_within[n] * m.stops[m.stop_within[n]] + (1 - m.is_within[n])
        return sum(m.matched[k] for k in m.of_stop[n]) - stopped <= 0

    model.ledger.costs.append(lambda m: -sum(m.saving[k] * m.matched[k] for k in m.matches))
