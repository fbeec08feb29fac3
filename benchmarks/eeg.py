"""Whole runs on the real EEG cohort, at the defaults."""

import tempfile
import time
import warnings
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

import mne
import numpy as np
from common import eeg_cohort, measured, print_machine, warm_up

import mne_sta
from mne_sta.backends.solver import Solver


@contextmanager
def solver_seconds():
    """Provide a list that gains the duration of each call of the solver."""
    seconds = []

    def timed(method):
        def call(*args, **kwargs):
            start = time.perf_counter()
            solution = method(*args, **kwargs)
            seconds.append(time.perf_counter() - start)
            return solution

        return call

    with mock.patch.multiple(
        Solver, solve=timed(Solver.solve), solve_self=timed(Solver.solve_self)
    ):
        yield seconds


def forty_people():
    stcs, groups = eeg_cohort(20)
    with measured() as run, solver_seconds() as seconds:
        d = mne_sta.compute_dissimilarity(stcs, "fsaverage", groups=groups)
    with tempfile.TemporaryDirectory() as folder:
        d.save(Path(folder, "cohort-sta.h5"))
        assert np.array_equal(mne_sta.read_dissimilarity(Path(folder, "cohort-sta.h5")), d)
    print(
        f"40 people: {run.seconds:.1f} s, {sum(seconds) / run.seconds:.0%} of it in the solver, "
        f"{run.peak_mb:.0f} MB at the peak, {run.added_mb:.0f} MB added\n{d}\n{d.group_means()}"
    )
    frames = np.arange(len(stcs[0].times))
    for reach in 8, 4:
        with measured() as limited:
            mne_sta.compute_dissimilarity(stcs, "fsaverage", max_lag=reach * stcs[0].tstep)
        kept = np.mean(np.abs(frames[:, None] - frames) <= reach)
        print(
            f"max_lag of {reach}: {kept:.0%} of the pairs, {limited.seconds / run.seconds:.0%} "
            "of the time"
        )


def everyone():
    stcs, groups = eeg_cohort()
    with measured() as run:
        comparison = mne_sta.compare_groups(stcs, groups, "fsaverage", rng=0)
    print(f"\n114 people: {run.seconds:.0f} s, {run.peak_mb:.0f} MB at the peak\n{comparison}")


def delayed_controls(n_samples=2):
    stcs = eeg_cohort(group="control")[0]
    delay = n_samples * stcs[0].tstep
    copies = [mne.SourceEstimate(s.data, s.vertices, s.tmin + delay, s.tstep) for s in stcs]
    groups = ["control"] * len(stcs) + ["delayed"] * len(stcs)
    comparison = mne_sta.compare_groups(stcs + copies, groups, "fsaverage", rng=0)
    print(f"\nControls against copies delayed by {1000 * delay:.2f} ms\n{comparison}")


if __name__ == "__main__":
    print_machine()
    warm_up()
    warnings.simplefilter("ignore")  # the summaries repeat them
    forty_people()
    everyone()
    delayed_controls()
