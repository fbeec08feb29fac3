"""Sensors, volumes, vectors and single trials, as MNE's own functions make them."""

import tracemalloc

import mne
import numpy as np
import pytest
from helpers import eeg_info, make_stc, shared
from numpy.testing import assert_allclose

import mne_sta
from mne_sta import compare_groups, compute_dissimilarity, compute_ground_metric, compute_sta

pytestmark = pytest.mark.filterwarnings("ignore:The (lag between|latency effect|groups differ)")


@pytest.fixture(scope="module")
def forward(ico2, sphere):
    return mne.make_forward_solution(eeg_info(), None, ico2, sphere, verbose="error")


def response(forward, source, sample=3):
    course = 1e-8 * np.exp(-((np.arange(8) - sample) ** 2) / 4)
    evoked = mne.EvokedArray(
        np.outer(forward["sol"]["data"][:, 3 * source + 2], course), eeg_info()
    )
    return evoked.set_eeg_reference(projection=True).apply_proj()


@pytest.fixture
def evokeds(forward):
    return [response(forward, source) for source in (10, 50, 200)]


def test_scalp_distances_are_arcs_and_epsilon_follows_their_spacing(evokeds):
    metric = compute_ground_metric(eeg_info())
    front, back = (metric.ch_names.index(name) for name in ("Fz", "Oz"))
    # Fz is 46 degrees before the vertex, and Oz 92 behind it.
    assert metric.distances[front, back] == pytest.approx(0.095 * np.radians(46 + 92), rel=0.02)
    fewer = evokeds[0].copy().pick(range(0, 32, 2)).info
    dense, sparse = (
        compute_dissimilarity(evokeds, info).params["epsilon"] for info in (metric, fewer)
    )
    assert sparse > 1.5 * dense


def test_channels_are_matched_by_name(evokeds):
    shuffled = evokeds[1].copy().reorder_channels(evokeds[1].ch_names[::-1])
    shuffled = mne.EvokedArray(
        shuffled.data, mne.create_info([n.upper() for n in shuffled.ch_names], 100, "eeg")
    )
    assert compute_sta(evokeds[1], shuffled, eeg_info()) == 0


def test_bad_and_missing_channels_are_not_silence(evokeds, capsys):
    good = evokeds[1]
    name = good.ch_names[np.abs(good.data[:, 3]).argsort()[-4]]
    bad, silent = good.copy(), good.copy()
    bad.data[good.ch_names.index(name)], bad.info["bads"] = np.nan, [name]
    silent.data[good.ch_names.index(name)] = 0
    with pytest.warns(RuntimeWarning, match=f"'{name}' is flat in '3'"):
        d = compute_dissimilarity(
            [good, bad, good.copy().drop_channels([name]), silent], good.info, verbose=True
        )
    assert d.data[1, 2] == 0 and d.data[0, 1] < d.data[0, 3] / 10
    assert f"'1': interpolated bad or missing {name}" in capsys.readouterr().out
    assert np.isnan(bad.data).any()


def test_sensors_that_cannot_be_compared_say_what_to_pass(evokeds, tmp_path):
    with pytest.raises(ValueError, match="set_montage"):
        compute_ground_metric(mne.create_info(["a", "b"], 100, "eeg"))
    with pytest.raises(ValueError, match="ch_type='eeg'"):
        compute_ground_metric(mne.create_info(3, 100, ["eeg", "mag", "stim"]))
    for reference in ["Cz"], ["T7", "O2"]:
        other = mne.EvokedArray(evokeds[1].data.copy(), eeg_info()).set_eeg_reference(reference)
        with pytest.raises(ValueError, match="EEG reference.*set_eeg_reference"):
            compute_sta(evokeds[0], other, eeg_info())
    with pytest.raises(ValueError, match="22 of the metric's 32"):
        compute_sta(evokeds[0], evokeds[1].copy().pick(range(10)), eeg_info())
    with pytest.raises(ValueError, match="its info"):
        compute_sta(*evokeds[:2], mne_sta.datasets.template_src("ico2"))
    evokeds[0].comment, evokeds[1].comment = "faces", "houses"
    mne.write_evokeds(tmp_path / "two-ave.fif", evokeds[:2])
    evokeds[0].save(tmp_path / "one-ave.fif")
    assert abs(compute_sta(tmp_path / "one-ave.fif", evokeds[0], tmp_path / "one-ave.fif")) < 1e-4
    with pytest.raises(ValueError, match="'faces', 'houses'.*condition="):
        compute_sta(tmp_path / "two-ave.fif", evokeds[0], eeg_info())


def meg_info():
    places = np.array([channel["loc"][:3] for channel in eeg_info()["chs"]])
    normals = places - (0, 0, 0.04)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    info = mne.create_info(
        [f"MEG {k:03}{c}" for k in range(32) for c in (1, 2, 3)], 100, ["mag", "grad", "grad"] * 32
    )
    info["dev_head_t"] = mne.transforms.Transform("meg", "head")
    for k, channel in enumerate(info["chs"]):
        z = normals[k // 3]
        x = np.cross(z, (0.3, 0.5, 0.1)) / np.linalg.norm(np.cross(z, (0.3, 0.5, 0.1)))
        x = np.cross(z, x) if k % 3 == 2 else x
        channel["loc"][:] = np.r_[0.13 * z, x, np.cross(z, x), z]
    return info


@pytest.mark.parametrize("ch_type", ["mag", "grad"])
def test_meg_sensors(ico2, ch_type):
    info = meg_info()
    gain = mne.make_forward_solution(info, None, ico2, mne.make_sphere_model((0, 0, 0), None))[
        "sol"
    ]["data"]
    a, b = (mne.EvokedArray(1e-8 * gain[:, [k]] * [1, 2, 1], info) for k in (31, 700))
    metric, bad = compute_ground_metric(info, ch_type=ch_type), a.copy()
    bad.info["bads"] = ["MEG 0041", "MEG 0042"]
    d = compute_dissimilarity([a, bad, b], metric)
    assert len(metric.distances) == 32 and d.data[0, 1] < d.data[0, 2] / 20
    assert d.params["signed"] == {"mag": "split", "grad": "abs"}[ch_type]
    assert mne_sta.viz.plot_transport(a, b, metric, show=False).axes[0].images


def test_beamformer_volumes(sphere):
    src = mne.setup_volume_source_space(pos=15.0, sphere=sphere)
    forward = mne.make_forward_solution(eeg_info(), None, src, sphere)
    points, stcs = forward["source_rr"], []
    order = np.argsort(np.linalg.norm(points - (0.03, 0, 0.06), axis=1))
    for source in order[[0, 1, 150]]:
        evoked = response(forward, source)
        noise = mne.make_ad_hoc_cov(evoked.info, std=1e-8)
        data = evoked.data @ evoked.data.T / 8 + 1e-16 * np.eye(32)
        covariance = mne.Covariance(data, evoked.ch_names, [], evoked.info["projs"], 100)
        filters = mne.beamformer.make_lcmv(
            evoked.info, forward, covariance, noise_cov=noise, pick_ori="vector"
        )
        stcs.append(mne.beamformer.apply_lcmv(evoked, filters))
    metric = compute_ground_metric(forward, n_nodes=150)
    nodes = src[0]["rr"][metric.vertices[0]]
    straight = np.linalg.norm(nodes[:, None] - nodes, axis=2)
    assert (
        len(nodes) == 150
        and (metric.distances >= straight - 1e-9).all()
        and (metric.distances <= 1.2 * straight).all()
    )
    d = compute_dissimilarity(stcs, metric)
    assert d.data[0, 1] < d.data[0, 2]
    assert_allclose(
        compute_dissimilarity([stc.magnitude() for stc in stcs], metric).data, d.data, rtol=1e-4
    )
    average = mne_sta.compute_barycenter(stcs[:2], metric)
    assert isinstance(average, mne.VolSourceEstimate)
    assert len(mne_sta.viz.plot_brain(average, metric, show=False).axes[0].collections) == 3


def test_structures_of_a_mixed_estimate_exchange_no_mass(ico2, sphere, evokeds):
    volume = mne.setup_volume_source_space(pos=10.0, sphere=(0, 0, 0, 0.025))
    volume[0]["subject_his_id"] = "fsaverage"
    forward = mne.make_forward_solution(eeg_info(), None, ico2 + volume, sphere)
    inverse = mne.minimum_norm.make_inverse_operator(
        evokeds[0].info, forward, mne.make_ad_hoc_cov(eeg_info()), loose=1.0
    )
    stcs = [mne.minimum_norm.apply_inverse(evoked, inverse) for evoked in evokeds[:2]]
    metric = compute_ground_metric(inverse)
    assert isinstance(stcs[0], mne.MixedSourceEstimate) and compute_sta(*stcs, metric) > 0
    for stc, row in zip(stcs, (0, -1), strict=True):
        stc.data[:] = 0
        stc.data[row] = 1
    assert compute_sta(*stcs, metric, epsilon=0.1, beta=0) == pytest.approx(8 * 2.1)


def test_single_trials_vectors_and_lazy_estimates(forward, evokeds):
    epochs = mne.EpochsArray([evoked.data for evoked in evokeds], evokeds[0].info)
    inverse = mne.minimum_norm.make_inverse_operator(
        epochs.info, forward, mne.make_ad_hoc_cov(eeg_info())
    )

    def trials(**options):
        return mne.minimum_norm.apply_inverse_epochs(epochs, inverse, 0.1, "MNE", **options)

    expected = compute_dissimilarity(trials(), inverse).data
    assert_allclose(
        compute_dissimilarity(trials(return_generator=True, pick_ori="vector"), inverse).data,
        expected,
        rtol=1e-4,
    )
    lazy = [stc.crop(0.02, 0.05) for stc in trials(pick_ori="normal")]
    cropped = compute_dissimilarity(trials(pick_ori="normal"), inverse, tmin=0.02, tmax=0.05)
    assert_allclose(compute_dissimilarity(lazy, inverse).data, cropped.data, rtol=1e-4)


def test_a_generator_is_pooled_as_it_is_read(ico3):
    metric, rng = compute_ground_metric(ico3, n_nodes=10), np.random.default_rng(0)
    tracemalloc.start()
    compute_dissimilarity(
        (make_stc(rng.random((1284, 40)), 642) for _ in range(100)),
        metric,
        cost="sqeuclidean",
        tstep=0.1,
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.5 * 100 * 1284 * 40 * 8


def real_evokeds(stored, key):
    names = [str(name) for name in stored["ch_names"]]
    info = mne.create_info(
        names, float(stored["sfreq"]), ["misc" if n in ("X", "Y", "nd") else "eeg" for n in names]
    )
    with mne.use_log_level("error"):
        info.set_montage("standard_1005", match_case=False)
    return [mne.EvokedArray(1e-6 * data, info).set_eeg_reference() for data in stored[key]]


@pytest.mark.filterwarnings("ignore:.*montage.*deprecated")
def test_real_sensor_groups_differ():
    stored = np.load(shared("data", "eeg_sensors", "cohort_64hz.npz"))
    evokeds = real_evokeds(stored, "data")
    found = compare_groups(evokeds, stored["group"], evokeds[0].info, tmax=0.5, tstep=1 / 32, rng=0)
    assert found.pvalue < 0.01
    # The late wave of some people has the other sign, and matches best far from its time.
    assert any("rests on" in caution for caution in found.cautions)


@pytest.mark.filterwarnings("ignore:.*montage.*deprecated")
def test_real_conditions_are_compared_in_pairs(tmp_path):
    stored = np.load(shared("data", "eeg_sensors", "subset_256hz.npz"))
    evokeds = real_evokeds(stored, "data") + real_evokeds(stored, "data_s2_nomatch")
    groups, people = ["first"] * 20 + ["second"] * 20, [*stored["subject"]] * 2
    found = compare_groups(
        evokeds, groups, evokeds[0].info, strata=people, tmax=0.5, tstep=1 / 32, rng=0
    )
    assert found.pvalue < 0.05 and found.adjusted_for == ["strata"]
    found.save(tmp_path / "a.h5")
    assert (
        mne_sta.read_comparison(tmp_path / "a.h5").mass_change().ch_names
        == evokeds[0].copy().pick("eeg").ch_names
    )
