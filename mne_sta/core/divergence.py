"""The Sinkhorn divergence and STA, on arrays."""

import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..backends.threads import start_threads
from ..utils.checks import check_choice, check_count, check_number
from ..utils.docs import fill_doc
from ..utils.typing import Array
from .affinity import Affinities, Resources
from .grid import Grid
from .landmarks import check_landmarks, describe_shortfall
from .table import StaTable, sta_table
from .transport import Transport, check_series, make_transport


@fill_doc
def sinkhorn_divergence(
    x: ArrayLike,
    y: ArrayLike,
    cost: ArrayLike | Grid,
    *,
    epsilon: float,
    gamma: float = 1.0,
    tol: float = 1e-3,
    backend: str = "auto",
    n_jobs: int | None = None,
) -> Array:
    """Compute the unbalanced Sinkhorn divergence between all frames of two series.

    Parameters
    ----------
    %(x_y)s
    %(core_transport)s
    %(solving)s

    Returns
    -------
    divergence : array, shape (n_times_x, n_times_y)
        ``S(x[i], y[j])``.
    """
    transport = make_transport(cost, epsilon, gamma, tol, backend)
    frames = [check_series("x", x, transport), check_series("y", y, transport)]
    with start_threads(n_jobs) as threads:
        affinities = Affinities(frames, transport, Resources(threads))
        (pair,) = affinities.between([0], [1])
    affinities.warn_if_unsolved()
    return affinities.costs(pair)


@fill_doc
def sta(
    x: ArrayLike,
    y: ArrayLike,
    cost: ArrayLike | Grid,
    *,
    epsilon: float,
    beta: float,
    gamma: float = 1.0,
    debias: bool = True,
    max_lag: int | None = None,
    tol: float = 1e-3,
    backend: str = "auto",
    n_jobs: int | None = None,
) -> float:
    """Compute the spatio-temporal alignment dissimilarity of two series.

    Parameters
    ----------
    %(x_y)s
    %(core_transport)s
    %(core_alignment)s
    %(solving)s

    Returns
    -------
    value : float
        Soft-DTW of the Sinkhorn divergences between the frames.
    """
    transport = make_transport(cost, epsilon, gamma, tol, backend)
    frames = [check_series("x", x, transport), check_series("y", y, transport)]
    beta, max_lag = check_alignment(frames, beta, debias, max_lag)
    return float(_table(frames, transport, beta, debias, max_lag, n_jobs, n_rows=1).values.item())


@fill_doc
def sta_matrix(
    series: Iterable[ArrayLike],
    cost: ArrayLike | Grid,
    *,
    epsilon: float,
    beta: float,
    gamma: float = 1.0,
    debias: bool = True,
    max_lag: int | None = None,
    tol: float = 1e-3,
    backend: str = "auto",
    n_jobs: int | None = None,
    landmarks: int | str | None = None,
    progress: bool = True,
) -> Array:
    """Compute STA between every two series.

    Parameters
    ----------
    series : iterable of array, each of shape (n_times, n_nodes)
        Non-negative frames. The series may differ in length.
    %(core_transport)s
    %(core_alignment)s
    %(solving)s
    landmarks : int | 'auto' | None
        Solve only against this many frames, and infer the rest. ``'auto'`` keeps the
        entries within 1%. A number that leaves a larger error gives a warning.
    progress : bool
        Whether long work shows a progress bar.

    Returns
    -------
    values : array, shape (n_series, n_series)
        The symmetric matrix of dissimilarities.
    """
    transport = make_transport(cost, epsilon, gamma, tol, backend)
    frames = [check_series(f"series[{k}]", one, transport) for k, one in enumerate(series)]
    if not frames:
        raise ValueError("series is empty. Pass at least one array of frames.")
    beta, max_lag = check_alignment(frames, beta, debias, max_lag)
    options = {"landmarks": check_landmarks(landmarks), "progress": progress}
    table = _table(frames, transport, beta, debias, max_lag, n_jobs, **options)
    if shortfall := describe_shortfall(landmarks, table.errors):
        warnings.warn(shortfall, RuntimeWarning, stacklevel=2)
    return table.values[0]


def check_alignment(
    frames: Sequence[Array], beta: float, debias: bool, max_lag: int | None
) -> tuple[float, int | None]:
    """Return ``beta`` and ``max_lag``, if the series can be aligned with them."""
    check_choice("debias", debias, (True, False))
    if max_lag is not None:
        max_lag = check_count("max_lag", max_lag, least=0)
        spread = int(np.ptp([len(one) for one in frames]))
        if spread > max_lag:
            raise ValueError(
                f"The series differ in length by {spread} frames, so no alignment stays "
                f"within max_lag={max_lag}. Raise max_lag, or crop the series."
            )
    return check_number("beta", beta, least=0), max_lag


def _table(
    frames: list[Array],
    transport: Transport,
    beta: float,
    debias: bool,
    max_lag: int | None,
    n_jobs: int | None,
    **options: Any,
) -> StaTable:
    with start_threads(n_jobs) as threads:
        source = Affinities(frames, transport, Resources(threads), max_lag=max_lag)
        return sta_table(source, [beta], debias, **options)
