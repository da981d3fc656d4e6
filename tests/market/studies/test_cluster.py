"""Dask workers that are unfit or vanish. The clusters are threads of this process."""

import sys

import pytest

import market
from market.studies.simulation import cluster, identity, job, run, tally

distributed = pytest.importorskip("distributed")


@pytest.fixture
def local(monkeypatch):
    monkeypatch.setattr(job, "_MOST_PER_CHUNK", 10)
    monkeypatch.setattr(cluster, "_LOOK_EVERY_S", 0.05)
    with distributed.LocalCluster(
        host="127.0.0.1",
        protocol="tcp",
        dashboard_address=None,
        processes=False,
        n_workers=1,
        threads_per_worker=1,
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        silence_logs=50,
    ) as made:
        yield made


def simulate(local):
    return run.simulate("feeder33-wind", ["lmp"], samples=200, scheduler=local.scheduler_address)


def after_the_first_chunk(monkeypatch, event):
    add = tally.Tally.add

    def added(self, number, chunk):
        add(self, number, chunk)
        if number == 0:
            event()

    monkeypatch.setattr(tally.Tally, "add", added)


UNFIT = {
    "cannot import nodal-market": lambda patch: patch.setitem(
        sys.modules, "market.clearing.problem", None
    ),
    "has nodal-market 0.0.9": lambda patch: patch.setattr(market, "__version__", "0.0.9"),
    "has other code": lambda patch: patch.setattr(identity, "CODE_DIGEST", "another"),
}


@pytest.mark.parametrize("words", UNFIT)
def test_an_unfit_worker_is_named_whenever_it_comes(words, local, monkeypatch):
    expected = f"Dask worker {local.workers[0].address}: it {words}"
    with monkeypatch.context() as patch:
        UNFIT[words](patch)
        with pytest.raises(market.InputError, match=expected):
            simulate(local)
    with monkeypatch.context() as patch:
        after_the_first_chunk(patch, lambda: UNFIT[words](patch))
        with pytest.raises(market.InputError, match=expected):
            simulate(local)


def test_a_worker_with_another_python_is_named_whenever_it_comes(local, monkeypatch):
    def claim_python_3_99(worker):
        versions = distributed.versions.get_versions()
        versions["host"]["python"] = "3.99.1.final.0"
        worker.handlers["versions"] = lambda packages=None: versions

    async def join():
        late = distributed.Worker(local.scheduler_address, **local.worker_spec[0]["options"])
        claim_python_3_99(late)
        local.workers["late"] = await late

    monkeypatch.setattr(cluster, "_LOOK_EVERY_S", 0.001)
    with monkeypatch.context() as patch:
        after_the_first_chunk(patch, lambda: local.sync(join))
        with pytest.raises(market.InputError, match=r"it runs Python 3\.99") as caught:
            simulate(local)
    assert [f.place for f in caught.value.faults] == [
        f"Dask worker {local.workers['late'].address}"
    ]
    monkeypatch.setattr(cluster, "_task", lambda: None)  # nothing may be sent to it
    with pytest.raises(market.InputError, match=r"it runs Python 3\.99"):
        simulate(local)


def test_a_worker_without_the_users_module_says_so():
    pickled = b"cmy_rules\nMarkup\n."
    assert "No module named 'my_rules'" in cluster.price_pickled(pickled, 0)


def test_a_cluster_that_loses_all_its_workers_is_given_up(local, monkeypatch):
    monkeypatch.setattr(cluster, "_NO_WORKERS_S", 0)
    after_the_first_chunk(monkeypatch, lambda: local.sync(local.workers[0].close))
    with pytest.raises(market.SolverError, match="has had no workers"):
        simulate(local)


def test_a_scheduler_that_vanishes_is_given_up(local, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_TIMEOUT_S", 2)
    after_the_first_chunk(monkeypatch, local.close)
    with pytest.raises(market.SolverError, match=r"no longer answers|has had no workers"):
        simulate(local)
