"""The gradient beside the value, and a grid beside its dense kernel."""

import numpy as np
from common import best_time, print_machine, warm_up
from scipy.ndimage import gaussian_filter
from scipy.spatial.distance import cdist

import mne_sta
from mne_sta import core


def gradient():
    cost = mne_sta.compute_ground_metric(mne_sta.datasets.template_src(), hemi="lh").cost
    stcs, _ = mne_sta.simulate_visual_groups(1, noise=0.01, rng=0)
    x, y = stcs[0].data.T, stcs[3].data.T
    for tol in 1e-3, 1e-8:
        value, both = (
            best_time(lambda f=f, tol=tol: f(x, y, cost, epsilon=10 / 642, beta=0.1, tol=tol), 3)
            for f in (core.sta, core.sta_gradient)
        )
        print(f"tol={tol:g}: value {value:.2f} s, with its gradient {both / value:.1f} times that")


def grid(side=64):
    noise = np.random.default_rng(0).normal(size=(2, 24, side, side))
    x, y = np.exp(10 * gaussian_filter(noise, (0, 0, 3, 3))).reshape(2, 24, -1) / side**2
    places = np.indices((side, side)).reshape(2, -1).T / (side - 1)
    dense, by_axes = cdist(places, places, "sqeuclidean"), core.Grid((side, side))
    found = {}

    def seconds(cost, backend):
        def solve():
            found[backend] = core.sinkhorn_divergence(x, y, cost, epsilon=1 / side, backend=backend)

        return best_time(solve, 2)

    slow, fast = seconds(dense, "numpy"), seconds(by_axes, "numba")
    print(
        f"{side} × {side}, {len(x) * len(y)} pairs: Grid {fast:.2f} s, dense kernel by BLAS "
        f"{slow:.1f} s, ratio {slow / fast:.0f}; they differ by at most "
        f"{np.abs(found['numba'] / found['numpy'] - 1).max():.1e}"
    )


if __name__ == "__main__":
    print_machine()
    warm_up()
    gradient()
    grid()
