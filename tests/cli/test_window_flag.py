import shlex

import pytest

from mne_sta.cli.parser import parse_arguments
from mne_sta.cli.windows import parse_windows


def parse(typed):
    args = parse_arguments(["compare", "table", "--windows", *shlex.split(typed), "--dry-run"])
    return parse_windows(args.windows)


@pytest.mark.parametrize(
    "typed",
    [
        "N1=0.08,0.14 P3=0.3,0.6",
        "'N1=0.08,0.14 P3=0.3,0.6'",
        "N1=0.08,0.14 --windows P3=.3,.6",
        "N1=0.08,0.14,P3=0.3,0.6",
        "'N1 = (0.08, 0.14); P3 = [0.3, 0.6]'",
        "N1:0.08-0.14 P3:0.3–0.6",
        "N1=0.08:0.14 P3=0.3..0.6",
        "N1:0.08:0.14 P3=0.3 to 0.6 s",
        "N1 0.08 0.14 P3 0.3 0.6",
        "N1=80-140ms P3=300 ms, 600 ms",
        "N1=0,08-0,14 P3=0,3 0,6",
        """'{"N1": [0.08, 0.14], "P3": [3e-1, 0.6]}'""",
    ],
)
def test_windows_however_typed_are_the_same(typed):
    assert parse(typed) == {"N1": (0.08, 0.14), "P3": (0.3, 0.6)}


@pytest.mark.parametrize(
    ("typed", "expected"),
    [
        ("auto", "auto"),
        ("None", None),
        ("RP=-0.2,-0.1", {"RP": (-0.2, -0.1)}),
        ("RP=-0.2--0.1", {"RP": (-0.2, -0.1)}),
        ("RP=−0.2-0.1", {"RP": (-0.2, 0.1)}),
        ("RP -0.2,-0.1", {"RP": (-0.2, -0.1)}),
        ("-0.2,0 0.1,0.2", {"-200 to 0 ms": (-0.2, 0), "100 to 200 ms": (0.1, 0.2)}),
        ("'onde précoce=0,0.1' 170=0.1,1", {"onde précoce": (0, 0.1), "170": (0.1, 1)}),
        ("N1=0,1 0,2", {"N1": (0.1, 0.2)}),
    ],
)
def test_negative_times_and_any_names(typed, expected):
    assert parse(typed) == expected


@pytest.mark.parametrize(
    "typed",
    ["N1", "N1=0.1", "N1=0.1,0.2,0.3", "N1=a,b", "auto N1=0.1,0.2", "N1=0.1,0.2 N1=0.3,0.4", "''"],
)
def test_what_is_not_clearly_a_window_is_refused(typed):
    with pytest.raises(ValueError, match="--windows"):
        parse(typed)
