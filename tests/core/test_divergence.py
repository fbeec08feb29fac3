"""The frame cost, against references, POT and closed forms."""

import numpy as np
import pytest
from helpers import assert_promise, plane_cost, pot_divergence, pot_plan, random_frames, shared
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from mne_sta import core
from mne_sta.backends import newton, solver

COST = plane_cost(30)
seeds = st.integers(0, 10_000)
epsilons, gammas = st.floats(0.005, 0.5), st.floats(0.05, 20)


@pytest.fixture(scope="module")
def paper_cost():
    squares = np.load(shared("data", "paper", "ground_metric.npy")) ** 2
    return squares / np.median(squares)


@pytest.mark.parametrize("tol", [1e-3, 1e-6, 1e-8])
def test_reference_divergences_are_within_the_promise(paper_cost, backend, tol):
    stored = np.load(shared("reference", "divergences.npz"))
    cases = {key.split("/")[0] for key in stored}
    assert len(cases) == 11
    for case in cases:
        x, y, epsilon, gamma, exact = (
            stored[f"{case}/{k}"] for k in ("x", "y", "epsilon", "gamma", "divergence")
        )
        found = core.sinkhorn_divergence(
            x, y, paper_cost, epsilon=epsilon, gamma=gamma, tol=tol, backend=backend
        )
        assert_promise(found, exact, x, y, gamma, tol)


@pytest.mark.parametrize("tol", [1e-3, 1e-6])
def test_reference_sta(paper_cost, backend, tol):
    stored = np.load(shared("reference", "sta.npz"))
    problem = stored["x"], stored["y"], paper_cost
    options = {
        "epsilon": stored["epsilon"],
        "gamma": stored["gamma"],
        "tol": tol,
        "backend": backend,
    }
    found = core.sinkhorn_divergence(*problem, **options)
    assert_promise(found, stored["frame_costs"], *problem[:2], 1.0, tol)
    for beta, raw, debiased in zip(
        stored["beta"], stored["sta"], stored["sta_debiased"], strict=True
    ):
        assert core.sta(*problem, beta=beta, debias=False, **options) == pytest.approx(raw, rel=tol)
        assert core.sta(*problem, beta=beta, **options) == pytest.approx(debiased, rel=tol)


@pytest.mark.filterwarnings("ignore:If reg_type = entropy")
@pytest.mark.parametrize(("epsilon", "gamma"), [(0.03, 1.0), (0.3, 0.1), (0.1, 8.0)])
@pytest.mark.parametrize("tol", [1e-3, 1e-7])
def test_agrees_with_pot(backend, epsilon, gamma, tol):
    x, y = random_frames(3, 30, 1), 5 * random_frames(2, 30, 2)
    found = core.sinkhorn_divergence(
        x, y, COST, epsilon=epsilon, gamma=gamma, tol=tol, backend=backend
    )
    assert_promise(found, pot_divergence(x, y, COST, epsilon, gamma), x, y, gamma, tol)


@pytest.mark.parametrize(("epsilon", "gamma"), [(0.02, 1.0), (5e-4, 50.0), (0.5, 0.05)])
def test_point_sources_have_closed_form_affinity(backend, epsilon, gamma):
    x, y = 2 * np.eye(30), 0.3 * np.eye(30)
    r_x, r_y = np.array([2, 0.3]) ** (gamma / (2 * gamma + epsilon))
    affinity = np.exp(-COST / (2 * gamma + epsilon))
    exact = (epsilon + 2 * gamma) * ((r_x - r_y) ** 2 / 2 + r_x * r_y * (1 - affinity))
    found = core.sinkhorn_divergence(
        x, y, COST, epsilon=epsilon, gamma=gamma, tol=1e-8, backend=backend
    )
    assert_promise(found, exact, x, y, gamma, 1e-8)


@pytest.mark.filterwarnings("ignore:If reg_type = entropy")
def test_divergence_is_the_formula_in_plan_masses():
    x, y = random_frames(2, 30) * [[1], [3]]
    masses = [pot_plan(a, b, COST, 0.05, 0.7).sum() for a, b in ((x, x), (y, y), (x, y))]
    found = core.sinkhorn_divergence(x, y, COST, epsilon=0.05, gamma=0.7, tol=1e-8)
    assert_allclose(found, (0.05 + 2 * 0.7) * np.dot(masses, [0.5, 0.5, -1]), rtol=1e-7)


@given(seeds, epsilons, gammas)
def test_divergence_is_symmetric(seed, epsilon, gamma):
    x, y = random_frames(2, 30, seed), random_frames(3, 30, seed + 1)
    there, back = (
        core.sinkhorn_divergence(a, b, COST, epsilon=epsilon, gamma=gamma)
        for a, b in ((x, y), (y, x))
    )
    assert_promise(there, back.T, x, y, gamma, 2e-3)


@given(seeds, epsilons, gammas)
def test_equal_frames_are_at_zero_and_others_above_for_a_psd_kernel(seed, epsilon, gamma):
    x = random_frames(4, 30, seed) ** 3
    found = core.sinkhorn_divergence(x, x, COST, epsilon=epsilon, gamma=gamma)
    assert_allclose(found.diagonal(), 0, atol=1e-25)
    assert (found[~np.eye(4, dtype=bool)] > 0).all()


@given(seeds, epsilons, gammas, st.integers(-30, 30))
def test_units_only_scale_the_divergence(seed, epsilon, gamma, exponent):
    x, y, unit = random_frames(2, 30, seed), random_frames(2, 30, seed + 1), 10.0**exponent
    plain, scaled = (
        core.sinkhorn_divergence(u * x, u * y, COST, epsilon=epsilon, gamma=gamma)
        for u in (1, unit)
    )
    assert_promise(scaled / unit ** (2 * gamma / (2 * gamma + epsilon)), plain, x, y, gamma, 2e-3)


def test_divergence_is_coercive():
    x, y = random_frames(2, 30)
    found = core.sinkhorn_divergence(
        np.outer(10.0 ** np.arange(1, 9), x), y, COST, epsilon=0.05
    ).ravel()
    assert (found[1:] > 5 * found[:-1]).all()


@pytest.mark.filterwarnings("ignore:If reg_type = entropy")
def test_negative_divergence_of_an_indefinite_kernel_is_kept(backend):
    # Two nodes are each next to two others, yet far from each other.
    cost = np.kron(np.eye(2), 5 * (1 - np.eye(2)))
    x, y = np.array([[1, 1, 0.01, 0.01]]), np.array([[0.01, 0.01, 1, 1]])
    exact = pot_divergence(x, y, cost, 0.5, 1.0)
    assert exact < 0
    assert_promise(
        core.sinkhorn_divergence(x, y, cost, epsilon=0.5, backend=backend), exact, x, y, 1.0, 1e-3
    )


def test_separate_pieces_exchange_no_mass(backend):
    cost = COST.copy()
    cost[:10, 10:] = cost[10:, :10] = np.inf
    x, y = random_frames(2, 30, 1), random_frames(2, 30, 2)
    y[0, :10] = 0
    options = {"epsilon": 0.05, "tol": 1e-7, "backend": backend}
    parts = [
        core.sinkhorn_divergence(x[:, s], y[:, s], COST[s, s], **options)
        for s in (slice(10), slice(10, 30))
    ]
    assert_allclose(core.sinkhorn_divergence(x, y, cost, **options), sum(parts), rtol=1e-6)


def test_forbidden_moves_within_a_piece(backend):
    cost = np.array([[0, 1, np.inf], [1, 0, 1], [np.inf, 1, 0]])
    found = core.sinkhorn_divergence(
        np.eye(3), np.eye(3), cost, epsilon=0.1, tol=1e-6, backend=backend
    )
    assert_allclose(found, 2.1 * (1 - np.exp(-cost / 2.1)), rtol=1e-6)


def test_pairs_that_do_not_converge_warn(monkeypatch):
    monkeypatch.setattr(newton, "_MAX_ITERATIONS", 1)
    monkeypatch.setattr(solver.Solver, "_first_rung", lambda self, rtol: len(self.rungs) - 1)
    with pytest.warns(RuntimeWarning, match="did not converge.*Raise epsilon"):
        found = core.sinkhorn_divergence(*random_frames(2, 30), COST, epsilon=0.01, tol=1e-8)
    assert np.isfinite(found).all()


@pytest.mark.parametrize("shape", [(9, 7), (5, 6, 3), (17,)])
@pytest.mark.parametrize("epsilon", [1 / 64, 1e-3])
def test_grid_equals_the_dense_cost(backend, shape, epsilon):
    axes = np.meshgrid(*(np.linspace(0, 1, n) for n in shape), indexing="ij")
    cost = sum(np.subtract.outer(axis.ravel(), axis.ravel()) ** 2 for axis in axes)
    x, y = random_frames(3, len(cost), 1), random_frames(3, len(cost), 2)
    x[0, 5:] = y[0, :-4] = x[1, ::2] = 0  # strokes on an empty background
    exact = core.sinkhorn_divergence(x, y, cost, epsilon=epsilon, tol=1e-8, backend="numpy")
    found = core.sinkhorn_divergence(x, y, core.Grid(shape), epsilon=epsilon, backend=backend)
    assert_promise(found, exact, x, y, 1.0, 1e-3)


def test_matrix_holds_the_pairs_whatever_their_order():
    series = [random_frames(n, 30, n) for n in (3, 4, 6, 5)]
    options = {"epsilon": 0.05, "beta": 0.1, "tol": 1e-7}
    for debias in True, False:
        matrix = core.sta_matrix(iter(series), COST, debias=debias, **options)
        pairs = [[core.sta(x, y, COST, debias=debias, **options) for y in series] for x in series]
        assert_allclose(matrix, pairs, rtol=1e-6)
        assert_array_equal(
            core.sta_matrix(series[::-1], COST, debias=debias, **options), matrix[::-1, ::-1]
        )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"x": -np.ones((1, 30))}, "x has negative"),
        ({"y": np.full((1, 30), np.nan)}, "y contains NaN"),
        ({"y": np.ones((1, 30), complex)}, "y is complex"),
        ({"x": np.ones((30, 2))}, r"shape \(n_times, 30\)"),
        ({"cost": np.triu(COST)}, "symmetric"),
        ({"cost": -COST}, "negative"),
        ({"epsilon": 0}, "epsilon must be"),
        ({"gamma": np.inf}, "gamma must be"),
        ({"beta": -1}, "beta must be"),
        ({"tol": 0}, "tol must be"),
        ({"n_jobs": 0}, "n_jobs must be"),
        ({"backend": "torch"}, "backend must be one of"),
        ({"max_lag": 1}, "differ in length"),
    ],
)
def test_bad_arrays_are_refused(change, message):
    good = {"x": np.ones((1, 30)), "y": np.ones((4, 30)), "cost": COST, "epsilon": 0.1, "beta": 0.1}
    with pytest.raises(ValueError, match=message):
        core.sta(**good | change)
