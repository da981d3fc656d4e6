"""Taps at a star point, against a network of two-winding transformers; older characteristics."""

import copy

import numpy as np
import pytest

import market

pp = pytest.importorskip("pandapower")
characteristic = pytest.importorskip("pandapower.control.util.characteristic")
pytestmark = pytest.mark.filterwarnings("ignore")

KV = {"hv": 110, "mv": 20, "lv": 10}
BUS = {"hv": 0, "mv": 1, "lv": 2}


@pytest.fixture(scope="module")
def three_buses():
    net = pp.create_empty_network()
    pp.create_buses(net, 3, list(KV.values()))
    pp.create_poly_cost(net, pp.create_ext_grid(net, 0), "ext_grid", 50)
    pp.create_transformer_from_parameters(net, 0, 1, 15, 110, 20, 0.3, 6, 0, 0)
    pp.create_loads(net, [1, 2], [30, 5], [8, 1])
    return net


@pytest.fixture
def net(three_buses):
    return copy.deepcopy(three_buses)


def add_three_windings(net, **tap):
    """Each winding has a vk of 5% and a vkr of 0.15%."""
    sizes = (*KV.values(), 40, 40, 40, 10, 10, 10, 0.3, 0.3, 0.3, 0, 0)
    pp.create_transformer3w_from_parameters(net, 0, 1, 2, *sizes, **tap)


def assert_same_voltages(source, reference):
    pp.runpp(reference, calculate_voltage_angles=True, tolerance_mva=1e-9, numba=False)
    ours, theirs = market.clear(source).buses.loc[[0, 1, 2]], reference.res_bus.loc[[0, 1, 2]]
    np.testing.assert_allclose(ours["vm_pu"], theirs["vm_pu"], atol=1e-6)
    np.testing.assert_allclose(ours["va_deg"], theirs["va_degree"], atol=1e-4)


@pytest.mark.parametrize("side", KV)
@pytest.mark.parametrize(
    "step",
    [
        {"tap_changer_type": "Ratio", "tap_step_percent": 1.5},
        {"tap_changer_type": "Ratio", "tap_step_percent": 1.5, "tap_step_degree": 40},
        {"tap_changer_type": "Ideal", "tap_step_degree": 1},
        {"tap_changer_type": "Ideal", "tap_step_percent": 2},
    ],
    ids=["ratio", "ratio at an angle", "ideal by degrees", "ideal by percent"],
)
def test_a_tap_at_the_star_point_equals_three_transformers(net, side, step):
    tap, twin = {"tap_neutral": 1, "tap_pos": -2, **step}, copy.deepcopy(net)
    add_three_windings(net, tap_side=side, tap_at_star_point=True, **tap)
    star, add = pp.create_bus(twin, 110), pp.create_transformer_from_parameters
    turn = np.exp(1j * np.radians(step.get("tap_step_degree", 0)))
    ratio = abs(1 - 0.045 * turn) if step["tap_changer_type"] == "Ratio" else 1
    for winding, kv in KV.items():
        # A tap at the terminal multiplies the impedance seen there by its ratio squared.
        at_terminal, share = (tap | {"tap_side": "lv"}, ratio**-2) if winding == side else ({}, 1)
        add(twin, star, BUS[winding], 40, 110, kv, 0.15 * share, 5 * share, 0, 0, **at_terminal)
    stated = net.trafo3w.copy()
    assert_same_voltages(net, twin)
    assert net.trafo3w.equals(stated)


def as_before_version_3(net, kind, **characteristics):
    net[kind] = net[kind].drop(
        columns=["tap_dependency_table", "id_characteristic_table"], errors="ignore"
    )
    net[kind]["tap_dependent_impedance"] = True
    for column, index in characteristics.items():
        net[kind][f"{column}_characteristic"] = index


@pytest.mark.parametrize(
    ("kind", "column", "shape", "percent"),
    [
        ("trafo", "vk_percent", "Characteristic", 12),
        ("trafo3w", "vk_hv_percent", "SplineCharacteristic", 11.625),  # on the parabola
    ],
)
def test_an_impedance_follows_an_older_characteristic(net, tmp_path, kind, column, shape, percent):
    add_three_windings(net)
    tap = {"tap_side": "hv", "tap_neutral": 0, "tap_pos": -1, "tap_step_percent": 1.0}
    net[kind] = net[kind].assign(tap_changer_type="Ratio", **tap)
    twin = copy.deepcopy(net)
    twin[kind][column] = float(percent)
    curve = getattr(characteristic, shape)(net, [-2, 0, 2], [14, 10, 9])
    as_before_version_3(net, kind, **{column: curve.index})
    pp.to_json(net, str(tmp_path / "net.json"))
    for source in (net, tmp_path / "net.json"):
        assert_same_voltages(source, twin)


def test_a_missing_characteristic_is_named(net):
    add_three_windings(net)
    net.trafo["tap_pos"] = 1.0
    as_before_version_3(net, "trafo", vk_percent=7)
    with pytest.raises(
        market.InputError, match=r"trafo 0: its vk_percent follows characteristic 7"
    ):
        market.load(net)
