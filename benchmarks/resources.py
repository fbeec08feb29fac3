"""Start-up, Ctrl-C, and the memory of large inputs. Each figure has a process of its own.

With the argument "bids", only the BIDS study is run; it writes 7 GB to the temporary folder.
With "bids --dry-run", that study is only read.
"""

import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import mne
import numpy as np
from common import best_time, in_new_process, measured, print_machine, warm_up
from scipy.spatial import KDTree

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


def write_bids_study(root, n_per_group=20):
    """Write ico5 estimates of 1 s at 1,000 Hz, as MNE-BIDS-Pipeline names and stores them."""
    stcs, groups = mne_sta.simulate_waves(
        n_per_group, lag={"V1": 0.015}, n_times=1001, tmin=-0.2, tstep=0.001, rng=0
    )
    src = mne_sta.datasets.template_src("ico5")
    vertices, rng = [part["vertno"] for part in src], np.random.default_rng(0)
    # Simulated on the coarser grid, each of whose vertices is copied to those around it.
    coarse = [part["rr"][own] for part, own in zip(src, stcs[0].vertices, strict=True)]
    nearest = KDTree(np.vstack(coarse)).query(np.vstack([part["rr"] for part in src]))[1]
    rows = ["participant_id\tgroup"]
    for k, (stc, group) in enumerate(zip(stcs, groups, strict=True), 1):
        name = f"sub-{k:02}"
        folder = root / "derivatives" / "mne-bids-pipeline" / name / "meg"
        folder.mkdir(parents=True)
        data = stc.data[nearest] * rng.uniform(0.5, 1.5, (len(nearest), 1))
        fine = mne.SourceEstimate(data, vertices, stc.tmin, stc.tstep, "fsaverage")
        fine.save(folder / f"{name}_task-visual_flash+dSPM+morph2fsaverage+hemi.h5", ftype="h5")
        rows.append(f"{name}\t{group}")
    (root / "participants.tsv").write_text("\n".join(rows) + "\n")


def run_command(*words):
    """Return the seconds of the command, and the most gigabytes that it held."""
    start = time.perf_counter()
    command = [sys.executable, "-m", "mne_sta", *map(str, words)]
    _, status, usage = os.wait4(os.posix_spawn(sys.executable, command, os.environ), 0)
    if status:
        sys.exit("The command failed.")
    unit = 1 if sys.platform == "darwin" else 1024
    return time.perf_counter() - start, usage.ru_maxrss * unit / 1e9


def bids_study(*flags):
    with tempfile.TemporaryDirectory() as name:
        root = Path(name)
        in_new_process(write_bids_study, root)
        size = sum(path.stat().st_size for path in root.rglob("*.h5")) / 1e9
        seconds, peak = run_command("compare", root, "--out", root / "results", *flags)
        end = "its report" if (root / "results" / "report.html").exists() else "a dry run"
    return (
        f"A BIDS study of 40 ico5 estimates at 1,000 Hz ({size:.1f} GB) to {end}: "
        f"{seconds:.0f} s, with at most {peak:.2f} GB in memory"
    )


def main():
    print(f"Python with import mne_sta: {seconds_of('import mne_sta', 3):.2f} s")
    with tempfile.TemporaryDirectory() as folder:
        first, second = (seconds_of(FIRST_SOLVE, NUMBA_CACHE_DIR=folder) for _ in range(2))
    print(f"A process that solves in both precisions: {first:.1f} s at first, then {second:.1f} s")
    print(f"From Ctrl-C to the exit: at most {max(map(seconds_to_stop, (0.5, 2, 5))):.2f} s")
    print(in_new_process(single_trials), flush=True)


if __name__ == "__main__":
    print_machine()
    if sys.argv[1:2] != ["bids"]:
        main()
    print(bids_study(*sys.argv[2:]))
