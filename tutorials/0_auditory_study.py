"""
An MEG study: from evoked responses to the finding
==================================================

A disease often changes one source: say, the right auditory cortex responds later. This
tutorial goes from each person's ``Evoked`` through the forward and inverse steps to a finding
that says which wave changed, where, and by how much.
"""

# sphinx_gallery_thumbnail_number = 1
import mne

import mne_sta

mne.set_log_level("error")

# %%
# The evoked responses
# --------------------
# Ours are simulated: 12 controls and 12 patients hear 80 tones in a 306-channel system. People
# differ in how they sit, and in the place, latency and size of their responses. In the patients
# the right M100 is 20 ms later. Yours come from ``epochs.average()``, with a baseline.

study = mne_sta.simulate_auditory_study(12, lag={"rh": 0.02}, rng=0)
fig = study.evokeds[0].plot_joint(times=[0.1], picks="mag")

# %%
# The forward and inverse steps
# -----------------------------
# Each person gets their own forward model, because each sat differently, and their own inverse
# operator. Use the same method and regularisation for all. dSPM grows with the number of
# trials, which would pass for a stronger response, so give every average the same ``nave``.

src = mne_sta.datasets.template_src("ico3")
stcs = []
for evoked, noise_cov in zip(study.evokeds, study.noise_covs, strict=True):
    forward = mne.make_forward_solution(evoked.info, study.trans, src, study.bem)
    inverse = mne.minimum_norm.make_inverse_operator(evoked.info, forward, noise_cov)
    evoked.nave = 80
    stcs.append(mne.minimum_norm.apply_inverse(evoked, inverse, lambda2=1 / 9, method="dSPM"))

# %%
# Here everyone has the template's brain and a spherical head. With people's own MRIs, use their
# ``trans``, ``src`` and ``bem``, and then morph each estimate to the template::
#
#     morph = mne.compute_source_morph(stc, subject, "fsaverage", spacing=4,
#                                      subjects_dir=subjects_dir)
#     stcs.append(morph.apply(stc))
#
# The finding
# -----------
# You name no place and no window. The sources that respond, and the waves of each, are found
# blind to the groups, and one correction covers them all. Effects are those of the second group
# against the first. ``tstep`` only sets the frames of the dissimilarity matrix.

metric = mne_sta.compute_ground_metric(src)
comparison = mne_sta.compare_groups(stcs, study.groups, metric, tstep=0.1, rng=0)
print(comparison)

# %%
# The first lines are the finding as a paper would put it. Its place is that of the estimate:
# dSPM tends to put a source too deep. The simulated ones scatter about MNI 51, −18, 7 on the
# right, and −49, −23, 7 on the left.

fig = comparison.plot_finding()

# %%
# On the left is the region, in the middle each group's mean there with its 95% interval, and on
# the right each person's peak time. The diamond is the estimated delay with its interval,
# measured from the controls' dashed line.
#
# The regions
# -----------
# Both auditory cortices respond, so both are tested. Their windows are shaded.

fig = comparison.plot_regions()

# %%
# ``regions`` gives each one's weights as a ``SourceEstimate`` and its core as a ``Label``, for
# ``stc.in_label`` or a figure of your own.

for name, (weights, label) in comparison.regions.items():
    print(f"{name}: {len(label.vertices)} vertices in {label.hemi}, weights {weights.shape}")

# %%
# The table
# ---------
# Each region has a row for every wave and effect. ``x``, ``y`` and ``z`` are its centre, in
# metres in MNI coordinates, and the region ``"all"`` is the whole brain. ``effect_size`` is
# Cohen's d. Report the rows that are ``named``. Any other significant row says which one it is
# ``accounted_by``.

columns = ["region", "x", "y", "z", "wave", "effect", "estimate", "effect_size"]
columns += ["pvalue_corrected", "named", "accounted_by"]
comparison.components.query("pvalue_corrected <= 0.05").filter(columns).round(4)

# %%
# Only on the right?
# ------------------
# A delay that is significant on one side and not on the other does not show that the sides
# differ. ``hemispheres`` tests that: its estimate is the right side's delay less the left's.

comparison.hemispheres.query("effect == 'latency'").round(4)

# %%
# Each person's scores
# --------------------
# ``peak_time`` is in seconds from the tone, and ``mean_amplitude`` in the units of the data. If
# you pass ``Epochs``, each score also gets its standardized measurement error, such as
# ``peak_time_sme``.

clearest = comparison.components.query("named").nsmallest(1, "pvalue_corrected")
scores = comparison.scores[comparison.scores["window"].isin(clearest["window"])]
scores.groupby("group")[["peak_time", "mean_amplitude"]].agg(["mean", "std"]).round(3)

# %%
# Your own regions
# ----------------
# To test regions of your own, choose them before you look at the groups. Pass a list of labels
# as ``regions=``, or ``regions="aparc"`` for every area of the Desikan–Killiany atlas. To skip
# the inverse step, pass ``study.evokeds`` as the responses and their ``info`` as the metric: the
# finding then names sensors.
#
# :doc:`3_clinical_study` explains the rest of the result, and writes a report.
