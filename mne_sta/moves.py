"""Where the activity of one frame goes in another, for the figure of the transport."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .cohort.options import NAMES, check_options
from .cohort.prepare import prepare_cohort
from .core.plans import mean_moves
from .log import log_level
from .utils.checks import check_number
from .utils.typing import Array


class Moves:
    """The magnitudes of one frame of each of two estimates, and the transport between them."""

    OPTIONS = NAMES

    def __init__(self, a: Any, b: Any, metric: Any, time: Any, options: Mapping[str, Any]) -> None:
        checked = check_options({"tstep": None, **options, "signed": "abs"})
        with log_level(checked.verbose):
            self._cohort = cohort = prepare_cohort({"a": a, "b": b}, metric, checked)
        asked = np.broadcast_to(np.array(time, object), 2)
        samples = [
            choose_sample(cohort.grid.times, t, frames.max(axis=1))
            for t, frames in zip(asked, cohort.frames, strict=True)
        ]
        self.metric, self.times = cohort.metric, cohort.grid.times[samples]
        self.first, self.second = (f[k] for f, k in zip(cohort.frames, samples, strict=True))

    def between(self, places: Array) -> tuple[Array, Array]:
        """Return the mass that each node moves, and its mean step among the nodes' places."""
        cohort = self._cohort
        with cohort.resources() as resources:
            return mean_moves(self.first, self.second, places, cohort.transport, resources.threads)


def choose_sample(times: Array, time: float | None, strength: Array) -> int:
    """Return the sample nearest to a time, or else the strongest."""
    if time is None:
        return int(np.argmax(strength))
    slack = np.diff(times).max(initial=1e-3)
    time = check_number("time (in seconds)", time, least=times[0] - slack, most=times[-1] + slack)
    return int(np.abs(times - time).argmin())
