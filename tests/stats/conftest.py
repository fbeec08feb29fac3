import pytest
from helpers import eeg_info

import mne_sta


@pytest.fixture(scope="session")
def cap():
    return mne_sta.compute_ground_metric(eeg_info())


@pytest.fixture
def contrast(cap):
    """Test two lists of responses as compare_groups does, without the dissimilarities."""

    def test(first, second, metric=cap, **options):
        table = {"group": ["control"] * len(first) + ["patient"] * len(second)}
        options = {"n_permutations": 499, "rng": 0, "tol": 0.03} | options
        return mne_sta.fit_model([*first, *second], table, "group", metric, **options)["group"]

    return test
