"""Saves one network, and adds its power flow to voltages.json. Run under each older pandapower."""

import json
from pathlib import Path

import pandapower as pp

net = pp.create_empty_network(add_stdtypes=False)
for kv in (110, 20, 10, 20):
    pp.create_bus(net, kv)
pp.create_poly_cost(net, pp.create_ext_grid(net, 0), "ext_grid", 50)
tap = {"tap_side": "hv", "tap_neutral": 0, "tap_min": -2, "tap_max": 2}
pp.create_transformer_from_parameters(
    net, 0, 1, 15, 110, 20, 0.3, 6, 0, 0,
    tap_pos=-1, tap_step_percent=2, tap_phase_shifter=True, **tap,
)  # fmt: skip
pp.create_transformer3w_from_parameters(
    net, 0, 1, 2, 110, 20, 10, 60, 40, 20, 10, 10, 10, 0.3, 0.3, 0.3, 0, 0,
    tap_pos=1, tap_step_percent=1.5, **tap,
)  # fmt: skip
pp.create_line_from_parameters(net, 1, 3, 4, 0.3, 0.35, 200, 0.3)
for bus, p_mw in ((1, 30), (2, 5), (3, 2)):
    pp.create_load(net, bus, p_mw, p_mw / 4)
if hasattr(getattr(pp, "control", None), "create_trafo_characteristics"):
    pp.control.create_trafo_characteristics(net, "trafo", 0, "vk_percent", [-2, 0, 2], [8, 6, 5])

names = [f"{pp.__version__}.json", f"{pp.__version__}.xlsx"]
pp.to_json(net, names[0])
pp.to_excel(net, names[1])
pp.runpp(net, calculate_voltage_angles=True, tolerance_mva=1e-10, numba=False)
path = Path("voltages.json")
voltages = json.loads(path.read_text()) if path.exists() else {}
voltages.update(dict.fromkeys(names, net.res_bus[["vm_pu", "va_degree"]].T.to_numpy().tolist()))
path.write_text(json.dumps(voltages, indent=1) + "\n")
