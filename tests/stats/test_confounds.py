"""Recorded differences that go with the groups."""

import mne
import numpy as np
import pytest
from helpers import erps
from scipy.spatial.transform import Rotation

import mne_sta
from mne_sta.cli import main

GROUPS = ["control"] * 6 + ["patient"] * 6
QUICK = {"n_permutations": 99, "rng": 0, "tstep": 0.1, "windows": None}


@pytest.fixture(scope="module")
def helmet():
    """Magnetometers on the upper half of a sphere."""
    heights, angles = np.linspace(0.99, -0.1, 100), 2.4 * np.arange(100)
    widths = np.sqrt(1 - heights**2)
    normals = np.column_stack([widths * np.cos(angles), widths * np.sin(angles), heights])
    info = mne.create_info(100, 100.0, "mag")
    for channel, z in zip(info["chs"], normals, strict=True):
        x = np.cross(z, (0, 0, 1)) / np.linalg.norm(np.cross(z, (0, 0, 1)))
        channel["loc"][:] = np.r_[0.12 * z, x, np.cross(z, x), z]
    return info


def recording(helmet, sink=0.0, turn=0.0, noise=0.0, seed=0):
    info, pose = helmet.copy(), np.eye(4)
    pose[:3, :3] = Rotation.from_euler("z", turn, degrees=True).as_matrix()
    pose[2, 3] = 0.04 + sink
    info["dev_head_t"] = mne.transforms.Transform("meg", "head", pose)
    src = mne.setup_volume_source_space(pos={"rr": [[-0.045, 0, 0.07]], "nn": [[0, 1, 0]]})
    sphere = mne.make_sphere_model((0, 0, 0.04), None)
    field = 2e-8 * mne.make_forward_solution(info, None, src, sphere)["sol"]["data"][:, 1]
    data = np.outer(field, np.exp(-(((np.arange(30) - 20) / 3) ** 2)))
    data += np.random.default_rng(seed).normal(0, noise, data.shape)
    return mne.EvokedArray(data, info, -0.1)


def noisy(evokeds):
    rng, copies = np.random.default_rng(0), [one.copy() for one in evokeds]
    for one in copies:
        one.data = one.data * rng.uniform(0.9, 1.1) + rng.normal(0, 5e-15, one.data.shape)
    return copies


def test_heads_that_differ_by_group_are_questioned_but_not_heads_that_vary(helmet):
    high, low = recording(helmet), recording(helmet, sink=0.015)
    assert not mne_sta.compare_groups(noisy([high, low] * 6), GROUPS, helmet, **QUICK).cautions
    with pytest.warns(RuntimeWarning, match=r"15 mm lower .* group 'patient' \('6', '7'") as said:
        found = mne_sta.compare_groups(noisy([high] * 6 + [low] * 6), GROUPS, helmet, **QUICK)
    assert str(said[0].message) in str(found)


def test_fields_are_mapped_to_what_the_mean_head_position_would_give(helmet):
    people = [recording(helmet, sink=0.01 * k, turn=8 * k) for k in (-1, 1)]
    expected = recording(helmet).data
    size = np.linalg.norm(expected)
    for before, after in zip(people, mne_sta.read_cohort(people, equalize="head"), strict=True):
        assert np.linalg.norm(before.data - expected) > 0.2 * size
        assert np.linalg.norm(np.subtract(*np.split(after.parts().T, 2)) - expected) < 0.03 * size
    with pytest.raises(ValueError, match="no MEG with a measured head position"):
        mne_sta.read_cohort(erps(2), equalize="head")
    with pytest.raises(ValueError, match="equalize must be one of 'head'"):
        mne_sta.read_cohort(people, equalize=True)


def test_the_command_questions_and_equalizes_projectors(tmp_path, capsys):
    people = erps(12)
    first, second = (mne.compute_proj_evoked(one, n_eeg=1) for one in people[:2])
    rows = ["participant_id\tgroup\tfile"]
    for k, (one, group) in enumerate(zip(people, GROUPS, strict=True)):
        one.add_proj(first if k < 6 else second).apply_proj().save(tmp_path / f"{k}-ave.fif")
        rows.append(f"p{k}\t{group}\t{k}-ave.fif")
    (tmp_path / "table.tsv").write_text("\n".join(rows))
    command = ["compare", str(tmp_path / "table.tsv"), "--dry-run"]
    assert not main(command)
    assert "other SSP projectors for group 'patient' ('p6'" in capsys.readouterr().err
    assert not main([*command, "--equalize", "projectors"])
    assert "SSP" not in capsys.readouterr().err


def test_a_channel_that_one_group_lacks_is_questioned():
    people = erps(12)
    for one in people[6:]:
        one.info["bads"] = ["Oz"]
    with pytest.warns(RuntimeWarning, match="'Oz' is bad or missing.*more often for group 'pat"):
        mne_sta.fit_model(people, {"group": GROUPS}, "group", None, **QUICK)


def test_a_copy_of_a_person_is_questioned():
    people = erps(12)
    people[9] = people[2].copy()
    with pytest.warns(RuntimeWarning, match="'2', '9' have identical data"):
        found = mne_sta.fit_model(people, {"group": GROUPS}, "group", None, **QUICK)
    assert len(found.cautions) == 1
