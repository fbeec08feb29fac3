import base64
import html
import io
import re
import shutil
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
from helpers import eeg_info, make_stc
from scipy.spatial import KDTree

import mne_sta
from mne_sta.report.brain import brain
from mne_sta.stats.results.findings import Anatomy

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
        ("groups", ["499 permutations of 20 people", "Westfall PH", "Chen SX"]),
        ("model", ["all 252 permutations of 10 people", "within each of 10 people"]),
        ("case", ["10 controls by Crawford and Howell", "Crawford JR, Howell"]),
    ],
)
def test_a_report_opens_with_the_finding_and_ends_with_its_methods(results, reports, kind, methods):
    first, second, *_, last = map(html.unescape, reports[kind].html)
    sentence = next(line for line in str(results[kind]).splitlines() if " later in " in line)
    assert sentence.strip() in first and "The finding in a figure" in second
    assert all(caution in first for caution in results[kind].cautions)
    for setting in *methods, "32 EEG channels", "at 100 Hz", "γ = 0.7", "(50 to 150 ms)":
        assert setting in last
    assert ("Westfall" in last) != ("Crawford" in last) and "Desikan" not in last
    tables = [part for part in reports[kind].html if "Explains" in part]
    rows = sum(part.count("<tr") - part.count("<thead") for part in tables)
    assert rows == len(results[kind].components)


@pytest.fixture(scope="module")
def page():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("needs Chromium to load the report")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        page = browser.new_page(offline=True, viewport={"width": 1280, "height": 1000})
        page.problems = []
        page.on("pageerror", lambda error: page.problems.append(error))
        page.on("request", lambda x: x.url.startswith("http") and page.problems.append(x.url))
        yield page


def test_reports_load_in_a_browser_and_names_stay_text(reports, page, tmp_path):
    for name, report in reports.items():
        report.save(tmp_path / f"{name}.html", open_browser=False)
        page.goto((tmp_path / f"{name}.html").as_uri())
        widths = page.eval_on_selector_all("figure img", "all => all.map(x => x.naturalWidth)")
        assert len(widths) >= 2 and min(widths) > 300 and not page.problems
        assert MARKUP in page.inner_text("body") and not page.query_selector("#own")
        assert "&lt;" not in page.inner_text("body")


def test_the_brain_turns_and_shows_a_region_on_its_own_side(page, ico2, metric, tmp_path):
    # The most lateral vertices on the right, which are stronger in the second group.
    name, rng = f"</script>{MARKUP}", np.random.default_rng(0)
    x = ico2[1]["rr"][:162, 0]
    label = mne.Label(np.sort(np.argsort(x)[-12:]), hemi="rh", name=name, subject="fsaverage")
    data = rng.gamma(4, 0.02, (12, 324, 12))
    heights = np.repeat([1, 2], 6)[:, None, None]
    data[:, 162 + label.vertices] += heights * np.exp(-(((np.arange(12) - 6) / 2) ** 2))
    table, options = {"group": ["a"] * 6 + ["b"] * 6}, {"n_permutations": 199, "tol": 0.1}
    with warnings.catch_warnings(action="ignore"):
        fit = mne_sta.fit_model(
            map(make_stc, data), table, "group", metric, regions=[label], rng=0, **options
        )
    report = mne.Report()
    report.add_html(brain([fit["group"]], Anatomy(ico2)), "The brain")
    report.save(tmp_path / "brain.html", open_browser=False)
    page.goto((tmp_path / "brain.html").as_uri())

    def pixels(channel):
        """Return x and y of the pixels in which this colour stands out, from the middle."""
        page.evaluate("new Promise(requestAnimationFrame)")
        url = page.eval_on_selector("canvas", "canvas => canvas.toDataURL()")
        image = plt.imread(io.BytesIO(base64.b64decode(url.partition(",")[2])))
        found = np.argwhere(image[..., channel] - image[..., 2 - channel] > 0.15)
        return (found - np.array(image.shape[:2]) / 2)[:, ::-1]

    blue, red = 2, 0
    page.click("button:text('Right')")
    assert len(pixels(blue)) > 3000 and not len(pixels(red))
    box = page.locator("canvas").bounding_box()
    middle = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    inside = pixels(blue)
    inside = inside[KDTree(inside).query_ball_point(inside, 15, return_length=True).argmax()]
    page.mouse.move(*(middle + inside * box["width"] / 1000))
    assert name in page.inner_text(".sta-under")
    page.click("button:text('Left')")
    assert not len(pixels(blue))
    page.click("button:text('Back')")
    assert pixels(blue)[:, 0].min() > 0
    # Half a turn, after which the right side is on the viewer's left.
    page.mouse.move(middle[0] - 180, middle[1])
    page.mouse.down()
    page.mouse.move(middle[0] + 180, middle[1])
    page.mouse.up()
    assert pixels(blue)[:, 0].max() < 0
    page.select_option(".sta-layer", index=1)
    page.click("button:text('Right')")
    assert len(pixels(red)) > 3000 and "difference" in page.inner_text(".sta-key:visible")
    assert not page.problems and not page.query_selector("#own")


def test_format_1_says_that_it_holds_no_components():
    stored = mne_sta.read_comparison(Path(__file__).parent / "stored" / "v1" / "comparison.h5")
    text = text_of(add(stored))
    assert "holds no components" in text and "Time courses" not in text
    assert f"{1000 * stored.effects.loc['latency', 'estimate']:+.1f} ms" in text


@pytest.mark.filterwarnings("ignore:OpenGL is not")
def test_sources_get_brains_and_barycenters(comparison, ico2):
    barycenters = {"control": comparison.group_mean("control")}
    text = text_of(add(comparison, ico2, barycenters=barycenters, section="Study"))
    assert "Maps around the peak" in text and "Each group" in text and "maps were focal" in text
    assert "fsaverage template" in text and "Lee DD" in text and "Desikan RS" in text
    assert "that of the source estimate" in text


def test_wrong_arguments_add_nothing(results):
    report = mne.Report()
    with pytest.raises(TypeError, match="fit_model"):
        mne_sta.add_to_report(report, results["groups"].dissimilarity)
    with pytest.raises(ValueError, match="barycenters"):
        mne_sta.add_to_report(report, results["case"], barycenters={"controls": None})
    assert not len(report)
