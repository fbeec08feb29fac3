import mne
import numpy as np
import pytest
from helpers import eeg_info, random_stcs, shared
from numpy.testing import assert_allclose

import mne_sta
from mne_sta.cohort.options import Options
from mne_sta.cohort.prepare import prepare_cohort


def prepare(stcs, metric=None):
    return prepare_cohort(stcs, metric, Options())


def questioned(stcs, metric, message):
    with pytest.warns(RuntimeWarning, match=message) as caught:
        cohort = prepare(stcs, metric)
    assert cohort.cautions == [str(warning.message) for warning in caught]
    return cohort


def recordings(reference="average", info=None):
    info, rng = info or eeg_info(), np.random.default_rng(0)
    data = 1e-6 * rng.normal(size=(4, info["nchan"], 20))
    made = [mne.EvokedArray(one, info) for one in data]
    return [one.set_eeg_reference(reference) for one in made] if reference else made


def move(evoked, change):
    for channel in evoked.info["chs"]:
        channel["loc"][:3] = change(channel["loc"][:3])


@pytest.mark.parametrize("odd", [0, 2])
def test_a_mirrored_cap_is_questioned_but_not_a_small_digitised_one(odd):
    people, rng = recordings(), np.random.default_rng(0)
    move(people[1], lambda at: 0.7 * (at + rng.normal(0, 0.005, 3)) + 0.01)
    assert not prepare(people).cautions
    move(people[odd], lambda at: at * [-1, 1, 1])
    questioned(people, None, f"sensors of '{odd}' have .* other positions")


@pytest.mark.parametrize("factor", [10, 100, 1000, 1e-3])
def test_positions_in_other_units_become_metres(factor):
    people = recordings()
    expected = prepare(people).metric.distances
    for one in people:
        move(one, lambda at: factor * at)
    assert_allclose(questioned(people, None, "not in metres").metric.distances, expected, 1e-6)


def magnetometers(n_axes):
    sites = np.repeat([channel["loc"][:3] for channel in eeg_info()["chs"]], n_axes, axis=0)
    info = mne.create_info(len(sites), 100, "mag")
    for k, channel in enumerate(info["chs"]):
        channel["loc"][:] = np.r_[sites[k], np.roll(np.eye(3), k % n_axes, 0).ravel()]
    return recordings(None, info)


def test_several_axes_at_a_site_are_questioned():
    questioned(magnetometers(2), None, "several axes")


def test_all_that_cannot_be_meant_is_refused_at_once():
    people = magnetometers(1)
    for channel in people[0].info["chs"]:
        channel["coil_type"] += 3 << 16
    people[2].kind = "standard_error"
    with pytest.raises(
        ValueError, match="2 problems:\n.*'0'.*grade 3.*\n.*'2' is a standard error"
    ):
        prepare(people)


@pytest.mark.parametrize("factor", [1e-3, 1e6])
def test_another_scale_is_questioned(metric, factor):
    stcs = random_stcs(4)
    stcs[1] *= factor
    questioned(stcs, metric, "amplitude of '1' is about")


def keep(stc, rows):
    rows = np.sort(rows)
    return mne.SourceEstimate(stc.data[rows], [rows[rows < 162], rows[rows >= 162] - 162], 0, 0.01)


def test_a_region_is_questioned_but_not_dipoles_or_dropped_vertices(metric, ico2):
    stcs, rng = random_stcs(3), np.random.default_rng(0)
    sound = [keep(stcs[0], rng.permutation(324)[:count]) for count in (1, 40, 305)]
    assert not prepare(stcs + sound, metric).cautions
    region = np.sort(np.argsort(metric.distances[5])[:25])
    cut = keep(stcs[0], region)
    for odd in cut, cut.copy().expand(stcs[0].vertices):
        questioned([*stcs, odd], metric, "vertices of '3' cover as little as 8%")
    inside = mne_sta.compute_ground_metric(ico2, label=mne.Label(region, hemi="lh"))
    assert not prepare([*stcs, cut], inside).cautions


def test_the_flag_of_the_reference_counts_only_with_the_data():
    people = [one.drop_channels(["T7", "T8"]) for one in recordings(["T7", "T8"])]
    expected, info = prepare(people).frames, eeg_info()
    bare = mne.pick_info(info, mne.pick_channels(info.ch_names, people[1].ch_names))
    people[1] = mne.EvokedArray(people[1].data, bare)
    assert_allclose(prepare(people).frames, expected)
    people[1].data -= 0.7 * people[1].data.mean(axis=0)
    people[1].data += 5 * people[1].data.mean(axis=0) + 5e-6
    questioned(people, None, "reference may differ")


def test_references_that_show_in_the_data_are_told_apart():
    linked, vertex, frontal = (recordings(names) for names in (["T7", "T8"], ["Cz"], ["Fz"]))
    assert not prepare(vertex).cautions and not prepare(linked).cautions
    questioned([*linked, recordings(["P7", "P8"])[0]], None, "is T7 and T8, and that of '4' is not")
    with pytest.raises(ValueError, match="'4' differs in its EEG reference.*Fz"):
        prepare([*vertex, frontal[0]])


@pytest.mark.parametrize("reference", ["average", ["T7", "T8"]])
def test_dead_channels_are_not_taken_for_a_reference(reference):
    people = recordings(reference)
    people[1].data[3], people[2].data[4] = 0, 0
    assert len(questioned(people, None, "is flat in '[12]'").cautions) == 2


def test_nan_in_a_bad_channel_of_a_file_changes_nothing(tmp_path):
    people = [one.set_eeg_reference(projection=True) for one in recordings(None)]
    people[0].info["bads"] = [people[0].ch_names[3]]
    expected = prepare(people).frames
    people[0].data[3] = np.nan
    people[0].save(tmp_path / "a-ave.fif")
    assert_allclose(prepare([tmp_path / "a-ave.fif", *people[1:]]).frames, expected, atol=1e-11)


@pytest.mark.parametrize("study", ["flanker", "oddball"])
def test_real_people_raise_no_caution_even_with_more_noise(study):
    stored = np.load(shared("data", "erp", f"{study}.npz"))
    names, data = stored["ch_names"].tolist(), 1e-6 * stored["data"]
    places = dict(zip(names, stored["positions"], strict=True))
    info = mne.create_info(names, float(stored["sfreq"]), "eeg")
    info.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))
    noise = data[:, 1] - data[:, 0]
    noisy = data[:, 0] + 3 * np.roll(noise - noise.mean(axis=0), 1, axis=0)
    assert not prepare([mne.EvokedArray(x, info) for x in [*data[:, 1], *noisy]], info).cautions
