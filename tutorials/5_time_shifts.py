"""
Why soft-DTW sees time shifts
=============================

Dynamic time warping (DTW) was made to ignore delays. So how can its soft version measure
them? A pulse and a delayed copy of it show how.
"""

# sphinx_gallery_thumbnail_number = 2
import matplotlib.pyplot as plt
import numpy as np

from mne_sta import core

n_times, onset, offset = 100, 20, 30
pulse = np.zeros(n_times)
pulse[onset:offset] = [1, 2, 3, 4, 5, 5, 4, 3, 2, 1]


def costs(shift):
    return np.subtract.outer(pulse, np.roll(pulse, shift)) ** 2


# %%
# Free alignments
# ---------------
# An alignment is a path from corner to corner. It costs nothing if it crosses the first
# flat block, follows the pulse, and crosses the second block. A shift leaves such paths,
# so DTW, which takes the cheapest, stays at 0.

fig, axes = plt.subplots(1, 2, figsize=(8, 3.6), layout="constrained")
for ax, shift in zip(axes, (0, 40), strict=True):
    image = ax.imshow(costs(shift), cmap="Greys", origin="lower")
    ax.set_title(f"Shift of {shift}: DTW = {core.soft_dtw(costs(shift), 0):g}")
    ax.set(xlabel="Frame of the copy", ylabel="Frame of the pulse")
bar = fig.colorbar(image, label="Cost")

# %%
# Soft-DTW counts them
# --------------------
# As β goes to 0, soft-DTW tends to -β times the logarithm of the number of free paths.
# The paths across a block are counted by a Delannoy number, and a square block has more
# than an oblong one. A shift makes both blocks oblong, so fewer paths are free.
#
# The paper bounds that loss from below in two ways, for β up to ``max_shift_beta``.

beta = core.max_shift_beta(least_cost=1.0, n_times=n_times)
setting = {"onset": onset, "offset": offset, "n_times": n_times, "beta": beta}
shifts, after = range(0, 61, 2), n_times - offset


def log_free_paths(shift):
    return core.log_delannoy(onset, onset + shift) + core.log_delannoy(after, after - shift)


measured = [core.soft_dtw(costs(k), beta) - core.soft_dtw(costs(0), beta) for k in shifts]
counted = [beta * (log_free_paths(0) - log_free_paths(k)) for k in shifts]

fig, ax = plt.subplots(figsize=(6, 4), layout="constrained")
ax.plot(shifts, measured, "o", label="Soft-DTW")
ax.plot(shifts, counted, label="From counting the free paths")
ax.plot(shifts, [core.log_shift_bound(k, **setting) for k in shifts], "--", label="Log bound")
ax.plot(shifts, [core.quadratic_shift_bound(k, **setting) for k in shifts], ":", label="Theorem 1")
ax.set(xlabel="Shift (frames)", ylabel="Increase over no shift", title=f"β = {beta:.4f}")
legend = ax.legend()

# %%
# The increase is at least quadratic in the shift, and in proportion to β. It needs quiet
# stretches before and after the response, so leave some in your time span.
