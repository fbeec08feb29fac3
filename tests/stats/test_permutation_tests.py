from itertools import permutations

import numpy as np
import pandas as pd
import pytest
import scipy.stats
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

from mne_sta import stats
from mne_sta.stats.design import Design
from mne_sta.stats.inference.plain import group_model


def squares(points):
    points = np.reshape(points, (len(points), -1))
    return cdist(points, points, "sqeuclidean")


@pytest.mark.filterwarnings("ignore")
def test_statistics_agree_with_scikit_bio():
    from skbio.stats import distance

    groups = ["a"] * 5 + ["b"] * 9 + ["c"] * 6
    d = squares(np.random.default_rng(0).normal(size=(20, 4)) * np.linspace(1, 2, 20)[:, None])
    matrix = distance.DistanceMatrix(np.sqrt(d))
    for ours, theirs in [
        (
            stats.permanova(d, groups, rng=0),
            distance.permanova(matrix, groups, permutations=1999, seed=0),
        ),
        (
            stats.permdisp(d, groups, rng=0),
            distance.permdisp(matrix, groups, test="centroid", permutations=1999, seed=0),
        ),
    ]:
        assert ours.statistic == pytest.approx(theirs["test statistic"])
        assert ours.pvalue == pytest.approx(theirs["p-value"], abs=0.04)


@pytest.mark.parametrize("paired", [False, True])
def test_small_designs_are_enumerated_with_their_ties(paired):
    a, b = np.array([1, 2, 2, 3, 5, 1.0]), np.array([2, 3, 5, 5, 4, 6.0])
    test = scipy.stats.ttest_rel if paired else scipy.stats.ttest_ind
    expected = scipy.stats.permutation_test(
        (a, b),
        lambda x, y: (x.mean() - y.mean()) ** 2,
        permutation_type="samples" if paired else "independent",
        alternative="greater",
    )
    found = stats.permanova(
        squares(np.r_[a, b]), [0] * 6 + [1] * 6, strata=[*range(6)] * 2 if paired else None
    )
    assert found.exact and found.n_permutations + 1 == (64 if paired else 924)
    assert found.pvalue == pytest.approx(expected.pvalue)
    assert found.statistic == pytest.approx(test(a, b).statistic ** 2)


def test_covariates_follow_freedman_and_lane():
    y, age = np.random.default_rng(0).normal(size=(2, 6))
    groups = np.array([0, 1, 0, 1, 1, 0])
    reduced, full = np.c_[np.ones(6), age], np.c_[np.ones(6), age, groups]

    def residuals(design, values):
        return values - design @ np.linalg.lstsq(design, values)[0]

    def f_ratio(values):
        small, large = ((residuals(design, values) ** 2).sum() for design in (reduced, full))
        return (small - large) / (large / 3)

    null = np.array([f_ratio(np.array(order)) for order in permutations(residuals(reduced, y))])
    with pytest.warns(RuntimeWarning, match="too small"):
        found = stats.permanova(squares(y), groups, covariates={"age": age})
    assert found.statistic == pytest.approx(f_ratio(y))
    assert found.pvalue == pytest.approx(np.mean(null >= f_ratio(y) - 1e-9))


def test_a_covariate_explains_a_spurious_difference_away():
    rng = np.random.default_rng(0)
    groups, site = np.repeat([0, 1], 20), np.array(["x"] * 16 + ["y"] * 4 + ["x"] * 4 + ["y"] * 16)
    d = squares(rng.normal(size=(40, 3)) + 4 * (site == "y")[:, None])
    assert stats.permanova(d, groups, rng=0).pvalue < 0.01
    for adjusted in (
        {"covariates": site},
        {"covariates": pd.DataFrame({"site": site})},
        {"strata": site},
    ):
        assert stats.permanova(d, groups, rng=0, **adjusted).pvalue > 0.05


def test_raw_sta_gives_the_same_test_and_equal_points_give_none():
    rng = np.random.default_rng(0)
    d, own, groups = squares(rng.normal(size=8)), -rng.random(8), [0, 1] * 4
    for test in stats.permanova, stats.permdisp:
        assert test(d + np.add.outer(own, own), groups).statistic == pytest.approx(
            test(d, groups).statistic
        )
        assert (test(0 * d, groups).statistic, test(0 * d, groups).pvalue) == (0, 1)


def contrast_of(groups, strata=None):
    design = Design(list(map(str, range(len(groups)))), groups, strata, None)
    return group_model(design, 9, 0).terms[0].contrasts[0]


def test_intervals_are_students_and_the_excess_is_between_less_within():
    a, b = np.random.default_rng(0).normal(size=(2, 7))
    for strata, test in (None, scipy.stats.ttest_ind), ([*range(7)] * 2, scipy.stats.ttest_rel):
        found = contrast_of([0] * 7 + [1] * 7, strata).interval(np.r_[a, b])
        assert_allclose(found[1:], test(b, a).confidence_interval())
    d = squares(np.r_[a, b])
    weights = contrast_of([0] * 5 + [1] * 9).excess_weights()
    assert (weights * d).sum() == pytest.approx(
        d[:5, 5:].mean() - d[:5, :5].sum() / 40 - d[5:, 5:].sum() / 144
    )


@pytest.mark.parametrize(
    ("groups", "strata", "least"),
    [("aaabbb", None, "0.1"), ("aabbbb", None, "0.067"), ("aaaaabbbbb", [*range(5)] * 2, "0.062")],
)
def test_a_design_that_can_never_be_significant_says_so(groups, strata, least):
    d = squares([k + 100 * (group == "b") for k, group in enumerate(groups)])
    with pytest.warns(RuntimeWarning, match=f"too small.*p-value is {least}"):
        found = stats.permanova(d, list(groups), strata=strata)
    assert found.pvalue == pytest.approx(float(least), abs=1e-3)


def test_the_smallest_designs_that_can_be_significant_are_not_warned_of():
    assert stats.permanova(squares(np.arange(8)), list("aaaabbbb")).pvalue <= 0.05
    paired = stats.permanova(squares(np.arange(12)), [0] * 6 + [1] * 6, strata=[*range(6)] * 2)
    assert paired.pvalue <= 0.05


def test_plain_distances_are_told_from_squares():
    from skbio import DistanceMatrix

    points, groups = np.random.default_rng(0).normal(size=(16, 3)), [0, 1] * 8
    stats.permanova(squares(points), groups, rng=0)
    for plain in cdist(points, points), DistanceMatrix(cdist(points, points)):
        with pytest.warns(RuntimeWarning, match="plain distances"):
            stats.permanova(plain, groups, rng=0)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"groups": list("aaaaab")}, "'b' has only one member"),
        ({"groups": list("aaaaaa")}, "only one group"),
        ({"groups": [*"aaab", None, "b"]}, "missing value for '4'"),
        ({"groups": [0, 0, 0, 1, np.nan, 1]}, "missing"),
        ({"groups": None}, "no groups"),
        (
            {"covariates": {"age": [1, 5, 2, 4, 3, 9], "site": list("xxxyyy")}},
            r"confounded.*\('site'\)",
        ),
        ({"covariates": [1, 2, np.nan, 4, 5, 6]}, "missing"),
        ({"strata": list("xxxyyy")}, "strata allow no permutation"),
        ({"strata": range(6)}, "strata allow no permutation"),
        ({"n_permutations": 0}, "at least 1"),
    ],
)
def test_impossible_designs_are_refused(given, message):
    with pytest.raises(ValueError, match=message):
        stats.permanova(squares(np.arange(6)), **{"groups": list("aaabbb")} | given)
