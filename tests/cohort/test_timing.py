import numpy as np
from helpers import make_stc, random_stcs
from numpy.testing import assert_allclose

from mne_sta import compute_alignment

RAW = {"scale": None, "debias": False, "beta": 0.1, "tol": 1e-7}


def test_bins_are_means_and_the_span_is_inclusive(metric):
    a, b = random_stcs(2, 130, tstep=0.001)
    found = compute_alignment(a, b, metric, tmin=0.01, tmax=0.021, tstep=0.004, **RAW)
    binned = [make_stc(x.data[:, 10:22].reshape(324, 3, 4).mean(axis=2)) for x in (a, b)]
    assert_allclose(found.costs, compute_alignment(*binned, metric, **RAW).costs, rtol=1e-6)
    assert_allclose(found.times, [0.0115, 0.0155, 0.0195])
    assert len(compute_alignment(a, b, metric, cost="sqeuclidean").times) == 44
    assert len(compute_alignment(a, b, metric, cost="sqeuclidean", tstep=None).times) == 130


def test_another_sampling_rate_adds_no_lag(metric):
    def ramp(tmin, tstep, n_times):
        return make_stc(
            np.tile(1 + tmin + tstep * np.arange(n_times), (324, 1)), tmin=tmin, tstep=tstep
        )

    found = compute_alignment(
        ramp(0, 0.01, 10), ramp(-0.02, 0.001, 200), metric, cost="sqeuclidean"
    )
    assert_allclose(found.costs.diagonal(), 0, atol=1e-20)
