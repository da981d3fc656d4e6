"""A participant's legs: the pairs of nodes, or a node and ground, that it trades across."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np

from scenarios.case.circuit.circuit import DEAD, FLOATING, GROUND, NEUTRAL, PHASE, Circuit
from scenarios.case.table import Array, Table
from scenarios.errors import listing, suggest

Leg = tuple[int, int]
CONNECTIONS = ("wye", "delta", "open-delta")
MOST_LEGS = 3


class ConnectionFault(Exception):
    """Its arguments are the problem and the remedy."""


def numbered_legs(numbers: list[int], connection: str, returns: bool) -> list[Leg]:
    """By node numbers, 0 being ground. With `returns`, a wye's last number is its neutral."""
    if connection == "wye":
        *phases, neutral = numbers if returns else [*numbers, 0]
        return [(phase, neutral) for phase in phases]
    closes = connection == "delta" and len(numbers) > 2
    return list(pairwise([*numbers, *numbers[:closes]]))


def legs_of(circuit: Circuit, bus: Any, nodes: str, connection: str) -> tuple[Leg, ...]:
    """By node positions, each in the order that names it."""
    if (key := (bus, nodes, connection)) not in circuit.known_legs:
        circuit.known_legs[key] = _legs(circuit, *key)
    legs: tuple[Leg, ...] = circuit.known_legs[key]
    return legs


def _legs(circuit: Circuit, bus: Any, nodes: str, connection: str) -> tuple[Leg, ...]:
    if connection and connection not in CONNECTIONS:
        raise ConnectionFault(f"connection is {connection!r}", suggest(connection, CONNECTIONS))
    roles = circuit.nodes["role"]
    at = {n: node for n, node in circuit.nodes_of.get(bus, {}).items() if roles[node] != DEAD}
    phases = sorted(number for number, node in at.items() if roles[node] != NEUTRAL)
    words = nodes.split(".") if nodes else list(map(str, phases))
    numbers = [int(word) if word.isascii() and word.isdigit() else -1 for word in words]
    if not phases:
        raise ConnectionFault(f"no phase of the source reaches bus {bus}", "Choose another bus")
    if not set(numbers) <= {0, *at}:
        problem = f"its nodes are {nodes}, and bus {bus} has {listing(sorted(at))}"
        raise ConnectionFault(problem, f"Write, say, {bus}.{phases[0]}")
    returns = len(numbers) > MOST_LEGS or (len(numbers) > 1 and numbers[-1] not in phases)
    if not connection:
        is_pair = len(numbers) == 2 and bool(nodes)
        floats = roles[at[phases[0]]] == FLOATING and len(numbers) > 1
        connection = "delta" if (is_pair or floats) and not returns else "wye"
    legs = numbered_legs(numbers, connection, returns)
    is_sound = all(a in phases or b in phases for a, b in legs) and 0 < len(legs) <= MOST_LEGS
    if not is_sound or len(set(numbers)) < len(numbers):
        problem = f"nodes {'.'.join(words)} of bus {bus} make no {connection}"
        raise ConnectionFault(problem, "Give up to three phases, each once; a delta needs two")
    return tuple((at[a], at.get(b, GROUND)) for a, b in (_in_order(*leg, phases) for leg in legs))


def _in_order(a: int, b: int, phases: list[int]) -> Leg:
    """A phase first; and of two phases 1.2, 2.3 or 3.1."""
    if a in phases and b in phases:
        return (3, 1) if {a, b} == {1, 3} else (min(a, b), max(a, b))
    return (a, b) if a in phases else (b, a)


def has_no_return(circuit: Circuit, legs: tuple[Leg, ...]) -> bool:
    return any(head == GROUND and circuit.nodes["role"][tail] != PHASE for tail, head in legs)


def leg_ends(circuit: Circuit, rows: Table) -> tuple[Array, Table]:
    """For each leg of `rows`, the position of its row; and its `tail` and `head`."""
    stated = zip(*(rows[name].tolist() for name in ("bus", "nodes", "connection")), strict=True)
    legs = [(row, *leg) for row, own in enumerate(stated) for leg in legs_of(circuit, *own)]
    owner, tail, head = np.array(legs, dtype=np.intp).reshape(-1, 3).T
    return owner, Table({"tail": tail, "head": head})


def nominal_pu(circuit: Circuit, legs: Table) -> Array:
    """The voltage across each when its bus is at 1 p.u."""
    nodes, tail, head = circuit.nodes, legs["tail"], legs["head"]
    is_pair = (head != GROUND) & (nodes["role"][head] != NEUTRAL)
    return np.where(is_pair, nodes["to_phase_pu"][tail], nodes["to_ground_pu"][tail])
