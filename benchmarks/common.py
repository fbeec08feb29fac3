"""What the benchmarks share: the real data, timing, memory and tables."""

import multiprocessing
import os
import platform
import shutil
import subprocess
import sys
import tempfile
import threading
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import mne
import numba
import numpy as np
import pandas as pd
import psutil
from threadpoolctl import threadpool_info

import mne_sta
from mne_sta import core

RELEASE = "9e51499"
mne.set_log_level("error")


def shared(*parts):
    """Return a path in the folder of real data, or leave if that is missing."""
    root = Path(os.environ.get("MNE_STA_DATA", Path(__file__).resolve().parents[2] / "shared"))
    if not root.joinpath(*parts).exists():
        sys.exit(f"Skipped: {root.joinpath(*parts)} is missing. Set MNE_STA_DATA to its folder.")
    return root.joinpath(*parts)


def eeg_cohort(per_group=None, group=None):
    """Return the estimates of the EEG cohort, controls first, and their groups."""
    table = pd.read_csv(shared("data", "eeg_cohort", "participants.tsv"), sep="\t")
    table = table.sort_values("group", ascending=False, kind="stable")
    table = table.groupby("group").head(per_group or len(table))
    table = table[table["group"] == group] if group else table
    stcs = [mne.read_source_estimate(shared("data", "eeg_cohort", f)) for f in table["file"]]
    return stcs, table["group"].tolist()


@contextmanager
def measured():
    """Measure the seconds of a block, and the most megabytes that it adds."""
    process, done = psutil.Process(), threading.Event()
    before = process.memory_info().rss
    result = SimpleNamespace(seconds=0.0, added_mb=0.0, peak_mb=before / 1e6)

    def watch():
        while not done.wait(0.05):
            result.peak_mb = max(result.peak_mb, process.memory_info().rss / 1e6)

    watcher = threading.Thread(target=watch)
    watcher.start()
    start = time.perf_counter()
    try:
        yield result
    finally:
        result.seconds = time.perf_counter() - start
        done.set()
        watcher.join()
        result.added_mb = result.peak_mb - before / 1e6


def timed(function, *args, **options):
    """Return a call's result, and its seconds by the clock and on the CPU."""
    clock, cpu = time.perf_counter(), time.process_time()
    result = function(*args, **options)
    return result, (time.perf_counter() - clock, time.process_time() - cpu)


def in_new_process(function, *args):
    """Call a function where nothing earlier has taken memory."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *args).result()


@contextmanager
def last_release():
    """Provide a way to call a benchmark's functions in a process with the package at RELEASE."""
    with tempfile.TemporaryDirectory() as folder:
        archive = Path(folder, "release.zip")
        command = ["git", "archive", "--output", archive, RELEASE, "mne_sta"]
        if subprocess.run(command, cwd=Path(__file__).parents[1]).returncode:
            sys.exit(f"Skipped: this needs a clone that holds commit {RELEASE}.")
        shutil.unpack_archive(archive, folder)
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            # The process starts with this one's search path.
            sys.path.insert(0, folder)
            assert pool.submit(_package_file).result().is_relative_to(folder)
            sys.path.remove(folder)
            yield lambda function, *args: pool.submit(function, *args).result()


def _package_file():
    return Path(mne_sta.__file__)


def seconds_of_call(name, *args):
    """Time one call of a function of the package."""
    with warnings.catch_warnings(action="ignore"):
        return best_time(lambda: getattr(mne_sta, name)(*args), 1)


def print_machine():
    """Say what the figures were measured on."""
    cpu = numba.config.CPU_NAME or numba.core.codegen.ll.get_host_cpu_name()
    # OPENBLAS_CORETYPE can hold BLAS, and so the peers, below what the CPU offers.
    blas = {str(one.get("architecture")) for one in threadpool_info() if one["user_api"] == "blas"}
    print(
        f"{cpu}, {os.cpu_count()} threads, Python {platform.python_version()}, "
        f"Numba {numba.__version__}, BLAS kernels for {', '.join(blas)}"
    )


def print_table(rows):
    """Print dicts as a Markdown table."""
    print("\n| " + " | ".join(rows[0]) + " |\n|" + "---|" * len(rows[0]))
    for row in rows:
        print("| " + " | ".join(map(str, row.values())) + " |", flush=True)


def best_time(function, repeats=5):
    """Return the seconds of the quickest of several calls."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


def warm_up():
    """Compile or load the solver, so that no timing includes it."""
    frames = np.random.default_rng(0).random((4, 144))
    for tol in 1e-3, 1e-6:
        core.sta(frames[:2], frames[2:], core.Grid((12, 12)), epsilon=0.05, beta=0.1, tol=tol)


def allowance(exact, x, y, gamma, tol):
    """Return the error that the accuracy promise allows each pair of frames."""
    return tol * (np.abs(exact) + 1e-3 * gamma * np.add.outer(x.sum(axis=1), y.sum(axis=1)))


def neighbour_accuracy(matrix, labels, n_neighbours):
    """Return the leave-one-out accuracy of a vote among the nearest neighbours."""
    codes = np.unique(labels, return_inverse=True)[1]
    others = np.where(np.eye(len(codes)), np.inf, matrix)
    nearest = codes[np.argsort(others, axis=1)[:, :n_neighbours]]
    return np.mean([np.bincount(row).argmax() for row in nearest] == codes)
