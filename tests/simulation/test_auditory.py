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


def test_only_the_patients_m100_changes_and_only_on_its_side(ico2):
    plain, changed = (
        mne_sta.simulate_auditory_study(1, nave=10_000, rng=0, **change)
        for change in ({}, {"lag": {"rh": 0.02}, "gain": {"lh": 0.5}})
    )
    assert changed.groups == ["control", "patient"]
    assert np.array_equal(plain.evokeds[0].data, changed.evokeds[0].data)
    # Gradiometers see the near side only; an inverse operator lets some of the other through.
    before, after = (study.evokeds[1].copy().pick("grad") for study in (plain, changed))
    sides = np.sign([channel["loc"][0] for channel in before.info["chs"]])
    stc = plain.source_estimates(ico2)[1]
    for side, hemi, part, lag, gain in (-1, "lh", ico2[0], 0, 0.5), (1, "rh", ico2[1], 0.02, 1):
        old, new = (
            np.abs(x.get_data(tmin=0.07, tmax=0.15)[sides == side]) for x in (before, after)
        )
        row = old.max(axis=1).argmax()
        assert (new[row].argmax() - old[row].argmax()) / 200 == pytest.approx(lag, abs=0.003)
        assert new[row].max() / old[row].max() == pytest.approx(gain, abs=0.06)
        place = 1000 * part["rr"][stc.get_peak(hemi)[0]]
        assert np.linalg.norm(place - [50 * side, -20, 7]) < 25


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
