"""Which vertex or channel feeds which node, and the way back to MNE objects."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import mne
import numpy as np

from ..utils.typing import Array

SENSORS = "sensor"
# Magnetometers and planar gradiometers together, and the type of label time courses.
MEG, LABELS = "meg", "misc"
# In metres: a magnetometer's noise over a gradiometer's, as mne.make_ad_hoc_cov has them
# (20 fT and 5 fT/cm). Divided by this, it counts as much as one gradiometer.
_MAG_LENGTH = 0.04
ESTIMATE_CLASSES = {
    "surface": mne.SourceEstimate,
    "volume": mne.VolSourceEstimate,
    "mixed": mne.MixedSourceEstimate,
}


@dataclass(frozen=True, eq=False)
class Space:
    """The sources or sensors that estimates may have.

    There is a part for each hemisphere or volume, and one for sensors, whose vertices
    number the channels of ``info``. ``node_of`` is -1 for a vertex that is left out.
    """

    kind: str
    vertices: list[Array]
    node_of: list[Array]
    subject: str | None = None
    info: Any = None
    # What is doubtful about the positions.
    cautions: tuple[str, ...] = ()

    @cached_property
    def node_sizes(self) -> Array:
        """The number of vertices that feed each node."""
        nodes = np.concatenate(self.node_of)
        return np.bincount(nodes[nodes >= 0])

    @cached_property
    def ch_type(self) -> str | None:
        """The type of the sensors, if these are sensors; "meg" for both types of MEG."""
        if self.kind != SENSORS:
            return None
        first, *others = dict.fromkeys(self.info.get_channel_types())
        return MEG if others else first

    @property
    def is_labels(self) -> bool:
        """Whether the nodes are label time courses, which have no positions and no map."""
        return self.ch_type == LABELS

    @cached_property
    def channel_scales(self) -> Array:
        """What brings each channel to the unit of the nodes: T/m, if MEG has both types."""
        is_mag = np.array(self.info.get_channel_types()) == "mag"
        return np.where(is_mag & (self.ch_type == MEG), 1 / _MAG_LENGTH, 1.0)

    def to_estimate(self, frames: Array, tmin: float, tstep: float) -> Any:
        """Share the value of each node among its vertices, as an MNE object."""
        nodes = np.concatenate(self.node_of)
        if self.kind == SENSORS:
            info = self.bare_info(1 / tstep)
            data = frames.T[nodes] / self.channel_scales[:, None]
            evoked = mne.EvokedArray(data, info, verbose="error")
            # The constructor would round the start to a whole sample.
            return evoked.shift_time(tmin, relative=False)
        data = (frames / self.node_sizes).T[nodes[nodes >= 0]]
        kept = [v[node >= 0] for v, node in zip(self.vertices, self.node_of, strict=True)]
        return ESTIMATE_CLASSES[self.kind](data, kept, tmin, tstep, subject=self.subject)

    def bare_info(self, sfreq: float) -> mne.Info:
        """Return the sensors' names, type and places, and nothing of a recording."""
        return _make_info(**self.to_dict()["sensors"], sfreq=sfreq)

    def to_dict(self) -> dict[str, Any]:
        """Return plain data, to be stored."""
        sensors = self.info and {
            "names": list(self.info.ch_names),
            "ch_type": self.info.get_channel_types() if self.ch_type == MEG else self.ch_type,
            "locations": np.array([channel["loc"] for channel in self.info["chs"]]),
            "coil_types": np.array([int(channel["coil_type"]) for channel in self.info["chs"]]),
        }
        fields = {name: getattr(self, name) for name in ("kind", "vertices", "node_of", "subject")}
        return {**fields, "sensors": sensors}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Space":
        """Undo ``to_dict``."""
        info = stored["sensors"] and _make_info(**stored["sensors"], sfreq=1.0)
        return cls(stored["kind"], stored["vertices"], stored["node_of"], stored["subject"], info)


def _make_info(
    names: list[str], ch_type: str | list[str], locations: Array, coil_types: Array, sfreq: float
) -> mne.Info:
    info = mne.create_info(list(names), sfreq, ch_type)
    for channel, location, coil_type in zip(info["chs"], locations, coil_types, strict=True):
        channel["loc"][:], channel["coil_type"] = location, int(coil_type)
    return info
