""".mat files: as Octave, SciPy and MATLAB write them, and damaged ones."""

import gzip
import random
import struct
import tracemalloc
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from scipy import sparse

import market
from scenarios.readers.matpower.matlab.values import Budget
from scenarios.readers.matpower.saved import allowance, layout
from scenarios.readers.matpower.saved.binary import read_binary
from tests.helpers import DATA, MATPOWER, invoke, named_case
from tests.scenarios.readers.test_matpower_fields import dictionary

SAVED = DATA / "faults" / "mat-file"
MPC = dictionary(version="2")
FINGERPRINT = market.load(MPC).fingerprint


@pytest.fixture
def path(tmp_path):
    return tmp_path / "case.mat"


@pytest.fixture
def read(path):
    def read(variables, **options):
        scipy.io.savemat(path, variables, **options)
        return market.load(path)

    return read


@pytest.mark.parametrize("name", ["saved", "version_1"])
def test_what_savecase_writes_under_octave(name):
    case = market.load(file := SAVED / f"{name}.mat")
    assert (case.fingerprint, case.notes) == (market.load(SAVED / "two.m").fingerprint, ())
    assert (market.clear(case).objective, case.files) == (pytest.approx(1000), (file.resolve(),))
    assert invoke("clear", file).exit_code == 0


@pytest.mark.parametrize("name", ["solved-v7", "solved-text"])
def test_a_solved_case_with_names(name):
    case = market.load(SAVED / f"{name}.mat")
    assert market.clear(case).objective == pytest.approx(5296.6865, abs=1e-3)  # by `runopf`
    assert case.buses["name"].tolist()[:4] == ["Zürich", "b", "", "# name: d"]
    assert case.generators["kind"].tolist() == ["coal", "ng", "hydro"]
    assert case.notes == named_case("case9").notes


@pytest.mark.parametrize("version", ["v6", "v7"])
def test_names_with_characters_of_two_utf16_units(version):
    """Saved by Octave 10.3, which counts a text's length in units and not in characters."""
    case = market.load(SAVED / f"emoji-{version}.mat")
    assert case.buses["name"].tolist() == ["Farm 🌞 one", "Zürich 电站"]
    assert market.clear(case).objective == pytest.approx(1000)


def test_every_kind_of_value_in_octaves_text_is_used_or_named():
    case = market.load(SAVED / "kinds-text.mat")
    assert market.clear(case).objective == pytest.approx(1000)
    assert case.buses["name"].tolist() == ["North", "East"]
    fields = ", ".join(
        f"mpc.{n}" for n in ("cube", "flag", "hook", "last", "list", "plain", "steps", "z")
    )
    assert [note.partition(" left out")[0] for note in case.notes] == [
        f"{fields} are",
        "scale is saved beside the case, and",
    ]


def test_matrices_that_matlab_saved():
    solved = scipy.io.loadmat(file := MATPOWER / "lib" / "t" / "soln9_opf.mat")
    ours = read_binary(file.read_bytes(), allowance.Allowance(Budget()))
    np.testing.assert_array_equal(ours["bus_soln"], solved["bus_soln"])
    with pytest.raises(market.InputError, match=r"holds no case, only .*bus_soln"):
        market.load(file)


def test_no_sound_file_of_matlab_is_called_damaged():
    """SciPy's own samples: versions 4 to 7, both byte orders, objects and functions."""
    files = sorted(
        (Path(scipy.io.matlab.__file__).parent / "tests" / "data").glob("test*_[4-7].*.mat")
    )
    files = [file for file in files if "hdf5" not in file.name]
    if not files:
        pytest.skip("SciPy is installed without its samples")
    for file in files:
        names = [name for name, *_ in scipy.io.whosmat(file)]
        assert list(read_binary(file.read_bytes(), allowance.Allowance(Budget()))) == names


@pytest.mark.parametrize(
    ("variables", "options"),
    [
        ({"mpc": MPC}, {}),
        ({"mpc": MPC, "baseMVA": 100}, {"do_compression": True}),
        ({"north": MPC}, {}),
        (MPC, {}),
        (dictionary(), {"format": "4"}),
        (dictionary(bus=sparse.coo_array(MPC["bus"])), {"format": "4"}),
        ({"mpc": MPC | {"gen": MPC["gen"].astype(np.int16), "baseMVA": np.uint8(100)}}, {}),
        ({"mpc": MPC | {"branch": sparse.csc_array(MPC["branch"])}}, {}),
        ({"mpc": MPC | {"A": sparse.csc_array((0, 9)), "dcline": [], "version": 2}}, {}),
    ],
)
def test_each_way_to_save_a_case(read, variables, options):
    case = read(variables, **options)
    assert (case.fingerprint, case.notes) == (FINGERPRINT, ())


def test_separate_matrices_are_of_version_1_unless_they_say(read):
    limited = dictionary(gen=np.c_[MPC["gen"], np.zeros((1, 11))])
    limited["branch"][0, 12] = 30
    case = read(limited)
    assert case.branches["angle_max_deg"].tolist() == [np.inf]
    assert "leaves out mpc.branch(:, [13])" in case.notes[0]
    assert read(limited | {"version": "2"}).branches["angle_max_deg"].tolist() == [30]


def test_other_variables_and_fields_are_named_until_they_are_waived(read, path):
    huge = sparse.csc_array(([1.0], ([0], [0])), shape=(10**9, 10))
    notes = read({"mpc": MPC | {"ptdf": huge}, "old": MPC, "baseMVA": 10}).notes
    assert notes[0].startswith("mpc.ptdf is left out")
    assert notes[1].startswith("old, baseMVA are saved beside the case")
    waived = {"case": path, "ignore_columns": ["ptdf", "old", "baseMVA"]}
    assert market.scenario(network=waived).notes == ()


@pytest.mark.parametrize(
    ("variables", "words"),
    [
        ({"a": MPC, "b": MPC}, "several cases: a, b. Name the one"),
        ({"x": 1}, "holds no case, only x"),
        ({"mpc": {"baseMVA": 1}}, "mpc.bus is never set"),
        ({"mpc": MPC | {"bus": MPC["bus"] + 1j}}, "mpc.bus is not a matrix of real numbers"),
        ({"mpc": MPC | {"gen": MPC["gen"].astype(object)}}, "mpc.gen is not a matrix of real"),
        ({"mpc": MPC | {"gen": np.ones((1, 10, 2))}}, "mpc.gen is not a matrix of real"),
        ({"mpc": MPC | {"gen": MPC["gen"] * np.nan}}, "case.mat, gen row 1: GEN_BUS is NaN"),
        ({"mpc": MPC | {"A": sparse.eye_array(2).tocsc()}}, "mpc.A adds constraints"),
    ],
)
def test_files_without_one_sound_case(read, variables, words):
    with pytest.raises(market.InputError, match=words):
        read(variables)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM", "format 7.3"),
        (b"\x89HDF\r\n\x1a\n", "HDF5"),
        ((SAVED / "octave-binary.mat").read_bytes(), "Octave's binary format"),
        (gzip.compress((SAVED / "saved.mat").read_bytes()), "zipped"),
        ((SAVED / "saved.mat").read_bytes()[:-9], "cut short near line"),
        ((SAVED / "solved-v7.mat").read_bytes()[:-9], "damaged"),
        ((SAVED / "two.m").read_bytes(), "not a MAT-file"),
        ((SAVED / "saved.mat").read_bytes().replace(b"sq_string", b"tree"), "type 'tree'"),
        (b"", "not a MAT-file"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_formats_get_the_remedy(path, data, words):
    path.write_bytes(data)
    with pytest.raises(market.InputError, match=rf"case\.mat: .*{words}.*save\('-v7'"):
        market.load(path)


def test_a_file_that_unpacks_too_far(read, monkeypatch):
    monkeypatch.setattr(layout, "MAX_UNPACKED_BYTES", 2**20)
    with pytest.raises(market.InputError, match="more than 1 MB, once unpacked"):
        read({"mpc": MPC, "a": np.zeros(10**5), "b": np.zeros(10**5)}, do_compression=True)


def test_sizes_that_a_file_only_claims_are_not_allocated(path):
    scipy.io.savemat(path, {"mpc": {"names": np.full((7, 9), "a", dtype=object)}})
    binary = path.read_bytes().replace(struct.pack("2i", 7, 9), struct.pack("2i", 10**5, 10**4))
    text = (SAVED / "saved.mat").read_bytes().replace(b"rows: 2", b"rows: 2000000000")
    for data in (binary, text):
        path.write_bytes(data)
        tracemalloc.start()
        with pytest.raises(market.InputError, match="more than 30,000,000 numbers"):
            market.load(path)
        peak_bytes = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak_bytes < 200e6  # reading any file reserves 128 MB


def test_a_sparse_matrix_whose_columns_point_nowhere(path):
    scipy.io.savemat(path, {"mpc": MPC | {"x": sparse.csc_array(np.eye(3))}})
    sound, wild = struct.pack("4i", 0, 1, 2, 3), struct.pack("4i", 0, 10**9, 2, 0)
    path.write_bytes(path.read_bytes().replace(sound, wild))
    with pytest.raises(market.InputError, match="damaged"):
        market.load(path)


def test_structs_nested_too_deep(read):
    nested = {"a": 1}
    for _ in range(30):
        nested = {"a": nested}
    with pytest.raises(market.InputError, match="more than 24 levels"):
        read({"mpc": MPC | nested})


@pytest.mark.parametrize("kind", ["4", "5", "text"])
def test_damaged_files_raise_only_our_errors(path, kind):
    """Some of these crash the interpreter, if SciPy is given them unchecked."""
    matrices = dictionary(bus=sparse.csc_array(MPC["bus"]), version="2")
    if kind == "text":
        path.write_bytes((SAVED / "kinds-text.mat").read_bytes())
    else:
        names = {"bus_name": np.array(["a", "b"], dtype=object)}
        scipy.io.savemat(path, matrices if kind == "4" else {"mpc": matrices | names}, format=kind)
    sound, rng, accepted = path.read_bytes(), random.Random(0), 0
    for _ in range(300):
        data = bytearray(sound)
        for _ in range(rng.randint(1, 3)):
            data[rng.randrange(len(data))] = rng.choice(b"\0\1\2\5\x08\x0e\x11\x7f\xff\n #-09")
        path.write_bytes(data)
        with suppress(market.InputError):
            accepted += bool(market.load(path))
    assert 0 < accepted < 250
