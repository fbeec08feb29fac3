"""Which vertex or channel feeds which node, and the way back to MNE objects."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import mne
import numpy as np

from ..utils.typing import Array

SENSORS = "sensor"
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
        """The type of the sensors, if these are sensors."""
        return self.info.get_channel_types()[0] if self.kind == SENSORS else None

    def to_estimate(self, frames: Array, tmin: float, tstep: float) -> Any:
        """Share the value of each node among its vertices, as an MNE object."""
        nodes = np.concatenate(self.node_of)
        if self.kind == SENSORS:
            info = self.bare_info(1 / tstep)
            evoked = mne.EvokedArray(frames.T[nodes], info, verbose="error")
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
            "ch_type": self.ch_type,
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
    names: list[str], ch_type: str, locations: Array, coil_types: Array, sfreq: float
) -> mne.Info:
    info = mne.create_info(list(names), sfreq, ch_type)
    for channel, location, coil_type in zip(info["chs"], locations, coil_types, strict=True):
        channel["loc"][:], channel["coil_type"] = location, int(coil_type)
    return info
