"""Studies inside the daemonic workers of a user's own pool."""

import multiprocessing
import sys

import pytest

import market
from market.runtime.lifeline import follow_parent, lifeline
from market.studies.simulation import job, workers
from tests.helpers import chain_feeder

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the workers inherit patches")


def studies():
    simulation = market.simulate("feeder33-wind", ["lmp"], samples=6, seed=1)
    sweep = market.sweep(["case5_pjm"], {"load_scale": [0.9, 1]}, model="dc")
    siting = market.site(chain_feeder(), size_mw=0.1)
    tables = simulation.buses["price_p_mean"], sweep.summary["load_payments"], siting.buses["vsi"]
    return [table.tolist() for table in tables]


def start_a_worker():
    """As `bench` does, and `simulate` where `workers` is stated."""
    with lifeline() as line:
        worker = multiprocessing.get_context("fork").Process(target=follow_parent, args=(line,))
        worker.start()
        worker.join()
    return worker.exitcode, multiprocessing.current_process().daemon


def test_studies_run_in_a_pool_worker(monkeypatch):
    monkeypatch.setattr(job, "_MOST_PER_CHUNK", 2)
    expected = studies()
    monkeypatch.setattr(workers, "_WORTH_PROCESSES_S", 0)  # as in a long run
    monkeypatch.setattr(workers, "_processes", None)  # the user's pool has the cores
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(studies).get(120) == expected
        assert pool.apply_async(start_a_worker).get(120) == (0, True)
