import mne
import numpy as np
import pandas as pd
import pytest
from helpers import random_stcs, shared
from numpy.testing import assert_allclose, assert_array_equal

import mne_sta
from mne_sta import compare_groups, simulate_two_groups
from mne_sta.stats.results.summary import describe_permanova

ALIKE = {"latency_sd": 0.001, "amplitude_sd": 0.03, "position_sd": 0, "n_times": 12, "rng": 0}


@pytest.mark.parametrize(
    ("difference", "effect", "slack"),
    [
        ({"lag": 0.004}, "latency", 0.15),
        ({"lag": -0.025}, "latency", 0.05),
        ({"gain": 1.3}, "amplitude", 0.04),
        ({"displacement": 0.02, "noise": 0}, "topography", 0.25),
        ({"displacement": 0.02, "noise": 0.05}, "topography", 0.25),
    ],
)
def test_each_difference_is_recovered_as_its_own_effect(left, difference, effect, slack):
    found = compare_groups(*simulate_two_groups(6, **ALIKE, **difference), left)
    assert found.effects.loc[effect, "estimate"] == pytest.approx(
        [*difference.values()][0], rel=slack
    )
    assert found.pvalue < 0.05
    assert found.effects.index[found.effects["pvalue_corrected"] < 0.05].tolist() == [effect]
    assert (found.effects["pvalue_corrected"] >= found.effects["pvalue"]).all()


@pytest.mark.filterwarnings("ignore:The noise differs")
def test_overall_pvalue_is_exact_over_all_labellings(ico2):
    small = mne_sta.compute_ground_metric(ico2, hemi="lh", n_nodes=20)
    stcs = simulate_two_groups(4, src=ico2, n_times=8, rng=1)[0][:7]
    labellings = [row for row in np.indices((2,) * 7).reshape(7, -1).T if row.sum() == 3]
    pvalues = np.array([compare_groups(stcs, row, small).pvalue for row in labellings])
    assert_allclose(pvalues, (pvalues <= pvalues[:, None]).mean(axis=1))
    assert pvalues.min() <= 4 / 35


def test_strata_and_covariates_are_honoured(ico2, metric):
    stcs, groups = simulate_two_groups(8, src=ico2, amplitude_sd=0, n_times=10, rng=0)
    age = np.random.default_rng(0).uniform(20, 70, 8)
    stcs = [stc * np.exp(age[k % 8] / 15) * (1.2 if k >= 8 else 1) for k, stc in enumerate(stcs)]
    assert compare_groups(stcs, groups, metric, rng=0).effects.loc["amplitude", "pvalue"] > 0.3
    for adjusted in {"strata": [*range(8)] * 2}, {"covariates": {"age": [*age] * 2}}:
        row = compare_groups(stcs, groups, metric, rng=0, **adjusted).effects.loc["amplitude"]
        assert row["pvalue"] < 0.01 and row["ci_low"] < 1.2 < row["ci_high"] < row["ci_low"] + 0.1


def test_more_groups_give_a_row_for_each_pair(left, tmp_path):
    found = compare_groups(*mne_sta.simulate_visual_groups(4, n_times=12, rng=0), left, rng=0)
    latency = found.effects.loc["latency"]
    assert_allclose(latency["estimate"], [0.06, 0, 0.06, -0.06, 0, 0.06], atol=0.002)
    assert latency.loc["MT early vs V1 early", "pvalue"] > 0.05
    assert found.mass_change("V1 late", "V1 early").get_peak(mode="pos")[1] == pytest.approx(0.03)
    found.save(tmp_path / "a.h5")
    pd.testing.assert_frame_equal(mne_sta.read_comparison(tmp_path / "a.h5").effects, found.effects)


@pytest.mark.filterwarnings("ignore:The noise differs")
def test_descriptions_match_plain_arithmetic(metric):
    stcs = random_stcs(6, 4)
    for stc in stcs[3:]:
        stc.data[10, 2] += 500
    with pytest.warns(RuntimeWarning, match="too small"):
        found = compare_groups(stcs, [0, 0, 0, 1, 1, 1], metric, max_lag=0)
    data = np.array([stc.data for stc in stcs])
    assert_allclose(
        found.mass_change().data, data[3:].mean(axis=0) - data[:3].mean(axis=0), atol=1e-10
    )
    assert_allclose(found.group_mean(1).data, data[3:].mean(axis=0))
    assert str(found).startswith("This study is too small")
    assert found.excess["1 vs 0"].idxmax() == pytest.approx(0.02)
    assert_array_equal(found.dissimilarity, mne_sta.compute_dissimilarity(stcs, metric, max_lag=0))


def test_a_lag_beyond_the_limit_is_warned_of_and_kept(ico2, metric):
    stcs, groups = simulate_two_groups(8, src=ico2, lag=0.04, **ALIKE)
    with pytest.warns(RuntimeWarning, match="past the edge") as caught:
        found = compare_groups(stcs, groups, metric, max_lag=0.02, rng=0)
    assert [str(warning.message) for warning in caught] == found.cautions


def test_a_few_late_people_delay_their_group_by_their_share_and_weaken_nothing(ico2, metric):
    stcs, groups = simulate_two_groups(16, src=ico2, **ALIKE | {"n_times": 24})
    for stc in stcs[-6:]:
        stc.data[:] = np.roll(stc.data, 8, axis=1)
    found = compare_groups(stcs, groups, metric, n_permutations=999, rng=0)
    named = found.components.query("named")
    assert set(named["effect"]) == {"latency"}
    assert_allclose(named["estimate"], 6 / 16 * 0.08, rtol=0.1)
    assert found.pvalue < 0.05 and found.permdisp.pvalue < 0.05
    assert "differ in dispersion" in describe_permanova(found)


def test_bad_designs_are_refused_before_any_solving(metric, solved):
    stcs = random_stcs(4)
    with pytest.raises(ValueError, match="only one member"):
        compare_groups(stcs, list("aaab"), metric)
    with pytest.raises(ValueError, match="all zero.*'3'"):
        compare_groups([*stcs[:3], stcs[3] * 0], list("aabb"), metric)
    assert not solved


def test_comparison_is_saved_whole(comparison, tmp_path):
    comparison.save(tmp_path / "a.h5")
    read = mne_sta.read_comparison(tmp_path / "a.h5")
    assert str(read) == str(comparison) and all(unit in str(read) for unit in (" ms", " %", " mm"))
    for table in "effects", "subjects", "excess", "components", "periods", "scores":
        pd.testing.assert_frame_equal(getattr(read, table), getattr(comparison, table))
    assert_array_equal(read.mass_change().data, comparison.mass_change().data)
    assert read.permdisp == comparison.permdisp


def test_a_delay_of_real_eeg_is_recovered():
    folder = shared("data", "eeg_cohort")
    files = pd.read_csv(folder / "participants.tsv", sep="\t").query("group == 'control'")["file"]
    stcs = [mne.read_source_estimate(folder / file) for file in files[:8]]
    delayed = [
        mne.SourceEstimate(stc.data, stc.vertices, stc.tmin + 2 / 64, stc.tstep) for stc in stcs
    ]
    metric = mne_sta.compute_ground_metric(folder / "fsaverage-ico3-src.fif", n_nodes=100)
    found = compare_groups(stcs + delayed, [0] * 8 + [1] * 8, metric, rng=0)
    assert found.effects.loc["latency", "estimate"] == pytest.approx(2 / 64, rel=0.2)
