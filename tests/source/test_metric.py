import mne
import numpy as np
import pytest
from helpers import eeg_info, make_stc, shared
from numpy.testing import assert_allclose, assert_array_equal

import mne_sta
from mne_sta import compute_ground_metric, datasets


def test_template_distances_match_the_authors(left):
    theirs = np.load(shared("data", "paper", "ground_metric.npy"))
    assert np.corrcoef(theirs.ravel(), left.distances.ravel())[0, 1] > 0.999


def test_both_methods_give_mnes_own_dense_distances(ico2):
    src = mne.add_source_space_distances(ico2.copy(), dist_limit=np.inf)
    expected = src[0]["dist"][:162, :162].toarray()
    assert_allclose(
        compute_ground_metric(ico2, hemi="lh", mesh="dense").distances, expected, rtol=1e-5
    )
    one, other = (
        compute_ground_metric(ico2, method=m).distances for m in ("floyd-warshall", "dijkstra")
    )
    assert_allclose(one, other, rtol=1e-12)


def test_hemispheres_are_apart_and_cost_has_median_one(metric):
    assert [part.tolist() for part in metric.vertices] == [list(range(162))] * 2
    assert np.isinf(metric.distances[:162, 162:]).all()
    assert np.median(metric.cost[np.isfinite(metric.cost)]) == pytest.approx(1)


def test_pooling_gives_mass_to_the_nearest_of_evenly_spread_nodes(ico3, left):
    pooled = compute_ground_metric(ico3, hemi="lh", n_nodes=50)
    nodes = pooled.vertices[0]
    assert_allclose(pooled.distances, left.distances[np.ix_(nodes, nodes)])
    reach = left.distances[:, nodes].min(axis=1)
    assert_allclose(
        left.distances[np.arange(642), nodes[pooled.space.node_of[0]]], reach, rtol=1e-4
    )
    assert reach.max() <= 1.0001 * pooled.distances[~np.eye(50, dtype=bool)].min()


def test_labels_select_nodes_and_keep_their_distances(ico3, left):
    labels = datasets.visual_labels(ico3)
    assert [len(labels[name]) for name in ("V1", "MT")] == [17, 8]
    restricted = compute_ground_metric(ico3, label=labels["V1"] + labels["MT"])
    nodes = np.union1d(labels["V1"].vertices, labels["MT"].vertices)
    assert_array_equal(restricted.vertices[0], nodes)
    assert_allclose(restricted.distances, left.distances[np.ix_(nodes, nodes)])


def test_freesurfers_labels_are_used_where_they_exist(ico3, tmp_path):
    (tmp_path / "fsaverage" / "label").mkdir(parents=True)
    mne.Label([5, 9, 9000], hemi="lh").save(tmp_path / "fsaverage" / "label" / "lh.V1.label")
    assert datasets.visual_labels(ico3, tmp_path)["V1"].vertices.tolist() == [5, 9]


def test_grown_labels_overlap_freesurfers(ico3):
    for name, least in ("V1", 14), ("MT", 6):
        real = mne.read_label(shared("data", "paper", f"lh.{name}.label"))
        assert np.isin(datasets.visual_labels(ico3)[name].vertices, real.vertices).sum() >= least


@pytest.mark.filterwarnings("ignore:.*vertices were not used", "ignore:.*unique vertices")
@pytest.mark.parametrize("spacing", ["oct3", 25])
def test_other_spacings(spacing):
    src = mne.setup_source_space(
        "fsaverage", spacing, subjects_dir=datasets.template_subjects_dir(), add_dist=False
    )
    found = compute_ground_metric(src, hemi="rh")
    points = src[1]["rr"][found.vertices[1]]
    straight = np.linalg.norm(points[:, None] - points, axis=2)
    assert (found.distances >= straight - 1e-9).all()
    assert found.distances.mean() < 2 * straight.mean()


@pytest.mark.filterwarnings("ignore:No average EEG reference")
def test_operators_and_their_files_keep_the_distances(ico2, metric, tmp_path):
    small = mne.make_sphere_model((0.0, -0.015, 0.01), 0.085)
    forward = mne.make_forward_solution(eeg_info(), None, ico2, small)
    inverse = mne.minimum_norm.make_inverse_operator(
        eeg_info(), forward, mne.make_ad_hoc_cov(eeg_info()), depth=None
    )
    kept = np.concatenate([forward["src"][0]["vertno"], 162 + forward["src"][1]["vertno"]])
    if mne.utils.check_version("mne", "1.13"):  # older ones may keep sources outside a sphere
        assert len(kept) < 324
    forward.save(tmp_path / "a-fwd.fif")
    mne.minimum_norm.write_inverse_operator(tmp_path / "a-inv.fif", inverse)
    for src in forward, inverse, tmp_path / "a-fwd.fif", str(tmp_path / "a-inv.fif"):
        assert_allclose(
            compute_ground_metric(src).distances, metric.distances[np.ix_(kept, kept)], rtol=1e-5
        )
    label = mne.Label(forward["src"][0]["vertno"][:20], hemi="lh", subject="fsaverage")
    restricted = compute_ground_metric(mne.forward.restrict_forward_to_label(forward, label))
    assert restricted.distances.shape == (20, 20) and np.isfinite(restricted.distances).all()


def test_a_piece_that_is_cut_off_exchanges_no_mass(ico2):
    src = ico2.copy()
    src[0]["use_tris"] = src[0]["use_tris"][~(src[0]["use_tris"] == 7).any(axis=1)]
    cut = compute_ground_metric(src, hemi="lh", n_nodes=100)
    assert 7 in cut.vertices[0]
    a, b = (make_stc(np.eye(162)[:, [vertex]]) for vertex in (7, 8))
    assert mne_sta.compute_sta(a, b, cut, epsilon=0.1) == pytest.approx(2.1)


def test_bad_geometry_is_refused(ico2, tmp_path):
    with pytest.raises(ValueError, match="limit is 10500 nodes"):
        compute_ground_metric(datasets.template_src("ico5"), n_nodes=None)
    with pytest.raises(ValueError, match="No vertex"):
        compute_ground_metric(ico2, hemi="rh", label=mne.Label([1], hemi="lh"))
    with pytest.raises(ValueError, match="subject 'bert'"):
        compute_ground_metric(ico2, label=mne.Label([1], hemi="lh", subject="bert"))
    (tmp_path / "a-src.fif").write_text("not a FIF file")
    with pytest.raises(ValueError, match="no source space"):
        compute_ground_metric(tmp_path / "a-src.fif")


def test_mne_can_morph_on_the_template():
    stc = mne.SourceEstimate(np.full((324, 1), 2.0), [np.arange(162)] * 2, 0, 0.01, "fsaverage")
    folder = mne_sta.datasets.template_subjects_dir()
    morphed = mne.compute_source_morph(stc, spacing=3, subjects_dir=folder).apply(stc)
    assert_allclose(morphed.data, np.full((1284, 1), 2.0))
