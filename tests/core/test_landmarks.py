"""Landmarks, against the certified path."""

import logging

import mne
import numpy as np
import pytest
from helpers import eeg_info, shared
from numpy.testing import assert_allclose, assert_array_equal

import mne_sta
from mne_sta import Dissimilarity, compute_dissimilarity, core
from mne_sta.cohort import forecast
from mne_sta.cohort.options import check_options
from mne_sta.cohort.prepare import prepare_cohort
from mne_sta.decoding import STATransformer
from mne_sta.dissimilarity import solve_cohort
from mne_sta.utils import progress

INFO = eeg_info()
N_TIMES = 12


def waves(count, noise=0.0, seed=0):
    """Signed responses: three smooth fields, each with a time course of its own."""
    rng, times = np.random.default_rng(seed), np.linspace(0, 1, N_TIMES)
    places = np.array([channel["loc"][:3] for channel in INFO["chs"]])
    fields = (places - places.mean(axis=0)) / places.std()
    courses = np.sin(rng.uniform(2, 6, (count, 3, 1)) * times + rng.uniform(0, 6, (count, 3, 1)))
    data = fields @ courses + noise * rng.normal(size=(count, len(places), N_TIMES))
    return [mne.EvokedArray(1e-6 * (one - one.mean(axis=0)), INFO) for one in data]


def worst_error(found, exact):
    found, exact = np.asarray(found), np.asarray(exact)
    assert_array_equal(found[exact == 0], 0)
    return np.abs(found[exact != 0] / exact[exact != 0] - 1).max()


@pytest.fixture(scope="module")
def sensors():
    return mne_sta.compute_ground_metric(INFO)


@pytest.fixture(scope="module")
def people():
    return waves(120, noise=0.02)


@pytest.fixture(scope="module")
def exact(people, sensors):
    return compute_dissimilarity(people, sensors, verbose=False)


def test_auto_meets_one_percent_on_signed_data_with_few_solves(people, sensors, exact, solved):
    found = compute_dissimilarity(people, sensors, landmarks="auto")
    assert found.params["signed"] == "split" and found.converged
    assert worst_error(found, exact) <= found.error <= 0.01
    assert sum(solved) < 0.4 * (len(people) * N_TIMES) ** 2
    assert_array_equal(found.data, found.data.T)
    assert exact.error == exact.params["tol"]


def test_solves_grow_with_the_people_and_not_their_square(people, sensors, solved):
    counts = []
    for size in 30, 120:
        solved.clear()
        compute_dissimilarity(people[:size], sensors, landmarks=40)
        counts.append(sum(solved))
    assert counts[1] < 4 * counts[0]


@pytest.mark.parametrize("landmarks", [1, 12, 100])
@pytest.mark.parametrize("noise", [0.02, 1.0])
def test_the_reported_error_is_not_below_the_true_one(sensors, landmarks, noise):
    group = waves(24, noise)
    # A second recording, a louder copy and a later one share what the landmarks miss.
    group += [mne.combine_evoked(group[:2], [1, 0.05]), mne.combine_evoked(group[2:3], [3])]
    group.append(mne.EvokedArray(np.roll(group[3].data, 1, axis=1), INFO))
    found = compute_dissimilarity(group, sensors, landmarks=landmarks)
    assert worst_error(found, compute_dissimilarity(group, sensors)) <= found.error


def test_auto_meets_one_percent_on_noise_at_little_extra_cost(sensors, solved):
    group = waves(100, noise=3.0)
    certified = compute_dissimilarity(group, sensors)
    n_certified = sum(solved)
    found = compute_dissimilarity(group, sensors, landmarks="auto")
    assert worst_error(found, certified) <= found.error <= 0.01
    assert sum(solved) - n_certified <= 1.15 * n_certified


def test_auto_meets_one_percent_on_real_sources():
    folder = shared("data", "eeg_cohort")
    files = sorted(folder.glob("stc/*-lh.stc"))[:70]
    metric = mne_sta.compute_ground_metric(folder / "fsaverage-ico3-src.fif", hemi="lh", n_nodes=60)
    found = compute_dissimilarity(files, metric, tmax=0.25, landmarks="auto")
    certified = compute_dissimilarity(files, metric, tmax=0.25)
    assert worst_error(found, certified) <= found.error <= 0.01
    assert found.error > certified.error


@pytest.mark.parametrize("landmarks", ["auto", 10 * N_TIMES + 1])
def test_few_frames_take_the_certified_path(people, sensors, landmarks):
    found = compute_dissimilarity(people[:10], sensors, landmarks=landmarks)
    assert_array_equal(found.data, compute_dissimilarity(people[:10], sensors).data)
    assert found.error == 1e-3


def test_neither_order_nor_groups_nor_threads_matter(people, sensors):
    group = [*people[:30], people[4], people[4]]
    order = np.random.default_rng(0).permutation(len(group))
    first = compute_dissimilarity(group, sensors, landmarks=30, groups=order % 2, n_jobs=2)
    second = compute_dissimilarity([group[k] for k in order], sensors, landmarks=30, n_jobs=1)
    assert_array_equal(first.data[np.ix_(order, order)], second.data)
    assert first.error == second.error
    assert_array_equal(first.data[4], first.data[-1])
    assert first.data[4, -1] == 0


@pytest.mark.parametrize(
    "options",
    [{"debias": False, "beta": 0.01}, {"max_lag": 0.02}, {"scale": "subject"}, {"signed": "abs"}],
    ids=str,
)
def test_other_options_keep_their_meaning(people, sensors, options):
    found = compute_dissimilarity(people[:24], sensors, landmarks=150, **options)
    certified = compute_dissimilarity(people[:24], sensors, **options)
    assert worst_error(found, certified) <= min(found.error, 0.02)
    assert found.params == certified.params | {"landmarks": 150}


def test_each_beta_has_its_own_error(people, sensors):
    found = compute_dissimilarity(people[:24], sensors, landmarks=60, beta=[0, 1.0])
    certified = compute_dissimilarity(people[:24], sensors, beta=[0, 1.0])
    assert all(worst_error(a, b) <= a.error for a, b in zip(found, certified, strict=True))
    assert found[0].error != found[1].error


def test_arrays_may_be_silent_and_of_any_length():
    rng, pixels = np.random.default_rng(0), np.linspace(0, 1, 20)
    series = [np.exp(-((pixels - rng.random((n, 1))) ** 2) / 0.1) for n in rng.integers(3, 12, 30)]
    series[0][1], series[1][:] = 0, 0
    problem = {"cost": core.Grid((20,)), "epsilon": 0.05, "beta": 0.1}
    found = core.sta_matrix(series, landmarks=40, **problem)
    assert worst_error(found, core.sta_matrix(series, **problem)) < 0.01
    with pytest.warns(RuntimeWarning, match="landmarks=2, entries may be off"):
        core.sta_matrix(series, landmarks=2, **problem)


def test_the_cache_serves_landmarks(people, sensors, tmp_path, solved):
    first = compute_dissimilarity(people[:30], sensors, landmarks=40, cache=tmp_path)
    solved.clear()
    again = compute_dissimilarity(people[29::-1], sensors, landmarks=40, cache=tmp_path)
    assert not solved
    assert_allclose(again.data[::-1, ::-1], first.data, rtol=1e-12)


def test_the_transformer_takes_landmarks(people, sensors, exact, solved):
    transformer = STATransformer(sensors, **exact.params | {"landmarks": 100}).fit(people[:60])
    found = transformer.transform(people[50:])
    assert sum(solved) < 0.5 * 2 * 70 * 60 * N_TIMES**2
    assert worst_error(found, exact.data[50:, :60]) < 0.01


def test_sums_of_simultaneous_costs_agree_with_the_alignments(people, sensors):
    group = [*people[:15], people[0]]
    weights = np.zeros((2, 16, 16))
    weights[0], weights[1, 3, 15], weights[1, 15, 3] = 1, 0.5, 0.5
    sums = {}
    for landmarks in None, 120:
        cohort = prepare_cohort(group, sensors, check_options({"landmarks": landmarks}))
        d, sums[landmarks] = solve_cohort(cohort, None, weights)
    assert_allclose(sums[120], sums[None], rtol=0.01)
    alignment = mne_sta.compute_alignment(group[3], group[15], sensors, **d.params)
    assert_allclose(sums[None][:, 1], alignment.costs.diagonal(), rtol=2e-3)


def test_the_result_is_saved_and_its_params_serve_again(people, sensors, tmp_path):
    d = compute_dissimilarity(people[:20], sensors, landmarks=np.int64(60))
    d.save(tmp_path / "d-sta.h5")
    read = mne_sta.read_dissimilarity(tmp_path / "d-sta.h5")
    assert (read.error, read.params) == (d.error, d.params) and "error" in repr(read)
    value = mne_sta.compute_sta(people[0], people[1], sensors, **read.params)
    assert value == pytest.approx(d.data[0, 1], rel=d.error)
    assert mne_sta.compute_barycenter(people[:1], sensors, **read.params).data.any()
    assert Dissimilarity(d.data, d.names, None, d.params, True).error == d.params["tol"]


@pytest.mark.parametrize("landmarks", [0, -3, 2.5, 64.0, True, "many", [64]], ids=repr)
def test_a_bad_number_of_landmarks_is_refused(landmarks):
    with pytest.raises((ValueError, TypeError), match="landmarks must be a positive integer"):
        compute_dissimilarity(["not read"], "fsaverage", landmarks=landmarks)


def test_too_few_landmarks_are_said_to_be(people, sensors, caplog, monkeypatch):
    monkeypatch.setattr(mne.utils.logger, "propagate", True)
    compute_dissimilarity(people[:20], sensors, landmarks=3)
    assert {r.levelno for r in caplog.records if "may be off" in r.message} == {logging.WARNING}


def test_only_a_long_run_points_to_landmarks(people, sensors, monkeypatch, capsys):
    def forecast_of(group, **options):
        return forecast.expected_time(prepare_cohort(group, sensors, check_options(options)))

    assert "landmarks" not in forecast_of(people)
    monkeypatch.setattr(forecast, "LONG", 0)
    assert "--landmarks auto" in forecast_of(people)
    assert "landmarks" not in forecast_of(people[:99])
    assert "--landmarks" not in forecast_of(people, landmarks="auto")
    compute_dissimilarity(people, sensors, tmax=0.07, tol=0.1, verbose=True)
    assert "landmarks='auto'" in capsys.readouterr().out


def test_the_progress_bar_gives_its_advice_once_work_is_long(monkeypatch):
    shown = []
    monkeypatch.setattr(progress.tqdm, "set_postfix_str", lambda bar, text, **_: shown.append(text))
    for long in 1e9, 0:
        monkeypatch.setattr(progress, "LONG", long)
        with progress.progress_bar(2, "Work", True, "advice") as report:
            report(1)
    assert shown == ["", "advice"]
