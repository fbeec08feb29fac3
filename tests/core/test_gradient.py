import numpy as np
import pytest
from helpers import plane_cost, random_frames
from numpy.testing import assert_allclose

from mne_sta import core

COST = plane_cost(12)
SPLIT = np.where(np.equal.outer(np.arange(12) < 5, np.arange(12) < 5), COST, np.inf)


@pytest.mark.parametrize("debias", [True, False])
@pytest.mark.parametrize(
    ("cost", "options"),
    [
        (COST, {"beta": 0.1}),
        (SPLIT, {"beta": 0.0, "gamma": 0.2}),
        (core.Grid((3, 4)), {"beta": 1.0, "max_lag": 1, "backend": "numpy"}),
    ],
)
def test_gradient_matches_finite_differences(cost, options, debias):
    x, y = random_frames(3, 12, 1) + 0.01, 2 * random_frames(4, 12, 2)
    y[1], x[0, 3] = 0, 0
    options = options | {"epsilon": 0.05, "debias": debias}
    value, gradient = core.sta_gradient(x, y, cost, **options)
    assert value == core.sta(x, y, cost, tol=1e-8, **options)
    expected = np.zeros_like(x)
    for index in map(tuple, np.argwhere(x)):
        step = np.zeros_like(x)
        step[index] = 1e-3 * x[index]
        up, down = (core.sta(x + s, y, cost, tol=1e-11, **options) for s in (step, -step))
        expected[index] = (up - down) / (2 * step[index])
    assert gradient[0, 3] == 0
    assert_allclose(gradient, expected, atol=1e-4 * np.abs(expected).max(), rtol=0)


def test_gradient_on_the_cortex_matches_along_a_direction(left):
    x, y = (np.exp(-left.cost[rows] / 0.05) + 1e-3 for rows in ([3, 40, 41], [100, 42]))
    options = {"epsilon": 10 / 642, "beta": 0.5}
    gradient = core.sta_gradient(x, y, left.cost, **options)[1]
    step = 1e-3 * x * np.random.default_rng(0).normal(size=x.shape)
    up, down = (core.sta(x + s, y, left.cost, tol=1e-11, **options) for s in (step, -step))
    assert (gradient * step).sum() == pytest.approx((up - down) / 2, rel=1e-4)


def test_gradient_is_zero_at_equal_series():
    x = random_frames(4, 12)
    assert_allclose(core.sta_gradient(x, x, COST, epsilon=0.05, beta=0.3)[1], 0, atol=1e-9)
    assert_allclose(
        core.sta_gradient(x, x, COST, epsilon=0.05, beta=0, debias=False)[1], 0, atol=1e-6
    )


def test_silent_frames_have_a_zero_gradient():
    x, y = random_frames(2, 12) * [[0], [1]], random_frames(2, 12, 1)
    gradient = core.sta_gradient(x, y, COST, epsilon=0.05, beta=0.1)[1]
    assert not gradient[0].any() and gradient[1].all()
    assert not core.sta_gradient(0 * x, y, COST, epsilon=0.05, beta=0.1)[1].any()
