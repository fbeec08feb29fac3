import copy
import pickle

import mne
import pytest
from helpers import eeg_info, erps
from numpy.testing import assert_array_equal

import mne_sta

GROUPS = [*"aaaabbbb"]
QUICK = {"tstep": 0.1, "n_permutations": 99, "rng": 0, "windows": None, "regions": None}
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


@pytest.fixture(scope="module")
def people():
    return erps(8, sfreq=100.0)


@pytest.fixture
def found(people):
    return mne_sta.compare_groups(people, GROUPS, eeg_info(), **QUICK)


def test_the_finding_solves_no_matrix_and_the_matrix_is_solved_once(found, people, solved):
    text = str(found)
    assert found.groups == ["a", "b"] and found.plot(show=False) and not solved
    copies = [pickle.loads(pickle.dumps(found)), copy.deepcopy(found), copy.copy(found)]
    assert not solved
    expected = mne_sta.compute_dissimilarity(people, eeg_info(), tstep=0.1, groups=GROUPS)
    for one in [found, *copies]:
        assert_array_equal(one.dissimilarity, expected)
    solved.clear()
    assert found.permanova == mne_sta.stats.permanova(expected, n_permutations=99, rng=0)
    assert found.permdisp.pvalue and len(found.excess) and not solved
    assert str(found) == text


def test_a_cache_is_filled_at_once(people, tmp_path, solved):
    found = mne_sta.compare_groups(people, GROUPS, eeg_info(), cache=tmp_path, **QUICK)
    solved.clear()
    assert len(found.dissimilarity) == 8 and not solved


def test_a_result_is_saved_and_reported_without_its_matrix(found, tmp_path, solved):
    found.save(tmp_path / "a.h5", matrix=False)
    with pytest.raises(FileExistsError):
        found.save(tmp_path / "a.h5")
    read = mne_sta.read_comparison(tmp_path / "a.h5")
    assert str(read) == str(found) and read.subjects.equals(found.subjects)
    with pytest.raises(ValueError, match="saved without its matrices"):
        _ = read.permanova
    read.save(tmp_path / "b.h5")
    report = mne.Report()
    mne_sta.add_to_report(report, read)
    assert "Embedding" not in "".join(report.html) and not solved


def test_too_few_landmarks_become_a_caution_that_is_saved(people, tmp_path):
    found = mne_sta.compare_groups(people, GROUPS, eeg_info(), landmarks=2, **QUICK)
    found.save(tmp_path / "a.h5")
    assert found.dissimilarity.error > 0.01
    assert str(mne_sta.read_comparison(tmp_path / "a.h5")).count("landmarks=2") == 1
