from pathlib import Path

import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
from helpers import eeg_info, erps
from numpy.testing import assert_allclose

import mne_sta
from mne_sta.stats.results.findings import Anatomy
from mne_sta.viz.cells import draw_interval
from mne_sta.viz.maps import node_canvas
from mne_sta.viz.rows import clearest
from mne_sta.viz.scores import draw_effect

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
FRONT = ["Fp1", "Fp2", "AF3", "AF4"]
QUICK = {"n_permutations": 199, "rng": 0, "tol": 0.1}
WINDOWS = {"early": (0.05, 0.15), "late": (0.2, 0.4)}
TIMES = np.arange(-10, 40) / 100


def with_marker(ax, marker):
    return np.array([line.get_ydata()[0] for line in ax.lines if line.get_marker() == marker])


def step_of_estimate(ax):
    """Return the diamond, and the dashed line that it is measured from."""
    (start,) = (line.get_ydata()[0] for line in ax.lines if line.get_linestyle() == "--")
    return with_marker(ax, "D")[0], start


@pytest.fixture(scope="module")
def study():
    # The second task adds a late wave, which is half as large in the second group.
    evokeds = []
    for seed, gain in enumerate([3, 2]):
        tasks = (erps(8, gain=(1, g), seed=seed, noise_seed=g, sfreq=100.0) for g in (1, gain))
        evokeds += [one for pair in zip(*tasks, strict=True) for one in pair]
    table = {"id": np.arange(32) // 2, "group": np.repeat(["a", "b"], 16), "task": ["x", "y"] * 16}
    options = QUICK | {"windows": WINDOWS, "regions": {"front": FRONT}, "subject": "id"}
    return evokeds, mne_sta.fit_model(evokeds, table, "group * task", eeg_info(), **options)


def test_a_region_shows_the_signed_mean_of_its_channels(study, tmp_path):
    evokeds, fit = study
    fit.save(tmp_path / "fit.h5")
    term = mne_sta.read_model(tmp_path / "fit.h5")["group:task"]
    means = np.array([one.get_data(FRONT, units="uV").mean(axis=0) for one in evokeds])
    (ax,) = term.plot_time_courses(region="front").axes
    assert_allclose(ax.lines[3].get_ydata(), means[17::2].mean(axis=0), atol=1e-4)
    assert ax.get_ylim()[0] < means.mean(axis=0).min() < 0
    (ax,) = term.plot_time_courses(region="front", difference=True).axes
    assert_allclose(ax.lines[1].get_ydata(), (means[17::2] - means[16::2]).mean(0), atol=1e-4)
    scalp, courses = term.plot_regions().axes
    (rings,) = (line for line in scalp.lines if line.get_marker() == "o")
    assert len(rings.get_ydata()) == 4 and min(rings.get_ydata()) > 0.06
    with pytest.raises(ValueError, match="'front'"):
        term.plot_regions(regions="back")
    with pytest.raises(ValueError, match="no difference waves"):
        fit["group"].plot_time_courses(difference=True)


@pytest.mark.parametrize(
    ("name", "window", "effect"),
    [
        ("task", "late", "amplitude"),
        ("group", "early, front", "latency"),
        ("group:task", "late", "amplitude"),
        ("group:task", "difference late", "amplitude"),
    ],
)
def test_the_averages_that_are_drawn_give_the_printed_estimate(study, name, window, effect):
    term, ax = study[1][name], plt.gca()
    draw_effect(ax, term, row := clearest(term, window, effect))
    diamond, start = step_of_estimate(ax)
    shown = diamond / start if effect == "amplitude" else (diamond - start) / 1000
    assert shown == pytest.approx(row.estimate)
    assert with_marker(ax, "_")[-1] == pytest.approx(diamond, rel=0.02)


def test_skewed_magnitudes_are_averaged_as_they_were_compared():
    rng, info = np.random.default_rng(0), mne.create_info(["a-lh", "a-rh"], 100.0, "misc")
    heights = np.append(rng.lognormal(0, 0.2, 20), 0.6 * rng.lognormal(0, 0.2, 20))
    heights[-1] = 2
    wave = np.exp(-(((TIMES - 0.15) / 0.04) ** 2))
    data = np.abs(heights[:, None, None] * wave + rng.normal(0, 0.02, (40, 2, 50)))
    evokeds, groups = [mne.EvokedArray(x, info, TIMES[0]) for x in data], np.repeat(["a", "b"], 20)
    found = mne_sta.compare_groups(evokeds, groups, info, **QUICK)
    (ax,) = (ax for ax in found.plot_finding().axes[:2] if "Amplitude" in ax.get_title())
    assert with_marker(ax, "_")[1] == pytest.approx(step_of_estimate(ax)[0], rel=0.03)
    # Labels have no map.
    assert len(found.plot_regions().axes) == 2
    assert sum(ax.get_visible() for ax in found.plot().axes) == 4


def test_a_period_shows_each_persons_mean_amplitude():
    evokeds = erps(24, sfreq=100.0)
    for evoked in evokeds[12:]:
        evoked.data[:4, evoked.times > 0.43] += 1e-6
    table = {"group": np.repeat(["a", "b"], 12)}
    options = QUICK | {"regions": None, "windows": WINDOWS}
    term = mne_sta.fit_model(evokeds, table, "group", eeg_info(), **options)["group"]
    term.periods["named"] = term.periods["tmax"] > 0.45
    (period,) = term.periods.query("named").itertuples()
    (ax,) = (ax for ax in term.plot_finding().axes if ax.get_title().startswith("Mean amp"))
    assert np.diff(with_marker(ax, "_")) == pytest.approx(1e6 * period.estimate)
    assert np.subtract(*step_of_estimate(ax)) == pytest.approx(1, abs=0.25)


def test_peak_times_are_those_of_each_groups_own_wave():
    evokeds = erps(10, gain=(2, 1), noise=0.1) + erps(10, lag=(0.025, 0), noise=0.1, seed=1)
    table = {"group": np.repeat(["a", "b"], 10)}
    options = QUICK | {"regions": None, "windows": {"early": (0.04, 0.19)}}
    scores = mne_sta.fit_model(evokeds, table, "group", eeg_info(), **options).scores
    peaks = scores.query("window == 'early'").groupby("group")["peak_time"].mean()
    assert_allclose(peaks, [0.1, 0.125], atol=0.004)


def test_an_unbounded_interval_ends_in_an_arrow():
    draw_interval(ax := plt.gca(), 0, 1.0, np.inf, (0, 5))
    assert_allclose(ax.lines[0].get_ydata(), [1, 5])
    assert with_marker(ax, "^").tolist() == [5] and not len(with_marker(ax, "v"))


@pytest.mark.parametrize(
    ("hemi", "x", "caption"), [(0, -0.06, "Left lateral"), (1, 0.005, "Right medial")]
)
def test_a_region_is_shown_from_the_side_that_it_faces(metric, ico2, hemi, x, caption):
    weights = np.zeros((2, 162))
    weights[hemi] = np.linalg.norm(ico2[hemi]["rr"][:162] - [x, -0.02, 0.02], axis=1) < 0.02
    canvas = node_canvas(metric.space, weights.reshape(1, -1), Anatomy(ico2))
    canvas.face(weights.ravel())
    assert [x.caption for x in canvas._panels((np.zeros(0, int), canvas.places[:0]))] == [caption]


def test_files_of_format_2_have_their_figures():
    folder = Path(__file__).parents[1] / "stored" / "v2"
    for result in (
        mne_sta.read_comparison(folder / "comparison.h5"),
        mne_sta.read_case(folder / "case.h5"),
        *mne_sta.read_model(folder / "model.h5").terms.values(),
    ):
        assert "p " in result.plot_finding().axes[-1].get_title()
        with pytest.raises(ValueError, match="no regions"):
            result.plot_regions()
