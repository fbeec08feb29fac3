"""Files that a release wrote must open for ever. Add to tests/stored, and never rewrite it."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mne_sta
from mne_sta.backends.threads import start_threads
from mne_sta.core.affinity import Affinities, Resources
from mne_sta.core.transport import make_transport

STORED = Path(__file__).parent / "stored" / "v1"


@pytest.fixture
def expected():
    return json.loads((STORED / "expected.json").read_text("utf-8"))


def test_a_dissimilarity_of_version_1_opens(expected):
    d = mne_sta.read_dissimilarity(STORED / "dissimilarity.h5")
    assert (d.names, d.groups, d.params) == (
        expected["names"],
        expected["groups"],
        expected["params"],
    )
    assert_allclose(d.data, expected["data"])
    assert d.error == expected["params"]["tol"]


def test_a_comparison_of_version_1_opens(expected):
    comparison = mne_sta.read_comparison(STORED / "comparison.h5")
    assert comparison.pvalue == expected["pvalue"]
    for table in "effects", "excess":
        assert_allclose(getattr(comparison, table), expected[table])
    assert_allclose(comparison.subjects[["latency", "amplitude"]], expected["subjects"])
    assert_allclose(comparison.mass_change().data[0], expected["change"])


def test_a_comparison_of_version_1_says_that_it_holds_no_components():
    comparison = mne_sta.read_comparison(STORED / "comparison.h5")
    assert comparison.components.empty and "holds no components" in str(comparison)


def stored_result(version, kind):
    folder = STORED.with_name(version)
    expected = json.loads((folder / "expected.json").read_text("utf-8"))[kind]
    return getattr(mne_sta, f"read_{kind}")(folder / f"{kind}.h5"), expected


@pytest.mark.parametrize("kind", ["comparison", "model", "case"])
def test_a_result_of_version_2_opens(kind):
    result, expected = stored_result("v2", kind)
    assert_allclose(result.scores["latency"][:8], expected.pop("latency"))
    for column, values in expected.items():
        assert_allclose(result.components[column], values)
    assert "The wave at" in str(result) and result.plot(show=False).axes


def test_a_dissimilarity_of_version_2_opens():
    d, expected = stored_result("v2", "dissimilarity")
    assert {"row": d.data[0].tolist(), "groups": d.groups, "error": d.error} == expected


@pytest.mark.parametrize("kind", ["comparison", "model", "case"])
def test_a_result_of_version_3_opens(kind):
    result, expected = stored_result("v3", kind)
    assert_allclose(result.scores["peak_time"][:8], expected.pop("peak_time"))
    assert result.components["region"].tolist() == expected.pop("region")
    weights = [one[0].data.sum() for one in result.regions.values()]
    assert_allclose(weights, expected.pop("weights"), rtol=1e-6)
    for column, values in expected.items():
        assert_allclose(result.components[column], values)
    assert "MNI" in str(result) and result.plot(show=False).axes


def test_a_dissimilarity_of_version_3_opens_with_its_regions():
    d, expected = stored_result("v3", "dissimilarity")
    assert d.data[0].tolist() == expected["row"]
    assert {name: one.data[0].tolist() for name, one in d.by_region.items()} == expected["regions"]


def cached_costs(folder):
    # Whole numbers, so that their digests are the same on every platform.
    frames = list(np.arange(1.0, 25).reshape(2, 3, 4) % 7)
    cost = np.subtract.outer(np.arange(4.0), np.arange(4.0)) ** 2
    with start_threads(1) as threads:
        source = Affinities(
            frames, make_transport(cost, 0.5, 1.0, 1e-3, "auto"), Resources(threads, folder)
        )
        return source.costs(*source.between([0], [1]))


def test_a_cache_of_version_1_is_served(tmp_path, solved):
    found = cached_costs(shutil.copytree(STORED / "cache", tmp_path / "cache"))
    assert not solved
    assert_allclose(found, cached_costs(None), rtol=2e-3)
