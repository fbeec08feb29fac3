import mne
import numpy as np
import pytest
from helpers import eeg_info

import mne_sta
from mne_sta import compute_dissimilarity, compute_ground_metric, compute_sta
from mne_sta.cohort.options import Options
from mne_sta.cohort.prepare import prepare_cohort
from mne_sta.source.space import Space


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
    with pytest.raises(ValueError, match="'faces', 'houses'.*conditions=NAME"):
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


@pytest.mark.parametrize("ch_type", ["mag", "grad", "meg"])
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
    assert d.params["signed"] == ("split" if ch_type == "mag" else "abs")
    assert mne_sta.viz.plot_transport(a, b, metric, show=False).axes[0].images


def test_a_site_is_the_root_mean_square_of_its_three_sensors():
    info = meg_info()
    data = np.random.default_rng(0).normal(size=(32, 3, 4)) * [[4e-14], [1e-12], [1e-12]]
    cohort = prepare_cohort([mne.EvokedArray(data.reshape(96, 4), info)], info, Options())
    expected = np.sqrt(((data[:, 0] / 0.04) ** 2 + data[:, 1] ** 2 + data[:, 2] ** 2) / 3).T
    np.testing.assert_allclose(cohort.frames[0], expected)
    space = Space.from_dict(cohort.metric.space.to_dict())
    assert cohort.is_magnitude and space.ch_type == "meg"
    evoked = space.to_estimate(expected, 0.0, 0.01)
    assert evoked.get_channel_types() == info.get_channel_types()
    np.testing.assert_allclose(prepare_cohort([evoked], info, Options()).frames[0], expected)


def test_label_time_courses_keep_their_signs_and_exchange_no_mass():
    info = mne.create_info(["A1-lh", "A1-rh", "V1-lh"], 100, "misc")
    left, right, third = (mne.EvokedArray(np.outer(row, [1, -2, 1]), info) for row in np.eye(3))
    cohort = prepare_cohort([left, right], info, Options(), keep_waveforms=True)
    assert cohort.metric.space.is_labels and not cohort.is_magnitude
    np.testing.assert_array_equal(cohort.waveforms[0], left.data.T)
    d = compute_dissimilarity([left, right, third], info).data
    assert d[0, 1] > 0 and d[0, 1] == pytest.approx(d[0, 2], rel=1e-3)
    assert len(mne_sta.viz.plot_brain(left, show=False).axes[0].patches) == 3
    with pytest.raises(ValueError, match="'1' lacks.*label time courses 'V1-lh'"):
        compute_dissimilarity([left, right.copy().pick([0, 1])], info)
