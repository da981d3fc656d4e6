"""What a MATPOWER case states is used or named, in either version of the format."""

import numpy as np
import pytest

import market
from tests.helpers import DATA, MATPOWER
from tests.scenarios.readers.test_matpower_reader import BRANCH, BUS, GEN, GENCOST, case_text

FIELDS = DATA / "faults" / "matpower-fields"
VERSION_1 = DATA / "faults" / "matpower-version-1"
SEVERAL = "[baseMVA, bus, gen, branch, areas, gencost] = tiny"


@pytest.fixture
def read(tmp_path):
    def read(text, **network):
        (tmp_path / "tiny.m").write_text(text)
        return market.scenario(network={"case": tmp_path / "tiny.m", **network})

    return read


def dictionary(**changes):
    matrices = {"bus": BUS, "gen": GEN, "branch": BRANCH, "gencost": GENCOST}
    ppc = {name: np.loadtxt(rows, ndmin=2) for name, rows in matrices.items()}
    return {"baseMVA": 100.0, **ppc, **changes}


@pytest.mark.parametrize(
    ("column", "cost_usd_h"), [(None, 2600), ("RATE_B", 1000), ("RATE_C", 1000)]
)
def test_emergency_ratings(column, cost_usd_h):
    case = market.scenario(
        network={"case": FIELDS / "ratec.m", "emergency_rating": column},
        settings={"model": "dc", "n_minus_1": True},
    )
    assert market.clear(case).objective == pytest.approx(cost_usd_h)
    assert ['emergency_rating = "RATE_B"' in note for note in case.notes] == [True] * (not column)


@pytest.mark.parametrize(("column", "cost_usd"), [(None, 1500), ("RAMP_30", 2700)])
def test_ramps(column, cost_usd):
    case = market.scenario(
        network={"case": FIELDS / "ramp.m", "ramp_limit": column},
        settings={"model": "dc"},
        horizon={"load_pu": [0.5, 1]},
    )
    assert market.clear(case).objective == pytest.approx(cost_usd)
    assert ['ramp_limit = "RAMP_30"' in note for note in case.notes] == [True] * (not column)


@pytest.mark.parametrize(("column", "mw_h"), [("RAMP_AGC", 60), ("RAMP_10", 12), ("RAMP_30", 6)])
def test_each_ramp_has_its_own_time(read, column, mw_h):
    gen = [f"{GEN[0]} 0 0 0 0 0 0 {ramps} 0 0" for ramps in ("1 2 3", "0 0 0")]
    units = read(case_text(gen=gen, gencost=GENCOST * 2), ramp_limit=column).generators
    assert units["ramp_up_mw_h"].tolist() == units["ramp_down_mw_h"].tolist() == [mw_h, np.inf]


def test_a_chosen_column_that_is_not_set(read):
    case = read(case_text(), emergency_rating="RATE_C", ramp_limit="RAMP_10")
    assert case.fingerprint == read(case_text()).fingerprint
    assert ["has no effect" in note for note in case.notes] == [True, True]


def test_unknown_fields_are_named_until_they_are_waived():
    assert "mpc.storage, mpc.switch are left out" in market.load(FIELDS / "sw.m").notes[0]
    network = {"case": FIELDS / "sw.m", "ignore_columns": ["mpc.switch", "storage"]}
    assert market.scenario(network=network).notes == ()
    assert "mpc.tariff is left out" in market.load(dictionary(tariff={"day": 3})).notes[0]


@pytest.mark.parametrize(
    ("statement", "words"),
    [
        ("mpc.never.heard = 1;", "mpc.never is left out"),
        ("mpc.cost = [1 2];", "mpc.cost is left out"),
        ("mpc.gen(1, 21) = 0.5;", "APF is left out"),
        ("mpc.gen(1, 20) = 5;", "RAMP_Q is left out"),
        ("mpc.gen(1, 14) = 5;", "capability curve is left out in rows 1"),
        ("mpc.gencost(1, 8) = 7;", "more numbers than NCOST says in rows 1"),
        ("mpc.branch(1, 7) = 50;", "RATE_B is left out"),
        ("mpc.branch(1, 14) = 300;", "mpc.branch(:, [14]) is left out"),
        ("mpc.bus(1, 19) = 1;", "mpc.bus(:, [19]) is left out"),
        ("mcp.dcline = [1 2];", "mcp.dcline is set in the file, but neither used nor returned"),
        ("bus(2, 3) = 50;", "bus is set in the file"),
        ("new = mpc; new.bus(2, 3) = 50;", "new, new.bus are set in the file"),
        ("mpc.version = 1;", "read as version 2"),
    ],
)
def test_what_is_not_used_is_named(read, statement, words):
    case = read(case_text(statement))
    (note,) = case.notes
    assert words in note
    assert case.fingerprint == read(case_text()).fingerprint


@pytest.mark.parametrize(
    "statement",
    [
        "mpc.branch(1, 6:8) = 90;",
        "mpc.branch(1, 7:8) = 1e10;",
        "mpc.branch(1, 14:21) = 3; mpc.bus(:, 14:17) = 3; mpc.gen(1, 22:25) = 3; mpc.f = 9;",
        "mpc.areas = [1 1]; mpc.gentype = {'ST'}; mpc.branch_name = {'a'}; mpc.switch = [];",
    ],
)
def test_results_labels_and_repeated_ratings_are_not(read, statement):
    assert read(case_text(statement)).notes == ()


def test_matpowers_own_extra_column_is_named():
    (note,) = market.load(MATPOWER / "data" / "case533mt_hi.m").notes
    assert "mpc.branch(:, [14])" in note


@pytest.mark.parametrize("name", ["v1b", "v1c", "v1d"])
def test_solved_flows_of_version_1_are_no_angle_limits(read, name):
    text = (VERSION_1 / f"{name}.m").read_text()
    result = market.clear(read(text))
    assert (result.objective, result.warnings) == (pytest.approx(1008.40, abs=0.005), [])
    several = text.replace(f"mpc = {name}", SEVERAL).replace("mpc.version = '1';", "")
    case = read(several.replace("mpc.", ""))
    assert (case.fingerprint, case.notes) == (read(text).fingerprint, ())


def test_multipliers_of_version_1_are_no_capability_curve():
    solved = np.loadtxt([f"{GEN[0]} 4 0 0 2"], ndmin=2)
    case = market.load(dictionary(version="1", gen=solved))
    assert (case.fingerprint, case.notes) == (market.load(dictionary()).fingerprint, ())


def test_a_case_without_a_version_is_told_by_its_generator_columns():
    limited = np.loadtxt([BRANCH[0].replace("360", "30")], ndmin=2)
    short = market.load(dictionary(branch=limited))
    assert short.branches["angle_max_deg"].tolist() == [np.inf]
    assert "leaves out mpc.branch(:, [12, 13])" in short.notes[0]
    wide = np.loadtxt([GEN[0] + " 0" * 11], ndmin=2)
    for changes in ({"gen": wide}, {"version": "2"}):
        case = market.load(dictionary(branch=limited, **changes))
        assert (case.branches["angle_max_deg"].tolist(), case.notes) == ([30], ())


def test_several_outputs_count_by_position(read):
    text = case_text().replace("mpc = tiny", SEVERAL).replace("mpc.", "")
    renamed = text.replace("gencost", "prices").replace("branch", "lines")
    assert read(renamed).fingerprint == read(case_text()).fingerprint
    assert "gencost is set in the file" in read(text.replace(", areas, gencost", "")).notes[0]
