"""What the benchmarks share: the real data, timing, memory and tables."""

import argparse
import multiprocessing
import os
import platform
import sys
import threading
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import joblib
import mne
import numba
import numpy as np
import pandas as pd
import psutil
from threadpoolctl import threadpool_info

from mne_sta import core
from mne_sta.cohort.options import check_options
from mne_sta.components.found import find_regions
from mne_sta.components.responses import Responses
from mne_sta.stats.analysis import read_study
from mne_sta.stats.inference.testing import run_term
from mne_sta.stats.measures import Measures

# In the tests of the waves, the tolerance bears only on distances between whole maps.
QUICK = {"n_jobs": 1, "tol": 0.1}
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


def eeg_sensors():
    """Return the same cohort on its electrodes, controls first, and their groups."""
    stored = np.load(shared("data", "eeg_sensors", "cohort_64hz.npz"))
    names = stored["ch_names"].tolist()
    kinds = ["misc" if name in ("X", "Y", "nd") else "eeg" for name in names]
    info = mne.create_info(names, float(stored["sfreq"]), kinds)
    info.set_montage("standard_1005", match_case=False)
    evokeds = [mne.EvokedArray(1e-6 * one, info).pick("eeg") for one in stored["data"]]
    order = np.argsort(stored["group"] != "control", kind="stable")
    return [evokeds[k].set_eeg_reference().crop(0, 0.5) for k in order], stored["group"][order]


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


def start(*seed):
    """Return the generator of one study, in a process that stays quiet."""
    mne.set_log_level("error")
    warnings.simplefilter("ignore")
    return np.random.default_rng(seed)


def study_parser(description, studies, first_seed=4000):
    """Return the flags of a benchmark that repeats studies; lower seeds were for development."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--studies", type=int, default=studies)
    parser.add_argument("--first-seed", type=int, default=first_seed)
    parser.add_argument("--keep", help="a folder that keeps each study, so that a run can resume")
    parser.add_argument("--jobs", type=int, default=-1)
    return parser


def repeat(study, rows, args):
    """Return for each row a table of ``study(row, seed)``. One seed's rows run together."""
    kept = joblib.Memory(args.keep, verbose=0).cache(study)
    seeds = range(args.first_seed, args.first_seed + args.studies)
    jobs = (joblib.delayed(lambda seed: [kept(row, seed) for row in rows])(seed) for seed in seeds)
    return [pd.DataFrame(one) for one in zip(*joblib.Parallel(args.jobs)(jobs), strict=True)]


def pvalue_of(estimates, metric, model):
    """Return the ``pvalue`` of a model's first term, without the tables and figures of a result."""
    responses = Responses.of(read_study(estimates, metric, check_options(QUICK), None, None))
    measures = Measures(responses, find_regions(responses), model, "auto")
    return run_term(model.terms[0], measures.of_term(model.terms[0])).pvalue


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
