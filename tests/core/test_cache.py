"""The cache of finished pairs."""

import errno
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from helpers import random_stcs
from numpy.testing import assert_allclose

from mne_sta import compare_groups, compute_dissimilarity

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
    compare_groups(random_stcs(8), list("aaaabbbb"), metric, cache=tmp_path)
    solved.clear()
    compare_groups(random_stcs(8), list("abababab"), metric, cache=tmp_path, scale="subject")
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

    write_bytes = Path.write_bytes

    def full(path, data):
        write_bytes(path, data[:20])
        if len(data) < 20:
            return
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


def test_an_entry_that_is_open_elsewhere_does_not_stop_a_writer(metric, tmp_path, monkeypatch):
    first = compute_dissimilarity(random_stcs(2), metric, cache=tmp_path)
    for entry in entries(tmp_path):
        entry.write_bytes(b"")
    refused = []

    def as_on_windows(source, target):
        refused.append(target)
        raise PermissionError(errno.EACCES, "Access is denied")

    monkeypatch.setattr(os, "replace", as_on_windows)
    found = compute_dissimilarity(random_stcs(2), metric, cache=tmp_path)
    assert_allclose(found.data, first.data)
    assert set(refused) == {path for path in tmp_path.rglob("*") if path.is_file()}
