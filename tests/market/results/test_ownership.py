"""Whose files and folders we write to, and under what names."""

import hashlib
import json
import multiprocessing
import os
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import market
from market.clearing.compiled import CompiledMarket
from market.results.face import check_report_name
from market.runtime.folder_lock import owning
from market.studies.bench import run as bench
from market.studies.simulation.job import Job
from tests.helpers import invoke, two_buses

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="it forks, or makes links")
COMMANDS = [
    ["clear", "feeder33"],
    ["compare", "feeder33"],
    ["sweep", "feeder33", "--vary", "load_scale=1,2"],
    ["simulate", "feeder33-wind"],
    ["site", "feeder33"],
    ["bench", "case5_pjm"],
]
each_command = pytest.mark.parametrize("command", COMMANDS, ids=lambda command: command[0])


@pytest.fixture(scope="module")
def result():
    return market.clear(two_buses(), model="dc")


@pytest.fixture
def no_solving(monkeypatch):
    def fail(*arguments, **named):
        pytest.fail("the work began before the refusal")

    monkeypatch.setattr(CompiledMarket, "_solve", fail)
    monkeypatch.setattr(Job, "run", fail)
    monkeypatch.setattr(bench, "run_benchmark", fail)
    monkeypatch.setitem(vars(market), "site", fail)


def simulate(out, price=40, **options):
    case = market.load("feeder33", price=price)
    return market.simulate(case, ["lmp"], samples=2, out=out, **options)


def digests(folder):
    files = filter(Path.is_file, folder.rglob("*"))
    return {file: hashlib.sha256(file.read_bytes()).digest() for file in files}


def in_another_thread(work, *arguments):
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(work, *arguments).result()


@each_command
def test_a_second_run_is_refused_before_its_work(command, tmp_path, no_solving):
    with owning(tmp_path):
        run = in_another_thread(invoke, *command, "--out", tmp_path)
    assert (run.exit_code, "another run is writing to this folder" in run.stderr) == (2, True)
    assert list(tmp_path.iterdir()) == []


@posix_only
def test_a_simulation_owns_its_folder_under_any_name_until_it_is_killed(
    result, tmp_path, monkeypatch
):
    context, out = multiprocessing.get_context("fork"), tmp_path / "run"
    has_begun = context.Event()
    with monkeypatch.context() as patch:
        patch.setattr(Job, "run", lambda *_: (has_begun.set(), context.Event().wait(120)))
        first = context.Process(target=simulate, args=(out, 40))
        first.start()
    try:
        assert has_begun.wait(120)
        (tmp_path / "link").symlink_to(out)
        for write in (simulate, result.save):
            with pytest.raises(market.InputError, match="another run"):
                write(tmp_path / "link")
    finally:
        first.kill()
        first.join()
    assert simulate(out, 90).buses["price_p_mean"].iloc[0] == pytest.approx(90, abs=0.2)
    assert not [path for path in out.iterdir() if path.name.startswith(".")]


@each_command
def test_a_users_file_is_refused_before_the_work(command, tmp_path, no_solving):
    table = {"sweep": "summary", "bench": "cases"}.get(command[0], "buses")
    report = "mine.xlsx" if command[0] == "bench" else "index.html"
    for name, flag, target in (
        (f"{table}.csv", "--out", tmp_path),
        ("result.json", "--out", tmp_path),
        (report, "--report", tmp_path / report),
    ):
        (file := tmp_path / name).write_text('{"kind": "mine"}')
        run = invoke(*command, flag, target)
        assert (run.exit_code, f"{file}: this file exists" in run.stderr) == (2, True)
        assert (list(tmp_path.iterdir()), file.read_text()) == ([file], '{"kind": "mine"}')
        file.unlink()


def test_a_users_file_that_the_result_does_not_need_is_no_obstacle(tmp_path):
    (tmp_path / "storage.csv").write_text("mine")
    assert invoke("clear", "case5_pjm", "--model", "dc", "--out", tmp_path).exit_code == 0
    assert (tmp_path / "storage.csv").read_text() == "mine"


def test_a_users_file_under_the_name_of_an_earlier_table_stays(result, tmp_path):
    market.clear(two_buses(line={"rating_mva": 200}, horizon={"steps": 2})).save(tmp_path)
    (tmp_path / "periods.csv").write_text("mine")
    result.save(tmp_path)
    assert (tmp_path / "periods.csv").read_text() == "mine"
    (tmp_path / "buses.csv").write_text("mine")
    before = digests(tmp_path)
    with pytest.raises(market.InputError, match=r"buses\.csv: this file exists"):
        result.save(tmp_path)
    assert digests(tmp_path) == before


def edit_workbook(path):
    book = openpyxl.load_workbook(path)
    book.active["Z1"], book.properties.lastModifiedBy = "my note", "Analyst"
    book.save(path)


def edit_page(path):
    path.write_bytes(path.read_bytes().replace(b"<main>", b"<main>my note"))


@pytest.mark.parametrize(("name", "edit"), [("r.html", edit_page), ("r.xlsx", edit_workbook)])
def test_a_report_replaces_an_empty_file_or_an_unedited_report(name, edit, result, tmp_path):
    (report := tmp_path / name).touch()
    result.report(report)
    result.report(report)
    edit(report)
    before = digests(tmp_path)
    with pytest.raises(market.InputError, match="not an earlier report"):
        result.report(report)
    assert digests(tmp_path) == before


def test_a_page_of_an_earlier_release_may_be_replaced(tmp_path):
    page = Path(__file__).parents[2] / "data" / "unsealed_report.html"
    check_report_name(page)
    (tmp_path / "r.html").write_text(page.read_text().replace('<script id="data"', "<script"))
    with pytest.raises(market.InputError, match="not an earlier report"):
        check_report_name(tmp_path / "r.html")


def test_empty_files_make_way(result, tmp_path):
    for name in ("result.json", "buses.csv", "run.json", "new.toml"):
        (tmp_path / name).touch()
    simulate(tmp_path)
    assert [invoke("new", tmp_path / "new.toml").exit_code for _ in range(2)] == [0, 2]
    assert all(path.stat().st_size for path in tmp_path.iterdir() if path.is_file())


def test_advice_to_delete_names_only_our_files_and_works(tmp_path):
    def run(price):
        case = market.load("feeder33-wind", price=price)
        return market.simulate(case, ["lmp"], samples=2, out=tmp_path)

    def remedy():
        with pytest.raises(market.InputError, match="cannot go on") as caught:
            run(90)
        return caught.value.faults[0].remedy

    run(40)
    manifest, chunks = tmp_path / "run.json", tmp_path / "chunks"
    assert f"delete {manifest} and {chunks} to start again" in remedy()
    (chunks / "notes.txt").write_text("mine")
    assert remedy() == "Choose another folder"
    manifest.unlink()
    shutil.rmtree(chunks)
    assert run(90).buses["price_p_mean"].iloc[0] == pytest.approx(90, abs=0.2)


@pytest.mark.parametrize("name", ["run.json", "chunks", "chunks/buses/000000.parquet"])
def test_a_simulation_leaves_a_users_files_alone(name, tmp_path, no_solving):
    (file := tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
    file.write_text(json.dumps({"format": 1}))
    before = digests(tmp_path)
    with pytest.raises(market.InputError, match="Move it, or choose another folder"):
        simulate(tmp_path)
    assert digests(tmp_path) == before


@posix_only
@pytest.mark.parametrize("name", ["run:1", "~/run", "a b [1] é电 %20#?*/", "link"])
def test_any_ordinary_name_serves_for_inputs_and_outputs(name, result, tmp_path, monkeypatch):
    (home := tmp_path / "home").mkdir()
    (tmp_path / "link").symlink_to(home)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(home))
    (folder := Path(name).expanduser()).mkdir(exist_ok=True)
    (folder / "lines #1.csv").write_text("from_bus,to_bus,r_ohm,x_ohm,p_mw\n1,2,0.5,0.3,1\n")
    case = market.load(f"{name}/lines #1.csv", price=40, base_kv=12.66)
    for resumed in (0, 1):
        run = market.simulate(case, ["lmp"], samples=2, out=name)
        assert run.to_dict()["resumed_chunks"] == resumed
    pd.testing.assert_frame_equal(market.open_result(name).buses, run.buses)
    result.report(f"{name}/r:1 #?.xlsx")
    assert invoke("new", f"{name}/new:1.toml").exit_code == 0
    assert {"r:1 #?.xlsx", "new:1.toml"} < set(os.listdir(folder))  # noqa: PTH208
    assert not (tmp_path / "~").exists()


@posix_only
def test_a_report_is_written_through_a_link(result, tmp_path):
    (tmp_path / "latest.xlsx").symlink_to(tmp_path / "monday.xlsx")
    result.report(tmp_path / "latest.xlsx")
    assert (tmp_path / "latest.xlsx").is_symlink()
    assert "Summary" in openpyxl.load_workbook(tmp_path / "monday.xlsx").sheetnames
