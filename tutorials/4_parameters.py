"""
The ground metric, and choosing ε, γ, β and the resolution
==========================================================

What do the parameters mean on the cortex, and when should you change them? The defaults
suit most studies. If you do change one, do so before you look at the groups.
"""

import matplotlib.pyplot as plt
import mne
import numpy as np

import mne_sta

mne.set_log_level("warning")

# %%
# Distances along the cortex
# --------------------------
# Two banks of a sulcus are close in space and far apart along the surface. The ground
# metric follows the surface. Nothing moves between the hemispheres.

src = mne_sta.datasets.template_src("ico3")
metric = mne_sta.compute_ground_metric(src, hemi="lh")
print(metric)
centre = 552  # a vertex in MT
fig = metric.plot(centre, show=False)

# %%
# ε and γ: how finely, and how far
# --------------------------------
# Move a blob away from that vertex, and watch its dissimilarity to where it was.


def blob(vertex, **options):
    label = mne.Label([vertex], hemi="lh")
    return mne_sta.simulate_activation(src, label, hemi="lh", floor=1e-4, **options)


distances = metric.distances[centre]
targets = np.argsort(distances)[[0, 2, 8, 20, 45, 90, 160, 260, 380, 500, 620]]
moved = [blob(vertex, n_times=1, peak_time=0) for vertex in targets]
settings = [
    {f"ε = {value:.3g}": {"epsilon": value} for value in (10 / 642, 0.1, 0.5)},
    {f"γ = {value:g}": {"gamma": value} for value in (0.1, 1, 10)},
]

fig, axes = plt.subplots(1, 2, figsize=(9, 3.4), layout="constrained")
for ax, variants in zip(axes, settings, strict=True):
    for name, options in variants.items():
        d = mne_sta.compute_dissimilarity(moved, metric, scale="subject", **options)
        ax.plot(1000 * distances[targets], d.data[0], "o-", label=name)
    ax.set(xlabel="Displacement (mm)", ylabel="Dissimilarity")
    ax.legend()

# %%
# ε blurs the transport. A larger one changes the size of the values more than their order,
# and a smaller one is much slower. γ is the price of making mass vanish and appear instead
# of moving it. With a small γ all large displacements cost the same. A large one tells them
# apart, but also gives more weight to differences in amplitude.
#
# β: what a delay costs
# ---------------------

delays = 0.01 * np.arange(9)
delayed = [blob(centre, peak_time=0.05 + delay) for delay in delays]
automatic = mne_sta.compute_dissimilarity(delayed, metric).params["beta"]
betas = [0, automatic / 10, automatic, automatic * 3]

fig, ax = plt.subplots(figsize=(5.5, 3.4), layout="constrained")
for d in mne_sta.compute_dissimilarity(delayed, metric, beta=betas):
    name = f"β = {d.params['beta']:.2g}" + " (auto)" * (d.params["beta"] == automatic)
    ax.plot(1000 * delays, d.data[0], "o-", label=name)
ax.set(xlabel="Delay (ms)", ylabel="Dissimilarity")
legend = ax.legend()

# %%
# β = 0 is blind to delays. ``"auto"`` is the mean cost between two frames of one estimate,
# so it follows the data. The findings of ``compare_groups`` do not depend on β.
#
# The resolution
# --------------
# Finer source spaces are pooled to ``n_nodes`` in a hemisphere, and samples are binned to
# at most 64 frames. Time grows with the square of the frames and faster than the nodes,
# so see whether the answer changes before you pay for more.

fine = mne_sta.datasets.template_src("ico4")
stcs, _ = mne_sta.simulate_two_groups(5, displacement=0.02, src=fine, n_times=10, rng=0)
upper, values = np.triu_indices(len(stcs), 1), {}
for n_nodes in 1200, 642, 162:
    pooled = mne_sta.compute_ground_metric(fine, hemi="lh", n_nodes=n_nodes)
    values[n_nodes] = mne_sta.compute_dissimilarity(stcs, pooled).data[upper]
    correlation = np.corrcoef(values[n_nodes], values[1200])[0, 1]
    print(f"{n_nodes:4} nodes: r = {correlation:.3f} with the matrix on 1200")
