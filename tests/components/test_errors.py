import mne
import numpy as np
import pytest
from helpers import eeg_info, erps
from numpy.testing import assert_allclose

import mne_sta

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
SCORES = ["latency", "amplitude", "peak_time", "mean_amplitude"]
ERRORS = [f"{name}_sme" for name in SCORES]
WINDOWS = {"early": (0.05, 0.15), "late": (0.2, 0.4)}
REGIONS = {"front": ["Fp1", "Fp2", "AF3", "AF4", "Fz"], "top": ["Cz", "CP1", "CP2", "FC1", "FC2"]}
QUICK = {"windows": WINDOWS, "regions": REGIONS, "n_permutations": 19, "rng": 0, "tol": 0.1}


def recorded(evoked, rng, noise=4e-6, n_trials=30):
    trials = evoked.data + noise * rng.normal(size=(n_trials, *evoked.data.shape))
    trials -= trials.mean(axis=1, keepdims=True)
    return mne.EpochsArray(trials, evoked.info, tmin=evoked.times[0])


@pytest.mark.parametrize("signed", ["auto", "abs"])
def test_the_errors_are_the_spread_over_repeated_recordings(signed):
    # Forty recordings of one person are the repeats. Half of them are noisier.
    rng, (person,) = np.random.default_rng(0), erps(1, noise=0, sfreq=100.0)
    epochs = [recorded(person, rng, noise) for noise in [1e-6, 2e-6] * 20]
    table = {"group": ["quiet", "noisy"] * 20}
    fit = mne_sta.fit_model(epochs, table, "group", eeg_info(), signed=signed, **QUICK)
    cells = fit.scores.query("window.str.startswith('early') or region == 'all'")
    cells = cells.query("region != 'top'").groupby(["group", "window"])
    errors = cells[ERRORS].agg(lambda x: np.sqrt(np.mean(x**2)))
    ratios = errors.to_numpy() / cells[SCORES].std().to_numpy()
    *matched, mean = np.exp(np.log(ratios).mean(axis=0))
    assert_allclose(matched, 1, atol=0.2)
    # A resample holds its noise twice, which overstates the error of a magnitude at its floor.
    assert 0.8 < mean < (1.4 if signed == "abs" else 1.2)
    assert ratios.min() > 0.55 and ratios[:, : 3 if signed == "abs" else 4].max() < 1.8
    assert (errors.loc["noisy"] > 1.4 * errors.loc["quiet"]).all(axis=None)


def test_a_difference_wave_has_the_errors_of_both_conditions():
    rng, people = np.random.default_rng(0), erps(12, noise=0, sfreq=100.0)
    pairs = zip(people, erps(12, gain=(1, 2), noise=0, sfreq=100.0), strict=True)
    epochs = [recorded(one, rng, 2e-6) for pair in pairs for one in pair]
    table = {"id": np.arange(24) // 2, "task": ["a", "b"] * 12, "group": ["x"] * 12 + ["y"] * 12}
    fit = mne_sta.fit_model(epochs, table, "group * task", eeg_info(), subject="id", **QUICK)
    scores = fit["group:task"].scores.set_index("window")
    own, difference = (scores.loc[f"{x}late, top", ERRORS[3]] for x in ("", "difference "))
    assert difference.mean() == pytest.approx(np.sqrt(2) * own.mean(), rel=0.15)
    assert (scores.loc[["whole", "difference late"], ERRORS] > 0).all(axis=None)


def test_only_epochs_have_errors():
    *controls, person = erps(9, sfreq=100.0)
    options = {"windows": WINDOWS, "regions": None}
    case = mne_sta.compare_to_controls(person, controls, eeg_info(), **options)
    assert not set(ERRORS) & set(case.scores)
    epochs = recorded(person, np.random.default_rng(0))
    errors = mne_sta.compare_to_controls(epochs, controls, eeg_info(), **options).scores[ERRORS]
    assert errors.notna().all(axis=1).tolist() == ([False] * 8 + [True]) * 3
