"""Clusters and forks. Every cluster here is the test's own, on the loopback address."""

import logging
import os
import subprocess
import sys

import dask
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import aerograv as ag
from scenes import G

pytestmark = pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")
LOCAL = {
    "threads_per_worker": 1,
    "host": "127.0.0.1",
    "dashboard_address": None,
    "silence_logs": logging.CRITICAL,
}


@pytest.fixture(scope="module")
def small(scene):
    return scene.flight(spacing=10e3, step=2e3, ties=2)


@pytest.mark.slow
def test_the_command_on_a_cluster_and_a_worker_that_is_lost(scene, small, tmp_path):
    expected = ag.downward_continue(small, tiling=ag.Tiling(size=35e3)).predict(scene.ground())
    small.to_csv(tmp_path / "survey.csv")
    scene.ground().to_csv(tmp_path / "at.csv")
    with LocalCluster(n_workers=2, **LOCAL) as cluster:
        command = (
            "-m aerograv continue survey.csv --at at.csv --tile-size 35km -o out.csv --scheduler"
        )
        subprocess.run(
            [sys.executable, *command.split(), cluster.scheduler_address],
            cwd=tmp_path,
            check=True,
            capture_output=True,
        )
        with Client(cluster, set_as_default=False) as client:
            victims = list(client.run(os.getpid).values())[:1]

            def kill_one(stage, _):
                if stage == "solving tiles" and victims:
                    os.kill(victims.pop(), 9)

            with ag.execution(progress=kill_one):
                solution = ag.downward_continue(small, tiling=ag.Tiling(size=35e3, client=client))
    assert not victims and not (tmp_path / "out.csv.tiles").exists()
    pd.testing.assert_frame_equal(solution.predict(scene.ground()), expected)
    np.testing.assert_allclose(pd.read_csv(tmp_path / "out.csv")[G], expected[G], atol=0.01)


def test_a_cluster_without_workers(small):
    with (
        LocalCluster(n_workers=0, **LOCAL) as cluster,
        pytest.raises(ag.AerogravError, match="has had no workers"),
    ):
        ag.downward_continue(
            small, tiling=ag.Tiling(client=cluster.scheduler_address, worker_wait=0.3)
        )


@pytest.mark.parametrize(
    ("harm", "message"),
    [
        ("import sys; sys.modules['aerograv.pipeline.tiles.cluster'] = None", "lacks a package"),
        ("import aerograv; aerograv.__version__ = '0.0'", "a worker has aerograv 0.0"),
        (
            "import aerograv.pipeline.tiles.cluster as c\n"
            "c.solve_tile = lambda *_: __import__('os')._exit(1)",
            "keeps killing",
        ),
    ],
)
def test_workers_that_cannot_do_the_work(small, harm, message):
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        LocalCluster(n_workers=1, **LOCAL) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        client.run(exec, harm)
        with pytest.raises(ag.AerogravError, match=message):
            ag.downward_continue(small, tiling=ag.Tiling(client=client))


def test_a_scheduler_needs_its_package(small, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(ag.InputError, match="the extra 'cluster'"):
        ag.downward_continue(small, tiling=ag.Tiling(client="tcp://127.0.0.1:1"))


@pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork here")
def test_a_forked_child_works_after_its_parent_has_used_threads(files):
    script = f"""
import os, signal, sys, numpy as np, aerograv as ag
model = ag.read_model({str(files.model)!r})
points = dict(longitude=np.arange(80.0), latitude=np.arange(80.0), height=0.0)
with ag.execution(threads=2):
    first = ag.synthesize(model, points)
    if not os.fork():
        signal.alarm(30)
        os._exit(not ag.synthesize(model, points).equals(first))
sys.exit(os.waitstatus_to_exitcode(os.wait()[1]))
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True).returncode == 0
