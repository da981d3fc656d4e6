import numpy as np
import pandas as pd
import pytest

import market
from scenarios.catalogue import BUNDLED
from tests.helpers import MATPOWER, named_case


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8", start="format = 1\n"):
        (tmp_path / "s.toml").write_bytes((start + text).encode(encoding))
        return market.load(tmp_path / "s.toml")

    return load


@pytest.mark.parametrize("name", market.cases())
def test_every_bundled_case_is_clean(name):
    findings = market.check(name)
    # PGLib's 24-bus file states emergency ratings, which a scenario may waive.
    unused = ("RATE_B, RATE_C are left out",) if "24" in name else ()
    others = [text for text in findings.warnings if not text.startswith(unused)]
    assert (findings.faults, others) == ((), [])


@pytest.mark.parametrize(("ours", "theirs"), [("feeder33", "case33bw"), ("feeder69", "case69")])
def test_bundled_feeders_equal_matpowers(ours, theirs):
    a, b = market.load(ours), named_case(theirs)
    columns = ["from_bus", "to_bus", "r_pu", "x_pu", "in_service"]
    np.testing.assert_allclose(a.branches[columns].astype(float), b.branches[columns].astype(float))
    pd.testing.assert_frame_equal(a.loads[["p_mw", "q_mvar"]], b.loads[["p_mw", "q_mvar"]])


def test_dataframes_give_the_same_case_as_the_file():
    lines = pd.read_csv(BUNDLED / "ghaemi_33.csv")
    units = pd.DataFrame({"id": ["DG1", "DG2", "DG3"], "bus": [14, 4, 31], "p_max_kw": 500})
    units["cost_usd_mwh"], units["cost_usd_mw2h"] = [21, 20, 20], [5.8e-6, 5.3e-6, 5e-6]
    case = market.scenario(
        network={"lines": lines, "base_kv": 12.66},
        substation={"bus": 1, "cost_usd_mwh": 40},
        generators=units,
    )
    assert case.fingerprint == market.load("feeder33-dg").fingerprint
    assert "p_kw" in lines


def test_a_scenario_changes_a_matpower_network(load):
    case = load(f"""
        network.case = '{MATPOWER / "data" / "case33bw.m"}'
        substation = {{ cost_usd_mwh = 40, export_max_mw = 0.5, vm_pu = 1.02 }}
        switches = {{ open = ["B7"], close = [[8, 21]] }}
        all.loads.residential_share = 1
        loads = [{{ id = "L18", p_kw = 10 }}, {{ id = "mill", bus = 18, p_mw = 0.2 }}]
        settings.dg_share = 0.7""")
    assert case.generators.loc["G1", ["kind", "cost_usd_mwh", "p_min_mw"]].tolist() == [
        "substation",
        40,
        -0.5,
    ]
    assert case.branches.loc[["B7", "B33"], "in_service"].tolist() == [False, True]
    assert case.loads.loc["L18", ["p_mw", "q_mvar", "residential_share"]].tolist() == [
        0.01,
        0.04,
        1,
    ]
    assert case.loads.loc["mill", "residential_share"] == 0
    assert (case.buses.loc[1, "vm_min_pu"], case.settings.dg_share) == (1.02, 0.7)


def test_settings_are_inherited_key_by_key():
    base = market.load("feeder33").configure(dg_share=0.2)
    case = market.scenario(network={"case": base}, settings={"voll_usd_mwh": 900})
    assert (case.settings.dg_share, case.settings.voll_usd_mwh) == (0.2, 900)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[substaton]\nbus = 1", "'substaton' is not a known key. Write 'substation'"),
        ("[substation]\nexport_mw = 1", r"\[substation\]: 'export_mw' .* Write 'export_max_mw'"),
        ("[settings]\ndg_shar = 1", "Write 'dg_share'"),
        (
            "[[generators]]\nbus = 3\npmax_mw = 1",
            r"\[\[generators\]\] 1: 'pmax_mw' .* Write 'p_max_mw'",
        ),
        ("[generators]\nbus = 3", r"Write \[\[generators\]\]"),
        ("[[loads]]\nid = 'x'\nbus = 3\np_mw = 1\n" * 2, "more than once"),
        ("[all.lods]\np_mw = 1", "Write 'loads'"),
        ("[switches]\nopen = [[1, 9]]", "no branch between buses 1 and 9"),
        ("[switches]\nopen = ['B1']\nclose = [[2, 1]]", "both opened and closed"),
        ("[substation]\nbus = 99", "bus 99 is not in the network"),
        ("[substation]\ncost_usd_mwh = nan", "cost_usd_mwh is nan"),
        ("[settings]\ndg_share = 0,5", "line 4: .*decimal point"),
        ("name = “mine”", "straight quotation marks"),
        ("x = " + "[" * 3000, "nested more than"),
        ("a" + ".a" * 3000 + " = 1", "nested more than"),
    ],
    ids=lambda text: text[:30],
)
def test_faults_say_where_and_what_to_do(load, text, words):
    with pytest.raises(market.InputError, match=words):
        load(f'network.case = "feeder33"\n{text}')


def test_the_format_version_is_checked(load):
    with pytest.raises(market.InputError, match="format = 1"):
        load('network.case = "feeder33"', start="")
    with pytest.raises(market.InputError, match="Upgrade"):
        load('network.case = "feeder33"', start="format = 2\n")


def test_a_scenario_that_names_itself_is_refused(load):
    with pytest.raises(market.InputError, match="circle"):
        load('network.case = "s.toml"')


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_scenario_encodings(load, encoding):
    case = load('name = "Zürich"\r\nnetwork.case = "feeder33"\r\n', encoding)
    assert case.name == "Zürich"
    assert bool(case.notes) == (encoding == "cp1252")


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("feeder33-wnd", "Write 'feeder33-wind'"),
        ("nowhere.m", "no such file"),
        (BUNDLED / "ghaemi_33.csv", "a voltage is needed"),
        (7, "not a case"),
    ],
)
def test_unknown_cases(name, words):
    with pytest.raises(market.InputError, match=words):
        market.load(name)


def test_a_second_substation_is_refused_by_name():
    with pytest.raises(market.InputError, match="has its substation at bus 1"):
        market.scenario(network={"case": "feeder33"}, substation={"bus": 6, "cost_usd_mwh": 60})
