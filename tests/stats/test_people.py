"""The one model of people, against statsmodels and SciPy, and what it does to findings."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from helpers import erps
from numpy.testing import assert_allclose
from scipy import stats

import mne_sta
from mne_sta.stats.design import Design
from mne_sta.stats.formula import read_formula
from mne_sta.stats.inference.people import build_model
from mne_sta.stats.inference.periods import _flipped
from mne_sta.stats.inference.plain import case_model, group_model
from mne_sta.stats.inference.statistics import t_statistics, vector_statistics
from mne_sta.stats.results.wording import format_interval

QUICK = {"n_permutations": 199, "rng": 0, "tol": 0.1, "regions": None}


def contrasts(table, formula):
    parsed = read_formula(formula, table, "id", [*map(str, range(len(table)))])
    return {term.name: term.contrasts for term in build_model(parsed, 99, 0).terms}


def groups_of(groups, strata=None, n_permutations=99):
    design = Design([*map(str, range(len(groups)))], groups, strata, None)
    return group_model(design, n_permutations, 0).terms[0].contrasts[0]


@pytest.fixture
def visits():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"id": np.repeat(range(16), 2), "group": np.repeat(["a", "b"], 16)})
    table["visit"], table["y"] = ["one", "two"] * 16, rng.normal(size=32)
    table["age"] = np.repeat(rng.normal(50, 5, 16), 2) + 8 * (table["group"] == "b")
    table["age"] += (table["visit"] == "two") * rng.uniform(0.5, 1, 32)
    return table.assign(dose=rng.normal(size=32) * 3 * np.resize([1, -1], 32))


def test_age_at_each_visit_adjusts_the_groups_by_each_persons_mean(visits):
    found = contrasts(visits, "group * visit + age")
    means = visits.groupby(["id", "group"], as_index=False)[["age", "y"]].mean()
    expected = smf.ols("y ~ group + age", means).fit(cov_type="HC2")
    for term, name in ("group", "group[T.b]"), ("age", "age"):
        estimate, variance = found[term][0].estimate(visits["y"].to_numpy())
        assert_allclose([estimate, variance**0.5], [expected.params[name], expected.bse[name]])


def test_a_number_within_people_has_the_slope_of_fixed_effects(visits):
    visits["dose"] -= 0.9 * visits.groupby("id")["dose"].transform("mean")
    found, expected = contrasts(visits, "visit + dose"), smf.ols("y ~ C(id) + visit + dose", visits)
    for term, name in ("dose", "dose"), ("visit", "visit[T.two]"):
        estimate = found[term][0].estimate(visits["y"].to_numpy())[0]
        assert estimate == pytest.approx(expected.fit().params[name])


def test_two_of_three_conditions_are_a_paired_test():
    y = np.random.default_rng(0).normal(size=(3, 9)) * [[1], [1], [9]]
    table = pd.DataFrame({"id": [*range(9)] * 3, "task": np.repeat([*"abc"], 9)})
    found = contrasts(table, "task")["task"][0].interval(y.ravel())
    assert_allclose(found[1:], stats.ttest_rel(y[1], y[0]).confidence_interval())


def test_runs_in_strata_are_one_person_and_few_large_strata_are_sites():
    y = np.random.default_rng(0).normal(size=(8, 2, 3))
    runs = groups_of(np.tile(np.repeat([0, 1], 3), 8), np.repeat(range(8), 6))
    expected = stats.ttest_rel(*y.mean(axis=2).T[::-1]).confidence_interval()
    assert_allclose(runs.interval(y.ravel())[1:], expected)
    sites = groups_of([0, 1] * 24, np.repeat([0, 1], 24))
    assert len(sites.weights) == 48 and (sites.shuffles.orders[:, :24] < 24).all()


def test_a_few_people_with_runs_are_too_few(cap):
    evokeds = [one for k in range(4) for one in erps(4, noise=0.02, noise_seed=k)]
    with pytest.warns(RuntimeWarning, match="too small"):
        mne_sta.compare_groups(evokeds, np.repeat([0, 1], 8), cap, strata=[*range(4)] * 4, **QUICK)


@pytest.mark.parametrize("n_permutations", [500, 9999])
def test_three_noisy_people_keep_the_error_rate_with_any_permutations(n_permutations):
    contrast = groups_of([0] * 20 + [1] * 3, None, n_permutations)
    values = np.random.default_rng(0).normal(size=(23, 400)) * np.repeat([1, 3], [20, 3])[:, None]
    t = np.abs(t_statistics(contrast, values, 1e-6))
    assert ((t >= t[:, :1]).mean(axis=1) <= 0.05).mean() < 0.08


def test_the_distance_between_means_is_net_of_unequal_noise():
    noise = np.random.default_rng(0).normal(size=(6000, 28, 6))
    contrast = groups_of([0] * 20 + [1] * 8, None, 1)
    z = vector_statistics(contrast, noise * np.repeat([1, 3], [20, 8])[:, None])[:, 0]
    assert abs(z.mean()) < 0.08 and z.std() == pytest.approx(1, abs=0.15)


def test_flips_of_sign_differ_from_each_other():
    signs = _flipped(groups_of([0, 1] * 20, np.repeat(range(20), 2))).shuffles.signs
    assert len(np.unique(signs, axis=0)) > 0.99 * len(signs) and abs(signs.mean()) < 0.02


def test_a_case_with_covariates_is_tested_by_the_controls_prediction():
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(15, 2)), columns=["age", "y"])
    contrast = case_model(14, {"age": table["age"].to_numpy()}).terms[0].contrasts[0]
    limits = smf.ols("y ~ age", table[:14]).fit().get_prediction(table[14:]).conf_int(obs=True)[0]
    assert_allclose(contrast.interval(table["y"].to_numpy())[1:], table["y"][14] - limits[::-1])


def test_a_cleaner_person_is_not_weaker(cap):
    person, controls = erps(1, seed=2, noise=0.3)[0], erps(16, noise=1.2)
    with pytest.warns(RuntimeWarning, match="noise differs"):
        row = mne_sta.compare_to_controls(person, controls, cap, tol=0.1).components.iloc[1]
    assert row["ci_low"] < 1 < row["ci_high"]


def test_a_change_of_map_in_one_cell_is_an_interaction(cap):
    cells = {}, {"noise_seed": 1}, {"seed": 1}, {"seed": 1, "noise_seed": 1, "turn": (0.5, 0.5)}
    table = {"id": [*range(10)] * 2 + [*range(10, 20)] * 2, "group": np.repeat(["a", "b"], 20)}
    table["task"] = np.tile(np.repeat(["x", "y"], 10), 2)
    evokeds = [one for cell in cells for one in erps(10, **cell)]
    term = mne_sta.fit_model(evokeds, table, "group * task", cap, subject="id", **QUICK)[
        "group:task"
    ]
    assert set(term.components.query("named")["effect"]) == {"topography"}


def test_a_wave_that_is_later_and_weaker_is_named_as_both(contrast):
    found = contrast(erps(12), erps(12, seed=1, lag=(0.012, 0), gain=(0.6, 1)))
    named = found.components.query("named")
    assert named["effect"].tolist() == ["latency", "amplitude"] and named["window"].nunique() == 1


def test_sustained_activity_is_a_period_with_its_place_and_size(contrast):
    patients = erps(12, seed=1)
    for evoked in patients:
        evoked.data[evoked.ch_names.index("Oz"), evoked.times > 0.4] -= 1e-6
        evoked.data -= evoked.data.mean(axis=0)
    found = contrast(erps(12), patients)
    (row,) = found.periods.query("named").itertuples()
    assert row.tmin == pytest.approx(0.4, abs=0.015) and "Oz" in row.where
    assert row.ci_low < -31 / 32 * 1e-6 < row.ci_high and "µV more negative" in str(found)


def test_a_slopes_interval_follows_its_unit_and_an_unbounded_one_says_so(cap):
    evokeds, litres = erps(12), np.random.default_rng(0).normal(1.5, 0.15, 12)
    ends = [
        unit * np.log(fit.components.loc[1, ["ci_low", "ci_high"]].tolist())
        for unit in (1, 1e6)
        for fit in [mne_sta.fit_model(evokeds, {"v": unit * litres}, "v", cap, **QUICK)]
    ]
    assert_allclose(*ends, rtol=1e-3)
    assert format_interval("amplitude", [3, 1.5, np.inf]) == ("+200.0", "+50.0 to unbounded")
