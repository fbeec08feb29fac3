import mne
import numpy as np
import pytest

import mne_sta
from mne_sta.simulation.helmet import helmet_info


def test_the_helmet_is_mnes():
    if not hasattr(mne.channels, "read_meg_canonical_info"):
        pytest.skip("needs MNE 1.12")
    own = helmet_info(100.0, np.random.default_rng(0))
    theirs = mne.channels.read_meg_canonical_info("neuromag")
    assert own.ch_names == theirs.ch_names
    for one, other in zip(own["chs"], theirs["chs"], strict=True):
        assert one["coil_type"] == other["coil_type"]
        assert one["loc"][:3] == pytest.approx(other["loc"][:3], abs=1e-4)
        assert one["loc"][3:] == pytest.approx(other["loc"][3:], abs=2e-3)


@pytest.fixture(scope="module")
def plain():
    return mne_sta.simulate_auditory_study(1, nave=10_000, rng=0)


@pytest.mark.parametrize(
    ("change", "lags", "gains"),
    [({"lag": {"rh": 0.02}}, [0, 0.02], [1, 1]), ({"gain": {"lh": 0.5}}, [0, 0], [0.5, 1])],
)
def test_only_the_patients_m100_changes_and_only_on_its_side(plain, change, lags, gains):
    changed = mne_sta.simulate_auditory_study(1, nave=10_000, rng=0, **change)
    assert changed.groups == ["control", "patient"]
    assert np.array_equal(plain.evokeds[0].data, changed.evokeds[0].data)
    before, after = (study.evokeds[1].copy().pick("grad") for study in (plain, changed))
    sides = np.sign([channel["loc"][0] for channel in before.info["chs"]])
    for side, lag, gain in zip((-1, 1), lags, gains, strict=True):
        old, new = (np.abs(evoked.data[sides == side]) for evoked in (before, after))
        row = old.max(axis=1).argmax()
        assert (new[row].argmax() - old[row].argmax()) / 200 == pytest.approx(lag, abs=0.003)
        # A gradiometer also sees about a tenth of the far side.
        assert new[row].max() / old[row].max() == pytest.approx(gain, rel=0.1)


def test_the_estimates_peak_near_each_auditory_cortex(plain, ico2):
    for stc in plain.source_estimates(ico2):
        for x, hemi, part in zip((-50, 50), ("lh", "rh"), ico2, strict=True):
            vertex, time = stc.get_peak(hemi)
            assert np.linalg.norm(1000 * part["rr"][vertex] - [x, -20, 7]) < 25
            assert time == pytest.approx(0.1, abs=0.025)


def test_the_noise_is_what_its_covariance_says_and_falls_with_the_trials():
    # Averages of so few trials are nearly all noise.
    study = mne_sta.simulate_auditory_study(3, nave=(1, 2), rng=0)
    for evoked, covariance in zip(study.evokeds, study.noise_covs, strict=True):
        whitener = mne.cov.compute_whitener(covariance, evoked.info, verbose="error")[0]
        noise = whitener @ evoked.data
        assert noise.var(axis=1).mean() * evoked.nave == pytest.approx(1, rel=0.15)
        assert np.corrcoef(noise[:, 1:].ravel(), noise[:, :-1].ravel())[0, 1] > 0.5
    seats = [evoked.info["dev_head_t"]["trans"][:3, 3] for evoked in study.evokeds]
    assert 0.001 < np.std(seats, axis=0).mean() < 0.01


@pytest.mark.parametrize(
    ("options", "message"),
    [({"lag": 20}, "in seconds"), ({"lag": {"right": 0.02}}, "'lh', 'rh'"), ({"nave": 0}, "nave")],
)
def test_a_study_that_cannot_be_simulated_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        mne_sta.simulate_auditory_study(2, **options)
