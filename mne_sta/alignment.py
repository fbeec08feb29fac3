"""How the frames of two estimates are matched in time."""

from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np

from .cohort.options import OptionTypes, check_options, takes_options
from .cohort.prepare import prepare_cohort
from .core.dtw import alignment_weights
from .core.table import sta_pair
from .log import log_level, shows_progress
from .utils.docs import fill_doc
from .utils.typing import Array


@dataclass(eq=False, repr=False)
class Alignment:
    """The alignment of two estimates. Rows are frames of the first.

    Attributes
    ----------
    costs : array, shape (n_times, n_times)
        The cost between each two frames; ``inf`` beyond ``max_lag``.
    weights : array, shape (n_times, n_times)
        The soft alignment: the chance that two frames are matched.
    path : array of int, shape (n_steps, 2)
        The frames that the cheapest alignment matches.
    times : array, shape (n_times,)
        The time of each frame, in seconds.
    value : float
        What :func:`compute_sta` returns.
    params : dict
        The resolved options.
    converged : bool
        Whether every frame cost is within the tolerance.
    """

    costs: Array
    weights: Array
    path: Array
    times: Array
    value: float
    params: dict[str, Any]
    converged: bool

    @fill_doc
    def plot(self, *, ax: Any = None, show: bool = True) -> Any:
        """Show the costs and the soft alignment, with the cheapest path.

        Parameters
        ----------
        ax : Axes | list of Axes | None
            Two axes for the two panels, or one for the costs alone.
        %(show)s

        Returns
        -------
        %(figure)s
        """
        from .viz.matrix import plot_alignment

        return plot_alignment(self, ax, show)

    def __repr__(self) -> str:
        span = f"{self.times[0]:.4g} to {self.times[-1]:.4g} s"
        return f"<Alignment | {len(self.times)} frames, {span}, STA = {self.value:.4g}>"


@takes_options
def compute_alignment(a: Any, b: Any, metric: Any, **options: Unpack[OptionTypes]) -> Alignment:
    """Align two estimates in time.

    Parameters
    ----------
    %(a_b)s
    %(metric)s
    %(options)s

    Returns
    -------
    alignment : Alignment
        The frame costs, and the soft and the hard alignment.
    """
    checked = check_options(options)
    with log_level(checked.verbose):
        cohort = prepare_cohort({"a": a, "b": b}, metric, checked)
        with cohort.frame_costs() as source:
            pair = sta_pair(source, checked.beta, checked.debias, progress=shows_progress())
        params = cohort.params(pair.beta)
    return Alignment(
        costs=pair.costs,
        weights=alignment_weights(pair.costs, params["beta"]),
        path=np.argwhere(alignment_weights(pair.costs, 0.0)),
        times=cohort.grid.times,
        value=pair.value,
        params=params,
        converged=pair.converged,
    )
