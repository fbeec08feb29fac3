import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mne_sta


def test_activation_is_gaussian_in_metres_and_seconds(ico3, left):
    stc = mne_sta.simulate_activation(
        ico3,
        mne.Label([40], hemi="lh"),
        peak_time=0.1,
        amplitude=3,
        spatial_smoothing=0.02,
        temporal_smoothing=0.03,
    )
    space, time = left.distances[40] / 0.02, (stc.times - 0.1) / 0.03
    assert_allclose(stc.lh_data, 3 * np.exp(-np.add.outer(space**2, time**2) / 2))
    assert not stc.rh_data.any()


def test_noise_has_the_stated_size_and_follows_the_seed(ico3):
    options = {"amplitude": 0, "noise": 0.2, "signed": True, "n_times": 100}
    a, b, c = (
        mne_sta.simulate_activation(ico3, mne.Label([1], hemi="rh"), rng=s, **options).data
        for s in (0, 0, 1)
    )
    assert a.std() == pytest.approx(0.2, rel=0.03)
    assert_array_equal(a, b)
    assert not np.allclose(a, c)


def test_visual_groups_peak_where_and_when_they_should(ico3):
    labels = mne_sta.datasets.visual_labels(ico3)
    for stc, group in zip(*mne_sta.simulate_visual_groups(3, rng=0), strict=True):
        area, when = group.split()
        vertex, frame = np.unravel_index(stc.data.argmax(), (642, 20))
        assert vertex in labels[area].vertices and frame == {"early": 5, "late": 15}[when]
        assert 1 < stc.data.max() < 3.001 and stc.data.min() == 1e-3


def test_two_groups_differ_as_asked(left):
    still = {"latency_sd": 0, "amplitude_sd": 0, "position_sd": 0, "noise": 0}
    stcs, groups = mne_sta.simulate_two_groups((1, 2), lag=0.03, gain=2, displacement=0.02, **still)
    assert groups == ["control", "patient", "patient"]
    (v0, t0), (v1, t1) = (stc.get_peak() for stc in stcs[:2])
    assert t1 - t0 == pytest.approx(0.03)
    assert left.distances[v0, v1] == pytest.approx(0.02, abs=0.001)
    assert np.linalg.norm(stcs[1].data) == pytest.approx(2 * np.linalg.norm(stcs[0].data))


def test_milliseconds_and_millimetres_are_noticed(ico2):
    for wrong in {"peak_time": 50}, {"spatial_smoothing": 10}:
        with pytest.raises(ValueError, match="in (seconds|metres)"):
            mne_sta.simulate_activation(ico2, mne.Label([1], hemi="lh"), **wrong)
