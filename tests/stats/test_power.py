import mne
import numpy as np
import pytest
from helpers import erps, make_stc
from scipy import stats

import mne_sta
from mne_sta import estimate_power
from mne_sta.cohort.options import check_options
from mne_sta.components.responses import Responses
from mne_sta.stats.analysis import read_study
from mne_sta.stats.power.pilot import Change, _plant

TIMES = np.arange(-10, 40) / 100
INFO = mne.create_info(["A1-lh", "A1-rh"], 100.0, "misc")
N_PILOT, SPREAD = 24, 0.006


def courses(count, *, delay=0.0, seed=0, noise=0.02, lags=None):
    """Two labels with one wave, of which only the left responds."""
    rng = np.random.default_rng(seed)
    lags = rng.normal(0, SPREAD, count) if lags is None else lags
    waves = np.exp(-(((TIMES - 0.15 - delay - lags[:, None]) / 0.035) ** 2) / 2)
    data = noise * rng.normal(size=(count, 2, len(TIMES)))
    data[:, 0] += rng.lognormal(0, 0.2, (count, 1)) * waves
    return [mne.EvokedArray(one, INFO, TIMES[0]) for one in data]


def normal_scores(count, spread, seed=0):
    scores = stats.norm.ppf((np.arange(count) + 0.5) / count)
    return np.random.default_rng(seed).permutation(scores * spread / scores.std(ddof=1))


def t_test_power(shift, degrees, alpha):
    return stats.nct.sf(stats.t.isf(alpha / 2, degrees), degrees, shift)


@pytest.fixture(scope="module")
def pilot():
    return courses(N_PILOT, lags=normal_scores(N_PILOT, SPREAD))


@pytest.fixture(scope="module")
def plan(pilot):
    return estimate_power(pilot, INFO, delay=[0, 0.006], gain=0.8, n_people=[30, 10, 20], rng=0)


def test_table_has_a_row_for_each_size_and_group(plan):
    table = plan.table
    assert list(table) == ["effect", "size", "n_people", "power", "ci_low", "ci_high"]
    assert table["n_people"].tolist() == [10, 20, 30] * 3
    assert (table["ci_low"].le(table["power"]) & table["power"].le(table["ci_high"])).all()
    nothing, *changes = table["power"].to_numpy().reshape(3, 3)
    assert nothing == pytest.approx(0.05, abs=0.02)
    assert (np.diff(changes) > 0).all()


def test_power_lies_between_an_informed_t_test_and_bonferroni(plan):
    for row in plan.table.query("size == 0.006").itertuples():
        shift, degrees = np.sqrt(row.n_people / 2), 2 * row.n_people - 2
        low, high = (t_test_power(shift, degrees, alpha) for alpha in (0.002, 0.03))
        assert low < row.power < high


def test_prediction_is_the_share_of_new_studies_that_find_the_delay(plan):
    table, found = {"group": ["a"] * 20 + ["b"] * 20}, []
    for seed in range(1, 31):
        study = courses(20, seed=seed) + courses(20, delay=0.006, seed=100 + seed)
        fit = mne_sta.fit_model(study, table, "group", INFO, n_permutations=199, rng=0)
        found.append(fit["group"].pvalue <= 0.05)
    predicted = plan.table.query("size == 0.006 and n_people == 20")["power"].item()
    assert stats.binomtest(sum(found), len(found), predicted).pvalue > 0.02


def test_sentence_gives_the_count_at_which_the_power_is_reached(plan, pilot):
    count = int(plan.needed["n_people"][1])
    assert f"\n{count} people a group give 80% power for a 6 ms delay of the whole" in str(plan)
    again = estimate_power(pilot, INFO, delay=0.006, n_people=count, rng=0)
    assert again.table["power"].item() == pytest.approx(0.8, abs=0.04)


def test_figure_has_a_band_for_each_change(plan):
    (ax,) = plan.plot(show=False).axes
    names = [text.get_text().partition(":")[0] for text in ax.get_legend().get_texts()]
    assert names == ["0 ms delay", "6 ms delay", "20% loss"]
    assert sum(one.get_alpha() == 0.15 for one in ax.collections) == 3


def test_paired_power_rests_on_the_spread_within_people_alone():
    own, drift = normal_scores(20, 0.01), normal_scores(20, 0.003, 1)
    # The second session is later in everyone, which is no part of the planned change.
    both = courses(20, lags=own) + courses(20, lags=own + drift, delay=0.005, seed=1)
    plan = estimate_power(
        both, INFO, delay=[0, 0.0025], n_people=20, paired=[*range(20)] * 2, rng=0
    )
    nothing, power = plan.table["power"]
    low, high = (t_test_power(2.5 / 3 * np.sqrt(20), 19, alpha) for alpha in (0.002, 0.03))
    assert nothing == pytest.approx(0.05, abs=0.02) and low < power < high
    assert "each recorded twice" in str(plan)


def test_change_is_confined_to_its_window():
    pilot, options = erps(12, sfreq=100.0), {"delay": 0.008, "n_people": 12, "rng": 0}
    options |= {"windows": {"N1": (0.06, 0.14)}, "regions": None, "tmax": 0.45}
    early, late = (
        estimate_power(pilot, pilot[0].info, window=window, **options)
        for window in ("N1", (0.27, 0.33))
    )
    assert early.target == "the wave at 100 ms (60 to 140 ms)"
    assert early.table["power"].item() > late.table["power"].item()


def test_gain_of_magnitudes_leaves_their_noise():
    data = np.random.default_rng(0).normal(size=(20, 324, len(TIMES)))
    data[:, :20, 25:30] += 30
    stcs = [make_stc(np.abs(one), tmin=TIMES[0]) for one in data]
    src = mne_sta.datasets.template_src("ico2")
    cohort = read_study(stcs, src, check_options({}), None, None)
    planted = _plant(Responses.of(cohort), 0, Change("gain", 0.5, (0.1, 0.3), None))
    assert planted[25:30, :20].mean() == pytest.approx(15, rel=0.02)
    assert (planted[20:40, 20:] ** 2).mean() == pytest.approx(1, rel=0.05)


@pytest.mark.parametrize(
    ("count", "options", "message"),
    [
        (7, {}, r"too small \(7 people\)"),
        (12, {"delay": None}, "Say what the study should find"),
        (12, {"delay": 10}, "Give delays in seconds"),
        (12, {"gain": -1}, "gain must be"),
        (12, {"n_people": [3]}, "at least 4"),
        (12, {"window": (80, 140)}, "window"),
        (12, {"window": "N1"}, "window must be"),
        (12, {"region": "MT"}, "no region 'MT'.*'A1-lh'"),
        (12, {"region": "A1-rh"}, "no response above its noise in A1-rh"),
        (12, {"window": (0.32, 0.39)}, "no response above its noise from 320"),
        (12, {"paired": [0, 0, 0, *range(1, 10)]}, "two recordings of each person"),
    ],
)
def test_what_cannot_be_planned_is_refused(pilot, count, options, message):
    with pytest.raises(ValueError, match=message):
        estimate_power(pilot[:count], INFO, **{"delay": 0.01, **options})


@pytest.mark.parametrize("options", [{"delay": 0.2}, {"gain": 0.1}, {"gain": 0.7, "n_people": 500}])
def test_sizes_beyond_the_pilot_are_warned_of(pilot, options):
    with pytest.warns(RuntimeWarning, match="cannot speak for"):
        plan = estimate_power(pilot[:12], INFO, **{"n_people": 10, **options}, rng=0)
    assert "cannot speak for" in str(plan)


def test_null_result_says_what_it_could_have_found(tmp_path):
    study = courses(40, lags=np.tile(normal_scores(20, SPREAD), 2))
    comparison = mne_sta.compare_groups(study, ["a"] * 20 + ["b"] * 20, INFO, rng=0)
    least = comparison.findings.method["detectable"]
    for size, spread in (least["delay"], SPREAD), (-np.log(1 - least["loss"]), 0.2):
        low, high = (t_test_power(size / spread * np.sqrt(10), 38, x) for x in (0.0005, 0.02))
        assert low < 0.8 < high
    comparison.save(tmp_path / "null-sta.h5")
    said = f"80% power to find a delay of {1000 * least['delay']:.1f} ms or a loss of"
    assert said in str(mne_sta.read_comparison(tmp_path / "null-sta.h5"))


def test_case_and_slope_say_it_too(pilot):
    (usual,) = courses(1, lags=np.zeros(1), seed=3)
    least = mne_sta.compare_to_controls(usual, pilot, INFO).findings.method["detectable"]
    assert 3 * SPREAD < least["delay"] < 5 * SPREAD
    years = np.arange(float(N_PILOT))
    ages = {"years": years, "months": 12 * years}
    fits = [mne_sta.fit_model(pilot, ages, name, INFO, rng=0)[name] for name in ages]
    yearly, monthly = (fit.method["detectable"] for fit in fits)
    assert yearly["delay"] == pytest.approx(12 * monthly["delay"], rel=0.01)
    assert 1 - yearly["loss"] == pytest.approx((1 - monthly["loss"]) ** 12, rel=0.01)
    assert "% for each unit of years." in str(fits[0])
