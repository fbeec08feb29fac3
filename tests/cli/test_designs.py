"""A study of 8 controls and 8 patients, whose wave is 30 ms later for the odd sound only."""

import shlex

import mne
import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import eeg_info
from numpy.testing import assert_allclose

import mne_sta
from mne_sta.cli import main, outputs

SOUNDS = ["usual", "odd"]
PEOPLE = pd.DataFrame(
    {
        "participant_id": [f"{k:02}" for k in range(16)],
        "group": ["patient", "control"] * 8,
        "file": [f"{k:02}-ave.fif" for k in range(16)],
        "Âge (ans)": [20.5 + (7 * k) % 31 for k in range(16)],
        "mood score": [k % 5 for k in range(16)],
        "notes": "",
    }
)
LONG = PEOPLE.merge(pd.DataFrame({"sound": SOUNDS}), how="cross")
BY_FILE = LONG.assign(file=LONG["participant_id"] + "_" + LONG["sound"] + "-ave.fif")


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder, rng, info = tmp_path_factory.mktemp("study"), np.random.default_rng(0), eeg_info()
    field, times = rng.normal(size=(32, 1)), np.arange(30) / 100
    for name, group in zip(PEOPLE["participant_id"], PEOPLE["group"], strict=True):
        evokeds = []
        for sound in SOUNDS:
            peak = 0.14 + 0.03 * (group == "patient" and sound == "odd") + rng.normal(0, 0.002)
            data = field * np.exp(-(((times - peak) / 0.04) ** 2)) + rng.normal(0, 0.1, (32, 30))
            evokeds.append(mne.EvokedArray(1e-6 * (data - data.mean(axis=0)), info, nave=50))
            evokeds[-1].save(folder / f"{name}_{sound}-ave.fif")
            evokeds[-1].comment = sound
        mne.write_evokeds(folder / f"{name}-ave.fif", evokeds)
    return folder


@pytest.fixture
def run(files, tmp_path, capsys):
    def run(table, flags, *, status=0, **form):
        if table is not None:
            table.to_csv(tmp_path / "table", index=False, **{"sep": "\t"} | form)
        where = ["--root", str(files), "--out", str(tmp_path / "out"), "--n-permutations", "199"]
        found = main(["compare", str(tmp_path / "table"), *where, *shlex.split(flags)])
        out, err = capsys.readouterr()
        assert found == status, err
        return out + err

    return run


@pytest.fixture
def no_figures(monkeypatch):
    monkeypatch.setattr(outputs, "fill", lambda *args, **kwargs: None)


def read_tsv(folder, name):
    return pd.read_csv(folder / f"{name}.tsv", sep="\t", dtype={"participant_id": str})


@pytest.fixture(scope="module")
def scripted(files):
    table = LONG.sort_values("group", kind="stable")
    evokeds = [mne.read_evokeds(files / row.file, row.sound) for row in table.itertuples()]
    options = {"subject": "participant_id", "windows": {"N1": (0.08, 0.22)}, "n_permutations": 199}
    table = table.reset_index()
    return mne_sta.fit_model(evokeds, table, "group * sound", evokeds[0].info, **options)


@pytest.mark.parametrize(
    ("table", "flags"),
    [
        (PEOPLE, "--within sound"),
        (LONG, ""),
        (BY_FILE, ""),
        (
            PEOPLE,
            "--within sound --conditions usual odd --pattern {participant_id}_{sound}-ave.fif",
        ),
    ],
    ids=["row per person", "row per condition", "row per file", "pattern"],
)
def test_each_form_of_table_gives_the_model_of_a_script(
    run, tmp_path, scripted, no_figures, table, flags
):
    run(table, f"--formula 'group * sound' --reference control --windows N1=0.08,0.22 {flags}")
    found = read_tsv(tmp_path / "out", "components")
    assert found["contrast"].tolist() == scripted.components["contrast"].tolist()
    assert_allclose(found["estimate"], scripted.components["estimate"], rtol=1e-3, atol=1e-5)
    (row,) = found.query("term == 'group:sound' and window == 'N1' and named").itertuples()
    assert (row.effect, row.unit) == ("latency", "s") and abs(row.estimate - 0.03) < 0.005


def test_a_model_has_a_report_and_its_files_are_read_once(run, tmp_path, monkeypatch):
    read, paths = mne.read_evokeds, []
    monkeypatch.setattr(mne, "read_evokeds", lambda x, **more: paths.append(x) or read(x, **more))
    table = PEOPLE.replace("patient", "=1+1").rename(columns={"group": "@group"})
    run(table, "--formula '`@group` * condition' --reference control --windows none")
    out, fit = tmp_path / "out", mne_sta.read_model(tmp_path / "out" / "model.h5")
    assert len(paths) == fit.n_people == 16
    assert {path.name for path in out.iterdir() if path.is_file()} == set(outputs.FILES["model"])
    assert_allclose(read_tsv(out, "terms")["pvalue"], fit.pvalues)
    assert set(read_tsv(out, "scores")["participant_id"]) == set(PEOPLE["participant_id"])
    for path in out.glob("*.tsv"):
        cells = path.read_text("utf-8-sig").replace("\n", "\t").split("\t")
        assert not any(cell.startswith(("=", "@")) for cell in cells)
    assert "=1+1" in (out / "report.html").read_text("utf-8")


@pytest.mark.parametrize("form", [{}, {"sep": ";", "decimal": ","}, "workbook"])
def test_a_dry_run_says_how_each_column_was_understood(run, tmp_path, form):
    table = PEOPLE
    if form == "workbook":
        book = openpyxl.Workbook()
        for row in [list(PEOPLE), *PEOPLE.to_numpy().tolist(), ["Total", 16]]:
            book.active.append(row)
        book.save(tmp_path / "table")
        table, form = None, {}
    flags = "--conditions ODD usual --reference Group=control --dry-run"
    said = run(table, f"--formula 'group*condition + âge (ans) + C(Mood_Score)' {flags}", **form)
    for line in (
        "32 estimates of 16 people",
        "group: factor, between people, levels 'control', 'patient'; the reference is 'control'",
        "condition: factor, within people, levels 'ODD', 'usual'; the reference is 'ODD'",
        "âge (ans): number, between people, from 20.5 to 49.5",
        "C(Mood_Score): factor, between people",
    ):
        assert line in said
    assert not (tmp_path / "out").exists()


def test_people_may_lack_a_condition_and_have_another_column_of_ids(run, files, tmp_path):
    mne.read_evokeds(files / "00-ave.fif", "odd").save(tmp_path / "odd-ave.fif")
    table = PEOPLE.replace("00-ave.fif", str(tmp_path / "odd-ave.fif"))
    table = table.rename(columns={"participant_id": "Code"})
    said = run(table, "--formula group*condition --subject code --reference usual --dry-run")
    assert "31 estimates of 16 people" in said and "'usual' is not in the files of '00'" in said
    assert "the reference is 'usual'" in said


def test_runs_of_one_person_are_one_person(run):
    assert "32 estimates of 16 people" in run(BY_FILE, "--formula group --dry-run")
    reused = BY_FILE.query("sound == 'odd'").assign(participant_id=np.arange(16) // 2)
    assert "an id of their own" in run(reused, "--formula group --dry-run")


def test_a_slip_in_one_cell_is_one_problem(run):
    table = LONG.copy()
    table.loc[0, "group"] = "n/a"
    assert "1 problem:\n  row 2: group is" in run(table, "--formula group*sound", status=1)


def test_text_of_a_table_is_never_evaluated(run, tmp_path):
    code = f"open({str(tmp_path / 'ran')!r},'w')"
    table = LONG.replace("patient", f"{{{code}}}").assign(**{code: 1, f"`+{{{code}}}+`": 2})
    assert "I(`mood score` ** 2): number" in run(
        table, "--formula 'group*sound+I(mood score**2)' --dry-run"
    )
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("table", "flags", "message"),
    [
        (PEOPLE, "--formula group*sound", "pass its name as --within"),
        (LONG, "--formula grop*sound", "Did you mean 'group'"),
        (LONG, "--formula sound+notes", "row 2: notes is missing"),
        (LONG.assign(arm=LONG["group"]), "--formula sound+group+arm", "confounded"),
        (LONG.query("group == 'control' or sound == 'odd'"), "--formula group*sound", "empty cell"),
        (LONG, "--formula 'sound+(1|participant_id)'", "--subject"),
        (LONG, "--formula sound --strata group", "does not go with --formula"),
        (LONG, "--formula sound --reference control", "levels of sound are"),
        (LONG.replace("odd", "od"), "--formula sound", "0 are named 'od'"),
        (pd.concat([LONG, LONG[:1]]), "--formula sound", "same file as row 2"),
        (PEOPLE, "--formula condition --conditions usual rare", "No one has the condition 'rare'"),
        (PEOPLE, "--subject participant_id", "needs --formula"),
        (PEOPLE, "--condition odd --case 99", "the ids are"),
        (PEOPLE[:12], "--condition odd --case 00 --reference control", "too few controls"),
        (LONG, "--case 00", "--condition"),
        (PEOPLE, "--condition odd --windows N1=80,140", "milliseconds"),
        (LONG, "--formula sound --windows N1=0.2,0.1", "reversed"),
        (PEOPLE, "--condition odd --case 00 --windows N1=0.1,0.11", "too short"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
@pytest.mark.parametrize("mode", ["", "--dry-run"])
def test_errors_come_before_any_solving(run, tmp_path, solved, table, flags, message, mode):
    assert message in run(table, f"{flags} {mode}", status=1)
    assert not solved and not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("table", "flags"),
    [
        (BY_FILE, ""),
        (BY_FILE, "--strata participant_id"),
        (PEOPLE.replace("01-ave.fif", "00-ave.fif"), "--condition odd"),
        (LONG.assign(participant_id=range(32)), "--group sound"),
        (LONG.assign(participant_id=range(32)), "--formula sound"),
        (LONG.assign(participant_id=range(32), site=1), "--within sound --strata site"),
        (PEOPLE, "--group condition"),
        (PEOPLE, "--group condition --strata group"),
    ],
)
def test_repeated_rows_never_count_as_several_people(run, table, flags):
    said = run(table, flags, status=1)
    assert "--formula" in said and "fit_model" in said


def test_a_plain_comparison_takes_its_conditions_from_any_table(run):
    paired = "--strata participant_id --dry-run"
    assert run(PEOPLE, f"--group condition {paired}").count("stratum=07") == 2
    coded = LONG.assign(code=LONG["participant_id"], participant_id=range(32))
    assert run(coded, "--group sound --strata code --dry-run").count("stratum=07") == 2
    assert run(LONG, f"--group sound {paired}").count("stratum=07") == 2
    assert (
        run(BY_FILE.rename(columns={"sound": "condition"}), "--cond odd --dry-run").count("_odd-")
        == 16
    )
    renamed = BY_FILE.assign(subject=BY_FILE["participant_id"], participant_id=range(32))
    assert "--subject subject" in run(renamed, "--dry-run")


def test_one_participant_is_set_against_the_reference_group(run, files, tmp_path):
    run(PEOPLE.assign(nave=range(30, 46)), "--case 02 --reference control --condition odd")
    own, *controls = (
        mne.read_evokeds(files / x, "odd") for x in PEOPLE["file"][[2, *range(1, 16, 2)]]
    )
    expected = mne_sta.compare_to_controls(own, controls, own.info)
    out = tmp_path / "out"
    assert mne_sta.read_case(out / "case.h5").pvalue == pytest.approx(expected.pvalue, rel=1e-2)
    assert_allclose(
        read_tsv(out, "components")["percentile"], expected.components["percentile"], rtol=1e-2
    )
    assert read_tsv(out, "scores").iloc[-1][["participant_id", "nave"]].tolist() == ["02", 32]
    assert (out / "report.html").exists()
    said = run(PEOPLE.assign(nave=""), "--case 02 --condition odd --dry-run")
    assert said.count("\tcontrol\t") == 15 and "--reference" in said and "nave is not used" in said


def test_a_folder_holds_one_run_and_keeps_what_is_not_ours(run, tmp_path, no_figures):
    out = tmp_path / "out"
    out.mkdir()
    (out / "case.h5").write_text("my own")
    run(PEOPLE, "--condition odd --windows N1=0.08,0.22 --tstep 0.1")
    comparison = mne_sta.read_comparison(out / "comparison.h5")
    for name in "components", "periods", "scores":
        expected = getattr(comparison, name)
        assert len(expected)
        pd.testing.assert_frame_equal(
            pd.read_csv(out / f"{name}.tsv", sep="\t", dtype={"name": str})[expected.columns],
            expected.replace("", np.nan),
            check_dtype=False,
        )
    assert list(read_tsv(out, "subjects")) == ["participant_id", "group", "latency", "amplitude"]
    assert "--overwrite" in run(LONG, "--formula sound --windows none", status=1)
    run(LONG, "--formula sound --windows none --overwrite")
    left = {path.relative_to(out).as_posix() for path in out.rglob("*") if path.is_file()}
    assert left == {"case.h5", *outputs.FILES["model"], *read_tsv(out, "exports")["file"]}
