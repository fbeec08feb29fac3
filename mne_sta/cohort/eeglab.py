"""EEGLAB's datasets and ERPLAB's ERPsets, which share their channels, times and microvolts.

MNE's reader names an epoch after all its events, and keeps those that are marked as artefacts.
"""

import re
from collections import defaultdict
from pathlib import Path
from typing import Any

import mne
import numpy as np

from ..utils.typing import Array
from .damage import COPY_AGAIN
from .electrodes import TURNS, as_list, electrode_info, is_scalp
from .epochs import Trials, make_evoked

_MICROVOLT = 1e-6


def read_erpset(erp: dict[str, Any]) -> list[Any]:
    """Return the average of each bin."""
    kind = _text(erp.get("datatype")) or "ERP"
    if kind.upper() != "ERP":
        raise ValueError(f"It is an ERPset of the type {kind!r}. Name that of the voltages.")
    descriptions = as_list(erp["bindescr"]) or [""]
    names = [_text(name) or f"B{k + 1}" for k, name in enumerate(descriptions)]
    info, rows = _channels(erp)
    data = _shaped(erp["bindata"], (int(erp["nchan"]), np.size(erp["times"]), len(names)))[rows]
    counts = as_list(erp["ntrials"]["accepted"])
    # Bins that are computed from others may have no count.
    counts += [0] * (len(names) - len(counts))
    bins = [
        make_evoked(_MICROVOLT * data[..., k], info, _start(erp), name, int(counts[k]) or np.nan)
        for k, name in enumerate(names)
        if counts[k] or np.nan_to_num(data[..., k]).any()
    ]
    if not bins:
        raise ValueError("None of its bins has any trials. Leave it out.")
    return bins


def read_dataset(eeg: dict[str, Any], path: Path) -> list[Any]:
    """Return the trials of each time-locking event, or the one average."""
    shape = int(eeg["nbchan"]), int(eeg["pnts"]), int(eeg["trials"])
    if shape[2] == 1 and _start(eeg) >= 0:
        raise ValueError(
            "It is a continuous recording: one stretch, with no time before an event. Cut it "
            "into epochs with pop_epoch, and save those."
        )
    info, rows = _channels(eeg)
    is_apart = isinstance(eeg["data"], str)
    data = _map_fdt(path, eeg["data"], shape) if is_apart else _shaped(eeg["data"], shape)

    def take(indices: Array) -> Array:
        return _MICROVOLT * np.moveaxis(data[..., indices][rows], 2, 0).astype(float)

    if shape[2] == 1:
        name = _text(eeg.get("condition")) or _text(eeg.get("setname"))
        return [make_evoked(take(np.arange(1))[0], info, _start(eeg), name, np.nan)]
    if (marked := _marked(eeg)).any():
        mne.utils.logger.info(f"'{path.name}': left out {marked.sum()} epochs marked as artefacts")
    return [
        Trials(name, np.setdiff1d(own, np.flatnonzero(marked)), info, _start(eeg), take)
        for name, own in _trials_by_event(eeg).items()
    ]


def _start(struct: dict[str, Any]) -> float:
    times = np.ravel(struct.get("times", []))
    return float(times[0]) / 1000 if times.size else float(struct["xmin"])


def _shaped(data: Any, shape: tuple[int, int, int]) -> Array:
    if np.squeeze(data).shape != tuple(size for size in shape if size != 1):
        raise ValueError(
            f"Its data have the shape {np.shape(data)}, but it lists {shape[0]} channels, "
            f"{shape[1]} times and {shape[2]} epochs or bins. Save it again from its toolbox."
        )
    return np.reshape(data, shape)


def _map_fdt(path: Path, name: str, shape: tuple[int, int, int]) -> Array:
    if not name.lower().endswith(".fdt"):
        raise ValueError(f"Its data are in {name!r}, an old format. Save it again from EEGLAB.")
    # First the one of its own name: after renaming, the stored name may be someone else's.
    choices = path.with_suffix(".fdt"), path.with_name(re.split(r"[/\\]", name)[-1])
    if not (file := next((one for one in choices if one.is_file()), None)):
        raise ValueError(f"Its data file, '{choices[0].name}', is missing. Put it beside it.")
    size, needed = file.stat().st_size, 4 * int(np.prod(shape))
    if size != needed:
        fault = "is truncated" if size < needed else "is that of another dataset"
        raise ValueError(
            f"Its data file, '{file.name}', {fault}: it has {size} bytes, not {needed}. "
            + COPY_AGAIN
        )
    return np.memmap(file, "<f4", "r", shape=shape, order="F")


def _channels(struct: dict[str, Any]) -> tuple[mne.Info, list[int]]:
    places = struct["chanlocs"]
    if not isinstance(places, dict) or "labels" not in places:
        raise ValueError("Its channels have no names. Load their locations in EEGLAB first.")
    names = [_text(name) for name in as_list(places["labels"])]

    def field(key: str) -> list[Any]:
        values = as_list(places.get(key, []))
        return values if len(values) == len(names) else [np.nan] * len(names)

    scalp = [k for k, kind in enumerate(field("type")) if is_scalp(names[k], kind)]
    positions = np.array([[_number(value) for value in field(axis)] for axis in "XYZ"]).T
    nose = _text(_struct(struct, "chaninfo").get("nosedir")).upper()
    info, rows = electrode_info(
        [names[k] for k in scalp],
        positions[scalp],
        float(struct["srate"]),
        nose if nose in TURNS else "+X",
    )
    return info, [scalp[k] for k in rows]


def _marked(eeg: dict[str, Any]) -> Array:
    """Mark the epochs that were rejected by eye or by ERPLAB, which leaves them in the file."""
    marks = np.ravel(_struct(eeg, "reject").get("rejmanual", []))
    return marks != 0 if marks.size == eeg["trials"] else np.zeros(int(eeg["trials"]), bool)


def _trials_by_event(eeg: dict[str, Any]) -> dict[str, list[int]]:
    epochs, found = _struct(eeg, "epoch"), defaultdict(list)
    if "eventtype" not in epochs:
        return {_text(eeg.get("condition")) or "all": list(range(int(eeg["trials"])))}
    bins = as_list(_struct(_struct(eeg, "EVENTLIST"), "bdf").get("description", []))
    events = zip(epochs["eventtype"], epochs["eventlatency"], strict=True)
    for index, (kinds, latencies) in enumerate(events):
        delays = np.abs([_number(value) for value in as_list(latencies)])
        nearest = [
            _text(kind)
            for kind, delay in zip(as_list(kinds), delays, strict=True)
            if delay == delays.min()
        ]
        for name in {name for kind in nearest or ["no event"] for name in _bins(kind, bins)}:
            found[name].append(index)
    return dict(sorted(found.items(), key=lambda item: (item[1][0], item[0])))


def _bins(event: str, descriptions: list[Any]) -> list[str]:
    """Name the bins of an event that ERPLAB has renamed, as in 'B1,3(11)'."""
    if not (match := re.fullmatch(r"B(\d+(?:,\d+)*)\(.*\)", event)):
        return [event]
    names = dict(enumerate(map(_text, descriptions), 1))
    return [names.get(int(number)) or f"B{number}" for number in match[1].split(",")]


def _struct(parent: dict[str, Any], key: str) -> dict[str, Any]:
    return parent[key] if isinstance(parent.get(key), dict) else {}


def _number(value: Any) -> float:
    return float(np.ravel(value)[0]) if value is not None and np.size(value) == 1 else np.nan


def _text(value: Any) -> str:
    if isinstance(value, str):
        return value.strip()
    return "" if np.isnan(number := _number(value)) else f"{number:.15g}"
