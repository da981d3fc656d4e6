"""Three-phase results in the report, on the command line and in a sweep."""

import json

import pytest

import market
from tests.helpers import invoke
from tests.opendss import script


@pytest.fixture(scope="module")
def village():
    return market.compare("village")


def points(trace):
    return {text: (x, y) for text, x, y in zip(trace.text, trace.x, trace.y, strict=True) if text}


def test_prices_voltages_and_unbalance_are_drawn_along_the_feeder(village, tmp_path):
    village.save(tmp_path)
    figures, buses = market.open_result(tmp_path).figures(), village.results["lmp"].buses
    prices = {trace.name: points(trace) for trace in figures["phase-prices:lmp"].data}
    assert list(prices) == [f"phase {n}" for n in (1, 2, 3, "1 to 2", "2 to 3", "3 to 1")]
    assert prices["phase 1"]["hill.1"] == pytest.approx((0.47, buses.loc["hill.1", "lmp_p"]))
    farm = points(figures["voltages"].data[2])["farm.3"]
    assert farm == pytest.approx((0.32, buses.loc["farm.3", "vm_pu"]), abs=1e-6)
    unbalance = points(figures["unbalance"].data[0])
    assert unbalance["hill"][1] == pytest.approx(100 * buses.loc["hill.1", "unbalance"], abs=1e-6)
    assert "farm" not in unbalance


def test_the_diagram_has_the_files_coordinates_and_each_buss_mean(village):
    (dots,) = (trace for trace in village.figures()["network:lmp"].data if trace.name == "bus")
    at, buses = list(dots.text).index("hill"), village.results["lmp"].buses
    assert (dots.x[at], dots.y[at]) == (450, 110)
    mean = buses.loc[["hill.1", "hill.2", "hill.3"], "lmp_p"].mean()
    assert dots.marker.color[at] == pytest.approx(mean)


def test_the_bundled_day_turns_roofs_down_for_the_voltage(tmp_path):
    result = market.clear("village-solar")
    noon = result.buses.loc[13]
    assert noon["vm_pu"].max() == pytest.approx(1.06)
    assert noon.loc["hill.1", "lmp_p"] == pytest.approx(0, abs=1e-3)
    assert noon.loc["hill.2", "lmp_p"] > 24
    assert result.storage["profit"].sum() > 0
    for name in ("day.html", "day.xlsx"):
        result.report(tmp_path / name)
    highest = points(result.figures()["unbalance"].data[0])["hill"][1]
    assert highest == pytest.approx(100 * result.buses["unbalance"].unstack()["hill.1"].max())


def test_the_command_line_compares_and_explains_a_script(tmp_path):
    path = str(script(tmp_path))
    compared = json.loads(invoke("compare", path, "--price", "50", "--json").stdout)
    assert len(compared["results"]) == 5
    assert compared["results"]["lmp"]["buses"][1]["bus"] == "sub.1"
    assert invoke("clear", path, "--price", "50", "--explain", "B").stdout.count("the LMP is") == 3
    assert "Bus a.2.3:" in invoke("clear", path, "--price", "50", "--explain", "a.3.2").stdout


def test_a_sweep_moves_a_unit_from_phase_to_phase():
    sweep = market.sweep("village", {"generators.roof_hill.bus": ["hill.1", "hill.2"]}, ["lmp"])
    on_first, on_second = sweep.summary["substation_bill"]
    assert on_first < on_second  # it saves most losses on the heaviest phase
