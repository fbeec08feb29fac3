"""A group average that stays sharp."""

from typing import Any, Unpack

import mne
import numpy as np
from numpy.typing import ArrayLike

from .cohort.names import check_length
from .cohort.options import OptionTypes, check_options, takes_options
from .cohort.prepare import prepare_cohort
from .core.barycenter import sta_barycenter
from .log import log_level, shows_progress
from .utils.typing import Array


@takes_options
def compute_barycenter(
    stcs: Any, metric: Any, *, weights: ArrayLike | None = None, **options: Unpack[OptionTypes]
) -> Any:
    """Average estimates by moving their activity in space and time, not by adding it.

    Starting from the plain mean, each step lowers the weighted mean of STA to the
    estimates. Steps end once they gain less than 1%.

    Parameters
    ----------
    %(stcs)s
    %(metric)s
    weights : array-like, shape (n_estimates,) | None
        Non-negative weights, such as numbers of trials. By default, equal.
    %(options)s

    Returns
    -------
    barycenter : SourceEstimate | VolSourceEstimate | MixedSourceEstimate | Evoked
        In the units of the inputs, on the metric's vertices and the binned times. Where
        vertices are pooled, those of one node share its value; use ``n_nodes=None`` and
        ``tstep=None`` for the inputs' own resolution.
    """
    checked = check_options(options)
    if checked.cost != "sinkhorn":
        raise ValueError(f"cost={checked.cost!r} cannot move activity. Leave cost at 'sinkhorn'.")
    with log_level(checked.verbose):
        cohort = prepare_cohort(stcs, metric, checked)
        shares = _check_weights(weights, len(cohort.names))
        used = np.flatnonzero(shares)
        with cohort.resources() as resources:
            result = sta_barycenter(
                [cohort.frames[k] / cohort.divisors[k] for k in used],
                shares[used],
                cohort.transport,
                resources,
                beta=checked.beta,
                debias=checked.debias,
                max_lag=cohort.max_lag,
                progress=shows_progress(),
            )
        cohort.params(result.beta)
        steps = ", ".join(f"{value:.5g}" for value in result.objective)
        mne.utils.logger.info(f"Mean STA to the estimates, from their plain mean on: {steps}")
    frames = cohort.net(result.frames) * (shares @ cohort.divisors)
    return cohort.metric.space.to_estimate(frames, cohort.grid.times[0], cohort.grid.tstep)


def _check_weights(weights: ArrayLike | None, n_estimates: int) -> Array:
    values = np.ones(n_estimates) if weights is None else np.asarray(weights, float).ravel()
    check_length("weights", len(values), n_estimates)
    if not np.isfinite(values).all() or values.min() < 0 or not values.any():
        raise ValueError(f"weights must be finite, not negative and not all zero, got {weights!r}.")
    return values / values.sum()
