"""A real MEG array, and the template's head inside it."""

from functools import cache
from pathlib import Path
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF
from scipy.spatial.transform import Rotation

from ..source.sensors import sphere_centre
from ..source.template import template_surface
from ..utils.typing import Array

TABLE = Path(__file__).with_name("neuromag.txt")
# In metres: where the centre of the brain lies in the helmet of someone who sits well.
_SEAT = (0.0, 0.018, -0.016)
# How people's positions scatter about that: in metres along, and in degrees about, each axis.
_SHIFT_SD, _TILT_SD = 0.003, 3.0


def helmet_info(sfreq: float, rng: np.random.Generator) -> mne.Info:
    """Return the 306 channels of a Neuromag system, around a head that sits in its own way."""
    info = _channels(sfreq).copy()
    head_to_device = np.eye(4)
    head_to_device[:3, :3] = Rotation.from_rotvec(rng.normal(0, _TILT_SD, 3), True).as_matrix()
    head_to_device[:3, 3] = rng.normal(_SEAT, _SHIFT_SD) - head_to_device[:3, :3] @ _brain_centre()
    info["dev_head_t"] = mne.Transform("meg", "head", np.linalg.inv(head_to_device))
    return info


def head_to_template() -> mne.Transform:
    """Return the coregistration of fsaverage that comes with MNE."""
    folder = Path(mne.__file__).parent / "data" / "fsaverage"
    return mne.read_trans(folder / "fsaverage-trans.fif", verbose="error")


def sphere_model() -> Any:
    """Return the spherical conductor that fits the template's cortex."""
    return mne.make_sphere_model(_brain_centre(), None, verbose="error")


@cache
def _brain_centre() -> Array:
    cortex = np.vstack([template_surface(hemi, "pial") for hemi in ("lh", "rh")])
    return mne.transforms.apply_trans(
        np.linalg.inv(head_to_template()["trans"]), sphere_centre(cortex)
    )


@cache
def _channels(sfreq: float) -> mne.Info:
    names, places = [], []
    for number, *site in np.loadtxt(TABLE):
        x, y, z = Rotation.from_rotvec(site[3:], degrees=True).as_matrix().T
        stem, digit = divmod(int(number), 10)
        # A site's gradiometers end in 2 and 3, and its magnetometer in 1.
        for last, axes in (digit, (x, y, z)), (5 - digit, (y, -x, z)), (1, (x, y, z)):
            names.append(f"MEG {stem:03d}{last}")
            places.append(np.concatenate([np.divide(site[:3], 1000), *axes]))
    info = mne.create_info(names, sfreq, ["grad", "grad", "mag"] * (len(names) // 3))
    for channel, place in zip(info["chs"], places, strict=True):
        channel["loc"][:], channel["coord_frame"] = place, FIFF.FIFFV_COORD_DEVICE
    return info
