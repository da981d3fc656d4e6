"""Clear the days of tests/day_cases.py with PyPSA, and store its answers for the tests.

python -m benchmarks.pypsa_reference
"""

import logging

import numpy as np
import pandas as pd
import pypsa

from tests.day_cases import DAYS
from tests.helpers import DATA


def as_pypsa(case):
    """Without phase shifts, shunts, angle limits and constant costs."""
    network, profile = pypsa.Network(), np.array(case.horizon.load_pu or [1.0])
    network.set_snapshots(range(len(profile)))
    network.add("Bus", case.buses.index.astype(str))
    lines, loads, units = (
        rows[rows["in_service"]] for rows in (case.branches, case.loads, case.generators)
    )
    ends = {"bus0": lines["from_bus"].astype(str), "bus1": lines["to_bus"].astype(str)}
    reactance = lines["x_pu"] * lines["tap_ratio"]
    network.add("Line", lines.index, **ends, x=reactance, s_nom=lines["rating_mva"])
    demand = pd.DataFrame(np.outer(profile, loads["p_mw"]), columns=loads.index)
    network.add("Load", loads.index, bus=loads["bus"].astype(str), p_set=demand)
    size = units[["p_min_mw", "p_max_mw"]].abs().max(axis=1)
    units, size = units[size > 0], size[size > 0]
    ramps = {f"ramp_limit_{way}": units[f"ramp_{way}_mw_h"] / size for way in ("up", "down")}
    network.add(
        "Generator",
        units.index,
        bus=units["bus"].astype(str),
        p_nom=size,
        p_min_pu=units["p_min_mw"] / size,
        p_max_pu=units["p_max_mw"] / size,
        marginal_cost=units["cost_usd_mwh"],
        **{name: share.where(np.isfinite(share)) for name, share in ramps.items()},
    )
    for id_, store in case.storage.iterrows():
        size = store["discharge_max_mw"]
        network.add(
            "StorageUnit",
            id_,
            bus=str(store["bus"]),
            p_nom=size,
            p_min_pu=-store["charge_max_mw"] / size,
            max_hours=store["energy_max_mwh"] / size,
            efficiency_store=store["charge_efficiency"],
            efficiency_dispatch=store["discharge_efficiency"],
            marginal_cost=store["wear_usd_mwh"],
            cyclic_state_of_charge=bool(np.isnan(store["energy_initial_mwh"])),
            state_of_charge_initial=np.nan_to_num(store["energy_initial_mwh"]),
            state_of_charge_set=pd.Series(
                [np.nan] * (len(profile) - 1) + [store["energy_final_mwh"]]
            ),
        )
    return network


def main():
    logging.disable(logging.WARNING)
    (DATA / "pypsa").mkdir(exist_ok=True)
    for name, make in DAYS.items():
        case = make()
        network = as_pypsa(case)
        if case.settings.n_minus_1:  # B11 is the only line to bus 7
            network.optimize.optimize_security_constrained(
                branch_outages=network.lines.index.drop("B11"), log_to_console=False
            )
        else:
            network.optimize(log_to_console=False)
        prices = network.buses_t.marginal_price.round(7).assign(
            objective=round(network.objective, 6)
        )
        prices.to_csv(DATA / "pypsa" / f"{name}.csv", index=False)
    print("PyPSA", pypsa.__version__)


if __name__ == "__main__":
    main()
