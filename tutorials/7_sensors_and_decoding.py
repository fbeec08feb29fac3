"""
EEG without an MRI, and classification
======================================

Can you compare groups with only the electrodes, and tell to which group a new person
belongs? The same functions take ``mne.Evoked``, with distances along the scalp.
"""

# sphinx_gallery_thumbnail_number = 2
import tempfile

import mne
import numpy as np
from sklearn.model_selection import cross_val_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline

import mne_sta
from mne_sta.decoding import STATransformer

mne.set_log_level("warning")
rng = np.random.default_rng(0)

# %%
# The recordings
# --------------
# Each person has a positive wave near Pz. The patients' is 25 ms later, and further to
# the right. Everyone needs a montage and the same reference.

montage = mne.channels.make_standard_montage("biosemi64")
info = mne.create_info(montage.ch_names, 100.0, "eeg").set_montage(montage)
places = np.array([channel["loc"][:3] for channel in info["chs"]])
times = 0.2 + np.arange(24) / 100

evokeds, groups = [], ["control"] * 15 + ["patient"] * 15
for is_patient in np.array(groups) == "patient":
    centre = places[info.ch_names.index("Pz")] + rng.normal([0.02 * is_patient, 0, 0], 0.008)
    scalp = np.exp(-((places - centre) ** 2).sum(axis=1) / (2 * 0.04**2))
    wave = np.exp(-((times - rng.normal(0.3 + 0.025 * is_patient, 0.012)) ** 2) / (2 * 0.025**2))
    data = 8e-6 * np.outer(scalp, wave) + rng.normal(0, 3e-7, (64, len(times)))
    evokeds.append(mne.EvokedArray(data, info, tmin=times[0]).set_eeg_reference())

metric = mne_sta.compute_ground_metric(info)
fig = metric.plot("Pz")

# %%
# The comparison
# --------------
# The potentials keep their signs. A bad channel is interpolated, since silence there would
# look like a difference.

evokeds[0].info["bads"] = ["P2"]
comparison = mne_sta.compare_groups(evokeds, groups, metric, rng=0, verbose=True)
print(comparison)
fig = comparison.plot_wave()

# %%
# The displacement is along the scalp, and says nothing of how far the sources moved.
#
# Classification
# --------------
# ``STATransformer`` describes a person by their dissimilarity to each training person. It
# takes its scale and β from the training people alone. With a cache, the folds share their
# solves.

with tempfile.TemporaryDirectory() as cache:
    model = make_pipeline(
        STATransformer(metric, cache=cache), KNeighborsClassifier(5, metric="precomputed")
    )
    scores = cross_val_score(model, evokeds, groups, cv=5, scoring="balanced_accuracy")
print(f"Balanced accuracy: {scores.mean():.2f} (chance is 0.5)")

# %%
# :doc:`/matrix` says where STA does better than a Euclidean distance, and where it does not.
