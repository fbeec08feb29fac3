import numpy as np
import pytest
from helpers import random_stcs
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline

import mne_sta
from mne_sta.decoding import STATransformer


def test_options_come_from_the_training_estimates_alone(metric):
    training, new = random_stcs(3), [stc * 50 for stc in random_stcs(2, 8, seed=1)]
    transformer = STATransformer(metric, tol=1e-6)
    with pytest.raises(NotFittedError):
        transformer.transform(new)
    d = mne_sta.compute_dissimilarity(training, metric, tol=1e-6)
    assert_allclose(transformer.fit_transform(training), d.data)
    assert_allclose(transformer.transform(training), d.data, rtol=1e-5)
    assert transformer.params_ == d.params
    expected = [[mne_sta.compute_sta(a, b, metric, **d.params) for b in training] for a in new]
    assert_allclose(transformer.transform(new), expected, rtol=1e-5)
    assert clone(transformer).get_params() == transformer.get_params()


def test_estimates_unlike_the_training_ones_are_refused(metric):
    transformer = STATransformer(metric).fit(random_stcs(2))
    with pytest.raises(ValueError, match="training was on"):
        transformer.transform(random_stcs(1, 4))
    with pytest.raises(ValueError, match="negative values"):
        transformer.transform([-random_stcs(1)[0]])


def test_cross_validation_solves_each_pair_once(ico2, metric, tmp_path, solved):
    stcs, groups = mne_sta.simulate_two_groups(6, displacement=0.06, src=ico2, n_times=6, rng=0)
    pipeline = make_pipeline(
        STATransformer(metric, cache=tmp_path), KNeighborsClassifier(3, metric="precomputed")
    )
    assert cross_val_score(pipeline, stcs, np.array(groups), cv=3).mean() > 0.9
    search = GridSearchCV(pipeline, {"statransformer__beta": [0, "auto"]}, cv=2).fit(stcs, groups)
    assert search.best_score_ > 0.9
    assert sum(solved) == 72 * 71 // 2


def test_pandas_output_names_the_training_estimates_and_survives_cloning(metric):
    training, new = dict(zip("abc", random_stcs(3), strict=True)), random_stcs(2, seed=1)
    with pytest.raises(NotFittedError):
        STATransformer(metric).get_feature_names_out()
    transformer = clone(STATransformer(metric).set_output(transform="pandas"))
    assert transformer.metric is metric
    assert list(transformer.fit_transform(training).columns) == ["a", "b", "c"]
    table = transformer.transform(new)
    assert list(table.columns) == list(transformer.get_feature_names_out()) == ["a", "b", "c"]
    assert_allclose(table, STATransformer(metric).fit(training).transform(new))
    assert not hasattr(clone(transformer), "params_")


def test_a_pipeline_with_pandas_output_is_cross_validated(metric):
    stcs = [stc * (1 + 4 * (k % 2)) for k, stc in enumerate(random_stcs(6, 2))]
    pipeline = make_pipeline(STATransformer(metric), KNeighborsClassifier(1, metric="precomputed"))
    pipeline.set_output(transform="pandas")
    assert cross_val_score(pipeline, stcs, np.arange(6) % 2, cv=2).mean() == 1
