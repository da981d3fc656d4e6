"""Who gets the saving on losses, for one given dispatch. Every branch keeps the surplus at zero."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from market.pricing.rules.profit_share.scales import trace_mw
from models.network import Network
from scenarios.case.table import Array, divided

# Weights of mixed sign that nearly cancel would move large sums between the DGs.
_LEAST_NET_WEIGHT = 0.1
_ROUNDING = 1e-12  # of the loss: a smaller share is none


@dataclass(frozen=True)
class Shares:
    """`open_cases` maps each warning to where it applies. Bus arrays repeat an island's value."""

    bus_price: Array
    generator_price: Array
    load_price: Array
    billed_mw: Array
    saving_usd_h: Array
    has_consumers: Array
    open_cases: dict[str, Array]


@dataclass(frozen=True)
class Flows:
    """With the DGs: each bus's loss share, each unit's output, each load, each bus's net demand."""

    after: Array
    output_mw: Array
    load_mw: Array
    net_mw: Array


@dataclass(frozen=True)
class Trial:
    """A dispatch that the search for an equilibrium tries. Arrays are by bus, but for `load_mw`."""

    after: Array
    share_per_mw: Array
    load_mw: Array
    net_mw: Array
    dg_mw: Array  # the output of the DGs that run
    has_dg: Array  # whether any does


class Tariff(NamedTuple):
    """By bus, a running DG's price is base + pool / divisor. Each part is smooth in the outputs.

    A rule may switch between two formulas. It takes the first where `switch` is positive, and
    the second where it is not. It is NaN where the two are the same.
    """

    base_usd_mwh: Array
    pool_usd_h: Array
    divisor_mw: Array
    switch: Array


def is_dg(network: Network) -> Array:
    return ~network.at_reference(network.generators)


def is_running(network: Network, output_mw: Array, load_mw: Array) -> Array:
    """By generator: whether it is a DG that produces."""
    least_mw = trace_mw(network, load_mw)[..., network.generators["at"]]
    running: Array = is_dg(network) & (output_mw > least_mw)
    return running


def _consumed_mw(network: Network, before: Array, load_mw: Array) -> Array:
    consumed = network.by_bus(network.loads["at"], np.maximum(load_mw, 0))
    return np.where(consumed + before > 0, consumed, 0)


def _has_share(network: Network, before: Array, consumer: Array) -> Array:
    has_share: Array = consumer & (before > _ROUNDING * network.island_total(np.abs(before)))
    return has_share


def _weights(
    network: Network, before: Array, after: Array, consumer: Array, has_share: Array
) -> Array:
    """φ, for a DG at each bus."""
    total = network.island_total
    average_share = divided(total(before), total(consumer * 1.0), 0)
    return divided(before - after, np.where(has_share, before, average_share), 0)


def saving_tariff(
    network: Network, gamma: Array, before: Array, trial: Trial, is_first: Array
) -> Tariff:
    """The DGs' prices of `share_saving`. A saving is divided by weight where `is_first` and the
    weights allow it, and by output elsewhere."""
    total, saved_mw = network.island_total, network.island_total(before - trial.after)
    consumer = _consumed_mw(network, before, trial.load_mw) > 0
    weight = _weights(network, before, trial.after, consumer, _has_share(network, before, consumer))
    net, gross = total(weight * trial.has_dg), total(np.abs(weight) * trial.has_dg)
    pool = network.settings.dg_share * gamma * saved_mw * (total(trial.has_dg * 1.0) > 0)
    # The first formula is carried only a little way past the switch, as it has a pole at net = 0.
    by_weight = is_first & (saved_mw >= 0) & (net >= _LEAST_NET_WEIGHT / 2 * gross)
    part = divided(weight, net, 0)
    return Tariff(
        base_usd_mwh=gamma + ~by_weight * divided(pool, total(trial.dg_mw), 0),
        pool_usd_h=by_weight * pool * part,
        divisor_mw=trial.dg_mw,
        switch=np.where(saved_mw >= 0, divided(net, gross, 1) - _LEAST_NET_WEIGHT, np.nan),
    )


def share_saving(
    network: Network, gamma: Array, before: Array, after: Array, output_mw: Array, load_mw: Array
) -> Shares:
    """`gamma` is the reference price at each bus; `before` and `after` are the buses' loss
    shares without and with the DGs. Arrays may have a leading axis of snapshots."""
    total, unit_at, load_at = network.island_total, network.generators["at"], network.loads["at"]
    running = is_running(network, output_mw, load_mw)
    dg_mw = network.by_bus(unit_at, np.where(running, output_mw, 0))
    consumed = _consumed_mw(network, before, load_mw)
    consumer = consumed > 0
    saved_mw, all_dg_mw, all_consumed_mw = total(before - after), total(dg_mw), total(consumed)
    saving = gamma * saved_mw
    omega = np.where(all_dg_mw > 0, network.settings.dg_share, 0.0)

    has_share = _has_share(network, before, consumer)
    weight = np.where(dg_mw > 0, _weights(network, before, after, consumer, has_share), 0)
    net_weight = total(weight)
    by_weight = (saved_mw >= 0) & (net_weight > _LEAST_NET_WEIGHT * total(abs(weight)))
    part = np.where(by_weight, divided(weight, net_weight, 0), divided(dg_mw, all_dg_mw, 0))
    premium = divided(omega * saving * part, dg_mw, 0)

    for_losses = gamma * (before - (1 - omega) * (before - after))
    unclaimed = total(np.where(consumer, 0, for_losses))
    bill = gamma * consumed + for_losses + unclaimed * divided(consumed, all_consumed_mw, 0)
    price = np.where(consumer, divided(bill, consumed + before, 0), gamma)
    pays = consumer[..., load_at] & (load_mw > 0)
    with_dg = all_dg_mw > 0
    return Shares(
        bus_price=price,
        generator_price=gamma[..., unit_at] + np.where(running, premium[..., unit_at], 0),
        load_price=np.where(pays, price[..., load_at], gamma[..., load_at]),
        billed_mw=load_mw * np.where(pays, 1 + divided(before, consumed, 0)[..., load_at], 1),
        saving_usd_h=saving,
        has_consumers=all_consumed_mw > 0,
        open_cases={
            "A DG stands at a bus with no loss share of its own, so its weight is measured "
            "against the average consumer bus's share.": by_weight & (dg_mw > 0) & ~has_share,
            "The DGs raise the losses. They bear their share of that cost in proportion to "
            "their output.": with_dg & (saved_mw < 0),
            "The DGs' weights add up to nothing or nearly so, and their share is divided in "
            "proportion to output instead.": with_dg & (saved_mw >= 0) & ~by_weight,
            "Money is due at a bus with no consumer. It is spread over the island's consumers "
            "in proportion to their load.": ~consumer
            & (abs(for_losses) > trace_mw(network, load_mw) * abs(gamma)),
        },
    )
