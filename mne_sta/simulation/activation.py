"""One focal activation, smoothed in space and time."""

from functools import cached_property
from typing import Any

import mne
import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ..source.mesh import build_graph
from ..source.metric import HEMIS, read_source_space, split_labels
from ..utils.checks import check_choice, check_count, check_number, check_rng
from ..utils.docs import fill_doc
from ..utils.typing import Array, Seed

# The paper's profiles, as standard deviations in metres and in seconds at 100 Hz.
SPATIAL_SMOOTHING = 0.0074
TEMPORAL_SMOOTHING = 0.00707


class Cortex:
    """The hemispheres and times on which to simulate, with what many estimates share."""

    def __init__(
        self,
        src: Any,
        hemi: str,
        n_times: int,
        tmin: float,
        tstep: float,
        spatial_smoothing: float,
        temporal_smoothing: float,
    ) -> None:
        self.src = read_source_space(src, cortex=True)
        self.subject = self.src[0].get("subject_his_id")
        check_choice("hemi", hemi, ("both", *HEMIS))
        self.vertices = [
            part["vertno"][: None if hemi in ("both", side) else 0]
            for part, side in zip(self.src[:2], HEMIS, strict=True)
        ]
        self.tstep = check_number("tstep", tstep, above=0)
        self.times = check_number("tmin", tmin) + tstep * np.arange(check_count("n_times", n_times))
        self.spatial_smoothing = check_number(
            "spatial_smoothing (in metres)", spatial_smoothing, least=0, most=0.5
        )
        self.temporal_smoothing = check_number("temporal_smoothing", temporal_smoothing, least=0)
        self._graphs = [build_graph(part) for part in self.src[:2]]

    def sources_in(self, label: Any) -> Array:
        """Return the rows of the data that lie in the label."""
        labels = split_labels(label, self.subject)
        inside = [
            np.isin(vertices, np.concatenate([[], *(x.vertices for x in labels if x.hemi == side)]))
            for vertices, side in zip(self.vertices, HEMIS, strict=True)
        ]
        rows = np.flatnonzero(np.concatenate(inside))
        if not len(rows):
            raise ValueError(
                "The label has no vertex of the source space. Use a larger label or a finer "
                "spacing."
            )
        return rows

    def distances(self, row: int) -> Array:
        """Return the distance along the cortex from one row to all."""
        side = int(row >= len(self.vertices[0]))
        parts = [np.full(len(vertices), np.inf) for vertices in self.vertices]
        parts[side] = self._graphs[side].distances(
            np.concatenate(self.vertices)[row], self.vertices[side]
        )
        return np.concatenate(parts)

    def blob(self, row: int) -> Array:
        """Return the spatial profile, which is 1 at its centre."""
        return bell(self.distances(row), self.spatial_smoothing)

    def course(self, peak_time: float) -> Array:
        """Return the temporal profile, which is 1 at ``peak_time``."""
        return bell(self.times - peak_time, self.temporal_smoothing)

    def check_time(self, name: str, time: float) -> float:
        """Require a time within the estimate."""
        first, last = self.times[0] - self.tstep / 2, self.times[-1] + self.tstep / 2
        return check_number(
            f"{name} (in seconds, within the simulated span)", time, least=first, most=last
        )

    def estimate(
        self,
        signal: Array,
        noise: float,
        floor: float,
        rng: np.random.Generator,
        signed: bool = False,
    ) -> mne.SourceEstimate:
        """Add noise and a floor."""
        if check_number("noise", noise, least=0):
            signal = signal + noise * (self._smoother @ rng.standard_normal(signal.shape))
            signal = signal if signed else np.abs(signal)
        data = signal + check_number("floor", floor, least=0)
        vertices = [part.copy() for part in self.vertices]
        return mne.SourceEstimate(data, vertices, self.times[0], self.tstep, subject=self.subject)

    @cached_property
    def _smoother(self) -> Any:
        # Straight-line distances: an inverse solution leaks across sulci too.
        points = [part["rr"][v] for part, v in zip(self.src[:2], self.vertices, strict=True)]
        tree = KDTree(np.vstack(points))
        near = tree.sparse_distance_matrix(tree, 3 * self.spatial_smoothing, output_type="ndarray")
        weights = bell(near["v"], self.spatial_smoothing)
        weights /= np.sqrt(np.bincount(near["i"], weights**2))[near["i"]]
        return sparse.csr_matrix((weights, (near["i"], near["j"])))


def bell(offsets: Array, width: float) -> Array:
    """Return a Gaussian of height 1; of no width, 1 at the smallest offset alone."""
    if not width:
        return (np.arange(len(offsets)) == np.argmin(np.abs(offsets))).astype(float)
    with np.errstate(under="ignore"):
        return np.exp(-((offsets / width) ** 2) / 2)


@fill_doc
def simulate_activation(
    src: Any,
    label: Any,
    *,
    peak_time: float = 0.05,
    amplitude: float = 1.0,
    n_times: int = 20,
    tmin: float = 0.0,
    tstep: float = 0.01,
    spatial_smoothing: float = SPATIAL_SMOOTHING,
    temporal_smoothing: float = TEMPORAL_SMOOTHING,
    noise: float = 0.0,
    floor: float = 0.0,
    signed: bool = False,
    hemi: str = "both",
    rng: Seed = None,
) -> mne.SourceEstimate:
    """Simulate one activation, at a random vertex of a label.

    Parameters
    ----------
    src : SourceSpaces | Forward | InverseOperator | path-like
        A source space on the cortical surface.
    label : Label | BiHemiLabel | list of Label
        Where the peak may be.
    peak_time : float
        The time of the peak, in seconds.
    amplitude : float
        The height of the peak.
    %(simulated_times)s
    tmin : float
        The time of the first sample, in seconds.
    %(smoothing)s
    %(noise)s
    floor : float
        A constant added everywhere.
    signed : bool
        Whether a noisy signal keeps its sign. By default its magnitude is taken, as
        inverse solutions with free orientations do.
    hemi : 'both' | 'lh' | 'rh'
        The hemispheres whose vertices the estimate has.
    %(rng)s

    Returns
    -------
    stc : mne.SourceEstimate
        The activation.
    """
    cortex = Cortex(src, hemi, n_times, tmin, tstep, spatial_smoothing, temporal_smoothing)
    generator = check_rng(rng)
    course = check_number("amplitude", amplitude) * cortex.course(
        cortex.check_time("peak_time", peak_time)
    )
    blob = cortex.blob(generator.choice(cortex.sources_in(label)))
    return cortex.estimate(np.outer(blob, course), noise, floor, generator, signed)
