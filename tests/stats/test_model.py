from contextlib import nullcontext

import mne
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from helpers import erps, shared
from numpy.testing import assert_allclose

import mne_sta
from mne_sta import fit_model

QUICK = {"n_permutations": 499, "rng": 0, "tol": 0.03}


def two_by_two(count, **cell):
    """Patients are weaker, the second task is later, and one cell has a change of its own."""
    cell["lag"] = np.add(cell.get("lag", 0), (0.01, 0.01))
    evokeds = erps(count) + erps(count, lag=(0.01, 0.01), noise_seed=1)
    evokeds += erps(count, seed=1, gain=(0.6, 0.6))
    evokeds += erps(count, seed=1, gain=(0.6, 0.6), noise_seed=1, **cell)
    table = pd.DataFrame({"group": np.repeat(["control", "patient"], 2 * count)})
    table["task"] = np.tile(np.repeat(["easy", "hard"], count), 2)
    table["id"] = table["group"] + np.tile(np.arange(count), 4).astype(str)
    return evokeds, table


def whole_latencies(term, table):
    return table.assign(y=term.scores.query("window == 'whole'")["latency"].to_numpy())


def test_one_factor_gives_the_result_of_compare_groups(cap):
    evokeds, groups = erps(6) + erps(6, lag=(0.01, 0), noise_seed=1), ["a"] * 6 + ["b"] * 6
    options = {"tmin": 0, "tmax": 0.2, **QUICK}
    for people in None, [*range(6)] * 2:
        table = {"group": groups, "id": people or range(12)}
        paired = pytest.warns(RuntimeWarning, match="more than one group")
        with paired if people else nullcontext():
            term = fit_model(evokeds, table, "group", cap, subject="id", **options)["group"]
        found = mne_sta.compare_groups(evokeds, groups, cap, strata=people, **options)
        assert term.pvalue == found.pvalue
        for name in "components", "periods", "scores":
            pd.testing.assert_frame_equal(getattr(term, name), getattr(found, name))


def test_each_term_has_its_own_cause_and_estimates_agree_with_statsmodels(cap):
    evokeds, table = two_by_two(10, lag=(0.012, 0.012))
    fit = fit_model(evokeds, table, "group * task", cap, subject="id", **QUICK)
    named = fit.components.query("named and window == 'whole'").set_index(["term", "effect"])
    assert named.loc[("group", "amplitude"), "estimate"] == pytest.approx(0.6, rel=0.15)
    assert named.loc[("task", "latency"), "estimate"] == pytest.approx(0.016, rel=0.1)
    row = named.loc["group:task", "latency"]
    assert row["estimate"] == pytest.approx(0.012, rel=0.15)
    own = whole_latencies(fit["task:group"], table).pivot(index=["group", "id"], columns="task")[
        "y"
    ]
    ols = smf.ols("I(hard - easy) ~ group", own.reset_index()).fit()
    expected = [ols.params.iloc[1], *ols.conf_int().iloc[1]]
    assert_allclose(row[["estimate", "ci_low", "ci_high"]].astype(float), expected, rtol=1e-6)


def test_strong_main_effects_make_no_interaction_when_people_lack_a_condition(cap):
    evokeds, table = two_by_two(10)
    kept = np.delete(np.arange(40), [1, 12, 35])
    table = table.iloc[kept].reset_index(drop=True)
    fit = fit_model([evokeds[k] for k in kept], table, "group * task", cap, subject="id", **QUICK)
    assert fit.pvalues.le(0.05).to_dict() == {"group": True, "task": True, "group:task": False}
    assert fit.n_people == 20


def test_weak_people_on_few_channels_are_not_aligned_by_their_noise():
    weak, few = {"seed": 1, "gain": (0.5, 1)}, ["Fz", "Cz", "Pz", "Oz", "C3", "C4", "F3", "P4"]
    cells = {}, {"noise_seed": 1}, weak, weak | {"noise_seed": 1, "lag": (0.015, 0)}
    evokeds = [one.pick(few).crop(0, 0.2) for cell in cells for one in erps(8, sfreq=100, **cell)]
    table = two_by_two(8)[1]
    fit = fit_model(evokeds, table, "group * task", evokeds[0].info, subject="id", **QUICK)
    assert set(fit["group:task"].components.query("named")["effect"]) == {"latency"}


def test_a_slope_is_per_unit_and_agrees_with_statsmodels(cap, tmp_path):
    ages = np.random.default_rng(0).uniform(20, 80, 20)
    evokeds = [erps(1, seed=k, lag=[6e-4 * (age - 50)] * 2)[0] for k, age in enumerate(ages)]
    table = pd.DataFrame({"âge en années": ages, "study site": [*"ab"] * 10})
    fit = fit_model(evokeds, table, "study site + âge en années", cap, **QUICK)
    row = fit["âge en années"].components.iloc[0]
    assert row["named"] and row["ci_low"] < 6e-4 < row["ci_high"]
    scores = whole_latencies(fit["âge en années"], table.set_axis(["age", "site"], axis=1))
    assert row["estimate"] == pytest.approx(smf.ols("y ~ age + site", scores).fit().params["age"])
    fit.save(tmp_path / "a.h5")
    read = mne_sta.read_model(tmp_path / "a.h5")
    assert str(read) == str(fit)
    pd.testing.assert_frame_equal(read.components, fit.components)


def test_repeated_rows_count_as_one_person(cap):
    evokeds = erps(12, noise=0.1) + erps(12, noise=0.1, noise_seed=1)
    table = pd.DataFrame({"id": [*range(12)] * 2, "group": [*"ab"] * 12})
    once, twice = (
        fit_model(evokeds[:count], table[:count], "group", cap, subject="id", **QUICK)["group"]
        for count in (12, 24)
    )
    widths = [np.ptp(one.components.loc[0, ["ci_low", "ci_high"]]) for one in (once, twice)]
    assert widths[1] == pytest.approx(widths[0], rel=0.15)
    names = [f"sub-{k % 12}_run-{k // 12}" for k in range(24)]
    with pytest.warns(RuntimeWarning, match="repeated rows of one person.*fit_model"):
        fit_model(evokeds, table[["group"]], "group", cap, names=names, **QUICK)


def test_text_of_a_table_is_never_evaluated(cap, tmp_path):
    code = f"__import__('pathlib').Path({str(tmp_path / 'ran')!r}).touch()"
    table = pd.DataFrame({"group": [code, "b"] * 4, code: range(8)})
    fit_model(erps(8), table, "group", cap, **QUICK).save(tmp_path / "a.h5")
    assert code in str(mne_sta.read_model(tmp_path / "a.h5")["group"])
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("formula", "change", "message"),
    [
        ("grup", {}, "no column 'grup'. Did you mean 'group'"),
        ("group + site", {"site": [*"xxxxyyyy"]}, "confounded"),
        ("group * site", {"site": [*"xxyyxxxx"]}, "empty|no row"),
        ("group + age", {"age": [1, 2, np.nan, 4, 5, 6, 7, 9]}, "missing value for '2'"),
        ("group + (1 | id)", {}, "subject="),
        ("group", {"group": [*"aaabbb"]}, "6 rows.*8 estimates"),
    ],
)
def test_bad_models_are_refused_before_any_solving(cap, solved, formula, change, message):
    with pytest.raises(ValueError, match=message):
        fit_model(erps(8), {"group": [*"aaaabbbb"]} | change, formula, cap)
    assert not solved


@pytest.mark.filterwarnings("ignore:The noise differs")
def test_unlike_waves_of_real_sounds_are_not_matched_at_an_absurd_lag():
    stored = np.load(shared("data", "erp", "oddball.npz"))
    places = dict(zip(stored["ch_names"].tolist(), stored["positions"], strict=True))
    info = mne.create_info([*places], float(stored["sfreq"]), "eeg")
    info.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))
    tmin = float(stored["tmin"])
    evokeds = [mne.EvokedArray(1e-6 * one, info, tmin) for one in np.concatenate(stored["data"])]
    table = {"id": np.repeat(range(64), 2), "group": np.repeat(stored["group"], 2)}
    table["sound"] = [*stored["conditions"]] * 64
    options = QUICK | {"n_permutations": 99, "tol": 0.1}
    fit = fit_model(evokeds, table, "group * sound", info, subject="id", **options)
    assert (fit.pvalues <= 0.05).all()
    lags = fit.components.query("effect == 'latency' and (region == 'all' or named)")
    assert lags["estimate"].abs().max() < 0.06


@pytest.mark.parametrize("seed", range(2))
def test_a_delay_in_one_cell_is_not_named_as_the_difference_wave_that_it_makes(seed):
    stored, rng = np.load(shared("data", "erp", "flanker.npz")), np.random.default_rng(seed)
    names, data = stored["ch_names"].tolist(), 1e-6 * rng.permutation(stored["data"])
    places = dict(zip(names, stored["positions"], strict=True))
    info = mne.create_info(names, float(stored["sfreq"]), "eeg")
    info.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))
    noise = data[40:120, 1] - data[40:120, 0]
    rows = np.tile(data[:40, 0], (2, 1, 1))
    rows[60:] = np.roll(rows[60:], 2, axis=-1)
    rows += (noise - noise.mean(axis=0)) / 2
    evokeds = [mne.EvokedArray(one[:, 25:], info) for one in rows]
    table = {"id": [*range(40)] * 2, "group": [*"c" * 20, *"p" * 20] * 2}
    table["task"] = [*"a" * 40, *"b" * 40]
    term = fit_model(evokeds, table, "group * task", info, subject="id", **QUICK)["group:task"]
    (row,) = term.components.query("named").itertuples()
    assert (row.effect, row.difference) == ("latency", False)
    assert row.estimate == pytest.approx(2 / info["sfreq"], rel=0.1)
