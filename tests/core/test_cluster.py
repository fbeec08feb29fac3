"""Runs on a Dask cluster, and the ways in which one fails."""

import os
import signal
import subprocess
import sys
import time
import warnings
from contextlib import closing

import dask
import pytest
from distributed import Client, LocalCluster, SchedulerPlugin, Worker
from helpers import random_stcs
from numpy.testing import assert_allclose, assert_array_equal

import mne_sta
from mne_sta import compare_groups, compute_dissimilarity, read_dissimilarity
from mne_sta.core import affinity, cluster, remote

pytestmark = [
    pytest.mark.xdist_group("cluster"),
    pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore:Port 8787"),
    pytest.mark.filterwarnings("ignore:The (lag between|groups differ)"),
]
LOCAL = {
    "host": "127.0.0.1",
    "dashboard_address": "127.0.0.1:0",
    "scheduler_kwargs": {"dashboard": False},
    "threads_per_worker": 1,
    "silence_logs": 60,
}
BARE_SCHEDULER = """
import asyncio, sys
sys.modules["mne_sta"] = None
from distributed import Scheduler

async def serve():
    options = {"host": "127.0.0.1", "port": 0, "dashboard_address": "127.0.0.1:0"}
    async with Scheduler(dashboard=False, **options) as scheduler:
        print(scheduler.address, flush=True)
        await scheduler.finished()

asyncio.run(serve())
"""


@pytest.fixture(scope="module")
def client():
    with (
        LocalCluster(n_workers=2, **LOCAL) as local,
        Client(local, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def empty():
    """A client whose cluster has no workers yet, and starts them in this process."""
    with (
        LocalCluster(n_workers=0, processes=False, protocol="tcp://", **LOCAL) as local,
        Client(local, set_as_default=False) as client,
    ):
        yield client


def before_each_tile(monkeypatch, action):
    put, tiles = cluster.TileQueue.put, []

    def watched(self, tile):
        tiles.append(tile)
        action(len(tiles))
        return put(self, tile)

    monkeypatch.setattr(cluster.TileQueue, "put", watched)
    return tiles


def wait_until(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def left_behind(client):
    def names(dask_scheduler):
        return [*dask_scheduler.tasks, *dask_scheduler.worker_plugins]

    kept = client.run(lambda: len(remote._transports)).values()
    return [name for name in client.run_on_scheduler(names) if "mne" in name] or sum(kept)


def test_a_cluster_gives_the_local_result(client, metric, solved, tmp_path):
    stcs, groups = random_stcs(24, 12), [0, 1] * 12
    found = compare_groups(stcs, groups, metric, client=client, cache=tmp_path, rng=0)
    assert not solved
    local = compare_groups(stcs, groups, metric, rng=0)
    assert_allclose(found.dissimilarity.data, local.dissimilarity.data, rtol=1e-3)
    assert_allclose(found.effects["estimate"], local.effects["estimate"], atol=1e-4)
    assert_array_equal(
        compute_dissimilarity(stcs, metric, cache=tmp_path).data, found.dissimilarity.data
    )


def test_a_cluster_solves_landmarks(client, metric, solved):
    found = compute_dissimilarity(random_stcs(12), metric, client=client, landmarks=20)
    assert not solved
    local = compute_dissimilarity(random_stcs(12), metric, landmarks=20)
    assert_allclose(found.data, local.data, rtol=5e-3)


def test_the_geometry_is_sent_once_and_tasks_are_bounded(client, metric, monkeypatch):
    class Watch(SchedulerPlugin):
        name, most = "watch", 0

        def update_graph(self, scheduler, **kwargs):
            waiting = sum(task.state != "memory" for task in scheduler.tasks.values())
            self.most = max(self.most, waiting)

    client.register_plugin(Watch())
    sent, reduce = [], cluster.Transport.__reduce__
    monkeypatch.setattr(cluster.Transport, "__reduce__", lambda x: sent.append(1) or reduce(x))
    monkeypatch.setattr(affinity, "_SIDES", (10, 10))
    monkeypatch.setattr(cluster, "_MOST_BYTES", 0)
    compute_dissimilarity(random_stcs(12), metric, client=client)
    assert len(sent) == 1
    most = client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.plugins["watch"].most)
    assert 0 < most <= 4
    wait_until(lambda: not left_behind(client))


def test_the_command_takes_a_scheduler_in_a_fresh_process(client, metric, tmp_path):
    stcs = random_stcs(4)
    for k, stc in enumerate(stcs):
        stc.save(tmp_path / f"s{k}")
    rows = "".join(f"s{k},{k % 2},s{k}\n" for k in range(4))
    (tmp_path / "t.csv").write_text("participant_id,group,file\n" + rows)

    def n_tasks():
        return client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks)

    before = n_tasks()
    command = [sys.executable, "-m", "mne_sta", "compare", tmp_path / "t.csv", "--src", "fsaverage"]
    flags = ["--out", tmp_path, "--scheduler", client.scheduler.address]
    done = subprocess.run([*command, *flags], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert n_tasks() > before
    found = read_dissimilarity(tmp_path / "dissimilarity.h5")
    assert_allclose(found.data, compute_dissimilarity(stcs, metric).data, rtol=1e-3)


def test_a_driver_that_never_tidies_up_leaves_nothing(client, metric, monkeypatch):
    queues = []
    monkeypatch.setattr(cluster.TileQueue, "close", lambda queue: queues.append(queue))
    with Client(client.scheduler.address, set_as_default=False) as driver:
        compute_dissimilarity(random_stcs(3), metric, client=driver)
        assert left_behind(client)
    wait_until(lambda: not left_behind(client))


def test_a_worker_with_another_release_is_refused(client, metric, tmp_path, monkeypatch):
    monkeypatch.setattr(mne_sta, "__version__", "99.0")
    with pytest.raises(RuntimeError, match=r"worker has mne-sta .* Install mne-sta 99\.0"):
        compute_dissimilarity(random_stcs(3), metric, client=client, cache=tmp_path)
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


def test_a_worker_without_the_package_is_named(monkeypatch):
    task = remote.make_task()
    monkeypatch.setitem(sys.modules, "mne_sta", None)
    with pytest.raises(RuntimeError, match="worker lacks this mne-sta"):
        task(b"", b"")


def test_a_run_survives_a_killed_worker(client, metric, monkeypatch):
    victim = next(iter(client.run(os.getpid).values()))
    tiles = before_each_tile(monkeypatch, lambda n: n == 9 and os.kill(victim, signal.SIGKILL))
    stcs = random_stcs(24, 20)
    found = compute_dissimilarity(stcs, metric, client=client)
    assert len(tiles) > 9 and victim not in client.run(os.getpid).values()
    assert_allclose(found.data, compute_dissimilarity(stcs, metric).data, rtol=1e-3)


def test_a_tile_that_kills_its_workers_is_a_clear_error(metric, monkeypatch):
    monkeypatch.setattr(cluster, "make_task", lambda: lambda problem, tile: os._exit(1))
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        LocalCluster(n_workers=1, **LOCAL) as local,
        Client(local, set_as_default=False) as client,
        pytest.raises(RuntimeError, match="workers died .* memory"),
    ):
        compute_dissimilarity(random_stcs(2), metric, client=client)


def test_waiting_for_workers_is_said(empty, metric, monkeypatch):
    monkeypatch.setattr(cluster, "_PATIENCE", 0.1)
    said = []
    with warnings.catch_warnings():
        warnings.filterwarnings("always", "The Dask cluster")
        warnings.showwarning = lambda text, *_: said.append(str(text)) or empty.cluster.scale(1)
        found = compute_dissimilarity(random_stcs(2), metric, client=empty)
    assert sum("no workers" in text for text in said) == 1
    assert_allclose(found.data, compute_dissimilarity(random_stcs(2), metric).data, rtol=1e-3)


def test_short_tiles_show_an_adaptive_cluster_enough_work(empty, metric, monkeypatch):
    solve, wishes = remote.solve_tile, [0]

    def slowly(*arguments):
        time.sleep(0.1 * (max(wishes) < 2))
        return solve(*arguments)

    def ask(n_tiles):
        wishes.append(
            empty.run_on_scheduler(lambda dask_scheduler: dask_scheduler.adaptive_target())
        )

    empty.cluster.scale(1)
    empty.wait_for_workers(1)
    monkeypatch.setattr(remote, "solve_tile", slowly)
    monkeypatch.setattr(affinity, "_SIDES", (2, 2))
    before_each_tile(monkeypatch, ask)
    compute_dissimilarity(random_stcs(14, 2), metric, client=empty)
    assert max(wishes) >= 2


def test_tiles_shrink_as_workers_join(empty, metric, monkeypatch):
    def grow(n_tiles):
        empty.cluster.scale(1 if n_tiles < 11 else 4)
        empty.wait_for_workers(1 if n_tiles < 11 else 4)

    monkeypatch.setattr(affinity, "_SIDES", (2, 700))
    tiles = before_each_tile(monkeypatch, grow)
    compute_dissimilarity(random_stcs(24, 2), metric, client=empty)
    sizes = [len(tile.layout.i) for tile in tiles if (tile.layout.i != tile.layout.j).all()]
    assert sum(sizes) == 24 * 23 / 2
    assert 2 * max(sizes[-5:]) < max(sizes)


def test_the_scheduler_needs_no_mne_sta_and_its_loss_is_a_clear_error(metric, monkeypatch):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "text": True}
    with subprocess.Popen([sys.executable, "-c", BARE_SCHEDULER], **pipes) as scheduler:
        try:
            address = scheduler.stdout.readline().strip()
            with closing(Client(address, timeout=2, set_as_default=False)) as client:

                async def start():
                    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
                    return await Worker(address, nthreads=1, **local)

                worker = client.sync(start)
                found = compute_dissimilarity(random_stcs(3), metric, client=client)
                client.sync(worker.close)
                before_each_tile(monkeypatch, lambda n_tiles: scheduler.kill())
                with pytest.raises(ConnectionError, match="scheduler has gone"):
                    compute_dissimilarity(random_stcs(3), metric, client=client)
        finally:
            scheduler.kill()
    assert_allclose(found.data, compute_dissimilarity(random_stcs(3), metric).data, rtol=1e-3)
