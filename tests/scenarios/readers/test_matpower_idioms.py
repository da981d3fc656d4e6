"""Loops, functions, loaded cases and imperfect cost curves, against Octave and `runopf`."""

import shutil

import numpy as np
import pytest
from scipy.io import loadmat

import market
from scenarios.catalogue import find_named
from scenarios.readers.matpower import sources
from scenarios.readers.matpower.evaluator import evaluate
from scenarios.readers.matpower.matlab.functions import FUNCTIONS
from tests.helpers import DATA, MATPOWER, ROOT
from tests.scenarios.readers.test_matpower_reader import GEN, case_text

IDIOMS = DATA / "faults" / "matlab-idioms"
SAVED = DATA / "faults" / "mat-file"
OCTAVES = loadmat(IDIOMS / "idioms.mat")["r"][0, 0]


@pytest.fixture
def read(tmp_path):
    def read(text, **others):
        for name, content in {"main": text, **others}.items():
            (tmp_path / f"{name}.m").write_text(content)
        return market.load(tmp_path / "main.m")

    return read


@pytest.fixture(scope="module")
def ours():
    return evaluate((IDIOMS / "idioms.m").read_text(), "idioms.m").values


@pytest.mark.parametrize(
    ("name", "cost_usd_h", "note"),
    [
        ("loop", 1100, ""),
        ("len", 1000, ""),
        ("derived", 5550.69, ""),
        ("rounded", 2002.10, "fall slightly in rows 1"),
        ("padded", 2000, "repeats a point in rows 2"),
    ],
)
def test_samples_cost_what_runopf_says(name, cost_usd_h, note):
    case = market.load(IDIOMS / f"{name}.m")
    assert market.clear(case).objective == pytest.approx(cost_usd_h, abs=0.005)
    assert [note in text for text in case.notes] == [True] * bool(note)


@pytest.mark.parametrize("name", OCTAVES.dtype.names)
def test_each_idiom_gives_what_octave_gives(ours, name):
    theirs = OCTAVES[name]
    if theirs.dtype.kind == "U":
        assert ours[name] == theirs.item()
    elif theirs.dtype == object:
        assert ours[name].tolist() == [[cell.item() for cell in row] for row in theirs]
    else:
        assert ours[name].shape == theirs.shape
        np.testing.assert_allclose(ours[name].astype(float), theirs, rtol=1e-14)


def test_rounding_to_digits():
    """Octave has no such form. These are worked by hand."""
    fields = evaluate("mpc.x = [round(1234.567, 1) round(1234.567, -2) round(-0.125, 2)];", "a.m")
    assert fields.values["x"].tolist() == [[1234.6, 1200, -0.13]]


def test_a_loop_does_not_copy_the_matrix_for_each_row():
    loop = "mpc.x = ones(1e5, 13); for k = 1:1000, mpc.x(k, 3) = size(mpc.x, 1); end"
    assert evaluate(loop, "a.m").values["x"][:, 2].sum() == 1000 * 1e5 + 99_000


def test_a_fault_in_a_loop_names_its_own_line(read):
    with pytest.raises(market.InputError, match="line 19: the index 3 "):
        read(case_text("for k = 1:length(mpc.bus)\n  x = 1;\n  x = mpc.bus(k, 3);\nend"))


@pytest.mark.parametrize(
    "call",
    ["loadcase('base')", 'loadcase("./base.m")', "base", "base()", "loadcase(base)"],
)
def test_a_case_beside_it_is_loaded(read, tmp_path, call):
    change = "mpc.bus(2, 3) = 50;"
    case = read(f"function mpc = main\nmpc = {call};\n{change}", base=case_text())
    assert case.files == (tmp_path / "main.m", tmp_path / "base.m")
    assert (case.fingerprint, case.notes) == (read(case_text(change)).fingerprint, ())


def test_each_load_is_a_fresh_copy(read):
    case = read(
        "old = base; old.bus(2, 3) = 1; mpc = base; mpc.bus(2, 4) = old.bus(2, 3);",
        base=case_text(),
    )
    assert case.loads.loc["L2", ["p_mw", "q_mvar"]].tolist() == [75, 1]


def test_the_order_in_which_a_name_is_sought(read, tmp_path, monkeypatch):
    def found(name):
        case = read(f"mpc = loadcase('{name}');")
        return case.files[1], any("read as PGLib's" in note for note in case.notes)

    pglibs = find_named("case24_ieee_rts").resolve()
    assert found("pglib_opf_case24_ieee_rts") == (pglibs, False)
    assert found("case24_ieee_rts") == ((MATPOWER / "data" / "case24_ieee_rts.m").resolve(), False)
    monkeypatch.setattr(sources, "_in_matpower", lambda name: None)
    assert found("case24_ieee_rts") == (pglibs, True)
    shutil.copy(SAVED / "two.m", beside := tmp_path / "case24_ieee_rts.m")
    assert found("case24_ieee_rts") == (beside, False)
    shutil.copy(SAVED / "saved.mat", beside.with_suffix(".mat"))
    assert found("case24_ieee_rts") == (beside.with_suffix(".mat"), False)


def test_a_loaded_case_of_version_1_has_the_columns_of_version_2(read):
    old = (DATA / "faults" / "matpower-version-1" / "v1b.m").read_text()
    case = read("mpc = loadcase('old'); mpc.branch(1, 13) = 20; mpc.gen(:, end) = 0;", old=old)
    assert case.branches.loc["B1", ["angle_min_deg", "angle_max_deg"]].tolist() == [-np.inf, 20]
    assert case.fingerprint == read("mpc = loadcase('old'); mpc.branch(1, 13) = 20;").fingerprint


def test_loading_into_separate_matrices(read):
    outputs = "[baseMVA, bus, gen, branch, areas, gencost]"
    old = case_text().replace("mpc = tiny", f"{outputs} = old").replace("mpc.", "")
    old += "areas = [1 1];"
    for call in ("old", "loadcase('old')"):
        case = read(f"function {outputs} = main\n{outputs} = {call};", old=old)
        assert case.fingerprint == read(case_text()).fingerprint
    with pytest.raises(market.InputError, match=r"Write loadcase\('old'\)"):
        read("mpc = old;")


def test_what_a_loaded_file_leaves_unused_is_named(read):
    (note,) = read("mpc = base;", base=case_text("mcp.dcline = [1 2];")).notes
    assert "mcp.dcline is set in the file" in note


@pytest.mark.parametrize(
    ("call", "words"),
    [
        ("loadcase('nowhere')", "main.m, line 1: there is no case 'nowhere'. Put the file"),
        ("case7777", "there is no case 'case7777'"),
        ("loadcase('../base')", "not a file's name alone"),
        ("loadcase('sub/base')", "not a file's name alone"),
        (r"loadcase('C:\base')", "not a file's name alone"),
        ("loadcase('feeder33')", "is a scenario"),
        ("loadcase(3)", "a matrix stands where text"),
        ("loadcase('empty')", "empty.m has no baseMVA"),
        ("main", "in a circle"),
        ("other", "other.m, line 1: main.m is loaded while"),
        ("broken", "broken.m, line 2: the index 4"),
        ("link0", "more than 16 files"),
    ],
)
def test_loads_that_are_refused(read, call, words):
    chain = {f"link{k}": f"mpc = link{k + 1};" for k in range(20)}
    with pytest.raises(market.InputError, match=words):
        read(f"mpc = {call};", other="mpc = main;", empty="", broken="x = 1;\nx = x(4);", **chain)


def test_a_link_does_not_lead_out_of_the_folder(read, tmp_path):
    (tmp_path / "base.m").symlink_to(SAVED / "two.m")
    with pytest.raises(market.InputError, match="a link to another folder"):
        read("mpc = base;")


def cost_row(points):
    return f"1 0 0 {len(points)} {' '.join(map(repr, np.ravel(points).tolist()))}"


def test_a_rounded_curve_has_runopfs_price():
    result = market.clear(IDIOMS / "rounded.m")
    assert result.buses["price_p"].tolist() == pytest.approx([20.02102] * 2, abs=1e-4)
    assert result.generators["cost"].sum() == pytest.approx(2002.10, abs=0.005)


def test_a_rounded_bid(read):
    gencost = ["2 0 0 2 10 0 0 0 0 0 0 0", "1 0 0 4 -100 -2000 -66.7 -1333.3 -33.3 -666.7 0 0"]
    case = read(case_text(gen=[*GEN, "2 0 0 0 0 1 100 1 0 -100"], gencost=gencost))
    # The middle segment, extended to 100 MW, is the highest cost there.
    power, benefit = case.loads.loc["D2", "bid_points"][-1]
    assert (power, benefit) == pytest.approx((100, 666.7 + 66.7 * 666.6 / 33.4))


def test_any_slight_dip_gives_the_highest_of_the_segments(read):
    """That is the cost in MATPOWER's `makeAy`, within the points and beyond them."""
    rng, outputs, mended = np.random.default_rng(0), np.linspace(0, 200, 401)[:, None], 0
    for _ in range(80):
        power = np.cumsum(rng.uniform(5, 30, size := rng.integers(3, 8)))
        slopes = np.sort(rng.choice([-5, 20, 20, 35], size - 1))
        slopes = slopes * (1 + 10 ** rng.uniform(-4.7, -2.4) * rng.uniform(-1, 1, size - 1))
        money = np.cumsum([100, *(slopes * np.diff(power))])
        case = read(case_text(gencost=[cost_row(np.c_[power, money])]))
        x, y = np.array(case.generators.loc["G1", "cost_points"]).T
        ours = (y[:-1] + np.diff(y) / np.diff(x) * (outputs - x[:-1])).max(axis=1)
        theirs = (money[:-1] + slopes * (outputs - power[:-1])).max(axis=1)
        np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-6)
        assert bool(case.notes) == (x.tolist() != power.tolist())
        mended += bool(case.notes)
    assert 20 < mended < 70


@pytest.mark.parametrize(
    ("points", "words"),
    [
        ([(0, 0), (100, 2000), (200, 3970)], "fall from 20 to 19.7"),
        ([(0, 0), (50, 1000), (100, 1992), (150, 2976)], "fall from 20 to 19.84"),
        ([(0, 0), (100, 2000), (100, 2001)], "do not form a curve"),
        ([(0, 0), (100, 2000), (0, 0)], "do not form a curve"),
        ([(9, 9), (9, 9), (9, 9)], "do not form a curve"),
    ],
)
def test_curves_that_are_more_than_rounded_or_padded(read, points, words):
    with pytest.raises(market.InputError, match=words):
        read(case_text(gencost=[cost_row(points)]))


def test_the_manual_lists_every_function():
    page = (ROOT / "docs" / "matpower.md").read_text(encoding="utf-8").lower()
    assert [name for name in FUNCTIONS if f"`{name.lower()}`" not in page] == []
