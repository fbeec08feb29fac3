"""What the tests of the back ends share."""

import os
import subprocess
import sys

import numpy as np

SOLVE = """
import numpy as np
from mne_sta import core
x, y = np.random.default_rng(0).gamma(1.0, size=(2, 8, 144))
places = np.indices((12, 12)).reshape(2, -1).T / 11
cost = ((places[:, None] - places) ** 2).sum(axis=2)
found = core.sinkhorn_divergence(x, y, cost, epsilon=0.02)
exact = core.sinkhorn_divergence(x, y, cost, epsilon=0.02, tol=1e-8, backend="numpy")
np.testing.assert_allclose(found, exact, rtol=1e-3)
"""


def varied_frames(cost, seed):
    rng = np.random.default_rng(seed)
    n = len(cost)
    field = rng.normal(size=(2, n)) @ np.exp(-cost / 0.1)
    focal = np.exp(-cost[rng.integers(n, size=2)] / 0.02)
    sparse = rng.random(n) * (rng.permutation(n) < 4)
    return np.array(
        [np.exp(field[0] / 2), np.maximum(field[1], 0), focal[0], focal[1] + 1e-3, sparse]
    )


def in_new_process(code, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout
