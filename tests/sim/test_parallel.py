"""Work in other processes gives the same result, and outlives their deaths."""

import os
import sys
from pathlib import Path

import pandas as pd
import pytest

import windmesh
from scheme_support import Mean
from windmesh.scenarios.provenance import versions
from windmesh.sim import parallel

pytestmark = pytest.mark.slow

SMALL = {"synthetic": {"sites": 2, "samples": 300}, "horizons": [1, 2]}


def test_a_job_that_kills_its_process_is_found_and_the_others_go_on():
    with parallel.open_pool(2, None, 5, 0) as pool:
        answers = dict(pool.as_finished(lambda n: os._exit(1) if n == 2 else n / 2, range(5), ""))
    assert isinstance(answers.pop(2), parallel.Crash)
    assert answers == {0: 0, 1: 0.5, 3: 1.5, 4: 2}


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed")
    place = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **place) as cluster:
        yield cluster


def test_trials_are_the_same_on_a_cluster(cluster, monkeypatch):
    monkeypatch.setattr("windmesh.sim.experiments.trials._SAMPLES_PER_BATCH", 1200)
    here, there = (
        windmesh.run_trials("fronts", trials=9, loss=0.2, **SMALL, **where)
        for where in ({"workers": 1}, {"scheduler": cluster.scheduler_address})
    )
    assert here.summary | {"seconds": 0} == there.summary | {"seconds": 0}
    pd.testing.assert_frame_equal(here.learning_curve, there.learning_curve)


def test_a_worker_with_another_windmesh_or_none_is_named(cluster, monkeypatch):
    def study():
        return windmesh.study(sources="fronts", scheduler=cluster.scheduler_address, **SMALL)

    with monkeypatch.context() as patch:
        later = versions() | {"windmesh": "9.0", "windmesh_source": "0" * 64}
        patch.setattr(parallel, "versions", lambda: later)
        with pytest.raises(windmesh.RunError, match=r"worker tcp.* has windmesh 0\..*this is 9\.0"):
            study()
    with cluster.get_client() as client:
        client.run(lambda: sys.modules.update(hidden=sys.modules["windmesh"], windmesh=None))
        with pytest.raises(windmesh.RunError, match=r"worker tcp.* has no windmesh"):
            study()
        client.run(lambda: sys.modules.update(windmesh=sys.modules.pop("hidden")))


class Fatal(Mean):
    """The first time that it runs, it ends its process."""

    def __init__(self, setup, mark):
        super().__init__(setup)
        if not Path(mark).exists():
            Path(mark).touch()
            os._exit(1)


def test_a_lost_workers_runs_go_to_the_next_and_without_one_the_finished_runs_are_kept(
    cluster, tmp_path, monkeypatch
):
    def study(mark):
        schemes = {"ours": {}, "fatal": {"scheme": Fatal, "parameters": {"mark": str(mark)}}}
        where = {"scheduler": cluster.scheduler_address, "out": tmp_path}
        return windmesh.study(sources="fronts", schemes=schemes, **where, **SMALL).summary

    monkeypatch.setattr(windmesh.Study, "save", lambda *_: None)
    summary = study(tmp_path / "first")
    assert summary["failed"] == 0
    assert any("was lost, and its runs went to other" in note for note in summary["notes"])

    monkeypatch.setattr(parallel, "_RETURN_SECONDS", 0)
    monkeypatch.setattr(parallel, "_POLL_SECONDS", 0.02)
    with pytest.raises(windmesh.RunError, match=r"lost its last worker.*finished runs are kept"):
        study(tmp_path / "second")
    assert len(list((tmp_path / "runs").iterdir())) == 2
