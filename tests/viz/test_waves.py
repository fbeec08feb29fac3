import copy

import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd
import pytest
from helpers import eeg_info, make_stc
from numpy.testing import assert_allclose

import mne_sta
from mne_sta.viz.canvas import Canvas

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
TIMES = np.arange(-6, 30) / 100
WINDOWS = {"$N_1^$": (0.04, 0.16), "late": (0.17, 0.28)}
QUICK = {"windows": WINDOWS, "n_permutations": 199, "rng": 0}


def responses(lags, n_rows=32, seed=0, height=1.0):
    rng = np.random.default_rng(seed)
    maps = rng.normal(size=(n_rows, 2))
    maps -= maps.mean(axis=0)
    courses = [np.exp(-(((TIMES - [[0.1 + lag], [0.22]]) / 0.02) ** 2) / 2) for lag in lags]
    data = height * maps @ courses + rng.normal(0, 0.05, (len(lags), n_rows, len(TIMES)))
    return data - data.mean(axis=1, keepdims=True)


def evokeds(lags, info=None, unit=1e-6, **kwargs):
    info = info or eeg_info()
    data = responses(lags, len(info.ch_names), **kwargs)
    return [mne.EvokedArray(unit * one, info, TIMES[0]) for one in data]


def one_factor(estimates, groups, metric):
    return mne_sta.fit_model(estimates, {"group": groups}, "group", metric, **QUICK)["group"]


def points(ax):
    return np.vstack([c.get_offsets() for c in ax.collections if hasattr(c, "get_sizes")])


def texts(fig):
    fig.canvas.draw()
    return [text.get_text() for text in fig.findobj(plt.Text)]


@pytest.fixture
def drawn(monkeypatch):
    """A list that gains the values of each map that is drawn."""
    maps, draw = [], Canvas.draw

    def keeping(self, ax, index, *args):
        maps.append(self.data[:, index])
        draw(self, ax, index, *args)

    monkeypatch.setattr(Canvas, "draw", keeping)
    return maps


@pytest.fixture(scope="module")
def fit():
    table = pd.DataFrame(
        {"id": p, "group": "ab"[p % 2], "task": task, "age": 20.0 + 3 * p}
        for p in range(16)
        for task in ("easy", "hard")
    )
    lags = 0.02 * ((table["group"] == "b") & (table["task"] == "hard")) + 3e-4 * (table["age"] - 50)
    formula = "group * task + group * age"
    return mne_sta.fit_model(evokeds(lags), table, formula, eeg_info(), subject="id", **QUICK)


def test_time_courses_are_in_microvolts_over_windows_and_periods():
    study = evokeds([0] * 8 + [0.02] * 8)
    term = one_factor(study, ["a"] * 8 + ["b"] * 8, eeg_info())
    (ax,) = term.plot_time_courses().axes
    mean = np.mean([evoked.get_data(units="uV") for evoked in study[8:]], axis=0)
    assert_allclose(ax.lines[1].get_xydata().T, [1000 * TIMES, mean.std(axis=0)], 1e-4, 1e-6)
    assert ax.get_ylabel().endswith("(µV)")
    shaded = [p.get_patch_transform().transform(p.get_path().vertices)[:, 0] for p in ax.patches]
    assert_allclose([[x.min(), x.max()] for x in shaded], [[40, 160], [170, 280]])
    bars = np.array(ax.collections[-1].get_segments())[:, :, 0]
    assert_allclose(bars, 1000 * term.periods[["tmin", "tmax"]] + [-5, 5])


def test_an_interaction_joins_the_means_of_each_group(fit):
    term = fit["group:task"]
    ax = term.plot().axes[0]
    scores = term.scores.query("window == '$N_1^$'")
    means = 1000 * scores.groupby("group")["latency"].mean()
    lines = [line.get_ydata() for line in ax.lines if line.get_linewidth() == 2]
    assert_allclose(np.ravel(lines), means[["a, easy", "a, hard", "b, easy", "b, hard"]])
    assert np.diff(lines[1]) - np.diff(lines[0]) == pytest.approx(20, abs=3)


def test_a_slope_is_the_estimate_with_a_point_for_each_person(fit):
    ax = fit["age"].plot("$N_1^$").axes[0]
    row = fit["age"].components.query("window == '$N_1^$' and effect == 'latency'")
    assert_allclose(np.polyfit(*ax.lines[0].get_data(), 1)[0], 1000 * row["estimate"])
    assert_allclose(points(ax)[:, 0], 20 + 3 * np.arange(16))
    assert len(fit["group:age"].plot().axes[0].lines) == 2


def test_a_model_has_a_row_for_each_term_and_checks_its_arguments(fit):
    assert len(fit.plot().axes) == 3 * len(fit)
    axes = plt.subplots(1, 3)[1]
    assert fit["task"].plot(ax=axes) is axes[0].figure
    with pytest.raises(ValueError, match="'late'"):
        fit["task"].plot_wave("P3")
    with pytest.raises(ValueError, match="3 axes"):
        fit["task"].plot(ax=axes[0])


def test_a_late_person_lies_beyond_the_band_of_the_controls():
    *controls, person = evokeds([*np.linspace(-0.004, 0.004, 10), 0.02])
    case = mne_sta.compare_to_controls(person, controls, eeg_info(), windows=WINDOWS)
    ax = case.plot_wave().axes[-3]
    (band,) = ax.patches
    top = band.get_patch_transform().transform(band.get_path().vertices)[:, 1].max()
    assert points(ax)[:-1, 1].max() < top < points(ax)[-1, 1] == pytest.approx(20, abs=3)
    assert {"controls", "person"} <= set(texts(case.plot()))


def test_many_groups_with_long_and_odd_names():
    names = ["$x_$", "_b", *(f"{k} a very long name of a diagnosis " * 3 for k in range(7))]
    term = one_factor(evokeds(np.repeat(np.arange(9), 3) / 300), np.repeat(names, 3), eeg_info())
    assert {"$x_$", "_b", "$N_1^$"} <= set(texts(term.plot_time_courses()))
    shown = texts(term.plot_wave("$N_1^$"))
    assert any("6 of 36 shown" in text for text in shown) and "$x_$" in shown


def test_no_response_is_said_in_place_of_points():
    study = evokeds([0] * 10, height=0)
    found = mne_sta.compare_groups(study, ["a", "b"] * 5, eeg_info(), tstep=0.1, rng=0)
    assert found.scores["latency"].isna().all()
    assert texts(found.plot_wave()).count("No response\nabove the noise") == 3
    assert texts(found.plot(ax=plt.subplots(2, 3)[1])).count("no response") == 3


def test_negative_amplitudes_are_drawn(comparison):
    found = copy.deepcopy(comparison)
    found.subjects["amplitude"] = np.tile([-1.0, 1.0], 6)
    assert_allclose(points(found.plot().axes[1])[:, 1], found.subjects["amplitude"])


@pytest.mark.parametrize(("kind", "unit", "factor"), [("mag", "fT", 1e15), ("grad", "fT/cm", 1e13)])
def test_meg_is_in_its_own_units(kind, unit, factor, drawn):
    info = mne.channels.read_meg_canonical_info("neuromag")
    info = mne.pick_info(info, mne.pick_types(info, meg=kind))
    meg = mne.create_info(info.ch_names, 100.0, kind)
    for own, known in zip(meg["chs"], info["chs"], strict=True):
        own.update(loc=known["loc"], coil_type=known["coil_type"])
    term = one_factor(evokeds([0] * 6, meg, 1 / factor), ["a", "b"] * 3, meg)
    assert f"Mean ({unit})" in texts(term.plot_wave("late"))
    assert len(drawn[0]) == 102 and 0.5 < np.sqrt(np.mean(drawn[0] ** 2)) < 1.5


@pytest.mark.parametrize("kind", ["surface", "volume"])
def test_pooled_sources_keep_the_height_of_a_vertex(kind, ico2, sphere, drawn):
    src = ico2 if kind == "surface" else mne.setup_volume_source_space(pos=25.0, sphere=sphere)
    course = np.exp(-(((TIMES - 0.22) / 0.02) ** 2) / 2)
    data = [np.outer(np.full(sum(s["nuse"] for s in src), h), course) for h in [2.0, 5.0] * 3]
    stcs = [
        make_stc(one, tmin=TIMES[0])
        if kind == "surface"
        else mne.VolSourceEstimate(one, [src[0]["vertno"]], TIMES[0], 0.01)
        for one in data
    ]
    term = one_factor(stcs, ["a", "b"] * 3, mne_sta.compute_ground_metric(src, n_nodes=30))
    assert len(term.plot_wave("late").axes) == 3 and not drawn
    term.plot_wave("late", src)
    assert_allclose(drawn, np.outer([2, 5, 3], np.ones(len(data[0]))), rtol=0.1)
