"""Why a file cannot be read: it is missing, cut short, or of another kind than its name says."""

import glob
import gzip
import re
import struct
import zlib
from pathlib import Path

from mne.io.constants import FIFF

from ..utils.checks import abridge

COPY_AGAIN = "Copy it again, or save it again."
_CUT = f"It is truncated: it ends in the middle of its data. {COPY_AGAIN}"
_EPOCH_FIRST = "Cut it into epochs around the events, and save those or their average."
_STARTS = {
    b"\0\0\0\x64\0\0\0\x1f": ("a FIF file", (".fif",)),
    b"\x1f\x8b": ("a gzip archive", (".gz",)),
    b"MATLAB": ("a MATLAB file", (".mat", ".set", ".erp")),
    b"\x89HDF": ("an HDF5 file", (".h5",)),
}
_CONTINUOUS = (".edf", ".bdf", ".gdf", ".vhdr", ".vmrk", ".eeg", ".cnt", ".meg4", ".sqd", ".con")
# An inverse operator holds a covariance and a source space too, so the order matters.
_OTHER_BLOCKS = {
    FIFF.FIFFB_MNE_INVERSE_SOLUTION: "an inverse operator",
    FIFF.FIFFB_MNE_FORWARD_SOLUTION: "a forward solution",
    FIFF.FIFFB_MNE_SOURCE_SPACE: "a source space",
    FIFF.FIFFB_MNE_ICA: "an ICA",
    FIFF.FIFFB_MNE_COV: "a covariance",
}


def check_present(path: Path, who: str) -> None:
    """Require a file at the path."""
    if path.is_file():
        return
    advice = "Check the path."
    if path.is_dir():
        advice = "That is a folder. Name a file of averages, epochs or source estimates."
    elif path.is_symlink():
        advice = "It is a link to content that is not there. In a DataLad study, run datalad get."
    elif "*" in str(path) and len(found := matching_files(str(path))) > 1:
        raise ValueError(
            f"{who} has {len(found)} files that match '{path}': "
            f"{abridge(one.name for one in found)}. Spell out more of the name."
        )
    raise FileNotFoundError(f"{who} has no file at '{path}'. {advice}")


def matching_files(pattern: str) -> list[Path]:
    """Return a path for each estimate that matches, where only * and ** are special."""
    found = set(glob.glob(glob.escape(pattern).replace("[*]", "*"), recursive=True))
    return sorted(
        Path(name)
        for name in found
        if not Path(name).is_dir() and (_main_part(name) == name or _main_part(name) not in found)
    )


def _main_part(name: str) -> str:
    """Name the file by which one that is stored in several is opened."""
    name = re.sub(r"-rh\.(stc|w)$", r"-lh.\1", re.sub(r"\.fdt$", ".set", name))
    return re.sub(r"_split-\d+_", "_split-01_", re.sub(r"(?<=epo)-\d+\.fif$", ".fif", name))


def check_start(path: Path) -> None:
    """Refuse a file whose first bytes show that it is not what its name says."""
    with open(path, "rb") as file:
        start = file.read(64)
    if not start:
        raise ValueError(f"It is empty (0 bytes). {COPY_AGAIN}")
    if start.startswith((b"version https://git-lfs", b"/annex/objects")):
        raise ValueError("It only points to its content. Fetch that with git lfs or datalad get.")
    ending = path.suffix.lower()
    own = next((kind for magic, kind in _STARTS.items() if start.startswith(magic)), None)
    named = next((kind for kind in _STARTS.values() if ending in kind[1]), None)
    if own and own != named and ending not in (".stc", ".w"):
        raise ValueError(f"It is {own[0]}, whose name must end in {' or '.join(own[1])}.")
    if named and not own:
        raise ValueError(
            f"Its name is that of {named[0]}, but it starts with {start[:16]!r}, so it is of "
            "another format or was overwritten. Save it again."
        )


def unsupported(path: Path) -> str:
    """Say what to do with a format that is not read."""
    ending = path.suffix.lower()
    if ending == ".fdt":
        return "It holds only the numbers of an EEGLAB dataset. Name the .set file beside it."
    if ending in _CONTINUOUS:
        return f"The format {ending} is for continuous recordings. {_EPOCH_FIRST}"
    return (
        f"The format {ending or 'with no ending'} is not supported. Those that are: -ave.fif, "
        "-epo.fif, .stc, .h5, EEGLAB's .set, ERPLAB's .erp and FieldTrip's .mat."
    )


def fif_kind(path: Path) -> str:
    """Say whether a whole FIF file holds 'averages' or 'epochs', and refuse any other."""
    try:
        blocks = _fif_blocks(path)
    except (EOFError, struct.error) as error:
        raise ValueError(_CUT) from error
    except (zlib.error, gzip.BadGzipFile) as error:
        raise ValueError(f"Its compression is damaged ({error}). {COPY_AGAIN}") from error
    if FIFF.FIFFB_MNE_EPOCHS in blocks:
        return "epochs"
    if FIFF.FIFFB_EVOKED in blocks:
        return "averages"
    if blocks & {FIFF.FIFFB_RAW_DATA, FIFF.FIFFB_CONTINUOUS_DATA, FIFF.FIFFB_IAS_RAW_DATA}:
        raise ValueError(f"It is a continuous recording. {_EPOCH_FIRST}")
    held = next((name for block, name in _OTHER_BLOCKS.items() if block in blocks), "no responses")
    raise ValueError(f"It holds {held}. Name the person's -ave.fif or -epo.fif file.")


def _fif_blocks(path: Path) -> set[int]:
    """Walk the tags, since MNE reads what is left of a truncated file with only a warning."""
    blocks, depth, position = set(), 0, 0
    with gzip.open(path) if path.suffix.lower() == ".gz" else open(path, "rb") as file:
        while header := file.read(16):
            kind, _, size, following = struct.unpack(">4i", header)
            if size < 0 or 0 < following <= position:
                raise ValueError(f"It is damaged at byte {position}. {COPY_AGAIN}")
            if kind == FIFF.FIFF_BLOCK_START:
                blocks.add(struct.unpack(">i", file.read(4))[0])
            depth += (kind == FIFF.FIFF_BLOCK_START) - (kind == FIFF.FIFF_BLOCK_END)
            if following < 0:
                break
            position = file.seek(following or position + 16 + size)
    if depth > 0 or not blocks:
        raise EOFError
    return blocks


def source_fault(path: Path) -> str | None:
    """Say what is wrong with a source estimate that MNE could not read, if that shows."""
    if path.suffix == ".h5":
        import h5py

        try:
            h5py.File(path).close()
        except OSError as error:
            return _CUT if "truncated" in str(error) else f"It is damaged ({error}). {COPY_AGAIN}"
        return None
    parts = [path]
    if side := re.search(r"-[lr]h(\.\w+)$", path.name):
        parts = [path.with_name(f"{path.name[: side.start()]}-{h}h{side[1]}") for h in "lr"]
    for part in parts:
        if not part.is_file():
            return f"Its other hemisphere, '{part.name}', is missing. Put it in the same folder."
        if part.suffix == ".stc" and (fault := _stc_fault(part)):
            return f"'{part.name}' {fault}. {COPY_AGAIN}"
    return None


def _stc_fault(path: Path) -> str | None:
    size = path.stat().st_size
    if size < 16:
        return f"is truncated, to {size} bytes"
    with open(path, "rb") as file:
        _, step, n_vertices = struct.unpack(">ffI", file.read(12))
        if not step > 0 or n_vertices > 10**7:
            return "is not in the .stc format"
        file.seek(12 + 4 * n_vertices)
        n_times = int.from_bytes(file.read(4), "big")
    return "is truncated" if size < 16 + 4 * n_vertices * (1 + n_times) else None
