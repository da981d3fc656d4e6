"""The effect of one new unit on a feeder, at each bus in turn, over a simulation's snapshots."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from market.pricing.settlement import generator_costs
from market.remarks.slips import naming_slips
from market.studies.siting.scenes import scenes_of
from models.network import Network
from models.opf.batch.clearing import clear_batch
from models.opf.batch.conditions import Conditions
from models.opf.batch.feeder import Feeder, substation_of
from models.opf.batch.newton import Controls
from models.opf.preflight import require_clearable
from models.physics import reactive_loss_mvar
from scenarios.case.case import Case
from scenarios.case.supply import Supply
from scenarios.case.table import Array, divided
from scenarios.errors import InputError
from scenarios.horizon.periods import require_one_period
from scenarios.timelines import plan_of

_VALUES_AT_ONCE = 100_000


def supplied_at_reference(case: Case) -> Case:
    """A power flow is balanced at the reference bus, so that must be a lone substation's."""
    supply, buses = Supply.of(case.tables), case.tables["buses"]
    at = supply.at[supply.is_substation]
    if len(at) != 1 or buses["is_reference"][at[0]] or not buses["is_reference"].any():
        return case
    note = f"Siting takes the substation's bus, {buses.ids[at[0]]}, for the reference."
    moved = buses.with_columns(is_reference=np.arange(len(buses)) == at[0])
    return case.replace(buses=moved, notes=[*case.notes, note])


class Study:
    def __init__(
        self,
        case: Case,
        likes: Sequence[str | None],
        q_per_p: float,
        weights: Array,
        cost_usd_mwh: float,
    ) -> None:
        if case.circuit:
            problem = "siting needs a balanced feeder, and this one has three phases"
            remedy = "Add the unit, and use `market sweep --vary generators.ID.bus=...`"
            raise InputError.at(case.name, problem, remedy)
        require_one_period(case, "Siting takes each hour on its own")
        self.plan = plan_of(case)
        self.network = network = Network.of(self.plan.with_offers(case))
        with naming_slips(case):
            require_clearable(network, "ac")
        substation = substation_of(network)
        if substation is None or len(network.dc_lines) or len(network.buses) < 2:
            problem = "siting needs one feeder with one substation, and no DC lines"
            raise InputError.at(
                case.name, problem, "Add a [substation], and take other islands out of service"
            )
        source = network.references[0]
        source_pu = np.clip(
            1.0, network.buses["vm_min_pu"][source], network.buses["vm_max_pu"][source]
        )
        self._feeder = feeder = Feeder(network, substation, source_pu)
        self.source_pu, self.scenes = float(source_pu), scenes_of(self.plan, network, likes)
        self.placed: dict[int, tuple[int, float]] = {}  # by new unit, its bus and its size
        conditions = self.scenes.conditions
        self.peak_mw = float(conditions.demand.real.sum(axis=1).max())
        # A series in MW may leave the table's loads mere shares.
        is_in_mw = self.plan.states_loads_in_mw
        self.load_mw = self.peak_mw if is_in_mw else float(network.loads["p_mw"].sum())
        self._power, self._weights, self._cost_usd_mwh = 1 + 1j * q_per_p, weights, cost_usd_mwh
        self.scenes = replace(self.scenes, conditions=self._uncurtailed(conditions))
        self._others = clear_batch(feeder, self.scenes.conditions).flows.output
        self._others_respond = len(Controls(feeder, self.scenes.conditions)) > 0
        rows = np.arange(len(self.scenes.weight))
        base = self._by_snapshot(0, np.array([source]), np.zeros(1), rows)
        has_flow = np.isfinite(base["loss_mw"][0])
        if not has_flow.any():
            problem = "the feeder has no power flow without the new unit"
            raise InputError.at(case.name, problem, "Run `market check` on it")
        self.share_left_out = float(self.scenes.weight[~has_flow].sum())
        kept = self.scenes.take(rows[has_flow])
        self.scenes = replace(kept, weight=kept.weight / kept.weight.sum())
        self._others = self._others[has_flow]
        self._base = {name: values[:, has_flow] for name, values in base.items()}

    @property
    def ample_size_mw(self) -> float:
        """The size whose output comes nearest to the peak load, for the least steady new unit."""
        weight, shares = self.scenes.weight, self.scenes.shares
        spare = divided(weight @ shares, weight @ shares**2, 1).max()
        return max(self.load_mw, self.peak_mw) * max(float(spare), 1)

    def _uncurtailed(self, conditions: Conditions) -> Conditions:
        """Wind, sun and whatever else costs nothing give all that they have, as a new unit does."""
        feeder, highest = self._feeder, conditions.highest_mw
        plants = np.isin(self.network.generators["row"], [plant.row for plant in self.plan.plants])
        with np.errstate(invalid="ignore"):
            cost = feeder.marginal_costs(conditions, highest).real
        runs = feeder.is_other & (plants | (cost <= 0)) & (cost < feeder.rough_price(conditions))
        return replace(conditions, lowest_mw=np.where(runs, highest, conditions.lowest_mw))

    def _by_snapshot(self, unit: int, at: Array, size_mw: Array, rows: Array) -> dict[str, Array]:
        """Candidates × snapshots."""
        candidate, row = np.repeat(np.arange(len(at)), len(rows)), np.tile(rows, len(at))
        at_once = max(1, _VALUES_AT_ONCE // len(self.network.buses))
        spans = (slice(start, start + at_once) for start in range(0, len(row), at_once))
        parts = [self._flows(unit, at[candidate[k]], size_mw[candidate[k]], row[k]) for k in spans]
        return {
            name: np.concatenate([part[name] for part in parts]).reshape(len(at), -1)
            for name in parts[0]
        }

    def _flows(self, unit: int, at: Array, size_mw: Array, row: Array) -> dict[str, Array]:
        feeder, conditions = self._feeder, self.scenes.conditions.take(row)
        added_mw = np.zeros((len(row), len(self.network.buses)))
        units: dict[int, tuple[Array | int, Array | float]] = {**self.placed, unit: (at, size_mw)}
        for own, (bus, own_mw) in units.items():
            added_mw[np.arange(len(row)), bus] += own_mw * self.scenes.shares[row, own]
        conditions = replace(conditions, injection=added_mw * self._power)
        with np.errstate(all="ignore"):
            if self._others_respond:
                batch = clear_batch(feeder, conditions, self._others[row])
                flows, is_settled = batch.flows, batch.is_settled
            else:
                flows = feeder.power_flows(conditions, self._others[row])
                is_settled = np.zeros(len(row), dtype=bool)
            excess_pu = feeder.excess_pu(conditions, flows)
            excess_pu[~feeder.is_balanced(conditions, flows)] = np.nan  # as with no power flow
            vm, output = np.abs(flows.voltage), flows.output.real
            cost = generator_costs(self.network.generators, flows.output, True)
            cost += conditions.extra_usd_mwh * output
            return {
                "vsi": np.sqrt(np.mean((1 - vm) ** 2, axis=1)),
                "loss_mw": flows.outflow.sum(axis=1).real,
                "loss_mvar": reactive_loss_mvar(self.network, flows.voltage).sum(axis=1),
                "cost_usd_h": cost.sum(axis=1) + self._cost_usd_mwh * added_mw.sum(axis=1),
                "lowest_vm_pu": vm.min(axis=1),
                "highest_vm_pu": vm.max(axis=1),
                # Rounding at a limit that the others keep to must not decide between sizes.
                "excess_pu": np.where(is_settled, np.minimum(excess_pu, 0), excess_pu),
                "is_unsure": self._others_respond & ~is_settled & (excess_pu <= 0),
            }

    def figures(
        self,
        unit: int,
        at: Array,
        size_mw: Array,
        rows: Array | None = None,
        weight: Array | None = None,
    ) -> dict[str, Array]:
        """For `unit` with `size_mw` at each of the buses `at`, beside the others that are placed.
        Over all snapshots, or these `rows`. `worst` is the row that is nearest to a limit."""
        if rows is None or weight is None:
            rows, weight = np.arange(len(self.scenes.weight)), self.scenes.weight
        at_once = max(1, _VALUES_AT_ONCE // len(rows))
        spans = (slice(start, start + at_once) for start in range(0, len(at), at_once))
        parts = [self._expected(unit, at[k], size_mw[k], rows, weight) for k in spans]
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def _expected(
        self, unit: int, at: Array, size_mw: Array, rows: Array, weight: Array
    ) -> dict[str, Array]:
        found = self._by_snapshot(unit, at, size_mw, rows)
        with np.errstate(all="ignore"):
            ratios = [
                np.where(np.abs(base := self._base[name][:, rows]) > 1e-12, found[name] / base, 1.0)
                for name in ("loss_mw", "loss_mvar", "vsi")
            ]
        found["imo"] = np.tensordot(self._weights, ratios, 1)
        extreme: dict[str, Callable[..., Array]] = {
            "lowest_vm_pu": np.min,
            "highest_vm_pu": np.max,
            "excess_pu": np.max,
            "is_unsure": np.any,
        }
        return {
            **{k: extreme[k](v, axis=1) if k in extreme else v @ weight for k, v in found.items()},
            "worst": rows[np.nan_to_num(found["excess_pu"], nan=np.inf).argmax(axis=1)],
        }
