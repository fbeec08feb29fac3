"""Slips in the recordings: signs, times, names and what the files record."""

import mne
import numpy as np
import pytest
from helpers import eeg_info, erps, make_stc, random_stcs, shared
from numpy.testing import assert_allclose

import mne_sta
from mne_sta.cohort.options import Options
from mne_sta.cohort.prepare import prepare_cohort
from mne_sta.source.sensors import match_names


def prepare(stcs, metric=None, **options):
    return prepare_cohort(stcs, metric, Options(**options), keep_waveforms=True)


def questioned(stcs, metric, message):
    with pytest.warns(RuntimeWarning, match=message) as caught:
        cohort = prepare(stcs, metric)
    assert cohort.cautions == [str(warning.message) for warning in caught]
    return cohort


def currents(count, n_axes):
    values = np.random.default_rng(0).normal(0, 0.2, (count, 324, n_axes, 60))
    values[:, :20, 0] += np.exp(-(((np.arange(60) - 40) / 4) ** 2))
    return values


@pytest.mark.parametrize("n_axes", [1, 2, 3])
@pytest.mark.parametrize("tmin", [None, 0])
def test_magnitudes_get_their_baseline_back(metric, n_axes, tmin):
    stcs = [make_stc(np.linalg.norm(one, axis=1), tmin=-0.2) for one in currents(4, n_axes)]
    subtracted = [one.copy().apply_baseline((None, 0)).crop(tmin) for one in stcs]
    cohort = questioned(subtracted, metric, "magnitudes from which the baseline")
    assert cohort.is_magnitude and np.min(cohort.waveforms) >= 0
    true = np.mean([one.crop(tmin).data for one in stcs])
    assert np.mean(cohort.waveforms) == pytest.approx(true, rel=0.12)
    assert not prepare(subtracted, metric, signed="split").is_magnitude


def test_signed_currents_stay_signed_and_are_questioned_beside_magnitudes(metric):
    stcs = [make_stc(one[:, 0], tmin=-0.2).apply_baseline((None, 0)) for one in currents(4, 1)]
    assert not prepare(stcs, metric).is_magnitude
    stcs[2] = abs(stcs[2])
    questioned(stcs, metric, "'0', '1', '3' have negative values, and '2' have none")
    assert prepare(stcs, metric, signed="abs").is_magnitude


@pytest.mark.parametrize(("odd", "named"), [([3], "'3'"), (range(4, 8), "'4', '5', '6', '7'")])
def test_reversed_polarity_is_questioned(odd, named):
    people = erps(8)
    for k in odd:
        people[k].data *= -1
    questioned(people, None, f"In {named}, the response has the opposite sign")


def test_a_late_oscillation_is_not_inverted_but_a_flipped_label_is():
    info, times = mne.create_info(["a-lh", "a-rh"], 200, "misc"), np.arange(100) / 200

    def person(lag):
        wave = np.cos(60 * (times - lag - 0.2)) * np.exp(-(((times - lag - 0.2) / 0.1) ** 2))
        return mne.EvokedArray([wave, wave], info)

    people = [person(lag) for lag in [*np.arange(7) / 1000, np.pi / 60]]
    assert not prepare(people).cautions
    people[2].data[1] *= -1
    questioned(people, None, "In '2', the label 'a-rh'")


def test_the_two_files_of_an_estimate_are_not_two_people(metric, tmp_path):
    for k, stc in enumerate(random_stcs(2)):
        stc.save(tmp_path / f"p{k}")
    files = sorted(tmp_path.glob("*.stc"))
    with pytest.raises(ValueError, match="'p0-lh.stc' and 'p0-rh.stc' are the same estimate"):
        mne_sta.compare_groups(files, [*"aabb"], metric)
    with pytest.warns(RuntimeWarning, match="2 of the people count twice"):
        mne_sta.compute_dissimilarity(files, metric)


def test_a_lost_start_is_questioned_but_not_a_crop():
    people = erps(4)
    assert not prepare([people[0].copy().crop(0), *people[1:]]).cautions
    people[1] = mne.EvokedArray(people[1].data, people[1].info)
    questioned(people, None, "'1' start at 0 s.*100 ms later")


def test_times_in_milliseconds(metric):
    slow = random_stcs(2, 40, tmin=-100, tstep=10)
    with pytest.raises(ValueError, match="times of '3' seem to be in another unit"):
        prepare([*random_stcs(3, 40, tmin=-0.1), slow[0]], metric)
    questioned(slow, metric, "seem to be in milliseconds")


def test_a_missing_baseline_is_questioned_and_can_be_subtracted():
    people = [one.apply_baseline() for one in erps(4)]
    offsets = np.linspace(-2e-6, 2e-6, 32)[:, None]
    slipped = [*people[:3], mne.EvokedArray(people[3].data + offsets, people[3].info, -0.1)]
    questioned(slipped, None, "but not from '3'")
    mended = prepare(mne_sta.read_cohort(slipped, equalize="baseline"))
    assert_allclose(mended.waveforms[3], people[3].data.T, atol=1e-12)
    assert np.abs(slipped[3].data[0].mean()) > 1e-6


def test_another_filter_is_questioned_but_not_another_rate():
    people = erps(3)
    assert not prepare([*people, people[0].copy().resample(100)]).cautions
    people[1].filter(None, 20, method="iir")
    questioned(people, None, "low-pass filter of '1' is at 20 Hz")


def test_projectors_of_some_are_questioned_and_can_be_shared():
    people = erps(3)
    blink = mne.compute_proj_evoked(people[0], n_eeg=1)
    people[0].add_proj(blink).apply_proj()
    questioned(people, None, "SSP projectors in '0', and none in '1', '2'")
    mended = prepare(mne_sta.read_cohort(people, equalize="projectors"))
    expected = people[1].copy().add_proj(blink).apply_proj().data
    assert_allclose(mended.waveforms[1], expected.T, atol=1e-12)
    assert not people[1].info["projs"]


@pytest.mark.parametrize(
    ("wanted", "own", "places"),
    [
        (["T7", "T8", "P7", "P8"], ["T6", "t5", "EEG T4-REF", "T3."], [3, 2, 1, 0]),
        (["T3", "T7"], ["T7", "T3"], [1, 0]),
        (["T3", "T7"], ["T7"], [-1, 0]),
        (["MLC11-2805", "MLC12-2805"], ["MLC12", "MLC11-4408"], [1, 0]),
        (["EEG-001", "Fp1-F7"], ["EEG-002", "Fp1"], [-1, -1]),
    ],
)
def test_other_names_of_one_sensor_are_matched(wanted, own, places):
    assert match_names(wanted, own, "").tolist() == places


def test_old_names_change_nothing_and_unknown_ones_are_questioned():
    person = erps(1)[0]
    old = person.copy().rename_channels({"T7": "T3", "T8": "T4", "P7": "T5", "P8": "T6"})
    assert_allclose(*prepare([person, old]).waveforms)
    other = person.copy().rename_channels({"Oz": "back"})
    questioned([person, other], eeg_info(), "'Oz' are missing from '1'.*'back' are there")


def test_real_studies_get_no_caution():
    for study in "erp/oddball.npz", "erp/flanker.npz", "meg/vowels.npz":
        stored = np.load(shared("data", study))
        if "labels" in stored:
            info = mne.create_info(stored["labels"].tolist(), float(stored["sfreq"]), "misc")
        else:
            info = mne.create_info(stored["ch_names"].tolist(), float(stored["sfreq"]), "eeg")
            for channel, position in zip(info["chs"], stored["positions"], strict=True):
                channel["loc"][:3] = position
        people = [mne.EvokedArray(x[1], info, float(stored["tmin"])) for x in stored["data"]]
        assert not prepare(people, info).cautions


def test_the_resamples_of_epochs_are_equalized_with_their_average():
    trials = np.array([one.data for one in erps(5)]) + np.linspace(-1e-5, 1e-5, 32)[:, None]
    epochs = mne.EpochsArray(trials, eeg_info(200.0), tmin=-0.1)
    asked = prepare(mne_sta.read_cohort([epochs], equalize="baseline"))
    expected = prepare([epochs.apply_baseline()])
    assert_allclose(asked.resamples[0](), expected.resamples[0](), atol=1e-10)
