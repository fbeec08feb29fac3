import mne
import pandas as pd
import pytest
from helpers import erps

import mne_sta
from mne_sta.cli import main

SIZES = ["--delay", "0.008", "--n-people", "12", "--tmax", "0.2"]


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pilot")
    sessions = [erps(12, sfreq=100.0, noise_seed=seed) for seed in (0, 1)]
    lines = ["participant_id\tgroup\tfile"]
    for k, own in enumerate(zip(*sessions, strict=True)):
        own[0].comment, own[1].comment = "first", "second"
        mne.write_evokeds(folder / f"s{k}-ave.fif", list(own))
        lines.append(f"s{k}\t{'control' if k < 10 else 'patient'}\ts{k}-ave.fif")
    (folder / "pilot.tsv").write_text("\n".join(lines))
    return folder / "pilot.tsv"


def test_command_gives_what_a_script_does(table, tmp_path, capsys):
    words = ["power", str(table), *SIZES, "--condition", "first", "--reference", "control"]
    words += ["--window", "70,130ms", "--region", "O1,Oz", "O2", "--out", str(tmp_path)]
    words += ["--regions", "back=O1,Oz,O2"]
    assert main(words) == 0
    pilot = [mne.read_evokeds(table.parent / f"s{k}-ave.fif", "first") for k in range(10)]
    options = {"window": (0.07, 0.13), "region": ["O1", "Oz", "O2"], "tmax": 0.2, "rng": 0}
    options["regions"] = {"back": options["region"]}
    plan = mne_sta.estimate_power(pilot, None, delay=0.008, n_people=12, **options)
    assert str(plan) in capsys.readouterr().out
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "power.tsv", sep="\t"), plan.table)
    assert (tmp_path / "power.png").stat().st_size
    assert main(words) == 1 and "--overwrite" in capsys.readouterr().err


def test_paired_pilot_is_the_two_conditions_of_each_file(table, capsys):
    assert main(["power", str(table), *SIZES, "--paired", "--reference", "control"]) == 0
    printed = capsys.readouterr().out
    assert "each recorded twice" in printed and "pilot of 10" in printed


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "Say what the study should find"),
        ([*SIZES, "--conditions", "first", "second"], "--paired"),
        ([*SIZES, "--window", "early"], "--window 'early' cannot be read"),
        ([*SIZES, "--condition", "first", "--reference", "patient"], "too small (2 people)"),
    ],
)
def test_mistakes_are_named(table, capsys, words, message):
    assert main(["power", str(table), *words]) == 1
    assert message in capsys.readouterr().err
