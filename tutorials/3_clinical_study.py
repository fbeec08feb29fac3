"""
A clinical comparison, from the sensors on
==========================================

Is the patients' response later, weaker or elsewhere? This tutorial simulates the EEG of
two groups with MNE, localises it, compares the groups and writes a report.
"""

# sphinx_gallery_thumbnail_number = 2
import tempfile
from pathlib import Path

import mne
import numpy as np

import mne_sta

mne.set_log_level("warning")
rng = np.random.default_rng(0)

# %%
# The recordings
# --------------
# The head is a sphere around the template's cortex. The patients' response in MT comes
# 20 ms later and is 25% weaker, and it is in the same place.

src = mne_sta.datasets.template_src("ico3")
montage = mne.channels.make_standard_montage("biosemi64")
info = mne.create_info(montage.ch_names, 100.0, "eeg").set_montage(montage)
sphere = mne.make_sphere_model((0.0, -0.015, 0.01), 0.1)
forward = mne.make_forward_solution(info, None, src, sphere)
noise_cov = mne.make_ad_hoc_cov(info, std=1e-6)

truths, groups = mne_sta.simulate_two_groups(
    10, lag=0.02, gain=0.75, amplitude_sd=0.1, position_sd=0.006, noise=0, src=src, rng=rng
)
fixed = mne.convert_forward_solution(forward, force_fixed=True)
evokeds = {}
for number, truth in enumerate(truths, 1):
    truth = truth.expand([part["vertno"] for part in src]) * 1e-8
    evoked = mne.apply_forward(fixed, truth, info)
    evoked.data += rng.normal(0, 1e-6 / np.sqrt(100), evoked.data.shape)
    evoked.nave = 100
    evokeds[f"sub-{number:02}"] = evoked.set_eeg_reference(projection=True)

fig = evokeds["sub-01"].plot(spatial_colors=True)

# %%
# The source estimates
# --------------------
# Use the same method and regularisation for everyone. dSPM and sLORETA values grow with
# the number of trials, so if that differs between the groups, so will the amplitudes.
# eLORETA and plain MNE are in ampere-metres, whatever the number.

inverse = mne.minimum_norm.make_inverse_operator(evoked.info, forward, noise_cov, depth=None)
inverse = mne.minimum_norm.prepare_inverse_operator(inverse, 100, 1 / 9, "eLORETA")
stcs = {
    name: mne.minimum_norm.apply_inverse(evoked, inverse, 1 / 9, "eLORETA", prepared=True)
    for name, evoked in evokeds.items()
}

# %%
# Here everyone has the template's brain. In a real study each person has their own, and
# this is the place to morph to fsaverage::
#
#     morph = mne.compute_source_morph(stc, subject, "fsaverage", spacing=4,
#                                      subjects_dir=subjects_dir)
#     stcs[subject] = morph.apply(stc)
#
# Then pass ``"fsaverage"`` in place of ``inverse`` below.
#
# The comparison
# --------------
# Effects are those of the second group against the first, so the controls come first.

comparison = mne_sta.compare_groups(stcs, groups, inverse, rng=0)
print(comparison)
fig = comparison.plot()

# %%
# The next two figures describe when and where the groups differ. They test nothing.

fig = comparison.plot_excess()

# %%

change = comparison.mass_change()
fig = mne_sta.viz.plot_brain(change, src, hemi="lh", title="Patients less controls", show=False)

# %%
# The report
# ----------
# ``mne-sta compare`` writes the same from a table of participants: see :doc:`/cli`.

report = mne.Report(title="Visual evoked responses")
mne_sta.add_to_report(report, comparison, src)
with tempfile.TemporaryDirectory() as folder:
    report.save(Path(folder, "report.html"), open_browser=False)

# %%
# How to word the result
# ----------------------
# Give the overall p-value first, and then each effect with its interval and its
# *corrected* p-value.

latency, amplitude, topography = (row for _, row in comparison.effects.iterrows())
print(
    f"The groups differed (permutation test, p = {comparison.pvalue:.1g}).\n"
    f"Patients responded {1e3 * latency.estimate:.0f} ms later (95% CI {1e3 * latency.ci_low:.0f} "
    f"to {1e3 * latency.ci_high:.0f}, corrected p = {latency.pvalue_corrected:.1g}),\n"
    f"at {amplitude.estimate:.0%} of the controls' amplitude (95% CI {amplitude.ci_low:.0%} to "
    f"{amplitude.ci_high:.0%}, corrected p = {amplitude.pvalue_corrected:.1g}).\n"
    f"The displacement was {1e3 * topography.estimate:.1f} mm (95% CI "
    f"{1e3 * topography.ci_low:.1f} "
    f"to {1e3 * topography.ci_high:.1f}, corrected p = {topography.pvalue_corrected:.1g})."
)

# %%
# An effect that is not significant has not been shown to be absent: its interval says how
# large it could be. Noise draws the amplitude towards 100%. :doc:`/statistics` defines each
# effect, and says how well it is recovered.
