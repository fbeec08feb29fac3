"""
Conditions, slopes and single patients
======================================

Most studies are more than two groups. This tutorial tests a group × condition interaction
and a slope with age, and then sets one patient against the controls.
"""

# sphinx_gallery_thumbnail_number = 2
import mne
import numpy as np
import pandas as pd

import mne_sta

mne.set_log_level("warning")
rng = np.random.default_rng(0)

# %%
# The recordings
# --------------
# 20 controls and 20 patients hear standard and target tones. Their EEG has an N1, which
# comes 0.4 ms later with each year of age, and a P3. Targets double the P3 in everyone, and
# delay it by 30 ms in the patients alone. The table has a row for each ``Evoked``.

montage = mne.channels.make_standard_montage("biosemi32")
info = mne.create_info(montage.ch_names, 200.0, "eeg").set_montage(montage)
places = np.array([channel["loc"][:3] for channel in info["chs"]])
times = np.arange(-20, 110) / 200


def wave(channel, peak, width, height):
    scalp = np.exp(-((places - places[info.ch_names.index(channel)]) ** 2).sum(axis=1) / 0.01)
    return height * np.outer(scalp, np.exp(-(((times - peak) / width) ** 2) / 2))


def record(n1, p3, p3_gain=1.0):
    data = wave("Fz", n1, 0.02, -5 * rng.lognormal(0, 0.15))
    data += wave("Pz", p3, 0.045, 4 * p3_gain * rng.lognormal(0, 0.15))
    data += rng.normal(0, 0.5, data.shape)
    return mne.EvokedArray(1e-6 * data, info, tmin=times[0], nave=100).set_eeg_reference()


evokeds, rows = [], []
for number, group in enumerate(["control"] * 20 + ["patient"] * 20):
    age = rng.uniform(20, 80)
    n1, p3 = rng.normal(0.1 + 0.0004 * (age - 50), 0.004), rng.normal(0.32, 0.012)
    for tone, gain in ("standard", 1), ("target", 2):
        delay = 0.03 * (group == "patient" and tone == "target")
        evokeds.append(record(n1, p3 + delay + rng.normal(0, 0.006), gain))
        rows.append({"id": f"sub-{number:02}", "group": group, "tone": tone, "age": age})
table = pd.DataFrame(rows)
table.head(4)

# %%
# The model
# ---------
# ``subject`` says which rows are one person's, so that they never count as independent
# people. From it follows which columns vary between people and which within them, and how
# each term is permuted. Check the last lines: they say how each column was understood.

fit = mne_sta.fit_model(evokeds, table, "group * tone + age", info, subject="id", rng=0)
print(fit)

# %%
# The effect of a factor is averaged over the levels of the others. So the delay in one cell
# may also show, at half its size, in ``group`` and in ``tone``: read the interaction first.
#
# The interaction
# ---------------
# It is a difference of differences: how much more targets delay the P3 in patients than in
# controls. For amplitude it is a ratio of ratios. Each term has the ``pvalue``,
# ``components``, ``periods`` and figures of :doc:`a comparison <3_clinical_study>`.

interaction = fit["group:tone"]
fig = interaction.plot_time_courses()

# %%

fig = interaction.plot_wave()

# %%
# The slope
# ---------
# The effect of a number is per unit, here per year. The line is the model's estimate.

fig = fit["age"].plot()

# %%
# One patient
# -----------
# A new patient's P3 is 70 ms late. The windows and the templates come from the controls
# alone, and each score is placed among theirs as a percentile. One person shows only a change
# that is large beside the spread of healthy people. This is a tool for research, and not for
# diagnosis.

controls = [evokeds[row] for row in table.query("group == 'control' and tone == 'target'").index]
case = mne_sta.compare_to_controls(record(0.1, 0.39, 2), controls, info)
print(case)
fig = case.plot()

# %%

fig = case.plot_wave()

# %%
# Both results have ``save``, and go into :func:`mne_sta.add_to_report`. :doc:`/cli` shows how
# to run them from a table of participants.
