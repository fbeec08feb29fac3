"""
Group averages that stay sharp
==============================

What does the typical response look like? People peak at slightly different places and
times, so their plain mean is lower and wider than any one of them. A barycenter averages
by moving activity instead of adding it.
"""

import matplotlib.pyplot as plt
import numpy as np

import mne_sta

src = mne_sta.datasets.template_src()
metric = mne_sta.compute_ground_metric(src, hemi="lh")
scatter = {"position_sd": 0.015, "latency_sd": 0.02, "amplitude_sd": 0}
stcs, _ = mne_sta.simulate_two_groups(6, noise=0, temporal_smoothing=0.007, rng=0, **scatter)

# %%
# The two groups are alike, so take all 12 people. The log shows the objective falling from
# that of the plain mean.

barycenter = mne_sta.compute_barycenter(stcs, metric)
shown = {"One person": stcs[0], "Plain mean": sum(stcs[1:], stcs[0]) / 12, "Barycenter": barycenter}

fig, axes = plt.subplots(1, 3, figsize=(10, 2.6), layout="constrained")
for ax, (name, stc) in zip(axes, shown.items(), strict=True):
    mne_sta.viz.plot_brain(stc, src, views="lateral", clim=(0, 1), title=name, ax=ax)

# %%
# It keeps the height and the duration of a single response.

fig, ax = plt.subplots(figsize=(6, 3.4), layout="constrained")
times = 1000 * barycenter.times
people = ax.plot(times, np.transpose([stc.data.max(axis=0) for stc in stcs]), color="0.8")
people[0].set_label("Each person")
for name in "Plain mean", "Barycenter":
    ax.plot(times, shown[name].data.max(axis=0), linewidth=2.5, label=name)
ax.set(xlabel="Time (ms)", ylabel="Largest value on the cortex")
legend = ax.legend()

# %%
# The result is an ordinary ``SourceEstimate`` in the units of the inputs. Pass ``weights``
# to weight people, for example by their numbers of trials. A barycenter is a picture of a
# group, and not a test: for that, use :func:`mne_sta.compare_groups`.
