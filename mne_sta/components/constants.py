"""Every constant that bears on a score, a test or the naming of a cause, with its reason.

They are shares, ratios and standard errors, so that they follow neither the units nor the
sampling rate. Sizes of batches and limits on iterations change no finding, and are not here.
"""

# Evidence

# The family-wise error rate.
ALPHA = 0.05
# In standard errors: what chance gives one time in twenty, and what it hardly ever gives.
LIKELY, CLEAR = 2.0, 3.0
# Ratios. Fitting anything gains a little, so one alignment or view replaces another only if it
# is better by the first. The second is asked of a search among many, and of a difference in
# noise, trials or weight before it is pointed out or allowed for.
BETTER, MUCH_BETTER = 1.1, 1.4
# Shares of a whole: one that counts for nothing, one that is minor, and most of it.
NEGLIGIBLE, MINOR, MOST = 0.05, 0.2, 0.8
# In samples, as a ratio of gains, or as the distance between maps of length 1. Where people do
# not vary, as in a simulation, a smaller difference would be significant and mean nothing.
RESOLUTION = 0.01

# How the risk of a false finding is shared out

# People differ more in amplitude than in timing or place, so it is the hardest to show.
EFFECT_SHARES = {"latency": 0.2, "amplitude": 0.7, "topography": 0.1}
# With this share, two thirds of it for all nodes together, clusters over time lose little to a
# cluster test that has all of the risk.
CLUSTER_SHARE = 0.3
# What the regions' waves get for each share of the whole brain's. A change of one source is the
# harder to show, since one that all share is averaged over them.
REGION_ODDS = 3.0

# The data that are scored

# Inverse solutions and dense caps have few independent patterns above their noise.
MOST_PATTERNS = 48
# A window of more samples is averaged in bins. Lags are not tied to either.
MOST_SAMPLES = 128
# Fewer samples make no baseline, and no trend; a wave needs a rise, a peak and a fall.
LEAST_BASELINE, LEAST_SAMPLES = 5, 3
# No direction is whitened as if it held less than this share of the variance. Squares have long
# tails, with which one person can bend the whitening their own way, and get a higher floor.
WHITENING_FLOOR, SQUARES_CAUTION = 0.004, 8.0
# Noise adds a slow trend to squares: a polynomial with a degree for so many samples.
SAMPLES_PER_DEGREE = 16

# Regions

# In metres: how far one source lies from its usual place in a person, and how far its estimate
# spreads.
SCATTER, SPREAD = 0.008, 0.025
# An evoked response has a few sources; the maps that are left over take up the noise.
MOST_SOURCES = 8

# Windows

MOST_WAVES = 5
# A wave stands out by this share of the strongest peak, and ends at this share of its own.
PROMINENCE, EDGE = 0.08, 0.4
# As a share of the span: enough to keep ripples of noise from counting as waves.
SMOOTHING = 0.007

# Lags

# In widths of the wave: the spread that is expected of people's lags.
LAG_SPREAD = 0.5
# How many independent measurements a match is worth, per unit of signal over noise, and at most.
EVIDENCE, MOST_EVIDENCE = 4.0, 25.0
# As a share of a window: beyond this lag, too little of a wave is left in it to be matched.
FURTHEST = 0.6

# Gains

# A missing wave has no finite ratio. One that reaches this is reported as unbounded.
MOST_RATIO = 100.0
# As a share of the mean power: below it, at least, powers are compared as they are, and above by
# their logarithm. A plain logarithm would turn noise into a loss.
KNEE = 0.3

# Maps

# In robust standard deviations above the median node: where a map's noise ends, and how high
# the peak of a focal map stands. Squares have a long tail, and take the geometric mean of both.
NOISE_CEILING, FOCAL_PEAK = 4.0, 16.0

# Clusters

# The z above which a time joins a cluster.
CLUSTER_Z = 1.5
