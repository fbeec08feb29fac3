import mne
import numpy as np
import pandas as pd
import pytest
from helpers import make_stc, random_stcs, shared
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import LeaveOneOut, cross_val_score
from sklearn.neighbors import KNeighborsClassifier

import mne_sta
from mne_sta import compute_dissimilarity, compute_sta, core

RAW = {"scale": None, "debias": False, "beta": 0.1, "tol": 1e-7}


def test_estimates_give_what_their_arrays_give(metric):
    a, b = random_stcs(2)
    before = a.data.copy()
    expected = core.sta(
        a.data.T, b.data.T, metric.cost, epsilon=10 / 162, beta=0.1, debias=False, tol=1e-7
    )
    assert compute_sta(a, b, metric, **RAW) == pytest.approx(expected)
    assert compute_sta(a, b, "fsaverage", **RAW) == pytest.approx(expected)
    assert_array_equal(a.data, before)


@pytest.mark.parametrize(
    "given", [{}, {"scale": "subject", "max_lag": 0.02}, {"tstep": 0.025, "tmin": 0.013}]
)
def test_params_reproduce_each_entry_across_rates_and_signs(metric, given):
    stcs = random_stcs(2, 40, tstep=0.003, tmin=-0.01) + random_stcs(2, 9, seed=1)
    stcs[3].data -= 1
    with pytest.warns(RuntimeWarning, match="Signed data beside magnitudes"):
        d = compute_dissimilarity(stcs, metric, tol=1e-6, **given)
    for i, j in (0, 1), (1, 2), (3, 2):
        assert compute_sta(stcs[i], stcs[j], metric, **d.params) == pytest.approx(
            d.data[i, j], rel=1e-5
        )


@given(st.integers(-15, 12))
def test_dissimilarity_does_not_depend_on_units(metric, exponent):
    stcs = random_stcs(3, 3)
    scaled = [stc * 10.0**exponent for stc in stcs]
    assert_allclose(*(compute_dissimilarity(x, metric).data for x in (stcs, scaled)), rtol=1e-4)


def test_subject_scale_ignores_amplitude(metric):
    (a,) = random_stcs(1)
    assert compute_sta(a, a, metric) == 0
    assert abs(compute_sta(a, a * 7, metric, scale="subject")) < 1e-3 * compute_sta(
        a, a * 7, metric
    )


def test_euclidean_baseline(metric):
    a, b = (make_stc(x) for x in np.random.default_rng(0).normal(size=(2, 324, 4)))
    costs = ((a.data[:, :, None] - b.data[:, None]) ** 2).sum(axis=0)
    assert compute_sta(a, b, metric, cost="sqeuclidean", **RAW) == pytest.approx(
        core.soft_dtw(costs, 0.1)
    )


def test_several_betas_come_from_one_set_of_solves(metric, solved):
    stcs = random_stcs(3)
    several = compute_dissimilarity(stcs, metric, beta=[0, 0.1, "auto"])
    n_solved = sum(solved)
    assert_array_equal(several[1].data, compute_dissimilarity(stcs, metric, beta=0.1).data)
    assert sum(solved) == 2 * n_solved


def test_group_means_leave_out_the_diagonal(metric):
    groups = pd.Series(["a", "z", "z", "a"], index=list("qrsp"))
    d = compute_dissimilarity(
        random_stcs(4), metric, groups=groups, names=list("spqr"), debias=False
    )
    means = d.group_means()
    assert list(means.index) == ["z", "a"]
    assert means.loc["z", "z"] == pytest.approx(d.to_data_frame().loc["s", "r"])
    assert means.loc["z", "a"] == pytest.approx(np.asarray(d)[np.ix_([0, 3], [1, 2])].mean())


def test_the_papers_experiment_in_small(left):
    stcs, groups = mne_sta.simulate_visual_groups(10, rng=0)
    hard, soft = compute_dissimilarity(stcs, left, scale=None, debias=False, beta=[0, 0.1])

    def accuracy(d, labels):
        classifier = KNeighborsClassifier(5, metric="precomputed")
        return cross_val_score(classifier, d.data - d.data.min(), labels, cv=LeaveOneOut()).mean()

    regions, times = np.transpose([group.split() for group in groups])
    assert accuracy(soft, groups) >= 0.95
    assert accuracy(hard, regions) >= 0.95
    assert accuracy(hard, times) <= 0.7


def test_real_meg_differs_more_from_itself_the_longer_it_is_delayed():
    stc = mne.read_source_estimate(
        shared("data", "meg_sample", "fsaverage_audvis_trunc-meg-lh.stc")
    )
    delayed = [
        mne.SourceEstimate(stc.data, stc.vertices, stc.tmin + k * stc.tstep, stc.tstep)
        for k in (0, 1, 3, 6)
    ]
    assert (np.diff(compute_dissimilarity(delayed, "fsaverage").data[0]) > 0).all()
