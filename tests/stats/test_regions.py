"""Which source's wave is later, weaker or elsewhere, against a planted truth."""

import re
from types import SimpleNamespace

import mne
import numpy as np
import pandas as pd
import pytest
from helpers import erps, shared
from numpy.testing import assert_allclose
from scipy import stats

import mne_sta
from mne_sta.stats.inference.fit import gain_link
from mne_sta.stats.inference.naming import _bent_by
from mne_sta.stats.inference.rows import window_shares
from mne_sta.stats.inference.testing import _look_into

TIMES = np.arange(-10, 26) / 100
CENTRES = {"lh": np.array([-0.052, -0.022, 0.005]), "rh": np.array([0.052, -0.02, 0.005])}


@pytest.fixture(scope="module")
def cortex():
    src = mne_sta.datasets.template_src("ico3")
    return mne_sta.compute_ground_metric(src), np.vstack([x["rr"][x["vertno"]] for x in src])


def people(cortex, seed, *, lag=(0, 0), gain=(1, 1), move=0.0, signed=False, count=12):
    """Each side has waves at 80 and 180 ms. Only the first is changed; a move is on the right."""
    rng, stcs = np.random.default_rng(seed), []
    for _ in range(count):
        data = 0.15 * rng.normal(size=(len(cortex[1]), len(TIMES)))
        for k, centre in enumerate(CENTRES.values()):
            place = centre + rng.normal(0, 0.002, 3) + [0, k * move, 0]
            field = np.exp(-((cortex[1] - place) ** 2).sum(axis=1) / (2 * 0.012**2))
            field *= rng.choice([-1, 1])
            for peak, size in (0.08 + lag[k], 2 * gain[k]), (0.18, 1.5):
                course = np.exp(-(((TIMES - rng.normal(peak, 0.003)) / 0.015) ** 2) / 2)
                data += np.outer(field, size * rng.lognormal(0, 0.1) * course)
        vertices = [np.arange(642)] * 2
        stcs.append(mne.SourceEstimate(data if signed else abs(data), vertices, -0.1, 0.01))
    return stcs


def compare(contrast, cortex, signed=False, **change):
    groups = people(cortex, 0, signed=signed), people(cortex, 1, signed=signed, **change)
    return contrast(*groups, cortex[0], n_permutations=199, tol=0.1)


@pytest.mark.parametrize("signed", [False, True])
def test_a_delay_of_one_source_is_named_once_with_its_place(contrast, cortex, signed):
    found = compare(contrast, cortex, signed, lag=(0, 0.012))
    (row,) = found.components.query("named").itertuples()
    assert (row.effect, row.hemi) == ("latency", "rh") and row.tmin < 0.085 < row.tmax < 0.16
    assert row.ci_low < 0.012 < row.ci_high
    assert np.linalg.norm([row.x, row.y, row.z] - CENTRES["rh"]) < 0.008
    assert str(found).startswith(f"The wave at {row.wave} in right ") and "(MNI " in str(found)
    assert "differs between the hemispheres" in str(found)
    table = found.components
    assert (table.query("pvalue_corrected <= 0.05 and not named")["accounted_by"] != "").all()
    assert not table.duplicated(["window", "effect"]).any()
    assert (table["region"] == "all").is_monotonic_decreasing
    weights, label = found.regions[row.region]
    assert label.hemi == "rh" and weights.get_peak()[0] in label.vertices


@pytest.mark.parametrize("change", [{"lag": (0.012, 0)}, {"gain": (0.5, 1)}])
def test_the_sides_are_compared_from_that_of_the_finding(contrast, cortex, change):
    text, size = str(compare(contrast, cortex, **change)), r"([-+][\d.]*\d)"
    sizes = rf"left against right: {size}.*? CI {size} to {size};.* On the right it is {size}"
    between, low, high, right = map(float, re.search(sizes, text).groups())
    truth = 12 if "lag" in change else -50
    assert low < between < high and low < truth < high and abs(right) < abs(truth) / 4


def test_right_against_left_is_a_t_test_of_each_persons_difference(contrast, cortex):
    found = compare(contrast, cortex, lag=(0.006, 0.01))
    row = found.hemispheres.query("effect == 'latency'").iloc[1]
    scores = found.scores.set_index("window")
    sides = scores.loc[row["right"], "latency"].to_numpy() - scores.loc[row["left"], "latency"]
    expected = stats.ttest_ind(sides[12:], sides[:12])
    assert row["pvalue"] == pytest.approx(expected.pvalue, rel=1e-4)
    assert_allclose([row["ci_low"], row["ci_high"]], expected.confidence_interval(), rtol=1e-4)
    peaks = scores.loc[row["right"]].groupby("group")["peak_time"].mean()
    assert_allclose(peaks, [0.08, 0.09], atol=0.003)


def test_a_loss_is_no_change_of_map_and_a_move_has_its_direction(contrast, cortex):
    (row,) = compare(contrast, cortex, gain=(0.6, 1)).components.query("named").itertuples()
    assert (row.effect, row.hemi) == ("amplitude", "lh") and row.ci_low < 0.6 < row.ci_high
    found = compare(contrast, cortex, move=-0.012)
    (row,) = found.components.query("named").itertuples()
    assert (row.effect, row.hemi) == ("topography", "rh") and "further posterior" in str(found)
    assert row.estimate == pytest.approx(0.012, rel=0.3) and row.dy < -0.008


def test_what_all_regions_share_is_named_for_the_whole_brain(contrast, cortex):
    patients = [stc * 0.7 for stc in people(cortex, 1)]
    with pytest.warns(RuntimeWarning, match="noise differs"):
        found = contrast(people(cortex, 0), patients, cortex[0], n_permutations=199, tol=0.1)
    named = found.components.query("named")
    assert named[["window", "effect"]].to_numpy().tolist() == [["whole", "amplitude"]]


def test_a_delay_that_differs_only_in_degree_is_named_for_the_whole_brain(contrast, cortex):
    groups = people(cortex, 0, count=24), people(cortex, 1, lag=(0.007, 0.007), count=24)
    # People's own pace hides much of the shared 10 ms, and none of the first wave's further 7.
    for delay, group in enumerate(groups):
        for k, stc in enumerate(group):
            stc.data = np.roll(stc.data, delay + k % 3 - 1, axis=1)
    found = contrast(*groups, cortex[0], n_permutations=199, tol=0.1)
    (row,) = found.components.query("named").itertuples()
    assert (row.window, row.effect) == ("whole", "latency") and 0.01 < row.estimate < 0.017


def test_a_regions_share_of_the_error_does_not_follow_its_number_of_waves():
    def window(region, name, amplitude):
        responses = SimpleNamespace(exponent=2, is_scalp=False)
        scorer = SimpleNamespace(energy=amplitude**4, responses=responses)
        window = SimpleNamespace(name=name)
        return SimpleNamespace(region=region, window=window, scorer=scorer, origin=None)

    brain, busy, plain = (SimpleNamespace(where=where) for where in ("", "in V1", "in MT"))
    windows = [(brain, "whole", 1), (busy, "whole", 1.2), (busy, "a", 1), (busy, "b", 0.5)]
    shares = window_shares([window(*one) for one in [*windows, (plain, "a", 1)]])
    assert_allclose([shares[0], shares[1:4].sum(), shares[4]], [1 / 4, 3 / 8, 3 / 8])
    assert shares[2] > shares[3]


def test_noise_does_not_lower_a_power_on_the_scale_of_its_test():
    rng = np.random.default_rng(0)
    clean = rng.lognormal(0, 0.6, (2, 2000))
    noisy = clean + [[0], [1.2]] * rng.normal(size=2000)
    assert abs(stats.ttest_ind(*gain_link(noisy.ravel(), 2).reshape(2, -1)).statistic) < 3
    # Without noise the scale is still about as keen as the logarithm.
    weaker = clean * [[1], [0.8]]
    found = stats.ttest_ind(*gain_link(weaker.ravel(), 2).reshape(2, -1)).statistic
    assert found == pytest.approx(stats.ttest_ind(*np.log(weaker)).statistic, rel=0.05)


def test_a_change_in_one_sides_channels_is_named_there(contrast):
    patients = erps(14, seed=1)
    for evoked in patients:
        x, y, _ = np.array([channel["loc"][:3] for channel in evoked.info["chs"]]).T
        evoked.data[(x > 0.01) & (y < np.median(y))] *= 0.4
        evoked.data -= evoked.data.mean(axis=0)
    named = contrast(erps(14), patients).components.query("named")
    assert set(named["hemi"]) == {"rh"} and set(named["effect"]) == {"amplitude"}


def test_own_regions_are_tested_and_none_leaves_the_whole_brain(contrast, cap, solved):
    groups = erps(6), erps(6, seed=1)
    with pytest.raises(ValueError, match="Xy9"):
        contrast(*groups, regions={"front": ["Fz", "Xy9"]})
    assert not solved
    found = contrast(*groups, regions={"front": ["Fz", "F3"], "left": ["F3", "C3"]})
    assert found.components["region"].unique().tolist() == ["all", "front", "left"]
    scores = found.scores.query("region == 'front'").iloc[0]
    window = found.components.set_index("window").loc[scores["window"]].iloc[0]
    mean = groups[0][0].copy().crop(window["tmin"], window["tmax"]).get_data(["Fz", "F3"]).mean()
    assert scores["mean_amplitude"] == pytest.approx(mean, rel=1e-3)
    assert set(contrast(*groups, regions=None).components["region"]) == {"all"}
    assert not contrast(erps(6, gain=(0, 0)), erps(6, gain=(0, 0), seed=1)).regions


def test_the_vowels_difference_wave_is_weaker_in_autism():
    stored = np.load(shared("data", "meg", "vowels.npz"))
    info = mne.create_info(stored["labels"].tolist(), float(stored["sfreq"]), "misc")
    evokeds = [mne.EvokedArray(one, info, -0.2) for one in np.concatenate(stored["data"])]
    table = pd.DataFrame({"id": np.repeat(range(74), 2), "group": np.repeat(stored["group"], 2)})
    table["condition"] = [*stored["conditions"]] * 74
    options = {"subject": "id", "n_permutations": 1999, "rng": 0}
    term = mne_sta.fit_model(evokeds, table, "group * condition", info, **options)[
        "group:condition"
    ]
    named = term.components.query("named")
    assert len(named) and named["difference"].all() and (named["ci_high"] < 1).all()
    assert len(term.periods.query("named and tmin >= 0.15 and tmax <= 0.5 and ratio < 0.8"))
    assert "topography" not in set(term.components["effect"])


@pytest.mark.parametrize("person", [20, 22, 23])
def test_one_patients_long_delay_is_no_loss_and_no_move(ico2, person):
    metric = mne_sta.compute_ground_metric(ico2, hemi="lh")
    stcs, _ = mne_sta.simulate_waves(20, src=ico2, lag={"V1": 0.045}, rng=1)
    found = mne_sta.compare_to_controls(stcs[person], stcs[:20], metric)
    (row,) = found.components.query("named").itertuples()
    assert row.effect == "latency" and "occipital" in row.region
    assert row.ci_low < 0.045 < row.ci_high


def test_a_clusters_waves_are_corrected_among_themselves():
    place, contrast = object(), SimpleNamespace(name="b vs a")
    common = {"region": place, "contrast": contrast, "is_whole": False, "corrected": 0.2}
    cause, minor, elsewhere = rows = [
        SimpleNamespace(span=span, weight=weight, pvalue=0.01, share=share, **common)
        for span, weight, share in [((0, 1), 3, 0.9), ((0, 1), 1, 0.1), ((2, 3), 4, 0.9)]
    ]
    _look_into(SimpleNamespace(span=(0, 1), pvalue=0.004, region=place, contrast=contrast), rows)
    assert cause.corrected == pytest.approx(0.01 * 4 / 3)
    assert minor.corrected == elsewhere.corrected == 0.2


@pytest.mark.parametrize(
    ("share", "span", "t", "is_bent"),
    [
        (0.01, (0.16, 0.23), 4, True),  # next to nothing, beside a change
        (0.01, (0.4, 0.6), 12, False),
        (0.5, (0.1, 0.2), 12, True),  # within a much clearer change
        (0.5, (0.1, 0.2), 6, False),
        (0.5, (0.16, 0.23), 12, False),
    ],
)
def test_a_delay_gives_way_to_a_larger_change_that_bends_its_wave(share, span, t, is_bent):
    place = SimpleNamespace(centre=np.zeros(3), hemi="both")
    contrast = SimpleNamespace(shuffles=SimpleNamespace(are_absent=False), t=lambda scores: scores)
    common = {"region": place, "contrast": contrast}
    scored = SimpleNamespace(scorer=SimpleNamespace(width=0.02))
    delay = SimpleNamespace(
        effect="latency", span=(0.09, 0.15), t=-5, share=share, scored=scored, **common
    )
    delay.interval = [-0.002]
    period = SimpleNamespace(span=span, undone=t, **common)
    assert (_bent_by(delay, [delay], [period]) is period) == is_bent


@pytest.mark.parametrize(
    ("lag", "gain", "is_bent"), [(0.001, 0.6, True), (0.015, 0.6, False), (0.015, 0.1, True)]
)
def test_a_loss_hides_only_a_slight_delay_unless_the_wave_is_nearly_gone(lag, gain, is_bent):
    common = {
        "region": SimpleNamespace(centre=np.zeros(3), hemi="both"),
        "contrast": SimpleNamespace(shuffles=SimpleNamespace(are_absent=False)),
        "scored": SimpleNamespace(scorer=SimpleNamespace(width=0.03)),
        "span": (0, 0.8),
    }
    delay = SimpleNamespace(effect="latency", interval=[lag], share=0.03, **common)
    loss = SimpleNamespace(effect="amplitude", interval=[gain], **common)
    assert (_bent_by(delay, [delay, loss], []) is loss) == is_bent
