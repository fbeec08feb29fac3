import mne
import numpy as np
from helpers import random_stcs
from numpy.testing import assert_allclose, assert_array_equal

import mne_sta
from mne_sta import compute_alignment, compute_sta

RAW = {"scale": None, "debias": False, "beta": 0.1, "tol": 1e-7}


def test_max_lag_solves_only_its_band(metric, solved):
    a, b = random_stcs(2, 10)
    found = compute_alignment(a, b, metric, max_lag=0.02, **RAW)
    band = np.abs(np.subtract.outer(range(10), range(10))) <= 2
    assert sum(solved) == 2 * band.sum()
    assert_array_equal(np.isfinite(found.costs), band)
    assert not found.weights[~band].any()
    assert_allclose(
        found.costs[band], compute_alignment(a, b, metric, **RAW).costs[band], rtol=1e-6
    )


def test_alignment_follows_a_delay(ico2, metric):
    label = mne.Label([5], hemi="lh")
    a, b = (mne_sta.simulate_activation(ico2, label, peak_time=t, floor=1e-3) for t in (0.05, 0.12))
    found = compute_alignment(a, b, metric)
    assert [5, 12] in found.path.tolist() and found.weights[5].argmax() == 12
    assert found.value == compute_sta(a, b, metric)
