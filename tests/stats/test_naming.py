"""Which significant rows are offered as the cause."""

import pandas as pd
import pytest

from mne_sta.stats.inference.explained import Parts
from mne_sta.stats.inference.naming import name_causes


@pytest.mark.parametrize(
    ("period", "rest", "is_named"),
    [
        ((0.3, 0.4), 0.3, False),  # a wave that is added on the rise
        ((0.3, 0.4), 0.0, True),  # the delay leaves nothing
        ((0.3, 0.6), 0.3, True),  # most of the wave differs
        ((0.36, 0.46), 0.3, True),  # nothing comes from outside
        ((0.2, 0.34), 0.0, False),  # the change is the neighbour's
    ],
)
def test_a_change_that_comes_over_an_edge_is_no_delay(period, rest, is_named):
    table = pd.DataFrame(
        [
            ("whole", 0.0, 0.8, "latency", 0.0, -0.001, 0.001, 0.0, 0.5, 1.0),
            ("420 ms", 0.32, 0.7, "latency", 0.003, 0.001, 0.005, 0.7, 0.001, 0.004),
        ],
        columns=[
            *("window", "tmin", "tmax", "effect", "estimate", "ci_low", "ci_high"),
            *("explained", "pvalue", "pvalue_corrected"),
        ],
    )
    parts = dict.fromkeys(table["window"], Parts(0.06, 0.0, 0.0, rest, 0.2, 0.28, 0.0))
    assert name_causes(table, parts, [[*period, 0.002]]) == [False, is_named]
