"""The parts of a certificate, each against plain arithmetic."""

import numpy as np
import pytest
from backends.cases import varied_frames
from helpers import plane_cost, pot_plan, random_frames
from numpy.testing import assert_allclose, assert_array_equal

from mne_sta import core
from mne_sta.backends import solver
from mne_sta.backends.geometry import DenseGeometry
from mne_sta.backends.numba import packing, product, simd
from mne_sta.backends.threads import start_threads

COST = plane_cost(60)


@pytest.mark.filterwarnings("ignore:If reg_type = entropy")
@pytest.mark.parametrize("gamma", [0.05, 1.0, 50.0])
@pytest.mark.parametrize("atol", [0.1, 1e-2, 1e-3])
def test_pairs_that_stop_early_are_within_their_tolerance(gamma, atol):
    # Far from the solution is where a bound that only holds to first order would fail.
    frames = np.vstack([varied_frames(COST, seed)[:4] for seed in (1, 2)]) + 1e-12
    frames /= frames.sum(axis=1, keepdims=True)
    i, j = np.triu_indices(len(frames), 1)
    shapes = solver.Shapes(frames, np.zeros(len(frames)))
    made = solver.get_solver(DenseGeometry(COST), 0.05, gamma, "numba")
    with start_threads(1) as threads:
        found, exact = (
            one.solve(shapes, shapes, (i, j), solver.Accuracy(rtol, a), threads).values
            for one, rtol, a in (
                (made, 3e-5, atol),
                (solver.get_solver(DenseGeometry(COST), 0.05, gamma, "numpy"), 0.0, 1e-10),
            )
        )
    assert (np.abs(found - exact) <= atol + 3e-5 * np.abs(exact)).all()
    if gamma < 50:  # where POT converges in good time
        plan = pot_plan(frames[i[0]], frames[j[0]], COST, 0.05, gamma)
        assert_allclose(exact[0], np.log(plan.sum()), atol=1e-8)


def test_product_holds_entries_far_below_the_range_of_float32():
    rng = np.random.default_rng(0)
    octaves = rng.uniform(0, 225, (40, 40))
    matrix, factors = 2.0**-octaves, packing.pack_matrix(2.0**-octaves, "float32")
    n_lanes = simd.VECTOR_BYTES // 4
    for first in range(0, 40, n_lanes):
        # Each lane picks out one column.
        source = np.eye(40, n_lanes, -first, np.float32) * np.float32(2.0**104)
        target = np.empty_like(source)
        product.multiply(factors, source, target, target, 2.0**-125, np.zeros(0, int))
        assert_allclose(target, matrix @ source + 2.0**-125, rtol=3e-7)


def test_empty_nodes_of_other_pairs_change_nothing():
    # Rows are skipped only where all lanes are empty, which depends on how work is shared.
    cost = plane_cost(160)
    fields = np.random.default_rng(0).normal(size=(70, 160)) @ np.exp(-cost / 0.3)
    x, y = np.split(np.maximum(fields - fields.mean(axis=1, keepdims=True), 0), 2)
    one, five = (core.sinkhorn_divergence(x, y, cost, epsilon=0.01, n_jobs=n) for n in (1, 5))
    assert_array_equal(one, five)


def test_mixed_anchors_save_iterations():
    weights = np.random.default_rng(0).dirichlet(np.ones(4), 400)
    frames = weights @ random_frames(4, 60) ** 2
    shapes = solver.Shapes(frames / frames.sum(axis=1, keepdims=True), np.zeros(400))
    made = solver.get_solver(DenseGeometry(COST), 0.03, 1.0, "numba")

    def iterations(pairs):
        with start_threads(1) as threads:
            found = made.solve(shapes, shapes, pairs, solver.Accuracy(0.0, 1e-5), threads)
        return found.n_iterations.mean()

    i, j = np.divmod(np.arange(200**2), 200)
    assert iterations((i, j + 200)) < 0.6 * iterations((np.arange(200), np.arange(200, 400)))
