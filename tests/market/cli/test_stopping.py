"""Signals to whole processes, full disks, and runs that may not go on."""

import errno
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path
from types import SimpleNamespace

import pytest

import market
from market.studies.simulation import scratch, store
from tests.helpers import ROOT, invoke

posix_only = pytest.mark.skipif(sys.platform != "linux", reason="needs signals and /dev/full")
ENVIRONMENT = os.environ | {"PYTHONPATH": str(ROOT)}

# Stops while the first chunk is a draft on the disk, and says so.
PRELUDE = """
import signal, sys, time, market, market.cli
from market.studies.simulation import store
signal.signal(signal.SIGINT, signal.default_int_handler)
def stuck(table, draft, **options):
    draft.write(b"half")
    print("ready", flush=True)
    time.sleep(600)
store.parquet.write_table = stuck
"""
COMMAND = "market.cli.main()"
SCRIPT = "market.simulate('feeder33-wind', samples=1001, workers=2, out='run')"
SIMULATE = ["simulate", "feeder33-wind", "--samples", "1001", "--workers", "2", "--out", "run"]


@contextmanager
def started(code, *arguments, cwd):
    """Its workers inherit its pipes, so `communicate` returns only once they have all ended."""
    with subprocess.Popen(
        [sys.executable, "-c", code, *arguments],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        cwd=cwd,
        env=ENVIRONMENT,
        start_new_session=True,
    ) as process:
        try:
            yield process
        except BaseException:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            raise


@posix_only
@pytest.mark.parametrize(
    ("code", "send", "number", "status"),
    [(COMMAND, "killpg", "SIGINT", 130), (SCRIPT, "kill", "SIGTERM", 143)],
    ids=["ctrl-c-to-the-command", "sigterm-to-a-script"],
)
def test_a_stopped_simulation_leaves_no_worker_and_no_draft(code, send, number, status, tmp_path):
    with started(PRELUDE + code, *SIMULATE, cwd=tmp_path) as process:
        assert process.stdout.readline() == "ready\n"
        getattr(os, send)(process.pid, getattr(signal, number))
        errors = process.communicate(timeout=60)[1]
    said = [line for line in errors.splitlines() if not line.startswith("[")]
    advice = "Interrupted. What is finished is saved in run. Run the same command again to go on."
    assert (process.returncode, said) == (status, [advice] * (code == COMMAND))
    assert not list(tmp_path.rglob(".market-*"))


@posix_only
def test_workers_end_with_a_killed_parent_and_the_next_run_clears_its_draft(tmp_path):
    with started(PRELUDE + SCRIPT, cwd=tmp_path) as process:
        assert process.stdout.readline() == "ready\n"
        process.kill()
        process.communicate(timeout=60)
    assert list(tmp_path.rglob(".market-*"))
    market.simulate("feeder33-wind", samples=1001, workers=1, out=tmp_path / "run")
    assert not list(tmp_path.rglob(".market-*"))


@posix_only
def test_sigterm_ends_a_benchmark_and_its_process(tmp_path):
    os.mkfifo(tmp_path / "solver.log")  # the solver's log, on which it waits for a reader
    options = ["output_file=solver.log", "file_print_level=12"]
    arguments = ["bench", "case118_ieee", *(f"--solver-option={option}" for option in options)]
    with (
        started("import market.cli; " + COMMAND, *arguments, cwd=tmp_path) as process,
        (tmp_path / "solver.log").open(),
    ):
        process.terminate()
        errors = process.communicate(timeout=60)[1]
    assert (process.returncode, errors.splitlines()[-1]) == (143, "Terminated.")


@posix_only
def test_standard_output_that_fails_is_an_error_like_any_other():
    status, (said,) = printing_to(os.open("/dev/full", os.O_WRONLY), "cases")
    assert status == 2
    assert said.startswith("error: standard output:")
    assert "No space left on device). Free some space" in said


@posix_only
def test_a_reader_that_leaves_early_is_no_error():
    reader, output = os.pipe()
    os.close(reader)
    assert printing_to(output, "clear", "case5_pjm") == (128 + signal.SIGPIPE, [])


def printing_to(output, *arguments):
    """The exit status, and the lines of standard error that are neither progress nor warnings."""
    command = [sys.executable, "-m", "market", *arguments]
    run = subprocess.run(command, stdout=output, stderr=subprocess.PIPE, text=True, env=ENVIRONMENT)
    os.close(output)
    lines = run.stderr.splitlines()
    return run.returncode, [line for line in lines if not line.startswith(("[", "warning"))]


@contextmanager
def files_of_at_most(size_bytes):
    import resource

    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size_bytes, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@posix_only
def test_a_full_disk_is_named_with_the_remedy(tmp_path, monkeypatch):
    monkeypatch.setattr(scratch, "_IN_MEMORY_BYTES", 1000)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    run = {"case": "feeder33-wind", "rules": ["lmp"], "samples": 400, "progress": False}
    result = market.clear("case5_pjm")
    for write, words in [
        (lambda: market.simulate(**run), "quantiles' temporary file.*TMPDIR"),
        (lambda: market.simulate(**run, out=tmp_path / "run"), r"000000\.parquet.*Free some"),
        (lambda: result.report(tmp_path / "a.html"), r"a\.html.*Free some"),
    ]:
        with pytest.raises(market.InputError, match=words) as caught, files_of_at_most(50_000):
            write()
        assert str(tmp_path) in str(caught.value)
        assert os.strerror(errno.EFBIG) in str(caught.value)
    assert [path.name for path in tmp_path.rglob("*") if path.is_file()] == ["run.json"]


@pytest.mark.parametrize(("free_bytes", "need"), [(10e6, "53 MB"), (100e6, "263 MB")])
def test_too_little_temporary_space_is_refused_at_the_start(free_bytes, need, monkeypatch):
    disk = SimpleNamespace(total=1e12, free=free_bytes)
    monkeypatch.setattr(shutil, "disk_usage", lambda folder: disk)
    with pytest.raises(market.InputError, match=f"at least {need} of temporary space"):
        market.simulate("feeder33-wind", samples=100_000, workers=1)


def test_sigterm_between_the_moves_of_a_save_leaves_a_whole_result(tmp_path, monkeypatch):
    market.clear("case5_pjm").save(tmp_path)
    result, replace = market.clear("feeder33"), Path.replace

    def interrupted(source, target):
        replace(source, target)
        signal.raise_signal(signal.SIGTERM)

    monkeypatch.setattr(Path, "replace", interrupted)
    with pytest.raises(SystemExit, match="143"):
        result.save(tmp_path)
    assert market.open_result(tmp_path).objective == result.objective
    assert signal.getsignal(signal.SIGTERM) is signal.SIG_DFL


def test_running_out_of_memory_is_an_error_of_the_command(monkeypatch):
    def exhausted(*arguments):
        raise MemoryError

    monkeypatch.setattr("market.clearing.dispatcher.solve_in_rounds", exhausted)
    run = invoke("clear", "case5_pjm")
    assert run.exit_code == 2
    assert "error: memory: it ran out" in run.stderr


RULE = """
from dataclasses import dataclass, field
from functools import cached_property
import numpy as np, pandas as pd, market

FEE = 1.0
def rounded(prices, digits=2):
    return np.round(prices, digits)

@dataclass
class Markup:
    share: float = 1.1
    zones: frozenset = frozenset(["north", "south", "east", "west"])
    by_bus: pd.Series = field(default_factory=lambda: pd.Series([0.5, 0.25], ["a", "b"]))
    name: str = "markup"

    @cached_property
    def extra(self):
        return self.by_bus.sum() + FEE

    def price(self, clearing):
        return market.Prices(rounded(clearing.buses["lmp_p"] * self.share) + self.extra)

rule = Markup()
"""


def resumed_chunks(rule_source, out):
    names = {"__name__": "__main__"}
    exec(rule_source, names)
    run = {"case": "case5_pjm", "rules": [names["rule"]], "samples": 1, "out": out}
    return [market.simulate(**run).to_dict()["resumed_chunks"] for _ in range(2)]


def test_a_run_goes_on_only_with_the_same_rule_and_the_same_code(tmp_path, monkeypatch):
    script = RULE + "market.simulate('case5_pjm', [rule], samples=1, out='.')"
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=ENVIRONMENT, check=True)
    assert resumed_chunks("# A remark changes nothing.\n" + RULE, tmp_path) == [1, 1]
    for old, new in [
        ("Markup()", "Markup(1.2)"),
        ("* self.share", "/ self.share"),
        ("FEE = 1.0", "FEE = 2.0"),
        ("digits=2", "digits=1"),
        ("0.25", "0.75"),
        ('"west"', '"centre"'),
    ]:
        with pytest.raises(market.InputError, match="parameters of the rule markup changed"):
            resumed_chunks(RULE.replace(old, new), tmp_path)
    monkeypatch.setattr(store, "CODE_DIGEST", "another")
    with pytest.raises(market.InputError, match="code of nodal-market changed"):
        resumed_chunks(RULE, tmp_path)
