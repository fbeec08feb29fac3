"""Run a function with the package as it was at an earlier commit, in another process."""

import io
import os
import pickle
import subprocess
import sys
import tarfile
import tempfile
import time
import warnings
from contextlib import contextmanager
from operator import attrgetter
from pathlib import Path

COMMIT = "9e51499"


def timed(name, *args, **options):
    """Return the seconds of a function of the package (elapsed, processor), and its values."""
    import numpy as np

    import mne_sta
    from mne_sta.backends import solver

    function = attrgetter(name)(mne_sta)
    solver._solvers.clear()  # so that each run pays for its set-up
    start = time.perf_counter(), time.process_time()
    with warnings.catch_warnings(action="ignore"):
        values = function(*args, **options)
    return np.subtract((time.perf_counter(), time.process_time()), start), np.asarray(values)


@contextmanager
def earlier():
    """Provide ``call(function, *args, **options)``, for functions that can be imported."""
    archive = subprocess.run(
        ["git", "archive", COMMIT, "mne_sta"], cwd=Path(__file__).parents[1], capture_output=True
    )
    if archive.returncode:
        sys.exit(f"Skipped: this needs a clone that holds commit {COMMIT}.")
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
        with subprocess.Popen(
            [sys.executable, __file__, folder],
            env=os.environ | {"PYTHONPATH": folder},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        ) as worker:

            def call(function, *args, **options):
                pickle.dump((function, args, options), worker.stdin)
                worker.stdin.flush()
                return pickle.load(worker.stdout)

            yield call


def serve(folder):
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    import mne

    import mne_sta

    mne.set_log_level("error")
    assert Path(mne_sta.__file__).is_relative_to(folder)
    while sys.stdin.buffer.peek(1):
        function, args, options = pickle.load(sys.stdin.buffer)
        pickle.dump(function(*args, **options), answers)
        answers.flush()


if __name__ == "__main__":
    serve(sys.argv[1])
