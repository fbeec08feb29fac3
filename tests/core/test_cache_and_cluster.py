"""The cache, and runs on a cluster."""

import errno
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from distributed import Client, LocalCluster, SchedulerPlugin
from helpers import random_stcs
from numpy.testing import assert_allclose, assert_array_equal

from mne_sta import compare_groups, compute_dissimilarity, read_dissimilarity
from mne_sta.cli import main
from mne_sta.core import affinity, cluster

pytestmark = pytest.mark.filterwarnings("ignore:The (lag between|groups differ)")
# Two hemispheres of 5 frames.
PAIR, OWN = 2 * 25, 2 * 10


def entries(folder):
    return sorted(path for path in Path(folder).rglob("[0-9a-f]*") if path.is_file())


def test_cache_solves_only_what_is_new(metric, tmp_path, solved):
    stcs = random_stcs(5)

    def count(stcs, **options):
        solved.clear()
        found = compute_dissimilarity(stcs, metric, cache=tmp_path, **options)
        n_solved = sum(solved)
        assert_allclose(found.data, compute_dissimilarity(stcs, metric, **options).data, rtol=1e-3)
        return n_solved

    assert count(stcs[:4]) == 6 * PAIR + 4 * OWN
    assert count(stcs[3::-1], beta=0.3, groups=list("abab")) == 0
    assert count(stcs[:4], scale="subject") == count(stcs[:4], scale=None) == 0
    assert count(stcs) == 4 * PAIR + OWN
    stcs[0].data[7, 2] *= 1.0001
    assert count(stcs) == 4 * PAIR + OWN
    for changed in {"epsilon": 0.1}, {"gamma": 2}, {"tol": 1e-5}:
        assert count(stcs, **changed) == 10 * PAIR + 5 * OWN


def test_another_grouping_solves_nothing(metric, tmp_path, solved):
    compare_groups(random_stcs(6), list("aaabbb"), metric, cache=tmp_path)
    solved.clear()
    compare_groups(random_stcs(6), list("ababab"), metric, cache=tmp_path, scale="subject")
    assert not solved


def test_damaged_entries_are_solved_again(metric, tmp_path, solved):
    first = compute_dissimilarity(random_stcs(4), metric, cache=tmp_path)
    cut, empty, flipped, misplaced, other = [
        p for p in entries(tmp_path) if p.name != p.parent.name
    ][:5]
    assert other.read_bytes()[:8] == b"MNESTA\x01\x00"
    cut.write_bytes(cut.read_bytes()[:-9])
    empty.write_bytes(b"")
    flipped.write_bytes(bytes(byte ^ (k == 50) for k, byte in enumerate(flipped.read_bytes())))
    misplaced.write_bytes(other.read_bytes())
    solved.clear()
    assert_allclose(
        compute_dissimilarity(random_stcs(4), metric, cache=tmp_path).data, first.data, rtol=1e-3
    )
    assert sum(solved) == 4 * PAIR


def test_a_full_or_impossible_cache_is_a_clear_error(metric, tmp_path, monkeypatch, solved):
    (tmp_path / "file").touch()
    with pytest.raises(OSError, match="Cannot write to the cache"):
        compute_dissimilarity(random_stcs(2), metric, cache=tmp_path / "file")
    assert not solved

    def full(path, data):
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", full)
    with pytest.raises(OSError, match="disk is full"):
        compute_dissimilarity(random_stcs(2), metric, cache=tmp_path / "cache")
    assert not [path for path in (tmp_path / "cache").rglob("*") if path.is_file()]


def test_two_processes_share_a_cache_and_a_killed_run_goes_on(metric, tmp_path, solved):
    code = f"""
import sys; sys.path.insert(0, {str(Path(__file__).parents[1])!r})
import mne_sta.core.affinity, helpers
mne_sta.core.affinity._SIDES = 10, 10
stcs = helpers.random_stcs(40)
mne_sta.compute_dissimilarity(stcs, "fsaverage", cache={str(tmp_path)!r}, verbose=False)
"""
    processes = [subprocess.Popen([sys.executable, "-c", code]) for _ in range(2)]
    while len(entries(tmp_path)) < 200 and all(process.poll() is None for process in processes):
        time.sleep(0.02)
    for process in processes:
        process.kill()
        assert process.wait() == -signal.SIGKILL
    n_missing = 40 * 41 // 2 - len(entries(tmp_path))
    resumed = compute_dissimilarity(random_stcs(40), metric, cache=tmp_path)
    assert 0 < sum(solved) == n_missing * PAIR
    assert_allclose(resumed.data, compute_dissimilarity(random_stcs(40), metric).data, rtol=1e-3)


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 60}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as local,
        Client(local) as client,
    ):
        yield client


@pytest.mark.xdist_group("cluster")
@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore:Port 8787")
class TestCluster:
    def test_gives_the_local_result(self, client, metric, solved, tmp_path):
        stcs, groups = random_stcs(24, 12), [0, 1] * 12
        remote = compare_groups(stcs, groups, metric, client=client, cache=tmp_path, rng=0)
        assert not solved
        local = compare_groups(stcs, groups, metric, rng=0)
        assert_allclose(remote.dissimilarity.data, local.dissimilarity.data, rtol=1e-3)
        assert_allclose(remote.effects["estimate"], local.effects["estimate"], atol=1e-4)
        assert_array_equal(
            compute_dissimilarity(stcs, metric, cache=tmp_path).data, remote.dissimilarity.data
        )

    def test_sends_the_geometry_once_and_bounds_its_tasks(self, client, metric, monkeypatch):
        class Watch(SchedulerPlugin):
            name, most = "watch", 0

            def update_graph(self, scheduler, **kwargs):
                self.most = max(
                    self.most, sum(task.state != "memory" for task in scheduler.tasks.values())
                )

        client.register_plugin(Watch())
        sent, reduce = [], cluster.Transport.__reduce__
        monkeypatch.setattr(
            cluster.Transport, "__reduce__", lambda self: sent.append(1) or reduce(self)
        )
        monkeypatch.setattr(affinity, "_SIDES", (10, 10))
        compare_groups(random_stcs(12), [0, 1] * 6, metric, client=client)
        assert len(sent) == 1
        assert (
            0
            < client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.plugins["watch"].most)
            <= 4
        )
        assert not any(
            "mne-sta" in str(names)
            for names in client.run(lambda dask_worker: [*dask_worker.plugins]).values()
        )

    def test_the_command_takes_a_scheduler(self, client, metric, tmp_path, solved):
        stcs = random_stcs(4)
        for k, stc in enumerate(stcs):
            stc.save(tmp_path / f"s{k}")
        (tmp_path / "t.csv").write_text(
            "participant_id,group,file\n" + "".join(f"s{k},{k % 2},s{k}\n" for k in range(4))
        )
        flags = [
            "--src",
            "fsaverage",
            "--out",
            str(tmp_path),
            "--scheduler",
            client.scheduler.address,
        ]
        assert main(["compare", str(tmp_path / "t.csv"), *flags]) == 0 and not solved
        found = read_dissimilarity(tmp_path / "dissimilarity.h5")
        assert_allclose(found.data, compute_dissimilarity(stcs, metric).data, rtol=1e-3)

    def test_survives_a_killed_worker(self, client, metric, monkeypatch):
        victim, put, n_tiles = next(iter(client.run(os.getpid).values())), cluster.TileQueue.put, []

        def put_and_kill(self, tile):
            finished = put(self, tile)
            n_tiles.append(1)
            if len(n_tiles) == 9:
                os.kill(victim, signal.SIGKILL)
            return finished

        monkeypatch.setattr(cluster.TileQueue, "put", put_and_kill)
        stcs = random_stcs(24, 20)
        remote = compute_dissimilarity(stcs, metric, client=client)
        assert len(n_tiles) > 9 and victim not in client.run(os.getpid).values()
        assert_allclose(remote.data, compute_dissimilarity(stcs, metric).data, rtol=1e-3)
