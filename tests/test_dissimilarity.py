import inspect
from pathlib import Path

import h5io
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
from mne_sta import compute_alignment, compute_dissimilarity, compute_sta, core
from mne_sta.cohort import options, shelf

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


def test_automatic_options_are_resolved_as_documented(metric):
    stcs = random_stcs(3)
    p = compute_dissimilarity(stcs, metric, gamma="auto", tol=1e-7).params
    assert p["scale"] == pytest.approx(np.mean([stc.data.sum(axis=0) for stc in stcs]))
    assert p["gamma"] == pytest.approx(
        metric.cost[np.isfinite(metric.cost)].max() / (2 * np.log(2))
    )
    frames = [stc.data.T / p["scale"] for stc in stcs]
    own = [
        core.sinkhorn_divergence(x, x, metric.cost, epsilon=10 / 162, gamma=p["gamma"], tol=1e-7)
        for x in frames
    ]
    assert p["beta"] == pytest.approx(np.sum(own) / (3 * 5 * 4))


@pytest.mark.parametrize(
    "given", [{}, {"scale": "subject", "max_lag": 0.02}, {"tstep": 0.025, "tmin": 0.013}]
)
def test_params_reproduce_each_entry_across_rates_and_signs(metric, given):
    stcs = random_stcs(2, 40, tstep=0.003, tmin=-0.01) + random_stcs(2, 9, seed=1)
    stcs[3].data -= 1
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


def test_signs_are_split_before_pooling(ico2):
    pooled = mne_sta.compute_ground_metric(ico2, n_nodes=30)
    a, b = (make_stc(x) for x in np.random.default_rng(0).normal(size=(2, 324, 3)))
    parts = [[make_stc(np.maximum(sign * x.data, 0)) for x in (a, b)] for sign in (1, -1)]
    halves = [compute_alignment(*part, pooled, **RAW).costs for part in parts]
    assert_allclose(
        compute_alignment(a, b, pooled, **RAW).costs, np.mean(halves, axis=0), rtol=1e-6
    )
    assert compute_sta(a, -a, pooled, signed="abs") == 0


def test_euclidean_baseline(metric):
    a, b = (make_stc(x) for x in np.random.default_rng(0).normal(size=(2, 324, 4)))
    costs = ((a.data[:, :, None] - b.data[:, None]) ** 2).sum(axis=0)
    assert compute_sta(a, b, metric, cost="sqeuclidean", **RAW) == pytest.approx(
        core.soft_dtw(costs, 0.1)
    )


def test_bins_are_means_and_the_span_is_inclusive(metric):
    a, b = random_stcs(2, 130, tstep=0.001)
    found = compute_alignment(a, b, metric, tmin=0.01, tmax=0.021, tstep=0.004, **RAW)
    binned = [make_stc(x.data[:, 10:22].reshape(324, 3, 4).mean(axis=2)) for x in (a, b)]
    assert_allclose(found.costs, compute_alignment(*binned, metric, **RAW).costs, rtol=1e-6)
    assert_allclose(found.times, [0.0115, 0.0155, 0.0195])
    assert len(compute_alignment(a, b, metric, cost="sqeuclidean").times) == 44
    assert len(compute_alignment(a, b, metric, cost="sqeuclidean", tstep=None).times) == 130


def test_another_sampling_rate_adds_no_lag(metric):
    def ramp(tmin, tstep, n_times):
        return make_stc(
            np.tile(1 + tmin + tstep * np.arange(n_times), (324, 1)), tmin=tmin, tstep=tstep
        )

    found = compute_alignment(
        ramp(0, 0.01, 10), ramp(-0.02, 0.001, 200), metric, cost="sqeuclidean"
    )
    assert_allclose(found.costs.diagonal(), 0, atol=1e-20)


def test_max_lag_solves_only_its_band(metric, solved):
    a, b = random_stcs(2, 10)
    found = compute_alignment(a, b, metric, max_lag=0.02, **RAW)
    band = np.abs(np.subtract.outer(range(10), range(10))) <= 2
    assert sum(solved) == 2 * band.sum()
    assert_array_equal(np.isfinite(found.costs), band)
    assert not found.weights[~band].any()
    assert_allclose(
        found.costs[band], compute_alignment(a, b, metric, **RAW).costs[band], rtol=1e-6
    )


def test_several_betas_come_from_one_set_of_solves(metric, solved):
    stcs = random_stcs(3)
    several = compute_dissimilarity(stcs, metric, beta=[0, 0.1, "auto"])
    n_solved = sum(solved)
    assert_array_equal(several[1].data, compute_dissimilarity(stcs, metric, beta=0.1).data)
    assert sum(solved) == 2 * n_solved


def test_alignment_follows_a_delay(ico2, metric):
    label = mne.Label([5], hemi="lh")
    a, b = (mne_sta.simulate_activation(ico2, label, peak_time=t, floor=1e-3) for t in (0.05, 0.12))
    found = compute_alignment(a, b, metric)
    assert [5, 12] in found.path.tolist() and found.weights[5].argmax() == 12
    assert found.value == compute_sta(a, b, metric)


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


def test_group_means_leave_out_the_diagonal(metric):
    groups = pd.Series(["a", "z", "z", "a"], index=list("qrsp"))
    d = compute_dissimilarity(
        random_stcs(4), metric, groups=groups, names=list("spqr"), debias=False
    )
    means = d.group_means()
    assert list(means.index) == ["z", "a"]
    assert means.loc["z", "z"] == pytest.approx(d.to_data_frame().loc["s", "r"])
    assert means.loc["z", "a"] == pytest.approx(np.asarray(d)[np.ix_([0, 3], [1, 2])].mean())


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


def test_options_are_the_same_for_editors_help_and_docs():
    assert tuple(options.OptionTypes.__annotations__) == options.NAMES
    assert inspect.signature(compute_sta).parameters["gamma"].default == 1.0
    entries = [line.split(" : ")[0] for line in inspect.getdoc(compute_sta).splitlines()]
    assert set(options.NAMES) <= {name for entry in entries for name in entry.split(", ")}
    with pytest.raises(TypeError, match="Did you mean 'gamma'"):
        compute_sta(None, None, None, gama=1)


@pytest.mark.parametrize("groups", [None, [2, 1], ["é/", "<b>"]])
def test_saving_keeps_everything(metric, tmp_path, groups):
    d = compute_dissimilarity(random_stcs(2), metric, groups=groups, names=["007", "a/b"])
    d.save(tmp_path / "a-sta.h5")
    read = mne_sta.read_dissimilarity(tmp_path / "a-sta.h5")
    assert_array_equal(read.data, d.data)
    assert (read.names, read.groups, read.params, read.converged) == (
        d.names,
        groups,
        d.params,
        True,
    )


def test_a_save_never_damages_the_old_file(comparison, tmp_path, monkeypatch):
    d, path = comparison.dissimilarity, tmp_path / "a-sta.h5"
    d.save(path)
    before = path.read_bytes()
    with pytest.raises(FileExistsError, match="overwrite=True"):
        d.save(path)

    def interrupted(fname, *args, **kwargs):
        Path(fname).write_bytes(b"half")
        raise KeyboardInterrupt

    monkeypatch.setattr(h5io, "write_hdf5", interrupted)
    with pytest.raises(KeyboardInterrupt):
        d.save(path, overwrite=True)
    assert list(tmp_path.iterdir()) == [path] and path.read_bytes() == before


def test_foreign_and_future_files_are_refused(comparison, tmp_path):
    h5io.write_hdf5(
        str(tmp_path / "future.h5"),
        {"kind": "dissimilarity", "format_version": 99},
        title="mne_sta",
    )
    (tmp_path / "text.h5").write_text("hello")
    comparison.save(tmp_path / "other.h5")
    for name, message in ("future", "Upgrade"), ("text", "damaged"), ("other", "read_comparison"):
        with pytest.raises(ValueError, match=message):
            mne_sta.read_dissimilarity(tmp_path / f"{name}.h5")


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
