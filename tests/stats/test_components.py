"""Which wave is later, weaker or elsewhere, against a planted truth."""

import mne
import numpy as np
import pandas as pd
import pytest
from helpers import erps, shared
from numpy.testing import assert_allclose
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d

import mne_sta

PEAKS = 0.1, 0.3


def only_finding(found):
    (row,) = found.components.query("named").itertuples()
    return row


@pytest.mark.parametrize("wave", [0, 1])
@pytest.mark.parametrize(
    ("change", "size", "effect"),
    [("lag", 0.015, "latency"), ("gain", 0.6, "amplitude"), ("turn", 0.5, "topography")],
)
def test_one_change_of_one_wave_is_named_and_nothing_else(contrast, wave, change, size, effect):
    sizes = [size if k == wave else float(change == "gain") for k in range(2)]
    found = contrast(erps(14), erps(14, seed=1, **{change: sizes}))
    row = only_finding(found)
    assert row.effect == effect and row.tmin < PEAKS[wave] < row.tmax and row.window != "whole"
    assert change == "turn" or row.ci_low < size < row.ci_high
    assert found.pvalue <= row.pvalue_corrected and row.explained > 0.7
    assert str(found).startswith(f"The wave at {row.window}")


def test_a_missing_wave_is_a_period_and_no_delay(contrast):
    found = contrast(erps(12), erps(12, seed=1, gain=(0, 1)))
    row = only_finding(found)
    assert row.effect == "amplitude" and row.ci_high < 0.2
    assert len(found.periods.query("tmin < 0.1 < tmax < 0.16")) == 1
    assert found.components.query("window == @row.window")["estimate"].isna().sum() == 2


@pytest.mark.parametrize("lag", [(0.07, 0), (0, 0.13), (0.09, 0.09)])
def test_a_delay_that_splits_a_wave_in_the_mean_is_a_delay(contrast, lag):
    named = contrast(erps(12), erps(12, seed=1, lag=lag)).components.query("named")
    assert set(named["effect"]) == {"latency"}
    assert_allclose(named["estimate"], max(lag), atol=0.006)


@pytest.mark.parametrize("lag", [{"V1": -0.06}, {"MT": 0.09}])
def test_a_long_delay_of_one_focal_wave_spares_the_other(contrast, ico2, lag):
    stcs, _ = mne_sta.simulate_waves(12, lag=lag, src=ico2, noise=0.01, rng=2)
    metric = mne_sta.compute_ground_metric(ico2, hemi="lh")
    row = only_finding(contrast(stcs[:12], stcs[12:], metric))
    assert row.effect == "latency" and row.ci_low < sum(lag.values()) < row.ci_high


def test_a_change_of_shape_is_given_no_cause(contrast):
    patients, times = erps(14, seed=1), erps(1)[0].times
    ripple = np.cos(2 * np.pi * 40 * times) * np.exp(-(((times - 0.3) / 0.04) ** 2))
    for evoked in patients:
        evoked.data += 1e-6 * np.outer(np.resize([1, -1], 32), ripple)
    found = contrast(erps(14), patients)
    assert found.pvalue < 0.01 and not found.components["named"].any()
    assert "no change of latency, amplitude or topography accounts for it" in str(found)


@pytest.mark.parametrize("smoothing", [0.1, 12])
def test_more_noise_is_no_finding_and_no_gain(contrast, smoothing):
    pvalues, gains = [], []
    for seed in range(6):
        patients, rng = erps(8, seed=10 + seed), np.random.default_rng(seed)
        for evoked in patients:
            noise = gaussian_filter1d(rng.normal(size=evoked.data.shape), smoothing)
            evoked.data += 1.5e-6 * (noise - noise.mean(axis=0)) / noise.std()
        with pytest.warns(RuntimeWarning, match="The noise differs"):
            found = contrast(erps(20, seed=seed), patients, n_permutations=199)
        pvalues.append(found.pvalue)
        gains.append(found.components["estimate"].iloc[1])
    assert np.sum(np.array(pvalues) <= 0.05) <= 1 and np.mean(gains) == pytest.approx(1, abs=0.07)


def test_noise_that_cancels_between_people_is_no_weaker_wave(contrast):
    """Cleaning a cohort as a whole can leave each person the opposite of the others' noise."""
    for seed in range(3):
        patients, rng = erps(12, seed=10 + seed), np.random.default_rng(seed)
        noise = rng.normal(size=(12, *patients[0].data.shape))
        noise -= noise.mean(axis=0)
        for evoked, own in zip(patients, noise, strict=True):
            evoked.data += 4e-6 * (own - own.mean(axis=0))
        with pytest.warns(RuntimeWarning, match="The noise differs"):
            found = contrast(erps(12, seed=seed), patients, n_permutations=199)
        assert found.pvalue > 0.05


def test_noise_does_not_dilute_a_gain_of_magnitudes(contrast, ico2):
    stcs, _ = mne_sta.simulate_waves(10, gain=0.6, amplitude_sd=0, noise=0.1, src=ico2, rng=0)
    found = contrast(stcs[:10], stcs[10:], mne_sta.compute_ground_metric(ico2, hemi="lh"))
    sizes = np.array([np.sqrt((stc.data**2).mean()) for stc in stcs])
    assert sizes[10:].mean() / sizes[:10].mean() > 0.9
    assert found.components["estimate"].iloc[1] == pytest.approx(0.6, abs=0.08)


def test_noise_alone_has_no_latency(contrast):
    found = contrast(erps(8, gain=(0, 0)), erps(8, gain=(0, 0), seed=1))
    assert found.components["estimate"].isna().all() and found.scores["latency"].isna().all()
    assert str(found).startswith("There is no response above the noise")


def test_identical_groups_do_not_differ_by_rounding(contrast):
    person = erps(1, noise=0)[0]
    with pytest.warns(RuntimeWarning, match="identical data"):
        assert contrast([person] * 6, [person.copy()] * 6).pvalue == 1


def test_findings_follow_neither_the_units_nor_the_rate(contrast):
    clean = {"sfreq": 1000, "noise": 0.01}
    first, second = erps(10, **clean), erps(10, seed=1, lag=(0.012, 0), **clean)
    row = only_finding(contrast(first, second))
    slow, scaled = (
        only_finding(contrast([*map(change, first)], [*map(change, second)]))
        for change in (
            lambda one: one.copy().resample(125),
            lambda one: mne.combine_evoked([one], [1e3]),
        )
    )
    assert scaled.estimate == pytest.approx(row.estimate, rel=1e-3)
    assert slow.estimate == pytest.approx(row.estimate, abs=0.0003)


def test_trial_counts_and_noise_are_in_the_table_with_a_caution(contrast):
    patients = erps(8, seed=1, noise=0.6)
    with pytest.warns(RuntimeWarning, match=r"noise differs by a factor of 2 .*trials.* 0.25 "):
        found = contrast(erps(8), patients, nave=[100] * 8 + [25] * 8)
    whole = found.scores.query("window == 'whole'")
    assert whole["nave"].tolist() == [100] * 8 + [25] * 8
    assert_allclose(whole["noise"], np.repeat([0.3e-6, 0.6e-6], 8), rtol=0.15)


def test_own_windows_are_kept_as_named(contrast):
    groups = erps(10), erps(10, seed=1, gain=(1, 0.5))
    found = contrast(*groups, windows={"N1": (0.06, 0.14), "P3": (0.22, 0.4)})
    limits = (
        found.components.query("region == 'all'")
        .drop_duplicates("window")
        .set_index("window")[["tmin", "tmax"]]
    )
    assert limits.index.tolist() == ["whole", "N1", "P3"] and limits.loc["P3"].tolist() == [
        0.22,
        0.4,
    ]
    assert only_finding(found).window == "P3"
    assert set(contrast(*groups, windows=None).components["wave"]) == {"whole"}


@pytest.mark.parametrize(
    ("windows", "message"),
    [
        ({}, "empty"),
        ({"N1": (0.1, 0.1)}, "'N1' is empty"),
        ({"N1": (0.2, 0.1)}, "reversed"),
        ({"N1": (0.4, 0.9)}, "outside"),
        ({"N1": (0.1, 0.104)}, "too short"),
        ({"N1": (80, 140)}, r"milliseconds.*\(0.08, 0.14\)"),
        ({"N1": (0.1, np.nan)}, "in seconds"),
        ({"whole": (0, 0.1)}, "name of its own"),
        ("peaks", "must be 'auto'"),
    ],
)
def test_bad_windows_are_refused_before_any_solving(cap, solved, windows, message):
    with pytest.raises(ValueError, match=message):
        mne_sta.compare_groups(erps(8), [0, 1] * 4, cap, windows=windows)
    assert not solved


@pytest.mark.parametrize("lag", [0.03, 0.09])
def test_a_delay_of_real_magnitudes_is_within_its_interval(contrast, lag):
    folder = shared("data", "eeg_cohort")
    files = pd.read_csv(folder / "participants.tsv", sep="\t").query("group == 'control'")["file"]
    stcs = [mne.read_source_estimate(folder / file) for file in files[:40]]
    for stc in stcs[20:]:
        stc.data = np.abs(CubicSpline(stc.times, stc.data, axis=1)(np.maximum(stc.times - lag, 0)))
    metric = mne_sta.compute_ground_metric(folder / "fsaverage-ico3-src.fif", n_nodes=60)
    found = contrast(stcs[:20], stcs[20:], metric, tmin=lag)
    whole = found.components.iloc[0]
    assert whole["ci_low"] < lag < whole["ci_high"] < whole["ci_low"] + 0.02
    assert set(found.components.query("named")["effect"]) == {"latency"}
