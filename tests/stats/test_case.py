import numpy as np
import pandas as pd
import pytest
from helpers import erps
from scipy import stats

import mne_sta
from mne_sta import compare_to_controls
from mne_sta.stats.inference.plain import case_model
from mne_sta.stats.inference.single_case import _tails


@pytest.fixture(scope="module")
def controls():
    return erps(20)


@pytest.mark.parametrize(
    ("change", "effect", "time"),
    [
        ({"lag": (0.025, 0)}, "latency", 0.1),
        ({"gain": (1, 0.35)}, "amplitude", 0.3),
        ({"turn": (0, 0.9)}, "topography", 0.3),
    ],
)
def test_the_wave_and_the_cause_are_named(controls, cap, change, effect, time):
    case = compare_to_controls(erps(1, seed=1, **change)[0], controls, cap, tol=0.03)
    (row,) = case.components.query("named and window != 'whole'").itertuples()
    assert case.pvalue < 0.05 and row.effect == effect and row.tmin < time < row.tmax
    assert abs(row.percentile - 50) > 49 and "not for diagnosis" in str(case)


def test_the_test_is_crawford_and_howells_and_the_same_each_time(controls, cap, tmp_path):
    person = erps(1, seed=1, lag=(0.005, 0.005))[0]
    case = compare_to_controls(person, controls, cap, tol=0.03)
    for row in case.components.query("effect == 'latency'").itertuples():
        *others, own = case.scores.query("window == @row.window")["latency"]
        t = (own - np.mean(others)) / (np.std(others, ddof=1) * np.sqrt(21 / 20))
        assert row.pvalue == pytest.approx(2 * stats.t.sf(abs(t), 19))
        assert row.percentile == pytest.approx(100 * stats.t.cdf(t, 19))
        # Crawford and Garthwaite's interval.
        ends = np.sqrt(20) * stats.norm.ppf([row.percentile_low / 100, row.percentile_high / 100])
        assert stats.nct.cdf(t * np.sqrt(21), 19, ends) == pytest.approx([0.975, 0.025], abs=1e-4)
    compare_to_controls(person, controls, cap, tol=0.03).save(tmp_path / "a.h5")
    pd.testing.assert_frame_equal(mne_sta.read_case(tmp_path / "a.h5").components, case.components)


@pytest.mark.filterwarnings("ignore:The noise differs")
def test_fewer_trials_are_not_abnormal(controls, cap):
    people = erps(8, seed=1, noise=0.6)
    assert sum(compare_to_controls(x, controls, cap, tol=0.1).pvalue <= 0.05 for x in people) <= 1


def test_bad_controls_are_refused_before_any_solving(controls, cap, solved):
    with pytest.raises(ValueError, match=r"too few controls \(7\)"):
        compare_to_controls(controls[-1], controls[:7], cap)
    with pytest.raises(ValueError, match="also among the controls, as '3'"):
        compare_to_controls(controls[3], controls, cap)
    with pytest.raises(TypeError, match="list of estimates"):
        compare_to_controls(controls[0], controls[1], cap)
    assert not solved


@pytest.mark.parametrize("degrees", [3, np.inf])
def test_the_controls_say_how_long_the_tails_are(degrees):
    rng, truth = np.random.default_rng(0), stats.t(degrees)
    contrast = case_model(30, {}).terms[0].contrasts[0]
    scores = truth.rvs((4000, 31), random_state=rng)
    limit = _tails(contrast, scores[:100]).isf(0.001)
    gaps = (scores[:, -1] - scores[:, :-1].mean(axis=1)) / scores[:, :-1].std(axis=1, ddof=1)
    assert (np.abs(gaps) > limit).mean() < 0.004
    # Normal scores pay next to nothing for it.
    assert (limit < 1.1 * stats.t.isf(0.001, 29)) == (degrees == np.inf)
