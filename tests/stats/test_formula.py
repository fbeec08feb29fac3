"""Formulas, and slips in the tables that they read."""

import numpy as np
import pandas as pd
import pytest
from helpers import erps
from numpy.testing import assert_allclose
from patsy import dmatrix

import mne_sta
from mne_sta.cohort.labels import one_spelling
from mne_sta.stats.design import Design
from mne_sta.stats.formula import read_formula

NAMES = [str(k) for k in range(12)]
AGES = np.array([23, 61, 35, 47, 29, 68, 52, 41, 33, 57, 26, 64.0])
TABLE = pd.DataFrame({"group": ["control"] * 6 + ["patient"] * 6, "age": AGES, "my age": AGES})


def read(formula, subject=None, **columns):
    return read_formula(formula, TABLE.assign(**columns), subject, NAMES)


@pytest.mark.parametrize(
    ("formula", "same"),
    [
        ("age + age**2", "age + I(age**2)"),
        ("age + age ^ 2 + age^3", "age + I(age**2) + I(age**3)"),
        ("my age + my age^2", "age + I(age**2)"),
        ("age**2", "I(age**2)"),
        ("I(age^2)", "I(age**2)"),
        ("(age - 40)**2", "I((age - 40)**2)"),
        ("log(age)^2", "I(np.log(age)**2)"),
        ("age**0.5", "np.sqrt(age)"),
        ("scale(age)", "age"),
        ("center(`my age`)", "age"),
        ("poly(age, 2)", "age + I(age**2)"),
        ("bs(age, df=4)", "bs(age, df=4)"),
    ],
)
def test_numbers_span_what_patsy_makes_of_them(formula, same):
    ours = np.column_stack([np.ones(12), *(x.values for x in read(formula).variables.values())])
    theirs = np.asarray(dmatrix(same, TABLE))
    assert ours.shape == theirs.shape
    assert_allclose(ours @ np.linalg.lstsq(ours, theirs)[0], theirs, rtol=1e-6, atol=1e-6)


def test_a_power_of_a_sum_is_still_its_interactions():
    assert read("(group + age)**2").terms == read("group * age").terms
    assert len(read("group * poly(age, 2)").terms) == 5


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("age*age", "no square"),
        ("group**2", "power of labels"),
        ("aeg**2", "no column 'aeg'"),
        ("scale(aeg)", "no column 'aeg'"),
        ("C(group, Treatment('sick'))", "levels of group are 'control', 'patient'"),
        ("C(group, Treatment(patient))", "in quotes"),
    ],
)
def test_formulas_that_cannot_be_meant(formula, message):
    with pytest.raises(ValueError, match=message):
        read(formula)


@pytest.mark.parametrize(
    "formula",
    [
        "C(group, Treatment('patient'))",
        "C(group, contr.treatment(base='patient')) + age",
        "C(group, levels=['patient', 'control']) * age",
    ],
)
def test_the_formula_sets_the_reference(formula):
    people = erps(6) + erps(6, lag=(0.02, 0.02), noise_seed=1)
    table = TABLE.assign(age=np.tile(AGES[:6], 2))
    fit = mne_sta.fit_model(people, table, formula, None, n_permutations=99, windows=None, rng=0)
    row = fit["group"].components.query("effect == 'latency'").iloc[0]
    assert row["contrast"] == "control vs patient"
    assert row["estimate"] == pytest.approx(-0.02, abs=0.003)


def test_an_order_that_is_not_followed_is_pointed_out():
    groups = pd.Categorical(TABLE["group"], ["patient", "control"], ordered=True)
    with pytest.warns(RuntimeWarning, match="reference is 'control'.*levels="):
        assert read("group", group=groups).variables["group"].levels == ["control", "patient"]
    with pytest.warns(RuntimeWarning, match="reference is 'control'"):
        assert Design(NAMES, groups, None, None).levels == ["control", "patient"]
    assert not read("C(group, Treatment('patient'))", group=groups).cautions


@pytest.mark.parametrize("code", [999, -99, 99, -1, 888, -9999, 450])
def test_a_code_for_missing_is_pointed_out(code):
    ages = np.where(np.arange(12) % 7 == 3, code, AGES)
    with pytest.warns(RuntimeWarning, match=f"'age' is {code} for '3', '10'"):
        assert read("scale(age)", age=ages).cautions
    with pytest.warns(RuntimeWarning, match=f"'age' is {code} for '3', '10'"):
        assert Design(NAMES, TABLE["group"], None, {"age": ages}).cautions


@pytest.mark.parametrize("values", [AGES + 31, [-1, 0, 1] * 4, [*range(10), 3, 9], AGES - 32])
def test_numbers_that_only_look_like_codes_pass(values):
    assert not read("age", age=values).cautions


def test_slips_of_spelling_make_no_group_but_genotypes_stay_apart():
    groups = TABLE["group"].tolist()
    groups[0], groups[8] = "Control", "patient "
    with pytest.warns(RuntimeWarning, match="differ only in case or spaces, and are all taken"):
        assert Design(NAMES, groups, None, None).levels == ["control", "patient"]
        assert read("group", group=groups).variables["group"].levels == ["control", "patient"]
    with pytest.warns(RuntimeWarning, match="are kept apart"):
        assert Design(NAMES, ["AA", "Aa", "aa"] * 4, None, None).levels == ["AA", "Aa", "aa"]
        assert Design(NAMES, ["word", "WORD"] * 6, None, None).levels == ["word", "WORD"]
    assert one_spelling(["AA", "Aa", "m", "M", "M"]) == ["AA", "Aa", "M", "M", "M"]
    with pytest.warns(RuntimeWarning, match="missing for '2', '5'"):
        Design(NAMES, ["a", "b", "n/a"] * 4, None, None)


@pytest.mark.parametrize("column", ["participant_id", "Subject ID", "subj"])
def test_repeated_ids_need_subject(column):
    ids = {column: np.repeat([*"abcdef"], 2)}
    with pytest.warns(RuntimeWarning, match=f"subject='{column}'"):
        assert read("group", **ids).cautions
    assert not read("group", column, **ids).cautions
    with pytest.warns(RuntimeWarning, match="more than one group"):
        read("group", column, **{column: [*"abcdef"] * 2})


def test_the_result_keeps_the_cautions_about_its_table():
    table, quick = TABLE.assign(age=[999, *AGES[1:]]), {"n_permutations": 99, "windows": None}
    people = erps(12)
    with pytest.warns(RuntimeWarning, match="999"):
        fit = mne_sta.fit_model(people, table, "group + age", None, **quick)
        found = mne_sta.compare_groups(
            people, table["group"], None, covariates=table[["age"]], tstep=0.2, **quick
        )
    assert "999" in str(fit) and "999" in str(found)
