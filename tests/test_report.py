import html
import re
import shutil
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
from helpers import eeg_info

import mne_sta

MARKUP = "<b id='own'>$x_$ & \"é\""


def add(result, *args, **kwargs):
    report = mne.Report()
    mne_sta.add_to_report(report, result, *args, **kwargs)
    assert not plt.get_fignums()
    return report


def text_of(report):
    return html.unescape(re.sub(r"<[^>]*>", " ", " ".join(report.html)))


@pytest.fixture(scope="module")
def results():
    rng, times = np.random.default_rng(0), np.arange(20) / 100
    scalp = rng.normal(size=32)
    evokeds = []
    for peak in [0.09] * 10 + [0.11] * 10:
        data = np.outer(scalp, np.exp(-(((times - rng.normal(peak, 0.002)) / 0.02) ** 2)))
        data += rng.normal(0, 0.05, data.shape)
        evokeds.append(mne.EvokedArray(1e-6 * (data - data.mean(axis=0)), eeg_info()))
    groups = ["control"] * 10 + [MARKUP] * 10
    table = {"group": groups, "<i>task": ["a", "b"] * 10, "id": np.arange(20) // 2}
    windows = {MARKUP: (0.05, 0.15)}
    options = {"windows": windows, "n_permutations": 499, "rng": 0, "gamma": 0.7}
    with warnings.catch_warnings(action="ignore"):
        return {
            "groups": mne_sta.compare_groups(
                evokeds, groups, eeg_info(), tstep=0.05, nave=[90] * 10 + [20] * 10, **options
            ),
            "model": mne_sta.fit_model(
                evokeds, table, "group + `<i>task`", eeg_info(), subject="id", **options
            ),
            "case": mne_sta.compare_to_controls(
                evokeds[-1], evokeds[:10], eeg_info(), windows=windows, gamma=0.7
            ),
        }


@pytest.fixture(scope="module")
def reports(results):
    return {name: add(result) for name, result in results.items()}


@pytest.mark.parametrize(
    ("kind", "methods"),
    [
        ("groups", ["499 permutations of 20 people", "Only the sizes in mm and PERMANOVA rest"]),
        ("model", ["all 252 permutations of 10 people", "within each of 10 people"]),
        ("case", ["10 controls by Crawford and Howell", "Only the sizes in mm rest"]),
    ],
)
def test_a_report_opens_with_the_finding_and_ends_with_its_methods(results, reports, kind, methods):
    first, second, *_, last = map(html.unescape, reports[kind].html)
    sentence = next(line for line in str(results[kind]).splitlines() if " later in " in line)
    assert sentence.strip() in first and "Time courses" in second
    assert all(caution in first for caution in results[kind].cautions)
    for setting in *methods, "32 EEG channels", "at 100 Hz", "γ = 0.7", "(50 to 150 ms)":
        assert setting in last
    rows = sum(part.count("<tr") - 1 for part in reports[kind].html if "Explains" in part)
    assert rows == len(results[kind].components)


def test_reports_load_in_a_browser_and_names_stay_text(reports, tmp_path):
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("needs Chromium to load the report")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        page, errors = playwright.chromium.launch(executable_path=chromium).new_page(), []
        page.on("pageerror", lambda error: errors.append(error))
        page.route("http*://**", lambda route: route.abort())
        for name, report in reports.items():
            report.save(tmp_path / f"{name}.html", open_browser=False)
            page.goto((tmp_path / f"{name}.html").as_uri())
            widths = page.eval_on_selector_all("figure img", "all => all.map(x => x.naturalWidth)")
            assert len(widths) >= 2 and min(widths) > 300 and not errors
            assert MARKUP in page.inner_text("body") and not page.query_selector("#own")
            assert "&lt;" not in page.inner_text("body")


def test_format_1_says_that_it_holds_no_components():
    stored = mne_sta.read_comparison(Path(__file__).parent / "stored" / "v1" / "comparison.h5")
    text = text_of(add(stored))
    assert "holds no components" in text and "Time courses" not in text
    assert f"{1000 * stored.effects.loc['latency', 'estimate']:+.1f} ms" in text


@pytest.mark.filterwarnings("ignore:OpenGL is not")
def test_sources_get_brains_and_barycenters(comparison, ico2):
    barycenters = {"control": comparison.group_mean("control")}
    text = text_of(add(comparison, ico2, barycenters=barycenters, section="Study"))
    assert "Maps around the peak" in text and "Each group" in text and "maps are focal" in text


def test_wrong_arguments_add_nothing(results):
    report = mne.Report()
    with pytest.raises(TypeError, match="fit_model"):
        mne_sta.add_to_report(report, results["groups"].dissimilarity)
    with pytest.raises(ValueError, match="barycenters"):
        mne_sta.add_to_report(report, results["case"], barycenters={"controls": None})
    assert not len(report)
