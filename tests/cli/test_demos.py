import re

import pandas as pd
import pytest

from mne_sta.cli import main


@pytest.mark.filterwarnings("ignore:OpenGL is not", "default:The noise differs")
def test_the_clinical_demo_names_both_effects_and_nothing_else(tmp_path):
    assert main(["demo", "--clinical", "--n-per-group", "20", "--out", str(tmp_path)]) == 0
    v1, mt = pd.read_csv(tmp_path / "components.tsv", sep="\t").query("named").itertuples()
    assert v1.effect == "latency" and v1.tmin < 0.09 < v1.tmax < 0.19
    assert mt.effect == "amplitude" and 0.09 < mt.tmin < 0.19 < mt.tmax
    assert v1.estimate == pytest.approx(0.015, rel=0.35)
    assert mt.estimate == pytest.approx(0.6, rel=0.25)
    report = (tmp_path / "report.html").read_text("utf-8")
    assert report.count('class="lead"') == 2 and "ms later" in report and "% weaker" in report


def test_the_auditory_demo_names_the_delay_on_the_right_and_nothing_else(capsys):
    assert main(["demo", "--auditory", "--n-per-group", "8"]) == 0
    finding = capsys.readouterr().out.split("\n\n")[1]
    (sentence,) = (line for line in finding.splitlines() if "; corrected p" in line)
    peak, delay = re.match(
        r"The wave at (\d+) ms in .*right .* is (\S+) ms later", sentence
    ).groups()
    assert 90 <= int(peak) <= 125 and float(delay) == pytest.approx(20, abs=8)
