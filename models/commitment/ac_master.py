"""The master problem of the AC repair: which untried schedule looks cheapest on the AC network.

It is the commitment model with reactive power, its costs, a loss at each bus, and the cuts of
every trial so far. It only proposes: a schedule counts once the AC equations have dispatched it.
"""

from __future__ import annotations

import numpy as np
from scipy import ndimage, sparse

from models.commitment.ac_trial import ACTIVE_POWERS, Cuts, Trial
from models.commitment.program import CommitmentProgram
from models.nlp.mixed import WHOLE, Goal, Outer
from scenarios.case.curves import Curves, has_curve
from scenarios.case.table import Array

_FIRST_TANGENTS, _MOST_NODES, _MOST_NODES_NEAR = 9, 500, 50
# A bus may lose this many times the most that it has lost in any trial.
_LOSS_MARGIN = 3.0


class Master:
    """`surcharge_usd` is added to the cost of each unit-period that is on."""

    def __init__(self, program: CommitmentProgram, surcharge_usd: Array) -> None:
        self._program, self._outer, network = program, Outer(program.mixed), program.network
        self._status = program.status.ravel()
        self._outer.set_cost(self._status, program.mixed.cost[self._status] + surcharge_usd.ravel())
        # By generator: the column of its status. One that cannot switch has a constant 1.
        self._on = np.repeat(self._add_columns(np.ones(1), np.ones(1)), len(network.generators))
        self._on[program.fleet.rows] = program.status
        self._qg = self._add_reactive_output()
        active = np.concatenate([*map(program.columns, ACTIVE_POWERS)])
        lines, units = network.dc_lines, network.generators
        terminal_limits_pu = [
            self._pu(np.append(lines[f"q_from_{side}_mvar"], lines[f"q_to_{side}_mvar"]))
            for side in ("min", "max")
        ]
        # The columns of the cuts, and the greatest size that each can have.
        self._powers = np.concatenate([active, self._qg, self._add_columns(*terminal_limits_pu)])
        limits_pu = [
            [program.mixed.x_lower[active], program.mixed.x_upper[active]],
            [self._pu(units["q_min_mvar"]), self._pu(units["q_max_mvar"])],
            terminal_limits_pu,
        ]
        self._largest_pu = np.abs(np.hstack(limits_pu)).max(axis=0).clip(max=program.far)
        self._add_reactive_costs()

        balances = program.rows("p_balance")
        self._most_loss_pu = zeros = np.zeros(len(balances))
        entries = sparse.csr_array((zeros + 1, (np.arange(len(balances)), balances)))
        self._loss = self._outer.add_columns(zeros, zeros, zeros, entries)
        self._doubtful_rows: list[int] = []
        self._trials: list[Trial] = []
        self._is_widened = False

    def _pu(self, power: Array) -> Array:
        far = self._program.far
        return np.asarray(np.clip(power / self._program.network.base_mva, -far, far))

    def _add_columns(self, lower: Array, upper: Array) -> Array:
        return self._outer.add_columns(np.zeros(len(lower)), lower, upper)

    def _add_at_most_zero(self, *terms: tuple[Array | float, Array]) -> None:
        """Rows Σ coefficient·variable ≤ 0. A term has a coefficient and a column by row."""
        if not (count := len(terms[0][1])):
            return
        values = np.concatenate([np.broadcast_to(factor, count) for factor, _ in terms])
        at = np.tile(np.arange(count), len(terms)), np.concatenate([term[1] for term in terms])
        matrix = sparse.csr_array((values, at))
        self._outer.add_rows(matrix, np.full(count, -np.inf), np.zeros(count))

    def _add_reactive_output(self) -> Array:
        """Within its limits and capability curve while a unit is on, and 0 while it is off."""
        units, on, pg = self._program.network.generators, self._on, self._program.columns("pg")
        low, high = self._pu(units["q_min_mvar"]), self._pu(units["q_max_mvar"])
        qg = self._add_columns(low.clip(max=0), high.clip(min=0))
        for sign, side, limit in ((-1, "min", low), (1, "max", high)):
            self._add_at_most_zero((sign, qg), (-sign * limit, on))
            p1, p2, q1, q2 = corners = np.array(
                [
                    units[name]
                    for name in ("pc1_mw", "pc2_mw", f"qc1_{side}_mvar", f"qc2_{side}_mvar")
                ]
            )
            has = np.isfinite(corners).all(axis=0)
            slope = (q2[has] - q1[has]) / (p2[has] - p1[has])
            offset = (q1[has] - slope * p1[has]) / self._program.network.base_mva
            self._add_at_most_zero(
                (sign, qg[has]), (-sign * slope, pg[has]), (-sign * offset, on[has])
            )
        return qg

    def _add_reactive_costs(self) -> None:
        """Each is a variable above the curve's tangents, in p.u. of power and of the price unit."""
        network, units = self._program.network, self._program.network.generators
        self._priced = np.flatnonzero(has_curve(units, "q_cost") | (units["q_cost_usd_h"] != 0))
        units = units.take(self._priced)
        self._q_curves, endless = Curves.of(units, "q_cost"), np.full(len(units), np.inf)
        self._q_cost = self._outer.add_columns(
            units["weight"] * network.base_mva * self._program.price_unit, -endless, endless
        )
        low, high = (self._pu(units[f"q_{side}_mvar"]) for side in ("min", "max"))
        for q_mvar in np.linspace(low, high, _FIRST_TANGENTS) * network.base_mva:
            self._add_tangents(q_mvar)

    def _add_tangents(self, q_mvar: Array) -> None:
        slope, price_unit = self._q_curves.slope_usd_mwh(q_mvar), self._program.price_unit
        at_zero = self._q_curves.value_usd_h(q_mvar) - slope * q_mvar
        self._add_at_most_zero(
            (slope / price_unit, self._qg[self._priced]),
            (at_zero / price_unit / self._program.network.base_mva, self._on[self._priced]),
            (-1, self._q_cost),
        )

    def learn(self, trial: Trial) -> None:
        self._add_tangents(trial.q_mvar[self._priced])
        self._add_cuts(trial.cuts, ~trial.cuts.is_doubtful)
        if self._is_widened:
            self._add_cuts(trial.cuts, trial.cuts.is_doubtful, only_with=trial.is_on)
            return
        self._trials.append(trial)
        self._doubtful_rows += self._add_cuts(trial.cuts, trial.cuts.is_doubtful).tolist()
        most_pu = np.maximum(self._most_loss_pu, _LOSS_MARGIN * self._pu(trial.loss_mw))
        self._outer.set_bounds(self._loss, np.zeros(len(most_pu)), most_pu)
        self._most_loss_pu = most_pu

    def _add_cuts(self, cuts: Cuts, chosen: Array, only_with: Array | None = None) -> Array:
        """Returns their rows. Given a schedule, each cut holds `only_with` the units that this
        has on in the cut's period: any other status there lifts it by a big M."""
        matrix, upper, columns = cuts.matrix[chosen], cuts.upper[chosen], self._powers
        if only_with is not None:
            big_m = (abs(matrix) @ self._largest_pu - upper).clip(0)
            signs = np.where(only_with, 1.0, -1.0)
            by_period = sparse.block_diag(signs[:, None], format="csr")[cuts.period[chosen]]
            matrix = sparse.hstack([matrix, sparse.diags_array(big_m) @ by_period])
            upper = upper + big_m * only_with.sum(axis=1)[cuts.period[chosen]]
            columns = np.append(columns, self._status)
        entries, shape = matrix.tocoo(), (len(upper), columns.max() + 1)
        rows = sparse.csr_array((entries.data, (entries.row, columns[entries.col])), shape)
        return self._outer.add_rows(rows, np.full(len(upper), -np.inf), upper)

    def exclude(self, is_on: Array) -> None:
        """A no-good cut: at least one unit-period must differ from this schedule."""
        signs = np.where(is_on.ravel(), -1.0, 1.0)
        row = sparse.csr_array((signs, (np.zeros(len(signs), dtype=np.intp), self._status)))
        self._outer.add_rows(row, np.array([1.0 - is_on.sum()]), np.array([np.inf]))

    def widen(self) -> None:
        """Give up what may exclude a schedule that the AC network can carry: the DC network, and
        each doubtful cut, except with the units on that gave it."""
        self._is_widened, endless = True, np.full(len(self._loss), np.inf)
        self._outer.set_bounds(self._loss, -endless, endless)
        self._outer.drop_rows(np.array(self._doubtful_rows, dtype=np.intp))
        for trial in self._trials:
            self._add_cuts(trial.cuts, trial.cuts.is_doubtful, only_with=trial.is_on)

    def estimate_usd(self, is_on: Array) -> float:
        """Infinite if the schedule has been tried, or breaks a cut or a rule of its units."""
        lower, upper = (bound.ravel() for bound in self._program.fleet.status_bounds)
        if ((is_on.ravel() < lower) | (is_on.ravel() > upper)).any():
            return np.inf
        self._outer.set_bounds(self._status, is_on.ravel(), is_on.ravel())
        answer = self._outer.relaxed()
        self._outer.set_bounds(self._status, lower, upper)
        return answer.cost if answer else np.inf

    def propose(self, gap: float, below_usd: float, near: Array | None) -> Array | None:
        """The schedule with the least estimate, to within `gap`, if that is below a cost.

        Given a schedule to stay `near`, it searches only where that and the relaxation disagree
        (RINS). It looks further only if nothing there is feasible and there is no cost to beat.
        """
        relaxed, status = self._outer.relaxed(), self._program.status
        if relaxed is None or relaxed.bound >= below_usd:
            return None
        fixings: list[tuple[Array, Array] | None] = [None]
        if near is not None:
            differs = np.abs(relaxed.x[status] - near) > WHOLE
            periods = ndimage.binary_dilation(differs, np.ones((3, 1)))
            units = np.broadcast_to(differs.any(axis=0), near.shape)
            fixings = [(status[~is_free], near[~is_free]) for is_free in (periods, units)]
            fixings = [*fixings, None] if below_usd == np.inf else fixings[:1]
        for fixed in fixings:
            goal = Goal(gap, most_nodes=_MOST_NODES_NEAR if fixed else _MOST_NODES)
            if answer := self._outer.searched(self._status, goal, fixed=fixed)[0]:
                self._outer.refine(answer.x)
                estimate_usd = answer.cost if fixed else answer.bound
                return answer.x[status] > 0.5 if estimate_usd < below_usd else None
        return None
