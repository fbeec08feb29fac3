"""The colour scale of activity."""

from typing import Any, NamedTuple

import matplotlib
import numpy as np

from ..utils.typing import Array


class Scale(NamedTuple):
    """A colour map between two limits, and its label."""

    cmap: Any
    low: float
    high: float
    unit: str
    # Whether weak values let the anatomy show through.
    fades: bool = True

    @classmethod
    def fit(cls, values: Array, clim: Any, cmap: Any, unit: str, fades: bool = True) -> "Scale":
        """Cover the finite values, evenly about 0 if some are negative."""
        finite = values[np.isfinite(values)]
        top = float(np.abs(finite).max(initial=0)) or 1.0
        if clim is None:
            clim = (-top if finite.min(initial=0) < 0 else 0.0, top)
        if np.shape(clim) != (2,) or not clim[0] < clim[1]:
            raise ValueError(f"clim must be (low, high), got {clim!r}.")
        cmap = cmap or ("RdBu_r" if clim[0] < 0 else "plasma")
        return cls(matplotlib.colormaps.get_cmap(cmap), clim[0], clim[1], unit, fades)

    @property
    def mappable(self) -> Any:
        """What a colour bar needs."""
        return matplotlib.cm.ScalarMappable(
            matplotlib.colors.Normalize(self.low, self.high), self.cmap
        )

    def paint(self, values: Array, ground: Array) -> Array:
        """Return RGB rows: the values' colours over those of the ground."""
        known = np.isfinite(values)
        values = np.where(known, values, self.low)
        floor = max(self.low, 0)
        share = (np.abs(values) - floor) / (max(self.high, -self.low) - floor)
        opacity = known * (np.clip((share - 0.05) / 0.15, 0, 1) if self.fades else 1.0)
        colours = self.mappable.to_rgba(values)[:, :3]
        return ground + opacity[:, None] * (colours - ground)
