import os
import subprocess
import sys

import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
from helpers import eeg_info, make_stc, random_stcs
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

import mne_sta
from mne_sta import viz
from mne_sta.viz import cortex, estimates, opengl


def need_opengl():
    if not opengl.has_opengl():
        assert not os.environ.get("CI"), "CI must test the OpenGL path"
        pytest.skip("needs OpenGL (EGL or OSMesa)")


@pytest.fixture(params=["pyvista", "matplotlib"])
def renderer(request, monkeypatch):
    if request.param == "pyvista":
        need_opengl()
        yield
    else:
        monkeypatch.setattr(cortex, "has_opengl", lambda: False)
        with pytest.warns(RuntimeWarning, match="OpenGL is not available"):
            yield


def red_places(fig, path):
    """Return where the red pixels are, as shares of the brain's width and height."""
    pixels, box = plt.imread(path)[::-1], fig.axes[0].get_position()
    rows, columns = np.nonzero(
        (pixels[..., 0] - pixels[..., 1] > 0.25) & (pixels[..., 0] - pixels[..., 2] > 0.25)
    )
    x, y = (
        (columns / pixels.shape[1] - box.x0) / box.width,
        (rows / pixels.shape[0] - box.y0) / box.height,
    )
    return x[x < 1], y[x < 1]


# The left lateral view has the back of the head on its right, the medial one on its left.
@pytest.mark.parametrize(("area", "x_range"), [("MT", (0.38, 0.5)), ("V1", (0.5, 0.62))])
def test_activation_appears_where_it_was_put(ico3, renderer, tmp_path, area, x_range):
    labels = mne_sta.datasets.visual_labels(ico3)
    stc = mne_sta.simulate_activation(ico3, labels[area], hemi="lh", rng=0)
    fig = viz.plot_brain(stc, ico3, labels=labels, cmap="Reds", fname=tmp_path / "a.png")
    x, y = red_places(fig, tmp_path / "a.png")
    assert len(x) > 50 and x_range[0] < np.median(x) < x_range[1] and 0.2 < np.median(y) < 0.55
    assert fig.axes[0].get_title() == "50 ms"
    fig = viz.plot_brain(stc, "fsaverage", time=0.15, cmap="Reds", fname=tmp_path / "b.png")
    assert not len(red_places(fig, tmp_path / "b.png")[0])
    with pytest.raises(FileExistsError):
        viz.plot_brain(stc, ico3, fname=tmp_path / "a.png")


@pytest.mark.skipif(sys.platform != "linux", reason="hides OpenGL from the Linux loader")
def test_a_process_without_opengl_saves_its_picture(tmp_path):
    # The loader finds these empty files first, and VTK crashes as on a bare node.
    for name in "EGL.so", "EGL.so.1", "OSMesa.so", "OSMesa.so.6", "OSMesa.so.8":
        (tmp_path / f"lib{name}").touch()
    code = "import sys, mne_sta as m; src = m.datasets.template_src('ico2')\n"
    code += "m.compute_ground_metric(src).plot(fname=sys.argv[1])"
    done = subprocess.run(
        [sys.executable, "-c", code, tmp_path / "a.png"],
        env=os.environ | {"DISPLAY": "", "LD_LIBRARY_PATH": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0 and "drawn with Matplotlib" in done.stderr
    assert plt.imread(tmp_path / "a.png")[..., :3].std() > 0.1


def test_the_window_has_a_time_slider(ico3, monkeypatch):
    need_opengl()
    import pyvista

    monkeypatch.setattr(pyvista, "OFF_SCREEN", True)
    monkeypatch.setattr(estimates, "has_desktop", lambda: True)
    monkeypatch.setattr(pyvista.Plotter, "show", lambda self: None)
    stc = mne_sta.simulate_activation(ico3, mne.Label([552], hemi="lh"), hemi="lh")
    with opengl.quiet_vtk():
        plotter = viz.plot_brain(stc, ico3)
        mesh = next(iter(plotter.renderers[0].actors.values())).mapper.dataset
        assert np.ptp(mesh["colours"][552]) > 50
        (slider,) = getattr(plotter, "widgets", plotter).slider_widgets
        slider.GetRepresentation().SetValue(150)
        slider.InvokeEvent("InteractionEvent")
        assert np.ptp(mesh["colours"][552]) == 0
        plotter.close()


@pytest.mark.filterwarnings("ignore:OpenGL is not")
def test_arrows_point_from_the_first_estimate_to_the_second(ico3, left):
    rr = ico3[0]["rr"][:642]
    ahead = np.linalg.norm(rr - rr[552] - (-0.01, 0.03, 0), axis=1).argmin()
    a, b = (make_stc(np.exp(-left.cost[:, [v]] / 0.01), 642) for v in (552, ahead))
    for first, second, direction in (a, b, -1), (b, a, 1):
        fig = viz.plot_transport(first, second, left, views="lateral", show=False)
        (arrows,) = [c for c in fig.axes[0].collections if hasattr(c, "U")]
        assert (direction * arrows.U > 10).all()


def test_sensors_are_drawn_as_topomaps():
    info = eeg_info()
    evoked = mne.EvokedArray(5e-6 * (np.array(info.ch_names) == "C4")[:, None], info)
    fig = viz.plot_brain(evoked, show=False)
    image = fig.axes[0].images[0].get_array()
    row, column = np.array(np.unravel_index(np.nanargmax(image), image.shape)) / len(image)
    assert column > 0.65 and abs(row - 0.5) < 0.1 and fig.axes[1].get_ylabel() == "µV"
    assert (
        mne_sta.compute_ground_metric(info).plot("Cz", show=False).axes[1].get_ylabel()
        == "Distance (mm)"
    )


@pytest.mark.parametrize("method", ["tsne", "mds", "auto"])
@pytest.mark.parametrize("size", [4, 400])
def test_embedding_keeps_groups_together_for_raw_negative_sta(comparison, method, size):
    rng, codes = np.random.default_rng(0), np.arange(size) % 2
    points, own = rng.normal(size=(size, 3)) + 20 * codes[:, None], -1e3 * rng.random(size) - 1e3
    data = 1e-12 * (cdist(points, points, "sqeuclidean") + np.add.outer(own, own))
    d = mne_sta.Dissimilarity(
        data, list(map(str, range(size))), list(codes), comparison.dissimilarity.params, True
    )
    first, second = (
        c.get_offsets().data for c in d.plot_embedding(method, show=False).axes[0].collections
    )
    assert (cdist(first, second).min(axis=1) > np.sort(cdist(first, first))[:, 1]).all()


@pytest.mark.filterwarnings("ignore:This design is too small")
def test_names_stay_text_and_the_matrix_is_in_blocks(metric):
    groups = ["$x_$", "_b", "$x_$", "_b"]
    found = mne_sta.compare_groups(random_stcs(4), groups, metric, names=["$^$", "b", "c", "d"])
    d, (_, ax) = found.dissimilarity, plt.subplots()
    figures = [d.plot(ax=ax), d.plot_embedding(), found.plot(), found.plot_excess()]
    for fig in figures:
        fig.canvas.draw()
    assert figures[0] is ax.figure
    assert_allclose(ax.images[0].get_array(), d.data[np.ix_([0, 2, 1, 3], [0, 2, 1, 3])])
    assert [text.get_text() for text in figures[1].axes[0].get_legend().get_texts()] == groups[:2]


def test_alignment_and_effects_are_in_milliseconds(metric, comparison):
    fig = mne_sta.compute_alignment(*random_stcs(2), metric, max_lag=0.02).plot()
    assert_allclose(fig.axes[0].lines[1].get_xydata()[[0, -1]], [[0, 0], [40, 40]], atol=1e-9)
    points = np.vstack([c.get_offsets() for c in comparison.plot().axes[0].collections[:2]])
    assert_allclose(points[:, 1], 1000 * comparison.subjects["latency"])
