import mne
import numpy as np
import pytest
from helpers import shared
from nibabel.freesurfer import MGHImage, read_annot

import mne_sta
from mne_sta.simulation.helmet import head_to_template, helmet_info, sphere_model
from mne_sta.source.atlas import area_noun, vertex_areas
from mne_sta.source.metric import GroundMetric
from mne_sta.source.places import places_of
from mne_sta.source.space import Space


def forward_of(src):
    info = mne.pick_info(helmet_info(100.0, np.random.default_rng(0)), [2, 5])
    return mne.make_forward_solution(info, head_to_template(), src, sphere_model())


def test_surface_nodes_are_in_mni_and_on_the_side_of_their_hemisphere(ico2, metric):
    places = places_of(metric)
    expected = np.vstack([part["rr"][part["vertno"]] for part in ico2])
    assert places.frame == "mni" and places is places_of(metric)
    assert places.positions == pytest.approx(expected)
    assert places.sides.tolist() == [-1] * 162 + [1] * 162


@pytest.mark.parametrize("kind", ["surface", "volume", "discrete"])
def test_a_forward_models_head_coordinates_are_undone(ico2, kind, tmp_path):
    src = ico2
    if kind != "surface":
        mri = tmp_path / "T1.mgz"
        axes = [[-16, 0, 0, 128], [0, 0, 16, -128], [0, -16, 0, 128], [0, 0, 0, 1]]
        MGHImage(np.zeros((16, 16, 16), np.uint8), np.array(axes, float)).to_filename(mri)
        options = {"mri": mri if kind == "volume" else None, "add_interpolator": False}
        src = mne.setup_volume_source_space(pos=25.0, sphere=(0, -0.02, 0.01, 0.07), **options)
        src[0]["subject_his_id"] = "fsaverage"
    expected, forward = places_of(mne_sta.compute_ground_metric(src)), forward_of(src)
    forward.save(tmp_path / "a-fwd.fif")
    # Scattered points alone do not tell where they came from.
    for holder in [forward, tmp_path / "a-fwd.fif"] + [forward["src"]] * (kind != "discrete"):
        places = places_of(mne_sta.compute_ground_metric(holder))
        assert places.frame == "mni"
        assert places.positions == pytest.approx(expected.positions, abs=1e-5)
        assert np.array_equal(places.sides, expected.sides)


def test_another_subjects_sources_are_never_called_mni(ico2):
    src = ico2.copy()
    for part in src:
        part["subject_his_id"] = "sub-01"
    forward = forward_of(src)
    frames = [places_of(mne_sta.compute_ground_metric(x)).frame for x in (forward, forward["src"])]
    assert frames == ["mri", "head"]


def test_electrodes_are_on_the_side_that_their_numbers_tell():
    montage = mne.channels.make_standard_montage("biosemi64")
    info = mne.create_info(montage.ch_names, 100.0, "eeg").set_montage(montage)
    expected = [0 if name[-1] == "z" else (-1) ** int(name[-1]) for name in info.ch_names]
    assert places_of(mne_sta.compute_ground_metric(info)).sides.tolist() == expected


def test_meg_sites_are_in_head_coordinates():
    info = helmet_info(100.0, np.random.default_rng(0))
    info["dev_head_t"] = mne.Transform("meg", "head", mne.transforms.translation(0, 0, 0.04))
    places = places_of(mne_sta.compute_ground_metric(info))
    sites = np.array([channel["loc"][:3] for channel in info["chs"][::3]])
    assert places.frame == "head" and places.positions == pytest.approx(sites + [0, 0, 0.04])


def test_label_time_courses_have_sides_but_no_positions():
    info = mne.create_info(["a-lh", "a-rh", "brain-stem", "lh"], 100.0, "misc")
    places = places_of(mne_sta.compute_ground_metric(info))
    assert places.frame is None and np.isnan(places.positions).all()
    assert places.sides.tolist() == [-1, 1, 0, 0]


def test_the_built_in_names_are_freesurfers_at_every_vertex(tmp_path):
    expected = []
    for hemi in "lh", "rh":
        numbers, _, names = read_annot(shared("data", "meg", f"{hemi}.aparc.annot"))
        expected += [names[k].decode() if k > 0 else "" for k in numbers]
    vertices = [np.arange(10242)] * 2
    space = Space("surface", vertices, vertices, "fsaverage")
    metric = GroundMetric(space, vertices, np.zeros(0), mne_sta.datasets.template_src("ico2"))
    assert vertex_areas(metric, tmp_path).tolist() == [
        x.replace("corpuscallosum", "") for x in expected
    ]


@pytest.mark.parametrize(
    ("area", "words"),
    [
        ("rostralanteriorcingulate", "rostral anterior cingulate cortex"),
        ("transversetemporal", "transverse temporal cortex"),
        ("parsopercularis", "pars opercularis"),
        ("temporalpole", "temporal pole"),
        ("precuneus", "precuneus"),
        ("amygdala", "amygdala"),
    ],
)
def test_areas_are_spelled_as_in_a_paper(area, words):
    assert area_noun(area) == words
