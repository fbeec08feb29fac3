"""
A clinical study: which wave, and what changed
==============================================

An evoked response is a train of waves, and a disease may delay one and weaken another.
This tutorial compares two groups wave by wave, from their estimates to a report.
"""

# sphinx_gallery_thumbnail_number = 1
import tempfile
import warnings
from pathlib import Path

import mne

import mne_sta

mne.set_log_level("warning")

# %%
# The estimates
# -------------
# Ours are simulated. V1 responds at 90 ms and MT at 190 ms. In the patients V1 is 15 ms
# later and MT is 40% weaker. They also have more noise, as if they had fewer trials.

src = mne_sta.datasets.template_src("ico3")
stcs, groups = mne_sta.simulate_waves(
    20, lag={"V1": 0.015}, gain={"MT": 0.6}, noise=(0.05, 0.075), src=src, rng=1
)

# %%
# Yours are one estimate for each person, made with the same method and regularisation.
# dSPM and sLORETA grow with the number of trials, which would pass for an amplitude effect:
# compute them with one ``nave`` for all, or use eLORETA. Then morph to a common brain::
#
#     morph = mne.compute_source_morph(stc, subject, "fsaverage", spacing=4,
#                                      subjects_dir=subjects_dir)
#     stcs[subject] = morph.apply(stc)
#
# and pass ``"fsaverage"`` in place of ``metric`` below. ``Evoked`` objects work too.
#
# The finding
# -----------
# Effects are those of the second group against the first, so the controls come first. The
# waves are scored on every sample: ``tstep`` only sets the frames of the dissimilarity matrix,
# and a coarse one keeps this page quick. Cautions are raised as warnings, and printed too.

metric = mne_sta.compute_ground_metric(src, hemi="lh")
with warnings.catch_warnings(action="ignore"):
    comparison = mne_sta.compare_groups(stcs, groups, metric, tstep=0.08, rng=0)
print(comparison)

# %%
# The first lines are the finding as a paper would put it. ``comparison.pvalue`` covers any
# difference, in any window and at any time.
#
# Waves and windows
# -----------------
# The waves were found in the grand average, blind to the groups, so testing them is not
# circular. Each is named by its peak. The dotted lines show that the patients' magnitudes
# rest on more noise, which the tests take out.

fig = comparison.plot_time_courses()

# %%
# To use windows of your own, choose them before you look at the groups, and pass
# ``windows={"V1": (0.05, 0.14), "MT": (0.14, 0.26)}``.
#
# Components
# ----------
# Each window has a row for latency (in seconds), amplitude (a ratio) and topography (in
# metres). One change often makes several rows significant: a weaker MT can also move the map
# of the whole response towards V1. ``explained`` is the share of the window's difference that
# an effect accounts for, and ``named`` marks the rows that are significant and no side
# effect. Report those.

columns = ["window", "effect", "estimate", "explained", "pvalue_corrected", "named"]
comparison.components[columns].round(4)

# %%
# An effect that is not significant has not been shown to be absent: ``ci_low`` and
# ``ci_high`` say how large it could be.
#
# ``plot_wave`` shows the maps of a window and each person's scores in it.

v1, mt = comparison.components["window"].unique()[1:3]  # the first is "whole"
fig = comparison.plot_wave(v1, src)

# %%

fig = comparison.plot_wave(mt, src)

# %%
# Clusters
# --------
# ``periods`` has the stretches in which the groups differ in any way, the black bars of the time
# courses. They also catch what none of the three effects describes, such as a wave that only
# one group has. As in any cluster test, their limits are approximate.

comparison.periods.round(4)

# %%
# Scores
# ------
# Each person has a row in each window, with their noise level. Look here for an odd
# recording. To relate the waves to age or a symptom score, see :doc:`8_study_designs`.

comparison.scores.query("window == @mt").head()

# %%
# Cautions
# --------
# Read them before you believe a finding. They are saved with the result.

print(*comparison.cautions, sep="\n")

# %%
# The report
# ----------
# It holds the finding, these figures, the components and a paragraph of methods.
# ``mne-sta compare`` writes the same from a table of participants: see :doc:`/cli`.

report = mne.Report(title="Visual evoked responses")
mne_sta.add_to_report(report, comparison, src)
with tempfile.TemporaryDirectory() as folder:
    report.save(Path(folder, "report.html"), open_browser=False)
    comparison.save(Path(folder, "study-sta.h5"))

# %%
# :doc:`/statistics` defines each effect, and :doc:`/validation` says how well it is recovered on
# real recordings.
