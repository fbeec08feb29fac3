"""MATLAB files, told apart by what they hold."""

import warnings
from pathlib import Path
from typing import Any

from ..utils.checks import abridge
from .damage import COPY_AGAIN
from .eeglab import read_dataset, read_erpset
from .fieldtrip import is_fieldtrip, read_timelock


def read_matlab(path: Path) -> list[Any]:
    """Return an Evoked or the Trials of each condition."""
    variables = _load(path)
    structs = {name: one for name, one in variables.items() if isinstance(one, dict)}
    try:
        if erpsets := [one for one in structs.values() if "bindata" in one]:
            return read_erpset(_only(erpsets, "bindata", "ERPsets"))
        # EEGLAB saves its fields either in a struct, or each as a variable.
        if datasets := [x for x in (variables, *structs.values()) if {"srate", "data"} <= set(x)]:
            return read_dataset(_only(datasets, "srate", "EEGLAB datasets"), path)
        if timelocks := {name: one for name, one in structs.items() if is_fieldtrip(one)}:
            return [read_timelock(one, name) for name, one in timelocks.items()]
    except (KeyError, IndexError, TypeError) as error:
        fault = "lacks the field" if isinstance(error, KeyError) else "has an unusual field:"
        raise ValueError(f"It {fault} {error}. Save it again from its toolbox.") from error
    raise ValueError(
        f"It holds the variables {abridge(variables)}, and none is a FieldTrip timelock structure, "
        "an EEGLAB dataset or an ERPset. Save each as a variable of its own, not in a cell array."
    )


def _load(path: Path) -> dict[str, Any]:
    from pymatreader import read_mat

    try:
        # It warns of MATLAB objects, which only the toolboxes' own records hold.
        with warnings.catch_warnings(action="ignore"):
            variables = read_mat(path, ignore_fields=["previous"])
    except MemoryError:
        raise
    except Exception as error:  # SciPy and h5py fail in many ways
        is_cut = any(sign in str(error) for sign in ("truncated", "not read", "too small"))
        fault = "truncated" if is_cut else "damaged"
        raise ValueError(f"It is a MATLAB file, but is {fault} ({error}). {COPY_AGAIN}") from error
    return {name: one for name, one in variables.items() if not name.startswith("__")}


def _only(found: list[dict[str, Any]], field: str, what: str) -> dict[str, Any]:
    if len(found) > 1 or isinstance(found[0][field], list):
        raise ValueError(f"It holds several {what}. Save each in a file of its own.")
    return found[0]
