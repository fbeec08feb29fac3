"""``python -m mne_sta`` is ``mne-sta``."""

from .cli import main

if __name__ == "__main__":
    raise SystemExit(main())
