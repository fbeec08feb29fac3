import mne
import numpy as np
import pytest
from helpers import shared

import mne_sta
from mne_sta import compare_groups

pytestmark = pytest.mark.filterwarnings("ignore:The noise differs")


def real_evokeds(stored, key):
    names = [str(name) for name in stored["ch_names"]]
    info = mne.create_info(
        names, float(stored["sfreq"]), ["misc" if n in ("X", "Y", "nd") else "eeg" for n in names]
    )
    with mne.use_log_level("error"):
        info.set_montage("standard_1005", match_case=False)
    return [mne.EvokedArray(1e-6 * data, info).set_eeg_reference() for data in stored[key]]


@pytest.mark.filterwarnings("ignore:.*montage.*deprecated")
def test_real_sensor_groups_differ():
    stored = np.load(shared("data", "eeg_sensors", "cohort_64hz.npz"))
    evokeds = real_evokeds(stored, "data")
    found = compare_groups(evokeds, stored["group"], evokeds[0].info, tmax=0.5, tstep=1 / 32, rng=0)
    assert found.pvalue < 0.01
    # Many patients lack the late wave, which must not read as a long delay.
    assert abs(found.effects.loc["latency", "estimate"]) < 0.015
    causes = found.components.query("named")
    assert not len(causes.query("effect == 'latency' and tmax > 0.25"))
    (named,) = causes.query("effect == 'amplitude'").itertuples()
    assert named.explained == causes["explained"].max() > 0.8
    assert (named.effect, named.contrast) == ("amplitude", "control vs alcoholic")
    assert named.estimate > 1 and named.tmin > 0.2


@pytest.mark.filterwarnings("ignore:.*montage.*deprecated")
def test_real_conditions_are_compared_in_pairs(tmp_path):
    stored = np.load(shared("data", "eeg_sensors", "subset_256hz.npz"))
    evokeds = real_evokeds(stored, "data") + real_evokeds(stored, "data_s2_nomatch")
    groups, people = ["first"] * 20 + ["second"] * 20, [*stored["subject"]] * 2
    found = compare_groups(
        evokeds, groups, evokeds[0].info, strata=people, tmax=0.5, tstep=1 / 32, rng=0
    )
    assert found.pvalue < 0.05 and found.adjusted_for == ["strata"]
    found.save(tmp_path / "a.h5")
    assert (
        mne_sta.read_comparison(tmp_path / "a.h5").mass_change().ch_names
        == evokeds[0].copy().pick("eeg").ch_names
    )
