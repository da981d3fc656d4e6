"""pandapower's workbooks, and the files of its older versions."""

import json
import shutil

import numpy as np
import openpyxl
import pandas as pd
import pytest

import market
from tests.helpers import DATA

pp = pytest.importorskip("pandapower")
pytestmark = pytest.mark.filterwarnings("ignore")

OLDER = DATA / "faults" / "pandapower-versions"


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    net = pp.create_empty_network(sn_mva=10, f_hz=60)
    pp.create_buses(net, 3, 20, min_vm_pu=0.9, max_vm_pu=1.1, geodata=[(0, 0), (1, 2), (3, 4)])
    pp.create_pwl_cost(net, pp.create_ext_grid(net, 0), "ext_grid", [[0, 4, 50], [4, 99, 60]])
    for bus in (1, 2):
        pp.create_line_from_parameters(net, bus - 1, bus, 4, 0.3, 0.35, 200, 0.3)
        pp.create_load(net, bus, 1 + bus, 0.5)
    pp.create_switch(net, 1, 1, "l")
    path = tmp_path_factory.mktemp("pandapower") / "net.xlsx"
    pp.to_excel(net, str(path))
    return net, path


def edited(saved, folder, sheet, column, value):
    """With that value in the sheet's first row."""
    book = openpyxl.load_workbook(saved[1])
    header = [cell.value for cell in book[sheet][1]]
    book[sheet].cell(2, header.index(column) + 1).value = value
    book.save(folder / "net.xlsx")
    return folder / "net.xlsx"


def test_a_workbook_is_its_network(saved, tmp_path):
    net, path = saved
    case, from_file = market.load(net), market.load(path)
    assert (from_file.fingerprint, from_file.notes) == (case.fingerprint, case.notes)
    shutil.copy(path, tmp_path)
    for key in ("case", "workbook"):
        (tmp_path / "case.toml").write_text(f'format = 1\n[network]\n{key} = "net.xlsx"')
        assert market.load(tmp_path / "case.toml").fingerprint == case.fingerprint


@pytest.mark.parametrize(
    ("sheet", "column", "value", "words"),
    [
        ("load", "p_mw", "2,5", "load 0: p_mw is '2,5'. Write a number"),
        ("load", "p_mw", "=1+1", "sheet load, cell .2: its formula has no stored result"),
        ("line", "in_service", "no", "line 0: in_service is 'no'"),
        ("pwl_cost", "points", "[[0, 4, 25 * 2]]", "pwl_cost 0"),
    ],
)
def test_a_bad_cell_is_named(saved, tmp_path, sheet, column, value, words):
    with pytest.raises(market.InputError, match=words):
        market.load(edited(saved, tmp_path, sheet, column, value))


def test_an_object_that_a_workbook_names_is_not_built(saved, tmp_path):
    made = tmp_path / "made.log"
    cell = json.dumps({"_module": "logging", "_class": "FileHandler", "_object": str(made)})
    book = openpyxl.load_workbook(saved[1])
    for name in ("characteristic", "output_writer"):
        sheet = book.create_sheet(name)
        sheet.append([None, "object"])
        sheet.append([0, cell])
    book.save(tmp_path / "net.xlsx")
    assert market.load(tmp_path / "net.xlsx").fingerprint == market.load(saved[0]).fingerprint
    assert not made.exists()


def test_a_workbook_of_version_1_is_in_kw_and_lacks_its_empty_tables(tmp_path):
    line = {"length_km": 1, "r_ohm_per_km": 1, "x_ohm_per_km": 1, "c_nf_per_km": 0, "max_i_ka": 1}
    sheets = {
        "bus": [{"vn_kv": 20, "type": "b"}] * 2,
        "ext_grid": [{"bus": 0, "vm_pu": 1, "va_degree": 0}],
        "line": [{"from_bus": 0, "to_bus": 1, "df": 1, "parallel": 1, **line}],
        "load": [{"bus": 1, "p_kw": 300, "q_kvar": 100, "scaling": 1}],
    }
    with pd.ExcelWriter(tmp_path / "net.xlsx") as book:
        for name, rows in sheets.items():
            pd.DataFrame(rows).assign(name=None, in_service=True).to_excel(book, sheet_name=name)
        parameters = pd.DataFrame({"parameters": {"f_hz": 50, "version": 1.3}})
        parameters.to_excel(book, sheet_name="parameters")
    loads = market.load(tmp_path / "net.xlsx").loads
    assert loads.loc["load 0", ["p_mw", "q_mvar"]].tolist() == pytest.approx([0.3, 0.1])


@pytest.mark.parametrize("name", sorted(json.loads((OLDER / "voltages.json").read_text())))
def test_an_older_file_has_the_voltages_that_its_own_version_gave(name):
    vm_pu, va_deg = json.loads((OLDER / "voltages.json").read_text())[name]
    buses = market.clear(OLDER / name).buses.loc[range(len(vm_pu))]
    np.testing.assert_allclose(buses["vm_pu"], vm_pu, atol=1e-7)
    np.testing.assert_allclose(buses["va_deg"], va_deg, atol=1e-5)
    assert buses["lmp_p"][0] == pytest.approx(50)
