"""Many power flows of one feeder at once, by the fixed point V = V⁰ + Z·conj(S/V) and its adjoint.

Arrays have one row per snapshot, and are fastest in column-major order. Z is never formed.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import sparse

from models.network import Network
from models.physics import ac_flows_mva, branch_use_mva
from models.powerflow.newton import PowerFlow
from models.powerflow.sweeps import ManySolves
from scenarios.case.table import Array

_MOST_STEPS, _SETTLED = 80, 1e-9


def _fixed_point(update: Callable[[Array], Array], start: Array) -> Array:
    """A snapshot that does not settle becomes NaN."""
    values, step = start, np.zeros(len(start))
    with np.errstate(all="ignore"):
        for steps_left in reversed(range(_MOST_STEPS)):
            values, previous = update(values), values
            # While one of the first few still moves, there is no need to look at them all.
            if steps_left and np.abs(values[:8] - previous[:8]).max() > _SETTLED:
                continue
            previous -= values
            parts = np.ascontiguousarray(previous.T).view(float)
            squares = np.einsum("ij,ij->j", parts, parts)
            step = squares[::2] + squares[1::2]
            if not (step > _SETTLED**2).any():
                break
    values[~(step <= _SETTLED**2)] = np.nan
    return values


class BatchFlow:
    """For one island, whose reference is the source. Powers are in MVA."""

    def __init__(self, network: Network) -> None:
        self.network, self.single = network, PowerFlow(network)
        (self.source,) = network.references
        # With the source's row and column replaced by the identity, one solve covers all buses.
        admittance, size = self.single.admittance, len(network.buses)
        self._is_free = (np.arange(size) != self.source) * 1.0
        free = sparse.diags_array(self._is_free)
        grounded = free @ admittance @ free + sparse.diags_array(1 - self._is_free)
        self._solves = ManySolves(grounded), ManySolves(grounded.T)
        from_source = admittance[:, [self.source]].toarray().T
        phase = np.exp(1j * np.radians(network.buses["va_start_deg"][self.source]))
        self._no_load = phase * (1 - self._is_free - self._through_z(from_source))  # at 1 p.u.
        self._to_source = admittance[[self.source]].toarray()

    def _through_z(self, currents: Array, transposed: bool = False) -> Array:
        currents[:, self.source] = 0
        return self._solves[transposed](currents)

    def _at_buses(self, by_load: Array) -> Array:
        return self.network.by_bus(self.network.loads["at"], by_load)

    def solve(
        self, demand: Array, injection: Array, source_pu: Array | float, start: Array | None = None
    ) -> Array:
        """Complex voltages; `demand` is by load at 1 p.u., and `injection` by bus."""
        loads, per_mva = self.single.loads, 1 / self.network.base_mva
        constant = (injection - self._at_buses(demand)) * per_mva
        no_load = (self._no_load.T * source_pu).T

        def update(voltage: Array) -> Array:
            net = constant
            if loads.follows_voltage:
                net = (injection - self._at_buses(loads.drawn(demand, np.abs(voltage)))) * per_mva
            current = np.reciprocal(voltage)
            current *= net
            voltage = self._through_z(np.conjugate(current, out=current))
            voltage += no_load
            return voltage

        start = np.broadcast_to(no_load, constant.shape) if start is None else start
        return _fixed_point(update, np.array(start, order="F"))

    def moves(
        self, voltage: Array, demand: Array, outflow: Array, injected: Array, raised: Array
    ) -> Array:
        """The voltages' derivatives, as snapshots × controls × buses. Each control adds a row of
        `injected` to the buses and an entry of `raised` to the source's voltage, both in p.u."""
        per_mva, inverse = 1 / self.network.base_mva, np.reciprocal(voltage)

        def for_each_control(by_snapshot: Array) -> Array:
            return np.tile(by_snapshot.T, len(injected)).T

        def for_each_snapshot(by_control: Array) -> Array:
            return np.repeat(by_control.T, len(voltage), axis=1).T

        feedback = for_each_control(outflow * -per_mva * inverse * inverse)
        direct = self._through_z((for_each_snapshot(injected) * for_each_control(inverse)).conj())
        direct += for_each_snapshot(raised[:, None] * self._no_load)
        if follows_voltage := self.single.loads.follows_voltage:
            slope = for_each_control(self.load_slopes(voltage, demand) * -per_mva * inverse)
            direction = for_each_control(voltage.conj() / np.abs(voltage))

        def update(moves: Array) -> Array:
            current = moves * feedback
            if follows_voltage:
                current += (moves * direction).real * slope
            moves = self._through_z(np.conjugate(current, out=current))
            moves += direct
            return moves

        moves = _fixed_point(update, direct.copy(order="F"))
        return np.ascontiguousarray(moves.reshape(len(injected), *voltage.shape).swapaxes(0, 1))

    def load_slopes(self, voltage: Array, demand: Array) -> Array:
        """By bus, in MVA per p.u. of voltage."""
        return self._at_buses(self.single.loads.slope(demand, np.abs(voltage)))

    def marginal(
        self,
        voltage: Array,
        demand: Array,
        outflow: Array,
        worth: Array | complex = 1,
        pull: Array | float = 0.0,
        of_loss: bool = False,
    ) -> Array:
        """What one more MW (real part) or MVAr (imaginary part) of demand at each bus adds to
        Re(conj(worth) · the source's power + pull · the voltages); with `of_loss`, less what other
        loads then drop."""
        per_mva, inverse = 1 / self.network.base_mva, np.reciprocal(voltage)
        feedback = outflow * -per_mva * inverse * inverse
        pull = pull + (self._to_source.T * (worth * voltage[:, [self.source]].conj()).T).T
        follows_voltage = self.single.loads.follows_voltage
        if follows_voltage:
            slope = -self.load_slopes(voltage, demand) * per_mva
            direction = voltage.conj() / np.abs(voltage)
            pull = pull + of_loss * slope.real * direction
            slope = np.conj(slope / voltage)

        def update(adjoint: Array) -> Array:
            total = adjoint.conj()
            total *= feedback
            total += pull
            if follows_voltage:
                total += (adjoint * slope).real * direction
            return self._through_z(total, transposed=True)

        marginal: Array = _fixed_point(update, voltage.conj() * (-worth * self._is_free))
        marginal *= -inverse.conj()
        marginal[:, [self.source]] = worth
        return marginal

    def excess_pu(self, voltage: Array) -> Array:
        """By how much each snapshot passes its tightest network limit; negative where it does not.
        The source's own voltage is taken as given."""
        network, vm = self.network, np.abs(voltage)
        buses, branches = network.buses, network.branches
        beyond = np.maximum(buses["vm_min_pu"] - vm, vm - buses["vm_max_pu"])
        beyond[:, self.source] = -np.inf
        excess: Array = beyond.max(axis=1)
        if np.isfinite(branches["rating_mva"]).any():
            used = branch_use_mva(network, vm, *ac_flows_mva(network, voltage))
            excess = np.maximum(
                excess, (used - branches["rating_mva"]).max(axis=1) / network.base_mva
            )
        tightest: Array = np.maximum(excess, self.angle_excess_rad(voltage))
        return tightest

    def angle_excess_rad(self, voltage: Array) -> Array:
        branches = self.network.branches
        low, high = np.radians(branches["angle_min_deg"]), np.radians(branches["angle_max_deg"])
        if not (np.isfinite(low).any() or np.isfinite(high).any()):
            return np.full(len(voltage), -np.inf)
        shift = np.radians(branches["shift_deg"])
        across = shift + np.angle(
            voltage[:, branches["from_at"]] / voltage[:, branches["to_at"]] * np.exp(-1j * shift)
        )
        excess: Array = np.maximum(low - across, across - high).max(axis=1)
        return excess
