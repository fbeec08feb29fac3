"""The documentation of each shared argument, written once."""

import re
import textwrap
from typing import TypeVar

T = TypeVar("T")

_PARTS = {
    "x_y": """
x, y : array, shape (n_times, n_nodes)
    Non-negative frames. The two series may differ in length.""",
    "core_transport": """
cost : array, shape (n_nodes, n_nodes) | Grid
    The cost of moving mass between two nodes: symmetric, with a zero diagonal, and
    ``inf`` where no mass may pass.
epsilon : float
    The entropic blur, in the units of the cost.
gamma : float
    The price of creating or destroying mass, in the units of the cost.""",
    "core_alignment": """
beta : float
    The softness of the alignment in time. 0 is classical DTW.
debias : bool
    Whether to subtract half of each series' STA with itself. ``False`` gives the
    paper's value, which is negative for similar series if ``beta > 0``.
max_lag : int | None
    Frames further apart than this many are neither solved nor aligned.""",
    "solving": """
tol : float
    Each frame cost ``S`` is within ``tol * (|S| + 1e-3 * gamma * mass)`` of its exact
    value, where ``mass`` is that of both frames. This holds down to ``tol=1e-8``; a
    pair that falls short gives a warning.
backend : 'auto' | 'numba' | 'numpy' | 'cupy'
    ``'auto'`` is Numba. ``'cupy'`` is for a GPU, but has not been run on one.
n_jobs : int | None
    The number of threads. ``None`` uses every core that the process may use. The
    result does not depend on it.""",
    "shift_bound": """
shift : int
    The delay, in frames.
onset : int
    The number of equal frames with which the series starts.
offset : int
    ``n_times`` less the number of equal frames with which it ends.
n_times : int
    The length of the series.
beta : float
    The softness of the alignment. The bound is stated up to :func:`max_shift_beta`.""",
    "stcs": """
stcs : iterable | dict
    One estimate for each person: source estimates of any kind, or
    :class:`~mne.Evoked`, or :class:`~mne.Epochs`, which are averaged, or the paths of
    their files. A dict gives their names. A generator is pooled as it is read. They are
    not modified.""",
    "a_b": """
a, b : SourceEstimate | Evoked | path-like
    The two estimates. Volume, mixed and vector estimates are taken too.""",
    "metric": """
metric : GroundMetric | SourceSpaces | Forward | InverseOperator | Info | path-like | 'fsaverage'
    The distances between sources or sensors, or anything that
    :func:`~mne_sta.compute_ground_metric` takes. ``'fsaverage'`` serves estimates on
    an icosahedral fsaverage grid, ico2 to ico5. None takes the recordings' own sensors.""",
    "options": """
beta : float | 'auto'
    The softness of the alignment in time. 0 is classical DTW, which is blind to
    delays. ``'auto'`` is the mean cost between two frames of the same estimate.
epsilon : float | 'auto'
    The spatial blur, in units of ``metric.cost``. ``'auto'`` is 10 over the number of
    nodes in a hemisphere. For sensors and volumes it follows their spacing, so that
    the blur covers about six nodes, as it does on the cortex.
gamma : float | 'auto'
    The price of creating or destroying mass, against moving it. ``'auto'`` is
    ``-max(cost) / (2 log 0.5)``, with which at least half of the mass moves.
debias : bool
    Whether to subtract half of each estimate's STA with itself, so that equal
    estimates are at 0. ``False`` gives the paper's value.
scale : 'cohort' | 'subject' | float | None
    What the data are divided by. ``'cohort'``: one number for all, which makes the
    mean mass of a frame 1. ``'subject'``: one for each estimate, which removes
    differences in amplitude. ``None``: nothing.
signed : 'auto' | 'split' | 'abs'
    ``'split'`` averages the costs of the positive and the negative parts. ``'abs'``
    takes magnitudes. ``'auto'`` splits if any value is negative.
tmin, tmax : float | None
    The time span in seconds, inclusive. By default, what all estimates share.
tstep : float | 'auto' | None
    Samples are averaged in bins of this many seconds. ``'auto'`` leaves at most 64
    frames, and ``None`` keeps every sample.
sfreq : float | None
    The rate, from ``tmin`` on, to which all estimates are brought before binning. By
    default they take the samples of the one with the lowest rate.
max_lag : float | None
    Frames further apart than this many seconds are neither solved nor aligned.
cost : 'sinkhorn' | 'sqeuclidean'
    The cost between frames. The second is the paper's baseline.
%(solving)s
landmarks : int | 'auto' | None
    For a matrix of many estimates: solve only against this many frames, and infer the
    rest. The result's ``error`` then takes the place of ``tol``'s promise. ``'auto'``
    takes as many as keep every entry within 1%, and solves all pairs where that is
    cheaper. A single pair and a barycenter are always solved in full.
cache : path-like | None
    A folder that keeps finished pairs, to resume or extend a run.
client : dask.distributed.Client | None
    A cluster to solve on.
%(verbose)s""",
    "verbose": """
verbose : bool | str | int | None
    The level of logging, as in :func:`mne.verbose`. Above ``'info'`` there is no
    progress bar.""",
    "rng": """
rng : int | numpy.random.Generator | None
    The seed or source of randomness.""",
    "simulated_times": """
n_times : int
    The number of samples.
tstep : float
    The time between samples, in seconds.""",
    "smoothing": """
spatial_smoothing : float
    The standard deviation of the activation along the cortex, in metres.
temporal_smoothing : float
    The standard deviation of the activation in time, in seconds.""",
    "noise": """
noise : float
    The standard deviation of Gaussian noise, which is as smooth in space as the signal
    and independent between samples. The magnitude of the sum is taken.""",
    "squared_distances": """
d : Dissimilarity | array, shape (n_estimates, n_estimates)
    *Squared* distances, such as STA. They are not squared again. Raw STA gives the
    same result as debiased.
groups : array-like | dict | None
    The group of each estimate. By default, ``d.groups``.""",
    "design": """
n_permutations : int
    How many random permutations to draw. If there are no more distinct ones than
    this, all are used and the p-value is exact.
strata : array-like, shape (n_estimates,) | None
    Labels are permuted only within each stratum: the person, in a paired or repeated
    design. Differences between strata are removed from the effects.
covariates : array-like | DataFrame | dict | None
    Variables to adjust for, such as age or site, with a row for each estimate. Those
    that are not numbers are categories. Residuals are permuted (Freedman-Lane).
%(rng)s""",
    "save": """
fname : path-like
    The HDF5 file to write, by convention ending in ``-sta.h5``. An interrupted save
    leaves an existing file whole.
overwrite : bool
    Whether an existing file may be replaced.""",
    "waves": """
windows : 'auto' | dict | None
    The waves to score. ``'auto'`` finds them in the grand average, blind to the groups. A
    dict such as ``{'N1': (0.08, 0.14)}`` gives your own, in seconds; choose them before
    you look at the groups. The whole span is always scored, and with None only that.
regions : 'auto' | list of Label | dict | str | None
    Where to look, beside the whole brain. ``'auto'`` finds the sources, or groups of
    sensors, that respond, blind to the groups. Your own regions of interest are labels,
    a dict from names to labels or to lists of channels, or an annotation such as
    ``'aparc'``; they may overlap. With None, only the whole brain is tested. One
    correction covers all regions, windows and effects.
subjects_dir : path-like | None
    FreeSurfer's folder, whose atlas names the regions. The template needs none.
nave : array-like | dict | None
    The number of trials of each estimate, for the table of scores and a caution. An
    Evoked knows its own, but a source estimate does not.""",
    "matrix_regions": """
regions : 'auto' | list of Label | dict | str | None
    None compares the whole brain as it is, noise included. Otherwise STA is solved in
    each region while it responds, on frames that are cleared of noise, and the regions'
    matrices are summed. ``'auto'`` finds the regions blind to any groups; your own are
    given as to :func:`~mne_sta.compare_groups`. With regions, ``epsilon`` and ``gamma``
    are in squared steps between nodes (at least 8 mm), and their ``'auto'`` is 0.25
    and 1. ``tstep='auto'`` leaves at most 32 frames, ``max_lag=None`` is one frame, and
    ``scale`` is ``'cohort'`` or ``'subject'``.
subjects_dir : path-like | None
    FreeSurfer's folder, whose atlas names the regions. The template needs none.""",
    "ax": """
ax : matplotlib.axes.Axes | None
    Where to draw. By default, in a new figure.""",
    "show": """
show : bool
    Whether to show the figure, where there is a screen.""",
    "figure": """
fig : matplotlib.figure.Figure
    The figure.""",
}


def _fill(text: str) -> str:
    def part(match: re.Match[str]) -> str:
        return textwrap.indent(_fill(_PARTS[match[2]].strip()), match[1])

    return re.sub(r"^( *)%\((\w+)\)s$", part, text, flags=re.MULTILINE)


def fill_doc(documented: T) -> T:
    """Replace each line ``%(name)s`` of a docstring."""
    if documented.__doc__:
        documented.__doc__ = _fill(documented.__doc__)
    return documented
