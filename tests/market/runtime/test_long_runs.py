"""Progress, and jobs that are too large for memory."""

import io
import subprocess
import sys
import threading
import warnings

import pytest

import market
from market.clearing.compiled import CompiledMarket
from market.runtime import progress
from market.runtime.memory import available, needs
from market.runtime.memory.available import Room
from market.runtime.progress import progress_bar
from models.nlp.callbacks import Callbacks
from tests.helpers import ROOT, invoke


class Screen(io.StringIO):
    def __init__(self, is_terminal):
        super().__init__()
        self._is_terminal, self._changed = is_terminal, threading.Condition()

    def isatty(self):
        return self._is_terminal

    def write(self, text):
        with self._changed:
            self._changed.notify_all()
            return super().write(text)

    def wait_for(self, words):
        with self._changed:
            return self._changed.wait_for(lambda: words in self.getvalue(), timeout=30)


def hurried(monkeypatch, is_terminal=False):
    """Makes all work count as long, and gives standard error."""
    for name in ("_NOTICEABLE_S", "_FIRST_LINE_S", "_MOST_PAUSE_S"):
        monkeypatch.setattr(progress, name, 0)
    for name in ("FORCE_COLOR", "TTY_COMPATIBLE", "TTY_INTERACTIVE"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "120")
    monkeypatch.setattr(sys, "stderr", screen := Screen(is_terminal))
    return screen


@pytest.mark.parametrize("is_terminal", [False, True])
def test_a_long_step_shows_its_iterations_on_one_line(is_terminal, monkeypatch, capsys):
    screen, hessian, seen = hurried(monkeypatch, is_terminal), Callbacks.hessian, []

    def slow(*arguments):
        if not seen:
            words = "Studying, 0/3 done; Pricing by lmp; Solving, Ipopt iteration 0"
            seen.append(screen.wait_for(words))
        return hessian(*arguments)

    monkeypatch.setattr(Callbacks, "hessian", slow)
    with progress_bar("Studying", 3):
        market.clear("case5_pjm", solver="ipopt")
    assert seen == [True]
    assert ("\x1b" in screen.getvalue()) == is_terminal
    assert capsys.readouterr().out == ""


def test_lines_come_at_a_calm_pace_and_short_work_has_none(monkeypatch):
    now_s = 0
    monkeypatch.setattr(progress, "monotonic", lambda: now_s)
    monkeypatch.setattr(sys, "stderr", screen := Screen(is_terminal=False))
    for name in ("FORCE_COLOR", "TTY_COMPATIBLE", "TTY_INTERACTIVE"):
        monkeypatch.delenv(name, raising=False)
    for length_s in (5, 60):
        now_s = 0
        display = progress._Display(is_shown=True, is_forced=False)
        display.tasks.append(progress._Task("Solving", None))
        for now_s in range(length_s):  # noqa: B007 - the clock reads it
            display.tick()
        display.close(is_finished=True)
    times = ["0:05", "0:15", "0:25", "0:38", "0:57"]
    expected = [f"[{time}] Solving" for time in times] + ["[0:59] Solving, finished"]
    assert screen.getvalue().splitlines() == expected


def test_no_progress_means_none_from_the_work_within(monkeypatch):
    shown = []
    monkeypatch.setattr(progress._clock, "add", shown.append)
    case = market.load("case5_pjm")
    market.simulate(case, samples=2, progress=False)
    market.clear("case5_pjm", progress=False)
    assert shown == []


def with_memory(monkeypatch, size_bytes):
    monkeypatch.setattr(needs, "rooms", lambda: [Room(size_bytes, "on this machine")])


@pytest.fixture
def year(tmp_path):
    path = tmp_path / "year.toml"
    path.write_text('format = 1\nnetwork.case = "case118_ieee"\nhorizon.steps = 8760\n')
    return path


def test_a_horizon_too_long_for_memory_is_refused_at_once(year, monkeypatch):
    with_memory(monkeypatch, 8e9)
    words = "8,760 periods needs about 21.6 GB of memory, and 8.0 GB is available on this machine"
    (fault,) = market.check(year).faults
    assert words in fault.problem and "fewer periods" in fault.remedy
    for start in (market.clear, market.compare, market.formulate):
        with pytest.raises(market.InputError, match=words):
            start(year)
    with pytest.raises(market.InputError, match=words):
        market.formulate("case118_ieee").update(year)
    assert invoke("clear", year, "--model", "dc").exit_code == 2


@pytest.mark.parametrize(("size_bytes", "warns"), [(23e9, True), (64e9, False)])
def test_what_may_fit_is_not_refused(size_bytes, warns, year, monkeypatch):
    with_memory(monkeypatch, size_bytes)
    with warnings.catch_warnings(record=True, action="always") as caught:
        need = needs.clearing_need(market.formulate(year).case)
    assert any("may not be enough" in str(warning.message) for warning in caught) == warns
    assert need.fault() is None
    assert ("may not be enough" in (need.warning() or "")) == warns


def test_a_long_commitment_is_warned_of_or_refused_before_it_is_built(tmp_path, monkeypatch):
    def stop(self):
        raise market.SolverError("The model would be built here.")

    def cleared(days):
        path = tmp_path / "long.toml"
        horizon = f"horizon.load_pu = {[0.8] * 24 * days}"
        path.write_text(f'format = 1\nnetwork.case = "rts24-commitment"\n{horizon}\n')
        run = invoke("clear", path)
        return run.exit_code, run.stderr

    with_memory(monkeypatch, 8e9)
    monkeypatch.setattr(CompiledMarket, "_built", stop)
    assert cleared(1) == (4, "error: The model would be built here.\n")
    status, said = cleared(100)
    assert status == 4
    assert said.startswith("warning: [horizon]: clearing 2,400 periods with 32 units to commit")
    status, said = cleared(365)
    assert (status, "8.0 GB is available" in said, "warning" in said) == (2, True, False)


@pytest.mark.parametrize(
    ("name", "periods", "settings", "measured_mb"),
    [
        ("rts24-commitment", 288, {}, 422),
        ("rts24-commitment", 960, {}, 1362),
        ("case118_ieee", 96, {"n_minus_1": True, "voll_usd_mwh": 1000}, 216),
        ("case1354_pegase", 1, {"n_minus_1": True, "voll_usd_mwh": 1000}, 73),
    ],
)
def test_commitment_and_n_minus_1_are_estimated_as_measured(name, periods, settings, measured_mb):
    """The growth in peak memory on x86-64 Linux; for a commitment, early in its relaxation."""
    case = market.load(name).configure("settings", model="dc", **settings)
    need = needs.clearing_need(case.configure("horizon", load_pu=[0.8] * periods))
    assert need.size_bytes / 1e6 == pytest.approx(measured_mb, rel=0.2)


def test_outage_states_samples_and_workers_are_held_to_the_memory(monkeypatch):
    with_memory(monkeypatch, 1e9)
    case = market.load("rts24-reliability")
    assert needs.outage_states_need(case, 1000).fault() is None
    assert "50,000 outage states" in needs.outage_states_need(case, 50_000).fault().problem
    assert "3.6 GB" in needs.siting_need(snapshots=20_000, loads=10_000).fault().problem
    assert needs.workers_that_fit(case, 64) == 2
    with pytest.raises(market.InputError, match="100,000,000 snapshots needs about"):
        market.simulate("feeder33-wind", samples=100_000_000)


@pytest.mark.parametrize(
    ("membership", "folder", "limit", "use", "cached"),
    [
        ("0::/job/step", "job", "memory.max", "memory.current", "inactive_file"),
        (
            "4:memory:/not/mounted",
            "memory",
            "memory.limit_in_bytes",
            "memory.usage_in_bytes",
            "total_inactive_file",
        ),
    ],
)
def test_a_containers_limit_counts(membership, folder, limit, use, cached, tmp_path, monkeypatch):
    for name, text in {
        "meminfo": "MemTotal: 900 kB\nMemAvailable: 500 kB\nSwapFree: 100 kB\n",
        "self/cgroup": f"1:cpu:/\n{membership}\n",
        "job/step/memory.max": "max\n",
        f"{folder}/{limit}": "4000\n",
        f"{folder}/{use}": "3000\n",
        f"{folder}/memory.stat": f"anon 2500\n{cached} 500\n",
    }.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(available, "_PROC", tmp_path)
    monkeypatch.setattr(available, "_CGROUPS", tmp_path)
    assert [room.size_bytes for room in available.rooms()] == [600 * 1024, 1500]


MEASURE = """
import resource, market
from market.runtime.memory.peak import peak_memory_mb
from market.runtime.memory.needs import clearing_need
from models.nlp.solve import default_solver
case = market.load("feeder33").configure("horizon", steps=300)
market.clear("feeder33")
before_mb = peak_memory_mb()
market.clear(case, solver=default_solver())  # a batch takes less, but may not serve
print((peak_memory_mb() - before_mb) * 1e6 / clearing_need(case).size_bytes)
resource.setrlimit(resource.RLIMIT_AS, (4 * 10**9, resource.getrlimit(resource.RLIMIT_AS)[1]))
print(*market.check(case.configure("horizon", steps=8760)).faults)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit")
def test_the_estimate_is_near_the_measured_peak_and_a_real_limit_counts():
    command = [sys.executable, "-c", MEASURE]
    run = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True)
    measured_over_estimate, fault = run.stdout.splitlines()
    assert 0.8 < float(measured_over_estimate) < 1.5
    assert "of address space" in fault and "`ulimit -v`" in fault
