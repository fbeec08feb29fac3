"""Soft-DTW, and the paper's theory of time shifts."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import logsumexp, softmax

from mne_sta import core
from mne_sta.core.dtw import alignment_weights


def all_paths(m, n):
    if m == n == 1:
        return [[(0, 0)]]
    steps = [(a, b) for a, b in ((m - 1, n), (m, n - 1), (m - 1, n - 1)) if a and b]
    return [[*path, (m - 1, n - 1)] for step in steps for path in all_paths(*step)]


@given(st.integers(1, 5), st.integers(1, 5), st.floats(1e-6, 10), st.integers(0, 999))
def test_soft_dtw_is_the_soft_minimum_over_every_path(m, n, beta, seed):
    costs = np.random.default_rng(seed).normal(size=(m, n))
    paths = np.zeros((len(all_paths(m, n)), m, n))
    for matrix, path in zip(paths, all_paths(m, n), strict=True):
        matrix[tuple(np.transpose(path))] = 1
    totals = (paths * costs).sum(axis=(1, 2))
    assert core.soft_dtw(costs, 0) == pytest.approx(totals.min())
    assert core.soft_dtw(costs, beta) == pytest.approx(-beta * logsumexp(-totals / beta))
    assert_allclose(
        alignment_weights(costs, beta), np.tensordot(softmax(-totals / beta), paths, 1), atol=1e-8
    )
    assert core.log_delannoy(m, n) == pytest.approx(math.log(len(paths)), abs=1e-12)


@pytest.mark.filterwarnings("ignore")
def test_soft_dtw_agrees_with_tslearn():
    from tslearn.metrics import SoftDTW

    costs = np.random.default_rng(0).random((17, 23))
    for beta in 0.01, 1.0:
        assert core.soft_dtw(costs, beta) == pytest.approx(
            SoftDTW(costs, gamma=beta).compute(), rel=1e-12
        )


def test_infinite_costs_forbid_matches():
    assert core.soft_dtw(np.where(np.eye(4), 2.0, np.inf), 1.0) == 8
    assert core.soft_dtw([[0, np.inf], [np.inf, np.inf]], 1.0) == np.inf
    with pytest.raises(ValueError, match="NaN"):
        core.soft_dtw([[np.nan]], 1.0)


def test_delannoy_numbers_of_long_series():
    row = [1] * 400
    for _ in range(399):
        previous, row = row, [1]
        for j in range(1, 400):
            row.append(row[-1] + previous[j] + previous[j - 1])
    assert core.log_delannoy(400, 400) == pytest.approx(math.log(row[-1]), rel=1e-13)
    assert core.log_delannoy(400, 37) == pytest.approx(math.log(row[36]), rel=1e-13)


def shift_cost(x, shift, beta):
    shifted = np.concatenate([np.full(shift, x[0]), x[:-shift]])
    moved, still = (core.soft_dtw(np.subtract.outer(x, y) ** 2, beta) for y in (shifted, x))
    return moved - still


@st.composite
def shifted_series(draw):
    before, after = draw(st.integers(1, 25)), draw(st.integers(2, 25))
    inner = draw(st.lists(st.integers(0, 3), max_size=6))
    x = np.array([0] * before + [1, *inner, 2] + [draw(st.sampled_from([0, 5]))] * after, float)
    setting = {"onset": before, "offset": len(x) - after, "n_times": len(x)}
    beta = draw(st.floats(0.05, 1)) * core.max_shift_beta(1.0, len(x))
    return x, draw(st.integers(1, after - 1)), setting | {"beta": beta}


@settings(max_examples=300)
@given(shifted_series())
def test_shifts_cost_at_least_the_papers_bounds(case):
    x, shift, setting = case
    cost = shift_cost(x, shift, setting["beta"])
    assert (
        cost
        >= core.log_shift_bound(shift, **setting)
        >= core.quadratic_shift_bound(shift, **setting)
        > 0
    )


@given(shifted_series())
def test_hard_dtw_is_blind_to_shifts(case):
    assert shift_cost(*case[:2], 0) == 0


def test_bounds_refuse_a_shift_out_of_the_series():
    with pytest.raises(ValueError, match="largest shift is 4"):
        core.quadratic_shift_bound(5, onset=3, offset=5, n_times=10, beta=0.1)
