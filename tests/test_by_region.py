"""STA by region, on frames that are cleared of noise."""

import html
import pickle

import mne
import numpy as np
import pytest
from helpers import eeg_info, erps, make_stc, pot_divergence
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

import mne_sta
from mne_sta import compute_dissimilarity
from mne_sta.cohort.options import Options
from mne_sta.components.regional_cohort import prepare_regions
from mne_sta.decoding import STATransformer
from mne_sta.source.places import places_of
from mne_sta.stats.embedding import outlier_scores

TIMES = np.arange(-10, 31) / 100
CENTRES = np.array([[-0.05, -0.02, 0.01], [0.05, -0.02, 0.01]])
GROUPS = ["a"] * 10 + ["b"] * 10


def people(metric, count, seed, *, noise=1.0, lag=0.0, gain=1.0, move=0.0):
    """Magnitudes of a source on each side; the changes are those of the right one."""
    rng, positions, stcs = np.random.default_rng(seed), places_of(metric).positions, []
    for _ in range(count):
        data = noise * rng.normal(size=(3, len(positions), len(TIMES)))
        for side, centre in enumerate(CENTRES + [[0, 0, 0], [0, move, 0]]):
            field = np.exp(-((positions - centre) ** 2).sum(axis=1) / (2 * 0.015**2))
            peak = rng.normal(0.12 + side * lag, 0.004)
            size = 15 * gain**side * rng.lognormal(0, 0.1)
            data[0] += size * np.outer(field, np.exp(-(((TIMES - peak) / 0.025) ** 2) / 2))
        stcs.append(make_stc(np.linalg.norm(data, axis=0), tmin=TIMES[0]))
    return stcs


@pytest.fixture(scope="module")
def stcs(metric):
    return people(metric, 10, 0) + people(metric, 10, 1, lag=0.03)


@pytest.fixture(scope="module")
def d(stcs, metric):
    return compute_dissimilarity(stcs, metric, groups=GROUPS, regions="auto")


def r2(d):
    return mne_sta.stats.permanova(d, n_permutations=99, rng=0).r2


@pytest.mark.parametrize("change", [{"lag": 0.02}, {"gain": 0.5}, {"move": 0.012}])
def test_a_change_of_one_source_shows_in_its_own_region(metric, change):
    stcs = people(metric, 10, 0) + people(metric, 10, 1, **change)
    positions = np.split(places_of(metric).positions, 2)
    labels = [
        mne.Label(np.flatnonzero(np.linalg.norm(own - centre, axis=1) < 0.035), hemi=x, name=x)
        for x, own, centre in zip(("lh", "rh"), positions, CENTRES, strict=True)
    ]
    d = compute_dissimilarity(stcs, metric, groups=GROUPS, regions=labels)
    left, right = (mne_sta.stats.permanova(one, rng=0).pvalue for one in d.by_region.values())
    assert right < 0.002 and left > 0.05
    assert_allclose(d.data, sum(one.data for one in d.by_region.values()))


def test_noise_separates_groups_only_in_the_plain_matrix(metric):
    stcs = people(metric, 10, 0) + people(metric, 10, 1, noise=1.8)
    plain = compute_dissimilarity(stcs, metric, groups=GROUPS, tstep=0.1)
    cleaned = compute_dissimilarity(stcs, metric, groups=GROUPS, regions="auto")
    assert r2(plain) > 0.8 and mne_sta.stats.permanova(cleaned, rng=0).pvalue > 0.05
    assert plain.by_region == {}
    for figure in "plot", "plot_embedding":
        assert "Noise" in getattr(plain, figure)(show=False).axes[0].get_title("left")
        assert not getattr(cleaned, figure)(show=False).axes[0].get_title("left")


@pytest.mark.filterwarnings("ignore:If reg_type = entropy")
def test_an_entry_is_pots_divergence_of_the_cleaned_frames(stcs, metric):
    found = compute_dissimilarity(stcs, metric, regions="auto", max_lag=0, beta=0)
    name, cohort = next(iter(prepare_regions(stcs, metric, Options(), "auto")[1].own.items()))
    expected = 0.0
    for x, y in zip(cohort.frames[0], cohort.frames[15], strict=True):
        # POT takes no empty node, and this little mass costs less than the tolerance.
        x, y = x[None] + 1e-14, y[None] + 1e-14
        expected += pot_divergence(x, y, cohort.metric.cost, 0.25, 1.0).item()
    assert_allclose(found.by_region[name].data[0, 15], expected, rtol=2e-3)


def test_neither_units_nor_order_nor_groups_matter(stcs, metric, d):
    found = compute_dissimilarity([stc * 1e-9 for stc in stcs[::-1]], metric, regions="auto")
    assert_allclose(found.data[::-1, ::-1], d.data, rtol=5e-3)


def test_options_cache_landmarks_and_files(stcs, metric, d, tmp_path, solved):
    again = compute_dissimilarity(stcs, metric, regions="auto", cache=tmp_path, **d.params)
    assert_array_equal(again, d)
    solved.clear()
    hard, soft = compute_dissimilarity(
        stcs, metric, regions="auto", cache=tmp_path, beta=[0, "auto"]
    )
    assert not solved and not np.allclose(hard, soft)
    assert_allclose(soft, d, rtol=1e-5)
    rough = compute_dissimilarity(stcs, metric, regions="auto", landmarks=60)
    assert_allclose(rough, d, rtol=max(rough.error, 2e-3))
    d.save(tmp_path / "a-sta.h5")
    read = mne_sta.read_dissimilarity(tmp_path / "a-sta.h5")
    assert repr(read) == repr(d) and repr(read.by_region) == repr(d.by_region)
    for name, one in d.by_region.items():
        assert_array_equal(read.by_region[name], one)
    with pytest.raises(ValueError, match="With regions, scale must be"):
        compute_dissimilarity(stcs, metric, regions="auto", scale=None)


def test_own_channels_keep_their_signs_and_a_silent_person_has_a_row():
    evokeds = erps(5) + erps(5, gain=(-0.5, 1), seed=1)
    evokeds[-1].data[:] = 0
    regions = {"front/left": ["Fp1", "AF3", "F3"], "one": ["Cz"]}
    groups = [*"aaaaabbbbb"]
    d = compute_dissimilarity(evokeds, eeg_info(), groups=groups, regions=regions)
    assert list(d.by_region) == list(regions) and np.isfinite(d.data).all()
    assert d.by_region["one"].params["signed"] == "split"
    assert r2(d.by_region["front/left"]) > 0.3


def test_without_a_response_all_nodes_are_one_region():
    with pytest.warns(RuntimeWarning, match="No region was found"):
        d = compute_dissimilarity(erps(6, gain=(0, 0)), eeg_info(), regions="auto")
    assert list(d.by_region) == ["all"] and np.isfinite(d.data).all()


def test_the_transformer_learns_the_regions_from_the_training_estimates_alone(stcs, metric, d):
    transformer = clone(STATransformer(metric, regions="auto"))
    assert_allclose(transformer.fit_transform(stcs), d, rtol=2e-3)
    assert list(transformer.regions_) == list(d.by_region)
    transformer = pickle.loads(pickle.dumps(transformer))
    new = people(metric, 2, 5, lag=0.03, noise=2)
    found = transformer.transform([stcs[3], *new])
    assert_allclose(found[0], d.data[3], rtol=3e-3, atol=1e-5)
    assert_allclose(transformer.transform(new[:1]), found[1:2], rtol=3e-3)
    assert (found[1:].argmin(axis=1) >= 10).all()


def test_an_outlier_is_placed_in_the_region_that_sets_them_apart(metric):
    stcs = people(metric, 12, 0) + people(metric, 1, 1, gain=0.2)
    first = outlier_scores(compute_dissimilarity(stcs, metric, regions="auto")).iloc[0]
    assert first.name == "12" and first["score"] > 3.5 and first["region"].startswith("right")


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_the_report_shows_the_matrix_by_region_and_never_solves_the_other(
    stcs, metric, d, tmp_path
):
    found = mne_sta.compare_groups(
        stcs, GROUPS, metric, windows=None, n_permutations=99, tstep=0.2, rng=0
    )
    report = mne.Report()
    mne_sta.add_to_report(report, found)
    text = html.unescape("".join(report.html))
    assert "People differ most in this region: right" in text and "Differs most in" in text
    assert found.matrices.solved is None
    found.save(tmp_path / "a-sta.h5")
    assert_allclose(mne_sta.read_comparison(tmp_path / "a-sta.h5").matrices.regional, d, rtol=2e-3)
