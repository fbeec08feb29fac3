"""Write files so that an interruption never leaves half of one."""

import os
import shutil
import time
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .typing import PathLike

# Windows cannot replace a file that is open, and virus scanners hold new ones for a moment.
_PAUSES = (0.01, 0.04, 0.15, 0.5)


def check_target(fname: PathLike, overwrite: bool) -> Path:
    """Return the path to write to, if that destroys nothing unasked."""
    path = Path(fname).expanduser()
    if path.is_dir():
        raise IsADirectoryError(f"'{path}' is a folder. Give the name of a file.")
    if path.exists() and not overwrite:
        raise FileExistsError(f"'{path}' exists. Pass overwrite=True to replace it.")
    if not path.parent.is_dir():
        raise FileNotFoundError(f"The folder '{path.parent}' does not exist. Create it first.")
    return path


def probe_folder(folder: Path) -> None:
    """Raise the OSError that writing a file there would."""
    # Not with tempfile: on Windows it tries other names without end if an ACL denies it.
    probe = folder / _scratch_name()
    try:
        probe.write_bytes(b"probe")
    finally:
        with suppress(OSError):
            probe.unlink()


def probe_file(path: Path) -> None:
    """Raise an error if another program keeps the file from being replaced."""
    if path.exists():
        _replace(path, path)


@contextmanager
def replacing(path: Path, *, durable: bool = True) -> Iterator[Path]:
    """Provide a scratch path, which takes the place of ``path`` once it is whole.

    What need not be ``durable`` can be made again. It is not flushed to the disk, and is
    dropped if another process has the old file open.
    """
    if path.is_symlink():
        path = path.resolve()
    scratch = path.with_name(_scratch_name() + path.suffix)
    try:
        yield scratch
        if durable:
            with open(scratch, "rb+") as file:
                os.fsync(file.fileno())
        try:
            _replace(scratch, path, _PAUSES if durable else _PAUSES[:2])
        except PermissionError:
            if durable or not path.exists():
                raise
    finally:
        with suppress(OSError):
            scratch.unlink()


@contextmanager
def replacing_together(folder: Path, names: Iterable[str]) -> Iterator[Path]:
    """Provide a scratch folder, whose files take the place of ``names`` all or not at all.

    If that cannot be done, the scratch folder is kept, and the error names it.
    """
    scratch = folder / f"new-{uuid.uuid4().hex[:8]}"
    scratch.mkdir()
    try:
        yield scratch
    except BaseException:
        shutil.rmtree(scratch, ignore_errors=True)
        raise
    written = sorted(x.relative_to(scratch).as_posix() for x in scratch.rglob("*") if x.is_file())
    targets = {name: (folder / name).resolve() for name in [*names, *written]}
    aside = {path: path.with_name(_scratch_name()) for path in targets.values() if path.exists()}
    moves = [*aside.items(), *((scratch / name, targets[name]) for name in written)]
    done = []
    try:
        for source, target in moves:
            target.parent.mkdir(exist_ok=True)
            _move(source, target)
            done.append((source, target))
    except BaseException as error:
        for source, target in reversed(done):
            _move(target, source)
        if not isinstance(error, OSError):
            raise
        raise type(error)(
            f"{error} Nothing in '{folder}' was replaced, and the new files are in '{scratch}'."
        ) from error
    for old in aside.values():
        with suppress(OSError):
            old.unlink()
    shutil.rmtree(scratch, ignore_errors=True)


def _scratch_name() -> str:
    return f".{uuid.uuid4().hex}"


def _move(source: Path, target: Path) -> None:
    if source.parent.stat().st_dev == target.parent.stat().st_dev:
        _replace(source, target)
    else:  # a link to another disk
        shutil.move(source, target)


def _replace(source: Path, target: Path, pauses: Iterable[float] = _PAUSES) -> None:
    for pause in pauses:
        with suppress(PermissionError):
            return os.replace(source, target)
        time.sleep(pause)
    try:
        os.replace(source, target)
    except PermissionError as error:
        held = source if target.name.startswith(".") else target
        raise PermissionError(
            f"'{held}' cannot be replaced: it is open in another program, or is protected. "
            "Close it, or choose another name."
        ) from error
