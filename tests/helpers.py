"""Small problems, and solutions that share no code with the package."""

import os
from pathlib import Path

import mne
import numpy as np
import ot
import pytest
from scipy.special import kl_div

SHARED = Path(os.environ.get("MNE_STA_DATA", Path(__file__).resolve().parents[2] / "shared"))


def shared(*parts):
    path = SHARED.joinpath(*parts)
    if not path.exists():
        pytest.skip(f"needs the real data ({'/'.join(parts)}): set MNE_STA_DATA to its folder")
    return path


def plane_cost(n_nodes, seed=0):
    points = np.random.default_rng(seed).random((n_nodes, 2))
    cost = ((points[:, None] - points) ** 2).sum(axis=2)
    return cost / np.median(cost)


def random_frames(n_times, n_nodes, seed=0):
    return np.random.default_rng(seed).gamma(1.0, size=(n_times, n_nodes)) / n_nodes


def pot_plan(x, y, cost, epsilon, gamma):
    options = {"reg_type": "entropy", "numItermax": 100_000, "stopThr": 1e-14}
    return ot.unbalanced.sinkhorn_unbalanced(x, y, cost, epsilon, gamma, **options)


def pot_divergence(x, y, cost, epsilon, gamma):
    def objective(x, y):
        plan = pot_plan(x, y, cost, epsilon, gamma)
        marginals = kl_div(plan.sum(axis=1), x).sum() + kl_div(plan.sum(axis=0), y).sum()
        return epsilon * kl_div(plan, np.exp(-cost / epsilon)).sum() + gamma * marginals

    own_x, own_y = ([objective(f, f) for f in frames] for frames in (x, y))
    return np.array([[objective(a, b) for b in y] for a in x]) - np.add.outer(own_x, own_y) / 2


def assert_promise(found, exact, x, y, gamma, tol):
    allowed = tol * (np.abs(exact) + 1e-3 * gamma * np.add.outer(x.sum(axis=1), y.sum(axis=1)))
    assert np.isfinite(found).all()
    assert (np.abs(found - exact) <= allowed).all(), np.max(np.abs(found - exact) - allowed)


def make_stc(data, n_left=162, tmin=0.0, tstep=0.01, subject="fsaverage"):
    vertices = [np.arange(n_left), np.arange(len(data) - n_left)]
    return mne.SourceEstimate(np.asarray(data), vertices, tmin, tstep, subject)


def random_stcs(count, n_times=5, seed=0, n_vertices=324, **kwargs):
    rng = np.random.default_rng(seed)
    return [make_stc(rng.gamma(1.0, size=(n_vertices, n_times)), **kwargs) for _ in range(count)]


def eeg_info(sfreq=100.0):
    montage = mne.channels.make_standard_montage("biosemi32")
    return mne.create_info(montage.ch_names, sfreq, "eeg").set_montage(montage)
