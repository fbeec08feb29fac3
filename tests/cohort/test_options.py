import inspect

import numpy as np
import pytest
from helpers import random_stcs

from mne_sta import compute_dissimilarity, compute_sta, core
from mne_sta.cohort import options


def test_automatic_options_are_resolved_as_documented(metric):
    stcs = random_stcs(3)
    p = compute_dissimilarity(stcs, metric, gamma="auto", tol=1e-7).params
    assert p["scale"] == pytest.approx(np.mean([stc.data.sum(axis=0) for stc in stcs]))
    assert p["gamma"] == pytest.approx(
        metric.cost[np.isfinite(metric.cost)].max() / (2 * np.log(2))
    )
    frames = [stc.data.T / p["scale"] for stc in stcs]
    own = [
        core.sinkhorn_divergence(x, x, metric.cost, epsilon=10 / 162, gamma=p["gamma"], tol=1e-7)
        for x in frames
    ]
    assert p["beta"] == pytest.approx(np.sum(own) / (3 * 5 * 4))


def test_options_are_the_same_for_editors_help_and_docs():
    assert tuple(options.OptionTypes.__annotations__) == options.NAMES
    assert inspect.signature(compute_sta).parameters["gamma"].default == 1.0
    entries = [line.split(" : ")[0] for line in inspect.getdoc(compute_sta).splitlines()]
    assert set(options.NAMES) <= {name for entry in entries for name in entry.split(", ")}
    with pytest.raises(TypeError, match="Did you mean 'gamma'"):
        compute_sta(None, None, None, gama=1)
