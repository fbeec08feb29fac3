"""The ``mne-sta`` command."""

import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any

from .parser import parse_arguments


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    args = parse_arguments(sys.argv[1:] if argv is None else argv)
    for stream in sys.stdout, sys.stderr:
        # A name that the terminal cannot show must not cost the user a finished run.
        getattr(stream, "reconfigure", lambda errors: None)(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("once", RuntimeWarning)
            warnings.simplefilter("once", UnicodeWarning)
            warnings.showwarning = _show_warning
            # Imported late, so that --help does not wait for MNE.
            import_module(f"{__name__}.{args.command}").run(args)
    except BrokenPipeError:  # as after `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (ValueError, TypeError, OSError, ImportError, RuntimeError, MemoryError) as error:
        print(f"mne-sta: error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("\nmne-sta: interrupted", file=sys.stderr)
        return 130
    return 0


def _show_warning(message: Any, *details: Any, **more: Any) -> None:
    print(f"mne-sta: warning: {message}", file=sys.stderr)
