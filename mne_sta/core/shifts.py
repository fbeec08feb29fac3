"""The paper's lower bounds on what a time shift adds to soft-DTW."""

import math

import numpy as np
from scipy.special import gammaln, logsumexp

from ..utils.checks import check_count, check_number
from ..utils.docs import fill_doc

_C = 1 + math.sqrt(2)


def log_delannoy(m: int, n: int) -> float:
    """Compute the logarithm of the number of alignments of two series.

    Parameters
    ----------
    m, n : int
        The lengths of the series. As in the paper, the count starts at ``D(1, 1) = 1``.

    Returns
    -------
    log_count : float
        ``log D(m, n)``. The count itself overflows a float at about 400 frames.
    """
    m, n = check_count("m", m) - 1, check_count("n", n) - 1
    k = np.arange(min(m, n) + 1)
    # Each term counts the paths with k diagonal steps.
    terms = gammaln(m + n - k + 1) - gammaln(k + 1) - gammaln(m - k + 1) - gammaln(n - k + 1)
    return float(logsumexp(terms))


def max_shift_beta(least_cost: float, n_times: int) -> float:
    """Compute the largest ``beta`` for which the paper states its bounds.

    Parameters
    ----------
    least_cost : float
        The smallest cost above zero between two frames of the series.
    n_times : int
        The length of the series.

    Returns
    -------
    beta : float
        ``least_cost / log(3 T D(T, T))``.
    """
    log_paths = log_delannoy(check_count("n_times", n_times), n_times)
    return check_number("least_cost", least_cost, above=0) / (math.log(3 * n_times) + log_paths)


@fill_doc
def log_shift_bound(shift: int, *, onset: int, offset: int, n_times: int, beta: float) -> float:
    """Compute the paper's tighter bound, a sum of logarithms, on the cost of a shift.

    Parameters
    ----------
    %(shift_bound)s

    Returns
    -------
    bound : float
        A lower bound on ``soft_dtw(x, shifted x) - soft_dtw(x, x)``. It includes the
        term ``-beta / (3 T)`` for the alignments that cost more than 0.
    """
    before, after = _margins(shift, onset, offset, n_times, beta)
    i = np.arange(1, shift + 1)
    phi = 1 - ((1 - 1 / _C) * (i - 1) + 1 / _C) / (before + i - 1)
    psi = 1 + (1 - 1 / _C) * (i - 1) / (after - i)
    return float(beta * (np.log(psi / phi).sum() - 1 / (3 * n_times)))


@fill_doc
def quadratic_shift_bound(
    shift: int, *, onset: int, offset: int, n_times: int, beta: float
) -> float:
    """Compute the bound of the paper's Theorem 1 on the cost of a shift.

    Parameters
    ----------
    %(shift_bound)s

    Returns
    -------
    bound : float
        ``beta * (alpha * k * (k - 1) + rho * k)`` for the shift ``k``: a lower bound on
        ``soft_dtw(x, shifted x) - soft_dtw(x, x)``.
    """
    before, after = _margins(shift, onset, offset, n_times, beta)
    alpha = (2 - math.sqrt(2)) / 2 * (1 / after + 1 / (before + after))
    rho = (3 * math.sqrt(2) - 4) / (3 * n_times)
    return float(beta * (alpha * shift * (shift - 1) + rho * shift))


def _margins(shift: int, onset: int, offset: int, n_times: int, beta: float) -> tuple[int, int]:
    """Return the number of constant frames before and after the response."""
    check_number("beta", beta, least=0)
    check_count("offset", offset, least=check_count("onset", onset))
    after = check_count("n_times", n_times) - offset
    if check_count("shift", shift, least=0) >= after:
        raise ValueError(
            f"A shift of {shift} pushes the response out of the series, which has {after} "
            f"constant frames at its end. The largest shift is {after - 1}."
        )
    return onset, after
