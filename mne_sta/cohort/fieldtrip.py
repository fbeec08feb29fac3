"""FieldTrip's timelock structures. MNE's reader loses their start, trial count and unit."""

from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF
from scipy import sparse

from ..utils.checks import abridge
from ..utils.typing import Array
from .electrodes import TURNS, as_list, electrode_info, is_scalp
from .epochs import Trials, make_evoked

_NOSES = dict.fromkeys(("ctf", "4d", "bti", "eeglab", "yokogawa", "als"), "+X") | dict.fromkeys(
    ("neuromag", "itab", "mni", "spm", "acpc", "tal", "fsaverage", "captrak", "ras"), "+Y"
)
_METRES = {"m": 1.0, "dm": 0.1, "cm": 1e-2, "mm": 1e-3}
_COILS = {
    "megmag": FIFF.FIFFV_COIL_POINT_MAGNETOMETER,
    "meggrad": FIFF.FIFFV_COIL_CTF_GRAD,
    "megaxial": FIFF.FIFFV_COIL_CTF_GRAD,
    "megplanar": FIFF.FIFFV_COIL_VV_PLANAR_T1,
}
# The files do not state their unit: FieldTrip calls electrodes 'V' whatever the data are in. But
# no response is near 1 mV or 1 µT, so a larger number is in µV, fT or fT/cm.
_LARGEST = {"eeg": 1e-3, "mag": 1e-6, "grad": 1e-6}
_SMALL_UNITS = {"eeg": 1e-6, "mag": 1e-15, "grad": 1e-13}


def is_fieldtrip(struct: dict[str, Any]) -> bool:
    """Say whether this is any of FieldTrip's structures of data."""
    return bool({"label", "pos"} & set(struct) and {"time", "freq", "dimord"} & set(struct))


def read_timelock(struct: dict[str, Any], name: str) -> Any:
    """Return the average, or the trials if they were kept; ``name`` is the variable's."""
    _check_kind(struct, name)
    labels, times = as_list(struct["label"]), np.ravel(struct["time"]).astype(float)
    steps = np.diff(times)
    if not len(steps) or np.ptp(steps) >= 0.01 * steps.mean():
        raise ValueError(f"The times of {name!r} are not evenly spaced. Resample it.")
    has_trials = "trial" in struct
    data = np.asarray(struct["trial" if has_trials else "avg"])
    shape = tuple(size for size in (len(labels), len(times)) if size > 1)
    if data.shape[-len(shape) :] != shape or data.ndim > len(shape) + has_trials:
        raise ValueError(
            f"The data of {name!r} have the shape {data.shape}, but it lists {len(labels)} "
            f"channels and {len(times)} times. Save it again from FieldTrip."
        )
    data = data.reshape(-1, len(labels), len(times))
    info, rows = _channels(struct, labels, float(f"{1 / steps.mean():.7g}"))
    units = _units(data.mean(axis=0)[rows], np.array(info.get_channel_types()))

    def take(indices: Array) -> Array:
        return data[indices][:, rows] * units[:, None]

    if has_trials:
        return Trials(name, np.arange(len(data)), info, times[0], take)
    nave = int(np.nan_to_num(np.asarray(struct.get("dof", 0), float)).max(initial=0))
    return make_evoked(take(np.arange(1))[0], info, times[0], name, nave or np.nan)


def _check_kind(struct: dict[str, Any], name: str) -> None:
    kind = None
    if "freq" in struct:
        kind = "a spectrum"
    elif "pos" in struct:
        kind = "a source structure"
    elif "individual" in struct or str(struct.get("dimord")).startswith("subj"):
        kind = "a grand average of several people"
    elif "topo" in struct:
        kind = "a decomposition into components"
    elif isinstance(struct["time"], list) or ("trial" in struct and "dimord" not in struct):
        kind = "a raw structure"
    elif not {"avg", "trial"} & set(struct):
        kind = "a structure with neither avg nor trial"
    if kind:
        raise ValueError(
            f"Its variable {name!r} is {kind}. Save only what ft_timelockanalysis gives for one "
            "person's sensors."
        )


def _units(average: Array, kinds: Array) -> Array:
    units = np.ones(len(kinds))
    for kind in set(kinds):
        spreads = average[kinds == kind].std(axis=1)
        spreads = spreads[np.isfinite(spreads)]
        if len(spreads) and np.median(spreads) > _LARGEST[kind]:
            units[kinds == kind] = _SMALL_UNITS[kind]
    return units


def _channels(struct: dict[str, Any], labels: list[str], sfreq: float) -> tuple[Any, list[int]]:
    grad, elec = (_sensors(struct, key) for key in ("grad", "elec"))
    coils, places = as_list(grad.get("label", [])), as_list(elec.get("label", []))
    kinds = dict(zip(coils, as_list(grad["chantype"]), strict=True)) if coils else {}
    meg = [k for k, label in enumerate(labels) if kinds.get(label) in _COILS]
    if grad and not meg and not set(places) & set(labels):
        raise ValueError(
            f"Its channels ({abridge(labels, 3)}) are not MEG sensors of its grad. Save it "
            "before ft_combineplanar: pairs of gradiometers are combined here."
        )
    # Beside MEG, what has no electrode is some other input.
    eeg = [k for k, x in enumerate(labels) if is_scalp(x) and (x in places or not meg)]
    info = None
    if eeg or not meg:
        known = dict(zip(map(str.casefold, places), _positions(elec), strict=True)) if elec else {}
        positions = np.array([known.get(labels[k].casefold(), np.full(3, np.nan)) for k in eeg])
        info, rows = electrode_info([labels[k] for k in eeg], positions, sfreq, _nose(elec))
        eeg = [eeg[k] for k in rows]
    if not meg:
        return info, eeg
    types = ["grad" if kinds[labels[k]] == "megplanar" else "mag" for k in meg]
    both = mne.create_info([labels[k] for k in meg + eeg], sfreq, types + ["eeg"] * len(eeg))
    if info is not None:
        both.set_montage(info.get_montage(), verbose="error")
    both["dev_head_t"] = mne.transforms.Transform("meg", "head")
    _place_coils(both["chs"][: len(meg)], grad)
    return both, meg + eeg


def _place_coils(channels: list[dict[str, Any]], grad: dict[str, Any]) -> None:
    labels, kinds = as_list(grad["label"]), as_list(grad["chantype"])
    positions, normals = _positions(grad) * _METRES[grad["unit"]], _positions(grad, "chanori")
    turn = TURNS[_nose(grad) or "+Y"]
    for channel in channels:
        k = labels.index(channel["ch_name"])
        normal = normals[k] / np.linalg.norm(normals[k])
        along = np.eye(3)[np.abs(normal).argmin()]
        if kinds[k] == "megplanar":
            # The direction of the gradient shows only in its two coils.
            weights = sparse.csr_matrix(grad["tra"][k : k + 1]).toarray()[0]
            along = grad["coilpos"][weights.argmax()] - grad["coilpos"][weights.argmin()]
        across = np.cross(normal, along) / np.linalg.norm(np.cross(normal, along))
        axes = positions[k], np.cross(across, normal), across, normal
        channel.update(loc=(np.array(axes) @ turn).ravel(), coil_type=_COILS[kinds[k]])


def _sensors(struct: dict[str, Any], key: str) -> dict[str, Any]:
    holders = (one for one in (struct, struct.get("hdr")) if isinstance(one, dict))
    return next((one[key] for one in holders if isinstance(one.get(key), dict)), {})


def _positions(sensors: dict[str, Any], field: str = "chanpos") -> Array:
    # Removing components leaves NaN here, and the former values in the field beside it.
    for key in (field, f"{field}old", f"{field}org", *("elecpos", "pnt") * (field == "chanpos")):
        values = np.asarray(sensors.get(key, []), float).reshape(-1, 3)
        if len(values) == len(as_list(sensors["label"])) and np.isfinite(values).any():
            return values
    raise KeyError(field)


def _nose(sensors: dict[str, Any]) -> str | None:
    stated = (str(sensors.get(key)).lower() for key in ("coordsys", "type"))
    return next((_NOSES[key] for text in stated for key in _NOSES if text.startswith(key)), None)
