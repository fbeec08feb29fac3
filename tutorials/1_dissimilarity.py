"""
From source estimates to a dissimilarity matrix
===============================================

How unlike are the responses of each two people? This tutorial goes from one
``mne.SourceEstimate`` for each person to a matrix that you can plot, test and save.
"""

# sphinx_gallery_thumbnail_number = 2
import tempfile
from pathlib import Path

import mne_sta

# %%
# The estimates
# -------------
# These are simulated: the patients respond 30 ms later, and 20 mm away. Yours may be a
# list of estimates or of their paths, or a dict by name. All must be on one source space.

src = mne_sta.datasets.template_src("ico3")
stcs, groups = mne_sta.simulate_two_groups(8, lag=0.03, displacement=0.02, src=src, rng=0)
fig = mne_sta.viz.plot_brain(stcs[0], src, show=False)

# %%
# On a desktop, ``plot_brain(stc, src)`` opens a window with a time slider instead.
#
# The matrix
# ----------
# The ground metric holds the distances along the cortex. Whatever is chosen automatically
# is logged, and kept in ``d.params``.

metric = mne_sta.compute_ground_metric(src, hemi="lh")
d = mne_sta.compute_dissimilarity(stcs, metric, groups=groups)
fig = d.plot()
d.group_means()

# %%
# The values behave as *squared* distances. In an embedding, each person is a point near
# those whom they resemble.

fig = d.plot_embedding()

# %%
# One entry of the matrix
# -----------------------
# An entry is the cost of aligning two estimates in time. The path leaves the diagonal
# because the second responds later.

alignment = mne_sta.compute_alignment(stcs[0], stcs[8], metric, **d.params)
print(f"Aligned: {alignment.value:.2f}; in the matrix: {d.data[0, 8]:.2f}")
fig = alignment.plot()

# %%
# The cost of two frames is that of moving the activity of one onto the other.

fig = mne_sta.viz.plot_transport(stcs[0], stcs[8], metric, views="lateral", show=False)

# %%
# Test it and keep it
# -------------------
# PERMANOVA says whether the groups differ, but more noise in one group is enough for that.
# :func:`mne_sta.compare_groups` allows for noise, and says which wave differs and how.

print(mne_sta.stats.permanova(d, rng=0))
with tempfile.TemporaryDirectory() as folder:
    d.save(Path(folder, "cohort-sta.h5"))
    print(mne_sta.read_dissimilarity(Path(folder, "cohort-sta.h5")))
