import numpy as np
import pytest
from helpers import make_stc, random_frames
from numpy.testing import assert_allclose

from mne_sta import compute_barycenter, compute_sta
from mne_sta.backends.threads import start_threads
from mne_sta.core.affinity import Resources
from mne_sta.core.barycenter import sta_barycenter
from mne_sta.core.transport import make_transport


def blob(metric, node, frame, width=0.0074, n_times=20):
    space, time = metric.distances[node] / width, np.arange(n_times) - frame
    return np.exp(-np.add.outer(space**2 / 2, time**2))


@pytest.mark.parametrize("seed", range(3))
def test_barycenter_of_scattered_people_stays_sharp(left, seed):
    rng = np.random.default_rng(seed)
    chances = np.exp(-((left.distances[552] / 0.015) ** 2))
    people = zip(
        rng.choice(642, 12, p=chances / chances.sum()), rng.normal(10, 2, 12).round(), strict=True
    )
    stcs = [make_stc(1e-9 * blob(left, *person), 642) for person in people]
    found = compute_barycenter(stcs, left)
    vertex, time = found.get_peak()
    assert np.mean([stc.data for stc in stcs], axis=0).max() < 0.4e-9
    assert 0.7e-9 < found.data.max() < 1.3e-9
    assert left.distances[552, vertex] <= 0.015 and abs(time - 0.1) < 0.0101


@pytest.mark.parametrize("debias", [True, False])
@pytest.mark.parametrize(("n_times", "jitter"), [(5, 0), (5, 0.01), (1, 0)])
def test_barycenter_of_copies_is_the_estimate(metric, debias, n_times, jitter):
    rng = np.random.default_rng(0)
    stc = make_stc(rng.normal(size=(324, n_times)), tmin=-0.02)
    copies = [stc + jitter * rng.uniform(-1, 1, stc.data.shape) for _ in range(3)]
    found = compute_barycenter(copies, metric, debias=debias)
    assert_allclose(found.data, stc.data, atol=1e-6 + jitter)
    assert_allclose(found.times, stc.times, atol=1e-12)
    assert found.subject == "fsaverage"


def test_weights_signs_and_hemispheres(metric):
    stcs = [
        make_stc(blob(metric, 5, t, 0.02, 12) - 2 * blob(metric, 200, t, 0.02, 12)) for t in (3, 7)
    ]
    for weights, frame in ([1, 1], 5), ([1, 3], 6), ([1, 0], 3):
        found = compute_barycenter(stcs, metric, weights=weights).data
        assert_allclose(found[[5, 200], frame], [1, -2], rtol=0.2)
    with pytest.raises(ValueError, match="weights"):
        compute_barycenter(stcs, metric, weights=[1, -1])


def test_objective_falls_and_is_the_mean_sta(metric):
    series = [
        blob(metric, k, k % 4 + 2, 0.02, 8).T + random_frames(8, 324, k) for k in (5, 42, 43, 100)
    ]
    transport = make_transport(metric.cost, 10 / 162, 1.0, 1e-5, "auto")
    with start_threads(None) as threads:
        found = sta_barycenter(series, np.full(4, 0.25), transport, Resources(threads), beta=0.1)
    assert len(found.objective) > 1 and (np.diff(found.objective) < 0).all()
    values = [
        compute_sta(make_stc(found.frames.T), make_stc(x.T), metric, scale=None, beta=0.1)
        for x in series
    ]
    assert found.objective[-1] == pytest.approx(np.mean(values), rel=1e-3)
