"""Time a call here and in an earlier commit, each in a process of its own."""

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
    """Return the seconds of a function of the package, set-up included, and its values."""
    import numpy as np

    import mne_sta
    from mne_sta.backends import solver

    function = attrgetter(name)(mne_sta)
    solver._solvers.clear()
    start = time.perf_counter()
    with warnings.catch_warnings(action="ignore"):
        values = function(*args, **options)
    return time.perf_counter() - start, np.asarray(values)


@contextmanager
def earlier():
    """Provide ``timed`` for the package as it was at ``COMMIT``."""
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

            def call(*args, **options):
                pickle.dump((args, options), worker.stdin)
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
        args, options = pickle.load(sys.stdin.buffer)
        pickle.dump(timed(*args, **options), answers)
        answers.flush()


if __name__ == "__main__":
    serve(sys.argv[1])
