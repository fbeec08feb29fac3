import datetime

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mne_sta.cohort.covariates import typed_column

NAMES = [f"p{k}" for k in range(6)]
DAYS = np.array([3, 200, 41, 150, 90, 12])
DATES = pd.Timestamp("1970-01-01") + pd.to_timedelta(DAYS, "D")


@pytest.mark.parametrize(
    "values",
    [
        DAYS,
        pd.array(DAYS, "Int64"),
        pd.Series(DATES),
        DATES.tz_localize("UTC"),
        DATES.to_numpy("datetime64[ns]"),
        DATES.to_numpy("datetime64[D]"),
        DATES.to_period("D"),
        list(DATES.date),
        list(DATES.strftime("%Y-%m-%d")),
        DAYS.astype("timedelta64[D]").astype("timedelta64[ns]"),
        [datetime.timedelta(int(day)) for day in DAYS],
    ],
)
def test_dates_and_durations_are_days(values):
    assert_allclose(typed_column("when", values, NAMES), DAYS)


@pytest.mark.parametrize("last", ["47.5", " 47,5", 47.5])
def test_numbers_as_text_are_numbers(last):
    with pytest.warns(RuntimeWarning, match="'age' is text.*taken as numbers"):
        found = typed_column("age", ["41", "38", "41", "55", "38", last], NAMES)
    assert_allclose(found, [41, 38, 41, 55, 38, 47.5])


@pytest.mark.parametrize(
    "values",
    [
        list("fmffmm"),
        list("121122"),
        list("+-+--+"),
        ["01", "02", "03"] * 2,
        ["20-29", "30-39", "40-49"] * 2,
        ["1.5T", "3T", "7T"] * 2,
        [f"site {k}" for k in (1, 2, 3, 4, 1, 2)],
        pd.Categorical(DAYS),
    ],
)
def test_labels_stay_labels(values):
    assert typed_column("site", values, NAMES) == list(values)


@pytest.mark.parametrize(
    "values", [list("123123"), [f"{day} y" for day in DAYS], ["f", "m", "n/a"] * 2]
)
def test_labels_in_doubt_are_questioned(values):
    with pytest.warns(RuntimeWarning, match="'site'.*category"):
        assert typed_column("site", values, NAMES) == values


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (["41", "38", "n/a", "55", "41", "62"], "'n/a' for 'p2'"),
        ([41, 38, 29, 55, ">89", 62], "'>89' for 'p4'"),
        ([41, 38, 29, 55, np.inf, 62], "finite.*'p4'"),
        ([*DATES[:5], pd.NaT], "missing value for 'p5'"),
        ([*DATES[:5], 3], "all numbers, all dates"),
        (list(DATES.strftime("%d/%m/%Y")), "day and month"),
        ([f"1,{day:03}" for day in DAYS], "not clearly one number"),
    ],
)
def test_what_cannot_be_typed_is_refused(values, message):
    with pytest.raises(ValueError, match=f"'age'.*{message}"):
        typed_column("age", values, NAMES)
