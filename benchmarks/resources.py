"""Start-up, Ctrl-C, and how time and memory grow. Each figure has a process of its own."""

import os
import signal
import subprocess
import sys
import tempfile
import time

import mne
import numpy as np
from common import best_time, in_new_process, measured, print_machine, print_table, warm_up

import mne_sta

FIRST_SOLVE = """
import numpy as np
from mne_sta import core
x = np.random.default_rng(0).random((4, 144))
for tol in 1e-3, 1e-6:
    core.sta(x[:2], x[2:], core.Grid((12, 12)), epsilon=0.05, beta=0.1, tol=tol)
"""
LONG_RUN = """
import signal, mne_sta
signal.signal(signal.SIGINT, signal.default_int_handler)
stcs, _ = mne_sta.simulate_visual_groups(50, noise=0.01, rng=0)
print("ready", flush=True)
mne_sta.compute_dissimilarity(stcs, "fsaverage", verbose=False)
"""


def seconds_of(code, repeats=1, **environment):
    command, environment = [sys.executable, "-c", code], os.environ | environment
    return best_time(lambda: subprocess.run(command, env=environment, check=True), repeats)


def seconds_to_stop(after):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", LONG_RUN], **pipes) as process:
        while b"ready" not in process.stdout.readline():
            assert process.poll() is None
        time.sleep(after)
        process.send_signal(signal.SIGINT)
        return best_time(process.wait, 1)


def cohort(size):
    warm_up()
    metric = mne_sta.compute_ground_metric(mne_sta.datasets.template_src(), hemi="lh")
    stcs, _ = mne_sta.simulate_visual_groups(size // 4, noise=0.01, rng=0)
    with measured() as run:
        mne_sta.compute_dissimilarity(stcs, metric)
    return {
        "estimates": size,
        "time": f"{run.seconds:.1f} s",
        "per frame pair": f"{1e6 * run.seconds / ((20 * size) ** 2 / 2):.1f} µs",
        "memory added": f"{run.added_mb:.0f} MB",
    }


def single_trials(n_trials=200, n_times=200):
    warm_up()
    montage = mne.channels.make_standard_montage("biosemi32")
    info = mne.create_info(montage.ch_names, 250.0, "eeg").set_montage(montage)
    sphere = mne.make_sphere_model((0.0, -0.015, 0.01), 0.12)
    forward = mne.make_forward_solution(info, None, mne_sta.datasets.template_src("ico5"), sphere)
    data = 1e-6 * np.random.default_rng(0).normal(size=(n_trials, 32, n_times))
    epochs = mne.EpochsArray(data, info).set_eeg_reference(projection=True)
    inverse = mne.minimum_norm.make_inverse_operator(
        epochs.info, forward, mne.make_ad_hoc_cov(info)
    )
    metric = mne_sta.compute_ground_metric(inverse)
    trials = mne.minimum_norm.apply_inverse_epochs(epochs, inverse, 1.0, return_generator=True)
    with measured() as run:
        mne_sta.compute_dissimilarity(trials, metric, tstep=0.1)
    full = 8e-6 * n_trials * n_times * inverse["nsource"]
    return f"{n_trials} ico5 trials, {full:.0f} MB at full size: {run.added_mb:.0f} MB added"


if __name__ == "__main__":
    print_machine()
    print(f"Python with import mne_sta: {seconds_of('import mne_sta', 3):.2f} s")
    with tempfile.TemporaryDirectory() as folder:
        first, second = (seconds_of(FIRST_SOLVE, NUMBA_CACHE_DIR=folder) for _ in range(2))
    print(f"A process that solves in both precisions: {first:.1f} s at first, then {second:.1f} s")
    print(f"From Ctrl-C to the exit: at most {max(map(seconds_to_stop, (0.5, 2, 5))):.2f} s")
    print(in_new_process(single_trials), flush=True)
    print_table([in_new_process(cohort, size) for size in (40, 400)])
