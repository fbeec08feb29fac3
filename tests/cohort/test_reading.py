import weakref

import mne
import numpy as np
import pytest
from helpers import random_stcs
from numpy.testing import assert_allclose, assert_array_equal

import mne_sta
from mne_sta.cohort import shelf
from mne_sta.cohort.options import Options
from mne_sta.cohort.prepare import prepare_cohort
from mne_sta.cohort.reading import read_cohort


def test_rows_that_share_a_file_read_it_once(evokeds, tmp_path, monkeypatch):
    for evoked, comment in zip(evokeds, "aba", strict=True):
        evoked.comment = comment
    paths = [tmp_path / "p-ave.fif", tmp_path / "q-ave.fif"]
    mne.write_evokeds(paths[0], evokeds[:2])
    evokeds[2].save(paths[1])
    read, real = [], mne.read_evokeds
    monkeypatch.setattr(mne, "read_evokeds", lambda path, **k: read.append(path) or real(path, **k))
    monkeypatch.setattr(shelf, "_MOST_HELD", 1)
    found = read_cohort([*paths, paths[0]], conditions=list("aab"), names=list("xyz"))
    whole, part = (mne_sta.compute_dissimilarity(x, found.metric) for x in (found, found[1:]))
    assert read == paths and part.names == ["y", "z"]
    expected = mne_sta.compute_dissimilarity([evokeds[k] for k in (0, 2, 1)], evokeds[0].info)
    assert_allclose(whole.data, expected.data, rtol=2e-3)


def test_every_problem_is_found(metric, tmp_path):
    stcs = [tmp_path / "gone-lh.stc", *random_stcs(2), b"x"]
    stcs[2].data[0, 0] = np.nan
    found = read_cohort(stcs, metric, strict=False)
    assert found.names == ["1"] and [one.position for one in found.problems] == [0, 2, 3]
    with pytest.raises(FileNotFoundError, match="3 problems:\n.*no file.*\n.*NaN.*\n.*bytes"):
        mne_sta.compute_dissimilarity(stcs, metric)


def test_a_problem_does_not_keep_the_data(metric):
    stcs = [stc * np.nan for stc in random_stcs(2)]
    first = weakref.ref(stcs[0].data)
    found = read_cohort((stcs.pop(0) for _ in range(2)), metric, strict=False)
    assert len(found.problems) == 2 and first() is None


def test_waveforms_on_disk_are_the_data(metric, monkeypatch):
    stcs = [stc - 1 for stc in random_stcs(3)]
    monkeypatch.setattr(shelf, "_MOST_HELD", 100)
    found = prepare_cohort(stcs, metric, Options(), keep_waveforms=True).waveforms
    assert isinstance(found[0].base.base, np.memmap)
    assert_array_equal(found, [stc.data.T.astype(np.float32) for stc in stcs])


def test_files_are_split_into_the_conditions_that_they_hold(tmp_path, evokeds):
    for evoked, comment in zip(evokeds, "abc", strict=True):
        evoked.comment, evoked.nave = comment, ord(comment)
    paths = [tmp_path / "p-ave.fif", tmp_path / "q-ave.fif"]
    mne.write_evokeds(paths[0], evokeds)
    mne.write_evokeds(paths[1], evokeds[1:])
    assert read_cohort(paths, split=True).names == ["p a", "p b", "p c", "q b", "q c"]
    chosen = read_cohort(paths, split=["c", "a"])
    assert chosen.origins == [(0, "c"), (0, "a"), (1, "c")]
    assert [chr(int(one.nave)) for one in chosen] == ["c", "a", "c"]
    with pytest.raises(ValueError, match="'q' has the conditions 'b', 'c' .* none of 'a'"):
        read_cohort(paths, split=["a"])


def test_repeated_names_point_to_the_model(evokeds):
    with pytest.raises(ValueError, match="'p' more than once.*fit_model with subject="):
        read_cohort(evokeds, names=["p", "q", "p"])
