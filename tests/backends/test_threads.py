"""Threads, worker processes and Ctrl-C."""

import re
import signal
import subprocess
import sys
import time

import joblib
import pytest
from helpers import plane_cost, random_frames
from numpy.testing import assert_array_equal

from mne_sta import core

COST = plane_cost(120)


@pytest.mark.parametrize("backend", ["numba", "numpy"])
def test_result_does_not_depend_on_n_jobs(backend):
    x, y = random_frames(50, 120, 1) ** 2, random_frames(45, 120, 2) ** 2
    one, three = (
        core.sinkhorn_divergence(x, y, COST, epsilon=0.03, backend=backend, n_jobs=n)
        for n in (1, 3)
    )
    assert_array_equal(one, three)


def test_works_inside_joblib_workers():
    x, y = random_frames(6, 120, 1), random_frames(6, 120, 2)
    here = core.sta(x, y, COST, epsilon=0.03, beta=0.1)
    for kind in "loky", "threading":
        jobs = [joblib.delayed(core.sta)(x, y, COST, epsilon=0.03, beta=0.1)] * 2
        assert joblib.Parallel(2, backend=kind)(jobs) == [here, here]


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_ctrl_c_stops_work_that_shows_its_progress():
    code = """
import signal, numpy as np, mne, mne_sta
signal.signal(signal.SIGINT, signal.default_int_handler)
data = np.random.default_rng(0).random((300, 324, 60))
stcs = [mne.SourceEstimate(d, [np.arange(162)] * 2, 0, 0.01) for d in data]
mne_sta.compute_dissimilarity(stcs, "fsaverage")
"""
    with subprocess.Popen(
        [sys.executable, "-c", code], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
    ) as process:
        try:
            shown = b""
            while not re.search(rb"Comparing.*\d left", shown) and process.poll() is None:
                shown += process.stderr.read1()
            time.sleep(0.2)
            process.send_signal(signal.SIGINT)
            # Left alone, this would run for half an hour.
            assert b"KeyboardInterrupt" in process.communicate(timeout=30)[1]
        finally:
            process.kill()
