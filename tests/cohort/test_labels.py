import pandas as pd
import pytest

from mne_sta.cohort.labels import check_labels
from mne_sta.cohort.names import Names

VALUES, SHUFFLE = list("abcd"), [2, 0, 3, 1]
UNNAMED, NAMED = list("0123"), ["sub-08", "sub-09", "sub-10", "sub-11"]


@pytest.mark.parametrize(
    ("index", "names"),
    [
        (NAMED, NAMED),
        ([101, 102, 103, 104], ["101", "102", "103", "104"]),
        ([1.0, 2.0, 3.0, 4.0], list("1234")),
        ([7, 8, 9, 10], ["007", "008", "009", "010"]),
        (pd.MultiIndex.from_arrays([list("xxyy"), NAMED]), NAMED),
    ],
)
def test_an_index_of_names_is_followed(index, names):
    column = pd.Series(VALUES, index).iloc[SHUFFLE]
    assert check_labels("groups", column, names) == VALUES
    assert check_labels("groups", column, names[1:]) == VALUES[1:]


@pytest.mark.parametrize(
    ("index", "names"),
    [
        (range(4), NAMED),
        (range(4), list("4312")),
        ([0, 2, 9, 10], UNNAMED),
        ([0, 2, 9, 10], NAMED),
        ([0, 1, 0, 1], UNNAMED),
        (["s8", "s9", "s10", "s11"], UNNAMED),
        (NAMED[::-1], [f"{name}_task" for name in NAMED[::-1]]),
        ([11, 10, 9, 8], NAMED[::-1]),
    ],
)
def test_an_index_that_agrees_or_says_nothing_is_passed_over(index, names):
    assert check_labels("groups", pd.Series(VALUES, index), names) == VALUES


@pytest.mark.parametrize(
    ("index", "names"),
    [
        (SHUFFLE, UNNAMED),
        (SHUFFLE, NAMED),
        (range(4), list("2031")),
        (NAMED[::-1], UNNAMED),
        ([8, 9, 10, 11], NAMED[::-1]),
        (NAMED, [f"{name}_task" for name in NAMED[::-1]]),
        ([*NAMED[:3], "sub-1l"], NAMED),
    ],
)
def test_an_index_in_doubt_is_questioned(index, names):
    with pytest.warns(RuntimeWarning, match="strata is matched .* by position") as caught:
        assert check_labels("strata", pd.Series(VALUES, index), names) == VALUES
    assert caught[0].filename == __file__


def test_a_shuffled_index_with_a_misspelt_name_is_refused():
    with pytest.raises(ValueError, match="only in part.*'sub-09'"):
        check_labels("groups", pd.Series(VALUES, ["sub-10", "sub-9", "sub-08", "sub-11"]), NAMED)


def test_columns_of_one_sorted_table_need_no_warning():
    table = pd.DataFrame({"id": NAMED, "group": VALUES}).iloc[SHUFFLE]
    names = Names(table["id"])
    names += table["id"]
    assert check_labels("groups", table["group"], names) == list("cadb")
    with pytest.warns(RuntimeWarning, match="by position"):
        check_labels("groups", table["group"].sort_index(), names)
