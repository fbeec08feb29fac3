import mne
import numpy as np
import pytest
from helpers import make_stc, random_stcs
from numpy.testing import assert_allclose

import mne_sta
from mne_sta import compute_alignment, compute_dissimilarity, compute_sta
from mne_sta.cohort import shelf

RAW = {"scale": None, "debias": False, "beta": 0.1, "tol": 1e-7}


def test_signs_are_split_before_pooling(ico2):
    pooled = mne_sta.compute_ground_metric(ico2, n_nodes=30)
    a, b = (make_stc(x) for x in np.random.default_rng(0).normal(size=(2, 324, 3)))
    parts = [[make_stc(np.maximum(sign * x.data, 0)) for x in (a, b)] for sign in (1, -1)]
    halves = [compute_alignment(*part, pooled, **RAW).costs for part in parts]
    assert_allclose(
        compute_alignment(a, b, pooled, **RAW).costs, np.mean(halves, axis=0), rtol=1e-6
    )
    assert compute_sta(a, -a, pooled, signed="abs") == 0


def test_unusual_estimates_simply_work(metric):
    full, quiet = random_stcs(2)
    quiet.data[:, 2] = 0
    dipoles = mne.SourceEstimate(np.ones((3, 7)), [np.array([3, 90]), np.array([7])], 0, 0.01)
    filled = make_stc(np.isin(np.arange(324), [3, 90, 169])[:, None] * np.ones(5, int))
    stcs = [dipoles, filled, full, quiet, full * 0, make_stc(full.lh_data)]
    with pytest.warns(RuntimeWarning, match="vertices of '5' cover as little as 50%"):
        d = compute_dissimilarity((stc for stc in stcs), "fsaverage")
    assert d.converged and d.data[0, 1] == 0 and (d.data[1:, 1:] + np.eye(5) > 0).all()
    assert not compute_dissimilarity([full * 0, full * 0], metric).data.any()
    assert compute_dissimilarity([full], metric).data.tolist() == [[0]]


def test_files_generators_and_dicts_give_the_same(metric, tmp_path, monkeypatch):
    stcs = random_stcs(3, tmin=-0.1, tstep=1 / 600.615)
    for k, stc in enumerate(stcs):
        stc.save(tmp_path / f"sub-{k}")
    expected = compute_dissimilarity(dict(zip("abc", stcs, strict=True)), metric)
    monkeypatch.setattr(shelf, "_MOST_HELD", 20_000)  # so that two wait on disk
    found = compute_dissimilarity(
        [tmp_path / "sub-0-lh.stc", str(tmp_path / "sub-1"), stcs[2]], metric
    )
    assert_allclose(found.data, expected.data, rtol=1e-4)
    assert (expected.names, found.names) == (["a", "b", "c"], ["sub-0", "sub-1", "2"])


def spoiled(value):
    stcs = random_stcs(2)
    data = stcs[1].data.astype(type(value))
    data[3, 2] = value
    return [stcs[0], make_stc(data)]


@pytest.mark.parametrize(
    ("stcs", "given", "message"),
    [
        (spoiled(np.nan), {"names": ["x", "sub-17"]}, "'sub-17' has NaN"),
        (spoiled(np.inf), {}, "'1' has NaN or infinite"),
        (spoiled(1j), {}, "'1' has complex"),
        ([], {}, "empty"),
        (random_stcs(1) + random_stcs(1, tmin=1.0), {}, "share no time span.*'0' ends"),
        (random_stcs(2), {"groups": ["abc"]}, "groups has length 1.*2 estimates"),
        (random_stcs(2), {"names": ["a", "a"]}, "unique"),
        (random_stcs(1) + random_stcs(1, subject="bert"), {}, "'1'.*'bert'.*Morph"),
        (random_stcs(1) + random_stcs(1, n_vertices=400), {}, "'1' has 76 vertices that are not"),
        (random_stcs(2), {"tmin": 0.03, "tmax": 0.01}, "after tmax"),
        (random_stcs(2), {"tmax": 300}, "tmax=300 s is outside"),
        (random_stcs(2), {"tstep": 0.001}, "finer than"),
        *[
            (random_stcs(2), {name: -1}, f"{name} must be")
            for name in ("beta", "epsilon", "gamma", "scale", "max_lag", "tol", "signed", "cost")
        ],
    ],
)
def test_bad_input_is_refused_before_any_solving(metric, solved, stcs, given, message):
    with pytest.raises(ValueError, match=message):
        compute_dissimilarity(stcs, metric, **given)
    assert not solved


@pytest.mark.parametrize("order", [1, -1])
def test_mixed_spacings_are_refused(order):
    stcs = random_stcs(1) + random_stcs(1, n_vertices=1284, n_left=642)
    with pytest.raises(ValueError, match="ico[23].*spacing|spacing.*ico[23]"):
        compute_dissimilarity(stcs[::order], "fsaverage")
