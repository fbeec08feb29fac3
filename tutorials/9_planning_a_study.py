"""
Planning a study: how many people?
==================================

A grant asks for a sample size. This tutorial takes a pilot of healthy people, says what the
patients are expected to show, and finds how many people a group give 80% power.
"""

import mne

import mne_sta

mne.set_log_level("error")

# %%
# The pilot
# ---------
# Use one group, recorded and processed as the study will be: an earlier study's controls will
# do. Ours are 20 simulated people who hear tones, on MEG sensors. Source estimates, EEG and
# label time courses work the same way.

study = mne_sta.simulate_auditory_study((20, 1), rng=0)
pilot = study.evokeds[:20]
metric = mne_sta.compute_ground_metric(pilot[0].info)

# %%
# The change to find
# ------------------
# We expect the right M100 to be 10 to 15 ms later, or 40% weaker. ``window`` and ``region``
# confine the change to that wave. The test is not told of them: it still searches every region
# and wave, as :func:`~mne_sta.compare_groups` will.

plan = mne_sta.estimate_power(
    pilot,
    metric,
    delay=[0.010, 0.015],
    gain=0.6,
    window=(0.07, 0.135),
    region="rh",
    n_people=[10, 20, 40],
    rng=0,
)
print(plan)

# %%
# The first lines are the sentences for the grant. Quote the interval too: 20 people give only
# a rough idea of how much people vary, and a larger pilot narrows it.

fig = plan.plot()

# %%
# The same numbers are in ``plan.table``, and the sample sizes in ``plan.needed``.

print(plan.needed)

# %%
# After a null result
# -------------------
# A comparison that finds nothing says what it could have found. Here are two halves of the
# pilot, which do not differ:

comparison = mne_sta.compare_groups(pilot, ["first"] * 10 + ["second"] * 10, metric, rng=0)
print(str(comparison).split("\n\n")[0])

# %%
# For a paired design, give two recordings of each person and say whose they are with
# ``paired=``. :doc:`../power` explains the method, and how well it predicts.
