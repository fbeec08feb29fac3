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


def erps(
    count, *, lag=(0, 0), gain=(1, 1), turn=(0, 0), noise=0.3, sfreq=200.0, seed=0, noise_seed=0
):
    """People with a wave at 100 ms and one at 300 ms; the same seed gives the same people."""
    info, times = eeg_info(sfreq), np.arange(-0.1, 0.5, 1 / sfreq)
    x, y, z = 10 * np.array([channel["loc"][:3] for channel in info["chs"]]).T
    people, rng = np.random.default_rng(seed), np.random.default_rng([seed, noise_seed, 1])
    evokeds = []
    for _ in range(count):
        data = noise * rng.normal(size=(len(x), len(times)))
        for k, (field, peak, width) in enumerate([(y, 0.1, 0.015), (z, 0.3, 0.04)]):
            field = (field - field.mean()) / field.std()
            field = np.cos(turn[k]) * field + np.sin(turn[k]) * x / x.std()
            field = gain[k] * people.lognormal(0, 0.15) * (field + people.normal(0, 0.1, len(x)))
            centre = people.normal(peak + lag[k], 0.004)
            data += np.outer(field, np.exp(-(((times - centre) / width) ** 2) / 2))
        evokeds.append(mne.EvokedArray(1e-6 * (data - data.mean(axis=0)), info, times[0]))
    return evokeds
