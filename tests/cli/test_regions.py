import shlex

import mne
import numpy as np
import pandas as pd
import pytest
from helpers import erps, make_stc
from numpy.testing import assert_allclose

import mne_sta
from mne_sta.cli import main, outputs
from mne_sta.cli.parser import parse_arguments
from mne_sta.cli.regions import parse_regions

SIDES = "--regions left=Fp1,AF3 right=Fp2,AF4 --windows early=0.05,0.15 --no-matrix --tol 0.1"
AGES = np.arange(12) * 7 % 12 * 5 + 20


@pytest.fixture
def run(tmp_path, capsys):
    def run(flags, estimates, status=0):
        ending = "-ave.fif" if isinstance(estimates[0], mne.Evoked) else "-stc.h5"
        table = pd.DataFrame({"participant_id": [f"p{k}" for k in range(12)], "age": AGES})
        table = table.assign(group=np.repeat(["a", "b"], 6), file=table["participant_id"] + ending)
        table.to_csv(tmp_path / "people.csv", index=False)
        for estimate, name in zip(estimates, table["file"], strict=True):
            estimate.save(tmp_path / name, overwrite=True)
        where = [str(tmp_path / "people.csv"), "--out", str(tmp_path / "out")]
        found = main(["compare", *where, "--n-permutations", "199", *shlex.split(flags)])
        out, err = capsys.readouterr()
        assert found == status, err
        return out + err

    return run


@pytest.fixture(autouse=True)
def short_report(monkeypatch):
    def fill(page, result, *args):
        term = result["group"] if isinstance(result, mne_sta.ModelFit) else result
        page.add_figure(term.plot_time_courses(show=False), "Time courses", "")

    monkeypatch.setattr(outputs, "fill", fill)


@pytest.fixture(scope="module")
def evokeds():
    return erps(6, sfreq=100.0) + erps(6, lag=(0.02, 0), seed=1, sfreq=100.0)


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("", "auto"),
        ("None", None),
        ("aparc lh.V1.label", ["aparc", "lh.V1.label"]),
        ("l=P7, P3 r=P8;P4", [{"l": ["P7", "P3"]}, {"r": ["P8", "P4"]}]),
        ("l=MEG 0111,MEG 0121", [{"l": ["MEG 0111", "MEG 0121"]}]),
        (
            "V1=lh.a.label, rh.a.label lh.b.label",
            [{"V1": ["lh.a.label", "rh.a.label"]}, "lh.b.label"],
        ),
    ],
)
def test_regions_are_read_as_typed(typed, meant):
    assert parse_regions(typed.split()) == meant


def test_older_abbreviations_keep_their_meaning():
    for flag in "--su", "--sub", "--subjec", "--subject":
        args = parse_arguments(["compare", "t", flag, "id", "--re", "a", "--f", "group"])
        assert (args.subject, args.reference, args.formula) == ("id", ["a"], "group")


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("--regions mine=Cz,Zz", "'Zz'"),
        ("--regions mine=Cz mine=Pz", "Several regions"),
        ("--regions mine=", "cannot be read"),
        ("--regions auto aparc", "alone"),
        ("--subjects-dir nowhere", "no folder"),
    ],
)
def test_a_dry_run_finds_wrong_regions(run, evokeds, flags, said):
    assert said in run(f"{flags} --dry-run", evokeds, status=1)


def test_figures_maps_and_regions_are_written_beside_the_users_own(run, evokeds, tmp_path):
    out, mine = tmp_path / "out", tmp_path / "out" / "figures" / "time-courses.svg"
    mine.parent.mkdir(parents=True)
    mine.write_text("my own")
    assert "Region left: in left (Fp1, AF3)" in run(f"{SIDES} --dry-run", evokeds)
    run(SIDES, evokeds)
    found = mne_sta.read_comparison(out / "comparison.h5")
    sides = pd.read_csv(out / "hemispheres.tsv", sep="\t")
    assert len(sides) and np.allclose(sides["estimate"], found.hemispheres["estimate"])
    figure = (out / "figures" / "time-courses_2.svg").read_text("utf-8")
    assert ">Time (ms)<" in figure and "(µV)<" in figure
    left = mne.read_evokeds(out / "regions" / "weights-ave.fif", "left")
    assert np.array(left.ch_names)[left.data[:, 0] > 0].tolist() == ["Fp1", "AF3"]
    a, b, change = mne.read_evokeds(out / "maps" / "early-ave.fif")
    assert (change.comment, change.times[0]) == ("b vs a", pytest.approx(0.1))
    assert_allclose(change.data, b.data - a.data, atol=1e-11)
    assert np.corrcoef(a.data[:, 0], evokeds[0].get_data(tmin=0.1)[:, 0])[0, 1] > 0.9

    run("--regions none --windows none --no-matrix --figures pdf --overwrite", evokeds)
    listed = set(pd.read_csv(out / "exports.tsv", sep="\t")["file"])
    assert {x.relative_to(out).as_posix() for x in out.glob("*/*") if x != mine} == listed
    assert (out / "figures" / "time-courses.pdf").read_bytes().startswith(b"%PDF")
    assert mine.read_text() == "my own"


def test_labels_go_in_and_come_out(run, tmp_path):
    label = mne.Label(np.arange(5, 15), hemi="rh")
    label.save(tmp_path / "mine-rh.label")
    data = np.random.default_rng(0).gamma(4, 0.02, (12, 324, 12))
    data[:, 162 + label.vertices] += np.exp(-(((np.arange(12) - 6) / 2) ** 2))
    flags = f"--src fsaverage --formula group --tol 0.1 --regions '{tmp_path / 'mine-rh.label'}'"
    run(flags, [make_stc(one) for one in data])
    out = tmp_path / "out"
    written = mne.read_label(out / "regions" / "mine-rh.label")
    assert written.vertices.tolist() == label.vertices.tolist() and written.pos[:, 0].min() > 0
    weights = mne.read_source_estimate(out / "regions" / "weights-mine-rh-stc.h5")
    assert np.flatnonzero(weights.rh_data).tolist() == label.vertices.tolist()
    mean = mne.read_source_estimate(next(out.glob("maps/*-a-stc.h5")))
    assert mean.in_label(label).data.mean() == pytest.approx(1, abs=0.15)


def test_a_single_case_takes_covariates(run, tmp_path):
    people = [erps(1, lag=(age / 2000, 0), seed=age, sfreq=100.0)[0] for age in AGES]
    run("--case p11 --covariates age --regions front=Fp1,Fp2", people)
    options = {"covariates": {"age": AGES}, "regions": {"front": ["Fp1", "Fp2"]}}
    expected = mne_sta.compare_to_controls(people[-1], people[:-1], people[0].info, **options)
    found = mne_sta.read_case(tmp_path / "out" / "case.h5")
    assert_allclose(found.components["pvalue"], expected.components["pvalue"], atol=1e-2)
    assert found.findings.method["covariates"] == ["age"]
