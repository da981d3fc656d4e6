"""The part of a case that is in service, with its topology worked out.

Periods and outage states are *copies* of the case laid side by side as separate islands, so
every formulation covers them without a second statement of its equations.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from models.wiring import Wiring, wired
from scenarios.case.case import Case
from scenarios.case.curves import has_curve
from scenarios.case.sections.settings import Settings
from scenarios.case.supply import islands, reference_buses, substations
from scenarios.case.table import Array, Table, divided, sum_by
from scenarios.horizon.periods import Periods
from scenarios.resources.snapshots import Plan
from scenarios.timelines import periods_of

# Each column that names a bus, and the column that holds that bus's position.
_POSITIONS = {"bus": "at", "from_bus": "from_at", "to_bus": "to_at"}
_SHORTEST_PU = 1e-8


@dataclass(frozen=True)
class Network:
    """Tables keep the case's columns and units, and gain these:

    `copy` and `row`: which copy, and which row of the case's table;
    `label`: the index in a Pyomo model, which is the identifier unless there are copies;
    `weight`: what the copy's money counts for (hours, or a probability);
    `at`, `from_at`, `to_at`: positions in `buses`; on buses, `island`;
    on generators, `rated_mw`: the case's `p_max_mw`, which no copy varies.

    `dark` holds the buses and loads of islands that have no source of power.

    A three-phase network has a `wiring`, and places for its buses: see models/wiring.py.
    """

    base_mva: float
    settings: Settings
    copies: int
    tables: Mapping[str, Table]
    dark: Mapping[str, Table]
    stranded: tuple[str, ...] = ()  # what is in service at a bus that is not
    periods: Periods | None = None  # where the copies are a horizon's
    currency: str = "$"  # what messages call the money
    wiring: Wiring | None = None
    whole: Network | None = None  # where each row here is one leg of a participant there

    @classmethod
    def of(
        cls,
        case: Case,
        weights: Array | None = None,
        variations: Mapping[str, Mapping[str, Array]] | None = None,
        keep_dark: bool = False,
        for_user: bool = False,
    ) -> Network:
        """One copy per weight. `variations[table][column]` has one row of values per copy.
        `for_user` is for a model that a user will write constraints in."""
        weights = np.ones(1) if weights is None else weights
        tables = {
            name: _copied(table, weights, (variations or {}).get(name, {}), case.tables["buses"])
            for name, table in case.tables.items()
        }
        units = tables["generators"]
        rated_mw = case.tables["generators"]["p_max_mw"][units["row"]]
        tables["generators"] = units.with_columns(rated_mw=rated_mw)
        tables["loads"] = _with_flexibility(tables["loads"], case.settings)
        base_mva = _working_base_mva(case, for_user)
        tables["branches"] = _rebased(tables["branches"], base_mva / case.base_mva)
        live = tables["buses"]["in_service"]
        stranded = [
            id_
            for name, table in tables.items()
            for end in _POSITIONS.values()
            if end in table and name != "buses"
            for id_ in table.ids[table["in_service"] & ~live[table[end]]]
        ]
        tables = _at_buses(tables, live)
        island = _islands(len(tables["buses"]), tables["branches"])
        lit = _has_source(tables) | keep_dark | bool(case.circuit)
        dark = _at_buses(tables, ~lit)
        tables = _at_buses(tables, lit)
        tables["buses"] = tables["buses"].with_columns(
            island=np.unique(island[lit], return_inverse=True)[1]
        )
        left_out, wiring = tuple(dict.fromkeys(stranded)), None
        if case.circuit:
            tables, wiring = wired(case.circuit, tables, weights)
        stated = case.settings, len(weights), tables, dark, left_out
        return cls(base_mva, *stated, currency=case.currency, wiring=wiring)

    @classmethod
    def over_horizon(cls, case: Case, for_user: bool = False) -> Network:
        """One copy per period; a case with no horizon is one hour."""
        periods = periods_of(case)
        network = cls.of(case, periods.hours, periods.variations, for_user=for_user)
        return replace(network, periods=periods)

    @classmethod
    def at_peaks(cls, case: Case, plan: Plan) -> Network:
        """One copy that has all that any snapshot has, to tell which inputs can matter."""
        return cls.of(plan.with_offers(case), variations=plan.peaks())

    @cached_property
    def typical_load_pu(self) -> float:
        """The mean of the loads that are not zero. Tolerances on power are shares of it."""
        sizes_mw = np.abs(self.loads["p_mw"])
        return float(sizes_mw[sizes_mw > 0].mean() / self.base_mva) if sizes_mw.any() else 1.0

    @property
    def buses(self) -> Table:
        return self.tables["buses"]

    @property
    def generators(self) -> Table:
        return self.tables["generators"]

    @property
    def loads(self) -> Table:
        return self.tables["loads"]

    @property
    def branches(self) -> Table:
        return self.tables["branches"]

    @property
    def dc_lines(self) -> Table:
        return self.tables["dc_lines"]

    @property
    def storage(self) -> Table:
        return self.tables["storage"]

    @property
    def reserves(self) -> Table:
        return self.tables["reserves"]

    @cached_property
    def hours(self) -> Array:
        """Each copy's weight."""
        hours: Array = self.buses["weight"][
            np.searchsorted(self.buses["copy"], np.arange(self.copies))
        ]
        return hours

    @property
    def duration_h(self) -> float:
        return float(self.hours.sum())

    def in_period(self, copy: int) -> str:
        """For the end of a message."""
        return f" in period {copy + 1}" if self.copies > 1 else ""

    def earlier(self, rows: Table) -> Array:
        """The position of each row in the period before; for the first period, in the last."""
        return np.roll(np.arange(len(rows)), len(rows) // self.copies)

    def in_zone(self, requirement: int, rows: Table) -> Array:
        """The positions of those `rows` that stand in a reserve requirement's zone and period."""
        zone, copy = self.reserves["zone"][requirement], self.reserves["copy"][requirement]
        own = np.arange(*np.searchsorted(rows["copy"], [copy, copy + 1]))
        return own[self.buses["zone"][rows["at"][own]] == zone] if zone else own

    def by_bus(self, at: Array, values: Array) -> Array:
        """Add up `values` at the bus positions `at`."""
        return sum_by(at, values, len(self.buses))

    def with_tables(self, **tables: Table) -> Network:
        return replace(self, tables={**self.tables, **tables})

    def with_base(self, base_mva: float) -> Network:
        """The same balanced network, in per unit of another base power."""
        branches = _rebased(self.branches, base_mva / self.base_mva)
        return replace(self.with_tables(branches=branches), base_mva=base_mva)

    def legs(self, rows: Table) -> tuple[Array, Array]:
        """For each leg of the participants `rows`: its row, and its bus. Most have just one."""
        if "legs_at" not in rows:
            return np.arange(len(rows)), rows["at"]
        has_leg = rows["legs_at"] >= 0
        return has_leg.nonzero()[0], rows["legs_at"][has_leg]

    def spread(self, rows: Table, values: Array) -> Array:
        """By bus: the `values` of the participants `rows`, each shared equally by its legs."""
        owner, at = self.legs(rows)
        return self.by_bus(at, (values * rows["leg_share"])[owner] if "legs_at" in rows else values)

    def joined(self, table: str, by_leg: Array) -> Array:
        """The sum over each participant's legs."""
        if self.whole is None or "owner" not in self.tables[table]:
            return by_leg
        return sum_by(self.tables[table]["owner"], by_leg, len(self.whole.tables[table]))

    def shared(self, table: str, by_participant: Array) -> Array:
        """An equal part for each leg."""
        rows = self.tables[table]
        return by_participant[rows["owner"]] * rows["leg_share"] if self.whole else by_participant

    def island_total(self, by_bus: Array) -> Array:
        """At each bus, the sum of `by_bus` over its island."""
        island = self.buses["island"]
        return sum_by(island, by_bus, len(self.references))[..., island]

    @property
    def cut_off_cost(self) -> float:
        """The value of the load that is shed because no generator can reach it."""
        loads = self.dark["loads"]
        return float(np.nan_to_num(loads["voll_usd_mwh"]) * self.cut_off_mw @ loads["weight"])

    @cached_property
    def cut_off_mw(self) -> Array:
        """What each of the dark loads is shed of."""
        loads = self.dark["loads"]
        unmet_mw = spread_over_periods(
            loads, np.where(loads["may_lack"], loads["energy_need_mwh"], 0)
        )
        return np.where(loads["sheddable"], loads["p_mw"], unmet_mw)

    @cached_property
    def references(self) -> Array:
        """Each island's reference bus."""
        buses, units = self.buses, self.generators
        return reference_buses(buses, buses["island"], units, units["at"], units["rated_mw"])

    @cached_property
    def is_substation(self) -> Array:
        """By generator."""
        units = self.generators
        return substations(units, units["at"], self.buses["island"], self.references)

    @cached_property
    def reference_of(self) -> Array:
        """For each bus, the position of its island's reference."""
        reference: Array = self.references[self.buses["island"]]
        return reference

    def at_reference(self, rows: Table) -> Array:
        """Whether each of `rows` stands at its island's reference bus."""
        there: Array = self.reference_of[rows["at"]] == rows["at"]
        return there

    @cached_property
    def incidence(self) -> sparse.csr_array:
        """Branches by buses: +1 at the from end, -1 at the to end."""
        count = len(self.branches)
        ends = np.concatenate([self.branches["from_at"], self.branches["to_at"]])
        entries = (np.repeat([1.0, -1.0], count), (np.tile(np.arange(count), 2), ends))
        return sparse.csr_array(entries, shape=(count, len(self.buses)))


def spread_over_periods(loads: Table, energy_mwh: Array) -> Array:
    """As MW, in proportion to what each load could take. Its rows all state the whole energy."""
    room_mw = np.maximum(loads["p_mw"], 1e-12)
    most_mwh = np.bincount(loads["row"], room_mw * loads["weight"])[loads["row"]]
    power_mw: Array = energy_mwh * room_mw / most_mwh
    return power_mw


def _copied(table: Table, weights: Array, varied: Mapping[str, Array], buses: Table) -> Table:
    size, copies = len(table), len(weights)
    copy, row = np.divmod(np.arange(size * copies), max(size, 1))
    added: dict[str, Any] = {name: np.reshape(values, -1) for name, values in varied.items()}
    added |= {"copy": copy, "row": row, "weight": weights[copy]}
    added["label"] = table.ids if copies == 1 else np.arange(size * copies)
    for column, position in _POSITIONS.items():
        if column in table:
            added[position] = buses.positions(table[column])[row] + copy * len(buses)
    return (table if copies == 1 else table.take(row)).with_columns(**added)


def _working_base_mva(case: Case, for_user: bool) -> float:
    """The case's own base, unless its loads are so far from 1 p.u. that accuracy would suffer.

    It is kept for longer where a user's constraints may be written in it, and where a smaller one
    would leave a branch too short for its flow to be told from the voltages at its ends.
    """
    if case.circuit:
        return case.circuit.base_mva
    loads, branches = case.tables["loads"], case.tables["branches"]
    sizes_mw = np.abs(loads["p_mw"][loads["in_service"]])
    typical_mw = sizes_mw[sizes_mw > 0].mean() if sizes_mw.any() else case.base_mva
    fitting_mva = float(10.0 ** np.clip(np.ceil(np.log10(typical_mw * 3)), -6, 7))
    if not for_user and fitting_mva > case.base_mva and sizes_mw.any():
        # The smallest load, or rating, must not drown in the solver's tolerances.
        least_mw = min(sizes_mw[sizes_mw > 0].min(), branches["rating_mva"].min(initial=np.inf))
        fitting_mva = float(
            np.clip(
                10.0 ** np.ceil(np.log10(max(least_mw, 1e-9) * 1e5)), case.base_mva, fitting_mva
            )
        )
    shortest_pu = np.hypot(branches["r_pu"], branches["x_pu"]).min(initial=np.inf)
    if for_user or shortest_pu * fitting_mva / case.base_mva < _SHORTEST_PU:
        most_loads, fitting_mva = 3000, float(np.clip(fitting_mva, 1e-3, 1e5))
    else:
        most_loads = 300
    suits = typical_mw / 30 <= case.base_mva <= typical_mw * most_loads
    return case.base_mva if suits else fitting_mva


def _rebased(branches: Table, factor: float) -> Table:
    if factor == 1:
        return branches
    impedances = {name: branches[name] * factor for name in ("r_pu", "x_pu")}
    return branches.with_columns(
        **impedances, b_pu=branches["b_pu"] / factor, g_pu=branches["g_pu"] / factor
    )


def _with_flexibility(loads: Table, settings: Settings) -> Table:
    """Mark the loads whose demand the market decides: those that choose (by a bid, or to meet an
    energy need), those that may be shed, and those that may lack some of their need."""
    own, needs = loads["voll_usd_mwh"], ~np.isnan(loads["energy_need_mwh"])
    voll = np.where(np.isnan(own), settings.voll_usd_mwh or np.nan, own)
    bids = has_curve(loads, "bid")
    chooses = bids | needs
    sheddable = ~chooses & ~np.isnan(voll) & (loads["p_mw"] > 0)
    q_per_p = divided(loads["q_mvar"], loads["p_mw"], 0)
    return loads.with_columns(
        voll_usd_mwh=voll,
        bids=bids,
        chooses=chooses,
        sheddable=sheddable,
        may_lack=needs & ~np.isnan(own),
        flexible=chooses | sheddable,
        q_per_p=q_per_p,
    )


def _at_buses(tables: Mapping[str, Table], kept_buses: Array) -> dict[str, Table]:
    """The rows in service whose buses are all kept, with positions renumbered."""
    new_position = np.cumsum(kept_buses) - 1
    result = {}
    for name, table in tables.items():
        ends = [position for position in _POSITIONS.values() if position in table]
        kept = np.all([table["in_service"], *(kept_buses[table[end]] for end in ends)], axis=0)
        table = table if kept.all() else table.take(kept)
        result[name] = table.with_columns(**{end: new_position[table[end]] for end in ends})
    return result


def _islands(size: int, *links: Table) -> Array:
    ends = (np.concatenate([table[end] for table in links]) for end in ("from_at", "to_at"))
    return islands(size, *ends)


def _has_source(tables: Mapping[str, Table]) -> Array:
    """Whether a generator or storage can reach each bus, over branches or DC lines."""
    reach = _islands(len(tables["buses"]), tables["branches"], tables["dc_lines"])
    return np.isin(reach, reach[np.append(tables["generators"]["at"], tables["storage"]["at"])])
