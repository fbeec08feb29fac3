"""What one source's estimate leaks into the region of another."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import nnls

from ..utils.typing import Array
from . import series
from .constants import EDGE, MINOR, MOST, SPREAD
from .region import Region


def course_shares(courses: Array, region: int) -> Array:
    """Return the share of each region's power that shows in this one.

    It is measured while they respond and this one does not, so sources that only ever
    respond together take nothing from each other.
    """
    mean = series.unit(courses).mean(axis=0)
    mean /= np.maximum(mean.max(axis=0), 1e-30)
    is_active = (mean[:, [region]] < (MINOR + EDGE) / 2) & (mean > MOST)
    times, others = is_active.any(axis=1), is_active.any(axis=0)
    shares = np.zeros(courses.shape[2], np.float32)
    if others.any():
        data = series.unit(courses)[:, times].reshape(-1, courses.shape[2]).astype(float)
        shares[others] = nnls(data[:, others], data[:, region])[0]
    return shares


def level_maps(data: Array, courses: Array, region: int, regions: Sequence[Region]) -> None:
    """Take the slope of its neighbours' skirts out of a region's data, in place.

    On such a slope, a source that weakens seems to slide towards its neighbour. The skirts are
    what follows the neighbours' time courses, over all people and times, with the region's own
    held fixed. So that one does not change.
    """
    gaps = np.linalg.norm([one.centre - regions[region].centre for one in regions], axis=1)
    near = [k for k, gap in enumerate(gaps) if gap < 3 * SPREAD and k != region]
    if not near:
        return
    used = courses[..., [*near, region]]
    # Each person counts alike, whatever their size.
    scaled = (used / series.norms(used)[:, None, None] ** 2).reshape(-1, len(near) + 1).T
    products = (scaled @ one.reshape(scaled.shape[1], -1) for one in (used, data))
    data -= used[..., :-1] @ np.linalg.lstsq(*products)[0][:-1]
