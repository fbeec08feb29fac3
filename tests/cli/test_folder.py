import shutil

import mne
import numpy as np
import pytest
from helpers import erps, random_stcs

from mne_sta.cli import main

IDS = [f"sub-{k}" for k in (1, 2, 3, 4, 5, 10)]
PIPELINE = "derivatives/mne-bids-pipeline"


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """A study as MNE-BIDS-Pipeline leaves it, with two conditions and two contrasts."""
    root = tmp_path_factory.mktemp("bids")
    rows = [f"{name}\t{'ab'[k % 2]}\n" for k, name in enumerate(IDS)]
    (root / "participants.tsv").write_text(
        "".join(["participant_id\tgroup\n", *rows, "sub-emptyroom\tn/a\n"])
    )
    stcs = iter(random_stcs(60))
    for k, (name, evoked) in enumerate(zip([*IDS, "sub-average"], erps(7), strict=True)):
        (folder := root / PIPELINE / name / "eeg").mkdir(parents=True)
        stem, codes = f"{folder}/{name}_task-x", [1] * (2 + k) + [2] * 3 + [3] * 4
        events = np.c_[np.arange(len(codes)), np.zeros_like(codes), codes]
        event_id = {"tone/left": 1, "tone/right": 2, "bright_flash": 3}
        epochs = mne.EpochsArray([evoked.data] * len(codes), evoked.info, events, -0.1, event_id)
        epochs.save(f"{stem}_epo.fif")
        epochs.save(f"{stem}_proc-clean_epo.fif")
        own = [epochs[condition].average() for condition in ("tone", "bright_flash")]
        sides = [epochs[side].average() for side in ("left", "right")]
        own += [mne.combine_evoked(own, [1, -1]), mne.combine_evoked(sides, [0.5, 0.5])]
        mne.write_evokeds(f"{stem}_ave.fif", own, verbose="error")
        for condition in "tone", "brightflash", "tonebrightflash", "both":
            for ending in "hemi", "morph2fsaverage+hemi":
                next(stcs).save(f"{stem}_{condition}+dSPM+{ending}.h5", ftype="h5")
    return root


@pytest.fixture
def study(original, tmp_path):
    return shutil.copytree(original, tmp_path / "study")


@pytest.fixture
def run(study, capsys):
    def run(*flags, folder=study):
        capsys.readouterr()
        status = main(["compare", str(folder), "--dry-run", *map(str, flags)])
        out, err = capsys.readouterr()
        return status, [line.split("\t") for line in out.splitlines() if "\t" in line], err

    return run


def copy_as(study, old, new):
    for path in list(study.rglob(f"*{old}*")):
        shutil.copy(path, path.with_name(path.name.replace(old, new)))


def test_sources_are_taken_with_their_trial_counts(run, study):
    status, rows, err = run("--condition", "tone")
    assert status == 0 and "sub-average" in err and "sub-emptyroom" in err
    assert [(row[0], row[-1]) for row in rows] == [(x, f"nave={5 + k}") for k, x in enumerate(IDS)]
    assert all(
        row[2].endswith(f"{row[0]}_task-x_tone+dSPM+morph2fsaverage+hemi.h5") for row in rows
    )
    assert run("--condition", "tone", folder=study / PIPELINE)[1] == rows
    assert run("--condition", "bright_flash")[1][0][-1] == "nave=4"


@pytest.mark.parametrize(
    ("use", "second"), [("sources", "brightflash"), ("averages", "bright_flash")]
)
def test_stored_contrasts_are_no_conditions(run, use, second):
    status, _, err = run("--use", use)
    assert status == 1 and f"conditions 'tone', '{second}'. Choose one, as in --condition" in err
    status, rows, err = run("--use", use, "--formula", "group * condition")
    assert status == 0 and "Passing over the stored contrasts" in err
    assert [row[0] for row in rows] == [f"{x} {one}" for x in IDS for one in ("tone", second)]


def test_without_morphed_sources_the_sensors_are_taken(run, study):
    assert run("--use", "epochs", "--condition", "tone")[1][0][2].endswith("proc-clean_epo.fif")
    for path in list(study.rglob("*morph2*")):
        path.unlink()
    status, rows, err = run("--condition", "tone")
    assert status == 0 and "not morphed" in err and rows[0][2].endswith("sub-1_task-x_ave.fif")


def test_every_open_choice_is_listed_with_its_flag(run, study):
    copy_as(study, "task-x", "task-y")
    copy_as(study, "dSPM", "eLORETA")
    copy_as(study, "_task", "_ses-post_task")
    for path in list(study.rglob("sub-*[0-9]_task*")):
        path.rename(path.with_name(path.name.replace("_task", "_ses-pre_task")))
    status, _, err = run()
    assert status == 1 and all(x in err for x in ("--task x", "--session post", "--method dSPM"))
    flags = "--task", "y", "--method", "eloreta", "--condition", "tone"
    assert "sub-1_ses-pre_task-y_tone+eLORETA" in run(*flags, "--session", "pre")[1][0][2]
    rows = run(*flags, "--within", "session", "--formula", "group * session")[1]
    assert [row[0] for row in rows[:2]] == ["sub-1 post", "sub-1 pre"] and len(rows) == 12
    assert "Choose among 'x', 'y'" in run("--task", "z")[2]


def test_people_who_are_left_out_are_named(run, study):
    shutil.rmtree(study / PIPELINE / "sub-2")
    (study / "own.csv").write_text("participant_id,group\n01,a\nsub-2,b\nSUB-3,a\n4,b\n10,b\n")
    status, rows, err = run("--condition", "tone", "--table", study / "own.csv")
    assert status == 0 and [row[0] for row in rows] == ["01", "SUB-3", "4", "10"]
    assert "no row in the table: 'sub-5'" in err and "on fsaverage: 'sub-2'" in err


def test_a_star_finds_one_file_and_a_mistake_is_told_once(run, study):
    table = study / "participants.tsv"
    table.write_text(table.read_text().replace("sub-emptyroom\tn/a\n", ""))
    flags = "--condition", "tone", "--pattern"
    rows = run(*flags, "derivatives/**/{participant_id}*_ave.fif")[1]
    assert [row[2].rpartition("eeg")[2][1:] for row in rows] == [f"{x}_task-x_ave.fif" for x in IDS]
    for ending, cause in {"*_epo.fif": "2 files that match", "*.set": "no file"}.items():
        status, _, err = run(*flags, "derivatives/**/{participant_id}_" + ending)
        assert status == 1 and err.count(cause) == 1 and "Likewise in rows 3 to 7" in err
    next(study.rglob("sub-1_*_ave.fif")).unlink()
    assert "'sub-1' has no file" in run(*flags, "derivatives/**/{participant_id}*_ave.fif")[2]
