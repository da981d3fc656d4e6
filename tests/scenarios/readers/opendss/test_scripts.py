"""A script is read as OpenDSS reads it, and can do nothing but describe a feeder."""

import os
import sys

import numpy as np
import pytest

import market
from scenarios.readers.opendss import process
from scenarios.readers.opendss.syntax import bare, pairs
from tests.opendss import HEAD, assert_as_opendss, script

SHAPE = "new loadshape.s npts=2 interval=1"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The feeder's own, beside a secret and an empty working directory."""
    for name in ("feeder", "work"):
        (tmp_path / name).mkdir()
    (tmp_path / "secret.dss").write_text("new load.secret bus1=b kv=4.16 kw=7\n")
    (tmp_path / "secret.csv").write_text("1\n2\n")
    monkeypatch.chdir(tmp_path / "work")
    return tmp_path / "feeder"


def files_under(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def refusal(path):
    with pytest.raises(market.InputError) as error:
        market.load(path)
    return str(error.value)


@pytest.mark.parametrize(
    ("line", "named"),
    [
        ("solve\nexport voltages {out}/v.csv", "export"),
        ("solve\nexp voltages", "export"),
        ("solve\nsave circuit dir={out}", "save"),
        ("solve\nshow voltages", "show"),
        ("dump line.l1", "dump"),
        ("set datapath={out}", "set datapath"),
        ("set editor={out}/editor\nfileedit feeder.dss\nshow powers", "set editor"),
        ("set recorder=yes tracecontrol=yes querylog=yes", "set recorder"),
        (f"{SHAPE} mult=[1 2] action=dblsave", "action=dblsave"),
        (f"{SHAPE} mult=[1 2]\n~ act=s", "action=s"),
        (f"{SHAPE} mult=[1 2]\nloadshape.s.action=d", "action=d"),
        ("new generator.g bus1=b kv=4.16 kw=9 debugtrace=yes", "debugtrace"),
        ("new generator.g bus1=b kv=4.16 kw=9\nbatchedit generator..* deb=y", "debugtrace"),
        ("new generator.g bus1=b kv=4.16 kw=9 dutystart=0 yes", "debugtrace"),
        ("new monitor.m line.l1 1\n~ action=save", "monitor"),
    ],
)
def test_what_would_write_or_start_something_is_skipped_and_named(folder, line, named):
    editor = folder.parent / "editor"
    editor.write_text(f"#!/bin/sh\ntouch {folder.parent}/started\n")
    editor.chmod(0o755)
    path = script(folder, line.format(out=folder.parent))
    before = files_under(folder.parent)
    assert named in " ".join(market.load(path).notes)
    assert files_under(folder.parent) == before
    assert not os.listdir(process._idle[0]._scratch.name)  # noqa: PTH208


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("doscmd touch {out}/started", "the command doscmd is not allowed"),
        ("cd {out}", "the command cd is not allowed"),
        ("var @x=1", "the command var is not allowed"),
        ("alignfile ../secret.csv", "the command alignfile is not allowed"),
        ("new load.x bus1=@lastfile", "holds a variable"),
        ("new generator.g bus1=b usermodel={out}/lib.so", "usermodel would load a library"),
        ("new generator.g bus1=b u=lib.so", "usermodel would load a library"),
        ("new generator.g bus1=b d=1 lib.so", "usermodel would load a library"),
        ("new generator.g bus1=b\nshaftm=lib.so", "shaftmodel would load a library"),
        ("new storage.s bus1=b\nmore dynadll=lib.so", "dynadll would load a library"),
        ("new upfc.u bus1=a bus2=b", "the class upfc is not allowed"),
        ("set loadmodel=admittance", "the option loadmodel=admittance is not allowed"),
        ("redirect feeder.dss", "in a circle"),
        ("compile FEEDER", "in a circle"),
        ("redirect ../secret.dss", "outside the feeder's folder"),
        (r"redirect ..\secret.dss", "outside the feeder's folder"),
        ("redirect {out}/secret.dss", "outside the feeder's folder"),
        (r"redirect C:\secret.dss", "outside the feeder's folder"),
        ("redirect ../absent.dss", "outside the feeder's folder"),
        (f"{SHAPE} mult=(file=../secret.csv)", "outside the feeder's folder"),
        (f"{SHAPE} mult=[d=../secret.csv]", "outside the feeder's folder"),
        (f"{SHAPE} csv=../secret.csv", "outside the feeder's folder"),
        (f"{SHAPE} stddev=1 ../secret.csv", "outside the feeder's folder"),
        (f"{SHAPE} mult=(1 file=../secret.csv)", "is not understood"),
        ("set voltagebases=(file=../secret.csv)", "outside the feeder's folder"),
        ("new load.x bus1=b colour=red", "load has no colour"),
        ("new line.x bus1=a bus2=c linecode=absent", "OpenDSS says"),
    ],
)
def test_the_rest_is_refused_by_its_line(folder, line, words):
    path = script(folder, line.format(out=folder.parent))
    before, message = files_under(folder.parent), refusal(path)
    assert words in message
    assert message.startswith(f"feeder.dss, line {len((HEAD + line).splitlines())}: ")
    assert files_under(folder.parent) == before


@pytest.mark.skipif(sys.platform == "win32", reason="needs links and pipes")
def test_a_link_out_of_the_tree_is_not_followed_nor_a_pipe_opened(folder):
    (folder / "up").symlink_to(folder.parent)
    (folder / "link.dss").symlink_to(folder.parent / "secret.dss")
    os.mkfifo(folder / "pipe.dss")
    assert "links out of" in refusal(script(folder, "redirect up/secret.dss"))
    assert "links out of" in refusal(script(folder, "redirect link.dss"))
    assert "is not a file" in refusal(script(folder, "redirect pipe.dss"))


def test_depth_reads_and_time_have_limits(folder, monkeypatch):
    for depth in range(20):
        (folder / f"deep{depth}.dss").write_text(f"redirect deep{depth + 1}.dss")
    assert "over 16 deep" in refusal(script(folder, "redirect deep0.dss"))
    for depth in range(6):
        (folder / f"wide{depth}.dss").write_text(f"redirect wide{depth + 1}.dss\n" * 30)
    (folder / "wide6.dss").write_text("! " + "x" * 2**22)
    assert "reads more than 512 MB" in refusal(script(folder, "redirect wide0.dss"))
    monkeypatch.setattr(process, "MOST_SECONDS", 0.01)
    assert "takes more than 0.01 s" in refusal(script(folder, "redirect wide0.dss"))


def test_an_engine_that_dies_is_replaced_once(folder, monkeypatch):
    path = script(folder)
    market.load(path)
    process._idle[0].process.kill()
    monkeypatch.setattr(process._Child, "is_ready", True)
    assert len(market.load(path).loads) == 2
    monkeypatch.setattr(process._Child, "ask", lambda self, master: None)
    assert "engine crashed" in refusal(path)


def test_shapes_that_are_too_long_are_left_out(folder):
    lines = "new loadshape.s npts=10000001 interval=1 mult=[1]\nload.one.daily=s"
    assert "are left out" in market.load(script(folder, lines)).notes[0]


def test_one_script_leaves_nothing_for_the_next(folder):
    geometry = """new wiredata.w rac=0.3 runits=km gmrac=0.6 gmrunits=cm radius=0.8 radunits=cm
    new linegeometry.g nconds=1 nphases=1 cond=1 wire=w x=0 h=9 units=m
    new line.far bus1=b.1 bus2=c.1 geometry=g length=2 units=km"""
    path = script(folder, geometry)
    before = market.load(path).fingerprint
    head = HEAD.replace("clear", "set defaultbasefrequency=50")
    options = "set earthmodel=carson loadmult=0.5 longlinecorrection=yes"
    market.load(script(folder, options, "other.dss", head))
    assert market.load(path).fingerprint == before


def test_without_the_engine_it_says_how_to_get_it(folder, monkeypatch):
    monkeypatch.setitem(sys.modules, "dss", None)
    assert "nodal-market[opendss]" in refusal(script(folder))


def test_files_are_found_as_on_windows(folder):
    (folder / "Parts" / "More").mkdir(parents=True)
    (folder / "Parts" / "LOADS.DSS").write_bytes(
        b"! caf\xe9\r\nnew load.far bus1=b.2 phases=1 kv=2.4 kw=55\r\nredirect more\\shape\r\n"
    )
    (folder / "Parts" / "More" / "Shape.dss").write_text(
        f"{SHAPE} mult=(File=..\\..\\day.CSV, col=2, header=yes)\nload.far.daily=s"
    )
    (folder / "Day.csv").write_text("hour,factor\n1,0.25\n2,0.75\n", encoding="utf-16")
    (folder / "XY.csv").write_text("// where\nA, 3, 4\nb\t5 6\nelsewhere,1,1\n")
    case = market.load(script(folder, r'Redirect ".\parts\loads.dss"', after="buscoords xy.CSV"))
    assert case.loads.loc["far", "origin"] == "Parts/LOADS.DSS, line 2"
    assert case.circuit.shapes["s"].p.tolist() == [0.25, 0.75]
    assert case.buses.loc[["a", "b"], ["map_x", "map_y"]].to_numpy().tolist() == [[3, 4], [5, 6]]
    assert {file.name for file in case.files} >= {"LOADS.DSS", "Day.csv", "XY.csv"}


def test_missing_coordinates_cost_only_a_note(folder):
    notes = market.load(script(folder, after="buscoords ../secret.csv")).notes
    assert "coordinates are left out" in notes[0]


def test_every_way_to_write_a_line_means_what_it_does_to_opendss(folder):
    lines = """/* new load.no bus1=b kw=999
    new load.never bus1=b kw=999 */
    New object=Load.Positional 1 b.3 2.4 (50 2 *) 0.9 ! kw=999
    NEW "load.quoted", bus1 = 'a.1', ph=1 kv={2.4} kw = 35 // kw=999
    m kvar=(12) , kw=999
    Load.one.kW=290 kvar=100
    select load.two
    ~ pf=0.8
    new load.copy like=quoted bus1=a.3 phases=1
    new load.gone bus1=b kv=4.16 kw=500
    disable load.gone
    batchedit load.q.* model=2
    solve loadmult=0.9"""
    result = assert_as_opendss(script(folder, lines))
    assert result.loads.loc["positional", "p_mw"] == pytest.approx(0.09)
    assert "line 14: what follows an empty value is left out" in result.warnings[0]


@pytest.mark.parametrize(
    "lines",
    [
        r"batchedit load.\S+ kw=10",
        "new load.x bus1=a kv=4.16 kw=5\nenable load.one\n~ kw=40",
        "new load.x bus1=a kv=4.16 kw=5\n? load.one.kw\n~ kw=40",
        "edit load.absent kw=1\nedit circuit.t pu=0.9",
        "set datapath={folder}/parts\nredirect more.dss",
        "new generator.g bus1=b kv=4.16 kw=90 dispmode=price dispvalue=50\nset pricesignal=80",
        "reset monitors\nset mode=snap defaultdaily=default %normal=80 parallel=no year=1",
        "new generator.g bus1=b kv=4.16 kw=9 usermodel=none",
        'new linecode.1/0"AL r1=0.5\nnew line.İz bus1=b bus2=c#@1 linecode=1/0"AL\nline.İz.x1=1',
    ],
)
def test_scripts_with_a_state_of_their_own(folder, lines):
    (folder / "parts").mkdir()
    for kw, path in enumerate((folder / "more.dss", folder / "parts" / "more.dss"), 1):
        path.write_text(f"new load.more bus1=b kv=4.16 kw={kw}00")
    assert_as_opendss(script(folder, lines.format(folder=folder)))


@pytest.mark.parametrize(("action", "places"), [("close", 11), ("open", 8)])
def test_a_fuses_action_is_its_state(folder, action, places):
    lines = f"""new line.fused bus1=b.2 bus2=c.2 phases=1
    new fuse.one line.fused ratedcurrent=900 action=open
    new fuse.three line.l2 ratedcurrent=900 action={action}"""
    for _ in range(3):
        result = market.clear(market.load(script(folder, lines), price=1))
        assert len(result.buses) == places


def test_a_solve_counts_where_the_script_goes_on(folder):
    regulator = """new transformer.r phases=1 buses=[b.1 c.1] kvs=[2.4 2.4] kvas=[900 900] xhl=0.1
    new regcontrol.r transformer=r winding=2 vreg=125 band=1 ptratio=20
    new load.far bus1=c.1 phases=1 kv=2.4 kw=140"""
    path = script(folder, regulator, after="solve\nset controlmode=off\nset loadmult=0.2")
    result = assert_as_opendss(path)
    assert result.details["taps"]["r.2"] > 1.03
    assert "r.2 at 1.1" in result.warnings[0]


def test_words_are_split_as_by_the_engines_own_parser():
    from dss import DSS

    draw = np.random.default_rng(3)
    pieces = ["a", "b1", " ", " ", "=", ",", "(1 2)", '"x y"', "[", "]", "'", "!", "//", "/", "\t"]
    for _ in range(2000):
        line = "k" + "".join(draw.choice(pieces, 7)).rstrip()
        DSS.Parser.CmdString = line
        for name, value in pairs(line):
            theirs = DSS.Parser.NextParam, DSS.Parser.StrValue
            assert (bare(name), bare(value)) == theirs, line
            if not theirs[1]:
                break
