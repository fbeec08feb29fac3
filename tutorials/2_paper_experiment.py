"""
The paper's V1/MT experiment
============================

Which dissimilarity tells both *where* and *when* a response is? Janati, Cuturi and
Gramfort simulate four groups: a peak in V1 or in MT, early or late. This is their
experiment with 12 estimates in each group; :doc:`/paper` has the figures for 50.
"""

# sphinx_gallery_thumbnail_number = 2
import matplotlib.pyplot as plt

import mne_sta

src = mne_sta.datasets.template_src()
labels = mne_sta.datasets.visual_labels(src)
stcs, groups = mne_sta.simulate_visual_groups(12, rng=0)

fig, axes = plt.subplots(2, figsize=(7, 5), layout="constrained")
for ax, group in zip(axes, ["V1 early", "MT late"], strict=True):
    mne_sta.viz.plot_brain(stcs[groups.index(group)], src, labels=labels, title=group, ax=ax)

# %%
# Hard against soft alignment, and STA against Euclidean costs
# ------------------------------------------------------------
# ``scale=None, debias=False`` is the paper's setting. A list of ``beta`` gives a matrix
# for each from one set of solves.

metric = mne_sta.compute_ground_metric(src, hemi="lh")
paper = {"groups": groups, "scale": None, "debias": False, "beta": [0, 0.1]}

fig, axes = plt.subplots(2, 2, figsize=(9, 7), layout="constrained")
for row, (name, cost) in zip(
    axes, [("STA", "sinkhorn"), ("Euclidean", "sqeuclidean")], strict=True
):
    matrices = mne_sta.compute_dissimilarity(stcs, metric, cost=cost, **paper)
    for ax, d in zip(row, matrices, strict=True):
        d.plot_embedding("tsne", ax=ax, show=False)
        ax.set_title(f"{name}, β = {d.params['beta']:g}")

# %%
# With β = 0 the alignment absorbs any delay for free, so STA separates the regions and
# not the times. With β = 0.1 it separates all four groups.
#
# A fairer baseline
# -----------------
# The Euclidean cost is far larger than STA's, so β = 0.1 is almost hard for it. Debiased,
# and with a β of its own size, it sees the times too. What it cannot do is say that one
# vertex is nearer than another once the blobs no longer overlap.

d = mne_sta.compute_dissimilarity(
    stcs, metric, groups=groups, cost="sqeuclidean", scale=None, beta=10
)
fig = d.plot_embedding("tsne")
