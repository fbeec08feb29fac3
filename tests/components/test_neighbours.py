"""Sources that lie so close that each leaks into the other's region."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mne_sta
from mne_sta.components.leakage import level_maps
from mne_sta.components.region import Region

TIMES = np.arange(-10, 26) / 100


def bump(x, centre, width):
    return np.exp(-(((x - centre) / width) ** 2) / 2)


@pytest.mark.parametrize(("gap", "is_levelled"), [(0.03, True), (0.1, False)])
def test_a_weakened_source_stays_where_it_is_on_a_neighbours_skirt(gap, is_levelled):
    rng, places = np.random.default_rng(0), np.linspace(-0.02, 0.02, 81)
    own, skirt = bump(places, 0, 0.012), bump(places, 0.03, 0.015)
    sizes = rng.lognormal(0, 0.3, (2, 30, 1)) * [np.repeat([[1], [0.2]], 15, 0), np.ones((30, 1))]
    sources = sizes * np.array([bump(TIMES, 0.16, 0.02), bump(TIMES, 0.14, 0.04)])[:, None]
    data = sources[0][..., None] * own + sources[1][..., None] * skirt
    courses = np.stack([data @ own**2, sources[1]], axis=2)
    regions = [Region("", "lh", np.array([0, y, 0]), own, "") for y in (0, gap)]

    level_maps(data, courses, 0, regions)
    peaks = places[data[:, TIMES == 0.16][:, 0].argmax(axis=1)]
    assert_allclose(data @ own**2, courses[..., 0], atol=1e-9)
    assert (np.abs(peaks).max() < 0.001) if is_levelled else (np.median(peaks[15:]) > 0.01)


@pytest.mark.parametrize(("second_peak", "n_regions"), [(0.08, 1), (0.18, 2)])
def test_near_sources_are_one_region_only_if_they_respond_together(second_peak, n_regions):
    src, rng = mne_sta.datasets.template_src("ico3"), np.random.default_rng(0)
    positions = np.vstack([part["rr"][part["vertno"]] for part in src])
    stcs = []
    for _ in range(16):
        data = 0.1 * rng.normal(size=(len(positions), len(TIMES)))
        for y, peak in (-0.03, 0.08), (-0.01, second_peak):
            field = bump(np.linalg.norm(positions - [-0.052, y, 0.005], axis=1), 0, 0.009)
            data += np.outer(field, 2 * rng.lognormal(0, 0.3) * bump(TIMES, peak, 0.015))
        stcs.append(mne.SourceEstimate(abs(data), [np.arange(642)] * 2, -0.1, 0.01))
    options = {"n_permutations": 99, "rng": 0, "tol": 0.1}
    metric = mne_sta.compute_ground_metric(src)
    found = mne_sta.fit_model(stcs, {"group": [*"ab"] * 8}, "group", metric, **options)["group"]
    assert len(found.regions) == n_regions
