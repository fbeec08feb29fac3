import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mne_sta

STILL = {"latency_sd": 0, "amplitude_sd": 0, "position_sd": 0, "noise": 0}


def peaks(stc):
    """Return the vertex, the time and the energy of the early wave, and of the late one."""
    halves = stc.copy().crop(0, 0.13), stc.copy().crop(0.14, None)
    return [(*half.get_peak(), np.linalg.norm(half.data)) for half in halves]


def test_each_effect_changes_its_own_wave_alone(ico3, left):
    stcs, groups = mne_sta.simulate_waves(
        (1, 2), lag={"V1": -0.015}, gain={"MT": 0.5}, displacement={"MT": 0.02}, **STILL
    )
    assert groups == ["control", "patient", "patient"]
    (v1, mt), (own_v1, own_mt) = peaks(stcs[0]), peaks(stcs[2])
    labels = mne_sta.datasets.visual_labels(ico3)
    assert v1[0] in labels["V1"].vertices and mt[0] in labels["MT"].vertices
    assert_allclose([v1[1], own_v1[1], mt[1], own_mt[1]], [0.09, 0.075, 0.19, 0.19])
    assert_allclose([own_v1[2] / v1[2], own_mt[2] / mt[2]], [1, 0.5], rtol=1e-3)
    assert own_v1[0] == v1[0]
    assert left.distances[mt[0], own_mt[0]] == pytest.approx(0.02, abs=0.002)


def test_a_number_changes_all_waves():
    (control, patient), _ = mne_sta.simulate_waves(1, lag=0.01, gain=2, **STILL)
    assert_allclose(patient.data[:, 2:], 2 * control.data[:, :-2], atol=1e-9)


def test_each_group_has_its_own_noise_whatever_its_gain():
    options = {"gain": 0.2, "noise": (0.1, 0.3), "signed": True, "tmin": -0.5, "n_times": 160}
    first, again = (mne_sta.simulate_waves(1, rng=0, **options)[0] for _ in range(2))
    assert_allclose([stc.data[:, :100].std() for stc in first], [0.1, 0.3], rtol=0.05)
    assert_array_equal(first[1].data, again[1].data)


def test_own_waves_may_be_in_both_hemispheres_and_one_missing(ico2):
    waves = {h: (mne.Label([5], hemi=h), t, 0.01) for h, t in (("lh", 0.1), ("rh", 0.2))}
    (control, patient), _ = mne_sta.simulate_waves(
        1, waves=waves, gain={"rh": 0}, src=ico2, **STILL
    )
    assert control.get_peak("rh") == (5, pytest.approx(0.2))
    assert_array_equal(patient.lh_data, control.lh_data)
    assert not patient.rh_data.any()


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"lag": {"P3": 0.01}}, "names 'P3', but the waves are 'V1'"),
        ({"lag": 15}, "in seconds"),
        ({"displacement": {"MT": 20}}, "in metres"),
        ({"gain": -1}, "gain"),
        ({"noise": (1, 2, 3)}, "each of two groups"),
        ({"waves": {"N1": 0.1}}, "label, peak_time, width"),
    ],
)
def test_mistakes_are_named(wrong, message):
    with pytest.raises(ValueError, match=message):
        mne_sta.simulate_waves(1, **wrong)
