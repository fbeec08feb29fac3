"""Many pairs at once give what each gives alone."""

import threading

import numpy as np
import pytest
from helpers import plane_cost, pot_plan, random_frames
from numpy.testing import assert_allclose, assert_array_equal

from mne_sta import core
from mne_sta.backends.threads import start_threads
from mne_sta.core import affinity, local, maps
from mne_sta.core.affinity import Resources
from mne_sta.core.dtw_batch import align_matrices
from mne_sta.core.layout import forbid_lags
from mne_sta.core.transport import make_transport


@pytest.mark.parametrize("max_lag", [None, 0, 3])
def test_soft_dtw_in_lanes_is_that_of_each_matrix(max_lag):
    rng, betas = np.random.default_rng(0), [0, 1e-310, 1e-6, 0.3, 1e4]
    shapes = [(n, max(1, n + rng.integers(-3, 4) * (max_lag != 0))) for n in range(1, 38)]
    matrices = [rng.normal(size=shapes[k]) for k in rng.permutation(37)]
    expected = [[core.soft_dtw(forbid_lags(m.copy(), max_lag), b) for m in matrices] for b in betas]
    found = align_matrices(matrices, betas, max_lag)
    assert_allclose(found, expected, rtol=1e-12, atol=1e-12)
    assert_array_equal(align_matrices([m.T for m in matrices], betas, max_lag), found)


@pytest.mark.parametrize("most_entries", [-1, 1000], ids=["mesh", "supports"])
def test_point_maps_cost_their_distance_in_any_order(monkeypatch, most_entries):
    monkeypatch.setattr(maps, "_RUN", 7)
    monkeypatch.setattr(maps, "_MOST_ENTRIES", most_entries)
    cost, rng = plane_cost(30), np.random.default_rng(0)
    nodes, chosen = rng.integers(30, size=40), np.array([5, 0, 17, 5])
    points = np.eye(30)[nodes] * rng.uniform(1, 9, (40, 1))
    with start_threads(1) as threads:
        transport = make_transport(cost, 0.05, 1.0, 1e-6, "auto")
        found, n_unsolved = maps.map_costs(points, chosen, transport, Resources(threads))
    assert not n_unsolved
    assert_allclose(found, cost[np.ix_(nodes, nodes[chosen])], rtol=1e-5)


@pytest.mark.filterwarnings("ignore:If reg_type = entropy")
@pytest.mark.parametrize(("epsilon", "gamma"), [(0.03, 1.0), (0.3, 0.1)])
def test_focal_maps_cost_what_the_masses_of_pots_plans_say(epsilon, gamma, solved):
    rng, piece = np.random.default_rng(0), plane_cost(20)
    cost = np.block([[piece, piece + np.inf], [piece + np.inf, piece]])
    focal = rng.random((5, 40)) * (rng.random((5, 40)) < 0.4)
    focal[1, 20:] = 0
    focal /= focal.sum(axis=1, keepdims=True)

    def mass(x, y):
        parts = [pair for pair in ((x[:20], y[:20]), (x[20:], y[20:])) if all(map(any, pair))]
        return sum(
            pot_plan(a[a > 0], b[b > 0], piece[np.ix_(a > 0, b > 0)], epsilon, gamma).sum()
            for a, b in parts
        )

    masses = np.array([[mass(x, y) for y in focal] for x in focal])
    own = masses.diagonal()
    expected = -(2 * gamma + epsilon) * np.log(masses / np.sqrt(np.outer(own, own)))
    with start_threads(1) as threads:
        transport = make_transport(cost, epsilon, gamma, 1e-3, "auto")
        found, _ = maps.map_costs(focal, np.arange(3), transport, Resources(threads))
    assert not solved
    assert_allclose(found, expected[:, :3], rtol=1e-3, atol=1e-9)


def test_a_failed_tile_ends_those_beside_it(monkeypatch):
    solve, calls = local.solve_tile, []

    def failing(*job):
        calls.append(1)
        if len(calls) == 3:
            raise MemoryError
        return solve(*job)

    monkeypatch.setattr(local, "solve_tile", failing)
    monkeypatch.setattr(affinity, "_SIDES", (5, 5))
    series = [random_frames(5, 30, seed) for seed in range(9)]
    with pytest.raises(MemoryError):
        core.sta_matrix(series, plane_cost(30), epsilon=0.05, beta=0.1, n_jobs=2)
    assert len(calls) < 9
    assert not [thread for thread in threading.enumerate() if "tile" in thread.name]
