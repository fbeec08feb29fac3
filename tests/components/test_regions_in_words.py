import h5io
import mne
import numpy as np
import pytest
from nibabel.freesurfer import write_annot

import mne_sta
from mne_sta.components.given import check_regions
from mne_sta.components.region import (
    Region,
    describe_regions,
    direction_words,
    pair_regions,
    region_maps,
    whole_region,
)
from mne_sta.simulation.helmet import helmet_info
from mne_sta.source.places import places_of
from mne_sta.source.space import Space


@pytest.fixture(scope="module")
def pooled(ico3):
    return mne_sta.compute_ground_metric(ico3, n_nodes=300, method="dijkstra")


@pytest.fixture(scope="module")
def scalp():
    montage = mne.channels.make_standard_montage("biosemi64")
    info = mne.create_info(montage.ch_names, 100.0, "eeg").set_montage(montage)
    return mne_sta.compute_ground_metric(info)


@pytest.fixture(scope="module")
def stranger(ico2):
    src = ico2.copy()
    for part in src:
        part["subject_his_id"] = "sub-01"
    return mne_sta.compute_ground_metric(src)


@pytest.fixture(scope="module")
def volume():
    src = mne.setup_volume_source_space(pos=12.0, sphere=(0, -0.02, 0.01, 0.075), verbose="error")
    src[0]["subject_his_id"] = "fsaverage"
    return mne_sta.compute_ground_metric(src, n_nodes=None)


def blobs(metric, *centres, width=10):
    offsets = 1000 * places_of(metric).positions - np.array(centres)[:, None]
    return np.exp(-(offsets**2).sum(axis=2) / (2 * width**2))


def write_halves(folder, subject, src, name="aparc", n_vertices=None):
    """Write an annotation that calls the back of each hemisphere its cuneus."""
    (folder / subject / "label").mkdir(parents=True, exist_ok=True)
    colours = np.array([[9, 0, 0, 0], [0, 9, 0, 0], [0, 0, 9, 0]])
    for hemi, part in zip(("lh", "rh"), src, strict=True):
        numbers = (part["rr"][:n_vertices, 1] < 0).astype(int)
        path = folder / subject / "label" / f"{hemi}.{name}.annot"
        write_annot(path, numbers, colours, ["unknown", "cuneus", "nowhere"])


def test_known_places_get_their_names_and_sides(pooled):
    centres = [(58, -18, 4), (-58, -20, 4), (-38, -20, 58), (0, -62, 40)]
    regions = describe_regions(blobs(pooled, *centres), pooled)
    assert [(one.name, one.hemi) for one in regions] == [
        ("right superior temporal", "rh"),
        ("left superior temporal", "lh"),
        ("left precentral", "lh"),
        ("bilateral precuneus", "both"),
    ]
    assert 1000 * np.array([one.centre for one in regions]) == pytest.approx(
        np.array(centres), abs=6
    )
    x, y, z = np.round(1000 * regions[0].centre).astype(int)
    assert regions[0].where == f"in right superior temporal cortex (MNI {x}, −{-y}, {z})"
    assert pair_regions([whole_region(pooled), *regions]) == [(2, 1)]


def test_regions_of_one_area_are_told_apart_and_paired_by_place(pooled):
    regions = describe_regions(blobs(pooled, (12, 50, 35), (12, 5, 62), (-12, 5, 62)), pooled)
    assert [one.name for one in regions] == [
        "right superior frontal (anterior)",
        "right superior frontal (posterior)",
        "left superior frontal",
    ]
    assert pair_regions(regions) == [(2, 1)]
    same = describe_regions(blobs(pooled, *[(12, 50, 35)] * 4), pooled)
    assert len({one.name for one in same}) == 4


def test_two_distant_parts_get_no_coordinates_between_them(pooled):
    both = blobs(pooled, (58, -18, 4), (-58, -18, 4))
    (region,) = describe_regions((both / both.max(axis=1, keepdims=True)).max(axis=0), pooled)
    assert (region.hemi, region.where) == ("both", "in bilateral superior temporal cortex")


def test_another_subject_is_named_by_their_own_atlas_or_by_numbers(stranger, tmp_path, monkeypatch):
    weights = blobs(stranger, (30, -80, 10), (-30, -10, 60))
    plain = describe_regions(weights, stranger)
    assert [one.name for one in plain] == ["right hemisphere source 1", "left hemisphere source 1"]
    assert "MNI" not in plain[0].where and pair_regions(plain) == []
    write_halves(tmp_path, "sub-01", stranger.src)
    assert describe_regions(weights, stranger, tmp_path)[0].name == "right cuneus"
    monkeypatch.setenv("SUBJECTS_DIR", str(tmp_path))
    assert describe_regions(weights, stranger)[0].name == "right cuneus"
    (tmp_path / "sub-01" / "label" / "lh.aparc.annot").write_text("damaged")
    with pytest.warns(RuntimeWarning, match="no anatomical names"):
        assert describe_regions(weights, stranger)[0].name == plain[0].name


def test_a_volume_is_named_after_the_cortex_only_near_it(volume):
    cortex, deep = describe_regions(blobs(volume, (58, -18, 4), (0, -30, -45)), volume)
    assert cortex.where.startswith("in or near right superior temporal cortex (MNI")
    assert deep.name == "bilateral source 1"
    maps = region_maps(cortex, volume.space)
    assert isinstance(maps.weights, mne.VolSourceEstimate) and maps.label is None
    (again,) = check_regions({"mine": maps.weights}, volume)
    assert again.hemi == "rh"
    assert again.weights == pytest.approx(cortex.weights / cortex.weights.max())


def test_sensor_regions_name_their_channels(scalp):
    sites = dict(zip(scalp.ch_names, 1000 * places_of(scalp).positions, strict=True))
    weights = blobs(scalp, *(sites[name] for name in ("PO8", "P7", "Cz", "F3")), width=28)
    regions = describe_regions(weights, scalp)
    assert [one.name for one in regions] == ["around PO8", "around P7", "around Cz", "around F3"]
    assert [one.hemi for one in regions] == ["rh", "lh", "both", "lh"]
    assert regions[0].where.startswith("around PO8 (PO8, ")
    assert pair_regions(regions) == [(1, 0)]


def test_maps_come_back_from_a_file_without_the_source_space(pooled, tmp_path):
    regions = describe_regions(blobs(pooled, (58, -18, 4), (0, -62, 40)), pooled)
    stored = {"space": pooled.space.to_dict(), "regions": [one.to_dict() for one in regions]}
    h5io.write_hdf5(tmp_path / "a.h5", stored)
    stored = h5io.read_hdf5(tmp_path / "a.h5")
    space = Space.from_dict(stored["space"])
    one, both = (region_maps(Region.from_dict(x), space) for x in stored["regions"])
    assert one.weights.data.max() == pytest.approx(regions[0].weights.max())
    core = one.weights.rh_vertno[one.weights.rh_data[:, 0] > one.weights.data.max() / 2]
    assert (one.label.hemi, one.label.subject) == ("rh", "fsaverage")
    assert np.array_equal(one.label.vertices, core) and isinstance(both.label, mne.BiHemiLabel)


def test_all_sensors_of_a_site_share_its_weight():
    metric = mne_sta.compute_ground_metric(helmet_info(100.0, np.random.default_rng(0)))
    (region,) = check_regions({"one": "meg0112"}, metric)
    evoked = region_maps(region, Space.from_dict(metric.space.to_dict())).weights
    assert region.hemi == "lh" and evoked.data[:, 0].tolist() == [1] * 3 + [0] * 303


@pytest.mark.parametrize(
    ("vector", "words"),
    [
        ((1, -9, 2), "posterior"),
        ((0, 8, 6), "anterior and up"),
        ((-5, 0, 0), "to the left"),
        ((0, 0, 0), ""),
        ((np.nan,) * 3, ""),
    ],
)
def test_directions_in_words(vector, words):
    assert direction_words(np.array(vector), "mni") == words


def test_a_label_at_full_resolution_gives_each_node_its_share(pooled):
    inside = np.flatnonzero(pooled.src[1]["rr"][:, 1] < -0.06)
    label = mne.Label(np.append(inside, 150_000), hemi="rh", name="back", subject="fsaverage")
    (region,) = check_regions(label, pooled)
    assert (region.name, region.hemi, region.is_given) == ("back", "rh", True)
    assert region.weights @ pooled.space.node_sizes == pytest.approx((inside < 642).sum())
    assert ((region.weights > 0) & (region.weights < 1)).any() and region.weights.max() == 1


def test_labels_may_be_joined_overlap_and_come_from_files(metric, tmp_path):
    left, right = (mne.Label(np.arange(20), hemi=h, name=f"a-{h}") for h in ("lh", "rh"))
    left.save(tmp_path / "a-lh.label")
    given = {"sum": left + right, "list": [tmp_path / "a-lh.label", right], "left": left}
    joined, listed, alone = check_regions(given, metric)
    assert np.array_equal(joined.weights, listed.weights) and joined.weights.sum() == 40
    assert (joined.hemi, alone.hemi) == ("both", "lh")
    regions = check_regions([right, str(tmp_path / "a-lh.label")], metric)
    assert [one.name for one in regions] == ["a-rh", "a-lh"] and pair_regions(regions) == [(1, 0)]


def test_an_annotation_gives_its_areas_that_hold_a_node(pooled, left, stranger, tmp_path):
    regions = check_regions("aparc", pooled)
    assert len(regions) == 68 and len(pair_regions(regions)) == 34
    assert sum(one.weights for one in regions).max() == pytest.approx(1)
    assert {one.hemi for one in check_regions("aparc", left)} == {"lh"}
    write_halves(tmp_path, "sub-01", stranger.src, "mine")
    path = tmp_path / "sub-01" / "label" / "rh.mine.annot"
    assert [x.name for x in check_regions("mine", stranger, tmp_path)] == ["cuneus-lh", "cuneus-rh"]
    (region,) = check_regions(path, stranger)
    places = places_of(stranger)
    assert np.array_equal(region.weights, (places.sides == 1) & (places.positions[:, 1] < 0))
    write_halves(tmp_path, "sub-01", stranger.src, "mine", n_vertices=9000)
    with pytest.raises(ValueError, match="another subject"):
        check_regions(path, stranger)


def test_each_label_time_course_is_a_region(scalp):
    metric = mne_sta.compute_ground_metric(mne.create_info(["A-rh", "B-lh", "A-lh"], 100.0, "misc"))
    regions = check_regions("auto", metric)
    assert [one.where for one in regions] == ["in A-rh", "in B-lh", "in A-lh"]
    assert np.array_equal([one.weights for one in regions], np.eye(3))
    assert pair_regions(regions) == [(2, 0)]
    assert check_regions("auto", scalp) == "auto" and check_regions(None, metric) == []


def label(vertices=(1, 2), name="a", hemi="lh", **options):
    return mne.Label(np.array(vertices, int), hemi=hemi, name=name, **options)


@pytest.mark.parametrize(
    ("regions", "where", "message"),
    [
        ([label([])], "metric", "'a' is empty"),
        ([label(hemi="rh")], "left", "'a' is empty"),
        ([label(subject="sample")], "metric", "subject 'sample'"),
        ([label([1, 150_000])], "stranger", "another subject"),
        ([label(), label()], "metric", "Several regions are named 'a'"),
        ([label(name=None)], "metric", "has no name"),
        ({"all": label()}, "metric", "whole brain"),
        ({3: label()}, "metric", "must be some text"),
        ([], "metric", "regions is empty"),
        (True, "metric", "regions must be"),
        ({"a": ["Cz"]}, "metric", "must be given as labels"),
        ("aparc", "stranger", "subjects_dir"),
        ("atuo", "metric", "lh.atuo.annot"),
        ("lh.missing.annot", "metric", "no file"),
        ([label()], "volume", "needs a cortical surface"),
        ([label()], "scalp", "channel names"),
        ("aparc", "scalp", "channel names"),
        ({"a": ["Cz", "Q9"]}, "scalp", "not compared: 'Q9'"),
        ({"a": []}, "scalp", "'a' is empty"),
    ],
)
def test_a_bad_region_is_refused(request, regions, where, message):
    with pytest.raises((ValueError, TypeError, FileNotFoundError), match=message):
        check_regions(regions, request.getfixturevalue(where))
