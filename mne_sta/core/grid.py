"""The cost for images and volumes."""

import math
from dataclasses import dataclass

from ..utils.checks import check_count

_MOST_TERMS = 2**26


@dataclass(frozen=True)
class Grid:
    """Pixels spread evenly over [0, 1] along each axis, at squared Euclidean cost.

    Pass it wherever :mod:`mne_sta.core` takes a cost. The kernel is then applied one
    axis at a time, and no matrix over all pairs of pixels is formed.

    Parameters
    ----------
    shape : tuple of int
        The number of pixels along each of up to three axes, up to about 320 x 320 or
        68 x 68 x 68. Frames are flattened in C order.
    """

    shape: tuple[int, ...]

    def __post_init__(self) -> None:
        if not hasattr(self.shape, "__len__") or not 1 <= len(self.shape) <= 3:
            raise ValueError(f"shape must give the sizes of 1 to 3 axes, got {self.shape!r}.")
        shape = tuple(check_count("Each size in shape", size) for size in self.shape)
        if math.prod(shape) * sum(shape) > _MOST_TERMS:
            raise ValueError(
                f"A grid of shape {shape} is too large for memory: the limit is about "
                "320 x 320 or 68 x 68 x 68. Downsample the frames."
            )
        object.__setattr__(self, "shape", shape)
