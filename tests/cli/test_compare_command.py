import shutil

import mne
import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import eeg_info, random_stcs
from numpy.testing import assert_allclose

import mne_sta
from mne_sta.cli import main

pytestmark = pytest.mark.filterwarnings("ignore:The (lag between|groups differ)")
ROWS = [
    ["participant_id", "group", "file", "age"],
    ["007", "témoin", "stc/007-lh.stc", "20.5"],
    ["008", "témoin", "stc/008-lh.stc", "41"],
    ["009", "patient", "stc/009-lh.stc", "33.25"],
    ["010", "témoin", "stc/010-lh.stc", "58"],
    ["011", "patient", "stc/011-lh.stc", "62"],
    ["012", "patient", "stc/012-lh.stc", "27"],
]


def text(rows=ROWS, delimiter="\t", end="\n"):
    return "".join(delimiter.join(row) + end for row in rows)


@pytest.fixture
def study(tmp_path):
    (tmp_path / "stc").mkdir()
    for row, stc in zip(ROWS[1:], random_stcs(6), strict=True):
        stc.save(tmp_path / "stc" / row[0])
    return tmp_path


@pytest.fixture
def run(study, capsys):
    def run(content, *flags, src=("--src", "fsaverage")):
        if content is not None:
            (study / "table").write_bytes(
                content if isinstance(content, bytes) else content.encode()
            )
        status = main(["compare", str(study / "table"), *src, *map(str, flags)])
        return status, *capsys.readouterr()

    return run


@pytest.mark.parametrize(
    "content",
    [
        text(delimiter=",", end="\r\n").encode("utf-8-sig"),
        text().encode("utf-16"),
        text().encode("utf-16-be"),
        text(delimiter=";").replace("20.5", "20,5").replace("33.25", "33,25").encode("cp1252"),
        "Our cohort, 2026\n\n" + text(delimiter=" , ", end="\n,,,\n"),
        text(end="\r").replace("participant_id\tgroup", "Participant ID\tGROUP").replace("/", "\\"),
        text().replace("010\ttémoin", "010\tTE\u0301MOIN\u00a0"),
        None,
    ],
)
def test_a_table_however_saved_gives_the_same_cohort(study, run, content):
    if content is None:
        book = openpyxl.Workbook()
        book.active.append(["Notes"])
        sheet = book.create_sheet()
        for row in [["Title"], ROWS[0], *([int(r[0]), r[1], r[2], float(r[3])] for r in ROWS[1:])]:
            sheet.append(row)
            sheet.cell(sheet.max_row, 1).number_format = "000"
        book.save(study / "table")
    status, out, err = run(content, "--dry-run", "--covariates", "age")
    assert status == 0 and "Expected time" in err
    assert out.splitlines() == [
        f"{r[0]}\t{r[1]}\t{study / r[2]}\tage={float(r[3])}" for r in ROWS[1:]
    ]


def test_a_guessed_code_page_is_announced(run):
    status, _, err = run(text().replace("témoin", "норма").encode("cp1251"), "--dry-run")
    assert status == 0 and "read as Windows-1252. If 'íîðìà' looks wrong" in err


def test_pattern_root_and_reference(study, run):
    flags = (
        "--dry-run",
        "--root",
        study / "stc",
        "--pattern",
        "{participant_id}-rh.stc",
        "--reference",
        "Patient",
    )
    out = run(text(row[:2] for row in ROWS), *flags)[1]
    assert out.splitlines()[0] == f"009\tpatient\t{study / 'stc' / '009-rh.stc'}"


def test_all_problems_are_listed_by_row_before_any_solving(study, run, solved):
    (study / "stc" / "009-rh.stc").write_bytes((study / "stc" / "009-rh.stc").read_bytes()[:900])
    random_stcs(1, n_vertices=1284, n_left=642)[0].save(study / "stc" / "010", overwrite=True)
    (study / "stc" / "012-lh.stc").write_text("a letter, not an estimate")
    content = (
        text()
        .replace("008\ttémoin", "007\tn/a")
        .replace("stc/011", "gone")
        .replace("\t58", "\t58 y")
    )
    status, out, err = run(content, "--out", study / "out", "--covariates", "age")
    expected = [
        "3: group is missing",
        "3: participant_id '007' is a duplicate of row 2",
        "4: Estimate '009' cannot be read",
        "5: age is '58 y'",
        "5: Estimate '010' has 960 vertices",
        "6: Estimate '011' has no file",
        "7: Estimate '012' cannot be read",
    ]
    assert status == 1 and all(f"row {problem}" in err for problem in expected), err
    assert not solved and not out and not (study / "out").exists()


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        (b"x" * 5_000_001, [], "limit is 5 MB"),
        (text(ROWS + ROWS[1:] * 3400), [], "20,000 rows"),
        (b"", [], "It is empty"),
        (b"PK\x03\x04 and no more", [], "damaged"),
        (text(), ["--group", "diagnosis"], "no columns named 'diagnosis'"),
        (
            text().replace("20.5", "1,234").replace("33.25", "3"),
            ["--covariates", "age"],
            "not clearly one number",
        ),
        (text(), ["--beta", "-1"], "beta must be"),
        (text(), ["--strata", "group"], "strata allow no permutation"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_bad_tables_and_flags(run, content, flags, message):
    status, _, err = run(content, "--dry-run", *flags)
    assert status == 1 and message in err


@pytest.mark.filterwarnings("ignore:OpenGL is not")
def test_results_are_written_and_names_stay_text(study, run, metric):
    attack = "<script>console.error(1)</script>$x_$"
    content = text().replace("témoin", attack).replace("007\t", "=1+1\t")
    assert run(content, "--out", study / "out", "--beta", "0.2", "--barycenters")[0] == 0
    d = mne_sta.read_dissimilarity(study / "out" / "dissimilarity.h5")
    assert_allclose(
        d.data, mne_sta.compute_dissimilarity(random_stcs(6), metric, beta=0.2).data, rtol=1e-3
    )
    matrix, subjects, effects = (
        pd.read_csv(study / "out" / f"{n}.tsv", sep="\t", index_col=0)
        for n in ("dissimilarity", "subjects", "effects")
    )
    assert_allclose(matrix, d.data)
    assert matrix.columns[0] == subjects.index[0] == "'=1+1" and d.names[0] == "=1+1"
    assert effects["unit"].to_dict() == {"latency": "s", "amplitude": "ratio", "topography": "m"}
    before = (study / "out" / "report.html").read_bytes()
    status, _, err = run(content, "--out", study / "out")
    assert (
        status == 1
        and "--overwrite" in err
        and (study / "out" / "report.html").read_bytes() == before
    )

    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("needs Chromium to load the report")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        page, errors = playwright.chromium.launch(executable_path=chromium).new_page(), []
        page.on("console", lambda message: message.type == "error" and errors.append(message.text))
        page.on("pageerror", lambda error: errors.append(error))
        page.route("http*://**", lambda route: route.abort())
        page.goto((study / "out" / "report.html").as_uri())
        widths = page.eval_on_selector_all(
            "figure img", "images => images.map(x => x.naturalWidth)"
        )
        assert len(widths) == 7 and min(widths) > 300
        assert not errors and attack in page.inner_text("body")


def test_evoked_files_need_no_source_space(study, run):
    rng = np.random.default_rng(0)
    for row in ROWS[1:]:
        evokeds = [
            mne.EvokedArray(1e-6 * rng.normal(size=(32, 6)), eeg_info(), comment=c) for c in "ab"
        ]
        mne.write_evokeds(
            study / f"{row[0]}-ave.fif", [evoked.set_eeg_reference() for evoked in evokeds]
        )
    flags = "--pattern", "{participant_id}-ave.fif", "--out", study / "out", "--ch-type", "eeg"
    assert "--condition" in run(text(), *flags, src=())[2]
    assert run(text(), *flags, "--condition", "b", src=())[0] == 0
    assert (study / "out" / "report.html").read_text("utf-8").count('class="figure-img') == 6


def test_a_person_may_have_a_row_for_each_condition(run):
    rows = [ROWS[0]] + [[f"p{k // 2}", "ab"[k % 2], *row[2:]] for k, row in enumerate(ROWS[1:])]
    assert "duplicate" in run(text(rows), "--dry-run")[2]
    assert run(text(rows), "--dry-run", "--strata", "participant_id")[1].count("stratum=p0") == 2


def test_demo_separates_the_groups(capsys):
    assert main(["demo", "--n-per-group", "4"]) == 0
    assert "nearest neighbours: 1.00" in capsys.readouterr().out


def test_categorical_numbers_stay_labels(run):
    # As labels, six ages tell the groups apart; as numbers they do not.
    assert "confounded" in run(text(), "--dry-run", "--categorical", "age")[2]


def test_no_matrix_gives_the_same_finding_and_leaves_no_earlier_matrix(run, study):
    out = study / "out"
    _, full, _ = run(text(), "--out", out)
    assert (out / "dissimilarity.tsv").exists()
    status, quick, _ = run(None, "--out", out, "--overwrite", "--no-matrix")
    assert status == 0 and quick == full
    assert not list(out.glob("dissimilarity*")) and (out / "effects.tsv").exists()
