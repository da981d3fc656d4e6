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
    network, profile = pypsa.Network(), np.array(case.horizon.load_pu)
    network.set_snapshots(range(len(profile)))
    network.add("Bus", case.buses.index.astype(str))
    for id_, line in case.branches.iterrows():
        ends = {"bus0": str(line["from_bus"]), "bus1": str(line["to_bus"])}
        network.add(
            "Line", id_, **ends, x=line["x_pu"] * line["tap_ratio"], s_nom=line["rating_mva"]
        )
    for id_, load in case.loads.iterrows():
        network.add("Load", id_, bus=str(load["bus"]), p_set=pd.Series(load["p_mw"] * profile))
    for id_, unit in case.generators.query("p_max_mw > 0").iterrows():
        size = unit["p_max_mw"]
        ramps = {f"ramp_limit_{way}": unit[f"ramp_{way}_mw_h"] / size for way in ("up", "down")}
        ramps = {name: share for name, share in ramps.items() if np.isfinite(share)}
        offer = {
            "p_nom": size,
            "p_min_pu": unit["p_min_mw"] / size,
            "marginal_cost": unit["cost_usd_mwh"],
        }
        network.add("Generator", id_, bus=str(unit["bus"]), **offer, **ramps)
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
