"""MNE's level of logging, which also governs progress bars."""

import logging
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import mne

from .utils.typing import Verbose


def log_level(verbose: Verbose) -> AbstractContextManager[Any]:
    """Set the level for a block; None leaves it as it is."""
    return nullcontext() if verbose is None else mne.use_log_level(verbose)


def shows_progress() -> bool:
    """Say whether long work should show a progress bar."""
    return mne.utils.logger.getEffectiveLevel() <= logging.INFO
