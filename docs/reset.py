"""What is put back between two tutorials."""

import mne


def reset_logging(gallery_conf, fname):
    mne.set_log_level("info")
