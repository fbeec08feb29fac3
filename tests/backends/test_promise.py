"""The fast paths keep the promise on hard inputs."""

import numpy as np
import pytest
from backends.cases import varied_frames
from helpers import assert_promise

import mne_sta
from mne_sta import core
from mne_sta.backends import solver
from mne_sta.backends.numba import rungs
from mne_sta.backends.problems import SOLVED


@pytest.mark.parametrize("epsilon", [5e-4, 0.01, 0.06, 0.5])
@pytest.mark.parametrize("gamma", [0.05, 1.0, 50.0])
def test_fast_path_keeps_the_promise_on_hard_frames(metric, monkeypatch, epsilon, gamma):
    cost = metric.cost[:162:2, :162:2] if epsilon < 0.01 else metric.cost[:162, :162]
    x, y = varied_frames(cost, 1), varied_frames(cost, 2)
    y = np.vstack([y, x[0] * (1 + 0.02 * np.cos(np.arange(len(cost))))])
    found = [
        core.sinkhorn_divergence(x, y, cost, epsilon=epsilon, gamma=gamma, backend=b)
        for b in ("numba", "numpy")
    ]
    # Newton's method alone: float64, the log domain, and nothing truncated.
    monkeypatch.setattr(solver.Solver, "_first_rung", lambda self, rtol: len(self.rungs) - 1)
    exact = core.sinkhorn_divergence(
        x, y, cost, epsilon=epsilon, gamma=gamma, tol=1e-8, backend="numpy"
    )
    for values in found:
        assert_promise(values, exact, x, y, gamma, 1e-3)


def test_warm_starts_and_truncation_keep_the_promise(left):
    stcs, _ = mne_sta.simulate_visual_groups(2, n_times=8, noise=0.01, rng=0)
    x, y = (np.vstack([stc.data.T for stc in stcs[k::2]] * 2) for k in (0, 1))
    x, y = (f * np.random.default_rng(0).uniform(0.9, 1.1, f.shape) for f in (x, y))
    found = core.sinkhorn_divergence(x, y, left.cost, epsilon=10 / 642)
    exact = core.sinkhorn_divergence(
        x[::3], y[::5], left.cost, epsilon=10 / 642, tol=1e-7, backend="numpy"
    )
    assert_promise(found[::3, ::5], exact, x[::3], y[::5], 1.0, 1e-3)


@pytest.mark.parametrize("gamma", [0.05, 1.0, 50.0])
def test_far_transport_is_right_with_entries_below_float32(left, monkeypatch, gamma):
    run, n_solved = rungs.CompiledRung.run, []

    def counting(self, problems, pairs, solution, threads):
        yield from run(self, problems, pairs, solution, threads)
        n_solved.append(
            (self.dtype == "float32" and self.cut < 1e-38)
            * np.sum(solution.status[pairs] == SOLVED)
        )

    monkeypatch.setattr(rungs.CompiledRung, "run", counting)
    frames = np.exp(-left.cost[np.argsort(left.cost[552])[::40]] / 0.01) + 1e-3
    x, y, options = frames[:1], frames[1:], {"epsilon": 10 / 642, "gamma": gamma}
    found = core.sinkhorn_divergence(x, y, left.cost, **options)
    exact = core.sinkhorn_divergence(x, y, left.cost, tol=1e-7, backend="numpy", **options)
    assert_promise(found, exact, x, y, gamma, 1e-3)
    assert sum(n_solved) or gamma < 1  # where mass vanishes sooner than it travels
