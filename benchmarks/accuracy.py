"""The fast path against float64 at tol=1e-8, on a seeded sweep over data, ε and γ."""

import warnings

import numpy as np
from common import allowance, print_machine, print_table

import mne_sta
from mne_sta import core

EPSILONS, GAMMAS = (5e-4, 3e-3, 0.015, 0.1, 0.5), (0.05, 1.0, 50.0)


def frames(cost, rng, count):
    """Return smooth, signed (one part), focal, focal on a floor, and sparse frames."""
    shape = count, len(cost)
    fields = rng.normal(size=shape) @ np.exp(-cost / 0.1)
    focal = np.exp(-cost[rng.integers(len(cost), size=count)] / 0.02)
    sparse = rng.random(shape) * (rng.random(shape).argsort(axis=1) < 4)
    kinds = np.vstack([np.exp(fields / 4), np.maximum(fields, 0), focal, focal + 1e-3, sparse])
    return kinds * 10 ** rng.uniform(-2, 2, (len(kinds), 1))


def worst_share(cost, epsilon, gamma, rng):
    # Many pairs are solved, so that anchors and pilots play their part; some are checked.
    count = 1 if epsilon < 0.01 else 10
    x, y = frames(cost, rng, count), frames(cost, rng, count)
    found = core.sinkhorn_divergence(x, y, cost, epsilon=epsilon, gamma=gamma)
    step = max(1, count // 2)
    found, x, y = found[::step, ::step], x[::step], y[::step]
    exact = core.sinkhorn_divergence(
        x, y, cost, epsilon=epsilon, gamma=gamma, tol=1e-8, backend="numpy"
    )
    return np.max(np.abs(found - exact) / allowance(exact, x, y, gamma, 1e-3))


if __name__ == "__main__":
    print_machine()
    warnings.simplefilter("error", RuntimeWarning)  # a pair that does not converge
    cost = mne_sta.compute_ground_metric(mne_sta.datasets.template_src(), hemi="lh").cost
    rng = np.random.default_rng(0)
    print("The largest error, as a share of what tol=1e-3 allows")
    print_table(
        [
            {"ε": e, **{f"γ = {g:g}": f"{worst_share(cost, e, g, rng):.2f}" for g in GAMMAS}}
            for e in EPSILONS
        ]
    )
