"""DC days that PyPSA can state too. benchmarks/pypsa_reference.py clears them with it."""

import market

LOAD_PU = [0.62, 0.55, 0.7, 0.93, 1.0, 0.97, 0.85, 0.68]


def storage_and_ramps():
    case = market.load("case118_ieee").configure(model="dc").configure("horizon", load_pu=LOAD_PU)
    units = case.generators
    case = case.replace(
        generators=units.assign(
            ramp_up_mw_h=0.3 * units["p_max_mw"], ramp_down_mw_h=0.25 * units["p_max_mw"]
        )
    )
    store = {
        "charge_max_mw": 90,
        "discharge_max_mw": 120,
        "energy_max_mwh": 300,
        "wear_usd_mwh": 0.2,
    }
    store |= {"charge_efficiency": 0.98, "discharge_efficiency": 0.97}
    return case.add("storage", bus=42, energy_initial_mwh=50, energy_final_mwh=80, **store).add(
        "storage", bus=103, **store
    )


def n_minus_1():
    case = market.load("rts24-day-ahead").replace(reserves=None, horizon={"load_pu": LOAD_PU[2:5]})
    return case.update(
        "generators",
        case.generators.index,
        cost_usd_mw2h=0,
        cost_usd_h=0,
        ramp_up_mw_h=None,
        ramp_down_mw_h=None,
    )


DAYS = {"storage_and_ramps": storage_and_ramps, "n_minus_1": n_minus_1}
